//! Batches of integers, decimals and dates that cross as numbers.

use super::{Permit, Policy};
use crate::cells::spell_day;
use crate::column::{Input, Output, Row, malformed, room_for};
use crate::error::{ErrorKind, Result};
use crate::formats::{day_number, parse_date, push_decimal};
use crate::limits;
use crate::prelude::*;
use crate::wit::{Column, DecimalType, IntegerType, Operation, ValueType};
use crate::wit_numbers::{NumberColumn, NumberResult};

/// A type whose values fit an `i64`.
#[derive(Clone, Copy)]
pub struct NumberType(ValueType);

impl Policy {
    pub fn permit_numbers(&self, operation: Operation, input: ValueType) -> Result<(Permit, NumberType)> {
        let permit = self.permit(operation, input)?;
        let fits = match self.result_type(operation, input)? {
            ValueType::Integer(IntegerType { bits, signed }) => bits < 64 || bits == 64 && signed,
            ValueType::Decimal(DecimalType { precision, .. }) => precision <= 18,
            ValueType::Date => true,
            ValueType::Text | ValueType::Binary => false,
        };
        let unfit = || ErrorKind::WrongType.error("its results are no numbers of 64 bits", "pass the values as text");
        fits.then_some((permit, NumberType(input))).ok_or_else(unfit)
    }

    pub fn permit_move_of_numbers(&self, target: &Self, input: ValueType) -> Result<([Permit; 2], NumberType)> {
        let (reveal, numbers) = self.permit_numbers(Operation::Reveal, input).map_err(|error| self.blame(error))?;
        let (protect, _) = target.permit_numbers(Operation::Protect, input).map_err(|error| target.blame(error))?;
        Ok(([reveal, protect], numbers))
    }
}

impl NumberType {
    pub fn batch(
        self,
        place: &str,
        numbers: NumberColumn,
        contexts: Option<&Column>,
        apply: &mut dyn FnMut(&[Row<'_>], &mut Output),
    ) -> Result<NumberResult> {
        let NumberColumn { mut values, nulls } = numbers;
        let mut text = Column { data: Vec::new(), ends: Vec::new(), nulls };
        for &value in values.iter().take(limits::BATCH_ROWS + 1) {
            self.spell(value, &mut text.data);
            text.ends.push(text.data.len() as u32);
        }
        let input = Input::new(&text, contexts)?;
        let mut out = Output::with_capacity(input.len(), room_for(input.len(), input.bytes()));
        input.for_each_group(&mut |rows| apply(rows, &mut out));
        let batch = out.into_batch(input.len(), place);
        let (mut start, mut own_start) = (0, 0);
        for ((value, &end), &own_end) in values.iter_mut().zip(&batch.values.ends).zip(&text.ends) {
            let result = &batch.values.data[start as usize..end as usize];
            if result.is_empty() {
                *value = 0;
            } else if result != &text.data[own_start as usize..own_end as usize] {
                *value = self.read(result).ok_or_else(|| malformed("a result does not fit the column's type"))?;
            }
            (start, own_start) = (end, own_end);
        }
        Ok(NumberResult { values: NumberColumn { values, nulls: batch.values.nulls }, failures: batch.failures })
    }

    fn scale(self) -> usize {
        if let ValueType::Decimal(DecimalType { scale, .. }) = self.0 { scale.into() } else { 0 }
    }

    fn spell(self, number: i64, out: &mut Vec<u8>) {
        if let ValueType::Date = self.0 {
            return out.extend(spell_day(number.clamp(i32::MIN.into(), i32::MAX.into())).bytes());
        }
        out.extend((number < 0).then_some(b'-'));
        push_decimal(number.unsigned_abs().into(), self.scale() + 1, out);
        if self.scale() > 0 {
            out.insert(out.len() - self.scale(), b'.');
        }
    }

    fn read(self, text: &[u8]) -> Option<i64> {
        if let ValueType::Date = self.0 {
            return Some(i64::from(parse_date(text)?) - i64::from(day_number(1970, 1, 1)));
        }
        let decimals = text.iter().rev().position(|&byte| byte == b'.').unwrap_or(0);
        let digits: String = text.iter().filter(|&&byte| byte != b'.').map(|&byte| char::from(byte)).collect();
        digits.parse().ok().filter(|_| decimals == self.scale())
    }
}
