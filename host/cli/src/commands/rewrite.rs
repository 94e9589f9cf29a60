//! `protect`, `reveal` and `reprotect`.

use std::io::{self, IsTerminal};
use std::time::Instant;

use clap::{Args, ValueEnum};
use serde_json::{Value, json};

use super::columns::{ColumnOptions, parse_pair};
use super::precious::refuse_precious_output;
use super::rejects::admit_rejects;
use super::summary::Summary;
use crate::cells::{Action, Moves, Run};
use crate::dataset::Dataset;
use crate::error::{Error, Result};
use crate::formats::ReadOptions;
use crate::job::{ColumnTotal, Totals};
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
    version: AssumedVersion,
    #[command(flatten)]
    common: Common,
}

/// Move tokens to the newest key or to another policy, without writing any value
///
/// It counts the cells that changed key or policy, and --json gives the others as "unmoved". After --to or
/// --to-context, change the rule in the policy file to match.
///
/// A date or a number keeps its spelling only between formats for dates and numbers. Otherwise it comes back as
/// 2024-01-31 or 1234.5.
#[derive(Args)]
#[command(after_help = "\
Examples:
  cellveil reprotect safe.csv -o safe.csv
  cellveil reprotect safe.csv -o new.csv --to email=new_email --to-context notes=id")]
pub struct Reprotect {
    /// Move a column to this policy [default: its own]
    #[arg(long = "to", value_name = "NAME=POLICY", value_parser = parse_pair)]
    targets: Vec<(String, String)>,
    /// Tie a column's new tokens to this column, or with NAME= to none [default: its context]
    #[arg(long = "to-context", value_name = "NAME=COLUMN", value_parser = parse_new_context)]
    new_contexts: Vec<(String, String)>,
    #[command(flatten)]
    version: AssumedVersion,
    #[command(flatten)]
    common: Common,
}

/// Make a copy for a partner, in which no column stays under a policy of your own data
///
/// Define the partner's policies without rules, and move every protected column to one of them. Under a gcm policy a
/// column is of no use to the partner.
#[derive(Args)]
#[command(after_help = "Example:\n  cellveil extract safe.csv -o acme.csv --to email=acme_email --rest acme_sealed")]
pub struct Extract {
    /// Move every protected column that --to does not name to this policy
    #[arg(long, value_name = "POLICY")]
    rest: Option<String>,
    #[command(flatten)]
    reprotect: Reprotect,
}

#[derive(Args)]
struct AssumedVersion {
    /// The key version of rows that state none, where the table has a version_column
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    key_version: Option<u32>,
}

/// What one of the commands asks for, beyond the flags that all share.
#[derive(Default)]
struct Asked<'a> {
    targets: &'a [(String, String)],
    moves: Moves,
    key_version: Option<u32>,
}

fn parse_new_context(text: &str) -> Result<(String, String), &'static str> {
    match text.strip_suffix('=') {
        Some(name) if !name.is_empty() => Ok((name.to_owned(), String::new())),
        _ => parse_pair(text),
    }
}

#[derive(Args)]
struct Common {
    /// A file or a folder of part files, local or at abfss://, s3:// or gs://, or - for standard input
    #[arg(value_name = "FILE", value_parser = Place::parser(), value_hint = clap::ValueHint::AnyPath)]
    input: Place,

    /// Where to write, which may be the input; a name in .gz or .zst is compressed [default: standard output]
    ///
    /// Output that replaces or mirrors a compressed file is compressed too. Revealed and masked files get mode 0600,
    /// which a file made by the shell's > does not. Of two runs that replace one file at once the later fails, but on a
    /// network file system only if both run on one machine.
    #[arg(short, long, value_name = "OUT", value_parser = Place::parser(), value_hint = clap::ValueHint::AnyPath)]
    output: Option<Place>,

    /// What a bad cell does
    #[arg(long, value_name = "WHAT", default_value = "stop")]
    on_error: OnError,

    /// Set rows with a bad cell aside here, unprotected and in the input's format; a folder's go to a folder
    ///
    /// They get mode 0600 and the columns cellveil_column and cellveil_reason. Those of any JSON file are JSON Lines.
    #[arg(long, value_name = "FILE", value_parser = Place::parser(), value_hint = clap::ValueHint::AnyPath)]
    #[arg(conflicts_with = "on_error")]
    rejects: Option<Place>,

    /// Write a result even if a spreadsheet would take it for a formula
    #[arg(long)]
    allow_formulas: bool,

    /// Go on even if the record of how the data was protected speaks against it
    #[arg(long)]
    ignore_record: bool,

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
        self.common.run(Action::Protect, Asked::default(), settings, reporter)
    }
}

impl Reveal {
    pub fn action(&self) -> Action {
        if self.masked { Action::RevealMasked } else { Action::Reveal }
    }

    pub fn run(&self, settings: &Settings, reporter: &Reporter) -> Result<()> {
        let asked = Asked { key_version: self.version.key_version, ..Asked::default() };
        self.common.run(self.action(), asked, settings, reporter)
    }
}

impl Reprotect {
    pub fn run(&self, settings: &Settings, reporter: &Reporter) -> Result<()> {
        self.common.run(Action::Reprotect, self.asked(), settings, reporter)
    }

    fn asked(&self) -> Asked<'_> {
        let moves = Moves { contexts: self.new_contexts.clone(), ..Moves::default() };
        Asked { targets: &self.targets, moves, key_version: self.version.key_version }
    }
}

impl Extract {
    pub fn run(&self, settings: &Settings, reporter: &Reporter) -> Result<()> {
        let (common, mut asked) = (&self.reprotect.common, self.reprotect.asked());
        let ruled = settings.all_rules()?.into_iter().map(|(_, rule)| rule.policy);
        asked.moves.internal = Some(ruled.chain(common.columns.policies().map(str::to_owned)).collect());
        asked.moves.rest.clone_from(&self.rest);
        common.run(Action::Reprotect, asked, settings, reporter)
    }
}

impl Common {
    fn run(
        &self,
        action: Action,
        Asked { targets, moves, key_version }: Asked,
        settings: &Settings,
        reporter: &Reporter,
    ) -> Result<()> {
        let started = Instant::now();
        let output = self.output.as_ref().unwrap_or(&Place::Standard);
        let typed = self.columns.policies().chain(targets.iter().map(|(_, policy)| policy.as_str()));
        let with_urls = settings.with_vault_keys(typed)?;
        let choice = self.columns.choice(&with_urls, action, targets, &self.read)?;
        let mut run = Run::new(with_urls, action, choice)?;
        run.null_on_error = self.on_error == OnError::Null;
        run.guards_formulas &= !self.allow_formulas;
        run.ignores_records = self.ignore_record;
        run.moves = moves;
        run.assume_version(key_version)?;
        if run.moves.internal.is_some() && run.is_partial() {
            return Err(Error::usage("--only would let the other columns out as they are", "move them with --rest"));
        }
        let rejects = self.rejects.as_ref();
        settings.connect(&[&self.input, output].into_iter().chain(rejects).collect::<Vec<_>>())?;
        refuse_precious_output(output, settings)?;
        rejects.map_or(Ok(()), |rejects| admit_rejects(rejects, &self.input, output, settings))?;
        let dataset = Dataset::open(&self.input, &self.read)?;
        run.in_place =
            dataset.is_replaced_by(output) || (self.input.is_standard() && output.is_file_on_standard_input());
        // A later run may replace the rejects.
        let losses = [
            (run.null_on_error, "--on-error null"),
            (action == Action::RevealMasked, "--masked"),
            (rejects.is_some(), "--rejects"),
            (run.moves.internal.is_some(), "an extract"),
        ];
        if let Some((_, cause)) = losses.into_iter().find(|(is_asked, _)| run.in_place && *is_asked) {
            return Err(Error::would_lose_values(cause).in_file(output));
        }
        let shares_terminal = output.is_standard() && io::stdout().is_terminal();
        let progress =
            if shares_terminal { indicatif::ProgressBar::hidden() } else { reporter.progress(dataset.bytes()) };
        let totals = dataset.rewrite(&run, output, rejects, &progress);
        progress.finish_and_clear();
        let Totals { rows, rejected, columns, notes, warnings, .. } = totals?;

        notes.iter().for_each(|note| reporter.say(format_args!("note: {note}")));
        warnings.iter().for_each(|warning| reporter.warning(warning));
        let fate = if rejects.is_some() { "went to the rejects" } else { "became null" };
        columns.iter().for_each(|column| warn_of_bad_cells(column, fate, reporter));
        if let Some(place) = rejects.filter(|_| rejected > 0) {
            reporter.warn(format_args!("warning: set {rejected} of {} aside in {place}", count(rows, "row")));
        }
        let cells = count(columns.iter().map(|column| column.tally.changed).sum(), "cell");
        let summary = Summary {
            verb: action.past_tense(),
            amount: format!("{cells} in {}", count(columns.len() as u64, "column")),
            files: dataset.files() as u64,
            rows: rows - rejected,
            rejected: rejects.map(|_| rejected),
            columns: columns.iter().map(|column| describe(column, action)).collect(),
            notes,
            started,
        };
        summary.show(output, reporter)
    }
}

fn warn_of_bad_cells(ColumnTotal { name, tally, .. }: &ColumnTotal, fate: &str, reporter: &Reporter) {
    let Some(cause) = &tally.first_cause else { return };
    let cells = count(tally.failed, "bad cell");
    reporter.warn(format_args!("warning: {cells} in column {name:?} {fate}; the first: {cause}"));
    for position in tally.failures.iter().take(SHOWN_FAILURES) {
        reporter.warn(format_args!("  {position}"));
    }
    if tally.failures.len() > SHOWN_FAILURES {
        reporter.warn("  and more, which --json lists");
    }
}

fn describe(column: &ColumnTotal, action: Action) -> Value {
    let mut json = json!(column.tally);
    json["column"] = json!(column.name);
    json["policy"] = json!(column.policy);
    if action == Action::Reprotect {
        json["unmoved"] = json!(column.unmoved);
    }
    json
}
