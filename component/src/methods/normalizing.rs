//! Puts a policy's `normalize` in front of any method's `protect`. Tokens never pass through it.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::{Encoding, Method};
use crate::column::{Output, Row};
use crate::normalize::Steps;

pub struct Normalizing {
    pub steps: Steps,
    pub method: Box<dyn Method>,
}

impl Method for Normalizing {
    fn protect(&mut self, version: u32, encoding: Encoding, rows: &[Row<'_>], out: &mut Output) {
        let values: Vec<_> = rows.iter().map(|row| self.steps.apply(row.value)).collect();
        let mut run = Vec::with_capacity(rows.len());
        let mut flush = |run: &mut Vec<Row<'_>>, out: &mut Output| {
            if !run.is_empty() {
                self.method.protect(version, encoding, run, out);
                run.clear();
            }
        };
        for (row, value) in rows.iter().zip(&values) {
            match value {
                Ok(value) => run.push(Row { value: value.as_bytes(), ..*row }),
                Err(error) => {
                    flush(&mut run, out);
                    out.finish_row(row.index, Err(error.clone()));
                }
            }
        }
        flush(&mut run, out);
    }

    fn reveal(&mut self, encoding: Encoding, rows: &[Row<'_>], out: &mut Output) {
        self.method.reveal(encoding, rows, out);
    }

    fn inner(&mut self) -> Option<&mut dyn Method> {
        Some(&mut *self.method)
    }
}
