//! Keys under other keys: wrapped keysets, and the keys of Parquet files.

use alloc::rc::Rc;

use base64::Engine as _;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::aead::siv::SivKey;
use crate::column::Output;
use crate::error::{Error, ErrorKind, Result};
use crate::keyset::{self, Keyset, WRAPPED_MARK};
use crate::methods::{Encoding, Method, RawGcm, Siv, Subkeys};
use crate::prelude::*;
use crate::wit::WrappedKey;
use crate::{key_text, limits, text_file};

const FORMAT: u32 = 1;
/// Base64 has no colon, so nothing that Parquet's own key tools wrote starts with this.
const FILE_KEY_PREFIX: &str = "cellveil:";

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct WrappedKeyset {
    cellveil_wrapped_keyset: u32,
    wrapping_key: String,
    algorithm: String,
    wrapped_key: String,
    keyset: String,
}

pub fn wrap_keyset(secret: &[u8], key: &[u8], wrapped: WrappedKey) -> Result<Vec<u8>> {
    let sealed = keyset_cipher(key)?.seal(&Zeroizing::new(Keyset::parse(secret)?.to_document()?));
    let document = WrappedKeyset {
        cellveil_wrapped_keyset: FORMAT,
        wrapping_key: wrapped.wrapping_key,
        algorithm: wrapped.algorithm,
        wrapped_key: STANDARD.encode(wrapped.wrapped),
        keyset: STANDARD.encode(sealed),
    };
    let bytes = serde_json::to_vec(&document).expect("strings and numbers serialize");
    // Nothing is handed out for storing that would not open again.
    unwrap_keyset(&bytes, key).map(Zeroizing::new)?;
    Ok(bytes)
}

pub fn keyset_wrapping(secret: &[u8]) -> Result<Option<WrappedKey>> {
    let Some(document) = read_wrapped(secret)? else { return Ok(None) };
    let wrapped = STANDARD.decode(document.wrapped_key).map_err(|_| damaged())?;
    Ok(Some(WrappedKey { wrapping_key: document.wrapping_key, algorithm: document.algorithm, wrapped }))
}

pub fn unwrap_keyset(secret: &[u8], key: &[u8]) -> Result<Vec<u8>> {
    let sealed = STANDARD.decode(read_wrapped(secret)?.ok_or_else(damaged)?.keyset).map_err(|_| damaged())?;
    keyset_cipher(key)?.open(&sealed).ok_or_else(damaged)
}

fn read_wrapped(secret: &[u8]) -> Result<Option<WrappedKeyset>> {
    let text = (secret.len() <= limits::KEYSET_BYTES).then(|| text_file::decode(secret)).flatten().map(Zeroizing::new);
    let Some(text) = text.filter(|text| text.contains(WRAPPED_MARK)) else { return Ok(None) };
    let document = serde_json::from_str::<WrappedKeyset>(&text).ok();
    document.filter(|document| document.cellveil_wrapped_keyset == FORMAT).map(Some).ok_or_else(damaged)
}

fn keyset_cipher(key: &[u8]) -> Result<SivKey> {
    if key.len() == 32 { Ok(SivKey::new(&keyset::derive(key, "keyset", 64))) } else { Err(damaged()) }
}

fn damaged() -> Error {
    key_text::invalid(
        "the wrapped keyset is damaged, was wrapped by another key, or comes from a later release",
        "restore it from its backup, or upgrade Cellveil",
    )
}

pub fn wrap_file_key(master: &[u8], id: &[u8], key: &[u8], plain: bool) -> Result<String> {
    let keyset = Rc::new(Keyset::parse(master)?);
    let version = keyset.enabled(if plain { 1 } else { keyset.primary })?.version;
    let mut method = file_key_method(keyset, plain.then_some(version));
    let wrapped = Output::of_one(key, id, &mut |rows, out| method.protect(version, Encoding::Binary, rows, out))?;
    Ok(format!("{}{}", if plain { "" } else { FILE_KEY_PREFIX }, STANDARD.encode(wrapped)))
}

pub fn unwrap_file_key(master: &[u8], id: &[u8], wrapped: &str) -> Result<Vec<u8>> {
    let keyset = Rc::new(Keyset::parse(master)?);
    // A plain wrapping does not state its version.
    let (text, plain_versions) = match wrapped.strip_prefix(FILE_KEY_PREFIX) {
        Some(text) => (text, vec![None]),
        None => (wrapped, keyset.keys().iter().filter(|key| key.enabled).map(|key| Some(key.version)).collect()),
    };
    let bytes = STANDARD.decode(text).unwrap_or_default();
    for version in plain_versions {
        let mut method = file_key_method(keyset.clone(), version);
        match Output::of_one(&bytes, id, &mut |rows, out| method.reveal(Encoding::Binary, rows, out)) {
            Err(error) if error.kind() == ErrorKind::AuthenticationFailed => {}
            Err(error) if error.kind() == ErrorKind::InvalidToken => {
                let problem = "the file's key was wrapped by another key client, or is damaged";
                return Err(error.kind().error(problem, "read the file with the key client that wrote it"));
            }
            outcome => return outcome,
        }
    }
    Err(ErrorKind::AuthenticationFailed.error(
        "this master key did not wrap the file's key, or the file was changed",
        "give the master key that wrote the file, under the same id",
    ))
}

fn file_key_method(keyset: Rc<Keyset>, plain_version: Option<u32>) -> Box<dyn Method> {
    match plain_version {
        Some(version) => Box::new(RawGcm::new(Subkeys { keyset, purpose: None }, version)),
        None => Box::new(Siv::new(Subkeys { keyset, purpose: Some("wrap".into()) })),
    }
}

pub fn read_key_list(text: &[u8]) -> Result<Vec<(String, Vec<u8>)>> {
    let remedy = "write id:base64,id:base64 with keys of 16, 24 or 32 bytes, each id once";
    let malformed = |problem: String| key_text::invalid(problem, remedy);
    let text = Zeroizing::new(text_file::decode(text).ok_or_else(|| malformed("the key list is not text".into()))?);
    key_text::refuse_unresolved(&text)?;
    let mut keys: Vec<(String, Zeroizing<Vec<u8>>)> = Vec::new();
    for (entry, place) in text.split([',', '\n']).filter(|entry| !entry.trim().is_empty()).zip(1..) {
        let (id, key) = entry.split_once(':').map_or(("", ""), |(id, key)| (id.trim(), key.trim()));
        let is_key = key_text::from_base64(key).is_some_and(|bytes| key_text::is_key_sized(&bytes));
        if id.is_empty() || !is_key || keys.iter().any(|(earlier, _)| earlier == id) {
            return Err(malformed(format!("entry {place} of the key list is malformed or repeats an id")));
        }
        keys.push((id.into(), Zeroizing::new([b"base64:", key.as_bytes()].concat())));
    }
    if keys.is_empty() {
        return Err(malformed("the key list is empty".into()));
    }
    Ok(keys.into_iter().map(|(id, mut key)| (id, core::mem::take(&mut *key))).collect())
}
