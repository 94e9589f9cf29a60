//! A policy's `check`: a fingerprint of its key and of every setting that shapes its tokens.

use alloc::collections::BTreeMap;

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use crate::config::{CHECK_DIGITS, Settings};
use crate::error::{ErrorKind, Result};
use crate::gathered::gathered;
use crate::keyset::{Key, Keyset};
use crate::prelude::*;

/// The keys' part of a check.
struct Parts<'a> {
    first: &'a str,
    numbered: BTreeMap<u32, &'a str>,
}

impl<'a> Parts<'a> {
    fn of(check: &'a str) -> Self {
        let mut parts = check.split(';').next().unwrap_or_default().split(',');
        let first = parts.next().unwrap_or_default();
        let numbered =
            |part: &'a str| part.split_once(':').and_then(|(number, rest)| Some((number.parse().ok()?, rest)));
        Self { first, numbered: gathered(parts.filter_map(numbered)) }
    }

    fn holds(&self, fingerprint: &str) -> bool {
        self.first == fingerprint || self.numbered.values().any(|&other| other == fingerprint)
    }
}

/// The first key is one that rotation never replaces. A version 2 file fingerprints every other one too, and
/// so notices a fork. Version 1 does that only for FF1 tokens that state their version, which cannot show a wrong key.
pub fn compute(settings: &Settings, keyset: &Keyset) -> String {
    let first = first_key(settings, keyset);
    let is_listed = |key: &&Key| match settings.strict {
        true => (key.version, first.version) != (1, 1),
        false => settings.is_prefixed() && key.version != first.version,
    };
    let others =
        keyset.keys().iter().filter(is_listed).map(|key| format!(",{}:{}", key.version, fingerprint(settings, key)));
    [fingerprint(settings, first)].into_iter().chain(others).collect()
}

/// Versions that are newer than the recorded check pass, and so do old ones that a service has destroyed.
pub fn verify(settings: &Settings, keyset: &Keyset) -> Result<()> {
    let Some(recorded) = settings.check.as_deref().map(Parts::of) else { return Ok(()) };
    let stands = |(&version, &recorded): (&u32, &&str)| match keyset.get(version) {
        Ok(key) => fingerprint(settings, key) == recorded,
        Err(_) => settings.strict && version < keyset.keys()[0].version,
    };
    let first = first_key(settings, keyset);
    // What a later version proves, the first need not, if tokens say which version they need.
    let is_first_destroyed = settings.strict
        && settings.tokens_state_version()
        && first.version > 1
        && recorded.numbered.contains_key(&first.version);
    if (is_first_destroyed || fingerprint(settings, first) == recorded.first) && recorded.numbered.iter().all(stands) {
        return Ok(());
    }
    Err(ErrorKind::CheckMismatch.error(format!(
            "its `check` does not match: {} or a setting that shapes tokens has changed since it was pinned",
            settings.key_place()
        ),
        "restore the key and the settings that protected your data; only if no token needs them, remove `check` and run `cellveil check --pin`",
    ))
}

/// The part of a check that a record keeps: no rule, and no key version unless a token could hide a wrong one.
pub fn of_tokens<'a>(settings: &Settings, check: &'a str) -> &'a str {
    check.split(if settings.is_prefixed() { &[';'][..] } else { &[';', ','] }).next().unwrap_or_default()
}

/// Whether two checks are of one keyset, which may have gained versions, or lost its oldest.
pub fn are_of_one_keyset(one: &str, other: &str) -> bool {
    let (one, other) = (Parts::of(one), Parts::of(other));
    let agrees = |(version, ours): (&u32, &&str)| other.numbered.get(version).is_none_or(|theirs| theirs == ours);
    (one.holds(other.first) || other.holds(one.first)) && one.numbered.iter().all(agrees)
}

/// Whether the first fingerprint is no longer that of version 1.
pub fn has_outlived_a_key(check: &str) -> bool {
    let parts = Parts::of(check);
    parts.numbered.first_key_value().is_some_and(|(&version, &oldest)| version > 1 && oldest == parts.first)
}

fn first_key<'a>(settings: &Settings, keyset: &'a Keyset) -> &'a Key {
    let bound = settings.key_version.filter(|_| !settings.tokens_state_version());
    bound.and_then(|version| keyset.get(version).ok()).unwrap_or(&keyset.keys()[0])
}

fn fingerprint(settings: &Settings, key: &Key) -> String {
    let mut mac = Hmac::<Sha256>::new_from_slice(&key.derive("check", 32)).expect("HMAC takes any key");
    for setting in &settings.shaping {
        mac.update(&(setting.len() as u32).to_be_bytes());
        mac.update(setting.as_bytes());
    }
    hex::encode(&mac.finalize().as_bytes()[..CHECK_DIGITS / 2])
}
