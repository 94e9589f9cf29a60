//! The `integer` and `decimal` formats.
//!
//! Numbers are divided into cells, and a token is in its value's cell. No cell straddles a power of
//! ten or the end of an integer type, so a token fits every type that its value fits.

use core::ops::{Range, RangeInclusive};

use super::numeral_text::{POWERS_OF_TEN, count_digits, extend_decimal, push_decimal};
use super::{Format, Work, invalid, trimmed};
use crate::error::{Error, Result};
use crate::ff1::{Cipher, Ticket};
use crate::prelude::*;

/// As many as SQL's DECIMAL has.
pub const MOST_DIGITS: usize = 38;

/// Where a signed or an unsigned integer type ends.
const POSITIVE_ENDS: [u32; 9] = [7, 8, 15, 16, 31, 32, 63, 64, 127];
const NEGATIVE_ENDS: [u32; 5] = [7, 15, 31, 63, 127];

pub struct Numbers {
    pub is_decimal: bool,
    /// How many decimals are encrypted. None for as many as a value has, trailing zeros aside.
    pub scale: Option<usize>,
    /// In units of the last encrypted decimal. A bound implies a scale.
    pub min: Option<i128>,
    pub max: Option<i128>,
}

/// A number as written.
pub(super) struct Spelling {
    negative: bool,
    plus: bool,
    /// The sign, if any; then come the zeros that pad the whole part.
    sign: Range<usize>,
    whole: Range<usize>,
    /// The decimals that are encrypted, after a point if there are any.
    pub decimals: Range<usize>,
}

impl Spelling {
    /// Just past the last encrypted digit.
    #[inline(always)]
    fn end(&self) -> usize {
        if self.decimals.is_empty() { self.whole.end } else { self.decimals.end }
    }
}

pub struct Plan {
    pub ticket: Ticket,
    pub(super) spelling: Spelling,
    /// The cell's smallest magnitude, unless both bounds make it one range.
    pub first: u128,
}

impl Numbers {
    #[inline(always)]
    pub(super) fn spelling(&self, value: &[u8]) -> Result<Spelling> {
        let (start, number) = trimmed(value);
        let (negative, plus) = (number.first() == Some(&b'-'), number.first() == Some(&b'+'));
        let sign = start..start + usize::from(negative || plus);
        let digits_from = |at: usize| at..at + value[at..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        let padded = digits_from(sign.end);
        let has_point = self.is_decimal && value.get(padded.end) == Some(&b'.');
        let written = digits_from(padded.end + usize::from(has_point));
        if padded.is_empty() || written.is_empty() == has_point || written.end != start + number.len() {
            return Err(self.not_a_number());
        }

        let padding = value[padded.start..padded.end - 1].iter().take_while(|&&byte| byte == b'0').count();
        let significant = value[written.clone()].iter().rposition(|&byte| byte != b'0').map_or(0, |last| last + 1);
        let decimals = self.scale.unwrap_or(significant);
        if decimals < significant || decimals > written.len() {
            return Err(invalid(
                &format!("the value is not written with the policy's {decimals} decimals"),
                "write every value with that many decimals, or change `scale`",
            ));
        }
        let whole = padded.start + padding..padded.end;
        Ok(Spelling { negative, plus, sign, whole, decimals: written.start..written.start + decimals })
    }

    /// Where the encrypted digits lie in a revealed value, between the zeros that stay.
    pub fn encrypted(&self, value: &[u8]) -> Range<usize> {
        self.spelling(value).map_or(0..0, |spelling| spelling.whole.start..spelling.end())
    }

    /// The magnitudes that share a cell with `magnitude`, which counts units of `scale` decimals.
    fn cell(magnitude: u128, negative: bool, scale: usize, least: u128) -> RangeInclusive<u128> {
        let digits = count_digits(magnitude).max(scale);
        let mut first = if digits <= scale.max(1) { least } else { POWERS_OF_TEN[digits - 1] };
        let mut last = POWERS_OF_TEN.get(digits).map_or(u128::MAX, |power| power - 1);
        let ends: &[u32] = if negative { &NEGATIVE_ENDS } else { &POSITIVE_ENDS };
        for &bit in if scale == 0 { ends } else { &[] } {
            let end = (1 << bit) - u128::from(!negative);
            if magnitude <= end {
                last = last.min(end);
                break;
            }
            first = first.max(end + 1);
        }
        first..=last
    }

    /// Narrows a cell of magnitudes to the one bound that the policy may have.
    fn clip(&self, cell: RangeInclusive<u128>, negative: bool) -> Option<RangeInclusive<u128>> {
        let (low, high) =
            if negative { (self.max.map(|max| -max), self.min.map(|min| -min)) } else { (self.min, self.max) };
        let first = low.map_or(0, |low| low.max(0).cast_unsigned());
        let last = high.map_or(Some(u128::MAX), |high| u128::try_from(high).ok())?;
        Some(first.max(*cell.start())..=last.min(*cell.end()))
    }

    /// The value's cell mark, rank and last rank, and `Plan::first`.
    #[inline(always)]
    pub(super) fn place(&self, value: &[u8], spelling: &Spelling) -> Result<(u8, u128, u128, u128)> {
        let (negative, decimals) = (spelling.negative, spelling.decimals.len());
        let whole = extend_decimal(0, &value[spelling.whole.clone()]).ok_or_else(too_long)?;
        let units = extend_decimal(whole, &value[spelling.decimals.clone()]).ok_or_else(too_long)?;
        if negative && units == 0 {
            return Err(invalid("minus zero has no token", "write it as 0, without the sign"));
        }
        if let (Some(min), Some(max)) = (self.min, self.max) {
            if spelling.plus && min < 0 {
                return Err(invalid("a plus sign cannot be kept in a range that has negative numbers", "leave it out"));
            }
            let signed = i128::try_from(units).ok().map(|units| if negative { -units } else { units });
            let signed = signed.filter(|signed| (min..=max).contains(signed)).ok_or_else(out_of_range)?;
            return Ok((2, signed.abs_diff(min), max.abs_diff(min), 0));
        }
        if self.scale.is_some() || decimals == 0 {
            let cell = self.clip(Self::cell(units, negative, decimals, negative.into()), negative);
            let (first, last) = cell.filter(|cell| cell.contains(&units)).ok_or_else(out_of_range)?.into_inner();
            return Ok((negative.into(), units - first, last - first, first));
        }
        if spelling.whole.len() + decimals > MOST_DIGITS {
            return Err(too_long());
        }
        // The last decimal is never zero, so it has nine choices.
        let (first, last) = Self::cell(whole, negative, 0, 0).into_inner();
        let offset = units - first * POWERS_OF_TEN[decimals];
        let count = (last - first + 1) * POWERS_OF_TEN[decimals - 1] * 9;
        Ok((negative.into(), offset - offset / 10 - 1, count - 1, first))
    }

    #[cold]
    fn not_a_number(&self) -> Error {
        let problem = match self.is_decimal {
            true => "the value is not a plain decimal: digits, with a sign before and a point between them at most",
            false => "the value is not a plain integer: digits, with a sign before them at most",
        };
        invalid(problem, "remove group separators, units and exponents, or use format \"digits\"")
    }
}

impl Format for Numbers {
    type Plan = Plan;

    #[inline(never)]
    fn read(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Plan> {
        let spelling = self.spelling(value)?;
        let (mark, rank, last, first) = self.place(value, &spelling)?;
        let ticket = work.queue_in_range(&[mark, spelling.decimals.len() as u8], rank, last, context, cipher)?;
        Ok(Plan { ticket, spelling, first })
    }

    #[inline(never)]
    fn write(&self, value: &[u8], plan: &Plan, cipher: &mut Cipher, _: &mut Work, out: &mut Vec<u8>) {
        let Plan { spelling, first, .. } = plan;
        let (rank, decimals) = (cipher.rank(plan.ticket).low_u128(), spelling.decimals.len());
        let (negative, units) = match (self.min, self.max) {
            (Some(min), Some(_)) => {
                let signed = min.wrapping_add_unsigned(rank);
                (signed < 0, signed.unsigned_abs())
            }
            _ if self.scale.is_some() || decimals == 0 => (spelling.negative, first + rank),
            _ => (spelling.negative, first * POWERS_OF_TEN[decimals] + rank + rank / 9 + 1),
        };

        out.extend(value[..spelling.sign.start].iter().copied());
        out.extend(negative.then_some(b'-').or(spelling.plus.then_some(b'+')));
        out.extend(value[spelling.sign.end..spelling.whole.start].iter().copied());
        push_decimal(units, decimals + 1, out);
        if decimals > 0 {
            out.insert(out.len() - decimals, b'.');
        }
        out.extend(value[spelling.end()..].iter().copied());
    }
}

#[cold]
fn too_long() -> Error {
    invalid(&format!("the number has more than {MOST_DIGITS} digits"), "use format \"digits\", which takes any length")
}

#[cold]
pub(super) fn out_of_range() -> Error {
    invalid(
        "the value is outside the policy's `min` and `max`",
        "correct the value, or use a new policy with a wider range: changing this one's would change its tokens",
    )
}
