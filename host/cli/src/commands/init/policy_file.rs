//! Writes a proposal into the text of a policy file.

use std::collections::{BTreeSet, HashMap, HashSet};

use toml_edit::Key;

use super::groups::{Group, Suggestion};
use super::proposal::Proposal;
use super::recipe::Recipe;
use super::recognise::Kind;
use super::survey::Survey;
use crate::commands::edits::{Edits, list, string};
use crate::error::Result;
use crate::formats::{NULL_MARKERS, ReadOptions};
use crate::settings::Settings;

const KEY_NAME: &str = "data";

/// A file with a key and no policy.
pub fn first(surveys: &[Survey], version_column: Option<&str>) -> String {
    let offer = if version_column.is_some() { "" } else { "# " };
    let version_column = string(version_column.unwrap_or("key_version"));
    let columns = surveys.iter().flat_map(|survey| &survey.columns);
    let seen: BTreeSet<&str> = columns.flat_map(|column| &column.cells.null_markers).copied().collect();
    let markers: Vec<&str> = NULL_MARKERS.into_iter().filter(|marker| seen.contains(marker)).collect();
    let null_values = match markers.is_empty() {
        true => String::new(),
        false => format!("\n# Cells that stay as they are, like empty ones.\n{}\n", list("null_values", &markers)),
    };
    format!(
        "# Which columns Cellveil protects, and how. This file holds no secret: keep it in version control.\n\
         # Each `check` ties a policy to its key, settings and rules. To change a policy before you have used it,\n\
         # delete its `check` and run `cellveil check --pin`.\n\
         version = 2\n{null_values}\n\
         # With this, `protect` adds a column of key versions, and ff1 tokens follow a rotation of the key.\n\
         {offer}version_column = {version_column}\n\n\
         # These columns stay readable. One that is neither here nor under [columns] stops the run.\n\
         readable = [\n]\n\n\
         [keys]\n\
         # Kept in .cellveil/secrets/local beside this file, where git ignores it. Back it up.\n\
         {KEY_NAME} = \"{{{{secrets/local/{KEY_NAME}}}}}\"\n"
    )
}

/// The policy of each group. Groups with one kind and one recipe share it.
pub fn policy_names(proposal: &Proposal, base: &Settings) -> Vec<String> {
    let mut taken: HashSet<String> = base.cellveil.policy_names().iter().cloned().collect();
    let mut names = HashMap::new();
    let mut name = |group: &Group| {
        let (kind, recipe) = (group.kind, group.recipe());
        if let Recipe::Existing(name) = recipe {
            return name.clone();
        }
        let longer = format!("{}_{}", kind.name(), recipe.format());
        let mut choices =
            [recipe.policy_name(kind), longer.clone()].into_iter().chain((2..).map(|n| format!("{longer}_{n}")));
        let free = || choices.find(|name| taken.insert(name.clone())).unwrap_or_default();
        names.entry((kind, recipe.clone())).or_insert_with(free).clone()
    };
    proposal.groups.iter().map(&mut name).collect()
}

pub fn add(proposal: &Proposal, base: &Settings, options: &ReadOptions) -> Result<Settings> {
    let mut edits = Edits::of(base)?;
    let (key, names) = (key_name(base)?, policy_names(proposal, base));

    let (mut written, mut rules, mut tables, mut inline) = (HashSet::new(), Vec::new(), String::new(), Vec::new());
    for (group, name) in proposal.groups.iter().zip(&names) {
        let format = match group.recipe() {
            Recipe::Existing(name) => base.cellveil.describe(name)?.format,
            recipe => recipe.format().to_owned(),
        };
        rules.extend(group.members.iter().map(|member| rule(member, name, &format, base.cellveil.null_values())));
        if !matches!(group.recipe(), Recipe::Existing(_)) && written.insert(name) {
            let settings = policy(group.kind, group.recipe(), &key, options);
            tables += &format!("\n# {}\n[policies.{name}]\n{}\n", about(group.recipe()), settings.join("\n"));
            let bare: Vec<&str> = settings.iter().filter_map(|setting| setting.split(" # ").next()).collect();
            inline.push(format!("{name} = {{ {} }}", bare.join(", ")));
        }
    }
    edits.extend_list(&["readable"], &proposal.readable.iter().map(|(name, _)| name).collect::<Vec<_>>());
    if edits.get(&["policies"]).is_some_and(|policies| policies.is_inline_table()) {
        edits.add(&["policies"], &inline);
    } else if !tables.is_empty() {
        edits.append(&tables);
    }
    edits.add(&["columns"], &rules);
    edits.finish()
}

/// New policies take the key that most of the file's own have.
fn key_name(base: &Settings) -> Result<String> {
    let cellveil = &base.cellveil;
    let mut uses: HashMap<String, usize> = HashMap::new();
    for info in base.policies()? {
        *uses.entry(info.key.name).or_default() += usize::from(!info.built_in && info.method != "envelope");
    }
    let of_keys = cellveil.keys().iter().filter(|key| key.scheme != "https" || uses.get(&key.name) > Some(&0));
    let names = of_keys.map(|key| key.name.as_str()).chain(["default"]);
    Ok(names.rev().max_by_key(|name| uses.get(*name).copied().unwrap_or(0)).unwrap_or("default").to_owned())
}

fn about(recipe: &Recipe) -> &'static str {
    match recipe {
        Recipe::Card => "Keeps the first digit, the separators, and whether the Luhn check holds.",
        Recipe::Email => "Keeps a valid address. The domain stays readable unless you add encrypt_domain = true.",
        Recipe::Iban => "Keeps the country and the layout, and a valid IBAN stays valid.",
        Recipe::Ssn => "Keeps the layout, and a valid social security number stays valid.",
        Recipe::Ip => "Gives another address of the same family.",
        Recipe::Uuid => "Gives another UUID of the same version.",
        Recipe::Phone(_) => "Keeps the country, the length and the punctuation.",
        Recipe::Digits(_) => "Takes exactly this many digits, and restores zeros that another tool has dropped.",
        Recipe::RecentDate | Recipe::Date => "Gives another valid date. One up to split_at stays in the past.",
        Recipe::Timestamp => "Gives another valid time. One up to split_at stays in the past.",
        Recipe::Integer | Recipe::Decimal(_) => "Keeps the type, the sign and the number of digits.",
        Recipe::Text => "Keeps the length, the spaces and the punctuation. Takes letters and digits of every script.",
        Recipe::Gcm | Recipe::Existing(_) => "Gives a longer token that differs each time, and detects tampering.",
    }
}

/// Its settings, one a line.
fn policy(kind: Kind, recipe: &Recipe, key: &str, options: &ReadOptions) -> Vec<String> {
    let setting = |name: &str, text: &str| format!("{name} = {}", string(text));
    let mut lines = match recipe {
        Recipe::Gcm => vec![setting("method", "gcm")],
        Recipe::Digits(width) => vec![setting("method", "ff1"), setting("pattern", &"9".repeat(*width))],
        _ => vec![setting("method", "ff1"), setting("format", recipe.format())],
    };
    lines.push(setting("key", key));
    let today = setting("split_at", &chrono::Utc::now().date_naive().to_string());
    let spells_everything = |name: &String| name.starts_with("utf-") || name == "gb18030";
    let charset =
        options.encoding.map(|encoding| encoding.name().to_lowercase()).filter(|name| !spells_everything(name));
    match recipe {
        Recipe::Card => lines.push("keep_first = 1".to_owned()),
        Recipe::Text | Recipe::Email => lines.extend(charset.map(|name| setting("charset", &name))),
        Recipe::Phone(Some(code)) => lines.push(format!("calling_code = {code} # of the numbers that name no country")),
        Recipe::RecentDate => lines.extend([setting("min", "1900-01-01"), setting("max", "2099-12-31"), today]),
        Recipe::Date | Recipe::Timestamp => lines.push(today),
        Recipe::Decimal(Some(scale)) => lines.push(format!("scale = {scale}")),
        _ => {}
    }
    if !matches!(recipe, Recipe::Gcm | Recipe::Iban | Recipe::Ssn | Recipe::Ip | Recipe::Uuid | Recipe::Digits(6..)) {
        lines.push("small_values = \"allow\" # short values too, though their tokens are easier to guess".to_owned());
    }
    let mask = match kind {
        Kind::Card | Kind::Phone | Kind::NationalId | Kind::Account => "show_last = 4",
        Kind::Name | Kind::Email => "show_first = 1",
        _ => "replacement = \"***\"",
    };
    lines.push(format!("mask = {{ {mask} }} # what `cellveil reveal --masked` shows"));
    lines
}

fn rule(suggestion: &Suggestion, policy: &str, format: &str, of_file: &[String]) -> String {
    let is_new = |marker: &&str| !of_file.iter().any(|listed| listed == marker);
    let markers: Vec<&str> = suggestion.null_markers().into_iter().filter(is_new).collect();
    let texts = [
        ("split", suggestion.split()),
        ("date_format", suggestion.date_format.as_deref().filter(|_| format == "date")),
        ("decimal_mark", suggestion.decimal_mark.as_deref().filter(|_| matches!(format, "integer" | "decimal"))),
    ];
    let settings = texts.into_iter().filter_map(|(name, text)| Some(format!(", {name} = {}", string(text?))));
    let markers = (!markers.is_empty()).then(|| format!(", {}", list("null_values", &markers)));
    let (name, policy) = (Key::new(suggestion.name()), string(policy));
    match settings.chain(markers).collect::<String>() {
        settings if settings.is_empty() => format!("{name} = {policy}"),
        settings => format!("{name} = {{ policy = {policy}{settings} }}"),
    }
}
