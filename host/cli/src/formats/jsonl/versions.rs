//! The member of a JSON record that holds its key version.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::OnceLock;

use super::lexer::{Token, scalar};
use super::lookup;
use super::style::Style;
use crate::error::{Error, Result};
use crate::names;

pub struct Member {
    name: String,
    folded: String,
    /// As it is added to a record. A run writes one version.
    text: OnceLock<String>,
}

impl Member {
    pub fn new(name: &str) -> Self {
        Self { name: name.to_owned(), folded: names::fold(name), text: OnceLock::new() }
    }

    pub fn is_named(&self, name: &str) -> bool {
        name == self.name || names::fold(name) == self.folded
    }

    /// Its value in the object at `start`, which is empty for none.
    pub fn read<'a>(&self, text: &'a str, start: usize) -> Result<Cow<'a, str>> {
        let found = lookup::find(text, start, None, &self.folded);
        match found.first {
            None => Ok(Cow::Borrowed("")),
            Some(only) if found.values == 1 && !only.opens() => scalar(&text[only.span()]),
            Some(_) => Err(self.not_a_number()),
        }
    }

    pub fn not_a_number(&self) -> Error {
        let remedy = "rename that member, or choose another name as `version_column`";
        Error::input("the record's key version is not a single number", remedy).in_column(&self.name)
    }

    /// What to insert, and where, for it to end the object that closes at `close`.
    pub fn addition(&self, text: &[u8], close: usize, version: u32) -> (Range<usize>, &[u8]) {
        let last_value_end = text[..close].trim_ascii_end().len();
        let at = last_value_end + Style::read_mark(&text[last_value_end..]).map_or(0, |(_, length)| length);
        let member = self.text.get_or_init(|| format!(",{}:{version}", serde_json::Value::from(&*self.name)));
        (at..at, member.as_bytes())
    }
}

/// A member with one of the commas beside it.
pub fn removal(text: &[u8], key: Token, value: Token) -> Range<usize> {
    let (before, after) = (text[..key.start].trim_ascii_end(), text[value.end..].trim_ascii_start());
    match (before.last(), after.first()) {
        (Some(b','), _) => before.len() - 1..value.end,
        (_, Some(b',')) => key.start..text.len() - after[1..].trim_ascii_start().len(),
        _ => key.start..value.end,
    }
}
