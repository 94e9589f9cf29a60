//! Converts between a file's spelling of numbers and the plain one that the component takes.
//!
//! A number loses its group marks if `min` and `max` give it a token below 1,000.

use crate::error::{Error, Result};

const GROUP_MARKS: [&str; 7] = [",", ".", " ", "\u{a0}", "\u{202f}", "'", "\u{2019}"];

/// How one cell was spelled.
#[derive(Clone, Copy)]
pub struct Shape {
    decimal_mark: char,
    /// Whether the cell has a mark, or the column names one. A token may have decimals where its value had none.
    is_mark_known: bool,
    /// What stood between thousands, as an index into `GROUP_MARKS`.
    group_mark: Option<u8>,
    /// The zeros of an integer written as `12.0`, as pandas does in a column with gaps.
    zeros: u8,
}

impl Shape {
    /// Takes what this cell does not show from another cell of its column.
    pub fn or(self, other: Self) -> Self {
        let Self { decimal_mark, is_mark_known, .. } = if self.is_mark_known { self } else { other };
        Self { decimal_mark, is_mark_known, ..self }
    }
}

pub struct Numbers {
    pub decimal_mark: Option<char>,
    /// An integer has no fraction, so its `1,234` is not ambiguous.
    pub whole: bool,
    pub reads_tokens: bool,
}

impl Numbers {
    /// Appends the number in `cell` to `out` without group marks, and with a point.
    /// What is not a number at all is appended as it is, for the component to refuse.
    pub fn read(&self, cell: &[u8], out: &mut Vec<u8>) -> Result<Shape> {
        within_padding(cell, out, |number, out| self.read_bare(number, out))
    }

    /// Appends the number `plain` to `out`, spelled as the cell was.
    pub fn write(&self, plain: &[u8], shape: Shape, out: &mut Vec<u8>) -> Result<()> {
        within_padding(plain, out, |number, out| self.write_bare(number, shape, out))
    }

    fn read_bare(&self, cell: &[u8], out: &mut Vec<u8>) -> Result<Shape> {
        let text = &*String::from_utf8_lossy(cell);
        if self.reads_tokens && is_cut_by_spreadsheet(text) {
            return Err(Error::cell(
                "the token is in a spreadsheet's scientific notation, which has dropped some of its digits",
                "reveal the file as it was before a spreadsheet saved it, or import the column there as text",
            ));
        }
        let decimal_mark = self.decimal_mark.map_or_else(|| self.evident_mark(text), Ok)?;
        let (whole, fraction) = text.split_once(decimal_mark).map_or((text, None), |(whole, rest)| (whole, Some(rest)));
        let group_mark = GROUP_MARKS.iter().position(|mark| whole.contains(mark));
        match group_mark.map(|index| GROUP_MARKS[index]) {
            Some(mark) if is_grouped(whole, mark) => out.extend(whole.split(mark).flat_map(str::bytes)),
            Some("," | ".") => return Err(unclear("the cell's points and commas do not make a number")),
            _ => out.extend(whole.bytes()),
        }
        let is_padding = |zeros: &&str| {
            let may_be_group = zeros.len() == 3 && self.decimal_mark.is_none();
            self.whole && !may_be_group && zeros.bytes().all(|byte| byte == b'0')
        };
        let zeros = fraction.filter(is_padding).and_then(|zeros| u8::try_from(zeros.len()).ok()).unwrap_or(0);
        if let (Some(fraction), 0) = (fraction, zeros) {
            out.push(b'.');
            out.extend(fraction.bytes());
        }
        let is_grouped_by_mark = group_mark.is_some_and(|index| matches!(GROUP_MARKS[index], "," | "."));
        let is_mark_known = self.decimal_mark.is_some() || fraction.is_some() || is_grouped_by_mark;
        Ok(Shape { decimal_mark, is_mark_known, group_mark: group_mark.map(|index| index as u8), zeros })
    }

    fn evident_mark(&self, text: &str) -> Result<char> {
        let count = |mark| text.matches(mark).count();
        Ok(match (count(','), count('.')) {
            (0, 0) => '.',
            (0, 1) if !self.whole => '.',
            (0, _) if is_grouped(text, ".") && count('.') > 1 => ',',
            (1, 0) if !is_grouped(text, ",") => ',',
            (1, 0) if !self.whole => return Err(unclear("the cell's comma may mark decimals or thousands")),
            (1, 1..) if text.rfind(',') > text.rfind('.') => ',',
            _ => '.',
        })
    }

    fn write_bare(&self, plain: &[u8], shape: Shape, out: &mut Vec<u8>) -> Result<()> {
        if shape.decimal_mark == '.' && shape.group_mark.is_none() && shape.zeros == 0 {
            out.extend(plain);
            return Ok(());
        }
        let start = out.len();
        let point = plain.iter().position(|&byte| byte == b'.').unwrap_or(plain.len());
        for (index, &byte) in plain.iter().enumerate() {
            out.push(if index == point { shape.decimal_mark as u8 } else { byte });
            let ends_group = byte.is_ascii_digit() && index + 1 < point && (point - index - 1) % 3 == 0;
            if let (true, Some(mark)) = (ends_group, shape.group_mark) {
                out.extend(GROUP_MARKS[usize::from(mark)].bytes());
            }
        }
        if shape.zeros > 0 && point == plain.len() {
            out.push(shape.decimal_mark as u8);
            out.resize(out.len() + usize::from(shape.zeros), b'0');
        }
        let mut again = Vec::new();
        if self.read_bare(&out[start..], &mut again).is_err() || again != plain {
            return Err(unclear("spelled like the cell, the result could be read as another number"));
        }
        Ok(())
    }
}

/// Copies the white space around a number, which is no mark between its thousands.
fn within_padding<T>(
    text: &[u8],
    out: &mut Vec<u8>,
    convert: impl FnOnce(&[u8], &mut Vec<u8>) -> Result<T>,
) -> Result<T> {
    let (before, rest) = text.split_at(text.len() - text.trim_ascii_start().len());
    let (number, after) = rest.split_at(rest.trim_ascii_end().len());
    out.extend(before);
    let converted = convert(number, out)?;
    out.extend(after);
    Ok(converted)
}

/// As `1.23457E+11`. Spreadsheets write so from twelve digits on, and programs write a small `e` or no plus.
fn is_cut_by_spreadsheet(number: &str) -> bool {
    number.split_once("E+").is_some_and(|(mantissa, exponent)| {
        let digits = mantissa.bytes().filter(u8::is_ascii_digit).count();
        exponent.parse().is_ok_and(|exponent: usize| exponent >= digits.max(11))
    })
}

fn is_grouped(whole: &str, mark: &str) -> bool {
    let mut groups = whole.trim_start_matches(['-', '+']).split(mark);
    let has_digits =
        |group: &str, least| (least..=3).contains(&group.len()) && group.bytes().all(|b| b.is_ascii_digit());
    groups.next().is_some_and(|first| has_digits(first, 1)) && groups.all(|group| has_digits(group, 3))
}

fn unclear(message: &str) -> Error {
    Error::cell(message, "say which marks decimals with --decimal-mark or the column's decimal_mark: \".\" or \",\"")
}
