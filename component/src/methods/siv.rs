//! The `siv` method: a header, then AES-SIV.

use super::frame::{self, Marker};
use super::key_ring::{KeyRing, Subkeys};
use super::{Encoding, Method};
use crate::aead::TAG_BYTES;
use crate::aead::siv::SivKey;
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

    #[inline(never)]
    fn open(&mut self, encoding: Encoding, row: &Row<'_>, out: &mut Vec<u8>) -> Result<()> {
        self.frame.clear();
        frame::decode(encoding, row.value, &mut self.frame)?;
        let (version, body) = frame::read_header(Marker::Siv, &self.frame, TAG_BYTES)?;
        let (iv, ciphertext) = body.split_first_chunk().expect("the header check covers the IV");
        let start = out.len();
        let authentic = self.keys.get(version)?.open(iv, ciphertext, row.context, out);
        frame::accept(authentic, encoding, &out[start..])
    }
}

impl Method for Siv {
    fn protect(&mut self, version: u32, encoding: Encoding, rows: &[Row<'_>], out: &mut Output) {
        let key = self.keys.enabled(version);
        for row in rows {
            self.frame.clear();
            frame::write_header(Marker::Siv, version, &mut self.frame);
            key.seal(row.value, row.context, &mut self.frame);
            frame::encode(encoding, &self.frame, &mut out.data);
            out.finish_row(row.index, Ok(()));
        }
    }

    fn reveal(&mut self, encoding: Encoding, rows: &[Row<'_>], out: &mut Output) {
        for row in rows {
            let outcome = self.open(encoding, row, &mut out.data);
            out.finish_row(row.index, outcome);
        }
    }
}
