//! The kernel for values whose halves each fit a machine word.

use super::Direction;
use super::lockstep::{self, Kernel, RoundOutput};
use super::modulus::{Modulus, SmallModulus};
use crate::block_cipher::{Aes, Block};

/// What FF1 derives from a radix and a length.
#[derive(Clone, Default)]
pub struct WordShape {
    /// Where it is set, it does the work of `moduli`.
    small: Option<SmallShape>,
    moduli: [Modulus; 2],
    /// One, at the place of the round number in a round's block.
    round_unit: Block,
    /// FF1's `b`. Zero in a shape that has not been worked out.
    pub half_bytes: usize,
}

/// A shape with small halves, such as 16 digits.
#[derive(Clone, Copy)]
struct SmallShape {
    moduli: [SmallModulus; 2],
    round_unit: u64,
}

impl WordShape {
    pub fn new(radix: u32, len: usize) -> Self {
        let moduli = [len / 2, len.div_ceil(2)].map(|digits| u64::from(radix).pow(digits as u32));
        let half_bytes = (u64::BITS - (moduli[1] - 1).leading_zeros()).div_ceil(8) as usize;
        let round_unit = Block::from(1 << (8 * half_bytes));
        let small = || SmallShape { moduli: moduli.map(SmallModulus::new), round_unit: round_unit.low };
        Self {
            small: (moduli[1] <= SmallModulus::LARGEST).then(small),
            moduli: moduli.map(|modulus| Modulus::new(modulus, half_bytes)),
            round_unit,
            half_bytes,
        }
    }
}

pub struct WordLane {
    pub halves: [u64; 2],
    /// All of a round's block but the round number and the half.
    pub base: Block,
    pub len: usize,
}

/// For lanes of this one shape.
impl Kernel<WordLane> for &SmallShape {
    const KEEPS_HIGH_WORD: bool = true;

    #[inline(always)]
    fn input<const SOURCE: usize>(self, lane: &WordLane, round: u32) -> Block {
        lane.base ^ Block { high: 0, low: (self.round_unit * u64::from(round)) | lane.halves[SOURCE] }
    }

    #[inline(always)]
    fn absorb<const TARGET: usize>(self, lane: &mut WordLane, direction: Direction, output: impl RoundOutput) {
        lane.halves[TARGET] = self.moduli[TARGET].combine(direction, lane.halves[TARGET], output);
    }
}

/// For lanes of this one shape.
impl Kernel<WordLane> for &WordShape {
    #[inline(always)]
    fn input<const SOURCE: usize>(self, lane: &WordLane, round: u32) -> Block {
        let (unit, round) = (self.round_unit, u64::from(round));
        lane.base ^ Block { high: unit.high * round, low: (unit.low * round) | lane.halves[SOURCE] }
    }

    #[inline(always)]
    fn absorb<const TARGET: usize>(self, lane: &mut WordLane, direction: Direction, output: impl RoundOutput) {
        match &self.small {
            Some(small) => small.absorb::<TARGET>(lane, direction, output),
            None => lane.halves[TARGET] = self.moduli[TARGET].combine(direction, lane.halves[TARGET], output),
        }
    }
}

/// For lanes of any shape, found by their length.
impl Kernel<WordLane> for &[WordShape] {
    #[inline(always)]
    fn input<const SOURCE: usize>(self, lane: &WordLane, round: u32) -> Block {
        self[lane.len].input::<SOURCE>(lane, round)
    }

    #[inline(always)]
    fn absorb<const TARGET: usize>(self, lane: &mut WordLane, direction: Direction, output: impl RoundOutput) {
        self[lane.len].absorb::<TARGET>(lane, direction, output);
    }
}

#[inline(never)]
pub fn permute_one(aes: &Aes, direction: Direction, shape: &WordShape, base: Block, halves: [u64; 2]) -> [u64; 2] {
    let mut lane = WordLane { halves, base, len: 0 };
    lockstep::run_one(aes, direction, shape, &mut lane);
    lane.halves
}

#[inline(never)]
pub fn permute(aes: &Aes, direction: Direction, shapes: &[WordShape], lanes: &mut [WordLane]) {
    let len = lanes[0].len;
    match (&shapes[len], lanes) {
        (shape, [lane]) => lane.halves = permute_one(aes, direction, shape, lane.base, lane.halves),
        (_, lanes) if lanes.iter().any(|lane| lane.len != len) => lockstep::run_all(aes, direction, shapes, lanes),
        (WordShape { small: Some(small), .. }, lanes) => lockstep::run_all(aes, direction, small, lanes),
        (shape, lanes) => lockstep::run_all(aes, direction, shape, lanes),
    }
}
