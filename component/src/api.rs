//! The exports of `wit/cellveil.wit`. Nothing is decided here.

use zeroize::Zeroizing;

use crate::column::{Input, Output, Row, room_for};
use crate::config::{Choice, Config, column_result_type};
use crate::error::Result as Inner;
use crate::keyset::Keyset;
use crate::policy::Policy;
use crate::prelude::*;
use crate::wit::{self, Access, BatchResult, Column, ConfigBorrow, Operation, PolicyBorrow, ValueType, WrappedKey};
use crate::wit_host_gcm::{self, Loan, Terms};
use crate::wit_numbers::{self, NumberColumn, NumberResult};
use crate::wit_rules::{self, ColumnUse, Field, Request, SealState, TablePlan};
use crate::{methods, record, wrapping};

type Result<T> = core::result::Result<T, wit::Error>;

pub struct Component;

impl wit::Guest for Component {
    type Config = Config;
    type Policy = Policy;

    fn new_keyset(created: String) -> Result<Vec<u8>> {
        Ok(Keyset::generate(created).to_document()?)
    }

    fn rotate_keyset(secret: Vec<u8>, created: String) -> Result<Vec<u8>> {
        let mut keyset = Keyset::parse(&Zeroizing::new(secret))?;
        keyset.rotate(created)?;
        Ok(keyset.to_document()?)
    }

    fn set_key_enabled(secret: Vec<u8>, version: u32, enabled: bool) -> Result<Vec<u8>> {
        let mut keyset = Keyset::parse(&Zeroizing::new(secret))?;
        keyset.set_enabled(version, enabled)?;
        Ok(keyset.to_document()?)
    }

    fn list_key_versions(secret: Vec<u8>) -> Result<Vec<wit::KeyVersion>> {
        Ok(Keyset::parse(&Zeroizing::new(secret))?.versions())
    }

    fn assemble_keyset(versions: Vec<(u32, bool, Vec<u8>)>) -> Result<Vec<u8>> {
        let versions = versions.into_iter().map(|(version, enabled, key)| (version, enabled, Zeroizing::new(key)));
        Ok(Keyset::assemble(versions.collect())?.to_document()?)
    }

    fn wrap_keyset(secret: Vec<u8>, key: Vec<u8>, wrapped: WrappedKey) -> Result<Vec<u8>> {
        Ok(wrapping::wrap_keyset(&Zeroizing::new(secret), &Zeroizing::new(key), wrapped)?)
    }

    fn keyset_wrapping(secret: Vec<u8>) -> Result<Option<WrappedKey>> {
        Ok(wrapping::keyset_wrapping(&Zeroizing::new(secret))?)
    }

    fn unwrap_keyset(secret: Vec<u8>, key: Vec<u8>) -> Result<Vec<u8>> {
        Ok(wrapping::unwrap_keyset(&Zeroizing::new(secret), &Zeroizing::new(key))?)
    }

    fn new_data_key(public_key: Vec<u8>) -> Result<Vec<u8>> {
        Ok(methods::generate_data_key(&public_key)?)
    }

    fn wrap_file_key(master: Vec<u8>, id: Vec<u8>, key: Vec<u8>, plain: bool) -> Result<String> {
        Ok(wrapping::wrap_file_key(&Zeroizing::new(master), &id, &Zeroizing::new(key), plain)?)
    }

    fn unwrap_file_key(master: Vec<u8>, id: Vec<u8>, wrapped: String) -> Result<Vec<u8>> {
        Ok(wrapping::unwrap_file_key(&Zeroizing::new(master), &id, &wrapped)?)
    }

    fn bare_file_key(master: Vec<u8>) -> Result<Vec<u8>> {
        Ok(Keyset::parse(&Zeroizing::new(master))?.enabled(1)?.bytes.to_vec())
    }

    fn read_key_list(text: Vec<u8>) -> Result<Vec<(String, Vec<u8>)>> {
        Ok(wrapping::read_key_list(&Zeroizing::new(text))?)
    }
}

impl wit::GuestConfig for Config {
    fn parse(file: Vec<u8>) -> Result<wit::Config> {
        Ok(wit::Config::new(Self::parse(&file)?))
    }

    fn parse_inline(policy: String) -> Result<wit::Config> {
        Ok(wit::Config::new(Self::parse_inline(&policy)?))
    }

    fn policy_names(&self) -> Vec<String> {
        self.policies.names().into_iter().map(String::from).collect()
    }

    fn describe(&self, policy: String) -> Result<wit::PolicyInfo> {
        let described = self.choose(&policy)?.settings.describe();
        Ok(wit::PolicyInfo { name: policy, ..described })
    }

    fn keys(&self) -> Vec<wit::KeyLocation> {
        self.keys.clone()
    }

    fn locate(&self, reference: String) -> Result<wit::KeyLocation> {
        Ok(self.scopes.locate("", &reference)?)
    }

    fn columns(&self) -> Vec<wit::ColumnRule> {
        self.rules.file.entries()
    }

    fn null_values(&self) -> Vec<String> {
        self.null_values.clone()
    }

    fn views(&self) -> Vec<wit::View> {
        self.views.clone()
    }

    fn services(&self) -> Vec<wit::ServiceSetting> {
        self.services.settings.clone()
    }

    fn require_allowed(&self, url: String, also: Vec<String>) -> Result<()> {
        Ok(self.services.require_allowed(&url, &also)?)
    }

    fn result_type(&self, policy: String, operation: Operation, input: ValueType) -> Result<ValueType> {
        let Choice { settings, cells, .. } = self.choose(&policy)?;
        Ok(column_result_type(&settings, cells.as_ref(), operation, input)
            .map_err(|error| error.at(&settings.place))?)
    }

    fn open(&self, policy: String, secret: Vec<u8>, access: Access) -> Result<wit::Policy> {
        Ok(wit::Policy::new(Policy::named(self, &policy, &Zeroizing::new(secret), access)?))
    }
}

impl wit::GuestPolicy for Policy {
    fn apply(&self, operation: Operation, input: ValueType, value: Vec<u8>, context: Vec<u8>) -> Result<Vec<u8>> {
        blamed(self, self.permit(operation, input).and_then(|permit| self.apply_one(permit, &value, &context)))
    }

    fn apply_batch(
        &self,
        operation: Operation,
        input: ValueType,
        values: Column,
        contexts: Option<Column>,
    ) -> Result<BatchResult> {
        let permit = blamed(self, self.permit(operation, input))?;
        batch(&self.settings.place, &values, contexts.as_ref(), &mut |rows, out| self.apply(permit, rows, out))
    }

    fn reprotect(
        &self,
        target: PolicyBorrow<'_>,
        input: ValueType,
        token: Vec<u8>,
        context: Vec<u8>,
    ) -> Result<Vec<u8>> {
        let target = target.get();
        let permits = self.permit_move(target, input)?;
        let moved = self.reprotect_one(target, permits, &token, &context);
        Ok(moved.map_err(|error| error.at(&self.place_of_move(target)))?)
    }

    fn reprotect_batch(
        &self,
        target: PolicyBorrow<'_>,
        input: ValueType,
        tokens: Column,
        contexts: Option<Column>,
    ) -> Result<BatchResult> {
        let target = target.get();
        let permits = self.permit_move(target, input)?;
        batch(&self.place_of_move(target), &tokens, contexts.as_ref(), &mut |rows, out| {
            self.reprotect(target, permits, rows, out)
        })
    }

    fn search_tokens(&self, input: ValueType, value: Vec<u8>, context: Vec<u8>) -> Result<Vec<Vec<u8>>> {
        blamed(self, self.search_tokens(input, &value, &context))
    }

    fn check(&self) -> String {
        self.check()
    }

    fn wanted_keys(&self, input: ValueType, tokens: Column) -> Result<Vec<WrappedKey>> {
        Ok(self.wanted_keys(input, &Input::new(&tokens, None)?))
    }

    fn supply_key(&self, wrapped: WrappedKey, unwrapped: Vec<u8>) -> Result<()> {
        blamed(self, self.supply_key(wrapped, Zeroizing::new(unwrapped)))
    }
}

impl wit_rules::Guest for Component {
    fn setting(config: ConfigBorrow<'_>, name: String) -> Vec<String> {
        config.get::<Config>().setting(&name)
    }

    fn table_rules(config: ConfigBorrow<'_>, table: String) -> Result<Vec<wit::ColumnRule>> {
        Ok(config.get::<Config>().rules.table(&table)?.entries())
    }

    fn plan(config: ConfigBorrow<'_>, request: Request, fields: Vec<Field>) -> Result<TablePlan> {
        Ok(config.get::<Config>().plan(&request, &fields)?)
    }

    fn write_record(config: ConfigBorrow<'_>, operation: Operation, column: ColumnUse) -> Result<String> {
        Ok(record::write(&config.get::<Config>().choose(&column.policy)?, operation, column))
    }

    fn check_record(
        config: ConfigBorrow<'_>,
        operation: Operation,
        column: ColumnUse,
        record: String,
    ) -> Result<String> {
        Ok(record::check(&config.get::<Config>().choose(&column.policy)?, operation, column, &record)?)
    }

    fn seal(policy: PolicyBorrow<'_>, message: Vec<u8>) -> String {
        policy.get::<Policy>().seal(&message)
    }

    fn check_seal(policy: PolicyBorrow<'_>, message: Vec<u8>, seal: String) -> SealState {
        policy.get::<Policy>().check_seal(&message, &seal)
    }

    fn key_versions(policy: PolicyBorrow<'_>, input: ValueType, tokens: Column) -> Result<Vec<u32>> {
        Ok(policy.get::<Policy>().key_versions(input, &Input::new(&tokens, None)?))
    }

    fn versions_in_use(policy: PolicyBorrow<'_>) -> Vec<u32> {
        policy.get::<Policy>().versions_in_use()
    }

    fn take_notes(policy: PolicyBorrow<'_>) -> Vec<String> {
        policy.get::<Policy>().take_notes()
    }
}

impl wit_host_gcm::Guest for Component {
    fn lending_terms(policy: PolicyBorrow<'_>, operation: Operation, input: ValueType) -> Option<Terms> {
        policy.get::<Policy>().lending_terms(operation, input)
    }

    fn lend_to_protect(policy: PolicyBorrow<'_>, input: ValueType) -> Option<Loan> {
        policy.get::<Policy>().lend_to_protect(input)
    }

    fn lend_to_reveal(policy: PolicyBorrow<'_>, input: ValueType, head: Vec<u8>) -> Option<Loan> {
        policy.get::<Policy>().lend_to_reveal(input, &head)
    }
}

impl wit_numbers::Guest for Component {
    fn apply_numbers(
        policy: PolicyBorrow<'_>,
        operation: Operation,
        input: ValueType,
        values: NumberColumn,
        contexts: Option<Column>,
    ) -> Result<NumberResult> {
        Ok(policy.get::<Policy>().apply_numbers(operation, input, values, contexts.as_ref())?)
    }

    fn reprotect_numbers(
        policy: PolicyBorrow<'_>,
        target: PolicyBorrow<'_>,
        input: ValueType,
        tokens: NumberColumn,
        contexts: Option<Column>,
    ) -> Result<NumberResult> {
        Ok(policy.get::<Policy>().reprotect_numbers(target.get(), input, tokens, contexts.as_ref())?)
    }
}

#[inline(always)]
fn blamed<T>(policy: &Policy, outcome: Inner<T>) -> Result<T> {
    outcome.map_err(|error| policy.blame(error).into())
}

#[inline(never)]
fn batch(
    place: &str,
    values: &Column,
    contexts: Option<&Column>,
    apply: &mut dyn FnMut(&[Row<'_>], &mut Output),
) -> Result<BatchResult> {
    let input = Input::new(values, contexts)?;
    let mut out = Output::with_capacity(input.len(), room_for(input.len(), input.bytes()));
    input.for_each_group(&mut |rows| apply(rows, &mut out));
    Ok(out.into_batch(input.len(), place))
}
