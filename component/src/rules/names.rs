//! How a name in the policy file finds a field. `docs/columns.md` states the rules.

use crate::prelude::*;
use crate::suggestion::slips;
use crate::wit_rules::Step;

/// Each such step may be left out of a name, so their number is the logarithm of a path's spellings.
const MOST_OPTIONAL_STEPS: usize = 6;
/// Stands for an array's elements, which only `*` matches.
const ELEMENT: &str = "\0";

/// A name in which `Card Number`, `card_number` and `cardNumber` are the same. `_id` and `id` are not.
#[derive(Clone, Default)]
pub struct Folded {
    pub text: String,
    /// The offsets at which a word starts or ends, ascending.
    breaks: Vec<usize>,
    /// The offsets at which each step but the last ends.
    pub parents: Vec<usize>,
}

impl Folded {
    pub fn of(name: &str) -> Self {
        let mut folded = Self::default();
        folded.push(name, true);
        folded
    }

    fn push_step(&mut self, name: &str) {
        if !self.breaks.is_empty() {
            self.parents.push(self.text.len());
            self.push(".", false);
        }
        self.push(name, true);
    }

    fn push(&mut self, name: &str, mut at_start: bool) {
        let mut before = ' ';
        for c in name.chars() {
            let goes_on = before.is_alphanumeric()
                && c.is_alphanumeric()
                && before.is_numeric() == c.is_numeric()
                && !(before.is_lowercase() && c.is_uppercase());
            if !goes_on {
                self.breaks.push(self.text.len());
            }
            before = c;
            if !(is_separator(c) && (c != '_' || !at_start)) {
                self.text.extend(c.to_lowercase());
                at_start = c == '.';
            }
        }
        self.breaks.push(self.text.len());
    }

    fn is_break(&self, at: usize) -> bool {
        self.breaks.binary_search(&at).is_ok()
    }
}

fn is_separator(c: char) -> bool {
    c.is_whitespace() || matches!(c, '_' | '-' | '\u{feff}')
}

/// A field's path in each form that a name may give it.
pub struct Path {
    /// Its names as they stand in the data, with dots between them.
    pub written: String,
    /// For messages, in quotes.
    pub shown: String,
    /// The shortest first.
    pub spellings: Vec<Folded>,
    pub is_in_keys: bool,
}

impl Path {
    pub fn new(steps: &[Step]) -> Self {
        let (mut names, mut spellings) = (Vec::new(), vec![Folded::default()]);
        // Without the steps that lead to an inner map, its keys would pass for those of the outer one.
        let leads_to_keys = |at: usize| {
            matches!(steps[at..].iter().find(|step| matches!(step, Step::Name(_) | Step::Key)), Some(Step::Key))
        };
        for (at, step) in steps.iter().enumerate() {
            let (name, is_optional) = match step {
                Step::Name(name) => (name.as_str(), false),
                Step::Key => ("key", false),
                Step::Value => ("value", !leads_to_keys(at)),
                Step::Element => (ELEMENT, true),
            };
            let without = if is_optional { spellings.len() } else { 0 };
            if !is_optional {
                names.push(name);
            } else if without < 1 << MOST_OPTIONAL_STEPS {
                spellings.extend_from_within(..);
            }
            spellings[without..].iter_mut().for_each(|spelling| spelling.push_step(name));
        }
        let shown: Vec<_> = names.iter().map(|&name| if may_be_a_value(name) { "…" } else { name }).collect();
        Self {
            written: names.join("."),
            shown: format!("{:?}", shown.join(".")),
            spellings,
            is_in_keys: steps.iter().any(|step| matches!(step, Step::Key)),
        }
    }

    /// Spark and Databricks put rows that they could not read here, whole. No wildcard makes these readable.
    pub fn holds_raw_rows(&self) -> bool {
        self.is_spelled("_corruptrecord") || self.is_spelled("_rescueddata")
    }

    pub fn is_spelled(&self, folded: &str) -> bool {
        self.spellings.iter().any(|spelling| spelling.text == folded)
    }
}

/// A JSON key, or the first row of a file without a header, may be somebody's data.
fn may_be_a_value(name: &str) -> bool {
    let is_address = name.split_once('@').is_some_and(|(local, _)| !local.is_empty());
    is_address || name.chars().count() > 64 || name.bytes().filter(u8::is_ascii_digit).count() > 4
}

/// A name in the policy file.
pub struct Pattern {
    /// What stands before, between and after its stars.
    pieces: Vec<Piece>,
    /// Without its escapes.
    pub written: String,
    /// Only a name that says `key` reaches a map's keys.
    pub names_keys: bool,
}

struct Piece {
    text: String,
    /// A separator beside a star asks for a whole word, so that `*_id` does not match `paid`.
    starts_word: bool,
    ends_word: bool,
}

impl Pattern {
    /// Version 1 has neither wildcards nor escapes.
    pub fn literal(name: &str) -> Self {
        Self::of_pieces(name, &[name.into()])
    }

    pub fn new(name: &str) -> Self {
        let (mut pieces, mut piece) = (Vec::new(), String::new());
        let mut chars = name.chars();
        while let Some(c) = chars.next() {
            match c {
                '*' => pieces.push(core::mem::take(&mut piece)),
                '\\' if ["*", "\\", "key"].iter().any(|next| chars.as_str().starts_with(next)) => {
                    piece.extend(chars.next());
                }
                _ => piece.push(c),
            }
        }
        pieces.push(piece);
        Self::of_pieces(name, &pieces)
    }

    fn of_pieces(name: &str, pieces: &[String]) -> Self {
        let fold = |(place, piece): (usize, &String)| {
            let mut folded = Folded::default();
            folded.push(piece, place == 0);
            let (starts_word, ends_word) = (piece.starts_with(is_separator), piece.ends_with(is_separator));
            Piece { text: folded.text, starts_word, ends_word }
        };
        Self {
            pieces: pieces.iter().enumerate().map(fold).collect(),
            written: pieces.join("*"),
            names_keys: name.split('.').skip(1).any(|step| step.eq_ignore_ascii_case("key")),
        }
    }

    pub fn has_wildcard(&self) -> bool {
        self.pieces.len() > 1
    }

    /// The folded text before the first star.
    pub fn head(&self) -> &str {
        &self.pieces[0].text
    }

    /// The folded name, which is the same for two spellings of one pattern.
    pub fn folded(&self) -> String {
        self.pieces.iter().map(|piece| piece.text.as_str()).collect::<Vec<_>>().join("*")
    }

    pub fn letters(&self) -> usize {
        self.pieces.iter().map(|piece| piece.text.len()).sum()
    }

    /// Whether it matches the first `end` bytes of `name`.
    pub fn matches(&self, name: &Folded, end: usize) -> bool {
        let text = &name.text.as_bytes()[..end];
        let stands_at = |piece: &Piece, at: usize| {
            text[at..].starts_with(piece.text.as_bytes())
                && (!piece.starts_word || name.is_break(at))
                && (!piece.ends_word || name.is_break(at + piece.text.len()))
        };
        let [first, middle @ .., last] = &self.pieces[..] else { return text == self.head().as_bytes() };
        let Some(last_at) = end.checked_sub(last.text.len()).filter(|&at| stands_at(first, 0) && stands_at(last, at))
        else {
            return false;
        };
        let after =
            |from: usize, piece: &Piece| (from..=end).find(|&at| stands_at(piece, at)).map(|at| at + piece.text.len());
        middle.iter().try_fold(first.text.len(), after).is_some_and(|at| at <= last_at)
    }

    /// Whether a slip of the hand is all that keeps it from matching `name`.
    pub fn nearly_matches(&self, name: &Folded) -> bool {
        let allowed = (self.letters() / 4).min(2);
        let [first, .., last] = &self.pieces[..] else { return slips(self.head(), &name.text, allowed) <= allowed };
        let least = |piece: &Piece, part: &dyn Fn(usize) -> core::ops::Range<usize>| {
            name.breaks.iter().map(|&at| slips(&piece.text, &name.text[part(at)], allowed)).min().unwrap_or(0)
        };
        (1..=allowed).contains(&(least(first, &|at| 0..at) + least(last, &|at| at..name.text.len())))
    }
}
