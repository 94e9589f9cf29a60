//! What `init` adds to a policy file: a rule or a `readable` name for each column that it does not know yet.

use std::collections::{HashMap, HashSet};

use super::groups::{Group, Suggestion, telling_values};
use super::recognise::{Kind, Verdict};
use super::survey::{Column, Standing, Survey};
use crate::cells::Run;
use crate::error::{self, Error, Result};
use crate::formats::ReadOptions;
use crate::names::fold;
use crate::report::Reporter;
use crate::settings::Settings;

#[derive(Default)]
pub struct Proposal {
    pub groups: Vec<Group>,
    /// Each name, with any reason to doubt that it may be read.
    pub readable: Vec<(String, Option<String>)>,
    /// The columns that have a rule already, each with its policy.
    pub ruled: Vec<(Column, String)>,
    pub notes: Vec<String>,
}

/// The columns of all files that one name in the policy file stands for.
pub fn by_name<'a>(files: impl IntoIterator<Item = Vec<&'a Column>>) -> Vec<Vec<&'a Column>> {
    let files: Vec<_> = files.into_iter().collect();
    // `Name` and `name` are one, unless some file has both.
    let mut look_alikes = HashSet::new();
    for columns in &files {
        let mut seen = HashSet::new();
        look_alikes.extend(columns.iter().map(|column| fold(&column.name)).filter(|name| !seen.insert(name.clone())));
    }
    let (mut indexes, mut all) = (HashMap::new(), Vec::<Vec<_>>::new());
    for column in files.into_iter().flatten() {
        let folded = fold(&column.name);
        let spelling = look_alikes.contains(&folded).then_some(&column.name);
        let index = *indexes.entry((folded, spelling)).or_insert(all.len());
        all.resize_with(all.len().max(index + 1), Vec::new);
        all[index].push(column);
    }
    all
}

impl Proposal {
    pub fn new(surveys: &[Survey], base: &Settings, options: &ReadOptions) -> Result<Self> {
        let mut proposal = Self::default();
        let mut files = Vec::new();
        for survey in surveys {
            let mut unknown = Vec::new();
            proposal.sort_out(&survey.columns, base, &mut unknown)?;
            files.push(unknown);
        }
        let named = by_name(files);
        let known = proposal.ruled.iter().map(|(column, _)| column).chain(named.iter().flatten().copied());
        let owners = owners_of_values(known);
        let verdicts: Vec<_> = named.iter().map(|columns| verdict(columns, &owners)).collect();

        let mut suggestions = Vec::new();
        for (columns, verdict) in named.into_iter().zip(verdicts) {
            let name = columns[0].name.clone();
            match (verdict, columns.iter().find_map(|column| obstacle(column))) {
                (Verdict::Sensitive(kind, evidence), None) => {
                    suggestions.push(Suggestion::new(&columns, kind, evidence, options)?);
                }
                (Verdict::Sensitive(kind, _), Some(_)) if columns[0].is_keys() => {
                    return Err(Error::input(
                        format!("the records' own keys look sensitive ({}), and no rule can name them", kind.noun()),
                        "put those members into an object of their own, as with: jq -c '{entries: .}'",
                    ));
                }
                (Verdict::Sensitive(kind, _), Some(obstacle)) => {
                    proposal.notes.push(format!("column {name:?} looks sensitive ({}), but {obstacle}", kind.noun()));
                    proposal.readable.push((name, None));
                }
                (Verdict::Unsure(doubt), _) => proposal.readable.push((name, Some(doubt))),
                (Verdict::Harmless, _) if columns[0].is_keys() => {}
                (Verdict::Harmless, _) => proposal.readable.push((name, None)),
            }
        }
        proposal.groups = Group::all(suggestions, &proposal.ruled, base)?;
        Ok(proposal)
    }

    /// Collects the columns that the policy file does not know. JSON in a cell stands for the cell if any of it
    /// is to be protected.
    fn sort_out<'a>(&mut self, columns: &'a [Column], base: &Settings, unknown: &mut Vec<&'a Column>) -> Result<()> {
        for column in columns {
            let is_open = column.has_sensitive_inside() || column.has_ruled_inside(base)?;
            match (column.standing(base)?, &column.verdict) {
                (Standing::Ruled(rule), _) => self.ruled.push((column.clone(), rule.policy)),
                (Standing::Unknown, _) if is_open => self.sort_out(&column.inside, base, unknown)?,
                (Standing::Unknown, _) => unknown.push(column),
                (Standing::Readable, Verdict::Sensitive(kind, _)) => self.notes.push(format!(
                    "column {:?} looks sensitive ({}), but the policy file has it as `readable` already",
                    column.name,
                    kind.noun()
                )),
                (Standing::Readable, _) => {}
            }
        }
        Ok(())
    }

    /// Protects every input into nothing, and loosens each policy that meets a cell it cannot take.
    /// Gives the policy file that passed.
    pub fn try_out(
        &mut self,
        surveys: &[Survey],
        reporter: &Reporter,
        write: impl Fn(&Self) -> Result<Settings>,
    ) -> Result<Settings> {
        loop {
            let settings = write(self)?;
            let run = Run::trial(&settings)?;
            let trial =
                |survey: &Survey| survey.dataset.try_out(&run, &reporter.progress(survey.dataset.bytes())).map(drop);
            let Err(error) = surveys.iter().try_for_each(trial) else { return Ok(settings) };
            let blamed = error
                .position
                .column
                .as_deref()
                .filter(|_| matches!(error.kind, error::Kind::BadCell | error::Kind::Config));
            let group = blamed.and_then(|column| self.groups.iter().position(|group| group.has(column)));
            let Some(index) = group.filter(|&index| self.groups[index].recipes.len() > 1) else { return Err(error) };
            let left = self.groups[index].recipes.remove(0);
            self.groups[index].loosened.get_or_insert((left, error.headline()));
        }
    }

    pub fn has_null_markers(&self) -> bool {
        self.groups.iter().flat_map(|group| &group.members).any(|member| !member.null_markers().is_empty())
    }
}

fn obstacle(column: &Column) -> Option<&'static str> {
    if column.is_partition {
        Some("its values are folder names; partition the data by another column")
    } else if column.name.is_empty() || (column.is_keys() && column.path.len() == 1) {
        Some("it needs a name in the header")
    } else if column.cells.value_type.is_none() {
        Some("no policy takes its type; cast it to a string, a number, a date or a timestamp")
    } else {
        None
    }
}

/// The kind of each telling value that a sensitive column holds.
fn owners_of_values<'a>(columns: impl Iterator<Item = &'a Column>) -> HashMap<&'a str, Kind> {
    let mut owners = HashMap::new();
    for column in columns {
        if let Verdict::Sensitive(kind, _) = column.verdict
            && !matches!(kind, Kind::BirthDate | Kind::Salary | Kind::Birthplace | Kind::Private | Kind::FreeText)
        {
            owners.extend(telling_values(column).map(|value| (value, kind)));
        }
    }
    owners
}

/// One file's sensitive column makes its name sensitive in all. So does holding such a column's values, which
/// would undo its tokens.
fn verdict(columns: &[&Column], owners: &HashMap<&str, Kind>) -> Verdict {
    let copied = |column: &&Column| {
        let distinct: HashSet<&str> = column.cells.values.iter().map(String::as_str).collect();
        let found = distinct.iter().filter(|value| owners.contains_key(*value)).count();
        let kind = *telling_values(column).find_map(|value| owners.get(value))?;
        (found >= 2 && 2 * found > distinct.len()).then_some(Verdict::Sensitive(kind, "another column"))
    };
    let first = |test: fn(&&Verdict) -> bool| columns.iter().map(|column| &column.verdict).find(test).cloned();
    first(|verdict| matches!(verdict, Verdict::Sensitive(..)))
        .or_else(|| columns.iter().find_map(copied))
        .or_else(|| first(|verdict| matches!(verdict, Verdict::Unsure(_))))
        .unwrap_or(Verdict::Harmless)
}
