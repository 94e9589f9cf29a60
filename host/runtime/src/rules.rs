//! Which policy protects which column of a table, and the record that data keeps of it.

use crate::sandbox::{Answer, Handle, Store, wire::rules};
use crate::{Cellveil, ColumnRule, ColumnUse, Field, Operation, Plan, Request, Result};

impl Cellveil {
    /// A setting of the policy file, or nothing if the file or the component lacks it: `version`,
    /// `tables`, `readable`, `must_encrypt.tables`, `must_encrypt.paths`, `version_column`, that and a dot with
    /// a table's name, `versioned` for the policies that go with such a column, and `edition.` with a policy's name.
    pub fn setting(&self, name: &str) -> Result<Vec<String>> {
        self.pool.with_worker(|worker| worker.instance.setting(worker.config, name))
    }

    /// An entry of `[tables]`: its own rules, without those that it inherits.
    pub fn table_rules(&self, table: &str) -> Result<Vec<ColumnRule>> {
        self.ask_rules(|rules, store, config| rules.call_table_rules(store, config, table))
    }

    /// Matches a table's fields with the rules of a version 2 file. It fails if a field is neither ruled
    /// nor readable. Needs no key.
    pub fn plan(&self, request: &Request, fields: &[Field]) -> Result<Plan> {
        self.pool.with_worker(|worker| worker.instance.plan(worker.config, request, fields))
    }

    /// The record of a column that `operation` has made, as a JSON object. It holds no secret.
    pub fn write_record(&self, operation: Operation, column: &ColumnUse) -> Result<String> {
        self.ask_rules(|rules, store, config| rules.call_write_record(store, config, operation, column))
    }

    /// Refuses an operation that the column's record shows to be wrong. Otherwise returns the policy to open.
    pub fn check_record(&self, operation: Operation, column: &ColumnUse, record: &str) -> Result<String> {
        self.ask_rules(|rules, store, config| rules.call_check_record(store, config, operation, column, record))
    }

    /// Whether the component can plan and keep records. That of the first release cannot.
    pub fn keeps_records(&self) -> bool {
        self.pool.with_worker(|worker| Ok(worker.instance.has_rules())).unwrap_or(false)
    }

    /// The warnings that calls on any of its policies have given rise to, each only once.
    pub fn take_notes(&self) -> Vec<String> {
        self.pool.take_notes(|_| true)
    }

    fn ask_rules<T>(&self, function: impl FnOnce(&rules::Guest, &mut Store, Handle) -> Answer<T>) -> Result<T> {
        self.pool.with_worker(|worker| worker.instance.ask_rules(|rules, store| function(rules, store, worker.config)))
    }
}
