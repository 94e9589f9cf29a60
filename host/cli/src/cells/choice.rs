//! What the user chose to work on, and the terms in which a file's columns are matched with it.

use std::collections::{HashMap, HashSet};

use cellveil_host::{ColumnRule, Request, Step};

use super::Stated;
use crate::error::Result;
use crate::names::fold;

pub struct Choice {
    pub chosen: Chosen,
    /// The policy that `--to` gives a column or a rule.
    pub targets: Vec<(String, String)>,
    /// The folded names that `--column` and `--only` ask for.
    pub named: HashSet<String>,
    /// Whether `--only` may leave out a column that has a rule.
    pub is_partial: bool,
    /// The `date_format` and `decimal_mark` of columns that have none of their own.
    pub options: Vec<(String, String)>,
    /// The flags that decide which text a cell holds.
    pub reading: String,
}

pub enum Chosen {
    /// Version 1 of the policy file: these rules, matched here. `readable` is folded, and only quiets a note.
    Listed { rules: Vec<ColumnRule>, readable: HashSet<String> },
    /// Version 2: the component matches. `rules` are all that it may pick from.
    Planned { request: Request, rules: Vec<ColumnRule> },
}

impl Choice {
    pub fn rules(&self) -> &[ColumnRule] {
        let (Chosen::Listed { rules, .. } | Chosen::Planned { rules, .. }) = &self.chosen;
        rules
    }

    /// The index of each target by its name, as it is written and folded.
    pub fn index_targets(&self) -> HashMap<String, usize> {
        let names = || self.targets.iter().map(|(name, _)| name).zip(0..);
        let exact = names().map(|(name, index)| (name.clone(), index));
        match self.chosen {
            // These were matched with the rules already, which may be look-alikes.
            Chosen::Listed { .. } => exact.collect(),
            Chosen::Planned { .. } => names().map(|(name, index)| (fold(name), index)).chain(exact).collect(),
        }
    }
}

pub fn bare_rule(column: &str, policy: &str) -> ColumnRule {
    let (column, policy) = (column.to_owned(), policy.to_owned());
    ColumnRule { column, policy, context: None, null_values: Vec::new(), options: Vec::new() }
}

/// A column of a file that has a header or a schema.
pub struct Field {
    /// The dotted path.
    pub name: String,
    pub path: Vec<Step>,
    pub is_text: bool,
    /// False if its type allows nothing but nulls.
    pub holds_values: bool,
    /// What follows a policy's name to tell it the column's type.
    pub settings: String,
}

impl Field {
    pub fn text(name: &str) -> Self {
        let path = vec![Step::Name(name.to_owned())];
        Self { name: name.to_owned(), path, is_text: true, holds_values: true, settings: String::new() }
    }
}

/// What a cell needs of its row: its context, the context that `reprotect` gives it, and its key version.
pub type Beside<T> = [T; 3];

/// Where a rule's column and those beside it are, as indexes into a file's fields.
pub struct Target {
    pub rule: usize,
    pub column: usize,
    pub beside: Beside<Option<usize>>,
}

impl Target {
    /// The same, among other indexes.
    pub fn try_map(&self, place: impl Fn(usize) -> Result<usize>) -> Result<Self> {
        let [context, new_context, version] = self.beside.map(|field| field.map(&place).transpose());
        Ok(Self { rule: self.rule, column: place(self.column)?, beside: [context?, new_context?, version?] })
    }

    pub fn contexts(&self) -> impl Iterator<Item = usize> {
        self.beside.into_iter().take(2).flatten()
    }
}

/// A rule of the policy file that has met its column.
pub struct Match {
    pub entry: ColumnRule,
    /// The column's name in a record.
    pub name: String,
    /// The path of a value in the JSON that the cell holds, or empty for the whole cell.
    pub inside: String,
    /// What follows the policy's name.
    pub settings: String,
    /// The context's name in a record.
    pub context: Option<String>,
    pub is_text: bool,
    /// Its name in the input's record, if that is known and may be another.
    pub recorded_as: Option<String>,
    pub stated: Stated,
}

impl Match {
    /// For a column that goes by the name of its rule.
    pub fn of(entry: &ColumnRule) -> Self {
        let (name, context, entry) = (entry.column.clone(), entry.context.clone(), entry.clone());
        Self {
            entry,
            name,
            inside: String::new(),
            settings: String::new(),
            context,
            is_text: true,
            recorded_as: None,
            stated: Stated::Nowhere,
        }
    }
}
