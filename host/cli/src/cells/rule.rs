//! One column with its open policy, and the way its values are spelled.

use cellveil_host::{Access, Batch, Cellveil, Column, ColumnRule, Operation, Policy, ValueType};

use super::dates::Dates;
use super::numbers::Numbers;
use crate::error::{Error, Result};
use crate::settings::Settings;

#[derive(Clone, Copy, PartialEq)]
pub enum Action {
    Protect,
    Reveal,
    RevealMasked,
    Reprotect,
}

impl Action {
    pub fn makes_tokens(self) -> bool {
        matches!(self, Action::Protect | Action::Reprotect)
    }

    pub fn past_tense(self) -> &'static str {
        match self {
            Action::Protect => "protected",
            Action::Reveal => "revealed",
            Action::RevealMasked => "masked",
            Action::Reprotect => "reprotected",
        }
    }

    fn operation(self) -> Operation {
        match self {
            Action::Protect => Operation::Protect,
            Action::Reveal | Action::Reprotect => Operation::Reveal,
            Action::RevealMasked => Operation::RevealMasked,
        }
    }

    fn access(self) -> Access {
        match self {
            Action::Protect => Access::ProtectOnly,
            Action::Reveal | Action::Reprotect => Access::Full,
            Action::RevealMasked => Access::MaskedOnly,
        }
    }
}

/// How a text cell becomes what the component takes.
pub(super) enum Spelling {
    AsItIs,
    Dates(Dates),
    Numbers(Numbers),
}

pub struct Rule {
    pub column: String,
    pub context: Option<String>,
    pub policy: Policy,
    /// Whether spaces around an unquoted cell belong to it, as a custom alphabet may hold the space.
    pub spaces_count: bool,
    pub null_values: Vec<String>,
    pub(super) action: Action,
    pub(super) spelling: Spelling,
    /// The policy that `reprotect` moves tokens to.
    target: Option<Policy>,
    /// Whether the column's settings would misread a date or a number token that is spelled plainly.
    misreads_plain_tokens: bool,
    options: Vec<(String, String)>,
    cellveil: Cellveil,
}

impl Rule {
    pub fn open(settings: &Settings, entry: &ColumnRule, action: Action, target: Option<&str>) -> Result<Self> {
        let open = || {
            let (cellveil, name) = settings.resolve(&entry.policy)?;
            let policy = cellveil.open(&name, action.access())?;
            let target = match target {
                _ if action != Action::Reprotect => None,
                Some(target) if target != entry.policy => {
                    if entry.policy.starts_with('{') || target.starts_with('{') {
                        let remedy = "define both policies in the policy file";
                        return Err(Error::usage("--to cannot be used with an inline policy", remedy));
                    }
                    Some(cellveil.open(&settings.resolve(target)?.1, Access::ProtectOnly)?)
                }
                _ => Some(policy.clone()),
            };
            let (dates, decimal_mark) = check_spelling_options(entry)?;
            let misreads_plain_tokens = match target.as_ref().unwrap_or(&policy).info().format.as_str() {
                "date" => !dates.takes_iso(),
                "integer" | "decimal" => decimal_mark == Some(','),
                _ => false,
            };
            let spelling = match policy.info().format.as_str() {
                "date" => Spelling::Dates(dates),
                format @ ("integer" | "decimal") => {
                    Spelling::Numbers(Numbers { decimal_mark, whole: format == "integer" })
                }
                _ => Spelling::AsItIs,
            };
            let spaces_count = target.iter().chain([&policy]).any(|policy| policy.info().format == "alphabet");
            Ok(Self {
                column: entry.column.clone(),
                context: entry.context.clone(),
                spaces_count,
                options: entry.options.clone(),
                misreads_plain_tokens,
                null_values: entry.null_values.clone(),
                policy,
                action,
                spelling,
                target,
                cellveil,
            })
        };
        open().map_err(|error: Error| error.in_column(&entry.column))
    }

    /// Whether a cell stays as it is.
    pub fn keeps(&self, cell: &[u8]) -> bool {
        cell.is_empty() || self.null_values.iter().any(|null| null.as_bytes() == cell)
    }

    /// The `date_format` or `decimal_mark` by which tokens of this policy and type are read.
    pub fn spelling_setting(&self, policy: &Policy, tokens: ValueType) -> Option<&str> {
        match (policy.info().format.as_str(), tokens) {
            ("date", ValueType::Text) => option(&self.options, "date_format"),
            ("integer" | "decimal", ValueType::Text) => option(&self.options, "decimal_mark"),
            _ => None,
        }
    }

    /// Whether the policy's `check` has changed because a service destroyed the key that it stood on.
    /// Only for tokens that show a wrong key by themselves.
    pub fn has_outlived_its_first_key(&self) -> Result<bool> {
        let info = self.policy.info();
        let is_authenticated = matches!(&*info.method, "gcm" | "siv");
        Ok(is_authenticated && self.cellveil.key_versions(&info.key)?.first().is_some_and(|key| key.version > 1))
    }

    /// The policy under which the results stand.
    pub fn result_policy(&self) -> &Policy {
        self.target.as_ref().unwrap_or(&self.policy)
    }

    pub fn gives_numbers(&self) -> bool {
        self.action != Action::RevealMasked && matches!(&*self.result_policy().info().format, "integer" | "decimal")
    }

    /// Whether results are dates or numbers like the cells, and so are spelled like them.
    pub(super) fn respells(&self) -> bool {
        match self.spelling {
            Spelling::AsItIs => false,
            Spelling::Dates(_) => self.action != Action::RevealMasked && self.result_policy().info().format == "date",
            Spelling::Numbers(_) => self.gives_numbers(),
        }
    }

    pub fn result_type(&self, input: ValueType) -> Result<ValueType> {
        let step = |policy: &Policy, operation, input| {
            let result = self.cellveil.result_type(&policy.info().name, operation, input);
            result.map_err(|error| Error::from(error).in_column(&self.column))
        };
        let first = step(&self.policy, self.action.operation(), input)?;
        let result = self.target.as_ref().map_or(Ok(first), |target| step(target, Operation::Protect, first))?;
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

    pub(super) fn apply(&self, input: ValueType, values: &Column, contexts: Option<&Column>) -> Result<Batch> {
        let batch = match &self.target {
            Some(target) => self.policy.reprotect_batch(target, input, values, contexts),
            None => self.policy.apply_batch(self.action.operation(), input, values, contexts),
        };
        batch.map_err(|error| Error::from(error).in_column(&self.column))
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

fn option<'a>(options: &'a [(String, String)], name: &str) -> Option<&'a str> {
    options.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
}
