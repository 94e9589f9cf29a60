//! The keys of encrypted Parquet files, which the component wraps under a master key.
//!
//! Public for the command line alone, and no part of the API.

use crate::sandbox::wire::Guest;
use crate::sandbox::{Answer, Instance, Store};
use crate::{Cellveil, Error, ErrorKind, KeyLocation, Result, Secret};

/// A keyset or a bare key that wraps the keys of files.
#[derive(Clone, Copy, Debug)]
pub enum MasterKey<'a> {
    /// An entry of `[keys]`, or `default`. It is cached and refreshed as a policy's key is.
    Named(&'a str),
    /// The secret itself.
    Given(&'a Secret),
}

impl<'a> From<&'a str> for MasterKey<'a> {
    fn from(name: &'a str) -> Self {
        Self::Named(name)
    }
}

impl<'a> From<&'a Secret> for MasterKey<'a> {
    fn from(secret: &'a Secret) -> Self {
        Self::Given(secret)
    }
}

#[doc(hidden)]
impl Cellveil {
    /// Wraps a file's key under the master key's primary version. `id` is the associated data.
    ///
    /// With `plain`, the result is that of Parquet's own key tools, and cannot follow a rotation.
    pub fn wrap_file_key<'a>(
        &self,
        master: impl Into<MasterKey<'a>>,
        id: &[u8],
        key: &[u8],
        plain: bool,
    ) -> Result<String> {
        self.with_master(master.into(), |engine, store, master| {
            engine.call_wrap_file_key(store, master, id, key, plain)
        })
    }

    /// Opens either result of [`wrap_file_key`](Self::wrap_file_key).
    pub fn unwrap_file_key<'a>(&self, master: impl Into<MasterKey<'a>>, id: &[u8], wrapped: &str) -> Result<Secret> {
        self.with_master(master.into(), |engine, store, master| engine.call_unwrap_file_key(store, master, id, wrapped))
            .map(Secret::from)
    }

    /// The bytes of the master key's version 1, for a file whose keys are named and not wrapped.
    pub fn bare_file_key<'a>(&self, master: impl Into<MasterKey<'a>>) -> Result<Secret> {
        self.with_master(master.into(), |engine, store, master| engine.call_bare_file_key(store, master))
            .map(Secret::from)
    }

    /// Splits Parquet's `id:base64,id:base64` into each id and its bare key.
    pub fn read_key_list(&self, text: &Secret) -> Result<Vec<(String, Secret)>> {
        self.pool.with_worker(|worker| worker.instance.read_key_list(text))
    }

    /// The keyset or bare key of an entry of `[keys]`, for an engine that runs no host of ours.
    pub fn unwrapped_key(&self, name: &str) -> Result<Secret> {
        let copy = |_: &mut Instance, secret: &Secret| Ok(Secret::from(secret.expose()));
        self.pool.with_worker(|worker| self.pool.with_key(&mut worker.instance, &self.key_named(name)?, copy))
    }

    fn with_master<T>(
        &self,
        master: MasterKey,
        function: impl Fn(&Guest, &mut Store, &[u8]) -> Answer<T>,
    ) -> Result<T> {
        let action = |instance: &mut Instance, master: &Secret| instance.ask_with(master, &function);
        self.pool.with_worker(|worker| match master {
            MasterKey::Given(secret) => action(&mut worker.instance, secret),
            MasterKey::Named(name) => self.pool.with_key(&mut worker.instance, &self.key_named(name)?, action),
        })
    }

    fn key_named(&self, name: &str) -> Result<KeyLocation> {
        let default = || {
            let (scheme, reference) = (name.into(), "CELLVEIL_KEY".into());
            KeyLocation { name: name.into(), reference, scheme, path: String::new() }
        };
        let declared = self.keys().iter().find(|key| key.name == name).cloned();
        declared.or_else(|| (name == "default").then(default)).ok_or_else(|| {
            // The name is not shown: it may come from a file, or be a key in the wrong place.
            let names: Vec<_> = self.keys().iter().map(|key| key.name.as_str()).chain(["default"]).collect();
            let remedy = format!("add it under [keys], or use one of: {}", names.join(", "));
            Error::new(ErrorKind::KeyUnavailable, "the policy file has no key of this name", remedy)
        })
    }
}
