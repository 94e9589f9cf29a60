//! AES-SIV (RFC 5297) with one string of associated data.
//!
//! The `aes-siv` crate sets up its CTR key for each message, which here is a call to the host.

use cmac::digest::common::InnerInit;
use cmac::{Cmac, Mac};
use zeroize::{Zeroize, Zeroizing};

use super::{TAG_BYTES, tags_match};
use crate::append;
use crate::block_cipher::{Aes, BLOCK, Block};
use crate::prelude::*;

pub struct SivKey {
    mac: Aes,
    stream: Aes,
    /// The CMAC of a zero block, doubled; and the state after empty associated data.
    start: Zeroizing<[Block; 2]>,
}

impl SivKey {
    pub fn new(key: &[u8]) -> Self {
        let (mac, stream) = key.split_at(key.len() / 2);
        let mac = Aes::new(mac);
        let start = cmac(&mac, [&[0; BLOCK], &[]]).doubled();
        Self { start: Zeroizing::new([start, start ^ cmac(&mac, [&[], &[]])]), mac, stream: Aes::new(stream) }
    }

    /// Appends the synthetic IV and the ciphertext.
    #[inline(never)]
    pub fn seal(&self, plaintext: &[u8], associated: &[u8], out: &mut Vec<u8>) {
        let iv = self.synthetic_iv(plaintext, associated);
        iv.append_to(out);
        self.apply_keystream(iv, plaintext, out);
    }

    /// Appends the plaintext, only if it is authentic.
    #[inline(never)]
    pub fn open(&self, iv: &[u8; TAG_BYTES], ciphertext: &[u8], associated: &[u8], out: &mut Vec<u8>) -> bool {
        let start = out.len();
        self.apply_keystream(Block::read(iv), ciphertext, out);
        let authentic = tags_match(&self.synthetic_iv(&out[start..], associated).bytes(), iv);
        if !authentic {
            out[start..].zeroize();
            out.truncate(start);
        }
        authentic
    }

    #[inline(never)]
    fn synthetic_iv(&self, plaintext: &[u8], associated: &[u8]) -> Block {
        let state =
            if associated.is_empty() { self.start[1] } else { self.start[0] ^ cmac(&self.mac, [associated, &[]]) };
        let (front, last) = match plaintext.split_last_chunk() {
            Some((front, last)) => (front, Block::read(last) ^ state),
            None => {
                (&[][..], Block::padded(plaintext) ^ Block::from(1 << (127 - 8 * plaintext.len())) ^ state.doubled())
            }
        };
        cmac(&self.mac, [front, &last.bytes()])
    }

    #[inline(never)]
    fn apply_keystream(&self, iv: Block, input: &[u8], out: &mut Vec<u8>) {
        let first = iv.low & 0x7fff_ffff_7fff_ffff;
        let counter = |count| Block { high: iv.high, low: first + count as u64 }.bytes();
        let counters: Vec<_> = (0..input.len().div_ceil(BLOCK)).map(counter).collect();
        append::xored(out, input, &self.stream.encrypt_blocks(&counters));
    }
}

#[inline(never)]
fn cmac(aes: &Aes, parts: [&[u8]; 2]) -> Block {
    let mut mac = Cmac::inner_init(aes);
    for part in parts {
        mac.update(part);
    }
    Block::read(&mac.finalize().into_bytes().0)
}

#[cfg(test)]
mod tests {
    use aes_siv::KeyInit;
    use aes_siv::siv::Aes256Siv;

    use super::*;

    #[test]
    fn it_agrees_with_the_aes_siv_crate() {
        let (key, text) =
            (core::array::from_fn::<u8, 64, _>(|index| index as u8), (0..=255).rev().collect::<Vec<u8>>());
        let (ours, mut theirs) = (SivKey::new(&key), Aes256Siv::new(&key.into()));
        for (len, associated_len) in (0..100).flat_map(|len| [0, 1, 16, 17, 48].map(|other| (len, other))) {
            let (plaintext, associated) = (&text[..len], &text[100..][..associated_len]);
            let (mut sealed, mut opened) = (Vec::new(), Vec::new());
            ours.seal(plaintext, associated, &mut sealed);
            assert_eq!(sealed, theirs.encrypt([associated], plaintext).unwrap());
            let (iv, ciphertext) = sealed.split_first_chunk().unwrap();
            assert!(ours.open(iv, ciphertext, associated, &mut opened));
            assert!(!ours.open(iv, ciphertext, b"another", &mut opened));
            assert_eq!(opened, plaintext);
        }
    }

    #[test]
    fn the_deterministic_vectors_of_rfc_5297_hold() {
        let Some(cases) = crate::tests::vectors("siv/rfc5297.json") else { return };
        let bytes = |field: &serde_json::Value| hex::decode(field.as_str().unwrap()).unwrap();
        let cases = cases["tests"].as_array().unwrap().iter().filter(|case| case["ad"].as_array().unwrap().len() == 1);
        let checked = cases.map(|case| {
            let mut sealed = Vec::new();
            SivKey::new(&bytes(&case["key"])).seal(&bytes(&case["plaintext"]), &bytes(&case["ad"][0]), &mut sealed);
            assert_eq!(sealed, bytes(&case["output"]));
        });
        assert_ne!(checked.count(), 0);
    }
}
