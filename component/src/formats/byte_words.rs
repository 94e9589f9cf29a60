//! Reads and tests eight bytes at once, as a little-endian word.

use core::ops::RangeInclusive;

const EACH_BYTE: u64 = 0x0101_0101_0101_0101;
pub const TOP_BITS: u64 = 0x80 * EACH_BYTE;

/// The eight bytes from `at`, as if zeros followed the last.
#[inline(always)]
pub fn word_at(bytes: &[u8], at: usize) -> u64 {
    let start = at.min(bytes.len().saturating_sub(8));
    let word = bytes[start..].first_chunk().map_or_else(|| short_word(bytes), |word| u64::from_le_bytes(*word));
    word.unbounded_shr(8 * (at - start) as u32)
}

/// Fewer than eight bytes.
#[inline(never)]
pub fn short_word(bytes: &[u8]) -> u64 {
    match (bytes.first_chunk(), bytes.last_chunk()) {
        (Some(first), Some(last)) => {
            u64::from(u32::from_le_bytes(*first)) | u64::from(u32::from_le_bytes(*last)) << (8 * (bytes.len() - 4))
        }
        _ => bytes.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)),
    }
}

/// The top bit of each byte of `word` that is ASCII and in `range`.
#[inline(always)]
pub fn within(word: u64, range: RangeInclusive<u8>) -> u64 {
    let at_least = |least: u8| (word & !TOP_BITS) + u64::from(0x80 - least) * EACH_BYTE;
    at_least(*range.start()) & !at_least(*range.end() + 1) & !word & TOP_BITS
}

#[inline(always)]
pub fn digits(word: u64) -> u64 {
    within(word, b'0'..=b'9')
}

#[inline(always)]
pub fn letters(word: u64) -> u64 {
    within(word | (0x20 * EACH_BYTE), b'a'..=b'z')
}
