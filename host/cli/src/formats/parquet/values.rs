//! Reads and writes a column chunk in the form that the component takes, beside its Dremel levels.

use cellveil_adapter::spelling;
use cellveil_host::{Column, ValueType};
use parquet::basic::Type as Physical;
use parquet::column::writer::ColumnWriter::{self, *};
use parquet::column::writer::ColumnWriterImpl;
use parquet::data_type::{
    ByteArray, ByteArrayType, DataType, DoubleType, FixedLenByteArray, FixedLenByteArrayType, FloatType, Int32Type,
    Int64Type, Int96Type,
};
use parquet::schema::types::ColumnDescPtr;

use super::decoder::{Batch, Decoder, Value};
use super::leaves;
use super::pages::Pages;
use super::sieve::Sieve;
use crate::error::{Error, Result};
use crate::formats::sql_type::{int96_of, nanos_of};

/// About what is kept for each cell of a row while it is rewritten, besides its bytes.
pub const CELL_BYTES: usize = 64;

/// Some whole rows of one leaf.
pub type Rows = Batch<Column>;

impl Rows {
    /// The cells of a leaf that is in no list, with an empty one for each null.
    pub fn one_for_each_row(&self, present: i16) -> impl Iterator<Item = &[u8]> {
        let mut values = self.values.iter().flatten();
        self.definitions
            .iter()
            .map(move |&level| if level == present { values.next().unwrap_or_default() } else { &[] })
    }
}

trait ReadRows {
    fn read(&mut self, most: usize) -> Result<Rows>;
    fn finish(&mut self) -> Result<()>;
}

struct Speller<'a, T: DataType, F> {
    decoder: Decoder<'a, T>,
    spell: F,
    sieve: Sieve<'a>,
}

impl<T: DataType<T: Value>, F: Fn(&T::T, &mut Column)> ReadRows for Speller<'_, T, F> {
    fn read(&mut self, most: usize) -> Result<Rows> {
        let Batch { rows, definitions, repetitions, values: decoded } = self.sieve.read(&mut self.decoder, most)?;
        let mut values = Column::with_capacity(decoded.len(), decoded.iter().map(Value::bytes).sum());
        decoded.iter().for_each(|value| (self.spell)(value, &mut values));
        Ok(Rows { rows, definitions, repetitions, values })
    }

    fn finish(&mut self) -> Result<()> {
        self.sieve.finish(&mut self.decoder)
    }
}

pub struct Reader<'a>(Box<dyn ReadRows + 'a>);

impl<'a> Reader<'a> {
    pub fn new(pages: Pages<'a>, sieve: Sieve<'a>) -> Result<Self> {
        let value_type = leaves::require_value_type(pages.chunk.column_descr().self_type())?;
        let is_unsigned = matches!(value_type, ValueType::Integer { signed: false, .. });
        let number = move |number: i128, out: &mut Column| spelling::push_number(out, number, value_type);
        let bytes = move |bytes: &[u8], out: &mut Column| match value_type {
            ValueType::Decimal { .. } => number(from_big_endian(bytes), out),
            _ => out.push(bytes),
        };
        Ok(match pages.chunk.column_type() {
            Physical::FLOAT => Self::of::<FloatType>(pages, sieve, |number, out| out.push(number.to_le_bytes())),
            Physical::DOUBLE => Self::of::<DoubleType>(pages, sieve, |number, out| out.push(number.to_le_bytes())),
            Physical::INT96 => Self::of::<Int96Type>(pages, sieve, |time, out| out.push(nanos_of(time).to_le_bytes())),
            Physical::INT64 if value_type == ValueType::Binary => {
                Self::of::<Int64Type>(pages, sieve, |ticks, out| out.push(ticks.to_le_bytes()))
            }
            Physical::INT32 => Self::of::<Int32Type>(pages, sieve, move |&n, out| {
                number(if is_unsigned { (n as u32).into() } else { n.into() }, out)
            }),
            Physical::INT64 => Self::of::<Int64Type>(pages, sieve, move |&n, out| {
                number(if is_unsigned { (n as u64).into() } else { n.into() }, out)
            }),
            Physical::BYTE_ARRAY => Self::of::<ByteArrayType>(pages, sieve, move |value, out| bytes(value.data(), out)),
            Physical::FIXED_LEN_BYTE_ARRAY => {
                Self::of::<FixedLenByteArrayType>(pages, sieve, move |value, out| bytes(value.data(), out))
            }
            Physical::BOOLEAN => return Err(Error::internal("a column of an unsupported type was opened")),
        })
    }

    fn of<T: DataType<T: Value>>(pages: Pages<'a>, sieve: Sieve<'a>, spell: impl Fn(&T::T, &mut Column) + 'a) -> Self {
        Self(Box::new(Speller { decoder: Decoder::<T>::new(pages, CELL_BYTES), spell, sieve }))
    }

    /// Gives from one to `most` rows.
    pub fn read(&mut self, most: usize) -> Result<Rows> {
        self.0.read(most)
    }

    pub fn skip(&mut self, mut rows: usize) -> Result<()> {
        while rows > 0 {
            rows -= self.read(rows)?.rows;
        }
        Ok(())
    }

    /// Call it after the last row.
    pub fn finish(&mut self) -> Result<()> {
        self.0.finish()
    }
}

fn from_big_endian(bytes: &[u8]) -> i128 {
    let sign = if bytes.first().is_some_and(|&byte| byte >= 0x80) { -1 } else { 0 };
    bytes.iter().fold(sign, |number, &byte| (number << 8) | i128::from(byte))
}

pub struct Writer<'a> {
    writer: ColumnWriter<'a>,
    leaf: ColumnDescPtr,
    value_type: ValueType,
    /// Of a float, its bits.
    numbers: Vec<i128>,
    arrays: Vec<ByteArray>,
}

impl<'a> Writer<'a> {
    pub fn new(writer: ColumnWriter<'a>, leaf: ColumnDescPtr) -> Result<Self> {
        let value_type = leaves::require_value_type(leaf.self_type())?;
        Ok(Self { writer, leaf, value_type, numbers: Vec::new(), arrays: Vec::new() })
    }

    pub fn push(&mut self, text: &[u8]) -> Result<()> {
        let misfit = || {
            let remedy = "check that the policy and the key are those that protected the file";
            Error::cell("the result does not fit the column's type", remedy)
        };
        let is_fixed = self.leaf.physical_type() == Physical::FIXED_LEN_BYTE_ARRAY;
        let length = if is_fixed { self.leaf.type_length() as usize } else { 0 };
        if self.value_type == ValueType::Binary && !is_fixed && self.leaf.physical_type() != Physical::BYTE_ARRAY {
            let bits = match self.leaf.physical_type() {
                Physical::FLOAT => text.try_into().ok().map(|bytes| i32::from_le_bytes(bytes).into()),
                Physical::INT96 => text.try_into().ok().map(i128::from_le_bytes).filter(|&n| int96_of(n).is_some()),
                _ => text.try_into().ok().map(|bytes| i64::from_le_bytes(bytes).into()),
            };
            self.numbers.push(bits.ok_or_else(misfit)?);
            return Ok(());
        }
        if matches!(self.value_type, ValueType::Text | ValueType::Binary) {
            if is_fixed && text.len() != length {
                return Err(misfit());
            }
            self.arrays.push(text.to_vec().into());
            return Ok(());
        }
        let number = spelling::exact_number(text, self.value_type).ok_or_else(misfit)?;
        match self.leaf.physical_type() {
            Physical::INT32 | Physical::INT64 => self.numbers.push(number),
            _ => {
                let least = (128 - (number ^ (number >> 127)).leading_zeros() as usize) / 8 + 1;
                let byte_at = |index: usize| (number >> (8 * index).min(127)) as u8;
                self.arrays.push((0..least.max(length)).rev().map(byte_at).collect::<Vec<u8>>().into());
            }
        }
        Ok(())
    }

    /// Writes the values pushed so far, under the levels of `rows`.
    pub fn flush(&mut self, rows: &Rows) -> Result<()> {
        fn write<T: DataType>(
            writer: &mut ColumnWriterImpl<T>,
            values: impl Iterator<Item = T::T>,
            [definitions, repetitions]: [Option<&[i16]>; 2],
        ) -> Result<()> {
            Ok(writer.write_batch(&values.collect::<Vec<_>>(), definitions, repetitions).map(drop)?)
        }
        let levels = [
            (self.leaf.max_def_level() > 0).then_some(&rows.definitions[..]),
            (self.leaf.max_rep_level() > 0).then_some(&rows.repetitions[..]),
        ];
        let (numbers, arrays) = (self.numbers.drain(..), self.arrays.drain(..));
        match &mut self.writer {
            Int32ColumnWriter(writer) => write(writer, numbers.map(|n| n as i32), levels),
            Int64ColumnWriter(writer) => write(writer, numbers.map(|n| n as i64), levels),
            Int96ColumnWriter(writer) => write(writer, numbers.filter_map(int96_of), levels),
            FloatColumnWriter(writer) => write(writer, numbers.map(|n| f32::from_bits(n as u32)), levels),
            DoubleColumnWriter(writer) => write(writer, numbers.map(|n| f64::from_bits(n as u64)), levels),
            ByteArrayColumnWriter(writer) => write(writer, arrays, levels),
            FixedLenByteArrayColumnWriter(writer) => write(writer, arrays.map(FixedLenByteArray::from), levels),
            BoolColumnWriter(_) => Err(Error::internal("a column of an unsupported type was opened")),
        }
    }

    /// Forgets the values pushed so far.
    pub fn clear(&mut self) {
        self.numbers.clear();
        self.arrays.clear();
    }

    pub fn into_inner(self) -> ColumnWriter<'a> {
        self.writer
    }
}
