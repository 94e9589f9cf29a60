//! `gcm` with `raw = true`: the layout of Spark's `aes_encrypt`, which is IV, ciphertext and tag.

use base64::Engine as _;
use base64::engine::GeneralPurpose;
use base64::engine::general_purpose::STANDARD;

use super::gcm_rows::{Encode, GcmRows};
use super::key_ring::{KeyRing, Subkeys};
use super::{Encoding, Lender, Method, frame, token_rows};
use crate::aead::TAG_BYTES;
use crate::aead::gcm::GcmKey;
use crate::column::{Output, Row};
use crate::error::Result;
use crate::ff1::Direction;
use crate::prelude::*;
use crate::random::NONCE_BYTES;
use crate::wit_host_gcm::Loan;

static BASE64: GeneralPurpose = STANDARD;

pub struct RawGcm {
    keys: KeyRing<GcmKey>,
    version: u32,
    rows: GcmRows,
}

impl RawGcm {
    pub fn new(subkeys: Subkeys, version: u32) -> Self {
        Self { keys: KeyRing::new(subkeys, 32, GcmKey::new), version, rows: GcmRows::default() }
    }
}

impl Method for RawGcm {
    fn protect(&mut self, version: u32, encoding: Encoding, rows: &[Row<'_>], out: &mut Output) {
        let encode = (encoding == Encoding::Text).then_some(append_base64 as Encode);
        self.rows.seal(self.keys.enabled(version), &[], encode, rows, out);
    }

    fn reveal(&mut self, encoding: Encoding, rows: &[Row<'_>], out: &mut Output) {
        let key = self.keys.enabled(self.version);
        token_rows::as_binary(encoding, append_decoded, rows, out, &mut |rows, out| {
            out.in_admitted_runs(rows, require_whole, |rows, out| self.rows.open(key, 0, encoding, rows, out));
        });
    }

    /// Its text is base64, where a host would write base64url.
    fn lender(&mut self, _: Direction, encoding: Encoding) -> Option<&mut dyn Lender> {
        (encoding == Encoding::Binary).then_some(self)
    }
}

impl Lender for RawGcm {
    fn head_bytes(&self) -> usize {
        0
    }

    fn lend_to_protect(&mut self, version: u32) -> Loan {
        let key = self.keys.subkey(version).unwrap_or_else(|_| unreachable!());
        Loan { key: key.to_vec(), front: Vec::new(), nonces: self.rows.lend_nonces() }
    }

    fn lend_to_reveal(&mut self, _: &[u8]) -> Option<Loan> {
        Some(Loan { key: self.keys.subkey(self.version).ok()?.to_vec(), front: Vec::new(), nonces: Vec::new() })
    }
}

fn require_whole(row: &Row<'_>) -> Result<()> {
    if row.value.len() < NONCE_BYTES + TAG_BYTES {
        return Err(frame::not_a_token("it is shorter than an IV and a tag"));
    }
    Ok(())
}

#[inline(never)]
fn append_base64(bytes: &[u8], out: &mut Vec<u8>) {
    let start = out.len();
    out.resize(start + bytes.len().div_ceil(3) * 4, 0);
    BASE64.encode_slice(bytes, &mut out[start..]).unwrap_or_else(|_| unreachable!());
}

#[inline(never)]
fn append_decoded(text: &[u8], bytes: &mut Vec<u8>) -> Result<()> {
    // Spark's `base64` breaks lines.
    if text.contains(&b'\n') {
        let unbroken: Vec<u8> = text.iter().copied().filter(|byte| !matches!(byte, b'\r' | b'\n')).collect();
        return append_decoded(&unbroken, bytes);
    }
    BASE64.decode_vec(text, bytes).map_err(|_| frame::not_a_token("it is not standard base64"))
}
