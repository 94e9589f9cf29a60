//! Holds a column to an entry of the first release, without the help of the component.

use super::Entry;
use crate::cells::{Action, Stage};
use crate::error::{Error, Kind, Result};
use crate::names::fold;

/// Refuses a run that would turn the column into plausible garbage. `check` is `None` where it cannot tell.
pub fn admit(entry: &Entry, stage: &Stage, action: Action, check: Option<&str>) -> Result<()> {
    let policy = &entry.policy;
    if entry.masked {
        return Err(Error::input("the column holds masked values", "use the file that they were masked from"));
    }
    if action == Action::Protect {
        let message = format!("the column is protected already, by policy {policy:?}");
        return Err(Error::input(message, "use `cellveil reprotect` to change its policy or key"));
    }
    if check.is_some_and(|check| !are_of_one_keyset(check, &entry.check)) {
        return Err(Error::new(
            Kind::Key,
            format!("the column was protected by policy {policy:?}, with another key or other settings than these"),
            "give the column that policy, with the key and the settings that protected it",
        ));
    }
    if let Some(marker) = entry.null_values.iter().find(|marker| !stage.entry.null_values.contains(marker)) {
        return Err(Error::config(
            format!("the column was protected with {marker:?} among its null_values"),
            "put it back in null_values, or give it with --null-value",
        ));
    }
    if entry.spelling.as_deref() != stage.spelling(&stage.source.policy, stage.is_text) {
        let recorded = entry.spelling.as_ref().map_or("none".to_owned(), |spelling| format!("{spelling:?}"));
        return Err(Error::config(
            format!("the column was protected with {recorded} as its date format or decimal mark"),
            "give it the same date_format or decimal_mark under [columns], which wins over the flag",
        ));
    }
    match &entry.context {
        recorded if recorded.as_deref().map(fold) == stage.context.as_deref().map(fold) => Ok(()),
        Some(name) => Err(Error::config(
            format!("the column was protected with {name:?} as its context"),
            "name that context under [columns] or with --context",
        )),
        None => Err(Error::config("the column was protected without a context", "remove the column's context")),
    }
}

/// Whether two checks are of one keyset, which may have gained versions, or lost its oldest.
pub fn are_of_one_keyset(one: &str, other: &str) -> bool {
    let pairs = || versions(one).flat_map(|ours| versions(other).map(move |theirs| (ours, theirs)));
    let contradict = |((a, ours), (b, theirs)): (Version, Version)| a.is_some() && a == b && ours != theirs;
    pairs().any(|((_, ours), (_, theirs))| ours == theirs) && !pairs().any(contradict)
}

/// A key's fingerprint, after its number if it is not the first in its check.
type Version<'a> = (Option<&'a str>, &'a str);

fn versions(check: &str) -> impl Iterator<Item = Version<'_>> {
    let keys = check.split(';').next().unwrap_or_default().split(',');
    keys.map(|part| part.split_once(':').map_or((None, part), |(number, print)| (Some(number), print)))
}
