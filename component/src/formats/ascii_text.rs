//! A short cut for `text` and `email`: ASCII values of up to 40 letters or so, none kept, are ranked six
//! bytes at a time. `Characters` gives the same tokens, and takes every other value.

use core::ops::Range;

use super::byte_words::{self, EACH_BYTE, TOP_BITS, word_at};
use super::{Characters, Format, Layout, Work, characters, email};
use crate::append;
use crate::error::Result;
use crate::ff1::{Cipher, Rank, Ticket};
use crate::prelude::*;

/// Six letters have fewer than 2^32 ranks.
const CHUNK: usize = 6;
const CHUNK_BITS: u64 = (1 << (8 * CHUNK)) - 1;
/// The classes of five chunks fit a word, and a domain of this length three more.
const LONGEST_NAMED: usize = 5 * CHUNK;
const LONGEST_NAMED_DOMAIN: usize = 24;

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
    let Some(ranked) = rank(value, end) else { return Ok(None) };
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

/// Up to six bytes of text, each field with a byte for each. One that stays has radix one, so it needs no branch.
struct Chunk {
    radices: u64,
    numerals: u64,
    /// One for a digit, two for a capital, three for a small letter.
    classes: u64,
}

impl Chunk {
    #[inline(always)]
    fn new(text: u64) -> Self {
        let (digits, letters) = (byte_words::digits(text) >> 7, byte_words::letters(text) >> 7);
        Self {
            radices: EACH_BYTE + 9 * digits + 25 * letters,
            numerals: (text & (0x0f * digits + 0x1f * letters)) - letters,
            classes: digits | letters << 1 | text >> 5 & letters,
        }
    }

    #[inline(always)]
    fn radix(&self, index: usize) -> u64 {
        self.radices >> (8 * index) & 0xff
    }

    /// How many ranks it has, and which is its own.
    #[inline(always)]
    fn rank(&self) -> (u32, u32) {
        // One multiplication serves both, as the halves of a word.
        let add = |both, index| both * self.radix(index) + (self.numerals >> (8 * index) & 0xff);
        let both = (0..CHUNK).fold(1 << 32, add);
        ((both >> 32) as u32, both as u32)
    }

    /// The classes in twelve bits.
    #[inline(always)]
    fn packed_classes(&self) -> u64 {
        let nibbles = (self.classes | self.classes >> 22) & 0x0f_0f0f;
        (nibbles | nibbles >> 12) & 0xfff
    }

    /// Takes the chunk's part off the end of `rank`, and returns the numerals of that.
    #[inline(always)]
    fn pop_numerals(&self, rank: &mut Rank) -> u64 {
        let count: u64 = (0..CHUNK).map(|index| self.radix(index)).product();
        // As a fraction of the count, rounded up, the part gives a numeral with each multiplication.
        let mut fraction = (u64::from(rank.divide(count as u32)) << 32) / count + 1;
        (0..CHUNK).fold(0, |numerals, index| {
            fraction = (fraction & 0xffff_ffff) * self.radix(index);
            numerals | (fraction >> 32) << (8 * index)
        })
    }
}

/// Keeps of a word those bytes of a chunk that lie among the next `len`.
#[inline(always)]
fn cut(word: u64, len: usize) -> u64 {
    word & CHUNK_BITS >> (8 * (CHUNK - len.min(CHUNK)))
}

pub(super) struct Ranked {
    pub rank: Rank,
    /// The last rank of the text's shape.
    pub last: Rank,
    /// Up to `LONGEST_NAMED` bytes, texts that agree in this have the same classes in the same order.
    classes: u64,
}

/// Ranks the bytes before `end`, if they are ASCII, few enough, and have a letter or a digit.
#[inline(never)]
pub(super) fn rank(value: &[u8], end: usize) -> Option<Ranked> {
    let (mut count, mut rank, mut classes, mut all, mut at) = (Rank([1, 0, 0]), Rank([0; 3]), 0, 0, 0);
    while at < end {
        let text = cut(word_at(value, at), end - at);
        let chunk = Chunk::new(text);
        let (chunk_count, chunk_rank) = chunk.rank();
        count = count.multiply_add(chunk_count, 0)?;
        rank = rank.multiply_add(chunk_count, chunk_rank)?;
        (classes, all, at) = (classes << 12 | chunk.packed_classes(), all | text, at + CHUNK);
    }
    (all & TOP_BITS == 0 && !matches!(count.0, [1, 0, 0])).then(|| Ranked { rank, last: count.less_one(), classes })
}

/// Appends `value` with the text of `rank` in place of its bytes before `end`.
#[inline(always)]
pub(super) fn append_unranked(Rank([low, middle, high]): Rank, value: &[u8], end: usize, out: &mut Vec<u8>) {
    let start = out.len();
    append::padded(out, value);
    unrank(low, middle, high, value, end, &mut out[start..]);
    out.truncate(start + value.len());
}

/// The rank comes as its words, which need no trip through memory.
#[inline(never)]
fn unrank(low: u64, middle: u64, high: u64, value: &[u8], end: usize, copy: &mut [u8]) {
    let (mut rank, mut at) = (Rank([low, middle, high]), end.next_multiple_of(CHUNK));
    // Each store runs two bytes into the next chunk.
    let mut later = word_at(value, at);
    while at > 0 {
        at -= CHUNK;
        let old = word_at(value, at);
        let chunk = Chunk::new(cut(old, end - at));
        later = (old & CHUNK_BITS | later << (8 * CHUNK)) - chunk.numerals + chunk.pop_numerals(&mut rank);
        copy[at..][..8].copy_from_slice(&later.to_le_bytes());
    }
}
