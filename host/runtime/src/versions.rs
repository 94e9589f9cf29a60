//! Tokens whose key version stands in a column beside them.
//!
//! The component does the work. These functions spell the column settings and the contexts that ask for it.

use crate::{Assignment, Column, Field, Plan, Step};

/// What [`Policy::key_versions`](crate::Policy::key_versions) gives for a cell that is no token.
pub const NOT_A_TOKEN: u32 = u32::MAX;
/// What it gives for a cell that may be a token, and names no version.
pub const UNKNOWN: u32 = u32::MAX - 1;

/// The policy to open for contexts from [`row_context`]. `column` is the version column's name, or empty for none.
pub fn by_row(policy: &str, column: &str) -> String {
    let escape = |c: char| match c {
        '"' | '\\' | '\0'..' ' | '\x7f' => format!("\\u{:04x}", u32::from(c)),
        _ => c.to_string(),
    };
    format!("{policy} {{ version_column = \"{}\" }}", column.chars().map(escape).collect::<String>())
}

/// The policy to open for rows that are all under one version. Its contexts are plain.
pub fn at_version(policy: &str, version: u32) -> String {
    format!("{policy} {{ key_version = {version} }}")
}

/// The target of `reprotect` to open for contexts from [`pair_context`].
pub fn paired(policy: &str) -> String {
    format!("{policy} {{ context = \"paired\" }}")
}

/// Joins a row's key version, which is empty for a null, with its context.
pub fn row_context(version: &[u8], context: &[u8]) -> Vec<u8> {
    let mut joined = Vec::new();
    write_row_context(version, context, &mut joined);
    joined
}

/// Appends what [`row_context`] gives.
pub fn write_row_context(version: &[u8], context: &[u8], out: &mut Vec<u8>) {
    // What follows a colon would pass for a part of the context.
    out.extend_from_slice(if version.contains(&b':') { &[] } else { version.trim_ascii() });
    out.push(b':');
    out.extend_from_slice(context);
}

/// Joins the context of a token with that of the token which `reprotect` is to make of it.
pub fn pair_context(source: &[u8], target: &[u8]) -> Vec<u8> {
    let mut joined = Vec::new();
    write_pair_context(source, target, &mut joined);
    joined
}

/// Appends what [`pair_context`] gives.
pub fn write_pair_context(source: &[u8], target: &[u8], out: &mut Vec<u8>) {
    out.extend_from_slice(source.len().to_string().as_bytes());
    for part in [b":", source, target] {
        out.extend_from_slice(part);
    }
}

/// As [`row_context`] on each row.
pub fn row_contexts(versions: &Column, contexts: Option<&Column>) -> Column {
    join_rows(Some(versions), contexts, versions.len(), write_row_context)
}

/// As [`pair_context`] on each of `rows` rows.
pub fn pair_contexts(sources: Option<&Column>, targets: Option<&Column>, rows: usize) -> Column {
    join_rows(sources, targets, rows, write_pair_context)
}

fn join_rows(
    one: Option<&Column>,
    other: Option<&Column>,
    rows: usize,
    join: fn(&[u8], &[u8], &mut Vec<u8>),
) -> Column {
    let (mut column, mut joined) = (Column::with_capacity(rows, 4 * rows), Vec::new());
    for row in 0..rows {
        let [one, other] = [one, other].map(|column| column.and_then(|column| column.get(row)).unwrap_or_default());
        joined.clear();
        join(one, other, &mut joined);
        column.push(&joined);
    }
    column
}

/// For a column that a version column governs, puts the row's version in the place of [`UNKNOWN`], if it has one.
pub fn of_row(found: u32, version: &[u8]) -> u32 {
    let version = version.trim_ascii();
    let digits = version.strip_suffix(b".0").unwrap_or(version);
    let number = str::from_utf8(digits).ok().filter(|text| !text.starts_with('+')).and_then(|text| text.parse().ok());
    number.filter(|&number: &i32| found == UNKNOWN && number > 0).map_or(found, i32::unsigned_abs)
}

/// The column that holds each row's key version.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct VersionColumn {
    /// As the data spells it, or else as the policy file does.
    pub name: String,
    /// An index into the fields, if the data has the column.
    pub field: Option<usize>,
    /// False if the request's `only` leaves out a column that it governs.
    pub is_whole: bool,
}

impl Assignment {
    /// Whether a version column governs it.
    pub fn is_versioned(&self) -> bool {
        self.option("version_column").is_some()
    }

    fn option(&self, name: &str) -> Option<&String> {
        self.rule.options.iter().find(|(key, _)| key == name).map(|(_, value)| value)
    }
}

impl Plan {
    /// The version column, if it governs any assignment. `fields` are those that were planned.
    pub fn version_column(&self, fields: &[Field]) -> Option<VersionColumn> {
        let first = self.assignments.iter().find(|assignment| assignment.is_versioned())?;
        let name = first.option("version_column")?.clone();
        let field = fields.iter().position(|field| matches!(&field.path[..], [Step::Name(own)] if *own == name));
        Some(VersionColumn { name, field, is_whole: first.option("version_shared").is_none() })
    }
}
