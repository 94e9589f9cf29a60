//! `upgrade`: rewrites a policy file as version 2, under which every stored token still reveals.

use std::collections::{BTreeMap, HashSet};

use cellveil_host::{Access, ErrorKind, PolicyInfo};
use clap::Args;
use serde_json::json;
use toml_edit::{Item, Key, TableLike};

use super::edits::Edits;
use super::init::{Column, Standing, Survey, Verdict, by_name, literal, with_literal_keys};
use super::pin::pin;
use crate::error::{Error, Result};
use crate::formats::ReadOptions;
use crate::names::{fold, parents};
use crate::report::{Reporter, printable};
use crate::settings::Settings;
use crate::storage::{Place, write_file};

const DIFFERENCES: [&str; 7] = [
    "A column or JSON field that is neither under [columns] nor in `readable` stops the run.",
    "A rule that matches no column is allowed, as it may be another file's.",
    "SQL and the libraries leave empty cells and `null_values` as they are. Tokens that they made of such cells still \
     reveal, but no longer join with cells protected from here on.",
    "Protecting a token again is refused where that can be seen, and so is revealing with an edited rule.",
    "Each policy keeps its tokens by `edition = 1`, under which text with Kangxi radicals or circled letters is refused. \
     A new policy gets edition 2, and `cellveil reprotect --to` moves a column there.",
    "A UUID column in Parquet gets the tokens of its text, as in CSV. Old files still reveal, but do not join new ones.",
    "Programs of the first release cannot read the file, so update every host that uses it.",
];

/// Rewrite the policy file as version 2; every token stays the same
#[derive(Args)]
#[command(after_help = "Example:\n  cellveil upgrade customers.csv events.jsonl")]
pub struct Upgrade {
    /// The files that it serves, protected or not. Their columns that have no rule become `readable`
    #[arg(value_name = "FILE", value_parser = Place::parser(), value_hint = clap::ValueHint::AnyPath)]
    inputs: Vec<Place>,
    #[command(flatten)]
    read: ReadOptions,
}

impl Upgrade {
    pub fn run(&self, old: &Settings, reporter: &Reporter) -> Result<()> {
        let path = old.path.display();
        if !old.has_file {
            return Err(Error::config("there is no policy file to upgrade", "name it with --config").in_file(path));
        }
        let surveys = Survey::all(&self.inputs, &self.read, old)?;
        let (was_first, mut warnings) = (old.cellveil.file_version() == 1, Vec::new());
        let mut new = old.clone();
        if was_first {
            new = as_second_version(old, &surveys, &mut warnings)?;
            new = pin_again(&new, &mut warnings)?;
        }
        let readable = unknown_columns(&surveys, &new, &mut warnings)?;
        let mut edits = Edits::of(&new)?;
        edits.extend_list(&["readable"], &readable);
        let new = edits.finish()?;
        if was_first && surveys.is_empty() {
            warnings.push("no file was named, so nothing is `readable` yet; run `cellveil upgrade FILE...`".to_owned());
        }
        let is_changed = new.bytes() != old.bytes();
        if is_changed {
            write_file(&old.path, new.bytes(), true)?;
        }

        let differences = if was_first { &DIFFERENCES[..] } else { &[] };
        let mut text = match (was_first, is_changed) {
            (true, _) => format!("Rewrote {path} as version 2. Every stored token still reveals.\n"),
            (false, true) => format!("{path} was at version 2 already.\n"),
            (false, false) => format!("{path} is at version 2 already, and was not changed.\n"),
        };
        if !readable.is_empty() {
            text += &format!("Added to `readable`: {}\n", printable(&readable.join(", ")));
        }
        text.extend(was_first.then_some("\nWhat will behave differently:\n"));
        text.extend(differences.iter().map(|difference| format!("- {difference}\n")));
        let json = json!({
            "config": path.to_string(), "changed": is_changed, "readable": readable,
            "differences": differences, "warnings": warnings,
        });
        reporter.result(text, json)?;
        warnings.iter().for_each(|warning| reporter.warn(format_args!("warning: {warning}")));
        Ok(())
    }
}

fn own_policies(settings: &Settings) -> Result<Vec<PolicyInfo>> {
    Ok(settings.policies()?.into_iter().filter(|info| !info.built_in).collect())
}

fn as_second_version(old: &Settings, surveys: &[Survey], warnings: &mut Vec<String>) -> Result<Settings> {
    let mut edits = Edits::of(old)?;
    match edits.get(&["version"]) {
        Some(_) => edits.set(&[], "version", "2"),
        None => edits.prepend("version = 2"),
    }
    for policy in own_policies(old)? {
        if edits.get(&["policies", &policy.name, "edition"]).is_none() {
            edits.set(&["policies", &policy.name], "edition", "1");
        }
    }
    let names = new_names(old, surveys, warnings);
    if let Some(columns) = edits.get(&["columns"]).and_then(Item::as_table_like) {
        let mut keys = BTreeMap::new();
        rename(columns, &mut Vec::new(), &names, &mut keys);
        keys.into_iter().for_each(|((start, end), key)| edits.replace(start..end, &key));
    }
    let new = edits.finish()?;
    let written: HashSet<&String> = new.cellveil.columns().iter().map(|rule| &rule.column).collect();
    match names.iter().find(|(_, name)| !written.contains(name)) {
        None => Ok(new),
        Some((name, _)) => Err(Error::config(
            format!("the rule {name:?} is laid out in a way that cannot be edited safely"),
            "write its whole name as one quoted key under [columns], then run the command again",
        )
        .in_file(old.path.display())),
    }
}

/// Version 2 gives `*`, `\` and `.key` a meaning. This has each rule's name as it must be written to keep its own.
fn new_names(old: &Settings, surveys: &[Survey], warnings: &mut Vec<String>) -> BTreeMap<String, String> {
    let columns = || surveys.iter().flat_map(|survey| &survey.columns);
    let named = columns().filter(|column| !column.is_keys());
    let seen: HashSet<(String, bool)> = named.map(|column| (fold(&column.plain_name()), column.is_in_json)).collect();
    // The folded path of each object that a JSON field lies in.
    let fields: Vec<String> = columns().filter(|column| column.is_in_json).map(|column| fold(&column.name)).collect();
    let objects: HashSet<&str> = fields.iter().flat_map(|field| parents(field)).collect();
    let mut names = BTreeMap::new();
    for rule in old.cellveil.columns().iter().map(|rule| &rule.column) {
        let (keys, member, folded) = (literal(rule), with_literal_keys(&literal(rule)), fold(rule));
        let is_in = |json| seen.contains(&(folded.clone(), json));
        let is_of_an_object = folded.strip_suffix(".key").is_some_and(|object| objects.contains(object));
        let name = if is_in(false) || is_in(true) {
            // As a member, it stops a run on a map. As keys, it would change what a JSON file's tokens mean.
            if is_in(true) { &member } else { &keys }
        } else if folded.split('.').any(|step| step == "*") && columns().any(|column| fits(&folded, column)) {
            rule
        } else if is_of_an_object {
            &keys
        } else {
            &member
        };
        if *name == member && keys != member && is_in(false) == is_in(true) {
            warnings.push(format!(
                "the rule {rule:?} is written '{member}', for a field named key; for the keys of an object or a map, \
                 write '{keys}'"
            ));
        } else if name != rule && rule.contains('*') && !is_in(false) && !is_in(true) {
            warnings.push(format!(
                "the rule {rule:?} is written '{name}', for a name with a star in it; for a wildcard, write '{rule}'"
            ));
        }
        names.insert(rule.clone(), name.clone());
    }
    names
}

/// Whether the folded `rule` names the column if each star is taken for one step of its path.
fn fits(rule: &str, column: &Column) -> bool {
    let name = fold(&column.name);
    let agree = |(ours, theirs): (&str, &str)| ours == "*" || ours == theirs;
    rule.split('.').count() == name.split('.').count() && rule.split('.').zip(name.split('.')).all(agree)
}

/// Collects the new text of each TOML key that is part of a rule's name, by its place in the file.
fn rename<'a>(
    table: &'a dyn TableLike,
    path: &mut Vec<&'a Key>,
    names: &BTreeMap<String, String>,
    keys: &mut BTreeMap<(usize, usize), String>,
) {
    for (key, item) in table.iter().filter_map(|(name, _)| table.get_key_value(name)) {
        path.push(key);
        let name = names.get(&path.iter().map(|key| key.get()).collect::<Vec<_>>().join("."));
        let inner = item.as_table_like();
        if let Some(name) = name.filter(|_| inner.is_none_or(|table| table.contains_key("policy"))) {
            let mut steps = name.split('.');
            for key in path.iter() {
                let new = steps.by_ref().take(key.get().split('.').count()).collect::<Vec<_>>().join(".");
                let span = key.span().filter(|_| new != key.get());
                keys.extend(span.map(|span| ((span.start, span.end), Key::new(new).to_string())));
            }
        } else if let Some(inner) = inner {
            rename(inner, path, names, keys);
        }
        path.pop();
    }
}

/// Opening a policy verifies its old `check`, and so shows that its tokens are the same in the new file.
fn pin_again(new: &Settings, warnings: &mut Vec<String>) -> Result<Settings> {
    let (mut checks, mut out_of_reach, mut unpinned) = (Vec::new(), HashSet::new(), Vec::new());
    for policy in own_policies(new)?.into_iter().filter(|policy| policy.method != "envelope") {
        if !policy.pinned {
            unpinned.push(format!("{:?}", policy.name));
        } else if !out_of_reach.contains(&policy.key.name) {
            match new.cellveil.open(&policy.name, Access::ProtectOnly).and_then(|policy| policy.check()) {
                Ok(check) => checks.push((policy.name, check)),
                Err(error) if matches!(error.kind(), ErrorKind::KeyUnavailable | ErrorKind::DisabledKeyVersion) => {
                    warnings.push(format!(
                        "{}; the policies of key {:?} keep their old checks, unverified, so run `cellveil check --pin` \
                         where the key can be reached",
                        error.message(),
                        policy.key.name
                    ));
                    out_of_reach.insert(policy.key.name);
                }
                Err(error) => return Err(error.into()),
            }
        }
    }
    if !unpinned.is_empty() {
        let names = unpinned.join(", ");
        warnings.push(format!("these policies have no `check`, and `cellveil check --pin` adds one: {names}"));
    }
    pin(new, &checks)
}

/// The names that the files have and the policy file lacks. They were readable until now.
fn unknown_columns(surveys: &[Survey], settings: &Settings, warnings: &mut Vec<String>) -> Result<Vec<String>> {
    let rules = settings.cellveil.columns().iter().map(|rule| &rule.column).filter(|rule| rule.contains('\\'));
    let escaped: Vec<(&String, String)> = rules.map(|rule| (rule, rule.replace('\\', ""))).collect();
    let mut files = Vec::new();
    for survey in surveys {
        let mut unknown: Vec<&Column> = Vec::new();
        let flat: HashSet<&String> = survey.columns.iter().map(|column| &column.name).collect();
        for column in &survey.columns {
            // A rule belongs to a column of its very name before a field of JSON in a cell.
            let is_shadowed = column.inside.iter().any(|field| flat.contains(&field.name));
            if column.standing(settings)? == Standing::Unknown && (is_shadowed || !column.has_ruled_inside(settings)?) {
                if let Some((rule, plain)) = escaped.iter().find(|(_, plain)| fits(&fold(plain), column)) {
                    return Err(Error::config(
                        format!("the rule '{rule}' seems meant for it, but does not match it"),
                        format!("write the rule as '{plain}', or add the column to `readable` if it may be read"),
                    )
                    .in_column(&column.name));
                }
                unknown.push(column);
            }
        }
        files.push(unknown);
    }
    let mut names = Vec::new();
    for columns in by_name(files) {
        let mut warned = HashSet::new();
        for column in columns.iter().flat_map(|&column| [column].into_iter().chain(&column.inside)) {
            if let Verdict::Sensitive(kind, _) = column.verdict
                && warned.insert(&column.name)
            {
                let (name, kind) = (&column.name, kind.noun());
                warnings
                    .push(format!("column {name:?} looks sensitive ({kind}), and stays readable until it has a rule"));
            }
        }
        names.extend((!columns[0].is_keys()).then(|| columns[0].name.clone()));
    }
    Ok(names)
}
