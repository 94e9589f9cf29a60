//! Spark's legacy files count days before 1582-10-15 in the Julian calendar, so Spark sees other dates in them.

use cellveil_host::ValueType;
use chrono::NaiveDate;
use parquet::file::metadata::FileMetaData;
use parquet::schema::types::ColumnDescriptor;

use super::leaves;
use crate::error::{Error, Result};

const FIRST_GREGORIAN_DAY: NaiveDate = NaiveDate::from_ymd_opt(1582, 10, 15).unwrap();

#[derive(Clone, Copy)]
pub struct Calendar {
    is_legacy: bool,
}

impl Calendar {
    pub fn of(footer: &FileMetaData, leaf: &ColumnDescriptor) -> Self {
        let entry = |key: &str| footer.key_value_metadata()?.iter().find(|entry| entry.key == key);
        // Spark compares versions as text too.
        let is_older = |version: &str| {
            entry("org.apache.spark.version").and_then(|entry| entry.value.as_deref()).is_some_and(|own| own < version)
        };
        let is_date = leaves::value_type(leaf.self_type()) == Some(ValueType::Date);
        Self { is_legacy: is_date && (is_older("3.0.0") || entry("org.apache.spark.legacyDateTime").is_some()) }
    }

    /// Refuses a value of the leaf that Spark would read as another.
    pub fn admit(self, value: &[u8]) -> Result<()> {
        let date = || str::from_utf8(value).ok()?.parse::<NaiveDate>().ok();
        if self.is_legacy && date().is_some_and(|date| date < FIRST_GREGORIAN_DAY) {
            return Err(Error::config(
                "the date, its result or its context is before 1582-10-15, and the file has Spark's legacy calendar",
                "rewrite the file in Spark 3 or later with spark.sql.parquet.datetimeRebaseModeInWrite=CORRECTED",
            ));
        }
        Ok(())
    }
}
