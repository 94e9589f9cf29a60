//! A VARIANT is stored as a group of binary leaves, which no reader could parse once they were tokens.

use std::collections::{BTreeSet, HashMap};

use parquet::basic::LogicalType;
use parquet::schema::types::Type;
use serde_json::Value;

use super::embedded::{self, SPARK};
use super::leaves;
use super::source::Source;
use crate::error::Error;
use crate::names::fold;

/// The dotted paths of a file's VARIANT columns.
#[derive(Default)]
pub struct Variants(BTreeSet<String>);

impl Variants {
    pub fn of(source: &Source) -> Self {
        let is_variant =
            |node: &Type| matches!(node.get_basic_info().logical_type_ref(), Some(LogicalType::Variant(_)));
        let mut paths = BTreeSet::new();
        leaves::walk(source.metadata.file_metadata().schema(), &mut |node, path| {
            paths.extend(is_variant(node).then(|| leaves::dotted(path)));
        });
        // Spark 4.0 says so only in its own copy of the schema.
        if let Some(mut schema) = source.json_entry(SPARK) {
            embedded::walk_spark(&mut schema, None, &mut |field: &mut Value, key, path| {
                paths.extend((field[key] == "variant").then(|| path.to_owned()));
            });
        }
        Self(paths)
    }

    /// The VARIANT that is at this path or holds it.
    pub fn around<'a>(&self, path: &'a str) -> Option<&'a str> {
        leaves::ancestors(path).find(|outer| self.0.contains(*outer))
    }

    /// The VARIANT that a rule names, or reaches into.
    pub fn named_by(&self, rules: &[&str]) -> Option<&str> {
        let folded: HashMap<String, &str> = self.0.iter().map(|path| (fold(path), path.as_str())).collect();
        rules.iter().find_map(|rule| leaves::ancestors(&fold(rule)).find_map(|path| folded.get(path).copied()))
    }
}

pub fn refusal(column: &str) -> Error {
    let message = "the column is a VARIANT, which no reader could parse with tokens in it";
    let remedy = "cast it to a struct or to a string of JSON first, or use `cellveil parquet encrypt`";
    Error::config(message, remedy).in_column(column)
}
