//! Writes rejected rows as they came, with two more columns. Their row group is then read without them.

use std::sync::Arc;

use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::data_type::{ByteArray, ByteArrayType};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;

use super::chunk::{self, Chunk};
use super::footer::{self, Orders, Sink};
use super::source::Source;
use super::{copies, embedded};
use crate::cells::{BadRows, REJECT_COLUMNS, refuse_reject_columns};
use crate::error::{Error, Result};
use crate::storage::Output;

pub struct Rejects<'a> {
    source: &'a Source,
    writer: SerializedFileWriter<Sink<'a>>,
}

impl<'a> Rejects<'a> {
    pub fn start(source: &'a Source, output: &'a mut Output) -> Result<Self> {
        let footer = source.metadata.file_metadata();
        let mut fields = footer.schema().get_fields().to_vec();
        refuse_reject_columns(fields.iter().map(|field| field.name()))?;
        if let Some(name) = copies::range_index(source) {
            let message = "the column is a pandas index that the footer holds as a start and a step, so no row can go";
            return Err(Error::input(message, "write the file again with to_parquet(index=True)").in_column(&name));
        }
        for name in REJECT_COLUMNS {
            let text = Type::primitive_type_builder(name, Physical::BYTE_ARRAY).with_repetition(Repetition::REQUIRED);
            fields.push(Arc::new(text.with_logical_type(Some(LogicalType::String)).build()?));
        }
        let schema = Type::group_type_builder(footer.schema().name()).with_fields(fields).build()?;
        // Other tools' copies of the schema would hide the new columns.
        let mut metadata = footer.key_value_metadata().cloned().unwrap_or_default();
        metadata.retain(|entry| !embedded::is_schema(&entry.key));
        let properties =
            WriterProperties::builder().set_compression(Compression::SNAPPY).set_key_value_metadata(Some(metadata));
        let writer = SerializedFileWriter::new(Sink::new(output), Arc::new(schema), Arc::new(properties.build()))?;
        Ok(Self { source, writer })
    }

    /// Sets aside the rows that these chunks of a row group blame, and gives how many there are.
    pub fn take(&mut self, group: usize, chunks: &mut [Chunk]) -> Result<u64> {
        let bad_rows = BadRows::take(chunks.iter_mut().map(|chunk| &mut chunk.tally.bad_rows));
        if bad_rows.is_empty() {
            return Ok(0);
        }
        self.source.drop_rows(group, bad_rows.0.keys().copied().collect());
        let mut writer = self.writer.next_row_group()?;
        for leaf in 0..self.source.paths.len() {
            chunk::copy(self.source, group, leaf, self.source.sieve(group).inverse(), &mut writer)?;
        }
        for index in 0..REJECT_COLUMNS.len() {
            let cells: Vec<ByteArray> = bad_rows.0.values().map(|cells| cells[index].as_str().into()).collect();
            let mut column = writer.next_column()?.expect("the schema ends with these columns");
            column.typed::<ByteArrayType>().write_batch(&cells, None, None)?;
            column.close()?;
        }
        writer.close()?;
        Ok(bad_rows.len() as u64)
    }

    pub fn finish(self) -> Result<()> {
        let orders = Orders::by_type(self.source.paths.len() + REJECT_COLUMNS.len());
        footer::close(self.writer, |footer| orders.restate(footer))
    }
}
