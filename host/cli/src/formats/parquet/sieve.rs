//! Reads only some rows of a column chunk.

use parquet::data_type::DataType;

use super::decoder::{Batch, Decoder, Value};
use crate::error::Result;

#[derive(Clone, Copy)]
pub struct Sieve<'a> {
    /// Ascending, and counted from 1.
    listed: &'a [u64],
    /// Whether it passes the listed rows, or all the others.
    passes_listed: bool,
    stored: usize,
    read: usize,
}

impl<'a> Sieve<'a> {
    pub fn without(listed: &'a [u64], stored: usize) -> Self {
        Self { listed, passes_listed: false, stored, read: 0 }
    }

    pub fn inverse(self) -> Self {
        Self { passes_listed: !self.passes_listed, ..self }
    }

    /// How many rows pass.
    pub fn rows(&self) -> usize {
        if self.passes_listed { self.listed.len() } else { self.stored - self.listed.len() }
    }

    pub fn passes_all(&self) -> bool {
        self.rows() == self.stored
    }

    /// Gives from one to `most` rows.
    pub fn read<T: DataType<T: Value>>(&mut self, decoder: &mut Decoder<T>, most: usize) -> Result<Batch<Vec<T::T>>> {
        if self.passes_all() {
            return decoder.read(most);
        }
        let mut kept = Batch::<Vec<T::T>>::default();
        while kept.rows == 0 {
            let Batch { definitions, repetitions, values, .. } = decoder.read(most)?;
            let (mut values, mut passes) = (values.into_iter(), false);
            for (definition, repetition) in definitions.into_iter().zip(repetitions) {
                if repetition == 0 {
                    self.read += 1;
                    passes = self.listed.binary_search(&(self.read as u64)).is_ok() == self.passes_listed;
                    kept.rows += usize::from(passes);
                }
                let value = if definition == decoder.leaf.max_def_level() { values.next() } else { None };
                if passes {
                    kept.definitions.push(definition);
                    kept.repetitions.push(repetition);
                    kept.values.extend(value);
                }
            }
        }
        Ok(kept)
    }

    /// Call it after the last row that passes.
    pub fn finish<T: DataType<T: Value>>(&mut self, decoder: &mut Decoder<T>) -> Result<()> {
        while self.read < self.stored && !self.passes_all() {
            self.read += decoder.read(self.stored - self.read)?.rows;
        }
        decoder.finish()
    }
}
