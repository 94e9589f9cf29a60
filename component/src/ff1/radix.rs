//! Converts between numerals and numbers, several numerals to each long division.

use super::long_words::LONG_HALF_LIMIT;
use super::modulus::HALF_LIMIT;
use super::{Natural, Rank};

/// Numerals are gathered into chunks that stay below this.
pub const CHUNK_LIMIT: u64 = 1 << 31;

/// A base from 2 to 2^31, with its reciprocal.
#[derive(Clone, Copy)]
pub struct Radix {
    value: u32,
    shift: u32,
    reciprocal: u64,
    /// The largest power below `CHUNK_LIMIT`, and its exponent.
    chunk: u32,
    chunk_len: u16,
    word_len: u8,
    long_word_len: u8,
}

impl Radix {
    pub const fn new(value: u32) -> Self {
        let shift = 31 + (u32::BITS - (value - 1).leading_zeros());
        let chunk_len = (CHUNK_LIMIT - 1).ilog(value as u64);
        Self {
            value,
            shift,
            reciprocal: (1u64 << shift).div_ceil(value as u64),
            chunk: value.pow(chunk_len),
            chunk_len: chunk_len as u16,
            word_len: (HALF_LIMIT - 1).ilog(value as u64) as u8,
            long_word_len: (LONG_HALF_LIMIT - 1).ilog(value as u128) as u8,
        }
    }

    #[inline(always)]
    pub fn get(&self) -> u32 {
        self.value
    }

    /// The most numerals whose halves fit the `words` kernel.
    #[inline(always)]
    pub const fn longest_in_words(&self) -> usize {
        2 * self.word_len as usize
    }

    /// The same for the `long_words` kernel.
    #[inline(always)]
    pub const fn longest_in_long_words(&self) -> usize {
        2 * self.long_word_len as usize
    }

    /// Takes the last numeral off `chunk`, which is below `CHUNK_LIMIT`.
    #[inline(always)]
    pub fn pop_numeral(&self, chunk: &mut u32) -> u32 {
        let quotient = ((u64::from(*chunk) * self.reciprocal) >> self.shift) as u32;
        core::mem::replace(chunk, quotient) - quotient * self.value
    }

    #[inline]
    pub(super) fn read_word(&self, numerals: &[u32]) -> u64 {
        numerals.iter().fold(0, |word, &numeral| word * u64::from(self.value) + u64::from(numeral))
    }

    #[inline]
    pub(super) fn write_word(&self, mut word: u64, mut numerals: &mut [u32]) {
        while numerals.len() > self.chunk_len.into() {
            let (front, chunk) = numerals.split_at_mut(numerals.len() - usize::from(self.chunk_len));
            self.write_chunk((word % u64::from(self.chunk)) as u32, chunk);
            word /= u64::from(self.chunk);
            numerals = front;
        }
        self.write_chunk(word as u32, numerals);
    }

    #[inline(never)]
    pub(super) fn read_long(&self, numerals: &[u32]) -> u128 {
        let add = |number: Rank, chunk| number.multiply_add(self.chunk, self.read_word(chunk) as u32);
        numerals.rchunks(self.chunk_len.into()).rev().try_fold(Rank([0; 3]), add).expect("a half fits").low_u128()
    }

    #[inline(never)]
    pub(super) fn write_long(&self, number: u128, numerals: &mut [u32]) {
        let mut number = Rank::from(number);
        for chunk in numerals.rchunks_mut(self.chunk_len.into()) {
            self.write_chunk(number.divide(self.chunk), chunk);
        }
    }

    #[inline(never)]
    pub(super) fn read_natural(&self, numerals: &[u32]) -> Natural {
        let mut number = Natural::with_capacity(numerals.len() / usize::from(self.chunk_len) + 3);
        for chunk in numerals.rchunks(self.chunk_len.into()).rev() {
            number.multiply_add(self.chunk, self.read_word(chunk) as u32);
        }
        number
    }

    /// Leaves `number` zero.
    #[inline(never)]
    pub(super) fn write_natural(&self, number: &mut Natural, numerals: &mut [u32]) {
        for chunk in numerals.rchunks_mut(self.chunk_len.into()) {
            self.write_chunk(number.divide(self.chunk), chunk);
        }
    }

    pub(super) fn power(&self, exponent: usize) -> Natural {
        let chunk_len = usize::from(self.chunk_len);
        let mut power = Natural::default();
        power.set_small(self.value.pow((exponent % chunk_len) as u32));
        for _ in 0..exponent / chunk_len {
            power.multiply_add(self.chunk, 0);
        }
        power
    }

    #[inline(always)]
    fn write_chunk(&self, mut chunk: u32, numerals: &mut [u32]) {
        for numeral in numerals.iter_mut().rev() {
            *numeral = self.pop_numeral(&mut chunk);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_reciprocal_divides_exactly_up_to_the_chunk_limit() {
        let top = CHUNK_LIMIT as u32 - 1;
        for value in (2..=70_000).chain([131_068, 1 << 20, 900_001]) {
            let last_multiple = top - top % value;
            for number in [0, value - 1, value, last_multiple - 1, last_multiple, top] {
                let mut chunk = number;
                let numeral = Radix::new(value).pop_numeral(&mut chunk);
                assert_eq!((chunk, numeral), (number / value, number % value));
            }
        }
    }
}
