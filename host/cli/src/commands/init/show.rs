//! Tells the user what `init` chose. It shows the names of columns and never a value.

use cellveil_host::{Access, Policy};
use serde_json::{Value, json};

use super::groups::Suggestion;
use super::policy_file::policy_names;
use super::proposal::Proposal;
use super::recipe::Recipe;
use super::recognise::count_digits;
use super::survey::Column;
use crate::error::Result;
use crate::report::{printable, table};
use crate::settings::Settings;

/// A spreadsheet keeps this many digits of a number, and shows more than `SHOWN_DIGITS` in scientific notation.
const KEPT_DIGITS: usize = 15;
const SHOWN_DIGITS: usize = 11;

/// The report as text and as JSON. `base` is the policy file before the proposal, and `written` after it.
pub fn report(proposal: &Proposal, base: &Settings, written: &Settings) -> Result<(String, Value)> {
    let (mut rows, mut columns, mut notes) = (Vec::new(), Vec::new(), proposal.notes.clone());
    for (group, name) in proposal.groups.iter().zip(policy_names(proposal, base)) {
        let policy = written.cellveil.open(&name, Access::ProtectOnly)?;
        let method = format!("{} {}", policy.info().method, policy.info().format).trim_end().to_owned();
        for member in &group.members {
            let (kind, longest) = (member.kind.noun(), longest_token(member, &policy));
            let length = longest.map_or("no values".to_owned(), |bytes| format!("up to {bytes} bytes"));
            rows.push([member.name(), kind, member.evidence, &name, &method, &length].map(str::to_owned));
            columns.push(json!({ "column": member.name(), "kind": kind, "policy": name, "longest_token": longest }));
        }
        notes.extend(group.loosened.as_ref().map(|(first, reason)| match first {
            Recipe::Existing(old) => {
                format!("chose policy {name:?}, whose tokens do not join those of {old:?}, because of {reason}")
            }
            _ => format!("chose policy {name:?} because of {reason}"),
        }));
    }
    let keep_their_form = proposal.groups.iter().filter(|group| *group.recipe() != Recipe::Gcm);
    notes.extend(spreadsheet_notes(keep_their_form.flat_map(|group| &group.members).collect()));

    let mut text = match (rows.is_empty(), proposal.ruled.is_empty()) {
        (true, true) => "No column looks sensitive. Add policies and columns to the policy file yourself.\n".to_owned(),
        (true, false) => "No new column looks sensitive.\n".to_owned(),
        (false, _) => table(["COLUMN", "LOOKS LIKE", "GOING BY", "POLICY", "METHOD", "TOKENS"], rows),
    };
    let readable: Vec<&str> = proposal.readable.iter().map(|(name, _)| name.as_str()).collect();
    if !readable.is_empty() {
        text += &format!("\nLeft alone, and so still readable: {}\n", printable(&readable.join(", ")));
    }
    let unsure: Vec<_> = proposal.readable.iter().filter_map(|(name, doubt)| Some((name, doubt.as_ref()?))).collect();
    if !unsure.is_empty() {
        text += "Unsure of these. To protect one, move it from `readable` to [columns]:\n";
        text.extend(unsure.iter().map(|(name, doubt)| format!("  {}: {doubt}\n", printable(name))));
    }
    text.extend(notes.iter().map(|note| format!("note: {note}\n")));
    let unsure: Vec<_> = unsure.iter().map(|(name, doubt)| json!({ "column": name, "reason": doubt })).collect();
    Ok((text, json!({ "columns": columns, "left_alone": readable, "unsure": unsure, "notes": notes })))
}

/// In bytes, for the longest value that was read.
fn longest_token(member: &Suggestion, policy: &Policy) -> Option<usize> {
    let longest = member.columns.iter().map(|column| column.cells.longest).max().filter(|&bytes| bytes > 0)?;
    let values = || member.columns.iter().flat_map(|column| &column.cells.values);
    Some(match (policy.info().method.as_str(), policy.info().format.as_str()) {
        ("ff1", "ip") if values().any(|value| value.contains(':')) => longest.max(39),
        ("ff1", "ip") => longest.max(15),
        ("ff1", _) => {
            let grown =
                values().take(20).filter_map(|value| policy.protect(value).ok()?.len().checked_sub(value.len()));
            longest + grown.max().unwrap_or(0)
        }
        _ => policy.protect(&"x".repeat(longest)).ok()?.len(),
    })
}

fn spreadsheet_notes(members: Vec<&Suggestion>) -> impl Iterator<Item = String> {
    let most_digits = |column: &Column| {
        let numbers = column.cells.values.iter().filter(|value| column.is_in_table() && value.parse::<f64>().is_ok());
        let digits = |value: &String| match count_digits(value.strip_suffix(".0").unwrap_or(value)) {
            digits if digits > KEPT_DIGITS => digits,
            _ => count_digits(value.split('.').next().unwrap_or_default()),
        };
        numbers.map(digits).max()
    };
    let (mut cut, mut shortened) = (Vec::new(), Vec::new());
    for member in members {
        match member.columns.iter().filter_map(most_digits).max().unwrap_or(0) {
            digits if digits > KEPT_DIGITS => cut.push(format!("{:?}", member.name())),
            digits if digits > SHOWN_DIGITS => shortened.push(format!("{:?}", member.name())),
            _ => {}
        }
    }
    let harms = [(cut, "keeps only 15 digits of a number"), (shortened, "saves long numbers in scientific notation")];
    harms.into_iter().filter(|(names, _)| !names.is_empty()).map(|(names, harm)| {
        format!(
            "a spreadsheet {harm}, which would destroy the tokens of {}; import such a column as text",
            names.join(", ")
        )
    })
}
