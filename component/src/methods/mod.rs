//! The methods, each turning groups of values into tokens and back under the versions of a keyset.

mod base64url;
mod by_row;
mod data_key;
mod envelope;
mod ff1;
mod frame;
mod gcm;
mod gcm_rows;
mod hmac;
mod key_ring;
mod mixed_versions;
mod raw_gcm;
mod siv;
mod token_rows;

use alloc::collections::BTreeSet;
use alloc::rc::Rc;

use zeroize::Zeroizing;

pub use self::by_row::split_context;
pub use self::data_key::generate as generate_data_key;
pub use self::ff1::split_prefix;
pub use self::frame::Marker;
use self::key_ring::KeyRing;
pub use self::key_ring::Subkeys;
pub use self::raw_gcm::RawGcm;
pub use self::siv::Siv;
use crate::aead::xaes::XaesKey;
use crate::column::{Output, Row};
use crate::config::{MethodSettings, Settings, Version, Versioning};
use crate::error::{ErrorKind, Result};
use crate::ff1::Direction;
use crate::keyset::Keyset;
use crate::prelude::*;
use crate::wit::WrappedKey;
use crate::wit_host_gcm::Loan;

/// Whether tokens are bytes or text, and so whether a revealed value must be UTF-8.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Encoding {
    Text,
    Binary,
}

pub type Wanted = (String, String, Vec<u8>);

/// Both calls finish each of `rows` in `out`, in order.
pub trait Method {
    /// `version` is enabled.
    fn protect(&mut self, version: u32, encoding: Encoding, rows: &[Row<'_>], out: &mut Output);

    fn reveal(&mut self, encoding: Encoding, rows: &[Row<'_>], out: &mut Output);

    /// The result for one value, where the method has a cheaper way to it than a group of one.
    fn short_cut(&mut self, _direction: Direction, _value: &[u8], _context: &[u8]) -> Option<Vec<u8>> {
        None
    }

    /// Replaces each number by its result or by `counting::LEFT`, or else says that it has no such way.
    fn short_cut_numbers(&mut self, _: Direction, _scale: usize, _numbers: &mut [i64], _context: &[u8]) -> bool {
        false
    }

    /// What lends a host the keys for this work, if it is plain AES-GCM as `host-gcm` in the WIT frames it.
    fn lender(&mut self, _direction: Direction, _encoding: Encoding) -> Option<&mut dyn Lender> {
        None
    }

    /// The method that this one is a step in front of. The calls below go to it.
    fn inner(&mut self) -> Option<&mut dyn Method> {
        None
    }

    /// Sets the version of tokens that name none. It is enabled.
    fn use_version(&mut self, version: u32) {
        if let Some(inner) = self.inner() {
            inner.use_version(version);
        }
    }

    /// The warnings that have come up since the last call. None comes twice, and none holds a value.
    fn take_notes(&mut self) -> Vec<String> {
        self.inner().map(Method::take_notes).unwrap_or_default()
    }

    /// Makes room before the host supplies what another batch needs.
    fn forget_supplied(&mut self) {
        if let Some(inner) = self.inner() {
            inner.forget_supplied();
        }
    }

    /// Adds the wrapping key, algorithm and bytes of each thing that `rows` need from a key service.
    fn add_wanted(&mut self, encoding: Encoding, rows: &[Row<'_>], wanted: &mut BTreeSet<Wanted>) {
        if let Some(inner) = self.inner() {
            inner.add_wanted(encoding, rows, wanted);
        }
    }

    fn supply(&mut self, wrapped: WrappedKey, unwrapped: Zeroizing<Vec<u8>>) -> Result<()> {
        let unwanted = || ErrorKind::InvalidArgument.error("it wants no key", "supply only what `wanted-keys` lists");
        self.inner().ok_or_else(unwanted)?.supply(wrapped, unwrapped)
    }
}

/// A method's side of `host-gcm` in the WIT.
pub trait Lender {
    fn head_bytes(&self) -> usize;

    /// `version` is enabled.
    fn lend_to_protect(&mut self, version: u32) -> Loan;

    fn lend_to_reveal(&mut self, head: &[u8]) -> Option<Loan>;
}

/// How the policy's tokens start, if they have a frame.
pub fn marker(settings: &Settings) -> Option<Marker> {
    match settings.method {
        MethodSettings::Ff1(_) => None,
        MethodSettings::Gcm => (!settings.raw).then_some(Marker::Gcm),
        MethodSettings::Siv => Some(Marker::Siv),
        MethodSettings::Hmac { .. } => Some(Marker::Hmac),
        MethodSettings::Envelope { .. } if settings.edition == 1 => Some(Marker::Envelope),
        MethodSettings::Envelope { .. } => Some(Marker::BoundEnvelope),
    }
}

/// What a subkey is derived for. `detail` is whatever else is to keep it apart under edition 2.
fn purpose(settings: &Settings, detail: &str) -> String {
    let method = settings.method_name;
    if settings.edition == 1 {
        return format!("{method}/{}", settings.domain);
    }
    let format = if let MethodSettings::Ff1(ff1) = &settings.method { ff1.format_name } else { "" };
    ["2", method, format, &settings.domain, detail].map(|part| format!("{}:{part},", part.len())).concat()
}

/// `secret` is a data key, or empty for a policy that only reveals.
pub fn open_envelope(settings: Rc<Settings>, secret: &[u8]) -> Result<Box<dyn Method>> {
    Ok(Box::new(envelope::Envelope::new(settings, secret)?))
}

/// `version` is the one that `protect` uses.
pub fn open(settings: &Settings, keyset: Rc<Keyset>, version: u32) -> Box<dyn Method> {
    let detail = if let MethodSettings::Ff1(ff1) = &settings.method { ff1.detail.as_str() } else { "" };
    let purpose = (!settings.raw).then(|| purpose(settings, detail));
    let subkeys = Subkeys { keyset, purpose };
    match &settings.method {
        MethodSettings::Ff1(ff1) => Box::new(ff1::Ff1::new(ff1.clone(), settings.strict, subkeys, version)),
        MethodSettings::Gcm if settings.raw => Box::new(RawGcm::new(subkeys, version)),
        MethodSettings::Gcm => Box::new(gcm::Gcm::new(KeyRing::new(subkeys, 32, XaesKey::new))),
        MethodSettings::Siv => Box::new(Siv::new(subkeys)),
        MethodSettings::Hmac { length } => Box::new(hmac::LookupHash::new(subkeys, *length)),
        MethodSettings::Envelope { .. } => unreachable!("it has no keyset"),
    }
}

/// Whether each call must read, or miss, a key version in front of its context.
pub fn takes_row_versions(settings: &Settings, versioning: &Versioning) -> bool {
    versioning.version == Version::ByRow || versioning.version_for(settings) == Version::Unknown
}

/// Puts the step for that in front of `method`, where there is need.
pub fn by_row(
    settings: &Settings,
    versioning: &Versioning,
    keyset: Option<Rc<Keyset>>,
    method: Box<dyn Method>,
) -> Box<dyn Method> {
    if !takes_row_versions(settings, versioning) {
        return method;
    }
    Box::new(by_row::ByRow { method, keyset: keyset.filter(|_| settings.is_versioned), versioning: versioning.clone() })
}
