//! `integer` and `decimal`: the cells of edition 1, in the spellings that other tools leave behind.

use core::ops::Range;

use super::{push_number, survival};
use crate::error::{Error, Result};
use crate::ff1::Cipher;
use crate::formats::numeral_text::read_word;
use crate::formats::{Format, Numbers, Work, invalid, notes, number, trimmed};
use crate::prelude::*;

/// From here up a spreadsheet writes a number with an exponent, and with six digits of it.
const CUT_EXPONENT: i64 = 11;
/// From here up a float has no room for every whole number.
const FLOAT_EXPONENT: i64 = 15;

pub struct Amounts(pub Numbers);

pub struct Plan {
    pub number: number::Plan,
    /// The value in plain digits and with every decimal, unless it is written so.
    respelled: Option<Vec<u8>>,
}

impl Amounts {
    /// Whether a number of more than 15 digits may give rise to a note.
    pub fn watches_long_numbers(&self, work: &Work) -> bool {
        self.0.is_decimal || work.reveals && !work.cut_digits.saw_whole
    }

    /// Where the encrypted digits lie in a revealed value, between the zeros that stay.
    pub fn encrypted(&self, value: &[u8]) -> Range<usize> {
        self.0.encrypted(&value[..self.len(value)])
    }

    /// Under `integer`, a final `.0` is set aside.
    #[inline(always)]
    fn len(&self, value: &[u8]) -> usize {
        let (start, text) = trimmed(value);
        if self.0.is_decimal { value.len() } else { start + survival::without_point(text).len() }
    }

    #[inline(never)]
    fn spelling(&self, value: &[u8]) -> Result<number::Spelling> {
        self.0.spelling(value)
    }

    #[inline(never)]
    fn place(&self, value: &[u8], spelling: &number::Spelling) -> Result<(u8, u128, u128, u128)> {
        self.0.place(value, spelling)
    }

    /// Writes out an exponent, and adds the decimals that the scale lacks.
    #[cold]
    #[inline(never)]
    fn respell(&self, value: &[u8], reveals: bool) -> Result<Option<Vec<u8>>> {
        let (start, text) = trimmed(value);
        let Some((sign, mut digits, whole, exponent)) = split(text).filter(|_| self.0.is_decimal) else {
            return Ok(None);
        };
        let mut whole = whole as i64;
        if let Some((mark, exponent)) = exponent {
            if reveals && exponent >= if mark == b"E+" { CUT_EXPONENT } else { FLOAT_EXPONENT } {
                return Err(survival::scientific());
            }
            whole += exponent;
            let zeros = (1 - whole).max(0);
            digits.splice(..0, (0..zeros).map(|_| b'0'));
            whole += zeros;
            digits.resize(digits.len().max(whole as usize), b'0');
            let padding = digits[..whole as usize - 1].iter().take_while(|&&digit| digit == b'0').count();
            digits.drain(..padding);
            whole -= padding as i64;
        }
        let whole = whole as usize;
        if let Some(scale) = self.0.scale {
            if digits.iter().skip(whole + scale).any(|&digit| digit != b'0') {
                return Err(too_many_decimals(scale));
            }
            digits.resize(digits.len().max(whole + scale), b'0');
        }
        if digits.len() > whole {
            digits.insert(whole, b'.');
        }
        Ok(Some([&value[..start], sign, &digits, &value[start + text.len()..]].concat()))
    }
}

type Exponent<'a> = Option<(&'a [u8], i64)>;

/// A number's sign, its digits, how many of them come before the point, and its exponent with the mark before it.
#[inline(never)]
fn split(text: &[u8]) -> Option<(&[u8], Vec<u8>, usize, Exponent<'_>)> {
    let (sign, text) = text.split_at(usize::from(matches!(text.first()?, b'+' | b'-')));
    let (mantissa, exponent) = text.split_at(text.iter().position(|byte| b"eE".contains(byte)).unwrap_or(text.len()));
    let mut parts = mantissa.splitn(2, |&byte| byte == b'.');
    let (whole, decimals) = (parts.next()?, parts.next());
    let is_digits = |part: &[u8]| !part.is_empty() && part.iter().all(u8::is_ascii_digit);
    if !is_digits(whole) || !decimals.is_none_or(is_digits) {
        return None;
    }
    let exponent = match exponent {
        [] => None,
        [_, after @ ..] => {
            let (mark, digits) = exponent.split_at(1 + usize::from(matches!(after.first()?, b'+' | b'-')));
            let size = Some(digits).filter(|digits| (1..=3).contains(&digits.len())).and_then(read_word)? as i64;
            Some((mark, if mark.ends_with(b"-") { -size } else { size }))
        }
    };
    Some((sign, [whole, decimals.unwrap_or_default()].concat(), whole.len(), exponent))
}

impl Format for Amounts {
    type Plan = Plan;

    /// `decimal` takes exponents and a long `.0`.
    #[inline(always)]
    fn is_guarded(&self) -> bool {
        !self.0.is_decimal
    }

    #[inline(never)]
    fn read(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Plan> {
        let (respelled, spelling) = match self.spelling(&value[..self.len(value)]) {
            Ok(spelling) => (None, spelling),
            Err(error) => {
                let respelled = self.respell(value, work.reveals)?.ok_or(error)?;
                let spelling = self.spelling(&respelled)?;
                (Some(respelled), spelling)
            }
        };
        let (mark, rank, last, first) = self.place(respelled.as_deref().unwrap_or(value), &spelling)?;
        let (mark, least) = match self.0.min.filter(|_| self.0.max.is_some()) {
            Some(min) => (mark + u8::from(min < 0), min.unsigned_abs()),
            None => (mark, first),
        };
        work.tweak.clear();
        work.tweak.extend([mark, self.0.scale.is_some().into(), spelling.decimals.len() as u8]);
        push_number(&mut work.tweak, (least >> 64) as u64);
        push_number(&mut work.tweak, least as u64);
        let ticket = work.queue_in_part(rank, last, context, cipher)?;
        Ok(Plan { number: number::Plan { ticket, spelling, first }, respelled })
    }

    #[inline(never)]
    fn write(&self, value: &[u8], plan: &Plan, cipher: &mut Cipher, work: &mut Work, out: &mut Vec<u8>) {
        let start = out.len();
        self.0.write(plan.respelled.as_deref().unwrap_or(value), &plan.number, cipher, work, out);
        if self.0.is_decimal && !work.reveals && out.len() - start > survival::KEPT_DIGITS {
            note_rounding(&out[start..], work);
        }
    }
}

#[inline(never)]
fn note_rounding(token: &[u8], work: &mut Work) {
    if token[survival::significant(token).0].iter().filter(|byte| byte.is_ascii_digit()).count() > survival::KEPT_DIGITS
    {
        work.notes.raise(notes::ROUNDED);
    }
}

#[cold]
#[inline(never)]
fn too_many_decimals(scale: usize) -> Error {
    invalid(
        &format!("the value has more than the policy's {scale} decimals"),
        "round it, or use a policy with a higher `scale` or none",
    )
}
