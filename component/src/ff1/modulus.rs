//! Adds a round's output to a half, modulo a power of the radix that fits a word. It never divides or branches.

use super::Direction;
use super::lockstep::RoundOutput;

/// Leaves room for seven times a modulus in a signed word.
pub const HALF_LIMIT: u64 = 1 << 60;

/// The width of a limb, kept as data. Given a constant, LLVM merges a shift into the byte swap before it,
/// and Cranelift then takes ten instructions for what was two.
#[derive(Clone, Copy, Default)]
struct LimbBits(u64);

impl LimbBits {
    const ALWAYS: Self = Self(32);

    #[inline(always)]
    fn high(self, word: u64) -> u64 {
        word >> self.0
    }

    #[inline(always)]
    fn low(self, word: u64) -> u64 {
        word << self.0 >> self.0
    }
}

/// For a modulus of at most 2^30, where FF1 reads 8 bytes of the output.
///
/// It works on `x / modulus` as a 64-bit fraction, whose whole part wraps away (Lemire, Kaser and Kurz).
#[derive(Clone, Copy, Default)]
pub struct SmallModulus {
    value: u64,
    /// The fraction for one, rounded to the nearest.
    unit: u64,
    /// The fraction for 2^32, rounded likewise, less 2^32 times `unit`.
    correction: u64,
    limbs: LimbBits,
}

impl SmallModulus {
    pub const LARGEST: u64 = 1 << 30;
    /// Rounding moves a fraction by at most 2^32 + 2^29, and dropping its low half by under 2^32. With
    /// this added the error lies between zero and 2^34, which is at most `unit`.
    const BIAS: u64 = (1 << 33) + (1 << 29);

    pub fn new(value: u64) -> Self {
        let fraction =
            |number: u64| (((u128::from(number % value) << 64) + u128::from(value / 2)) / u128::from(value)) as u64;
        Self {
            value,
            unit: fraction(1),
            correction: fraction(1 << 32).wrapping_sub(fraction(1) << 32),
            limbs: LimbBits::ALWAYS,
        }
    }

    #[inline(always)]
    pub fn combine(self, direction: Direction, half: u64, output: impl RoundOutput) -> u64 {
        let output = output.word(0);
        let correction = self.limbs.high(output).wrapping_mul(self.correction);
        let fraction = match direction {
            Direction::Encrypt => half.wrapping_add(output).wrapping_mul(self.unit).wrapping_add(correction),
            Direction::Decrypt => half.wrapping_sub(output).wrapping_mul(self.unit).wrapping_sub(correction),
        };
        ((fraction.wrapping_add(Self::BIAS) >> 32) * self.value) >> 32
    }
}

/// For any modulus below `HALF_LIMIT`, by Shoup's method on each 32-bit limb of the output.
#[derive(Clone, Copy, Default)]
pub struct Modulus {
    value: u64,
    /// What a unit of each limb is worth, modulo `value`. Zero for a limb that FF1 does not read.
    weights: [u64; 3],
    /// `weight * 2^32 / value`, rounded down.
    quotients: [u64; 3],
    limbs: LimbBits,
}

impl Modulus {
    /// FF1 reads 8 bytes of the output for halves of up to 4 bytes, and 12 for longer ones.
    pub fn new(value: u64, half_bytes: usize) -> Self {
        let places: [u128; 3] = if half_bytes <= 4 { [1 << 32, 1, 0] } else { [1 << 64, 1 << 32, 1] };
        let weights = places.map(|place| place % u128::from(value));
        Self {
            value,
            weights: weights.map(|weight| weight as u64),
            quotients: weights.map(|weight| ((weight << 32) / u128::from(value)) as u64),
            limbs: LimbBits::ALWAYS,
        }
    }

    #[inline(always)]
    pub fn combine(&self, direction: Direction, half: u64, output: impl RoundOutput) -> u64 {
        let limbs = [self.limbs.high(output.word(0)), self.limbs.low(output.word(0)), self.limbs.high(output.word(8))];
        let (mut sum, mut quotient) = (0u64, 0);
        for (limb, (weight, share)) in limbs.into_iter().zip(self.weights.into_iter().zip(self.quotients)) {
            sum = sum.wrapping_add(limb.wrapping_mul(weight));
            quotient += (limb * share) >> 32;
        }
        // What the estimated quotient leaves of the sum is below six times the modulus.
        let addend = sum.wrapping_sub(quotient.wrapping_mul(self.value));
        let total = if direction == Direction::Encrypt { half + addend } else { half + 6 * self.value - addend };
        [self.value << 2, self.value << 1, self.value].into_iter().fold(total, |total, multiple| {
            let difference = total.wrapping_sub(multiple);
            difference.wrapping_add((difference.cast_signed() >> 63).cast_unsigned() & multiple)
        })
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::block_cipher::Block;

    #[test]
    fn both_reductions_equal_division_at_the_extremes_and_between() {
        let mut rng = StdRng::seed_from_u64(6);
        let near = |edge: u64| edge - 300..edge;
        let random: Vec<u64> = (0..3000).map(|case| rng.random_range(2..4 << (case % 59))).collect();
        let powers = (1..=18).map(|exponent| 10u64.pow(exponent));
        let edges = [302, SmallModulus::LARGEST + 1, (1 << 32) + 1, HALF_LIMIT].into_iter().flat_map(near);
        for value in edges.chain(powers).chain(random) {
            let half_bytes = (u64::BITS - (value - 1).leading_zeros()).div_ceil(8) as usize;
            for case in 0..256 {
                let mut limb = |which: u32| [0, u32::MAX, rng.random(), rng.random()][case >> (2 * which) & 3] as u128;
                let output = limb(0) << 96 | limb(1) << 64 | limb(2) << 32 | limb(0);
                let addend = ((output >> if half_bytes <= 4 { 64 } else { 32 }) % u128::from(value)) as u64;
                let half = [0, value - 1, (value - addend) % value, addend][case >> 6];
                for (direction, expected) in
                    [(Direction::Encrypt, half + addend), (Direction::Decrypt, half + value - addend)]
                {
                    let output = Block::from(output);
                    assert_eq!(Modulus::new(value, half_bytes).combine(direction, half, output), expected % value);
                    if value <= SmallModulus::LARGEST {
                        assert_eq!(SmallModulus::new(value).combine(direction, half, output), expected % value);
                    }
                }
            }
        }
    }
}
