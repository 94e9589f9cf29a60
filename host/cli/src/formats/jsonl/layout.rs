//! How a JSON file is laid out, and a piece of it that can be read apart.

use super::lexer::first_value_end;
use crate::error::Result;
use crate::formats::text::{MAX_RECORD_BYTES, PIECE_BYTES, Text, line_at};

#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    /// Each line is a row.
    Lines,
    /// Each object is a row and may span lines, as `jq` prints them.
    Objects,
    /// Its elements are the rows.
    Array,
    /// One object. The rows are the objects in its outermost arrays.
    Document,
}

impl Layout {
    /// A file of one long line is a document, unless it `may_be_one_row`.
    pub fn of(text: &mut Text, may_be_one_row: bool) -> Result<Self> {
        let mut length = PIECE_BYTES;
        loop {
            let (window, is_rest) = text.window(length)?;
            let window = window.trim_ascii_start();
            let (end, next) = line_at(window, 0);
            let (line, rest) = (window[..end].trim_ascii_end(), window[next..].trim_ascii_start());
            if line.starts_with(b"[") {
                return Ok(Self::Array);
            }
            if rest.is_empty() && !is_rest && length < MAX_RECORD_BYTES {
                length *= 2;
                continue;
            }
            let may_go_on = !rest.starts_with(b"{") || matches!(line.last(), Some(b'[' | b',' | b':'));
            return Ok(match first_value_end(window) {
                _ if !line.starts_with(b"{") => Self::Lines,
                _ if rest.is_empty() && (length == PIECE_BYTES || may_be_one_row) && is_rest => Self::Lines,
                _ if !may_go_on => Self::Lines,
                Some(value_end) if window[value_end..].trim_ascii().is_empty() => Self::Document,
                Some(value_end) if value_end == line.len() => Self::Lines,
                Some(_) => Self::Objects,
                None => Self::Document,
            });
        }
    }
}

pub struct Piece {
    pub bytes: Vec<u8>,
    /// How many of the first bytes are not the file's.
    pub opening: usize,
    /// Whether what is open at its end goes on in the next piece.
    pub is_cut: bool,
}

impl AsRef<[u8]> for Piece {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}
