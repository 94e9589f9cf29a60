//! The `envelope` method: XAES-256-GCM under a data key that each token carries, wrapped by a vault's key.
//!
//! The sandbox has no network, so the host asks what a batch needs, has it unwrapped, and supplies it.

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::rc::Rc;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use zeroize::Zeroizing;

use super::data_key::{DataKey, Header, RSA_BLOCK_BYTES};
use super::frame::{self, Marker};
use super::gcm::{Gcm, GcmKeys};
use super::{Encoding, Lender, Method, Wanted};
use crate::aead::xaes::XaesKey;
use crate::column::{Output, Row};
use crate::config::{MethodSettings, Settings, VaultKey};
use crate::error::{Error, ErrorKind, Result};
use crate::ff1::Direction;
use crate::prelude::*;
use crate::wit::WrappedKey;

const OAEP: &str = "RSA-OAEP-256";
const LEGACY: &str = "RSA1_5";
const CACHED_DATA_KEYS: usize = 4096;

pub struct Envelope {
    settings: Rc<Settings>,
    vault_key: VaultKey,
    reads_legacy: bool,
    gcm: Gcm<DataKeys>,
    /// Values that the vault decrypted for the current batch, by their RSA block.
    legacy_values: BTreeMap<Vec<u8>, Zeroizing<Vec<u8>>>,
}

pub struct DataKeys {
    marker: Marker,
    own: Option<(Vec<u8>, XaesKey)>,
    /// A number is never used twice, as keys derived under it are cached elsewhere.
    numbers: BTreeMap<Vec<u8>, u32>,
    supplied: BTreeMap<u32, XaesKey>,
    last_number: u32,
}

impl Envelope {
    pub fn new(settings: Rc<Settings>, secret: &[u8]) -> Result<Self> {
        let MethodSettings::Envelope { vault_key, reads_legacy } = &settings.method else { unreachable!() };
        let (vault_key, reads_legacy) = (vault_key.clone(), *reads_legacy);
        let marker = super::marker(&settings).expect("an envelope has a frame");
        let own = (!secret.is_empty()).then(|| DataKey::parse(secret)).transpose()?;
        let own = own.map(|own| (own.header.bytes(marker), own.set_up(&settings)));
        let keys = DataKeys { marker, own, numbers: BTreeMap::new(), supplied: BTreeMap::new(), last_number: 0 };
        Ok(Self { settings, vault_key, reads_legacy, gcm: Gcm::new(keys), legacy_values: BTreeMap::new() })
    }

    /// A problem and its remedy.
    fn bar_to_protecting(&self) -> Option<(&'static str, &'static str)> {
        match self.gcm.keys.own {
            _ if self.reads_legacy && self.settings.strict => Some((
                "a vault's key that serves `read_rsa1_5` may not wrap new data keys, as that setting can expose them",
                "protect, or `reprotect`, with a second policy that has another vault key",
            )),
            None => Some(("it was opened without a data key, to reveal only", "open it with the vault's public key")),
            Some(_) => None,
        }
    }

    /// The RSA block of a value that Microsoft's sample UDF encrypted.
    fn legacy_block(&self, encoding: Encoding, token: &[u8]) -> Option<Vec<u8>> {
        let block = match encoding {
            _ if !self.reads_legacy => return None,
            Encoding::Text if !RSA_BLOCK_BYTES.iter().any(|bytes| bytes.div_ceil(3) * 4 == token.len()) => return None,
            Encoding::Text => STANDARD.decode(token).ok()?,
            Encoding::Binary => token.to_vec(),
        };
        (RSA_BLOCK_BYTES.contains(&block.len()) && Header::read(self.gcm.keys.marker, &block, 0).is_err())
            .then_some(block)
    }

    /// A block with good padding around no text fails as one with bad padding does: whoever can tell
    /// the two apart can have the vault's key decrypt anything (Bleichenbacher, 1998).
    fn reveal_legacy(&self, encoding: Encoding, block: &[u8], out: &mut Vec<u8>) -> Result<()> {
        let takes_bytes = encoding == Encoding::Binary && !self.settings.strict;
        let value = self.legacy_values.get(block).filter(|value| takes_bytes || core::str::from_utf8(value).is_ok());
        let problem = "the vault's key does not open this RSA1_5 value";
        let remedy = "use the key and version that made it; if they are right, the value is damaged";
        out.extend_from_slice(value.ok_or_else(|| ErrorKind::UnknownKeyVersion.error(problem, remedy))?);
        Ok(())
    }

    fn wanted_for(&self, encoding: Encoding, token: &[u8]) -> Option<Wanted> {
        if let Some(block) = self.legacy_block(encoding, token) {
            return Some((self.vault_key.url(), LEGACY.into(), block));
        }
        let mut bytes = Vec::new();
        frame::decode(encoding, token, &mut bytes).ok()?;
        let (header, body) = Header::read(self.gcm.keys.marker, &bytes, frame::SHORTEST_GCM_BODY).ok()?;
        let is_known = self.gcm.keys.numbers.contains_key(&bytes[..bytes.len() - body.len()]);
        (!is_known).then(|| (format!("{}/{}", self.vault_key.name, header.version), OAEP.into(), header.wrapped.into()))
    }
}

impl Method for Envelope {
    fn protect(&mut self, _: u32, encoding: Encoding, rows: &[Row<'_>], out: &mut Output) {
        let Some((problem, remedy)) = self.bar_to_protecting() else { return self.gcm.protect(0, encoding, rows, out) };
        for row in rows {
            out.finish_row(row.index, Err(ErrorKind::NotPermitted.error(problem, remedy)));
        }
    }

    fn reveal(&mut self, encoding: Encoding, rows: &[Row<'_>], out: &mut Output) {
        let mut start = 0;
        for (place, row) in rows.iter().enumerate() {
            let Some(block) = self.legacy_block(encoding, row.value) else { continue };
            self.gcm.reveal(encoding, &rows[start..place], out);
            let outcome = self.reveal_legacy(encoding, &block, &mut out.data);
            out.finish_row(row.index, outcome);
            start = place + 1;
        }
        self.gcm.reveal(encoding, &rows[start..], out);
    }

    fn lender(&mut self, direction: Direction, _: Encoding) -> Option<&mut dyn Lender> {
        let is_barred = matches!(direction, Direction::Encrypt) && self.bar_to_protecting().is_some();
        (!is_barred).then_some(&mut self.gcm)
    }

    fn forget_supplied(&mut self) {
        self.legacy_values.clear();
        if self.gcm.keys.supplied.len() >= CACHED_DATA_KEYS {
            self.gcm.keys.numbers.clear();
            self.gcm.keys.supplied.clear();
        }
    }

    fn add_wanted(&mut self, encoding: Encoding, rows: &[Row<'_>], wanted: &mut BTreeSet<Wanted>) {
        wanted.extend(rows.iter().filter_map(|row| self.wanted_for(encoding, row.value)));
    }

    fn supply(&mut self, wrapped: WrappedKey, unwrapped: Zeroizing<Vec<u8>>) -> Result<()> {
        if wrapped.algorithm == LEGACY {
            self.legacy_values.insert(wrapped.wrapped, unwrapped);
            return Ok(());
        }
        let version = wrapped.wrapping_key.rsplit('/').next().unwrap_or_default();
        let data_key = DataKey::new(Header { version, wrapped: &wrapped.wrapped }, &unwrapped)?;
        let keys = &mut self.gcm.keys;
        keys.last_number = keys.last_number.strict_add(1);
        keys.numbers.insert(data_key.header.bytes(keys.marker), keys.last_number);
        keys.supplied.insert(keys.last_number, data_key.set_up(&self.settings));
        Ok(())
    }
}

/// Number zero is the writer's own key. Revealing always takes the vault's consent, even for that one.
impl GcmKeys for DataKeys {
    fn longest_header(&self) -> usize {
        Header::LONGEST
    }

    fn write_header(&self, _: u32, frame: &mut Vec<u8>) {
        frame.extend(self.own.iter().flat_map(|(header, _)| header));
    }

    fn read_header<'a>(&self, frame: &'a [u8]) -> Result<(u32, &'a [u8])> {
        let (_, body) = Header::read(self.marker, frame, frame::SHORTEST_GCM_BODY)?;
        Ok((*self.numbers.get(&frame[..frame.len() - body.len()]).ok_or_else(not_supplied)?, body))
    }

    fn key(&mut self, number: u32) -> Result<&XaesKey> {
        let own = self.own.as_ref().filter(|_| number == 0).map(|(_, key)| key);
        own.or_else(|| self.supplied.get(&number)).ok_or_else(not_supplied)
    }
}

#[cold]
#[inline(never)]
fn not_supplied() -> Error {
    ErrorKind::UnknownKeyVersion
        .error("the vault has not unwrapped this token's data key", "reveal it in a host that can reach the vault")
}
