//! The leaf columns of a Parquet schema: their dotted paths and their types.

use std::sync::Arc;

use cellveil_host::{Step, ValueType};
use parquet::basic::{ConvertedType, LogicalType, Repetition, Type as Physical};
use parquet::schema::parser::parse_message_type;
use parquet::schema::printer::print_schema;
use parquet::schema::types::{Type, TypePtr};

use crate::error::{Error, Result};
use crate::formats::sql_type;
use crate::names;

const MAX_PRECISION: i32 = 38;

/// In the order of the file.
pub fn paths(root: &Type) -> Vec<String> {
    let mut paths = Vec::new();
    walk(root, &mut |node, path| paths.extend(node.is_primitive().then(|| dotted(path))));
    paths
}

/// The paths of the groups that may hold a path, from the outermost, and then the path itself.
pub fn ancestors(path: &str) -> impl Iterator<Item = &str> {
    names::parents(path).chain([path])
}

/// Lists add nothing to a dotted path; maps add `key` or `value`.
pub fn dotted(path: &[Step]) -> String {
    let names = path.iter().filter_map(|step| match step {
        Step::Name(name) => Some(name.as_str()),
        Step::Element => None,
        Step::Key => Some("key"),
        Step::Value => Some("value"),
    });
    names.collect::<Vec<_>>().join(".")
}

/// Visits the groups and the leaves with their paths.
pub fn walk(root: &Type, visit: &mut dyn FnMut(&Type, &[Step])) {
    root.get_fields()
        .iter()
        .for_each(|field| enter(field, Step::Name(field.name().to_owned()), &mut Vec::new(), visit));
}

fn enter(node: &Type, step: Step, path: &mut Vec<Step>, visit: &mut dyn FnMut(&Type, &[Step])) {
    path.push(step);
    visit(node, path);
    match (node.get_basic_info().converted_type(), if node.is_group() { node.get_fields() } else { &[] }) {
        (ConvertedType::LIST, [repeated]) => enter(element(repeated), Step::Element, path, visit),
        (ConvertedType::MAP | ConvertedType::MAP_KEY_VALUE, [entry]) if entry.is_group() => {
            for (index, field) in entry.get_fields().iter().enumerate() {
                enter(field, if index == 0 { Step::Key } else { Step::Value }, path, visit);
            }
        }
        (_, fields) => fields.iter().for_each(|field| enter(field, Step::Name(field.name().to_owned()), path, visit)),
    }
    path.pop();
}

/// The element of a list. Older writers let the repeated field be the element itself.
fn element(repeated: &Type) -> &Type {
    let is_element = repeated.is_primitive() || repeated.name() == "array" || repeated.name().ends_with("_tuple");
    match if is_element { &[] } else { repeated.get_fields() } {
        [element] => element,
        _ => repeated,
    }
}

/// Whether the leaf can hold nothing but nulls.
pub fn is_always_null(leaf: &Type) -> bool {
    leaf.get_basic_info().logical_type_ref() == Some(&LogicalType::Unknown)
}

pub fn is_optional(leaf: &Type) -> bool {
    leaf.get_basic_info().repetition() == Repetition::OPTIONAL
}

/// Whether readers take any text in this leaf, and do not parse it as JSON or a member of an enum.
pub fn is_plain(leaf: &Type) -> bool {
    let converted = leaf.get_basic_info().converted_type();
    leaf.get_physical_type() != Physical::FIXED_LEN_BYTE_ARRAY
        && sql_type::of(leaf).is_none()
        && !matches!(converted, ConvertedType::JSON | ConvertedType::ENUM | ConvertedType::BSON)
        || converted == ConvertedType::DECIMAL
}

pub fn value_type(leaf: &Type) -> Option<ValueType> {
    use ConvertedType::*;
    let (info, integer) = (leaf.get_basic_info(), |bits, signed| Some(ValueType::Integer { bits, signed }));
    match (leaf.get_physical_type(), info.converted_type()) {
        _ if sql_type::of(leaf).is_some() => Some(ValueType::Binary),
        (_, DECIMAL) => (leaf.get_precision() <= MAX_PRECISION)
            .then(|| ValueType::Decimal { precision: leaf.get_precision() as u8, scale: leaf.get_scale() as u8 }),
        (_, UTF8 | ENUM | JSON) => Some(ValueType::Text),
        (_, DATE) => Some(ValueType::Date),
        (_, INT_8) => integer(8, true),
        (_, INT_16) => integer(16, true),
        (_, INT_32) => integer(32, true),
        (_, INT_64) => integer(64, true),
        (_, UINT_8) => integer(8, false),
        (_, UINT_16) => integer(16, false),
        (_, UINT_32) => integer(32, false),
        (_, UINT_64) => integer(64, false),
        (_, BSON) => Some(ValueType::Binary),
        (_, NONE) if info.logical_type_ref().is_some() => None,
        (Physical::INT32, NONE) => integer(32, true),
        (Physical::INT64, NONE) => integer(64, true),
        (Physical::BYTE_ARRAY | Physical::FIXED_LEN_BYTE_ARRAY, NONE) => Some(ValueType::Binary),
        _ => None,
    }
}

pub fn require_value_type(leaf: &Type) -> Result<ValueType> {
    value_type(leaf).ok_or_else(|| {
        Error::config(
            format!("no policy takes the column's type, {}", describe(leaf).unwrap_or_default()),
            "cast it to a string, binary, integer, float, date, timestamp, or decimal of up to 38 digits first",
        )
    })
}

/// The type of tokens that do not keep their value's type.
pub fn token_type(result: ValueType) -> Result<Type> {
    let logical = (result != ValueType::Binary).then_some(LogicalType::String);
    Ok(Type::primitive_type_builder("v", Physical::BYTE_ARRAY).with_logical_type(logical).build()?)
}

/// The type in Parquet's own schema language, such as `INT32 (DATE)`.
pub fn describe(leaf: &Type) -> Result<String> {
    let mut text = Vec::new();
    print_schema(&mut text, &with_type(&token_type(ValueType::Binary)?, leaf)?);
    Ok(String::from_utf8_lossy(&text).trim_start_matches("OPTIONAL ").replacen(" v", "", 1).replace([';', '\n'], ""))
}

/// The inverse of `describe`.
pub fn parse(description: &str) -> Result<Type> {
    let name_at = match description.starts_with("FIXED_LEN_BYTE_ARRAY") {
        true => description.find(')').map(|index| index + 1),
        false => description.find(' '),
    };
    let (physical, annotation) = description.split_at(name_at.unwrap_or(description.len()));
    match parse_message_type(&format!("message m {{ OPTIONAL {physical} v{annotation}; }}"))?.get_fields() {
        [leaf] if leaf.is_primitive() => Ok(Type::clone(leaf)),
        _ => Err(super::errors::unreadable_record()),
    }
}

/// `leaf`, with its name, repetition and field id, but the type of `model`.
pub fn with_type(leaf: &Type, model: &Type) -> Result<Type> {
    let Type::PrimitiveType { basic_info, physical_type, type_length, scale, precision } = model else {
        return Err(Error::internal("a group was taken for a leaf"));
    };
    let own = leaf.get_basic_info();
    Ok(Type::primitive_type_builder(own.name(), *physical_type)
        .with_repetition(own.repetition())
        .with_id(own.has_id().then(|| own.id()))
        .with_logical_type(basic_info.logical_type_ref().cloned())
        .with_converted_type(basic_info.converted_type())
        .with_length(*type_length)
        .with_precision(*precision)
        .with_scale(*scale)
        .build()?)
}

/// Copies a schema, taking its leaves in order from `leaves`.
pub fn with_leaves(node: &TypePtr, leaves: &mut impl Iterator<Item = TypePtr>) -> TypePtr {
    match &**node {
        Type::PrimitiveType { .. } => leaves.next().unwrap_or_else(|| node.clone()),
        Type::GroupType { basic_info, fields } => {
            let fields = fields.iter().map(|field| with_leaves(field, leaves)).collect();
            Arc::new(Type::GroupType { basic_info: basic_info.clone(), fields })
        }
    }
}
