//! The methods, each turning groups of values into tokens and back under the versions of a keyset.

mod base64url;
mod data_key;
mod envelope;
mod ff1;
mod frame;
mod gcm;
mod gcm_rows;
mod hmac;
mod key_ring;
mod raw_gcm;
mod siv;

use alloc::collections::BTreeSet;
use alloc::rc::Rc;

use zeroize::Zeroizing;

pub use self::data_key::generate as generate_data_key;
pub use self::frame::Marker;
use self::key_ring::KeyRing;
pub use self::key_ring::Subkeys;
pub use self::raw_gcm::RawGcm;
pub use self::siv::Siv;
use crate::aead::xaes::XaesKey;
use crate::column::{Output, Row};
use crate::config::{MethodSettings, Settings};
use crate::error::{ErrorKind, Result};
use crate::ff1::Direction;
use crate::keyset::Keyset;
use crate::prelude::*;
use crate::wit::WrappedKey;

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

    /// The warnings that have come up since the last call. None comes twice, and none holds a value.
    fn take_notes(&mut self) -> Vec<String> {
        Vec::new()
    }

    /// Makes room before the host supplies what another batch needs.
    fn forget_supplied(&mut self) {}

    /// Adds the wrapping key, algorithm and bytes of each thing that `rows` need from a key service.
    fn add_wanted(&self, _encoding: Encoding, _rows: &[Row<'_>], _wanted: &mut BTreeSet<Wanted>) {}

    fn supply(&mut self, _wrapped: WrappedKey, _unwrapped: Zeroizing<Vec<u8>>) -> Result<()> {
        Err(ErrorKind::InvalidArgument.error("it wants no key", "supply only what `wanted-keys` lists"))
    }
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
