//! Gathers like columns under one policy, so that equal values give equal tokens across columns and files.

use std::collections::{BTreeSet, HashMap, HashSet};

use cellveil_host::ValueType;

use super::recipe::Recipe;
use super::recognise::{Kind, Verdict, recognise};
use super::spelling;
use super::survey::Column;
use crate::error::Result;
use crate::formats::ReadOptions;
use crate::names::fold;
use crate::settings::Settings;

/// Shorter values are in two columns by chance too often.
const TELLING_BYTES: usize = 6;

/// One new rule.
pub struct Suggestion {
    /// One for each file that has it.
    pub columns: Vec<Column>,
    pub kind: Kind,
    pub evidence: &'static str,
    pub date_format: Option<String>,
    pub decimal_mark: Option<String>,
}

pub struct Group {
    pub kind: Kind,
    pub members: Vec<Suggestion>,
    /// The one in use comes first.
    pub recipes: Vec<Recipe>,
    /// The first choice, if it had to be given up, and the reason.
    pub loosened: Option<(Recipe, String)>,
}

impl Suggestion {
    pub fn new(columns: &[&Column], kind: Kind, evidence: &'static str, options: &ReadOptions) -> Result<Self> {
        let is_text =
            |column: &&&Column| column.cells.value_type == Some(ValueType::Text) && !column.cells.is_json_number;
        let texts = columns.iter().filter(is_text).flat_map(|column| &column.cells.values);
        let texts: Vec<&str> = texts.map(String::as_str).collect();
        let date_format = match &options.date_format {
            None if kind == Kind::BirthDate => {
                spelling::date_format(&texts).map_err(|error| error.in_column(&columns[0].name))?
            }
            given => given.clone().filter(|_| !texts.is_empty()),
        };
        let decimal_mark =
            options.decimal_mark.clone().or_else(|| spelling::decimal_mark(&texts)).filter(|_| !texts.is_empty());
        Ok(Self { columns: columns.iter().copied().cloned().collect(), kind, evidence, date_format, decimal_mark })
    }

    pub fn name(&self) -> &str {
        &self.columns[0].name
    }

    pub fn split(&self) -> Option<&'static str> {
        self.columns.iter().find_map(|column| column.split)
    }

    pub fn null_markers(&self) -> BTreeSet<&'static str> {
        self.columns.iter().flat_map(|column| &column.cells.null_markers).copied().collect()
    }
}

/// What two columns of one kind may have in common.
#[derive(PartialEq, Eq, Hash)]
enum Likeness<'a> {
    Recipe(Recipe),
    Value(&'a str),
    Name(String),
    /// All text of some kinds is alike, however it is written.
    Text,
}

impl Group {
    pub fn all(suggestions: Vec<Suggestion>, ruled: &[(Column, String)], base: &Settings) -> Result<Vec<Self>> {
        let leaders = leaders(&suggestions);
        let (mut groups, mut places) = (Vec::<Self>::new(), HashMap::new());
        for (suggestion, leader) in suggestions.into_iter().zip(leaders) {
            let place = *places.entry(leader).or_insert(groups.len());
            if place == groups.len() {
                groups.push(Self { kind: suggestion.kind, members: Vec::new(), recipes: Vec::new(), loosened: None });
            }
            groups[place].members.push(suggestion);
        }
        let existing = existing_policies(ruled, base)?;
        for group in &mut groups {
            let columns: Vec<&Column> = group.members.iter().flat_map(|member| &member.columns).collect();
            let (new, mut seen) = (Recipe::candidates(group.kind, &columns), HashSet::new());
            let mut alike: Vec<_> =
                existing.iter().filter(|(kind, name, _)| *kind == group.kind && seen.insert(name)).collect();
            alike.sort_by_key(|(.., format)| format != new[0].format());
            group.recipes = alike.into_iter().map(|(_, name, _)| Recipe::Existing(name.clone())).chain(new).collect();
        }
        Ok(groups)
    }

    pub fn recipe(&self) -> &Recipe {
        &self.recipes[0]
    }

    /// Whether an error about this column is about one of its members. It may name the rule, the column in
    /// the file's own spelling, or the cell that holds the JSON.
    pub fn has(&self, column: &str) -> bool {
        let column = fold(column);
        let mut all = self.members.iter().flat_map(|member| &member.columns);
        all.any(|ours| fold(&ours.name) == column || fold(&ours.plain_name()) == column)
    }
}

/// For each suggestion, the first of those that a chain of likenesses links it to.
fn leaders(suggestions: &[Suggestion]) -> Vec<usize> {
    fn leader(links: &mut [usize], mut index: usize) -> usize {
        while links[index] != index {
            links[index] = links[links[index]];
            index = links[index];
        }
        index
    }
    let (mut links, mut firsts): (Vec<usize>, _) = ((0..suggestions.len()).collect(), HashMap::new());
    for (index, suggestion) in suggestions.iter().enumerate() {
        let recipe = Recipe::candidates(suggestion.kind, &Vec::from_iter(&suggestion.columns)).swap_remove(0);
        let is_text = !matches!(recipe, Recipe::Integer | Recipe::Decimal(_) | Recipe::Timestamp | Recipe::Gcm);
        let has_sorts = matches!(suggestion.kind, Kind::NationalId | Kind::Account | Kind::Device | Kind::Postcode);
        let leaf = suggestion.name().rsplit('.').next().filter(|leaf| !["*", "key", "value"].contains(leaf));
        let values = suggestion.columns.iter().flat_map(telling_values).map(Likeness::Value);
        let likenesses = values
            .chain(leaf.map(|leaf| Likeness::Name(fold(leaf))))
            .chain((is_text && !has_sorts).then_some(Likeness::Text))
            .chain([Likeness::Recipe(recipe)]);
        for likeness in likenesses {
            let first = *firsts.entry((suggestion.kind, likeness)).or_insert(index);
            let (ours, theirs) = (leader(&mut links, index), leader(&mut links, first));
            links[ours.max(theirs)] = ours.min(theirs);
        }
    }
    (0..links.len()).map(|index| leader(&mut links, index)).collect()
}

/// The file's policies whose tokens can be revealed, each with a kind that it serves and with its format.
fn existing_policies(ruled: &[(Column, String)], base: &Settings) -> Result<Vec<(Kind, String, String)>> {
    let cellveil = &base.cellveil;
    let by_column = ruled.iter().map(|(column, policy)| (column.verdict.clone(), policy));
    let by_policy = cellveil.columns().iter().map(|rule| (recognise(&rule.policy, &[]), &rule.policy));
    let by_rule = cellveil.columns().iter().map(|rule| (recognise(&rule.column, &[]), &rule.policy));
    let mut found = Vec::new();
    for (verdict, policy) in by_column.chain(by_rule).chain(by_policy) {
        let info = cellveil.describe(policy)?;
        if let Verdict::Sensitive(kind, _) = verdict
            && info.method != "hmac"
            && info.format != "date_shift"
        {
            found.push((kind, policy.clone(), info.format));
        }
    }
    Ok(found)
}

pub fn telling_values(column: &Column) -> impl Iterator<Item = &str> {
    column.cells.values.iter().map(String::as_str).filter(|value| value.len() >= TELLING_BYTES)
}
