//! What is said of a Parquet file that cannot be read.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

use parquet::errors::ParquetError;

use crate::error::{Error, Kind, Result};

pub fn unreadable_record() -> Error {
    Error::input("the file's record of its protected columns is damaged, or from a newer Cellveil", "upgrade Cellveil")
}

pub fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::input(format!("the file is not Parquet, or is damaged: {cause}"), "copy or export it again")
}

/// Names the column in an error about the input.
pub fn blame(error: Error, column: &str) -> Error {
    if error.kind == Kind::BadInput { error.in_column(column) } else { error }
}

/// The `parquet` crate panics on some damaged files.
pub fn distrusting<T>(read: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err(damaged("its parts contradict each other")))
}

impl From<ParquetError> for Error {
    fn from(error: ParquetError) -> Self {
        match error {
            ParquetError::External(cause) => {
                cause.downcast::<io::Error>().map_or_else(damaged, |cause| (*cause).into())
            }
            ParquetError::General(cause) | ParquetError::EOF(cause) => damaged(cause),
            ParquetError::NYI(cause) => Error::input(
                format!("the file uses a part of Parquet that is not supported: {cause}"),
                "write it again with Snappy or Zstandard compression and the usual encodings",
            ),
            other => damaged(other),
        }
    }
}
