//! A text file as a stream of UTF-8, with a window on what comes next.

use std::io::Read;

use super::{Encoding, MAX_RECORD_BYTES, PIECE_BYTES, last_line_end, without_last_return};
use crate::error::{Error, Result};
use crate::storage::Input;

pub struct Text {
    pub encoding: Encoding,
    pub extension: Option<String>,
    reader: Box<dyn Read>,
    buffer: Vec<u8>,
    /// How much of the buffer has been taken.
    taken: usize,
    ended: bool,
    piece_bytes: usize,
}

impl Text {
    pub fn open(input: Input, encoding: Option<Encoding>) -> Result<Self> {
        let (encoding, extension) = (Encoding::detect(input.head(), encoding), input.extension.clone());
        Ok(Self { extension, ..Self::new(encoding.decoding(input.into_stream()), encoding)? })
    }

    /// `utf8` has been decoded from `encoding`.
    pub fn new(utf8: Box<dyn Read>, encoding: Encoding) -> Result<Self> {
        let mut text = Self {
            encoding,
            extension: None,
            reader: utf8,
            buffer: Vec::new(),
            taken: 0,
            ended: false,
            piece_bytes: PIECE_BYTES,
        };
        text.fill(PIECE_BYTES)?;
        Ok(text)
    }

    pub fn ahead(&self) -> &[u8] {
        &self.buffer[self.taken..]
    }

    /// The start of the text, up to a line end unless it is the whole text.
    pub fn head(&self) -> &[u8] {
        let ahead = self.ahead();
        if self.ended { ahead } else { &ahead[..last_line_end(without_last_return(ahead))] }
    }

    /// Whether `head` is the whole text.
    pub fn is_short(&self) -> bool {
        self.ended
    }

    /// The next `length` bytes or fewer, and whether the text ends with them.
    pub fn window(&mut self, length: usize) -> Result<(&[u8], bool)> {
        self.fill(length)?;
        let ahead = self.ahead();
        Ok((&ahead[..length.min(ahead.len())], self.ended && ahead.len() <= length))
    }

    /// Removes the first `length` bytes of the head or the window.
    pub fn take(&mut self, length: usize) -> Vec<u8> {
        if 2 * length < self.buffer.len() {
            self.taken += length;
            return self.buffer[self.taken - length..self.taken].to_vec();
        }
        let rest = self.buffer.split_off(self.taken + length);
        self.buffer.drain(..std::mem::take(&mut self.taken));
        std::mem::replace(&mut self.buffer, rest)
    }

    /// As `take`, for a caller that has its own copy.
    pub fn discard(&mut self, length: usize) {
        self.taken += length;
        if self.taken > self.buffer.len() / 2 {
            self.buffer = self.buffer.split_off(std::mem::take(&mut self.taken));
        }
    }

    /// Doubles the head, unless it is the whole text or as long as a record may be.
    pub fn read_more(&mut self) -> Result<bool> {
        let has_more = !self.ended && self.ahead().len() < MAX_RECORD_BYTES;
        if has_more {
            self.fill(2 * self.ahead().len())?;
        }
        Ok(has_more)
    }

    fn fill(&mut self, length: usize) -> Result<()> {
        let wanted = length.saturating_sub(self.ahead().len());
        if !self.ended && wanted > 0 {
            self.buffer.drain(..std::mem::take(&mut self.taken));
            self.buffer.reserve_exact(wanted);
            self.ended = self.reader.by_ref().take(wanted as u64).read_to_end(&mut self.buffer)? < wanted;
        }
        Ok(())
    }

    /// Each piece costs a call for each rule, so a table with thousands of them needs more rows in a piece.
    pub(super) fn suit_pieces_to(&mut self, rules: usize) {
        self.piece_bytes = (rules << 10).next_power_of_two().clamp(PIECE_BYTES, 8 * PIECE_BYTES);
    }

    /// Yields runs of whole records. `last_record_end` gives 0 if its text holds no whole record.
    pub fn pieces(mut self, last_record_end: impl Fn(&[u8]) -> usize) -> impl Iterator<Item = Result<Vec<u8>>> {
        std::iter::from_fn(move || {
            let piece = self.next_piece(&last_record_end);
            if piece.is_err() {
                (self.ended, self.buffer, self.taken) = (true, Vec::new(), 0);
            }
            piece.map(|piece| (!piece.is_empty()).then_some(piece)).transpose()
        })
    }

    /// Is empty at the end of the text.
    pub fn next_piece(&mut self, last_record_end: impl Fn(&[u8]) -> usize) -> Result<Vec<u8>> {
        let (usual, mut length) = (self.piece_bytes, self.piece_bytes);
        while length <= MAX_RECORD_BYTES {
            let (window, is_rest) = self.window(length)?;
            let end_within = |length: usize| last_record_end(without_last_return(&window[..length]));
            let mut end = match end_within(window.len()) {
                end if is_rest && (end == 0 || length == usual) => window.len(),
                end => end,
            };
            // A long record must not bring millions of short ones into its piece.
            let mut too_short = length / 2;
            while end > too_short + usual {
                let middle = too_short.midpoint(end);
                match end_within(middle) {
                    0 => too_short = middle,
                    earlier => end = earlier,
                }
            }
            if end > 0 || is_rest {
                return Ok(self.take(end));
            }
            length *= 2;
        }
        let remedy = "look for a quote that is never closed, or for missing line ends";
        Err(Error::input("the record is longer than 64 MiB", remedy).in_row(1).on_line(1))
    }

    /// All that has not been taken.
    pub fn into_rest(mut self) -> impl Read {
        self.buffer.drain(..self.taken);
        std::io::Cursor::new(self.buffer).chain(self.reader)
    }
}
