//! Adds, fills or drops the version column.

use std::ops::Range;

use super::scan::{Dialect, Field, Quotes};
use super::sniff::Layout;
use crate::cells::VersionEdit;
use crate::error::{Error, Result};

/// The change to each row.
pub struct Patch {
    edit: VersionEdit,
    text: Vec<u8>,
}

impl Patch {
    pub fn new(edit: VersionEdit, dialect: Dialect) -> Option<Self> {
        let text = match edit {
            VersionEdit::Keep => return None,
            VersionEdit::Add(version) => format!("{}{version}", char::from(dialect.delimiter)),
            VersionEdit::Set(_, version) => version.to_string(),
            VersionEdit::Drop(_) => String::new(),
        };
        Some(Self { edit, text: text.into_bytes() })
    }

    /// What to replace in the row that starts at `start`, and with what.
    pub fn of_row(&self, text: &[u8], start: usize, fields: &[Field]) -> (Range<usize>, &[u8]) {
        let end = |column: usize| fields[column].end(text);
        let span = match self.edit {
            VersionEdit::Set(column, _) => fields[column].span.clone(),
            VersionEdit::Drop(0) => start..end(0) + 1,
            VersionEdit::Drop(column) => end(column - 1)..end(column),
            VersionEdit::Keep | VersionEdit::Add(_) => end(fields.len() - 1)..end(fields.len() - 1),
        };
        (span, &self.text)
    }

    /// `preamble` is all that stands above the first row.
    pub fn edit_header(&self, preamble: &mut Vec<u8>, layout: &Layout, name: &str) -> Result<()> {
        let (dialect, is_added) = (layout.dialect, matches!(self.edit, VersionEdit::Add(_)));
        let Some(header) = layout.header else {
            let next = (layout.names.len() + 1).to_string();
            let remedy = format!("with --no-header a column goes by its number, so set version_column = \"{next}\"");
            let refusal = Error::config("the file has no header to name the version column in", remedy);
            return if is_added && name != next { Err(refusal) } else { Ok(()) };
        };
        let (mut fields, mut cell) = (Vec::new(), Vec::new());
        dialect.scan(preamble, header, &mut fields)?;
        match (self.edit, dialect.needs_quotes(name.as_bytes())) {
            (VersionEdit::Set(..), _) => return Ok(()),
            (VersionEdit::Add(_), false) => cell = [&[dialect.delimiter], name.as_bytes()].concat(),
            (VersionEdit::Add(_), true) if dialect.quotes == Quotes::None => {
                let message = "the version column's name needs quotes, which --quotes none rules out";
                return Err(Error::config(message, "choose a name without the delimiter"));
            }
            (VersionEdit::Add(_), true) => {
                cell.extend([dialect.delimiter, b'"']);
                dialect.write_escaped(name.as_bytes(), &mut cell);
                cell.push(b'"');
            }
            _ => {}
        }
        let (span, _) = self.of_row(preamble, header, &fields);
        preamble.splice(span, cell);
        Ok(())
    }
}
