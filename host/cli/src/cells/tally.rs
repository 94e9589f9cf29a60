//! Counts of what a run did, added up piece by piece.

use serde::Serialize;

use super::BadRows;
use crate::error::{Error, Position, Result};

/// Positions are kept for this many failed cells of a column, so that memory stays flat.
const MAX_POSITIONS: usize = 1000;

#[derive(Default)]
pub struct Tally {
    pub rows: u64,
    pub lines: u64,
    /// One for each rule of the job.
    pub columns: Vec<ColumnTally>,
    /// Cells whose value survives but whose quotes or escapes will come back otherwise.
    pub respelled: u64,
    /// Cells with accents as separate characters, whose tokens will not join with the usual ones.
    pub decomposed: u64,
    pub notes: Vec<String>,
    /// How many of the rows were set aside.
    pub rejected: u64,
    /// Their text, while a piece is on its way to the writer.
    pub rejects: Vec<u8>,
}

#[derive(Clone, Default, Serialize)]
pub struct ColumnTally {
    pub changed: u64,
    /// Empty cells, nulls and `null_values`.
    pub kept: u64,
    /// Those of the changed cells that `reprotect` left under their key and policy.
    #[serde(skip)]
    pub unmoved: u64,
    pub failed: u64,
    pub failures: Vec<Position>,
    #[serde(skip)]
    pub first_cause: Option<String>,
    #[serde(skip)]
    pub found: bool,
    #[serde(skip)]
    pub context_found: bool,
    /// Whether some token would not survive being read as a number.
    #[serde(skip)]
    pub is_fragile: bool,
    /// If there are any, the results lack their cells and must not be written.
    #[serde(skip)]
    pub bad_rows: BadRows,
}

impl ColumnTally {
    /// What is still true of a first try, whose results are thrown away.
    pub fn without_results(self) -> Self {
        Self { changed: 0, kept: 0, unmoved: 0, is_fragile: false, ..self }
    }

    /// For the second try. Only a random token can fail there, by its spelling.
    pub fn require_no_bad_rows(&self) -> Result<()> {
        match self.bad_rows.0.values().next() {
            Some([column, cause]) => Err(Error::cell(cause, "run the command again").in_column(column)),
            None => Ok(()),
        }
    }

    /// `locate` is costly, and is called only while there is room for another position.
    pub fn add_failure(&mut self, error: Error, locate: impl FnOnce(Error) -> Error) {
        self.failed += 1;
        if self.failures.len() < MAX_POSITIONS {
            let error = locate(error);
            self.first_cause.get_or_insert(error.message);
            self.failures.push(*error.position);
        }
    }

    /// Adds the counts of a piece that starts after `rows` rows and `lines` lines.
    pub fn add(&mut self, piece: ColumnTally, rows: u64, lines: u64) {
        self.changed += piece.changed;
        self.kept += piece.kept;
        self.unmoved += piece.unmoved;
        self.failed += piece.failed;
        self.found |= piece.found;
        self.is_fragile |= piece.is_fragile;
        self.context_found |= piece.context_found;
        self.first_cause = self.first_cause.take().or(piece.first_cause);
        for mut position in piece.failures.into_iter().take(MAX_POSITIONS - self.failures.len()) {
            position.shift(rows, lines);
            self.failures.push(position);
        }
    }
}

impl Tally {
    pub fn new(columns: usize) -> Self {
        Self { columns: vec![ColumnTally::default(); columns], ..Self::default() }
    }

    /// The counts for a rule, which may have been opened since this tally was made.
    pub fn column(&mut self, rule: usize) -> &mut ColumnTally {
        if rule >= self.columns.len() {
            self.columns.resize_with(rule + 1, ColumnTally::default);
        }
        &mut self.columns[rule]
    }

    /// Adds the next piece of the same file.
    pub fn add_piece(&mut self, piece: Tally) {
        let (rows, lines) = (self.rows, self.lines);
        for (rule, column) in piece.columns.into_iter().enumerate() {
            self.column(rule).add(column, rows, lines);
        }
        self.rows += piece.rows;
        self.lines += piece.lines;
        self.rejected += piece.rejected;
        self.respelled += piece.respelled;
        self.decomposed += piece.decomposed;
    }
}
