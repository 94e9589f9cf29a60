//! Adds or drops the version column, in the schema and in other tools' copies of it.

use std::sync::Arc;

use arrow_schema::{DataType, Field, Schema};
use cellveil_host::ValueType;
use parquet::basic::{Repetition, Type as Physical};
use parquet::file::metadata::KeyValue;
use parquet::schema::types::{SchemaDescriptor, Type};
use serde_json::{Value, json};

use super::embedded::{self, ARROW, PANDAS, SPARK};
use super::leaves;
use crate::cells::VersionEdit;
use crate::error::{Error, Result};

pub fn require_whole_numbers(schema: &SchemaDescriptor, leaf: usize) -> Result<()> {
    let column = schema.column(leaf);
    match leaves::value_type(column.self_type()) {
        Some(ValueType::Integer { .. } | ValueType::Text | ValueType::Decimal { scale: 0, .. })
            if column.max_rep_level() == 0 =>
        {
            Ok(())
        }
        _ => {
            Err(Error::input("the version column holds no whole numbers", "cast it to an integer")
                .in_column(column.name()))
        }
    }
}

/// The output's schema, given one with the leaves of the input.
pub fn edit_schema(schema: &SchemaDescriptor, edit: VersionEdit, name: &str) -> Result<SchemaDescriptor> {
    let root = schema.root_schema();
    let mut fields = root.get_fields().to_vec();
    match edit {
        VersionEdit::Add(_) => {
            let leaf = Type::primitive_type_builder(name, Physical::INT32).with_repetition(Repetition::OPTIONAL);
            fields.push(Arc::new(leaf.build()?));
        }
        VersionEdit::Drop(leaf) => _ = fields.remove(schema.get_column_root_idx(leaf)),
        VersionEdit::Keep | VersionEdit::Set(..) => {}
    }
    Ok(SchemaDescriptor::new(Arc::new(Type::GroupType { basic_info: root.get_basic_info().clone(), fields })))
}

/// A copy that cannot be brought into line is left out. Gives a note for each.
pub fn edit_copies(metadata: &mut Vec<KeyValue>, name: &str, is_added: bool) -> Vec<String> {
    let mut notes = Vec::new();
    metadata.retain_mut(|entry| {
        entry.value = entry.value.take().and_then(|text| edit_copy(&entry.key, text, name, is_added));
        let is_kept = entry.value.is_some() || !embedded::is_schema(&entry.key);
        if !is_kept {
            let (key, verb) = (&entry.key, if is_added { "lacks" } else { "has" });
            notes.push(format!("left out the footer's {key:?}, a copy of the schema that {verb} the column {name:?}"));
        }
        is_kept
    });
    notes
}

fn edit_copy(key: &str, text: String, name: &str, is_added: bool) -> Option<String> {
    let (list, name_key, added) = match key {
        ARROW => return edit_arrow(&text, name, is_added),
        SPARK => ("fields", "name", Some(json!({ "name": name, "type": "integer", "nullable": true, "metadata": {} }))),
        // pandas does without an entry for a column.
        PANDAS => ("columns", "field_name", None),
        _ => return Some(text).filter(|_| !embedded::is_schema(key)),
    };
    let mut schema: Value = serde_json::from_str(&text).ok()?;
    let fields = schema.get_mut(list)?.as_array_mut()?;
    fields.retain(|field| field[name_key] != name);
    fields.extend(added.filter(|_| is_added));
    Some(schema.to_string())
}

fn edit_arrow(text: &str, name: &str, is_added: bool) -> Option<String> {
    let Schema { fields, metadata } = embedded::decode_arrow(text)?;
    let mut fields: Vec<_> = fields.iter().filter(|field| field.name() != name).cloned().collect();
    fields.extend(is_added.then(|| Arc::new(Field::new(name, DataType::Int32, true))));
    let others = metadata.iter().filter(|(key, _)| *key != ARROW);
    let edited = others.filter_map(|(key, text)| Some((key.clone(), edit_copy(key, text.clone(), name, is_added)?)));
    let metadata: std::collections::HashMap<String, String> = edited.collect();
    Some(embedded::encode_arrow(&Schema::new_with_metadata(fields, metadata)))
}
