//! Whole tables, which cross as Parquet and are rewritten by the command line's code.

use std::io::{self, Write};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use bytes::Bytes;
use cellveil::{Action, TableError};
use cellveil_adapter::Refusal;
use cellveil_host::Error;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;

use crate::signals::while_waiting;
use crate::{Failure, Result, invalid};

/// The flags that Python has an argument for.
const ARGUMENTS: [(&str, &str); 5] = [
    ("--ignore-record", "ignore_record=True"),
    ("--key-version N", "key_version=N"),
    ("--key-version", "`key_version`"),
    ("--only", "`columns`"),
    ("--table", "`table`"),
];

#[pyclass(frozen, module = "cellveil._native")]
pub struct TableTask(pub cellveil::TableTask);

#[pymethods]
impl TableTask {
    fn columns(&self, py: Python, parquet: PyBackedBytes) -> Result<(Vec<String>, Vec<String>)> {
        let task = self.0.clone();
        py.detach(|| while_waiting(move || task.columns(Bytes::from_owner(parquet))))?.map_err(refused)
    }

    fn rewrite<'py>(
        &self,
        py: Python<'py>,
        parquet: PyBackedBytes,
    ) -> Result<(Bound<'py, PyBytes>, Vec<String>, Vec<String>)> {
        let (task, result) = (self.0.clone(), Arc::default());
        let out = Awaited(Arc::downgrade(&result));
        let done = py.detach(|| while_waiting(move || task.rewrite(Bytes::from_owner(parquet), out)))?;
        let (paths, notes) = done.map_err(refused)?;
        let result = PyBytes::new(py, &result.lock().unwrap_or_else(PoisonError::into_inner));
        Ok((result, paths, notes.iter().map(|note| without_flags(note)).collect()))
    }
}

pub fn action(function: &str) -> Result<Action> {
    match function {
        "protect" => Ok(Action::Protect),
        "reveal" => Ok(Action::Reveal),
        "reveal_masked" => Ok(Action::RevealMasked),
        "reprotect" => Ok(Action::Reprotect),
        _ => Err(invalid("there is no such function", "report this as a bug").into()),
    }
}

/// A buffer that fails once nobody waits for it, so that the work ends after Ctrl-C.
struct Awaited(Weak<Mutex<Vec<u8>>>);

impl Write for Awaited {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let buffer = self.0.upgrade().ok_or(io::ErrorKind::BrokenPipe)?;
        buffer.lock().unwrap_or_else(PoisonError::into_inner).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn refused((error, row): TableError) -> Failure {
    let error = Error::new(error.kind(), without_flags(error.message()), without_flags(error.remedy()));
    Failure::Refused(Refusal { error, row })
}

/// Names Python's arguments in place of flags, and leaves out any further advice that needs another flag.
fn without_flags(text: &str) -> String {
    let text = ARGUMENTS.iter().fold(text.to_owned(), |text, (flag, argument)| text.replace(flag, argument));
    let clauses = text.split("; ").enumerate().filter(|(index, clause)| *index == 0 || !clause.contains(" --"));
    clauses.map(|(_, clause)| clause).collect::<Vec<_>>().join("; ")
}
