//! Short cuts for the commonest ASCII values, which need no slots. `Strings` gives the same tokens, and takes the rest.

use core::ops::Range;

use super::{Letters, Strings, push_number, strings};
use crate::error::Result;
use crate::ff1::{Cipher, Rank, Ticket};
use crate::formats::numeral_text::{POWERS_OF_TEN, push_rank, push_word, read_rank, read_word};
use crate::formats::separators::{self, Buffer, MOST_GATHERED};
use crate::formats::{Format, Keep, Layout, Work, ascii_text, luhn};
use crate::prelude::*;

/// As many digits as fit a word.
const WORD_DIGITS: usize = 19;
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
    Text(ascii_text::Queued),
    General(Box<strings::Plan>),
}

/// A run of `len` digits after some zeros.
#[derive(Clone, Copy)]
pub struct Run {
    ticket: Ticket,
    zeros: u8,
    len: u8,
    luhn_residue: u8,
}

/// The count of leading zeros and the digits after them, if all else is ASCII punctuation other than a point.
#[inline(always)]
fn significant<'a>(value: &[u8], buffer: &'a mut Buffer) -> Option<(usize, &'a [u8])> {
    let gathered = separators::gather(value, buffer);
    let is_plain = usize::from(gathered.len) <= MOST_GATHERED && !gathered.has_letters && !gathered.has_point;
    let digits = is_plain.then(|| &buffer[..gathered.len.into()])?;
    let zeros = digits.iter().take_while(|&&digit| digit == b'0').count();
    Some((zeros, &digits[zeros..]))
}

impl ShortCuts {
    /// Which of `len` digits go to the cipher. They are at least two.
    #[inline(always)]
    fn free(&self, len: usize) -> Option<Range<usize>> {
        let Keep { first, last } = self.0.keep;
        Some(first..len.checked_sub(last + usize::from(self.0.layout == Layout::Card))?).filter(|free| free.len() >= 2)
    }

    /// The least first free digit.
    #[inline(always)]
    fn least(free: &Range<usize>) -> u8 {
        (free.start == 0).into()
    }

    #[inline(never)]
    fn read_separated(
        &self,
        value: &[u8],
        context: &[u8],
        cipher: &mut Cipher,
        work: &mut Work,
    ) -> Result<Option<Run>> {
        let mut buffer = [0; _];
        let Some((zeros, digits)) = significant(value, &mut buffer) else { return Ok(None) };
        let run = match self.free(digits.len()) {
            Some(free) if free.len() > WORD_DIGITS => Some(self.read_long(digits, free, context, cipher, work)?),
            _ => self.read_digits(digits, context, cipher, work)?,
        };
        Ok(run.map(|run| Run { zeros: zeros as u8, ..run }))
    }

    /// Queues digits that start with no zero, if that is all they are and the free ones fit a word.
    #[inline(never)]
    fn read_digits(&self, digits: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Option<Run>> {
        let Some(free) = self.free(digits.len()).filter(|free| free.len() <= WORD_DIGITS) else { return Ok(None) };
        let (count, is_whole) = (POWERS_OF_TEN[free.len()] as u64, free.len() == digits.len());
        let least = u64::from(Self::least(&free)) * POWERS_OF_TEN[free.len() - 1] as u64;
        let rank = read_word(&digits[free.clone()]).and_then(|number| number.checked_sub(least));
        let Some(rank) = rank.filter(|_| is_whole || has_digits_around(digits, &free)) else { return Ok(None) };
        let luhn_residue = self.luhn_residue(digits, work);
        // Kept digits would give most values a shape of their own.
        let is_named = context.is_empty() && self.0.keep == Keep::default();
        let name = is_named.then_some((digits.len() as u64) << 8 | u64::from(luhn_residue));
        let ticket = work.queue_named(name, rank, context, cipher, |tweak| {
            self.begin_tweak(digits, luhn_residue, tweak);
            count - 1 - least
        })?;
        Ok(Some(Run { ticket, zeros: 0, len: digits.len() as u8, luhn_residue }))
    }

    #[inline(never)]
    fn read_long(
        &self,
        digits: &[u8],
        free: Range<usize>,
        context: &[u8],
        cipher: &mut Cipher,
        work: &mut Work,
    ) -> Result<Run> {
        let luhn_residue = self.luhn_residue(digits, work);
        let rank_of = |digits: &[u8], work: &mut Work| {
            work.digits.clear();
            work.digits.extend_from_slice(digits);
            work.digits[0] -= Self::least(&free);
            read_rank(&work.digits).expect("the gathered digits fit a rank")
        };
        let (rank, last) = (rank_of(&digits[free.clone()], work), rank_of(&[b'9'; MOST_GATHERED][..free.len()], work));
        work.tweak.clear();
        self.begin_tweak(digits, luhn_residue, &mut work.tweak);
        let ticket = work.queue_rank(rank, last, context, cipher)?;
        Ok(Run { ticket, zeros: 0, len: digits.len() as u8, luhn_residue })
    }

    /// Zero but for a card.
    #[inline(always)]
    fn luhn_residue(&self, digits: &[u8], work: &mut Work) -> u8 {
        if self.0.layout != Layout::Card {
            return 0;
        }
        let residue = luhn::residue(digits);
        work.cut_digits.fails_luhn |= residue != 0;
        residue
    }

    #[inline(never)]
    fn begin_tweak(&self, digits: &[u8], luhn_residue: u8, tweak: &mut Vec<u8>) {
        let free = self.free(digits.len()).unwrap_or_default();
        for kept in [&digits[..free.start], &digits[digits.len() - self.0.keep.last..]] {
            tweak.push(kept.len() as u8);
            kept.iter().for_each(|&digit| tweak.push(digit));
        }
        tweak.extend((self.0.layout == Layout::Card).then_some(luhn_residue));
        let len = free.len() as u8;
        match Self::least(&free) {
            0 => tweak.extend_from_slice(&[len, 10, b'0', 0]),
            _ => tweak.extend_from_slice(&[1, 9, b'1', len - 1, 10, b'0', 0]),
        }
    }

    #[inline(always)]
    fn write_digits(&self, value: &[u8], run: &Run, cipher: &Cipher, work: &mut Work, out: &mut Vec<u8>) {
        if usize::from(run.len) == value.len() {
            return self.push_digits(value, run, cipher, out);
        }
        self.write_separated(value, run, cipher, work, out);
    }

    #[inline(never)]
    fn write_separated(&self, value: &[u8], run: &Run, cipher: &Cipher, work: &mut Work, out: &mut Vec<u8>) {
        let mut buffer = [0; _];
        work.digits.clear();
        self.push_digits(significant(value, &mut buffer).unwrap_or_default().1, run, cipher, &mut work.digits);
        separators::spread(value, run.zeros.into(), &work.digits, out);
    }

    /// Appends what becomes of the run's digits.
    #[inline(never)]
    fn push_digits(&self, digits: &[u8], run: &Run, cipher: &Cipher, out: &mut Vec<u8>) {
        let (free, rank) = (self.free(digits.len()).unwrap_or_default(), cipher.rank(run.ticket));
        if free.len() == digits.len() && free.len() <= WORD_DIGITS {
            return push_word(rank.0[0] + POWERS_OF_TEN[free.len() - 1] as u64, free.len(), out);
        }
        self.push_with_kept(digits, free, rank, run.luhn_residue, out);
    }

    #[inline(never)]
    fn push_with_kept(&self, digits: &[u8], free: Range<usize>, rank: Rank, luhn_residue: u8, out: &mut Vec<u8>) {
        let start = out.len();
        digits[..free.start].iter().for_each(|&digit| out.push(digit));
        push_rank(rank, free.len(), out);
        digits[free.end..].iter().for_each(|&digit| out.push(digit));
        let new = &mut out[start..];
        new[free.start] += Self::least(&free);
        if self.0.layout == Layout::Card {
            luhn::restore(new, free.end, luhn_residue);
        }
    }
}

/// Whether the bytes outside `free` are digits too, the first no zero.
#[inline(never)]
fn has_digits_around(digits: &[u8], free: &Range<usize>) -> bool {
    digits[0] != b'0' && digits[..free.start].iter().chain(&digits[free.end..]).all(u8::is_ascii_digit)
}

/// Text with no letter has rules of its own.
fn name_text(text: &[u8], tweak: &mut Vec<u8>) -> bool {
    tweak.extend_from_slice(&NOTHING_KEPT);
    name_classes(text, tweak)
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

    #[inline(always)]
    fn is_guarded(&self) -> bool {
        true
    }

    #[inline(always)]
    fn read(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Plan> {
        let plan = match self.0.letters {
            Letters::Digits if value.len() <= 2 * MOST_GATHERED => {
                match self.read_digits(value, context, cipher, work)? {
                    None => self.read_separated(value, context, cipher, work)?.map(Plan::Digits),
                    run => run.map(Plan::Digits),
                }
            }
            Letters::Text { .. } if self.0.keep == Keep::default() => {
                ascii_text::queue((2, self.0.layout), name_text, value, context, cipher, work)?.map(Plan::Text)
            }
            _ => None,
        };
        plan.map_or_else(|| self.0.read(value, context, cipher, work).map(|plan| Plan::General(Box::new(plan))), Ok)
    }

    #[inline(always)]
    fn write(&self, value: &[u8], plan: &Plan, cipher: &mut Cipher, work: &mut Work, out: &mut Vec<u8>) {
        match plan {
            Plan::Digits(run) => self.write_digits(value, run, cipher, work, out),
            Plan::Text(queued) => queued.write(value, cipher, out),
            Plan::General(plan) => self.0.write(value, plan, cipher, work, out),
        }
    }
}
