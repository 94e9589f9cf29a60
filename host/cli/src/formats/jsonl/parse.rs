//! Splits one JSON value into its parts, for a sample.

use std::borrow::Cow;

pub use super::lexer::scalar;
use super::lexer::{Kind, Lexer, first_value_end, name};
use super::reader::{MAX_DEPTH, too_deep};
use crate::error::{Error, Result};

/// The keys and values of an object in their order, repeats included.
pub fn members(object: &str, depth: usize) -> Result<impl Iterator<Item = (Cow<'_, str>, &str)>> {
    let mut parts = elements(object, depth)?;
    Ok(std::iter::from_fn(move || Some((name(parts.next()?), parts.next()?))))
}

/// The text of all that lies directly in `json`. Every missing value is given as `null`.
pub fn elements(json: &str, depth: usize) -> Result<impl Iterator<Item = &str>> {
    if depth > MAX_DEPTH {
        return Err(too_deep());
    }
    if first_value_end(json.as_bytes()) != Some(json.trim_ascii_end().len()) {
        return Err(Error::input("the text is not valid JSON", "mend it, or export the file again"));
    }
    let (mut lexer, mut start) = (Lexer::new(json.as_bytes(), 0, false), 0);
    Ok(std::iter::from_fn(move || {
        loop {
            let token = lexer.token().ok()??;
            match (lexer.closers().len(), token.kind) {
                (2, Kind::Object | Kind::Array) => start = token.start,
                (1, Kind::Close) => return Some(&json[start..token.end]),
                (1, Kind::Null) => return Some("null"),
                (1, Kind::Key | Kind::String | Kind::Bare) => return Some(&json[token.span()]),
                _ => {}
            }
        }
    }))
}
