//! Reads and writes decimal digits, eight at a time.

use super::byte_words::short_word;
use crate::append;
use crate::ff1::Rank;
use crate::prelude::*;

const ZEROS: u64 = 0x3030_3030_3030_3030;
const EIGHT_DIGITS: u64 = 100_000_000;

/// The number that at most 19 digits spell, or None if a byte is not a digit.
#[inline(always)]
pub fn read_word(digits: &[u8]) -> Option<u64> {
    let (front, groups) = digits.as_rchunks::<8>();
    let mut number = if front.is_empty() { 0 } else { read_front(digits, front.len())? };
    for group in groups {
        number = number * EIGHT_DIGITS + read_group(u64::from_le_bytes(*group))?;
    }
    Some(number)
}

/// Reads the first `len` digits, from one to seven.
#[inline(always)]
fn read_front(digits: &[u8], len: usize) -> Option<u64> {
    let text = digits.first_chunk().map_or_else(|| short_word(digits), |word| u64::from_le_bytes(*word));
    read_group(text << (64 - 8 * len) | ZEROS >> (8 * len))
}

#[inline(always)]
fn read_group(text: u64) -> Option<u64> {
    let digits = text.wrapping_sub(ZEROS);
    // A byte below '0' borrows into its top bit, and one above '9' carries into it.
    if (digits | text.wrapping_add(0x4646_4646_4646_4646)) & 0x8080_8080_8080_8080 != 0 {
        return None;
    }
    let pairs = (digits * 10 + (digits >> 8)) & 0x00ff_00ff_00ff_00ff;
    let quads = (pairs * 100 + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
    Some((quads & 0xffff) * 10_000 + (quads >> 32))
}

/// As `read_word`, for up to 57 digits.
#[inline(never)]
pub fn read_rank(digits: &[u8]) -> Option<Rank> {
    let (front, groups) = digits.as_rchunks::<8>();
    let front = Rank([if front.is_empty() { 0 } else { read_front(digits, front.len())? }, 0, 0]);
    groups.iter().try_fold(front, |number, group| {
        number.multiply_add(EIGHT_DIGITS as u32, read_group(u64::from_le_bytes(*group))? as u32)
    })
}

/// Appends `number` as exactly `len` digits, at least one, which it fits.
#[inline(always)]
pub fn push_word(number: u64, len: usize, out: &mut Vec<u8>) {
    if len > 8 { push_long_word(number, len, out) } else { append::words(out, group(number), len, []) }
}

#[inline(never)]
fn push_long_word(number: u64, len: usize, out: &mut Vec<u8>) {
    let high = number / EIGHT_DIGITS;
    let last = group(number - high * EIGHT_DIGITS);
    if len <= 16 {
        return append::words(out, group(high), len - 8, [last]);
    }
    append::words(out, group(high / EIGHT_DIGITS), len - 16, [group(high % EIGHT_DIGITS), last]);
}

/// As `push_word`, for up to 57 digits.
#[inline(never)]
pub fn push_rank(mut number: Rank, len: usize, out: &mut Vec<u8>) {
    if len <= 19 {
        return push_word(number.0[0], len, out);
    }
    let last = number.divide(EIGHT_DIGITS as u32);
    push_rank(number, len - 8, out);
    append::words(out, group(last.into()), 8, []);
}

/// The eight digits of a number.
#[inline(always)]
fn group(number: u64) -> u64 {
    // Each step divides by a power of ten through its reciprocal, in every field of the word at once.
    let high = (number * 109_951_163) >> 40;
    let quads = high | (number - high * 10_000) << 32;
    let hundreds = ((quads * 5243) >> 19) & 0x0000_007f_0000_007f;
    let pairs = hundreds | (quads - hundreds * 100) << 16;
    let tens = ((pairs * 103) >> 10) & 0x000f_000f_000f_000f;
    tens | (pairs - tens * 10) << 8 | ZEROS
}

/// The number that `digits` spell when written after `prefix`, or None if it passes 128 bits.
pub fn extend_decimal(prefix: u128, digits: &[u8]) -> Option<u128> {
    digits.chunks(19).try_fold(prefix, |number, chunk| {
        let shifted = if number == 0 { 0 } else { number.checked_mul(POWERS_OF_TEN[chunk.len()])? };
        shifted.checked_add(read_word(chunk)?.into())
    })
}

/// Appends `number`, padded with zeros to at least `fewest` digits.
#[inline(never)]
pub fn push_decimal(number: u128, fewest: usize, out: &mut Vec<u8>) {
    const LOW_DIGITS: usize = 19;
    let len = count_digits(number).max(fewest);
    if len <= LOW_DIGITS {
        return push_word(number as u64, len, out);
    }
    push_decimal(number / POWERS_OF_TEN[LOW_DIGITS], len - LOW_DIGITS, out);
    push_word((number % POWERS_OF_TEN[LOW_DIGITS]) as u64, LOW_DIGITS, out);
}

/// Zero has one digit.
#[inline(always)]
pub fn count_digits(number: u128) -> usize {
    // 1233 / 4096 is just under the logarithm of two.
    let fewest = (((u128::BITS - number.leading_zeros()) * 1233) >> 12) as usize;
    (fewest + usize::from(number >= POWERS_OF_TEN[fewest])).max(1)
}

pub static POWERS_OF_TEN: [u128; 39] = {
    let mut powers = [1; 39];
    let mut exponent = 1;
    while exponent < powers.len() {
        powers[exponent] = powers[exponent - 1] * 10;
        exponent += 1;
    }
    powers
};

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digits_are_written_and_read_as_the_standard_library_does() {
        let around_powers = POWERS_OF_TEN.iter().flat_map(|&power| [power - 1, power, power + 1]);
        let around_powers = around_powers.chain((0..128).flat_map(|bit| [(1 << bit) - 1, 1 << bit]));
        for number in (0..100_000_000).step_by(997).chain(around_powers).chain([u128::MAX]) {
            let mut text = Vec::new();
            push_decimal(number, 3, &mut text);
            assert_eq!(text, format!("{number:03}").as_bytes());
            assert_eq!(extend_decimal(0, &text), Some(number));
        }
    }

    #[test]
    fn any_byte_but_a_digit_is_refused_at_any_place() {
        for (place, byte, fill) in (0..17).flat_map(|p| (0..=255).flat_map(move |b| [(p, b, b'0'), (p, b, b'9')])) {
            let mut text = [fill; 17];
            text[place] = byte;
            assert_eq!(read_word(&text).is_some(), byte.is_ascii_digit());
        }
    }
}
