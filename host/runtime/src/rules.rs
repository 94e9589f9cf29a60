//! Which policy protects which column of a table, and the record that data keeps of it.

use wasmtime::component::{ComponentType, Lift, Lower};

use crate::{Cellveil, ColumnRule, Operation, Result};

/// One step on the way from a table to a value.
#[derive(Clone, Debug, PartialEq, Eq, Hash, ComponentType, Lower)]
#[component(variant)]
pub enum Step {
    /// A column, a field of a struct or a member of a JSON object.
    #[component(name = "name")]
    Name(String),
    /// The elements of an array.
    #[component(name = "element")]
    Element,
    /// The keys of a map.
    #[component(name = "key")]
    Key,
    /// The values of a map.
    #[component(name = "value")]
    Value,
}

/// A place that holds values, and has no fields of its own.
#[derive(Clone, Debug, PartialEq, Eq, Hash, ComponentType, Lower)]
#[component(record)]
pub struct Field {
    /// The way to it.
    pub path: Vec<Step>,
    /// Whether it holds text, and so may hold JSON.
    pub text: bool,
}

impl Field {
    /// A column of text in a flat table.
    pub fn text_column(name: impl Into<String>) -> Self {
        Self { path: vec![Step::Name(name.into())], text: true }
    }
}

/// What the user asked for beyond the policy file.
#[derive(Clone, Debug, ComponentType, Lower)]
#[component(record)]
pub struct Request {
    /// `Protect` also where tokens are moved to another key or policy.
    pub operation: Operation,
    /// An entry of `[tables]`, or empty for none.
    pub table: String,
    /// Rules that come before the file's. A policy here is passed on unread, so it may be inline.
    pub rules: Vec<ColumnRule>,
    /// Names that are readable, beside the file's.
    pub readable: Vec<String>,
    /// Markers for every column, beside the file's.
    #[component(name = "null-values")]
    pub null_values: Vec<String>,
    /// If not empty, the rules or columns to work on.
    pub only: Vec<String>,
    /// Whether more fields may follow. Contexts, unmatched rules and notes are then left out.
    pub partial: bool,
}

impl Request {
    /// Asks for nothing beyond the policy file.
    pub fn new(operation: Operation) -> Self {
        Self {
            operation,
            table: String::new(),
            rules: Vec::new(),
            readable: Vec::new(),
            null_values: Vec::new(),
            only: Vec::new(),
            partial: false,
        }
    }
}

/// A rule that has met its field.
#[derive(Clone, Debug, PartialEq, Eq, ComponentType, Lift)]
#[component(record)]
pub struct Assignment {
    /// An index into the fields. One field has several assignments only if each has an `inside`.
    pub field: u32,
    /// The path of a value in the JSON that the field holds, or empty for the whole cell.
    pub inside: String,
    /// The rule that matched, with its name as it was written.
    pub rule: ColumnRule,
    /// What follows the policy's name when it is opened for this column.
    pub settings: String,
    /// The index of the field that holds the context.
    pub context: Option<u32>,
}

/// What is to be done with a table.
#[derive(Clone, Debug, PartialEq, Eq, ComponentType, Lift)]
#[component(record)]
pub struct Plan {
    /// In the order of the fields. A field that has none stays as it is.
    pub assignments: Vec<Assignment>,
    /// To be shown as warnings.
    pub notes: Vec<String>,
}

/// How a policy meets one column.
#[derive(Clone, Debug, Default, PartialEq, Eq, ComponentType, Lower)]
#[component(record)]
pub struct ColumnUse {
    /// With the column's settings, as it is opened.
    pub policy: String,
    /// The result of [`Policy::check`](crate::Policy::check), or empty where the key is not at hand.
    pub check: String,
    /// The name of the column that holds the context, or empty for an expression that has none.
    pub context: Option<String>,
    /// The `date_format` or `decimal_mark` in which the tokens are spelled.
    pub spelling: Option<String>,
    /// The host's name for the type of the values, where the tokens have another.
    #[component(name = "value-type")]
    pub value_type: Option<String>,
}

/// What [`Policy::check_seal`](crate::Policy::check_seal) found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ComponentType, Lift)]
#[component(enum)]
#[repr(u8)]
pub enum SealState {
    /// This keyset sealed this message.
    #[component(name = "valid")]
    Valid,
    /// The message or the seal was changed.
    #[component(name = "broken")]
    Broken,
    /// The keyset lacks the key that made the seal.
    #[component(name = "other-key")]
    OtherKey,
    /// That key's version is disabled.
    #[component(name = "disabled")]
    Disabled,
}

impl Cellveil {
    /// A setting of the policy file, or nothing if the file or the component lacks it: `version`,
    /// `tables`, `readable`, `must_encrypt.tables`, `must_encrypt.paths`, and `edition.` with a
    /// policy's name.
    pub fn setting(&self, name: &str) -> Result<Vec<String>> {
        self.pool.with_worker(|worker| worker.instance.setting(worker.config, name))
    }

    /// An entry of `[tables]`: its own rules, without those that it inherits.
    pub fn table_rules(&self, table: &str) -> Result<Vec<ColumnRule>> {
        self.pool.with_worker(|worker| worker.instance.table_rules(worker.config, table))
    }

    /// Matches a table's fields with the rules of a version 2 file. It fails if a field is neither ruled
    /// nor readable. Needs no key.
    pub fn plan(&self, request: &Request, fields: &[Field]) -> Result<Plan> {
        self.pool.with_worker(|worker| worker.instance.plan(worker.config, request, fields))
    }

    /// The record of a column that `operation` has made, as a JSON object. It holds no secret.
    pub fn write_record(&self, operation: Operation, column: &ColumnUse) -> Result<String> {
        self.pool.with_worker(|worker| worker.instance.write_record(worker.config, operation, column))
    }

    /// Refuses an operation that the column's record shows to be wrong. Otherwise returns the policy to open.
    pub fn check_record(&self, operation: Operation, column: &ColumnUse, record: &str) -> Result<String> {
        self.pool.with_worker(|worker| worker.instance.check_record(worker.config, operation, column, record))
    }

    /// Whether the component can plan and keep records. That of the first release cannot.
    pub fn keeps_records(&self) -> bool {
        self.pool.with_worker(|worker| Ok(worker.instance.has_rules())).unwrap_or(false)
    }

    /// The warnings that calls on any of its policies have given rise to, each only once.
    pub fn take_notes(&self) -> Vec<String> {
        self.pool.take_notes(|_| true)
    }
}
