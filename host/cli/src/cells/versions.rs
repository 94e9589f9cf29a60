//! The version column: which key version a run reads each row under, and which it writes.

use std::sync::OnceLock;

use crate::error::{Error, Result};

/// What holds for all files of a run.
#[derive(Default)]
pub struct Versioning {
    /// The table's `version_column`.
    pub column: Option<String>,
    /// From `--key-version`: the version of rows that state none.
    pub assumed: Option<u32>,
    /// The key whose versions the column counts, and its primary. It is asked for once, so that a rotation in the
    /// meantime cannot part the tokens from the column.
    pub(super) written: OnceLock<(String, u32)>,
}

/// Where a file states its rows' versions.
#[derive(Clone, Copy, PartialEq)]
pub enum Stated {
    Nowhere,
    InColumn,
    /// Each JSON record may have the member, or not.
    InRecords,
}

/// What one stage does about them.
#[derive(Clone, Copy, Default)]
pub struct Versions {
    /// Whether the column governs the policy that it starts with.
    pub is_governed: bool,
    /// Where it reads each row's version, if it does.
    pub read: Option<Stated>,
    /// The version of a row that states none.
    pub assumed: Option<u32>,
    /// Whether the record shows that the tokens are older than the version column.
    pub is_older: bool,
    /// The version that the output must state for its tokens.
    pub written: Option<u32>,
}

/// What becomes of the version column of a file that has a header. The indexes are those of its fields.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum VersionEdit {
    #[default]
    Keep,
    Add(u32),
    Set(usize, u32),
    Drop(usize),
}

impl VersionEdit {
    /// The version that fills this field, if one does.
    pub fn set_at(self, field: usize) -> Option<u32> {
        if let Self::Set(own, version) = self { Some(version).filter(|_| own == field) } else { None }
    }

    pub fn try_map(self, place: impl FnOnce(usize) -> Result<usize>) -> Result<Self> {
        Ok(match self {
            Self::Set(field, version) => Self::Set(place(field)?, version),
            Self::Drop(field) => Self::Drop(place(field)?),
            other => other,
        })
    }
}

pub fn moves_only_some() -> Error {
    Error::usage(
        "the version column speaks for every FF1 column of a row, so they can only move together",
        "leave --only out, or name all of them with it in a file that has a header",
    )
}
