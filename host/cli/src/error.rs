//! The one error type: a place, a cause and a remedy. It never holds a key, a value or a token.

use std::{fmt, io};

use cellveil_host::{ErrorKind, ServiceProblem};
use serde::Serialize;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, at the grain of the exit codes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    /// One cell, which `--on-error null` may pass over.
    BadCell,
    BadInput,
    Usage,
    Config,
    Key,
    Io,
    Internal,
    ClosedPipe,
}

impl Kind {
    pub fn exit_code(self) -> u8 {
        match self {
            Kind::ClosedPipe => 0,
            Kind::BadCell | Kind::BadInput => 1,
            Kind::Usage => 2,
            Kind::Config => 3,
            Kind::Key => 4,
            Kind::Io => 5,
            Kind::Internal => 70,
        }
    }
}

impl From<ErrorKind> for Kind {
    fn from(kind: ErrorKind) -> Self {
        use ErrorKind::*;
        match kind {
            kind if kind.is_bad_value() => Kind::BadCell,
            InvalidKey | KeyUnavailable | CheckMismatch | UnknownKeyVersion | DisabledKeyVersion => Kind::Key,
            InvalidConfig | UnknownPolicy | WrongType | NotPermitted | LimitExceeded => Kind::Config,
            _ => Kind::Internal,
        }
    }
}

/// Rows count records from 1, without the header. Lines count as an editor does.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Position {
    pub file: Option<String>,
    pub row: Option<u64>,
    pub line: Option<u64>,
    pub column: Option<String>,
}

impl Position {
    /// Turns a position within a piece of a file into one within the file.
    pub fn shift(&mut self, rows: u64, lines: u64) {
        self.row = self.row.map(|row| row + rows);
        self.line = self.line.map(|line| line + lines);
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let record = match (self.row, self.line) {
            (Some(row), Some(line)) if row != line => Some(format!("row {row} (line {line})")),
            (Some(row), _) => Some(format!("row {row}")),
            (None, line) => line.map(|line| format!("line {line}")),
        };
        let column = self.column.as_ref().map(|name| format!("column {name:?}"));
        let parts: Vec<String> = [self.file.clone(), record, column].into_iter().flatten().collect();
        f.write_str(&parts.join(", "))
    }
}

#[derive(Clone, Debug, Serialize, thiserror::Error)]
#[error("error: {}\nhint: {}", self.headline(), self.remedy)]
pub struct Error {
    pub kind: Kind,
    #[serde(flatten)]
    pub position: Box<Position>,
    /// What went wrong in a service, where that is known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub problem: Option<&'static str>,
    /// The library's finer kind, if the error is one of its own.
    #[serde(skip)]
    pub cause: Option<ErrorKind>,
    pub message: String,
    pub remedy: String,
}

impl Error {
    pub fn new(kind: Kind, message: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self {
            kind,
            position: Box::default(),
            problem: None,
            cause: None,
            message: message.into(),
            remedy: remedy.into(),
        }
    }

    /// The component's own word for it where there is one, as in every other engine.
    pub fn kind_name(&self) -> &'static str {
        let own = match self.kind {
            Kind::BadCell => "invalid-value",
            Kind::BadInput | Kind::Usage => "invalid-argument",
            Kind::Config => "invalid-config",
            Kind::Key => "check-mismatch",
            Kind::Io | Kind::ClosedPipe => "io",
            Kind::Internal => "trap",
        };
        self.cause.map_or(own, ErrorKind::name)
    }

    pub fn cell(message: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self::new(Kind::BadCell, message, remedy)
    }

    pub fn input(message: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self::new(Kind::BadInput, message, remedy)
    }

    pub fn usage(message: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self::new(Kind::Usage, message, remedy)
    }

    pub fn config(message: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self::new(Kind::Config, message, remedy)
    }

    pub fn would_lose_values(cause: &str) -> Self {
        let message = format!("with {cause}, replacing the input would lose values for good");
        Self::usage(message, "write to another name, and remove the input once you are sure")
    }

    pub fn internal(message: impl Into<String>) -> Self {
        Self::new(Kind::Internal, message, "this is a fault in Cellveil; please report it")
    }

    /// A failed system call. `action` completes "cannot …".
    pub fn io(action: &str, file: impl fmt::Display, cause: &io::Error) -> Self {
        use io::ErrorKind::*;
        if let Some(worded) = cause.get_ref().and_then(|inner| inner.downcast_ref::<Self>()) {
            return worded.clone();
        }
        let (kind, remedy) = match cause.kind() {
            BrokenPipe => (Kind::ClosedPipe, ""),
            NotFound | NotADirectory => (Kind::Io, "check the path"),
            PermissionDenied | ReadOnlyFilesystem => (Kind::Io, "check the permissions of the file and its folder"),
            StorageFull | QuotaExceeded | FileTooLarge => (Kind::Io, "free some space, or write to another disk"),
            Unsupported => (Kind::Io, "use another folder or another drive"),
            _ => (Kind::Io, "check the path and the disk, then run the command again"),
        };
        Self::new(kind, format!("cannot {action}: {cause}"), remedy).in_file(file)
    }

    /// Names the file, unless one is named already.
    pub fn in_file(mut self, file: impl fmt::Display) -> Self {
        self.position.file.get_or_insert_with(|| file.to_string());
        self
    }

    /// For an error about an output that is the one for rejected rows.
    pub fn of_rejects(self) -> Self {
        Self { remedy: self.remedy.replace(" -o ", " --rejects "), ..self }
    }

    pub fn in_column(mut self, column: &str) -> Self {
        self.position.column = Some(column.to_owned());
        self
    }

    pub fn in_row(mut self, row: u64) -> Self {
        self.position.row = Some(row);
        self
    }

    pub fn on_line(mut self, line: u64) -> Self {
        self.position.line = Some(line);
        self
    }

    pub fn shifted(mut self, rows: u64, lines: u64) -> Self {
        self.position.shift(rows, lines);
        self
    }

    /// The place and the cause.
    pub fn headline(&self) -> String {
        match self.position.to_string() {
            place if place.is_empty() => self.message.clone(),
            place => format!("{place}: {}", self.message),
        }
    }
}

/// Our readers and writers send an `Error` through `io::Error`, and it comes out whole.
impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        io::Error::other(error)
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(|other| {
            Error::input(format!("the file is damaged or cut short: {other}"), "copy or export it again")
        })
    }
}

impl From<&cellveil_host::Error> for Error {
    fn from(error: &cellveil_host::Error) -> Self {
        let (problem, cause) = (error.problem().map(ServiceProblem::name), Some(error.kind()));
        // The component's advice is for SQL, and for tokens that are older than the column. A file may have lost it.
        let remedy = match error.message().ends_with("no key version was given") {
            true => {
                "bring that column back, or if all rows are of one version, give it with --key-version N; \
                 `cellveil verify` shows the versions of any gcm or siv tokens in the same rows"
            }
            false => error.remedy(),
        };
        Self { problem, cause, ..Self::new(error.kind().into(), error.message(), remedy) }
    }
}

impl From<cellveil_host::Error> for Error {
    fn from(error: cellveil_host::Error) -> Self {
        Self::from(&error)
    }
}
