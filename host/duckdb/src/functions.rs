//! The overloads of each SQL function.

use cellveil_adapter::SqlType;
use cellveil_adapter::functions::{Function, Gives};

use crate::types::{LogicalType, overloaded_types};

#[derive(Clone, Copy)]
pub struct Overload {
    pub function: &'static Function,
    /// The type of the value or of its elements. None stands for every other type, DECIMAL among them.
    pub input: Option<SqlType>,
    pub arity: usize,
    pub is_volatile: bool,
    /// Whether the policy is a string literal, and so known before any row.
    pub takes_literal: bool,
}

impl Overload {
    /// An alias takes the value alone.
    pub fn all(function: &'static Function, is_alias: bool, file_version: u32, has_literals: bool) -> Vec<Self> {
        // DuckDB asks this for each function and not for each policy, when the extension is loaded.
        //
        // Under `gcm` it must not reuse one row's token for an equal value. It also refuses `TRY` around a volatile
        // function, and gives it only the rows that a filter kept; version 1 has queries that this would stop.
        // `search_tokens` must stay foldable, or a lookup would run it for every row.
        let is_volatile = function.may_be_random() || (file_version >= 2 && function.gives != Gives::List);
        let arities = if is_alias { 1..=1 } else { function.required()..=function.parameters().count() };
        let mut overloads = Vec::new();
        for input in overloaded_types()
            .filter(|_| !matches!(function.gives, Gives::Text | Gives::Version))
            .map(Some)
            .chain([None])
        {
            for arity in arities.clone() {
                let overload = Self { function, input, arity, is_volatile, takes_literal: false };
                overloads.push(overload);
                if has_literals && !is_alias && overload.needs_key_when_bound() {
                    overloads.push(Self { takes_literal: true, ..overload });
                }
            }
        }
        overloads
    }

    /// DuckDB quotes the query beside an error of the bind step, so not where it has a value or a key.
    pub fn needs_key_when_bound(&self) -> bool {
        !self.is_volatile && self.function.gives != Gives::List && !self.function.takes("key")
    }

    /// How many of the arguments come before the context.
    pub fn before_context(&self) -> usize {
        self.function.position("context").unwrap_or(self.arity).min(self.arity)
    }

    /// The type of the result or of its elements. The C API fixes it before the policy is known.
    pub fn output(&self) -> SqlType {
        if self.function.gives == Gives::Version { SqlType::VERSION } else { self.input.unwrap_or(SqlType::TEXT) }
    }

    pub fn parameters(&self) -> impl Iterator<Item = LogicalType> {
        (0..self.arity).map(|position| match position {
            0 if self.function.takes_array() => LogicalType::of(self.input).list(),
            0 => LogicalType::of(self.input),
            _ if position >= self.before_context() => LogicalType::of(None),
            1 if self.takes_literal => LogicalType::policy_literal(),
            _ => LogicalType::of(Some(SqlType::TEXT)),
        })
    }

    pub fn result(&self) -> LogicalType {
        let element = LogicalType::of(Some(self.output()));
        if self.function.returns_array() { element.list() } else { element }
    }
}
