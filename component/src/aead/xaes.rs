//! The key derivation of XAES-256-GCM (c2sp.org/XAES-256-GCM).

use zeroize::Zeroizing;

use super::gcm::GcmKey;
use crate::block_cipher::{Aes, BLOCK, Block};
use crate::random::NONCE_BYTES;

pub struct XaesKey {
    aes: Aes,
    cmac_subkey: Zeroizing<Block>,
}

impl XaesKey {
    pub fn new(key: &[u8]) -> Self {
        let aes = Aes::new(key);
        Self { cmac_subkey: Zeroizing::new(aes.encrypt(Block::default()).doubled()), aes }
    }

    /// The GCM key for all nonces that start with `prefix`.
    #[inline(never)]
    pub fn derive(&self, prefix: &[u8; NONCE_BYTES]) -> GcmKey {
        GcmKey::new(self.derive_bytes(prefix).as_flattened())
    }

    #[inline(never)]
    pub fn derive_bytes(&self, prefix: &[u8; NONCE_BYTES]) -> Zeroizing<[[u8; BLOCK]; 2]> {
        let mut key = Zeroizing::new([[0; BLOCK]; 2]);
        for (counter, half) in (1..).zip(key.iter_mut()) {
            half[..4].copy_from_slice(&[0, counter, b'X', 0]);
            half[4..].copy_from_slice(prefix);
            self.aes.encrypt(Block::read(half) ^ *self.cmac_subkey).write(half);
        }
        key
    }
}

#[cfg(test)]
mod tests {
    use shake::{ExtendableOutput, Shake128, Update, XofReader};

    use super::super::gcm::Counters;
    use super::*;

    fn seal(key: &[u8], nonce: &[u8], plaintext: &[u8], associated: &[u8]) -> Vec<u8> {
        let (halves, _) = nonce.as_chunks();
        let mut gcm = XaesKey::new(key).derive(&halves[0]);
        let (mut counters, mut sealed) = (Counters::default(), Vec::new());
        counters.add(&halves[1], plaintext.len());
        let stream = gcm.stream(&mut counters);
        gcm.seal(&mut stream.as_slice(), plaintext, associated, &mut sealed);
        sealed
    }

    #[test]
    fn the_specifications_vectors_hold() {
        let (nonce, text) = (b"ABCDEFGHIJKLMNOPQRSTUVWX", b"XAES-256-GCM");
        assert_eq!(
            hex::encode(seal(&[1; 32], nonce, text, b"")),
            "ce546ef63c9cc60765923609b33a9a1974e96e52daf2fcf7075e2271"
        );
        assert_eq!(
            hex::encode(seal(&[3; 32], nonce, text, b"c2sp.org/XAES-256-GCM")),
            "986ec1832593df5443a179437fd083bf3fdb41abd740a21f71eb769d"
        );
    }

    #[test]
    fn the_specifications_accumulated_vector_holds() {
        let (mut source, mut digest) = (Shake128::default().finalize_xof(), Shake128::default());
        let mut draw = |len: usize| {
            let mut bytes = vec![0; len];
            source.read(&mut bytes);
            bytes
        };
        for _ in 0..10_000 {
            let (key, nonce) = (draw(32), draw(24));
            let [plaintext, associated] = [(); 2].map(|()| {
                let len = draw(1)[0];
                draw(len.into())
            });
            digest.update(&seal(&key, &nonce, &plaintext, &associated));
        }
        let mut sum = [0; 32];
        digest.finalize_xof().read(&mut sum);
        assert_eq!(hex::encode(sum), "e6b9edf2df6cec60c8cbd864e2211b597fb69a529160cd040d56c0c210081939");
    }
}
