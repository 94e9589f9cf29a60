//! An open policy.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use crate::audit::{Act, Audit, Counts};
use crate::batch::{LongRows, in_chunks, in_chunks_after, next_chunk};
use crate::keys::MOST_SEEKS;
use crate::pool::{Keying, Pool, Use, Worker};
use crate::sandbox::{Handle, Instance, Outside, wire};
use crate::services::wrapping::unwrap_all;
use crate::versions::NOT_A_TOKEN;
use crate::{Access, Batch, Column, Error, ErrorKind, Operation, PolicyInfo, Result, SealState, ValueType};

/// A policy with its keys. Clones are cheap, and any number of threads may call at once.
///
/// `input` is always the type of what is passed in, value or token. A context is the FF1 tweak or the
/// associated data; an empty or null one is the same as none.
#[derive(Clone)]
pub struct Policy {
    pool: Arc<Pool>,
    info: Arc<PolicyInfo>,
    access: Access,
    is_envelope: bool,
    /// Whether it is worth asking the component to lend keys.
    uses_gcm: bool,
    audit: Audit,
}

impl Policy {
    pub(crate) fn open(pool: Arc<Pool>, info: PolicyInfo, access: Access, audit: Audit) -> Result<Self> {
        let is_envelope = info.method == "envelope";
        let uses_gcm = is_envelope || info.method == "gcm";
        let policy = Self { pool, is_envelope, uses_gcm, info: Arc::new(info), access, audit };
        policy.pool.with_worker(|worker| policy.pool.handle(worker, policy.used_to(Operation::Reveal)))?;
        Ok(policy)
    }

    /// What this policy does.
    pub fn info(&self) -> &PolicyInfo {
        &self.info
    }

    /// The token of a text value.
    pub fn protect(&self, value: &str) -> Result<String> {
        self.apply_to_text(Operation::Protect, value)
    }

    /// The value of a text token.
    pub fn reveal(&self, token: &str) -> Result<String> {
        self.apply_to_text(Operation::Reveal, token)
    }

    /// The value of a text token, behind the policy's mask.
    pub fn reveal_masked(&self, token: &str) -> Result<String> {
        self.apply_to_text(Operation::RevealMasked, token)
    }

    /// Any operation on one value or token of any type.
    pub fn apply(&self, operation: Operation, input: ValueType, value: &[u8], context: &[u8]) -> Result<Vec<u8>> {
        self.counted(operation.into(), None, one, || {
            self.call([self.used_to(operation)], input, Tokens::One(value), |instance, [policy]| {
                let apply = if self.uses_gcm { Instance::apply_with_loans } else { Instance::apply };
                apply(instance, policy, operation, input.into(), value, context)
            })
        })
    }

    /// As [`apply`](Self::apply) on each row, and many times faster. An error is a fault of the whole call.
    pub fn apply_batch(
        &self,
        operation: Operation,
        input: ValueType,
        values: &Column,
        contexts: Option<&Column>,
    ) -> Result<Batch> {
        self.counted(operation.into(), None, rows, || {
            let long = LongRows::new(operation, input, values, contexts);
            let first = |rows: Range<usize>, results: &mut Column| {
                if !(self.uses_gcm && long.are_among(rows.clone())) {
                    return Ok(false);
                }
                self.pool.with_worker(|worker| {
                    let policy = self.pool.handle(worker, self.used_to(operation))?;
                    let apply = |outside: Outside| long.apply(outside, rows, results).map(|()| true);
                    worker.instance.with_loans(policy, operation, input.into(), apply)
                })
            };
            in_chunks_after(first, values, contexts, |values, contexts| {
                self.call([self.used_to(operation)], input, Tokens::Many(values), |instance, [policy]| {
                    instance.apply_batch((policy, operation, input.into(), values, contexts))
                })
            })
        })
    }

    /// Reveals a token and protects its value under `target`, inside the sandbox.
    ///
    /// `target` may be this policy, and must come from the same [`Cellveil`](crate::Cellveil).
    pub fn reprotect(&self, target: &Policy, input: ValueType, token: &[u8], context: &[u8]) -> Result<Vec<u8>> {
        self.counted(Act::REPROTECT, Some(target), one, || {
            self.call(self.paired(target)?, input, Tokens::One(token), |instance, [from, to]| {
                wire::admit_value(token.len().max(context.len()))?;
                instance.ask(|api, store| api.policy().call_reprotect(store, from, to, input.into(), token, context))
            })
        })
    }

    /// As [`reprotect`](Self::reprotect) on each row.
    pub fn reprotect_batch(
        &self,
        target: &Policy,
        input: ValueType,
        tokens: &Column,
        contexts: Option<&Column>,
    ) -> Result<Batch> {
        self.counted(Act::REPROTECT, Some(target), rows, || {
            let policies = self.paired(target)?;
            in_chunks(tokens, contexts, |tokens, contexts| {
                self.call(policies, input, Tokens::Many(tokens), |instance, [from, to]| {
                    instance.reprotect_batch((from, to, input.into(), tokens, contexts))
                })
            })
        })
    }

    /// The value's token under each enabled key version that this policy reads, oldest first.
    pub fn search_tokens(&self, input: ValueType, value: &[u8], context: &[u8]) -> Result<Vec<Vec<u8>>> {
        self.counted(Act::SEARCH, None, one, || {
            self.call([self.used_to(Operation::Reveal)], input, Tokens::None, |instance, [policy]| {
                wire::admit_value(value.len().max(context.len()))?;
                instance.ask(|api, store| api.policy().call_search_tokens(store, policy, input.into(), value, context))
            })
        })
    }

    /// What the policy's `check` setting should be, for these keys and settings.
    ///
    /// An `envelope` policy has none, and gives an empty string. It proves instead that the vault serves
    /// it: that it can protect, and with full access also reveal.
    pub fn check(&self) -> Result<String> {
        if self.is_envelope && self.access != Access::MaskedOnly {
            let quiet = self.unaudited();
            let token = quiet.protect("check")?;
            if self.access == Access::Full {
                quiet.reveal(&token)?;
            }
        }
        self.ask(|instance, policy| instance.call(|engine, store| engine.policy().call_check(store, policy)))
    }

    /// Authenticates a message, under a subkey that serves nothing else. Empty for `envelope`.
    pub fn seal(&self, message: &[u8]) -> Result<String> {
        self.ask(|instance, policy| instance.call_rules(|rules, store| rules.call_seal(store, policy, message)))
    }

    /// Whether [`seal`](Self::seal) gave this for this message.
    pub fn check_seal(&self, message: &[u8], seal: &str) -> Result<SealState> {
        self.ask(|instance, policy| {
            instance.call_rules(|rules, store| rules.call_check_seal(store, policy, message, seal))
        })
    }

    /// The key version that `protect` uses now, or 0 under `envelope`. A writer of a version column asks once,
    /// and then opens the policy [at that version](crate::versions::at_version).
    pub fn primary_version(&self) -> Result<u32> {
        Ok(self.versions_in_use()?.first().copied().unwrap_or(0))
    }

    /// The enabled key versions that this policy reads, ascending.
    pub fn enabled_versions(&self) -> Result<Vec<u32>> {
        Ok(self.versions_in_use()?.into_iter().skip(1).collect())
    }

    fn versions_in_use(&self) -> Result<Vec<u32>> {
        self.ask(|instance, policy| instance.call_rules(|rules, store| rules.call_versions_in_use(store, policy)))
    }

    /// For each cell, the key version that its token names, [`UNKNOWN`](crate::versions::UNKNOWN) if it may be a
    /// token and names none, or else [`NOT_A_TOKEN`]. It is 0 for a null and a cell that stays as it is.
    pub fn key_versions(&self, input: ValueType, tokens: &Column) -> Result<Vec<u32>> {
        let mut versions = Vec::with_capacity(tokens.len());
        while versions.len() < tokens.len() {
            let rows = next_chunk(tokens, None, versions.len());
            if wire::admit_value(tokens.bytes_in(rows.clone())).is_err() {
                versions.push(NOT_A_TOKEN);
                continue;
            }
            let chunk = tokens.to_wire(rows);
            versions.extend(self.ask(|instance, policy| instance.token_versions(policy, input.into(), &chunk))?);
        }
        Ok(versions)
    }

    /// The warnings that calls on this policy have given rise to, each only once. None holds a value.
    pub fn take_notes(&self) -> Vec<String> {
        self.pool.take_notes(|name| name == self.info.name)
    }

    /// The same policy for calls that repeat others, and so are left out of the audit log.
    #[doc(hidden)]
    pub fn unaudited(&self) -> Self {
        Self { audit: Audit::default(), ..self.clone() }
    }

    /// Every call on values goes through here.
    #[inline]
    fn counted<T>(
        &self,
        act: Act,
        target: Option<&Policy>,
        count: fn(&T) -> Counts,
        call: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        if !self.audit.is_on() {
            return call();
        }
        let result = self.audit.admit(act).and_then(|()| call());
        let counts = result.as_ref().map_or_else(Counts::of, count);
        self.audit.add(act, Some(&self.info.name), target.map(|target| &*target.info.name), counts);
        result
    }

    /// For a call that needs no key but those at hand.
    fn ask<T>(&self, function: impl FnOnce(&mut Instance, Handle) -> Result<T>) -> Result<T> {
        self.pool.with_worker(|worker| {
            let policy = self.pool.handle(worker, self.used_to(Operation::Reveal))?;
            function(&mut worker.instance, policy)
        })
    }

    fn apply_to_text(&self, operation: Operation, text: &str) -> Result<String> {
        self.counted(operation.into(), None, one, || {
            self.call([self.used_to(operation)], ValueType::Text, Tokens::One(text.as_bytes()), |instance, [policy]| {
                let apply = if self.uses_gcm { Instance::apply_with_loans } else { Instance::apply };
                let result = apply(instance, policy, operation, wire::ValueType::Text, text.as_bytes(), &[])?;
                instance.text(result)
            })
        })
    }

    #[inline]
    fn used_to(&self, operation: Operation) -> Use<'_> {
        let keying = match operation {
            _ if !self.is_envelope => Keying::Keyset,
            Operation::Protect => Keying::DataKey,
            Operation::Reveal | Operation::RevealMasked => Keying::None,
        };
        Use { policy: &self.info, access: self.access, keying }
    }

    fn paired<'a>(&'a self, target: &'a Policy) -> Result<[Use<'a>; 2]> {
        if Arc::ptr_eq(&self.pool, &target.pool) {
            return Ok([self.used_to(Operation::Reveal), target.used_to(Operation::Protect)]);
        }
        Err(Error::new(
            ErrorKind::InvalidArgument,
            format!("policies {:?} and {:?} come from different policy files", self.info.name, target.info.name),
            "define both in one file, and open both from one Cellveil",
        ))
    }
}

fn one<T>(_: &T) -> Counts {
    Counts { done: 1, ..Counts::default() }
}

fn rows(batch: &Batch) -> Counts {
    Counts { done: batch.values.present() as u64, failed: batch.failures.len() as u64, error: None }
}

impl fmt::Debug for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Policy").field("name", &self.info.name).field("access", &self.access).finish_non_exhaustive()
    }
}

/// The input of a call, in which an `envelope` policy finds the keys that it needs.
enum Tokens<'a> {
    None,
    One(&'a [u8]),
    Many(&'a wire::ColumnIn<'a>),
}

/// A result that can report a token of an unknown key without being an error itself.
trait Outcome {
    fn unknown_keys(&mut self) -> impl Iterator<Item = &mut wire::Error> {
        std::iter::empty()
    }
}

impl Outcome for String {}
impl Outcome for Vec<u8> {}
impl Outcome for Vec<Vec<u8>> {}

impl Outcome for wire::BatchResult {
    fn unknown_keys(&mut self) -> impl Iterator<Item = &mut wire::Error> {
        let errors = self.failures.iter_mut().map(|failure| &mut failure.error);
        errors.filter(|error| error.kind == wire::ErrorKind::UnknownKeyVersion)
    }
}

fn lacks_a_key(result: &mut Result<impl Outcome>) -> bool {
    match result {
        Ok(outcome) => outcome.unknown_keys().next().is_some(),
        Err(error) => error.kind() == ErrorKind::UnknownKeyVersion,
    }
}

impl Policy {
    /// Runs `function` with the policies' handles, of which this policy's is the first. If it meets a
    /// key that it lacks, that is sought and the function runs again.
    #[inline]
    fn call<const N: usize, T: Outcome>(
        &self,
        uses: [Use; N],
        input: ValueType,
        tokens: Tokens,
        function: impl Fn(&mut Instance, [Handle; N]) -> Result<T>,
    ) -> Result<T> {
        let handles = |worker: &mut Worker| {
            let mut handles = [self.pool.handle(worker, uses[0])?; N];
            // Asking twice for one policy could reopen it, and so release the first handle.
            for (handle, other) in handles.iter_mut().zip(uses).skip(1).filter(|(_, other)| !other.is_same(&uses[0])) {
                *handle = self.pool.handle(worker, other)?;
            }
            Ok::<_, Error>(handles)
        };
        self.pool.with_worker(|worker| {
            let first = handles(worker)?;
            let mut result = function(&mut worker.instance, first);
            if self.is_envelope && lacks_a_key(&mut result) {
                self.supply_data_keys(&mut worker.instance, first[0], input, tokens)?;
                let result = function(&mut worker.instance, first);
                if !worker.instance.has_trapped() {
                    // Asking about no tokens makes the component wipe the values that the vault decrypted.
                    worker.instance.wanted_keys(first[0], input.into(), &wire::ColumnIn::default())?;
                }
                return self.blame_the_vault(result);
            }
            for _ in 0..MOST_SEEKS {
                if !(lacks_a_key(&mut result) && self.pool.seek_newer_key(worker, uses[0])?) {
                    break;
                }
                result = handles(worker).and_then(|renewed| function(&mut worker.instance, renewed));
            }
            result
        })
    }

    #[cold]
    fn supply_data_keys(
        &self,
        instance: &mut Instance,
        policy: Handle,
        input: ValueType,
        tokens: Tokens,
    ) -> Result<()> {
        let column = match tokens {
            Tokens::None => return Ok(()),
            Tokens::One(data) => &wire::ColumnIn { data, ends: vec![data.len() as u32], nulls: Vec::new() },
            Tokens::Many(column) => column,
        };
        let wanted = instance.wanted_keys(policy, input.into(), column)?;
        let answers = unwrap_all(&self.pool.services, &wanted).map_err(|error| error.at(self.place()))?;
        for (wrapped, key) in wanted.iter().zip(answers).filter_map(|(wrapped, answer)| Some((wrapped, answer?))) {
            let taken = instance.ask(|api, store| api.policy().call_supply_key(store, policy, wrapped, key.expose()));
            taken.map_err(Error::never_a_bad_value)?;
        }
        Ok(())
    }

    /// Words the failure of tokens whose key the vault was given and could not open. Its answer does
    /// not tell a damaged token from a wrong URL, so this is never a bad value.
    #[cold]
    fn blame_the_vault<T: Outcome>(&self, mut result: Result<T>) -> Result<T> {
        let message = format!("{}: the vault's key does not open this token", self.place());
        let remedy = "use the key and version that made it; if they are right, the token is damaged";
        match &mut result {
            Ok(outcome) => {
                outcome.unknown_keys().for_each(|e| (e.message, e.remedy) = (message.clone(), remedy.into()))
            }
            Err(error) if error.kind() == ErrorKind::UnknownKeyVersion => {
                *error = Error::new(error.kind(), message, remedy)
            }
            Err(_) => {}
        }
        result
    }

    fn place(&self) -> String {
        format!("policy {:?} ({})", self.info.name, self.info.key.path)
    }
}
