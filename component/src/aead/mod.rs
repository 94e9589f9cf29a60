//! Authenticated encryption on the lent AES block function.

pub mod gcm;
mod ghash;
pub mod siv;
pub mod xaes;

use crate::block_cipher::BLOCK;

pub const TAG_BYTES: usize = BLOCK;

/// Compares two tags in constant time.
#[inline]
fn tags_match(computed: &[u8; TAG_BYTES], given: &[u8; TAG_BYTES]) -> bool {
    use subtle::ConstantTimeEq;
    u128::from_ne_bytes(*computed).ct_eq(&u128::from_ne_bytes(*given)).into()
}
