//! The record of how a file's columns were protected. It lies beside a text file, or in a Parquet footer.

mod admission;
mod beside;
mod digest;
mod first_release;
mod sealed;

use std::collections::BTreeMap;

use cellveil_host::ColumnUse;
use serde::{Deserialize, Serialize};

pub use self::admission::Recorded;
pub use self::beside::{Shelf, path_beside, publish};
pub use self::digest::Digest;
pub use self::sealed::{Sealed, to_bytes};
use crate::cells::{Action, Stage};
use crate::error::{Error, Result};

#[derive(Clone, Default, Deserialize, Serialize)]
pub struct Record {
    /// By dotted path.
    pub columns: BTreeMap<String, Entry>,
    #[serde(default, skip_serializing_if = "Others::is_readable")]
    pub others: Others,
    /// The flags by which a text file's bytes became cells.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub reading: String,
}

impl Record {
    pub fn says_nothing(&self) -> bool {
        self.columns.is_empty() && self.others != Others::Revealed
    }

    /// For the entries that a run of `reveal` or `reprotect` has not touched.
    pub fn notes_on_leaving(&self) -> impl Iterator<Item = String> {
        let left = self.columns.iter().filter(|(_, entry)| !entry.is_revealed());
        left.map(|(path, _)| format!("left the protected column {path:?} as it is"))
    }
}

/// What a record knows of the columns that it does not list.
#[derive(Clone, Copy, Default, Deserialize, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Others {
    /// They had no rule.
    #[default]
    Readable,
    /// Some had a rule, and were not protected or have been revealed.
    Left,
    /// Some may hold tokens that are older than the record.
    Unknown,
    /// All have been revealed in place, and a second run would scramble the only copy.
    Revealed,
}

impl Others {
    fn is_readable(&self) -> bool {
        *self == Others::Readable
    }
}

/// One column. The members that are named here are those of the first release.
#[derive(Clone, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Entry {
    pub policy: String,
    /// The policy's `check`, with the key versions that there were.
    pub check: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub context: Option<String>,
    /// Cells that were left as they are.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub null_values: Vec<String>,
    /// The `date_format` or `decimal_mark` that the tokens are spelled with.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub spelling: Option<String>,
    /// The type of the values, where the tokens have another.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value_type: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub masked: bool,
    #[serde(flatten)]
    pub more: serde_json::Map<String, serde_json::Value>,
}

impl Entry {
    /// Whether its tokens go with a version column.
    pub fn is_versioned(&self) -> bool {
        self.more.contains_key("version_column")
    }

    /// Describes what `stage` writes, which must not be the values themselves.
    pub fn of(
        stage: &Stage,
        action: Action,
        is_strict: bool,
        is_text: bool,
        value_type: Option<String>,
    ) -> Result<Self> {
        let opened = stage.result();
        let column = ColumnUse {
            policy: opened.policy.info().name.clone(),
            check: opened.check()?,
            context: stage.result_context().cloned(),
            spelling: stage.spelling(&opened.policy, is_text).map(str::to_owned),
            value_type,
        };
        if is_strict {
            let text = opened.cellveil.write_record(action.last_operation(), &column)?;
            return serde_json::from_str(&text).map_err(|_| Error::internal("the component wrote no sound record"));
        }
        let ColumnUse { check, context, spelling, value_type, .. } = column;
        let null_values = stage.entry.null_values.iter().filter(|marker| !stage.doubtful.contains(marker)).cloned();
        Ok(Self {
            policy: opened.name.clone(),
            null_values: null_values.collect(),
            masked: action == Action::RevealMasked,
            more: Default::default(),
            check,
            context,
            spelling,
            value_type,
        })
    }
}
