//! `init`. It shows the names of columns and never a value.

mod policy_file;
mod recognise;
mod suggest;

use std::path::Path;

use cellveil_host::Access;
use clap::{Args, ValueEnum};
use serde_json::json;

use self::recognise::{looks_like_value, recognise};
use self::suggest::Suggestion;
use super::key::{self, BACK_UP};
use super::pin::pin;
use crate::cells::Run;
use crate::dataset::{self, Dataset};
use crate::error::{Error, Kind, Result};
use crate::formats::{Quotes, ReadOptions, Sample, SampledColumn};
use crate::report::{Reporter, count, printable, table};
use crate::settings::{Settings, start_runtime};
use crate::storage::{Place, write_file};

/// Suggest policies for a file, write them to cellveil.toml and make a key
#[derive(Args)]
#[command(after_help = "Example:\n  cellveil init customers.csv")]
pub struct Init {
    /// A file or a folder of part files, local or at abfss://
    #[arg(value_name = "FILE", value_parser = Place::parser(), value_hint = clap::ValueHint::AnyPath)]
    input: Place,
    #[command(flatten)]
    read: ReadOptions,
}

#[derive(Default)]
struct Proposal {
    suggestions: Vec<Suggestion>,
    left_alone: Vec<String>,
    notes: Vec<String>,
}

impl Init {
    pub fn run(&self, config: &Path, reporter: &Reporter) -> Result<()> {
        if config.symlink_metadata().is_ok() {
            let remedy = "edit it, or write a second policy file with --config NAME";
            return Err(Error::usage("the policy file exists already", remedy).in_file(config.display()));
        }
        let is_stream = |path: &Path| path.exists() && !path.is_file() && !path.is_dir();
        if self.input.is_standard() || self.input.path().is_some_and(is_stream) {
            return Err(Error::usage("init reads its input more than once", "save the data to a file first"));
        }
        let blank = Settings::parse(&start_runtime()?, config, Vec::new(), reporter)?;
        blank.connect(&[&self.input])?;
        let dataset = Dataset::open(&self.input, &self.read)?;
        let sample = dataset.sample()?;
        let mut proposal = Proposal::new(&sample, &dataset, &self.read).map_err(|error| error.in_file(&self.input))?;

        let draft = proposal.settings(&blank)?;
        let key = &draft.cellveil.keys()[0];
        let key_file = draft.key_file(key).unwrap_or_default();
        let is_new_key = key_file.symlink_metadata().is_err();
        if is_new_key {
            // Most faults of the file show with any key, and then none is left behind.
            proposal.try_out(&dataset, reporter, |proposal| proposal.settings(&blank)?.with_trial_key())?;
            key::create(&draft, key)?;
        } else {
            key::hide_from_git(&draft, key)?;
        }
        if !is_new_key || proposal.suggestions.iter().any(|suggestion| !suggestion.null_values.is_empty()) {
            // Whether a token equals a null value depends on the key.
            proposal.try_out(&dataset, reporter, |proposal| proposal.settings(&blank))?;
        }
        write_file(config, pin_all(&proposal.settings(&blank)?)?.bytes(), false)?;

        let key_line = if is_new_key { "and a new key in" } else { "for the key that was already in" };
        let closing = format!(
            "Wrote {} {key_line} {}.\n{BACK_UP}\nThese are guesses from {}, so read the policy file. Then run:\n\n  {}\n",
            config.display(),
            key_file.display(),
            count(sample.rows, "row"),
            self.next_command(config),
        );
        proposal.show(
            &closing,
            json!({ "config": config.to_string_lossy(), "key_file": key_file.to_string_lossy() }),
            reporter,
        )
    }

    fn next_command(&self, config: &Path) -> String {
        let (read, input) = (&self.read, self.input.name());
        let name = input.file_name().unwrap_or_default().to_string_lossy();
        let mut words = vec![self.input.to_string(), "-o".to_owned(), format!("safe-{name}")];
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

fn pin_all(settings: &Settings) -> Result<Settings> {
    let mut checks = Vec::new();
    for name in settings.cellveil.policy_names() {
        if !settings.cellveil.describe(name)?.built_in {
            checks.push((name.clone(), settings.cellveil.open(name, Access::ProtectOnly)?.check()?));
        }
    }
    pin(settings, &checks)
}

impl Proposal {
    fn new(sample: &Sample, dataset: &Dataset, options: &ReadOptions) -> Result<Self> {
        if sample.columns.is_empty() {
            return Err(dataset::empty());
        }
        if sample.header_is_guessed && sample.columns.iter().any(|column| is_data(&column.name)) {
            return Err(Error::input(
                "the line that should be the header looks like data",
                "pass --no-header if there is none, or --skip-lines N to say how many lines stand above it",
            ));
        }
        let mut proposal = Self::default();
        let mut hidden = 0;
        for column in &sample.columns {
            // A JSON object may be keyed by somebody's data.
            let tails = column.name.match_indices('.').map(|(index, _)| &column.name[index + 1..]);
            if looks_like_value(&column.name) || column.name.split('.').chain(tails).any(looks_like_value) {
                hidden += 1;
            } else if let Some(suggestion) = Suggestion::new(column, options)?.filter(|_| !column.name.is_empty()) {
                proposal.suggestions.push(suggestion);
            } else {
                proposal.leave_alone(
                    column,
                    "no policy takes its type; cast it to a string, an integer, a decimal or a date",
                );
            }
        }
        if hidden > 0 {
            let fields = count(hidden, "field");
            proposal
                .notes
                .push(format!("the names of {fields} look like data; they are not shown here, and stay readable"));
        }
        if sample.may_lack_columns {
            let rows = count(sample.rows, "row");
            proposal
                .notes
                .push(format!("a column with no value in the first {rows} may be missing here, and stays readable"));
        }
        for name in dataset.partition_columns() {
            if !proposal.left_alone.contains(name) {
                proposal.suggestions.retain(|suggestion| suggestion.column != *name);
                let column =
                    SampledColumn { name: name.clone(), value_type: None, is_json_number: false, values: Vec::new() };
                proposal.leave_alone(&column, "its values are folder names; partition the data by another column");
            }
        }
        Ok(proposal)
    }

    fn leave_alone(&mut self, column: &SampledColumn, obstacle: &str) {
        if let Some((kind, _)) = recognise(column) {
            let obstacle = if column.name.is_empty() { "it needs a name in the header" } else { obstacle };
            self.notes.push(format!("column {:?} looks sensitive ({}), but {obstacle}", column.name, kind.names().1));
        }
        if !column.name.is_empty() {
            self.left_alone.push(column.name.clone());
        }
    }

    fn settings(&self, blank: &Settings) -> Result<Settings> {
        blank.edited(policy_file::write(&self.suggestions, &self.left_alone))
    }

    /// Protects the whole input into nothing, and loosens each policy that meets a cell it cannot take.
    fn try_out(
        &mut self,
        dataset: &Dataset,
        reporter: &Reporter,
        open: impl Fn(&Self) -> Result<Settings>,
    ) -> Result<()> {
        while !self.suggestions.is_empty() {
            let run = Run::trial(&open(self)?)?;
            let Err(error) = dataset.try_out(&run, &reporter.progress(dataset.bytes())) else { break };
            let is_blamed = |suggestion: &&mut Suggestion| Some(&suggestion.column) == error.position.column.as_ref();
            let Some(suggestion) = self.suggestions.iter_mut().find(is_blamed) else { return Err(error) };
            if error.kind != Kind::BadCell || !suggestion.fall_back() {
                return Err(error);
            }
            self.notes.push(format!("chose policy {:?} because of {}", suggestion.policy(), error.headline()));
        }
        Ok(())
    }

    fn show(&self, closing: &str, mut json: serde_json::Value, reporter: &Reporter) -> Result<()> {
        let describe = |suggestion: &Suggestion| {
            let method = suggestion.recipe().format().map_or("gcm".to_owned(), |format| format!("ff1 {format}"));
            let (kind, evidence) = (suggestion.kind.names().1.to_owned(), suggestion.evidence.to_owned());
            [suggestion.column.clone(), kind, evidence, suggestion.policy(), method]
        };
        let rows: Vec<[String; 5]> = self.suggestions.iter().map(describe).collect();
        let columns =
            rows.iter().map(|[column, kind, _, policy, _]| json!({ "column": column, "kind": kind, "policy": policy }));
        json["columns"] = columns.collect();
        json["left_alone"] = json!(self.left_alone);
        json["notes"] = json!(self.notes);

        let mut text = match rows.is_empty() {
            true => "No column looks sensitive. Add policies and columns to the policy file yourself.\n".to_owned(),
            false => table(["COLUMN", "LOOKS LIKE", "GOING BY", "POLICY", "METHOD"], rows),
        };
        if !self.left_alone.is_empty() {
            text += &format!("\nLeft alone, and so still readable: {}\n", printable(&self.left_alone.join(", ")));
        }
        text.extend(self.notes.iter().map(|note| format!("note: {note}\n")));
        reporter.result(format_args!("{text}\n{closing}"), json)
    }
}

/// A year makes a fine name. Other numbers, and dates, do not.
fn is_data(name: &str) -> bool {
    let is_year = name.len() == 4 && (name.starts_with("19") || name.starts_with("20"));
    looks_like_value(name)
        || (name.contains(|c: char| c.is_ascii_digit()) && !name.contains(char::is_alphabetic) && !is_year)
}
