//! A short cut for `text` and `email`: ASCII values of up to 40 letters or so, none kept, are ranked six
//! bytes at a time. `Characters` gives the same tokens, and takes every other value.

use core::ops::Range;

use super::byte_words::word_at;
use super::{Characters, Format, Layout, Work, characters, email};
use crate::append;
use crate::error::Result;
use crate::ff1::{Cipher, Rank, Ticket};
use crate::prelude::*;

/// Six letters have fewer than 2^29 ranks, which `RECIPROCAL_BITS` relies on.
const CHUNK: usize = 6;
const RECIPROCAL_BITS: u32 = 34;
/// The classes of this many bytes fit a word, and a domain of this length three more.
const LONGEST_NAMED: usize = 32;
const LONGEST_NAMED_DOMAIN: usize = 24;

/// A byte that stays has radix one, so it needs no branch. One outside ASCII has radix zero.
#[derive(Clone, Copy)]
struct Byte {
    radix: u64,
    /// The numeral, and in the byte above it a class from one to three, or zero.
    numeral_and_class: u64,
    /// The byte for numeral zero.
    first: u64,
    reciprocal: u64,
}

static BYTES: [Byte; 256] = {
    let mut bytes = [Byte { radix: 0, numeral_and_class: 0, first: 0, reciprocal: 0 }; 256];
    let mut byte = 0u8;
    while byte.is_ascii() {
        let (radix, first, class) = match byte {
            b'0'..=b'9' => (10, b'0', 1),
            b'A'..=b'Z' => (26, b'A', 2),
            b'a'..=b'z' => (26, b'a', 3),
            _ => (1, byte, 0),
        };
        let reciprocal = (1u64 << RECIPROCAL_BITS).div_ceil(radix);
        let numeral_and_class = (byte - first) as u64 | class << 8;
        bytes[byte as usize] = Byte { radix, numeral_and_class, first: first as u64, reciprocal };
        byte += 1;
    }
    bytes
};

pub struct AsciiText(pub Characters);

pub enum Plan {
    Ranked(Queued),
    General(Box<characters::Plan>),
}

/// A value whose bytes before `end` are with the cipher.
#[derive(Clone, Copy)]
pub struct Queued {
    ticket: Ticket,
    end: usize,
}

/// Completes a tweak for some text, or says that the short cut is not for it.
pub type NameText = fn(&[u8], &mut Vec<u8>) -> bool;

impl Format for AsciiText {
    type Plan = Plan;

    #[inline(always)]
    fn read(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Plan> {
        match queue((1, self.0.layout), |_, _| true, value, context, cipher, work)? {
            Some(queued) => Ok(Plan::Ranked(queued)),
            None => self.0.read(value, context, cipher, work).map(|plan| Plan::General(Box::new(plan))),
        }
    }

    #[inline(always)]
    fn write(&self, value: &[u8], plan: &Plan, cipher: &mut Cipher, work: &mut Work, out: &mut Vec<u8>) {
        match plan {
            Plan::Ranked(queued) => queued.write(value, cipher, out),
            Plan::General(plan) => self.0.write(value, plan, cipher, work, out),
        }
    }
}

impl Queued {
    #[inline(always)]
    pub fn write(self, value: &[u8], cipher: &Cipher, out: &mut Vec<u8>) {
        append_unranked(cipher.rank(self.ticket), value, self.end, out);
    }
}

/// Queues a value of either edition, if it takes the short cut.
#[inline(never)]
pub(super) fn queue(
    (edition, layout): (u8, Layout),
    name_text: NameText,
    value: &[u8],
    context: &[u8],
    cipher: &mut Cipher,
    work: &mut Work,
) -> Result<Option<Queued>> {
    // Only white space comes before the span, and it has no part in a rank.
    let (end, domain) = match layout {
        Layout::Email { encrypt_domain } => {
            email::divide(value, encrypt_domain, edition).map(|(span, domain)| (span.end, Some(domain)))?
        }
        _ => (value.len(), None),
    };
    let Some(ranked) = rank(&value[..end]) else { return Ok(None) };
    let is_named = context.is_empty()
        && end <= LONGEST_NAMED
        && domain.as_ref().is_none_or(|domain| domain.len() <= LONGEST_NAMED_DOMAIN);
    // No domain holds a zero, so the padding hides nothing.
    let part = |at| domain.as_ref().map_or(0, |domain| word_at(&value[..domain.end], domain.start + at));
    let name = [ranked.classes, part(0), part(8), part(16)];
    if let Some(shape) = cipher.find_shape(name).filter(|_| is_named) {
        return Ok(Some(Queued { ticket: cipher.queue_in_shape(shape, ranked.rank), end }));
    }
    if !begin_tweak(name_text, value, end, domain, &mut work.tweak) {
        return Ok(None);
    }
    let ticket = work.queue_rank(ranked.rank, ranked.last, context, cipher)?;
    if is_named {
        cipher.learn(name, 0, ticket);
    }
    Ok(Some(Queued { ticket, end }))
}

#[inline(never)]
fn begin_tweak(name: NameText, value: &[u8], end: usize, domain: Option<Range<usize>>, tweak: &mut Vec<u8>) -> bool {
    tweak.clear();
    if let Some(domain) = domain {
        email::name_domain(value, domain, tweak);
    }
    name(&value[..end], tweak)
}

pub(super) struct Ranked {
    pub rank: Rank,
    /// The last rank of the text's shape.
    pub last: Rank,
    /// Up to `LONGEST_NAMED` bytes, texts that agree in this have the same classes in the same order.
    classes: u64,
}

/// How many ranks a chunk has, and which is its own.
#[inline(always)]
fn rank_chunk(chunk: &[u8], classes: &mut u64) -> (u32, u32) {
    // One multiplication serves both, as the halves of a word.
    let both = chunk.iter().map(|&byte| &BYTES[usize::from(byte)]).fold(1 << 32, |both, byte| {
        *classes = *classes << 2 | byte.numeral_and_class >> 8;
        both * byte.radix + (byte.numeral_and_class & 0xff)
    });
    ((both >> 32) as u32, both as u32)
}

/// Ranks a text if it is ASCII, short enough, and has a letter or a digit.
#[inline(never)]
pub(super) fn rank(text: &[u8]) -> Option<Ranked> {
    let ((front, chunks), mut classes) = (text.as_rchunks::<CHUNK>(), 0);
    let (count, rank) = rank_chunk(front, &mut classes);
    let (mut count, mut rank) = (Rank([count.into(), 0, 0]), Rank([rank.into(), 0, 0]));
    for chunk in chunks {
        let (chunk_count, chunk_rank) = rank_chunk(chunk, &mut classes);
        if matches!(count.0, [1..=0xffff_ffff, 0, 0]) {
            count.0[0] *= u64::from(chunk_count);
            rank.0[0] = rank.0[0] * u64::from(chunk_count) + u64::from(chunk_rank);
        } else {
            count = count.multiply_add(chunk_count, 0)?;
            rank = rank.multiply_add(chunk_count, chunk_rank)?;
        }
    }
    (!matches!(count.0, [0 | 1, 0, 0])).then(|| Ranked { rank, last: count.less_one(), classes })
}

/// Appends `value` with the text of `rank` in place of its bytes before `end`.
#[inline(always)]
pub(super) fn append_unranked(rank: Rank, value: &[u8], end: usize, out: &mut Vec<u8>) {
    let start = out.len();
    append::bytes(out, value);
    unrank(rank, &mut out[start..][..end]);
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
