//! Takes groups of rows through one GCM key. A token is a front, a nonce, a ciphertext and a tag.

use super::{Encoding, frame};
use crate::aead::TAG_BYTES;
use crate::aead::gcm::{Counters, GcmKey, Nonce};
use crate::append;
use crate::column::{Output, Row};
use crate::prelude::*;
use crate::random::Nonces;

/// Enough to hide the cost of the call that lends them.
pub const NONCES_PER_LOAN: usize = 256;

/// Appends the text of a token's bytes.
pub type Encode = fn(&[u8], &mut Vec<u8>);

/// Reused from call to call.
#[derive(Default)]
pub struct GcmRows {
    pub nonces: Nonces,
    counters: Counters,
    frame: Vec<u8>,
}

impl GcmRows {
    pub fn lend_nonces(&mut self) -> Vec<u8> {
        self.nonces.take(NONCES_PER_LOAN).as_flattened().into()
    }

    /// Gives each row a fresh nonce. Tokens stay binary without `encode`.
    #[inline(never)]
    pub fn seal(&mut self, key: &mut GcmKey, front: &[u8], encode: Option<Encode>, rows: &[Row<'_>], out: &mut Output) {
        let nonces = self.nonces.take(rows.len());
        for (row, nonce) in rows.iter().zip(nonces) {
            self.counters.add(nonce, row.value.len());
        }
        let stream = key.stream(&mut self.counters);
        let mut stream = stream.as_slice();
        for (row, nonce) in rows.iter().zip(nonces) {
            if let Some(encode) = encode {
                self.frame.clear();
                seal_row(key, &mut stream, front, nonce, row, &mut self.frame);
                encode(&self.frame, &mut out.data);
            } else {
                seal_row(key, &mut stream, front, nonce, row, &mut out.data);
            }
            out.finish_row(row.index, Ok(()));
        }
    }

    /// Reveals binary tokens, each long enough for a front of `front_len` bytes, a nonce and a tag.
    #[inline(never)]
    pub fn open(&mut self, key: &mut GcmKey, front_len: usize, encoding: Encoding, rows: &[Row<'_>], out: &mut Output) {
        for row in rows {
            let (nonce, sealed) = after_front(row, front_len);
            self.counters.add(nonce, sealed.len() - TAG_BYTES);
        }
        let stream = key.stream(&mut self.counters);
        let mut stream = stream.as_slice();
        for row in rows {
            let start = out.data.len();
            let authentic = open_row(key, &mut stream, after_front(row, front_len).1, row.context, &mut out.data);
            out.finish_row(row.index, frame::accept(authentic, encoding, &out.data[start..]));
        }
    }
}

#[inline(always)]
fn after_front<'a>(row: &Row<'a>, front_len: usize) -> (&'a Nonce, &'a [u8]) {
    row.value[front_len..].split_first_chunk().expect("the caller checked the length")
}

#[inline(never)]
fn seal_row(key: &mut GcmKey, stream: &mut &[u8], front: &[u8], nonce: &Nonce, row: &Row<'_>, frame: &mut Vec<u8>) {
    append::bytes(frame, front);
    frame.extend_from_slice(nonce);
    key.seal(stream, row.value, row.context, frame);
}

#[inline(never)]
fn open_row(key: &mut GcmKey, stream: &mut &[u8], sealed: &[u8], context: &[u8], out: &mut Vec<u8>) -> bool {
    key.open(stream, sealed, context, out)
}
