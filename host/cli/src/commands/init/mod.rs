//! `init`. It shows the names of columns and never a value.

mod groups;
mod markers;
mod policy_file;
mod proposal;
mod recipe;
mod recognise;
mod show;
mod spelling;
mod survey;

use std::collections::BTreeSet;
use std::path::Path;

use clap::{Args, ValueEnum};
use serde_json::json;

use self::proposal::Proposal;
pub use self::proposal::by_name;
pub use self::recognise::Verdict;
pub use self::survey::{Column, Standing, Survey, literal, with_literal_keys};
use super::key::{self, BACK_UP};
use super::pin::pin_current;
use crate::error::{Error, Result};
use crate::formats::{Quotes, ReadOptions};
use crate::report::{Reporter, count, printable};
use crate::settings::{ConfigOption, Settings, start_runtime};
use crate::storage::{Place, write_file};

/// Suggest policies for some files, write them to cellveil.toml and make a key
///
/// It knows column names in English, German, French, Spanish, Portuguese, Italian, Dutch, Polish, Russian and Chinese.
/// Where a name says nothing, it goes by check digits and by the shape of the values. It prints no cell.
///
/// It finds names, addresses, emails, cards, phones, national ids, bank accounts, IP addresses, birth dates, salaries,
/// coordinates and free text, also in lists and JSON within a cell. Where a cell does not fit, it takes a looser policy
/// and says why.
///
/// The key goes to .cellveil/secrets/local/data, which git ignores. Cloud storage is signed in to by environment
/// variables alone, as there is no policy file yet.
///
/// With --json the report is {"columns": [{"column", "kind", "policy", "longest_token"}], "left_alone", "unsure",
/// "notes"}.
#[derive(Args)]
#[command(after_help = "Examples:\n  cellveil init customers.csv orders.jsonl\n  cellveil init --add refunds.csv")]
pub struct Init {
    /// Files or folders of part files, local or at abfss://, s3:// or gs://
    #[arg(value_name = "FILE", required = true, value_parser = Place::parser(), value_hint = clap::ValueHint::AnyPath)]
    inputs: Vec<Place>,
    /// Add their new columns to the policy file that exists, and keep all that it has
    #[arg(long)]
    add: bool,
    /// Have `protect` add this column, by which format-preserving tokens can follow a rotation of the key
    #[arg(long, value_name = "NAME", conflicts_with = "add")]
    version_column: Option<String>,
    #[command(flatten)]
    read: ReadOptions,
}

impl Init {
    pub fn run(&self, config: &ConfigOption, reporter: &Reporter) -> Result<()> {
        let path = config.path();
        let before = self.existing(config, reporter)?;
        let surveys = Survey::all(&self.inputs, &self.read, &before)?;
        let mut notes = Vec::new();
        let base = match self.add {
            true => markers::declare(&surveys, &before, &mut notes)?,
            false => before.edited(policy_file::first(&surveys, self.version_column.as_deref()))?,
        };
        let mut proposal = Proposal::new(&surveys, &base, &self.read).map_err(|error| self.blame_only_input(error))?;
        proposal.notes.extend(notes);

        let key = base.cellveil.keys().first().filter(|_| !self.add);
        let key_file = key.and_then(|key| base.key_file(key));
        let is_new_key = key_file.as_ref().is_some_and(|file| file.symlink_metadata().is_err());
        let write = |proposal: &Proposal| policy_file::add(proposal, &base, &self.read);
        match key {
            Some(key) if is_new_key => {
                // Most faults of a file show with any key, and then none is left behind.
                proposal.try_out(&surveys, reporter, |proposal| write(proposal)?.with_trial_key())?;
                key::create(&base, key)?;
            }
            Some(key) => key::hide_from_git(&base, key)?,
            None => {}
        }
        // Whether a token equals a null marker depends on the key.
        let needs_trial = !is_new_key || proposal.has_null_markers();
        let written = if needs_trial { proposal.try_out(&surveys, reporter, write)? } else { write(&proposal)? };
        let written = pin_policies(&proposal, &base, &written)?;
        let (text, mut json) = show::report(&proposal, &base, &written)?;
        let is_changed = !self.add || written.bytes() != before.bytes();
        if is_changed {
            write_file(path, written.bytes(), self.add)?;
        }

        let done = match &key_file {
            Some(file) if is_new_key => {
                format!("Wrote {} and a new key in {}.\n{BACK_UP}", path.display(), file.display())
            }
            Some(file) => {
                format!("Wrote {} for the key that was already in {}.\n{BACK_UP}", path.display(), file.display())
            }
            None if is_changed => format!("Added to {}.", path.display()),
            None => format!("{} has every column already.", path.display()),
        };
        let rows = count(surveys.iter().map(|survey| survey.rows).sum(), "row");
        let commands: String =
            self.inputs.iter().map(|place| format!("  {}\n", self.next_command(place, path))).collect();
        json["config"] = json!(path.to_string_lossy());
        json["key_file"] = json!(key_file.as_ref().map(|file| file.to_string_lossy()));
        let closing =
            format!("{done}\nThese are guesses from {rows}, so read the policy file. Then run:\n\n{commands}");
        reporter.result(format_args!("{text}\n{closing}"), json)
    }

    /// The policy file to add to, or else an empty one.
    fn existing(&self, config: &ConfigOption, reporter: &Reporter) -> Result<Settings> {
        let path = config.path();
        let refuse = |message, remedy| Err(Error::usage(message, remedy).in_file(path.display()));
        let is_stream = |path: &Path| path.exists() && !path.is_file() && !path.is_dir();
        if self.inputs.iter().any(|input| input.is_standard() || input.path().is_some_and(is_stream)) {
            return Err(Error::usage("init reads its input more than once", "save the data to a file first"));
        }
        match (self.add, path.symlink_metadata().is_ok()) {
            (false, false) => Settings::parse(&start_runtime()?, path, Vec::new(), reporter),
            (false, true) => refuse(
                "the policy file exists already",
                "add to it with `cellveil init --add`, or write a second policy file with --config NAME",
            ),
            (true, false) => refuse("there is no policy file to add to", "run `cellveil init` without --add"),
            (true, true) => match config.load(reporter)? {
                settings if settings.cellveil.file_version() > 1 => Ok(settings),
                _ => refuse(
                    "--add needs a policy file of version 2",
                    "first run `cellveil upgrade FILE...` with the files that it serves today",
                ),
            },
        }
    }

    fn blame_only_input(&self, error: Error) -> Error {
        if let [only] = &self.inputs[..] { error.in_file(only) } else { error }
    }

    fn next_command(&self, place: &Place, config: &Path) -> String {
        let (read, input) = (&self.read, place.name());
        let name = input.file_name().unwrap_or_default().to_string_lossy();
        let mut words = vec![place.to_string(), "-o".to_owned(), format!("safe-{name}")];
        let value_name = |value: Option<clap::builder::PossibleValue>| value.map(|value| value.get_name().to_owned());
        let flags = [
            ("--config", Some(config.display().to_string()).filter(|path| path != "cellveil.toml")),
            ("--format", read.format.and_then(|format| value_name(format.to_possible_value()))),
            ("--encoding", read.encoding.map(|encoding| encoding.name().to_lowercase())),
            ("--delimiter", read.delimiter.map(|byte| char::from(byte).to_string().replace('\t', "tab"))),
            ("--quotes", value_name(read.quotes.to_possible_value()).filter(|_| read.quotes != Quotes::Double)),
            ("--skip-lines", read.skip_lines.map(|lines| lines.to_string())),
        ];
        words.extend(flags.into_iter().filter_map(|(flag, value)| Some([flag.to_owned(), value?])).flatten());
        words.extend(read.no_header.then(|| "--no-header".to_owned()));
        words.iter().fold("cellveil protect".to_owned(), |command, word| command + " " + &shell_word(word))
    }
}

fn shell_word(word: &str) -> String {
    match word.chars().all(|c| c.is_alphanumeric() || "-_./=".contains(c)) {
        true => word.to_owned(),
        false => format!("'{}'", printable(word).replace('\'', r"'\''")),
    }
}

/// Pins the policies that have gained a rule. The others' keys need not be at hand.
fn pin_policies(proposal: &Proposal, base: &Settings, written: &Settings) -> Result<Settings> {
    let names = BTreeSet::from_iter(policy_file::policy_names(proposal, base));
    let policies = names.iter().map(|name| written.cellveil.describe(name)).collect::<Result<Vec<_>, _>>()?;
    let with_checks = policies.iter().filter(|info| !info.built_in && info.method != "envelope");
    pin_current(written, with_checks.map(|info| &info.name))
}
