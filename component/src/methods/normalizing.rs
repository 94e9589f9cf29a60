//! Puts a policy's `normalize` in front of any method's `protect`. Tokens never pass through it.

use alloc::boxed::Box;
use alloc::collections::BTreeSet;
use alloc::string::String;
use alloc::vec::Vec;

use zeroize::Zeroizing;

use super::{Encoding, Method};
use crate::column::{Output, Row};
use crate::error::Result;
use crate::normalize::Steps;
use crate::wit::WrappedKey;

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

    fn take_notes(&mut self) -> Vec<String> {
        self.method.take_notes()
    }

    fn forget_supplied(&mut self) {
        self.method.forget_supplied();
    }

    fn add_wanted(&self, encoding: Encoding, rows: &[Row<'_>], wanted: &mut BTreeSet<(String, &'static str, Vec<u8>)>) {
        self.method.add_wanted(encoding, rows, wanted);
    }

    fn supply(&mut self, wrapped: WrappedKey, unwrapped: Zeroizing<Vec<u8>>) -> Result<()> {
        self.method.supply(wrapped, unwrapped)
    }
}
