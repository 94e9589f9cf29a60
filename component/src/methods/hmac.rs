//! The `hmac` method: a header, then a truncated HMAC-SHA-256.

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use super::frame::{self, Marker};
use super::key_ring::{KeyRing, Subkeys};
use super::{Encoding, Method};
use crate::column::{Output, Row};
use crate::prelude::*;

pub struct LookupHash {
    keys: KeyRing<Hmac<Sha256>>,
    length: usize,
    frame: Vec<u8>,
}

impl LookupHash {
    pub fn new(subkeys: Subkeys, length: usize) -> Self {
        let set_up = |key: &[u8]| Hmac::new_from_slice(key).expect("HMAC takes any key");
        Self { keys: KeyRing::new(subkeys, 32, set_up), length, frame: Vec::new() }
    }
}

impl Method for LookupHash {
    fn protect(&mut self, version: u32, encoding: Encoding, rows: &[Row<'_>], out: &mut Output) {
        let key = self.keys.enabled(version);
        for row in rows {
            let mut mac = key.clone();
            for part in [&(row.context.len() as u32).to_be_bytes()[..], row.context, row.value] {
                mac.update(part);
            }
            self.frame.clear();
            frame::write_header(Marker::Hmac, version, &mut self.frame);
            self.frame.extend_from_slice(&mac.finalize().as_bytes()[..self.length]);
            frame::encode(encoding, &self.frame, &mut out.data);
            out.finish_row(row.index, Ok(()));
        }
    }

    fn reveal(&mut self, _: Encoding, _: &[Row<'_>], _: &mut Output) {
        unreachable!("`result_type` refuses to reveal a hash")
    }
}
