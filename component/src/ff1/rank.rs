//! A number of up to 192 bits, which is enough for the rank of most values, held without loops or allocation.

use crate::prelude::*;

/// The least significant word first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Rank(pub [u64; 3]);

impl From<u128> for Rank {
    #[inline(always)]
    fn from(number: u128) -> Self {
        Self([number as u64, (number >> 64) as u64, 0])
    }
}

impl Rank {
    pub const BITS: usize = 192;

    #[inline(always)]
    pub fn low_u128(self) -> u128 {
        u128::from(self.0[0]) | u128::from(self.0[1]) << 64
    }

    #[inline(always)]
    pub fn low_words<const WORDS: usize>(self) -> Self {
        Self(core::array::from_fn(|index| if index < WORDS { self.0[index] } else { 0 }))
    }

    #[inline(always)]
    pub fn bits(self) -> usize {
        let (end, top) = match self.0 {
            [low, 0, 0] => (64, low),
            [_, middle, 0] => (128, middle),
            [_, _, high] => (192, high),
        };
        end - top.leading_zeros() as usize
    }

    /// None if the result is too large.
    #[inline(always)]
    pub fn multiply_add(self, factor: u32, addend: u32) -> Option<Self> {
        let step = |word: u64, carry: u64| {
            let low = (word & 0xffff_ffff) * u64::from(factor) + carry;
            let high = (word >> 32) * u64::from(factor) + (low >> 32);
            (high << 32 | low & 0xffff_ffff, high >> 32)
        };
        let (low, carry) = step(self.0[0], addend.into());
        if self.0[1] | self.0[2] == 0 {
            return Some(Self([low, carry, 0]));
        }
        let (middle, carry) = step(self.0[1], carry);
        let (high, carry) = step(self.0[2], carry);
        (carry == 0).then_some(Self([low, middle, high]))
    }

    /// Divides in place and returns the remainder.
    #[inline(always)]
    pub fn divide(&mut self, divisor: u32) -> u32 {
        let divisor = u64::from(divisor);
        let step = |word: &mut u64, remainder: u64| {
            let divide = |dividend: u64| (dividend / divisor, dividend - dividend / divisor * divisor);
            let (quotient, remainder) = match (remainder, *word) {
                (0, 0) => (0, 0),
                (0, word) => divide(word),
                (_, word) => {
                    let (high, remainder) = divide(remainder << 32 | word >> 32);
                    let (low, remainder) = divide(remainder << 32 | word & 0xffff_ffff);
                    (high << 32 | low, remainder)
                }
            };
            *word = quotient;
            remainder
        };
        let [low, middle, high] = &mut self.0;
        step(low, step(middle, step(high, 0))) as u32
    }

    /// The number is not zero.
    #[inline(always)]
    pub fn less_one(self) -> Self {
        let (low, borrow) = self.low_u128().overflowing_sub(1);
        Self([low as u64, (low >> 64) as u64, self.0[2] - u64::from(borrow)])
    }

    /// Appends the number as `len` big-endian bytes, from 1 to 24.
    #[inline(always)]
    pub fn append_be(self, len: usize, bytes: &mut Vec<u8>) {
        let (whole_words, top_len) = ((len - 1) / 8, (len - 1) % 8 + 1);
        let end = bytes.len() + top_len;
        bytes.extend_from_slice(&(self.0[whole_words] << (64 - 8 * top_len)).to_be_bytes());
        bytes.truncate(end);
        for word in self.0[..whole_words].iter().rev() {
            bytes.extend_from_slice(&word.to_be_bytes());
        }
    }
}
