//! The rows that `--rejects` sets aside, and why.

use std::collections::BTreeMap;

use crate::error::{Error, Result};

/// What follows a rejected row's own columns.
pub const REJECT_COLUMNS: [&str; 2] = ["cellveil_column", "cellveil_reason"];

/// The cells of `REJECT_COLUMNS` for each row, which counts from 1 within a piece or a row group.
#[derive(Clone, Default)]
pub struct BadRows(pub BTreeMap<u64, [String; 2]>);

impl BadRows {
    /// A row that several columns blame goes to the first.
    pub fn take<'a>(columns: impl Iterator<Item = &'a mut Self>) -> Self {
        let mut all = Self::default();
        for (row, cells) in columns.flat_map(|column| std::mem::take(&mut column.0)) {
            all.0.entry(row).or_insert(cells);
        }
        all
    }

    pub fn add(&mut self, row: u64, column: &str, error: &Error) {
        self.0.entry(row).or_insert_with(|| [column.to_owned(), error.message.clone()]);
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

pub fn refuse_reject_columns<'a>(mut names: impl Iterator<Item = &'a str>) -> Result<()> {
    match names.find(|name| REJECT_COLUMNS.contains(name)) {
        Some(name) => Err(Error::input("--rejects adds a column of this name", "drop it first").in_column(name)),
        None => Ok(()),
    }
}
