//! Takes the values of hidden columns out of a footer's metadata.
//!
//! Writers put values there under many names, such as an Enum's categories or a bounding box. So of what an entry says
//! about a hidden column, only what is known to describe its type stays. All else that is not understood is reported.

use std::collections::{BTreeSet, HashSet};
use std::panic::catch_unwind;

use arrow_schema::{Field, Schema};
use parquet::file::metadata::KeyValue;
use serde_json::{Map, Value};

use super::embedded::{self, ARROW, GEO, PANDAS, SPARK};
use super::leaves;

const RECORD: &str = "cellveil";
/// The starts of keys that describe the file and not its values.
const FILE_KEYS: [&str; 3] = ["org.apache.spark.", "com.databricks.spark.", "writer."];
/// The starts of keys that describe a field's type or identity, in Arrow's schema or Spark's.
const FIELD_KEYS: [&str; 9] = [
    "PARQUET:field_id",
    "parquet.field.id",
    "delta.columnMapping.",
    "_PL_CATEGORICAL",
    "__CHAR_VARCHAR_TYPE_STRING",
    "__COLLATIONS",
    "isTimestampNTZ",
    "isSigned",
    RECORD,
];
/// The starts of Arrow extension types whose parameters hold no values.
const EXTENSIONS: [&str; 3] = ["arrow.", "pandas.", "geoarrow."];
const PANDAS_KEYS: &str = "index_columns column_indexes columns partition_columns creator pandas_version";
const PANDAS_COLUMN_KEYS: &str = "name field_name pandas_type numpy_type metadata";
const PANDAS_TYPE_KEYS: &str = "timezone unit precision scale encoding num_categories ordered";
const GEO_KEYS: &str = "version primary_column columns creator";
const GEO_COLUMN_KEYS: &str = "encoding geometry_types crs edges orientation epoch covering";
/// How the schemas of Avro, Iceberg and Hugging Face describe a type.
const TYPE_KEYS: &str = "name namespace type fields items values logicalType precision scale size avro.java.string \
    id required element element-id element-required key key-id value value-id value-required dtype _type feature";
const SHOWN_NAMES: usize = 20;

fn is_among(words: &str, key: &str) -> bool {
    words.split(' ').any(|word| word == key)
}

fn starts_with_any(starts: &[&str], key: &str) -> bool {
    starts.iter().any(|start| key.starts_with(start))
}

#[derive(Default)]
pub struct Scrubber<'a> {
    /// The hidden leaves, and the groups that hold them.
    hidden: HashSet<&'a str>,
    /// The leaves whose dictionaries are made anew, which is where the order of categories lies.
    rewritten: HashSet<&'a str>,
    drops_range_index: bool,
    unordered: BTreeSet<String>,
    dropped: BTreeSet<String>,
    unread: BTreeSet<String>,
    /// How many edits there have been. An entry without any keeps its bytes.
    edits: usize,
}

impl<'a> Scrubber<'a> {
    pub fn new(hidden: impl IntoIterator<Item = &'a str>, drops_range_index: bool) -> Self {
        Self { hidden: hidden.into_iter().flat_map(leaves::ancestors).collect(), drops_range_index, ..Self::default() }
    }

    /// Gives notes on what was taken out.
    pub fn scrub(&mut self, metadata: &mut Vec<KeyValue>, rewritten: impl IntoIterator<Item = &'a str>) -> Vec<String> {
        self.rewritten.extend(rewritten);
        metadata.retain_mut(|entry| self.keeps(&entry.key, entry.value.as_mut().unwrap_or(&mut String::new())));
        let dropped = list(&self.dropped)
            .map(|names| format!("dropped this metadata, which may hold a column's values: {names}"));
        let unordered = list(&self.unordered).map(|names| format!("the categories of {names} have lost their order"));
        dropped.into_iter().chain(unordered).collect()
    }

    /// Lists what was kept without being understood, if anything was.
    pub fn unread(&self) -> Option<String> {
        list(&self.unread).filter(|_| !self.hidden.is_empty())
    }

    /// Edits one entry, and gives whether it stays.
    fn keeps(&mut self, key: &str, text: &mut String) -> bool {
        let name = format!("{key:?}");
        let understood = match (key, serde_json::from_str(text).ok()) {
            (ARROW, _) => self.arrow(text),
            (PANDAS, json) => self.json(text, json, Self::pandas),
            (SPARK, json) => self.json(text, json, Self::spark),
            (GEO, json @ Some(_)) => self.json(text, json, Self::geo),
            (RECORD, json) => self.json(text, json, Self::record),
            _ if starts_with_any(&FILE_KEYS, key) => Some(()),
            (_, json) => return self.keeps_unknown(json.is_some_and(|json| self.is_described_in(&json)), name),
        };
        understood.is_some() || self.keeps_unknown(!self.hidden.is_empty(), name)
    }

    /// The one rule for all that is not understood.
    fn keeps_unknown(&mut self, is_about_hidden: bool, name: String) -> bool {
        if is_about_hidden { &mut self.dropped } else { &mut self.unread }.insert(name);
        self.edits += usize::from(is_about_hidden);
        !is_about_hidden
    }

    fn keeps_of_column(&mut self, path: &str, key: &str) -> bool {
        self.keeps_unknown(self.hidden.contains(path), format!("{key:?} of column {path:?}"))
    }

    fn keeps_order(&mut self, path: &str) -> bool {
        let is_lost = self.rewritten.contains(path);
        self.unordered.extend(is_lost.then(|| format!("{path:?}")));
        self.edits += usize::from(is_lost);
        !is_lost
    }

    /// Whether JSON of an unknown layout names a hidden column, and says more of it than its type.
    fn is_described_in(&self, json: &Value) -> bool {
        match json {
            Value::Object(members) => members.iter().any(|(key, value)| {
                let is_key = self.hidden.contains(key.as_str()) && !(value.is_object() && is_type(value));
                let is_name = key == "name" && value.as_str().is_some_and(|name| self.hidden.contains(name));
                // In a schema, `name` and `id` are words of its own even if a column is called that.
                let is_in_schema = || members.contains_key("type") && is_among(TYPE_KEYS, key);
                is_key && !is_in_schema() || is_name && !is_type(json) || self.is_described_in(value)
            }),
            Value::Array(elements) => elements.iter().any(|element| self.is_described_in(element)),
            _ => false,
        }
    }

    fn json(
        &mut self,
        text: &mut String,
        json: Option<Value>,
        edit: fn(&mut Self, &mut Value) -> Option<()>,
    ) -> Option<()> {
        let (mut json, before) = (json?, self.edits);
        edit(self, &mut json)?;
        if self.edits > before {
            *text = json.to_string();
        }
        Some(())
    }

    fn arrow(&mut self, text: &mut String) -> Option<()> {
        let (schema, before) = (catch_unwind(|| embedded::decode_arrow(text)).ok()??, self.edits);
        let fields = embedded::map_arrow_fields(&schema, &mut |field, path| self.arrow_field(field, path));
        let mut metadata = schema.metadata.clone();
        metadata.retain(|key, value| self.keeps(key, value));
        if self.edits > before {
            *text = embedded::encode_arrow(&Schema::new_with_metadata(fields, metadata));
        }
        Some(())
    }

    fn arrow_field(&mut self, mut field: Field, path: &str) -> Field {
        let is_known_extension = field.extension_type_name().is_some_and(|name| starts_with_any(&EXTENSIONS, name));
        field.metadata_mut().retain(|key, _| {
            let is_known =
                starts_with_any(&FIELD_KEYS, key) || is_known_extension && key.starts_with("ARROW:extension:");
            is_known || self.keeps_of_column(path, key)
        });
        // Polars takes an Enum's order from its metadata.
        let is_enum = field.metadata().keys().any(|key| key.starts_with("_PL_ENUM_VALUES"));
        if field.dict_is_ordered() == Some(true) && !is_enum {
            return field.with_dict_is_ordered(self.keeps_order(path));
        }
        field
    }

    fn spark(&mut self, schema: &mut Value) -> Option<()> {
        embedded::walk_spark(schema, None, &mut |field, _, path| {
            if let Some(metadata) = field.get_mut("metadata").and_then(Value::as_object_mut) {
                metadata.retain(|key, _| starts_with_any(&FIELD_KEYS, key) || self.keeps_of_column(path, key));
            }
        })
    }

    fn pandas(&mut self, schema: &mut Value) -> Option<()> {
        self.members(schema.as_object_mut()?, PANDAS, PANDAS_KEYS);
        for column in schema.get_mut("columns")?.as_array_mut()? {
            let path = column.get("field_name").or(column.get("name")).and_then(Value::as_str)?.to_owned();
            column
                .as_object_mut()?
                .retain(|key, _| is_among(PANDAS_COLUMN_KEYS, key) || self.keeps_of_column(&path, key));
            let Some(metadata) = column.get_mut("metadata").and_then(Value::as_object_mut) else { continue };
            metadata.retain(|key, _| is_among(PANDAS_TYPE_KEYS, key) || self.keeps_of_column(&path, key));
            if let Some(Value::Bool(ordered @ true)) = metadata.get_mut("ordered") {
                *ordered = self.keeps_order(&path);
            }
        }
        let Some(indexes) = schema.get_mut("index_columns").and_then(Value::as_array_mut) else { return Some(()) };
        indexes.retain(|index| {
            let name = index["name"].as_str().map(crate::names::fold);
            let is_named = name.is_some() && self.hidden.iter().any(|path| name == Some(crate::names::fold(path)));
            let only_counts = index["name"].is_null() && index["start"] == 0 && index["step"] == 1;
            let is_copy = is_named || self.drops_range_index && !self.hidden.is_empty();
            index.is_string() || only_counts || self.keeps_unknown(is_copy, "the pandas index".to_owned())
        });
        Some(())
    }

    fn geo(&mut self, geo: &mut Value) -> Option<()> {
        self.members(geo.as_object_mut()?, GEO, GEO_KEYS);
        for (path, column) in geo.get_mut("columns")?.as_object_mut()? {
            column.as_object_mut()?.retain(|key, _| is_among(GEO_COLUMN_KEYS, key) || self.keeps_of_column(path, key));
        }
        Some(())
    }

    /// The record saves other tools' schemas for the day of revealing.
    fn record(&mut self, record: &mut Value) -> Option<()> {
        if let Some(schemas) = record.pointer_mut("/saved/schemas").and_then(Value::as_object_mut) {
            schemas.retain(|key, schema| if let Value::String(text) = schema { self.keeps(key, text) } else { false });
        }
        Some(())
    }

    fn members(&mut self, members: &mut Map<String, Value>, entry: &str, known: &str) {
        members.retain(|key, value| {
            let is_empty = value.is_null() || value.as_object().is_some_and(Map::is_empty);
            is_empty
                || is_among(known, key)
                || self.keeps_unknown(self.is_described_in(value), format!("{key:?} in {entry:?}"))
        });
    }
}

fn is_type(json: &Value) -> bool {
    match json {
        Value::Object(members) => {
            members.iter().all(|(key, value)| value.is_null() || is_among(TYPE_KEYS, key) && is_type(value))
        }
        Value::Array(elements) => elements.iter().all(is_type),
        _ => true,
    }
}

fn list(names: &BTreeSet<String>) -> Option<String> {
    let shown: Vec<&str> = names.iter().take(SHOWN_NAMES).map(String::as_str).collect();
    match names.len() - shown.len() {
        _ if shown.is_empty() => None,
        0 => Some(shown.join(", ")),
        more => Some(format!("{}, and {more} more", shown.join(", "))),
    }
}
