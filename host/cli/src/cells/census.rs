//! What `verify` finds in a column. Nothing is revealed.

use std::collections::BTreeMap;

use cellveil_host::versions::{NOT_A_TOKEN, UNKNOWN};
use serde::Serialize;

/// Counts cells. Those that stay as they are, such as nulls, are left out.
#[derive(Clone, Default, Serialize)]
pub struct Census {
    pub versions: BTreeMap<u32, u64>,
    pub not_tokens: u64,
    pub unknown: u64,
    /// Those of the unknown cells whose row should state their version, so that they cannot be revealed.
    #[serde(skip)]
    pub lacking_version: u64,
    /// Those of `versions` that the key has disabled, or does not have.
    #[serde(skip)]
    pub not_enabled: u64,
    /// The lowest version that an unknown cell can need. It is 0 unless a record shows what its policy is bound to.
    #[serde(skip)]
    pub lowest_for_unknown: Option<u32>,
}

impl Census {
    /// Takes what `Policy::key_versions` gave for a cell.
    pub fn count(&mut self, found: u32) {
        match found {
            0 => {}
            NOT_A_TOKEN => self.not_tokens += 1,
            UNKNOWN => self.unknown += 1,
            version => *self.versions.entry(version).or_default() += 1,
        }
    }

    pub fn add(&mut self, other: &Self) {
        for (&version, cells) in &other.versions {
            *self.versions.entry(version).or_default() += cells;
        }
        self.not_tokens += other.not_tokens;
        self.unknown += other.unknown;
        self.lacking_version += other.lacking_version;
        self.not_enabled += other.not_enabled;
        self.lowest_for_unknown = self.lowest_for_unknown.into_iter().chain(other.lowest_for_unknown).min();
    }
}
