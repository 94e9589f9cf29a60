//! JSON Lines. A dotted path names nested keys, or one key with dots in it, and looks through arrays.

mod parse;
mod style;

use std::borrow::Cow;

use cellveil_host::ValueType;

use self::parse::{elements, for_each_record, members, scalar};
use self::style::Style;
use super::Sample;
use super::text::{self, BYTE_ORDER_MARK, Edit, Encoding, Splice, Text, last_line_end};
use crate::cells::{Action, Job, Tally};
use crate::error::{Error, Result};
use crate::names;
use crate::storage::Output;

pub fn rewrite(mut text: Text, job: &Job, output: &mut Output) -> Result<Tally> {
    let mut paths = Vec::new();
    for (rule, entry) in job.rules.iter().enumerate() {
        let path = |exact, is_context| Path { exact, folded: names::fold(exact), rule, is_context };
        paths.push(path(&entry.column, false));
        paths.extend(entry.context.as_deref().map(|context| path(context, true)));
    }
    let records = Records { paths, encoding: text.encoding, job };
    let preamble = take_byte_order_mark(&mut text);
    text::rewrite(preamble, text, last_line_end, |piece| records.rewrite(piece), job, output)
}

/// Goes by the first signs, in any encoding. A table's first column may be called `[id]` or `nullable`.
pub fn is_json(head: &[u8]) -> bool {
    let mut signs = &head.iter().copied().filter(u8::is_ascii_graphic).collect::<Vec<_>>()[..];
    let is_array = signs.starts_with(b"[");
    signs = &signs[usize::from(is_array)..];
    while let Some(rest) = signs.strip_prefix(if is_array { &b"null,"[..] } else { b"null" }) {
        signs = rest;
    }
    signs.starts_with(b"{") || (is_array && signs == b"]")
}

fn take_byte_order_mark(text: &mut Text) -> Vec<u8> {
    text.take(if text.starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK.len() } else { 0 })
}

/// A rule's column or its context.
struct Path<'a> {
    exact: &'a str,
    folded: String,
    rule: usize,
    is_context: bool,
}

struct Records<'a> {
    paths: Vec<Path<'a>>,
    encoding: Encoding,
    job: &'a Job<'a>,
}

/// What must be known of a cell to write its result.
struct Spelling {
    style: Style,
    /// Whether `style` gives back the very bytes of the value.
    exact: bool,
    /// Whether white space of the file's own follows, which would be taken for a mark.
    before_false_mark: bool,
}

impl Records<'_> {
    fn rewrite(&self, piece: &[u8]) -> Result<(Vec<u8>, Tally)> {
        let mut splice = Splice::new(piece, self.job);
        let mut search = Search { paths: &self.paths, exact: String::new(), folded: String::new(), hits: Vec::new() };
        for_each_record(piece, |record| {
            splice.tally.rows += 1;
            search.hits.clear();
            search.object(record, 0)?;
            for hit in &search.hits {
                let column = &mut splice.tally.columns[hit.path.rule];
                if hit.path.is_context {
                    column.context_found |= hit.is_whole_path;
                    continue;
                }
                column.found |= hit.is_whole_path;
                let context = search.context_of(hit.path.rule)?;
                self.add(&mut splice, piece, hit, context.as_bytes());
            }
            Ok(())
        })?;
        splice.finish(self.encoding, |edit, result, out| {
            match result {
                Some(result) => self.write(edit, &String::from_utf8_lossy(result), out),
                None => out.extend(b"null"),
            }
            Ok(edit.style.exact)
        })
    }

    fn add(&self, splice: &mut Splice<Spelling>, piece: &[u8], hit: &Hit, context: &[u8]) {
        let (rule, raw) = (hit.path.rule, hit.raw);
        let start = raw.as_ptr().addr() - piece.as_ptr().addr();
        let (mut end, mut style) = (start + raw.len(), Style::of(raw.as_bytes()));
        if self.job.action != Action::Protect
            && let Some((marked, length)) = Style::read_mark(&piece[end..])
        {
            (style, end) = (marked, end + length);
        }
        let value = match scalar(raw) {
            _ if raw.starts_with('{') => Err(Error::cell(
                "the value is an object",
                format!("name each of its fields instead, as in {}.field", hit.path.exact),
            )),
            Ok(text) if !hit.is_whole_path && !self.job.rules[rule].keeps(text.as_bytes()) => Err(Error::cell(
                "the path leads into a value that is not an object, and that value may hold the data",
                "give the records one shape, or protect that value as a whole",
            )),
            other => other,
        };
        let exact = match &value {
            Ok(text) if self.job.action == Action::Protect && raw.contains('\\') => {
                let mut again = Vec::new();
                style.write_string(text, &mut again);
                again == raw.as_bytes()
            }
            _ => true,
        };
        let before_false_mark = Style::read_mark(&piece[end..]).is_some();
        let edit = Edit { span: start..end, rule, style: Spelling { style, exact, before_false_mark } };
        splice.add(edit, value.as_deref().map(str::as_bytes).map_err(Error::clone), context);
    }

    fn write(&self, edit: &Edit<Spelling>, result: &str, out: &mut Vec<u8>) {
        let Spelling { style, before_false_mark, .. } = edit.style;
        let may_be_bare = self.job.action == Action::Reveal || self.job.rules[edit.rule].gives_numbers();
        let start = out.len();
        if style.is_bare() && may_be_bare && parse::is_bare(result) {
            out.extend(result.bytes());
        } else {
            style.write_string(result, out);
        }
        if self.job.action.makes_tokens() && (before_false_mark || Style::of(&out[start..]) != style) {
            style.write_mark(out);
        }
    }
}

struct Hit<'a> {
    path: &'a Path<'a>,
    raw: &'a str,
    /// False for a scalar that stands where the path needs an object.
    is_whole_path: bool,
}

/// Walks one record, down the configured paths only.
struct Search<'a> {
    paths: &'a [Path<'a>],
    /// The path so far.
    exact: String,
    folded: String,
    /// In the order of the text.
    hits: Vec<Hit<'a>>,
}

impl<'a> Search<'a> {
    fn object(&mut self, raw: &'a str, depth: usize) -> Result<()> {
        let (exact_length, folded_length) = (self.exact.len(), self.folded.len());
        let mut seen = Vec::new();
        for (key, value) in members(raw, depth)? {
            let dot = if depth > 0 { "." } else { "" };
            self.exact.extend([dot, &key]);
            self.folded.push_str(dot);
            names::push_folded(&mut self.folded, &key);
            if let Some(path) = self.column_here() {
                if seen.contains(&path.rule) {
                    let error = Error::input("the key appears twice in one object", "remove or rename one of them");
                    return Err(error.in_column(path.exact));
                }
                seen.push(path.rule);
            }
            if self.paths.iter().any(|path| path.folded == self.folded || names::is_below(&path.folded, &self.folded)) {
                self.value(value, depth + 1)?;
            }
            self.exact.truncate(exact_length);
            self.folded.truncate(folded_length);
        }
        Ok(())
    }

    fn column_here(&self) -> Option<&'a Path<'a>> {
        let here = self.paths.iter().filter(|path| !path.is_context && path.folded == self.folded);
        here.max_by_key(|path| path.exact == self.exact)
    }

    fn value(&mut self, raw: &'a str, depth: usize) -> Result<()> {
        if raw.starts_with('[') {
            let mut elements = elements(raw, depth)?.peekable();
            if elements.peek().is_none() {
                // An empty array shows that the path exists. Like a null, it is kept.
                self.hits.extend(self.column_here().map(|path| Hit { path, raw, is_whole_path: true }));
            }
            return elements.try_for_each(|element| self.value(element, depth + 1));
        }
        let contexts = self.paths.iter().filter(|path| path.is_context && path.folded == self.folded);
        self.hits.extend(contexts.map(|path| Hit { path, raw, is_whole_path: true }));
        if let Some(path) = self.column_here() {
            self.hits.push(Hit { path, raw, is_whole_path: true });
        } else if raw.starts_with('{') {
            self.object(raw, depth)?;
        } else {
            let below = self.paths.iter().find(|path| !path.is_context && names::is_below(&path.folded, &self.folded));
            self.hits.extend(below.map(|path| Hit { path, raw, is_whole_path: false }));
        }
        Ok(())
    }

    fn context_of(&self, rule: usize) -> Result<Cow<'a, str>> {
        let mut hits = self.hits.iter().filter(|hit| hit.path.is_context && hit.path.rule == rule);
        match (hits.next(), hits.next()) {
            (None, _) => Ok(Cow::Borrowed("")),
            (Some(hit), None) if !hit.raw.starts_with('{') => scalar(hit.raw).map_err(|e| e.in_column(hit.path.exact)),
            (Some(hit), _) => Err(Error::input(
                "the context is not a single value in this record",
                "choose a key that holds one string or number in each record",
            )
            .in_column(hit.path.exact)),
        }
    }
}

pub fn sample(mut text: Text, sample: &mut Sample) -> Result<()> {
    take_byte_order_mark(&mut text);
    let (mut rows, mut lines) = (0, 0);
    for piece in text.pieces(last_line_end) {
        let (rows_before, piece) = (rows, piece.map_err(|error| error.shifted(rows, lines))?);
        let read = for_each_record(&piece, |record| {
            rows += 1;
            if sample.start_row() { sample_value(record, "", 0, sample) } else { Ok(()) }
        });
        read.map_err(|error| error.shifted(rows_before, lines))?;
        lines += text::count_lines(&piece);
        if sample.is_full() {
            sample.may_lack_columns = true;
            break;
        }
    }
    Ok(())
}

fn sample_value(raw: &str, path: &str, depth: usize, sample: &mut Sample) -> Result<()> {
    let dot = if depth > 0 { "." } else { "" };
    match raw.as_bytes()[0] {
        b'{' => members(raw, depth)?
            .into_iter()
            .try_for_each(|(key, value)| sample_value(value, &format!("{path}{dot}{key}"), depth + 1, sample)),
        b'[' => elements(raw, depth)?.try_for_each(|element| sample_value(element, path, depth + 1, sample)),
        // A null may stand for a missing object, so it makes no column.
        b'n' => Ok(()),
        _ => {
            let column = sample.column(path, Some(ValueType::Text));
            sample.columns[column].is_json_number |= !raw.starts_with('"');
            sample.add(column, scalar(raw).unwrap_or_default().as_bytes());
            Ok(())
        }
    }
}
