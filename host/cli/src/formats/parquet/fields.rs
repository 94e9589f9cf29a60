//! The leaves of a Parquet schema, as the rules see them.

use cellveil_host::{Step, ValueType};
use parquet::basic::ConvertedType;
use parquet::schema::types::Type;

use super::leaves;
use super::source::Source;
use crate::cells::Field;

pub fn of(source: &Source) -> Vec<Field> {
    let schema = source.metadata.file_metadata().schema_descr();
    let mut paths = Vec::new();
    for field in schema.root_schema().get_fields() {
        collect(field, vec![Step::Name(field.name().to_owned())], &mut paths);
    }
    let leaves = schema.columns().iter().map(|leaf| leaf.self_type());
    let field = |((leaf, name), path): ((&Type, &String), _)| Field {
        name: name.clone(),
        path,
        is_text: leaves::value_type(leaf) == Some(ValueType::Text),
        holds_values: !leaves::is_always_null(leaf),
        settings: String::new(),
    };
    leaves.zip(&source.paths).zip(paths).map(field).collect()
}

/// Walks as `leaves::paths` does.
fn collect(node: &Type, path: Vec<Step>, paths: &mut Vec<Vec<Step>>) {
    if node.is_primitive() {
        return paths.push(path);
    }
    let below = |step| [&path[..], &[step]].concat();
    match (node.get_basic_info().converted_type(), node.get_fields()) {
        (ConvertedType::LIST, [repeated]) => collect(leaves::element(repeated), below(Step::Element), paths),
        (ConvertedType::MAP | ConvertedType::MAP_KEY_VALUE, [entry]) if entry.is_group() => {
            for (index, field) in entry.get_fields().iter().enumerate() {
                collect(field, below(if index == 0 { Step::Key } else { Step::Value }), paths);
            }
        }
        (_, fields) => {
            fields.iter().for_each(|field| collect(field, below(Step::Name(field.name().to_owned())), paths))
        }
    }
}
