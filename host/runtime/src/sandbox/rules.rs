//! The methods of an instance for the optional `rules` interface.

use super::instance::{Bytes, Fallible, Handle, Infallible, Instance, Rows, Text, exports};
use super::wire::{ColumnIn, ValueType};
use crate::{ColumnRule, ColumnUse, Error, ErrorKind, Field, Operation, Plan, Request, Result, SealState};

exports! {
    RulesExports;
    setting = "setting": Infallible<(Handle, Text), Vec<String>>;
    table_rules = "table-rules": Fallible<(Handle, Text), Vec<ColumnRule>>;
    plan = "plan": Fallible<(Handle, &'static Request, &'static [Field]), Plan>;
    write_record = "write-record": Fallible<(Handle, Operation, &'static ColumnUse), String>;
    check_record = "check-record": Fallible<(Handle, Operation, &'static ColumnUse, Text), String>;
    seal = "seal": Infallible<(Handle, Bytes), String>;
    check_seal = "check-seal": Infallible<(Handle, Bytes, Text), SealState>;
    key_versions = "key-versions": Fallible<(Handle, ValueType, Rows), Vec<u32>>;
    take_notes = "take-notes": Infallible<(Handle,), Vec<String>>;
}

impl Instance {
    pub fn has_rules(&self) -> bool {
        self.rules.is_some()
    }

    fn rules(&self) -> Result<&RulesExports> {
        self.rules.as_ref().ok_or_else(|| {
            Error::new(
                ErrorKind::InvalidComponent,
                "the component is of the first release, which has no column rules or records",
                "use the component of this release",
            )
        })
    }

    pub fn setting(&mut self, config: Handle, name: &str) -> Result<Vec<String>> {
        let Some(rules) = &self.rules else { return Ok(Vec::new()) };
        self.call(rules.setting, (config, name))
    }

    pub fn table_rules(&mut self, config: Handle, table: &str) -> Result<Vec<ColumnRule>> {
        Ok(self.call(self.rules()?.table_rules, (config, table))??)
    }

    pub fn plan(&mut self, config: Handle, request: &Request, fields: &[Field]) -> Result<Plan> {
        let plan = self.call(self.rules()?.plan, (config, request, fields))??;
        let mut indexes = plan.assignments.iter().flat_map(|found| [Some(found.field), found.context]).flatten();
        if indexes.any(|index| index as usize >= fields.len()) {
            return Err(self.broken_rule("a plan names a field that the table lacks"));
        }
        Ok(plan)
    }

    pub fn write_record(&mut self, config: Handle, operation: Operation, column: &ColumnUse) -> Result<String> {
        Ok(self.call(self.rules()?.write_record, (config, operation, column))??)
    }

    pub fn check_record(&mut self, config: Handle, op: Operation, column: &ColumnUse, record: &str) -> Result<String> {
        Ok(self.call(self.rules()?.check_record, (config, op, column, record))??)
    }

    pub fn seal(&mut self, policy: Handle, message: &[u8]) -> Result<String> {
        self.call(self.rules()?.seal, (policy, message))
    }

    pub fn check_seal(&mut self, policy: Handle, message: &[u8], seal: &str) -> Result<SealState> {
        self.call(self.rules()?.check_seal, (policy, message, seal))
    }

    pub fn token_versions(&mut self, policy: Handle, input: ValueType, tokens: &ColumnIn) -> Result<Vec<u32>> {
        let versions = self.call(self.rules()?.key_versions, (policy, input, tokens))??;
        if versions.len() != tokens.ends.len() {
            return Err(self.broken_rule("the rows of a result do not match those of the call"));
        }
        Ok(versions)
    }

    pub fn take_notes(&mut self, policy: Handle) -> Result<Vec<String>> {
        let Some(rules) = &self.rules else { return Ok(Vec::new()) };
        self.call(rules.take_notes, (policy,))
    }
}
