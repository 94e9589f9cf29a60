//! Keysets: numbered keys, one of them primary. `docs/format.md` gives the document.

use alloc::borrow::Cow;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use hkdf::Hkdf;
use serde::{Deserialize, Serialize};
use sha2::Sha256;
use zeroize::Zeroizing;

use crate::error::{ErrorKind, Result};
use crate::key_text::{self, KeyBytes, invalid};
use crate::prelude::*;
use crate::{limits, random, text_file, wit};

/// The field by which a wrapped keyset is known.
pub const WRAPPED_MARK: &str = "\"cellveil_wrapped_keyset\"";
const FORMAT: u32 = 1;
const NEW_KEY_BYTES: u64 = 32;
const RESTORE: &str = "restore the keyset from its backup; `cellveil key` is the only safe way to change one";

pub struct Keyset {
    pub primary: u32,
    /// Ascending by version.
    keys: Vec<Key>,
}

pub struct Key {
    pub version: u32,
    pub enabled: bool,
    pub bytes: KeyBytes,
    created: String,
}

#[derive(Deserialize)]
struct FormatOnly {
    cellveil_keyset: u32,
}

// A field that this version does not know is refused, as a rewrite would drop it.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Document<'a> {
    cellveil_keyset: u32,
    primary: u32,
    #[serde(borrow)]
    keys: Vec<Entry<'a>>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry<'a> {
    version: u32,
    state: State,
    #[serde(default)]
    created: String,
    /// Spark redacts any setting whose value has this field's name in it.
    #[serde(borrow)]
    secret: Cow<'a, str>,
}

#[derive(Serialize, Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum State {
    Enabled,
    Disabled,
}

impl Keyset {
    pub fn generate(created: String) -> Self {
        Self { primary: 1, keys: vec![Key::generate(1, created)] }
    }

    /// Reads a keyset or a bare key.
    pub fn parse(secret: &[u8]) -> Result<Self> {
        if secret.len() > limits::KEYSET_BYTES {
            return Err(ErrorKind::LimitExceeded.error(
                format!("the secret is larger than {} MiB", limits::KEYSET_BYTES >> 20),
                "make sure that the reference points at a keyset",
            ));
        }
        let bytes = match key_text::binary(secret) {
            Some(bytes) => bytes,
            None => {
                let text = Zeroizing::new(text_file::decode(secret).ok_or_else(key_text::not_a_key)?);
                let start = text.trim_ascii_start();
                if start.starts_with('{') && !start.starts_with("{{") {
                    return Self::parse_document(&text);
                }
                key_text::parse(&text)?
            }
        };
        Ok(Self { primary: 1, keys: vec![Key { version: 1, enabled: true, bytes, created: String::new() }] })
    }

    fn parse_document(text: &str) -> Result<Self> {
        if text.contains(WRAPPED_MARK) {
            return Err(invalid(
                "the keyset is wrapped by a key service",
                "name it under [keys], where Cellveil unwraps it",
            ));
        }
        // The parser's own messages quote the input, so only its position is passed on.
        let malformed = |error: serde_json::Error| {
            let problem =
                if error.is_data() { "has a missing, unknown or mistyped field" } else { "is not whole JSON" };
            invalid(format!("the keyset {problem}, at line {}, column {}", error.line(), error.column()), RESTORE)
        };
        let format = serde_json::from_str::<FormatOnly>(text).map_err(malformed)?.cellveil_keyset;
        if format != FORMAT {
            return Err(invalid(
                format!("the keyset has format {format}, and this release reads {FORMAT}"),
                "upgrade Cellveil",
            ));
        }
        let document: Document<'_> = serde_json::from_str(text).map_err(malformed)?;
        let read = |Entry { version, state, created, secret }| {
            let bytes =
                key_text::parse(&secret).map_err(|error| error.at(&format!("version {version} of the keyset")))?;
            Ok(Key { version, enabled: state == State::Enabled, bytes, created })
        };
        Self::of_keys(document.primary, document.keys.into_iter().map(read).collect::<Result<_>>()?)
    }

    /// Makes a keyset of a service's own versions, each a number, whether it is enabled, and a bare key.
    pub fn assemble(versions: Vec<(u32, bool, KeyBytes)>) -> Result<Self> {
        let read = |(version, enabled, secret): (u32, bool, KeyBytes)| {
            let key = Self::parse(&secret)?.keys.swap_remove(0);
            Ok(Key { version, enabled, ..key })
        };
        let keys: Vec<_> = versions.into_iter().map(read).collect::<Result<_>>()?;
        let primary = keys.iter().filter(|key| key.enabled).map(|key| key.version).max();
        let none_in_use = || invalid("the key has no version in use", "activate one, or rotate the key");
        Self::of_keys(primary.ok_or_else(none_in_use)?, keys)
    }

    fn of_keys(primary: u32, keys: Vec<Key>) -> Result<Self> {
        check_count(keys.len())?;
        let mut keyset = Self { primary, keys: Vec::new() };
        for key in keys {
            let version = key.version;
            if version == 0 || keyset.keys.iter().any(|other| other.version == version || other.bytes == key.bytes) {
                return Err(invalid(
                    format!("version {version} of the keyset is zero, or repeats a number or a key"),
                    RESTORE,
                ));
            }
            keyset.keys.insert(keyset.keys.partition_point(|other| other.version < version), key);
        }
        if keyset.enabled(primary).is_err() {
            return Err(invalid("the keyset's primary version is missing or disabled", RESTORE));
        }
        Ok(keyset)
    }

    /// One line, so that it fits a variable or a setting.
    pub fn to_document(&self) -> Result<Vec<u8>> {
        let spell = |key: &Key| {
            let mut text = Zeroizing::new(String::with_capacity(64));
            text.push_str("base64:");
            STANDARD.encode_string(&key.bytes, &mut text);
            text
        };
        let secrets: Vec<_> = self.keys.iter().map(spell).collect();
        let entries = self.keys.iter().zip(&secrets).map(|(key, secret)| Entry {
            version: key.version,
            state: if key.enabled { State::Enabled } else { State::Disabled },
            created: key.created.clone(),
            secret: Cow::Borrowed(secret),
        });
        let document = Document { cellveil_keyset: FORMAT, primary: self.primary, keys: entries.collect() };
        let bytes = serde_json::to_vec(&document).expect("strings and numbers serialize");
        // Nothing is handed out for storing that would not open again.
        Self::parse(&bytes)?;
        Ok(bytes)
    }

    pub fn rotate(&mut self, created: String) -> Result<()> {
        check_count(self.keys.len() + 1)?;
        let newest = self.keys.last().map_or(0, |key| key.version);
        self.primary =
            newest.checked_add(1).ok_or_else(|| invalid("the keyset has no version number left", "start a new key"))?;
        self.keys.push(Key::generate(self.primary, created));
        Ok(())
    }

    pub fn set_enabled(&mut self, version: u32, enabled: bool) -> Result<()> {
        if version == self.primary && !enabled {
            return Err(invalid(
                format!("version {version} is the primary, which stays enabled"),
                "rotate the key first",
            ));
        }
        let index = self.index_of(version)?;
        self.keys[index].enabled = enabled;
        Ok(())
    }

    pub fn keys(&self) -> &[Key] {
        &self.keys
    }

    /// A version, whether or not it is enabled.
    pub fn get(&self, version: u32) -> Result<&Key> {
        Ok(&self.keys[self.index_of(version)?])
    }

    pub fn enabled(&self, version: u32) -> Result<&Key> {
        Some(self.get(version)?).filter(|key| key.enabled).ok_or_else(|| {
            ErrorKind::DisabledKeyVersion.error(
                format!("key version {version} is disabled"),
                "enable it again with `cellveil key enable` for as long as tokens or policies need it",
            )
        })
    }

    fn index_of(&self, version: u32) -> Result<usize> {
        self.keys.binary_search_by_key(&version, |key| key.version).map_err(|_| {
            ErrorKind::UnknownKeyVersion.error(
                format!("the keyset has no version {version}"),
                "load the newest copy of the keyset, and make sure that it is the one that made these tokens",
            )
        })
    }

    pub fn versions(&self) -> Vec<wit::KeyVersion> {
        let describe = |key: &Key| wit::KeyVersion {
            version: key.version,
            primary: key.version == self.primary,
            enabled: key.enabled,
            bits: 8 * key.bytes.len() as u32,
            created: key.created.clone(),
            fingerprint: key.fingerprint(),
        };
        self.keys.iter().map(describe).collect()
    }
}

impl Key {
    fn generate(version: u32, created: String) -> Self {
        let bytes = Zeroizing::new(random::draw(NEW_KEY_BYTES));
        assert_eq!(bytes.len() as u64, NEW_KEY_BYTES);
        Self { version, enabled: true, bytes, created }
    }

    pub fn fingerprint(&self) -> String {
        hex::encode(self.derive("fingerprint", 4))
    }

    pub fn derive(&self, purpose: &str, len: usize) -> KeyBytes {
        derive(&self.bytes, purpose, len)
    }
}

/// A subkey for one purpose.
#[inline(never)]
pub fn derive(key: &[u8], purpose: &str, len: usize) -> KeyBytes {
    #[inline(never)]
    fn extract(key: &[u8]) -> Hkdf<Sha256> {
        Hkdf::new(None, key)
    }
    let mut subkey = Zeroizing::new(vec![0; len]);
    extract(key).expand_multi_info(&[b"cellveil/1/", purpose.as_bytes()], &mut subkey).expect("subkeys are short");
    subkey
}

fn check_count(versions: usize) -> Result<()> {
    if versions <= limits::KEYSET_VERSIONS {
        return Ok(());
    }
    let problem = format!("a keyset holds at most {} versions", limits::KEYSET_VERSIONS);
    Err(ErrorKind::LimitExceeded.error(problem, "start a new key, and reprotect the data under it"))
}
