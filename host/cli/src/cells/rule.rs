//! One column with its open policies, and the way its values are spelled.

use std::sync::OnceLock;

use cellveil_host::{Batch, Column, ColumnRule, Policy, ValueType};

use super::dates::Dates;
use super::hints::Hints;
use super::numbers::Numbers;
use super::stage::option;
use super::{Action, Beside, Stage};
use crate::error::{Error, Result};
use crate::names::fold;

/// How a text cell becomes what the component takes.
pub(super) enum Spelling {
    AsItIs,
    Dates(Dates),
    Numbers(Numbers),
}

pub struct Rule {
    pub column: String,
    pub context: Option<String>,
    /// The context that `reprotect` gives it instead.
    pub new_context: Option<String>,
    /// Whether it needs each row's key version, and the digits of that of a row which states none.
    pub reads_versions: bool,
    pub assumed_version: String,
    /// That of the first stage.
    pub policy: Policy,
    /// Whether spaces around an unquoted cell belong to it, as a custom alphabet may hold the space.
    pub spaces_count: bool,
    /// Several only for values inside a cell, to which they are applied in turn.
    pub stages: Vec<Stage>,
    null_values: Vec<String>,
    pub(super) doubtful: Vec<String>,
    pub(super) action: Action,
    pub(super) spelling: Spelling,
    /// Whether the column's settings would misread a date or a number token that is spelled plainly.
    misreads_plain_tokens: bool,
    pub hints: Hints,
    pub findings: Findings,
}

/// What `reprotect` found, on whichever thread.
#[derive(Default)]
pub struct Findings {
    /// Why `reprotect` could not move some.
    pub stuck: OnceLock<Error>,
}

impl Rule {
    /// There must be a stage.
    pub fn new(action: Action, column: &str, stages: Vec<Stage>) -> Result<Self> {
        let rule = Self::assemble(action, column, stages).map_err(|error| error.in_column(column))?;
        if rule.stages[0].is_text && action != Action::Verify {
            // Every policy takes text, so this fails only where the method or a missing mask rules the action out.
            rule.result_type(ValueType::Text).map_err(|mut error| {
                error.remedy += "; --only leaves the column out";
                error
            })?;
        }
        Ok(rule)
    }

    fn assemble(action: Action, column: &str, stages: Vec<Stage>) -> Result<Self> {
        let context = one_context(stages.iter().filter_map(|stage| stage.entry.context.as_ref()))?;
        let new_context = one_context(stages.iter().filter_map(|stage| stage.new_context.as_ref()?.as_ref()))?;
        let reading = stages.iter().filter(|stage| stage.versions.read.is_some());
        let assumed = reading.map(|stage| stage.versions.assumed).reduce(|one, other| one.filter(|_| one == other));
        let first = &stages[0];
        let (policy, result) = (first.source.policy.clone(), &first.result().policy);
        let (dates, decimal_mark) = check_spelling_options(&first.entry)?;
        let misreads_plain_tokens = match result.info().format.as_str() {
            _ if !first.is_whole || first.is_typed => false,
            _ if gives_dates(result) => !dates.takes_iso(),
            "integer" | "decimal" => decimal_mark == Some(','),
            _ => false,
        };
        let spelling = if first.is_whole && !first.is_typed {
            spelling(&policy, dates, decimal_mark, action)
        } else {
            Spelling::AsItIs
        };
        let spaces_count = first.is_whole && [result, &policy].iter().any(|policy| policy.info().format == "alphabet");
        // The bytes of a typed value may spell a marker by chance.
        let doubtful = if first.is_typed { Vec::new() } else { first.doubtful.clone() };
        let markers = first.entry.null_values.iter().filter(|marker| !first.is_typed && !doubtful.contains(marker));
        let null_values = markers.cloned().collect();
        Ok(Self {
            column: column.to_owned(),
            hints: Hints::new(action, first),
            findings: Findings::default(),
            context,
            new_context,
            reads_versions: assumed.is_some(),
            assumed_version: assumed.flatten().map(|version| version.to_string()).unwrap_or_default(),
            policy,
            spaces_count,
            stages,
            null_values,
            doubtful,
            action,
            spelling,
            misreads_plain_tokens,
        })
    }

    /// Whether a cell stays as it is.
    pub fn keeps(&self, cell: &[u8]) -> bool {
        cell.is_empty() || self.null_values.iter().any(|null| null.as_bytes() == cell)
    }

    /// The policy under which the results stand.
    pub fn result_policy(&self) -> &Policy {
        &self.stages[0].result().policy
    }

    pub fn gives_numbers(&self) -> bool {
        let is_number = matches!(&*self.result_policy().info().format, "integer" | "decimal");
        self.action != Action::RevealMasked && is_number && self.stages[0].is_whole
    }

    /// Whether results are dates or numbers like the cells, and so are spelled like them.
    pub(super) fn respells(&self) -> bool {
        match self.spelling {
            Spelling::AsItIs => false,
            Spelling::Dates(_) => self.action != Action::RevealMasked && gives_dates(self.result_policy()),
            Spelling::Numbers(_) => self.gives_numbers(),
        }
    }

    pub fn result_type(&self, input: ValueType) -> Result<ValueType> {
        let result = self.stages.iter().try_fold(input, |input, stage| stage.result_type(self.action, input));
        let result = result.map_err(|error| error.in_column(&self.column))?;
        let is_spelled_plainly = result == ValueType::Text && (input != ValueType::Text || !self.respells());
        if self.action.makes_tokens() && is_spelled_plainly && self.misreads_plain_tokens {
            let message = "its tokens cannot be spelled in its date format or decimal mark, so they would be misread";
            let remedy = "leave that setting out for this column, or reveal the column and protect it anew";
            return Err(Error::usage(message, remedy).in_column(&self.column));
        }
        Ok(result)
    }

    /// Splits a cell into the key version in front of it, which has no spelling, and the rest.
    pub(super) fn split_cell<'a>(&self, cell: &'a [u8]) -> (&'a [u8], &'a [u8]) {
        split_version(cell, self.action != Action::Protect, &self.policy)
    }

    /// As `split_cell`, for a result.
    pub(super) fn split_result<'a>(&self, result: &'a [u8]) -> (&'a [u8], &'a [u8]) {
        split_version(result, self.action.makes_tokens(), self.result_policy())
    }

    /// Also gives how many cells `reprotect` left under their key and policy. The failures are in no order.
    /// The audit log does not count cells that have been here before.
    pub(super) fn apply(
        &self,
        input: ValueType,
        (values, beside): (&Column, &Beside<Option<Column>>),
        is_repeat: bool,
    ) -> Result<(Batch, u64)> {
        let counts = self.action == Action::Reprotect;
        let mut moved = vec![false; if counts { values.len() } else { 0 }];
        let mut step = |so_far: Option<Batch>, stage: &Stage| {
            let values = so_far.as_ref().map_or(values, |batch| &batch.values);
            let mut batch = stage.apply(self.action, input, (values, beside), is_repeat)?;
            if counts && let Some(version) = stage.mark_moved(input, (values, &batch.values), &mut moved)? {
                let error = self.findings.stuck.get_or_init(|| stage.stays_behind(version).in_column(&self.column));
                if stage.must_move {
                    return Err(error.clone());
                }
            }
            batch.failures.extend(so_far.into_iter().flat_map(|batch| batch.failures));
            Ok(Some(batch))
        };
        let batch = self.stages.iter().try_fold(None, &mut step).map_err(|error| error.in_column(&self.column))?;
        let batch = batch.unwrap_or_default();
        let unmoved = moved.iter().zip(batch.values.iter()).filter(|(moved, result)| !**moved && result.is_some());
        let unmoved = unmoved.count() as u64;
        Ok((batch, unmoved))
    }
}

fn one_context<'a>(mut names: impl Iterator<Item = &'a String>) -> Result<Option<String>> {
    let first = names.next();
    if names.any(|other| Some(fold(other)) != first.map(|name| fold(name))) {
        return Err(Error::config("the values inside its cells have different contexts", "give them one context"));
    }
    Ok(first.cloned())
}

fn gives_dates(policy: &Policy) -> bool {
    matches!(&*policy.info().format, "date" | "date_shift" | "timestamp")
}

fn spelling(policy: &Policy, dates: Dates, decimal_mark: Option<char>, action: Action) -> Spelling {
    match policy.info().format.as_str() {
        "date" => Spelling::Dates(dates),
        _ if gives_dates(policy) => Spelling::Dates(dates.with_time()),
        format @ ("integer" | "decimal") => Spelling::Numbers(Numbers {
            decimal_mark,
            whole: format == "integer",
            reads_tokens: action != Action::Protect,
        }),
        _ => Spelling::AsItIs,
    }
}

/// For a policy of dates or numbers, which follows the primary key only under `key_version = "prefix"`.
/// The prefix is only carried past the respelling here. The component reads and checks it.
fn split_version<'a>(text: &'a [u8], is_token: bool, policy: &Policy) -> (&'a [u8], &'a [u8]) {
    let end = (is_token && policy.info().follows_primary).then(|| memchr::memchr(b'_', text)).flatten();
    text.split_at(end.map_or(0, |end| end + 1))
}

/// Reads a column's `date_format` and `decimal_mark`.
pub fn check_spelling_options(entry: &ColumnRule) -> Result<(Dates, Option<char>)> {
    let decimal_mark = match option(&entry.options, "decimal_mark") {
        None => None,
        Some(mark @ ("." | ",")) => mark.chars().next(),
        Some(_) => return Err(Error::config("decimal_mark is neither \".\" nor \",\"", "use one of the two")),
    };
    Ok((Dates::new(option(&entry.options, "date_format"))?, decimal_mark))
}
