//! What CSV and JSON share: a stream cut between records, rewritten in parallel, written in order.

mod packing;
mod splice;
mod stream;

pub use splice::{Edit, Splice};
pub use stream::Text;

use self::packing::{Packed, Packer};
use crate::cells::Tally;
pub use crate::encoding::{Encoding, count_lines, not_utf8};
use crate::error::{Error, Result};
use crate::job::Job;
use crate::pipeline;
use crate::storage::Output;

pub const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
pub const PIECE_BYTES: usize = 512 << 10;
pub const MAX_RECORD_BYTES: usize = 64 << 20;

/// Writes `preamble` as it is, and then each piece of `text` as `rewrite_piece` returns it.
pub fn rewrite(
    preamble: Vec<u8>,
    mut text: Text,
    last_record_end: impl Fn(&[u8]) -> usize + Sync,
    rewrite_piece: impl Fn(&[u8]) -> Result<(Vec<u8>, Tally)> + Sync,
    job: &Job,
    output: &mut Output,
) -> Result<Tally> {
    let rewrite_readably = |piece: &Vec<u8>| {
        let (rewritten, tally) = rewrite_piece(piece)?;
        if job.action.makes_tokens() {
            require_readable(&rewritten, &last_record_end)?;
        }
        Ok((rewritten, tally))
    };
    text.suit_pieces_to(job.rules.len());
    write_pieces(preamble, text.encoding, text.pieces(&last_record_end), rewrite_readably, job, output)
}

/// As `rewrite`, for a text that the caller cuts.
pub fn write_pieces<P: AsRef<[u8]> + Send>(
    preamble: Vec<u8>,
    encoding: Encoding,
    pieces: impl Iterator<Item = Result<P>>,
    rewrite_piece: impl Fn(&P) -> Result<(Vec<u8>, Tally)> + Sync,
    job: &Job,
    output: &mut Output,
) -> Result<Tally> {
    let compression = output.compression;
    let pack = |utf8| Packed::new(encoding.encode(utf8), compression, job.wants_witness());
    let mut tally = Tally { lines: count_lines(&preamble), ..Tally::new(job.rules.len()) };
    let mut packer = Packer::start(output)?;
    let preamble = pack(preamble)?;
    packer.write(&preamble, output)?;
    job.witness(preamble.into_plain());
    let work = |piece: P| {
        let (rewritten, tally) = rewrite_piece(&piece)?;
        drop(piece);
        Ok((pack(rewritten)?, tally))
    };
    let bytes_of = |piece: &P| piece.as_ref().len();
    pipeline::in_order(pieces, bytes_of, work, |results| {
        for result in results {
            let (packed, piece) = result.map_err(|error| error.shifted(tally.rows, tally.lines))?;
            tally.add_piece(piece);
            if job.may_release(&tally) {
                output.release()?;
            }
            packer.write(&packed, output)?;
            job.witness(packed.into_plain());
        }
        Ok(())
    })?;
    packer.finish(output)?;
    Ok(tally)
}

/// Tokens can be longer than their values, and a record that `next_piece` refuses could not be revealed.
pub fn require_readable(written: &[u8], last_record_end: impl Fn(&[u8]) -> usize) -> Result<()> {
    let mut start = 0;
    while let Some(longest) = written.get(start..start + MAX_RECORD_BYTES) {
        match last_record_end(without_last_return(longest)) {
            0 => return Err(outgrown().on_line(line_of(written, start))),
            length => start += length,
        }
    }
    Ok(())
}

pub fn outgrown() -> Error {
    let message = "with its tokens the record would be longer than 64 MiB, and could not be read back";
    Error::input(message, "split the record, or use Parquet")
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

/// The number of the line that holds `offset`.
pub fn line_of(text: &[u8], offset: usize) -> u64 {
    count_lines(&text[..offset]) + 1
}
