//! Key references, and the scopes that give `{{secrets/scope/name}}` its meaning.
//!
//! What stands where a reference should may be a key, so no error quotes it.

use alloc::collections::BTreeMap;

use super::document::Item;
use crate::error::{Error, ErrorKind, Result};
use crate::key_text;
use crate::prelude::*;
use crate::wit::KeyLocation;

const LONGEST_VERSION: usize = 64;
const UNDECLARED_SCOPES: &str = ".cellveil/secrets";
const REFERENCES: &str = "write env:NAME, file:PATH or {{secrets/scope/name}}; docs/keys.md lists every form";

/// For each scope, the scheme of its secrets and the path under which they lie.
#[derive(Default)]
pub struct Scopes(BTreeMap<String, (&'static str, String)>);

impl Scopes {
    pub fn parse(entries: &[Item<'_>]) -> Result<Self> {
        let parse = |entry: &Item<'_>| {
            let scope = match entry.text()?.split_once(':') {
                None if entry.text()? == "databricks" => ("databricks", entry.name.into()),
                Some(("dir", folder)) if !folder.is_empty() => ("file", folder.trim_end_matches('/').into()),
                Some(("https", _)) => ("https", format!("{}/secrets", entry.text()?.trim_end_matches('/'))),
                _ => return Err(entry.must_be("\"databricks\", \"dir:FOLDER\" or the https URL of a Key Vault")),
            };
            Ok((entry.name.into(), scope))
        };
        entries.iter().map(parse).collect::<Result<_>>().map(Self)
    }

    pub fn locate(&self, name: &str, reference: &str) -> Result<KeyLocation> {
        let (scheme, path) = if reference.starts_with("{{") { self.resolve(reference)? } else { split(reference)? };
        if scheme == "https" && authority(&path).is_none() {
            return Err(malformed(
                "the URL has no host name, or has a user name or password in it",
                "give the bare URL",
            ));
        }
        Ok(KeyLocation { name: name.into(), reference: reference.into(), scheme: scheme.into(), path })
    }

    pub fn vault_urls(&self) -> impl Iterator<Item = &str> {
        self.0.values().filter(|(scheme, _)| *scheme == "https").map(|(_, url)| url.as_str())
    }

    fn resolve(&self, reference: &str) -> Result<(&'static str, String)> {
        let inner = reference.strip_prefix("{{secrets/").and_then(|rest| rest.strip_suffix("}}"));
        let Some((scope, name)) =
            inner.and_then(|inner| inner.split_once('/')).filter(|(a, b)| is_name(a) && is_name(b))
        else {
            return Err(malformed(
                "the reference is not of the form {{secrets/scope/name}}",
                "use no spaces, and only letters, digits, -, _, @ and . in the scope and the name",
            ));
        };
        Ok(match self.0.get(scope) {
            Some((scheme, path)) => (scheme, format!("{path}/{name}")),
            None => ("file", format!("{UNDECLARED_SCOPES}/{scope}/{name}")),
        })
    }
}

/// A key that stays in a Key Vault or a Managed HSM.
#[derive(Clone)]
pub struct VaultKey {
    /// The URL without a version.
    pub name: String,
    version: Option<String>,
}

impl VaultKey {
    pub fn parse(url: &str) -> Result<Self> {
        let split = || {
            let host = authority(url)?;
            let path = url["https://".len() + host.len()..].strip_prefix("/keys/")?.trim_end_matches('/');
            let (name, version) = path.split_once('/').map_or((path, None), |(name, version)| (name, Some(version)));
            let is_name = !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
            (is_name && version.is_none_or(Self::is_version))
                .then(|| Self { name: format!("https://{host}/keys/{name}"), version: version.map(String::from) })
        };
        split().ok_or_else(|| {
            malformed(
                "method \"envelope\" needs the URL of a vault's key",
                "write https://VAULT/keys/NAME, with /VERSION or without",
            )
        })
    }

    pub fn is_version(text: &str) -> bool {
        (1..=LONGEST_VERSION).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_alphanumeric())
    }

    /// Whether the two can be one RSA key. A vault ignores case, and a URL with no version follows the newest.
    pub fn may_be(&self, other: &Self) -> bool {
        let [name, other_name] = [self, other].map(|key| key.name.replace(":443/", "/"));
        let versions = self.version.as_ref().zip(other.version.as_ref());
        name.eq_ignore_ascii_case(&other_name) && versions.is_none_or(|(one, other)| one.eq_ignore_ascii_case(other))
    }

    pub fn url(&self) -> String {
        self.version.as_ref().map_or_else(|| self.name.clone(), |version| format!("{}/{version}", self.name))
    }
}

/// The host and port of an https URL, if they are so plain that every URL parser reads them alike.
pub fn authority(url: &str) -> Option<&str> {
    let authority = url.strip_prefix("https://")?.split('/').next()?;
    let (host, port) = authority.split_once(':').unwrap_or((authority, "443"));
    let is_label =
        |label: &str| !label.is_empty() && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
    let is_port = port.bytes().all(|byte| byte.is_ascii_digit()) && port.parse::<u16>().is_ok();
    (host.split('.').all(is_label) && is_port).then_some(authority)
}

/// The host's own setting for a key.
pub fn default_key() -> KeyLocation {
    let name = || String::from(super::DEFAULT_KEY);
    let reference = "CELLVEIL_KEY or spark.cellveil.key".into();
    KeyLocation { name: name(), reference, scheme: name(), path: String::new() }
}

fn split(reference: &str) -> Result<(&str, String)> {
    let is_scheme = |scheme: &str| {
        scheme.len() > 1
            && scheme.bytes().all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'-')
    };
    match reference.split_once(':') {
        Some((scheme, _)) if key_text::PREFIXES.contains(&scheme) => Err(malformed(
            "this is a key itself, and a policy file holds no secret",
            format!("move the key to a secret store, and replace it if this file was shared; then {REFERENCES}"),
        )),
        Some((scheme, path)) if is_key_after(scheme, path) => Err(malformed(
            "what follows the colon looks like a key itself, not the name of its place",
            "write env:NAME with no $ before the name; if a file has such a name, put ./ in its path",
        )),
        Some(("https", _)) => Ok(("https", reference.into())),
        Some((scheme, path)) if is_scheme(scheme) && !path.is_empty() => Ok((scheme, path.into())),
        _ => Err(malformed("this is not a key reference", REFERENCES)),
    }
}

/// A shell makes this of `env:$NAME`, and hosts would quote it when they find no such variable.
fn is_key_after(scheme: &str, path: &str) -> bool {
    let is_prefixed = path.split_once(':').is_some_and(|(prefix, _)| key_text::PREFIXES.contains(&prefix));
    // A key service's own ids may well look random.
    let is_named_by_people = matches!(scheme, "env" | "file" | "conf");
    is_prefixed || path.trim_start().starts_with("{\"") || (is_named_by_people && key_text::looks_like_bare_key(path))
}

/// Such a name cannot lead out of a scope's folder or URL.
fn is_name(name: &str) -> bool {
    (1..=128).contains(&name.len())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.@".contains(&byte))
        && name.bytes().any(|byte| byte != b'.')
}

fn malformed(problem: &str, remedy: impl Into<String>) -> Error {
    ErrorKind::InvalidConfig.error(problem, remedy)
}
