//! Finds how a JSON file is laid out, and cuts it into pieces that can be read apart.
//!
//! A document is cut before a key or an element. The next piece then starts with an opening that is not
//! in the file, such as `{"data":[`, so that it reads as JSON from its first byte.

use super::lexer::{Kind, first_value_end, name};
use super::reader::{MAX_DEPTH, Reader};
use crate::error::{Error, Result};
use crate::formats::text::{MAX_RECORD_BYTES, PIECE_BYTES, Text, last_line_end, line_at};
use crate::names;

const USUAL_CUT: usize = PIECE_BYTES - PIECE_BYTES / 8;
/// A row is cut only in a piece as long as this.
const CUT_IN_ROW: usize = 2 * PIECE_BYTES;
/// A run that writes up to 64 MiB for one piece must be able to read it back, wherever that run cuts.
const MAX_PIECE_BYTES: usize = MAX_RECORD_BYTES + 2 * CUT_IN_ROW;
const MAX_OPENING_BYTES: usize = 4 << 10;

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

/// What a cut must not part: a value and its context.
#[derive(Clone, Default)]
pub struct Contexts {
    /// Folded.
    pub paths: Vec<String>,
    /// How long a document stays whole for the sake of a context that may lie outside its rows.
    pub patience: usize,
}

pub struct Pieces {
    text: Text,
    layout: Layout,
    contexts: Contexts,
    opening: String,
    has_failed: bool,
}

impl Pieces {
    pub fn new(text: Text, layout: Layout, contexts: Contexts) -> Self {
        Self { text, layout, contexts, opening: String::new(), has_failed: false }
    }

    /// The text that no piece has held yet.
    pub fn into_text(self) -> Text {
        self.text
    }

    fn cut(&mut self) -> Result<Piece> {
        if self.layout == Layout::Lines {
            return Ok(Piece { bytes: self.text.next_piece(last_line_end)?, opening: 0, is_cut: false });
        }
        let (opening, mut length) = (self.opening.len(), PIECE_BYTES);
        let mut piece = Piece { bytes: self.opening.clone().into_bytes(), opening, is_cut: true };
        loop {
            let (window, is_rest) = self.text.window(length)?;
            piece.bytes.extend(&window[piece.bytes.len() - opening..]);
            match self.find_cut(&piece) {
                Ok(Some((end, next_opening))) => {
                    piece.bytes.truncate(end);
                    self.opening = next_opening;
                }
                Ok(_) if !is_rest && length < MAX_PIECE_BYTES => {
                    length = MAX_PIECE_BYTES.min(2 * length);
                    continue;
                }
                Ok(_) if !is_rest => {
                    let message = "a value, or a record with a context, is longer than 64 MiB";
                    return Err(Error::input(message, "look for a quote that is never closed").on_line(1));
                }
                // Whoever reads the piece meets the same fault, after any that come before it.
                outcome => (piece.is_cut, self.has_failed, self.opening) = (false, outcome.is_err(), String::new()),
            }
            self.text.discard(piece.bytes.len() - opening);
            return Ok(piece);
        }
    }

    /// Gives the end of this piece and the opening of the next.
    fn find_cut(&self, piece: &Piece) -> Result<Option<(usize, String)>> {
        let mut reader = Reader::new(piece, self.layout);
        // Once a document has been cut, there is no more point in waiting.
        let patience = if piece.opening > 0 { 0 } else { self.contexts.patience };
        while let Some(token) = reader.token()? {
            let length = token.start.saturating_sub(piece.opening);
            if length < USUAL_CUT || reader.depth() > MAX_DEPTH || !reader.starts_entry() {
                continue;
            }
            let key_bytes: usize = reader.parents().filter_map(|(key, _)| key).map(str::len).sum();
            let is_allowed = match reader.is_in_row() && !reader.starts_row() {
                _ if key_bytes > MAX_OPENING_BYTES => false,
                true => self.contexts.paths.is_empty() && length >= CUT_IN_ROW,
                false if self.contexts.paths.is_empty() || length >= patience => true,
                false => token.kind != Kind::Key && self.holds_every_context(&reader),
            };
            if is_allowed {
                return Ok(Some((token.start, reader.opening())));
            }
        }
        Ok(None)
    }

    fn holds_every_context(&self, reader: &Reader) -> bool {
        let keys: Vec<_> = reader.parents().filter_map(|(key, _)| key).map(name).collect();
        let array = names::fold(&keys.join("."));
        keys.is_empty() || self.contexts.paths.iter().all(|context| names::is_below(context, &array))
    }
}

impl Iterator for Pieces {
    type Item = Result<Piece>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.has_failed {
            return None;
        }
        let piece = self.cut();
        self.has_failed |= piece.is_err();
        piece.map(|piece| (!piece.bytes.is_empty()).then_some(piece)).transpose()
    }
}
