//! Tells file formats apart, and sends each to its reader.

mod csv;
mod jsonl;
pub mod parquet;
mod sample;
mod sql_type;
mod text;

use clap::{Args, ValueEnum};

pub use self::csv::Quotes;
pub use self::jsonl::rules_ending_in_key;
pub use self::sample::{Cells, NULL_MARKERS, Node, Sample};
use self::text::Text;
use crate::cells::Tally;
use crate::encoding::Encoding;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::storage::{Input, Output};

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Format {
    Csv,
    Tsv,
    #[value(alias = "json")]
    Jsonl,
    Parquet,
}

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Reading the file")]
pub struct ReadOptions {
    /// The format [default: from the name and the first bytes]
    #[arg(long)]
    pub format: Option<Format>,

    /// The encoding of text without a byte-order mark, such as windows-1252 [default: utf-8]
    ///
    /// It is never guessed, because in the wrong code page a letter can pass for punctuation and stay readable.
    #[arg(long, value_name = "NAME", value_parser = Encoding::named)]
    pub encoding: Option<Encoding>,

    /// The character between cells, or "tab" [default: found from the header]
    #[arg(long, value_name = "CHAR", value_parser = parse_delimiter)]
    pub delimiter: Option<u8>,

    /// How cells are quoted
    #[arg(long, value_name = "STYLE", value_enum, default_value_t)]
    pub quotes: Quotes,

    /// How many lines stand above the header; they are copied unchanged [default: found]
    #[arg(long, value_name = "N")]
    pub skip_lines: Option<usize>,

    /// The table has no header, and its columns are called 1, 2, 3 and so on
    #[arg(long)]
    pub no_header: bool,

    /// How dates are spelled where a column has no date_format, such as DD/MM/YYYY
    ///
    /// Build it from YYYY, MM, M, MMM, MMMM, DD and D, where a single letter means no padding. The column still takes
    /// 2024-01-31. Dates that start with the year, that are written as 31.01.2024 or that name their month in English
    /// need no pattern. Two-digit years and serial numbers are not read as dates.
    #[arg(long, value_name = "PATTERN")]
    pub date_format: Option<String>,

    /// What marks decimals where a column has no decimal_mark
    #[arg(long, value_name = "CHAR", value_parser = [".", ","])]
    pub decimal_mark: Option<String>,
}

fn parse_delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | br"\t" => Ok(b'\t'),
        &[byte] if csv::is_delimiter(byte) => Ok(byte),
        _ => Err("give \"tab\" or one ASCII sign other than a space, a quote or a backslash"),
    }
}

/// The first bytes of files that people try and that we cannot read, with what to do instead.
const FOREIGN: [(&[u8], &str, &str); 8] = [
    (b"PK\x03\x04", "a ZIP archive or an Excel workbook", "unpack it, or save the sheet as CSV UTF-8"),
    (b"\xd0\xcf\x11\xe0", "an old Excel workbook", "save the sheet as CSV UTF-8"),
    (b"\xfd7zXZ\0", "compressed with xz", "unpack it into a pipe, and pass - as the file"),
    (b"BZh91AY&SY", "compressed with bzip2", "unpack it into a pipe, and pass - as the file"),
    (b"Obj\x01", "an Avro file", "convert it to Parquet"),
    (b"ARROW1\0", "an Arrow file", "convert it to Parquet"),
    (b"\xff\xfe\0\0", "UTF-32 text", "save it as UTF-8"),
    (b"\0\0\xfe\xff", "UTF-32 text", "save it as UTF-8"),
];

/// Goes by the field that every keyset starts with, in any encoding and layout.
pub fn is_keyset(head: &[u8]) -> bool {
    let signs: Vec<u8> = head.iter().copied().filter(u8::is_ascii_graphic).take(64).collect();
    let has = |field: &&str| memchr::memmem::find(&signs, field.as_bytes()).is_some();
    signs.starts_with(b"{") && ["\"cellveil_keyset\":", "\"cellveil_wrapped_keyset\":"].iter().any(has)
}

impl Format {
    pub fn of_extension(extension: &str) -> Option<Self> {
        match extension {
            "csv" => Some(Format::Csv),
            "tsv" | "tab" => Some(Format::Tsv),
            "jsonl" | "ndjson" | "json" => Some(Format::Jsonl),
            "parquet" | "pq" => Some(Format::Parquet),
            _ => None,
        }
    }

    pub fn detect(input: &Input, options: &ReadOptions) -> Result<Self> {
        let head = input.head();
        if let Some((_, what, remedy)) = FOREIGN.iter().find(|(magic, ..)| head.starts_with(magic)) {
            return Err(Error::input(format!("the file is {what}"), *remedy).in_file(&input.name));
        }
        if is_keyset(head) {
            // It is valid JSON Lines, and would be copied to lie beside the tokens.
            return Err(Error::input("the file is a keyset", "keep keys away from the data").in_file(&input.name));
        }
        // A Thrift header follows the magic, so a column called PAR1 or PARENT is no Parquet file.
        let is_parquet = matches!(head, [b'P', b'A', b'R', b'1' | b'E', ..]) && head.contains(&0);
        let by_content = if jsonl::is_json(head) { Format::Jsonl } else { Format::Csv };
        let by_name = || Self::of_extension(input.extension.as_deref()?);
        Ok(options.format.or(is_parquet.then_some(Format::Parquet)).or_else(by_name).unwrap_or(by_content))
    }

    /// CSV and TSV count as one, since the delimiter is found from the header.
    pub fn family(self) -> &'static str {
        match self {
            Format::Csv | Format::Tsv => "CSV",
            Format::Jsonl => "JSON",
            Format::Parquet => "Parquet",
        }
    }

    /// Gives `None` for a table with no text at all. The caller checks that every column was found.
    pub fn rewrite(self, input: Input, options: &ReadOptions, job: &Job, output: &mut Output) -> Result<Option<Tally>> {
        let name = input.name.clone();
        let text = |input| Text::open(input, options.encoding);
        match self {
            Format::Csv | Format::Tsv => {
                text(input).and_then(|text| csv::rewrite(text, self == Format::Tsv, options, job, output))
            }
            Format::Jsonl => text(input).and_then(|text| jsonl::rewrite(text, job, output)).map(Some),
            Format::Parquet => input.into_seekable().and_then(|file| parquet::rewrite(file, job, output)).map(Some),
        }
        .map_err(|error| error.in_file(name))
    }

    /// Takes out of `rules`, from `rules_ending_in_key`, those that mean a JSON member in this file.
    pub fn look_for_members(self, input: Input, options: &ReadOptions, rules: &mut Vec<String>) -> Result<()> {
        if self != Format::Jsonl {
            return Ok(());
        }
        let name = input.name.clone();
        let text = Text::open(input, options.encoding);
        text.and_then(|text| jsonl::look_for_members(text, rules)).map_err(|error| error.in_file(name))
    }

    pub fn sample(self, input: Input, options: &ReadOptions, sample: &mut Sample) -> Result<()> {
        let name = input.name.clone();
        let text = |input| Text::open(input, options.encoding);
        match self {
            Format::Csv | Format::Tsv => {
                text(input).and_then(|text| csv::sample(text, self == Format::Tsv, options, sample))
            }
            Format::Jsonl => text(input).and_then(|text| jsonl::sample(text, sample)),
            Format::Parquet => input.into_seekable().and_then(|file| parquet::sample(file, sample)),
        }
        .map_err(|error| error.in_file(name))
    }
}
