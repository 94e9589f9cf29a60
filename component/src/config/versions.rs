//! `version_column`: the key version of FF1 tokens, which name none themselves.

use alloc::collections::BTreeSet;

use super::document::{Item, Table};
use super::{Policies, Settings};
use crate::error::Result;
use crate::prelude::*;
use crate::rules::Rules;

/// Which key version one column's tokens are under, as its settings say.
#[derive(Clone, Default)]
pub struct Versioning {
    /// The column that holds each row's version, or empty for an expression.
    pub column: Option<String>,
    pub version: Version,
    /// A row that states an older version, or any but `only`, is refused. `check-record` sets both.
    pub oldest: u32,
    pub only: Option<u32>,
    /// Whether `reprotect` to this policy is given two contexts in one.
    pub is_paired: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Version {
    /// As the policy says.
    #[default]
    Usual,
    Fixed(u32),
    /// It stands in front of each row's context.
    ByRow,
    /// It could be any, so every call is refused.
    Unknown,
}

impl Versioning {
    pub const NAMES: [&str; 5] = ["version_column", "key_version", "oldest_version", "only_version", "context"];

    pub(super) fn read(&mut self, table: &Table<'_>) -> Result<()> {
        let number = |item: &Item<'_>| item.number(1, u32::MAX);
        if let Some(column) = table.read("version_column", Item::text)? {
            (self.column, self.version) = (Some(column.into()), Version::ByRow);
        }
        let version = table.read("key_version", |item| match item.value().as_str() {
            Some("unknown") => Ok(Version::Unknown),
            _ => number(item).map(Version::Fixed),
        });
        self.version = version?.unwrap_or(self.version);
        self.oldest = table.read("oldest_version", number)?.unwrap_or(self.oldest);
        self.only = table.read("only_version", number)?.or(self.only);
        self.is_paired |= table.read("context", |item| item.choice(&["paired"]))?.is_some();
        Ok(())
    }

    /// What counts of it. Any other policy than a versioned one has its own way to a version.
    pub fn version_for(&self, settings: &Settings) -> Version {
        if settings.is_versioned { self.version } else { Version::Usual }
    }

    /// The version that `protect` uses, or None for the primary.
    pub fn bound(&self, settings: &Settings) -> Option<u32> {
        match self.version_for(settings) {
            Version::Usual => settings.key_version,
            Version::Fixed(version) => Some(version),
            Version::ByRow | Version::Unknown => None,
        }
    }
}

/// `inherited` is the file's, for a table.
pub fn read_version_column(table: &Table<'_>, inherited: Option<&String>) -> Result<Option<String>> {
    let read = |item: &Item<'_>| match (item.value().as_str(), item.value().as_bool()) {
        (Some(name), _) if !name.trim().is_empty() && !name.contains(['*', '.']) => Ok(Some(name.into())),
        (_, Some(false)) => Ok(None),
        _ => Err(item.must_be("a column's name without stars or dots, or false")),
    };
    Ok(table.read("version_column", read)?.unwrap_or_else(|| inherited.cloned()))
}

/// The policies that some rule uses beside a version column.
#[inline(never)]
pub fn versioned_policies(rules: &Rules, policies: &Policies) -> BTreeSet<String> {
    let mut sets: Vec<_> = rules.tables.values().filter(|table| table.version_column.is_some()).collect();
    if !sets.is_empty() || rules.file.version_column.is_some() {
        sets.push(&rules.file);
    }
    let mut names = BTreeSet::new();
    let all = sets.iter().flat_map(|set| &set.rules).map(|rule| &rule.entry.policy);
    names.extend(all.filter(|name| policies.versioned(name).is_some()).cloned());
    names
}

/// The column setting for one version.
pub fn key_version_setting(version: u32) -> String {
    format!("key_version = {version}")
}
