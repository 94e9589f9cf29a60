//! `[columns]`: which policy protects which column.

use alloc::collections::BTreeSet;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use super::Policies;
use super::document::{Item, Table, suggest};
use crate::error::{Result, quoted};
use crate::wit::ColumnRule;

const OPTIONS: [&str; 2] = ["date_format", "decimal_mark"];

pub fn parse(root: &Table<'_>, policies: &Policies, null_values: &[String]) -> Result<Vec<ColumnRule>> {
    let mut paths = Vec::new();
    flatten("", &root.section("columns")?, &mut paths)?;

    let mut seen = BTreeSet::new();
    let mut rules = Vec::new();
    for (column, item) in paths {
        if column.is_empty() || !seen.insert(column.clone()) {
            return Err(item.error("this column has no name, or has a rule already", "give each column one rule"));
        }
        let mut rule = ColumnRule {
            column,
            policy: String::new(),
            context: None,
            null_values: null_values.to_vec(),
            options: Vec::new(),
        };
        let policy = if item.value().is_table() { read_details(&item.table()?, &mut rule)? } else { item };
        let name = policy.text()?;
        let unknown = |_| policy.error(format!("unknown policy {}", quoted(name)), suggest(name, &policies.names()));
        rule.policy = policies.get(name).map_err(unknown)?.name.clone();
        rules.push(rule);
    }
    Ok(rules)
}

/// TOML reads `a.b = "x"` as a table within a table, and here it is the path `a.b`.
fn flatten<'a>(parent: &str, entries: &[Item<'a>], paths: &mut Vec<(String, Item<'a>)>) -> Result<()> {
    for entry in entries {
        let path = format!("{parent}{}", entry.name);
        let source = entry.source();
        let is_rule =
            |table: &Table<'_>| source.starts_with('{') || (source.starts_with('[') && table.get("policy").is_some());
        match entry.value().is_table().then(|| entry.table()).transpose()? {
            Some(table) if !is_rule(&table) => flatten(&format!("{path}."), &table.entries, paths)?,
            _ => paths.push((path, *entry)),
        }
    }
    Ok(())
}

/// Returns the item that names the policy.
fn read_details<'a>(table: &Table<'a>, rule: &mut ColumnRule) -> Result<Item<'a>> {
    table.refuse_unknown(&[&["policy", "context", "null_values"][..], &OPTIONS].concat())?;
    rule.context = table.read("context", Item::text)?.map(String::from);
    if rule.context.as_ref() == Some(&rule.column) {
        return Err(table
            .item
            .error("a column cannot be its own context", "name a column that stays readable, such as the id"));
    }
    rule.null_values.extend(table.read("null_values", Item::texts)?.unwrap_or_default());
    table.read("decimal_mark", |mark| mark.choice(&[".", ","]))?;
    for name in OPTIONS {
        rule.options.extend(table.read(name, Item::text)?.map(|value| (name.into(), value.into())));
    }
    table.require("policy", "\"name\"")
}
