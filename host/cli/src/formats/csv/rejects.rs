//! Rejected rows as they came, with two more cells.

use super::for_each_row;
use super::scan::{Dialect, Quotes};
use crate::cells::BadRows;
use crate::error::Result;

/// Gives the piece without the bad rows, and those rows.
pub fn part(piece: &[u8], dialect: Dialect, width: usize, bad_rows: &BadRows) -> Result<(Vec<u8>, Vec<u8>)> {
    let (mut good, mut rejects, mut row, mut copied) = (Vec::with_capacity(piece.len()), Vec::new(), 0, 0);
    for_each_row(piece, dialect, width, |_, span| {
        row += 1;
        if let Some([column, reason]) = bad_rows.0.get(&row) {
            good.extend(&piece[copied..span.start]);
            copied = span.end;
            rejects.extend(extended(&piece[span], dialect, [column, reason]));
        }
        Ok(())
    })?;
    good.extend(&piece[copied..]);
    Ok((good, rejects))
}

/// Adds cells to the last line of `text`.
pub fn extended(text: &[u8], dialect: Dialect, cells: [&str; 2]) -> Vec<u8> {
    let end = text.iter().rposition(|byte| !b"\r\n".contains(byte)).map_or(0, |last| last + 1);
    let mut line = text[..end].to_vec();
    for cell in cells.map(str::as_bytes) {
        line.push(dialect.delimiter);
        if !dialect.needs_quotes(cell) {
            line.extend(cell);
        } else if dialect.quotes == Quotes::None {
            line.extend(cell.iter().map(|&byte| if dialect.needs_quotes(&[byte]) { b' ' } else { byte }));
        } else {
            line.push(b'"');
            dialect.write_escaped(cell, &mut line);
            line.push(b'"');
        }
    }
    line.extend(if end < text.len() { &text[end..] } else { b"\n" });
    line
}
