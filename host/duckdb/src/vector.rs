//! Reads and writes DuckDB's flat vectors.

use std::ffi::c_char;
use std::ops::Range;
use std::slice;
use std::str::FromStr;

use cellveil_adapter::SqlType::{self, Plain};
use cellveil_adapter::spelling::{self, Integer, UNSPEAKABLE};
use cellveil_host::{Column, Error, ErrorKind, Result, ValueType};
use libduckdb_sys as ffi;

use crate::types::LogicalType;

/// The longest string that DuckDB keeps inside its 16-byte header.
const INLINE_BYTES: usize = 12;

/// DuckDB flips a UUID's first bit, so that it sorts as a signed number.
const UUID_FLIP: u128 = 1 << 127;

/// Calls `$then` with the Rust type of an integer type.
macro_rules! for_integer {
    ($bits:expr, $signed:expr, $vector:ident.$then:ident($argument:expr)) => {
        match ($bits, $signed) {
            (8, true) => $vector.$then::<i8>($argument),
            (16, true) => $vector.$then::<i16>($argument),
            (32, true) => $vector.$then::<i32>($argument),
            (64, true) => $vector.$then::<i64>($argument),
            (_, true) => $vector.$then::<i128>($argument),
            (8, false) => $vector.$then::<u8>($argument),
            (16, false) => $vector.$then::<u16>($argument),
            (32, false) => $vector.$then::<u32>($argument),
            (64, false) => $vector.$then::<u64>($argument),
            (_, false) => $vector.$then::<u128>($argument),
        }
    };
}

// DuckDB keeps a 128-bit number as its low half, then its high half.
const _: () = assert!(cfg!(target_endian = "little"));

fn type_of(vector: ffi::duckdb_vector) -> LogicalType {
    // SAFETY: only `Input` and `Output` call this, with their live vector. The result is a new handle.
    unsafe { LogicalType::own(ffi::duckdb_vector_get_column_type(vector)) }
}

/// An argument. Every read checks the vector's own type and the row.
pub struct Input {
    raw: ffi::duckdb_vector,
    rows: usize,
    data: *const u8,
    validity: *const u64,
    logical: LogicalType,
}

impl Input {
    /// # Safety
    /// The vector must be flat, have this many rows, and outlive the result.
    pub unsafe fn new(raw: ffi::duckdb_vector, rows: usize) -> Self {
        // SAFETY: the caller vouches for the vector.
        let (data, validity) = unsafe { (ffi::duckdb_vector_get_data(raw), ffi::duckdb_vector_get_validity(raw)) };
        Self { raw, rows, data: data.cast(), validity, logical: type_of(raw) }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn sql_type(&self) -> Result<SqlType> {
        if self.logical.is_null() { Ok(SqlType::TEXT) } else { self.logical.sql_type() }
    }

    #[inline]
    fn is_valid(&self, row: usize) -> bool {
        assert!(row < self.rows);
        // SAFETY: a mask, if there is one, has a bit for each row.
        self.validity.is_null() || unsafe { *self.validity.add(row / 64) } >> (row % 64) & 1 == 1
    }

    /// # Safety
    /// The vector must hold `T`.
    #[inline]
    unsafe fn get<T>(&self, row: usize) -> Option<T> {
        // SAFETY: `is_valid` checked the row. DuckDB aligns 128-bit numbers to 8 bytes only.
        self.is_valid(row).then(|| unsafe { self.data.cast::<T>().add(row).read_unaligned() })
    }

    /// Each row of a VARCHAR or BLOB vector.
    pub fn strings<'a>(&'a self) -> impl Fn(usize) -> Option<&'a [u8]> {
        assert!(matches!(self.logical.sql_type(), Ok(SqlType::TEXT | SqlType::BINARY)));
        |row| {
            // SAFETY: the type and the row are checked, and the length says which half of the union is in use.
            self.is_valid(row).then(|| unsafe {
                let string = &(*self.data.cast::<ffi::duckdb_string_t>().add(row)).value;
                let length = string.inlined.length as usize;
                let start = if length <= INLINE_BYTES { string.inlined.inlined.as_ptr() } else { string.pointer.ptr };
                slice::from_raw_parts(start.cast(), length)
            })
        }
    }

    /// Whether every row of a VARCHAR vector is a copy of the first, as those of a constant are.
    pub fn is_constant(&self) -> bool {
        assert!(matches!(self.logical.sql_type(), Ok(SqlType::TEXT)));
        if self.rows == 0 || !(self.validity.is_null() || (0..self.rows).all(|row| self.is_valid(row))) {
            return false;
        }
        // SAFETY: a valid string's header is 16 bytes, all of them set.
        let headers = unsafe { slice::from_raw_parts(self.data, self.rows * 16) };
        headers[16..] == headers[..headers.len() - 16]
    }

    /// The elements of a list vector, and where each row's lie among them.
    pub fn lists(&self) -> (Self, Vec<Option<Range<usize>>>) {
        assert!(self.logical.is_list());
        // SAFETY: it is a list vector, and flattening one flattens its elements too.
        unsafe {
            let elements = ffi::duckdb_list_vector_get_child(self.raw);
            let range = |list: ffi::duckdb_list_entry| list.offset as usize..(list.offset + list.length) as usize;
            let ranges = (0..self.rows).map(|row| self.get(row).map(range)).collect();
            (Self::new(elements, ffi::duckdb_list_vector_get_size(self.raw) as usize), ranges)
        }
    }

    /// Some rows as the component takes them.
    pub fn read(&self, rows: impl ExactSizeIterator<Item = usize>) -> Result<Column> {
        if self.logical.is_null() {
            return Ok(collect(rows, |_| None, |_, ()| {}));
        }
        // SAFETY: each arm names the Rust type in which DuckDB stores that SQL type.
        Ok(unsafe {
            match self.sql_type()? {
                SqlType::TEXT | SqlType::BINARY => collect(rows, self.strings(), Column::push),
                SqlType::Double => collect(rows, |row| self.get::<[u8; 8]>(row), Column::push),
                SqlType::Float => collect(rows, |row| self.get::<[u8; 4]>(row), Column::push),
                SqlType::Uuid => {
                    collect(rows, |row| self.get::<u128>(row).map(|id| (id ^ UUID_FLIP).to_be_bytes()), Column::push)
                }
                SqlType::Int96 => unreachable!("DuckDB has no such type"),
                SqlType::Timestamp { .. } => collect(rows, |row| self.get(row), push_ticks),
                Plain(ValueType::Date) => collect(rows, |row| self.get(row), spelling::push_date),
                Plain(ValueType::Integer { bits, signed }) => for_integer!(bits, signed, self.integers(rows)),
                Plain(ValueType::Decimal { precision, scale }) => {
                    let units = |row| match precision {
                        ..=4 => self.get::<i16>(row).map(i128::from),
                        5..=9 => self.get::<i32>(row).map(i128::from),
                        10..=18 => self.get::<i64>(row).map(i128::from),
                        _ => self.get::<i128>(row),
                    };
                    collect(rows, units, |column, units| spelling::push_decimal(column, units, scale))
                }
            }
        })
    }

    /// # Safety
    /// The vector must hold `T`.
    unsafe fn integers<T: Integer>(&self, rows: impl ExactSizeIterator<Item = usize>) -> Column {
        // SAFETY: the caller vouches for the type.
        collect(rows, |row| unsafe { self.get::<T>(row) }, spelling::push_integer)
    }
}

/// The largest counts stand for `infinity` and `-infinity`.
fn push_ticks(column: &mut Column, ticks: i64) {
    let is_infinite = ticks.unsigned_abs() >= i64::MAX.unsigned_abs();
    if is_infinite { column.push(UNSPEAKABLE) } else { column.push(ticks.to_le_bytes()) }
}

#[inline]
pub fn collect<T>(
    rows: impl ExactSizeIterator<Item = usize>,
    get: impl Fn(usize) -> Option<T>,
    push: impl Fn(&mut Column, T),
) -> Column {
    const USUAL_BYTES: usize = 24;
    let mut column = Column::with_capacity(rows.len(), rows.len() * USUAL_BYTES);
    for row in rows {
        match get(row) {
            Some(value) => push(&mut column, value),
            None => column.push_null(),
        }
    }
    column
}

/// The result.
pub struct Output {
    raw: ffi::duckdb_vector,
    rows: usize,
}

impl Output {
    /// # Safety
    /// The vector must be flat and writable, have room for this many rows, and outlive the result.
    pub unsafe fn new(raw: ffi::duckdb_vector, rows: usize) -> Self {
        Self { raw, rows }
    }

    /// Fills the vector with what the component returned.
    pub fn write(self, column: &Column) -> Result<()> {
        assert_eq!(column.len(), self.rows);
        self.set_nulls(column.iter().map(|value| value.is_none()));
        // SAFETY: the rows fit, and each arm names the Rust type in which DuckDB stores that SQL type.
        // A result that is not binary is UTF-8, as the bundled component guarantees.
        unsafe {
            match type_of(self.raw).sql_type()? {
                SqlType::TEXT | SqlType::BINARY => {
                    self.strings(column);
                    Ok(())
                }
                SqlType::Double | SqlType::Timestamp { .. } => self.numbers(column, spelling::bytes::<8>),
                SqlType::Int96 => unreachable!("DuckDB has no such type"),
                SqlType::Float => self.numbers(column, spelling::bytes::<4>),
                SqlType::Uuid => self.numbers(column, |id| Ok(u128::from_be_bytes(spelling::bytes(id)?) ^ UUID_FLIP)),
                Plain(ValueType::Date) => self.numbers(column, spelling::date),
                Plain(ValueType::Integer { bits, signed }) => for_integer!(bits, signed, self.integers(column)),
                Plain(ValueType::Decimal { .. }) => unreachable!("no overload returns a decimal"),
            }
        }
    }

    /// Fills a list vector. `lengths` cuts `elements` into rows.
    pub fn write_lists(self, lengths: &[Option<usize>], elements: &Column) -> Result<()> {
        assert!(type_of(self.raw).is_list() && lengths.len() == self.rows);
        assert_eq!(lengths.iter().flatten().sum::<usize>(), elements.len());
        self.set_nulls(lengths.iter().map(Option::is_none));
        // SAFETY: it is a list vector with room for these rows, and room for the elements is made first.
        unsafe {
            if ffi::duckdb_list_vector_reserve(self.raw, elements.len() as u64) != ffi::DuckDBSuccess
                || ffi::duckdb_list_vector_set_size(self.raw, elements.len() as u64) != ffi::DuckDBSuccess
            {
                return Err(Error::new(
                    ErrorKind::LimitExceeded,
                    "DuckDB has no room for the lists",
                    "use shorter lists",
                ));
            }
            let (entries, mut offset) = (ffi::duckdb_vector_get_data(self.raw).cast::<ffi::duckdb_list_entry>(), 0);
            for (row, length) in lengths.iter().map(|length| length.unwrap_or(0) as u64).enumerate() {
                entries.add(row).write(ffi::duckdb_list_entry { offset, length });
                offset += length;
            }
            Self::new(ffi::duckdb_list_vector_get_child(self.raw), elements.len()).write(elements)
        }
    }

    fn set_nulls(&self, nulls: impl Iterator<Item = bool>) {
        for (row, _) in nulls.take(self.rows).enumerate().filter(|(_, is_null)| *is_null) {
            // SAFETY: the row fits, and the mask exists once it has been made writable.
            unsafe {
                ffi::duckdb_vector_ensure_validity_writable(self.raw);
                ffi::duckdb_validity_set_row_invalid(ffi::duckdb_vector_get_validity(self.raw), row as u64);
            }
        }
    }

    /// Takes room for all the long strings in one call, where DuckDB's own way is one call a row.
    ///
    /// # Safety
    /// The vector must hold strings, and have room for the column.
    unsafe fn strings(&self, column: &Column) {
        const LARGEST_SHARED_BLOCK: usize = 1 << 20;
        let bytes: usize = present(column).map(|(_, text)| text.len()).filter(|&length| length > INLINE_BYTES).sum();
        // SAFETY: every row fits. The block belongs to the vector, and has room for exactly the strings that are
        // copied to it. A header is a length, then a short string padded with zeros, or a prefix and a pointer.
        unsafe {
            let assign = |row: usize, text: &[u8]| {
                let (start, length) = (text.as_ptr().cast(), text.len() as u64);
                ffi::duckdb_unsafe_vector_assign_string_element_len(self.raw, row as u64, start, length);
            };
            if bytes == 0 || bytes > LARGEST_SHARED_BLOCK {
                return present(column).for_each(|(row, text)| assign(row, text));
            }
            assign(0, &vec![0; bytes]);
            let headers = ffi::duckdb_vector_get_data(self.raw).cast::<ffi::duckdb_string_t>();
            let mut free = (*headers).value.pointer.ptr;
            for (row, text) in column.iter().map(Option::unwrap_or_default).enumerate() {
                headers.add(row).write_bytes(0, 1);
                let header = &mut (*headers.add(row)).value;
                header.inlined.length = text.len() as u32;
                if text.len() <= INLINE_BYTES {
                    header.inlined.inlined.as_mut_ptr().copy_from_nonoverlapping(text.as_ptr().cast(), text.len());
                } else {
                    free.copy_from_nonoverlapping(text.as_ptr().cast(), text.len());
                    header.pointer.prefix = text.as_ptr().cast::<[c_char; 4]>().read();
                    header.pointer.ptr = free;
                    free = free.add(text.len());
                }
            }
        }
    }

    /// # Safety
    /// As for `numbers`.
    unsafe fn integers<T: FromStr>(&self, column: &Column) -> Result<()> {
        // SAFETY: the caller vouches for the type and the rows.
        unsafe { self.numbers(column, spelling::integer::<T>) }
    }

    /// # Safety
    /// The vector must hold `T`, and have room for the column.
    unsafe fn numbers<T>(&self, column: &Column, parse: impl Fn(&[u8]) -> Result<T>) -> Result<()> {
        // SAFETY: the caller vouches for the type and the rows.
        unsafe {
            let data = ffi::duckdb_vector_get_data(self.raw).cast::<T>();
            present(column).try_for_each(|(row, text)| parse(text).map(|number| data.add(row).write_unaligned(number)))
        }
    }
}

fn present(column: &Column) -> impl Iterator<Item = (usize, &[u8])> {
    column.iter().enumerate().filter_map(|(row, value)| Some((row, value?)))
}
