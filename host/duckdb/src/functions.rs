//! The SQL functions and their overloads.

use cellveil_adapter::Action::{self, Apply, Reprotect, Try};
use cellveil_adapter::SqlType;
use cellveil_host::Operation::{Protect, Reveal, RevealMasked};

use crate::types::{LogicalType, overloaded_types};

/// Takes a value, a policy, perhaps a key or a target policy, then a context.
pub struct Function {
    pub name: &'static str,
    pub action: Action,
    pub shape: Shape,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    Plain,
    /// Any type gives VARCHAR.
    ToText,
    WithKey,
    /// A list gives a list.
    Elements,
    /// A value gives a list.
    Search,
}

pub static FUNCTIONS: [Function; 12] = [
    Function { name: "protect", action: Apply(Protect), shape: Shape::Plain },
    Function { name: "protect_text", action: Apply(Protect), shape: Shape::ToText },
    Function { name: "reveal", action: Apply(Reveal), shape: Shape::Plain },
    Function { name: "try_protect", action: Try(Protect), shape: Shape::Plain },
    Function { name: "try_reveal", action: Try(Reveal), shape: Shape::Plain },
    Function { name: "reveal_masked", action: Apply(RevealMasked), shape: Shape::Plain },
    Function { name: "reprotect", action: Reprotect, shape: Shape::Plain },
    Function { name: "search_tokens", action: Apply(Protect), shape: Shape::Search },
    Function { name: "protect_array", action: Apply(Protect), shape: Shape::Elements },
    Function { name: "reveal_array", action: Apply(Reveal), shape: Shape::Elements },
    Function { name: "protect_with_key", action: Apply(Protect), shape: Shape::WithKey },
    Function { name: "reveal_with_key", action: Apply(Reveal), shape: Shape::WithKey },
];

impl Function {
    /// DuckDB asks this for each function and not for each policy, when the extension is loaded.
    ///
    /// Under `gcm` it must not reuse one row's token for an equal value. It also refuses `TRY` around a volatile
    /// function, and gives it only the rows that a filter kept; version 1 has queries that this would stop.
    /// `search_tokens` must stay foldable, or a lookup would run it for every row.
    fn is_volatile(&self, file_version: u32) -> bool {
        let may_be_random = matches!(self.action, Apply(Protect) | Try(Protect) | Reprotect);
        (may_be_random || file_version >= 2) && self.shape != Shape::Search
    }

    /// The position of the context, which is also the count of the other arguments.
    pub fn context_position(&self) -> usize {
        if self.shape == Shape::WithKey || self.action == Reprotect { 3 } else { 2 }
    }

    pub fn overloads(&'static self, file_version: u32, has_literals: bool) -> Vec<Overload> {
        let fewest = if self.shape == Shape::WithKey { 3 } else { 2 };
        let is_volatile = self.is_volatile(file_version);
        let mut overloads = Vec::new();
        for input in overloaded_types().filter(|_| self.shape != Shape::ToText).map(Some).chain([None]) {
            for arity in fewest..=self.context_position() + 1 {
                let overload = Overload { function: self, input, arity, is_volatile, takes_literal: false };
                overloads.push(overload);
                // DuckDB quotes the query beside an error of the bind step, so not where it has a value or a key.
                if has_literals && !is_volatile && matches!(self.shape, Shape::Plain | Shape::Elements) {
                    overloads.push(Overload { takes_literal: true, ..overload });
                }
            }
        }
        overloads
    }
}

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
    /// The type of the result or of its elements. The C API fixes it before the policy is known.
    pub fn output(&self) -> SqlType {
        self.input.filter(|_| self.function.action != Apply(RevealMasked)).unwrap_or(SqlType::TEXT)
    }

    pub fn parameters(&self) -> impl Iterator<Item = LogicalType> {
        (0..self.arity).map(|position| match position {
            0 if self.function.shape == Shape::Elements => LogicalType::of(self.input).list(),
            0 => LogicalType::of(self.input),
            _ if position == self.function.context_position() => LogicalType::of(None),
            1 if self.takes_literal => LogicalType::policy_literal(),
            _ => LogicalType::of(Some(SqlType::TEXT)),
        })
    }

    pub fn result(&self) -> LogicalType {
        let element = LogicalType::of(Some(self.output()));
        if matches!(self.function.shape, Shape::Elements | Shape::Search) { element.list() } else { element }
    }
}
