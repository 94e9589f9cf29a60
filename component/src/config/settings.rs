//! One policy's settings.

use alloc::rc::Rc;

use super::document::{Item, Table, suggest};
use super::ff1_settings::Ff1Settings;
use super::references::{self, VaultKey};
use super::shaping::Shaping;
use super::{DEFAULT_KEY, names};
use crate::error::{ErrorKind, Result, quoted};
use crate::normalize::Steps;
use crate::prelude::*;
use crate::rules::pins;
use crate::wit::{KeyLocation, PolicyInfo};

const LAST_EDITION: u32 = 2;
const LONGEST_SHOWN: u32 = 1 << 16;
/// Of each fingerprint in a `check`.
pub const CHECK_DIGITS: usize = 8;

pub struct Settings {
    pub name: String,
    /// How errors name the policy.
    pub place: String,
    pub method: MethodSettings,
    pub method_name: &'static str,
    /// How its tokens are made: 1 or 2.
    pub edition: u8,
    /// Whether the policy file is of version 2, which refuses what version 1 warns of.
    pub strict: bool,
    pub key: KeyLocation,
    pub domain: String,
    pub raw: bool,
    /// None to follow the keyset's primary.
    pub key_version: Option<u32>,
    /// Whether a version column governs it: it is `ff1`, not `raw`, and states no `key_version`.
    pub is_versioned: bool,
    pub check: Option<String>,
    pub mask: Option<Mask>,
    pub normalize: Option<Steps>,
    /// What `check` covers: `name=value` for each setting that shapes tokens, sorted.
    pub shaping: Vec<String>,
    pub built_in: bool,
}

pub enum MethodSettings {
    Ff1(Rc<Ff1Settings>),
    Gcm,
    Siv,
    Hmac { length: usize },
    Envelope { vault_key: VaultKey, reads_legacy: bool },
}

pub struct Mask {
    pub show_first: usize,
    pub show_last: usize,
    pub cover: Cover,
}

pub enum Cover {
    /// In place of each hidden character.
    Each(char),
    /// In place of them all, which hides the length too.
    All(String),
}

impl MethodSettings {
    pub fn is_deterministic(&self) -> bool {
        !matches!(self, Self::Gcm | Self::Envelope { .. })
    }

    #[inline]
    pub fn is_authenticated(&self) -> bool {
        matches!(self, Self::Gcm | Self::Siv | Self::Envelope { .. })
    }

    #[inline]
    pub fn is_reversible(&self) -> bool {
        !matches!(self, Self::Hmac { .. })
    }
}

impl Settings {
    pub fn parse(name: &str, table: &Table<'_>, keys: &[KeyLocation], strict: bool) -> Result<Self> {
        let edition = table.read("edition", read_edition)?.unwrap_or(if strict { 2 } else { 1 });
        let method_name = read_method(table, edition)?;
        let raw = table.read("raw", Item::boolean)?.unwrap_or(false);
        if let Some(domain) = table.get("domain").filter(|_| raw) {
            return Err(
                domain.error("a `raw` policy uses its key as it is, so it has no domain", "remove one of the two")
            );
        }
        let domain = table.read("domain", Item::text)?.unwrap_or(name);
        let version = table.get("key_version");
        let prefixed = version.is_some_and(|version| version.value().as_str() == Some("prefix"));
        if let Some(version) = version.filter(|_| prefixed && (raw || method_name != "ff1")) {
            return Err(version.error(
                "key_version = \"prefix\" is for \"ff1\" without `raw`",
                "remove it: the other methods' tokens state their version anyway, and `raw` ones cannot",
            ));
        }
        let read_version = |version: Item<'_>| {
            version.number(1, u32::MAX).map_err(|_| version.must_be("a number from 1, or \"prefix\""))
        };
        let bound_by_default = (raw || (method_name == "ff1" && !prefixed)).then_some(1);

        let key = read_key(table, keys, method_name)?;

        let mut shaping = Shaping::default();
        shaping.add("method", Some(method_name));
        shaping.add("edition", (edition > 1).then_some(edition));
        shaping.add("domain", (!raw).then_some(domain));
        shaping.add("raw", raw.then_some(true));
        shaping.add("key_version", prefixed.then_some("prefix"));
        let method = match method_name {
            "ff1" => MethodSettings::Ff1(Rc::new(Ff1Settings::parse(table, edition, raw, prefixed, &mut shaping)?)),
            "gcm" => MethodSettings::Gcm,
            "siv" => MethodSettings::Siv,
            "envelope" => MethodSettings::Envelope {
                vault_key: VaultKey::parse(&key.path)
                    .map_err(|error| table.get("key").unwrap_or(table.item).blame(error))?,
                reads_legacy: table.read("read_rsa1_5", Item::boolean)?.unwrap_or(false),
            },
            _ => {
                let length = table.read("length", |length| length.number(8, 32))?.filter(|&length| length != 32);
                shaping.add("length", length);
                MethodSettings::Hmac { length: length.unwrap_or(32) as usize }
            }
        };
        let normalize = table.read("normalize", |steps| read_steps(steps, &method, &mut shaping))?.flatten();
        shaping.0.sort_unstable();
        Ok(Self {
            name: name.into(),
            place: format!("policy \"{name}\""),
            method,
            method_name,
            edition,
            strict,
            key,
            domain: domain.into(),
            raw,
            key_version: version.filter(|_| !prefixed).map(read_version).transpose()?.or(bound_by_default),
            is_versioned: method_name == "ff1" && !raw && version.is_none(),
            check: table.read("check", read_check)?,
            mask: table.read("mask", read_mask)?,
            normalize,
            shaping: shaping.0,
            built_in: false,
        })
    }

    /// In a version 2 file, no vault key both answers `read_rsa1_5` and wraps data keys.
    pub fn refuse_shared_vault_key<'a>(policies: impl Iterator<Item = &'a Rc<Self>>) -> Result<()> {
        let with_key = policies.filter_map(|policy| match &policy.method {
            MethodSettings::Envelope { vault_key, reads_legacy } if policy.strict => {
                Some((&policy.place, vault_key, *reads_legacy))
            }
            _ => None,
        });
        let (readers, writers): (Vec<_>, Vec<_>) = with_key.partition(|(_, _, reads_legacy)| *reads_legacy);
        for (reader, key, _) in readers {
            if let Some((writer, ..)) = writers.iter().find(|(_, other, _)| key.may_be(other)) {
                return Err(ErrorKind::InvalidConfig.error(format!(
                        "{reader} has `read_rsa1_5`, which can expose the data keys that {writer} wraps with the same vault key"
                    ),
                    "give the second another vault key, or put a different version of the key in each URL",
                ));
            }
        }
        Ok(())
    }

    pub fn is_prefixed(&self) -> bool {
        matches!(&self.method, MethodSettings::Ff1(ff1) if ff1.prefixed)
    }

    /// Whether the policy reads tokens of any version, and not of `key_version` alone.
    pub fn tokens_state_version(&self) -> bool {
        self.is_prefixed() || !(self.raw || matches!(self.method, MethodSettings::Ff1(_)))
    }

    pub fn key_place(&self) -> String {
        format!("key \"{}\" ({})", self.key.name, self.key.reference)
    }

    pub fn describe(&self) -> PolicyInfo {
        PolicyInfo {
            name: self.name.clone(),
            method: self.method_name.into(),
            format: if let MethodSettings::Ff1(ff1) = &self.method { ff1.format_name.into() } else { String::new() },
            key: self.key.clone(),
            deterministic: self.method.is_deterministic(),
            follows_primary: self.key_version.is_none(),
            reversible: self.method.is_reversible(),
            has_mask: self.mask.is_some(),
            pinned: self.check.is_some(),
            built_in: self.built_in,
        }
    }
}

/// Also refuses every setting that the method does not have.
fn read_method(table: &Table<'_>, edition: u8) -> Result<&'static str> {
    table.refuse_unknown(&[names::POLICY, names::FF1].concat())?;
    let method = table
        .require("method", "\"ff1\", \"gcm\", \"siv\" or \"hmac\"")?
        .choice(&["ff1", "gcm", "siv", "hmac", "envelope"])?;
    let applies = |name: &str| match name {
        "raw" => matches!(method, "ff1" | "gcm"),
        "mask" => method != "hmac",
        "length" => method == "hmac",
        "read_rsa1_5" => method == "envelope",
        "domain" => method != "envelope" || edition > 1,
        "key_version" | "check" => method != "envelope",
        _ => names::POLICY.contains(&name) || method == "ff1",
    };
    match table.entries.iter().find(|entry| !applies(entry.name)) {
        Some(entry) if entry.name == "domain" => {
            Err(entry.error("method \"envelope\" has no `domain` in edition 1", "remove it, or set edition = 2"))
        }
        Some(entry) => {
            Err(entry.error(format!("method \"{method}\" has no `{}`", entry.name), "remove it, or change the method"))
        }
        None => Ok(method),
    }
}

fn read_edition(item: &Item<'_>) -> Result<u8> {
    match item.number(1, u32::MAX).map_err(|_| item.must_be("1 or 2"))? {
        edition @ ..=LAST_EDITION => Ok(edition as u8),
        _ => Err(item.error(format!("this release knows editions 1 to {LAST_EDITION}"), "upgrade Cellveil")),
    }
}

fn read_key(table: &Table<'_>, keys: &[KeyLocation], method: &str) -> Result<KeyLocation> {
    let name = table.read("key", Item::text)?.unwrap_or(DEFAULT_KEY);
    if method == "envelope" && name.starts_with("https://") {
        let [name, reference, path] = [name; 3].map(String::from);
        return Ok(KeyLocation { name, reference, scheme: "https".into(), path });
    }
    let declared = keys.iter().find(|key| key.name == name).cloned();
    declared.or_else(|| (name == DEFAULT_KEY).then(references::default_key)).ok_or_else(|| {
        let names: Vec<_> = keys.iter().map(|key| key.name.as_str()).collect();
        let item = table.get("key").unwrap_or(table.item);
        item.error(format!("`key` must be a name under [keys], and {} is not", quoted(name)), suggest(name, &names))
    })
}

fn read_check(item: &Item<'_>) -> Result<String> {
    let problem = "`check` is not as `cellveil check --pin` writes it";
    let check = Some(item.text()?).filter(|check| is_well_formed(check));
    check.map(String::from).ok_or_else(|| item.error(problem, "restore it from version control"))
}

fn is_well_formed(check: &str) -> bool {
    let is_hex =
        |text: &str, digits| text.len() == digits && text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'));
    let is_numbered = |part: &str| {
        part.split_once(':').is_some_and(|(version, rest)| version.parse::<u32>().is_ok() && is_hex(rest, CHECK_DIGITS))
    };
    let (keys, rules) = check.split_once(';').map_or((check, None), |(keys, rules)| (keys, Some(rules)));
    let mut keys = keys.split(',');
    keys.next().is_some_and(|first| is_hex(first, CHECK_DIGITS))
        && keys.all(is_numbered)
        && rules.is_none_or(|rules| rules.split(',').all(|pin| is_hex(pin, pins::DIGITS)))
}

fn read_steps(item: &Item<'_>, method: &MethodSettings, shaping: &mut Shaping) -> Result<Option<Steps>> {
    const NAMES: [&str; 5] = ["trim", "nfc", "lower", "upper", "digits"];
    let given = item.texts()?;
    if let Some(unknown) = given.iter().find(|name| !NAMES.contains(&name.as_str())) {
        return Err(item.error(format!("`normalize` has no step {}", quoted(unknown)), suggest(unknown, &NAMES)));
    }
    let is_given = |name: &str| given.iter().any(|given| given == name);
    let [trim, nfc, lower, upper, digits] = NAMES.map(is_given);
    if lower && upper {
        return Err(item.error("`normalize` has both \"lower\" and \"upper\"", "remove one of the two"));
    }
    if let MethodSettings::Ff1(ff1) = method
        && digits
        && !["digits", "card", "ssn", "pattern", "text", "alnum", "alphabet"].contains(&ff1.format_name)
    {
        let problem = format!("format \"{}\" needs more of a value than its digits", ff1.format_name);
        return Err(item.error(problem, "remove \"digits\" from `normalize`"));
    }
    let names: Vec<_> = NAMES.into_iter().filter(|name| is_given(name)).collect();
    shaping.add("normalize", (!names.is_empty()).then(|| names.join(",")));
    Ok((!names.is_empty()).then_some(Steps { trim, nfc, lower, upper, digits }))
}

fn read_mask(item: &Item<'_>) -> Result<Mask> {
    let table = item.table()?;
    table.refuse_unknown(names::MASK)?;
    let shown = |name| Ok(table.read(name, |count| count.number(0, LONGEST_SHOWN))?.unwrap_or(0) as usize);
    let cover = match (table.get("char"), table.get("replacement")) {
        (Some(_), Some(_)) => {
            return Err(item.error("a mask has both `char` and `replacement`", "remove one of the two"));
        }
        (Some(cover), None) => Cover::Each(cover.text()?.parse().map_err(|_| cover.must_be("one character"))?),
        (None, Some(cover)) if cover.text()?.len() > 1024 => return Err(cover.must_be("at most 1,024 bytes long")),
        (None, Some(cover)) => Cover::All(cover.text()?.into()),
        (None, None) => Cover::Each('*'),
    };
    Ok(Mask { show_first: shown("show_first")?, show_last: shown("show_last")?, cover })
}
