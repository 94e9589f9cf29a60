//! Matches the column names of a policy file with those of a data file.

use std::collections::{HashMap, HashSet};
use std::fmt;

use crate::error::{Error, Result};

const MAX_DEPTH: usize = 64;
const MAX_SHOWN: usize = 30;

/// `Card Number`, `card_number` and `cardNumber` fold to the same text. `_id` and `id` do not.
pub fn fold(name: &str) -> String {
    let mut folded = String::with_capacity(name.len());
    push_folded(&mut folded, name);
    folded
}

pub fn push_folded(folded: &mut String, name: &str) {
    for c in name.chars().filter(|c| !c.is_whitespace() && !matches!(c, '-' | '\u{feff}')) {
        if c == '_' && !folded.is_empty() && !folded.ends_with('.') {
            continue;
        } else if c.is_ascii() {
            folded.push(c.to_ascii_lowercase());
        } else {
            folded.extend(c.to_lowercase());
        }
    }
}

/// A file's names, each of which is found in constant time.
pub struct Index<'a> {
    names: &'a [String],
    by_folded: HashMap<String, Vec<usize>>,
    /// For each folded path that has names below it, the first of them.
    groups: HashMap<String, usize>,
}

impl<'a> Index<'a> {
    pub fn new(names: &'a [String]) -> Self {
        let (mut by_folded, mut groups) = (HashMap::<_, Vec<_>>::new(), HashMap::new());
        for (index, name) in names.iter().enumerate() {
            let folded = fold(name);
            for group in parents(&folded).take(MAX_DEPTH) {
                groups.entry(group.to_owned()).or_insert(index);
            }
            by_folded.entry(folded).or_default().push(index);
        }
        Self { names, by_folded, groups }
    }

    /// Finds the one name that `wanted` means. Look-alikes such as `Name` and `name` are told apart
    /// only if `configured` spells each exactly, so that neither is left readable unnoticed.
    pub fn get(&self, wanted: &str, configured: &HashSet<&str>) -> Result<Option<usize>> {
        let is_free = |&index: &usize| self.names[index] == wanted || !configured.contains(self.names[index].as_str());
        let mut found = self.by_folded.get(&fold(wanted)).into_iter().flatten().copied().filter(is_free);
        match (found.next(), found.next()) {
            (Some(first), Some(second)) => Err(Error::input(
                format!("the column appears twice, at positions {} and {}", first + 1, second + 1),
                "rename one of them; if their spellings differ, a rule for each spelling also works",
            )
            .in_column(wanted)),
            (only, _) => Ok(only),
        }
    }

    pub fn require(&self, wanted: &str) -> Result<usize> {
        self.get(wanted, &HashSet::new())?.ok_or_else(|| missing(wanted, self.names))
    }

    /// For a name that is no column, but may have columns below it.
    pub fn refuse_group(&self, wanted: &str) -> Result<()> {
        let Some(&inner) = self.groups.get(&fold(wanted)) else { return Ok(()) };
        let remedy = format!("name each of its fields instead, such as {:?}", self.names[inner]);
        Err(Error::config("the column is a struct or a map", remedy).in_column(wanted))
    }
}

/// Shows a near miss and nothing else: in a file without a header, `names` are somebody's data.
pub fn missing(wanted: &str, names: &[String]) -> Error {
    let remedy = match near_miss(wanted, names) {
        Some(name) => format!("did you mean {name:?}?"),
        None => {
            "correct the name; for a rule that is another file's, run `cellveil upgrade`, or choose rules with --only"
                .to_owned()
        }
    };
    Error::input("the file has no such column", remedy).in_column(wanted)
}

pub fn near_miss<'a>(wanted: &str, names: &'a [String]) -> Option<&'a String> {
    let folded = fold(wanted);
    let allowed = (folded.chars().count() / 4).min(2);
    let nearest = names.iter().map(|name| (strsim::osa_distance(&fold(name), &folded), name)).min();
    nearest.filter(|(distance, _)| *distance <= allowed).map(|(_, name)| name)
}

/// The dotted paths that `path` lies below, from the outermost.
pub fn parents(path: &str) -> impl Iterator<Item = &str> {
    path.match_indices('.').map(|(dot, _)| &path[..dot])
}

/// Whether the folded dotted path `inner` lies below `outer`.
pub fn is_below(inner: &str, outer: &str) -> bool {
    inner.strip_prefix(outer).is_some_and(|rest| rest.starts_with('.'))
}

/// Whether a name looks like a value, by which a JSON object can be keyed.
pub fn may_be_data(name: &str) -> bool {
    name.contains('@') || name.len() > 64 || name.bytes().filter(u8::is_ascii_digit).count() > 4
}

/// Names for a message: the first few, and none that may be data.
#[derive(Default)]
pub struct Shown {
    names: Vec<String>,
    has_more: bool,
}

impl Shown {
    pub fn add(&mut self, name: &str) {
        if self.names.iter().any(|shown| shown == name) {
            return;
        }
        if may_be_data(name) || self.names.len() == MAX_SHOWN {
            self.has_more = true;
        } else {
            self.names.push(name.to_owned());
        }
    }

    pub fn extend(&mut self, other: Self) {
        other.names.iter().for_each(|name| self.add(name));
        self.has_more |= other.has_more;
    }

    pub fn is_empty(&self) -> bool {
        self.names.is_empty() && !self.has_more
    }
}

impl fmt::Display for Shown {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = self.names.iter().map(|name| format!("{name:?}"));
        let more = self.has_more.then(|| "columns that are not named here".to_owned());
        f.write_str(&names.chain(more).collect::<Vec<_>>().join(", "))
    }
}
