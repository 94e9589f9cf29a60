//! Which rule a field has: the one decision behind plans, views and JSON inside a cell.

mod names;
pub mod pins;
mod plan;

use alloc::collections::{BTreeMap, BTreeSet};
use core::cmp::Reverse;

pub use self::names::{Folded, Path, Pattern};
pub use self::plan::plan;
use crate::error::{ErrorKind, Result};
use crate::prelude::*;
use crate::wit::ColumnRule;

pub struct Rule {
    pub pattern: Pattern,
    pub entry: ColumnRule,
}

/// The rules and the readable names of the file, of one table or of a request.
#[derive(Default)]
pub struct RuleSet {
    pub rules: Vec<Rule>,
    pub readable: Vec<String>,
    /// By folded name, the indexes of the rules without a wildcard.
    exact_rules: BTreeMap<String, Vec<usize>>,
    /// The most letters first.
    wild_rules: BTreeSet<(Reverse<usize>, usize)>,
    /// By folded name, how each was written.
    exact_readable: BTreeMap<String, Vec<String>>,
    wild_readable: Vec<Pattern>,
}

#[derive(Clone, Copy)]
pub enum Verdict<'a> {
    Ruled(&'a Rule),
    Readable,
    /// Readable by a wildcard or through its parent, so nobody may have thought of it.
    Covered,
    Unknown,
}

impl RuleSet {
    pub fn new(entries: Vec<ColumnRule>, readable: Vec<String>, read: fn(&str) -> Pattern) -> Self {
        let mut set = Self::default();
        for (index, entry) in entries.into_iter().enumerate() {
            let pattern = read(&entry.column);
            match pattern.has_wildcard() {
                true => _ = set.wild_rules.insert((Reverse(pattern.letters()), index)),
                false => set.exact_rules.entry(pattern.folded()).or_default().push(index),
            }
            set.rules.push(Rule { pattern, entry });
        }
        for pattern in readable.iter().map(|name| read(name)) {
            match pattern.has_wildcard() {
                true => set.wild_readable.push(pattern),
                false => set.exact_readable.entry(pattern.folded()).or_default().push(pattern.written),
            }
        }
        Self { readable, ..set }
    }

    pub fn entries(&self) -> Vec<ColumnRule> {
        self.rules.iter().map(|rule| rule.entry.clone()).collect()
    }

    fn named(&self, folded: &str) -> impl Iterator<Item = &Rule> {
        self.exact_rules.get(folded).into_iter().flatten().map(|&index| &self.rules[index])
    }

    fn wild(&self) -> impl Iterator<Item = &Rule> {
        self.wild_rules.iter().map(|&(_, index)| &self.rules[index])
    }

    /// A name that is spelled as in the data comes first, so look-alikes can be told apart.
    fn exact(&self, path: &Path) -> Result<Option<Verdict<'_>>> {
        let spellings = || path.spellings.iter().map(|spelling| spelling.text.as_str());
        let rules = || spellings().flat_map(|name| self.named(name)).filter(|rule| rule.may_reach(path));
        let readable = || spellings().filter_map(|name| self.exact_readable.get(name)).flatten();
        if let Some(rule) = rules().find(|rule| rule.pattern.written == path.written) {
            return Ok(Some(Verdict::Ruled(rule)));
        }
        if readable().any(|name| *name == path.written) {
            return Ok(Some(Verdict::Readable));
        }
        Ok(agreed(rules(), path)?.map(Verdict::Ruled).or_else(|| readable().next().map(|_| Verdict::Readable)))
    }

    fn by_wildcard(&self, path: &Path) -> Result<Option<Verdict<'_>>> {
        let matches = |rule: &&Rule| {
            rule.may_reach(path) && path.spellings.iter().any(|name| rule.pattern.matches(name, name.text.len()))
        };
        let mut found = self.wild().filter(matches).peekable();
        let most = found.peek().map(|rule| rule.pattern.letters());
        Ok(agreed(found.take_while(|rule| Some(rule.pattern.letters()) == most), path)?.map(Verdict::Ruled))
    }

    /// The rule that names a struct or an object around this field.
    fn around(&self, path: &Path) -> Option<&Rule> {
        let name = &path.spellings[0];
        name.parents.iter().filter(|_| !path.is_in_keys).find_map(|&end| {
            self.named(&name.text[..end]).next().or_else(|| self.wild().find(|rule| rule.pattern.matches(name, end)))
        })
    }

    fn covers(&self, path: &Path) -> bool {
        let covers = |name: &Folded, end: usize| {
            self.exact_readable.contains_key(&name.text[..end])
                || self.wild_readable.iter().any(|pattern| pattern.matches(name, end))
        };
        // A star in place of a map's keys shows that the user takes them for names.
        let is_named_by_star = |name: &Folded| {
            let map = name.text.strip_suffix("key").filter(|_| path.is_in_keys);
            self.wild().any(|rule| Some(rule.pattern.head()) == map)
        };
        path.spellings.iter().any(|name| {
            covers(name, name.text.len()) || name.parents.iter().any(|&end| covers(name, end)) || is_named_by_star(name)
        })
    }

    /// The rules whose names go on where this folded one and a dot end.
    fn beneath<'a>(&'a self, parent: &str) -> impl Iterator<Item = &'a Rule> {
        let exact =
            self.exact_rules.range(String::from(parent)..).take_while(move |(name, _)| name.starts_with(parent));
        let exact = exact.flat_map(|(_, indexes)| indexes).map(|&index| &self.rules[index]);
        exact.chain(self.wild().filter(move |rule| rule.pattern.head().starts_with(parent)))
    }
}

impl Rule {
    fn may_reach(&self, path: &Path) -> bool {
        !path.is_in_keys || self.pattern.names_keys
    }
}

/// The first of some rules of equal rank, if all would do the same.
fn agreed<'a>(mut rules: impl Iterator<Item = &'a Rule>, path: &Path) -> Result<Option<&'a Rule>> {
    let Some(first) = rules.next() else { return Ok(None) };
    match rules.find(|other| pins::of_settings(&other.entry) != pins::of_settings(&first.entry)) {
        None => Ok(Some(first)),
        Some(other) => Err(ErrorKind::InvalidConfig.error(
            format!("the rules {:?} and {:?} both match {}", first.entry.column, other.entry.column, path.shown),
            "keep one of them, or give that column a rule in its own spelling",
        )),
    }
}

/// The rules of the policy file.
#[derive(Default)]
pub struct Rules {
    pub file: RuleSet,
    pub tables: BTreeMap<String, RuleSet>,
}

impl Rules {
    /// SQL engines ignore the case of a table's name, and its entry may leave out the catalog and the schema.
    pub fn find_table(&self, name: &str) -> Option<&RuleSet> {
        let alike = || self.tables.iter().find(|(table, _)| table.eq_ignore_ascii_case(name)).map(|(_, set)| set);
        self.tables
            .get(name)
            .or_else(alike)
            .or_else(|| self.find_table(name.split_once('.').filter(|_| name.matches('.').count() < 3)?.1))
    }

    pub fn table(&self, name: &str) -> Result<&RuleSet> {
        self.find_table(name).ok_or_else(|| {
            let names: Vec<_> = self.tables.keys().map(String::as_str).collect();
            let problem = format!("the policy file has no table {} under [tables]", crate::error::quoted(name));
            ErrorKind::InvalidArgument.error(problem, crate::suggestion::suggest(name, &names))
        })
    }

    /// Each rule with the name of its table, which is empty for the file's own.
    pub fn all(&self) -> impl Iterator<Item = (&str, &Rule)> {
        let sets = [("", &self.file)].into_iter().chain(self.tables.iter().map(|(name, set)| (name.as_str(), set)));
        sets.flat_map(|(table, set)| set.rules.iter().map(move |rule| (table, rule)))
    }

    /// `table` is empty for none.
    pub fn scope<'a>(&'a self, table: &str, request: Option<&'a RuleSet>) -> Result<Scope<'a>> {
        let table = (!table.is_empty()).then(|| self.table(table)).transpose()?;
        Ok(Scope { request, stored: table.into_iter().chain([&self.file]).collect() })
    }
}

/// The rules that hold for one table.
pub struct Scope<'a> {
    request: Option<&'a RuleSet>,
    /// The table's, then the file's.
    stored: Vec<&'a RuleSet>,
}

impl<'a> Scope<'a> {
    pub fn decide(&self, path: &Path) -> Result<Verdict<'a>> {
        let asked = self.request.map(|request| first_verdict(&[request], path)).transpose()?.flatten();
        if let Some(ruled @ Verdict::Ruled(_)) = asked {
            return Ok(ruled);
        }
        // What a request makes readable never takes a rule away.
        if let Some(verdict) = first_verdict(&self.stored, path)?.or(asked) {
            return Ok(verdict);
        }
        if let Some(rule) = self.sets().find_map(|set| set.around(path)) {
            let name = &rule.entry.column;
            return Err(ErrorKind::InvalidValue.error(
                format!("the rule {name:?} names a column that has fields of its own, such as {}", path.shown),
                format!("give those fields rules, as with \"{name}.*\", or name them in `readable`"),
            ));
        }
        let is_covered = !path.holds_raw_rows() && self.sets().any(|set| set.covers(path));
        Ok(if is_covered { Verdict::Covered } else { Verdict::Unknown })
    }

    pub fn has_rule(&self, folded: &str) -> bool {
        self.sets().flat_map(|set| &set.rules).any(|rule| rule.pattern.folded() == folded)
    }

    fn sets(&self) -> impl Iterator<Item = &'a RuleSet> {
        self.request.into_iter().chain(self.stored.iter().copied())
    }
}

fn first_verdict<'a>(sets: &[&'a RuleSet], path: &Path) -> Result<Option<Verdict<'a>>> {
    let exact = sets.iter().map(|set| set.exact(path));
    exact.chain(sets.iter().map(|set| set.by_wildcard(path))).find_map(Result::transpose).transpose()
}
