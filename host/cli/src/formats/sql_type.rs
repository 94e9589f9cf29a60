//! Parquet's types that cross to the component as bytes. It spells them, so a value gets the token of its text.

use cellveil_adapter::{SqlType, Unit};
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type as Physical};
use parquet::data_type::Int96;
use parquet::schema::types::Type;

const NANOS_IN_A_DAY: i128 = 86_400_000_000_000;
/// 1970-01-01 as a Julian day.
const EPOCH: i128 = 2_440_588;

pub fn of(leaf: &Type) -> Option<SqlType> {
    let timestamp = |zoned, unit| Some(SqlType::Timestamp { unit, zoned });
    let info = leaf.get_basic_info();
    match (leaf.get_physical_type(), info.logical_type_ref(), info.converted_type()) {
        (Physical::FLOAT, None, _) => Some(SqlType::Float),
        (Physical::DOUBLE, None, _) => Some(SqlType::Double),
        (Physical::INT96, None, _) => Some(SqlType::Int96),
        (_, Some(LogicalType::Uuid), _) => Some(SqlType::Uuid),
        (_, Some(LogicalType::Timestamp(time)), _) => match time.unit {
            TimeUnit::MILLIS => timestamp(time.is_adjusted_to_u_t_c, Unit::Milliseconds),
            TimeUnit::MICROS => timestamp(time.is_adjusted_to_u_t_c, Unit::Microseconds),
            TimeUnit::NANOS => timestamp(time.is_adjusted_to_u_t_c, Unit::Nanoseconds),
        },
        (_, None, ConvertedType::TIMESTAMP_MILLIS) => timestamp(true, Unit::Milliseconds),
        (_, None, ConvertedType::TIMESTAMP_MICROS) => timestamp(true, Unit::Microseconds),
        _ => None,
    }
}

/// Near enough to a value's text for a guess at what the column holds.
pub fn sampled(sql_type: SqlType, value: &[u8]) -> Option<String> {
    let seconds = match sql_type {
        SqlType::Float => return Some(f32::from_le_bytes(value.try_into().ok()?).to_string()),
        SqlType::Double => return Some(f64::from_le_bytes(value.try_into().ok()?).to_string()),
        SqlType::Uuid => return (value.len() == 16).then(|| spell_uuid(value)),
        SqlType::Timestamp { unit, .. } => seconds(SqlType::Timestamp { unit, zoned: true }, value),
        _ => seconds(sql_type, value),
    };
    Some(chrono::DateTime::from_timestamp(seconds?.try_into().ok()?, 0)?.naive_utc().to_string())
}

/// The seconds since 1970 of a value, if it is an instant.
pub fn seconds(sql_type: SqlType, value: &[u8]) -> Option<i128> {
    match sql_type {
        SqlType::Int96 => Some(i128::from_le_bytes(value.try_into().ok()?).div_euclid(1_000_000_000)),
        SqlType::Timestamp { unit, zoned: true } => {
            Some(i64::from_le_bytes(value.try_into().ok()?).div_euclid(unit.in_a_second()).into())
        }
        _ => None,
    }
}

/// For a context, which the component takes as it comes.
pub fn spell_uuid(bytes: &[u8]) -> String {
    let number = bytes.iter().fold(0, |number, &byte| number << 8 | u128::from(byte));
    let digits = format!("{number:032x}");
    [0..8, 8..12, 12..16, 16..20, 20..32].map(|group| &digits[group]).join("-")
}

/// An INT96 is the nanoseconds within a day, and then that Julian day.
pub fn nanos_of(value: &Int96) -> i128 {
    let words = value.data();
    let within_day = (u64::from(words[1]) << 32 | u64::from(words[0])) as i64;
    (i128::from(words[2] as i32) - EPOCH) * NANOS_IN_A_DAY + i128::from(within_day)
}

pub fn int96_of(nanos: i128) -> Option<Int96> {
    let day = i32::try_from(nanos.div_euclid(NANOS_IN_A_DAY) + EPOCH).ok()?;
    let within_day = nanos.rem_euclid(NANOS_IN_A_DAY) as u64;
    Some(Int96::from(vec![within_day as u32, (within_day >> 32) as u32, day as u32]))
}
