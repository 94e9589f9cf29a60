//! The kernel for values of any length.

use alloc::rc::Rc;

use super::tweak_mac::Chains;
use super::{Direction, Natural, ROUNDS, Radix};
use crate::block_cipher::{Aes, BLOCK, Block};
use crate::prelude::*;

/// What FF1 derives from a radix and a length.
pub struct WideShape {
    pub radix: u32,
    pub len: usize,
    moduli: [Natural; 2],
    /// FF1's `b`.
    pub half_bytes: usize,
    /// FF1's `d`.
    output_bytes: usize,
}

impl WideShape {
    #[inline(never)]
    pub fn new(radix: &Radix, len: usize) -> Self {
        let moduli = [radix.power(len / 2), radix.power(len.div_ceil(2))];
        let mut largest = moduli[1].clone();
        largest.decrement();
        let half_bytes = largest.bits().div_ceil(8);
        Self { radix: radix.get(), len, moduli, half_bytes, output_bytes: half_bytes.next_multiple_of(4) + 4 }
    }
}

pub struct WideLane {
    pub halves: [Natural; 2],
    /// The CBC-MAC of all that comes before a round's own blocks, and the start of the first of those.
    pub base: Block,
    pub shape: Rc<WideShape>,
    /// The halves of the largest result, if the lane cycle-walks.
    pub last: Option<[Natural; 2]>,
}

impl WideLane {
    pub fn write_rank(&self, rank: &mut Natural) {
        rank.join(&self.halves, self.shape.len.div_ceil(2));
    }

    /// Queues the round number and the half that `round` reads.
    #[inline(never)]
    fn queue_input(&self, round: u32, chains: &mut Chains) {
        let half_bytes = self.shape.half_bytes;
        let input = chains.push(self.base, (half_bytes + 1).div_ceil(BLOCK));
        let (front, half) = input.split_at_mut(input.len() - half_bytes);
        front[front.len() - 1] = round as u8;
        self.halves[(round as usize + 1) % 2].write_be(half);
    }

    fn extra_blocks(&self) -> usize {
        (self.shape.output_bytes - 1) / BLOCK
    }

    /// The round function's output is `mac` followed by `extra`.
    #[inline(never)]
    fn absorb(&mut self, direction: Direction, round: u32, mac: Block, extra: &[u8], addend: &mut Natural) {
        let target = round as usize % 2;
        let modulus = &self.shape.moduli[target];
        addend.set_be(&mac.bytes(), &extra[..self.shape.output_bytes.saturating_sub(BLOCK)], self.shape.output_bytes);
        addend.reduce(modulus);
        let half = &mut self.halves[target];
        if direction == Direction::Encrypt {
            half.add(addend);
        } else {
            half.add(modulus);
            half.subtract(addend);
        }
        if *half >= *modulus {
            half.subtract(modulus);
        }
    }
}

#[inline(never)]
pub fn permute(aes: &Aes, direction: Direction, lanes: &mut [WideLane]) {
    let mut walking: Vec<&mut WideLane> = lanes.iter_mut().collect();
    let (mut chains, mut extra, mut addend) = Default::default();
    while !walking.is_empty() {
        for step in 0..ROUNDS {
            run_round(aes, direction, direction.round(step), &mut walking, (&mut chains, &mut extra, &mut addend));
        }
        walking.retain(|lane| lane.last.as_ref().is_some_and(|last| lane.halves > *last));
    }
}

#[inline(never)]
fn run_round(
    aes: &Aes,
    direction: Direction,
    round: u32,
    lanes: &mut [&mut WideLane],
    (chains, extra, addend): (&mut Chains, &mut Vec<[u8; BLOCK]>, &mut Natural),
) {
    chains.clear();
    for lane in lanes.iter() {
        lane.queue_input(round, chains);
    }
    chains.run(aes);

    extra.clear();
    for (lane, mac) in lanes.iter().zip(chains.states()) {
        for counter in 1..=lane.extra_blocks() as u64 {
            extra.push(Block { high: mac.high, low: mac.low ^ counter }.bytes());
        }
    }
    let extra = aes.encrypt_blocks(extra);

    let mut unread = extra.as_slice();
    for (lane, mac) in lanes.iter_mut().zip(chains.states()) {
        let (own, rest) = unread.split_at(lane.extra_blocks() * BLOCK);
        lane.absorb(direction, round, mac, own, addend);
        unread = rest;
    }
}
