//! Cuts a column of any size into calls that suit the component, and joins the results.

use std::ops::Range;

use crate::sandbox::wire;
use crate::{Column, Error, ErrorKind, Result};

/// Enough to hide the cost of a call, and few enough that input and output stay in the L2 cache.
const CHUNK_ROWS: usize = 4096;
const CHUNK_BYTES: usize = 256 << 10;

/// The result of a batch call.
#[derive(Clone, Debug, Default)]
#[must_use = "a failed row is null in `values`, so `failures` must be looked at"]
#[non_exhaustive]
pub struct Batch {
    /// One row for each input row, in order. A null row and a failed row are both null here.
    pub values: Column,
    /// Ascending by row. Only those whose kind [is a bad value](ErrorKind::is_bad_value) may become NULL.
    pub failures: Vec<Failure>,
}

/// Why one row of a batch failed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Failure {
    /// Counts from 0.
    pub row: usize,
    /// The cause and the remedy.
    pub error: Error,
}

impl Batch {
    /// The values if every row succeeded, or else the first failure, with its row in the message.
    pub fn into_values(self) -> Result<Column> {
        match self.failures.into_iter().next() {
            Some(failure) => Err(failure.error.at(format_args!("row {} of the batch", failure.row))),
            None => Ok(self.values),
        }
    }
}

/// Gives `call` one chunk after another.
pub(crate) fn in_chunks(
    values: &Column,
    contexts: Option<&Column>,
    mut call: impl FnMut(&wire::ColumnIn, Option<&wire::ColumnIn>) -> Result<wire::BatchResult>,
) -> Result<Batch> {
    if let Some(contexts) = contexts.filter(|contexts| contexts.len() != values.len()) {
        return Err(Error::new(
            ErrorKind::InvalidArgument,
            format!("the batch has {} values and {} contexts", values.len(), contexts.len()),
            "pass one context for each value, with a null where there is none",
        ));
    }
    let mut batch = Batch::default();
    // An empty column makes one call too, so that a wrong type or access is reported for it.
    loop {
        let rows = next_chunk(values, contexts, batch.values.len());
        let largest = values.bytes_in(rows.clone()).max(contexts.map_or(0, |all| all.bytes_in(rows.clone())));
        if let Err(error) = wire::admit_value(largest) {
            batch.failures.extend(values.get(rows.start).map(|_| Failure { row: rows.start, error }));
            batch.values.push_null();
        } else {
            let result = call(&values.to_wire(rows.clone()), contexts.map(|all| all.to_wire(rows.clone())).as_ref())?;
            if rows.start == 0 && rows.end < values.len() {
                batch.values = Column::with_capacity(values.len(), expected_bytes(values, rows.end, &result.values));
            }
            batch.values.append(result.values);
            let placed = |f: wire::Failure| Failure { row: rows.start + f.row as usize, error: f.error.into() };
            batch.failures.extend(result.failures.into_iter().map(placed));
        }
        if rows.end == values.len() {
            return Ok(batch);
        }
    }
}

/// A row that is larger than a chunk goes alone.
pub(crate) fn next_chunk(values: &Column, contexts: Option<&Column>, start: usize) -> Range<usize> {
    let most = start..values.len().min(start + CHUNK_ROWS);
    let fitting = |column: &Column| column.rows_within(most.clone(), CHUNK_BYTES);
    let rows = fitting(values).min(contexts.map_or(usize::MAX, fitting));
    start..most.end.min(start + rows.max(1))
}

/// Guesses the size of the whole result from its first chunk, to spare the copies of growing.
fn expected_bytes(values: &Column, first_rows: usize, first_result: &wire::Column) -> usize {
    const LARGEST_GROWTH_OF_A_ROW: usize = 128;
    let growth = first_result.data.len().saturating_sub(values.bytes_in(0..first_rows)).div_ceil(first_rows);
    values.bytes_in(0..values.len()) + values.len() * growth.min(LARGEST_GROWTH_OF_A_ROW)
}
