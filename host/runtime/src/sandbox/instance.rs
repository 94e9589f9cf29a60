//! One running copy of the component. Every call to it passes through here, under the time limit.

use std::sync::Arc;

use wasmtime::component::{Lower, ResourceAny, TypedFunc};

use super::fault::{self, Fault};
use super::limiter::Limiter;
use super::loans::Loans;
use super::wire::{self, BatchResult, ColumnIn, Operation, ValueType, engine, host_gcm, rules};
use super::{HostState, Template, imports, interface};
use crate::{Error, Result};

/// Handles for configs and policies, beside those for AES keys.
const OTHER_HANDLES: usize = 1 << 16;

/// A config or a policy inside one instance.
pub type Handle = ResourceAny;
pub type Store = wasmtime::Store<HostState>;
/// What a generated function gives: a trap, the component's own error, or a result.
pub type Answer<T> = wasmtime::Result<Result<T, wire::Error>>;

// `TypedFunc` is covariant, so these serve calls whose arguments live less long.
type BatchFunction<'a, Second> = TypedFunc<BatchArguments<'a, Second>, (Result<BatchResult, wire::Error>,)>;
type BatchArguments<'a, Second> = (Handle, Second, ValueType, &'a ColumnIn<'a>, Option<&'a ColumnIn<'a>>);

pub struct Instance {
    store: Store,
    engine: engine::Guest,
    rules: Option<rules::Guest>,
    host_gcm: Option<host_gcm::Guest>,
    /// For each GCM policy that has been used.
    pub(super) loans: Vec<(Handle, Box<Loans>)>,
    apply_batch: BatchFunction<'static, Operation>,
    reprotect_batch: BatchFunction<'static, Handle>,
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
        store.set_epoch_deadline(template.clock.ticks_in_limit);
        let instance = template.linked.pre.instantiate(&mut store).map_err(|error| fault::explain(&error, template))?;
        Self::bind(store, instance, template.clone()).map_err(interface::mismatch)
    }

    fn bind(
        mut store: Store,
        instance: wasmtime::component::Instance,
        template: Arc<Template>,
    ) -> wasmtime::Result<Self> {
        let engine = template.linked.engine.load(&mut store, &instance)?;
        let rules = template.linked.rules.as_ref().map(|rules| rules.load(&mut store, &instance)).transpose()?;
        let host_gcm = template.linked.host_gcm.as_ref().map(|gcm| gcm.load(&mut store, &instance)).transpose()?;
        let apply_batch = engine.policy().func_apply_batch().func().typed(&store)?;
        let reprotect_batch = engine.policy().func_reprotect_batch().func().typed(&store)?;
        Ok(Self {
            store,
            engine,
            rules,
            host_gcm,
            loans: Vec::new(),
            apply_batch,
            reprotect_batch,
            template,
            trapped: false,
        })
    }

    /// Whether a call has trapped, so that this instance must not be used again.
    pub fn has_trapped(&self) -> bool {
        self.trapped
    }

    /// The first release has no `rules` interface.
    pub fn has_rules(&self) -> bool {
        self.rules.is_some()
    }

    /// Calls a function of `engine`.
    #[inline]
    pub fn call<T>(&mut self, function: impl FnOnce(&engine::Guest, &mut Store) -> wasmtime::Result<T>) -> Result<T> {
        self.store.set_epoch_deadline(self.template.clock.ticks_in_limit);
        function(&self.engine, &mut self.store).map_err(|error| self.trap(error))
    }

    /// As `call`, for a function that has errors of its own.
    #[inline]
    pub fn ask<T>(&mut self, function: impl FnOnce(&engine::Guest, &mut Store) -> Answer<T>) -> Result<T> {
        Ok(self.call(function)??)
    }

    pub fn call_rules<T>(
        &mut self,
        function: impl FnOnce(&rules::Guest, &mut Store) -> wasmtime::Result<T>,
    ) -> Result<T> {
        let Some(rules) = self.rules.clone() else {
            return Err(interface::unfit(
                "the component is of the first release, which has no column rules or records",
                "use the component of this release",
            ));
        };
        self.call(|_, store| function(&rules, store))
    }

    pub fn ask_rules<T>(&mut self, function: impl FnOnce(&rules::Guest, &mut Store) -> Answer<T>) -> Result<T> {
        Ok(self.call_rules(function)??)
    }

    /// A component that lacks `host-gcm` lends nothing.
    pub(super) fn call_host_gcm<T>(
        &mut self,
        function: impl FnOnce(&host_gcm::Guest, &mut Store) -> wasmtime::Result<Option<T>>,
    ) -> Result<Option<T>> {
        let Some(host_gcm) = self.host_gcm.clone() else { return Ok(None) };
        self.call(|_, store| function(&host_gcm, store))
    }

    pub fn release(&mut self, handle: Handle) -> Result<()> {
        self.loans.retain(|(policy, _)| *policy != handle);
        self.call(|_, store| handle.resource_drop(store))
    }

    pub fn apply_batch(&mut self, arguments: BatchArguments<Operation>) -> Result<BatchResult> {
        self.ask_batch(self.apply_batch, arguments)
    }

    pub fn reprotect_batch(&mut self, arguments: BatchArguments<Handle>) -> Result<BatchResult> {
        self.ask_batch(self.reprotect_batch, arguments)
    }

    fn ask_batch<'a, Second: Lower + Copy>(
        &mut self,
        function: BatchFunction<'a, Second>,
        arguments @ (.., input, _): BatchArguments<'a, Second>,
    ) -> Result<BatchResult> {
        let result = self.ask(|_, store| Ok(function.call(store, arguments)?.0))?;
        if result.answers(input.ends.len()) {
            return Ok(result);
        }
        Err(self.broken_rule("the rows of a result do not match those of the call"))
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
}
