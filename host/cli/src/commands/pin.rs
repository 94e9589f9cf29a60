//! Writes `check` values into a policy file, changing no other byte of it.

use cellveil_host::Access;

use super::edits::{self, Edits};
use crate::error::{Error, Result};
use crate::settings::Settings;

/// Gives the settings with each policy's `check` set. Nothing is written to disk.
pub fn pin(settings: &Settings, checks: &[(String, String)]) -> Result<Settings> {
    let text = settings.text()?;
    let document = edits::parse(&text)?;
    let mut edits = Edits::new(&document);
    for (policy, check) in checks {
        edits.set(&["policies", policy], "check", &edits::string(check));
    }
    let pinned = settings.edited(edits.finish());
    for (policy, check) in checks {
        if !pinned.as_ref().is_ok_and(|pinned| pinned.cellveil.describe(policy).is_ok_and(|info| info.pinned)) {
            let message = format!("policy {policy:?} is laid out in a way that cannot be edited safely");
            let error = Error::config(message, format!("add check = \"{check}\" to it yourself"));
            return Err(error.in_file(settings.path.display()));
        }
    }
    pinned
}

/// A policy's `check` as it would be today. It fails unless the recorded one still holds.
pub fn current_check(settings: &Settings, policy: &str) -> Result<(String, String)> {
    Ok((policy.to_owned(), settings.cellveil.open(policy, Access::ProtectOnly)?.check()?))
}

/// The same settings with checks on these policies that cover keys and settings as before, but no rules.
pub fn without_rule_pins(settings: &Settings, policies: &[String]) -> Result<Settings> {
    let text = settings.text()?;
    let document = edits::parse(&text)?;
    let mut edits = Edits::new(&document);
    for policy in policies {
        if let Some(check) = edits.get(&["policies", policy, "check"])
            && let Some((keys, _)) = check.as_str().and_then(|check| check.split_once(';'))
        {
            edits.set(&["policies", policy], "check", &edits::string(keys));
        }
    }
    settings.edited(edits.finish())
}
