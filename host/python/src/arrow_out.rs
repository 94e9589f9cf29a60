//! Builds an Arrow array from the component's results, and offers it to Python.

use std::str::FromStr;
use std::sync::Arc;

use arrow_array::builder::{FixedSizeBinaryBuilder, PrimitiveBuilder};
use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema};
use arrow_array::types::*;
use arrow_array::{ArrayRef, BinaryViewArray, GenericByteArray, StringViewArray};
use arrow_buffer::{NullBufferBuilder, OffsetBuffer};
use arrow_schema::{DataType, Field, TimeUnit};
use cellveil_adapter::spelling::{self, misspelt};
use cellveil_host::{Column, Result};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::arrow_in::UUID;

pub trait Writer {
    fn append(&mut self, block: &Column) -> Result<()>;
    fn finish(self: Box<Self>) -> Result<ArrayRef>;
}

/// A writer of the input's own type if the result keeps it, or else of strings.
pub fn writer(layout: &DataType, keeps_type: bool, rows: usize) -> Box<dyn Writer> {
    use DataType::*;
    match layout {
        _ if !keeps_type => Box::new(Strings::new(Utf8, rows)),
        Int8 => integers::<Int8Type>(rows),
        Int16 => integers::<Int16Type>(rows),
        Int32 => integers::<Int32Type>(rows),
        Int64 => integers::<Int64Type>(rows),
        UInt8 => integers::<UInt8Type>(rows),
        UInt16 => integers::<UInt16Type>(rows),
        UInt32 => integers::<UInt32Type>(rows),
        UInt64 => integers::<UInt64Type>(rows),
        Decimal32(..) => numbers::<Decimal32Type>(layout, rows, spelling::decimal),
        Decimal64(..) => numbers::<Decimal64Type>(layout, rows, spelling::decimal),
        Decimal128(..) => numbers::<Decimal128Type>(layout, rows, spelling::decimal),
        Date32 => numbers::<Date32Type>(layout, rows, spelling::date),
        Float64 => numbers::<Float64Type>(layout, rows, |result| spelling::bytes(result).map(f64::from_le_bytes)),
        Float32 => numbers::<Float32Type>(layout, rows, |result| spelling::bytes(result).map(f32::from_le_bytes)),
        Timestamp(TimeUnit::Second, _) => numbers::<TimestampSecondType>(layout, rows, ticks),
        Timestamp(TimeUnit::Millisecond, _) => numbers::<TimestampMillisecondType>(layout, rows, ticks),
        Timestamp(TimeUnit::Microsecond, _) => numbers::<TimestampMicrosecondType>(layout, rows, ticks),
        Timestamp(TimeUnit::Nanosecond, _) => numbers::<TimestampNanosecondType>(layout, rows, ticks),
        FixedSizeBinary(size) => Box::new(FixedSizeBinaryBuilder::with_capacity(rows, *size)),
        _ => Box::new(Strings::new(layout.clone(), rows)),
    }
}

fn ticks(result: &[u8]) -> Result<i64> {
    spelling::bytes(result).map(i64::from_le_bytes)
}

impl Writer for FixedSizeBinaryBuilder {
    fn append(&mut self, block: &Column) -> Result<()> {
        for result in block.iter() {
            match result {
                Some(result) => self.append_value(result).map_err(|_| misspelt())?,
                None => self.append_null(),
            }
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Result<ArrayRef> {
        Ok(Arc::new(Self::finish(&mut self)))
    }
}

struct Numbers<T: ArrowPrimitiveType> {
    builder: PrimitiveBuilder<T>,
    parse: fn(&[u8]) -> Result<T::Native>,
}

fn integers<T: ArrowPrimitiveType<Native: FromStr>>(rows: usize) -> Box<dyn Writer> {
    numbers::<T>(&T::DATA_TYPE, rows, spelling::integer)
}

fn numbers<T: ArrowPrimitiveType>(
    layout: &DataType,
    rows: usize,
    parse: fn(&[u8]) -> Result<T::Native>,
) -> Box<dyn Writer> {
    Box::new(Numbers::<T> { builder: PrimitiveBuilder::with_capacity(rows).with_data_type(layout.clone()), parse })
}

impl<T: ArrowPrimitiveType> Writer for Numbers<T> {
    fn append(&mut self, block: &Column) -> Result<()> {
        for text in block.iter() {
            self.builder.append_option(text.map(self.parse).transpose()?);
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Result<ArrayRef> {
        Ok(Arc::new(self.builder.finish()))
    }
}

/// Strings or binary, in any of Arrow's three layouts.
struct Strings {
    layout: DataType,
    rows: usize,
    data: Vec<u8>,
    offsets: Offsets,
    nulls: NullBufferBuilder,
}

enum Offsets {
    Narrow(Vec<i32>),
    Wide(Vec<i64>),
}

impl Strings {
    fn new(layout: DataType, rows: usize) -> Self {
        let offsets = match layout {
            DataType::LargeUtf8 | DataType::LargeBinary => Offsets::Wide(first_offset(rows)),
            _ => Offsets::Narrow(first_offset(rows)),
        };
        Self { layout, rows, data: Vec::new(), offsets, nulls: NullBufferBuilder::new(rows) }
    }
}

fn first_offset<T: Default>(rows: usize) -> Vec<T> {
    let mut offsets = Vec::with_capacity(rows + 1);
    offsets.push(T::default());
    offsets
}

impl Writer for Strings {
    fn append(&mut self, block: &Column) -> Result<()> {
        let bytes: usize = block.iter().flatten().map(<[u8]>::len).sum();
        if self.data.capacity() == 0 {
            // The first block suggests the size of the whole. If that is too much, the buffer grows as usual.
            let _ = self.data.try_reserve(bytes.div_ceil(block.len().max(1)).saturating_mul(self.rows));
        }
        // Tokens can outgrow the 2 GiB that their values fitted in.
        if let Offsets::Narrow(narrow) = &self.offsets
            && i32::try_from(self.data.len() + bytes).is_err()
        {
            self.offsets = Offsets::Wide(narrow.iter().map(|&offset| offset.into()).collect());
        }
        let ends = block.iter().map(|value| {
            self.nulls.append(value.is_some());
            self.data.extend_from_slice(value.unwrap_or_default());
            self.data.len()
        });
        match &mut self.offsets {
            Offsets::Narrow(offsets) => offsets.extend(ends.map(|end| end as i32)),
            Offsets::Wide(offsets) => offsets.extend(ends.map(|end| end as i64)),
        }
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<ArrayRef> {
        fn array<T: ByteArrayType>(
            offsets: Vec<T::Offset>,
            mut data: Vec<u8>,
            mut nulls: NullBufferBuilder,
        ) -> Result<GenericByteArray<T>> {
            data.shrink_to_fit();
            GenericByteArray::try_new(OffsetBuffer::new(offsets.into()), data.into(), nulls.finish())
                .map_err(|_| misspelt())
        }

        use {DataType::*, Offsets::*};
        let Self { layout, data, offsets, nulls, .. } = *self;
        Ok(match (layout, offsets) {
            (Utf8View, Narrow(at)) => Arc::new(StringViewArray::from(&array::<Utf8Type>(at, data, nulls)?)),
            (BinaryView, Narrow(at)) => Arc::new(BinaryViewArray::from(&array::<BinaryType>(at, data, nulls)?)),
            (Binary, Narrow(at)) => Arc::new(array::<BinaryType>(at, data, nulls)?),
            (Binary | LargeBinary | BinaryView, Wide(at)) => Arc::new(array::<LargeBinaryType>(at, data, nulls)?),
            (_, Narrow(at)) => Arc::new(array::<Utf8Type>(at, data, nulls)?),
            (_, Wide(at)) => Arc::new(array::<LargeUtf8Type>(at, data, nulls)?),
        })
    }
}

/// An array that any Arrow library can take, without a copy.
#[pyclass(frozen, module = "cellveil._native")]
pub struct ArrowResult(pub ArrayRef);

#[pymethods]
impl ArrowResult {
    /// The interface lets a producer ignore the schema that is asked for.
    #[pyo3(signature = (requested_schema=None))]
    fn __arrow_c_array__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<&Bound<PyAny>>,
    ) -> crate::Result<(Bound<'py, PyCapsule>, Bound<'py, PyCapsule>)> {
        let _ = requested_schema;
        let mut field = Field::new("", self.0.data_type().clone(), true);
        // No other column of fixed size is taken in.
        if matches!(field.data_type(), DataType::FixedSizeBinary(_)) {
            field = field.with_metadata([(UUID.0.to_owned(), UUID.1.to_owned())]);
        }
        let schema = FFI_ArrowSchema::try_from(&field).map_err(|_| misspelt())?;
        Ok((
            PyCapsule::new_with_value(py, schema, c"arrow_schema")?,
            PyCapsule::new_with_value(py, FFI_ArrowArray::new(&self.0.to_data()), c"arrow_array")?,
        ))
    }

    fn __len__(&self) -> usize {
        self.0.len()
    }
}
