//! The `cellveil` entry of a Parquet footer: which policy protected which column, and what to restore.

use std::collections::{BTreeMap, HashMap};

use parquet::basic::Type as Physical;
use parquet::file::metadata::KeyValue;
use serde::{Deserialize, Serialize};

use super::embedded::{self, ARROW, Change};
use super::errors::unreadable_record;
use super::leaves;
use super::source::Source;
use super::table_records::{self, Entries};
use crate::error::Result;
use crate::records::{Entry, Others, Record};

const KEY: &str = "cellveil";
const CHANGE: &str = "change";
const VERSION: u32 = 1;

#[derive(Default, Deserialize, Serialize)]
pub struct Footer {
    version: u32,
    #[serde(flatten)]
    pub record: Record,
    /// Other tools' copies of the schema, as they were before any column changed its type or got a record.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    saved: Option<Saved>,
}

#[derive(Deserialize, Serialize)]
struct Saved {
    /// A checksum of all the paths. If another tool has added or dropped a column, the copies are stale.
    paths: u32,
    schemas: BTreeMap<String, String>,
}

/// How other tools' copies of the schema must differ from the saved ones.
pub fn change_of(entry: &Entry) -> Option<Change> {
    Change::deserialize(entry.more.get(CHANGE)?).ok()
}

pub fn set_change(entry: &mut Entry, change: Option<Change>) {
    entry.more.remove(CHANGE);
    entry.more.extend(change.map(|change| (CHANGE.to_owned(), serde_json::json!(change))));
}

impl Saved {
    fn put_back(self, metadata: &mut Vec<KeyValue>, paths: &[String]) {
        let mut schemas = if self.paths == checksum(paths) { self.schemas } else { BTreeMap::new() };
        metadata.retain_mut(|entry| {
            if embedded::is_schema(&entry.key) {
                entry.value = schemas.remove(&entry.key);
                return entry.value.is_some();
            }
            true
        });
        metadata.extend(schemas.into_iter().map(|(key, value)| KeyValue::new(key, value)));
    }
}

impl Footer {
    /// Takes the record out of `metadata`, with those of a table from Python, and puts back the saved schemas.
    pub fn take(metadata: &mut Vec<KeyValue>, source: &Source) -> Result<Self> {
        let (paths, schema) = (&source.paths, source.metadata.file_metadata().schema_descr());
        let types: HashMap<&str, _> = paths.iter().map(String::as_str).zip(schema.columns()).collect();
        let mut entries = table_records::replace(metadata, &Entries::new());
        // pandas keeps a record when its column is dropped or replaced.
        entries.retain(|path, entry| {
            let leaf = leaves::ancestors(path).find_map(|start| types.get(start));
            leaf.is_some_and(|leaf| entry.value_type.is_none() || leaf.physical_type() == Physical::BYTE_ARRAY)
        });
        let mut footer = Self::take_own(metadata)?;
        if footer.record.columns.is_empty() && !entries.is_empty() {
            footer.record.others = Others::Unknown;
        }
        entries.append(&mut footer.record.columns);
        footer.record.columns = entries;
        match footer.saved.take() {
            Some(saved) => saved.put_back(metadata, paths),
            None => table_records::restore_types(metadata, &footer.record.columns),
        }
        Ok(footer)
    }

    fn take_own(metadata: &mut Vec<KeyValue>) -> Result<Self> {
        let Some(index) = metadata.iter().position(|entry| entry.key == KEY) else { return Ok(Self::default()) };
        let text = metadata.remove(index).value.unwrap_or_default();
        serde_json::from_str(&text).ok().filter(|footer: &Self| footer.version == VERSION).ok_or_else(unreadable_record)
    }

    /// Adds the record to `metadata`, and brings other tools' schemas into line with the tokens. Gives its entries.
    pub fn store(mut self, metadata: &mut Vec<KeyValue>, paths: &[String]) -> Entries {
        table_records::note_types(metadata, &mut self.record.columns, |entry| change_of(entry).is_some());
        let changes: BTreeMap<&str, Change> =
            self.record.columns.iter().filter_map(|(path, entry)| Some((path.as_str(), change_of(entry)?))).collect();
        if !changes.is_empty() || metadata.iter().any(|entry| entry.key == ARROW) && !self.record.columns.is_empty() {
            let mut schemas = BTreeMap::new();
            metadata.retain_mut(|entry| {
                let Some(original) = entry.value.clone().filter(|_| embedded::is_schema(&entry.key)) else {
                    return true;
                };
                if !changes.is_empty() {
                    entry.value = embedded::patch(&entry.key, &original, &changes);
                }
                schemas.insert(entry.key.clone(), original);
                entry.value.is_some()
            });
            self.saved = Some(Saved { paths: checksum(paths), schemas });
        }
        if !self.record.says_nothing() {
            self.version = VERSION;
            metadata.push(KeyValue::new(KEY.to_owned(), serde_json::to_string(&self).ok()));
        }
        self.record.columns
    }
}

fn checksum(paths: &[String]) -> u32 {
    crc32fast::hash(paths.join("\n").as_bytes())
}
