//! Replaces spans of a piece of text with their results, and copies every other byte.

use std::collections::VecDeque;
use std::num::NonZero;
use std::ops::Range;

use super::{Encoding, count_lines, line_of};
use crate::cells::{Action, Beside, Cells, Rule, Tally};
use crate::error::{Error, Kind, Result};
use crate::job::Job;

/// The first UTF-8 byte of U+0300 to U+033F.
const COMBINING_ACCENT: u8 = 0xcc;

/// One record may hold millions of cells, so a caller flushes when this many, or this many bytes, are waiting.
const MOST_EDITS: usize = 1 << 16;
const MOST_BYTES: usize = 8 << 20;

/// A span to replace. `style` is what the format must remember to write the result.
pub struct Edit<S> {
    pub span: Range<usize>,
    pub rule: usize,
    pub style: S,
}

pub struct Splice<'a, S> {
    piece: &'a [u8],
    job: &'a Job<'a>,
    is_repeat: bool,
    /// Those of the job so far, where they are quicker to reach.
    rules: Vec<&'a Rule>,
    /// For each rule that has cells waiting.
    cells: Vec<Option<Cells<'a>>>,
    seeks_accents: bool,
    /// In the order of the text, each with its row.
    edits: Vec<(Edit<S>, Option<NonZero<u64>>)>,
    /// Spans that give way to a text of their own, in the order of the piece.
    patches: VecDeque<(Range<usize>, &'a [u8])>,
    waiting_bytes: usize,
    out: Vec<u8>,
    /// How much of the piece `out` stands for.
    copied: usize,
    /// An offset and its line, from which the next failure's line is counted.
    last_failure: (usize, u64),
    /// The caller counts each row before it adds that row's cells.
    pub tally: Tally,
    /// Set while the caller adds cells that belong to no row.
    pub between_rows: bool,
}

impl<'a, S> Splice<'a, S> {
    pub fn new(piece: &'a [u8], job: &'a Job, is_repeat: bool) -> Self {
        Self {
            piece,
            job,
            is_repeat,
            rules: Vec::new(),
            cells: Vec::new(),
            // JSON may hide them in escapes.
            seeks_accents: job.action == Action::Protect && memchr::memchr2(COMBINING_ACCENT, b'\\', piece).is_some(),
            edits: Vec::new(),
            patches: VecDeque::new(),
            waiting_bytes: 0,
            out: Vec::with_capacity(piece.len() + piece.len() / 8),
            copied: 0,
            last_failure: (0, 1),
            tally: Tally { lines: count_lines(piece), ..Tally::new(job.rules.len()) },
            between_rows: false,
        }
    }

    /// Places an error in the current row.
    pub fn locate(&self, error: Error, offset: usize) -> Error {
        error.in_row(self.tally.rows).on_line(line_of(self.piece, offset))
    }

    pub fn add(&mut self, edit: Edit<S>, value: Result<&[u8]>, beside: &Beside<&[u8]>) {
        if edit.rule >= self.rules.len() {
            self.take_new_rules();
        }
        let rule = self.rules[edit.rule];
        if value.as_ref().is_ok_and(|value| rule.keeps(value)) {
            return self.tally.column(edit.rule).kept += 1;
        }
        let cells = self.cells[edit.rule].get_or_insert_with(|| Cells::of_text(rule));
        match value {
            Ok(value) => {
                if self.seeks_accents && value.contains(&COMBINING_ACCENT) && rule.policy.info().deterministic {
                    self.tally.decomposed += 1;
                }
                cells.push(value, beside);
                self.waiting_bytes += value.len() + beside[0].len() + beside[1].len() + beside[2].len();
            }
            Err(error) => cells.push_failure(error),
        }
        self.edits.push((edit, NonZero::new(self.tally.rows).filter(|_| !self.between_rows)));
    }

    /// Replaces a span that is no cell, and that starts after the last flush.
    pub fn patch(&mut self, span: Range<usize>, text: &'a [u8]) {
        self.patches.push_back((span, text));
    }

    #[cold]
    fn take_new_rules(&mut self) {
        let job = self.job;
        self.rules.extend((self.rules.len()..job.rules.len()).map(|rule| &job.rules[rule]));
        self.cells.resize_with(self.rules.len(), || None);
    }

    pub fn is_full(&self) -> bool {
        self.edits.len() >= MOST_EDITS || self.waiting_bytes >= MOST_BYTES
    }

    /// Writes the results of the cells that wait, and gives the length of all that is written so far.
    ///
    /// `write` appends a result, or a null for `None`, and says whether the cell's spelling can be restored.
    pub fn flush(
        &mut self,
        encoding: Encoding,
        write: impl Fn(&Edit<S>, Option<&[u8]>, &mut Vec<u8>) -> Result<bool>,
    ) -> Result<usize> {
        if self.job.action == Action::Verify {
            self.edits.clear();
            self.cells.iter_mut().filter_map(Option::take).try_for_each(Cells::count)?;
        }
        let results =
            self.cells.iter_mut().map(|cells| cells.take().map(|cells| cells.run(self.is_repeat)).transpose());
        let (mut results, out) = (results.collect::<Result<Vec<_>>>()?, &mut self.out);
        for (rule, results) in results.iter().enumerate() {
            self.tally.column(rule).unmoved += results.as_ref().map_or(0, |results| results.unmoved);
        }
        for (edit, row) in self.edits.drain(..) {
            copy(self.piece, self.copied..edit.span.start, &mut self.patches, out);
            self.copied = edit.span.end;
            let (start, results) = (out.len(), results[edit.rule].as_mut().expect("each edit has a cell"));
            let (rule, column) = (self.rules[edit.rule], self.tally.column(edit.rule));
            let written = results.take_next().and_then(|result| {
                column.is_fragile = column.is_fragile || rule.is_fragile(&self.piece[edit.span.clone()], result);
                write(&edit, Some(result), out)
            });
            match written.and_then(|exact| check_spelling(&out[start..], encoding).map(|()| exact)) {
                Ok(exact) => {
                    column.changed += 1;
                    self.tally.respelled += u64::from(!exact);
                }
                Err(error) => {
                    let mut locate = |mut error: Error| {
                        let (offset, line) = self.last_failure;
                        self.last_failure = (edit.span.start, line + count_lines(&self.piece[offset..edit.span.start]));
                        error.position.row = row.map(NonZero::get);
                        error.on_line(self.last_failure.1).in_column(&rule.column)
                    };
                    out.truncate(start);
                    match row.filter(|_| self.job.sets_rows_aside()) {
                        _ if error.kind != Kind::BadCell => return Err(locate(error)),
                        Some(row) => column.bad_rows.add(row.get(), &rule.column, &error),
                        // A place that cannot be null refuses it, and the cell's own fault is then the one to report.
                        None if self.job.null_on_error && write(&edit, None, out).is_ok() => {}
                        None => return Err(locate(error)),
                    }
                    column.add_failure(error, locate);
                }
            }
        }
        self.waiting_bytes = 0;
        Ok(out.len())
    }

    /// Flushes, and gives the whole piece as it is to be written.
    pub fn finish(
        mut self,
        encoding: Encoding,
        write: impl Fn(&Edit<S>, Option<&[u8]>, &mut Vec<u8>) -> Result<bool>,
    ) -> Result<(Vec<u8>, Tally)> {
        self.flush(encoding, write)?;
        copy(self.piece, self.copied..self.piece.len(), &mut self.patches, &mut self.out);
        Ok((self.out, self.tally))
    }
}

/// Appends a stretch of the piece, with the patches that lie in it.
#[inline]
fn copy(piece: &[u8], mut stretch: Range<usize>, patches: &mut VecDeque<(Range<usize>, &[u8])>, out: &mut Vec<u8>) {
    while let Some((span, text)) = patches.pop_front_if(|(span, _)| span.end <= stretch.end) {
        out.extend_from_slice(&piece[stretch.start..span.start]);
        out.extend_from_slice(text);
        stretch.start = span.end;
    }
    out.extend_from_slice(&piece[stretch]);
}

fn check_spelling(written: &[u8], encoding: Encoding) -> Result<()> {
    if encoding.can_spell(written) {
        return Ok(());
    }
    Err(Error::cell(
        format!("the result has a character that {} cannot spell", encoding.name()),
        "save the file as UTF-8 first",
    ))
}
