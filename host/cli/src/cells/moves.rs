//! Where `reprotect` and `extract` take a column, beyond what `--to` says.

use std::collections::BTreeSet;

use super::Match;
use crate::names::fold;

#[derive(Clone, Default)]
pub struct Moves {
    /// A column or a rule with its new context, which is empty for none.
    pub contexts: Vec<(String, String)>,
    /// The policy of the columns that `--to` does not name.
    pub rest: Option<String>,
    /// For an extract, the policies under which no column may leave.
    pub internal: Option<BTreeSet<String>>,
}

impl Moves {
    /// The index of the entry of `contexts` for a column. Of two, the later counts.
    pub fn context_of(&self, found: &Match) -> Option<usize> {
        let find = |name: &String| self.contexts.iter().rposition(|(column, _)| fold(column) == fold(name));
        find(&found.name).or_else(|| find(&found.entry.column))
    }
}
