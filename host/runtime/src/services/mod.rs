//! Runs `cellveil-services` for one policy file, and keeps what outlives an operation.

mod http;
mod local;
mod memo;
mod tls;
pub mod wrapping;

use std::collections::HashMap;
use std::net::{IpAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, Weak};
use std::thread::{self, ThreadId};
use std::time::{Duration, SystemTime};

use cellveil_services::{
    Config, Folder, HttpRequest, HttpResponse, Limits, LocalFailure, NoReply, Platform, Socket, Stored, TlsRequest,
    WrappedKey, Written,
};

use crate::keys::{Sources, Warn};
use crate::per_process::PerProcess;
use crate::sandbox::wire::ServiceSetting;
use crate::sandbox::{Handle, Instance};
use crate::{Error, ErrorKind, KeyLocation, KeySource, Result, Secret, lock};

/// Further `allowed_hosts`, with commas between them.
const HOSTS_VARIABLE: &str = "CELLVEIL_ALLOWED_HOSTS";

/// What the services need of the `Cellveil` that owns them.
pub trait Owner: Send + Sync {
    /// Credentials can be references.
    fn sources(&self) -> &Sources;

    /// Lends an instance, with its parsed policy file.
    fn lend(&self, work: &mut dyn FnMut(&mut Instance, Handle) -> Result<()>) -> Result<()>;
}

pub struct Services {
    owner: Weak<dyn Owner>,
    config: Config,
    references: HashMap<String, KeyLocation>,
    pub limits: Limits,
    surroundings: Surroundings,
    state: PerProcess<State>,
}

/// What the program adds to the policy file.
pub struct Surroundings {
    pub base_dir: PathBuf,
    pub allowed_hosts: Vec<String>,
    pub warn: Warn,
}

#[derive(Default)]
struct State {
    connections: http::Connections,
    kept: Mutex<HashMap<String, Secret>>,
    exclusive: Mutex<()>,
    holder: Mutex<Option<ThreadId>>,
    /// The data keys that this process writes with, by the vault key's version.
    own_data_keys: Mutex<HashMap<String, Secret>>,
    /// Those of the tokens that it has read; none where the vault could not unwrap one.
    read_data_keys: memo::Memo<WrappedKey, Option<Arc<Secret>>>,
}

impl Services {
    pub fn new(
        owner: Weak<dyn Owner>,
        file_version: u32,
        all: Vec<ServiceSetting>,
        surroundings: Surroundings,
    ) -> Self {
        let (mut settings, mut references) = (Vec::new(), HashMap::new());
        for ServiceSetting { name, value, source } in all {
            settings.push(Written { name: name.clone(), value, is_reference: source.is_some() });
            references.extend(source.map(|source| (name, source)));
        }
        let config = Config { file_version, settings };
        Self { owner, limits: config.limits(), config, references, surroundings, state: PerProcess::default() }
    }

    pub fn register(self: &Arc<Self>, sources: &mut Sources) {
        cellveil_services::schemes().for_each(|scheme| sources.register_built_in(scheme, Source(self.clone())));
    }

    pub fn client(&self) -> cellveil_services::Services<'_> {
        cellveil_services::Services { platform: self, config: &self.config }
    }

    fn owner(&self) -> Arc<dyn Owner> {
        self.owner.upgrade().expect("services are called only through their owner")
    }

    fn with_instance<T>(&self, work: impl Fn(&mut Instance, Handle) -> Result<T>) -> Result<T> {
        let mut done = None;
        self.owner().lend(&mut |instance, config| work(instance, config).map(|value| done = Some(value)))?;
        Ok(done.expect("lending runs the work or fails"))
    }
}

struct Source(Arc<Services>);

impl KeySource for Source {
    fn fetch(&self, location: &KeyLocation) -> Result<Secret> {
        match self.0.client().fetch(&location.scheme, &location.path)? {
            Stored::Secret(secret) => Ok(secret),
            Stored::Versions(versions) => self.0.with_instance(|instance, _| instance.assemble_keyset(&versions)),
        }
    }

    fn create(&self, location: &KeyLocation, secret: &Secret) -> Result<()> {
        self.0.client().create(&location.scheme, &location.path, secret)
    }

    fn update(&self, location: &KeyLocation, change: &mut dyn FnMut(&Secret) -> Result<Secret>) -> Result<()> {
        self.0.client().write(&location.scheme, &location.path, &mut |old| change(&old?))
    }
}

impl Platform for Services {
    fn follow(&self, setting: &str) -> Result<Secret> {
        self.owner().sources().fetch(&self.references[setting])
    }

    fn variable(&self, name: &str) -> Option<Secret> {
        std::env::var(name).ok().map(Secret::from)
    }

    fn read_file(&self, folder: Folder, path: &str) -> Result<Secret, LocalFailure> {
        local::read(&match folder {
            Folder::PolicyFile => self.surroundings.base_dir.join(path),
            Folder::Working => path.into(),
            Folder::Home => std::env::home_dir().ok_or(LocalFailure::Missing)?.join(path),
        })
    }

    fn run(&self, words: &[&str], timeout: Duration) -> Result<Secret, LocalFailure> {
        local::run(words, timeout)
    }

    fn require_allowed(&self, url: &str) -> Result<()> {
        let listed = std::env::var(HOSTS_VARIABLE).unwrap_or_default();
        let mut also = self.surroundings.allowed_hosts.clone();
        also.extend(listed.split(',').map(|host| host.trim().to_owned()));
        self.with_instance(|instance, config| {
            instance.ask(|engine, store| engine.config().call_require_allowed(store, config, url, &also))
        })
    }

    fn http(&self, request: &HttpRequest) -> Result<HttpResponse, NoReply> {
        self.state.get().connections.exchange(request, self.limits.concurrency)
    }

    fn connect(&self, to: &TlsRequest) -> Result<Box<dyn Socket + '_>, NoReply> {
        Ok(Box::new(tls::connect(to, self.state.get().connections.wait_for_turn(self.limits.concurrency))?))
    }

    fn sign_rs256(&self, pkcs8: &[u8], message: &[u8]) -> Option<Vec<u8>> {
        tls::sign_rs256(pkcs8, message)
    }

    fn resolve(&self, host: &str) -> Option<IpAddr> {
        Some((host, 443).to_socket_addrs().ok()?.next()?.ip())
    }

    fn now(&self) -> Duration {
        SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
    }

    fn sleep(&self, time: Duration) -> Result<()> {
        thread::sleep(time);
        Ok(())
    }

    fn random(&self, bytes: &mut [u8]) -> Result<()> {
        getrandom::fill(bytes).map_err(|error| {
            let message = format!("the operating system gave no random bytes: {error}");
            Error::new(ErrorKind::KeyUnavailable, message, "allow the getrandom system call")
        })
    }

    fn warn(&self, warning: &Error) {
        (self.surroundings.warn)(warning);
    }

    fn kept(&self, name: &str) -> Option<Secret> {
        lock(&self.state.get().kept).get(name).map(|value| value.expose().into())
    }

    fn keep(&self, name: &str, value: &[u8]) {
        lock(&self.state.get().kept).insert(name.into(), value.into());
    }

    fn exclusively(&self, work: &mut dyn FnMut(bool)) -> Result<()> {
        let (state, this_thread) = (self.state.get(), Some(thread::current().id()));
        let is_nested = *lock(&state.holder) == this_thread;
        let _turn = (!is_nested).then(|| {
            let turn = lock(&state.exclusive);
            *lock(&state.holder) = this_thread;
            (Holding(state), turn)
        });
        work(is_nested);
        Ok(())
    }
}

struct Holding<'a>(&'a State);

impl Drop for Holding<'_> {
    fn drop(&mut self) {
        *lock(&self.0.holder) = None;
    }
}
