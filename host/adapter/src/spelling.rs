//! Integers, decimals and dates as the text that crosses into the component, and back.

use std::str::FromStr;

use cellveil_host::{Column, Error, ErrorKind, Result, ValueType};
use chrono::{Datelike, NaiveDate};
pub use itoa::Integer;

/// Stands for a value that has no spelling. It is not UTF-8, nor the size of any type, so the component fails that row alone.
pub const UNSPEAKABLE: &[u8] = b"\xff";

#[inline]
pub fn push_integer(column: &mut Column, value: impl Integer) {
    column.push(itoa::Buffer::new().format(value));
}

/// `units` counts in steps of 10^-`scale`, and `scale` is at most 38.
pub fn push_decimal(column: &mut Column, units: i128, scale: u8) {
    let mut digits = itoa::Buffer::new();
    let digits = digits.format(units.unsigned_abs()).as_bytes();
    // Room for a sign, 39 digits and the point. The zeros that a small value needs are already there.
    let mut text = [b'0'; 41];
    let (end, scale) = (text.len(), usize::from(scale));
    let mut start = end - digits.len().max(scale + 1);
    text[end - digits.len()..].copy_from_slice(digits);
    if scale > 0 {
        text.copy_within(start..end - scale, start - 1);
        text[end - scale - 1] = b'.';
        start -= 1;
    }
    if units < 0 {
        start -= 1;
        text[start] = b'-';
    }
    column.push(&text[start..]);
}

/// `days` counts from 1970-01-01.
pub fn push_date(column: &mut Column, days: i32) {
    let Some(date) = NaiveDate::from_epoch_days(days).filter(|date| (0..=9999).contains(&date.year())) else {
        return column.push(UNSPEAKABLE);
    };
    let mut text = *b"0000-00-00";
    for (place, mut number) in [(0..4, date.year().unsigned_abs()), (5..7, date.month()), (8..10, date.day())] {
        for digit in text[place].iter_mut().rev() {
            *digit += (number % 10) as u8;
            number /= 10;
        }
    }
    column.push(text);
}

/// An integer, the units of a decimal or the days of a date, as a file holds them.
pub fn push_number(column: &mut Column, number: i128, value_type: ValueType) {
    match value_type {
        ValueType::Decimal { scale, .. } => push_decimal(column, number, scale),
        ValueType::Date => match NaiveDate::from_epoch_days(number as i32) {
            Some(date) => column.push(date.to_string()),
            // Beyond any calendar, such as DuckDB's infinity. It crosses as its number of days.
            None => push_integer(column, number),
        },
        _ => push_integer(column, number),
    }
}

/// The inverse of `push_number`. Refuses whatever the type cannot hold exactly.
pub fn exact_number(text: &[u8], value_type: ValueType) -> Option<i128> {
    let (number, range) = match value_type {
        ValueType::Date => {
            let text = str::from_utf8(text).ok()?;
            let days = text.parse().map(|date: NaiveDate| date.to_epoch_days()).or_else(|_| text.parse());
            (days.ok()?.into(), i128::MIN..i128::MAX)
        }
        ValueType::Integer { bits, signed: true } => (integer(text).ok()?, -1 << (bits - 1)..1 << (bits - 1)),
        ValueType::Integer { bits, signed: false } => (integer(text).ok()?, 0..1 << bits),
        ValueType::Decimal { precision, .. } => {
            let limit = 10_i128.pow(precision.into());
            (decimal(text).ok()?, 1 - limit..limit)
        }
        ValueType::Text | ValueType::Binary => return None,
    };
    let mut spelt = Column::new();
    push_number(&mut spelt, number, value_type);
    (range.contains(&number) && spelt.get(0) == Some(text)).then_some(number)
}

#[inline]
pub fn integer<T: FromStr>(text: &[u8]) -> Result<T> {
    str::from_utf8(text).ok().and_then(|text| text.parse().ok()).ok_or_else(misspelt)
}

/// The units of a decimal. The component writes exactly as many decimals as the type has.
pub fn decimal<T: TryFrom<i128>>(text: &[u8]) -> Result<T> {
    let (sign, digits) = text.strip_prefix(b"-").map_or((1, text), |digits| (-1, digits));
    let units = digits
        .iter()
        .filter(|&&byte| byte != b'.')
        .try_fold(0_i128, |units, &byte| units.checked_mul(10)?.checked_add(char::from(byte).to_digit(10)?.into()));
    units.and_then(|units| T::try_from(sign * units).ok()).ok_or_else(misspelt)
}

/// The days from 1970-01-01.
pub fn date(text: &[u8]) -> Result<i32> {
    let [year @ .., b'-', m1, m2, b'-', d1, d2] = text else { return Err(misspelt()) };
    let date = NaiveDate::from_ymd_opt(integer(year)?, integer(&[*m1, *m2])?, integer(&[*d1, *d2])?);
    date.map(|date| date.to_epoch_days()).ok_or_else(misspelt)
}

/// A result of a type that crosses as its bytes.
#[inline]
pub fn bytes<const N: usize>(result: &[u8]) -> Result<[u8; N]> {
    result.try_into().map_err(|_| misspelt())
}

#[cold]
pub fn misspelt() -> Error {
    Error::new(ErrorKind::Trap, "the component gave a result that does not fit its type", "report this as a bug")
}
