//! Cuts a JSON file into pieces that can be read apart.
//!
//! A document is cut before a key or an element. The next piece then starts with an opening that is not
//! in the file, such as `{"data":[`, so that it reads as JSON from its first byte.

use super::layout::{Layout, Piece};
use super::lexer::{Kind, name};
use super::reader::{MAX_DEPTH, Reader};
use crate::error::{Error, Result};
use crate::formats::text::{MAX_RECORD_BYTES, PIECE_BYTES, Text, last_line_end};
use crate::names;

const USUAL_CUT: usize = PIECE_BYTES - PIECE_BYTES / 8;
/// A row is cut only in a piece as long as this.
const CUT_IN_ROW: usize = 2 * PIECE_BYTES;
/// A run that writes up to 64 MiB for one piece must be able to read it back, wherever that run cuts.
const MAX_PIECE_BYTES: usize = MAX_RECORD_BYTES + 2 * CUT_IN_ROW;
const MAX_OPENING_BYTES: usize = 4 << 10;

/// What a cut must not part: a value and its context.
#[derive(Clone, Default)]
pub struct Contexts {
    /// Folded.
    pub paths: Vec<String>,
    /// How long a document stays whole for the sake of a context that may lie outside its rows.
    pub patience: usize,
    /// Whether a row stays in one piece even if there is no context.
    pub keeps_rows_whole: bool,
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
                true => self.contexts.paths.is_empty() && !self.contexts.keeps_rows_whole && length >= CUT_IN_ROW,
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
