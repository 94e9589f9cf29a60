//! Finds the policy file and starts the sandbox.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use cellveil_host::audit::{Audit, Engine};
use cellveil_host::{Cellveil, CellveilBuilder, ColumnRule, KeyLocation, PolicyInfo, Runtime};
use clap::Args;
use toml_edit::{DocumentMut, InlineTable};

use crate::encoding::Encoding;
use crate::error::{Error, Kind, Result};
use crate::report::Reporter;
use crate::storage::{Place, parent_of};

const USUAL_NAME: &str = "cellveil.toml";
/// Above the component's own limit, which is the one that users are told of.
const MAX_BYTES: u64 = 8 << 20;

#[derive(Args)]
pub struct ConfigOption {
    /// The policy file [default: cellveil.toml]
    #[arg(long, env = "CELLVEIL_CONFIG", hide_env_values = true, value_name = "FILE", global = true)]
    config: Option<PathBuf>,
}

impl ConfigOption {
    pub fn path(&self) -> &Path {
        self.config.as_deref().unwrap_or(Path::new(USUAL_NAME))
    }

    /// With no file named and none in the current folder, the built-in policies serve.
    pub fn load(&self, reporter: &Reporter) -> Result<Settings> {
        let (path, mut bytes) = (self.path(), Vec::new());
        let is_absent = self.config.is_none() && path.symlink_metadata().is_err();
        if !is_absent && let Err(cause) = File::open(path).and_then(|file| file.take(MAX_BYTES).read_to_end(&mut bytes))
        {
            let remedy = "correct the path, or make a policy file with `cellveil init FILE`";
            return Err(Error::config(format!("cannot read the policy file: {cause}"), remedy).in_file(path.display()));
        }
        Ok(Settings { has_file: !is_absent, ..Settings::parse(&start_runtime()?, path, bytes, reporter)? })
    }
}

pub fn start_runtime() -> Result<Runtime> {
    let builder = Runtime::builder();
    Ok(match Runtime::default_cache_dir() {
        Some(folder) => builder.cache_dir(folder),
        None => builder,
    }
    .build()?)
}

#[derive(Clone)]
pub struct Settings {
    pub cellveil: Cellveil,
    pub path: PathBuf,
    pub has_file: bool,
    bytes: Vec<u8>,
    runtime: Runtime,
    reporter: Reporter,
    /// The policy that stands for each URL given to `with_vault_keys`.
    vault_policies: Vec<(String, String)>,
}

impl Settings {
    /// Takes `bytes` for the contents of `path`.
    pub fn parse(runtime: &Runtime, path: &Path, bytes: Vec<u8>, reporter: &Reporter) -> Result<Self> {
        Self::build(builder(runtime, reporter), runtime, path, bytes, reporter)
    }

    fn build(
        builder: CellveilBuilder,
        runtime: &Runtime,
        path: &Path,
        bytes: Vec<u8>,
        reporter: &Reporter,
    ) -> Result<Self> {
        let built = builder.config(bytes.clone(), parent_of(path)).build();
        let cellveil = built.map_err(|error| match Error::from(error) {
            error if error.kind == Kind::Config => error.in_file(path.display()),
            error => error,
        })?;
        let (path, runtime) = (path.to_owned(), runtime.clone());
        Ok(Self { cellveil, path, has_file: true, bytes, runtime, reporter: *reporter, vault_policies: Vec::new() })
    }

    /// For a caller that has read the policy file itself, and names only its policies.
    pub fn around(cellveil: Cellveil, runtime: Runtime) -> Self {
        let (path, bytes, reporter, vault_policies) = Default::default();
        Self { cellveil, path, has_file: false, bytes, runtime, reporter, vault_policies }
    }

    /// Whatever policies it is given, they count into this run's audit log.
    fn bare_builder(&self) -> CellveilBuilder {
        builder(&self.runtime, &self.reporter).audit(self.cellveil.audit().clone())
    }

    fn builder(&self) -> CellveilBuilder {
        self.bare_builder().config(self.bytes.clone(), parent_of(&self.path))
    }

    /// The same, but credentials may also go to the hosts of these, which the user must have typed.
    pub fn allowing<'a>(&self, typed: impl IntoIterator<Item = &'a str>) -> Result<Self> {
        let urls: Vec<&str> = typed.into_iter().filter(|text| text.starts_with("https://")).collect();
        if urls.is_empty() {
            return Ok(self.clone());
        }
        Ok(Self {
            cellveil: urls.into_iter().fold(self.builder(), CellveilBuilder::allow_url).build()?,
            ..self.clone()
        })
    }

    /// Makes the places in cloud storage usable, under one sign-in for each cloud.
    pub fn connect(&self, places: &[&Place]) -> Result<()> {
        let blobs = || places.iter().filter_map(|place| if let Place::Cloud(blob) = place { Some(blob) } else { None });
        let endpoints = blobs().map(|blob| blob.endpoint(&self.cellveil)).collect::<Result<Vec<_>>>()?;
        let allowed = self.allowing(endpoints.iter().map(|endpoint| endpoint.as_str()))?;
        blobs().try_for_each(|blob| blob.connect(&allowed.cellveil))
    }

    /// Adds an `envelope` policy for each URL among the typed policies. An inline one would lack `[services]`.
    pub fn with_vault_keys<'a>(&self, typed: impl IntoIterator<Item = &'a str>) -> Result<Self> {
        let urls: BTreeSet<&str> =
            typed.into_iter().filter(|text| !text.starts_with('{') && text.contains("://")).collect();
        if urls.is_empty() {
            return Ok(self.clone());
        }
        let mut document: DocumentMut = self.text()?.parse().map_err(|_| unreadable())?;
        let policies =
            document.entry("policies").or_insert(toml_edit::table()).as_table_like_mut().ok_or_else(unreadable)?;
        let names = (1..).map(|number| format!("url-{number}"));
        let free_names = names.filter(|name| !self.cellveil.policy_names().contains(name));
        let vault_policies: Vec<_> = urls.into_iter().map(str::to_owned).zip(free_names).collect();
        for (url, name) in &vault_policies {
            let policy = InlineTable::from_iter([("method", "envelope"), ("key", url)]);
            // Tried alone first, so that the policy file is not blamed for it.
            self.resolve(&policy.to_string())?;
            policies.insert(name, toml_edit::value(policy));
        }
        Ok(Self { vault_policies, has_file: self.has_file, ..self.edited(document.to_string())? })
    }

    /// The same policies under a public key, for runs whose tokens are thrown away.
    pub fn with_trial_key(self) -> Result<Self> {
        let key = format!("hex:{}", "5a".repeat(32));
        let builder =
            self.cellveil.keys().iter().fold(self.builder(), |builder, at| builder.key(&at.name, key.as_str()));
        Ok(Self { cellveil: builder.audit(Audit::default()).build()?, ..self })
    }

    /// Takes a policy's name, its settings as `{ ... }`, or a URL given to `with_vault_keys`.
    pub fn resolve(&self, policy: &str) -> Result<(Cellveil, String)> {
        if !policy.starts_with('{') {
            let name = self.vault_policies.iter().find(|(url, _)| url == policy).map_or(policy, |(_, name)| name);
            return Ok((self.cellveil.clone(), name.to_owned()));
        }
        let cellveil = self.bare_builder().inline_policy(policy).build()?;
        let name = cellveil.policy_names().first().cloned().unwrap_or_default();
        Ok((cellveil, name))
    }

    /// The policy file as UTF-8, with any byte-order mark.
    pub fn text(&self) -> Result<String> {
        let mut text = String::new();
        self.encoding().decoding(Box::new(std::io::Cursor::new(self.bytes.clone()))).read_to_string(&mut text)?;
        Ok(text)
    }

    /// The same file with other text, in the same encoding.
    pub fn edited(&self, text: String) -> Result<Self> {
        Self::build(
            self.bare_builder(),
            &self.runtime,
            &self.path,
            self.encoding().encode(text.into_bytes()),
            &self.reporter,
        )
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    fn encoding(&self) -> Encoding {
        Encoding::detect(&self.bytes, None)
    }

    /// Each rule with its table's name, which is empty for those under `[columns]`.
    pub fn all_rules(&self) -> Result<Vec<(String, ColumnRule)>> {
        let mut rules: Vec<_> = self.cellveil.columns().iter().map(|rule| (String::new(), rule.clone())).collect();
        for table in self.cellveil.setting("tables")? {
            rules.extend(self.cellveil.table_rules(&table)?.into_iter().map(|rule| (table.clone(), rule)));
        }
        Ok(rules)
    }

    pub fn policies(&self) -> Result<Vec<PolicyInfo>> {
        self.cellveil.policy_names().iter().map(|name| Ok(self.cellveil.describe(name)?)).collect()
    }

    /// Where a key lies, if it is a file.
    pub fn key_file(&self, key: &KeyLocation) -> Option<PathBuf> {
        (key.scheme == "file").then(|| self.path.parent().unwrap_or(Path::new("")).join(&key.path))
    }
}

fn builder(runtime: &Runtime, reporter: &Reporter) -> CellveilBuilder {
    let reporter = *reporter;
    Cellveil::builder()
        .runtime(runtime.clone())
        .engine(Engine::named("cli"))
        .on_warning(move |error| reporter.warning(&error.into()))
}

pub fn unreadable() -> Error {
    Error::internal("the policy file passed the component, but cannot be read as TOML here")
}
