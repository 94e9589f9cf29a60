//! Holds each column of a file to the file's record. No setting is ever taken from a record.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use cellveil_host::{ColumnUse, ErrorKind};

use super::sealed::{self, Sealed};
use super::{Entry, Others, Record, first_release};
use crate::cells::{Action, Run, Stage, Stated};
use crate::error::{Error, Kind, Result};
use crate::names::fold;
use crate::report::printable;

const WAY_OUT: &str = "; --only leaves the column out, and --ignore-record goes on in spite of the record";

/// What is known of an input.
#[derive(Default)]
pub struct Recorded {
    record: Option<Record>,
    /// Records from beside the file, whose seals the first open policy will check, and the file's digest.
    unchecked: Option<(Vec<Sealed>, String)>,
    /// Whether only a seal that is still unchecked could show that `record` is of this file.
    is_guess: bool,
    /// Whether it is of the kind that the first release wrote and let pass where it had no entry.
    is_footer: bool,
    /// The name of each entry, by its folded name.
    names: HashMap<String, String>,
    /// The name of an entry, by the folded name of its context.
    contexts: HashMap<String, String>,
    wildcards: Vec<String>,
    /// Whether the user has heard, or need not hear, that there is no record.
    is_explained: bool,
    /// The folded names of the columns that hold tokens in the first rows, if more were added to a protected file.
    partly_protected: HashSet<String>,
    notes: Vec<String>,
}

impl Recorded {
    pub fn in_footer(record: Record) -> Self {
        Self::of(record, true)
    }

    pub(super) fn beside(candidates: Vec<Sealed>, digest: String) -> Self {
        // Its names are needed before a policy is open to check a seal.
        let (presumed, is_confirmed) = sealed::likeliest(&candidates, &digest);
        Self { unchecked: Some((candidates, digest)), is_guess: !is_confirmed, ..Self::of(presumed, false) }
    }

    /// `cause` completes "the record beside the file …".
    pub(super) fn passed_over(cause: &str) -> Self {
        let notes = vec![format!("the record beside the file {cause}, so nothing was checked against it")];
        Self { notes, is_explained: true, ..Self::default() }
    }

    /// For a file that starts with all that `record` was written for.
    pub(super) fn outgrown(record: &Record) -> Self {
        let cause = "is of its first rows only, as more were added since";
        Self { partly_protected: record.columns.keys().map(|name| fold(name)).collect(), ..Self::passed_over(cause) }
    }

    fn of(record: Record, is_footer: bool) -> Self {
        let names = || record.columns.keys().cloned();
        let context = |(name, entry): (&String, &Entry)| Some((fold(entry.context.as_ref()?), name.clone()));
        Self {
            names: names().map(|name| (fold(&name), name)).collect(),
            contexts: record.columns.iter().filter_map(context).collect(),
            wildcards: names().filter(|name| name.contains('*') && !is_footer).collect(),
            record: Some(record).filter(|record| !record.says_nothing()),
            is_footer,
            ..Self::default()
        }
    }

    pub fn is_present(&self) -> bool {
        self.record.as_ref().is_some_and(|record| !record.columns.is_empty()) && !self.is_guess
    }

    /// The name of the entry for a column, in whichever spelling.
    pub fn entry_named(&self, name: &str) -> Option<&String> {
        let exact = self.record.as_ref()?.columns.get_key_value(name).map(|(name, _)| name);
        // A look-alike in a footer is another leaf.
        exact.or_else(|| self.names.get(&fold(name)).filter(|_| !self.is_footer))
    }

    /// The names of the entries that each stand for many paths of a JSON file.
    pub fn wildcards(&self) -> &[String] {
        &self.wildcards
    }

    pub fn take_notes(&mut self) -> Vec<String> {
        std::mem::take(&mut self.notes)
    }

    /// Whether the file was worked on without a record to hold it to.
    pub fn was_missed(&self) -> bool {
        self.is_explained
    }

    /// Gives `None` for a column that must stay as it is.
    pub fn admit(&mut self, run: &Run, mut stage: Stage) -> Result<Option<Stage>> {
        if let Some((candidates, digest)) = self.unchecked.take() {
            let chosen = sealed::choose(candidates, &digest, &stage.source)?;
            *self = chosen.map_or_else(Self::passed_over, |record| Self::of(record, false));
        }
        if run.action == Action::Protect && !run.ignores_records && self.partly_protected.contains(&fold(&stage.name)) {
            return Err(Error::input(
                "the first rows are protected already, and more have been added since",
                format!("protect the new rows as a file of their own{WAY_OUT}"),
            ));
        }
        let Some(record) = &self.record else {
            if run.is_strict() && run.action != Action::Protect && !std::mem::replace(&mut self.is_explained, true) {
                self.notes.push("the data has no record of how it was protected, so that was not checked".to_owned());
            }
            return Ok(Some(stage));
        };
        let known = stage.recorded_as.take().filter(|name| record.columns.contains_key(name));
        stage.recorded_as = known.or_else(|| self.entry_named(&stage.name).cloned());
        if run.ignores_records {
            return Ok(Some(stage));
        }
        let entry = stage.recorded_as.as_ref().map(|name| &record.columns[name]);
        let admitted = self.refuse_contexts(&stage).and_then(|()| match entry {
            Some(entry) => hold_to_entry(run, entry, &mut stage)
                .map_err(|error| naming_other_policy(error, entry, &stage))
                .and_then(|()| self.refuse_other_reading(run, record))
                .map(|()| None),
            None => self.judge_unlisted(run, record.others, &stage),
        });
        if run.action == Action::Verify && admitted.as_ref().is_err_and(|error| error.kind == Kind::BadInput) {
            self.notes.push(format!("by the record, column {:?} holds no tokens", stage.name));
            stage.holds_tokens = Some(false);
            return Ok(Some(stage));
        }
        stage.holds_tokens = stage.recorded_as.as_ref().map(|_| true);
        let had_versions = entry.map(Entry::is_versioned);
        stage.versions.is_older = had_versions == Some(false);
        if let (Some(true), None, Some(version)) = (had_versions, stage.versions.read, stage.versions.assumed) {
            self.notes.push(format!(
                "column {:?} has lost its version column, so every row is taken to be of key version {version}; \
                 a row of another version gives a wrong value, so bring that column back if you can",
                stage.name
            ));
        }
        match admitted.map_err(|error| Error { remedy: error.remedy.clone() + WAY_OUT, ..error })? {
            Some((note, goes_on)) => {
                self.notes.push(note);
                Ok(goes_on.then_some(stage))
            }
            None => Ok(Some(stage)),
        }
    }

    fn refuse_other_reading(&self, run: &Run, record: &Record) -> Result<()> {
        match record.reading.as_str() {
            flags if self.is_footer || flags == run.reading() => Ok(()),
            "" => Err(Error::usage("the file was protected without --encoding or --quotes", "leave them out")),
            flags => {
                Err(Error::usage(format!("the file was protected with {}", printable(flags)), "give the same flags"))
            }
        }
    }

    fn refuse_contexts(&self, stage: &Stage) -> Result<()> {
        if let Some(other) = self.contexts.get(&fold(&stage.name)) {
            let message = format!("the column is the context of {other:?}, which could not be revealed without it");
            return Err(Error::config(message, "leave it as it is"));
        }
        let entry = |context: &String| self.record.as_ref()?.columns.get(self.names.get(&fold(context))?);
        let mut contexts = stage.context.iter().chain(stage.result_context());
        match contexts.find(|context| entry(context).is_some_and(|entry| !entry.is_revealed())) {
            Some(context) => Err(Error::config(
                format!("a context cannot be protected, and {context:?} is"),
                "choose an unprotected column with one value in each row",
            )),
            None => Ok(()),
        }
    }

    /// Gives any note, and with it whether the column is still worked on.
    fn judge_unlisted(&self, run: &Run, others: Others, stage: &Stage) -> Result<Option<(String, bool)>> {
        let name = &stage.name;
        if run.action == Action::Protect {
            Ok(None)
        } else if others == Others::Revealed {
            Err(Error::input("by the file's record it has been revealed already", "use the file as it is"))
        } else if others == Others::Unknown || (!run.is_strict() && (self.is_footer || !self.wildcards.is_empty())) {
            Ok(Some((format!("the record does not list column {name:?}, so check that it did hold tokens"), true)))
        } else if run.action == Action::Reveal && others == Others::Readable && !stage.is_named {
            let note = format!(
                "left column {name:?} as it is, as it had no rule when the file was protected; \
                 if it holds tokens all the same, pass --ignore-record"
            );
            Ok(Some((note, false)))
        } else {
            let message =
                "by the file's record the column holds no tokens: it was never protected, or has been revealed";
            Err(Error::input(message, "protect it first"))
        }
    }

    /// The output's record, without entries yet for `stages`.
    pub fn of_others<'a>(&self, run: &Run, stages: impl Iterator<Item = &'a Stage>) -> Record {
        let mut stages = stages.peekable();
        let has_stages = stages.peek().is_some();
        let replaced: HashSet<&String> = stages
            .filter(|stage| !stage.has_part_of_its_entry())
            .filter_map(|stage| stage.recorded_as.as_ref())
            .collect();
        let mut record = self.record.clone().filter(|_| self.is_present()).unwrap_or_default();
        record.columns.retain(|name, _| !replaced.contains(name));
        if !self.is_footer {
            record.reading = run.reading().to_owned();
        }
        let is_last_copy = run.in_place && run.is_strict() && has_stages && record.columns.is_empty();
        record.others = match (self.is_present(), run.action) {
            (true, Action::Reveal) if is_last_copy && record.others != Others::Unknown => Others::Revealed,
            (false, Action::Reveal) if is_last_copy && !run.is_partial() => Others::Revealed,
            (false, Action::Protect) if run.is_partial() => Others::Left,
            (false, _) if run.is_partial() => Others::Unknown,
            (true, Action::Reveal) if record.others == Others::Readable => Others::Left,
            _ => record.others,
        };
        record
    }
}

impl Stage {
    /// Whether a flag has picked it from the paths that one entry stands for.
    pub(super) fn has_part_of_its_entry(&self) -> bool {
        self.is_named && self.recorded_as.as_ref().is_some_and(|name| name.contains('*') && *name != self.name)
    }
}

impl Entry {
    pub fn revealed() -> Self {
        Self { more: [("revealed".to_owned(), true.into())].into_iter().collect(), ..Self::default() }
    }

    pub fn is_revealed(&self) -> bool {
        self.more.get("revealed").is_some_and(|revealed| revealed == true)
    }

    /// A copy follows its original.
    pub fn holds_own_tokens(&self) -> bool {
        !self.is_revealed() && !self.masked && !self.more.contains_key("copy_of")
    }

    fn is_of_first_release(&self) -> bool {
        self.more.keys().all(|member| member == "change")
    }
}

fn hold_to_entry(run: &Run, entry: &Entry, stage: &mut Stage) -> Result<()> {
    let (source, action) = (stage.source.clone(), run.action);
    let check = source.check()?;
    let is_other_keyset = action != Action::Protect && !first_release::are_of_one_keyset(&check, &entry.check);
    let check =
        Some(check).filter(|_| !(is_other_keyset && entry.policy == source.name && has_lost_its_first_key(stage)));
    if action != Action::Protect {
        let later = stage.entry.null_values.iter().filter(|marker| !entry.null_values.contains(marker));
        stage.doubtful = later.cloned().collect();
    }
    if !source.cellveil.keeps_records() || (!run.is_strict() && entry.is_of_first_release()) {
        return first_release::admit(entry, stage, action, check.as_deref());
    }

    let mut policy = source.policy.info().name.clone();
    if !run.is_strict() {
        // Version 1 applies the markers here and not in the component, which must still compare them.
        let markers: toml_edit::Array = stage.entry.null_values.iter().collect();
        policy += &format!(" {{ null_values = {markers} }}");
    }
    let column = ColumnUse {
        policy,
        check: check.unwrap_or_default(),
        context: stage.context.clone(),
        spelling: stage.spelling(&source.policy, stage.is_text).map(str::to_owned),
        value_type: None,
    };
    let text = serde_json::to_string(entry).unwrap_or_default();
    let policy = source.cellveil.check_record(action.operation(), &column, &text).map_err(|cause| {
        let error = Error::from(&cause);
        if cause.kind() == ErrorKind::NotPermitted { Error { kind: Kind::BadInput, ..error } } else { error }
    })?;
    if stage.versions.read == Some(Stated::InRecords) && !entry.is_versioned() {
        // The records are older than the version column. The component refuses any version but the recorded one.
        stage.versions.assumed.get_or_insert(1);
    }
    if policy != column.policy {
        stage.source = Arc::new(source.reopen(&policy, action)?);
    }
    Ok(())
}

/// Blames no key where the record names another policy of the same file.
fn naming_other_policy(error: Error, entry: &Entry, stage: &Stage) -> Error {
    let (recorded, asked) = (&entry.policy, &stage.source.name);
    let is_mismatch = error.message.ends_with("another key or other settings than these");
    if !is_mismatch || recorded == asked || stage.source.cellveil.describe(recorded).is_err() {
        return error;
    }
    let flag = printable(&format!("--column {}={recorded}", stage.name));
    Error {
        message: format!("the column was protected by policy {recorded:?}, and not by {asked:?}"),
        remedy: format!("give the column that policy; for one run, pass {flag}"),
        ..error
    }
}

/// Whether the policy's `check` has changed because a service destroyed the key that it stood on.
/// Only for tokens that show a wrong key by themselves.
fn has_lost_its_first_key(stage: &Stage) -> bool {
    let info = stage.source.policy.info();
    let versions = || stage.source.cellveil.key_versions(&info.key).unwrap_or_default();
    matches!(&*info.method, "gcm" | "siv") && versions().first().is_some_and(|key| key.version > 1)
}
