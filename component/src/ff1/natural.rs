//! Natural numbers of any size, with only the operations that FF1 and ranking need, all in place.

use core::cmp::Ordering;

use super::Rank;
use crate::prelude::*;

/// Limbs from the least significant up, the last never zero.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Natural(Vec<u32>);

impl Natural {
    pub fn with_capacity(limbs: usize) -> Self {
        Self(Vec::with_capacity(limbs))
    }

    #[inline]
    pub fn set_small(&mut self, value: u32) {
        self.0.clear();
        if value != 0 {
            self.0.push(value);
        }
    }

    pub fn set(&mut self, rank: Rank) {
        self.0.clear();
        self.0.extend(rank.0.iter().flat_map(|word| [*word as u32, (word >> 32) as u32]));
        self.trim();
    }

    /// None if the number is too large.
    pub fn to_rank(&self) -> Option<Rank> {
        (self.bits() <= Rank::BITS).then(|| Rank([self.pair(0), self.pair(2), self.pair(4)]))
    }

    /// Reads the first `len` bytes of `front` and `back` together. All lengths are multiples of four.
    #[inline]
    pub fn set_be(&mut self, front: &[u8], back: &[u8], len: usize) {
        self.0.clear();
        for bytes in [back, &front[..len - back.len()]] {
            self.0.extend(bytes.as_chunks().0.iter().rev().map(|limb| u32::from_be_bytes(*limb)));
        }
        self.trim();
    }

    /// Writes the number at the end of `bytes`, which are zero and enough for it.
    #[inline]
    pub fn write_be(&self, bytes: &mut [u8]) {
        let (front, limbs) = bytes.as_rchunks_mut();
        let top = self.limb(limbs.len());
        for (bytes, limb) in limbs.iter_mut().rev().zip(&self.0) {
            *bytes = limb.to_be_bytes();
        }
        for (place, byte) in front.iter_mut().rev().enumerate() {
            *byte = (top >> (8 * place)) as u8;
        }
    }

    #[inline]
    pub fn bits(&self) -> usize {
        self.0.last().map_or(0, |top| 32 * self.0.len() - top.leading_zeros() as usize)
    }

    /// The 64 bits from bit `at` up.
    #[inline]
    fn word_at(&self, at: usize) -> u64 {
        let (index, shift) = (at / 32, at % 32);
        self.pair(index) >> shift | (u64::from(self.limb(index + 2)) << 32) << (32 - shift)
    }

    /// The bits from `at` up, and those below.
    #[inline(never)]
    pub fn split(&self, at: usize) -> [Self; 2] {
        let mut high = Self((at..self.bits()).step_by(32).map(|at| self.word_at(at) as u32).collect());
        let mut low = Self((0..=at / 32).map(|index| self.limb(index)).collect());
        low.0[at / 32] &= (1 << (at % 32)) - 1;
        high.trim();
        low.trim();
        [high, low]
    }

    /// The inverse of `split`.
    #[inline(never)]
    pub fn join(&mut self, [high, low]: &[Self; 2], at: usize) {
        self.0.clear();
        self.0.resize(at / 32, 0);
        self.0.extend_from_slice(&high.0);
        self.trim();
        self.multiply_add(1 << (at % 32), 0);
        self.add(low);
    }

    #[inline]
    pub fn multiply_add(&mut self, factor: u32, addend: u32) {
        let mut carry = u64::from(addend);
        for limb in &mut self.0 {
            carry += u64::from(*limb) * u64::from(factor);
            *limb = carry as u32;
            carry >>= 32;
        }
        if carry != 0 {
            self.0.push(carry as u32);
        }
    }

    /// Divides in place and returns the remainder.
    #[inline]
    pub fn divide(&mut self, divisor: u32) -> u32 {
        let (divisor, mut remainder) = (u64::from(divisor), 0);
        for limb in self.0.iter_mut().rev() {
            let dividend = remainder << 32 | u64::from(*limb);
            *limb = (dividend / divisor) as u32;
            remainder = dividend - u64::from(*limb) * divisor;
        }
        self.trim();
        remainder as u32
    }

    #[inline(never)]
    pub fn add(&mut self, other: &Self) {
        while self.0.len() < other.0.len() {
            self.0.push(0);
        }
        let mut carry = 0;
        for (index, limb) in self.0.iter_mut().enumerate() {
            carry += u64::from(*limb) + u64::from(other.limb(index));
            *limb = carry as u32;
            carry >>= 32;
        }
        if carry != 0 {
            self.0.push(carry as u32);
        }
    }

    /// `other` is no larger.
    pub fn subtract(&mut self, other: &Self) {
        self.subtract_multiple(other, 1, 0);
    }

    /// The number is not zero.
    #[inline]
    pub fn decrement(&mut self) {
        for limb in &mut self.0 {
            *limb = limb.wrapping_sub(1);
            if *limb != u32::MAX {
                break;
            }
        }
        self.trim();
    }

    /// Takes the remainder by a `modulus` of at least 32 bits.
    ///
    /// Each pass guesses a limb of the quotient from the top bits. A guess is never too large.
    #[inline(never)]
    pub fn reduce(&mut self, modulus: &Self) {
        let below_top = modulus.bits() - 32;
        let divisor = modulus.word_at(below_top) + 1;
        while *self >= *modulus {
            let mut offset = (self.bits() - modulus.bits()) / 32;
            let mut guess = self.word_at(below_top + 32 * offset) / divisor;
            if guess == 0 && offset > 0 {
                offset -= 1;
                guess = self.word_at(below_top + 32 * offset) / divisor;
            }
            self.subtract_multiple(modulus, guess.max(1) as u32, offset);
        }
    }

    /// Subtracts `other * factor`, moved up by `offset` limbs, which is no larger.
    #[inline(never)]
    fn subtract_multiple(&mut self, other: &Self, factor: u32, offset: usize) {
        let mut owed = 0;
        for (index, limb) in self.0[offset..].iter_mut().enumerate() {
            owed += u64::from(other.limb(index)) * u64::from(factor);
            let difference = u64::from(*limb).wrapping_sub(owed & 0xffff_ffff);
            *limb = difference as u32;
            owed = (owed >> 32) + (difference >> 63);
        }
        self.trim();
    }

    #[inline(always)]
    fn limb(&self, index: usize) -> u32 {
        self.0.get(index).copied().unwrap_or(0)
    }

    #[inline(always)]
    fn pair(&self, index: usize) -> u64 {
        u64::from(self.limb(index)) | u64::from(self.limb(index + 1)) << 32
    }

    #[inline(always)]
    fn trim(&mut self) {
        while self.0.last() == Some(&0) {
            self.0.pop();
        }
    }
}

impl Ord for Natural {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.len().cmp(&other.0.len()).then_with(|| self.0.iter().rev().cmp(other.0.iter().rev()))
    }
}

impl PartialOrd for Natural {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[cfg(test)]
mod tests {
    use num_bigint::BigUint;
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// Limbs at the edges provoke the carries and the poor guesses that random ones rarely do.
    fn awkward(rng: &mut StdRng, limbs: usize) -> Natural {
        let edges = [0, 1, 0x7fff_ffff, 0x8000_0000, u32::MAX - 1, u32::MAX];
        let mut limb = |_| edges.get(rng.random_range(0..8)).copied().unwrap_or_else(|| rng.random());
        let mut number = Natural((0..limbs).map(&mut limb).collect());
        number.trim();
        number
    }

    fn big(number: &Natural) -> BigUint {
        assert_ne!(number.0.last(), Some(&0));
        BigUint::from_slice(&number.0)
    }

    #[test]
    fn arithmetic_agrees_with_num_bigint() {
        let mut rng = StdRng::seed_from_u64(1);
        for case in 0..100_000 {
            let (number, modulus) = (awkward(&mut rng, case % 9), awkward(&mut rng, 1 + case % 5));
            if modulus.bits() >= 32 {
                let mut rest = number.clone();
                rest.reduce(&modulus);
                assert_eq!(big(&rest), big(&number) % big(&modulus));
            }
            let mut sum = number.clone();
            sum.add(&modulus);
            assert_eq!(big(&sum), big(&number) + big(&modulus));
            sum.subtract(&number);
            assert_eq!(big(&sum), big(&modulus));

            let at = case % 200;
            let halves = number.split(at);
            assert_eq!(big(&halves[0]), big(&number) >> at);
            sum.join(&halves, at);
            assert_eq!(big(&sum), big(&number));
        }
    }
}
