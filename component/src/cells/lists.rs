//! Lists in a text cell: delimited ones, and PostgreSQL's arrays.

use alloc::borrow::Cow;

use super::{Piece, Spelling};
use crate::error::{self, Error, ErrorKind, Result};
use crate::prelude::*;

const POSTGRES: &str = "postgres";

pub enum List {
    Delimited(String),
    Postgres,
}

impl List {
    /// Reads the setting `split`. A delimiter that tokens are made of could not be found again.
    pub fn parse(split: &str) -> Option<Self> {
        let is_delimiter = !split.is_empty() && !split.contains(|c: char| c.is_alphanumeric() || "-_".contains(c));
        if split == POSTGRES { Some(Self::Postgres) } else { is_delimiter.then(|| Self::Delimited(split.into())) }
    }

    pub fn setting(&self) -> &str {
        match self {
            Self::Delimited(delimiter) => delimiter,
            Self::Postgres => POSTGRES,
        }
    }

    #[inline(never)]
    pub(super) fn find<'a>(&self, cell: &'a [u8], pieces: &mut Vec<Piece<'a>>) -> Result<()> {
        let Self::Delimited(delimiter) = self else { return find_elements(cell, pieces).ok_or_else(not_an_array) };
        let mut at = 0;
        for part in error::utf8(cell)?.split(delimiter.as_str()) {
            let (start, value) = (at + part.len() - part.trim_ascii_start().len(), part.trim_ascii().as_bytes());
            if !value.is_empty() {
                pieces.push(Piece { span: start..start + value.len(), value: value.into(), spelling: Spelling::Plain });
            }
            at += part.len() + delimiter.len();
        }
        Ok(())
    }

    #[inline(never)]
    pub(super) fn write(&self, piece: &Piece<'_>, result: &[u8], is_token: bool, out: &mut Vec<u8>) -> Result<()> {
        match self {
            Self::Delimited(delimiter) if is_token && !stays_whole(result, delimiter.as_bytes()) => {
                return Err(ErrorKind::InvalidValue.error(
                    "an element's token holds the delimiter or ends in a space, so it could not be revealed",
                    "use a policy whose tokens cannot, such as one with method \"siv\"",
                ));
            }
            Self::Postgres
                if needs_quotes(result)
                    || matches!(piece.spelling, Spelling::Element { is_quoted_needlessly: true }) =>
            {
                out.push(b'"');
                for &byte in result {
                    out.extend(matches!(byte, b'"' | b'\\').then_some(b'\\'));
                    out.push(byte);
                }
                out.push(b'"');
            }
            _ => out.extend_from_slice(result),
        }
        Ok(())
    }
}

fn stays_whole(token: &[u8], delimiter: &[u8]) -> bool {
    let followed = [token, delimiter].concat();
    token.trim_ascii() == token && followed.windows(delimiter.len()).position(|at| at == delimiter) == Some(token.len())
}

fn needs_quotes(element: &[u8]) -> bool {
    element.is_empty()
        || element.eq_ignore_ascii_case(b"NULL")
        || element.iter().any(|byte| byte.is_ascii_whitespace() || b"{},\"\\\x0b".contains(byte))
}

#[inline(never)]
fn find_elements<'a>(cell: &'a [u8], pieces: &mut Vec<Piece<'a>>) -> Option<()> {
    // Bounds such as `[0:1]=` may stand in front.
    let mut at = cell.iter().position(|byte| !byte.is_ascii_digit() && !b"[]:-= ".contains(byte))?;
    let (mut depth, mut after_element) = (0usize, false);
    loop {
        match *cell.get(at)? {
            b'{' if !after_element => depth += 1,
            _ if depth == 0 => return None,
            b'}' if depth == 1 => return cell[at + 1..].trim_ascii().is_empty().then_some(()),
            b'}' => (depth, after_element) = (depth - 1, true),
            b',' if after_element => after_element = false,
            byte if byte.is_ascii_whitespace() => {}
            b',' => return None,
            _ if after_element => return None,
            _ => {
                let piece = read_element(cell, at)?;
                (at, after_element) = (piece.span.end - 1, true);
                pieces.extend(Some(piece).filter(|piece| !cell[piece.span.clone()].eq_ignore_ascii_case(b"NULL")));
            }
        }
        at += 1;
    }
}

fn read_element(cell: &[u8], start: usize) -> Option<Piece<'_>> {
    let is_quoted = cell[start] == b'"';
    let (mut value, mut at) = (Vec::new(), start + usize::from(is_quoted));
    loop {
        match *cell.get(at)? {
            b'"' if is_quoted => break,
            b',' | b'}' if !is_quoted => break,
            b'"' | b'{' | b'\\' if !is_quoted => return None,
            b'\\' => {
                at += 1;
                value.push(*cell.get(at)?);
            }
            byte => value.push(byte),
        }
        at += 1;
    }
    if !is_quoted {
        value.truncate(value.trim_ascii_end().len());
    }
    let span = start..if is_quoted { at + 1 } else { start + value.len() };
    let spelling = Spelling::Element { is_quoted_needlessly: is_quoted && !needs_quotes(&value) };
    Some(Piece { span, value: Cow::Owned(value), spelling })
}

#[cold]
fn not_an_array() -> Error {
    ErrorKind::InvalidValue.error(
        "the cell is not a PostgreSQL array such as {a,\"b c\",NULL}",
        "correct the cell, or take `split` out of the column's rule",
    )
}
