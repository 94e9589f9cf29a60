//! A run's work on one file. Its rules are opened as their columns appear.

mod left;
mod listed;
mod paths;
mod planned;
mod totals;
mod unruled;

use std::collections::HashMap;
use std::ops::Index;
use std::sync::{Mutex, MutexGuard, PoisonError};

use cellveil_host::Step;

pub use self::totals::{ColumnTotal, Totals};
use crate::cells::{Action, Chosen, Field, Match, Rule, Run, Tally, Target, VersionEdit};
use crate::error::{Error, Result};
use crate::names::Shown;
use crate::pipeline::lock;
use crate::records::{Digest, Record, Recorded, Sealed};
use crate::storage::Output;

pub struct Job<'a> {
    pub action: Action,
    pub null_on_error: bool,
    pub guards_formulas: bool,
    pub rules: Rules,
    /// Version 1, in a folder: the folded rules that mean the keys of a JSON object.
    pub rules_for_keys: Option<Vec<String>>,
    run: &'a Run,
    /// Whether the file is one of a folder, whose other files may have columns that it lacks.
    is_part: bool,
    seen: Mutex<Seen>,
    digest: Option<Digest>,
    rejects: Option<Mutex<Output>>,
}

/// A list that grows while threads read it.
#[derive(Default)]
pub struct Rules(boxcar::Vec<Rule>);

impl Rules {
    pub fn len(&self) -> usize {
        self.0.count()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Rule> {
        self.0.iter().map(|(_, rule)| rule)
    }
}

impl Index<usize> for Rules {
    type Output = Rule;

    fn index(&self, index: usize) -> &Rule {
        &self.0[index]
    }
}

/// What has been learnt of the file so far.
#[derive(Default)]
struct Seen {
    pub recorded: Recorded,
    pub notes: Vec<String>,
    /// Whether all columns were known before the first row.
    pub has_header: bool,
    /// Version 1: the columns that no rule names.
    pub readable: Shown,
    /// Version 1: each rule that a part file lacks, with the error that it is if all of them do.
    pub lacking: Vec<(String, Error)>,
    /// The fields that are known, up to a bound.
    pub fields: Vec<cellveil_host::Field>,
    /// Version 2: the rule of each of `fields` that came without a header.
    pub answers: HashMap<cellveil_host::Field, Option<usize>>,
    /// Version 2: the rule for each set of matches, by their names.
    pub shared: HashMap<Vec<String>, Option<usize>>,
    /// Version 2: how many fields were known when they were last planned as a whole, and whether that went well.
    pub planned: (usize, bool),
    /// For a file with a header.
    pub version_edit: VersionEdit,
    /// Version 2: whether a flag names a column that only another part file can have.
    pub awaits_other_parts: bool,
}

impl<'a> Job<'a> {
    pub fn new(run: &'a Run, is_part: bool) -> Self {
        let Run { action, null_on_error, guards_formulas, .. } = *run;
        let (rules, rules_for_keys, seen, digest, rejects) = Default::default();
        Self { action, null_on_error, guards_formulas, rules, rules_for_keys, run, is_part, seen, digest, rejects }
    }

    /// Whether the policy file is of version 2.
    pub fn is_strict(&self) -> bool {
        self.run.is_strict()
    }

    /// The names of the rules that a header may match.
    pub fn columns(&self) -> Vec<&str> {
        self.run.choice.rules().iter().map(|rule| rule.column.as_str()).collect()
    }

    /// The names that any rule gives as its context.
    pub fn contexts(&self) -> Vec<&str> {
        let mut names: Vec<_> = self.run.choice.rules().iter().filter_map(|rule| rule.context.as_deref()).collect();
        names.extend(self.new_contexts());
        names.sort_unstable();
        names.dedup();
        names
    }

    fn new_contexts(&self) -> impl Iterator<Item = &str> {
        self.run.moves.contexts.iter().map(|(_, context)| context.as_str()).filter(|context| !context.is_empty())
    }

    /// The table's `version_column`, whether or not the file has it.
    pub fn version_column(&self) -> Option<&str> {
        self.run.versioning.column.as_deref()
    }

    /// What is to become of it, once `locate` has run.
    pub fn version_edit(&self) -> VersionEdit {
        lock(&self.seen).version_edit
    }

    /// Opens the rules for a file that has a header or a schema. The targets are in the order of the fields.
    pub fn locate(&self, fields: &[Field]) -> Result<Vec<Target>> {
        let seen = &mut *lock(&self.seen);
        seen.has_header = true;
        let mut targets = match &self.run.choice.chosen {
            Chosen::Listed { rules, .. } => self.locate_listed(seen, rules, fields)?,
            Chosen::Planned { request, .. } => self.locate_planned(seen, request, fields)?,
        };
        self.refuse_left_in_extract(seen)?;
        targets.sort_by_key(|target| target.column);
        match self.run.unused_target() {
            Some(name) if !self.is_part => Err(no_such_target(name)),
            _ => Ok(targets),
        }
    }

    /// For a file without a header. Under version 1 this opens every rule, and under version 2 `meet` does.
    pub fn expect_paths(&self) -> Result<()> {
        let Chosen::Listed { rules, .. } = &self.run.choice.chosen else { return Ok(()) };
        let seen = &mut *lock(&self.seen);
        rules.iter().try_for_each(|entry| self.open(seen, &entry.column, vec![Match::of(entry)]).map(drop))
    }

    /// Under version 2, the rule for a path of a file without a header, or `None` if its values stay as they are.
    pub fn meet(&self, path: &[Step], is_text: bool) -> Result<Option<usize>> {
        let Chosen::Planned { request, .. } = &self.run.choice.chosen else { return Ok(None) };
        self.meet_planned(&mut lock(&self.seen), request, cellveil_host::Field { path: path.to_vec(), text: is_text })
    }

    /// Takes an error of `meet`, and gives it back unless the run only lists the paths that have no rule.
    pub fn excuse(&self, path: &[Step], error: Error) -> Result<()> {
        self.run.excuse(path, error)
    }

    /// Whether a column of this name would stop the run for being neither ruled nor readable.
    pub fn is_unknown(&self, name: &str) -> bool {
        let Chosen::Planned { request, .. } = &self.run.choice.chosen else { return false };
        self.run.plan(request, true, &[cellveil_host::Field::text_column(name)]).is_err()
    }

    /// Whether protected columns that stay as they are need a note. The component's plan has one for `reprotect`.
    pub fn names_protected(&self) -> bool {
        !self.action.makes_tokens()
            || (self.action == Action::Reprotect && !(self.is_strict() && self.run.is_partial()))
    }

    /// Whether `leave_readable` is of any use.
    pub fn names_readable(&self) -> bool {
        matches!(self.action, Action::Protect | Action::Verify) && !self.is_strict()
    }

    /// Under version 1, takes note of a dotted path that no rule names.
    pub fn leave_readable(&self, path: &str) {
        self.note_readable(&mut lock(&self.seen), path);
    }

    /// Whether the output so far may go where it cannot be taken back from, as no rule is still in doubt.
    pub fn may_release(&self, tally: &Tally) -> bool {
        let seen = &mut *lock(&self.seen);
        match &self.run.choice.chosen {
            _ if seen.has_header => true,
            // Only the end shows whether an extract has left a column as it was.
            _ if self.run.moves.internal.is_some() => false,
            Chosen::Listed { .. } => self.rules.iter().enumerate().all(|(index, rule)| {
                let column = tally.columns.get(index);
                column.is_some_and(|column| column.found && (column.context_found || rule.context.is_none()))
            }),
            Chosen::Planned { request, .. } => {
                if !seen.planned.1 && seen.planned.0 < seen.fields.len() {
                    seen.planned = (seen.fields.len(), self.plan_known_fields(seen, request).is_ok());
                }
                seen.planned.1 && self.run.unused_target().is_none()
            }
        }
    }

    /// Gives `None` if the record shows that the column must stay as it is.
    fn open(&self, seen: &mut Seen, column: &str, matches: Vec<Match>) -> Result<Option<usize>> {
        let mut stages = Vec::new();
        for found in matches {
            let stage = self.run.stage(found).and_then(|stage| seen.recorded.admit(self.run, stage));
            stages.extend(stage.map_err(|error| error.in_column(column))?);
        }
        if stages.is_empty() {
            return Ok(None);
        }
        if self.run.in_place && stages.iter().any(|stage| !stage.result().policy.info().reversible) {
            return Err(Error::would_lose_values("a one-way policy"));
        }
        Ok(Some(self.rules.0.push(Rule::new(self.action, column, stages)?)))
    }

    /// Holds the file to its record. Call it before any rule is opened.
    pub fn recall(&self, recorded: Recorded) {
        lock(&self.seen).recorded = recorded;
    }

    /// The input's record without the columns that the rules work on.
    pub fn record_of_others(&self) -> Record {
        lock(&self.seen).recorded.of_others(self.run, self.rules.iter().flat_map(|rule| &rule.stages))
    }

    /// Says where rows with a bad cell go from now on, and gives back where they went before.
    pub fn replace_rejects(&mut self, output: Option<Output>) -> Option<Output> {
        let before = std::mem::replace(&mut self.rejects, output.map(Mutex::new));
        before.map(|output| output.into_inner().unwrap_or_else(PoisonError::into_inner))
    }

    pub fn sets_rows_aside(&self) -> bool {
        self.rejects.is_some()
    }

    pub fn rejects(&self) -> Option<MutexGuard<'_, Output>> {
        self.rejects.as_ref().map(lock)
    }

    /// Has the output digested for its record.
    pub fn start_digest(&mut self) {
        self.digest = Some(Digest::start());
    }

    /// The record of what the job wrote, if there is anything to say.
    pub fn seal(&mut self, tally: &Tally) -> Result<Option<Sealed>> {
        // A file without any token is the same as its original, which must not pass for protected.
        let had_record = lock(&self.seen).recorded.is_present();
        let is_unchanged = !had_record && tally.columns.iter().all(|column| column.changed == 0);
        let Some(digest) = self.digest.take().filter(|_| !is_unchanged) else { return Ok(None) };
        let stages: Vec<_> = self.rules.iter().flat_map(|rule| &rule.stages).collect();
        Sealed::of(self.action, &stages, self.record_of_others(), digest)
    }

    pub fn wants_witness(&self) -> bool {
        self.digest.is_some()
    }

    /// Takes every byte of a text output in order, before any compression.
    pub fn witness(&self, bytes: Vec<u8>) {
        if let Some(digest) = &self.digest {
            digest.update(bytes);
        }
    }
}

fn no_such_target(name: &str) -> Error {
    let remedy = "correct the name, or add --column NAME=POLICY";
    Error::usage("--to names a column that the run does not work on", remedy).in_column(name)
}
