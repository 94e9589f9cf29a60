//! One policy at work on a column, or on one value inside its cells.

use std::sync::{Arc, Mutex, OnceLock};

use cellveil_host::{Batch, Cellveil, Column, ColumnRule, Operation, Policy, ValueType, versions};

use super::{Action, Beside, Census, Versions};
use crate::error::{Error, Result};
use crate::pipeline::lock;

/// A policy with a column's settings, shared by all columns that use it so.
#[derive(Clone)]
pub struct Opened {
    pub cellveil: Cellveil,
    pub policy: Policy,
    /// Without the settings.
    pub name: String,
    pub edition: u8,
    pub(super) check: OnceLock<Result<String>>,
}

impl Opened {
    pub fn check(&self) -> Result<String> {
        if self.policy.info().method == "envelope" {
            // It has none, and asking would need permissions that a mere reader lacks.
            return Ok(String::new());
        }
        self.check.get_or_init(|| Ok(self.policy.check()?)).clone()
    }

    /// The same policy under the text that the component gave for it.
    pub fn reopen(&self, text: &str, action: Action) -> Result<Self> {
        Ok(Self { policy: self.cellveil.open(text, action.access())?, ..self.clone() })
    }
}

pub struct Stage {
    /// The name in a record of what it works on.
    pub name: String,
    /// The name in a record of its context.
    pub context: Option<String>,
    /// The context that `reprotect` gives it instead, which may be none.
    pub new_context: Option<Option<String>>,
    pub versions: Versions,
    pub entry: ColumnRule,
    /// Whether it takes each cell as one value.
    pub is_whole: bool,
    pub is_text: bool,
    /// Whether the component spells its values, which are of a type such as DOUBLE.
    pub is_typed: bool,
    /// Whether a flag asks for it by name.
    pub is_named: bool,
    pub source: Arc<Opened>,
    /// The policy that `reprotect` moves tokens to.
    pub target: Option<Arc<Opened>>,
    /// The name under which the input's record has it.
    pub recorded_as: Option<String>,
    /// Null values that were none when the column was protected, so that a token may equal one.
    pub doubtful: Vec<String>,
    /// For `verify`: whether the record shows that it holds tokens, if it says either, and the cells so far.
    pub holds_tokens: Option<bool>,
    pub census: Mutex<Census>,
    /// The primary key version, if `reprotect` should move tokens there and the policy does not follow it.
    pub(super) unreachable_version: Option<u32>,
    /// Whether it is an error, and not only a warning, that tokens stay behind.
    pub(super) must_move: bool,
}

impl Stage {
    /// The policy under which the results stand.
    pub fn result(&self) -> &Opened {
        self.target.as_ref().unwrap_or(&self.source)
    }

    /// The context under which they stand.
    pub fn result_context(&self) -> Option<&String> {
        self.new_context.as_ref().unwrap_or(&self.context).as_ref()
    }

    /// The `date_format` or `decimal_mark` by which tokens of this policy are read.
    pub fn spelling(&self, policy: &Policy, is_text: bool) -> Option<&str> {
        match policy.info().format.as_str() {
            _ if !is_text || !self.is_whole => None,
            "date" | "date_shift" | "timestamp" => option(&self.entry.options, "date_format"),
            "integer" | "decimal" => option(&self.entry.options, "decimal_mark"),
            _ => None,
        }
    }

    pub(super) fn result_type(&self, action: Action, input: ValueType) -> Result<ValueType> {
        let step = |opened: &Opened, operation, input| {
            Ok(opened.cellveil.result_type(&opened.policy.info().name, operation, input)?)
        };
        let first = step(&self.source, action.operation(), input)?;
        self.target.as_ref().map_or(Ok(first), |target| step(target, Operation::Protect, first))
    }

    pub(super) fn apply(
        &self,
        action: Action,
        input: ValueType,
        (values, [contexts, new_contexts, stated]): (&Column, &Beside<Option<Column>>),
        is_repeat: bool,
    ) -> Result<Batch> {
        let unaudited = is_repeat.then(|| self.source.policy.unaudited());
        let policy = unaudited.as_ref().unwrap_or(&self.source.policy);
        let contexts = contexts.as_ref().filter(|_| self.context.is_some());
        let stated = stated.as_ref().filter(|_| self.versions.read.is_some());
        let with_versions = stated.map(|stated| versions::row_contexts(stated, contexts));
        let contexts = with_versions.as_ref().or(contexts);
        let paired = self.new_context.as_ref().map(|new| {
            versions::pair_contexts(contexts, new_contexts.as_ref().filter(|_| new.is_some()), values.len())
        });
        let contexts = paired.as_ref().or(contexts);
        Ok(match &self.target {
            Some(target) => policy.reprotect_batch(&target.policy, input, values, contexts),
            None => policy.apply_batch(action.operation(), input, values, contexts),
        }?)
    }

    /// Adds cells to its census, with `unreadable` more that are not spelled as its tokens are.
    pub(super) fn count(
        &self,
        input: ValueType,
        cells: &Column,
        stated: Option<&Column>,
        unreadable: u64,
    ) -> Result<()> {
        let (policy, stated) = (&self.source.policy, stated.filter(|_| self.versions.read.is_some()));
        let fits =
            input == ValueType::Text || self.result_type(Action::Protect, input).is_ok_and(|tokens| tokens == input);
        let found = match fits {
            true => policy.key_versions(input, cells)?,
            false => cells.iter().map(|cell| cell.map_or(0, |_| versions::NOT_A_TOKEN)).collect(),
        };
        let mut census = Census { not_tokens: unreadable, ..Census::default() };
        for (row, found) in found.into_iter().enumerate() {
            census.count(match stated.and_then(|stated| stated.get(row)) {
                _ if found != 0 && self.holds_tokens == Some(false) => versions::NOT_A_TOKEN,
                Some(version) => versions::of_row(found, version),
                None => found,
            });
        }
        if census.unknown > 0 {
            let is_bound = self.holds_tokens == Some(true) && !self.versions.is_governed;
            census.lowest_for_unknown = Some(if is_bound { policy.primary_version()? } else { 0 });
            let lacks_column = self.versions.is_governed && !self.versions.is_older;
            census.lacking_version = if stated.is_some() || lacks_column { census.unknown } else { 0 };
        }
        // An envelope's versions are its vault's, and the policy lists none.
        let enabled = policy.enabled_versions()?;
        if !enabled.is_empty() {
            let others = census.versions.iter().filter(|(version, _)| !enabled.contains(version));
            census.not_enabled = others.map(|(_, cells)| cells).sum();
        }
        lock(&self.census).add(&census);
        Ok(())
    }

    /// Marks the rows that `reprotect` gave another key or policy. Gives the version of a token that it
    /// could not bring to the primary key.
    pub(super) fn mark_moved(
        &self,
        input: ValueType,
        (before, after): (&Column, &Column),
        moved: &mut [bool],
    ) -> Result<Option<u32>> {
        let policy = &self.source.policy;
        let versions = |tokens: &Column| {
            let is_same = self.result().name == self.source.name && self.new_context.is_none();
            if !self.source.cellveil.keeps_records() || !is_same || self.versions.is_governed {
                return Ok::<_, Error>(vec![0; tokens.len()]);
            }
            let bound = policy.primary_version()?;
            let version = |found| match found {
                versions::UNKNOWN => bound,
                versions::NOT_A_TOKEN => 0,
                named => named,
            };
            Ok(policy.key_versions(input, tokens)?.into_iter().map(version).collect())
        };
        let (old, new) = (versions(before)?, versions(after)?);
        for (row, moved) in moved.iter_mut().enumerate() {
            *moved |= if old[row] == 0 { before.get(row) != after.get(row) } else { old[row] != new[row] };
        }
        let is_behind = |&version: &u32| version > 0 && self.unreachable_version.is_some_and(|to| to != version);
        Ok(new.into_iter().find(is_behind))
    }

    pub(super) fn stays_behind(&self, version: u32) -> Error {
        let (policy, primary) = (&self.source.name, self.unreachable_version.unwrap_or_default());
        Error::config(
            format!(
                "its tokens stay under key version {version}, to which policy {policy:?} is bound, and the primary is {primary}"
            ),
            format!(
                "set `version_column` in the policy file, which every ff1 policy without a key_version follows; or copy \
                 the policy with key_version = {primary} and no check, and move the column there with --to NAME=POLICY; \
                 or name the other columns with --only and keep version {version} enabled"
            ),
        )
    }
}

pub(super) fn option<'a>(options: &'a [(String, String)], name: &str) -> Option<&'a str> {
    options.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
}
