//! The record that a column keeps of how it was protected. `docs/columns.md` gives its members.
//!
//! It holds only what shapes this column's tokens, so it still matches after an upgrade, a rotation or a
//! rule for another column. It can only ever refuse: no setting is taken from it.

use serde::{Deserialize, Serialize};

use crate::cells::Markers;
use crate::config::{Choice, MethodSettings, Settings, toml_list, toml_text};
use crate::error::{ErrorKind, Result};
use crate::policy::check;
use crate::prelude::*;
use crate::rules::{Folded, pins};
use crate::wit::Operation;
use crate::wit_rules::ColumnUse;

#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
struct Record {
    policy: String,
    /// Empty if the key was not at hand.
    check: String,
    /// A digest of the settings, for when a check is empty. The first release wrote none.
    #[serde(skip_serializing_if = "Option::is_none")]
    settings: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    context: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    null_values: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    split: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    spelling: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    value_type: Option<String>,
    #[serde(skip_serializing_if = "core::ops::Not::not")]
    masked: bool,
    #[serde(skip_serializing)]
    revealed: bool,
}

impl Record {
    fn of(Choice { settings, cells }: &Choice, column: ColumnUse) -> Self {
        let markers = cells.as_ref().and_then(|cells| cells.markers.as_ref());
        Self {
            policy: settings.name.clone(),
            check: check::of_tokens(settings, &column.check).into(),
            settings: Some(digest_of(settings)),
            context: column.context,
            null_values: markers.map(|markers| markers.texts().into()).unwrap_or_default(),
            split: cells.as_ref().and_then(|cells| Some(cells.list.as_ref()?.setting().into())),
            spelling: column.spelling,
            value_type: column.value_type,
            ..Self::default()
        }
    }
}

pub fn write(choice: &Choice, operation: Operation, column: ColumnUse) -> String {
    if operation == Operation::Reveal {
        return r#"{"revealed":true}"#.into();
    }
    let record = Record { masked: operation == Operation::RevealMasked, ..Record::of(choice, column) };
    serde_json::to_string(&record).expect("strings serialize")
}

/// Returns the policy to open.
pub fn check(choice: &Choice, operation: Operation, column: ColumnUse, record: &str) -> Result<String> {
    let recorded: Record = serde_json::from_str(record).map_err(|_| {
        let problem = "the record of how the column was protected is damaged, or from a newer Cellveil";
        ErrorKind::InvalidConfig.error(problem, "upgrade Cellveil")
    })?;
    let policy = column.policy.clone();
    let forbid = |problem: String, remedy| Err(ErrorKind::NotPermitted.error(problem, remedy));
    match operation {
        Operation::Protect if recorded.revealed => return Ok(policy),
        _ if recorded.revealed => {
            return forbid("the column is revealed already, and holds no tokens".into(), "use it as it is");
        }
        _ if recorded.masked => {
            return forbid("the column holds masked values".into(), "use the data that they were masked from");
        }
        Operation::Protect => {
            let problem = format!("the column is protected already, by policy {:?}", recorded.policy);
            return forbid(problem, "use `reprotect` to change its policy or key");
        }
        Operation::Reveal | Operation::RevealMasked => {}
    }
    let has_outlived_a_key = check::has_outlived_a_key(&column.check);
    let asked = Record::of(choice, column);
    compare_keys(&recorded, &asked, choice.settings.method.is_authenticated() && has_outlived_a_key)?;
    compare_cells(&recorded, &asked, choice.settings.method.is_authenticated())?;
    // An authenticated token is too long and too random to be a marker.
    let known = Markers::new(&recorded.null_values);
    let is_later = |marker: &String| !known.holds(marker.as_bytes()) && !choice.settings.method.is_authenticated();
    let later: Vec<_> = asked.null_values.into_iter().filter(is_later).collect();
    Ok(if later.is_empty() { policy } else { format!("{policy} {{ refuse = {} }}", toml_list(&later)) })
}

fn compare_keys(recorded: &Record, asked: &Record, may_differ: bool) -> Result<()> {
    let is_same = match recorded.check.is_empty() || asked.check.is_empty() || may_differ {
        true if recorded.settings.is_some() => recorded.settings == asked.settings,
        true => recorded.policy == asked.policy || (recorded.check.is_empty() && asked.check.is_empty()),
        false => check::are_of_one_keyset(&recorded.check, &asked.check),
    };
    if is_same {
        return Ok(());
    }
    Err(ErrorKind::CheckMismatch.error(
        format!(
            "the column was protected by policy {:?}, with another key or other settings than these",
            recorded.policy
        ),
        "give the column that policy, with the key and the settings that protected it",
    ))
}

fn compare_cells(recorded: &Record, asked: &Record, is_authenticated: bool) -> Result<()> {
    let refuse = |how: String, remedy: String| {
        Err(ErrorKind::InvalidConfig.error(format!("the column was protected {how}"), remedy))
    };
    let in_sql = |setting: String| format!("; in SQL, name the policy as '{} {{ {setting} }}'", recorded.policy);
    let kept = Markers::new(&asked.null_values);
    if let Some(marker) =
        recorded.null_values.iter().find(|marker| !marker.is_empty() && !kept.holds(marker.as_bytes()))
    {
        let in_sql = in_sql(format!("null_values = {}", toml_list(&recorded.null_values)));
        return refuse(format!("with {marker:?} among its null_values"), format!("put it back in null_values{in_sql}"));
    }
    match &recorded.split {
        split if *split == asked.split => {}
        Some(split) => {
            let setting = format!("split = {}", toml_text(split));
            return refuse(format!("with {setting}"), format!("give its rule that setting{}", in_sql(setting.clone())));
        }
        None => return refuse("as whole cells".into(), "take `split` out of its rule".into()),
    }
    if recorded.spelling != asked.spelling {
        let spelling = recorded.spelling.as_ref().map_or("none".into(), |spelling| format!("{spelling:?}"));
        let remedy = "give it the same date_format or decimal_mark under [columns], and reveal it on the command line";
        return refuse(format!("with {spelling} as its date format or decimal mark"), remedy.into());
    }
    // An expression has no name to compare, and an authenticated token shows a wrong context by itself.
    let may_be_same = |one: &str, other: &str| {
        is_authenticated || one.is_empty() || other.is_empty() || Folded::of(one).text == Folded::of(other).text
    };
    match (recorded.context.as_deref(), asked.context.as_deref()) {
        (None, None) => Ok(()),
        (Some(one), Some(other)) if may_be_same(one, other) => Ok(()),
        (Some(""), _) => refuse("with a context".into(), "give it the same context".into()),
        (Some(name), _) => refuse(format!("with {name:?} as its context"), "name that column as its context".into()),
        (None, Some(_)) => refuse("without a context".into(), "remove the column's context".into()),
    }
}

fn digest_of(settings: &Settings) -> String {
    let bound = settings.key_version.filter(|_| !settings.tokens_state_version());
    let bound = bound.map(|version| format!("bound={version}"));
    // The tokens of an `envelope` policy of edition 1 do not depend on its name.
    let is_nameless = matches!(settings.method, MethodSettings::Envelope { .. }) && settings.edition == 1;
    let counts = |setting: &&String| !(is_nameless && setting.starts_with("domain="));
    pins::digest(&settings.shaping.iter().filter(counts).chain(&bound).map(String::as_str).collect::<Vec<_>>(), 8)
}
