//! Typed access to a TOML document, with errors that give a line and never quote it.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::error::{Error, ErrorKind, Result, quoted};
use crate::limits;
use crate::prelude::*;
pub use crate::suggestion::suggest;

pub struct Document<'a> {
    text: &'a str,
    root: Spanned<DeValue<'a>>,
}

/// A value with the key that it was found under.
#[derive(Clone, Copy)]
pub struct Item<'a> {
    text: &'a str,
    pub name: &'a str,
    /// The offset of the key.
    at: usize,
    value: &'a Spanned<DeValue<'a>>,
}

/// The entries of a table, in the order written.
pub struct Table<'a> {
    pub item: Item<'a>,
    pub entries: Vec<Item<'a>>,
}

impl<'a> Document<'a> {
    pub fn parse(text: &'a str) -> Result<Self> {
        let root = DeTable::parse(text).map_err(|error| {
            if error.message().contains("recurs") {
                return too_deep();
            }
            let line = line_of(text, error.span().map_or(0, |span| span.start));
            let problem = format!("line {line}: this is not valid TOML: {}", error.message());
            let remedy = "text goes in quotes, and a Windows path in single quotes; each name may appear once";
            ErrorKind::InvalidConfig.error(problem, remedy)
        })?;
        let root = Spanned::new(root.span(), DeValue::Table(root.into_inner()));
        if is_deeper(root.get_ref(), limits::POLICY_FILE_DEPTH + 1) {
            return Err(too_deep());
        }
        Ok(Self { text, root })
    }

    pub fn root(&'a self) -> Result<Table<'a>> {
        Item { text: self.text, name: "", at: 0, value: &self.root }.table()
    }
}

impl<'a> Item<'a> {
    pub fn error(&self, problem: impl AsRef<str>, remedy: impl Into<String>) -> Error {
        self.blame(ErrorKind::InvalidConfig.error(problem.as_ref(), remedy))
    }

    /// Makes any error a fault of this line.
    pub fn blame(&self, error: Error) -> Error {
        error.of_kind(ErrorKind::InvalidConfig).at(&format!("line {}", line_of(self.text, self.at)))
    }

    pub fn must_be(&self, wanted: &str) -> Error {
        self.error(format!("{} must be {wanted}", quoted(self.name)), "correct it as docs/policies.md describes")
    }

    pub fn value(&self) -> &'a DeValue<'a> {
        self.value.get_ref()
    }

    /// The value as it stands in the file.
    pub fn source(&self) -> &'a str {
        self.text.get(self.value.span()).unwrap_or_default()
    }

    pub fn text(&self) -> Result<&'a str> {
        self.value().as_str().ok_or_else(|| self.must_be("text in quotes"))
    }

    pub fn boolean(&self) -> Result<bool> {
        self.value().as_bool().ok_or_else(|| self.must_be("true or false, without quotes"))
    }

    pub fn number(&self, least: u32, most: u32) -> Result<u32> {
        let number =
            self.value().as_integer().and_then(|number| u32::from_str_radix(number.as_str(), number.radix()).ok());
        number
            .filter(|number| (least..=most).contains(number))
            .ok_or_else(|| self.must_be(&format!("a whole number from {least} to {most}")))
    }

    pub fn texts(&self) -> Result<Vec<String>> {
        let text_of = |item: &Spanned<DeValue<'_>>| item.get_ref().as_str().map(String::from);
        let list = self.value().as_array().and_then(|list| list.iter().map(text_of).collect());
        list.ok_or_else(|| self.must_be("a list of texts in quotes"))
    }

    /// One of `choices`.
    pub fn choice(&self, choices: &[&'static str]) -> Result<&'static str> {
        let given = self.text()?;
        choices.iter().copied().find(|choice| *choice == given).ok_or_else(|| {
            self.error(format!("{} cannot be {}", quoted(self.name), quoted(given)), suggest(given, choices))
        })
    }

    pub fn table(&self) -> Result<Table<'a>> {
        let table = self.value().as_table().ok_or_else(|| self.must_be("a table"))?;
        let mut entries: Vec<_> = table
            .iter()
            .map(|(key, value)| Item { text: self.text, name: key.get_ref(), at: key.span().start, value })
            .collect();
        entries.sort_unstable_by_key(|entry| entry.at);
        Ok(Table { item: *self, entries })
    }
}

impl<'a> Table<'a> {
    pub fn get(&self, name: &str) -> Option<Item<'a>> {
        self.entries.iter().copied().find(|entry| entry.name == name)
    }

    pub fn require(&self, name: &str, example: &str) -> Result<Item<'a>> {
        self.get(name)
            .ok_or_else(|| self.item.error(format!("`{name}` is missing"), format!("add it, as in {name} = {example}")))
    }

    /// Reads a setting if it is there.
    pub fn read<T>(&self, name: &str, read: impl FnOnce(&Item<'a>) -> Result<T>) -> Result<Option<T>> {
        self.get(name).as_ref().map(read).transpose()
    }

    /// The entries of a table within this one, or none.
    pub fn section(&self, name: &str) -> Result<Vec<Item<'a>>> {
        Ok(self.read(name, Item::table)?.map(|table| table.entries).unwrap_or_default())
    }

    pub fn refuse_unknown(&self, known: &[&str]) -> Result<()> {
        let Some(entry) = self.entries.iter().find(|entry| !known.contains(&entry.name)) else { return Ok(()) };
        Err(entry.error(format!("unknown setting {}", quoted(entry.name)), suggest(entry.name, known)))
    }
}

fn line_of(text: &str, at: usize) -> usize {
    1 + text.bytes().take(at).filter(|&byte| byte == b'\n').count()
}

fn is_deeper(value: &DeValue<'_>, levels: usize) -> bool {
    let inner_is_deeper = |inner: &Spanned<DeValue<'_>>| is_deeper(inner.get_ref(), levels - 1);
    match value {
        DeValue::Table(table) => levels == 0 || table.values().any(inner_is_deeper),
        DeValue::Array(list) => levels == 0 || list.iter().any(inner_is_deeper),
        _ => false,
    }
}

fn too_deep() -> Error {
    let problem = format!("a policy file nests at most {} deep", limits::POLICY_FILE_DEPTH);
    ErrorKind::LimitExceeded.error(problem, "write a long path as one quoted name, as in \"a.b.c\"")
}
