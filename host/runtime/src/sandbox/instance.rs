//! One running copy of the component, with a method for each function of its `engine` interface.

use std::sync::Arc;

use wasmtime::Store;
use wasmtime::component::{ComponentNamedList, Lift, Lower, ResourceAny, TypedFunc};

use super::fault::{self, Fault};
use super::limiter::Limiter;
use super::rules::RulesExports;
use super::wire::{self, BatchResult, ColumnIn, ServiceSetting, ValueType, WrappedKey};
use super::{HostState, Template, imports, interface};
use crate::{
    Access, ColumnRule, Error, ErrorKind, KeyLocation, KeyVersion, Operation, PolicyInfo, Result, Secret, View,
};

/// Handles for configs and policies, beside those for AES keys.
const OTHER_HANDLES: usize = 1 << 16;

/// A config or a policy inside one instance.
pub type Handle = ResourceAny;

// `TypedFunc` is covariant, so these serve calls whose arguments live less long.
pub(super) type Bytes = &'static [u8];
pub(super) type Text = &'static str;
pub(super) type Rows = &'static ColumnIn<'static>;
pub(super) type Infallible<Params, T> = TypedFunc<Params, (T,)>;
pub(super) type Fallible<Params, T> = TypedFunc<Params, (Result<T, wire::Error>,)>;

macro_rules! exports {
    ($exports:ident; $($field:ident = $name:literal: $type:ty;)*) => {
        pub(super) struct $exports {
            $($field: $type,)*
        }

        impl $exports {
            pub(super) fn find(
                store: &mut wasmtime::Store<super::HostState>,
                instance: wasmtime::component::Instance,
                interface: &wasmtime::component::ComponentExportIndex,
            ) -> wasmtime::Result<Self> {
                Ok(Self {
                    $($field: {
                        let index = instance.get_export_index(&mut *store, Some(interface), $name);
                        let index = index.ok_or_else(|| wasmtime::format_err!("it lacks `{}`", $name))?;
                        instance.get_typed_func(&mut *store, &index).map_err(|error| error.context($name))?
                    },)*
                })
            }
        }
    };
}
pub(super) use exports;

exports! {
    Exports;
    parse = "[static]config.parse": Fallible<(Bytes,), Handle>;
    parse_inline = "[static]config.parse-inline": Fallible<(Text,), Handle>;
    policy_names = "[method]config.policy-names": Infallible<(Handle,), Vec<String>>;
    describe = "[method]config.describe": Fallible<(Handle, Text), PolicyInfo>;
    keys = "[method]config.keys": Infallible<(Handle,), Vec<KeyLocation>>;
    locate = "[method]config.locate": Fallible<(Handle, Text), KeyLocation>;
    columns = "[method]config.columns": Infallible<(Handle,), Vec<ColumnRule>>;
    null_values = "[method]config.null-values": Infallible<(Handle,), Vec<String>>;
    views = "[method]config.views": Infallible<(Handle,), Vec<View>>;
    result_type = "[method]config.result-type": Fallible<(Handle, Text, Operation, ValueType), ValueType>;
    open = "[method]config.open": Fallible<(Handle, Text, Bytes, Access), Handle>;
    apply = "[method]policy.apply": Fallible<(Handle, Operation, ValueType, Bytes, Bytes), Vec<u8>>;
    apply_batch = "[method]policy.apply-batch": Fallible<(Handle, Operation, ValueType, Rows, Option<Rows>), BatchResult>;
    reprotect = "[method]policy.reprotect": Fallible<(Handle, Handle, ValueType, Bytes, Bytes), Vec<u8>>;
    reprotect_batch = "[method]policy.reprotect-batch":
        Fallible<(Handle, Handle, ValueType, Rows, Option<Rows>), BatchResult>;
    search_tokens = "[method]policy.search-tokens": Fallible<(Handle, ValueType, Bytes, Bytes), Vec<Vec<u8>>>;
    check = "[method]policy.check": Infallible<(Handle,), String>;
    new_keyset = "new-keyset": Fallible<(Text,), Vec<u8>>;
    rotate_keyset = "rotate-keyset": Fallible<(Bytes, Text), Vec<u8>>;
    set_key_enabled = "set-key-enabled": Fallible<(Bytes, u32, bool), Vec<u8>>;
    list_key_versions = "list-key-versions": Fallible<(Bytes,), Vec<KeyVersion>>;
    services = "[method]config.services": Infallible<(Handle,), Vec<ServiceSetting>>;
    require_allowed = "[method]config.require-allowed": Fallible<(Handle, Text, &'static [String]), ()>;
    wanted_keys = "[method]policy.wanted-keys": Fallible<(Handle, ValueType, Rows), Vec<WrappedKey>>;
    supply_key = "[method]policy.supply-key": Fallible<(Handle, &'static WrappedKey, Bytes), ()>;
    assemble_keyset = "assemble-keyset": Fallible<(&'static [(u32, bool, Bytes)],), Vec<u8>>;
    wrap_keyset = "wrap-keyset": Fallible<(Bytes, Bytes, &'static WrappedKey), Vec<u8>>;
    keyset_wrapping = "keyset-wrapping": Fallible<(Bytes,), Option<WrappedKey>>;
    unwrap_keyset = "unwrap-keyset": Fallible<(Bytes, Bytes), Vec<u8>>;
    new_data_key = "new-data-key": Fallible<(Bytes,), Vec<u8>>;
    wrap_file_key = "wrap-file-key": Fallible<(Bytes, Bytes, Bytes, bool), String>;
    unwrap_file_key = "unwrap-file-key": Fallible<(Bytes, Bytes, Text), Vec<u8>>;
    bare_file_key = "bare-file-key": Fallible<(Bytes,), Vec<u8>>;
    read_key_list = "read-key-list": Fallible<(Bytes,), Vec<(String, Vec<u8>)>>;
}

pub struct Instance {
    store: Store<HostState>,
    exports: Exports,
    pub(super) rules: Option<RulesExports>,
    template: Arc<Template>,
    trapped: bool,
}

impl Instance {
    pub fn new(template: &Arc<Template>) -> Result<Self> {
        template.clock.ensure_ticking()?;
        let state = HostState { imports: Default::default(), limiter: Limiter::new(template.clone()) };
        let mut store = Store::new(template.linked.pre.engine(), state);
        store.limiter(|state| &mut state.limiter);
        store.set_max_component_handles(imports::MOST_KEYS + OTHER_HANDLES);
        store.set_epoch_deadline(template.clock.ticks_in_limit());
        let instance = template.linked.pre.instantiate(&mut store).map_err(|error| fault::explain(&error, template))?;
        let exports = Exports::find(&mut store, instance, &template.linked.engine).map_err(interface::mismatch)?;
        let rules = template.linked.rules.as_ref().map(|rules| RulesExports::find(&mut store, instance, rules));
        let rules = rules.transpose().map_err(interface::mismatch)?;
        Ok(Self { store, exports, rules, template: template.clone(), trapped: false })
    }

    /// Whether a call has trapped, so that this instance must not be used again.
    pub fn has_trapped(&self) -> bool {
        self.trapped
    }

    #[inline]
    pub(super) fn call<Params, T>(&mut self, function: Infallible<Params, T>, params: Params) -> Result<T>
    where
        Params: ComponentNamedList + Lower,
        T: Lift,
    {
        self.store.set_epoch_deadline(self.template.clock.ticks_in_limit());
        function.call(&mut self.store, params).map(|(result,)| result).map_err(|error| self.trap(error))
    }

    #[cold]
    fn trap(&mut self, error: wasmtime::Error) -> Error {
        self.trapped = true;
        fault::explain(&error, &self.template)
    }

    #[cold]
    pub(super) fn broken_rule(&mut self, rule: &'static str) -> Error {
        self.trap(Fault::BrokenRule(rule).into())
    }

    fn checked(&mut self, result: BatchResult, input: &ColumnIn) -> Result<BatchResult> {
        if result.answers(input.ends.len()) {
            return Ok(result);
        }
        Err(self.broken_rule("the rows of a result do not match those of the call"))
    }

    pub fn release(&mut self, handle: Handle) -> Result<()> {
        self.store.set_epoch_deadline(self.template.clock.ticks_in_limit());
        handle.resource_drop(&mut self.store).map_err(|error| self.trap(error))
    }

    pub fn parse(&mut self, file: &[u8]) -> Result<Handle> {
        match self.call(self.exports.parse, (admit("policy file", file)?,))? {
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
        Ok(self.call(self.exports.parse_inline, (policy,))??)
    }

    pub fn policy_names(&mut self, config: Handle) -> Result<Vec<String>> {
        self.call(self.exports.policy_names, (config,))
    }

    pub fn describe(&mut self, config: Handle, policy: &str) -> Result<PolicyInfo> {
        Ok(self.call(self.exports.describe, (config, policy))??)
    }

    pub fn keys(&mut self, config: Handle) -> Result<Vec<KeyLocation>> {
        self.call(self.exports.keys, (config,))
    }

    pub fn locate(&mut self, config: Handle, reference: &str) -> Result<KeyLocation> {
        Ok(self.call(self.exports.locate, (config, reference))??)
    }

    pub fn columns(&mut self, config: Handle) -> Result<Vec<ColumnRule>> {
        self.call(self.exports.columns, (config,))
    }

    pub fn null_values(&mut self, config: Handle) -> Result<Vec<String>> {
        self.call(self.exports.null_values, (config,))
    }

    pub fn views(&mut self, config: Handle) -> Result<Vec<View>> {
        self.call(self.exports.views, (config,))
    }

    pub fn result_type(&mut self, config: Handle, policy: &str, op: Operation, input: ValueType) -> Result<ValueType> {
        Ok(self.call(self.exports.result_type, (config, policy, op, input))??)
    }

    pub fn open(&mut self, config: Handle, policy: &str, secret: &Secret, access: Access) -> Result<Handle> {
        Ok(self.call(self.exports.open, (config, policy, admit("keyset", secret.expose())?, access))??)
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
        Ok(self.call(self.exports.apply, (policy, operation, input, value, context))??)
    }

    pub fn apply_batch(
        &mut self,
        policy: Handle,
        operation: Operation,
        input: ValueType,
        values: &ColumnIn,
        contexts: Option<&ColumnIn>,
    ) -> Result<BatchResult> {
        let result = self.call(self.exports.apply_batch, (policy, operation, input, values, contexts))??;
        self.checked(result, values)
    }

    pub fn reprotect(
        &mut self,
        [from, to]: [Handle; 2],
        input: ValueType,
        token: &[u8],
        context: &[u8],
    ) -> Result<Vec<u8>> {
        wire::admit_value(token.len().max(context.len()))?;
        Ok(self.call(self.exports.reprotect, (from, to, input, token, context))??)
    }

    pub fn reprotect_batch(
        &mut self,
        [from, to]: [Handle; 2],
        input: ValueType,
        tokens: &ColumnIn,
        contexts: Option<&ColumnIn>,
    ) -> Result<BatchResult> {
        let result = self.call(self.exports.reprotect_batch, (from, to, input, tokens, contexts))??;
        self.checked(result, tokens)
    }

    pub fn search_tokens(
        &mut self,
        policy: Handle,
        input: ValueType,
        value: &[u8],
        context: &[u8],
    ) -> Result<Vec<Vec<u8>>> {
        wire::admit_value(value.len().max(context.len()))?;
        Ok(self.call(self.exports.search_tokens, (policy, input, value, context))??)
    }

    pub fn check(&mut self, policy: Handle) -> Result<String> {
        self.call(self.exports.check, (policy,))
    }

    /// Checks that a result is text, as the contract promises for text input.
    pub fn text(&mut self, result: Vec<u8>) -> Result<String> {
        String::from_utf8(result).map_err(|_| self.broken_rule("a text result is not UTF-8"))
    }

    pub fn new_keyset(&mut self, created: &str) -> Result<Secret> {
        Ok(self.call(self.exports.new_keyset, (created,))??.into())
    }

    pub fn rotate_keyset(&mut self, secret: &Secret, created: &str) -> Result<Secret> {
        Ok(self.call(self.exports.rotate_keyset, (admit("keyset", secret.expose())?, created))??.into())
    }

    pub fn set_key_enabled(&mut self, secret: &Secret, version: u32, enabled: bool) -> Result<Secret> {
        Ok(self.call(self.exports.set_key_enabled, (admit("keyset", secret.expose())?, version, enabled))??.into())
    }

    pub fn key_versions(&mut self, secret: &Secret) -> Result<Vec<KeyVersion>> {
        Ok(self.call(self.exports.list_key_versions, (admit("keyset", secret.expose())?,))??)
    }

    pub fn services(&mut self, config: Handle) -> Result<Vec<ServiceSetting>> {
        self.call(self.exports.services, (config,))
    }

    pub fn require_allowed(&mut self, config: Handle, url: &str, also: &[String]) -> Result<()> {
        Ok(self.call(self.exports.require_allowed, (config, url, also))??)
    }

    pub fn wanted_keys(&mut self, policy: Handle, input: ValueType, tokens: &ColumnIn) -> Result<Vec<WrappedKey>> {
        Ok(self.call(self.exports.wanted_keys, (policy, input, tokens))??)
    }

    pub fn supply_key(&mut self, policy: Handle, wrapped: &WrappedKey, unwrapped: &Secret) -> Result<()> {
        Ok(self.call(self.exports.supply_key, (policy, wrapped, unwrapped.expose()))??)
    }

    pub fn assemble_keyset(&mut self, versions: &[(u32, bool, Secret)]) -> Result<Secret> {
        let versions: Vec<_> =
            versions.iter().map(|(version, enabled, key)| (*version, *enabled, key.expose())).collect();
        Ok(self.call(self.exports.assemble_keyset, (&versions[..],))??.into())
    }

    pub fn wrap_keyset(&mut self, keyset: &Secret, key: &Secret, wrapped: &WrappedKey) -> Result<Secret> {
        Ok(self.call(self.exports.wrap_keyset, (admit("keyset", keyset.expose())?, key.expose(), wrapped))??.into())
    }

    pub fn keyset_wrapping(&mut self, stored: &Secret) -> Result<Option<WrappedKey>> {
        Ok(self.call(self.exports.keyset_wrapping, (admit("keyset", stored.expose())?,))??)
    }

    pub fn unwrap_keyset(&mut self, stored: &Secret, key: &Secret) -> Result<Secret> {
        Ok(self.call(self.exports.unwrap_keyset, (admit("keyset", stored.expose())?, key.expose()))??.into())
    }

    pub fn new_data_key(&mut self, public_key: &[u8]) -> Result<Secret> {
        Ok(self.call(self.exports.new_data_key, (public_key,))??.into())
    }

    pub fn wrap_file_key(&mut self, master: &Secret, id: &[u8], key: &[u8], plain: bool) -> Result<String> {
        Ok(self.call(self.exports.wrap_file_key, (admit("keyset", master.expose())?, id, key, plain))??)
    }

    pub fn unwrap_file_key(&mut self, master: &Secret, id: &[u8], wrapped: &str) -> Result<Secret> {
        Ok(self.call(self.exports.unwrap_file_key, (admit("keyset", master.expose())?, id, wrapped))??.into())
    }

    pub fn bare_file_key(&mut self, master: &Secret) -> Result<Secret> {
        Ok(self.call(self.exports.bare_file_key, (admit("keyset", master.expose())?,))??.into())
    }

    pub fn read_key_list(&mut self, text: &Secret) -> Result<Vec<(String, Secret)>> {
        let keys = self.call(self.exports.read_key_list, (admit("key list", text.expose())?,))??;
        Ok(keys.into_iter().map(|(id, key)| (id, key.into())).collect())
    }
}

fn admit<'a>(what: &str, document: &'a [u8]) -> Result<&'a [u8]> {
    if document.len() <= wire::LARGEST_LIST {
        return Ok(document);
    }
    let remedy = format!("check that this is the right {what}");
    Err(Error::new(ErrorKind::LimitExceeded, format!("the {what} is far over the limit of 1 MiB"), remedy))
}
