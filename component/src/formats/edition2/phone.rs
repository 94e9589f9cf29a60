//! The `phone` format: the calling code stays, and one number gets the same digits however it is written.

use core::ops::Range;

use super::{push_number, survival};
use crate::error::{self, Error, Result};
use crate::ff1::{Cipher, Ticket};
use crate::formats::numeral_text::{POWERS_OF_TEN, push_word, read_word};
use crate::formats::separators::{self, Buffer};
use crate::formats::tables::{self, LONGEST_NATIONAL};
use crate::formats::{Format, Work, invalid, misshapen, notes, trimmed};
use crate::prelude::*;

const MOST_DIGITS: usize = 32;
/// As many as fit a word. An extension counts.
const MOST_ENCRYPTED: usize = 19;
/// Stands for the calling code of a bare number under a policy that names none.
const UNKNOWN: u32 = 0;

pub struct Phone {
    calling_code: u32,
}

/// A number as written.
struct Spelling<'a> {
    digits: &'a [u8],
    has_plus: bool,
    /// Whether it has nothing but digits after its plus, so that other tools take it for a number.
    is_unbroken: bool,
    /// Just past its end in the value, before any `.0`.
    end: usize,
}

/// A calling code, and how many digits at the end of the number are encrypted.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Reading {
    code: u32,
    len: usize,
}

pub struct Plan {
    ticket: Ticket,
    reading: Reading,
    /// How many digits come before the encrypted ones.
    kept: usize,
}

/// The number that a few digits spell.
#[inline(always)]
fn spelled(digits: &[u8]) -> u64 {
    digits.iter().fold(0, |number, digit| number * 10 + u64::from(digit - b'0'))
}

fn power(exponent: usize) -> u64 {
    POWERS_OF_TEN[exponent] as u64
}

/// What may come between a calling code and the national number, besides zeros: the code again, as a tool that
/// drops the plus leaves it there, and the 8 that is dialled in front under code 7. Each with its count of digits.
#[inline(always)]
fn prefixes(code: u32) -> impl Iterator<Item = (u64, usize)> {
    let own = (u64::from(code), 1 + usize::from(code >= 10) + usize::from(code >= 100));
    [own, (8, 1)].into_iter().take(usize::from(code != UNKNOWN) + usize::from(code == 7))
}

impl Reading {
    #[inline(never)]
    fn national(code: u32, mut digits: &[u8]) -> Self {
        let (own, own_len) = prefixes(code).next().unwrap_or((0, 1));
        loop {
            digits = match digits {
                [b'0', rest @ ..] => rest,
                [b'8', rest @ ..] if code == 7 => rest,
                _ if digits.get(..own_len).map(spelled) == Some(own) => &digits[own_len..],
                _ => return Self { code, len: digits.len() },
            };
        }
    }

    #[inline(never)]
    fn international(digits: &[u8]) -> Result<Self> {
        let digits = &digits[digits.iter().take_while(|&&digit| digit == b'0').count()..];
        let mut codes = (1..=3).filter_map(|len| digits.get(..len).map(spelled));
        let code = codes.find(|&code| Phone::is_calling_code(code as u32));
        let code = code.ok_or_else(|| not_a_number("it does not start with a country's calling code"))?;
        Ok(Self::national(code as u32, digits))
    }

    #[inline(never)]
    fn queue(self, digits: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Ticket> {
        let rank = self.rank(read_word(digits).unwrap_or_default());
        let name = context.is_empty().then_some(u64::from(self.code) << 8 | self.len as u64);
        work.queue_named(name, rank, context, cipher, |tweak| {
            push_number(tweak, self.code.into());
            self.rank(power(self.len)) - 1
        })
    }

    /// The numbers of `len` digits that start with a prefix, which no token does, in ascending order.
    #[inline(always)]
    fn gaps(self) -> impl Iterator<Item = Range<u64>> {
        let fitting = prefixes(self.code).filter(move |&(_, len)| len <= self.len);
        fitting.map(move |(prefix, len)| prefix * power(self.len - len)..(prefix + 1) * power(self.len - len))
    }

    /// How many of the numbers that tokens are lie below `number`.
    #[inline(always)]
    fn rank(self, number: u64) -> u64 {
        let skipped: u64 = self.gaps().filter(|gap| gap.start < number).map(|gap| gap.end - gap.start).sum();
        number - power(self.len - 1) - skipped
    }

    #[inline(always)]
    fn unrank(self, rank: u64) -> u64 {
        let skip = |number, gap: Range<u64>| if number >= gap.start { number + (gap.end - gap.start) } else { number };
        self.gaps().fold(rank + power(self.len - 1), skip)
    }
}

impl<'a> Spelling<'a> {
    #[inline(never)]
    fn read(value: &[u8], buffer: &'a mut Buffer) -> Result<Self> {
        let (start, text) = trimmed(value);
        let text = survival::without_point(text);
        let gathered = separators::gather(text, buffer);
        let len = Some(usize::from(gathered.len)).filter(|&len| len <= MOST_DIGITS).ok_or_else(too_long)?;
        if gathered.has_letters {
            refuse_letters(text)?;
        }
        let has_plus = text.iter().find(|&&byte| byte == b'+' || byte.is_ascii_digit()) == Some(&b'+');
        let is_unbroken = len + usize::from(has_plus) == text.len();
        if gathered.has_point && text.len() <= len + 2 && survival::is_pointed(text) {
            return Err(invalid(
                "the number has one point and nothing else between its digits, so other tools would round it as a decimal",
                "write a space in place of the point, or use format \"digits\"",
            ));
        }
        Ok(Self { digits: &buffer[..len], has_plus, is_unbroken, end: start + text.len() })
    }
}

#[inline(never)]
fn refuse_letters(text: &[u8]) -> Result<()> {
    let is_letter = |character: char| !character.is_ascii_digit() && tables::is_letter_or_digit(character);
    let mut words = error::utf8(text)?.split(|character| !is_letter(character)).filter(|word| !word.is_empty());
    let is_extension = |word: &str| ["x", "ext"].iter().any(|mark| word.eq_ignore_ascii_case(mark));
    if words.next().is_none_or(is_extension) && words.next().is_none() {
        return Ok(());
    }
    Err(not_a_number("it has letters, other than one x or ext before an extension"))
}

impl Phone {
    pub fn new(calling_code: Option<u32>) -> Self {
        Self { calling_code: calling_code.unwrap_or(UNKNOWN) }
    }

    pub fn is_calling_code(code: u32) -> bool {
        LONGEST_NATIONAL.get(code as usize).is_some_and(|&longest| longest > 0)
    }

    /// Where the encrypted digits lie in a revealed value.
    pub fn encrypted(&self, value: &[u8]) -> Range<usize> {
        let find = || {
            let mut buffer = [0; _];
            let spelling = Spelling::read(value, &mut buffer).ok()?;
            let len = self.reading(&spelling, true).ok()?.len;
            let start = (0..spelling.end).rev().filter(|&at| value[at].is_ascii_digit()).take(len).last()?;
            Some(start..spelling.end)
        };
        find().unwrap_or(0..0)
    }

    /// How digits alone are read if they are few enough for the policy's country.
    #[inline(never)]
    fn as_own(&self, digits: &[u8]) -> Option<Reading> {
        let reading = Reading::national(self.calling_code, digits);
        (reading.len <= LONGEST_NATIONAL[self.calling_code as usize].into()).then_some(reading)
    }

    #[inline(never)]
    fn reading(&self, spelling: &Spelling<'_>, reveals: bool) -> Result<Reading> {
        let digits = spelling.digits;
        if spelling.has_plus || matches!(digits, [b'0', b'0', b'1'..=b'9', ..]) {
            return Reading::international(digits);
        }
        if !spelling.is_unbroken {
            return Ok(Reading::national(self.calling_code, digits));
        }
        match self.as_own(digits) {
            Some(reading) => Ok(reading),
            // No such token is made, so this one has lost its plus.
            None if reveals && digits[0] != b'0' => Reading::international(digits),
            None if self.calling_code == UNKNOWN => Err(invalid(
                "the number is digits alone, so it could be a national one, or an international one that lost its +",
                "set `calling_code` to the country of such numbers, write the +, or use format \"digits\"",
            )),
            None => Err(invalid(
                "the number is digits alone and too long for the policy's `calling_code`, so it may have lost a +",
                "write it with a + and its calling code, or use format \"digits\"",
            )),
        }
    }
}

impl Format for Phone {
    type Plan = Plan;

    #[inline(always)]
    fn is_guarded(&self) -> bool {
        true
    }

    #[inline(never)]
    fn read(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Plan> {
        let mut buffer = [0; _];
        let spelling = Spelling::read(value, &mut buffer)?;
        let (reading, digits) = (self.reading(&spelling, work.reveals)?, spelling.digits);
        match reading.len {
            0 => return Err(not_a_number("it has no digits but zeros and a calling code")),
            1..=MOST_ENCRYPTED => {}
            _ => return Err(too_long()),
        }
        let is_foreign = reading.code != self.calling_code && spelling.is_unbroken;
        if is_foreign && !work.reveals && self.as_own(digits).is_some() {
            work.notes.raise(notes::FOREIGN_NUMBER);
        }
        let kept = digits.len() - reading.len;
        let ticket = reading.queue(&digits[kept..], context, cipher, work)?;
        Ok(Plan { ticket, reading, kept })
    }

    #[inline(never)]
    fn write(&self, value: &[u8], plan: &Plan, cipher: &mut Cipher, work: &mut Work, out: &mut Vec<u8>) {
        work.digits.clear();
        push_word(plan.reading.unrank(cipher.rank(plan.ticket).0[0]), plan.reading.len, &mut work.digits);
        separators::spread(value, plan.kept, &work.digits, out);
    }
}

#[cold]
fn too_long() -> Error {
    not_a_number("it has too many digits")
}

#[cold]
#[inline(never)]
fn not_a_number(reason: &str) -> Error {
    misshapen(&format!("the value is not a telephone number: {reason}"))
}
