//! Finds the policies of one database, and keeps their keys between queries.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::{env, fs};

use cellveil_adapter::{Alias, builder};
use cellveil_host::audit::Engine;
use cellveil_host::{Cellveil, Error, ErrorKind, Result, Secret};

/// Each holds a sandbox, and the key may be a column with any number of values.
const MOST_GIVEN_KEYS: usize = 32;

#[derive(Default)]
pub struct Policies {
    file: Mutex<Option<(PolicyFile, Cellveil)>>,
    /// The most recently used is last.
    given: Mutex<Vec<GivenKey>>,
}

/// The path and the contents.
type PolicyFile = Option<(PathBuf, Vec<u8>)>;

struct GivenKey {
    policy: String,
    key: Secret,
    cellveil: Cellveil,
}

impl Policies {
    /// What `CELLVEIL_CONFIG` holds now, or the built-in policies if it is not set.
    pub fn current(&self) -> Result<Cellveil> {
        let file = env::var_os("CELLVEIL_CONFIG").filter(|path| !path.is_empty()).map(|path| read(path.as_ref()));
        let file = file.transpose()?;
        let mut last = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, unchanged)) = last.as_ref().filter(|(known, _)| *known == file) {
            return Ok(unchanged.clone());
        }
        let cellveil = match &file {
            Some((path, _)) => builder()?.engine(Engine::named("duckdb")).config_file(path).build()?,
            None => builder()?.build()?,
        };
        *last = Some((file, cellveil.clone()));
        Ok(cellveil)
    }

    /// The file's version and its `[functions]`.
    pub fn declared(&self) -> Result<(u32, Vec<Alias>)> {
        if env::var_os("CELLVEIL_CONFIG").is_none_or(|path| path.is_empty()) {
            return Ok((1, Vec::new()));
        }
        self.current().and_then(|file| Ok((file.file_version(), Alias::all(&file)?)))
    }

    /// A built-in or inline policy under a key that the query gave. It is the only policy of the result.
    pub fn with_key(&self, policy: &str, key: &[u8]) -> Result<Cellveil> {
        let mut given = self.given.lock().unwrap_or_else(PoisonError::into_inner);
        let entry = match given.iter().position(|entry| entry.policy == policy && entry.key.expose() == key) {
            Some(position) => given.remove(position),
            None => {
                let cellveil = builder()?.inline_policy(policy).key("default", key).build()?;
                GivenKey { policy: policy.to_owned(), key: key.into(), cellveil }
            }
        };
        if given.len() == MOST_GIVEN_KEYS {
            given.remove(0);
        }
        let cellveil = entry.cellveil.clone();
        given.push(entry);
        Ok(cellveil)
    }
}

fn read(path: &Path) -> Result<(PathBuf, Vec<u8>)> {
    /// Above the component's own limit, which is the one that users are told of.
    const MOST_BYTES: u64 = 8 << 20;
    let mut bytes = Vec::new();
    let absolute = std::path::absolute(path).and_then(|absolute| {
        fs::File::open(&absolute)?.take(MOST_BYTES).read_to_end(&mut bytes)?;
        Ok(absolute)
    });
    let absolute = absolute.map_err(|cause| {
        let message = format!("cannot read the policy file {}: {cause}", path.display());
        Error::new(
            ErrorKind::InvalidConfig,
            message,
            "correct CELLVEIL_CONFIG, or unset it to use the built-in policies",
        )
    })?;
    Ok((absolute, bytes))
}
