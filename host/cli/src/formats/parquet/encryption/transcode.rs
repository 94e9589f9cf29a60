//! Writes a file again with the same schema and row groups.
//!
//! A chunk that is encrypted on either side goes through a column writer, which makes its statistics and page
//! indexes anew and encrypts them with it. All others are copied as they are.

use std::sync::Arc;

use parquet::basic::Encoding;
use parquet::column::writer::{ColumnWriter, ColumnWriterImpl};
use parquet::data_type::DataType;
use parquet::encryption::encrypt::FileEncryptionProperties;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties, WriterPropertiesBuilder, WriterVersion};
use parquet::file::writer::SerializedFileWriter;

use super::Outcome;
use super::modules::{Cipher, reseal};
use crate::error::{Error, Result};
use crate::formats::parquet::decoder::{Decoder, Value};
use crate::formats::parquet::errors::blame;
use crate::formats::parquet::footer::{self, Orders, Sink};
use crate::formats::parquet::limits::BLOOM_FILTER_VALUES;
use crate::formats::parquet::pages::{Decrypt, Pages};
use crate::formats::parquet::scrub::Scrubber;
use crate::formats::parquet::source::{Source, has_statistics};
use crate::formats::parquet::{distrusting, plan};
use crate::storage::Output;

/// Encodings that a writer picks on purpose, and that are kept.
const CHOSEN_ENCODINGS: [Encoding; 4] = [
    Encoding::DELTA_BINARY_PACKED,
    Encoding::DELTA_LENGTH_BYTE_ARRAY,
    Encoding::DELTA_BYTE_ARRAY,
    Encoding::BYTE_STREAM_SPLIT,
];

pub struct Transcode<'a> {
    pub source: &'a Source,
    /// For each leaf, the id of the key that it is or will be under.
    pub ids: Vec<Option<&'a str>>,
    /// For each leaf, whether it is decoded and not copied.
    pub recoded: Vec<bool>,
    /// For each leaf of an encrypted input, its cipher if it has one.
    pub ciphers: Vec<Option<Cipher>>,
    pub encryption: Option<Arc<FileEncryptionProperties>>,
}

impl<'a> Transcode<'a> {
    pub fn new(source: &'a Source, ids: Vec<Option<&'a str>>) -> Self {
        Self { source, recoded: ids.iter().map(Option::is_some).collect(), ids, ciphers: Vec::new(), encryption: None }
    }

    /// Writes the file, with its metadata brought into line with the recoded leaves.
    pub fn run(&self, scrubber: &mut Scrubber<'a>, output: &mut Output) -> Result<Outcome> {
        let mut metadata = self.source.metadata.file_metadata().key_value_metadata().cloned().unwrap_or_default();
        let recoded = self.source.paths.iter().zip(&self.recoded).filter(|(_, is_recoded)| **is_recoded);
        let warnings = scrubber.scrub(&mut metadata, recoded.map(|(path, _)| path.as_str()));
        let columns = self.source.paths.iter().cloned().zip(self.ids.iter().map(|id| id.map(str::to_owned))).collect();
        Ok(Outcome { rows: self.write(metadata, output)?, columns, warnings, material: None })
    }

    /// Gives the count of rows.
    fn write(&self, metadata: Vec<KeyValue>, output: &mut Output) -> Result<u64> {
        let source = self.source;
        let schema = source.metadata.file_metadata().schema_descr().root_schema_ptr();
        let mut writer = SerializedFileWriter::new(Sink::new(output), schema, Arc::new(self.properties(metadata)))?;
        let mut rows = 0;
        for group in source.groups() {
            let mut group_writer = writer.next_row_group()?;
            for (leaf, chunk) in source.metadata.row_group(group).columns().iter().enumerate() {
                let written = distrusting(|| {
                    if !self.recoded[leaf] {
                        return source.copy_chunk(group, leaf, &mut group_writer);
                    }
                    let mut column = group_writer.next_column()?.expect("both files have one schema");
                    self.recode(group, leaf, column.untyped())?;
                    Ok(column.close()?)
                });
                written.map_err(|error| blame(error, &source.paths[leaf]))?;
                source.file.progress.inc(chunk.compressed_size() as u64);
            }
            group_writer.close()?;
            rows += source.rows_in(group) as u64;
        }
        let orders = Orders::of(&source.metadata, |_| false);
        footer::close(writer, |footer| match &self.encryption {
            Some(keys) => {
                reseal(footer, keys.encrypt_footer(), keys.footer_key(), keys.aad_prefix().map(Vec::as_slice), &orders)
            }
            None => orders.restate(footer),
        })?;
        Ok(rows)
    }

    fn recode(&self, group: usize, leaf: usize, writer: &mut ColumnWriter) -> Result<()> {
        let is_encrypted = self.source.metadata.row_group(group).column(leaf).crypto_metadata().is_some();
        let cipher = self.ciphers.get(leaf).and_then(Option::as_ref).filter(|_| is_encrypted);
        let decrypt = cipher
            .map(|cipher| move |module, sealed| cipher.open_page(group, leaf, module, sealed).ok_or_else(changed));
        let pages = self.source.pages(group, leaf, decrypt.as_ref().map(|decrypt| decrypt as Decrypt));
        let rows = self.source.rows_in(group);
        match writer {
            ColumnWriter::BoolColumnWriter(writer) => copy_values(pages, rows, writer),
            ColumnWriter::Int32ColumnWriter(writer) => copy_values(pages, rows, writer),
            ColumnWriter::Int64ColumnWriter(writer) => copy_values(pages, rows, writer),
            ColumnWriter::Int96ColumnWriter(writer) => copy_values(pages, rows, writer),
            ColumnWriter::FloatColumnWriter(writer) => copy_values(pages, rows, writer),
            ColumnWriter::DoubleColumnWriter(writer) => copy_values(pages, rows, writer),
            ColumnWriter::ByteArrayColumnWriter(writer) => copy_values(pages, rows, writer),
            ColumnWriter::FixedLenByteArrayColumnWriter(writer) => copy_values(pages, rows, writer),
        }
    }

    fn properties(&self, metadata: Vec<KeyValue>) -> WriterProperties {
        // A readable footer must not tell that the rows are in the order of an encrypted column.
        let is_footer_readable = self.encryption.as_ref().is_some_and(|encryption| !encryption.encrypt_footer());
        let is_unordered = |leaf| is_footer_readable && self.recoded.get(leaf) == Some(&true);
        let properties = plan::properties(self.source, is_unordered, metadata);
        // Java and the other readers disagree on how a version 2 page is encrypted.
        let mut builder = properties.into_builder().set_writer_version(WriterVersion::PARQUET_1_0);
        if let Some(group) = self.source.groups().max_by_key(|&group| self.source.rows_in(group)) {
            let leaves = (0..self.recoded.len()).filter(|&leaf| self.recoded[leaf]);
            builder = leaves.fold(builder, |builder, leaf| self.like(group, leaf, builder));
        }
        match &self.encryption {
            Some(encryption) => builder.with_file_encryption_properties(encryption.clone()).build(),
            None => builder.build(),
        }
    }

    /// Sets a leaf's properties after its chunk in one row group.
    fn like(&self, group: usize, leaf: usize, builder: WriterPropertiesBuilder) -> WriterPropertiesBuilder {
        let chunk_in = |group| self.source.metadata.row_group(group).column(leaf);
        let chunk = chunk_in(group);
        let path = || chunk.column_path().clone();
        let uses = |encoding| chunk.encodings().any(|used| used == encoding);
        let statistics = if self.source.groups().map(chunk_in).all(has_statistics) {
            EnabledStatistics::Page
        } else {
            EnabledStatistics::None
        };
        let mut builder = builder
            .set_column_compression(path(), chunk.compression())
            .set_column_statistics_enabled(path(), statistics)
            .set_column_dictionary_enabled(path(), uses(Encoding::RLE_DICTIONARY) || uses(Encoding::PLAIN_DICTIONARY));
        if let Some(encoding) = CHOSEN_ENCODINGS.into_iter().find(|&encoding| uses(encoding)) {
            builder = builder.set_column_encoding(path(), encoding);
        }
        // The crate cannot encrypt a Bloom filter, and a readable one would confirm any guess of a value.
        if chunk.bloom_filter_offset().is_some() && self.encryption.is_none() {
            let values = BLOOM_FILTER_VALUES.min(chunk.num_values().max(1) as u64);
            builder =
                builder.set_column_bloom_filter_enabled(path(), true).set_column_bloom_filter_max_ndv(path(), values);
        }
        builder
    }
}

fn copy_values<T: DataType<T: Value>>(pages: Pages, mut rows: usize, writer: &mut ColumnWriterImpl<T>) -> Result<()> {
    let leaf = pages.chunk.column_descr_ptr();
    let mut decoder = Decoder::<T>::new(pages, size_of::<T::T>() + 2 * size_of::<i16>());
    while rows > 0 {
        let batch = decoder.read(rows)?;
        let definitions = (leaf.max_def_level() > 0).then_some(&batch.definitions[..]);
        let repetitions = (leaf.max_rep_level() > 0).then_some(&batch.repetitions[..]);
        writer.write_batch(&batch.values, definitions, repetitions)?;
        rows -= batch.rows;
    }
    decoder.finish()
}

pub fn changed() -> Error {
    Error::input("the encrypted data was changed or damaged", "restore the file from a copy")
}
