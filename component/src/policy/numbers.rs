//! Batches of integers, decimals and dates that cross as numbers.

use super::{Permit, Policy};
use crate::cells::{self, Cells};
use crate::column::{self, Input, Output, Row, room_for};
use crate::error::{ErrorKind, Result};
use crate::ff1::Direction;
use crate::formats::counting::{self, LEFT, UNIX_EPOCH};
use crate::formats::{extend_decimal, parse_date};
use crate::limits;
use crate::prelude::*;
use crate::wit::{Column, DecimalType, Failure, IntegerType, Operation, ValueType};
use crate::wit_numbers::{NumberColumn, NumberResult};

/// A type whose values fit an `i64`.
#[derive(Clone, Copy)]
struct NumberType(ValueType);

type Apply<'a> = &'a mut dyn FnMut(&[Row<'_>], &mut Output);
type ShortCut<'a> = &'a mut dyn FnMut(&mut [i64], &[u8]) -> bool;

impl Policy {
    /// As `apply-numbers` in the WIT.
    pub fn apply_numbers(
        &self,
        operation: Operation,
        input: ValueType,
        values: NumberColumn,
        contexts: Option<&Column>,
    ) -> Result<NumberResult> {
        let (permit, kind) = self.permit_numbers(operation, input)?;
        let short_cut = &mut |numbers: &mut [i64], context: &[u8]| self.short_cut(operation, kind, numbers, context);
        kind.batch(&self.settings.place, values, contexts, short_cut, &mut |rows, out| self.apply(permit, rows, out))
    }

    /// As `reprotect-numbers` in the WIT.
    pub fn reprotect_numbers(
        &self,
        target: &Self,
        input: ValueType,
        tokens: NumberColumn,
        contexts: Option<&Column>,
    ) -> Result<NumberResult> {
        let (reveal, kind) = self.permit_numbers(Operation::Reveal, input)?;
        let (protect, _) = target.permit_numbers(Operation::Protect, input)?;
        let short_cut = &mut |numbers: &mut [i64], context: &[u8]| {
            self.sharing(target).contexts(context).is_ok_and(|[from, to]| {
                self.short_cut(Operation::Reveal, kind, numbers, from)
                    && target.short_cut(Operation::Protect, kind, numbers, to)
            })
        };
        kind.batch(&self.place_of_move(target), tokens, contexts, short_cut, &mut |rows, out| {
            self.reprotect(target, [reveal, protect], rows, out)
        })
    }

    fn short_cut(&self, operation: Operation, kind: NumberType, numbers: &mut [i64], context: &[u8]) -> bool {
        let direction = if operation == Operation::Protect { Direction::Encrypt } else { Direction::Decrypt };
        self.settings.normalize.is_none()
            && context.len() <= limits::CONTEXT_BYTES
            && self.cells.as_ref().is_none_or(Cells::takes_all_numbers)
            && self.method.borrow_mut().short_cut_numbers(direction, kind.scale(), numbers, context)
    }

    fn permit_numbers(&self, operation: Operation, input: ValueType) -> Result<(Permit, NumberType)> {
        let permit = self.permit(operation, input).map_err(|error| self.blame(error))?;
        let fits = match self.result_type(operation, input).map_err(|error| self.blame(error))? {
            ValueType::Integer(IntegerType { bits, signed }) => bits < 64 || bits == 64 && signed,
            ValueType::Decimal(DecimalType { precision, .. }) => precision <= 18,
            ValueType::Date => true,
            ValueType::Text | ValueType::Binary => false,
        };
        let unfit = || ErrorKind::WrongType.error("its results are no numbers of 64 bits", "pass the values as text");
        fits.then_some((permit, NumberType(input))).ok_or_else(|| self.blame(unfit()))
    }
}

/// The context that all rows have, if there is one.
#[inline(never)]
fn common_context(contexts: Option<&Column>) -> Option<&[u8]> {
    let Some(Column { data, ends, nulls }) = contexts.filter(|contexts| !contexts.data.is_empty()) else {
        return Some(b"");
    };
    let len = ends[0] as usize;
    let is_common = nulls.is_empty()
        && ends.iter().zip(1..).all(|(&end, count): (_, u64)| u64::from(end) == count * len as u64)
        && data[len..] == data[..data.len() - len];
    is_common.then(|| &data[..len])
}

impl NumberType {
    #[inline(never)]
    fn batch(
        self,
        place: &str,
        NumberColumn { values, mut nulls }: NumberColumn,
        contexts: Option<&Column>,
        short_cut: ShortCut<'_>,
        apply: Apply<'_>,
    ) -> Result<NumberResult> {
        column::check_rows(values.len(), 0, &nulls)?;
        column::check_contexts(contexts, values.len())?;
        let mut results = values.clone();
        nulls.iter().for_each(|&row| results[row as usize] = LEFT);
        if !common_context(contexts).is_some_and(|context| short_cut(&mut results, context)) {
            results.fill(LEFT);
        }
        nulls.iter().for_each(|&row| results[row as usize] = 0);
        let mut failures = Vec::new();
        if results.contains(&LEFT) {
            failures = self.by_text(place, &values, contexts, &mut results, apply)?;
            nulls = merged(&nulls, &failures);
        }
        Ok(NumberResult { values: NumberColumn { values: results, nulls }, failures })
    }

    /// Fills in the results that are `LEFT`.
    #[inline(never)]
    fn by_text(
        self,
        place: &str,
        values: &[i64],
        contexts: Option<&Column>,
        results: &mut [i64],
        apply: Apply<'_>,
    ) -> Result<Vec<Failure>> {
        let text = self.spell_left(values, results);
        let input = Input::new(&text, contexts)?;
        let mut out = Output::with_capacity(input.len(), room_for(input.len(), input.bytes()));
        input.for_each_group(&mut |rows| apply(rows, &mut out));
        for (result, row) in results.iter_mut().zip(0..).filter(|(result, _)| **result == LEFT) {
            *result = match out.row(row) {
                Ok(text) => self.read(text).map_or_else(|| self.kept(values[row as usize], text), Ok)?,
                Err(_) => 0,
            };
        }
        Ok(out.into_batch(input.len(), place).failures)
    }

    #[inline(never)]
    fn spell_left(self, values: &[i64], results: &[i64]) -> Column {
        let mut text = Column { data: Vec::new(), ends: Vec::with_capacity(values.len()), nulls: Vec::new() };
        for ((&value, &result), row) in values.iter().zip(results).zip(0..) {
            match result {
                LEFT => self.spell(value, &mut text.data),
                _ => text.nulls.push(row),
            }
            text.ends.push(text.data.len() as u32);
        }
        text
    }

    fn scale(self) -> usize {
        if let ValueType::Decimal(DecimalType { scale, .. }) = self.0 { scale.into() } else { 0 }
    }

    #[inline(never)]
    fn spell(self, number: i64, out: &mut Vec<u8>) {
        match self.0 {
            ValueType::Date if counting::spell_day(number, out) => {}
            ValueType::Date => out.extend(cells::spell_day(number.clamp(i32::MIN.into(), i32::MAX.into())).bytes()),
            _ => counting::spell_units(number, self.scale(), out),
        }
    }

    /// For a result that `read` refuses, as it does a marker of the year 0.
    #[cold]
    #[inline(never)]
    fn kept(self, value: i64, result: &[u8]) -> Result<i64> {
        let mut text = Vec::new();
        self.spell(value, &mut text);
        (text == result).then_some(value).ok_or_else(|| column::malformed("a value lies outside the column's type"))
    }

    #[inline(never)]
    fn read(self, text: &[u8]) -> Option<i64> {
        if let ValueType::Date = self.0 {
            return Some(i64::from(parse_date(text)?) - UNIX_EPOCH);
        }
        let digits = text.strip_prefix(b"-").unwrap_or(text);
        let (whole, decimals) = digits.split_at_checked(digits.len().checked_sub(self.scale())?)?;
        let whole = if decimals.is_empty() { whole } else { whole.strip_suffix(b".")? };
        let magnitude = i128::try_from(extend_decimal(extend_decimal(0, whole)?, decimals)?).ok()?;
        (if digits.len() < text.len() { -magnitude } else { magnitude }).try_into().ok()
    }
}

#[inline(never)]
fn merged(nulls: &[u32], failures: &[Failure]) -> Vec<u32> {
    let (mut all, mut nulls) = (Vec::with_capacity(nulls.len() + failures.len()), nulls.iter().copied().peekable());
    for failure in failures {
        all.extend(core::iter::from_fn(|| nulls.next_if(|&row| row < failure.row)));
        all.push(failure.row);
    }
    all.extend(nulls);
    all
}
