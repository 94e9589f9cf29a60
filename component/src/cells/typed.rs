//! The text of the SQL types that cross the boundary as bytes, so that every engine gives one token.
//!
//! The calendar is our own, since a timestamp may lie beyond the years of `chrono`.

use crate::error::{ErrorKind, Result};
use crate::formats::{calendar_date, day_number};
use crate::prelude::*;

const DAY: i128 = 86_400;
const NANOS: i128 = 1_000_000_000;
const EPOCH: i64 = day_number(1970, 1, 1) as i64;
const DAYS_IN_400_YEARS: i64 = 146_097;

#[derive(Clone, Copy)]
pub enum SqlType {
    /// `scale` is that of the policy's tokens.
    Float {
        is_double: bool,
        scale: usize,
    },
    Uuid,
    Timestamp(Clock),
}

#[derive(Clone, Copy)]
pub struct Clock {
    pub is_utc: bool,
    pub nanos_per_tick: u32,
    pub is_wide: bool,
}

impl SqlType {
    #[inline(never)]
    pub(super) fn spell(self, bytes: &[u8]) -> Result<Vec<u8>> {
        let text = match self {
            Self::Float { is_double, scale } => spell_float(is_double, bytes).map(|text| with_scale(text, scale)),
            Self::Uuid => (bytes.len() == 16)
                .then(|| [0..4, 4..6, 6..8, 8..10, 10..16].map(|group| hex::encode(&bytes[group])).join("-")),
            Self::Timestamp(clock) => clock.spell(bytes),
        };
        text.map(String::into_bytes).ok_or_else(|| {
            ErrorKind::InvalidValue.error("the bytes are no value of the column's `type`", "check the column's type")
        })
    }

    /// Appends the bytes of `text`. If it is the token `of` a value, nothing of it may be lost.
    #[inline(never)]
    pub(super) fn read(self, text: &[u8], of: Option<&[u8]>, out: &mut Vec<u8>) -> Result<()> {
        let text = core::str::from_utf8(text).unwrap_or_default().trim();
        let (bytes, remedy) = match self {
            Self::Float { is_double, .. } => {
                let most = if is_double { f64::DIGITS } else { f32::DIGITS };
                let is_held = |text: &[u8]| significant_digits(text) <= most as usize;
                if !of.is_none_or(|value| is_held(value) && is_held(text.as_bytes())) {
                    return Err(ErrorKind::InvalidValue.error(
                        format!("the number has more than {most} digits, so its type cannot hold a token of it"),
                        "round it, cast the column to a DECIMAL, or use method \"gcm\" or \"siv\"",
                    ));
                }
                let bytes = match is_double {
                    true => text.parse().ok().map(|number: f64| number.to_le_bytes().to_vec()),
                    false => text.parse().ok().map(|number: f32| number.to_le_bytes().to_vec()),
                };
                (bytes, "keep the column as text")
            }
            Self::Uuid => {
                (hex::decode(text.replace('-', "")).ok().filter(|bytes| bytes.len() == 16), "keep the column as text")
            }
            Self::Timestamp(clock) => (
                clock.read(text),
                "give the policy a precision and bounds that the column can hold, or use a finer type",
            ),
        };
        let unfit = || ErrorKind::InvalidValue.error("the result does not fit the column's type", remedy);
        out.extend(bytes.ok_or_else(unfit)?);
        Ok(())
    }
}

/// The fewest digits that give the same number again, with no exponent.
fn spell_float(is_double: bool, bytes: &[u8]) -> Option<String> {
    Some(match is_double {
        true => format!("{}", f64::from_le_bytes(bytes.try_into().ok()?)),
        false => format!("{}", f32::from_le_bytes(bytes.try_into().ok()?)),
    })
}

fn with_scale(mut number: String, scale: usize) -> String {
    if scale > 0 && number.ends_with(|c: char| c.is_ascii_digit()) {
        let decimals = number.split_once('.').map_or(0, |(_, decimals)| decimals.len());
        number.extend((decimals == 0).then_some('.'));
        number.extend(core::iter::repeat_n('0', scale.saturating_sub(decimals)));
    }
    number
}

fn significant_digits(number: &[u8]) -> usize {
    number.iter().filter(|byte| byte.is_ascii_digit()).skip_while(|&&digit| digit == b'0').count()
}

impl Clock {
    fn spell(self, bytes: &[u8]) -> Option<String> {
        let ticks = match self.is_wide {
            true => i128::from_le_bytes(bytes.try_into().ok()?),
            false => i64::from_le_bytes(bytes.try_into().ok()?).into(),
        };
        let nanos = ticks.checked_mul(self.nanos_per_tick.into())?;
        let (seconds, fraction) = (i64::try_from(nanos.div_euclid(NANOS)).ok()?, nanos.rem_euclid(NANOS) as u32);
        let (date, time) = (spell_day(seconds.div_euclid(DAY as i64)), seconds.rem_euclid(DAY as i64));
        let zone = if self.is_utc { "Z" } else { "" };
        let (hour, minute, second) = (time / 3600, time / 60 % 60, time % 60);
        let fraction = format!(".{fraction:09}");
        let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
        Some(format!("{date}T{hour:02}:{minute:02}:{second:02}{fraction}{zone}"))
    }

    /// Also takes what a text file may have held when it was protected. Nothing is rounded.
    fn read(self, text: &str) -> Option<Vec<u8>> {
        let (date, time) = text.split_once(['T', ' ']).unwrap_or((text, "00:00"));
        let mut date = date.rsplitn(3, '-').map(|part| part.parse::<i64>().ok().filter(|part| part.abs() < 1 << 40));
        let (day, month, year) = (date.next()??.try_into().ok()?, date.next()??.try_into().ok()?, date.next()??);
        let days = Some(days_of(year, month, day)).filter(|&days| date_of(days) == (year, month, day))?;
        let (time, zone) = time.split_at(time.find(['Z', '+', '-']).unwrap_or(time.len()));
        let offset = match zone.split_at_checked(1) {
            None => 0,
            Some(_) if !self.is_utc => return None,
            Some(("Z", "")) => 0,
            Some((sign, offset)) => seconds_of(offset)? * if sign == "-" { -1 } else { 1 },
        };
        let (time, fraction) = time.trim_end().split_once('.').unwrap_or((time.trim_end(), ""));
        let fraction: u32 = Some(format!("{fraction:0<9}")).filter(|digits| digits.len() == 9)?.parse().ok()?;
        let nanos = (i128::from(days) * DAY + seconds_of(time)? - offset) * NANOS + i128::from(fraction);
        let ticks =
            (nanos % i128::from(self.nanos_per_tick) == 0).then_some(nanos / i128::from(self.nanos_per_tick))?;
        Some(if self.is_wide { ticks.to_le_bytes().into() } else { i64::try_from(ticks).ok()?.to_le_bytes().into() })
    }
}

/// Reads `HH`, `HH:MM` or `HH:MM:SS`, with or without the colons.
fn seconds_of(time: &str) -> Option<i128> {
    let digits = time.replace(':', "");
    let parts = digits.as_bytes().chunks(2).zip([(3600, 24), (60, 60), (1, 60)]).map(|(part, (unit, limit))| {
        let [tens @ b'0'..=b'9', ones @ b'0'..=b'9'] = part else { return None };
        Some(i128::from((tens - b'0') * 10 + ones - b'0')).filter(|&count| count < limit).map(|count| count * unit)
    });
    parts.sum::<Option<i128>>().filter(|_| (2..=6).contains(&digits.len()))
}

/// A day of any year, counted from 1970-01-01.
pub fn spell_day(days: i64) -> String {
    let (year, month, day) = date_of(days);
    format!("{}{:04}-{month:02}-{day:02}", if year < 0 { "-" } else { "" }, year.abs())
}

// The calendar repeats every 400 years, so that of the formats serves any year.

fn days_of(year: i64, month: u8, day: u8) -> i64 {
    let within = day_number(400 + year.rem_euclid(400) as u32, month.into(), day.into());
    i64::from(within) + (year.div_euclid(400) - 1) * DAYS_IN_400_YEARS - EPOCH
}

fn date_of(days: i64) -> (i64, u8, u8) {
    let (year, month, day) = calendar_date((days + EPOCH).rem_euclid(DAYS_IN_400_YEARS) as u32);
    (i64::from(year) + 400 * (days + EPOCH).div_euclid(DAYS_IN_400_YEARS), month as u8, day as u8)
}
