//! Keys that only a service can open: those of wrapped keysets, and the data keys in tokens.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::thread;

use cellveil_services::WrappedKey;

use super::Services;
use crate::sandbox::{Instance, wire};
use crate::{Result, Secret, lock};

/// The key that encrypts a keyset, and the same as a service has wrapped it.
#[derive(Clone)]
pub struct Wrapping {
    key: Arc<Secret>,
    pub wrapped: wire::WrappedKey,
}

impl Wrapping {
    /// Makes one, and proves that the service opens it again.
    pub fn new(services: &Services, wrapping_key: &str) -> Result<Self> {
        let (key, WrappedKey { wrapping_key, algorithm, wrapped }) = services.client().new_keyset_key(wrapping_key)?;
        Ok(Self { key: key.into(), wrapped: wire::WrappedKey { wrapping_key, algorithm, wrapped } })
    }

    /// The keyset in what is stored, and its wrapping if it has one.
    pub fn open(services: &Services, instance: &mut Instance, stored: &Secret) -> Result<(Secret, Option<Self>)> {
        let Some(wrapped) = instance.keyset_wrapping(stored)? else { return Ok((stored.expose().into(), None)) };
        let key = services.client().unwrap_keyset_key(&for_service(&wrapped));
        let key = key.map_err(|error| error.at("unwrapping the keyset"))?;
        let keyset = instance.ask(|engine, store| engine.call_unwrap_keyset(store, stored.expose(), key.expose()))?;
        Ok((keyset.into(), Some(Self { key: key.into(), wrapped })))
    }

    pub fn seal(&self, instance: &mut Instance, keyset: &Secret) -> Result<Secret> {
        let (key, wrapped) = (self.key.expose(), &self.wrapped);
        Ok(instance.ask_with(keyset, |engine, store, open| engine.call_wrap_keyset(store, open, key, wrapped))?.into())
    }
}

fn for_service(wrapped: &wire::WrappedKey) -> WrappedKey {
    let wire::WrappedKey { wrapping_key, algorithm, wrapped } = wrapped.clone();
    WrappedKey { wrapping_key, algorithm, wrapped }
}

/// This process's data key for the current version of a vault's key, wrapped here with its public half.
pub fn data_key(services: &Services, instance: &mut Instance, url: &str) -> Result<Secret> {
    let public = services.client().public_key(url)?;
    let made = Secret::from(instance.ask(|engine, store| engine.call_new_data_key(store, public.reply.expose()))?);
    Ok(lock(&services.state.get().own_data_keys).entry(public.id).or_insert(made).expose().into())
}

/// What the vault makes of each wanted key, several at a time. None where it cannot open one.
pub fn unwrap_all(services: &Services, wanted: &[wire::WrappedKey]) -> Result<Vec<Option<Arc<Secret>>>> {
    let answers: Vec<_> = wanted.iter().map(|_| OnceLock::new()).collect();
    let (next, failure) = (AtomicUsize::new(0), OnceLock::new());
    let work = || {
        while let (None, index) = (failure.get(), next.fetch_add(1, Ordering::Relaxed))
            && let Some(wrapped) = &wanted.get(index).map(for_service)
        {
            let ask = || Ok(services.client().unwrap(wrapped)?.map(Arc::new));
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
