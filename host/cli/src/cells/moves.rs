//! Where `reprotect` and `extract` take a column, beyond what `--to` says.

use std::collections::BTreeSet;

use cellveil_host::{Access, Field, Request};

use super::{Match, Opened, Run};
use crate::error::{Error, Result};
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

impl Run {
    /// Refuses a new context that would not stay as it is.
    pub(super) fn admit_context(&self, context: &str) -> Result<()> {
        let Some(request) = self.request() else {
            return Err(Error::usage("--to-context needs version 2 of the policy file", "run `cellveil upgrade`"));
        };
        let plan = self.plan(&Request { only: Vec::new(), ..request.clone() }, true, &[Field::text_column(context)]);
        let is_version = self.versioning.column.as_deref().map(fold) == Some(fold(context));
        if is_version || plan.is_ok_and(|plan| !plan.assignments.is_empty()) {
            let message = format!("its new context {context:?} is protected too, or is the version column");
            return Err(Error::config(message, "choose a context that stays as it is"));
        }
        Ok(())
    }

    /// Refuses to let a column out under a policy of one's own data, or under one that gives the same tokens.
    pub(super) fn admit_to_extract(&self, target: &Opened) -> Result<()> {
        let fingerprint = |opened: &Opened| Ok::<_, Error>(opened.check()?.split([',', ';']).next().map(str::to_owned));
        for name in self.moves.internal.iter().flatten() {
            let has_same_key =
                || self.settings.cellveil.describe(name).is_ok_and(|info| info.key == target.policy.info().key);
            if *name == target.name
                || has_same_key() && fingerprint(&*self.open(name, "", Access::ProtectOnly)?)? == fingerprint(target)?
            {
                return Err(Error::config(
                    format!("it would leave with the tokens of policy {name:?}, which a rule uses for your own data"),
                    "add a policy for this partner that no rule names, and move the column there with \
                     --to NAME=POLICY; --rest POLICY takes all other columns, and a gcm policy makes them useless",
                ));
            }
        }
        Ok(())
    }
}
