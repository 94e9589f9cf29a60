//! The calls that need more than their generated function: a limit on the way in, a check or a `Secret` on the way out.

use zeroize::Zeroize;

use super::instance::{Answer, Handle, Instance, Store};
use super::wire::rules::{Field, Request, TablePlan};
use super::wire::{self, ColumnIn, ValueType, WrappedKey, engine};
use super::wire::{Access, KeyVersion, Operation};
use crate::{Error, ErrorKind, Result, Secret};

impl Instance {
    pub fn parse(&mut self, file: &[u8]) -> Result<Handle> {
        admit("policy file", file)?;
        match self.call(|engine, store| engine.config().call_parse(store, file))? {
            Err(error) if !self.has_rules() && error.message.ends_with("policy files of version 1") => Err(Error::new(
                ErrorKind::InvalidConfig,
                "the component is of the first release, and cannot read version 2 of the policy file or a later one",
                "use the component of this release",
            )),
            parsed => Ok(parsed?),
        }
    }

    pub fn parse_inline(&mut self, policy: &str) -> Result<Handle> {
        admit("inline policy", policy.as_bytes())?;
        self.ask(|engine, store| engine.config().call_parse_inline(store, policy))
    }

    pub fn open(&mut self, config: Handle, policy: &str, secret: &Secret, access: Access) -> Result<Handle> {
        self.ask_with(secret, |engine, store, secret| engine.config().call_open(store, config, policy, secret, access))
    }

    pub fn apply(
        &mut self,
        policy: Handle,
        operation: Operation,
        input: ValueType,
        value: &[u8],
        context: &[u8],
    ) -> Result<Vec<u8>> {
        wire::admit_value(value.len().max(context.len()))?;
        self.ask(|engine, store| engine.policy().call_apply(store, policy, operation, input, value, context))
    }

    /// Checks that a result is text, as the contract promises for text input.
    pub fn text(&mut self, result: Vec<u8>) -> Result<String> {
        String::from_utf8(result).map_err(|_| self.broken_rule("a text result is not UTF-8"))
    }

    pub fn wanted_keys(&mut self, policy: Handle, input: ValueType, tokens: &ColumnIn) -> Result<Vec<WrappedKey>> {
        self.ask(|engine, store| engine.policy().call_wanted_keys(store, policy, input, &tokens.copied()))
    }
}

/// Keysets and other keys. A list of bytes is lifted into one allocation, which the `Secret` then owns and wipes.
impl Instance {
    /// Lends a keyset to `function`.
    pub fn ask_with<T>(
        &mut self,
        keyset: &Secret,
        function: impl FnOnce(&engine::Guest, &mut Store, &[u8]) -> Answer<T>,
    ) -> Result<T> {
        admit("keyset", keyset.expose())?;
        self.ask(|engine, store| function(engine, store, keyset.expose()))
    }

    pub fn key_versions(&mut self, keyset: &Secret) -> Result<Vec<KeyVersion>> {
        self.ask_with(keyset, |engine, store, keyset| engine.call_list_key_versions(store, keyset))
    }

    pub fn assemble_keyset(&mut self, versions: &[(u32, bool, Secret)]) -> Result<Secret> {
        let mut copies: Vec<_> =
            versions.iter().map(|(version, enabled, key)| (*version, *enabled, key.expose().to_vec())).collect();
        let keyset = self.ask(|engine, store| engine.call_assemble_keyset(store, &copies));
        copies.iter_mut().for_each(|(.., key)| key.zeroize());
        keyset.map(Secret::from)
    }

    pub fn keyset_wrapping(&mut self, stored: &Secret) -> Result<Option<WrappedKey>> {
        self.ask_with(stored, |engine, store, stored| engine.call_keyset_wrapping(store, stored))
    }

    pub fn read_key_list(&mut self, text: &Secret) -> Result<Vec<(String, Secret)>> {
        admit("key list", text.expose())?;
        let keys = self.ask(|engine, store| engine.call_read_key_list(store, text.expose()))?;
        Ok(keys.into_iter().map(|(id, key)| (id, key.into())).collect())
    }
}

/// The optional `rules` interface.
impl Instance {
    pub fn setting(&mut self, config: Handle, name: &str) -> Result<Vec<String>> {
        if !self.has_rules() {
            return Ok(Vec::new());
        }
        self.call_rules(|rules, store| rules.call_setting(store, config, name))
    }

    pub fn plan(&mut self, config: Handle, request: &Request, fields: &[Field]) -> Result<TablePlan> {
        let plan = self.ask_rules(|rules, store| rules.call_plan(store, config, request, fields))?;
        let mut indexes = plan.assignments.iter().flat_map(|found| [Some(found.field), found.context]).flatten();
        if indexes.any(|index| index as usize >= fields.len()) {
            return Err(self.broken_rule("a plan names a field that the table lacks"));
        }
        Ok(plan)
    }

    pub fn token_versions(&mut self, policy: Handle, input: ValueType, tokens: &ColumnIn) -> Result<Vec<u32>> {
        let versions =
            self.ask_rules(|rules, store| rules.call_key_versions(store, policy, input, &tokens.copied()))?;
        if versions.len() != tokens.ends.len() {
            return Err(self.broken_rule("the rows of a result do not match those of the call"));
        }
        Ok(versions)
    }
}

fn admit(what: &str, document: &[u8]) -> Result<()> {
    if document.len() <= wire::LARGEST_LIST {
        return Ok(());
    }
    let remedy = format!("check that this is the right {what}");
    Err(Error::new(ErrorKind::LimitExceeded, format!("the {what} is far over the limit of 1 MiB"), remedy))
}
