//! The part of a `check` that covers the rules which name its policy.
//!
//! A pin is a digest of a rule's name and one of its settings. It needs no key: it guards against
//! slips, and whoever can edit a rule can edit its pin.

use alloc::collections::{BTreeMap, BTreeSet};

use sha2::{Digest, Sha256};

use super::{Folded, Rules};
use crate::error::{ErrorKind, Result};
use crate::prelude::*;
use crate::wit::ColumnRule;

const NAME_DIGITS: usize = 4;
const SETTINGS_DIGITS: usize = 8;
pub const DIGITS: usize = NAME_DIGITS + SETTINGS_DIGITS;

#[derive(Default)]
pub struct Pins {
    by_policy: BTreeMap<String, BTreeSet<String>>,
    /// By the first digits of its pin, the name of each rule.
    names: BTreeMap<String, String>,
}

impl Pins {
    #[inline(never)]
    pub fn of(rules: &Rules) -> Self {
        let mut pins = Self::default();
        for (table, rule) in rules.all() {
            let name = digest(&[table, &rule.pattern.folded()], NAME_DIGITS);
            let pin = format!("{name}{}", of_settings(&rule.entry));
            pins.by_policy.entry(rule.entry.policy.clone()).or_default().insert(pin);
            pins.names.insert(name, rule.entry.column.clone());
        }
        pins
    }

    /// What follows the keys' part of the policy's `check`.
    pub fn suffix(&self, policy: &str) -> String {
        let pins = self.by_policy.get(policy).into_iter().flatten().enumerate();
        pins.map(|(place, pin)| format!("{}{pin}", if place == 0 { ';' } else { ',' })).collect()
    }

    /// Rules that are newer than the recorded check pass.
    pub fn verify(&self, policy: &str, check: Option<&str>) -> Result<()> {
        let Some((_, recorded)) = check.and_then(|check| check.split_once(';')) else { return Ok(()) };
        let current = self.by_policy.get(policy);
        let Some(lost) = recorded.split(',').find(|pin| current.is_none_or(|pins| !pins.contains(*pin))) else {
            return Ok(());
        };
        let change = match self.names.get(&lost[..NAME_DIGITS]) {
            Some(name) => format!("the rule {name:?} has another policy, context, spelling or null_values"),
            None => "one of the rules that named it was removed or renamed".into(),
        };
        Err(ErrorKind::CheckMismatch.error(format!("policy \"{policy}\": its `check` does not match: {change} since it was pinned"),
            "restore the rule that protected your data; if you meant the change, run `cellveil check --pin --accept-rules`",
        ))
    }
}

pub fn of_settings(rule: &ColumnRule) -> String {
    let mut settings = BTreeSet::new();
    settings.extend(rule.context.iter().map(|context| format!("context={}", Folded::of(context).text)));
    settings.extend(rule.null_values.iter().map(|marker| format!("null_value={marker}")));
    settings.extend(rule.options.iter().map(|(name, value)| format!("{name}={value}")));
    let parts: Vec<_> = [&rule.policy].into_iter().chain(&settings).map(String::as_str).collect();
    digest(&parts, SETTINGS_DIGITS)
}

/// The first hexadecimal digits of SHA-256 over some texts, each with its length in front.
#[inline(never)]
pub fn digest(parts: &[&str], digits: usize) -> String {
    let mut hash = Sha256::new();
    for part in parts {
        hash.update((part.len() as u32).to_be_bytes());
        hash.update(part);
    }
    hex::encode(&hash.finalize()[..digits / 2])
}
