//! Reads a file's footer, and writes one that states the column orders of the input.
//!
//! The crate always states its own. For floats that is an order which copied statistics do not follow, and which
//! many readers do not know. So the footer is held back, and that one field is replaced.

use std::io::{self, Write};

use bytes::Bytes;
use parquet::basic::ColumnOrder;
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData};
use parquet::file::reader::ChunkReader;
use parquet::file::writer::SerializedFileWriter;

use super::errors::damaged;
use super::limits::admit_schema;
use super::thrift::{Thrift, length_at};
use crate::cells::VersionEdit;
use crate::error::{Error, Result};
use crate::storage::{Output, Seekable};

/// The footer's length and the magic bytes.
const TRAILER_BYTES: usize = 8;
/// `column_orders` of `FileMetaData` in parquet.thrift.
const ORDERS_FIELD: u64 = 7;
const TYPE_DEFINED_ORDER: u8 = 1;

/// The bytes of the footer, in a file that starts and ends with `magic`.
pub fn read(file: &Seekable, magic: &[u8]) -> Result<Bytes> {
    let cut_short = || damaged("it does not end with a footer");
    let end = file.len.checked_sub(TRAILER_BYTES as u64).ok_or_else(cut_short)?;
    let trailer = file.get_bytes(end, TRAILER_BYTES)?;
    let length = length_at(&trailer).filter(|&length| length <= end && trailer[4..] == *magic).ok_or_else(cut_short)?;
    let footer = file.get_bytes(end - length, length as usize)?;
    if magic == b"PAR1" {
        admit_schema(&footer)?;
    }
    Ok(footer)
}

pub struct Sink<'a> {
    output: &'a mut Output,
    held: Option<Vec<u8>>,
}

impl<'a> Sink<'a> {
    pub fn new(output: &'a mut Output) -> Self {
        Self { output, held: None }
    }
}

impl Write for Sink<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut self.held {
            Some(held) => held.write(bytes),
            None => self.output.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}

/// Ends the file with what `edit` makes of the crate's footer.
pub fn close(mut writer: SerializedFileWriter<Sink>, edit: impl FnOnce(&[u8]) -> Result<Vec<u8>>) -> Result<()> {
    writer.flush()?;
    writer.inner_mut().held = Some(Vec::new());
    writer.finish()?;
    let Sink { output, held } = writer.inner_mut();
    let held = held.take().unwrap_or_default();
    let (rest, trailer) = held.split_last_chunk::<TRAILER_BYTES>().ok_or_else(unexpected)?;
    let start = length_at(trailer).and_then(|length| rest.len().checked_sub(length as usize)).ok_or_else(unexpected)?;
    let footer = edit(&rest[start..])?;
    for part in [&rest[..start], &footer, &(footer.len() as u32).to_le_bytes(), &trailer[4..]] {
        output.write_all(part)?;
    }
    Ok(())
}

/// For each leaf, its member of the union `ColumnOrder`. `None` if the file is to state no orders.
pub struct Orders(Option<Vec<u8>>);

impl Orders {
    pub fn by_type(leaves: usize) -> Self {
        Self(Some(vec![TYPE_DEFINED_ORDER; leaves]))
    }

    pub fn of(metadata: &ParquetMetaData, is_retyped: impl Fn(usize) -> bool) -> Self {
        let member = |(leaf, order): (usize, &ColumnOrder)| match order {
            _ if is_retyped(leaf) => Some(TYPE_DEFINED_ORDER),
            ColumnOrder::TYPE_DEFINED_ORDER(_) => Some(TYPE_DEFINED_ORDER),
            ColumnOrder::IEEE_754_TOTAL_ORDER => Some(2),
            ColumnOrder::INT96_TIMESTAMP_ORDER => Some(3),
            ColumnOrder::UNDEFINED | ColumnOrder::UNKNOWN => None,
        };
        if let Some(orders) = metadata.file_metadata().column_orders() {
            return Self(orders.iter().enumerate().map(member).collect());
        }
        // Once a file states orders, readers pass over the minima and maxima in the fields of the first writers.
        let is_old = |chunk: &ColumnChunkMetaData| {
            chunk.statistics().is_some_and(|range| range.is_min_max_deprecated() && range.min_bytes_opt().is_some())
        };
        let has_old = metadata.row_groups().iter().flat_map(|group| group.columns()).any(is_old);
        Self((!has_old).then(|| vec![TYPE_DEFINED_ORDER; metadata.file_metadata().schema_descr().num_columns()]))
    }

    pub fn after(mut self, edit: VersionEdit) -> Self {
        match (&mut self.0, edit) {
            (Some(members), VersionEdit::Add(_)) => members.push(TYPE_DEFINED_ORDER),
            (Some(members), VersionEdit::Drop(leaf)) => _ = members.remove(leaf),
            _ => {}
        }
        self
    }

    /// Takes and gives a `FileMetaData` in the clear.
    pub fn restate(&self, footer: &[u8]) -> Result<Vec<u8>> {
        let mut thrift = Thrift(footer);
        let field = thrift.seek(ORDERS_FIELD).ok_or_else(unexpected)?;
        let (before, mut after) = (&footer[..footer.len() - thrift.0.len() - field.len()], thrift.0.to_vec());
        let Some(members) = &self.0 else {
            // A field states its id as the step from the one before it.
            if let Some(next) = after.first_mut().filter(|next| **next != Thrift::STOP) {
                *next += field[0] & 0xf0;
            }
            return Ok([before, &after].concat());
        };
        let empty_struct = |member: &u8| [member << 4 | Thrift::STRUCT, Thrift::STOP, Thrift::STOP];
        let orders: Vec<u8> = members.iter().flat_map(empty_struct).collect();
        let list_header = &field[..field.len().checked_sub(orders.len()).ok_or_else(unexpected)?];
        Ok([before, list_header, &orders, &after].concat())
    }
}

pub fn unexpected() -> Error {
    Error::internal("the Parquet library wrote a footer of an unexpected form")
}
