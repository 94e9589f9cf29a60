//! The `cellveil` entry of a Parquet footer: which policy protected which column, and what to restore.

use std::collections::BTreeMap;

use cellveil_host::ValueType;
use parquet::file::metadata::KeyValue;
use serde::{Deserialize, Serialize};

use super::embedded::{self, Change};
use crate::cells::{Action, Rule};
use crate::error::{Error, Kind, Result};

const KEY: &str = "cellveil";
const VERSION: u32 = 1;

#[derive(Default, Deserialize, Serialize)]
pub struct Record {
    version: u32,
    /// By dotted path.
    pub columns: BTreeMap<String, Entry>,
    /// Other tools' copies of the schema, as they were before any column changed its type.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    saved: Option<Saved>,
}

#[derive(Deserialize, Serialize)]
struct Saved {
    /// A checksum of all the paths. If another tool has added or dropped a column, the copies are stale.
    paths: u32,
    schemas: BTreeMap<String, String>,
}

#[derive(Clone, Deserialize, Serialize)]
pub struct Entry {
    pub policy: String,
    /// The policy's `check`, with the key versions that there were.
    pub check: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub context: Option<String>,
    /// Cells that were left as they are.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub null_values: Vec<String>,
    /// The `date_format` or `decimal_mark` that the tokens are spelled with.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub spelling: Option<String>,
    /// The type of the values, where the tokens have another.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub value_type: Option<String>,
    /// How other tools' copies of the schema must differ from the saved ones.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub change: Option<Change>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub masked: bool,
}

pub fn check_of(policy: &cellveil_host::Policy) -> Result<String> {
    if policy.info().method == "envelope" {
        // It has none, and asking would need permissions that a mere reader lacks.
        return Ok(String::new());
    }
    Ok(policy.check()?)
}

/// Whether two checks are of one keyset, which may have gained versions, or lost its oldest.
fn are_of_one_keyset(one: &str, other: &str) -> bool {
    let pairs = || versions(one).flat_map(|ours| versions(other).map(move |theirs| (ours, theirs)));
    let contradict = |((a, ours), (b, theirs)): (Version, Version)| a.is_some() && a == b && ours != theirs;
    pairs().any(|((_, ours), (_, theirs))| ours == theirs) && !pairs().any(contradict)
}

/// A key's fingerprint, after its number if it is not the first in its check.
type Version<'a> = (Option<&'a str>, &'a str);

fn versions(check: &str) -> impl Iterator<Item = Version<'_>> {
    check.split(',').map(|part| part.split_once(':').map_or((None, part), |(number, print)| (Some(number), print)))
}

pub fn unreadable() -> Error {
    Error::input("the file's record of its protected columns is damaged, or from a newer Cellveil", "upgrade Cellveil")
}

impl Entry {
    /// The rule's null values that were none when the column was protected, so that a token may equal one.
    pub fn later_null_values(&self, rule: &Rule) -> Vec<String> {
        rule.null_values.iter().filter(|marker| !self.null_values.contains(marker)).cloned().collect()
    }

    /// Refuses a run that would turn the column into plausible garbage.
    pub fn admit(&self, rule: &Rule, action: Action, tokens: ValueType, context: Option<&str>) -> Result<()> {
        let policy = &self.policy;
        if self.masked {
            return Err(Error::input("the column holds masked values", "use the file that they were masked from"));
        }
        if action == Action::Protect {
            return Err(Error::input(
                format!("the column is protected already, by policy {policy:?}"),
                "use `cellveil reprotect` to change its policy or key, or name other columns with --only",
            ));
        }
        let is_same_key = are_of_one_keyset(&check_of(&rule.policy)?, &self.check)
            || (rule.policy.info().name == *policy && rule.has_outlived_its_first_key()?);
        if !is_same_key {
            return Err(Error::new(
                Kind::Key,
                format!("the column was protected by policy {policy:?}, with another key or other settings than these"),
                "give the column that policy, with the key and the settings that protected it",
            ));
        }
        if let Some(marker) = self.null_values.iter().find(|marker| !rule.keeps(marker.as_bytes())) {
            return Err(Error::config(
                format!("the column was protected with {marker:?} among its null_values"),
                "put it back in null_values, or give it with --null-value",
            ));
        }
        if self.spelling.as_deref() != rule.spelling_setting(&rule.policy, tokens) {
            let recorded = self.spelling.as_ref().map_or("none".to_owned(), |spelling| format!("{spelling:?}"));
            return Err(Error::config(
                format!("the column was protected with {recorded} as its date format or decimal mark"),
                "give it the same date_format or decimal_mark under [columns], which wins over the flag",
            ));
        }
        match &self.context {
            recorded if recorded.as_deref() == context => Ok(()),
            Some(name) => Err(Error::config(
                format!("the column was protected with {name:?} as its context"),
                "name that context under [columns] or with --context",
            )),
            None => Err(Error::config("the column was protected without a context", "remove the column's context")),
        }
    }
}

impl Record {
    /// Takes the record out of `metadata`, and puts back the saved schemas.
    pub fn take(metadata: &mut Vec<KeyValue>, paths: &[String]) -> Result<Self> {
        let Some(index) = metadata.iter().position(|entry| entry.key == KEY) else { return Ok(Self::default()) };
        let text = metadata.remove(index).value.unwrap_or_default();
        let mut record =
            serde_json::from_str(&text).ok().filter(|r: &Self| r.version == VERSION).ok_or_else(unreadable)?;
        if let Some(saved) = record.saved.take() {
            let mut schemas = if saved.paths == checksum(paths) { saved.schemas } else { BTreeMap::new() };
            metadata.retain_mut(|entry| {
                if embedded::is_schema(&entry.key) {
                    entry.value = schemas.remove(&entry.key);
                    return entry.value.is_some();
                }
                true
            });
            metadata.extend(schemas.into_iter().map(|(key, value)| KeyValue::new(key, value)));
        }
        Ok(record)
    }

    /// Adds the record to `metadata`, and brings other tools' schemas into line with the tokens.
    pub fn store(mut self, metadata: &mut Vec<KeyValue>, paths: &[String]) {
        let changes: BTreeMap<&str, Change> =
            self.columns.iter().filter_map(|(path, entry)| Some((path.as_str(), entry.change?))).collect();
        if !changes.is_empty() {
            let mut schemas = BTreeMap::new();
            metadata.retain_mut(|entry| {
                let Some(original) = entry.value.take_if(|_| embedded::is_schema(&entry.key)) else { return true };
                entry.value = embedded::patch(&entry.key, &original, &changes);
                schemas.insert(entry.key.clone(), original);
                entry.value.is_some()
            });
            self.saved = Some(Saved { paths: checksum(paths), schemas });
        }
        if !self.columns.is_empty() {
            self.version = VERSION;
            metadata.push(KeyValue::new(KEY.to_owned(), serde_json::to_string(&self).ok()));
        }
    }
}

fn checksum(paths: &[String]) -> u32 {
    let mut crc = flate2::Crc::new();
    crc.update(paths.join("\n").as_bytes());
    crc.sum()
}
