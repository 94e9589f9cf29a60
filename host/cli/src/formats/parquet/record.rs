//! The `cellveil` entry of a Parquet footer: which policy protected which column, and what to restore.

use std::collections::BTreeMap;

use parquet::file::metadata::KeyValue;
use serde::{Deserialize, Serialize};

use super::embedded::{self, Change};
use crate::error::{Error, Result};
use crate::records::{Entry, Record};

const KEY: &str = "cellveil";
const CHANGE: &str = "change";
const VERSION: u32 = 1;

#[derive(Default, Deserialize, Serialize)]
pub struct Footer {
    version: u32,
    #[serde(flatten)]
    pub record: Record,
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

pub fn unreadable() -> Error {
    Error::input("the file's record of its protected columns is damaged, or from a newer Cellveil", "upgrade Cellveil")
}

/// How other tools' copies of the schema must differ from the saved ones.
pub fn change_of(entry: &Entry) -> Option<Change> {
    Change::deserialize(entry.more.get(CHANGE)?).ok()
}

pub fn set_change(entry: &mut Entry, change: Option<Change>) {
    entry.more.remove(CHANGE);
    entry.more.extend(change.map(|change| (CHANGE.to_owned(), serde_json::json!(change))));
}

impl Footer {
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
            self.record.columns.iter().filter_map(|(path, entry)| Some((path.as_str(), change_of(entry)?))).collect();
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
        if !self.record.says_nothing() {
            self.version = VERSION;
            metadata.push(KeyValue::new(KEY.to_owned(), serde_json::to_string(&self).ok()));
        }
    }
}

fn checksum(paths: &[String]) -> u32 {
    crc32fast::hash(paths.join("\n").as_bytes())
}
