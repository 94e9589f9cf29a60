//! What other tools do to a cell that looks like a number or a missing value, and how tokens stay clear of it.

use core::ops::Range;

use crate::column::Row;
use crate::error::{Error, Result};
use crate::formats::numeral_text::extend_decimal;
use crate::formats::{Work, invalid, luhn, notes, trimmed};
use crate::prelude::*;

/// What pandas reads as missing, and PostgreSQL's marker. Frozen: tokens walk past these.
const MISSING: [&[u8]; 19] = [
    b"#N/A",
    b"#N/A N/A",
    b"#NA",
    b"-1.#IND",
    b"-1.#QNAN",
    b"-NaN",
    b"-nan",
    b"1.#IND",
    b"1.#QNAN",
    b"<NA>",
    b"N/A",
    b"NA",
    b"NULL",
    b"NaN",
    b"None",
    b"\\N",
    b"n/a",
    b"nan",
    b"null",
];
const LONGEST_MISSING: usize = 8;
/// A spreadsheet keeps this many digits of a number.
pub const KEPT_DIGITS: usize = 15;
const SAMPLE_ROWS: usize = 1000;

/// Whether the long numbers among the tokens seen so far all end as a spreadsheet leaves them.
#[derive(Default)]
pub struct CutDigits {
    zeros: usize,
    pub saw_whole: bool,
    sampled: usize,
    pub fails_luhn: bool,
}

impl CutDigits {
    /// Returns whether the token is a number.
    #[inline(never)]
    fn look_at(&mut self, token: &[u8]) -> bool {
        let (kept, rest) = token.split_at(KEPT_DIGITS);
        let is_number = kept[0] != b'0' && token.iter().all(u8::is_ascii_digit);
        if is_number {
            self.saw_whole = rest.iter().any(|&digit| digit != b'0');
            self.zeros = self.zeros.saturating_add(rest.len());
        }
        is_number
    }

    /// Six such zeros come by chance once in a million.
    pub fn are_likely(&self) -> bool {
        !self.saw_whole && self.zeros >= if self.fails_luhn { 1 } else { 6 }
    }
}

/// Whether the text's length and last bytes leave it open that a rule here applies.
#[inline(always)]
fn needs_a_look(text: &[u8]) -> bool {
    let &[.., first, second, third, point, last] = text else { return true };
    let starts_exponent = |mark: u8, sign: u8| sign < b'0' && mark | 0x20 == b'e';
    let has_exponent =
        starts_exponent(first, second) || starts_exponent(second, third) || starts_exponent(third, point);
    text.len() <= LONGEST_MISSING || text[0] <= b' ' || last <= b' ' || point == b'.' || has_exponent
}

/// Refuses what no value and no token may be.
#[inline(always)]
pub fn admit(value: &[u8], work: &mut Work) -> Result<()> {
    if work.reveals && value.len() > KEPT_DIGITS && !work.cut_digits.saw_whole {
        work.cut_digits.look_at(value);
    }
    if needs_a_look(value) { refuse_misread(value) } else { Ok(()) }
}

#[inline(never)]
fn refuse_misread(value: &[u8]) -> Result<()> {
    let value = value.trim_ascii();
    refuse_missing(value)?;
    if is_scientific(value) {
        return Err(scientific());
    }
    require_exact(value)
}

/// Edition 1 may have made any such token, so there a sign of damage leaves a note. The first rows stand for
/// all as to cut digits, which keeps the fastest path free of this.
#[inline(never)]
pub fn watch_edition_1(format: &str, tokens: &[Row<'_>], work: &mut Work) {
    let cut = &mut work.cut_digits;
    let unseen = &tokens[..tokens.len().min(SAMPLE_ROWS - cut.sampled)];
    cut.sampled += unseen.len();
    for token in unseen.iter().map(|row| row.value).filter(|token| token.len() > KEPT_DIGITS) {
        if !cut.saw_whole && cut.look_at(token) {
            cut.fails_luhn |= format == "card" && luhn::residue(token) != 0;
        }
    }
    let ends_so = |row: &Row<'_>| matches!(row.value, [.., b'E' | b'e', b'+', _, _]) && is_scientific(row.value);
    if !matches!(format, "digits" | "card") && tokens.iter().any(ends_so) {
        work.notes.raise(notes::SCIENTIFIC);
    }
}

/// Words a format's refusal of a missing value as such.
#[cold]
#[inline(never)]
pub fn explain(value: &[u8], error: Error) -> Error {
    refuse_missing(value.trim_ascii()).err().unwrap_or(error)
}

/// Whether a result must go through the cipher again. Fails if it could not be told from a damaged one.
#[inline(always)]
pub fn must_walk_on(result: &[u8]) -> Result<bool> {
    #[inline(never)]
    fn look(result: &[u8]) -> Result<bool> {
        let result = result.trim_ascii();
        require_exact(result)?;
        Ok(is_missing(result) || is_scientific(result))
    }
    if needs_a_look(result) { look(result) } else { Ok(false) }
}

#[inline(always)]
fn is_missing(text: &[u8]) -> bool {
    #[inline(never)]
    fn is_listed(text: &[u8]) -> bool {
        MISSING.iter().any(|listed| listed.len() == text.len() && listed[0] == text[0] && listed.iter().eq(text))
    }
    text.len() <= LONGEST_MISSING && is_listed(text)
}

#[inline(always)]
fn refuse_missing(text: &[u8]) -> Result<()> {
    if !is_missing(text) {
        return Ok(());
    }
    Err(invalid(
        "the value is a word that other tools read as a missing value, such as NA or NULL",
        "list it in `null_values` to leave it as it is; if it is a real value, use method \"siv\" or \"gcm\"",
    ))
}

/// As in `3.01229E+16`.
#[inline(always)]
fn is_scientific(text: &[u8]) -> bool {
    #[inline(never)]
    fn is_mantissa(text: &[u8]) -> bool {
        match unsigned(text) {
            [b'0'..=b'9'] => true,
            [b'0'..=b'9', b'.' | b',', decimals @ ..] => {
                !decimals.is_empty() && decimals.iter().all(u8::is_ascii_digit)
            }
            _ => false,
        }
    }
    let exponent = text.iter().rev().take(4).take_while(|byte| byte.is_ascii_digit()).count();
    let front = &text[..text.len() - exponent];
    (1..=3).contains(&exponent) && matches!(front, [mantissa @ .., b'e' | b'E', b'+' | b'-'] if is_mantissa(mantissa))
}

#[cold]
#[inline(never)]
pub fn scientific() -> Error {
    invalid(
        "the value is in scientific notation, which is how a spreadsheet or a float leaves a number whose digits it has cut",
        "go back to a copy from before that, and import the column as text",
    )
}

/// A final `.0` shows that the number has been a float, which holds whole numbers only below 2^53.
#[inline(always)]
fn require_exact(text: &[u8]) -> Result<()> {
    #[inline(never)]
    fn check(whole: &[u8]) -> Result<()> {
        if !whole.iter().all(u8::is_ascii_digit) || extend_decimal(0, whole).is_some_and(|number| number < 1 << 53) {
            return Ok(());
        }
        Err(invalid(
            "the number ends in .0, so it has been a float, and it or its token has more digits than a float holds",
            "go back to a copy from before that, and read the column as text, as with dtype=str in pandas",
        ))
    }
    if let [whole @ .., b'.', b'0'] = text { check(unsigned(whole)) } else { Ok(()) }
}

#[inline(always)]
fn unsigned(number: &[u8]) -> &[u8] {
    if let [b'+' | b'-', rest @ ..] = number { rest } else { number }
}

/// Where the point is, if the text is a sign, digits, a point and digits, all but the point optional.
#[inline(always)]
fn point_of(text: &[u8]) -> Option<usize> {
    let decimals = text.iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
    let point = text.len().checked_sub(decimals + 1).filter(|&point| text[point] == b'.')?;
    unsigned(&text[..point]).iter().all(u8::is_ascii_digit).then_some(point)
}

#[inline(never)]
pub fn is_pointed(text: &[u8]) -> bool {
    point_of(text).is_some()
}

/// `text` without a final `.0` or `.00`, if it is a whole number written so.
#[inline(always)]
pub fn without_point(text: &[u8]) -> &[u8] {
    #[inline(never)]
    fn cut(text: &[u8]) -> &[u8] {
        let point = point_of(text).filter(|&point| text[point + 1..].iter().all(|&digit| digit == b'0'));
        &text[..point.unwrap_or(text.len())]
    }
    if text.last() == Some(&b'0') { cut(text) } else { text }
}

/// What is left of a run of digits without its leading zeros and, if it is a decimal number, the zeros
/// that end its decimals. Also whether that ends in a decimal.
#[inline(never)]
pub fn significant(value: &[u8]) -> (Range<usize>, bool) {
    let (start, text) = trimmed(value);
    let is_significant = |byte: &u8| matches!(byte, b'1'..=b'9');
    let (end, ends_in_decimal) = match point_of(text) {
        Some(point) => {
            text[point..].iter().rposition(is_significant).map_or((point, false), |at| (point + at + 1, true))
        }
        None => (text.len(), false),
    };
    (start + text[..end].iter().position(is_significant).unwrap_or(end)..start + end, ends_in_decimal)
}

/// `value` with the zeros put back that a tool dropped at `start`.
#[cold]
#[inline(never)]
pub fn padded(value: &[u8], start: usize, zeros: usize, work: &mut Work) -> Vec<u8> {
    if !work.reveals {
        work.notes.raise(notes::PADDED);
    }
    [&value[..start], &b"0".repeat(zeros), &value[start..]].concat()
}
