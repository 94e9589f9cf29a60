//! The `siv` method: a header, then AES-SIV.

use super::frame::{self, Marker};
use super::key_ring::{KeyRing, Subkeys};
use super::{Encoding, Method, base64url, token_rows};
use crate::aead::TAG_BYTES;
use crate::aead::siv::{Iv, SivKey, apply_keystream};
use crate::column::{Output, Row};
use crate::error::Result;
use crate::prelude::*;

pub struct Siv {
    keys: KeyRing<SivKey>,
    frame: Vec<u8>,
}

impl Siv {
    pub fn new(subkeys: Subkeys) -> Self {
        Self { keys: KeyRing::new(subkeys, 64, SivKey::new), frame: Vec::new() }
    }

    /// Reveals the first of some binary tokens, and those after it of the same key version. Returns their number.
    #[inline(never)]
    fn open_run(&mut self, encoding: Encoding, tokens: &[Row<'_>], out: &mut Output) -> Result<usize> {
        let (version, _) = frame::read_header(Marker::Siv, tokens[0].value, TAG_BYTES)?;
        let key = self.keys.get(version)?;
        let (mut ivs, mut rows) = (Vec::new(), Vec::new());
        for token in tokens {
            let header = frame::read_header(Marker::Siv, token.value, TAG_BYTES);
            let Some((_, body)) = header.ok().filter(|header| header.0 == version) else { break };
            let (iv, ciphertext) = body.split_first_chunk().expect("the header check covers the IV");
            ivs.push(*iv);
            rows.push(Row { value: ciphertext, ..*token });
        }
        key.open_all(&ivs, rows, &mut |index, value| {
            out.data.extend_from_slice(value.unwrap_or_default());
            out.finish_row(index, frame::accept(value.is_some(), encoding, value.unwrap_or_default()));
        });
        Ok(ivs.len())
    }
}

#[inline(never)]
fn write_frame(version: u32, iv: &Iv, stream: &mut &[u8], value: &[u8], frame: &mut Vec<u8>) {
    frame::write_header(Marker::Siv, version, frame);
    frame.extend_from_slice(iv);
    apply_keystream(stream, value, frame);
}

impl Method for Siv {
    fn protect(&mut self, version: u32, encoding: Encoding, rows: &[Row<'_>], out: &mut Output) {
        let key = self.keys.enabled(version);
        let ivs = key.ivs(rows);
        let stream = key.keystream(&ivs, rows);
        let mut stream = stream.as_slice();
        for (row, iv) in rows.iter().zip(&ivs) {
            if encoding == Encoding::Text {
                self.frame.clear();
                write_frame(version, iv, &mut stream, row.value, &mut self.frame);
                base64url::encode(&self.frame, &mut out.data);
            } else {
                write_frame(version, iv, &mut stream, row.value, &mut out.data);
            }
            out.finish_row(row.index, Ok(()));
        }
    }

    fn reveal(&mut self, encoding: Encoding, rows: &[Row<'_>], out: &mut Output) {
        token_rows::as_binary(encoding, frame::decode_text, rows, out, &mut |rows, out| {
            token_rows::in_runs(rows, out, |rows, out| self.open_run(encoding, rows, out));
        });
    }
}
