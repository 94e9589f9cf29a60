//! An open Parquet file that several threads can read.

use std::io::Read;
use std::sync::OnceLock;

use bytes::Bytes;
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::ParquetError;
use parquet::file::metadata::{ColumnChunkMetaData, PageIndexPolicy, ParquetMetaData, ParquetMetaDataReader};
use parquet::file::reader::{ChunkReader, Length};
use parquet::file::statistics::Statistics;
use parquet::file::writer::SerializedRowGroupWriter;

use super::errors::{blame, damaged};
use super::footer::{self, Sink};
use super::pages::{Decrypt, Pages};
use super::sieve::Sieve;
use super::{leaves, values};
use crate::error::{Error, Result};
use crate::storage::Seekable;

pub struct Source {
    pub file: Seekable,
    pub metadata: ParquetMetaData,
    /// The dotted path of each leaf.
    pub paths: Vec<String>,
    /// For each row group, the rows that have been set aside.
    dropped: Vec<OnceLock<Vec<u64>>>,
}

impl Source {
    pub fn open(file: Seekable) -> Result<Self> {
        let encrypted =
            || Error::input("the file uses Parquet modular encryption", "run `cellveil parquet decrypt` on it first");
        if file.get_bytes(0, 4).is_ok_and(|magic| magic == "PARE") {
            return Err(encrypted());
        }
        let metadata = ParquetMetaDataReader::decode_metadata(&footer::read(&file, b"PAR1")?)?;
        if chunks(&metadata).any(|chunk| chunk.crypto_metadata().is_some()) {
            return Err(encrypted());
        }
        Self::with_footer(file, metadata)
    }

    pub fn with_footer(file: Seekable, metadata: ParquetMetaData) -> Result<Self> {
        if chunks(&metadata).any(|chunk| chunk.file_path().is_some()) {
            return Err(Error::input("the file only points to data in other files", "name their folder instead"));
        }
        let metadata = with_sound_offsets(metadata, file.len)?;
        let mut reader =
            ParquetMetaDataReader::new_with_metadata(metadata).with_page_index_policy(PageIndexPolicy::Optional);
        reader.read_page_indexes(&file)?;
        let metadata = reader.finish()?;
        let paths = leaves::paths(metadata.file_metadata().schema());
        let dropped = vec![OnceLock::new(); metadata.num_row_groups()];
        Ok(Self { file, metadata, paths, dropped })
    }

    pub fn rows_in(&self, group: usize) -> usize {
        self.sieve(group).rows()
    }

    /// From now on the row group is read as if it lacked these rows, which count from 1.
    pub fn drop_rows(&self, group: usize, rows: Vec<u64>) {
        self.dropped[group].get_or_init(|| rows);
    }

    pub fn sieve(&self, group: usize) -> Sieve<'_> {
        let stored = usize::try_from(self.metadata.row_group(group).num_rows()).unwrap_or(0);
        Sieve::without(self.dropped[group].get().map_or(&[], Vec::as_slice), stored)
    }

    /// The row groups that have rows.
    pub fn groups(&self) -> impl Iterator<Item = usize> {
        (0..self.metadata.num_row_groups()).filter(|&group| self.rows_in(group) > 0)
    }

    /// An entry of the footer's metadata, if it is there and is JSON.
    pub fn json_entry(&self, key: &str) -> Option<serde_json::Value> {
        let entry = self.metadata.file_metadata().key_value_metadata()?.iter().find(|entry| entry.key == key)?;
        serde_json::from_str(entry.value.as_ref()?).ok()
    }

    pub fn pages<'a>(&'a self, group: usize, leaf: usize, decrypt: Option<Decrypt<'a>>) -> Pages<'a> {
        Pages::new(&self.file, self.metadata.row_group(group).column(leaf), group, decrypt)
    }

    pub fn reader(&self, group: usize, leaf: usize) -> Result<values::Reader<'_>> {
        values::Reader::new(self.pages(group, leaf, None), self.sieve(group))
    }

    /// Copies a chunk without decoding it, with any rows that were set aside.
    pub fn copy_chunk(&self, group: usize, leaf: usize, writer: &mut SerializedRowGroupWriter<Sink>) -> Result<()> {
        let (pages, index) = (self.pages(group, leaf, None), self.metadata.page_index_for_row_group(group));
        let summary = ColumnCloseResult {
            bytes_written: pages.stored_bytes(),
            rows_written: self.rows_in(group) as u64,
            metadata: pages.chunk.clone(),
            bloom_filter: ParquetMetaDataReader::read_column_bloom_filter(&self.file, &self.metadata, group, leaf)?,
            column_index: index.column_index(leaf).cloned(),
            offset_index: index.offset_index(leaf).cloned(),
        };
        writer.append_column(&pages, summary).map_err(|error| blame(error.into(), &self.paths[leaf]))
    }
}

/// Whether a rewritten chunk should have statistics. Some writers leave out those of floats to say that a NaN is
/// among them, and readers would skip that NaN if the new ones did not.
pub fn has_statistics(chunk: &ColumnChunkMetaData) -> bool {
    match chunk.statistics() {
        Some(Statistics::Float(range)) => range.max_opt().is_some_and(|max| !max.is_nan()),
        Some(Statistics::Double(range)) => range.max_opt().is_some_and(|max| !max.is_nan()),
        other => other.is_some(),
    }
}

fn chunks(metadata: &ParquetMetaData) -> impl Iterator<Item = &ColumnChunkMetaData> {
    metadata.row_groups().iter().flat_map(|group| group.columns())
}

/// A chunk is copied by its offsets alone, so one that strays would carry another column's values along.
pub fn with_sound_offsets(metadata: ParquetMetaData, file_bytes: u64) -> Result<ParquetMetaData> {
    let mut builder = metadata.into_builder();
    let (mut groups, mut ranges) = (builder.take_row_groups(), Vec::new());
    for chunk in groups.iter_mut().filter(|group| group.num_rows() > 0).flat_map(|group| group.columns_mut()) {
        // Some writers say "no dictionary" this way.
        if chunk.dictionary_page_offset() == Some(0) {
            *chunk = chunk.clone().into_builder().set_dictionary_page_offset(None).build()?;
        }
        ranges.push(chunk.byte_range());
    }
    ranges.sort_unstable();
    let after_magic = 4;
    match ranges.into_iter().try_fold(after_magic, |free, (start, length)| (start >= free).then_some(start + length)) {
        Some(end) if end <= file_bytes => Ok(builder.set_row_groups(groups).build()),
        Some(_) => Err(damaged("a column chunk lies beyond its end")),
        None => Err(damaged("its column chunks overlap")),
    }
}

impl Length for Seekable {
    fn len(&self) -> u64 {
        self.len
    }
}

impl ChunkReader for Seekable {
    type T = Box<dyn Read + Send>;

    fn get_read(&self, start: u64) -> parquet::errors::Result<Self::T> {
        Ok(Box::new(self.read_from(start)))
    }

    fn get_bytes(&self, start: u64, length: usize) -> parquet::errors::Result<Bytes> {
        if length as u64 > self.len.saturating_sub(start) {
            return Err(ParquetError::EOF("a part of the file lies beyond its end".to_owned()));
        }
        let mut bytes = vec![0; length];
        self.read_from(start).read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}
