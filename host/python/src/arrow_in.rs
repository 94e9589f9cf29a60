//! Takes a column through the Arrow PyCapsule interface, and spells its rows for the component.

use std::ffi::CStr;
use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema, from_ffi_and_data_type};
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, downcast_integer_array, make_array};
use arrow_buffer::ToByteSlice;
use arrow_schema::{DataType, Field, TimeUnit};
use cellveil_adapter::spelling;
use cellveil_adapter::{SqlType, Unit};
use cellveil_host::{Column, Error, ErrorKind, ValueType};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::{Result, invalid};

/// The entry in a field's metadata that makes 16 bytes a UUID.
pub const UUID: (&str, &str) = ("ARROW:extension:name", "arrow.uuid");

pub struct Imported {
    pub sql_type: SqlType,
    /// The Arrow type of the values, also where a dictionary holds them.
    pub layout: DataType,
    pub chunks: Vec<Chunk>,
}

type Read = dyn Fn(Range<usize>, &mut usize, &mut Column) + Send;

pub struct Chunk {
    pub len: usize,
    /// Appends some rows and takes their bytes from the room that is left. It stops early when there is none.
    pub read: Box<Read>,
}

impl Chunk {
    pub fn by_row(len: usize, push: impl Fn(usize, &mut Column) + Send + 'static) -> Self {
        let read = move |rows: Range<usize>, room: &mut usize, block: &mut Column| {
            for row in rows {
                push(row, block);
                *room = room.saturating_sub(block.get(block.len() - 1).map_or(0, <[u8]>::len));
                if *room == 0 {
                    break;
                }
            }
        };
        Self { len, read: Box::new(read) }
    }

    fn of<A: Array + Clone + 'static>(array: &A, push: impl Fn(&A, usize, &mut Column) + Send + 'static) -> Self {
        let array = array.clone();
        let len = array.len();
        Self::by_row(len, move |row, out| if array.is_null(row) { out.push_null() } else { push(&array, row, out) })
    }
}

#[inline]
pub fn push_optional(block: &mut Column, value: Option<&[u8]>) {
    match value {
        Some(value) => block.push(value),
        None => block.push_null(),
    }
}

/// The buffers are shared, not copied.
pub fn import(column: &Bound<PyAny>) -> Result<Imported> {
    let (field, arrays) = if column.hasattr("__arrow_c_array__")? { one_array(column)? } else { stream(column)? };
    let data_type = field.data_type().clone();
    let layout = match &data_type {
        DataType::Dictionary(_, values) => (**values).clone(),
        plain => plain.clone(),
    };
    let is_uuid = field.metadata().get(UUID.0).is_some_and(|name| name == UUID.1);
    let sql_type = sql_type(&layout, is_uuid).ok_or_else(|| unsupported(&layout))?;
    let chunks = arrays.into_iter().filter(|array| !array.is_empty()).map(|array| {
        // Polars gives such an array a buffer, which arrow refuses.
        if data_type == DataType::Null {
            return Ok(nulls(array.len()));
        }
        // SAFETY: the interface obliges the producer to give an array of the type in its schema.
        let data = unsafe { from_ffi_and_data_type(array, data_type.clone()) }.map_err(|_| unreadable())?;
        Ok(chunk(&make_array(data)))
    });
    Ok(Imported { sql_type, layout, chunks: chunks.collect::<Result<_>>()? })
}

fn one_array(column: &Bound<PyAny>) -> Result<(Field, Vec<FFI_ArrowArray>)> {
    let (schema, array): (Bound<PyAny>, Bound<PyAny>) = column.call_method0("__arrow_c_array__")?.extract()?;
    // SAFETY: capsules of these names hold these structures. The array is moved out, and the schema only read.
    let (schema, array) =
        unsafe { (&*pointer(&schema, c"arrow_schema")?, FFI_ArrowArray::from_raw(pointer(&array, c"arrow_array")?)) };
    Ok((field(schema)?, vec![array]))
}

fn stream(column: &Bound<PyAny>) -> Result<(Field, Vec<FFI_ArrowArray>)> {
    let capsule = column.call_method0("__arrow_c_stream__")?;
    // SAFETY: a capsule of this name holds a stream, which is moved out.
    let mut stream = unsafe { FFI_ArrowArrayStream::from_raw(pointer(&capsule, c"arrow_array_stream")?) };
    let (Some(get_schema), Some(get_next), Some(_)) = (stream.get_schema(), stream.get_next(), stream.release()) else {
        return Err(unreadable().into());
    };
    let (mut schema, mut arrays) = (FFI_ArrowSchema::empty(), Vec::new());
    // SAFETY: the stream has not been released, and fills an empty structure.
    if unsafe { get_schema(&mut stream, &mut schema) } != 0 {
        return Err(unreadable().into());
    }
    loop {
        let mut array = FFI_ArrowArray::empty();
        // SAFETY: as above.
        if unsafe { get_next(&mut stream, &mut array) } != 0 {
            return Err(unreadable().into());
        }
        if array.is_released() {
            return Ok((field(&schema)?, arrays));
        }
        arrays.push(array);
    }
}

fn pointer<T>(capsule: &Bound<PyAny>, name: &CStr) -> PyResult<*mut T> {
    Ok(capsule.cast::<PyCapsule>()?.pointer_checked(Some(name))?.as_ptr().cast())
}

fn field(schema: &FFI_ArrowSchema) -> cellveil_host::Result<Field> {
    Field::try_from(schema).map_err(|_| unsupported(schema.format()))
}

/// The producer's own message is left out, as it could quote a value.
fn unreadable() -> Error {
    invalid("the column cannot be read through the Arrow C interface", "pass a pyarrow array, or a list")
}

fn unsupported(name: impl std::fmt::Display) -> Error {
    Error::new(
        ErrorKind::WrongType,
        format!("a column of type {name} has no tokens"),
        "pass one column of strings, binary, numbers, dates, timestamps or UUIDs; cast any other to strings",
    )
}

fn sql_type(layout: &DataType, is_uuid: bool) -> Option<SqlType> {
    Some(match layout {
        DataType::Float64 => SqlType::Double,
        DataType::Float32 => SqlType::Float,
        DataType::FixedSizeBinary(16) if is_uuid => SqlType::Uuid,
        DataType::Timestamp(unit, zone) => {
            let unit = match unit {
                TimeUnit::Second => Unit::Seconds,
                TimeUnit::Millisecond => Unit::Milliseconds,
                TimeUnit::Microsecond => Unit::Microseconds,
                TimeUnit::Nanosecond => Unit::Nanoseconds,
            };
            SqlType::Timestamp { unit, zoned: zone.is_some() }
        }
        _ => SqlType::Plain(value_type(layout)?),
    })
}

fn value_type(layout: &DataType) -> Option<ValueType> {
    use DataType::*;
    Some(match *layout {
        Null | Utf8 | LargeUtf8 | Utf8View => ValueType::Text,
        Binary | LargeBinary | BinaryView => ValueType::Binary,
        Date32 => ValueType::Date,
        Decimal32(precision, scale) | Decimal64(precision, scale) | Decimal128(precision, scale) => {
            let scale = u8::try_from(scale).ok().filter(|&scale| scale <= precision.min(38))?;
            ValueType::Decimal { precision, scale }
        }
        _ if layout.is_integer() => {
            ValueType::Integer { bits: layout.primitive_width()? as u8 * 8, signed: layout.is_signed_integer() }
        }
        _ => return None,
    })
}

/// The array's type has passed `sql_type`.
fn chunk(array: &ArrayRef) -> Chunk {
    use DataType::*;
    match *array.data_type() {
        Utf8 => bytes::<Utf8Type>(array),
        LargeUtf8 => bytes::<LargeUtf8Type>(array),
        Binary => bytes::<BinaryType>(array),
        LargeBinary => bytes::<LargeBinaryType>(array),
        Utf8View => views::<StringViewType>(array),
        BinaryView => views::<BinaryViewType>(array),
        Decimal32(_, scale) => decimals::<Decimal32Type>(array, scale as u8),
        Decimal64(_, scale) => decimals::<Decimal64Type>(array, scale as u8),
        Decimal128(_, scale) => decimals::<Decimal128Type>(array, scale as u8),
        Date32 => Chunk::of(array.as_primitive::<Date32Type>(), |days, row, block| {
            spelling::push_date(block, days.value(row));
        }),
        Float64 => raw::<Float64Type>(array),
        Float32 => raw::<Float32Type>(array),
        Timestamp(TimeUnit::Second, _) => raw::<TimestampSecondType>(array),
        Timestamp(TimeUnit::Millisecond, _) => raw::<TimestampMillisecondType>(array),
        Timestamp(TimeUnit::Microsecond, _) => raw::<TimestampMicrosecondType>(array),
        Timestamp(TimeUnit::Nanosecond, _) => raw::<TimestampNanosecondType>(array),
        FixedSizeBinary(_) => Chunk::of(array.as_fixed_size_binary(), |ids, row, block| block.push(ids.value(row))),
        Dictionary(..) if !array.as_any_dictionary().values().is_empty() => dictionary(array),
        Null | Dictionary(..) => nulls(array.len()),
        _ => downcast_integer_array!(
            array => Chunk::of(array, |array, row, block| spelling::push_integer(block, array.value(row))),
            _ => unreachable!("the type was checked")
        ),
    }
}

fn nulls(len: usize) -> Chunk {
    Chunk::by_row(len, |_, block| block.push_null())
}

fn bytes<T: ByteArrayType>(array: &ArrayRef) -> Chunk {
    Chunk::of(array.as_bytes::<T>(), |array, row, block| block.push(AsRef::<[u8]>::as_ref(array.value(row))))
}

fn views<T: ByteViewType>(array: &ArrayRef) -> Chunk {
    Chunk::of(array.as_byte_view::<T>(), |array, row, block| block.push(AsRef::<[u8]>::as_ref(array.value(row))))
}

fn raw<T: ArrowPrimitiveType>(array: &ArrayRef) -> Chunk {
    const _: () = assert!(cfg!(target_endian = "little"));
    Chunk::of(array.as_primitive::<T>(), |array, row, block| block.push(array.value(row).to_byte_slice()))
}

fn decimals<T: ArrowPrimitiveType<Native: Into<i128>>>(array: &ArrayRef, scale: u8) -> Chunk {
    Chunk::of(array.as_primitive::<T>(), move |array, row, block| {
        spelling::push_decimal(block, array.value(row).into(), scale);
    })
}

/// Each row goes in on its own: under `gcm`, equal values must not share a token.
fn dictionary(array: &ArrayRef) -> Chunk {
    let (array, values) = (array.clone(), chunk(array.as_any_dictionary().values()));
    let keys = array.as_any_dictionary().normalized_keys();
    Chunk::by_row(keys.len(), move |row, block| {
        if array.is_null(row) { block.push_null() } else { (values.read)(keys[row]..keys[row] + 1, &mut 0, block) }
    })
}
