//! What in a cell is a value: nothing in an empty cell or a null marker, several in a list or in JSON.

mod json;
mod lists;
mod typed;

use alloc::borrow::Cow;
use alloc::collections::BTreeSet;
use core::ops::Range;

pub use self::json::JsonField;
pub use self::lists::List;
pub use self::typed::{Clock, SqlType, spell_day};
use crate::column::{Output, Row};
use crate::error::{Error, ErrorKind, Result};
use crate::gathered::gathered;
use crate::prelude::*;

/// Texts that stand for no value.
#[derive(Clone, Default, PartialEq)]
pub struct Markers {
    /// Ascending.
    texts: Vec<String>,
    longest: usize,
    /// Those that are numbers, without the zeros that end their decimals, where such zeros do not count.
    numbers: Vec<Vec<u8>>,
}

/// The settings of one column.
#[derive(Default)]
pub struct Cells {
    /// With these, empty cells stay as they are too.
    pub markers: Option<Markers>,
    /// Markers of some data and not of other, so that nothing can be right for such a cell.
    pub refused: Markers,
    pub field: Option<JsonField>,
    pub list: Option<List>,
    pub sql_type: Option<SqlType>,
}

/// What one call does with its cells.
#[derive(Clone, Copy, Default)]
pub struct Task {
    pub makes_tokens: bool,
    /// Whether cells, and whether results, are of the column's `sql_type` rather than text.
    pub typed_input: bool,
    pub typed_result: bool,
}

/// A value, and the stretch of its cell that spells it.
pub struct Piece<'a> {
    span: Range<usize>,
    value: Cow<'a, [u8]>,
    spelling: Spelling,
}

enum Spelling {
    Plain,
    Element { is_quoted_needlessly: bool },
    Json { is_bare: bool },
}

type Apply<'a> = &'a mut dyn FnMut(&[Row<'_>], &mut Output);

/// One way of finding values in a cell. They nest in this order.
#[derive(Clone, Copy)]
enum Layer<'a> {
    Typed(SqlType),
    Json(&'a JsonField),
    List(&'a List),
}

impl Markers {
    pub fn new<'a>(texts: impl IntoIterator<Item = &'a String>) -> Self {
        let texts: BTreeSet<_> = gathered(texts.into_iter().filter(|text| !text.is_empty()).cloned());
        let longest = texts.iter().map(String::len).max().unwrap_or(0);
        Self { texts: texts.into_iter().collect(), longest, numbers: Vec::new() }
    }

    /// Makes `-1` stand for `-1.00` too, which is how a DECIMAL column or pandas hands it back.
    pub fn ignore_decimal_zeros(&mut self) {
        let is_number = |text: &&String| text.bytes().all(|byte| byte.is_ascii_digit() || b"-.".contains(&byte));
        self.numbers =
            self.texts.iter().filter(is_number).map(|text| without_decimal_zeros(text.as_bytes()).into()).collect();
    }

    pub fn texts(&self) -> &[String] {
        &self.texts
    }

    #[inline(always)]
    pub fn holds(&self, cell: &[u8]) -> bool {
        (cell.len() <= self.longest || !self.numbers.is_empty()) && self.search(cell)
    }

    #[inline(never)]
    fn search(&self, cell: &[u8]) -> bool {
        self.texts.binary_search_by(|text| text.as_bytes().cmp(cell)).is_ok()
            || self.numbers.iter().any(|number| number == without_decimal_zeros(cell))
    }
}

fn without_decimal_zeros(number: &[u8]) -> &[u8] {
    let end = number.iter().rposition(|&byte| byte != b'0').filter(|&last| number[..=last].contains(&b'.'));
    end.map_or(number, |last| &number[..last + usize::from(number[last] != b'.')])
}

impl Cells {
    #[inline(always)]
    pub fn keeps(&self, cell: &[u8]) -> bool {
        self.markers.as_ref().is_some_and(|markers| cell.is_empty() || markers.holds(cell))
    }

    /// Whether this is one value as it stands.
    #[inline(always)]
    pub fn is_plain(&self, cell: &[u8]) -> bool {
        self.holds_one_text() && self.is_value(cell)
    }

    /// Whether every number and every date is one value as it stands.
    pub fn takes_all_numbers(&self) -> bool {
        let may_be_number = |text: &String| {
            text.bytes().all(|byte| byte.is_ascii_digit() || b"-.".contains(&byte))
                && text.bytes().any(|byte| byte.is_ascii_digit())
        };
        let mut markers = self.markers.iter().chain([&self.refused]).flat_map(Markers::texts);
        self.holds_one_text() && !markers.any(may_be_number)
    }

    /// A length from which every cell is one value as it stands, if there is one.
    pub fn plain_from(&self) -> Option<usize> {
        let past = |markers: &Markers| markers.numbers.is_empty().then_some(markers.longest + 1);
        let past_kept = self.markers.as_ref().map_or(Some(0), past)?;
        Some(past_kept.max(past(&self.refused)?)).filter(|_| self.holds_one_text())
    }

    #[inline(always)]
    pub fn holds_one_text(&self) -> bool {
        self.field.is_none() && self.list.is_none() && self.sql_type.is_none()
    }

    #[inline(always)]
    fn is_value(&self, cell: &[u8]) -> bool {
        !self.keeps(cell) && !self.refused.holds(cell)
    }

    /// Gives `apply` the values in `rows`, and puts its results in their places.
    #[inline(never)]
    pub fn apply(&self, task: Task, rows: &[Row<'_>], out: &mut Output, apply: Apply<'_>) {
        if self.holds_one_text() {
            return self.apply_beneath(&[], task, rows, out, apply);
        }
        self.apply_beneath(&self.layers(), task, rows, out, apply);
    }

    /// Shows `each` every value in a cell, and says whether the cell could be read.
    pub fn for_each_value(&self, task: Task, row: Row<'_>, each: &mut dyn FnMut(Row<'_>)) -> bool {
        let (task, mut out) = (Task { typed_result: false, ..task }, Output::default());
        self.apply(task, &[Row { index: 0, ..row }], &mut out, &mut |values, out| {
            for value in values {
                each(*value);
                out.data.extend_from_slice(value.value);
                out.finish_row(value.index, Ok(()));
            }
        });
        out.row(0).is_ok()
    }

    fn layers(&self) -> Vec<Layer<'_>> {
        let outer = self.sql_type.map(Layer::Typed).into_iter().chain(self.field.as_ref().map(Layer::Json));
        outer.chain(self.list.as_ref().map(Layer::List)).collect()
    }

    #[inline(never)]
    fn apply_beneath(&self, layers: &[Layer<'_>], task: Task, rows: &[Row<'_>], out: &mut Output, apply: Apply<'_>) {
        if layers.is_empty() && rows.iter().all(|row| self.is_value(row.value)) {
            let mark = out.mark();
            apply(rows, out);
            if !task.makes_tokens || out.all_since(mark, |token| self.is_value(token)) {
                return;
            }
            out.rewind(mark);
        }
        self.apply_to_pieces(layers, task, rows, out, apply);
    }

    #[inline(never)]
    fn apply_to_pieces(&self, layers: &[Layer<'_>], task: Task, rows: &[Row<'_>], out: &mut Output, apply: Apply<'_>) {
        let layer = layers.first().copied();
        let mut pieces = Vec::with_capacity(rows.len());
        let mut values_of = |cell| {
            let start = pieces.len();
            let found = self.find(layer, task, cell, &mut pieces).map(|()| start..pieces.len());
            found.inspect_err(|_| pieces.truncate(start))
        };
        let found: Vec<_> = rows.iter().map(|row| values_of(row.value)).collect();

        let mut values = Vec::with_capacity(pieces.len());
        for (row, found) in rows.iter().zip(&found) {
            let value = |at: usize| Row { index: at as u32, value: &pieces[at].value, context: row.context };
            values.extend(found.iter().cloned().flatten().map(value));
        }
        let mut results = Output::for_results_of(&values);
        for group in crate::column::groups(&values) {
            match layers {
                [] => apply(group, &mut results),
                [_, inner @ ..] => self.apply_beneath(inner, task, group, &mut results, apply),
            }
        }

        for (row, found) in rows.iter().zip(found) {
            let outcome = found.and_then(|found| {
                let mut copied = 0;
                for at in found {
                    out.data.extend_from_slice(&row.value[copied..pieces[at].span.start]);
                    self.write(layer, task, &pieces[at], results.row(at as u32)?, &mut out.data)?;
                    copied = pieces[at].span.end;
                }
                out.data.extend_from_slice(&row.value[copied..]);
                Ok(())
            });
            out.finish_row(row.index, outcome);
        }
    }

    #[inline(never)]
    fn find<'a>(&self, layer: Option<Layer>, task: Task, cell: &'a [u8], pieces: &mut Vec<Piece<'a>>) -> Result<()> {
        let whole = |value| Piece { span: 0..cell.len(), value, spelling: Spelling::Plain };
        match layer {
            Some(Layer::Typed(sql_type)) if task.typed_input => pieces.push(whole(sql_type.spell(cell)?.into())),
            Some(Layer::Typed(_)) => pieces.push(whole(cell.into())),
            _ if self.refused.holds(cell) => return Err(in_doubt()),
            _ if self.keeps(cell) => {}
            Some(Layer::Json(field)) => field.find(cell, task.makes_tokens, pieces)?,
            Some(Layer::List(list)) => list.find(cell, pieces)?,
            None => pieces.push(whole(cell.into())),
        }
        Ok(())
    }

    #[inline(never)]
    fn write(&self, layer: Option<Layer>, task: Task, piece: &Piece, result: &[u8], out: &mut Vec<u8>) -> Result<()> {
        match layer {
            Some(Layer::Typed(sql_type)) if task.typed_result => {
                let is_token = task.makes_tokens && !self.keeps(&piece.value);
                return sql_type.read(result, is_token.then_some(&piece.value), out);
            }
            Some(Layer::Json(_)) => json::write(piece, result, out),
            Some(Layer::List(list)) => return list.write(piece, result, task.makes_tokens, out),
            None if task.makes_tokens && !self.is_value(result) => return Err(token_is_marker()),
            Some(Layer::Typed(_)) | None => out.extend_from_slice(result),
        }
        Ok(())
    }
}

#[cold]
fn in_doubt() -> Error {
    ErrorKind::NotPermitted.error("the cell is one of the null_values of some data under this policy, and may be a value or a token in other data",
        "use the null_values that this column was protected with; in SQL they follow the policy's name, as in 'name { null_values = [\"n/a\"] }'",
    )
}

#[cold]
fn token_is_marker() -> Error {
    ErrorKind::InvalidValue.error("the value's token is one of the null_values, so it could not be revealed",
        "keep only null_values that cannot be tokens of this policy, or set its `min` and `max` so that they lie outside",
    )
}
