//! The type that Arrow gives a Parquet column.
//!
//! The `parquet` crate tells this only with its `arrow` feature, which would triple the time to compile it.

use arrow_schema::{DECIMAL128_MAX_PRECISION, DataType, IntervalUnit, TimeUnit};
use parquet::basic::{self, ConvertedType as Converted, LogicalType, Type as Physical};
use parquet::schema::types::Type;

pub fn of(leaf: &Type) -> Option<DataType> {
    let &Type::PrimitiveType { physical_type, type_length, precision, scale, .. } = leaf else { return None };
    let timestamp = |unit, zoned: bool| DataType::Timestamp(unit, zoned.then(|| "UTC".into()));
    let info = leaf.get_basic_info();
    // A logical type implies the converted type that says the same, if there is one.
    Some(match (info.logical_type_ref(), info.converted_type()) {
        (Some(LogicalType::Unknown), _) => DataType::Null,
        (Some(LogicalType::Float16), _) => DataType::Float16,
        (Some(LogicalType::Timestamp(time)), _) => timestamp(unit(&time.unit), time.is_adjusted_to_u_t_c),
        (_, Converted::TIMESTAMP_MILLIS) => timestamp(TimeUnit::Millisecond, true),
        (_, Converted::TIMESTAMP_MICROS) => timestamp(TimeUnit::Microsecond, true),
        (_, Converted::TIME_MILLIS) => DataType::Time32(TimeUnit::Millisecond),
        (_, Converted::TIME_MICROS) => DataType::Time64(TimeUnit::Microsecond),
        (Some(LogicalType::Time(time)), _) => DataType::Time64(unit(&time.unit)),
        (_, Converted::DATE) => DataType::Date32,
        (_, Converted::INTERVAL) => DataType::Interval(IntervalUnit::DayTime),
        (_, Converted::UTF8 | Converted::JSON) => DataType::Utf8,
        (_, Converted::INT_8) => DataType::Int8,
        (_, Converted::INT_16) => DataType::Int16,
        (_, Converted::UINT_8) => DataType::UInt8,
        (_, Converted::UINT_16) => DataType::UInt16,
        (_, Converted::UINT_32) => DataType::UInt32,
        (_, Converted::UINT_64) => DataType::UInt64,
        (_, Converted::DECIMAL) => {
            let (precision, scale) = (precision.try_into().ok()?, scale.try_into().ok()?);
            match type_length {
                33.. => return None,
                ..=16 if precision <= DECIMAL128_MAX_PRECISION => DataType::Decimal128(precision, scale),
                _ => DataType::Decimal256(precision, scale),
            }
        }
        _ => match physical_type {
            Physical::BOOLEAN => DataType::Boolean,
            Physical::INT32 => DataType::Int32,
            Physical::INT64 => DataType::Int64,
            Physical::INT96 => timestamp(TimeUnit::Nanosecond, false),
            Physical::FLOAT => DataType::Float32,
            Physical::DOUBLE => DataType::Float64,
            Physical::BYTE_ARRAY => DataType::Binary,
            Physical::FIXED_LEN_BYTE_ARRAY => DataType::FixedSizeBinary(type_length),
        },
    })
}

fn unit(unit: &basic::TimeUnit) -> TimeUnit {
    match unit {
        basic::TimeUnit::MILLIS => TimeUnit::Millisecond,
        basic::TimeUnit::MICROS => TimeUnit::Microsecond,
        basic::TimeUnit::NANOS => TimeUnit::Nanosecond,
    }
}
