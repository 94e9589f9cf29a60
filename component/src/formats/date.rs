//! The `date` format: days of the years 1 to 9999 in the proleptic Gregorian calendar.

use super::number::out_of_range;
use super::numeral_text::{push_word, read_word};
use super::{Format, Work, invalid, trimmed};
use crate::error::Result;
use crate::ff1::{Cipher, Ticket};
use crate::prelude::*;

/// Engines disagree about earlier dates, so a later date never gets one as its token.
pub const FIRST_GREGORIAN_DAY: u32 = day_number(1582, 10, 15);
pub const LAST_DAY: u32 = day_number(9999, 12, 31);
pub const DATE_LEN: usize = "YYYY-MM-DD".len();

/// Bounds are day numbers.
pub struct Dates {
    pub min: Option<u32>,
    pub max: Option<u32>,
}

impl Format for Dates {
    /// With the first day of the value's cell.
    type Plan = (Ticket, u32);

    #[inline(never)]
    fn read(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Self::Plan> {
        let day = read(value)?;
        let (cell, first, last) = match (self.min, self.max) {
            (Some(_), Some(_)) => (2, 0, LAST_DAY),
            _ if day < FIRST_GREGORIAN_DAY => (0, 0, FIRST_GREGORIAN_DAY - 1),
            _ => (1, FIRST_GREGORIAN_DAY, LAST_DAY),
        };
        let (first, last) = (first.max(self.min.unwrap_or(0)), last.min(self.max.unwrap_or(LAST_DAY)));
        if !(first..=last).contains(&day) {
            return Err(out_of_range());
        }
        Ok((work.queue_in_range(&[cell], (day - first).into(), (last - first).into(), context, cipher)?, first))
    }

    #[inline(never)]
    fn write(&self, value: &[u8], plan: &Self::Plan, cipher: &mut Cipher, _: &mut Work, out: &mut Vec<u8>) {
        replace(value, plan.1 + cipher.rank(plan.0).low_u128() as u32, out);
    }
}

#[inline(always)]
pub fn read(value: &[u8]) -> Result<u32> {
    parse_date(trimmed(value).1).ok_or_else(|| {
        invalid(
            "the value is not a date of the form YYYY-MM-DD in the years 1 to 9999",
            "correct the value; for a text file that spells dates another way, set the column's `date_format`",
        )
    })
}

/// Appends `value` with another day in place of the one that it starts with.
#[inline(always)]
pub fn replace(value: &[u8], day: u32, out: &mut Vec<u8>) {
    let (start, _) = trimmed(value);
    out.extend(value[..start].iter().copied());
    push_date(day, out);
    out.extend(value[start + DATE_LEN..].iter().copied());
}

#[inline(always)]
pub fn push_date(number: u32, out: &mut Vec<u8>) {
    let (year, month, day) = calendar_date(number);
    push_word(year.into(), 4, out);
    for part in [month, day] {
        out.push(b'-');
        push_word(part.into(), 2, out);
    }
}

/// The day number of `YYYY-MM-DD`, counted from zero at 0001-01-01.
pub fn parse_date(text: &[u8]) -> Option<u32> {
    if text.len() != DATE_LEN || text[4] != b'-' || text[7] != b'-' {
        return None;
    }
    let (year, month, day) =
        (read_word(&text[..4])? as u32, read_word(&text[5..7])? as u32, read_word(&text[8..])? as u32);
    if year == 0 || !(1..=12).contains(&month) || day == 0 {
        return None;
    }
    let number = day_number(year, month, day);
    (number < day_number(year + month / 12, month % 12 + 1, 1)).then_some(number)
}

// Both directions count years from March, which puts the leap day last.

/// Days from 0000-03-01 to 0001-01-01.
const MARCH_TO_JANUARY: u32 = 306;

const fn days_before_year(year: u32) -> u32 {
    year * 365 + year / 4 - year / 100 + year / 400
}

const fn days_before_month(months_since_march: u32) -> u32 {
    (153 * months_since_march + 2) / 5
}

pub const fn day_number(year: u32, month: u32, day: u32) -> u32 {
    let months = year * 12 + month - 3;
    days_before_year(months / 12) + days_before_month(months % 12) + day - 1 - MARCH_TO_JANUARY
}

#[inline(always)]
pub fn calendar_date(number: u32) -> (u32, u32, u32) {
    let days = number + MARCH_TO_JANUARY;
    let estimate = (days + 2) * 400 / days_before_year(400);
    let year = estimate - u32::from(days_before_year(estimate) > days);
    let day_of_year = days - days_before_year(year);
    let month = (5 * day_of_year + 2) / 153;
    (year + month / 10, (month + 2) % 12 + 1, day_of_year - days_before_month(month) + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn day_numbers_follow_the_calendar() {
        let mut number = 0;
        for year in 1..=9999 {
            let leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
            for (month, days) in (1..).zip([31, 28 + u32::from(leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]) {
                for day in 1..=days {
                    assert_eq!((day_number(year, month, day), calendar_date(number)), (number, (year, month, day)));
                    number += 1;
                }
                assert_eq!(parse_date(format!("{year:04}-{month:02}-{days}").as_bytes()), Some(number - 1));
                assert_eq!(parse_date(format!("{year:04}-{month:02}-{}", days + 1).as_bytes()), None);
            }
        }
    }
}
