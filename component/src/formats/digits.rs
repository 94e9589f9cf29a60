//! A short cut for `digits` and `card`: ASCII values with 6 to 36 digits to encrypt go straight to
//! machine words. `Characters` gives the same tokens, and takes every other value.

use core::ops::Range;

use super::numeral_text::{push_word, read_word};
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
    Part { ticket: Ticket, len: usize, luhn_residue: u8 },
    General(characters::Plan),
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
        let mut out = Vec::with_capacity(value.len() + 8);
        push_halves(halves, len, &mut out);
        put_separators_back(value, len, &mut out);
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
        let mut buffer = [0; LONGEST];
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
    fn write_part(&self, value: &[u8], len: usize, luhn_residue: u8, halves: [u64; 2], out: &mut Vec<u8>) {
        let mut buffer = [0; LONGEST];
        let digits = if len == value.len() { value } else { gather(value, &mut buffer).unwrap_or_default() };
        let (start, free) = (out.len(), self.free(len));
        out.extend(digits[..free.start].iter().copied());
        push_halves(halves, free.len(), out);
        out.extend(digits[free.end..].iter().copied());
        if self.general.layout == Layout::Card {
            luhn::restore(&mut out[start..], free.end, luhn_residue);
        }
        put_separators_back(value, len, out);
    }
}

impl Format for Digits {
    type Plan = Plan;

    #[inline(always)]
    fn read(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Plan> {
        if !self.is_whole {
            if let Some(plan) = self.read_part(value, context, cipher, work) {
                return Ok(plan);
            }
        } else if let Some((len, halves)) = read_whole(value) {
            return Ok(Plan::Whole { ticket: cipher.queue_halves(&DECIMAL, len, halves, context), len });
        }
        self.general.read(value, context, cipher, work).map(Plan::General)
    }

    #[inline(always)]
    fn write(&self, value: &[u8], plan: &Plan, cipher: &mut Cipher, work: &mut Work, out: &mut Vec<u8>) {
        match *plan {
            Plan::Whole { ticket, len } => {
                push_halves(cipher.halves(ticket), len, out);
                put_separators_back(value, len, out);
            }
            Plan::Part { ticket, len, luhn_residue } => {
                self.write_part(value, len, luhn_residue, cipher.halves(ticket), out)
            }
            Plan::General(ref plan) => self.general.write(value, plan, cipher, work, out),
        }
    }
}

#[inline(always)]
fn read_whole(value: &[u8]) -> Option<(usize, [u64; 2])> {
    #[inline(never)]
    fn read_separated(value: &[u8]) -> Option<(usize, [u64; 2])> {
        read_unbroken(gather(value, &mut [0; LONGEST])?)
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

/// The digits of a value that has only ASCII separators between them.
#[inline(never)]
fn gather<'a>(value: &[u8], buffer: &'a mut [u8; LONGEST]) -> Option<&'a [u8]> {
    let mut len = 0;
    for &byte in value {
        if byte.is_ascii_digit() {
            *buffer.get_mut(len)? = byte;
            len += 1;
        } else if byte.is_ascii_alphabetic() || !byte.is_ascii() {
            return None;
        }
    }
    Some(&buffer[..len])
}

#[inline(always)]
fn push_halves(halves: [u64; 2], len: usize, out: &mut Vec<u8>) {
    push_word(halves[0], len / 2, out);
    push_word(halves[1], len.div_ceil(2), out);
}

/// Spreads the last `digits` bytes of `out` over the places that digits have in `value`.
#[inline(always)]
fn put_separators_back(value: &[u8], digits: usize, out: &mut Vec<u8>) {
    #[inline(never)]
    fn spread(value: &[u8], mut digits: usize, out: &mut Vec<u8>) {
        let start = out.len() - digits;
        out.extend(value[digits..].iter().copied());
        let token = &mut out[start..];
        for (place, &byte) in value.iter().enumerate().rev() {
            token[place] = if byte.is_ascii_digit() {
                digits -= 1;
                token[digits]
            } else {
                byte
            };
        }
    }
    if digits != value.len() {
        spread(value, digits, out);
    }
}
