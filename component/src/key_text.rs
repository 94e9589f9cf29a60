//! Reads one key from the ways that people store it.

use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use base64::{Engine as _, alphabet};
use zeroize::Zeroizing;

use crate::error::{Error, ErrorKind, Result};
use crate::prelude::*;

pub type KeyBytes = Zeroizing<Vec<u8>>;

/// What a key written out in full starts with.
pub const PREFIXES: [&str; 3] = ["hex", "base64", "text"];

const SPELLINGS: &str = "store a keyset from `cellveil key new`, or 16, 24 or 32 bytes as hex:…, base64:… or text:…";

pub fn is_key_sized(bytes: &[u8]) -> bool {
    matches!(bytes.len(), 16 | 24 | 32)
}

/// The secret itself, if it has the size of a key and is plainly not text.
pub fn binary(secret: &[u8]) -> Option<KeyBytes> {
    let is_text =
        core::str::from_utf8(secret).is_ok_and(|text| text.chars().all(|c| !c.is_control() || c.is_ascii_whitespace()));
    let is_prefixed =
        PREFIXES.iter().any(|prefix| secret.strip_prefix(prefix.as_bytes()).is_some_and(|rest| rest.starts_with(b":")));
    (is_key_sized(secret) && !is_text && !is_prefixed).then(|| Zeroizing::new(secret.to_vec()))
}

pub fn refuse_unresolved(text: &str) -> Result<()> {
    if text.contains("{{") {
        return Err(invalid(
            "the secret is a {{secrets/…}} reference that nothing has resolved, which is never used as a key",
            "check the reference for typing errors, or put it under [keys] in the policy file, where Cellveil resolves it",
        ));
    }
    Ok(())
}

pub fn parse(text: &str) -> Result<KeyBytes> {
    refuse_unresolved(text)?;
    let (prefix, bytes) = match text.trim_ascii_start().split_once(':') {
        Some(("hex", rest)) => ("hex", from_hex(rest.trim_ascii())),
        Some(("base64", rest)) => ("base64", from_base64(rest.trim_ascii())),
        Some(("text", rest)) => ("text", Some(Zeroizing::new(rest.trim_end_matches(['\r', '\n']).into()))),
        _ => return parse_unprefixed(text.trim_ascii()),
    };
    let bytes = bytes.ok_or_else(|| invalid(format!("what follows `{prefix}:` is not valid {prefix}"), SPELLINGS))?;
    if !is_key_sized(&bytes) {
        return Err(invalid(format!("the key has {} bytes", bytes.len()), SPELLINGS));
    }
    Ok(bytes)
}

/// Whether `text` spells a key and is unlike a name, many of which are also base64 of the right length.
pub fn looks_like_bare_key(text: &str) -> bool {
    let is_key = |reading: Option<KeyBytes>| reading.is_some_and(|bytes| is_key_sized(&bytes));
    let is_common = |class: fn(&u8) -> bool| 6 * text.bytes().filter(class).count() >= text.len();
    let looks_random = text.ends_with('=') || (is_common(u8::is_ascii_uppercase) && is_common(u8::is_ascii_lowercase));
    is_key(from_hex(text)) || (looks_random && is_key(from_base64(text)))
}

fn parse_unprefixed(text: &str) -> Result<KeyBytes> {
    match [from_hex(text), from_base64(text)].map(|reading| reading.filter(|bytes| is_key_sized(bytes))) {
        [Some(bytes), None] | [None, Some(bytes)] => Ok(bytes),
        [None, None] if text.is_empty() => Err(invalid("the secret is empty", SPELLINGS)),
        [None, None] => Err(not_a_key()),
        [Some(_), Some(_)] => Err(invalid(
            "the key can be read both as hex and as base64, which give different keys",
            "put hex: or base64: in front of it, or text: if its characters are the key's bytes",
        )),
    }
}

fn from_hex(text: &str) -> Option<KeyBytes> {
    let mut bytes = Zeroizing::new(vec![0; text.len() / 2]);
    hex::decode_to_slice(text, &mut bytes).ok().map(|()| bytes)
}

pub fn from_base64(text: &str) -> Option<KeyBytes> {
    let symbols = if text.contains(['-', '_']) { &alphabet::URL_SAFE } else { &alphabet::STANDARD };
    let config = GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent);
    let mut bytes = Zeroizing::new(Vec::new());
    GeneralPurpose::new(symbols, config).decode_vec(text, &mut bytes).ok().map(|()| bytes)
}

pub fn not_a_key() -> Error {
    invalid("the secret is neither a keyset nor a key", SPELLINGS)
}

pub fn invalid(problem: impl Into<String>, remedy: &str) -> Error {
    ErrorKind::InvalidKey.error(problem, remedy)
}
