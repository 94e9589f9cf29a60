//! The records that Spark keeps as metadata of its columns, in its copy of the schema.

use std::collections::BTreeMap;

use parquet::file::metadata::KeyValue;
use serde_json::{Map, Value};

use super::embedded::SPARK;
use crate::records::Entry;

const KEY: &str = "cellveil";

/// A field's metadata, and the dotted paths that its records describe.
struct Holder<'a> {
    metadata: &'a mut Map<String, Value>,
    /// The field itself, or what its arrays and maps hold.
    values: String,
    keys: Option<String>,
    holds_text: bool,
}

impl Holder<'_> {
    fn path_of(&self, member: &str) -> Option<String> {
        match (member.strip_prefix(KEY)?, &self.keys) {
            (".key", Some(keys)) => Some(keys.clone()),
            (inside, _) if inside.is_empty() || inside.starts_with('.') => Some(format!("{}{inside}", self.values)),
            _ => None,
        }
    }
}

/// By dotted path. The types that Spark names are left out.
pub fn read(metadata: &[KeyValue]) -> BTreeMap<String, Entry> {
    let mut entries = BTreeMap::new();
    let text = metadata.iter().find(|entry| entry.key == SPARK).and_then(|entry| entry.value.as_deref());
    visit(&mut serde_json::from_str(text.unwrap_or_default()).unwrap_or_default(), "", &mut |holder| {
        entries.extend(holder.metadata.iter().filter_map(|(member, text)| {
            let (path, entry) = (holder.path_of(member)?, serde_json::from_str(text.as_str()?).ok()?);
            Some((path, Entry { value_type: None, ..entry }))
        }));
    });
    entries
}

/// Replaces the records of these paths, or removes them for `None`.
pub fn replace(metadata: &mut [KeyValue], entries: &BTreeMap<String, Option<Entry>>) {
    let Some(text) = metadata.iter_mut().find(|entry| entry.key == SPARK).and_then(|entry| entry.value.as_mut()) else {
        return;
    };
    let (mut schema, mut is_changed) = (serde_json::from_str(text).unwrap_or_default(), false);
    visit(&mut schema, "", &mut |holder| {
        let below = format!("{}.", holder.values);
        let inside = entries.range(below.clone()..).map_while(|(path, _)| path.strip_prefix(&below));
        let inside = inside.take_while(|_| holder.holds_text).chain(holder.keys.as_ref().map(|_| "key"));
        for member in inside.map(|inside| format!("{KEY}.{inside}")).chain([KEY.to_owned()]) {
            is_changed |= match holder.path_of(&member).and_then(|path| entries.get(&path)) {
                Some(Some(entry)) => {
                    let text = match entry.is_revealed() {
                        true => serde_json::to_string(&entry.more),
                        false => serde_json::to_string(&Entry { value_type: None, ..entry.clone() }),
                    };
                    holder.metadata.insert(member, text.unwrap_or_default().into());
                    true
                }
                Some(None) => holder.metadata.remove(&member).is_some(),
                None => false,
            };
        }
    });
    if is_changed {
        *text = schema.to_string();
    }
}

/// `prefix` is empty or ends in a dot.
fn visit(structure: &mut Value, prefix: &str, each: &mut impl FnMut(Holder)) {
    for field in structure.get_mut("fields").and_then(Value::as_array_mut).into_iter().flatten() {
        let Some(name) = field.get("name").and_then(Value::as_str) else { continue };
        let (mut values, mut keys) = (format!("{prefix}{name}"), None);
        let Some(mut inner) = field.get_mut("type") else { continue };
        while let Some(member) = ["elementType", "valueType"].into_iter().find(|member| inner.get(member).is_some()) {
            if let Some(key_type) = inner.get_mut("keyType") {
                visit(key_type, &format!("{values}.key."), each);
                keys.get_or_insert_with(|| format!("{values}.key"));
                values += ".value";
            }
            inner = &mut inner[member];
        }
        visit(inner, &format!("{values}."), each);
        let holds_text = inner.is_string();
        if let Some(metadata) = field.get_mut("metadata").and_then(Value::as_object_mut) {
            each(Holder { metadata, values, keys, holds_text });
        }
    }
}
