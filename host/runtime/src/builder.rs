//! Settings for a [`Cellveil`].

use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use crate::audit::{Audit, Engine, Sink};
use crate::pool::{ConfigText, KeySettings, Pool};
use crate::sandbox::wire::LARGEST_LIST;
use crate::{Cellveil, Error, ErrorKind, KeySource, Result, Runtime, Secret};

/// Settings for a [`Cellveil`]. With no policy file, it has the built-in policies alone.
#[derive(Default)]
#[must_use]
pub struct CellveilBuilder {
    runtime: Option<Runtime>,
    config: Option<Config>,
    keys: KeySettings,
    engine: Option<Engine>,
    audit: Option<Audit>,
}

enum Config {
    Path(PathBuf),
    Text { text: ConfigText, base_dir: PathBuf },
}

impl Cellveil {
    /// Starts from the built-in policies and the key in `CELLVEIL_KEY`.
    pub fn builder() -> CellveilBuilder {
        CellveilBuilder::default()
    }
}

impl CellveilBuilder {
    /// Uses this runtime, not the default one that the process shares.
    pub fn runtime(mut self, runtime: Runtime) -> Self {
        self.runtime = Some(runtime);
        self
    }

    /// Reads a policy file. Relative key paths start from its folder.
    pub fn config_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.config = Some(Config::Path(path.into()));
        self
    }

    /// Takes the contents of a policy file. Relative key paths start from `base_dir`.
    pub fn config(mut self, file: impl Into<Vec<u8>>, base_dir: impl Into<PathBuf>) -> Self {
        self.config = Some(Config::Text { text: ConfigText::File(file.into()), base_dir: base_dir.into() });
        self
    }

    /// Takes one policy: a built-in one's name, or settings in TOML, which are then named `inline`.
    pub fn inline_policy(mut self, policy: impl Into<String>) -> Self {
        self.config = Some(Config::Text { text: ConfigText::Inline(policy.into()), base_dir: PathBuf::new() });
        self
    }

    /// Supplies the key of this name under `[keys]`, or `default`, so that it is not fetched.
    pub fn key(mut self, name: impl Into<String>, secret: impl Into<Secret>) -> Self {
        self.keys.sources.supply(name.into(), secret.into());
        self
    }

    /// Adds the source of references that start with `scheme:`, or replaces a built-in one.
    pub fn key_source(mut self, scheme: impl Into<String>, source: impl KeySource) -> Self {
        self.keys.sources.register(scheme.into(), source);
        self
    }

    /// Fetches a key again when it is used after this long, in place of `refresh_seconds`.
    pub fn key_refresh(mut self, interval: Duration) -> Self {
        self.keys.refresh = Some(interval);
        self
    }

    /// Lets credentials go to the host of this URL. Pass only one that the user gave, never one from data.
    pub fn allow_url(mut self, url: &str) -> Self {
        self.keys.allowed_hosts.push(cellveil_services::host_of(url).to_owned());
        self
    }

    /// Hears of each refresh that fails while a cached key serves on, and of what a key service does that a
    /// version 2 file would refuse. It must not call this `Cellveil`. Without it, they go to standard error.
    pub fn on_warning(mut self, listener: impl Fn(&Error) + Send + Sync + 'static) -> Self {
        self.keys.warn = Some(Arc::new(listener));
        self
    }

    /// Names the engine in the events of `[audit]`.
    #[doc(hidden)]
    pub fn engine(mut self, engine: Engine) -> Self {
        self.engine = Some(engine);
        self
    }

    /// Counts into this log, whatever the policy file says.
    #[doc(hidden)]
    pub fn audit(mut self, audit: Audit) -> Self {
        self.audit = Some(audit);
        self
    }

    /// Parses the policies. No key is fetched until a policy is opened.
    pub fn build(self) -> Result<Cellveil> {
        let (text, base_dir, file) = match self.config {
            None => (ConfigText::File(Vec::new()), PathBuf::new(), None),
            Some(Config::Text { text, base_dir }) => (text, base_dir, None),
            Some(Config::Path(path)) => {
                (ConfigText::File(read(&path)?), path.parent().map(Path::to_owned).unwrap_or_default(), Some(path))
            }
        };
        // Made absolute now, so that a later change of directory cannot swap a key.
        let base_dir = std::path::absolute(Path::new(".").join(&base_dir)).unwrap_or(base_dir);
        let runtime = self.runtime.map_or_else(Runtime::shared, Ok)?;
        let audited = |mut cellveil: Cellveil| {
            let engine = self.engine.unwrap_or(Engine::named("rust"));
            let own = || Sink::of(|name| cellveil.setting(name), &base_dir, engine).map(Audit::to);
            cellveil.audit = self.audit.map_or_else(own, Ok)?;
            Ok(cellveil)
        };
        Pool::new(runtime, text, base_dir.clone(), self.keys).and_then(Cellveil::new).and_then(audited).map_err(
            |error| match (file, error.kind()) {
                (Some(file), ErrorKind::InvalidConfig | ErrorKind::LimitExceeded) => error.at(file.display()),
                _ => error,
            },
        )
    }
}

impl fmt::Debug for CellveilBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CellveilBuilder").finish_non_exhaustive()
    }
}

fn read(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path).and_then(|file| file.take(LARGEST_LIST as u64 + 1).read_to_end(&mut bytes)).map_err(|error| {
        let remedy = match error.kind() {
            io::ErrorKind::NotFound => "correct the path, or make a policy file with `cellveil init`",
            _ => "check that the path names a file that this user can read",
        };
        Error::new(ErrorKind::InvalidConfig, format!("cannot read the policy file {}: {error}", path.display()), remedy)
    })?;
    Ok(bytes)
}
