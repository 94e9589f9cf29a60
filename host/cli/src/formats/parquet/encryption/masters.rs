//! Master keys by their id, from a key list and from `[keys]`. The component does all wrapping.
//!
//! An id may come from a file, so it is only ever looked up and never read as a reference.

use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use cellveil_host::{Cellveil, MasterKey, Secret};
use zeroize::Zeroizing;

use super::material::{Kek, Material};
use crate::error::{Error, Kind, Result};

const MAX_LIST_BYTES: usize = 1 << 20;
const KEK_ID_BYTES: usize = 16;

pub struct Masters<'a> {
    cellveil: &'a Cellveil,
    listed: Vec<(String, Secret)>,
}

/// A key-encryption key that serves all the data keys of one file under one master key.
pub struct OpenKek {
    key: Secret,
    stored: Kek,
}

impl<'a> Masters<'a> {
    pub fn new(cellveil: &'a Cellveil, key_list_file: Option<&Path>) -> Result<Self> {
        let Some(path) = key_list_file else { return Ok(Self { cellveil, listed: Vec::new() }) };
        // With room for all of it, the text is never copied while it grows.
        let mut text = Zeroizing::new(Vec::with_capacity(MAX_LIST_BYTES + 1));
        let read = File::open(path).and_then(|file| file.take(MAX_LIST_BYTES as u64 + 1).read_to_end(&mut text));
        // The path is not shown, since it may be the list itself.
        let refuse = |cause: &dyn Display| {
            let remedy = "give --key-list-file the path of a file that holds id:base64,id:base64";
            Error::new(Kind::Key, format!("cannot read the key list: {cause}"), remedy)
        };
        if read.map_err(|cause| refuse(&cause))? > MAX_LIST_BYTES {
            return Err(refuse(&"it is larger than 1 MiB"));
        }
        let listed = cellveil.read_key_list(&text.as_slice().into());
        let listed = listed.map_err(|error| Error::from(error).in_file(path.display()))?;
        Ok(Self { cellveil, listed })
    }

    pub fn has(&self, id: &str) -> bool {
        self.listed(id).is_some() || self.is_named(id)
    }

    fn listed(&self, id: &str) -> Option<&Secret> {
        self.listed.iter().find(|(listed, _)| listed == id).map(|(_, key)| key)
    }

    fn is_named(&self, id: &str) -> bool {
        self.cellveil.keys().iter().any(|key| key.name == id)
    }

    fn named<'i>(&self, id: &'i str) -> Result<MasterKey<'i>> {
        if !self.is_named(id) {
            let message = format!("key {} is neither under [keys] nor in a key list", shown(id));
            return Err(Error::new(Kind::Key, message, "add it to the policy file, or give --key-list-file"));
        }
        Ok(MasterKey::Named(id))
    }

    /// The key itself, for a file that does not wrap its keys. Of a keyset, that is always version 1.
    pub fn bare(&self, id: &str) -> Result<Secret> {
        let key = self.listed(id).map_or_else(|| self.named(id), |key| Ok(MasterKey::Given(key)))?;
        self.cellveil.bare_file_key(key).map_err(|error| about(id, &error))
    }

    pub fn new_kek(&self, id: &str, bytes: usize) -> Result<OpenKek> {
        let key = random(bytes)?;
        let stored = Kek { id: random(KEK_ID_BYTES)?.expose().to_vec(), wrapped: self.wrap_under_master(id, &key)? };
        Ok(OpenKek { key: spelled(&key), stored })
    }

    pub fn wrap(&self, id: &str, key: &Secret, kek: Option<&OpenKek>) -> Result<Material> {
        let wrapped_key = match kek {
            Some(kek) => self.cellveil.wrap_file_key(&kek.key, &kek.stored.id, key.expose(), true)?,
            None => self.wrap_under_master(id, key)?,
        };
        let material = Material { master: id.to_owned(), wrapped_key, kek: kek.map(|kek| kek.stored.clone()) };
        // No data goes under a key that would not come back.
        if self.unwrap(&material)?.expose() != key.expose() {
            return Err(Error::internal("a wrapped key did not unwrap to itself"));
        }
        Ok(material)
    }

    pub fn unwrap(&self, material: &Material) -> Result<Secret> {
        let Some(kek) = &material.kek else { return self.unwrap_under_master(&material.master, &material.wrapped_key) };
        let key = spelled(&self.unwrap_under_master(&material.master, &kek.wrapped)?);
        self.cellveil
            .unwrap_file_key(&key, &kek.id, &material.wrapped_key)
            .map_err(|_| Error::input("the file's key material was changed", "restore it from a copy"))
    }

    /// A listed key wraps as Parquet's `InMemoryKMS` does. One under `[keys]` records its version.
    fn wrap_under_master(&self, id: &str, key: &Secret) -> Result<String> {
        let wrapped = match self.listed(id) {
            Some(master) => self.cellveil.wrap_file_key(master, id.as_bytes(), key.expose(), true),
            None => self.cellveil.wrap_file_key(self.named(id)?, id.as_bytes(), key.expose(), false),
        };
        wrapped.map_err(|error| about(id, &error))
    }

    /// While an id is moving from a list to `[keys]`, either may have written the file.
    fn unwrap_under_master(&self, id: &str, wrapped: &str) -> Result<Secret> {
        let unwrap = |master: MasterKey| {
            self.cellveil.unwrap_file_key(master, id.as_bytes(), wrapped).map_err(|error| about(id, &error))
        };
        match self.listed(id).map(MasterKey::Given).map(unwrap) {
            Some(key) if key.is_ok() || !self.is_named(id) => key,
            _ => unwrap(self.named(id)?),
        }
    }
}

pub fn random(bytes: usize) -> Result<Secret> {
    let mut key = vec![0; bytes];
    getrandom::fill(&mut key).map_err(|cause| Error::internal(format!("the system gave no random bytes: {cause}")))?;
    Ok(key.into())
}

/// Raw bytes that happened to be printable would be taken for text.
fn spelled(key: &Secret) -> Secret {
    ["base64:", &Zeroizing::new(BASE64_STANDARD.encode(key.expose()))].concat().into()
}

fn about(id: &str, error: &cellveil_host::Error) -> Error {
    let kind = if error.kind().is_bad_value() { Kind::Key } else { Error::from(error).kind };
    Error::new(kind, format!("key {}: {}", shown(id), error.message()), error.remedy())
}

/// People put a key where its id or a column belongs.
pub fn may_be_key(name: &str) -> bool {
    let is_encoded = |word: &str| word.len() >= 22 && word.contains(|c: char| c.is_ascii_digit() || "+/".contains(c));
    name.contains('=') || name.split(['_', '-', '.', ' ']).any(is_encoded)
}

pub fn shown(id: &str) -> String {
    if may_be_key(id) || id.len() > 128 {
        "(not shown, as it looks like a key itself)".to_owned()
    } else {
        format!("{id:?}")
    }
}
