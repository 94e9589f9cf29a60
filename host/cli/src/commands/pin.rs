//! Writes `check` values into a policy file, changing no other byte of it.

use cellveil_host::Access;

use super::edits::{self, Edits};
use crate::error::{Error, Result};
use crate::settings::Settings;

/// Gives the settings with each policy's `check` set. Nothing is written to disk.
pub fn pin(settings: &Settings, checks: &[(String, String)]) -> Result<Settings> {
    let mut edits = Edits::of(settings)?;
    for (policy, check) in checks {
        edits.set(&["policies", policy], "check", &edits::string(check));
    }
    let pinned = edits.finish();
    for (policy, check) in checks {
        if !pinned.as_ref().is_ok_and(|pinned| pinned.cellveil.describe(policy).is_ok_and(|info| info.pinned)) {
            let message = format!("policy {policy:?} is laid out in a way that cannot be edited safely");
            let error = Error::config(message, format!("add check = \"{check}\" to it yourself"));
            return Err(error.in_file(settings.path.display()));
        }
    }
    pinned
}

/// Pins each of these policies as it is today. It fails unless the recorded `check` still holds.
pub fn pin_current<'a>(settings: &Settings, policies: impl IntoIterator<Item = &'a String>) -> Result<Settings> {
    let check = |policy: &String| Ok((policy.clone(), settings.cellveil.open(policy, Access::ProtectOnly)?.check()?));
    pin(settings, &policies.into_iter().map(check).collect::<Result<Vec<_>>>()?)
}

/// The same settings with checks on these policies that cover keys and settings as before, but no rules.
pub fn without_rule_pins(settings: &Settings, policies: &[String]) -> Result<Settings> {
    let mut edits = Edits::of(settings)?;
    for policy in policies {
        if let Some(check) = edits.get(&["policies", policy, "check"])
            && let Some((keys, _)) = check.as_str().and_then(|check| check.split_once(';'))
        {
            edits.set(&["policies", policy], "check", &edits::string(keys));
        }
    }
    edits.finish()
}
