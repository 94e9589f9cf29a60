//! The records that a table keeps in Python: in the metadata of Arrow's fields, and in pandas' `attrs`.
//!
//! pyarrow and pandas read and write those, and not the footer's own entry.

use std::collections::BTreeMap;
use std::panic::catch_unwind;

use arrow_schema::{DataType, Field, Schema};
use cellveil_adapter::SqlType;
use parquet::file::metadata::KeyValue;
use serde_json::{Map, Value, json};

use super::embedded::{self, ARROW, PANDAS, SPARK};
use super::{arrow_type, leaves};
use crate::formats::sql_type;
use crate::records::Entry;

const KEY: &str = "cellveil";
const PANDAS_ATTRS: &str = "PANDAS_ATTRS";
const NO_ATTRS: &str = "{}";
/// The members of a record that hold what Parquet's name for the type of the values lacks.
const TIME_ZONE: &str = "time_zone";
const CATEGORICAL: &str = "categorical";

/// By dotted path.
pub type Entries = BTreeMap<String, Entry>;

/// Puts `entries` in the place of the records in `metadata`, and gives those. What has none keeps its bytes.
pub fn replace(metadata: &mut Vec<KeyValue>, entries: &Entries) -> Entries {
    let mut old = Entries::new();
    metadata.retain_mut(|KeyValue { key, value }| {
        value.as_mut().is_none_or(|text| replace_in(key, text, entries, &mut old))
    });
    old
}

/// Gives pandas the records of a file that it did not write. It looks in Arrow's schema, or else in the footer.
pub fn offer_to_pandas(metadata: &mut Vec<KeyValue>, entries: &Entries) {
    if entries.is_empty() {
        return;
    }
    let with_records = |attrs: Option<String>| {
        let text = attrs.unwrap_or_else(|| NO_ATTRS.to_owned());
        in_pandas(&text, false, entries, &mut Entries::new()).unwrap_or(text)
    };
    if let Some(arrow) = metadata.iter_mut().find(|entry| entry.key == ARROW) {
        let Some(mut schema) = arrow.value.as_deref().and_then(decoded) else { return };
        let attrs = with_records(schema.metadata.remove(PANDAS_ATTRS));
        schema.metadata.insert(PANDAS_ATTRS.to_owned(), attrs);
        arrow.value = Some(embedded::encode_arrow(&schema));
    } else {
        let own = metadata.iter().position(|entry| entry.key == PANDAS_ATTRS);
        let attrs = with_records(own.and_then(|index| metadata.remove(index).value));
        metadata.push(KeyValue::new(PANDAS_ATTRS.to_owned(), attrs));
    }
}

/// Gives whether the entry stays, which `attrs` that held only records do not.
fn replace_in(key: &str, text: &mut String, new: &Entries, old: &mut Entries) -> bool {
    let replaced = match key {
        ARROW => decoded(text).and_then(|schema| in_arrow(schema, new, old)),
        PANDAS | PANDAS_ATTRS => in_pandas(text, key == PANDAS, new, old),
        _ => None,
    };
    let Some(replaced) = replaced else { return true };
    *text = replaced;
    key != PANDAS_ATTRS || text != NO_ATTRS
}

/// A column's records are `cellveil`, and `cellveil.` with each path beneath it.
fn in_arrow(schema: Schema, new: &Entries, old: &mut Entries) -> Option<String> {
    let mut fields: Vec<Field> = schema.fields().iter().map(|field| Field::clone(field)).collect();
    for field in &mut fields {
        let name = field.name().clone();
        field.metadata_mut().retain(|key, text| {
            let Some(rest) = beneath(key, KEY) else { return true };
            old.extend(serde_json::from_str(text).map(|entry| (format!("{name}{rest}"), entry)));
            false
        });
        for (path, entry) in new.range(name.clone()..).take_while(|(path, _)| path.starts_with(&name)) {
            if let Some(rest) = beneath(path, &name) {
                field.metadata_mut().insert(format!("{KEY}{rest}"), json!(entry).to_string());
            }
        }
    }
    let mut metadata = schema.metadata.clone();
    // A copy of a footer's entry would go stale.
    metadata.retain(|key, text| key != KEY && (key == ARROW || replace_in(key, text, new, old)));
    let edited = Schema::new_with_metadata(fields, metadata);
    (edited != schema).then(|| embedded::encode_arrow(&edited))
}

fn in_pandas(text: &str, is_schema: bool, new: &Entries, old: &mut Entries) -> Option<String> {
    let mut json: Map<String, Value> = serde_json::from_str(text).ok()?;
    let attrs = if is_schema { json.entry("attributes").or_insert(json!({})).as_object_mut()? } else { &mut json };
    let before = attrs.remove(KEY);
    let is_changed = before.is_some() || !new.is_empty();
    old.extend(before.and_then(|records| serde_json::from_value::<Entries>(records).ok()).unwrap_or_default());
    attrs.extend((!new.is_empty()).then(|| (KEY.to_owned(), json!(new))));
    is_changed.then(|| Value::Object(json).to_string())
}

/// What follows `start`, if that is nothing or begins with a dot.
fn beneath<'a>(path: &'a str, start: &str) -> Option<&'a str> {
    path.strip_prefix(start).filter(|rest| rest.is_empty() || rest.starts_with('.'))
}

fn decoded(text: &str) -> Option<Schema> {
    catch_unwind(|| embedded::decode_arrow(text)).ok()?
}

/// Records what the Arrow type of each column loses to its tokens.
pub fn note_types(metadata: &[KeyValue], entries: &mut Entries, is_changed: impl Fn(&Entry) -> bool) {
    let schema = metadata.iter().find(|entry| entry.key == ARROW).and_then(|entry| decoded(entry.value.as_ref()?));
    embedded::map_arrow_fields(&schema.unwrap_or_else(Schema::empty), &mut |field, path| {
        let lost = match field.data_type() {
            DataType::Timestamp(_, Some(zone)) => Some((TIME_ZONE.to_owned(), json!(**zone))),
            DataType::Dictionary(_, values) if values.is_string() => Some((CATEGORICAL.to_owned(), json!(true))),
            _ => None,
        };
        if let Some(entry) = entries.get_mut(path).filter(|entry| is_changed(entry)) {
            entry.more.extend(lost);
        }
        field
    });
}

/// Gives Arrow's schema the types of the values again, where no footer has saved it. Spark's is dropped.
pub fn restore_types(metadata: &mut Vec<KeyValue>, entries: &Entries) {
    let changes_types = entries.values().any(|entry| entry.value_type.is_some());
    if !changes_types && !entries.values().any(|entry| entry.more.contains_key(CATEGORICAL)) {
        return;
    }
    let stays = |key: &str| key != SPARK || !changes_types;
    metadata.retain(|entry| stays(&entry.key));
    for text in metadata.iter_mut().filter(|entry| entry.key == ARROW).flat_map(|entry| &mut entry.value) {
        let Some(mut schema) = decoded(text) else { continue };
        let mut restore = |field: Field, path: &str| {
            let entry = entries.get(path).filter(|_| !field.data_type().is_nested());
            entry.and_then(|entry| of_values(&field, entry)).unwrap_or(field)
        };
        schema.fields = embedded::map_arrow_fields(&schema, &mut restore).into();
        schema.metadata.retain(|key, _| stays(key));
        *text = embedded::encode_arrow(&schema);
    }
}

fn of_values(field: &Field, entry: &Entry) -> Option<Field> {
    if entry.more.contains_key(CATEGORICAL) && field.data_type().is_string() {
        let categories = DataType::Dictionary(Box::new(DataType::Int32), Box::new(DataType::Utf8));
        return Some(field.clone().with_data_type(categories));
    }
    let leaf = leaves::parse(entry.value_type.as_ref()?).ok()?;
    let is_uuid = sql_type::of(&leaf) == Some(SqlType::Uuid);
    let mut field = field.clone().with_data_type(match (arrow_type::of(&leaf)?, entry.more.get(TIME_ZONE)) {
        (DataType::Timestamp(unit, Some(_)), Some(Value::String(zone))) => {
            DataType::Timestamp(unit, Some(zone[..].into()))
        }
        (plain, _) => plain,
    });
    if is_uuid {
        field.metadata_mut().insert("ARROW:extension:name".to_owned(), "arrow.uuid".to_owned());
    }
    Some(field)
}
