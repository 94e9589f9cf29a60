//! Declares the null markers that new files have in columns whose rules exist already.

use std::collections::{BTreeMap, BTreeSet};

use cellveil_host::Access;
use toml_edit::{Item, TableLike};

use super::survey::{Standing, Survey};
use crate::commands::edits::{Edits, list, string};
use crate::commands::pin::{pin_current, without_rule_pins};
use crate::error::Result;
use crate::settings::{Settings, unreadable};

/// Adds a marker only where the policy refuses it as a value. No stored token was then made of it or can equal it.
pub fn declare(surveys: &[Survey], base: &Settings, notes: &mut Vec<String>) -> Result<Settings> {
    let mut missing = BTreeMap::<_, BTreeSet<&str>>::new();
    let columns = surveys.iter().flat_map(|survey| &survey.columns);
    for column in columns.flat_map(|column| [column].into_iter().chain(&column.inside)) {
        if let Standing::Ruled(rule) = column.standing(base)? {
            let is_new = |marker: &&str| !rule.null_values.iter().any(|listed| listed == marker);
            for marker in column.cells.null_markers.iter().copied().filter(is_new) {
                missing.entry((rule.column.clone(), rule.policy.clone())).or_default().insert(marker);
            }
        }
    }

    let (mut edits, mut pinned) = (Edits::of(base)?, BTreeSet::new());
    for ((rule, name), markers) in &missing {
        let policy = base.cellveil.open(name, Access::ProtectOnly)?;
        let is_refused = |marker: &&str| policy.protect(marker).is_err_and(|error| error.kind().is_bad_value());
        let (refused, taken): (Vec<&str>, Vec<&str>) = markers.iter().partition(|marker| is_refused(marker));
        if !taken.is_empty() {
            notes.push(format!("the rule {rule:?} gives {taken:?} tokens, as before; `null_values` would keep them"));
        }
        if !refused.is_empty() {
            add_to_rule(&mut edits, rule, &refused)?;
            notes.push(format!("added {refused:?} to the null_values of the rule {rule:?}"));
            pinned.extend(policy.info().pinned.then(|| name.clone()));
        }
    }
    let pinned = Vec::from_iter(pinned);
    pin_current(&without_rule_pins(&edits.finish()?, &pinned)?, &pinned)
}

fn add_to_rule(edits: &mut Edits, rule: &str, markers: &[&str]) -> Result<()> {
    let columns = edits.get(&["columns"]).and_then(Item::as_table_like);
    let path = [vec!["columns"], columns.and_then(|columns| find(columns, rule)).ok_or_else(unreadable)?].concat();
    let item = edits.get(&path).ok_or_else(unreadable)?;
    match (item.as_str().zip(item.span()), item.get("null_values").and_then(Item::as_array)) {
        (Some((policy, span)), _) => {
            edits.replace(span, &format!("{{ policy = {}, {} }}", string(policy), list("null_values", markers)));
        }
        (None, Some(_)) => edits.extend_list(&[&path[..], &["null_values"]].concat(), markers),
        (None, None) => edits.add(&path, &[list("null_values", markers)]),
    }
    Ok(())
}

/// The TOML keys that spell a rule's name, whose dots may be inside them or between them.
fn find<'a>(table: &dyn TableLike, name: &'a str) -> Option<Vec<&'a str>> {
    table.iter().find_map(|(key, item)| match name.strip_prefix(key)? {
        "" => Some(vec![name]),
        rest => Some([vec![&name[..key.len()]], find(item.as_table_like()?, rest.strip_prefix('.')?)?].concat()),
    })
}
