//! `protect`, `reveal` and `reprotect`.

use std::io::{self, IsTerminal};
use std::time::Instant;

use cellveil_host::ValueType;
use clap::{Args, ValueEnum};
use serde_json::{Value, json};

use super::columns::{self, ColumnOptions, parse_pair};
use super::precious::refuse_precious_output;
use super::summary::Summary;
use crate::cells::{Action, ColumnTally, Job, Rule, Tally};
use crate::dataset::Dataset;
use crate::error::{Error, Result};
use crate::formats::ReadOptions;
use crate::report::{Reporter, count};
use crate::settings::Settings;
use crate::storage::Place;

/// How many positions of failed cells a person is shown.
const SHOWN_FAILURES: usize = 5;

/// Replace the cells of sensitive columns with tokens
#[derive(Args)]
#[command(after_help = "\
Examples:
  cellveil protect customers.csv -o safe.csv
  cellveil protect events/ -o safe-events/
  cellveil protect abfss://raw@acme.dfs.core.windows.net/events -o safe-events/
  cellveil protect - --column phone=nbr --column user.notes=gcm < events.jsonl")]
pub struct Protect {
    #[command(flatten)]
    common: Common,
}

/// Turn tokens back into their values
#[derive(Args)]
#[command(after_help = "\
Examples:
  cellveil reveal safe.csv -o customers.csv
  cellveil reveal safe.csv --masked --only card_number")]
pub struct Reveal {
    /// Show only what each policy's mask allows
    #[arg(long)]
    masked: bool,
    #[command(flatten)]
    common: Common,
}

/// Move tokens to the newest key or to another policy, without writing any value
#[derive(Args)]
#[command(after_help = "\
Examples:
  cellveil reprotect safe.csv -o safe.csv
  cellveil reprotect safe.csv -o partner.csv --to email=partner_email")]
pub struct Reprotect {
    /// Move a column to this policy [default: its own]
    #[arg(long = "to", value_name = "NAME=POLICY", value_parser = parse_pair)]
    targets: Vec<(String, String)>,
    #[command(flatten)]
    common: Common,
}

#[derive(Args)]
struct Common {
    /// A file or a folder of part files, local or at abfss://, or - for standard input
    #[arg(value_name = "FILE", value_parser = Place::parser(), value_hint = clap::ValueHint::AnyPath)]
    input: Place,

    /// Where to write, which may be the input; a name in .gz is compressed [default: standard output]
    #[arg(short, long, value_name = "OUT", value_parser = Place::parser(), value_hint = clap::ValueHint::AnyPath)]
    output: Option<Place>,

    /// What a bad cell does
    #[arg(long, value_name = "WHAT", default_value = "stop")]
    on_error: OnError,

    /// Write a result even if a spreadsheet would take it for a formula
    #[arg(long)]
    allow_formulas: bool,

    #[command(flatten)]
    columns: ColumnOptions,
    #[command(flatten)]
    read: ReadOptions,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum OnError {
    /// End the run, and write no file
    Stop,
    /// Write a null in its place, and report where
    Null,
}

impl Protect {
    pub fn run(&self, settings: &Settings, reporter: &Reporter) -> Result<()> {
        self.common.run(Action::Protect, &[], settings, reporter)
    }
}

impl Reveal {
    pub fn run(&self, settings: &Settings, reporter: &Reporter) -> Result<()> {
        self.common.run(if self.masked { Action::RevealMasked } else { Action::Reveal }, &[], settings, reporter)
    }
}

impl Reprotect {
    pub fn run(&self, settings: &Settings, reporter: &Reporter) -> Result<()> {
        self.common.run(Action::Reprotect, &self.targets, settings, reporter)
    }
}

impl Common {
    fn run(
        &self,
        action: Action,
        targets: &[(String, String)],
        settings: &Settings,
        reporter: &Reporter,
    ) -> Result<()> {
        let started = Instant::now();
        let output = self.output.as_ref().unwrap_or(&Place::Standard);
        let typed = self.columns.policies().chain(targets.iter().map(|(_, policy)| policy.as_str()));
        let job = self.job(action, targets, &settings.with_vault_keys(typed)?)?;
        settings.connect(&[&self.input, output])?;
        refuse_precious_output(output, settings)?;
        let dataset = Dataset::open(&self.input, &self.read)?;
        if dataset.is_replaced_by(output) || (self.input.is_standard() && output.is_file_on_standard_input()) {
            refuse_loss(output, &job)?;
        }
        let shares_terminal = output.is_standard() && io::stdout().is_terminal();
        let progress =
            if shares_terminal { indicatif::ProgressBar::hidden() } else { reporter.progress(dataset.bytes()) };
        let tally = dataset.rewrite(&job, output, &progress);
        progress.finish_and_clear();
        let tally = tally?;

        let (notes, columns) = (notes(&job, &tally), || job.rules.iter().zip(&tally.columns));
        notes.iter().for_each(|note| reporter.say(format_args!("note: {note}")));
        columns().for_each(|(rule, column)| warn_of_bad_cells(rule, column, reporter));
        let cells = count(tally.columns.iter().map(|column| column.changed).sum(), "cell");
        let summary = Summary {
            verb: action.past_tense(),
            amount: format!("{cells} in {}", count(job.rules.len() as u64, "column")),
            files: dataset.files() as u64,
            rows: tally.rows,
            columns: columns().map(|(rule, column)| describe(rule, column)).collect(),
            notes,
            started,
        };
        summary.show(output, reporter)
    }

    fn job(&self, action: Action, targets: &[(String, String)], settings: &Settings) -> Result<Job> {
        let entries = self.columns.rules(settings, &self.read)?;
        let mut policies = vec![None; entries.len()];
        for (column, policy) in targets {
            policies[columns::require(&entries, column, "--to")?] = Some(policy.as_str());
        }
        let rules = entries.iter().zip(policies).map(|(entry, target)| Rule::open(settings, entry, action, target));
        let rules = rules.collect::<Result<Vec<_>>>()?;
        for rule in &rules {
            // Every policy takes text, so this fails only where the method or a missing mask rules the action out.
            rule.result_type(ValueType::Text).map_err(|mut error| {
                error.remedy += "; --only leaves the column out";
                error
            })?;
        }
        let guards_formulas = action != Action::Reveal && !self.allow_formulas;
        Ok(Job { action, rules, null_on_error: self.on_error == OnError::Null, guards_formulas })
    }
}

fn refuse_loss(output: &Place, job: &Job) -> Result<()> {
    let cause = match job.action {
        _ if job.null_on_error => "--on-error null",
        Action::RevealMasked => "--masked",
        _ if job.rules.iter().any(|rule| !rule.result_policy().info().reversible) => "a one-way policy",
        _ => return Ok(()),
    };
    let message = format!("with {cause}, replacing the input would lose values for good");
    Err(Error::usage(message, "write to another name, and remove the input once you are sure").in_file(output))
}

fn notes(job: &Job, tally: &Tally) -> Vec<String> {
    let mut notes = tally.notes.clone();
    if tally.respelled > 0 && job.action.makes_tokens() {
        let cells = count(tally.respelled, "cell");
        notes.push(format!("{cells} will be revealed with the same value but other quotes or escapes"));
    }
    if tally.decomposed > 0 {
        notes.push(format!(
            "{} had accents as separate characters (NFD); for their tokens to match those of other files, \
             convert the text to NFC first",
            count(tally.decomposed, "cell")
        ));
    }
    notes
}

fn warn_of_bad_cells(rule: &Rule, column: &ColumnTally, reporter: &Reporter) {
    let Some(cause) = &column.first_cause else { return };
    let cells = count(column.failed, "bad cell");
    reporter.warn(format_args!("warning: {cells} in column {:?} became null; the first: {cause}", rule.column));
    for position in column.failures.iter().take(SHOWN_FAILURES) {
        reporter.warn(format_args!("  {position}"));
    }
    if column.failures.len() > SHOWN_FAILURES {
        reporter.warn("  and more, which --json lists");
    }
}

fn describe(rule: &Rule, column: &ColumnTally) -> Value {
    let mut json = json!(column);
    json["column"] = json!(rule.column);
    json["policy"] = json!(rule.result_policy().info().name);
    json
}
