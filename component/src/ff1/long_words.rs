//! The kernel for values whose halves pass a machine word and stay within 96 bits, so that a round takes one block.

use super::Direction;
use super::lockstep::{self, Kernel, RoundOutput};
use crate::block_cipher::{Aes, Block};

pub const LONG_HALF_LIMIT: u128 = 1 << 96;

/// What FF1 derives from a radix and a length.
#[derive(Clone, Default)]
pub struct LongShape {
    moduli: [LongModulus; 2],
    /// One, at the place of the round number in the first word of a round's block.
    round_unit: u64,
    /// FF1's `b`, from 8 to 12. Zero in a shape that has not been worked out.
    pub half_bytes: usize,
}

impl LongShape {
    pub fn new(radix: u32, len: usize) -> Self {
        let moduli = [len / 2, len.div_ceil(2)].map(|digits| u128::from(radix).pow(digits as u32));
        let half_bytes = (u128::BITS - (moduli[1] - 1).leading_zeros()).div_ceil(8) as usize;
        let moduli = moduli.map(|modulus| LongModulus::new(modulus, half_bytes));
        Self { moduli, round_unit: 1 << (8 * (half_bytes - 8)), half_bytes }
    }
}

/// As `Modulus`, with one more limb.
#[derive(Clone, Default)]
struct LongModulus {
    value: u128,
    weights: [u128; 4],
    quotients: [u64; 4],
}

/// `number * limb`, where the limb has 32 bits and so the product fits. A plain product would be a call.
#[inline(always)]
fn times(number: u128, limb: u64) -> u128 {
    let low = u64::from(number as u32) * limb;
    let middle = (number as u64 >> 32) * limb + (low >> 32);
    let high = (number >> 64) as u64 * limb + (middle >> 32);
    u128::from(high) << 64 | u128::from(middle << 32 | low & 0xffff_ffff)
}

impl LongModulus {
    /// FF1 reads 12 bytes of the output for halves of 8 bytes, and 16 for longer ones.
    fn new(value: u128, half_bytes: usize) -> Self {
        let places = if half_bytes == 8 { [1 << 64, 1 << 32, 1, 0] } else { [1 << 96, 1 << 64, 1 << 32, 1] };
        let weights = places.map(|place: u128| place % value);
        Self { value, weights, quotients: weights.map(|weight| ((weight << 32) / value) as u64) }
    }

    #[inline(never)]
    fn combine(&self, direction: Direction, half: &mut u128, high: u64, low: u64) {
        let mut addend = 0;
        for (index, limb) in [high >> 32, high & 0xffff_ffff, low >> 32, low & 0xffff_ffff].into_iter().enumerate() {
            // Each term is below twice the modulus.
            addend += times(self.weights[index], limb) - times(self.value, (limb * self.quotients[index]) >> 32);
        }
        let total = if direction == Direction::Encrypt { *half + addend } else { *half + (self.value << 3) - addend };
        *half = [3, 2, 1, 0].into_iter().fold(total, |total, shift| {
            let difference = total.wrapping_sub(self.value << shift);
            difference.wrapping_add((difference.cast_signed() >> 127).cast_unsigned() & self.value << shift)
        });
    }
}

pub struct LongLane {
    pub halves: [u128; 2],
    /// All of a round's block but the round number and the half.
    pub base: Block,
    pub len: usize,
}

/// Each lane's shape is found by its length.
impl Kernel<LongLane> for &[LongShape] {
    #[inline(always)]
    fn input<const SOURCE: usize>(self, lane: &LongLane, round: u32) -> Block {
        let round = Block { high: self[lane.len].round_unit * u64::from(round), low: 0 };
        lane.base ^ Block::from(lane.halves[SOURCE]) ^ round
    }

    #[inline(always)]
    fn absorb<const TARGET: usize>(self, lane: &mut LongLane, direction: Direction, output: impl RoundOutput) {
        self[lane.len].moduli[TARGET].combine(direction, &mut lane.halves[TARGET], output.word(0), output.word(8));
    }
}

#[inline(never)]
pub fn permute(aes: &Aes, direction: Direction, shapes: &[LongShape], lanes: &mut [LongLane]) {
    match lanes {
        [lane] => lockstep::run_one(aes, direction, shapes, lane),
        _ => lockstep::run_all(aes, direction, shapes, lanes),
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_reduction_equals_division_at_the_extremes_and_between() {
        let mut rng = StdRng::seed_from_u64(7);
        let random: Vec<u128> = (0..1000).map(|case| rng.random_range(2..=LONG_HALF_LIMIT >> (case % 60))).collect();
        let edges = [1 << 60, 1 << 64, (1 << 64) + 50, LONG_HALF_LIMIT].into_iter().flat_map(|edge| edge - 50..edge);
        for (value, half_bytes) in edges.chain(random).flat_map(|value| [(value, 8), (value, 9)]) {
            let modulus = LongModulus::new(value, half_bytes);
            for case in 0..256 {
                let mut limb = |which: u32| [0, u32::MAX, rng.random(), rng.random()][case >> (2 * which) & 3] as u128;
                let output = limb(0) << 96 | limb(1) << 64 | limb(2) << 32 | limb(3);
                let addend = (output >> if half_bytes == 8 { 32 } else { 0 }) % value;
                let half = [0, value - 1, (value - addend) % value, addend][rng.random_range(0..4)];
                for (direction, sum) in [(Direction::Encrypt, addend), (Direction::Decrypt, value - addend)] {
                    let mut result = half;
                    modulus.combine(direction, &mut result, (output >> 64) as u64, output as u64);
                    assert_eq!(result, (half + sum) % value);
                }
            }
        }
    }
}
