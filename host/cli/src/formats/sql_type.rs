//! The types that cross to the component as bytes. It spells them, so a value gets the token that it gets as text.

use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type as Physical};
use parquet::data_type::Int96;
use parquet::schema::types::Type;

const NANOS_IN_A_DAY: i128 = 86_400_000_000_000;
/// 1970-01-01 as a Julian day.
const EPOCH: i128 = 2_440_588;

#[derive(Clone, Copy, PartialEq)]
pub enum SqlType {
    Float,
    Double,
    Uuid,
    Timestamp {
        is_instant: bool,
        ticks_in_a_second: i64,
    },
    /// An instant in nanoseconds, as Spark, Hive and Trino read it.
    Int96,
}

impl SqlType {
    pub fn of(leaf: &Type) -> Option<Self> {
        let timestamp = |is_instant, ticks_in_a_second| Some(Self::Timestamp { is_instant, ticks_in_a_second });
        let info = leaf.get_basic_info();
        match (leaf.get_physical_type(), info.logical_type_ref(), info.converted_type()) {
            (Physical::FLOAT, None, _) => Some(Self::Float),
            (Physical::DOUBLE, None, _) => Some(Self::Double),
            (Physical::INT96, None, _) => Some(Self::Int96),
            (_, Some(LogicalType::Uuid), _) => Some(Self::Uuid),
            (_, Some(LogicalType::Timestamp(time)), _) => match time.unit {
                TimeUnit::MILLIS => timestamp(time.is_adjusted_to_u_t_c, 1_000),
                TimeUnit::MICROS => timestamp(time.is_adjusted_to_u_t_c, 1_000_000),
                TimeUnit::NANOS => timestamp(time.is_adjusted_to_u_t_c, 1_000_000_000),
            },
            (_, None, ConvertedType::TIMESTAMP_MILLIS) => timestamp(true, 1_000),
            (_, None, ConvertedType::TIMESTAMP_MICROS) => timestamp(true, 1_000_000),
            _ => None,
        }
    }

    /// What follows a policy's name to tell it this type.
    pub fn settings(self) -> String {
        let (name, rest) = match self {
            Self::Float => ("float", String::new()),
            Self::Double => ("double", String::new()),
            Self::Uuid => ("uuid", String::new()),
            Self::Int96 => ("timestamp", r#", unit = "ns", wide = true"#.to_owned()),
            Self::Timestamp { is_instant, ticks_in_a_second } => {
                let unit = ["s", "ms", "us", "ns"][ticks_in_a_second.ilog10() as usize / 3];
                (if is_instant { "timestamp" } else { "timestamp_ntz" }, format!(r#", unit = "{unit}""#))
            }
        };
        format!(r#" {{ type = "{name}"{rest} }}"#)
    }

    /// Near enough to its text for a guess at what the column holds.
    pub fn sampled(self, value: &[u8]) -> Option<String> {
        let seconds = match self {
            Self::Float => return Some(f32::from_le_bytes(value.try_into().ok()?).to_string()),
            Self::Double => return Some(f64::from_le_bytes(value.try_into().ok()?).to_string()),
            Self::Uuid => {
                let hex = format!("{:032x}", u128::from_be_bytes(value.try_into().ok()?));
                return Some([0..8, 8..12, 12..16, 16..20, 20..32].map(|group| &hex[group]).join("-"));
            }
            Self::Timestamp { ticks_in_a_second, .. } => {
                Self::Timestamp { is_instant: true, ticks_in_a_second }.seconds(value)
            }
            Self::Int96 => self.seconds(value),
        };
        Some(chrono::DateTime::from_timestamp(seconds?.try_into().ok()?, 0)?.naive_utc().to_string())
    }

    /// The seconds since 1970 of a value, if it is an instant.
    pub fn seconds(self, value: &[u8]) -> Option<i128> {
        match self {
            Self::Int96 => Some(i128::from_le_bytes(value.try_into().ok()?).div_euclid(1_000_000_000)),
            Self::Timestamp { is_instant: true, ticks_in_a_second } => {
                Some(i64::from_le_bytes(value.try_into().ok()?).div_euclid(ticks_in_a_second).into())
            }
            _ => None,
        }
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
