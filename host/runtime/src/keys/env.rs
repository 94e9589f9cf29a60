//! Secrets in environment variables.

use crate::{Error, ErrorKind, KeyLocation, Result, Secret};

/// The key named `default`, which the built-in policies use.
const DEFAULT_VARIABLE: &str = "CELLVEIL_KEY";

/// The source of `env:NAME`.
pub fn named(location: &KeyLocation) -> Result<Secret> {
    read(&location.path, "set it to a keyset or a key, and export it")
}

/// The source of the key of policies that name none.
pub fn default(_: &KeyLocation) -> Result<Secret> {
    read(DEFAULT_VARIABLE, "set it to a keyset or a key, or give the policy a `key` from [keys] in the policy file")
}

fn read(variable: &str, remedy: &str) -> Result<Secret> {
    let problem = match std::env::var_os(variable) {
        Some(value) if !value.is_empty() => return Ok(value.into_encoded_bytes().into()),
        Some(_) => "is empty",
        None => "is not set",
    };
    Err(Error::new(ErrorKind::KeyUnavailable, format!("the environment variable {variable} {problem}"), remedy))
}
