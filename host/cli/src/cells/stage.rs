//! One policy at work on a column, or on one value inside its cells.

use std::sync::{Arc, OnceLock};

use cellveil_host::{Batch, Cellveil, Column, ColumnRule, Operation, Policy, ValueType};

use super::Action;
use crate::error::{Error, Result};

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
        values: &Column,
        contexts: Option<&Column>,
    ) -> Result<Batch> {
        let (policy, contexts) = (&self.source.policy, contexts.filter(|_| self.context.is_some()));
        Ok(match &self.target {
            Some(target) => policy.reprotect_batch(&target.policy, input, values, contexts),
            None => policy.apply_batch(action.operation(), input, values, contexts),
        }?)
    }

    /// Marks the rows that `reprotect` gave another key or policy. Gives the version of a token that it
    /// could not bring to the primary key.
    pub(super) fn mark_moved(
        &self,
        input: ValueType,
        (before, after): (&Column, &Column),
        moved: &mut [bool],
    ) -> Result<Option<u32>> {
        let versions = |tokens: &Column| match self.source.cellveil.keeps_records() {
            true if self.result().name == self.source.name => self.source.policy.key_versions(input, tokens),
            _ => Ok(vec![0; tokens.len()]),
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
                "copy the policy with key_version = {primary} and no check, and move the column there with --to NAME=POLICY, \
                 or name the other columns with --only and keep version {version} enabled"
            ),
        )
    }
}

pub(super) fn option<'a>(options: &'a [(String, String)], name: &str) -> Option<&'a str> {
    options.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
}
