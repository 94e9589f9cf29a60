//! Takes rejected rows out of JSON of any layout, and writes them as JSON Lines with two more members.

use std::sync::mpsc::{Receiver, Sender, channel};

use super::layout::{Layout, Piece};
use super::reader::Reader;
use crate::cells::{BadRows, REJECT_COLUMNS};
use crate::error::{Error, Result};

/// Gives the piece without the bad rows, and those rows.
pub fn part(piece: &Piece, layout: Layout, bad_rows: &BadRows) -> Result<(Piece, Vec<u8>)> {
    let (text, mut reader) = (&piece.bytes[..], Reader::new(piece, layout));
    let (mut good, mut rejects, mut copied) = (Vec::with_capacity(text.len()), Vec::new(), 0);
    while let Some(first) = reader.token()? {
        let Some(cells) = bad_rows.0.get(&reader.rows).filter(|_| reader.starts_row()) else { continue };
        let end = reader.skip(first)?.ok_or_else(|| Error::internal("a rejected row was cut in two"))?;
        write(&text[first.start..end], cells, &mut rejects);
        good.extend(&text[copied..first.start]);
        let rest = match text[end..].trim_ascii_start() {
            [b',', rest @ ..] => rest.trim_ascii_start(),
            [b']', ..] => {
                take_last_comma(&mut good);
                &text[end..]
            }
            rest => rest,
        };
        copied = text.len() - rest.len();
    }
    good.extend(&text[copied..]);
    Ok((Piece { bytes: good, ..*piece }, rejects))
}

/// An object with a bad cell has a member, and no string in it holds a line end.
fn write(object: &[u8], cells: &[String; 2], out: &mut Vec<u8>) {
    let lines = object[..object.len() - 1].split(|byte| b"\r\n".contains(byte));
    lines.for_each(|line| out.extend(line.trim_ascii_start()));
    for (name, cell) in REJECT_COLUMNS.iter().zip(cells) {
        out.extend(format!(",\"{name}\":{}", serde_json::Value::from(cell.as_str())).bytes());
    }
    out.extend(b"}\n");
}

/// Removes a comma that ends the text, with the white space after it.
fn take_last_comma(text: &mut Vec<u8>) -> Vec<u8> {
    let before = text.trim_ascii_end().strip_suffix(b",").map_or(text.len(), <[u8]>::len);
    text.split_off(before)
}

/// A comma between rows, with the white space around it.
type Comma = Vec<u8>;

/// A piece that hands its last comma on to the next, which knows whether any element is left to follow it.
pub struct Linked {
    pub piece: Piece,
    commas: Option<(Receiver<Comma>, Sender<Comma>)>,
}

impl AsRef<[u8]> for Linked {
    fn as_ref(&self) -> &[u8] {
        &self.piece.bytes
    }
}

pub fn link(pieces: impl Iterator<Item = Result<Piece>>, drops_rows: bool) -> impl Iterator<Item = Result<Linked>> {
    let (_, mut previous) = channel();
    pieces.map(move |piece| {
        let (next, received) = channel();
        let commas = (std::mem::replace(&mut previous, received), next);
        Ok(Linked { piece: piece?, commas: drops_rows.then_some(commas) })
    })
}

impl Linked {
    /// Waits for the piece before, which a worker took earlier.
    pub fn join(&self, rewritten: &mut Vec<u8>) {
        let Some((previous, next)) = &self.commas else { return };
        if self.piece.opening > 0 {
            let comma = previous.recv().unwrap_or_default();
            if !rewritten.trim_ascii_start().starts_with(b"]") {
                rewritten.splice(..0, comma);
            }
        }
        // Nobody listens after the last piece.
        drop(next.send(take_last_comma(rewritten)));
    }
}
