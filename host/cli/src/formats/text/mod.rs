//! What CSV and JSON Lines share: a stream cut between records, rewritten in parallel, written in order.

mod encoding;
mod packing;
mod splice;

use std::io::Read;

pub use encoding::{Encoding, not_utf8};
pub use splice::{Edit, Splice};

use self::packing::{Packed, Packer};
use crate::cells::{Job, Tally};
use crate::error::{Error, Result};
use crate::pipeline;
use crate::storage::{Input, Output};

pub const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
const PIECE_BYTES: usize = 512 << 10;
const MAX_RECORD_BYTES: usize = 64 << 20;

/// A text file as UTF-8.
pub struct Text {
    pub encoding: Encoding,
    reader: Box<dyn Read>,
    buffer: Vec<u8>,
    ended: bool,
}

impl Text {
    pub fn open(input: Input, encoding: Option<Encoding>) -> Result<Self> {
        let encoding = Encoding::detect(input.head(), encoding);
        let reader = encoding.decoding(input.into_stream());
        let mut text = Self { encoding, reader, buffer: Vec::new(), ended: false };
        text.fill(PIECE_BYTES)?;
        Ok(text)
    }

    /// The start of the text, up to a line end unless it is the whole text.
    pub fn head(&self) -> &[u8] {
        if self.ended { &self.buffer } else { &self.buffer[..last_line_end(without_last_return(&self.buffer))] }
    }

    /// Whether `head` is the whole text.
    pub fn is_short(&self) -> bool {
        self.ended
    }

    pub fn starts_with(&self, prefix: &[u8]) -> bool {
        self.buffer.starts_with(prefix)
    }

    /// Removes the first `length` bytes of the head.
    pub fn take(&mut self, length: usize) -> Vec<u8> {
        self.buffer.drain(..length).collect()
    }

    /// Doubles the head, unless it is the whole text or as long as a record may be.
    pub fn read_more(&mut self) -> Result<bool> {
        let has_more = !self.ended && self.buffer.len() < MAX_RECORD_BYTES;
        if has_more {
            self.fill(2 * self.buffer.len())?;
        }
        Ok(has_more)
    }

    fn fill(&mut self, length: usize) -> Result<()> {
        let wanted = length.saturating_sub(self.buffer.len());
        if !self.ended {
            self.buffer.reserve(wanted);
            self.ended = self.reader.by_ref().take(wanted as u64).read_to_end(&mut self.buffer)? < wanted;
        }
        Ok(())
    }

    /// Yields runs of whole records. `last_record_end` gives 0 if its text holds no whole record.
    pub fn pieces(mut self, last_record_end: impl Fn(&[u8]) -> usize) -> impl Iterator<Item = Result<Vec<u8>>> {
        std::iter::from_fn(move || {
            let piece = self.next_piece(&last_record_end);
            if piece.is_err() {
                (self.ended, self.buffer) = (true, Vec::new());
            }
            piece.map(|piece| (!piece.is_empty()).then_some(piece)).transpose()
        })
    }

    fn next_piece(&mut self, last_record_end: impl Fn(&[u8]) -> usize) -> Result<Vec<u8>> {
        let mut length = PIECE_BYTES;
        while length <= MAX_RECORD_BYTES {
            self.fill(length)?;
            let end = if self.ended { self.buffer.len() } else { last_record_end(without_last_return(&self.buffer)) };
            if end > 0 || self.ended {
                let rest = self.buffer.split_off(end);
                return Ok(std::mem::replace(&mut self.buffer, rest));
            }
            length *= 2;
        }
        let remedy = "look for a quote that is never closed, or for missing line ends";
        Err(Error::input("the record is longer than 64 MiB", remedy).in_row(1).on_line(1))
    }
}

/// Writes `preamble` as it is, and then each piece of `text` as `rewrite_piece` returns it.
pub fn rewrite(
    preamble: Vec<u8>,
    text: Text,
    last_record_end: impl Fn(&[u8]) -> usize + Sync,
    rewrite_piece: impl Fn(&[u8]) -> Result<(Vec<u8>, Tally)> + Sync,
    job: &Job,
    output: &mut Output,
) -> Result<Tally> {
    let (encoding, compression) = (text.encoding, output.compression);
    let pack = |utf8| Packed::new(encoding.encode(utf8), compression);
    let mut tally = Tally { lines: count_lines(&preamble), ..Tally::new(job.rules.len()) };
    let mut packer = Packer::start(output)?;
    packer.write(&pack(preamble)?, output)?;
    let work = |piece: Vec<u8>| {
        let (rewritten, tally) = rewrite_piece(&piece)?;
        if job.action.makes_tokens() {
            require_readable(&rewritten, &last_record_end)?;
        }
        Ok((pack(rewritten)?, tally))
    };
    pipeline::in_order(text.pieces(&last_record_end), work, |results| {
        for result in results {
            let (packed, piece) = result.map_err(|error| error.shifted(tally.rows, tally.lines))?;
            tally.add_piece(piece);
            if job.check_all_found(&tally).is_ok() {
                output.release()?;
            }
            packer.write(&packed, output)?;
        }
        Ok(())
    })?;
    packer.finish(output)?;
    Ok(tally)
}

/// Tokens can be longer than their values, and a record that `next_piece` refuses could not be revealed.
fn require_readable(written: &[u8], last_record_end: impl Fn(&[u8]) -> usize) -> Result<()> {
    let mut start = 0;
    while let Some(longest) = written.get(start..start + MAX_RECORD_BYTES) {
        match last_record_end(without_last_return(longest)) {
            0 => {
                let message = "with its tokens the record would be longer than 64 MiB, and could not be read back";
                return Err(Error::input(message, "split the record, or use Parquet").on_line(line_of(written, start)));
            }
            length => start += length,
        }
    }
    Ok(())
}

/// A line feed may be about to follow a last carriage return.
fn without_last_return(text: &[u8]) -> &[u8] {
    text.strip_suffix(b"\r").unwrap_or(text)
}

/// The offset after the last line end, or 0.
pub fn last_line_end(text: &[u8]) -> usize {
    memchr::memrchr2(b'\n', b'\r', text).map_or(0, |index| index + 1)
}

/// Where the line that starts at `start` ends, and where the next one starts.
pub fn line_at(text: &[u8], start: usize) -> (usize, usize) {
    let end = memchr::memchr2(b'\n', b'\r', &text[start..]).map_or(text.len(), |index| start + index);
    (end, after_line_end(text, end))
}

pub fn after_line_end(text: &[u8], end: usize) -> usize {
    text.len().min(end + if text[end..].starts_with(b"\r\n") { 2 } else { 1 })
}

pub fn count_lines(text: &[u8]) -> u64 {
    let lone_returns = memchr::memchr_iter(b'\r', text).filter(|&index| text.get(index + 1) != Some(&b'\n'));
    (memchr::memchr_iter(b'\n', text).count() + lone_returns.count()) as u64
}

/// The number of the line that holds `offset`.
pub fn line_of(text: &[u8], offset: usize) -> u64 {
    count_lines(&text[..offset]) + 1
}
