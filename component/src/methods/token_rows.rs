//! Brings groups of tokens to a cipher: as bytes, and in runs that share a key.

use super::Encoding;
use crate::column::{Output, Row};
use crate::error::Result;
use crate::prelude::*;

/// Appends the bytes of a text token.
pub type Decode = fn(&[u8], &mut Vec<u8>) -> Result<()>;

/// `open_run` finishes some of the first rows and returns their number, or else fails the very first.
#[inline(always)]
pub fn in_runs(
    mut rows: &[Row<'_>],
    out: &mut Output,
    mut open_run: impl FnMut(&[Row<'_>], &mut Output) -> Result<usize>,
) {
    while let Some(first) = rows.first() {
        let done = open_run(rows, out).unwrap_or_else(|error| {
            out.finish_row(first.index, Err(error));
            1
        });
        rows = &rows[done..];
    }
}

/// Gives `next` the rows with their tokens as bytes, and fails those whose text cannot be decoded.
#[inline(always)]
pub fn as_binary(
    encoding: Encoding,
    decode: Decode,
    rows: &[Row<'_>],
    out: &mut Output,
    next: &mut dyn FnMut(&[Row<'_>], &mut Output),
) {
    match encoding {
        Encoding::Binary => next(rows, out),
        Encoding::Text => decode_all(decode, rows, out, next),
    }
}

#[inline(never)]
fn decode_all(decode: Decode, mut rows: &[Row<'_>], out: &mut Output, next: &mut dyn FnMut(&[Row<'_>], &mut Output)) {
    let mut frames = Vec::with_capacity(rows.iter().map(|row| row.value.len()).sum());
    let mut ends = Vec::with_capacity(rows.len());
    while !rows.is_empty() {
        let outcome = rows.iter().try_for_each(|row| decode(row.value, &mut frames).map(|()| ends.push(frames.len())));
        let mut start = 0;
        let decoded: Vec<_> = rows
            .iter()
            .zip(&ends)
            .map(|(row, &end)| Row { value: &frames[core::mem::replace(&mut start, end)..end], ..*row })
            .collect();
        next(&decoded, out);
        let Some((failed, rest)) = rows[ends.len()..].split_first() else { return };
        out.finish_row(failed.index, outcome);
        rows = rest;
        frames.clear();
        ends.clear();
    }
}
