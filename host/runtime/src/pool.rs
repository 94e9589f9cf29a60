//! Lends instances to one thread at a time, and keeps the policies in them on the current keys.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use crate::keys::{CachedKey, Fetched, KeyIdentity, Outages, Sources, Warn};
use crate::per_process::PerProcess;
use crate::sandbox::{Handle, Instance};
use crate::services::wrapping::{Wrapping, data_key};
use crate::services::{Owner, Services, Surroundings};
use crate::{Access, Error, ErrorKind, KeyLocation, PolicyInfo, Result, Runtime, Secret, lock};

pub enum ConfigText {
    File(Vec<u8>),
    Inline(String),
}

/// How keys are found and kept.
#[derive(Default)]
pub struct KeySettings {
    pub sources: Sources,
    pub refresh: Option<Duration>,
    pub allowed_hosts: Vec<String>,
    pub warn: Option<Warn>,
}

pub struct Pool {
    runtime: Runtime,
    config: ConfigText,
    pub file_version: u32,
    pub sources: Sources,
    pub services: Arc<Services>,
    key_refresh: Option<Duration>,
    outages: Arc<Outages>,
    state: PerProcess<State>,
}

#[derive(Default)]
struct State {
    #[expect(clippy::vec_box, reason = "a worker is large, and moves in and out on every call")]
    idle: Mutex<Vec<Box<Worker>>>,
    keys: Mutex<HashMap<KeyIdentity, Arc<CachedKey>>>,
    /// Each worker makes its own notes, and the user needs each only once.
    notes_given: Mutex<HashSet<String>>,
}

/// Where a policy's secret comes from.
#[derive(Clone, Copy, PartialEq)]
pub enum Keying {
    Keyset,
    /// A data key of this process, for the method `envelope`.
    DataKey,
    /// An `envelope` policy that reveals needs none, and so no right to read the vault's public key.
    None,
}

/// A policy as a call needs it.
#[derive(Clone, Copy)]
pub struct Use<'a> {
    pub policy: &'a PolicyInfo,
    pub access: Access,
    pub keying: Keying,
}

impl Use<'_> {
    fn shelf(&self) -> usize {
        2 * self.access as usize + usize::from(self.keying == Keying::None)
    }

    pub fn is_same(&self, other: &Use) -> bool {
        self.shelf() == other.shelf() && self.policy.name == other.policy.name
    }
}

/// An instance with the config parsed, and the policies that have been used on it.
pub struct Worker {
    pub instance: Instance,
    pub config: Handle,
    /// By `Use::shelf`, then by name.
    opened: [BTreeMap<String, Opened>; 6],
}

impl Worker {
    fn new(runtime: &Runtime, config: &ConfigText) -> Result<Box<Self>> {
        let mut instance = runtime.instantiate()?;
        let config = match config {
            ConfigText::File(file) => instance.parse(file)?,
            ConfigText::Inline(policy) => instance.parse_inline(policy)?,
        };
        Ok(Box::new(Self { instance, config, opened: Default::default() }))
    }
}

struct Opened {
    handle: Handle,
    key: Arc<CachedKey>,
    generation: u64,
}

impl Pool {
    pub fn new(runtime: Runtime, config: ConfigText, base_dir: PathBuf, keys: KeySettings) -> Result<Arc<Self>> {
        let mut first = Worker::new(&runtime, &config)?;
        let settings = first.instance.call(|engine, store| engine.config().call_services(store, first.config))?;
        let version = first.instance.setting(first.config, "version")?;
        let file_version = version.first().and_then(|version| version.parse().ok()).unwrap_or(1);
        let warn = keys.warn.unwrap_or_else(|| Arc::new(warn_on_standard_error));
        let mut sources = keys.sources.with_local(base_dir.clone());
        let surroundings = Surroundings { base_dir, allowed_hosts: keys.allowed_hosts, warn: warn.clone() };
        let pool = Arc::new_cyclic(|pool: &Weak<Self>| {
            let services = Arc::new(Services::new(pool.clone(), file_version, settings, surroundings));
            services.register(&mut sources);
            let outages = Arc::new(Outages { keep_stale: services.limits.keep_stale, warn });
            let (key_refresh, state) = (keys.refresh, PerProcess::default());
            Self { runtime, config, file_version, sources, services, key_refresh, outages, state }
        });
        lock(&pool.state.get().idle).push(first);
        Ok(pool)
    }

    /// Runs `work` on an idle worker or a new one. One that traps, or is held in a panic, is dropped.
    #[inline]
    pub fn with_worker<T>(&self, work: impl FnOnce(&mut Worker) -> Result<T>) -> Result<T> {
        let idle = &self.state.get().idle;
        let waiting = lock(idle).pop();
        let mut worker = waiting.map_or_else(|| Worker::new(&self.runtime, &self.config), Ok)?;
        let result = work(&mut worker);
        if !worker.instance.has_trapped() {
            lock(idle).push(worker);
        }
        result
    }

    /// The new warnings of the policies whose names are `wanted`. A worker that is busy keeps its own for later.
    pub fn take_notes(&self, wanted: impl Fn(&str) -> bool) -> Vec<String> {
        let state = self.state.get();
        let mut notes = Vec::new();
        lock(&state.idle).retain_mut(|worker| {
            for (_, opened) in worker.opened.iter().flatten().filter(|(name, _)| wanted(name)) {
                let taken = worker.instance.call_rules(|rules, store| rules.call_take_notes(store, opened.handle));
                notes.extend(taken.unwrap_or_default());
            }
            !worker.instance.has_trapped()
        });
        notes.retain(|note| lock(&state.notes_given).insert(note.clone()));
        notes
    }

    /// A policy in this worker, opened with the current key.
    #[inline]
    pub fn handle(&self, worker: &mut Worker, wanted: Use) -> Result<Handle> {
        match worker.opened[wanted.shelf()].get(&wanted.policy.name) {
            Some(opened) if opened.key.is_current(opened.generation) => Ok(opened.handle),
            _ => self.open(worker, wanted, true),
        }
    }

    #[cold]
    fn open(&self, worker: &mut Worker, wanted: Use, may_seek: bool) -> Result<Handle> {
        let Use { policy, access, keying } = wanted;
        let key = self.cached_key(&policy.key, keying);
        let opened = &mut worker.opened[wanted.shelf()];
        let got = key.get(|old| self.fetch(&mut worker.instance, &policy.key, keying, old));
        let generation = got.as_ref().ok().map(|(_, generation)| *generation);
        if let Some(unchanged) = opened.get(&policy.name).filter(|opened| Some(opened.generation) == generation) {
            return Ok(unchanged.handle);
        }
        if let Some(outdated) = opened.remove(&policy.name).filter(|_| !worker.instance.has_trapped()) {
            worker.instance.release(outdated.handle)?;
        }
        let (secret, generation) = got?;
        let error = match worker.instance.open(worker.config, &policy.name, &secret, access) {
            Ok(handle) => {
                opened.insert(policy.name.clone(), Opened { handle, key, generation });
                return Ok(handle);
            }
            Err(error) => error,
        };
        // The stored key may have been mended or rotated since it was cached.
        let retry = may_seek && !worker.instance.has_trapped();
        if retry && key.seek_newer(generation, |old| self.fetch(&mut worker.instance, &policy.key, keying, old))? {
            return self.open(worker, wanted, false);
        }
        Err(error)
    }

    /// Looks for a keyset newer than the one that this worker opened the policy with.
    pub fn seek_newer_key(&self, worker: &mut Worker, used: Use) -> Result<bool> {
        let Some(opened) = worker.opened[used.shelf()].get(&used.policy.name) else { return Ok(false) };
        opened
            .key
            .seek_newer(opened.generation, |old| self.fetch(&mut worker.instance, &used.policy.key, used.keying, old))
    }

    /// Runs `action` on a key, and once more if it lacked a version and there is a newer keyset.
    pub fn with_key<T>(
        &self,
        instance: &mut Instance,
        location: &KeyLocation,
        action: impl Fn(&mut Instance, &Secret) -> Result<T>,
    ) -> Result<T> {
        let key = self.cached_key(location, Keying::Keyset);
        let fetch = |instance: &mut Instance, old: Option<&Secret>| self.fetch(instance, location, Keying::Keyset, old);
        let (secret, generation) = key.get(|old| fetch(instance, old))?;
        let result = action(instance, &secret);
        let stale = result.as_ref().is_err_and(|error| error.kind() == ErrorKind::UnknownKeyVersion);
        if stale && key.seek_newer(generation, |old| fetch(instance, old))? {
            let (secret, _) = key.get(|old| fetch(instance, old))?;
            return action(instance, &secret);
        }
        result
    }

    pub fn invalidate(&self, location: &KeyLocation) {
        self.cached_key(location, Keying::Keyset).invalidate();
    }

    fn cached_key(&self, location: &KeyLocation, keying: Keying) -> Arc<CachedKey> {
        let identity = match keying {
            Keying::Keyset => self.sources.identify(location),
            Keying::DataKey => KeyIdentity::DataKey { url: location.path.clone() },
            Keying::None => KeyIdentity::None,
        };
        let mut keys = lock(&self.state.get().keys);
        keys.entry(identity).or_insert_with(|| Arc::new(CachedKey::new(self.outages.clone()))).clone()
    }

    fn fetch(
        &self,
        instance: &mut Instance,
        key: &KeyLocation,
        keying: Keying,
        old: Option<&Secret>,
    ) -> Result<Fetched> {
        let named = |error: Error| error.at(self.sources.place(key));
        let (secret, can_change) = match keying {
            Keying::None => (Vec::new().into(), false),
            Keying::DataKey => (data_key(&self.services, instance, &key.path).map_err(named)?, true),
            Keying::Keyset => {
                let (keyset, wrapping) =
                    Wrapping::open(&self.services, instance, &self.sources.fetch(key)?).map_err(named)?;
                if old.is_none_or(|old| old.expose() != keyset.expose()) {
                    vet(instance, old, &keyset).map_err(named)?;
                }
                // Unwrapping again is how a withdrawn permission takes effect.
                (keyset, wrapping.is_some() || !self.sources.is_fixed(key))
            }
        };
        Ok(Fetched { secret, refresh: self.key_refresh.or(can_change.then_some(self.services.limits.refresh)) })
    }
}

impl Owner for Pool {
    fn sources(&self) -> &Sources {
        &self.sources
    }

    fn lend(&self, work: &mut dyn FnMut(&mut Instance, Handle) -> Result<()>) -> Result<()> {
        self.with_worker(|worker| work(&mut worker.instance, worker.config))
    }
}

fn warn_on_standard_error(warning: &Error) {
    use std::io::Write;
    let _ = writeln!(std::io::stderr(), "warning: {warning}");
}

/// Refuses a secret that is no key, or that gives a version in use other bytes. Going on with that one
/// would put tokens of two keys in one column, with nothing to tell them apart.
fn vet(instance: &mut Instance, old: Option<&Secret>, new: &Secret) -> Result<()> {
    let versions = instance.key_versions(new)?;
    let Some(old) = old else { return Ok(()) };
    let known: HashMap<_, _> = instance.key_versions(old)?.into_iter().map(|v| (v.version, v.fingerprint)).collect();
    match versions.iter().find(|new| known.get(&new.version).is_some_and(|old| *old != new.fingerprint)) {
        None => Ok(()),
        Some(replaced) => Err(Error::new(
            ErrorKind::CheckMismatch,
            format!("version {} was replaced by another key while it was in use", replaced.version),
            "restore the old key, which existing tokens need, and rotate it to add a new version",
        )),
    }
}
