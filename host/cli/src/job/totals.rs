//! What a run did to all of its files, and the checks that only all of them together allow.

use std::collections::{BTreeMap, HashMap, HashSet};

use cellveil_host::{Field, Step};

use super::paths::{distinct, name_of};
use super::planned::MAX_PATHS;
use super::{Job, Seen, no_such_target};
use crate::cells::{Action, Census, Chosen, ColumnTally, Rule, Run, Stage, Tally};
use crate::error::{Error, Result};
use crate::names::{Shown, fold};
use crate::pipeline::lock;
use crate::report::{count, printable};

#[derive(Default)]
pub struct Totals {
    pub rows: u64,
    /// How many of those rows were set aside.
    pub rejected: u64,
    pub columns: Vec<ColumnTotal>,
    /// For `verify`, by column and policy.
    pub censuses: BTreeMap<(String, String), Census>,
    pub notes: Vec<String>,
    /// Shown even with `--quiet`.
    pub warnings: Vec<Error>,
    noted: HashSet<String>,
    by_name: HashMap<String, usize>,
    respelled: u64,
    decomposed: u64,
    readable: Shown,
    /// For each column that some part files lack: how many do, and the error for the first.
    lacking: BTreeMap<String, (u64, Error)>,
    /// The fields of the files in which a rule matched, and of all files under version 2.
    fields: HashSet<Field>,
    /// For each file with a header and none of the columns: its fields, and the error for the first column.
    strangers: Vec<(Vec<Field>, Error)>,
    /// The files in which nothing matched, unless `lacking` has them.
    unmatched: Vec<String>,
    /// The files whose tokens were read without a record, and whether any other had one.
    unrecorded: Vec<String>,
    has_record: bool,
    awaits_other_parts: bool,
}

pub struct ColumnTotal {
    pub name: String,
    pub policy: String,
    pub tally: ColumnTally,
    /// Cells that `reprotect` left under their key and policy. They are not among the changed ones.
    pub unmoved: u64,
    context: Option<String>,
}

impl Totals {
    pub fn add_file(&mut self, job: &Job, tally: Tally, file: &str) -> Result<()> {
        let seen = &mut *lock(&job.seen);
        if let (Chosen::Planned { request, .. }, false) = (&job.run.choice.chosen, seen.has_header || tally.rows == 0) {
            let notes = job.plan_known_fields(seen, request).map_err(|error| error.in_file(file))?;
            seen.notes.extend(notes);
        }
        if !seen.has_header {
            job.check_left_records(seen).map_err(|error| error.in_file(file))?;
        }
        if job.is_strict() && job.is_part && job.rules.is_empty() {
            // The component would say so too, but not of which file.
            seen.notes.clear();
        }
        let is_matched = match job.is_strict() {
            true => !job.is_part || !job.rules.is_empty(),
            false => seen.has_header || tally.columns.iter().any(|column| column.found),
        };
        if job.action == Action::Protect && tally.rows > 0 && !is_matched {
            self.unmatched.push(printable(file));
        }
        if job.run.in_place && seen.recorded.was_missed() {
            refuse_blind_replacement(job, &tally).map_err(|error| error.in_file(file))?;
        }
        self.has_record |= seen.recorded.is_present();
        if job.action != Action::Protect && tally.rows > 0 && seen.recorded.was_missed() {
            self.unrecorded.push(printable(file));
        }
        self.doubt_assumed_version(job);
        self.rows += tally.rows;
        self.rejected += tally.rejected;
        self.respelled += tally.respelled;
        self.decomposed += tally.decomposed;
        tally.notes.into_iter().chain(seen.notes.drain(..)).for_each(|note| self.note(note));
        seen.recorded.take_notes().into_iter().for_each(|note| self.note(note));
        let tallies = tally.columns.into_iter().chain(std::iter::repeat_with(ColumnTally::default));
        for (rule, mut tally) in job.rules.iter().zip(tallies) {
            tally.failures.iter_mut().for_each(|position| position.file = Some(file.to_owned()));
            if seen.has_header || job.is_strict() {
                (tally.found, tally.context_found) = (true, true);
            }
            self.add_column(rule, tally);
        }
        if job.action == Action::Verify {
            self.add_censuses(job, seen);
        }
        self.add_names(seen, job.run.choice.rules().len(), file);
        Ok(())
    }

    /// Warns once if only `--key-version` chooses among several versions.
    fn doubt_assumed_version(&mut self, job: &Job) {
        let mut stages = job.rules.iter().flat_map(|rule| &rule.stages);
        let unchecked = stages.find(|stage| stage.versions.is_governed && stage.recorded_as.is_none());
        let (Some(version), Some(Stage { source, .. })) = (job.run.versioning.assumed, unchecked) else { return };
        let message = format!(
            "rows that state no key version were taken to be of version {version}, but the key has other versions, \
             and a row of one of those gives wrong values"
        );
        let has_others = || source.cellveil.key_versions(&source.policy.info().key).is_ok_and(|all| all.len() > 1);
        if self.noted.insert(message.clone()) && has_others() {
            let remedy =
                "check the results; `cellveil verify` shows the versions of any gcm or siv tokens in the input";
            self.warnings.push(Error::input(message, remedy));
        }
    }

    fn add_censuses(&mut self, job: &Job, seen: &Seen) {
        let stages = || job.rules.iter().flat_map(|rule| &rule.stages);
        for stage in stages() {
            let names = (stage.name.clone(), stage.source.name.clone());
            self.censuses.entry(names).or_default().add(&lock(&stage.census));
        }
        // Tokens that have lost their rule still need their key.
        for (name, entry) in seen.recorded.of_others(job.run, stages()).columns {
            if entry.holds_own_tokens() && !job.run.is_partial() {
                job.run.note_unruled(name);
            }
        }
    }

    fn add_column(&mut self, rule: &Rule, mut tally: ColumnTally) {
        let index = *self.by_name.entry(rule.column.clone()).or_insert_with(|| {
            let policies: Vec<&str> = rule.stages.iter().map(|stage| stage.result().name.as_str()).collect();
            let (name, policy, context) = (rule.column.clone(), policies.join(", "), rule.context.clone());
            self.columns.push(ColumnTotal { name, policy, tally: ColumnTally::default(), unmoved: 0, context });
            self.columns.len() - 1
        });
        let unmoved = std::mem::take(&mut tally.unmoved).min(tally.changed);
        tally.changed -= unmoved;
        self.columns[index].unmoved += unmoved;
        self.columns[index].tally.add(tally, 0, 0);
        rule.hints.notes(&rule.column).for_each(|note| self.note(note));
        if let Some(stuck) = rule.findings.stuck.get().filter(|stuck| self.noted.insert(stuck.headline())) {
            self.warnings.push(stuck.clone());
        }
    }

    fn add_names(&mut self, seen: &mut Seen, rules: usize, file: &str) {
        self.awaits_other_parts |= seen.awaits_other_parts;
        self.readable.extend(std::mem::take(&mut seen.readable));
        let fields = std::mem::take(&mut seen.fields);
        match seen.lacking.first() {
            Some((_, error)) if seen.lacking.len() == rules => {
                self.strangers.push((fields, error.clone().in_file(file)))
            }
            _ if seen.has_header || self.fields.len() < 10 * MAX_PATHS => self.fields.extend(fields),
            _ => {}
        }
        for (column, error) in seen.lacking.drain(..) {
            self.lacking.entry(column).or_insert((0, error.in_file(file))).0 += 1;
        }
    }

    pub fn note(&mut self, note: String) {
        if self.noted.insert(note.clone()) {
            self.notes.push(note);
        }
    }

    /// Call it after the last of `files` files, before anything is published.
    pub fn conclude(&mut self, run: &Run, files: u64) -> Result<()> {
        match &run.choice.chosen {
            Chosen::Listed { .. } => self.require_each_rule(files)?,
            Chosen::Planned { request, .. } if self.awaits_other_parts => {
                let mut fields: Vec<Field> = self.fields.drain().collect();
                fields.sort_by_cached_key(|field| name_of(&field.path));
                run.plan(request, false, &distinct(&fields))?;
            }
            Chosen::Planned { .. } => {}
        }
        if let (Some(first), true) = (self.unrecorded.first(), self.has_record) {
            let files = count(self.unrecorded.len() as u64, "file");
            self.warnings.push(Error::input(
                format!("unlike the rest of the folder, no record shows tokens in {files}, such as {first}"),
                "if such a file was added without being protected, its results are wrong: protect it, and run this again",
            ));
        }
        if let Some(name) = run.unused_target() {
            return Err(no_such_target(name));
        }
        for note in run.notes().into_iter().chain(self.closing_notes(run)) {
            // The component's notes have no rank, and `--quiet` must not hide these.
            match note.split_once("; ").filter(|(finding, _)| finding.ends_with("probably wrong")) {
                Some((finding, remedy)) => self.warnings.push(Error::input(finding, remedy)),
                None => self.note(note),
            }
        }
        Ok(())
    }

    fn require_each_rule(&self, files: u64) -> Result<()> {
        if let Some((_, error)) = self.lacking.values().find(|(lacking, _)| *lacking == files) {
            return Err(error.clone());
        }
        // A file that shares no name with the others may have no header, and then it is all data.
        let known: HashSet<String> = self.fields.iter().map(|field| fold(&name_of(&field.path))).collect();
        let is_known = |field: &Field| known.contains(&fold(&name_of(&field.path)));
        if let Some((_, error)) = self.strangers.iter().find(|(fields, _)| !fields.iter().any(is_known)) {
            return Err(error.clone());
        }
        for column in &self.columns {
            let missing = match &column.context {
                _ if !column.tally.found => &column.name,
                Some(context) if !column.tally.context_found => context,
                _ => continue,
            };
            let remedy = match missing.contains('*') {
                true => "a wildcard needs version 2 of the policy file, which `cellveil upgrade` writes",
                false => "correct the dotted path, or list the columns that this file has with --only",
            };
            return Err(Error::input("the path matches no record", remedy).in_column(missing));
        }
        Ok(())
    }

    fn closing_notes(&self, run: &Run) -> Vec<String> {
        let mut notes = Vec::new();
        if let Some(first) = self.unmatched.first() {
            let files = count(self.unmatched.len() as u64, "file");
            let what = if run.is_strict() { "rule" } else { "path" };
            notes.push(format!("no {what} matches in {files}, such as {first}, so nothing there is protected"));
        }
        for (column, (files, error)) in &self.lacking {
            let first = printable(error.position.file.as_deref().unwrap_or_default());
            notes.push(format!("column {column:?} is not in {}, such as {first}", count(*files, "file")));
        }
        if !self.readable.is_empty() {
            notes.push(format!(
                "left readable: {}; after `cellveil upgrade`, a column that is new stops the run",
                self.readable
            ));
        }
        if self.respelled > 0 && run.action.makes_tokens() {
            let cells = count(self.respelled, "cell");
            notes.push(format!("{cells} will be revealed with the same value but other quotes or escapes"));
        }
        let mut fragile = Shown::default();
        self.columns.iter().filter(|column| column.tally.is_fragile).for_each(|column| fragile.add(&column.name));
        if !fragile.is_empty() {
            notes.push(format!(
                "some tokens in {fragile} will not survive a tool that reads them as numbers, as pandas and \
                 spreadsheets do: read those columns as text. Edition 2 tokens survive, up to 15 digits"
            ));
        }
        if self.decomposed > 0 {
            notes.push(format!(
                "{} had accents as separate characters (NFD); for their tokens to match those of other files, \
                 convert the text to NFC first",
                count(self.decomposed, "cell")
            ));
        }
        notes
    }
}

/// FF1 takes values for tokens, and would scramble their only copy. A file without tokens needs no record.
fn refuse_blind_replacement(job: &Job, tally: &Tally) -> Result<()> {
    let has_ff1 = |rule: &Rule| rule.stages.iter().any(|stage| stage.source.policy.info().method == "ff1");
    let is_blind = job.rules.iter().zip(&tally.columns).any(|(rule, column)| column.changed > 0 && has_ff1(rule));
    if is_blind && job.is_strict() && job.action != Action::Protect && !job.run.ignores_records {
        return Err(Error::input(
            "no record shows that it holds tokens, and if it holds values, replacing it would scramble them",
            "write to another name, or pass --ignore-record if you are sure that it is protected",
        ));
    }
    Ok(())
}

impl Run {
    /// Refuses a partition column that has a rule, or under version 2 one that is not readable either.
    pub fn check_partitions(&self, names: &[String]) -> Result<()> {
        let names: BTreeMap<String, &String> = names.iter().map(|name| (fold(name), name)).collect();
        let rules: Vec<&str> = self.choice.rules().iter().map(|rule| rule.column.as_str()).collect();
        let fields: Vec<Field> =
            names.values().map(|&name| Field { path: vec![Step::Name(name.clone())], text: false }).collect();
        let ruled = match &self.choice.chosen {
            Chosen::Planned { request, .. } if !fields.is_empty() => {
                let plan = self.plan(&self.excusing(request, &fields), true, &fields)?;
                plan.assignments.first().map(|found| name_of(&fields[found.field as usize].path))
            }
            _ => rules.into_iter().find(|rule| names.contains_key(&fold(rule))).map(str::to_owned),
        };
        let mut contexts =
            self.choice.rules().iter().filter(|_| !self.is_strict()).filter_map(|rule| rule.context.as_ref());
        if let Some(column) = self.versioning.column.as_ref().filter(|column| names.contains_key(&fold(column))) {
            let message = "a partition column cannot be the version column, as it is not in the files";
            return Err(Error::config(message, "write the data again, partitioned by another column").in_column(column));
        }
        let (column, message) = match (ruled, contexts.find(|context| names.contains_key(&fold(context)))) {
            (Some(column), _) => {
                let stays = if self.action == Action::Protect { "stay readable" } else { "stay as they are" };
                (column, format!("it is a partition column, whose values would {stays} in the folder names"))
            }
            (_, Some(context)) => {
                (context.clone(), "a partition column cannot be a context, as it is not in the files".to_owned())
            }
            _ => return Ok(()),
        };
        Err(Error::config(message, "write the data again, partitioned by another column").in_column(&column))
    }
}
