//! Many values in one buffer.

use std::fmt;
use std::ops::Range;

use crate::sandbox::wire;

/// Values or tokens of one type, each of which may be null. `Debug` shows only its size.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Column {
    data: Vec<u8>,
    ends: Vec<usize>,
    is_null: Vec<bool>,
}

impl Column {
    /// An empty column.
    pub fn new() -> Self {
        Self::default()
    }

    /// An empty column with room for `rows` values of `bytes` bytes in all.
    pub fn with_capacity(rows: usize, bytes: usize) -> Self {
        Self { data: Vec::with_capacity(bytes), ends: Vec::with_capacity(rows), is_null: Vec::with_capacity(rows) }
    }

    /// Appends a value.
    #[inline]
    pub fn push(&mut self, value: impl AsRef<[u8]>) {
        self.data.extend_from_slice(value.as_ref());
        self.ends.push(self.data.len());
        self.is_null.push(false);
    }

    /// Appends a null.
    #[inline]
    pub fn push_null(&mut self) {
        self.ends.push(self.data.len());
        self.is_null.push(true);
    }

    /// The value in a row, or `None` if it is null.
    ///
    /// # Panics
    /// If there is no such row.
    #[inline]
    pub fn get(&self, row: usize) -> Option<&[u8]> {
        (!self.is_null[row]).then(|| &self.data[self.start(row)..self.ends[row]])
    }

    /// Every row in order, as [`get`](Self::get) gives it.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Option<&[u8]>> {
        (0..self.len()).map(|row| self.get(row))
    }

    /// The number of rows.
    #[inline]
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Whether there are no rows.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    /// Removes every row and keeps the memory.
    pub fn clear(&mut self) {
        self.data.clear();
        self.ends.clear();
        self.is_null.clear();
    }

    #[inline]
    fn start(&self, row: usize) -> usize {
        row.checked_sub(1).map_or(0, |previous| self.ends[previous])
    }

    /// Appends what `write` adds to the data, or a null if it says that it added nothing.
    #[inline]
    pub(crate) fn push_with<E>(&mut self, write: impl FnOnce(&mut Vec<u8>) -> Result<bool, E>) -> Result<(), E> {
        self.is_null.push(!write(&mut self.data)?);
        self.ends.push(self.data.len());
        Ok(())
    }

    /// Removes the rows from this one on, and returns them.
    pub(crate) fn split_off(&mut self, row: usize) -> Self {
        let start = self.start(row);
        let ends = self.ends.drain(row..).map(|end| end - start).collect();
        Self { data: self.data.split_off(start), ends, is_null: self.is_null.split_off(row) }
    }

    /// How many rows are not null.
    pub(crate) fn present(&self) -> usize {
        self.is_null.iter().filter(|&&is_null| !is_null).count()
    }

    pub(crate) fn bytes_in(&self, rows: Range<usize>) -> usize {
        self.start(rows.end) - self.start(rows.start)
    }

    /// How many of the first of `rows` fit in `bytes`.
    pub(crate) fn rows_within(&self, rows: Range<usize>, bytes: usize) -> usize {
        let limit = self.start(rows.start) + bytes;
        self.ends[rows].partition_point(|&end| end <= limit)
    }

    /// Some rows as the component takes them. They must hold under 4 GiB.
    pub(crate) fn to_wire(&self, rows: Range<usize>) -> wire::ColumnIn<'_> {
        let start = self.start(rows.start);
        let is_null = &self.is_null[rows.clone()];
        // A fold has no early exit, so it is vectorised.
        let any_null = is_null.iter().fold(false, |any, &null| any | null);
        wire::ColumnIn {
            data: &self.data[start..self.start(rows.end)],
            ends: self.ends[rows].iter().map(|&end| (end - start) as u32).collect(),
            nulls: if any_null { (0..).zip(is_null).filter(|row| *row.1).map(|row| row.0).collect() } else { vec![] },
        }
    }

    /// Appends rows whose offsets have been checked.
    pub(crate) fn append(&mut self, rows: wire::Column) {
        let (first_row, first_byte) = (self.len(), self.data.len());
        if self.data.capacity() == 0 {
            self.data = rows.data;
        } else {
            self.data.extend_from_slice(&rows.data);
        }
        self.ends.extend(rows.ends.iter().map(|&end| first_byte + end as usize));
        self.is_null.resize(self.ends.len(), false);
        for row in rows.nulls {
            self.is_null[first_row + row as usize] = true;
        }
    }
}

impl<T: AsRef<[u8]>> FromIterator<T> for Column {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let mut column = Self::new();
        values.into_iter().for_each(|value| column.push(value));
        column
    }
}

impl fmt::Debug for Column {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Column").field("rows", &self.len()).field("bytes", &self.data.len()).finish()
    }
}
