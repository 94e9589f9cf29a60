//! AES-GCM (NIST SP 800-38D) with 96-bit nonces. The counter blocks of many messages share one call
//! to AES, and each message then takes its part of that stream, in order.

use zeroize::Zeroizing;

use super::ghash::{self, HashKey};
use super::{TAG_BYTES, tags_match};
use crate::append;
use crate::block_cipher::{Aes, BLOCK, Block};
use crate::prelude::*;
use crate::random::NONCE_BYTES;

pub type Nonce = [u8; NONCE_BYTES];

pub struct GcmKey {
    aes: Aes,
    hash_key: HashKey,
}

/// The counter blocks of some messages.
#[derive(Default)]
pub struct Counters(Vec<[u8; BLOCK]>);

impl Counters {
    /// Adds those of a message of `len` bytes.
    #[inline(always)]
    pub fn add(&mut self, nonce: &Nonce, len: usize) {
        let [front @ .., a, b, c, d] = *nonce;
        let (front, middle) = (u64::from_le_bytes(front), u64::from(u32::from_le_bytes([a, b, c, d])));
        self.0.extend((1..2 + len.div_ceil(BLOCK) as u32).map(|counter| {
            let mut block = [0; BLOCK];
            block[..8].copy_from_slice(&front.to_le_bytes());
            block[8..].copy_from_slice(&(middle | u64::from(counter.swap_bytes()) << 32).to_le_bytes());
            block
        }));
    }
}

/// Takes one message's share off the front of the encrypted counters: its tag mask and its keystream.
#[inline(always)]
fn take<'a>(stream: &mut &'a [u8], len: usize) -> (&'a [u8; BLOCK], &'a [u8]) {
    let (mask, rest) = stream.split_first_chunk().expect("each message has its counters");
    let (keystream, rest) = rest.split_at(len.next_multiple_of(BLOCK));
    *stream = rest;
    (mask, keystream)
}

impl GcmKey {
    #[inline(never)]
    pub fn new(key: &[u8]) -> Self {
        let aes = Aes::new(key);
        Self { hash_key: HashKey::new(&Zeroizing::new(aes.encrypt(Block::default()).bytes())), aes }
    }

    /// Frees what speeds up a key in steady use.
    #[inline]
    pub fn rest(&mut self) {
        self.hash_key.rest();
    }

    /// Empties `counters`, and returns the stream that `seal` or `open` needs for their messages.
    #[inline(never)]
    pub fn stream(&mut self, counters: &mut Counters) -> Vec<u8> {
        self.hash_key.expect(counters.0.len());
        let stream = self.aes.encrypt_blocks(&counters.0);
        counters.0.clear();
        stream
    }

    /// Appends the ciphertext and the tag.
    #[inline(always)]
    pub fn seal(&mut self, stream: &mut &[u8], plaintext: &[u8], associated: &[u8], out: &mut Vec<u8>) {
        let (mask, keystream) = take(stream, plaintext.len());
        let start = out.len();
        append::xored(out, plaintext, keystream);
        let tag = self.tag(mask, associated, &out[start..]);
        out.extend_from_slice(&tag);
    }

    /// Appends the plaintext, only if the tag at the end of `sealed` is right.
    #[inline(always)]
    pub fn open(&mut self, stream: &mut &[u8], sealed: &[u8], associated: &[u8], out: &mut Vec<u8>) -> bool {
        let (ciphertext, tag) = sealed.split_last_chunk().expect("the caller checked the length");
        let (mask, keystream) = take(stream, ciphertext.len());
        let authentic = tags_match(&self.tag(mask, associated, ciphertext), tag);
        if authentic {
            append::xored(out, ciphertext, keystream);
        }
        authentic
    }

    #[inline(never)]
    fn tag(&mut self, mask: &[u8; BLOCK], associated: &[u8], ciphertext: &[u8]) -> [u8; TAG_BYTES] {
        let mut sum = ghash::element(mask);
        self.hash_key.add_hash(associated, ciphertext, &mut sum);
        let mut tag = [0; TAG_BYTES];
        tag.copy_from_slice(sum.map(u64::to_ne_bytes).as_flattened());
        tag
    }
}

#[cfg(test)]
mod tests {
    use aes_gcm::aead::{Aead, Payload};
    use aes_gcm::{Aes256Gcm, KeyInit};

    use super::*;

    #[test]
    fn both_ways_of_hashing_agree_with_the_aes_gcm_crate() {
        let (key, nonce) = ([7; 32], *b"twelve bytes");
        let text: Vec<u8> = (0..70_000u32).map(|place| (place.wrapping_mul(0x9e37_79b9) >> 24) as u8).collect();
        let (mut ours, theirs) = (GcmKey::new(&key), Aes256Gcm::new(&key.into()));
        for from_tables in [false, true] {
            let lens = (0..300).chain([8191, 8192, 69_000]);
            for (len, associated_len) in
                lens.flat_map(|len| [0, 1, 16, 17, 33, 113, 128, 300].map(|other| (len, other)))
            {
                let (msg, aad) = (&text[..len], &text[100..][..associated_len]);
                let (mut counters, mut sealed, mut opened) = (Counters::default(), Vec::new(), Vec::new());
                counters.add(&nonce, len);
                let stream = ours.stream(&mut counters);
                if from_tables {
                    ours.hash_key.expect(1 << 20)
                } else {
                    ours.rest()
                }
                ours.seal(&mut stream.as_slice(), msg, aad, &mut sealed);
                assert_eq!(sealed, theirs.encrypt(&nonce.into(), Payload { msg, aad }).unwrap());
                assert!(ours.open(&mut stream.as_slice(), &sealed, aad, &mut opened));
                assert_eq!(opened, msg);
            }
        }
    }
}
