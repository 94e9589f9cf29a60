//! Splits one JSON value into its parts, for a sample.

use std::borrow::Cow;

pub use super::lexer::scalar;
use super::lexer::{Kind, Lexer, name};
use super::reader::{MAX_DEPTH, too_deep};
use crate::error::{Error, Result};

/// The keys and values of an object in their order, repeats included.
pub fn members(object: &str, depth: usize) -> Result<Vec<(Cow<'_, str>, &str)>> {
    Ok(parts(object, depth)?.chunks_exact(2).map(|member| (name(member[0]), member[1])).collect())
}

pub fn elements(array: &str, depth: usize) -> Result<impl Iterator<Item = &str>> {
    Ok(parts(array, depth)?.into_iter())
}

/// The text of each key and value that lies directly in `json`. Every missing value is given as `null`.
fn parts(json: &str, depth: usize) -> Result<Vec<&str>> {
    if depth > MAX_DEPTH {
        return Err(too_deep());
    }
    let invalid = || Error::input("the text is not valid JSON", "mend it, or export the file again");
    let (mut lexer, mut parts, mut start) = (Lexer::new(json.as_bytes(), 0, false), Vec::new(), 0);
    while let Some(token) = lexer.token().map_err(|_| invalid())? {
        match (lexer.closers().len(), token.kind) {
            (0, _) if json[token.end..].trim_ascii().is_empty() => return Ok(parts),
            (0, _) => break,
            (2, Kind::Object | Kind::Array) => start = token.start,
            (1, Kind::Close) => parts.push(&json[start..token.end]),
            (1, Kind::Null) => parts.push("null"),
            (1, Kind::Key | Kind::String | Kind::Bare) => parts.push(&json[token.span()]),
            _ => {}
        }
    }
    Err(invalid())
}
