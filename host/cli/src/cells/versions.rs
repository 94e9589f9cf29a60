//! The version column: which key version a run reads each row under, and which it writes.

use std::sync::OnceLock;

use cellveil_host::versions::{at_version, by_row};
use cellveil_host::{Access, ColumnRule, Field, Operation, Request};

use super::stage::option;
use super::{Action, Opened, Run, bare_rule};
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
    written: OnceLock<(String, u32)>,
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

impl Run {
    pub fn assume_version(&mut self, version: Option<u32>) -> Result<()> {
        if version.is_some() && self.versioning.column.is_none() {
            let remedy = "choose the table with --table, or leave it out, as each policy then has its own version";
            return Err(Error::usage("--key-version is for a table with a version_column", remedy));
        }
        self.versioning.assumed = version;
        Ok(())
    }

    /// Adds to `settings` what the first policy of a stage needs.
    pub(super) fn first_versions(&self, entry: &ColumnRule, stated: Stated, settings: &mut String) -> Result<Versions> {
        if option(&entry.options, "version_column").is_none() {
            return Ok(Versions::default());
        }
        let read = Some(stated).filter(|&stated| stated != Stated::Nowhere);
        let mut versions = Versions { is_governed: true, read, assumed: self.versioning.assumed, written: None };
        if self.action == Action::Protect && stated != Stated::InColumn {
            versions.written =
                Some(self.version_to_write(&*self.open(&entry.policy, settings, Access::ProtectOnly)?)?);
            versions.assumed = versions.written;
        }
        match (read, versions.assumed) {
            (Some(_), _) => {}
            (None, Some(version)) => *settings = at_version(settings, version),
            // Only a record can show that the tokens are older than the column.
            (None, None) => *settings += r#" { key_version = "unknown" }"#,
        }
        Ok(versions)
    }

    /// As `first_versions` for the policy that `reprotect` moves tokens to. Gives the version for the column.
    pub(super) fn target_version(&self, policy: &str, settings: &mut String) -> Result<Option<u32>> {
        let Some(request) = self.request() else { return Ok(None) };
        let rules = vec![bare_rule("any column", policy)];
        let alone = Request { table: request.table.clone(), rules, ..Request::new(Operation::Protect) };
        let plan = self.plan(&alone, true, &[Field::text_column("any column")])?;
        let column =
            self.versioning.column.as_ref().filter(|_| plan.assignments.iter().any(|found| found.is_versioned()));
        let Some(column) = column else {
            // A policy with a way of its own to a version passes over this.
            *settings = at_version(settings, 1);
            return Ok(None);
        };
        *settings = by_row(settings, column);
        let version = self.version_to_write(&*self.open(policy, settings, Access::ProtectOnly)?)?;
        *settings = at_version(settings, version);
        Ok(Some(version))
    }

    fn version_to_write(&self, opened: &Opened) -> Result<u32> {
        let (key, primary) = (&opened.policy.info().key.reference, opened.policy.primary_version()?);
        match self.versioning.written.get_or_init(|| (key.clone(), primary)) {
            (first, version) if first == key => Ok(*version),
            _ => Err(Error::config(
                "its policy has another key than that of an earlier column, and they share one version column",
                "give their policies one key, or give one of them a `key_version`, with which it stays",
            )),
        }
    }
}

pub fn moves_only_some() -> Error {
    Error::usage(
        "the version column speaks for every FF1 column of a row, so they can only move together",
        "leave --only out, or name all of them with it in a file that has a header",
    )
}
