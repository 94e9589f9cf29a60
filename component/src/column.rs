//! Reads the columns that a host passes in, and builds the one that it gets back.

use crate::error::{Error, ErrorKind, Result};
use crate::prelude::*;
use crate::{limits, wit};

/// Rows that go through a cipher together: enough to spread the cost of a call to the host, few
/// enough to stay in the processor's cache.
pub const GROUP_ROWS: usize = 2048;
const GROUP_BYTES: usize = 64 << 10;

/// A row that is not null.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub index: u32,
    pub value: &'a [u8],
    pub context: &'a [u8],
}

/// Checked values with their contexts.
pub struct Input<'a> {
    values: &'a wit::Column,
    contexts: Option<&'a wit::Column>,
}

impl<'a> Input<'a> {
    pub fn new(values: &'a wit::Column, contexts: Option<&'a wit::Column>) -> Result<Self> {
        check(values)?;
        check_contexts(contexts, values.ends.len())?;
        Ok(Self { values, contexts })
    }

    pub fn len(&self) -> usize {
        self.values.ends.len()
    }

    pub fn bytes(&self) -> usize {
        self.values.data.len()
    }

    /// Calls `each` with the rows that are not null, a group at a time, in order.
    pub fn for_each_group(&self, each: &mut dyn FnMut(&[Row<'a>])) {
        let mut group = Vec::with_capacity(self.len().min(GROUP_ROWS));
        let mut group_bytes = 0;
        let mut values = Cursor::new(self.values);
        let mut contexts = self.contexts.map(Cursor::new);
        for index in 0..self.len() as u32 {
            let context = contexts.as_mut().and_then(|cursor| cursor.take(index)).unwrap_or_default();
            let Some(value) = values.take(index) else { continue };
            group.push(Row { index, value, context });
            group_bytes += value.len() + context.len();
            if group.len() == GROUP_ROWS || group_bytes >= GROUP_BYTES {
                each(&group);
                group.clear();
                group_bytes = 0;
            }
        }
        if !group.is_empty() {
            each(&group);
        }
    }
}

/// Cuts rows into groups like those of `Input`.
pub fn groups<'a, 'b>(mut rows: &'a [Row<'b>]) -> impl Iterator<Item = &'a [Row<'b>]> {
    core::iter::from_fn(move || {
        let mut bytes = 0;
        let is_full = |row: &Row<'_>| {
            bytes += row.value.len() + row.context.len();
            bytes >= GROUP_BYTES
        };
        let last = rows.iter().take(GROUP_ROWS).position(is_full).unwrap_or(GROUP_ROWS - 1);
        rows.split_off(..rows.len().min(last + 1)).filter(|group| !group.is_empty())
    })
}

struct Cursor<'a> {
    data: &'a [u8],
    ends: &'a [u32],
    nulls: &'a [u32],
    start: usize,
}

impl<'a> Cursor<'a> {
    fn new(column: &'a wit::Column) -> Self {
        Self { data: &column.data, ends: &column.ends, nulls: &column.nulls, start: 0 }
    }

    /// Rows must be taken in order.
    #[inline(always)]
    fn take(&mut self, index: u32) -> Option<&'a [u8]> {
        let end = self.ends[index as usize] as usize;
        let start = core::mem::replace(&mut self.start, end);
        if self.nulls.first() == Some(&index) {
            self.nulls = &self.nulls[1..];
            return None;
        }
        Some(&self.data[start..end])
    }
}

pub fn check_contexts(contexts: Option<&wit::Column>, rows: usize) -> Result<()> {
    contexts.map_or(Ok(()), check)?;
    if contexts.is_some_and(|contexts| contexts.ends.len() != rows) {
        return Err(malformed("the values and their contexts differ in number"));
    }
    Ok(())
}

fn check(column: &wit::Column) -> Result<()> {
    check_rows(column.ends.len(), column.data.len(), &column.nulls)?;
    if !column.ends.is_sorted() || column.ends.last().map_or(0, |&end| end as usize) != column.data.len() {
        return Err(malformed("a column's offsets run backwards or do not end with its data"));
    }
    Ok(())
}

pub fn check_rows(rows: usize, bytes: usize, nulls: &[u32]) -> Result<()> {
    if rows > limits::BATCH_ROWS || bytes > limits::BATCH_BYTES {
        return Err(ErrorKind::LimitExceeded.error(
            format!("a batch holds at most {} rows and {} MiB", limits::BATCH_ROWS, limits::BATCH_BYTES >> 20),
            "pass fewer rows in one call",
        ));
    }
    if nulls.last().is_some_and(|&row| row as usize >= rows) || !nulls.is_sorted_by(|a, b| a < b) {
        return Err(malformed("a column's null rows are out of order or out of range"));
    }
    Ok(())
}

pub fn malformed(problem: &'static str) -> Error {
    ErrorKind::InvalidArgument.error(problem, "this is a fault in the host: see `column` in the WIT file")
}

/// Enough for any method's tokens, so that an output seldom grows.
pub fn room_for(rows: usize, bytes: usize) -> usize {
    bytes + bytes / 3 + 64 * rows + 16
}

/// Results in row order. A row that gets neither a value nor a failure becomes null.
#[derive(Default)]
pub struct Output {
    /// The row being written is whatever follows the last finished one.
    pub data: Vec<u8>,
    ends: Vec<u32>,
    nulls: Vec<u32>,
    failures: Vec<(u32, Error)>,
}

impl Output {
    pub fn with_capacity(rows: usize, bytes: usize) -> Self {
        Self { data: Vec::with_capacity(bytes), ends: Vec::with_capacity(rows), ..Self::default() }
    }

    /// For results about as long as `rows`, which are numbered from zero.
    #[inline(never)]
    pub fn for_results_of(rows: &[Row<'_>]) -> Self {
        Self::with_capacity(rows.len(), rows.iter().map(|row| row.value.len() + 8).sum())
    }

    /// Runs `apply` on a group of one row.
    #[inline(never)]
    pub fn of_one(value: &[u8], context: &[u8], apply: &mut dyn FnMut(&[Row<'_>], &mut Self)) -> Result<Vec<u8>> {
        let mut out = Self::with_capacity(1, room_for(1, value.len()));
        apply(&[Row { index: 0, value, context }], &mut out);
        out.failures.pop().map_or(Ok(out.data), |(_, error)| Err(error))
    }

    /// Fails each row that `admit` refuses, and gives the runs of rows between them to `apply`.
    #[inline(always)]
    pub fn in_admitted_runs(
        &mut self,
        mut rows: &[Row<'_>],
        admit: impl Fn(&Row<'_>) -> Result<()>,
        mut apply: impl FnMut(&[Row<'_>], &mut Self),
    ) {
        while !rows.is_empty() {
            let refused = rows.iter().enumerate().find_map(|(place, row)| Some((place, admit(row).err()?)));
            let admitted = refused.as_ref().map_or(rows.len(), |(place, _)| *place);
            if admitted > 0 {
                apply(&rows[..admitted], self);
            }
            let Some((place, error)) = refused else { return };
            self.finish_row(rows[place].index, Err(error));
            rows = &rows[place + 1..];
        }
    }

    /// Ends row `index`, keeping what was written only if it succeeded.
    #[inline(always)]
    pub fn finish_row(&mut self, index: u32, outcome: Result<()>) {
        if self.ends.len() != index as usize {
            self.skip_to(index);
        }
        match outcome {
            Ok(()) => self.ends.push(self.data.len() as u32),
            Err(error) => self.fail(index, error),
        }
    }

    #[cold]
    #[inline(never)]
    pub fn fail_all(&mut self, rows: &[Row<'_>], error: &Error) {
        rows.iter().for_each(|row| self.finish_row(row.index, Err(error.clone())));
    }

    #[cold]
    #[inline(never)]
    fn fail(&mut self, index: u32, error: Error) {
        self.data.truncate(self.ends.last().map_or(0, |&end| end as usize));
        self.failures.push((index, error));
        self.skip_to(index + 1);
    }

    #[inline(never)]
    fn skip_to(&mut self, index: u32) {
        let end = self.ends.last().copied().unwrap_or(0);
        self.nulls.extend(self.ends.len() as u32..index);
        self.ends.resize(index as usize, end);
    }

    /// A place to which `rewind` can return.
    #[inline(always)]
    pub fn mark(&self) -> usize {
        self.ends.len()
    }

    /// Whether every result since `mark` passes `test`, null rows aside.
    #[inline(always)]
    pub fn all_since(&self, mark: usize, test: impl Fn(&[u8]) -> bool) -> bool {
        let mut start = mark.checked_sub(1).map_or(0, |before| self.ends[before]);
        self.ends[mark..].iter().all(|&end| {
            let result = &self.data[core::mem::replace(&mut start, end) as usize..end as usize];
            result.is_empty() || test(result)
        })
    }

    #[cold]
    pub fn rewind(&mut self, mark: usize) {
        self.ends.truncate(mark);
        self.data.truncate(self.ends.last().map_or(0, |&end| end as usize));
        self.nulls.retain(|&row| (row as usize) < mark);
        self.failures.retain(|&(row, _)| (row as usize) < mark);
    }

    /// Gives these results to `next` as the values of `rows`, and fails in `out` each row that failed here.
    #[inline(never)]
    pub fn pass_on<'a>(&'a self, mut rows: Vec<Row<'a>>, out: &mut Self, next: &mut dyn FnMut(&[Row<'_>], &mut Self)) {
        let (data, mut start) = (&self.data[..], 0);
        for (row, &end) in rows.iter_mut().zip(&self.ends[..]) {
            row.value = &data[core::mem::replace(&mut start, end) as usize..end as usize];
        }
        assert_eq!(rows.len(), self.ends.len());
        let mut done = 0;
        for failure in self.failures.iter().map(Some).chain([None]) {
            let end = failure.map_or(rows.len(), |(place, _)| *place as usize);
            if done < end {
                next(&rows[done..end], out);
            }
            if let Some((_, error)) = failure {
                out.finish_row(rows[end].index, Err(error.clone()));
            }
            done = end + 1;
        }
    }

    #[inline(never)]
    fn failure(&self, index: u32) -> Result<()> {
        let found = self.failures.binary_search_by_key(&index, |(row, _)| *row);
        found.map_or(Ok(()), |found| Err(self.failures[found].1.clone()))
    }

    /// Row `index`, if it has been finished.
    #[inline]
    pub fn row(&self, index: u32) -> Result<&[u8]> {
        if !self.failures.is_empty() {
            self.failure(index)?;
        }
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before as usize]);
        Ok(&self.data[start as usize..self.ends[index as usize] as usize])
    }

    /// `place` goes in front of each failure's message.
    pub fn into_batch(mut self, rows: usize, place: &str) -> wit::BatchResult {
        self.skip_to(rows as u32);
        let failure = |(row, error): (u32, Error)| wit::Failure { row, error: error.at(place).into() };
        wit::BatchResult {
            values: wit::Column { data: self.data, ends: self.ends, nulls: self.nulls },
            failures: self.failures.into_iter().map(failure).collect(),
        }
    }
}
