//! The `timestamp` format: ticks of UTC, or of no zone. The separator and the offset are a spelling, and stay.

use super::{Period, push_number};
use crate::error::{Error, Result};
use crate::ff1::{Cipher, Ticket};
use crate::formats::date::{DATE_LEN, parse_date, push_date};
use crate::formats::numeral_text::{POWERS_OF_TEN, push_word, read_word};
use crate::formats::{Format, Work, invalid, notes, trimmed};
use crate::prelude::*;

pub const DAY_SECONDS: u64 = 86_400;
const MOST_DECIMALS: usize = 9;
/// Most tools keep microseconds.
const USUAL_DECIMALS: usize = 6;

pub struct Timestamps {
    /// In seconds, and a day or more from either end of the calendar, so that any offset can spell a token.
    pub period: Period,
    /// How many decimals of a second are encrypted. None for as many as a value has, trailing zeros aside.
    pub precision: Option<usize>,
}

/// What follows a date.
pub(super) struct Time<'a> {
    /// None if it ends with its minutes.
    seconds: Option<u32>,
    decimals: &'a [u8],
    /// In seconds east of UTC.
    offset: i32,
    /// Its length without the zone.
    len: usize,
}

/// A timestamp as written.
pub struct Spelling {
    start: usize,
    /// Where the zone starts.
    end: usize,
    offset: i32,
    written: usize,
    decimals: usize,
}

pub struct Plan {
    ticket: Ticket,
    spelling: Spelling,
    first: u64,
}

#[inline(always)]
fn two_digits(text: &[u8], at: usize, limit: u32) -> Option<u32> {
    let &[tens @ b'0'..=b'9', ones @ b'0'..=b'9'] = text.get(at..at + 2)? else { return None };
    Some(u32::from((tens - b'0') * 10 + ones - b'0')).filter(|&number| number < limit)
}

impl<'a> Time<'a> {
    #[inline(never)]
    pub(super) fn read(text: &'a [u8]) -> Option<Self> {
        let [b' ' | b'T' | b't', _, _, b':', _, _, rest @ ..] = text else { return None };
        let minutes = two_digits(text, 1, 24)? * 60 + two_digits(text, 4, 60)?;
        let (seconds, decimals, zone) = match rest {
            [b':', _, _, b'.', after @ ..] => {
                let (decimals, zone) = after.split_at(after.iter().take_while(|byte| byte.is_ascii_digit()).count());
                decimals.first()?;
                (Some(two_digits(rest, 1, 60)?), decimals, zone)
            }
            [b':', _, _, zone @ ..] => (Some(two_digits(rest, 1, 60)?), &[][..], zone),
            zone => (None, &[][..], zone),
        };
        let offset = if zone.is_empty() { 0 } else { read_offset(zone.strip_prefix(b" ").unwrap_or(zone))? };
        let seconds = seconds.map(|seconds| minutes * 60 + seconds);
        Some(Self { seconds, decimals, offset, len: text.len() - zone.len() })
    }
}

#[inline(never)]
fn read_offset(zone: &[u8]) -> Option<i32> {
    let (minutes, seconds) = match zone {
        b"Z" | b"z" | b"UTC" => return Some(0),
        [b'+' | b'-', _, _] => (0, 0),
        [b'+' | b'-', _, _, _, _] | [b'+' | b'-', _, _, b':', _, _] => (two_digits(zone, zone.len() - 2, 60)?, 0),
        [b'+' | b'-', _, _, b':', _, _, b':', _, _] => (two_digits(zone, 4, 60)?, two_digits(zone, 7, 60)?),
        _ => return None,
    };
    let offset = (two_digits(zone, 1, 24)? * 3600 + minutes * 60 + seconds) as i32;
    Some(if zone[0] == b'-' { -offset } else { offset })
}

/// The second of UTC that a timestamp falls in, and its time as written.
#[inline(never)]
fn parse(text: &[u8]) -> Option<(u64, Time<'_>)> {
    let (date, time) = text.split_at_checked(DATE_LEN)?;
    let time = Time::read(time)?;
    let local = u64::from(parse_date(date)?) * DAY_SECONDS + u64::from(time.seconds?);
    Some((local.saturating_add_signed((-time.offset).into()), time))
}

/// The second of a bound that is written as a timestamp.
pub fn parse_second(text: &[u8]) -> Option<u64> {
    parse(text).map(|(second, _)| second)
}

impl Timestamps {
    /// The value's second, its encrypted decimals as a number, and how it is written.
    #[inline(never)]
    fn spelling(&self, value: &[u8]) -> Result<(u64, u64, Spelling)> {
        let (start, text) = trimmed(value);
        let (second, time) = parse(text).ok_or_else(|| {
            invalid(
                "the value is not a timestamp of the form YYYY-MM-DD HH:MM:SS, with decimals and a zone such as Z or +01:00 at most",
                "correct the value, or use format \"date\" for days alone",
            )
        })?;
        let significant = time.decimals.iter().rposition(|&digit| digit != b'0').map_or(0, |last| last + 1);
        let most = self.precision.unwrap_or(MOST_DECIMALS);
        if significant > most {
            return Err(too_precise(most));
        }
        let decimals = self.precision.unwrap_or(significant);
        let fraction =
            read_word(&time.decimals[..significant]).unwrap_or(0) * POWERS_OF_TEN[decimals - significant] as u64;
        let (end, written) = (start + DATE_LEN + time.len, time.decimals.len());
        Ok((second, fraction, Spelling { start, end, offset: time.offset, written, decimals }))
    }

    /// Whether a fraction's last decimal is never zero, which leaves it nine choices.
    #[inline(always)]
    fn skips_zero(&self, decimals: usize) -> bool {
        self.precision.is_none() && decimals > 0
    }

    #[inline(always)]
    fn ticks_in_second(&self, decimals: usize) -> u64 {
        let all = POWERS_OF_TEN[decimals] as u64;
        if self.skips_zero(decimals) { all - all / 10 } else { all }
    }

    /// A revealed value in UTC and with no padding, as any other spelling would move what a mask shows.
    pub fn in_utc(&self, value: &[u8]) -> String {
        let Ok((second, fraction, spelling)) = self.spelling(value) else { return String::new() };
        let mut text = Vec::new();
        push_timestamp(second, value[spelling.start + DATE_LEN], fraction, spelling.decimals, 0, &mut text);
        text.extend((!value[spelling.end..].trim_ascii().is_empty()).then_some(b'Z'));
        String::from_utf8(text).unwrap_or_default()
    }
}

impl Format for Timestamps {
    type Plan = Plan;

    #[inline(never)]
    fn read(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Plan> {
        let (second, fraction, spelling) = self.spelling(value)?;
        let (first, last) = self.period.part(second)?;
        if spelling.decimals > USUAL_DECIMALS && !work.reveals {
            work.notes.raise(notes::ROUNDED);
        }
        let ticks = u128::from(self.ticks_in_second(spelling.decimals));
        let tick = if self.skips_zero(spelling.decimals) { fraction - fraction / 10 - 1 } else { fraction };
        work.tweak.clear();
        work.tweak.extend([self.precision.is_some().into(), spelling.decimals as u8]);
        push_number(&mut work.tweak, first);
        let (rank, count) =
            (u128::from(second - first) * ticks + u128::from(tick), u128::from(last - first + 1) * ticks);
        Ok(Plan { ticket: work.queue_in_part(rank, count - 1, context, cipher)?, spelling, first })
    }

    #[inline(never)]
    fn write(&self, value: &[u8], plan: &Plan, cipher: &mut Cipher, _: &mut Work, out: &mut Vec<u8>) {
        let Spelling { start, end, offset, written, decimals } = plan.spelling;
        let mut rank = cipher.rank(plan.ticket);
        let tick = u64::from(rank.divide(self.ticks_in_second(decimals) as u32));
        let fraction = if self.skips_zero(decimals) { tick + tick / 9 + 1 } else { tick };
        let local = (plan.first + rank.0[0]).wrapping_add_signed(offset.into());
        out.extend(value[..start].iter().copied());
        push_timestamp(local, value[start + DATE_LEN], fraction, decimals, written, out);
        out.extend(value[end..].iter().copied());
    }
}

/// `fraction` has `decimals` digits, and zeros follow up to `fewest`.
#[inline(never)]
fn push_timestamp(second: u64, separator: u8, fraction: u64, decimals: usize, fewest: usize, out: &mut Vec<u8>) {
    push_date((second / DAY_SECONDS) as u32, out);
    let time = (second % DAY_SECONDS) as u32;
    for (before, part) in [(separator, time / 3600), (b':', time / 60 % 60), (b':', time % 60)] {
        out.extend([before, b'0' + part as u8 / 10, b'0' + part as u8 % 10]);
    }
    if decimals.max(fewest) > 0 {
        out.push(b'.');
    }
    if decimals > 0 {
        push_word(fraction, decimals, out);
    }
    out.extend((decimals..fewest).map(|_| b'0'));
}

#[cold]
#[inline(never)]
fn too_precise(most: usize) -> Error {
    invalid(
        &format!("the value has more than {most} decimals of a second"),
        "round it, or use a policy with a higher `precision` or none",
    )
}
