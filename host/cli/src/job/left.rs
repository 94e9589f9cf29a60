//! What a run must not do to the columns that it leaves as they are.

use cellveil_host::versions::VersionColumn;

use super::{Job, Seen};
use crate::cells::{Action, Stage, VersionEdit, moves_only_some};
use crate::error::{Error, Result};
use crate::records::Entry;

impl Job<'_> {
    /// `field` is the version column of a file with a header, and `planned` what the plan says of it.
    pub(super) fn edit_versions(
        &self,
        seen: &Seen,
        field: Option<usize>,
        planned: Option<VersionColumn>,
    ) -> Result<VersionEdit> {
        let is_whole = planned.map_or(!self.run.is_partial(), |column| column.is_whole);
        let Some(version) = self.stages().find_map(|stage| stage.versions.written) else {
            let was_read = self.action != Action::Protect
                && self.stages().any(|stage| stage.versions.is_governed)
                && is_whole
                && self.refuse_stranding(seen).is_ok();
            // An extract moves every token, so the old versions describe none of them.
            let is_spent = was_read || self.run.moves.internal.is_some();
            return Ok(field.filter(|_| is_spent).map_or(VersionEdit::Keep, VersionEdit::Drop));
        };
        if self.action == Action::Reprotect && !is_whole {
            return Err(moves_only_some());
        }
        self.refuse_stranding(seen)?;
        Ok(field.map_or(VersionEdit::Add(version), |field| VersionEdit::Set(field, version)))
    }

    /// Whether each JSON record loses its version member, if only to gain a new one.
    pub fn removes_versions(&self) -> bool {
        !matches!(self.action, Action::Protect | Action::Verify) && !self.run.is_partial()
    }

    /// For a file without a header, which has been rewritten by the time that this can be known.
    pub(super) fn check_left_records(&self, seen: &Seen) -> Result<()> {
        if self.removes_versions() || self.stages().any(|stage| stage.versions.written.is_some()) {
            self.refuse_stranding(seen)?;
        }
        self.refuse_left_in_extract(seen)
    }

    /// Tokens that stay as they are must keep the version that the file states for them, or its silence.
    fn refuse_stranding(&self, seen: &Seen) -> Result<()> {
        if self.run.versioning.column.is_none() {
            return Ok(());
        }
        let governed = self.run.settings.cellveil.setting("versioned")?;
        let is_stranded = |entry: &Entry| match entry.is_versioned() {
            true => self.action != Action::Protect,
            false => self.action.makes_tokens() && governed.contains(&entry.policy),
        };
        self.left(seen, is_stranded).map_or(Ok(()), |name| {
            let remedy = match self.action {
                Action::Protect => "first give the file its version column, with `cellveil reprotect`",
                _ => "give that column its rule too",
            };
            let message = "the run leaves its tokens as they are, and would change the key version that rows state";
            Err(Error::config(message, remedy).in_column(&name))
        })
    }

    pub(super) fn refuse_left_in_extract(&self, seen: &Seen) -> Result<()> {
        self.run.moves.internal.as_ref().and_then(|_| self.left(seen, |_| true)).map_or(Ok(()), |name| {
            let message = "by the file's record it holds your own tokens, and it has no rule by which to move them";
            Err(Error::config(message, "name its policy with --column NAME=POLICY").in_column(&name))
        })
    }

    /// The first column that the record shows to hold tokens, and that no rule works on.
    fn left(&self, seen: &Seen, is_wanted: impl Fn(&Entry) -> bool) -> Option<String> {
        let mut others = seen.recorded.of_others(self.run, self.stages()).columns.into_iter();
        others.find(|(_, entry)| entry.holds_own_tokens() && is_wanted(entry)).map(|(name, _)| name)
    }

    fn stages(&self) -> impl Iterator<Item = &Stage> {
        self.rules.iter().flat_map(|rule| &rule.stages)
    }
}
