//! `[views]` and `[groups]`: who sees which column in which form.

use super::document::{Item, Table, suggest};
use super::{Policies, names, result_type};
use crate::error::{Result, quoted};
use crate::prelude::*;
use crate::rules::{Folded, Path, Rules, Verdict};
use crate::wit::{Operation, ValueType, View, ViewGroup, Visibility};
use crate::wit_rules::Step;

struct Known<'a> {
    policies: &'a Policies,
    rules: &'a Rules,
    members: Vec<(&'a str, Vec<String>)>,
}

#[inline(never)]
pub fn parse(root: &Table<'_>, policies: &Policies, rules: &Rules) -> Result<Vec<View>> {
    let members =
        root.section("groups")?.iter().map(|group| Ok((group.name, group.texts()?))).collect::<Result<_>>()?;
    let known = Known { policies, rules, members };
    root.section("views")?.iter().map(|view| read_view(view, &known)).collect()
}

fn read_view(item: &Item<'_>, known: &Known<'_>) -> Result<View> {
    let view = item.table()?;
    if view.get("table").is_none()
        && view.entries.iter().any(|entry| entry.name != "groups" && entry.value().is_table())
    {
        return Err(
            item.error("a view's name with dots in it needs quotes", "write it as in [views.\"main.sales.customers\"]")
        );
    }
    view.refuse_unknown(names::VIEWS)?;
    let table = view.require("table", "\"catalog.schema.table\"")?;
    let listed = view.require("columns", "[\"id\", \"email\"]")?;
    let columns = listed.texts()?;
    if columns.is_empty() || columns.iter().any(String::is_empty) {
        return Err(listed.must_be("the name of each column that the view shows"));
    }
    let table_name = table.text()?;
    let read_group = |group: &Item<'_>| {
        let members = known.members.iter().find(|(name, _)| *name == group.name);
        let read = |column: &Item<'_>| read_visibility(column, table_name, &columns, known);
        Ok(ViewGroup {
            name: group.name.into(),
            members: members.map(|(_, members)| members.clone()).unwrap_or_default(),
            columns: group.table()?.entries.iter().map(read).collect::<Result<_>>()?,
        })
    };
    let groups = view.section("groups")?.iter().map(read_group).collect::<Result<_>>()?;
    Ok(View { name: name_parts(item, item.name)?, table: name_parts(&table, table_name)?, columns, groups })
}

fn read_visibility(item: &Item, table: &str, columns: &[String], known: &Known) -> Result<(String, Visibility)> {
    let names: Vec<_> = columns.iter().map(String::as_str).collect();
    let folded = Folded::of(item.name).text;
    let holds_it = |column: &&str| {
        folded.strip_prefix(&Folded::of(column).text).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    };
    if !names.iter().any(holds_it) {
        return Err(
            item.error(format!("{} is not among the view's `columns`", quoted(item.name)), suggest(item.name, &names))
        );
    }
    let scope = known.rules.scope(if known.rules.find_table(table).is_some() { table } else { "" }, None)?;
    let verdict = scope.decide(&Path::new(&[Step::Name(item.name.into())])).map_err(|error| item.blame(error))?;
    let Verdict::Ruled(rule) = verdict else {
        return Err(
            item.error(format!("{} has no rule under [columns]", quoted(item.name)), "add one, or correct the name")
        );
    };
    let (visibility, operation) = match item.choice(&["clear", "masked", "token", "null"])? {
        "clear" => (Visibility::Clear, Operation::Reveal),
        "masked" => (Visibility::Masked, Operation::RevealMasked),
        "token" => (Visibility::Token, Operation::Protect),
        _ => (Visibility::Null, Operation::Protect),
    };
    let settings = known.policies.get(&rule.entry.policy)?;
    result_type(settings, operation, ValueType::Text).map_err(|error| item.blame(error.at(&settings.place)))?;
    Ok((item.name.into(), visibility))
}

fn name_parts(item: &Item<'_>, name: &str) -> Result<Vec<String>> {
    let parts: Vec<String> = name.split('.').map(String::from).collect();
    if parts.len() > 3 || parts.iter().any(String::is_empty) {
        return Err(item.error(
            "the name is not of the form name, schema.name or catalog.schema.name",
            "write it so, without SQL quotes",
        ));
    }
    Ok(parts)
}
