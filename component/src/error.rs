//! Errors, which never hold a key, a value or a token.

use crate::prelude::*;
use crate::wit;
pub use crate::wit::ErrorKind;

pub type Result<T> = core::result::Result<T, Error>;

/// Boxed, so that a `Result` on a hot path stays small.
#[derive(Clone, Debug)]
pub struct Error(Box<wit::Error>);

impl ErrorKind {
    #[cold]
    #[inline(never)]
    pub fn error(self, message: impl Into<String>, remedy: impl Into<String>) -> Error {
        Error(Box::new(wit::Error { kind: self, message: message.into(), remedy: remedy.into() }))
    }
}

impl Error {
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    pub fn of_kind(mut self, kind: ErrorKind) -> Self {
        self.0.kind = kind;
        self
    }

    /// Puts a place in front of the message.
    #[cold]
    #[inline(never)]
    pub fn at(mut self, place: &str) -> Self {
        self.0.message = format!("{place}: {}", self.0.message);
        self
    }
}

impl From<Error> for wit::Error {
    #[cold]
    #[inline(never)]
    fn from(error: Error) -> Self {
        *error.0
    }
}

/// Quotes a name that the user wrote, unless it may be a key or a value typed in the wrong place.
pub fn quoted(name: &str) -> String {
    let plain = name.chars().all(|c| c.is_ascii_alphanumeric() || "_-.".contains(c));
    let digits = name.bytes().filter(u8::is_ascii_digit).count();
    let longest_word = name.split(['_', '-', '.']).map(str::len).max().unwrap_or(0);
    if plain && digits < 7 && longest_word < 16 {
        format!("\"{name}\"")
    } else {
        String::from("(name withheld, as it may be a key or a value)")
    }
}

/// Text that is not UTF-8 is refused on the way in, as it could not be returned as text later.
#[inline(never)]
pub fn utf8(value: &[u8]) -> Result<&str> {
    core::str::from_utf8(value).map_err(|_| {
        ErrorKind::InvalidValue.error(
            "the value is not UTF-8 text",
            "convert the text to UTF-8, or pass it as binary under method \"gcm\" or \"siv\"",
        )
    })
}

#[inline]
pub fn require_utf8(value: &[u8]) -> Result<()> {
    if value.is_ascii() { Ok(()) } else { utf8(value).map(drop) }
}
