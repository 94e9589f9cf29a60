//! Cuts a column of any size into calls that suit the component, and joins the results.

use std::ops::Range;

use crate::sandbox::{Outside, wire};
use crate::{Column, Error, ErrorKind, Operation, Result, ValueType};

/// Enough to hide the cost of a call, and few enough that input and output stay in the L2 cache.
const CHUNK_ROWS: usize = 4096;
const CHUNK_BYTES: usize = 256 << 10;

/// On shorter GCM values, `aes-gcm` gains less than it costs to take them out of a chunk.
const SHORTEST_LONG_VALUE: usize = 128;
/// What a `gcm` frame adds to its value.
const USUAL_FRAMING: usize = 42;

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
    call: impl FnMut(&wire::ColumnIn, Option<&wire::ColumnIn>) -> Result<wire::BatchResult>,
) -> Result<Batch> {
    in_chunks_after(|_, _| Ok(false), values, contexts, call)
}

/// As `in_chunks`, but `first` may append a chunk's results itself, with a null for each row that it leaves to `call`.
pub(crate) fn in_chunks_after(
    mut first: impl FnMut(Range<usize>, &mut Column) -> Result<bool>,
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
            let mut call = |values: &wire::ColumnIn| {
                let result = call(values, contexts.map(|all| all.to_wire(rows.clone())).as_ref())?;
                let placed = |f: wire::Failure| Failure { row: rows.start + f.row as usize, error: f.error.into() };
                batch.failures.extend(result.failures.into_iter().map(placed));
                Ok::<_, Error>(result.values)
            };
            if first(rows.clone(), &mut batch.values)? {
                complete(&mut batch.values, values, rows.clone(), call)?;
            } else {
                let results = call(&values.to_wire(rows.clone()))?;
                if rows.start == 0 && rows.end < values.len() {
                    batch.values = Column::with_capacity(values.len(), expected_bytes(values, rows.end, &results));
                }
                batch.values.append(results);
            }
        }
        if rows.end == values.len() {
            return Ok(batch);
        }
    }
}

/// Has `call` do those of the last `rows` of `results` that are null although their value is not.
fn complete(
    results: &mut Column,
    values: &Column,
    rows: Range<usize>,
    call: impl FnOnce(&wire::ColumnIn) -> Result<wire::Column>,
) -> Result<()> {
    let left_in = |row| values.get(row).filter(|_| results.get(row).is_none());
    let Some(first) = rows.clone().find(|&row| left_in(row).is_some()) else { return Ok(()) };
    let (mut left, mut inside) = (Column::new(), Column::new());
    rows.clone().for_each(|row| push(&mut left, left_in(row)));
    inside.append(call(&left.to_wire(0..left.len()))?);
    let outside = results.split_off(first);
    for (outside, inside) in outside.iter().zip(inside.iter().skip(first - rows.start)) {
        push(results, outside.or(inside));
    }
    Ok(())
}

fn push(column: &mut Column, row: Option<&[u8]>) {
    match row {
        Some(bytes) => column.push(bytes),
        None => column.push_null(),
    }
}

/// The rows of a GCM batch that are long enough to be faster outside the sandbox.
pub(crate) struct LongRows<'a> {
    values: &'a Column,
    contexts: Option<&'a Column>,
    shortest: usize,
    result_bytes: usize,
}

impl<'a> LongRows<'a> {
    pub fn new(operation: Operation, input: ValueType, values: &'a Column, contexts: Option<&'a Column>) -> Self {
        let tokens = |bytes: usize, rows: usize| match bytes + rows * USUAL_FRAMING {
            frames if input == ValueType::Binary => frames,
            frames => frames / 3 * 4 + rows,
        };
        let bytes = values.bytes_in(0..values.len());
        let (shortest, result_bytes) = match operation {
            Operation::Protect => (SHORTEST_LONG_VALUE, tokens(bytes, values.len())),
            _ => (tokens(SHORTEST_LONG_VALUE, 1), bytes),
        };
        Self { values, contexts, shortest, result_bytes }
    }

    fn get(&self, row: usize) -> Option<&'a [u8]> {
        self.values.get(row).filter(|value| value.len() >= self.shortest)
    }

    pub fn are_among(&self, mut rows: Range<usize>) -> bool {
        rows.any(|row| self.get(row).is_some())
    }

    /// Appends a result for each of `rows`, which is null unless it is long and `outside` does it.
    pub fn apply(&self, outside: Outside, rows: Range<usize>, results: &mut Column) -> Result<()> {
        if results.is_empty() {
            *results = Column::with_capacity(self.values.len(), self.result_bytes);
        }
        for row in rows {
            let context = self.contexts.and_then(|all| all.get(row)).unwrap_or_default();
            results.push_with(|data| self.get(row).map_or(Ok(false), |value| outside(value, context, data)))?;
        }
        Ok(())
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
