//! Spark's legacy files count early days in the Julian calendar and by other rules for time zones, so Spark sees
//! other dates and times in them.

use cellveil_adapter::SqlType;
use cellveil_host::ValueType;
use chrono::NaiveDate;
use parquet::file::metadata::FileMetaData;
use parquet::schema::types::ColumnDescriptor;

use super::leaves;
use crate::error::{Error, Result};
use crate::formats::sql_type;

const FIRST_GREGORIAN_DAY: NaiveDate = NaiveDate::from_ymd_opt(1582, 10, 15).unwrap();
/// 1900-01-01T00:00:00Z, from which Spark reads every instant as it is stored.
const FIRST_SOUND_SECOND: i128 = -2_208_988_800;

#[derive(Clone, Copy)]
pub enum Calendar {
    Modern,
    LegacyDates,
    LegacyTimes(SqlType),
}

impl Calendar {
    pub fn of(footer: &FileMetaData, leaf: &ColumnDescriptor) -> Self {
        let entry = |key: &str| footer.key_value_metadata()?.iter().find(|entry| entry.key == key);
        let sql_type = sql_type::of(leaf.self_type());
        let (first_modern, mark) = match sql_type {
            Some(SqlType::Int96) => ("3.1.0", "org.apache.spark.legacyINT96"),
            _ => ("3.0.0", "org.apache.spark.legacyDateTime"),
        };
        // Spark compares versions as text too.
        let version = entry("org.apache.spark.version").and_then(|entry| entry.value.as_deref());
        let is_legacy = version.is_some_and(|version| version < first_modern) || entry(mark).is_some();
        match sql_type {
            Some(sql_type) if is_legacy => Self::LegacyTimes(sql_type),
            None if is_legacy && leaves::value_type(leaf.self_type()) == Some(ValueType::Date) => Self::LegacyDates,
            _ => Self::Modern,
        }
    }

    /// Refuses a value of the leaf that Spark would read as another.
    pub fn admit(self, value: &[u8]) -> Result<()> {
        let date = || str::from_utf8(value).ok()?.parse::<NaiveDate>().ok();
        let (what, setting) = match self {
            Self::LegacyDates if date().is_some_and(|date| date < FIRST_GREGORIAN_DAY) => {
                ("the date, its result or its context is before 1582-10-15", "datetime")
            }
            Self::LegacyTimes(kind)
                if sql_type::seconds(kind, value).is_some_and(|second| second < FIRST_SOUND_SECOND) =>
            {
                (
                    "the timestamp or its result is before 1900",
                    if kind == SqlType::Int96 { "int96" } else { "datetime" },
                )
            }
            _ => return Ok(()),
        };
        Err(Error::config(
            format!("{what}, and the file has Spark's legacy calendar"),
            format!(
                "rewrite the file in Spark 3.1 or later with spark.sql.parquet.{setting}RebaseModeInWrite=CORRECTED"
            ),
        ))
    }
}
