//! `parquet encrypt`, `decrypt` and `inspect`.

mod files;

use std::path::PathBuf;
use std::time::Instant;

use cellveil_host::audit::{Act, Audit, Counts};
use clap::builder::{NonEmptyStringValueParser, PossibleValuesParser, TypedValueParser};
use clap::{Args, Subcommand, ValueHint};
use indicatif::ProgressBar;
use serde_json::json;

use self::files::Total;
use super::precious::refuse_precious_output;
use super::summary::Summary;
use crate::dataset::Dataset;
use crate::error::{Error, Result};
use crate::formats::ReadOptions;
use crate::formats::parquet::encryption::{ColumnKeys, Decryptor, Description, Encryptor, Masters, Outcome, Wrapping};
use crate::report::{Reporter, count, printable};
use crate::settings::Settings;
use crate::storage::{Output, Place, Privacy, Seekable};

/// How many readable columns a summary names.
const SHOWN_COLUMNS: usize = 10;

/// Encrypt whole columns and the footer of Parquet files, as Spark and pyarrow do
#[derive(Subcommand)]
pub enum Parquet {
    Encrypt(Encrypt),
    Decrypt(Decrypt),
    Inspect(Inspect),
}

/// Encrypt the named columns, or all of them
#[derive(Args)]
#[command(after_help = "\
Examples:
  cellveil parquet encrypt customer.parquet -o safe.parquet --footer-key kf
  cellveil parquet encrypt customer/ -o safe/ --footer-key kf --column-keys 'kc1:c_name;kc2:c_phone'")]
pub struct Encrypt {
    #[command(flatten)]
    places: Places,

    /// The master key of the footer and, without --column-keys, of every column
    #[arg(long, value_name = "ID", value_parser = NonEmptyStringValueParser::new())]
    footer_key: String,

    /// The master keys of columns, as 'kc1:a,b;kc2:c'; other columns stay readable
    #[arg(long, value_name = "KEYS")]
    column_keys: Vec<String>,

    #[command(flatten)]
    keys: KeyOptions,

    /// Leave the AAD prefix out of the file, so that readers must give it
    #[arg(long, requires = "aad_prefix")]
    omit_aad_prefix: bool,

    /// Sign the footer and leave it readable, so that the other columns need no key
    #[arg(long)]
    plaintext_footer: bool,

    /// How the file holds its keys
    ///
    /// With none, a keyset always gives its version 1, so the key cannot rotate.
    #[arg(long, value_name = "HOW", default_value = "double")]
    wrapping: Wrapping,

    /// Keep the wrapped keys in a file beside each output
    #[arg(long)]
    external_key_material: bool,

    /// The size of the random keys [default: 128]
    #[arg(long, value_name = "N", value_parser = PossibleValuesParser::new(["128", "256"]).try_map(|bits| bits.parse::<usize>()))]
    key_bits: Option<usize>,
}

/// Decrypt every column
#[derive(Args)]
#[command(after_help = "\
Examples:
  cellveil parquet decrypt safe.parquet -o customer.parquet
  cellveil parquet decrypt safe/ -o customer/ --key-list-file keys.txt")]
pub struct Decrypt {
    #[command(flatten)]
    places: Places,

    /// The key of the footer, if the file neither wraps nor names it
    #[arg(long, value_name = "ID")]
    footer_key: Option<String>,

    /// The keys of columns, as 'kc1:a,b;kc2:c', if the file neither wraps nor names them
    #[arg(long, value_name = "KEYS")]
    column_keys: Vec<String>,

    #[command(flatten)]
    keys: KeyOptions,

    /// Also take files that are not encrypted
    #[arg(long)]
    allow_plain: bool,
}

/// Show which columns are encrypted, and under which keys
#[derive(Args)]
#[command(after_help = "Example:\n  cellveil parquet inspect safe/")]
pub struct Inspect {
    /// A file, a folder of part files, or - for standard input
    #[arg(value_name = "FILE", value_parser = Place::parser(), value_hint = ValueHint::AnyPath)]
    input: Place,

    /// The key of the footer, if the file neither wraps nor names it
    #[arg(long, value_name = "ID")]
    footer_key: Option<String>,

    #[command(flatten)]
    keys: KeyOptions,
}

#[derive(Args)]
struct Places {
    /// A file, a folder of part files, or - for standard input
    #[arg(value_name = "FILE", value_parser = Place::parser(), value_hint = ValueHint::AnyPath)]
    input: Place,

    /// Where to write, which may be the input [default: standard output]
    #[arg(short, long, value_name = "OUT", value_parser = Place::parser(), value_hint = ValueHint::AnyPath)]
    output: Option<Place>,
}

#[derive(Args)]
struct KeyOptions {
    /// Master keys beside those under [keys], as id:base64,id:base64
    ///
    /// Commas or line breaks go between the entries, and the file has at most 1 MiB.
    #[arg(long, value_name = "FILE")]
    key_list_file: Option<PathBuf>,

    /// A text that the file is bound to, such as the name of its table
    #[arg(long, value_name = "TEXT", value_parser = NonEmptyStringValueParser::new())]
    aad_prefix: Option<String>,
}

impl Parquet {
    pub fn act(&self) -> Option<Act> {
        match self {
            Parquet::Encrypt(_) => Some(Act::ENCRYPT),
            Parquet::Decrypt(_) => Some(Act::DECRYPT),
            Parquet::Inspect(_) => None,
        }
    }

    pub fn run(&self, settings: &Settings, reporter: &Reporter) -> Result<()> {
        let (keys, input, output) = match self {
            Parquet::Encrypt(Encrypt { keys, places, .. }) | Parquet::Decrypt(Decrypt { keys, places, .. }) => {
                (keys, &places.input, places.output())
            }
            Parquet::Inspect(Inspect { keys, input, .. }) => (keys, input, &Place::Standard),
        };
        refuse_precious_output(output, settings)?;
        if keys.key_list_file.as_ref().is_some_and(|list| output.is_same_as(list)) {
            return Err(Error::usage("the output would replace the key list", "give -o another name").in_file(output));
        }
        settings.connect(&[input, output])?;
        let masters = Masters::new(&settings.cellveil, keys.key_list_file.as_deref())?;
        match self {
            Parquet::Encrypt(command) => command.run(&masters, settings.cellveil.audit(), reporter),
            Parquet::Decrypt(command) => command.run(&masters, settings.cellveil.audit(), reporter),
            Parquet::Inspect(command) => command.run(&masters, reporter),
        }
    }
}

impl Encrypt {
    fn run(&self, masters: &Masters, audit: &Audit, reporter: &Reporter) -> Result<()> {
        if self.wrapping == Wrapping::None && (self.external_key_material || self.key_bits.is_some()) {
            let remedy = "leave out --external-key-material and --key-bits";
            return Err(Error::usage("with --wrapping none there are no random keys", remedy));
        }
        let encryptor = Encryptor {
            masters,
            footer_key: self.footer_key.trim(),
            column_keys: &ColumnKeys::parse(&self.column_keys)?,
            wrapping: self.wrapping,
            key_bytes: self.key_bits.unwrap_or(128) / 8,
            external_key_material: self.external_key_material,
            plaintext_footer: self.plaintext_footer,
            aad_prefix: self.keys.aad_prefix.as_deref(),
            omit_aad_prefix: self.omit_aad_prefix,
        };
        let options = ReadOptions::default();
        let dataset = Dataset::open(&self.places.input, &options)?;
        if let Some(column) = encryptor.column_keys.first_named(dataset.partition_columns()) {
            let message = "it is a partition column, whose values would stay readable in the folder names";
            let error = Error::config(message, "write the data again, partitioned by another column");
            return Err(error.in_file(&self.places.input).in_column(column));
        }
        if self.external_key_material && dataset.folder.is_none() {
            files::free_material_place(self.places.output())?;
        }
        let in_names = |column| format!("the values of partition column {column:?} stay readable in the folder names");
        let warnings: Vec<String> = dataset.partition_columns().iter().map(in_names).collect();
        self.places.convert(dataset, Privacy::Ordinary, reporter, |file, _, output| {
            let mut outcome = encryptor.encrypt(file, output)?;
            outcome.warnings.extend(warnings.iter().cloned());
            Ok(counted(outcome, Act::ENCRYPT, audit))
        })
    }
}

impl Decrypt {
    fn run(&self, masters: &Masters, audit: &Audit, reporter: &Reporter) -> Result<()> {
        let decryptor = Decryptor {
            masters,
            footer_key: self.footer_key.as_deref(),
            column_keys: &ColumnKeys::parse(&self.column_keys)?,
            aad_prefix: self.keys.aad_prefix.as_deref(),
            allow_plain: self.allow_plain,
        };
        let options = ReadOptions::default();
        let dataset = Dataset::open(&self.places.input, &options)?;
        self.places.convert(dataset, Privacy::OwnerOnly, reporter, |file, place, output| {
            Ok(counted(decryptor.decrypt(file, place, output)?, Act::DECRYPT, audit))
        })
    }
}

/// No policy takes part, so the audit log gets each file's rows.
fn counted(outcome: Outcome, act: Act, audit: &Audit) -> Outcome {
    audit.add(act, None, None, Counts { done: outcome.rows, ..Counts::default() });
    outcome
}

impl Inspect {
    fn run(&self, masters: &Masters, reporter: &Reporter) -> Result<()> {
        let decryptor = Decryptor {
            masters,
            footer_key: self.footer_key.as_deref(),
            column_keys: &ColumnKeys::default(),
            aad_prefix: self.keys.aad_prefix.as_deref(),
            allow_plain: true,
        };
        let places = match Dataset::open(&self.input, &ReadOptions::default())?.folder {
            Some(folder) => folder.parts.iter().map(|part| folder.place(part)).collect::<Result<_>>()?,
            None => vec![self.input.clone()],
        };
        // Files that are alike are shown once, so that the odd one stands out.
        let mut kinds: Vec<(Description, Vec<String>)> = Vec::new();
        for place in &places {
            let read = |file| Description::read(&file, place, &decryptor);
            let description = files::with_file(place, &ProgressBar::hidden(), read)?;
            match kinds.iter_mut().find(|(known, _)| *known == description) {
                Some((_, names)) => names.push(place.to_string()),
                None => kinds.push((description, vec![place.to_string()])),
            }
        }
        let text = kinds.iter().map(|(description, names)| {
            let others = count(names.len() as u64 - 1, "other file");
            let others = if names.len() > 1 { format!(" and {others}") } else { String::new() };
            format!("{}{others}\n{}", printable(&names[0]), description.text())
        });
        let json = kinds.iter().map(|(description, names)| {
            let mut json = json!(description);
            json["files"] = json!(names);
            json
        });
        reporter.result(text.collect::<Vec<_>>().join("\n"), json!({ "kinds": json.collect::<Vec<_>>() }))
    }
}

impl Places {
    fn output(&self) -> &Place {
        self.output.as_ref().unwrap_or(&Place::Standard)
    }

    /// Only decrypted output is private.
    fn convert(
        &self,
        dataset: Dataset,
        privacy: Privacy,
        reporter: &Reporter,
        convert: impl Fn(Seekable, &Place, &mut Output) -> Result<Outcome>,
    ) -> Result<()> {
        let (started, progress) = (Instant::now(), reporter.progress(dataset.bytes()));
        let total = files::convert((dataset, &self.input), (self.output(), privacy), &progress, convert);
        progress.finish_and_clear();
        let Total { files, rows, columns, warnings } = total?;

        warnings.iter().for_each(|warning| reporter.warn(format_args!("warning: {warning}")));
        let (keyed, readable): (Vec<_>, Vec<_>) = columns.iter().partition(|(_, key)| key.is_some());
        if privacy == Privacy::Ordinary && !readable.is_empty() {
            let names: Vec<String> = readable.iter().take(SHOWN_COLUMNS).map(|(name, _)| printable(name)).collect();
            let more = if readable.len() > SHOWN_COLUMNS { ", and more, which --json lists" } else { "" };
            reporter.say(format_args!("note: not encrypted: {}{more}", names.join(", ")));
        }
        let summary = Summary {
            verb: if privacy == Privacy::OwnerOnly { "decrypted" } else { "encrypted" },
            amount: count(keyed.len() as u64, "column"),
            files,
            rows,
            rejected: None,
            columns: columns.iter().map(|(column, key)| json!({ "column": column, "key": key })).collect(),
            notes: warnings.into_iter().collect(),
            started,
        };
        summary.show(self.output(), reporter)
    }
}
