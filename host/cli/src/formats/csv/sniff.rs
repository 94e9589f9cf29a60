//! Works out the delimiter and the header line of a table.
//!
//! It goes by the header and by counts of fields, never by what cells hold, so a protected file
//! is read just as its original was.

use std::cmp::Reverse;
use std::collections::HashSet;

use super::scan::{Dialect, Field};
use crate::error::{Error, Result};
use crate::formats::ReadOptions;
use crate::formats::text::{BYTE_ORDER_MARK, PIECE_BYTES, line_at, line_of};
use crate::names;

const DELIMITERS: [u8; 4] = *b",;\t|";
const MAX_TITLE_LINES: usize = 20;
/// How many records after a line must mostly agree with it on the number of fields.
const WITNESSES: usize = 10;

pub struct Layout {
    pub dialect: Dialect,
    /// `1`, `2` and so on without a header.
    pub names: Vec<String>,
    /// Where the header starts, if there is one.
    pub header: Option<usize>,
    /// Where the first row starts.
    pub body: usize,
    /// Lines with text above the header.
    pub titles: usize,
}

/// The folded names of the columns that the caller will look for.
type Wanted = HashSet<String>;

/// One line read with one delimiter. There are many, so it does not keep its cells.
#[derive(Clone, Copy)]
struct Candidate {
    dialect: Dialect,
    start: usize,
    next: usize,
    width: usize,
    /// How many cells are not blank.
    filled: usize,
    /// How many of the wanted columns it names.
    matches: usize,
    /// Whether the records below it are as wide.
    steady: bool,
}

impl Candidate {
    fn read(text: &[u8], start: usize, dialect: Dialect, wanted: &Wanted) -> Result<Self> {
        let (mut fields, mut scratch) = (Vec::new(), Vec::new());
        let next = dialect.scan(text, start, &mut fields).map_err(|error| error.on_line(line_of(text, start)))?;
        let (width, mut filled, mut named) = (fields.len(), 0, HashSet::new());
        for field in &fields {
            let cell = dialect.value(text, field, &mut scratch);
            // A row without a header may be as long as any record, and names nothing.
            let cell = String::from_utf8_lossy(&cell[..cell.len().min(PIECE_BYTES)]);
            filled += usize::from(!cell.trim().is_empty());
            named.extend(wanted.get(&names::fold(&cell)));
        }

        let (mut at, mut seen, mut agreeing) = (next, 0, 0);
        while at < text.len() && seen < WITNESSES {
            let Ok(after) = dialect.scan(text, at, &mut fields) else { break };
            at = after;
            if !fields.iter().all(|field| field.is_blank(text)) {
                seen += 1;
                agreeing += usize::from(fields.len() == width);
            }
        }
        Ok(Self { dialect, start, next, width, filled, matches: named.len(), steady: 2 * agreeing >= seen })
    }

    fn cells(&self, text: &[u8]) -> Result<Vec<String>> {
        let (mut fields, mut scratch) = (Vec::new(), Vec::new());
        self.dialect.scan(&text[..self.next], self.start, &mut fields)?;
        let cell = |field: &Field| String::from_utf8_lossy(self.dialect.value(text, field, &mut scratch)).into_owned();
        Ok(fields.iter().map(cell).collect())
    }

    fn is_table(&self) -> bool {
        self.steady && self.width > 1
    }

    /// Whether this line, which stands above `header`, is too sparse to be one of its rows.
    fn is_title_of(&self, text: &[u8], header: &[String], wanted: &Wanted) -> Result<bool> {
        let (filled, width) = (self.filled, header.len());
        if self.width != width {
            // With a wanted name among other cells, it may head a table of its own.
            return Ok(filled <= 2.max(width / 2) && (filled <= 1 || self.matches == 0));
        }
        let mut columns = header.iter().zip(self.cells(text)?);
        let fills_wanted = columns.any(|(name, cell)| !cell.is_empty() && wanted.contains(&names::fold(name)));
        Ok(2 * filled <= width && (filled <= 1 || !fills_wanted))
    }
}

/// `wanted` are the columns that the caller will look for. Gives `None` for a file with no text.
pub fn sniff(text: &[u8], options: &ReadOptions, tabs: bool, wanted: &[&str]) -> Result<Option<Layout>> {
    let mut start = if text.starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK.len() } else { 0 };
    let (first_end, second) = line_at(text, start);
    let declared = declared_delimiter(&text[start..first_end]);
    for _ in 0..options.skip_lines.unwrap_or(0).min(text.len()) {
        start = line_at(text, start).1;
    }
    if declared.is_some() {
        start = start.max(second);
    }
    let mut delimiters = options.delimiter.or(declared).map_or(DELIMITERS.to_vec(), |delimiter| vec![delimiter]);
    delimiters.sort_by_key(|&delimiter| tabs && delimiter != b'\t');
    let dialect = |&delimiter: &u8| Dialect { delimiter, quotes: options.quotes };

    let is_settled = options.skip_lines.is_some() || options.no_header;
    let lines: Vec<usize> = line_starts(text, start).take(if is_settled { 1 } else { MAX_TITLE_LINES + 1 }).collect();
    let Some(&first) = lines.first() else {
        if options.skip_lines.is_some() && !text.trim_ascii().is_empty() {
            return Err(Error::input("no table follows the skipped lines", "give --skip-lines a smaller number"));
        }
        return Ok(None);
    };
    let wanted: Wanted = wanted.iter().filter(|_| !options.no_header).map(|name| names::fold(name)).collect();
    let readings = lines.iter().flat_map(|&line| delimiters.iter().map(move |delimiter| (line, dialect(delimiter))));
    let candidates: Vec<Candidate> =
        readings.filter_map(|(line, dialect)| Candidate::read(text, line, dialect, &wanted).ok()).collect();

    let fallback = || Candidate::read(text, first, dialect(&delimiters[0]), &wanted);
    let header = choose(&candidates, first).copied().map_or_else(fallback, Ok)?;
    let dialect = header.dialect;
    if options.no_header {
        if candidates.iter().filter(|candidate| candidate.is_table()).count() > 1 {
            return Err(Error::input("more than one delimiter fits the rows", "name the right one with --delimiter"));
        }
        let names = (1..=header.width).map(|number| number.to_string()).collect();
        return Ok(Some(Layout { dialect, names, header: None, body: header.start, titles: 0 }));
    }

    let names = header.cells(text)?;
    let above: Vec<usize> = lines.into_iter().take_while(|&line| line < header.start).collect();
    for &line in &above {
        // A title is prose, so its quotes may be anything.
        let alone = &text[..line_at(text, line).0];
        let title = Candidate::read(alone, line, dialect, &wanted)
            .or_else(|_| Candidate::read(alone, line, Dialect { quotes: super::Quotes::None, ..dialect }, &wanted))?;
        if !title.is_title_of(text, &names, &wanted)? {
            let header_line = line_of(text, header.start);
            return Err(Error::input(
                format!("the header seems to be line {header_line}, and this line above it may hold data"),
                format!(
                    "pass --skip-lines {} to copy the lines above the header unprotected, or --skip-lines 0 if the header is first",
                    header_line - 1
                ),
            )
            .on_line(line_of(text, line)));
        }
    }
    Ok(Some(Layout { dialect, names, header: Some(header.start), body: header.next, titles: above.len() }))
}

/// The line that names most wanted columns, or else the first that heads a table. Earlier candidates win ties.
fn choose(candidates: &[Candidate], first: usize) -> Option<&Candidate> {
    let all = || candidates.iter().rev();
    let by_names = all()
        .filter(|line| line.matches > 0 && (line.steady || line.start == first))
        .max_by_key(|line| (line.matches, line.steady, line.width, Reverse(line.start)));
    let by_shape = || {
        all()
            .filter(|line| line.is_table() && (2 * line.filled > line.width || line.width == 2))
            .max_by_key(|line| (Reverse(line.start), line.width))
    };
    by_names.or_else(by_shape).or_else(|| all().filter(|line| line.start == first).max_by_key(|line| line.width))
}

/// Where each line that is not blank starts.
fn line_starts(text: &[u8], at: usize) -> impl Iterator<Item = usize> {
    let starts = std::iter::successors(Some(at), |&start| Some(line_at(text, start).1));
    let is_filled = |&start: &usize| !text[start..line_at(text, start).0].trim_ascii().is_empty();
    starts.take_while(|&start| start < text.len()).filter(is_filled)
}

/// Reads Excel's `sep=;` line.
fn declared_delimiter(line: &[u8]) -> Option<u8> {
    let line = line.strip_prefix(b"\"").and_then(|line| line.strip_suffix(b"\"")).unwrap_or(line);
    let (prefix, [delimiter, padding @ ..]) = line.split_at_checked(4)? else { return None };
    let is_padded = padding.iter().all(|byte| byte == delimiter || *byte == b' ');
    (prefix.eq_ignore_ascii_case(b"sep=") && is_padded && is_delimiter(*delimiter)).then_some(*delimiter)
}

pub fn is_delimiter(byte: u8) -> bool {
    byte.is_ascii() && !byte.is_ascii_alphanumeric() && !b" \"\\\r\n".contains(&byte)
}
