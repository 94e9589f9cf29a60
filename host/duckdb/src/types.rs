//! DuckDB's types beside the component's.

use cellveil_adapter::SqlType::{self, Plain};
use cellveil_adapter::Unit;
use cellveil_host::{Error, ErrorKind, Result, ValueType};
use libduckdb_sys as ffi;

const fn integer(bits: u8, signed: bool) -> SqlType {
    Plain(ValueType::Integer { bits, signed })
}

const fn timestamp(unit: Unit, zoned: bool) -> SqlType {
    SqlType::Timestamp { unit, zoned }
}

/// The types that take no parameter, and so can each have an overload.
const TYPES: [(ffi::duckdb_type, SqlType); 22] = [
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_VARCHAR, SqlType::TEXT),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_BLOB, SqlType::BINARY),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_DATE, Plain(ValueType::Date)),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_TINYINT, integer(8, true)),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_SMALLINT, integer(16, true)),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_INTEGER, integer(32, true)),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_BIGINT, integer(64, true)),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_HUGEINT, integer(128, true)),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_UTINYINT, integer(8, false)),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_USMALLINT, integer(16, false)),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_UINTEGER, integer(32, false)),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_UBIGINT, integer(64, false)),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_UHUGEINT, integer(128, false)),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_DOUBLE, SqlType::Double),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_FLOAT, SqlType::Float),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_UUID, SqlType::Uuid),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_TIMESTAMP_S, timestamp(Unit::Seconds, false)),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_TIMESTAMP_MS, timestamp(Unit::Milliseconds, false)),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_TIMESTAMP, timestamp(Unit::Microseconds, false)),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_TIMESTAMP_NS, timestamp(Unit::Nanoseconds, false)),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_TIMESTAMP_TZ, timestamp(Unit::Microseconds, true)),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_TIMESTAMP_TZ_NS, timestamp(Unit::Nanoseconds, true)),
];

/// Those of the types that this DuckDB has.
pub fn overloaded_types() -> impl Iterator<Item = SqlType> {
    TYPES.iter().filter(|(id, _)| LogicalType::with_id(*id).id() == *id).map(|(_, known)| *known)
}

/// Owns its handle, which is never null.
pub struct LogicalType(ffi::duckdb_logical_type);

impl LogicalType {
    /// # Safety
    /// The handle must be valid, and nothing else may destroy it.
    pub unsafe fn own(raw: ffi::duckdb_logical_type) -> Self {
        Self(raw)
    }

    /// An id that DuckDB lacks, or whose type needs a parameter, gives its invalid type.
    pub fn with_id(id: ffi::duckdb_type) -> Self {
        // SAFETY: DuckDB takes any id.
        Self(unsafe { ffi::duckdb_create_logical_type(id) })
    }

    /// One of the overloaded types, or else ANY.
    pub fn of(wanted: Option<SqlType>) -> Self {
        let found = TYPES.iter().find(|(_, known)| Some(*known) == wanted);
        Self::with_id(found.map_or(ffi::DUCKDB_TYPE_DUCKDB_TYPE_ANY, |found| found.0))
    }

    /// VARCHAR under another name: see [`crate::literal`].
    pub fn policy_literal() -> Self {
        let text = Self::of(Some(SqlType::TEXT));
        // SAFETY: the handle is valid, and DuckDB copies the name.
        unsafe { ffi::duckdb_logical_type_set_alias(text.0, c"POLICY_NAME".as_ptr()) };
        text
    }

    pub fn list(&self) -> Self {
        // SAFETY: the handle is valid, and the result is a new one.
        Self(unsafe { ffi::duckdb_create_list_type(self.0) })
    }

    pub fn raw(&self) -> ffi::duckdb_logical_type {
        self.0
    }

    fn id(&self) -> ffi::duckdb_type {
        // SAFETY: the handle is valid.
        unsafe { ffi::duckdb_get_type_id(self.0) }
    }

    pub fn is_list(&self) -> bool {
        self.id() == ffi::DUCKDB_TYPE_DUCKDB_TYPE_LIST
    }

    /// Whether this is the type of a bare NULL.
    pub fn is_null(&self) -> bool {
        self.id() == ffi::DUCKDB_TYPE_DUCKDB_TYPE_SQLNULL
    }

    pub fn sql_type(&self) -> Result<SqlType> {
        if self.id() == ffi::DUCKDB_TYPE_DUCKDB_TYPE_DECIMAL {
            // SAFETY: the handle is that of a decimal type.
            let (precision, scale) = unsafe { (ffi::duckdb_decimal_width(self.0), ffi::duckdb_decimal_scale(self.0)) };
            return Ok(Plain(ValueType::Decimal { precision, scale }));
        }
        let id = self.id();
        TYPES.iter().find(|(known, _)| *known == id).map(|found| found.1).ok_or_else(|| {
            Error::new(
                ErrorKind::WrongType,
                "a value must be VARCHAR, BLOB, a number, DATE, a timestamp or UUID",
                "cast it to VARCHAR; for a list, use protect_array or reveal_array",
            )
        })
    }
}

impl Drop for LogicalType {
    fn drop(&mut self) {
        // SAFETY: the handle is ours.
        unsafe { ffi::duckdb_destroy_logical_type(&mut self.0) }
    }
}
