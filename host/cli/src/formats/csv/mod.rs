//! CSV, TSV and their kin.

#[cfg(test)]
mod fuzz;
mod rejects;
mod scan;
mod sniff;
mod versions;

pub use scan::Quotes;
pub use sniff::is_delimiter;

use std::ops::Range;

use cellveil_host::ValueType;

use self::scan::{Dialect, Field};
use self::sniff::{Layout, sniff};
use self::versions::Patch;
use super::text::{self, Edit, Encoding, Preamble, Splice, Text, line_of, not_utf8};
use super::{ReadOptions, Sample};
use crate::cells::{self, Beside, REJECT_COLUMNS, Rule, Tally, Target, refuse_reject_columns};
use crate::error::{Error, Kind, Result};
use crate::job::Job;
use crate::report::count;
use crate::storage::Output;

/// Gives `None` for a blank file, which is copied.
pub fn rewrite(
    mut text: Text,
    tabs: bool,
    options: &ReadOptions,
    job: &Job,
    output: &mut Output,
) -> Result<Option<Tally>> {
    let Some(layout) = layout_of(&mut text, tabs, options, &job.columns())? else {
        let blank = text.take(text.head().len());
        return text::rewrite(blank.into(), text, <[u8]>::len, |_| Ok(Default::default()), job, output).map(|_| None);
    };
    // A delimiter at the end of each line makes a column without a name, which is harmless while it is blank.
    let is_unnamed = |&column: &usize| layout.names[column].trim().is_empty();
    let needs_blanks = (0..layout.names.len()).any(|column| is_unnamed(&column)) && job.is_unknown("");
    let (blanks, columns): (Vec<_>, Vec<_>) = (0..layout.names.len()).partition(|at| needs_blanks && is_unnamed(at));
    let fields: Vec<_> = columns.iter().map(|&column| cells::Field::text(&layout.names[column])).collect();
    let targets = job.locate(&fields).map_err(|error| explain_missing(error, &layout, options))?;
    let in_table = |field: usize| Ok(columns[field]);
    let with_rule = |target: &Target| Ok((target.try_map(in_table)?, &job.rules[target.rule]));
    let targets = targets.iter().map(with_rule).collect::<Result<_>>()?;
    let (dialect, encoding) = (layout.dialect, text.encoding);
    let mut preamble = Preamble::from(text.take(layout.body));
    if job.sets_rows_aside() && !options.no_header {
        refuse_reject_columns(layout.names.iter().map(String::as_str))?;
        preamble.of_rejects = rejects::extended(&preamble.of_output, dialect, REJECT_COLUMNS);
    }
    let patch = Patch::new(job.version_edit().try_map(in_table)?, dialect);
    if let (Some(patch), Some(name)) = (&patch, job.version_column()) {
        patch.edit_header(&mut preamble.of_output, &layout, name)?;
    }
    let table = Table { patch, dialect, width: layout.names.len(), encoding, targets, blanks, job };
    let last_record_end = |text: &[u8]| dialect.last_record_end(text);
    let mut tally = text::rewrite(preamble, text, last_record_end, |piece| table.sift(piece), job, output)?;
    if layout.titles > 0 {
        tally.notes.push(format!("copied {} above the header unchanged", count(layout.titles as u64, "line")));
    }
    Ok(Some(tally))
}

fn layout_of(text: &mut Text, tabs: bool, options: &ReadOptions, wanted: &[&str]) -> Result<Option<Layout>> {
    let mut layout = sniff(text.head(), options, tabs, wanted);
    // Without a header the first line is a row, which its tokens may have made longer than the head.
    while options.no_header && !matches!(layout, Ok(Some(_))) && text.read_more()? {
        layout = sniff(text.head(), options, tabs, wanted);
    }
    match layout? {
        None if !text.is_short() => Err(Error::input(
            format!(
                "no line of a table ends within the first {}",
                if options.no_header { "64 MiB" } else { "512 KiB" }
            ),
            "check that the file is a table with line ends, or name its format with --format",
        )),
        layout => Ok(layout),
    }
}

fn explain_missing(mut error: Error, layout: &Layout, options: &ReadOptions) -> Error {
    // Any other fault is the policy's or the record's, and the header has been read rightly.
    if error.kind != Kind::BadInput || error.remedy.contains("--ignore-record") {
        return error;
    }
    if layout.names.iter().any(|name| name.contains(char::REPLACEMENT_CHARACTER)) {
        error.message += ", and its header is not UTF-8";
        error.remedy = not_utf8().remedy;
    } else if options.no_header {
        let called = format!("with --no-header the columns are called 1 to {}", layout.names.len());
        error.remedy = if error.remedy.contains("--readable") { format!("{}; {called}", error.remedy) } else { called };
    } else if error.remedy.ends_with("--only") {
        error.remedy += "; --delimiter, --skip-lines and --no-header say where the header is";
    }
    error
}

struct Table<'a> {
    dialect: Dialect,
    width: usize,
    encoding: Encoding,
    /// From left to right.
    targets: Vec<(Target, &'a Rule)>,
    /// The columns in which any value stops the run.
    blanks: Vec<usize>,
    patch: Option<Patch>,
    job: &'a Job<'a>,
}

struct Style {
    quoted: bool,
    was_formula: bool,
    spaces_count: bool,
    /// False for a lone backslash between quotes, which would be written back doubled.
    exact: bool,
}

impl Table<'_> {
    fn sift(&self, piece: &[u8]) -> Result<(Vec<u8>, Tally)> {
        let rewrite = |piece: &[u8], is_repeat| self.rewrite(piece, is_repeat);
        text::sift(piece, rewrite, |bad| rejects::part(piece, self.dialect, self.width, bad))
    }

    fn rewrite(&self, piece: &[u8], is_repeat: bool) -> Result<(Vec<u8>, Tally)> {
        let mut splice = Splice::new(piece, self.job, is_repeat);
        let (mut scratch, mut scratches) = (Vec::new(), Beside::<Vec<u8>>::default());
        let is_utf8 = str::from_utf8(piece).is_ok();
        for_each_row(piece, self.dialect, self.width, |fields, row| {
            splice.tally.rows += 1;
            if let Some(patch) = &self.patch {
                let (span, text) = patch.of_row(piece, row.start, fields);
                splice.patch(span, text);
            }
            if let Some(column) = self.blanks.iter().find(|&&column| !fields[column].is_blank(piece)) {
                let message = format!("the column at position {} holds a value, and has no name or rule", column + 1);
                let remedy =
                    "name it in the header, or if it may be read add \"\" to `readable`, or pass --readable ''";
                return Err(splice.locate(Error::input(message, remedy), fields[*column].span.start));
            }
            for &(ref target, rule) in &self.targets {
                let field = &fields[target.column];
                let (span, value) = if rule.spaces_count && !field.quoted && !field.is_blank(piece) {
                    (field.span.clone(), &piece[field.span.clone()])
                } else {
                    (field.trimmed(piece), self.dialect.value(piece, field, &mut scratch))
                };
                let mut beside = Beside::<&[u8]>::default();
                if target.beside != [None; 3] {
                    for ((cell, column), scratch) in beside.iter_mut().zip(target.beside).zip(&mut scratches) {
                        *cell = column.map_or(&[], |column| self.dialect.value(piece, &fields[column], scratch));
                    }
                }
                if !is_utf8 && beside.iter().chain([&value]).any(|cell| str::from_utf8(cell).is_err()) {
                    return Err(splice.locate(not_utf8(), span.start).in_column(&rule.column));
                }
                let exact = !field.quoted || self.dialect.escaped_length(value) == span.len();
                let style = Style {
                    quoted: field.quoted,
                    was_formula: starts_like_formula(value),
                    spaces_count: rule.spaces_count,
                    exact,
                };
                splice.add(Edit { span, rule: target.rule, style }, Ok(value), &beside);
            }
            Ok(())
        })?;
        splice.finish(self.encoding, |edit, result, out| self.write(edit, result.unwrap_or_default(), out))
    }

    fn write(&self, edit: &Edit<Style>, result: &[u8], out: &mut Vec<u8>) -> Result<bool> {
        if self.job.guards_formulas && !edit.style.was_formula && is_formula(result) {
            return Err(Error::cell(
                "the result starts with =, +, - or @, so a spreadsheet would run it as a formula",
                "take that character out of the policy's alphabet or mask, or pass --allow-formulas",
            ));
        }
        if edit.style.quoted {
            self.dialect.write_escaped(result, out);
            return Ok(edit.style.exact);
        }
        let loses_spaces = if edit.style.spaces_count {
            !result.is_empty() && result.trim_ascii().is_empty()
        } else {
            result.starts_with(b" ") || result.ends_with(b" ")
        };
        // Alone on its line, an empty cell would be no row at all.
        let loses_row = result.is_empty() && self.width == 1;
        if !(self.dialect.needs_quotes(result) || loses_spaces || loses_row) {
            out.extend_from_slice(result);
            return Ok(true);
        }
        if self.dialect.quotes == Quotes::None {
            return Err(Error::cell(
                "the result needs quotes, which --quotes none rules out",
                "use a policy whose results hold no delimiter, or a file that quotes its cells",
            ));
        }
        out.push(b'"');
        self.dialect.write_escaped(result, out);
        out.push(b'"');
        Ok(false)
    }
}

fn starts_like_formula(cell: &[u8]) -> bool {
    matches!(cell.trim_ascii_start().first(), Some(b'=' | b'+' | b'-' | b'@'))
}

/// A negative number is harmless, and so is a row of dashes.
fn is_formula(cell: &[u8]) -> bool {
    let is_number = || cell[0] == b'-' && cell[1..].iter().all(|byte| byte.is_ascii_digit() || b".,".contains(byte));
    starts_like_formula(cell) && !is_number() && !cell.iter().all(|&byte| byte == b'-')
}

/// Passes over blank lines and rows of bare delimiters, and refuses ragged rows. A row's span has its line end.
fn for_each_row(
    piece: &[u8],
    dialect: Dialect,
    width: usize,
    mut visit: impl FnMut(&[Field], Range<usize>) -> Result<()>,
) -> Result<()> {
    let (mut fields, mut at, mut row) = (Vec::new(), 0, 1);
    while at < piece.len() {
        let start = at;
        let locate = |error: Error| error.in_row(row).on_line(line_of(piece, start));
        at = dialect.scan(piece, start, &mut fields).map_err(locate)?;
        if fields.iter().all(|field| field.is_blank(piece) && (!field.quoted || fields.len() != width)) {
            continue;
        }
        if fields.len() != width {
            return Err(locate(Error::input(
                format!(
                    "the row has {} and the table has {}",
                    count(fields.len() as u64, "cell"),
                    count(width as u64, "column")
                ),
                "mend the row or quote its cells; if the whole file is misread, set --delimiter, --quotes or --skip-lines",
            )));
        }
        visit(&fields, start..at)?;
        row += 1;
    }
    Ok(())
}

pub fn sample(mut text: Text, tabs: bool, options: &ReadOptions, sample: &mut Sample) -> Result<()> {
    let Some(Layout { dialect, names, body, .. }) = layout_of(&mut text, tabs, options, &[])? else { return Ok(()) };
    if names.iter().any(|name| name.contains(char::REPLACEMENT_CHARACTER)) {
        return Err(not_utf8());
    }
    sample.header_is_guessed = !options.no_header && options.skip_lines.is_none();
    let columns: Vec<usize> = names.iter().map(|name| sample.column(name.trim(), Some(ValueType::Text))).collect();
    let (mut rows, mut lines) = (0, text::count_lines(&text.take(body)));
    let mut scratch = Vec::new();
    for piece in text.pieces(|text| dialect.last_record_end(text)) {
        let (rows_before, piece) = (rows, piece.map_err(|error| error.shifted(rows, lines))?);
        let read = for_each_row(&piece, dialect, names.len(), |fields, _| {
            rows += 1;
            for (&column, field) in columns.iter().zip(fields) {
                sample.add(column, dialect.value(&piece, field, &mut scratch));
            }
            Ok(())
        });
        read.map_err(|error| error.shifted(rows_before, lines))?;
        lines += text::count_lines(&piece);
    }
    sample.rows += rows;
    Ok(())
}
