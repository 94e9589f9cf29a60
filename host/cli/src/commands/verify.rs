//! `verify`: counts each column's cells by key version, and fails if the data is not wholly protected.

use clap::Args;
use indicatif::HumanCount;
use serde_json::{Value, json};

use super::columns::ColumnOptions;
use crate::cells::{Action, Census, Run};
use crate::dataset::Dataset;
use crate::error::{Error, Result};
use crate::formats::ReadOptions;
use crate::job::Totals;
use crate::pipeline::lock;
use crate::report::{Reporter, count, table};
use crate::settings::Settings;
use crate::storage::Place;

/// Count each column's cells by key version, and fail if one is no token or a column has no rule
///
/// It also fails if a row lacks its key version, or if a version is not enabled. It authenticates no token.
///
/// With --json the result is {"columns": [{"column", "policy", "versions": {"1": N}, "not_tokens", "unknown"}],
/// "without_rule", "rows", "ok", "problems", "notes"}.
#[derive(Args)]
#[command(after_help = "\
Examples:
  cellveil verify safe.csv
  cellveil verify safe-events/ --min-version 2 && cellveil key disable data 1")]
pub struct Verify {
    /// A file or a folder of part files, local or in cloud storage, or - for standard input
    #[arg(value_name = "FILE", value_parser = Place::parser(), value_hint = clap::ValueHint::AnyPath)]
    input: Place,

    /// Also fail if a cell needs, or may need, a key version below this one
    ///
    /// An unknown cell passes only if the record shows that its policy is bound to this version or a later one. Choose
    /// the columns of one key with --only.
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    min_version: Option<u32>,

    /// Count the cells even if the record of how the data was protected speaks against it
    #[arg(long)]
    ignore_record: bool,

    #[command(flatten)]
    columns: ColumnOptions,
    #[command(flatten)]
    read: ReadOptions,
}

impl Verify {
    pub fn run(&self, settings: &Settings, reporter: &Reporter) -> Result<()> {
        let with_urls = settings.with_vault_keys(self.columns.policies())?;
        let choice = self.columns.choice(&with_urls, Action::Verify, &[], &self.read)?;
        let mut run = Run::new(with_urls, Action::Verify, choice)?;
        run.ignores_records = self.ignore_record;
        settings.connect(&[&self.input])?;
        let dataset = Dataset::open(&self.input, &self.read)?;
        let Totals { rows, censuses, notes, warnings, .. } =
            dataset.try_out(&run, &reporter.progress(dataset.bytes()))?;
        let without_rule = std::mem::take(&mut *lock(&run.unruled));

        let mut problems: Vec<Error> =
            censuses.iter().flat_map(|((column, _), census)| self.problems(column, census)).collect();
        problems.extend(without_rule.iter().map(|column| {
            Error::input("it has no rule", "give it one under [columns], or add it to `readable`, or pass --readable")
                .in_column(column)
        }));
        notes.iter().for_each(|note| reporter.say(format_args!("note: {note}")));
        warnings.iter().for_each(|warning| reporter.warning(warning));
        let json = json!({
            "columns": censuses.iter().map(|((column, policy), census)| describe(column, policy, census)).collect::<Value>(),
            "without_rule": without_rule,
            "rows": rows,
            "ok": problems.is_empty(),
            "problems": problems.iter().map(Error::headline).collect::<Value>(),
            "notes": notes,
        });
        let lines = censuses.iter().map(|((column, policy), census)| line(column, policy, census));
        let shown =
            reporter.result(table(["COLUMN", "POLICY", "CELLS BY KEY VERSION", "UNKNOWN", "NOT TOKENS"], lines), json);
        // A reader that stops early must not turn a failure into success.
        let Some(last) = problems.pop() else { return shown };
        problems.iter().for_each(|problem| reporter.warn(format_args!("error: {}", problem.headline())));
        Err(last)
    }

    fn problems(&self, column: &str, census: &Census) -> Vec<Error> {
        let least = self.min_version.unwrap_or(0);
        let too_old = census.versions.range(..least).map(|(_, cells)| cells).sum();
        let is_in_doubt = census.lowest_for_unknown.is_some_and(|lowest| lowest < least);
        let in_doubt = if is_in_doubt { census.unknown - census.lacking_version } else { 0 };
        let findings = [
            (
                census.not_tokens,
                "no token".to_owned(),
                "protect the values, or add what stands for no value to null_values",
            ),
            (
                census.lacking_version,
                "no key version in the row".to_owned(),
                "these cannot be revealed: bring the version column back or fill it in; if all rows are of one \
                 version, run `cellveil reprotect --key-version N`; if the cells are values, protect them",
            ),
            (
                census.not_enabled,
                "a key version that is disabled, or that the key does not have".to_owned(),
                "these cannot be revealed: see `cellveil key list`, enable the version, and run `cellveil reprotect`",
            ),
            (too_old, format!("a key version below {least}"), "run `cellveil reprotect` on the data"),
            (
                in_doubt,
                format!("a key version that is not known, and may be below {least}"),
                "give the table a version_column and run `cellveil reprotect`, or name the other columns with --only",
            ),
        ];
        let error = |(cells, what, remedy)| Error::input(format!("{} with {what}", count(cells, "cell")), remedy);
        findings.into_iter().filter(|(cells, ..)| *cells > 0).map(|finding| error(finding).in_column(column)).collect()
    }
}

fn describe(column: &str, policy: &str, census: &Census) -> Value {
    let mut json = json!(census);
    (json["column"], json["policy"]) = (json!(column), json!(policy));
    json
}

fn line(column: &str, policy: &str, census: &Census) -> [String; 5] {
    let versions = census.versions.iter().map(|(version, &cells)| format!("v{version}: {}", HumanCount(cells)));
    let versions = Some(versions.collect::<Vec<_>>().join("  ")).filter(|text| !text.is_empty());
    let [unknown, not_tokens] = [census.unknown, census.not_tokens].map(|cells| HumanCount(cells).to_string());
    [column.to_owned(), policy.to_owned(), versions.unwrap_or_else(|| "-".to_owned()), unknown, not_tokens]
}
