//! Keys that only a service can open: those of wrapped keysets, and the data keys in tokens.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::thread;

use super::{Services, key_vault, vault};
use crate::keys::random;
use crate::sandbox::Instance;
use crate::sandbox::wire::WrappedKey;
use crate::{Error, ErrorKind, Result, Secret};

/// The key that encrypts a keyset, and the same as a service has wrapped it.
#[derive(Clone)]
pub struct Wrapping {
    key: Arc<Secret>,
    pub wrapped: WrappedKey,
}

impl Wrapping {
    /// Makes one, and proves that the service opens it again.
    pub fn new(services: &Services, wrapping_key: &str) -> Result<Self> {
        let key = random(32)?;
        let wrapped = match wrapping_key.strip_prefix("vault:") {
            Some(name) => vault::wrap(services, name, &key),
            None if wrapping_key.starts_with("https://") => key_vault::wrap(services, wrapping_key, &key),
            None => Err(Error::new(
                ErrorKind::InvalidConfig,
                "this does not name a wrapping key",
                "write https://VAULT/keys/NAME, or vault:MOUNT/NAME for a transit key",
            )),
        }?;
        if unwrap(services, &wrapped)?.expose() != key.expose() {
            return Err(does_not_unwrap());
        }
        Ok(Self { key: key.into(), wrapped })
    }

    /// The keyset in what is stored, and its wrapping if it has one.
    pub fn open(services: &Services, instance: &mut Instance, stored: &Secret) -> Result<(Secret, Option<Self>)> {
        let Some(wrapped) = instance.keyset_wrapping(stored)? else { return Ok((stored.expose().into(), None)) };
        let key = unwrap(services, &wrapped).map_err(|error| error.at("unwrapping the keyset"))?;
        Ok((instance.unwrap_keyset(stored, &key)?, Some(Self { key: key.into(), wrapped })))
    }

    pub fn seal(&self, instance: &mut Instance, keyset: &Secret) -> Result<Secret> {
        instance.wrap_keyset(keyset, &self.key, &self.wrapped)
    }
}

fn unwrap(services: &Services, wrapped: &WrappedKey) -> Result<Secret> {
    match wrapped.wrapping_key.strip_prefix("vault:") {
        Some(name) => vault::unwrap(services, name, &wrapped.wrapped),
        None => key_vault::unwrap(services, wrapped)?.ok_or_else(does_not_unwrap),
    }
}

fn does_not_unwrap() -> Error {
    let message = "the vault's key does not open what it should have wrapped";
    Error::new(ErrorKind::InvalidKey, message, "restore the wrapped keyset from its backup, and check the vault's key")
}

/// What the vault makes of each wanted key, several at a time. None where it cannot open one.
pub fn unwrap_all(services: &Services, wanted: &[WrappedKey]) -> Result<Vec<Option<Arc<Secret>>>> {
    let answers: Vec<_> = wanted.iter().map(|_| OnceLock::new()).collect();
    let (next, failure) = (AtomicUsize::new(0), OnceLock::new());
    let work = || {
        while let (None, index) = (failure.get(), next.fetch_add(1, Ordering::Relaxed))
            && let Some(wrapped) = wanted.get(index)
        {
            let ask = || Ok(key_vault::unwrap(services, wrapped)?.map(Arc::new));
            let known = &services.state.get().read_data_keys;
            match if wrapped.is_whole_value() { ask() } else { known.get(wrapped, ask) } {
                Ok(answer) => drop(answers[index].set(answer)),
                Err(error) => drop(failure.set(error)),
            }
        }
    };
    thread::scope(|scope| {
        for _ in 1..wanted.len().min(services.limits.concurrency) {
            // If no thread can be had, this one does the work.
            let _ = thread::Builder::new().name("cellveil-unwrap".into()).spawn_scoped(scope, work);
        }
        work();
    });
    failure
        .into_inner()
        .map_or_else(|| Ok(answers.into_iter().map(|answer| answer.into_inner().flatten()).collect()), Err)
}
