//! Arrow, pandas and Spark each keep a copy of the schema in the footer, and trust it over the real one.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow_ipc::writer::{DictionaryTracker, IpcDataGenerator};
use arrow_schema::{DataType, Field, FieldRef, Schema};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub const ARROW: &str = "ARROW:schema";
pub const GEO: &str = "geo";
pub const PANDAS: &str = "pandas";
pub const SPARK: &str = "org.apache.spark.sql.parquet.row.metadata";
/// Readers do without these, so they are put aside while a column has another type.
const OTHERS: [&str; 4] = ["parquet.avro.schema", "avro.schema", "iceberg.schema", "huggingface"];

#[derive(Clone, Copy, Deserialize, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Change {
    Text,
    Binary,
    /// The type stays, but equal values no longer give equal cells, so a dictionary's index could overflow.
    NoDictionary,
}

type Changes<'a> = BTreeMap<&'a str, Change>;

pub fn is_schema(key: &str) -> bool {
    [ARROW, PANDAS, SPARK].contains(&key) || OTHERS.contains(&key)
}

/// Gives `None` for a copy that cannot be brought into line.
pub fn patch(key: &str, original: &str, changes: &Changes) -> Option<String> {
    if key == ARROW {
        return patch_arrow(original, changes);
    }
    let mut json: Value = serde_json::from_str(original).ok()?;
    match key {
        PANDAS => patch_pandas(&mut json, changes)?,
        SPARK => patch_spark(&mut json, changes)?,
        _ => return None,
    }
    Some(json.to_string())
}

pub fn decode_arrow(text: &str) -> Option<Schema> {
    arrow_ipc::convert::try_schema_from_ipc_buffer(&BASE64_STANDARD.decode(text).ok()?).ok()
}

/// An IPC message: a marker, the length, and the schema.
pub fn encode_arrow(schema: &Schema) -> String {
    let (dictionaries, options) = (&mut DictionaryTracker::new(true), &Default::default());
    let message = IpcDataGenerator::default().schema_to_bytes_with_dictionary_tracker(schema, dictionaries, options);
    let length = message.ipc_message.len() as u32;
    BASE64_STANDARD.encode([&[0xff; 4][..], &length.to_le_bytes(), &message.ipc_message].concat())
}

/// Gives the fields with `edit` applied to each, at every depth. It also gets the field's dotted path.
pub fn map_arrow_fields(schema: &Schema, edit: &mut dyn FnMut(Field, &str) -> Field) -> Vec<FieldRef> {
    schema.fields().iter().map(|field| map_arrow_field(field, field.name(), edit)).collect()
}

fn map_arrow_field(field: &Field, path: &str, edit: &mut dyn FnMut(Field, &str) -> Field) -> FieldRef {
    let data_type = map_arrow_type(field.data_type(), path, edit);
    Arc::new(edit(field.clone().with_data_type(data_type), path))
}

fn map_arrow_type(data_type: &DataType, path: &str, edit: &mut dyn FnMut(Field, &str) -> Field) -> DataType {
    use DataType::*;
    let below = |name: &str| format!("{path}.{name}");
    match data_type {
        Struct(fields) => {
            Struct(fields.iter().map(|field| map_arrow_field(field, &below(field.name()), edit)).collect())
        }
        List(field) => List(map_arrow_field(field, path, edit)),
        LargeList(field) => LargeList(map_arrow_field(field, path, edit)),
        ListView(field) => ListView(map_arrow_field(field, path, edit)),
        LargeListView(field) => LargeListView(map_arrow_field(field, path, edit)),
        FixedSizeList(field, size) => FixedSizeList(map_arrow_field(field, path, edit), *size),
        Map(entry, sorted) if let Struct(pair) = entry.data_type() => {
            let pair =
                pair.iter().zip(["key", "value"]).map(|(field, name)| map_arrow_field(field, &below(name), edit));
            let entry = entry.as_ref().clone().with_data_type(Struct(pair.collect()));
            Map(Arc::new(edit(entry, path)), *sorted)
        }
        other => other.clone(),
    }
}

/// Visits each type in Spark's schema with the object that holds it, its key there, and its dotted path.
pub fn walk_spark(node: &mut Value, path: Option<&str>, visit: &mut dyn FnMut(&mut Value, &str, &str)) -> Option<()> {
    let below = |name: &str| path.map_or(name.to_owned(), |path| format!("{path}.{name}"));
    let mut enter = |holder: &mut Value, key: &str, path: &str| {
        holder.get(key)?;
        visit(holder, key, path);
        walk_spark(&mut holder[key], Some(path), visit)
    };
    match node.get("type").and_then(Value::as_str) {
        Some("struct") => node.get_mut("fields")?.as_array_mut()?.iter_mut().try_for_each(|field| {
            let path = below(field.get("name")?.as_str()?);
            enter(field, "type", &path)
        }),
        Some("array") => enter(node, "elementType", path?),
        Some("map") => enter(node, "keyType", &below("key")).and_then(|()| enter(node, "valueType", &below("value"))),
        Some("udt") => enter(node, "sqlType", path?),
        _ => Some(()),
    }
}

fn patch_arrow(original: &str, changes: &Changes) -> Option<String> {
    let schema = decode_arrow(original)?;
    let fields = map_arrow_fields(&schema, &mut |field, path| patch_field(field, changes.get(path)));
    let metadata = schema.metadata().iter().filter_map(|(key, value)| match is_schema(key) {
        true if key == ARROW => None,
        true => Some((key.clone(), patch(key, value, changes)?)),
        false => Some((key.clone(), value.clone())),
    });
    let metadata: std::collections::HashMap<String, String> = metadata.collect();
    Some(encode_arrow(&Schema::new_with_metadata(fields, metadata)))
}

fn patch_field(mut field: Field, change: Option<&Change>) -> Field {
    let data_type = match (field.data_type(), change) {
        (nested, _) if nested.is_nested() => return field,
        (_, Some(Change::Text)) => DataType::Utf8,
        (_, Some(Change::Binary)) => DataType::Binary,
        (DataType::Dictionary(_, values), Some(Change::NoDictionary)) => values.as_ref().clone(),
        _ => return field,
    };
    field.metadata_mut().retain(|key, _| change == Some(&Change::NoDictionary) || !key.starts_with("ARROW:extension:"));
    field.with_data_type(data_type)
}

fn patch_pandas(schema: &mut Value, changes: &Changes) -> Option<()> {
    for column in schema.get_mut("columns")?.as_array_mut()? {
        let pandas_type = match changes.get(column.get("field_name")?.as_str()?) {
            Some(Change::Text) => "unicode",
            Some(Change::Binary) => "bytes",
            Some(Change::NoDictionary) if column["pandas_type"] == "categorical" => "object",
            _ => continue,
        };
        column["pandas_type"] = pandas_type.into();
        column["numpy_type"] = "object".into();
        column["metadata"] = Value::Null;
    }
    Some(())
}

fn patch_spark(schema: &mut Value, changes: &Changes) -> Option<()> {
    walk_spark(schema, None, &mut |holder, key, path| {
        let node = &mut holder[key];
        if let Some(stored) = node.get_mut("sqlType") {
            *node = stored.take();
        }
        match changes.get(path).filter(|_| node.is_string()) {
            Some(Change::Text) => *node = "string".into(),
            Some(Change::Binary) => *node = "binary".into(),
            _ => {}
        }
    })
}
