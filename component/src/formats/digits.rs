//! A short cut for `digits` and `card`: ASCII values with 6 to 56 digits to encrypt go straight to
//! machine words. `Characters` gives the same tokens, and takes every other value.

use core::ops::Range;

use super::numeral_text::{push_rank, push_word, read_rank, read_word};
use super::separators::{self, Buffer, MOST_GATHERED};
use super::{Characters, Format, Layout, Work, characters, luhn};
use crate::error::Result;
use crate::ff1::{Cipher, Direction, Radix, Ticket};
use crate::prelude::*;

static DECIMAL: Radix = Radix::new(10);
/// Fewer digits are a small value.
const SHORTEST: usize = 6;
const LONGEST: usize = Radix::new(10).longest_in_words();

pub struct Digits {
    pub general: Characters,
    /// Whether every digit goes to the cipher.
    pub is_whole: bool,
}

pub enum Plan {
    Whole { ticket: Ticket, len: usize },
    Long { ticket: Ticket, len: usize },
    Part { ticket: Ticket, len: usize, luhn_residue: u8 },
    General(Box<characters::Plan>),
}

impl Digits {
    pub fn new(general: Characters) -> Self {
        Self { is_whole: !general.keeps_characters() && general.layout != Layout::Card, general }
    }

    /// Does one whole value without queueing it, if it takes the short cut.
    #[inline(never)]
    pub fn apply(direction: Direction, value: &[u8], context: &[u8], cipher: &mut Cipher) -> Option<Vec<u8>> {
        let (len, halves) = read_whole(value)?;
        let halves = cipher.apply_to_halves(direction, &DECIMAL, len, halves, context);
        let mut out = Vec::with_capacity(value.len() + 24);
        write_spread(value, len, &mut Vec::new(), &mut out, |out| push_halves(halves, len, out));
        Some(out)
    }

    /// Which of `len` digits go to the cipher.
    #[inline(always)]
    fn free(&self, len: usize) -> Range<usize> {
        let keep = self.general.keep;
        keep.first..len.saturating_sub(keep.last + usize::from(self.general.layout == Layout::Card))
    }

    #[inline(never)]
    fn read_part(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Option<Plan> {
        let mut buffer = [0; _];
        let is_unbroken = value.chunks(16).all(|chunk| read_word(chunk).is_some());
        let digits = if is_unbroken { value } else { gather(value, &mut buffer)? };
        let (len, free, keep) = (digits.len(), self.free(digits.len()), self.general.keep);
        let (free_len, halves) = read_unbroken(digits.get(free)?)?;

        work.tweak.clear();
        if self.general.keeps_characters() {
            work.tweak.push(1);
            work.tweak.extend(digits[..keep.first].iter().chain(&digits[len - keep.last..]).copied());
        }
        let luhn_residue = (self.general.layout == Layout::Card).then(|| luhn::residue(digits));
        work.tweak.extend(luhn_residue);
        work.add_context(context);
        let ticket = cipher.queue_halves(&DECIMAL, free_len, halves, &work.tweak);
        Some(Plan::Part { ticket, len, luhn_residue: luhn_residue.unwrap_or(0) })
    }

    #[inline(never)]
    fn push_part(&self, value: &[u8], len: usize, luhn_residue: u8, halves: [u64; 2], out: &mut Vec<u8>) {
        let mut buffer = [0; _];
        let digits = if len == value.len() { value } else { gather(value, &mut buffer).unwrap_or_default() };
        let (start, free) = (out.len(), self.free(len));
        digits[..free.start].iter().for_each(|&digit| out.push(digit));
        push_halves(halves, free.len(), out);
        digits[free.end..].iter().for_each(|&digit| out.push(digit));
        if self.general.layout == Layout::Card {
            luhn::restore(&mut out[start..], free.end, luhn_residue);
        }
    }

    #[inline(never)]
    fn read_other(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Plan> {
        let plan = match self.is_whole {
            true => read_long(value, context, cipher),
            false => self.read_part(value, context, cipher, work),
        };
        let general = || self.general.read(value, context, cipher, work).map(|plan| Plan::General(Box::new(plan)));
        plan.map_or_else(general, Ok)
    }

    #[inline(never)]
    fn write_other(&self, value: &[u8], plan: &Plan, cipher: &mut Cipher, work: &mut Work, out: &mut Vec<u8>) {
        match *plan {
            Plan::Whole { ticket, len } => {
                write_spread(value, len, &mut work.digits, out, |out| push_halves(cipher.halves(ticket), len, out));
            }
            Plan::Long { ticket, len } => write_spread(value, len, &mut work.digits, out, |out| {
                let [left, right] = cipher.long_halves(ticket);
                push_rank(left.into(), len / 2, out);
                push_rank(right.into(), len.div_ceil(2), out);
            }),
            Plan::Part { ticket, len, luhn_residue } => write_spread(value, len, &mut work.digits, out, |out| {
                self.push_part(value, len, luhn_residue, cipher.halves(ticket), out);
            }),
            Plan::General(ref plan) => self.general.write(value, plan, cipher, work, out),
        }
    }
}

impl Format for Digits {
    type Plan = Plan;

    #[inline(always)]
    fn read(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Plan> {
        match self.is_whole.then(|| read_whole(value)).flatten() {
            Some((len, halves)) => Ok(Plan::Whole { ticket: cipher.queue_halves(&DECIMAL, len, halves, context), len }),
            None => self.read_other(value, context, cipher, work),
        }
    }

    #[inline(always)]
    fn write(&self, value: &[u8], plan: &Plan, cipher: &mut Cipher, work: &mut Work, out: &mut Vec<u8>) {
        match *plan {
            Plan::Whole { ticket, len } if len == value.len() => push_halves(cipher.halves(ticket), len, out),
            _ => self.write_other(value, plan, cipher, work, out),
        }
    }
}

#[inline(always)]
fn read_whole(value: &[u8]) -> Option<(usize, [u64; 2])> {
    #[inline(never)]
    fn read_separated(value: &[u8]) -> Option<(usize, [u64; 2])> {
        read_unbroken(gather(value, &mut [0; _])?)
    }
    read_unbroken(value).or_else(|| read_separated(value))
}

#[inline(always)]
fn read_unbroken(digits: &[u8]) -> Option<(usize, [u64; 2])> {
    if !(SHORTEST..=LONGEST).contains(&digits.len()) {
        return None;
    }
    let (left, right) = digits.split_at(digits.len() / 2);
    Some((digits.len(), [read_word(left)?, read_word(right)?]))
}

#[inline(never)]
fn read_long(value: &[u8], context: &[u8], cipher: &mut Cipher) -> Option<Plan> {
    const { assert!(MOST_GATHERED <= Radix::new(10).longest_in_long_words()) };
    let mut buffer = [0; _];
    let digits = gather(value, &mut buffer).filter(|digits| digits.len() > LONGEST)?;
    let (len, (left, right)) = (digits.len(), digits.split_at(digits.len() / 2));
    let halves = [read_rank(left)?.low_u128(), read_rank(right)?.low_u128()];
    Some(Plan::Long { ticket: cipher.queue_long_halves(&DECIMAL, len, halves, context), len })
}

/// The digits of a value that has only ASCII separators between them.
#[inline(always)]
fn gather<'a>(value: &[u8], buffer: &'a mut Buffer) -> Option<&'a [u8]> {
    let gathered = separators::gather(value, buffer);
    buffer[..MOST_GATHERED].get(..gathered.len.into()).filter(|_| !gathered.has_letters)
}

#[inline(always)]
fn push_halves(halves: [u64; 2], len: usize, out: &mut Vec<u8>) {
    push_word(halves[0], len / 2, out);
    push_word(halves[1], len.div_ceil(2), out);
}

/// Appends `value` with what `push` appends in place of its `len` digits.
#[inline(always)]
fn write_spread(value: &[u8], len: usize, spare: &mut Vec<u8>, out: &mut Vec<u8>, push: impl FnOnce(&mut Vec<u8>)) {
    let is_unbroken = len == value.len();
    spare.clear();
    push(if is_unbroken { &mut *out } else { &mut *spare });
    if !is_unbroken {
        separators::spread(value, 0, spare, out);
    }
}
