//! `protect`, `reveal` and `reprotect` on Parquet in memory, for the tables of the Python package.

use std::io::Write;

use bytes::Bytes;
use cellveil_host::{Access, Cellveil, ErrorKind, Runtime};

use super::columns::ColumnOptions;
use crate::cells::{Action, Run};
use crate::error::{Error, Kind, Result};
use crate::formats::{ReadOptions, parquet};
use crate::job::{Job, Totals};
use crate::settings::Settings;
use crate::storage::{Output, Seekable};

/// What a caller asks for, as the flags would.
#[derive(Clone)]
pub struct TableTask {
    pub cellveil: Cellveil,
    pub runtime: Runtime,
    pub access: Access,
    pub action: Action,
    /// If there are any, the only columns to work on, each with its policy and its context.
    pub rules: Vec<(String, String, Option<String>)>,
    pub table: Option<String>,
    pub readable: Vec<String>,
    pub ignores_records: bool,
    /// The key version of rows that state none.
    pub key_version: Option<u32>,
}

/// An error with its column in its message, and the row to blame, counted from 0.
pub type TableError = (cellveil_host::Error, Option<usize>);

impl TableTask {
    /// The top-level columns that would change, and the others that would be read.
    pub fn columns(&self, file: Bytes) -> Result<(Vec<String>, Vec<String>), TableError> {
        let find = || parquet::columns_in_use(Seekable::in_memory(file), &Job::new(&self.start()?, false));
        find().map_err(|error| {
            let _run = self.cellveil.audit().span();
            self.failed(error)
        })
    }

    /// Gives the dotted paths that it worked on, and the notes.
    pub fn rewrite(
        &self,
        file: Bytes,
        out: impl Write + Send + 'static,
    ) -> Result<(Vec<String>, Vec<String>), TableError> {
        let rewrite = || {
            let (run, mut output, mut totals) = (self.start()?, Output::stream("the table", out), Totals::default());
            let job = Job::new(&run, false);
            totals.add_file(&job, parquet::rewrite(Seekable::in_memory(file), &job, &mut output)?, "the table")?;
            totals.conclude(&run, 1)?;
            totals.notes.extend(totals.warnings.iter().map(|error| format!("{}; {}", error.headline(), error.remedy)));
            Ok((job.rules.iter().flat_map(|rule| &rule.stages).map(|stage| stage.name.clone()).collect(), totals.notes))
        };
        let _run = self.cellveil.audit().span();
        rewrite().map_err(|error| self.failed(error))
    }

    fn failed(&self, error: Error) -> TableError {
        self.cellveil.audit().fail(self.action.act(), None, error.kind_name());
        for_caller(error)
    }

    fn start(&self) -> Result<Run> {
        if ![Access::Full, self.action.access()].contains(&self.access) {
            let message = format!("under this access, no table can be {}", self.action.past_tense());
            return Err(cellveil_host::Error::new(ErrorKind::NotPermitted, message, "ask for full access").into());
        }
        let mut options = ColumnOptions::default();
        (options.table, options.readable) = (self.table.clone(), self.readable.clone());
        for (column, policy, context) in &self.rules {
            // This also refuses an inline policy, which would not use the caller's keys.
            self.cellveil.describe(policy).map_err(|error| Error::from(error).in_column(column))?;
            options.only.push(column.clone());
            options.columns.push((column.clone(), policy.clone()));
            options.contexts.extend(context.clone().map(|context| (column.clone(), context)));
        }
        if self.rules.is_empty() && self.cellveil.file_version() == 1 && self.cellveil.columns().is_empty() {
            let remedy = "list columns under [columns] in the policy file, or pass a map of columns to policies";
            return Err(Error::usage("no column has a rule", remedy));
        }
        let settings = Settings::around(self.cellveil.clone(), self.runtime.clone());
        let choice = options.choice(&settings, self.action, &[], &ReadOptions::default())?;
        let mut run = Run::new(settings, self.action, choice)?;
        run.ignores_records = self.ignores_records;
        run.assume_version(self.key_version).map(|()| run)
    }
}

fn for_caller(mut error: Error) -> TableError {
    let kind = error.cause.unwrap_or(match error.kind {
        Kind::BadCell => ErrorKind::InvalidValue,
        Kind::Config => ErrorKind::InvalidConfig,
        Kind::Key => ErrorKind::CheckMismatch,
        Kind::Internal => ErrorKind::Trap,
        Kind::BadInput | Kind::Usage | Kind::Io | Kind::ClosedPipe => ErrorKind::InvalidArgument,
    });
    let row = error.position.row.take().map(|row| row as usize - 1);
    (cellveil_host::Error::new(kind, error.headline(), error.remedy), row)
}
