//! The `gcm` method: a header, then XAES-256-GCM.
//!
//! A writer keeps the first half of the nonce, and so the key derived from it, for a run of values.
//! A reader caches the keys that it derives.

use alloc::collections::BTreeMap;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::frame::{self, Marker, SHORTEST_GCM_BODY};
use super::gcm_rows::{Encode, GcmRows, NONCES_PER_LOAN};
use super::key_ring::KeyRing;
use super::{Encoding, Lender, Method, base64url, token_rows};
use crate::aead::TAG_BYTES;
use crate::aead::gcm::GcmKey;
use crate::aead::xaes::XaesKey;
use crate::column::{Output, Row};
use crate::error::Result;
use crate::ff1::Direction;
use crate::prelude::*;
use crate::random::NONCE_BYTES;
use crate::wit_host_gcm::Loan;

/// Keeps the chance that a nonce repeats within a run below 2^-57.
const VALUES_PER_RUN: usize = 1 << 20;
const CACHED_KEYS_PER_POLICY: usize = 1 << 14;
/// Half of the AES keys that a host lets an instance hold.
const CACHED_KEYS_PER_INSTANCE: usize = 1 << 16;

static CACHED_KEYS: AtomicUsize = AtomicUsize::new(0);

/// Numbered keys, and the header by which a token names one.
pub trait GcmKeys {
    fn longest_header(&self) -> usize;

    fn write_header(&self, version: u32, frame: &mut Vec<u8>);

    /// Returns a number above zero and a body of at least `SHORTEST_GCM_BODY` bytes.
    fn read_header<'a>(&self, frame: &'a [u8]) -> Result<(u32, &'a [u8])>;

    fn key(&mut self, version: u32) -> Result<&XaesKey>;
}

impl GcmKeys for KeyRing<XaesKey> {
    fn longest_header(&self) -> usize {
        frame::LONGEST_HEADER
    }

    fn write_header(&self, version: u32, frame: &mut Vec<u8>) {
        frame::write_header(Marker::Gcm, version, frame);
    }

    #[inline(always)]
    fn read_header<'a>(&self, frame: &'a [u8]) -> Result<(u32, &'a [u8])> {
        frame::read_header(Marker::Gcm, frame, SHORTEST_GCM_BODY)
    }

    fn key(&mut self, version: u32) -> Result<&XaesKey> {
        self.get(version).map(|key| &*key)
    }
}

pub struct Gcm<Keys> {
    pub keys: Keys,
    writer: Option<Writer>,
    derived: DerivedKeys,
    rows: GcmRows,
}

struct Writer {
    version: u32,
    /// The header and the first half of the nonce.
    front: Vec<u8>,
    key: GcmKey,
    values_left: usize,
}

/// A key version and the first half of a nonce, packed into words that compare quickly.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct WriterId(u64, u64);

impl WriterId {
    #[inline(always)]
    fn new(version: u32, prefix: &[u8; NONCE_BYTES]) -> Self {
        let [front @ .., a, b, c, d] = *prefix;
        Self(u64::from_le_bytes(front), u64::from(u32::from_le_bytes([a, b, c, d])) | u64::from(version) << 32)
    }

    fn parts(self) -> (u32, [u8; NONCE_BYTES]) {
        let [prefix @ .., _, _, _, _] = (u128::from(self.0) | u128::from(self.1) << 64).to_le_bytes();
        ((self.1 >> 32) as u32, prefix)
    }
}

impl<Keys: GcmKeys> Gcm<Keys> {
    pub fn new(keys: Keys) -> Self {
        Self { keys, writer: None, derived: DerivedKeys::default(), rows: GcmRows::default() }
    }

    /// Sees to it that there is a writer with room for so many values, and counts them.
    #[inline(always)]
    fn reserve(&mut self, version: u32, values: usize) {
        match &mut self.writer {
            Some(writer) if writer.version == version && writer.values_left >= values => writer.values_left -= values,
            _ => self.start_run(version, values),
        }
    }

    #[cold]
    #[inline(never)]
    fn start_run(&mut self, version: u32, values: usize) {
        let prefix = self.rows.nonces.take(1)[0];
        let mut front = Vec::new();
        self.keys.write_header(version, &mut front);
        front.extend(prefix);
        let key = self.keys.key(version).unwrap_or_else(|_| unreachable!()).derive(&prefix);
        self.writer = Some(Writer { version, front, key, values_left: VALUES_PER_RUN - values });
    }

    /// Reveals the first of some binary tokens, and those after it from the same writer. Returns their number.
    #[inline(never)]
    fn open_run(&mut self, encoding: Encoding, rows: &[Row<'_>], out: &mut Output) -> Result<usize> {
        let first = rows[0].value;
        let (version, body) = self.keys.read_header(first)?;
        let (prefix, sealed) = body.split_first_chunk().expect("the header check covers the nonce");
        let key = self.derived.get(WriterId::new(version, prefix), &mut self.keys)?;
        let front = &first[..first.len() - sealed.len()];
        let run = 1 + rows[1..].iter().take_while(|row| is_whole_and_starts_with(front, row.value)).count();
        self.rows.open(key, front.len(), encoding, &rows[..run], out);
        Ok(run)
    }
}

#[inline(always)]
fn is_whole_and_starts_with(front: &[u8], token: &[u8]) -> bool {
    if token.len() < front.len() + NONCE_BYTES + TAG_BYTES {
        return false;
    }
    // The usual front is two overlapping words, which spares a call to `memcmp`.
    let words = |bytes: &[u8]| {
        (bytes.first_chunk().copied().map(u64::from_ne_bytes), bytes.last_chunk().copied().map(u64::from_ne_bytes))
    };
    let start = &token[..front.len()];
    if (8..=16).contains(&front.len()) { words(start) == words(front) } else { start == front }
}

impl<Keys: GcmKeys> Method for Gcm<Keys> {
    fn protect(&mut self, version: u32, encoding: Encoding, rows: &[Row<'_>], out: &mut Output) {
        self.reserve(version, rows.len());
        let Some(writer) = &mut self.writer else { unreachable!() };
        let encode = (encoding == Encoding::Text).then_some(base64url::encode as Encode);
        self.rows.seal(&mut writer.key, &writer.front, encode, rows, out);
    }

    fn reveal(&mut self, encoding: Encoding, rows: &[Row<'_>], out: &mut Output) {
        token_rows::as_binary(encoding, frame::decode_text, rows, out, &mut |rows, out| {
            token_rows::in_runs(rows, out, |rows, out| self.open_run(encoding, rows, out));
        });
    }

    fn lender(&mut self, _: Direction, _: Encoding) -> Option<&mut dyn Lender> {
        Some(self)
    }
}

impl<Keys: GcmKeys> Lender for Gcm<Keys> {
    fn head_bytes(&self) -> usize {
        self.keys.longest_header() + SHORTEST_GCM_BODY
    }

    /// Lent nonces belong to the current run, so that a reader meets one writer in a column of mixed lengths.
    fn lend_to_protect(&mut self, version: u32) -> Loan {
        self.reserve(version, NONCES_PER_LOAN);
        let Some(Writer { front, .. }) = &self.writer else { unreachable!() };
        let prefix = front.last_chunk().expect("a front ends with half of the nonce");
        let key = self.keys.key(version).unwrap_or_else(|_| unreachable!()).derive_bytes(prefix);
        Loan { key: key.as_flattened().into(), front: front.clone(), nonces: self.rows.lend_nonces() }
    }

    fn lend_to_reveal(&mut self, head: &[u8]) -> Option<Loan> {
        let (version, body) = self.keys.read_header(head).ok()?;
        let (prefix, sealed) = body.split_first_chunk()?;
        let key = self.keys.key(version).ok()?.derive_bytes(prefix);
        Some(Loan {
            key: key.as_flattened().into(),
            front: head[..head.len() - sealed.len()].into(),
            nonces: Vec::new(),
        })
    }
}

#[derive(Default)]
struct DerivedKeys {
    keys: Vec<GcmKey>,
    places: BTreeMap<WriterId, usize>,
    latest: (WriterId, usize),
}

impl DerivedKeys {
    #[inline]
    fn get(&mut self, writer: WriterId, ring: &mut dyn GcmKeys) -> Result<&mut GcmKey> {
        if self.latest.0 != writer {
            self.switch_to(writer, ring)?;
        }
        Ok(&mut self.keys[self.latest.1])
    }

    #[inline(never)]
    fn switch_to(&mut self, writer: WriterId, ring: &mut dyn GcmKeys) -> Result<()> {
        if let Some(previous) = self.keys.get_mut(self.latest.1) {
            previous.rest();
        }
        let place = self.places.get(&writer).copied().map_or_else(|| self.derive(writer, ring), Ok)?;
        self.latest = (writer, place);
        Ok(())
    }

    #[inline(never)]
    fn derive(&mut self, writer: WriterId, ring: &mut dyn GcmKeys) -> Result<usize> {
        let (version, prefix) = writer.parts();
        let key = ring.key(version)?.derive(&prefix);
        if self.keys.len() >= CACHED_KEYS_PER_POLICY || CACHED_KEYS.load(Relaxed) >= CACHED_KEYS_PER_INSTANCE {
            *self = Self::default();
        }
        CACHED_KEYS.fetch_add(1, Relaxed);
        self.places.insert(writer, self.keys.len());
        self.keys.push(key);
        Ok(self.keys.len() - 1)
    }
}

impl Drop for DerivedKeys {
    fn drop(&mut self) {
        CACHED_KEYS.fetch_sub(self.keys.len(), Relaxed);
    }
}
