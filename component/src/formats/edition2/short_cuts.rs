//! Short cuts for the commonest ASCII values, which need no slots. `Strings` gives the same tokens, and takes the rest.

use core::ops::Range;

use super::{Letters, Strings, append_with_digits, push_number, strings};
use crate::error::Result;
use crate::ff1::{Cipher, Ticket};
use crate::formats::numeral_text::{POWERS_OF_TEN, push_word, read_word};
use crate::formats::{Format, Keep, Layout, Work, ascii_text, email, luhn};
use crate::prelude::*;

/// As many digits as fit a word.
const MOST_DIGITS: usize = 19;
pub const NOTHING_KEPT: [u8; 2] = [0, 0];

/// The first member of each ASCII byte's class, or zero.
pub static FIRSTS: [u8; 256] = {
    let (mut firsts, mut byte) = ([0; 256], 0u8);
    while byte.is_ascii() {
        firsts[byte as usize] = match byte {
            b'0'..=b'9' => b'0',
            b'A'..=b'Z' => b'A',
            b'a'..=b'z' => b'a',
            _ => 0,
        };
        byte += 1;
    }
    firsts
};

pub struct ShortCuts(pub Strings);

pub enum Plan {
    Digits(Run),
    Text { ticket: Ticket, span: Range<usize> },
    General(strings::Plan),
}

/// A run of `len` digits after any zeros.
pub struct Run {
    ticket: Ticket,
    len: usize,
    luhn_residue: u8,
}

/// The digits after any zeros, if all else is ASCII punctuation other than a point.
#[inline(always)]
fn significant<'a>(value: &'a [u8], buffer: &'a mut [u8; MOST_DIGITS]) -> Option<&'a [u8]> {
    #[inline(never)]
    fn gather<'a>(value: &[u8], buffer: &'a mut [u8; MOST_DIGITS]) -> Option<&'a [u8]> {
        let mut len = 0;
        for &byte in value {
            match byte {
                b'0' if len == 0 => {}
                b'0'..=b'9' => (*buffer.get_mut(len)?, len) = (byte, len + 1),
                b'.' | b'A'..=b'Z' | b'a'..=b'z' | 0x80.. => return None,
                _ => {}
            }
        }
        Some(&buffer[..len])
    }
    let is_bare = value.len() <= MOST_DIGITS && value.first() != Some(&b'0') && read_word(value).is_some();
    if is_bare { Some(value) } else { gather(value, buffer) }
}

impl ShortCuts {
    /// Which of `len` digits go to the cipher, and the least number that they may spell.
    #[inline(always)]
    fn free(&self, len: usize) -> Option<(Range<usize>, u64)> {
        let Keep { first, last } = self.0.keep;
        let free = first..len.checked_sub(last + usize::from(self.0.layout == Layout::Card))?;
        let least = POWERS_OF_TEN[free.len().checked_sub(2)? + 1] as u64;
        Some((free, if first == 0 { least } else { 0 }))
    }

    /// Fills the tweak, and returns the rank, the last rank, the count of digits and their Luhn sum.
    #[inline(never)]
    fn rank_digits(&self, value: &[u8], tweak: &mut Vec<u8>) -> Option<(u64, u64, usize, u8)> {
        let mut buffer = [0; MOST_DIGITS];
        let digits = significant(value, &mut buffer)?;
        let (free, least) = self.free(digits.len())?;
        for kept in [&digits[..free.start], &digits[digits.len() - self.0.keep.last..]] {
            tweak.push(kept.len() as u8);
            kept.iter().for_each(|&digit| tweak.push(digit));
        }
        let luhn_residue = (self.0.layout == Layout::Card).then(|| luhn::residue(digits));
        tweak.extend(luhn_residue);
        let len = free.len() as u8;
        match least {
            0 => tweak.extend_from_slice(&[len, 10, b'0', 0]),
            _ => tweak.extend_from_slice(&[1, 9, b'1', len - 1, 10, b'0', 0]),
        }
        let last = POWERS_OF_TEN[free.len()] as u64 - 1 - least;
        Some((read_word(&digits[free])? - least, last, digits.len(), luhn_residue.unwrap_or(0)))
    }

    #[inline(never)]
    fn write_digits(&self, value: &[u8], run: &Run, rank: u64, work: &mut Work, out: &mut Vec<u8>) {
        let (free, least) = self.free(run.len).unwrap_or_default();
        let (mut buffer, is_bare) = ([0; MOST_DIGITS], run.len == value.len());
        if is_bare && free.len() == run.len {
            return push_word(rank + least, run.len, out);
        }
        let digits = if is_bare { value } else { significant(value, &mut buffer).unwrap_or_default() };
        work.digits.clear();
        let new = if is_bare { &mut *out } else { &mut work.digits };
        let start = new.len();
        new.extend(digits[..free.start].iter().copied());
        push_word(rank + least, free.len(), new);
        new.extend(digits[free.end..].iter().copied());
        if self.0.layout == Layout::Card {
            luhn::restore(&mut new[start..], free.end, run.luhn_residue);
        }
        if !is_bare {
            append_with_digits(value, value.len(), &work.digits, out);
        }
    }

    #[inline(never)]
    fn read_text(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Option<Plan>> {
        let span = match self.0.layout {
            Layout::Email { encrypt_domain } => email::read::<2>(value, encrypt_domain, &mut work.tweak)?,
            _ => 0..value.len(),
        };
        let Some((rank, last)) = ascii_text::rank(&value[span.clone()]) else { return Ok(None) };
        work.tweak.extend_from_slice(&NOTHING_KEPT);
        if !name_classes(&value[span.clone()], &mut work.tweak) {
            return Ok(None);
        }
        Ok(Some(Plan::Text { ticket: work.queue_rank(rank, last, context, cipher)?, span }))
    }
}

/// Appends the runs of ASCII text and a zero, and returns whether it has a letter.
#[inline(never)]
pub fn name_classes(text: &[u8], tweak: &mut Vec<u8>) -> bool {
    let mut push = |len: u64, first: u8| {
        let size = if first == b'0' { 10 } else { 26 };
        push_number(tweak, len);
        tweak.extend_from_slice(&[size, first]);
    };
    let (mut class, mut len, mut all) = (0, 0, 0);
    for first in text.iter().map(|&byte| FIRSTS[usize::from(byte)]).filter(|&first| first != 0) {
        if first != class {
            if len > 0 {
                push(len, class);
            }
            (class, len, all) = (first, 0, all | first);
        }
        len += 1;
    }
    push(len, class);
    tweak.push(0);
    all > b'9'
}

impl Format for ShortCuts {
    type Plan = Plan;

    #[inline(never)]
    fn read(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Plan> {
        work.tweak.clear();
        match self.0.letters {
            Letters::Digits => {
                if let Some((rank, last, len, luhn_residue)) = self.rank_digits(value, &mut work.tweak) {
                    work.cut_digits.fails_luhn |= luhn_residue != 0;
                    let ticket = work.queue_word(rank, last, context, cipher)?;
                    return Ok(Plan::Digits(Run { ticket, len, luhn_residue }));
                }
            }
            Letters::Text { .. } if self.0.keep == Keep::default() => {
                if let Some(plan) = self.read_text(value, context, cipher, work)? {
                    return Ok(plan);
                }
            }
            _ => {}
        }
        self.0.read(value, context, cipher, work).map(Plan::General)
    }

    #[inline(never)]
    fn write(&self, value: &[u8], plan: &Plan, cipher: &mut Cipher, work: &mut Work, out: &mut Vec<u8>) {
        match plan {
            Plan::Digits(run) => self.write_digits(value, run, cipher.rank(run.ticket).0[0], work, out),
            Plan::Text { ticket, span } => ascii_text::append_unranked(cipher.rank(*ticket), value, span.clone(), out),
            Plan::General(plan) => self.0.write(value, plan, cipher, work, out),
        }
    }
}
