//! What a key service declares: its settings, the secrets that it stores and the keys that it wraps with.

use crate::client::{Services, Setting};
use crate::{Error, ErrorKind, Result, Secret};

pub struct Service {
    /// Those of its table under `[services]`.
    pub settings: &'static [Setting],
    pub stores: &'static [Store],
    pub wrappers: &'static [Wrapper],
}

/// The source of references that start with `scheme:`. Its functions take what follows the colon.
pub struct Store {
    pub scheme: &'static str,
    /// Set if `scheme:PREFIX` can back a scope. It goes between the prefix and a secret's name.
    pub scope_joiner: Option<char>,
    pub fetch: fn(Services, &str) -> Result<Stored>,
    pub writes: Writes,
}

/// What a reference leads to.
pub enum Stored {
    Secret(Secret),
    /// A service's own versions of a key: the number in a keyset, whether it is enabled, and the bare key.
    Versions(Vec<(u32, bool, Secret)>),
}

pub enum Writes {
    /// Stores what a change makes of the secret, with no other writer between the read and the write.
    Keysets(fn(Services, &str, Change) -> Result<()>),
    /// The service makes keys itself.
    Versions { create: fn(Services, &str) -> Result<()>, rotate: fn(Services, &str) -> Result<()> },
    /// Keys are made with the service's own tools.
    Nothing,
}

/// Makes the new secret from the outcome of reading the old one. After a conflict it is called again.
pub type Change<'a> = &'a mut dyn FnMut(Result<Secret>) -> Result<Secret>;

/// Keys that stay in the service, and whose names start with `prefix`. Its functions take the whole name.
pub struct Wrapper {
    pub prefix: &'static str,
    /// Such a name, for a remedy.
    pub form: &'static str,
    pub wrap: fn(Services, &str, &Secret) -> Result<WrappedKey>,
    /// None if the service's key is usable but does not open this.
    pub unwrap: fn(Services, &WrappedKey) -> Result<Option<Secret>>,
}

/// Something that only a key service can open. It comes from a file or a token, so it is not trusted.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct WrappedKey {
    pub wrapping_key: String,
    pub algorithm: String,
    pub wrapped: Vec<u8>,
}

impl WrappedKey {
    /// Whether this is no key but a value, which is never cached.
    pub fn is_whole_value(&self) -> bool {
        self.algorithm == "RSA1_5"
    }
}

pub fn already_exists(what: impl std::fmt::Display) -> Error {
    Error::new(
        ErrorKind::InvalidKey,
        format!("{what} exists already, and a key is never overwritten"),
        "rotate it to add a version, or choose another place",
    )
}

/// A keyset, for a store that takes only text.
pub fn as_text(keyset: &Secret) -> Result<&str> {
    let remedy = "report this fault to the component's authors";
    str::from_utf8(keyset.expose()).map_err(|_| Error::new(ErrorKind::InvalidKey, "the keyset is not text", remedy))
}
