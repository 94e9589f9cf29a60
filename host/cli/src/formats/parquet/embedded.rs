//! Arrow, pandas and Spark each keep a copy of the schema in the footer, and trust it over the real one.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow_schema::{DataType, FieldRef, Schema};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::{Deserialize, Serialize};
use serde_json::Value;

const ARROW: &str = "ARROW:schema";
const PANDAS: &str = "pandas";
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

/// Whether an entry is known to describe the file and not its values.
pub fn is_harmless(key: &str) -> bool {
    is_schema(key)
        || ["org.apache.spark.", "com.databricks.spark.", "writer."].iter().any(|start| key.starts_with(start))
}

/// Gives `None` for a copy that cannot be brought into line.
pub fn patch(key: &str, original: &str, changes: &Changes) -> Option<String> {
    if key == ARROW {
        return patch_arrow(original, changes);
    }
    let mut json: Value = serde_json::from_str(original).ok()?;
    match key {
        PANDAS => patch_pandas(&mut json, changes)?,
        SPARK => patch_spark(&mut json, None, changes)?,
        _ => return None,
    }
    Some(json.to_string())
}

fn patch_arrow(original: &str, changes: &Changes) -> Option<String> {
    let schema = arrow_ipc::convert::try_schema_from_ipc_buffer(&BASE64_STANDARD.decode(original).ok()?).ok()?;
    let fields: Vec<_> = schema.fields().iter().map(|field| patch_field(field, field.name(), changes)).collect();
    let metadata = schema.metadata().iter().filter_map(|(key, value)| match is_schema(key) {
        true if key == ARROW => None,
        true => Some((key.clone(), patch(key, value, changes)?)),
        false => Some((key.clone(), value.clone())),
    });
    let metadata: std::collections::HashMap<String, String> = metadata.collect();
    Some(parquet::arrow::encode_arrow_schema(&Schema::new_with_metadata(fields, metadata)))
}

fn patch_field(field: &FieldRef, path: &str, changes: &Changes) -> FieldRef {
    use DataType::*;
    let element = |field| patch_field(field, path, changes);
    let member = |field, name: &str| patch_field(field, &format!("{path}.{name}"), changes);
    let data_type = match (field.data_type(), changes.get(path)) {
        (Struct(fields), _) => Struct(fields.iter().map(|field| member(field, field.name())).collect()),
        (List(field), _) => List(element(field)),
        (LargeList(field), _) => LargeList(element(field)),
        (ListView(field), _) => ListView(element(field)),
        (LargeListView(field), _) => LargeListView(element(field)),
        (FixedSizeList(field, size), _) => FixedSizeList(element(field), *size),
        (Map(entry, sorted), _) => {
            let Struct(pair) = entry.data_type() else { return field.clone() };
            let pair = pair.iter().zip(["key", "value"]).map(|(field, name)| member(field, name)).collect();
            Map(Arc::new(entry.as_ref().clone().with_data_type(Struct(pair))), *sorted)
        }
        (_, Some(Change::Text)) => Utf8,
        (_, Some(Change::Binary)) => Binary,
        (Dictionary(_, values), Some(Change::NoDictionary)) => values.as_ref().clone(),
        _ => return field.clone(),
    };
    let is_retyped = matches!(changes.get(path), Some(Change::Text | Change::Binary));
    let metadata = field.metadata().iter().filter(|(key, _)| !(is_retyped && key.starts_with("ARROW:extension:")));
    let metadata: std::collections::HashMap<String, String> = metadata.map(|(k, v)| (k.clone(), v.clone())).collect();
    Arc::new(field.as_ref().clone().with_data_type(data_type).with_metadata(metadata))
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

fn patch_spark(node: &mut Value, path: Option<&str>, changes: &Changes) -> Option<()> {
    let below = |name: &str| path.map_or(name.to_owned(), |path| format!("{path}.{name}"));
    match (node.get("type").and_then(Value::as_str), path.and_then(|path| changes.get(path))) {
        (Some("struct"), _) => {
            for field in node.get_mut("fields")?.as_array_mut()? {
                let path = below(field.get("name")?.as_str()?);
                patch_spark(field.get_mut("type")?, Some(&path), changes)?;
            }
        }
        (Some("array"), _) => patch_spark(node.get_mut("elementType")?, path, changes)?,
        (Some("map"), _) => {
            patch_spark(node.get_mut("keyType")?, Some(&below("key")), changes)?;
            patch_spark(node.get_mut("valueType")?, Some(&below("value")), changes)?;
        }
        (Some("udt"), _) => {
            *node = node.get_mut("sqlType")?.take();
            patch_spark(node, path, changes)?;
        }
        (_, Some(Change::Text)) => *node = "string".into(),
        (_, Some(Change::Binary)) => *node = "binary".into(),
        _ => {}
    }
    Some(())
}
