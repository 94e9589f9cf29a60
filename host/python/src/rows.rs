//! Values or contexts from Python, handed out a block at a time.

use std::collections::VecDeque;

use cellveil_adapter::spelling::UNSPEAKABLE;
use cellveil_adapter::{Action, Beside};
use cellveil_host::{Column, Error, ErrorKind};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyList, PyString};

use crate::arrow_in::{self, Chunk, Imported, push_optional};
use crate::{Failure, ITEMS_BETWEEN_SIGNALS, Result, invalid};

pub struct Rows {
    len: usize,
    chunks: VecDeque<Chunk>,
    /// How many rows of the first chunk have been handed out.
    taken: usize,
}

impl Rows {
    fn of(chunks: impl Into<VecDeque<Chunk>>) -> Self {
        let chunks = chunks.into();
        Self { len: chunks.iter().map(|chunk| chunk.len).sum(), chunks, taken: 0 }
    }

    pub fn arrow(column: Imported) -> Self {
        Self::of(column.chunks)
    }

    /// Each item is `str`, `bytes` or `None`.
    pub fn listed(items: &Bound<PyList>) -> Result<Self> {
        let mut column = Column::with_capacity(items.len(), 0);
        for item in items {
            if column.len().is_multiple_of(ITEMS_BETWEEN_SIGNALS) {
                items.py().check_signals()?;
            }
            if let Ok(text) = item.cast::<PyString>() {
                // Python's own error for a lone surrogate would hold the value.
                column.push(text.to_cow().as_deref().map_or(UNSPEAKABLE, str::as_bytes));
            } else if item.is_none() {
                column.push_null();
            } else {
                column.push(item.cast::<PyBytes>().map_err(PyErr::from)?.as_bytes());
            }
        }
        Ok(Self::whole(column))
    }

    fn whole(column: Column) -> Self {
        Self::of([Chunk::by_row(column.len(), move |row, block| push_optional(block, column.get(row)))])
    }

    /// From the contexts alone, or from a dict of those and the other arguments for each row.
    pub fn beside(given: Option<&Bound<PyAny>>, action: Action, len: usize) -> Result<Option<Self>> {
        let Some(by_name) = given.and_then(|given| given.cast::<PyDict>().ok()) else {
            return Self::contexts(given, len);
        };
        let read = |name: &str| Ok(Self::contexts(by_name.get_item(name)?.as_ref(), len)?.map(Self::into_column));
        Ok(Beside::try_named::<Failure>(read)?.into_contexts(action, len).map(Self::whole))
    }

    /// From `bytes` for every row, a list, or an Arrow column.
    fn contexts(contexts: Option<&Bound<PyAny>>, len: usize) -> Result<Option<Self>> {
        let Some(contexts) = contexts else { return Ok(None) };
        let rows = if let Ok(constant) = contexts.cast::<PyBytes>() {
            let constant = constant.as_bytes().to_vec();
            Self::of([Chunk::by_row(len, move |_, block| block.push(&constant))])
        } else if let Ok(items) = contexts.cast::<PyList>() {
            Self::listed(items)?
        } else {
            let column = arrow_in::import(contexts)?;
            if !column.sql_type.is_plain() {
                let message = "a context or a key version must be text, binary, an integer, a decimal or a date";
                return Err(Error::new(ErrorKind::WrongType, message, "convert it to one of those").into());
            }
            Self::arrow(column)
        };
        if rows.len != len {
            let message = format!("there are {len} values and {} contexts", rows.len);
            return Err(invalid(message, "pass one context for each value, or a single one for all").into());
        }
        Ok(Some(rows))
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Replaces the contents of `block` with the next `count` rows, or with as many as fill `room` bytes.
    pub fn next<'a>(&mut self, count: usize, mut room: usize, block: &'a mut Column) -> &'a Column {
        block.clear();
        while let Some(chunk) = self.chunks.front().filter(|_| block.len() < count && room > 0) {
            let before = block.len();
            (chunk.read)(self.taken..chunk.len.min(self.taken + count - before), &mut room, block);
            self.taken += block.len() - before;
            if self.taken == chunk.len {
                self.chunks.pop_front();
                self.taken = 0;
            }
        }
        block
    }

    pub fn into_column(mut self) -> Column {
        let mut column = Column::new();
        self.next(self.len, usize::MAX, &mut column);
        column
    }
}
