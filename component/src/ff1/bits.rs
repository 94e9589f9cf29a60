//! The kernel for ranks of up to 192 bits: radix 2, where reducing is masking, with cycle-walking.

use super::lockstep::{self, Kernel, RoundOutput};
use super::{Direction, Rank};
use crate::block_cipher::{Aes, Block};
use crate::prelude::*;

/// Holds half of a rank, of which the right one has `right_len` bits.
pub trait Half: Copy + Ord + Into<u128> {
    fn split(rank: Rank, right_len: u32) -> [Self; 2];

    fn join(halves: [Self; 2], right_len: u32) -> Rank;

    /// The number with `len` bits set.
    fn ones(len: u32) -> Self;

    /// Adds or subtracts the part of the round function's output that FF1 reads, from `offset` and within `mask`.
    fn combine(self, direction: Direction, output: impl RoundOutput, offset: usize, mask: Self) -> Self;
}

/// For a `right_len` of up to 64.
impl Half for u64 {
    #[inline(always)]
    fn split(Rank([low, high, _]): Rank, right_len: u32) -> [Self; 2] {
        [low >> 1 >> (right_len - 1) | high << (64 - right_len), low & u64::MAX >> (64 - right_len)]
    }

    #[inline(always)]
    fn join([left, right]: [Self; 2], right_len: u32) -> Rank {
        Rank([left << 1 << (right_len - 1) | right, left >> (64 - right_len), 0])
    }

    #[inline(always)]
    fn ones(len: u32) -> Self {
        u64::MAX >> (64 - len)
    }

    #[inline(always)]
    fn combine(self, direction: Direction, output: impl RoundOutput, offset: usize, mask: Self) -> Self {
        let addend = output.word(offset & 4);
        mask & if direction == Direction::Encrypt { self.wrapping_add(addend) } else { self.wrapping_sub(addend) }
    }
}

/// For a `right_len` from 65 to 96, where FF1 reads the whole block.
impl Half for u128 {
    fn split(rank: Rank, right_len: u32) -> [Self; 2] {
        let low = rank.low_u128();
        [low >> right_len | u128::from(rank.0[2]) << (128 - right_len), low & u128::MAX >> (128 - right_len)]
    }

    fn join([left, right]: [Self; 2], right_len: u32) -> Rank {
        let Rank([low, middle, _]) = (left << right_len | right).into();
        Rank([low, middle, (left >> (128 - right_len)) as u64])
    }

    fn ones(len: u32) -> Self {
        u128::MAX >> (128 - len)
    }

    #[inline(always)]
    fn combine(self, direction: Direction, output: impl RoundOutput, _: usize, mask: Self) -> Self {
        let addend = Block { high: output.word(0), low: output.word(8) }.into();
        mask & if direction == Direction::Encrypt { self.wrapping_add(addend) } else { self.wrapping_sub(addend) }
    }
}

pub struct BitLane<H> {
    halves: [H; 2],
    /// All of a round's block but the round number and the half.
    pub base: Block,
    /// One, at the place of the round number in a round's block.
    round_unit: Block,
    masks: [H; 2],
    last: [H; 2],
    right_len: u32,
    /// FF1 reads 8 bytes of the output for up to 32 bits, and 12 for up to 64. Only the last 8 count.
    output_offset: usize,
}

impl<H: Half> BitLane<H> {
    #[inline(always)]
    pub fn new(len: usize, base: Block, rank: Rank, last: Rank) -> Self {
        let right_len = len.div_ceil(2) as u32;
        let (place, unit) = (right_len.next_multiple_of(8), 1 << (right_len.next_multiple_of(8) % 64));
        Self {
            halves: H::split(rank, right_len),
            base,
            round_unit: if place < 64 { Block { high: 0, low: unit } } else { Block { high: unit, low: 0 } },
            masks: [H::ones(len as u32 / 2), H::ones(right_len)],
            last: H::split(last, right_len),
            right_len,
            output_offset: if right_len > 32 { 4 } else { 0 },
        }
    }

    #[inline(always)]
    pub fn rank(&self) -> Rank {
        H::join(self.halves, self.right_len)
    }

    #[inline(always)]
    pub fn last(&self) -> Rank {
        H::join(self.last, self.right_len)
    }

    #[inline(always)]
    fn is_past_last(&self) -> bool {
        (self.halves[0], self.halves[1]) > (self.last[0], self.last[1])
    }
}

/// With `NARROW`, every lane's round number and half lie in the low word of its block.
#[derive(Clone, Copy)]
struct Masking<const NARROW: bool>;

impl<H: Half, const NARROW: bool> Kernel<&mut BitLane<H>> for Masking<NARROW> {
    const KEEPS_HIGH_WORD: bool = NARROW;

    #[inline(always)]
    fn input<const SOURCE: usize>(self, lane: &&mut BitLane<H>, round: u32) -> Block {
        let (unit, round) = (lane.round_unit, u64::from(round));
        lane.base ^ Block::from(lane.halves[SOURCE].into()) ^ Block { high: unit.high * round, low: unit.low * round }
    }

    #[inline(always)]
    fn absorb<const TARGET: usize>(self, lane: &mut &mut BitLane<H>, direction: Direction, output: impl RoundOutput) {
        lane.halves[TARGET] = lane.halves[TARGET].combine(direction, output, lane.output_offset, lane.masks[TARGET]);
    }
}

/// For narrow lanes of one length, which then need not be asked for these.
#[derive(Clone, Copy)]
struct OneLength<H> {
    masks: [H; 2],
    round_unit: u64,
    output_offset: usize,
}

impl<H: Half> Kernel<&mut BitLane<H>> for &OneLength<H> {
    const KEEPS_HIGH_WORD: bool = true;

    #[inline(always)]
    fn input<const SOURCE: usize>(self, lane: &&mut BitLane<H>, round: u32) -> Block {
        lane.base ^ Block::from(lane.halves[SOURCE].into()) ^ Block { high: 0, low: self.round_unit * u64::from(round) }
    }

    #[inline(always)]
    fn absorb<const TARGET: usize>(self, lane: &mut &mut BitLane<H>, direction: Direction, output: impl RoundOutput) {
        lane.halves[TARGET] = lane.halves[TARGET].combine(direction, output, self.output_offset, self.masks[TARGET]);
    }
}

#[inline(never)]
pub fn permute<H: Half>(aes: &Aes, direction: Direction, lanes: &mut [BitLane<H>]) {
    if let [lane] = lanes {
        return walk_one(aes, direction, lane);
    }
    let BitLane { masks, round_unit, output_offset, .. } = lanes[0];
    let is_one_length = lanes.iter().all(|lane| lane.masks[0] == masks[0] && lane.masks[1] == masks[1]);
    let one_length = is_one_length.then_some(OneLength { masks, round_unit: round_unit.low, output_offset });
    let are_narrow = size_of::<H>() == size_of::<u64>()
        && lanes.iter().take(if is_one_length { 1 } else { lanes.len() }).all(|lane| lane.round_unit.high == 0);
    let mut walking: Vec<_> = lanes.iter_mut().collect();
    while !walking.is_empty() {
        match (are_narrow, &one_length) {
            (true, Some(one_length)) => lockstep::run_all(aes, direction, one_length, &mut walking),
            (true, None) => lockstep::run_all(aes, direction, Masking::<true>, &mut walking),
            (false, _) => lockstep::run_all(aes, direction, Masking::<false>, &mut walking),
        }
        // Which lanes go on is a toss of a coin, so this takes no branch on it.
        let mut kept = 0;
        for index in 0..walking.len() {
            walking.swap(kept, index);
            kept += usize::from(walking[kept].is_past_last());
        }
        walking.truncate(kept);
    }
}

#[inline(never)]
fn walk_one<H: Half>(aes: &Aes, direction: Direction, mut lane: &mut BitLane<H>) {
    loop {
        lockstep::run_one(aes, direction, Masking::<false>, &mut lane);
        if !lane.is_past_last() {
            return;
        }
    }
}
