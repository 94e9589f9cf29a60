//! The ten rounds, for kernels whose round function takes one AES block.

use super::{Direction, ROUNDS};
use crate::block_cipher::{Aes, BLOCK, Block};
use crate::prelude::*;

/// What AES made of a round's block, by value or in memory.
pub trait RoundOutput: Copy {
    /// The eight bytes from `offset`, which is 0, 4 or 8, as a big-endian number.
    fn word(self, offset: usize) -> u64;
}

impl RoundOutput for Block {
    #[inline(always)]
    fn word(self, offset: usize) -> u64 {
        match offset {
            0 => self.high,
            4 => self.high << 32 | self.low >> 32,
            _ => self.low,
        }
    }
}

impl RoundOutput for &[u8; BLOCK] {
    #[inline(always)]
    fn word(self, offset: usize) -> u64 {
        self[offset..].first_chunk().copied().map_or(0, u64::from_be_bytes)
    }
}

/// The arithmetic of a round, with whatever its lanes share.
pub trait Kernel<Lane>: Copy {
    /// Whether the first eight bytes of a lane's block are the same in every round.
    const KEEPS_HIGH_WORD: bool = false;

    /// The block that AES encrypts in `round`, which reads half `SOURCE`.
    fn input<const SOURCE: usize>(self, lane: &Lane, round: u32) -> Block;

    /// Adds the round function's output to half `TARGET`, or subtracts it.
    fn absorb<const TARGET: usize>(self, lane: &mut Lane, direction: Direction, output: impl RoundOutput);
}

/// Takes one lane through the rounds with AES by value.
#[inline(always)]
pub fn run_one<Lane>(aes: &Aes, direction: Direction, kernel: impl Kernel<Lane>, lane: &mut Lane) {
    for step in 0..ROUNDS {
        let round = direction.round(step);
        if round.is_multiple_of(2) {
            kernel.absorb::<0>(lane, direction, aes.encrypt(kernel.input::<1>(lane, round)));
        } else {
            kernel.absorb::<1>(lane, direction, aes.encrypt(kernel.input::<0>(lane, round)));
        }
    }
}

/// Takes all lanes through the rounds with one call to AES a round.
#[inline(never)]
pub fn run_all<Lane, K: Kernel<Lane>>(aes: &Aes, direction: Direction, kernel: K, lanes: &mut [Lane]) {
    let mut inputs: Vec<_> = match direction {
        Direction::Encrypt => lanes.iter().map(|lane| kernel.input::<1>(lane, 0).bytes()).collect(),
        Direction::Decrypt => lanes.iter().map(|lane| kernel.input::<0>(lane, ROUNDS - 1).bytes()).collect(),
    };
    for step in 0..ROUNDS {
        let outputs = aes.encrypt_blocks(&inputs);
        let (outputs, inputs, round) = (outputs.as_chunks().0, &mut inputs[..], direction.round(step));
        match (direction, round % 2) {
            (Direction::Encrypt, 0) => advance::<_, _, 0, false>(kernel, lanes, outputs, inputs, round + 1),
            (Direction::Encrypt, _) => advance::<_, _, 1, false>(kernel, lanes, outputs, inputs, round + 1),
            (Direction::Decrypt, 0) => {
                advance::<_, _, 0, true>(kernel, lanes, outputs, inputs, round.saturating_sub(1))
            }
            (Direction::Decrypt, _) => advance::<_, _, 1, true>(kernel, lanes, outputs, inputs, round - 1),
        }
    }
}

/// Absorbs one round's outputs and writes the next round's inputs.
#[inline(never)]
fn advance<Lane, K: Kernel<Lane>, const HALF: usize, const DECRYPT: bool>(
    kernel: K,
    lanes: &mut [Lane],
    outputs: &[[u8; BLOCK]],
    inputs: &mut [[u8; BLOCK]],
    next: u32,
) {
    // Two lanes a turn, as each turn pays for the host's time limit.
    let pairs = outputs.as_chunks::<2>().0.iter().zip(inputs.as_chunks_mut::<2>().0);
    for (lanes, (outputs, inputs)) in lanes.as_chunks_mut::<2>().0.iter_mut().zip(pairs) {
        step::<_, _, HALF, DECRYPT>(kernel, &mut lanes[0], &outputs[0], &mut inputs[0], next);
        step::<_, _, HALF, DECRYPT>(kernel, &mut lanes[1], &outputs[1], &mut inputs[1], next);
    }
    if let (1, [.., lane], [.., output], [.., input]) = (lanes.len() % 2, lanes, outputs, inputs) {
        step::<_, _, HALF, DECRYPT>(kernel, lane, output, input, next);
    }
}

#[inline(always)]
fn step<Lane, K: Kernel<Lane>, const HALF: usize, const DECRYPT: bool>(
    kernel: K,
    lane: &mut Lane,
    output: &[u8; BLOCK],
    input: &mut [u8; BLOCK],
    next: u32,
) {
    kernel.absorb::<HALF>(lane, if DECRYPT { Direction::Decrypt } else { Direction::Encrypt }, output);
    let block = kernel.input::<HALF>(lane, next);
    if K::KEEPS_HIGH_WORD { input[8..].copy_from_slice(&block.low.to_be_bytes()) } else { block.write(input) }
}
