//! Adds the parts of one JSON value to a sample.

use std::borrow::Cow;

use super::lexer::{Kind, Lexer, first_value_end, name, scalar};
use super::reader::{MAX_DEPTH, too_deep};
use crate::error::{Error, Result};
use crate::formats::{Cells, Node, Sample};

/// The keys and values of an object in their order, repeats included.
fn members(object: &str, depth: usize) -> Result<impl Iterator<Item = (Cow<'_, str>, &str)>> {
    let mut parts = elements(object, depth)?;
    Ok(std::iter::from_fn(move || Some((name(parts.next()?), parts.next()?))))
}

/// The text of all that lies directly in `json`. Every missing value is given as `null`.
fn elements(json: &str, depth: usize) -> Result<impl Iterator<Item = &str>> {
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

impl Sample {
    /// Adds a record, or any other value, that lies at `path` in a JSON file.
    pub(super) fn add_json(&mut self, path: &[&str], json: &str) -> Result<()> {
        self.is_json = true;
        path.iter().fold(&mut self.root, |node, name| node.member(name)).add_json(json, path.len())
    }
}

impl Node {
    pub fn add_json(&mut self, json: &str, depth: usize) -> Result<()> {
        match json.as_bytes().first() {
            Some(b'{') => {
                self.objects += 1;
                members(json, depth)?.into_iter().try_for_each(|(key, value)| {
                    self.entries += 1;
                    self.member(&key).add_json(value, depth + 1)
                })
            }
            Some(b'[') => elements(json, depth)?.try_for_each(|element| self.add_json(element, depth + 1)),
            // A null may stand for a missing object, so it makes no column.
            Some(b'n') | None => Ok(()),
            Some(first) => {
                let cells = self.cells.get_or_insert_with(Cells::text);
                cells.is_json_number |= *first != b'"';
                cells.add(scalar(json).unwrap_or_default().as_bytes());
                Ok(())
            }
        }
    }
}
