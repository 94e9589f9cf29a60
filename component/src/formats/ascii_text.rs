//! A short cut for `text` and `email`: ASCII values of up to 40 letters or so, none kept, are ranked six
//! bytes at a time. `Characters` gives the same tokens, and takes every other value.

use core::ops::Range;

use super::{Characters, Format, Work, characters};
use crate::append;
use crate::error::Result;
use crate::ff1::{Cipher, Rank, Ticket};
use crate::prelude::*;

/// Six letters have fewer than 2^29 ranks, which `RECIPROCAL_BITS` relies on.
const CHUNK: usize = 6;
const RECIPROCAL_BITS: u32 = 34;

/// A byte that stays has radix one, so it needs no branch. One outside ASCII has radix zero.
#[derive(Clone, Copy)]
struct Byte {
    radix: u64,
    numeral: u64,
    /// The byte for numeral zero.
    first: u64,
    reciprocal: u64,
}

static BYTES: [Byte; 256] = {
    let mut bytes = [Byte { radix: 0, numeral: 0, first: 0, reciprocal: 0 }; 256];
    let mut byte = 0u8;
    while byte.is_ascii() {
        let (radix, first) = match byte {
            b'0'..=b'9' => (10, b'0'),
            b'A'..=b'Z' => (26, b'A'),
            b'a'..=b'z' => (26, b'a'),
            _ => (1, byte),
        };
        let reciprocal = (1u64 << RECIPROCAL_BITS).div_ceil(radix);
        bytes[byte as usize] = Byte { radix, numeral: (byte - first) as u64, first: first as u64, reciprocal };
        byte += 1;
    }
    bytes
};

pub struct AsciiText(pub Characters);

pub enum Plan {
    Ranked { ticket: Ticket, span: Range<usize> },
    General(characters::Plan),
}

impl Format for AsciiText {
    type Plan = Plan;

    #[inline(always)]
    fn read(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Plan> {
        let span = self.0.begin(value, work)?;
        match rank(&value[span.clone()]) {
            Some((rank, last)) => Ok(Plan::Ranked { ticket: work.queue_rank(rank, last, context, cipher)?, span }),
            None => self.0.read(value, context, cipher, work).map(Plan::General),
        }
    }

    #[inline(always)]
    fn write(&self, value: &[u8], plan: &Plan, cipher: &mut Cipher, work: &mut Work, out: &mut Vec<u8>) {
        match plan {
            Plan::Ranked { ticket, span } => append_unranked(cipher.rank(*ticket), value, span.clone(), out),
            Plan::General(plan) => self.0.write(value, plan, cipher, work, out),
        }
    }
}

/// How many ranks a chunk has, and which is its own.
#[inline(always)]
fn rank_chunk(chunk: &[u8]) -> (u32, u32) {
    let bytes = chunk.iter().map(|&byte| &BYTES[usize::from(byte)]);
    // One multiplication serves both, as the halves of a word.
    let both = bytes.fold(1 << 32, |both, byte| both * byte.radix + byte.numeral);
    ((both >> 32) as u32, both as u32)
}

/// The text's rank and the last of its shape, if it is ASCII, short enough, and has a letter or a digit.
#[inline(never)]
pub(super) fn rank(text: &[u8]) -> Option<(Rank, Rank)> {
    let (front, mut chunks) = text.as_rchunks::<CHUNK>();
    let (count, rank) = rank_chunk(front);
    let (mut count, mut rank) = (u64::from(count), u64::from(rank));
    // With the front, one more chunk still fits a word.
    if let Some(chunk) = chunks.split_off_first() {
        let (chunk_count, chunk_rank) = rank_chunk(chunk);
        (count, rank) = (count * u64::from(chunk_count), rank * u64::from(chunk_count) + u64::from(chunk_rank));
    }
    let (mut count, mut rank) = (Rank([count, 0, 0]), Rank([rank, 0, 0]));
    for chunk in chunks {
        let (chunk_count, chunk_rank) = rank_chunk(chunk);
        count = count.multiply_add(chunk_count, 0)?;
        rank = rank.multiply_add(chunk_count, chunk_rank)?;
    }
    (!matches!(count.0, [0 | 1, 0, 0])).then(|| (rank, count.less_one()))
}

/// Appends `value` with the text of `rank` at `span`.
#[inline(always)]
pub(super) fn append_unranked(rank: Rank, value: &[u8], span: Range<usize>, out: &mut Vec<u8>) {
    let start = out.len();
    append::bytes(out, value);
    unrank(rank, &mut out[start..][span]);
}

#[inline(never)]
pub(super) fn unrank(mut rank: Rank, text: &mut [u8]) {
    let (front, chunks) = text.as_rchunks_mut::<CHUNK>();
    let Some((first, later)) = chunks.split_first_mut() else { return unrank_chunk(rank.0[0] as u32, front) };
    for chunk in later.iter_mut().rev() {
        unrank_chunk(rank.divide(count_ranks(chunk)), chunk);
    }
    let (rank, count) = (rank.0[0], u64::from(count_ranks(first)));
    let of_front = rank / count;
    unrank_chunk((rank - of_front * count) as u32, first);
    unrank_chunk(of_front as u32, front);
}

#[inline(always)]
fn count_ranks(chunk: &[u8; CHUNK]) -> u32 {
    chunk.iter().map(|&byte| BYTES[usize::from(byte)].radix).product::<u64>() as u32
}

#[inline(always)]
fn unrank_chunk(rank: u32, chunk: &mut [u8]) {
    let mut rank = u64::from(rank);
    for character in chunk.iter_mut().rev() {
        let byte = &BYTES[usize::from(*character)];
        let rest = (rank * byte.reciprocal) >> RECIPROCAL_BITS;
        *character = (byte.first + rank - rest * byte.radix) as u8;
        rank = rest;
    }
}
