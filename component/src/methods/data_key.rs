//! The data keys of `envelope`: how one is made from a vault's public key, and how a token carries it.

use rsa::{BoxedUint, Oaep};
use serde::Deserialize;
use sha2::Sha256;
use zeroize::Zeroizing;

use super::frame::{self, Marker};
use super::purpose;
use crate::aead::xaes::XaesKey;
use crate::config::{Settings, VaultKey};
use crate::error::Result;
use crate::key_text::{self, invalid};
use crate::keyset;
use crate::prelude::*;
use crate::random::{self, HostRandom};

/// For keys of 2,048, 3,072 and 4,096 bits.
pub const RSA_BLOCK_BYTES: [usize; 3] = [256, 384, 512];
const KEY_BYTES: usize = 32;

/// What comes before the nonce in a token.
#[derive(Clone, Copy)]
pub struct Header<'a> {
    /// The version of the vault's key.
    pub version: &'a str,
    pub wrapped: &'a [u8],
}

/// As a secret it is its header, then the key. No store keeps one, so that layout may change.
pub struct DataKey<'a> {
    pub header: Header<'a>,
    key: &'a [u8],
}

#[derive(Deserialize)]
struct KeyBundle {
    key: PublicKey,
    attributes: Option<Attributes>,
}

#[derive(Deserialize)]
struct PublicKey {
    kid: String,
    key_ops: Option<Vec<String>>,
    n: Option<String>,
    e: Option<String>,
}

#[derive(Deserialize)]
struct Attributes {
    enabled: Option<bool>,
}

impl<'a> Header<'a> {
    /// The marker, then a version and a wrapped key, each after its length.
    pub const LONGEST: usize = 1 + (1 + u8::MAX as usize) + (2 + RSA_BLOCK_BYTES[2]);

    /// Also returns the body, which has at least `shortest` bytes.
    #[inline(never)]
    pub fn read(marker: Marker, frame: &'a [u8], shortest: usize) -> Result<(Self, &'a [u8])> {
        let split = |rest: &'a [u8]| {
            let (&version_len, rest) = rest.split_first()?;
            let (version, rest) = rest.split_at_checked(version_len.into())?;
            let (wrapped_len, rest) = rest.split_first_chunk()?;
            let (wrapped, body) = rest.split_at_checked(u16::from_be_bytes(*wrapped_len).into())?;
            let header = Self { version: core::str::from_utf8(version).ok()?, wrapped };
            (header.is_well_formed() && body.len() >= shortest).then_some((header, body))
        };
        split(frame::after_marker(marker, frame)?).ok_or_else(frame::damaged_header)
    }

    /// The version goes into a URL, so it is letters and digits alone.
    fn is_well_formed(&self) -> bool {
        VaultKey::is_version(self.version) && RSA_BLOCK_BYTES.contains(&self.wrapped.len())
    }

    pub fn bytes(&self, marker: Marker) -> Vec<u8> {
        let start = [marker as u8, self.version.len() as u8];
        [&start, self.version.as_bytes(), &(self.wrapped.len() as u16).to_be_bytes(), self.wrapped].concat()
    }
}

impl<'a> DataKey<'a> {
    pub fn new(header: Header<'a>, key: &'a [u8]) -> Result<Self> {
        if !header.is_well_formed() || key.len() != KEY_BYTES {
            return Err(invalid(
                "what the vault unwrapped is not a data key",
                "make sure that Cellveil made the token",
            ));
        }
        Ok(Self { header, key })
    }

    pub fn parse(secret: &'a [u8]) -> Result<Self> {
        let data_key =
            Header::read(Marker::Envelope, secret, KEY_BYTES).and_then(|(header, key)| Self::new(header, key));
        data_key.map_err(|_| {
            invalid("method \"envelope\" takes its keys from the vault alone", "do not pass it a key or a keyset")
        })
    }

    pub fn set_up(&self, settings: &Settings) -> XaesKey {
        let version = self.header.version;
        let purpose = if settings.edition == 1 { format!("envelope/{version}") } else { purpose(settings, version) };
        XaesKey::new(&keyset::derive(self.key, &purpose, KEY_BYTES))
    }
}

/// Makes a data key, as a secret, from Key Vault's reply to a GET of an RSA key.
pub fn generate(reply: &[u8]) -> Result<Vec<u8>> {
    let bundle: KeyBundle = serde_json::from_slice(reply).map_err(|_| {
        invalid("the reply does not describe a key", "use a URL of the form https://VAULT/keys/NAME/VERSION")
    })?;
    if bundle.attributes.and_then(|attributes| attributes.enabled) == Some(false) {
        return Err(invalid("the vault's key is disabled", "enable it, or use another version"));
    }
    let PublicKey { kid, key_ops, n, e } = bundle.key;
    if key_ops.is_some_and(|allowed| !allowed.iter().any(|operation| operation == "unwrapKey")) {
        return Err(invalid(
            "the vault's key may not unwrap, so no token could be revealed",
            "permit unwrapKey on the key",
        ));
    }
    let public = read_public_key(n, e).ok_or_else(|| {
        invalid("the vault's key is not an RSA key of 2,048, 3,072 or 4,096 bits", "create one, and use its URL")
    })?;

    let key = Zeroizing::new(random::draw(KEY_BYTES as u64));
    let wrapped = public.encrypt(&mut HostRandom, Oaep::<Sha256>::new(), &key).unwrap_or_default();
    let version = kid.split_once("/keys/").and_then(|(_, path)| path.split('/').nth(1)).unwrap_or_default();
    let data_key = DataKey::new(Header { version, wrapped: &wrapped }, &key)
        .map_err(|_| invalid("the reply does not name the key's version", "make sure that the URL is a Key Vault's"))?;
    Ok([&data_key.header.bytes(Marker::Envelope), data_key.key].concat())
}

fn read_public_key(modulus: Option<String>, exponent: Option<String>) -> Option<rsa::PublicKey> {
    let [modulus, exponent] = [modulus?, exponent?].map(|text| {
        let bytes = key_text::from_base64(&text)?;
        Some(bytes[bytes.iter().position(|&byte| byte != 0)?..].to_vec())
    });
    let modulus = modulus.filter(|modulus| RSA_BLOCK_BYTES.contains(&modulus.len()))?;
    rsa::PublicKey::new(BoxedUint::from_be_slice_vartime(&modulus), BoxedUint::from_be_slice_vartime(&exponent?)).ok()
}
