//! `[columns]`, `readable` and `[tables]`: which policy protects which column.

use alloc::collections::{BTreeMap, BTreeSet};

use super::document::{Item, Table, suggest};
use super::versions::read_version_column;
use super::{Policies, names};
use crate::cells::{List, Markers};
use crate::error::{Result, quoted};
use crate::gathered::gathered;
use crate::prelude::*;
use crate::rules::{Folded, Pattern, RuleSet, Rules};
use crate::wit::ColumnRule;

const OPTIONS: [&str; 3] = ["date_format", "decimal_mark", "split"];

pub struct Reader<'a> {
    pub version: u32,
    pub policies: &'a Policies,
    pub null_values: &'a [String],
}

/// The markers of the columns that one policy protects.
pub struct PolicyMarkers {
    pub of_all: Markers,
    pub of_some: Markers,
}

impl Reader<'_> {
    #[inline(never)]
    pub fn read(&self, root: &Table<'_>) -> Result<Rules> {
        self.require_version_2(root, "tables")?;
        let file = self.read_set(root, None)?;
        let read_table = |item: &Item<'_>| {
            let table = item.table()?;
            let is_name = |entry: &Item<'_>| entry.name != "columns" && entry.value().is_table();
            if item.name.is_empty() || table.entries.iter().any(is_name) {
                let remedy = "write it as in [tables.\"silver.accounts\"]";
                return Err(item.error("a table needs a name, in quotes if it has dots", remedy));
            }
            table.refuse_unknown(names::TABLES)?;
            Ok((item.name.into(), self.read_set(&table, file.version_column.as_ref())?))
        };
        let tables = gathered(root.section("tables")?.iter().map(read_table).collect::<Result<Vec<_>>>()?);
        Ok(Rules { file, tables })
    }

    fn read_set(&self, table: &Table<'_>, version_column: Option<&String>) -> Result<RuleSet> {
        self.require_version_2(table, "version_column")?;
        let version_column = read_version_column(table, version_column)?;
        self.require_version_2(table, "readable")?;
        let readable = table.read("readable", Item::texts)?.unwrap_or_default();
        let is_readable: BTreeSet<_> = gathered(&readable);
        let mut paths = Vec::new();
        flatten("", &table.section("columns")?, &mut paths)?;

        let mut seen = BTreeSet::new();
        let mut rules = Vec::new();
        for (column, item) in paths {
            if column.is_empty() || !seen.insert(column.clone()) {
                return Err(item.error("this column has no name, or has a rule already", "give each column one rule"));
            }
            if is_readable.contains(&column) {
                return Err(item.error("this column has a rule, and is `readable` too", "remove one of the two"));
            }
            if version_column.as_ref().is_some_and(|name| Folded::of(name).text == Folded::of(&column).text) {
                return Err(item.error("this column has a rule, and is the `version_column`", "rename one of the two"));
            }
            let mut rule = ColumnRule { null_values: self.null_values.to_vec(), ..blank_rule(column) };
            let policy = if item.value().is_table() { self.read_details(&item.table()?, &mut rule)? } else { item };
            let name = policy.text()?;
            if !self.policies.contains(name) {
                return Err(
                    policy.error(format!("unknown policy {}", quoted(name)), suggest(name, &self.policies.names()))
                );
            }
            rule.policy = name.into();
            rules.push(rule);
        }
        let mut set = RuleSet::new(rules, readable, if self.version > 1 { Pattern::new } else { Pattern::literal });
        set.version_column = version_column;
        Ok(set)
    }

    /// Returns the item that names the policy.
    fn read_details<'a>(&self, table: &Table<'a>, rule: &mut ColumnRule) -> Result<Item<'a>> {
        table.refuse_unknown(names::RULE)?;
        self.require_version_2(table, "split")?;
        rule.context = table.read("context", Item::text)?.map(String::from);
        if rule.context.as_ref() == Some(&rule.column) {
            return Err(table
                .item
                .error("a column cannot be its own context", "name a column that stays readable, such as the id"));
        }
        rule.null_values.extend(table.read("null_values", Item::texts)?.unwrap_or_default());
        table.read("decimal_mark", |mark| mark.choice(&[".", ","]))?;
        table.read("split", read_split)?;
        for name in OPTIONS {
            rule.options.extend(table.read(name, Item::text)?.map(|value| (name.into(), value.into())));
        }
        table.require("policy", "\"name\"")
    }

    fn require_version_2(&self, table: &Table<'_>, name: &str) -> Result<()> {
        table.get(name).filter(|_| self.version < 2).map_or(Ok(()), |item| {
            Err(item.error(format!("`{name}` needs version 2 of the policy file"), "run `cellveil upgrade` first"))
        })
    }
}

pub fn blank_rule(column: String) -> ColumnRule {
    ColumnRule { column, policy: String::new(), context: None, null_values: Vec::new(), options: Vec::new() }
}

pub fn read_split(item: &Item<'_>) -> Result<List> {
    List::parse(item.text()?)
        .ok_or_else(|| item.must_be("\"postgres\", or a delimiter without letters, digits, - or _"))
}

#[inline(never)]
pub fn markers_by_policy(rules: &Rules) -> BTreeMap<String, PolicyMarkers> {
    let mut counts = BTreeMap::<_, (usize, BTreeMap<_, usize>)>::new();
    for (_, rule) in rules.all() {
        let (columns, markers) = counts.entry(&rule.entry.policy).or_default();
        *columns += 1;
        for marker in gathered::<BTreeSet<_>, _>(&rule.entry.null_values) {
            *markers.entry(marker).or_default() += 1;
        }
    }
    let split = |(policy, (columns, markers)): (&String, (usize, BTreeMap<&String, usize>))| {
        let shared = |by_all| {
            Markers::new(markers.iter().filter(|(_, count)| (**count == columns) == by_all).map(|entry| *entry.0))
        };
        (policy.clone(), PolicyMarkers { of_all: shared(true), of_some: shared(false) })
    };
    gathered(counts.into_iter().map(split))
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
