//! Finds the fields of a record as spans of the text, which the `csv` crate cannot give.
//!
//! It is also stricter about quotes: a stray one could swallow the next rows into a cell that
//! nobody protects. Tests hold it equal to the `csv` crate on well-formed files.

use std::ops::Range;

use clap::ValueEnum;
use memchr::{memchr, memchr2, memchr3, memrchr_iter};

use crate::error::{Error, Result};
use crate::formats::text::{after_line_end, last_line_end};

/// A field takes 24 bytes of memory for one byte of text.
const MAX_FIELDS: usize = 1 << 20;
const SHORT_CELL_WORDS: usize = 3;
/// The last record nearly always ends this close to the end of a piece.
const TAIL_BYTES: usize = 8 << 10;

#[derive(Clone, Copy, Debug, Default, PartialEq, ValueEnum)]
pub enum Quotes {
    /// A quote inside quotes is doubled, as in RFC 4180 and Excel
    #[default]
    Double,
    /// A quote inside quotes follows a backslash, as Spark writes by default
    Backslash,
    /// Quotes are ordinary characters
    None,
}

#[derive(Clone, Copy)]
pub struct Dialect {
    pub delimiter: u8,
    pub quotes: Quotes,
}

pub struct Field {
    /// Inside the quotes, if there are any.
    pub span: Range<usize>,
    pub quoted: bool,
}

impl Field {
    /// Leaves out the spaces around an unquoted value.
    pub fn trimmed(&self, text: &[u8]) -> Range<usize> {
        if self.quoted {
            return self.span.clone();
        }
        let start = skip_spaces(&text[..self.span.end], self.span.start);
        let padding = text[start..self.span.end].iter().rev().take_while(|&&byte| byte == b' ').count();
        start..self.span.end - padding
    }

    /// Where the delimiter or the line end after it stands.
    pub fn end(&self, text: &[u8]) -> usize {
        if self.quoted { skip_spaces(text, self.span.end + 1) } else { self.span.end }
    }

    pub fn is_blank(&self, text: &[u8]) -> bool {
        text[self.span.clone()].trim_ascii().is_empty()
    }
}

impl Dialect {
    /// Reads the record at `start` into `fields`, and returns where the next one starts.
    pub fn scan(self, text: &[u8], start: usize, fields: &mut Vec<Field>) -> Result<usize> {
        fields.clear();
        let mut at = start;
        loop {
            let first = skip_spaces(text, at);
            if text.get(first) == Some(&b'"') && self.quotes != Quotes::None {
                let close = self.closing_quote(text, first).ok_or_else(|| stray_quote("a quote is never closed"))?;
                fields.push(Field { span: first + 1..close, quoted: true });
                at = skip_spaces(text, close + 1);
            } else {
                let end = self.cell_end(&text[first..]).map_or(text.len(), |index| first + index);
                fields.push(Field { span: at..end, quoted: false });
                at = end;
            }
            match text.get(at) {
                Some(&byte) if byte == self.delimiter && fields.len() < MAX_FIELDS => at += 1,
                Some(&byte) if byte == self.delimiter => {
                    let remedy = "look for missing line ends, or name the right --delimiter";
                    return Err(Error::input("the row has more than 1,048,576 cells", remedy));
                }
                Some(b'\n' | b'\r') | None => return Ok(after_line_end(text, at)),
                Some(_) => return Err(stray_quote("text follows the quote that closes a cell")),
            }
        }
    }

    /// Most cells are so short that calling `memchr3` costs more than searching them a word at a time.
    #[inline]
    fn cell_end(self, text: &[u8]) -> Option<usize> {
        const ONES: u64 = u64::from_le_bytes([1; 8]);
        let mut at = 0;
        for word in text.as_chunks().0.iter().take(SHORT_CELL_WORDS) {
            // The lowest high bit that is set marks the first byte that equals `byte`.
            let marks = |byte: u8| {
                let differences = u64::from_le_bytes(*word) ^ (ONES * u64::from(byte));
                differences.wrapping_sub(ONES) & !differences & (ONES << 7)
            };
            match marks(self.delimiter) | marks(b'\n') | marks(b'\r') {
                0 => at += 8,
                found => return Some(at + found.trailing_zeros() as usize / 8),
            }
        }
        memchr3(self.delimiter, b'\n', b'\r', &text[at..]).map(|index| at + index)
    }

    fn closing_quote(self, text: &[u8], open: usize) -> Option<usize> {
        let escape = self.escape();
        let mut at = open + 1;
        loop {
            let rest = text.get(at..)?;
            at += if escape == b'"' { memchr(b'"', rest) } else { memchr2(b'"', escape, rest) }?;
            match (text[at], text.get(at + 1)) {
                (b'"', Some(b'"')) if escape == b'"' => at += 2,
                (b'"', _) => return Some(at),
                _ => at += 2,
            }
        }
    }

    fn escape(self) -> u8 {
        if self.quotes == Quotes::Backslash { b'\\' } else { b'"' }
    }

    /// The offset after the last whole record, or 0. Looks at quotes alone, to be quick.
    pub fn last_record_end(self, text: &[u8]) -> usize {
        match self.last_record_end_near(text, text.len().saturating_sub(TAIL_BYTES)) {
            0 if text.len() > TAIL_BYTES => self.last_record_end_near(text, 0),
            end => end,
        }
    }

    /// Seeks no line end in a stretch between quotes that is over before `tail`.
    fn last_record_end_near(self, text: &[u8], tail: usize) -> usize {
        let (mut end, mut at) = (0, self.last_place_outside_quotes(&text[..tail]));
        loop {
            let quote = memchr(b'"', &text[at..]).filter(|_| self.quotes != Quotes::None).map(|index| at + index);
            let stop = quote.unwrap_or(text.len());
            match if stop < tail { 0 } else { last_line_end(&text[at..stop]) } {
                0 => {}
                length => end = at + length,
            }
            let Some(quote) = quote else { return end };
            let before = text[..quote].iter().rfind(|&&byte| byte != b' ');
            let opens = before.is_none_or(|&byte| byte == self.delimiter || byte == b'\n' || byte == b'\r');
            match if opens { self.closing_quote(text, quote) } else { Some(quote) } {
                Some(last) => at = last + 1,
                None => return end,
            }
        }
    }

    /// An offset that lies outside quotes whatever came before, so that a piece need not be read from its start.
    /// A lone quote straight after text closes a cell or stands in an unquoted one.
    fn last_place_outside_quotes(self, text: &[u8]) -> usize {
        let is_text = |byte: &u8| *byte != self.delimiter && !b" \"\\\r\n".contains(byte);
        let is_sure = |&quote: &usize| {
            text[..quote].last().is_some_and(is_text) && text.get(quote + 1).is_some_and(|&next| next != b'"')
        };
        memrchr_iter(b'"', text).find(is_sure).map_or(0, |quote| quote + 1)
    }

    /// The value of a field, with padding and escapes taken off.
    pub fn value<'a>(self, text: &'a [u8], field: &Field, scratch: &'a mut Vec<u8>) -> &'a [u8] {
        let (raw, escape) = (&text[field.trimmed(text)], self.escape());
        if !field.quoted || memchr(escape, raw).is_none() {
            return raw;
        }
        scratch.clear();
        let mut bytes = raw.iter().copied().peekable();
        while let Some(byte) = bytes.next() {
            let escaped = bytes.next_if(|&next| byte == escape && (next == b'"' || next == escape));
            scratch.push(escaped.unwrap_or(byte));
        }
        scratch
    }

    /// Whether `value` would be misread if it stood without quotes.
    pub fn needs_quotes(self, value: &[u8]) -> bool {
        self.cell_end(value).is_some()
            || (self.quotes != Quotes::None && value.get(skip_spaces(value, 0)) == Some(&b'"'))
    }

    pub fn escaped_length(self, value: &[u8]) -> usize {
        value.len() + memchr::memchr2_iter(b'"', self.escape(), value).count()
    }

    /// Appends `value` as it must stand between quotes.
    pub fn write_escaped(self, value: &[u8], out: &mut Vec<u8>) {
        let escape = self.escape();
        for &byte in value {
            if byte == b'"' || byte == escape {
                out.push(escape);
            }
            out.push(byte);
        }
    }
}

fn skip_spaces(text: &[u8], start: usize) -> usize {
    start + text[start..].iter().take_while(|&&byte| byte == b' ').count()
}

fn stray_quote(message: &str) -> Error {
    Error::input(
        message,
        "mend the row, or pass --quotes backslash if the file writes \\\" as Spark does, or --quotes none if it quotes nothing",
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn skipping_the_start_of_a_piece_finds_the_same_end() {
        const BYTES: &[u8; 6] = b"a\",\n \\";
        for (quotes, number) in [Quotes::Double, Quotes::Backslash]
            .into_iter()
            .flat_map(|quotes| (0..6usize.pow(7)).map(move |number| (quotes, number)))
        {
            let start = (0..7).map(|place| BYTES[number / 6usize.pow(place) % 6]);
            let (dialect, text) = (Dialect { delimiter: b',', quotes }, start.chain(*b"a\n\"\n").collect::<Vec<_>>());
            let end = dialect.last_record_end_near(&text, 7);
            assert!(end == 0 || end == dialect.last_record_end_near(&text, 0), "{text:?}");
        }
    }
}
