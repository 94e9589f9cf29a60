//! The record that a column keeps of how it was protected. It is one JSON object.
//!
//! It holds only what shapes this column's tokens, so it still matches after an upgrade, a rotation or a
//! rule for another column. It can only ever refuse: no setting is taken from it.
//!
//! Spark's `rotate_table` adds `null_version`, the key version of rows from before the version column, and
//! `earlier_context`, the context of rows older than `oldest_version`.

use serde::{Deserialize, Serialize};

use crate::cells::Markers;
use crate::config::{Choice, MethodSettings, Settings, Version, key_version_setting, toml_list, toml_text};
use crate::error::{ErrorKind, Result};
use crate::policy::check;
use crate::prelude::*;
use crate::rules::{Folded, pins};
use crate::wit::Operation;
use crate::wit_rules::ColumnUse;

const PASS_VERSION: &str = "keep that column beside it, and name it as `version_column` in the policy file; \
    in SQL pass it, as in reveal(token, 'name', NULL, key_version)";

#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
struct Record {
    policy: String,
    /// The first fingerprint of the policy's `check`, or all of them if tokens or rows state their version.
    /// Empty if the key was not at hand.
    check: String,
    /// A digest of the settings, for when a check is empty. The first release wrote none.
    #[serde(skip_serializing_if = "Option::is_none")]
    settings: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    context: Option<String>,
    /// The column that holds each row's key version, or empty for an expression.
    #[serde(skip_serializing_if = "Option::is_none")]
    version_column: Option<String>,
    /// Without such a column, the version of every token, if it is not the policy's own.
    #[serde(skip_serializing_if = "Option::is_none")]
    key_version: Option<u32>,
    /// A host sets it where rows of older versions were protected by other rules.
    #[serde(skip_serializing)]
    oldest_version: u32,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    null_values: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    split: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    spelling: Option<String>,
    /// The type of the values, where the tokens have another.
    #[serde(skip_serializing_if = "Option::is_none")]
    value_type: Option<String>,
    /// Whether the column holds masked values.
    #[serde(skip_serializing_if = "core::ops::Not::not")]
    masked: bool,
    /// Whether the column holds values again.
    #[serde(skip_serializing)]
    revealed: bool,
}

impl Record {
    fn of(Choice { settings, cells, versioning }: &Choice, column: ColumnUse) -> Self {
        let markers = cells.as_ref().and_then(|cells| cells.markers.as_ref());
        let version_column = versioning.column.clone().filter(|_| settings.is_versioned);
        let key_version =
            versioning.bound(settings).filter(|&bound| version_column.is_none() && Some(bound) != settings.key_version);
        let may_hide_version = settings.is_prefixed() || version_column.is_some() || key_version.is_some();
        Self {
            version_column,
            key_version,
            policy: settings.name.clone(),
            check: check::of_tokens(&column.check, may_hide_version).into(),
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
    let mut added = Vec::from_iter(compare_versions(&recorded, &asked, choice)?);
    // An authenticated token is too long and too random to be a marker.
    let known = Markers::new(&recorded.null_values);
    let is_later = |marker: &String| !known.holds(marker.as_bytes()) && !choice.settings.method.is_authenticated();
    let later: Vec<_> = asked.null_values.into_iter().filter(is_later).collect();
    added.extend((!later.is_empty()).then(|| format!("refuse = {}", toml_list(&later))));
    Ok(if added.is_empty() { policy } else { format!("{policy} {{ {} }}", added.join(", ")) })
}

/// Gives any setting that holds the call to the versions that the record allows.
fn compare_versions(recorded: &Record, asked: &Record, choice: &Choice) -> Result<Option<String>> {
    let Choice { settings, versioning, .. } = choice;
    let refuse = |how: String, remedy: &str| {
        Err(ErrorKind::InvalidConfig.error(format!("the column was protected {how}"), remedy))
    };
    let version = versioning.version_for(settings);
    if let Some(name) = &recorded.version_column {
        let is_passed = asked.version_column.as_ref().is_some_and(|other| may_be_one_column(name, other));
        return match version {
            Version::ByRow if is_passed => {
                Ok((recorded.oldest_version > 1).then(|| format!("oldest_version = {}", recorded.oldest_version)))
            }
            Version::Fixed(version) if is_passed && version >= recorded.oldest_version => Ok(None),
            _ if name.is_empty() => refuse("with a key version for each row".into(), PASS_VERSION),
            _ => refuse(format!("with each row's key version in the column {name:?}"), PASS_VERSION),
        };
    }
    let Some(bound) = recorded.key_version.or(settings.key_version) else { return Ok(None) };
    match version {
        Version::ByRow => Ok(Some(format!("only_version = {bound}"))),
        // The record only confirms the policy's own version here.
        Version::Unknown if recorded.key_version.is_none() => Ok(Some(key_version_setting(bound))),
        _ if versioning.bound(settings) == Some(bound) => Ok(None),
        _ => refuse(format!("under key version {bound}"), "give that version"),
    }
}

/// An expression has no name to compare.
fn may_be_one_column(one: &str, other: &str) -> bool {
    one.is_empty() || other.is_empty() || Folded::of(one).text == Folded::of(other).text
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
    // An authenticated token shows a wrong context by itself.
    let may_be_same = |one: &str, other: &str| is_authenticated || may_be_one_column(one, other);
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
