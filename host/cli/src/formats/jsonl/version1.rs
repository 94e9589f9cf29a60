//! How a version 1 policy file meets JSON: a dotted path names nested keys, or one key with dots in it.

use std::collections::{HashMap, HashSet};
use std::io::{Read, Seek, Write};

use tempfile::SpooledTempFile;

use super::layout::{Layout, Piece};
use super::lexer::Kind;
use super::lookup;
use super::pieces::{Contexts, Pieces};
use super::reader::Reader;
use super::verdict::{Segment, Verdict, dotted};
use crate::error::{Error, Result};
use crate::formats::text::{Text, count_lines};
use crate::job::Job;
use crate::names;

const SPOOLED_IN_MEMORY: usize = 32 << 20;

/// The rules by their folded paths.
pub struct Names<'a> {
    job: &'a Job<'a>,
    columns: HashMap<String, Vec<usize>>,
    /// The first rule below each path.
    parents: HashMap<String, usize>,
    contexts: HashMap<String, usize>,
    context_parents: HashSet<String>,
    /// The objects whose keys are protected.
    maps: HashMap<String, usize>,
}

impl<'a> Names<'a> {
    /// `for_keys` are the folded rules that mean the keys of an object.
    pub fn new(job: &'a Job<'a>, for_keys: &[String]) -> Self {
        let (columns, parents, contexts, context_parents, maps) = Default::default();
        let mut this = Self { job, columns, parents, contexts, context_parents, maps };
        for (index, rule) in job.rules.iter().enumerate() {
            let column = names::fold(&rule.column);
            for parent in names::parents(&column) {
                this.parents.entry(parent.to_owned()).or_insert(index);
            }
            if let Some(context) = rule.context.as_deref().map(names::fold) {
                this.context_parents.extend(names::parents(&context).map(str::to_owned));
                this.contexts.entry(context).or_insert(index);
            }
            match column.strip_suffix(".key").filter(|_| for_keys.contains(&column)) {
                Some(map) => drop(this.maps.insert(map.to_owned(), index)),
                None => this.columns.entry(column).or_default().push(index),
            }
        }
        this
    }

    pub fn verdict(&self, path: &[Segment], kind: Kind) -> Verdict {
        let Some(exact) = dotted(path) else { return Verdict { descends: true, ..Verdict::default() } };
        let folded = names::fold(&exact);
        let rules = self.columns.get(&folded).into_iter().flatten().copied();
        let rule = rules.max_by_key(|&rule| self.job.rules[rule].column == exact);
        let (below, context_of) = (self.parents.get(&folded).copied(), self.contexts.get(&folded).copied());
        let descends = rule.or(below).or(context_of).is_some() || self.context_parents.contains(&folded);
        let is_copied = if matches!(kind, Kind::Object | Kind::Array) { !descends } else { rule.or(below).is_none() };
        if is_copied && kind != Kind::Null && self.job.names_readable() {
            self.job.leave_readable(&exact);
        }
        Verdict { rule, keys: self.maps.get(&folded).copied(), below, context_of, descends }
    }

    /// The first rule that has the same context as `rule`.
    pub fn first_with_context_of(&self, rule: usize) -> Option<usize> {
        self.contexts.get(&names::fold(self.job.rules[rule].context.as_ref()?)).copied()
    }
}

/// The rules that end in `.key`, folded. Each means a member of that name if the data has one anywhere,
/// as it did in the first release, and else the keys of an object.
pub fn rules_ending_in_key(job: &Job) -> Vec<String> {
    let rules = job.columns().into_iter().filter(|_| !job.is_strict());
    rules.map(names::fold).filter(|rule| rule.ends_with(".key")).collect()
}

/// Reads until each of `rules` has met a member named `key`, and leaves there those that have not.
pub fn drop_rules_for_members(
    rules: &mut Vec<String>,
    text: Text,
    layout: Layout,
    mut keep: impl FnMut(&Piece) -> Result<()>,
) -> Result<Text> {
    let (mut pieces, mut rows, mut lines) = (Pieces::new(text, layout, Contexts::default()), 0, 0);
    while !rules.is_empty()
        && let Some(piece) = pieces.next()
    {
        let shift = |error: Error| error.shifted(rows, lines);
        let piece = piece.map_err(shift)?;
        let mut reader = Reader::new(&piece, layout);
        while let Some(first) = reader.token().map_err(shift)? {
            rules.retain(|rule| !lookup::find(reader.text, first.start, None, rule).has_key);
            reader.skip(first).map_err(shift)?;
        }
        (rows, lines) = (rows + reader.rows, lines + count_lines(&piece.bytes));
        keep(&piece)?;
    }
    Ok(pieces.into_text())
}

/// As `drop_rules_for_members`, and gives the whole text again. Beyond 32 MiB it waits in a file without a name.
pub fn look_ahead(rules: &mut Vec<String>, text: Text, layout: Layout) -> Result<Text> {
    if rules.is_empty() {
        return Ok(text);
    }
    let failed = |cause| Error::io("write a temporary copy", std::env::temp_dir().display(), &cause);
    let (encoding, mut seen) = (text.encoding, SpooledTempFile::new(SPOOLED_IN_MEMORY));
    let keep = |piece: &Piece| seen.write_all(&piece.bytes[piece.opening..]).map_err(failed);
    let rest = drop_rules_for_members(rules, text, layout, keep)?;
    seen.rewind().map_err(failed)?;
    Text::new(Box::new(seen.chain(rest.into_rest())), encoding)
}
