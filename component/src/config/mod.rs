//! The policy file. `docs/policies.md` describes it.

mod audit;
mod choice;
mod columns;
mod document;
mod ff1_settings;
mod functions;
mod lookup;
#[rustfmt::skip]
mod names;
mod references;
mod service_table;
mod services;
mod settings;
mod shaping;
mod types;
mod versions;
mod views;

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::rc::Rc;
use core::cell::OnceCell;

pub use self::choice::{Choice, toml_list, toml_text};
use self::columns::PolicyMarkers;
use self::document::{Document, Item, Table, suggest};
pub use self::ff1_settings::{AnyFormat, Ff1Settings};
use self::references::Scopes;
pub use self::references::VaultKey;
use self::services::Services;
pub use self::settings::{CHECK_DIGITS, Cover, Mask, MethodSettings, Settings};
pub use self::types::{column_result_type, require_operation, result_type};
pub use self::versions::{Version, Versioning, key_version_setting};
use crate::error::{ErrorKind, Result};
use crate::prelude::*;
use crate::rules::Rules;
use crate::rules::pins::Pins;
use crate::wit::{KeyLocation, View};
use crate::{limits, text_file};

const LAST_VERSION: u32 = 2;
const DEFAULT_KEY: &str = "default";
const INLINE_NAME: &str = "inline";
const BUILT_IN: &str = r#"
    char = { method = "ff1", format = "text", small_values = "allow" }
    nbr = { method = "ff1", format = "digits", small_values = "allow" }
    gcm = { method = "gcm" }
"#;

#[derive(Default)]
pub struct Config {
    /// The file's `version`, and 1 for an inline policy.
    pub version: u32,
    pub scopes: Scopes,
    pub services: Services,
    pub keys: Vec<KeyLocation>,
    pub policies: Policies,
    pub null_values: Vec<String>,
    pub rules: Rc<Rules>,
    pub pins: Pins,
    /// Whether the pins of all policies hold, once a plan has asked. JSON asks for a plan at each new path.
    pins_verdict: OnceCell<Result<()>>,
    /// By policy.
    markers: BTreeMap<String, PolicyMarkers>,
    /// The policies that some rule uses beside a version column.
    versioned: BTreeSet<String>,
    pub views: Vec<View>,
    /// `tables` and `paths`, each with its list.
    must_encrypt: Vec<(String, Vec<String>)>,
    /// Empty if there is no `[audit]`.
    audit_sink: Vec<String>,
    /// As the setting `functions` gives them.
    functions: Vec<String>,
}

#[derive(Default)]
pub struct Policies {
    by_name: BTreeMap<String, Rc<Settings>>,
}

impl Config {
    pub fn parse(file: &[u8]) -> Result<Self> {
        check_size(file.len())?;
        let text = text_file::decode(file)
            .ok_or_else(|| ErrorKind::InvalidConfig.error("the policy file is not UTF-8 text", "save it as UTF-8"))?;
        let document = Document::parse(&text)?;
        let root = document.root()?;
        // A later format may have sections that this release does not know, so its number comes first.
        let version = root.read("version", read_version)?.unwrap_or(1);
        let strict = version > 1;
        root.refuse_unknown(names::FILE)?;

        let scopes = Scopes::parse(&root.section("scopes")?)?;
        let locate = |key: &Item<'_>| scopes.locate(checked_name(key)?, key.text()?).map_err(|error| key.blame(error));
        let keys: Vec<_> = root.section("keys")?.iter().map(locate).collect::<Result<_>>()?;
        let mut policies = Policies::built_in(&keys, strict)?;
        for policy in root.section("policies")? {
            policies.add(read_policy(checked_name(&policy)?, &policy.table()?, &keys, strict)?);
        }
        Settings::refuse_shared_vault_key(policies.by_name.values())?;
        let null_values = root.read("null_values", Item::texts)?.unwrap_or_default();
        let rules = Rc::new(columns::Reader { version, policies: &policies, null_values: &null_values }.read(&root)?);
        let versioned = versions::versioned_policies(&rules, &policies);
        let (pins, markers) = match strict {
            true => (Pins::of(&rules, &versioned), columns::markers_by_policy(&rules)),
            false => Default::default(),
        };
        let views = views::parse(&root, &policies, &rules)?;
        let must_encrypt = root.read("must_encrypt", read_must_encrypt)?.unwrap_or_default();
        let audit_sink = root.read("audit", audit::read_sink)?.unwrap_or_default();
        let mut services = Services::parse(&root, &scopes)?;
        let named = keys.iter().chain(policies.by_name.values().map(|policy| &policy.key));
        for path in named.map(|key| key.path.as_str()).chain(scopes.vault_urls()) {
            services.allow(path);
        }
        let config = Self { version, keys, policies, null_values, rules, pins, markers, versioned, ..Self::default() };
        let functions = functions::read(&root.section("functions")?, &config)?;
        Ok(Self { scopes, services, views, must_encrypt, audit_sink, functions, ..config })
    }

    /// As `setting` in the WIT.
    pub fn setting(&self, name: &str) -> Vec<String> {
        match name.split_once('.').unwrap_or((name, "")) {
            ("version", "") => vec![format!("{}", self.version)],
            ("tables", "") => self.rules.tables.keys().cloned().collect(),
            ("readable", "") => self.rules.file.readable.clone(),
            ("version_column", "") => self.rules.file.version_column.iter().cloned().collect(),
            ("version_column", table) => {
                self.rules.find_table(table).unwrap_or(&self.rules.file).version_column.iter().cloned().collect()
            }
            ("versioned", "") => self.versioned.iter().cloned().collect(),
            ("functions", "") => self.functions.clone(),
            ("must_encrypt", what) => {
                self.must_encrypt.iter().filter(|(name, _)| name == what).flat_map(|(_, list)| list.clone()).collect()
            }
            ("audit", "sink") => self.audit_sink.clone(),
            ("audit", "members") => audit::MEMBERS.iter().map(|&name| name.into()).collect(),
            ("edition", policy) => {
                self.policies.get(policy).iter().map(|policy| format!("{}", policy.edition)).collect()
            }
            ("spellings", policy) => {
                self.choose(policy).ok().and_then(|choice| choice.spellings()).map(Into::into).into_iter().collect()
            }
            (kind @ ("text_starts" | "binary_starts"), rest) => {
                let starts = rest.split_once('.').and_then(|(version, policy)| {
                    Some(self.choose(policy).ok()?.token_starts(version.parse().ok()?, kind == "text_starts"))
                });
                starts.unwrap_or_default()
            }
            _ => Vec::new(),
        }
    }

    /// Fails if a pinned rule of any policy has changed.
    fn verify_pins(&self) -> Result<()> {
        let verify = |policy: &Rc<Settings>| self.pins.verify(&policy.name, policy.check.as_deref());
        self.pins_verdict.get_or_init(|| self.policies.by_name.values().try_for_each(verify)).clone()
    }

    pub fn parse_inline(policy: &str) -> Result<Self> {
        check_size(policy.len())?;
        let mut config = Self { version: 1, ..Self::default() };
        let policy = policy.trim();
        if policy.starts_with("https://") {
            // A URL that parses has no character that TOML would need escaped.
            let url = VaultKey::parse(policy)?.url();
            return Self::parse_inline(&format!("{{ method = \"envelope\", key = \"{url}\" }}"));
        }
        if !policy.contains('=') {
            let built_in = Policies::built_in(&[], false)?;
            config.policies.by_name.insert(policy.into(), built_in.get(policy)?.clone());
            return Ok(config);
        }
        let braced = policy.starts_with('{').then(|| format!("{INLINE_NAME} = {policy}"));
        let document =
            Document::parse(braced.as_deref().unwrap_or(policy)).map_err(|error| error.at("the inline policy"))?;
        let mut table = document.root()?;
        if braced.is_some() {
            table.refuse_unknown(&[INLINE_NAME])?;
            table = table.entries[0].table()?;
        }
        config.policies.add(read_policy(INLINE_NAME, &table, &[], false)?);
        Ok(config)
    }
}

impl Policies {
    /// They are of edition 1 under any file.
    fn built_in(keys: &[KeyLocation], strict: bool) -> Result<Self> {
        let mut policies = Self::default();
        for policy in Document::parse(BUILT_IN)?.root()?.entries {
            let settings = read_policy(policy.name, &policy.table()?, keys, false)?;
            policies.add(Settings { built_in: true, strict, ..settings });
        }
        Ok(policies)
    }

    fn add(&mut self, settings: Settings) {
        self.by_name.insert(settings.name.clone(), Rc::new(settings));
    }

    pub fn names(&self) -> Vec<&str> {
        let named = |built_in| self.by_name.values().filter(move |policy| policy.built_in == built_in);
        named(false).chain(named(true)).map(|policy| policy.name.as_str()).collect()
    }

    fn contains(&self, name: &str) -> bool {
        self.by_name.contains_key(name)
    }

    /// The policy of that name, if a version column would govern it.
    fn versioned(&self, name: &str) -> Option<&Rc<Settings>> {
        self.by_name.get(name).filter(|policy| policy.is_versioned)
    }

    /// The name may come from a row, so it is never quoted.
    pub fn get(&self, name: &str) -> Result<&Rc<Settings>> {
        self.by_name.get(name).ok_or_else(|| {
            let problem = "unknown policy (not shown, since with two arguments swapped it would be a value)";
            let lacks_file = self.by_name.values().all(|policy| policy.built_in);
            let others = if lacks_file { "; any other needs a policy file that defines it" } else { "" };
            ErrorKind::UnknownPolicy.error(problem, suggest(name, &self.names()) + others)
        })
    }
}

fn read_version(item: &Item<'_>) -> Result<u32> {
    match item.number(1, u32::MAX)? {
        version @ ..=LAST_VERSION => Ok(version),
        _ => {
            Err(item.error(format!("this release reads policy files up to version {LAST_VERSION}"), "upgrade Cellveil"))
        }
    }
}

fn read_must_encrypt(item: &Item<'_>) -> Result<Vec<(String, Vec<String>)>> {
    let table = item.table()?;
    table.refuse_unknown(names::MUST_ENCRYPT)?;
    table.entries.iter().map(|entry| Ok((entry.name.into(), entry.texts()?))).collect()
}

fn read_policy(name: &str, table: &Table<'_>, keys: &[KeyLocation], strict: bool) -> Result<Settings> {
    Settings::parse(name, table, keys, strict).map_err(|error| error.at(&format!("policy \"{name}\"")))
}

/// The name of a policy or a key, which goes into messages, SQL and file metadata as it is.
fn checked_name<'a>(item: &Item<'a>) -> Result<&'a str> {
    let is_plain = item.name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_.-".contains(&byte));
    if !is_plain || !(1..=64).contains(&item.name.len()) {
        return Err(
            item.error("this cannot be the name of a policy or a key", "use 1 to 64 ASCII letters, digits, _, . and -")
        );
    }
    Ok(item.name)
}

fn check_size(bytes: usize) -> Result<()> {
    if bytes <= limits::POLICY_FILE_BYTES {
        return Ok(());
    }
    let problem = format!("a policy file has at most {} MiB", limits::POLICY_FILE_BYTES >> 20);
    let remedy = "make sure that this is the policy file, or split it by team or table";
    Err(ErrorKind::LimitExceeded.error(problem, remedy))
}
