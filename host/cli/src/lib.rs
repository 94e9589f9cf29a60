//! The `cellveil` command. This library exists so that the Python package can carry the command too,
//! and run it on its tables.
//!
//! It has no API that is kept from one release to the next. For that, use `cellveil-host`.

mod cells;
mod commands;
mod dataset;
mod encoding;
mod error;
mod formats;
mod job;
mod names;
mod pipeline;
mod records;
mod report;
mod settings;
mod storage;

use std::ffi::OsString;

use clap::{CommandFactory, Parser};

#[doc(hidden)]
pub use self::cells::Action;
#[doc(hidden)]
pub use self::commands::table::{TableError, TableTask};

/// Runs the command and returns its exit code. The first argument is the program's name.
///
/// It acts as the whole process would: it replaces the panic hook, and may handle signals.
#[doc(hidden)]
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    pipeline::silence_panics();
    let cli = match commands::Cli::try_parse_from(arguments) {
        Ok(cli) => cli,
        Err(usage) => {
            let _ = usage.print();
            return if usage.use_stderr() { error::Kind::Usage.exit_code() } else { 0 };
        }
    };
    match pipeline::contain_panic(|| cli.run()) {
        Ok(()) => 0,
        Err(error) => {
            cli.reporter.error(&error);
            error.kind.exit_code()
        }
    }
}

/// The commands and their flags, for the manual.
#[doc(hidden)]
pub fn grammar() -> clap::Command {
    commands::Cli::command()
}

/// The exit code for an error of the library, for the manual.
#[doc(hidden)]
pub fn exit_code(kind: cellveil_host::ErrorKind) -> u8 {
    error::Kind::from(kind).exit_code()
}
