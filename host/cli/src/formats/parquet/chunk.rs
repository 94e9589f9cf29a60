//! Rewrites one column chunk. Its statistics, page index and Bloom filter are made anew from the results.

use std::io::{self, Write};
use std::sync::Arc;

use bytes::Bytes;
use parquet::column::writer::{ColumnCloseResult, ColumnWriter, ColumnWriterImpl, get_column_writer};
use parquet::data_type::DataType;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::{SerializedPageWriter, SerializedRowGroupWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;
use tempfile::{SpooledData, SpooledTempFile};

use super::beside::Followers;
use super::calendar::Calendar;
use super::decoder::{Decoder, Value};
use super::errors::blame;
use super::footer::Sink;
use super::leaves;
use super::limits::{BATCH_BYTES, BLOOM_FILTER_VALUES, Limits};
use super::pages::Pages;
use super::sieve::Sieve;
use super::source::{Source, has_statistics};
use super::values::{CELL_BYTES, Rows, Writer};
use crate::cells::{Action, Cells, ColumnTally, Rule, Target};
use crate::error::{Error, Kind, Result};
use crate::job::Job;

pub struct Chunk {
    pages: Held,
    summary: ColumnCloseResult,
    pub tally: ColumnTally,
}

impl Chunk {
    pub fn append_to(self, writer: &mut SerializedRowGroupWriter<Sink>) -> Result<ColumnTally> {
        self.tally.require_no_bad_rows()?;
        match self.pages.0.into_inner() {
            SpooledData::InMemory(pages) => writer.append_column(&Bytes::from(pages.into_inner()), self.summary)?,
            SpooledData::OnDisk(pages) => writer.append_column(&pages, self.summary)?,
        }
        Ok(self.tally)
    }
}

/// Pages that wait for their turn in the file.
struct Held(SpooledTempFile);

impl Write for Held {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let failed = |cause| Error::io("write a temporary file", std::env::temp_dir().display(), &cause).into();
        self.0.write(bytes).map_err(failed)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Rows in errors count from the start of the row group.
pub fn rewrite(source: &Source, group: usize, target: &Target, output: ColumnDescPtr, job: &Job) -> Result<Chunk> {
    let (rule, chunk) = (&job.rules[target.rule], source.metadata.row_group(group).column(target.column));
    let total = source.rows_in(group);
    let mut reader = source.reader(group, target.column)?;
    let mut followers = Followers::new(source, group, target, rule)?;

    let footer = source.metadata.file_metadata();
    let calendars =
        Calendars { input: Calendar::of(footer, chunk.column_descr()), output: Calendar::of(footer, &output) };

    let limits = Limits::new(chunk.byte_range().1);
    let mut pages = TrackedWrite::new(Held(SpooledTempFile::new(limits.held)));
    let page_writer = Box::new(SerializedPageWriter::new(&mut pages));
    let writer = Writer::new(get_column_writer(output.clone(), properties(chunk, total), page_writer), output)?;
    let leaf = chunk.column_descr_ptr();
    let is_repeat = !source.sieve(group).passes_all();
    let mut rewriter = Rewriter { rule, leaf, calendars, writer, job, is_repeat, tally: ColumnTally::default() };

    let blamed = |error| blame(error, &source.paths[target.column]);
    let mut done = 0;
    while done < total {
        let rows = reader.read(followers.advance(done, total)?).map_err(blamed)?;
        let count = rows.rows;
        let bytes = || rows.values.iter().flatten().map(<[u8]>::len).sum::<usize>();
        if done == 0 && (bytes() / count).saturating_mul(total) > limits.chunk {
            // Reading is far quicker than protecting, so a chunk that is too large is refused before the work.
            source.reader(group, target.column)?.skip(total).map_err(blamed)?;
        }
        rewriter.rewrite(rows, &followers, done)?;
        done += count;
    }
    reader.finish().map_err(blamed)?;
    let (summary, tally) = rewriter.close()?;
    Ok(Chunk { pages: pages.into_inner()?, summary, tally })
}

/// A chunk of the version column, with one version in every row.
pub fn constant(source: &Source, group: usize, leaf: ColumnDescPtr, version: u32) -> Result<Chunk> {
    const BATCH_ROWS: usize = 8192;
    let (total, digits, present) = (source.rows_in(group), version.to_string(), leaf.max_def_level());
    let properties =
        WriterProperties::builder().set_compression(source.metadata.row_group(group).column(0).compression());
    let mut pages = TrackedWrite::new(Held(SpooledTempFile::new(BATCH_BYTES)));
    let page_writer = Box::new(SerializedPageWriter::new(&mut pages));
    let mut writer = Writer::new(get_column_writer(leaf.clone(), Arc::new(properties.build()), page_writer), leaf)?;
    for start in (0..total).step_by(BATCH_ROWS) {
        let rows = BATCH_ROWS.min(total - start);
        (0..rows).try_for_each(|_| writer.push(digits.as_bytes()))?;
        writer.flush(&Rows {
            rows,
            definitions: vec![present; rows],
            repetitions: Vec::new(),
            values: Default::default(),
        })?;
    }
    let summary = writer.into_inner().close()?;
    Ok(Chunk { pages: pages.into_inner()?, summary, tally: ColumnTally::default() })
}

/// Copies the rows of a chunk that pass the sieve. If some do not, nothing is kept that was made from them.
pub fn copy(
    source: &Source,
    group: usize,
    leaf: usize,
    sieve: Sieve,
    writer: &mut SerializedRowGroupWriter<Sink>,
) -> Result<()> {
    if source.sieve(group).passes_all() {
        return source.copy_chunk(group, leaf, writer);
    }
    let (stored, chunk) = (source.pages(group, leaf, None), source.metadata.row_group(group).column(leaf));
    let mut pages = TrackedWrite::new(Held(SpooledTempFile::new(Limits::new(stored.stored_bytes()).held)));
    let page_writer = Box::new(SerializedPageWriter::new(&mut pages));
    let summary = match get_column_writer(chunk.column_descr_ptr(), properties(chunk, sieve.rows()), page_writer) {
        ColumnWriter::BoolColumnWriter(writer) => pass(stored, sieve, writer),
        ColumnWriter::Int32ColumnWriter(writer) => pass(stored, sieve, writer),
        ColumnWriter::Int64ColumnWriter(writer) => pass(stored, sieve, writer),
        ColumnWriter::Int96ColumnWriter(writer) => pass(stored, sieve, writer),
        ColumnWriter::FloatColumnWriter(writer) => pass(stored, sieve, writer),
        ColumnWriter::DoubleColumnWriter(writer) => pass(stored, sieve, writer),
        ColumnWriter::ByteArrayColumnWriter(writer) => pass(stored, sieve, writer),
        ColumnWriter::FixedLenByteArrayColumnWriter(writer) => pass(stored, sieve, writer),
    };
    let summary = summary.map_err(|error| blame(error, &source.paths[leaf]))?;
    Chunk { pages: pages.into_inner()?, summary, tally: ColumnTally::default() }.append_to(writer).map(drop)
}

fn pass<T: DataType<T: Value>>(
    pages: Pages,
    mut sieve: Sieve,
    mut writer: ColumnWriterImpl<T>,
) -> Result<ColumnCloseResult> {
    let (mut decoder, mut left) = (Decoder::<T>::new(pages, CELL_BYTES), sieve.rows());
    while left > 0 {
        let rows = sieve.read(&mut decoder, left)?;
        let definitions = (decoder.leaf.max_def_level() > 0).then_some(&rows.definitions[..]);
        let repetitions = (decoder.leaf.max_rep_level() > 0).then_some(&rows.repetitions[..]);
        writer.write_batch(&rows.values, definitions, repetitions)?;
        left -= rows.rows;
    }
    sieve.finish(&mut decoder)?;
    Ok(writer.close()?)
}

fn properties(chunk: &ColumnChunkMetaData, rows: usize) -> Arc<WriterProperties> {
    let statistics = if has_statistics(chunk) { EnabledStatistics::Page } else { EnabledStatistics::None };
    let builder = WriterProperties::builder().set_compression(chunk.compression()).set_statistics_enabled(statistics);
    Arc::new(match chunk.bloom_filter_offset() {
        Some(_) => builder
            .set_bloom_filter_enabled(true)
            .set_bloom_filter_max_ndv(BLOOM_FILTER_VALUES.min(rows as u64))
            .build(),
        None => builder.build(),
    })
}

struct Calendars {
    input: Calendar,
    output: Calendar,
}

struct Cell<'a> {
    value: &'a [u8],
    /// Its index among the levels of its batch.
    level: usize,
    row: u64,
}

struct Rewriter<'a> {
    rule: &'a Rule,
    leaf: ColumnDescPtr,
    calendars: Calendars,
    writer: Writer<'a>,
    job: &'a Job<'a>,
    is_repeat: bool,
    tally: ColumnTally,
}

impl Rewriter<'_> {
    fn rewrite(&mut self, mut rows: Rows, followers: &Followers, rows_before: usize) -> Result<()> {
        let mut values = rows.values.iter().flatten();
        let (mut cells, mut bytes, mut row) = (Vec::with_capacity(rows.values.len()), 0, 0);
        for level in 0..rows.definitions.len() {
            row += usize::from(rows.repetitions[level] == 0);
            if rows.definitions[level] != self.leaf.max_def_level() {
                self.tally.kept += 1;
                continue;
            }
            // Each element of a list repeats its row's context, so one row can be more than a call should take.
            if bytes > BATCH_BYTES {
                self.convert(&std::mem::take(&mut cells), followers, &mut rows.definitions)?;
                bytes = 0;
            }
            let (value, row) = (values.next().unwrap_or_default(), (rows_before + row) as u64);
            cells.push(Cell { value, level, row });
            bytes += value.len() + followers.of_row(row).iter().map(|cell| cell.len()).sum::<usize>();
        }
        self.convert(&cells, followers, &mut rows.definitions)?;
        if !self.tally.bad_rows.is_empty() || self.job.action == Action::Verify {
            self.writer.clear();
            return Ok(());
        }
        self.writer.flush(&rows)
    }

    fn convert(&mut self, cells: &[Cell], followers: &Followers, definitions: &mut [i16]) -> Result<()> {
        let rule = self.rule;
        let mut batch = Cells::new(rule, leaves::require_value_type(self.leaf.self_type())?);
        for &Cell { value, row, .. } in cells.iter().filter(|cell| !rule.keeps(cell.value)) {
            let beside = followers.of_row(row);
            followers
                .admit(&beside)
                .and(self.calendars.input.admit(value))
                .map_err(|error| error.in_row(row).in_column(&rule.column))?;
            batch.push(value, &beside);
        }
        if self.job.action == Action::Verify {
            return batch.count();
        }
        let mut results = batch.run(self.is_repeat)?;
        self.tally.unmoved += results.unmoved;

        for &Cell { value, level, row, .. } in cells {
            let is_kept = rule.keeps(value);
            let result = if is_kept { Ok(value) } else { results.take_next() };
            match result.and_then(|result| self.calendars.output.admit(result).and_then(|()| self.writer.push(result)))
            {
                Ok(()) if is_kept => self.tally.kept += 1,
                Ok(()) => self.tally.changed += 1,
                Err(error) => {
                    self.fail(error.in_row(row).in_column(&rule.column))?;
                    definitions[level] -= 1;
                }
            }
        }
        Ok(())
    }

    fn close(self) -> Result<(ColumnCloseResult, ColumnTally)> {
        Ok((self.writer.into_inner().close()?, self.tally))
    }

    /// Returns only if the cell may become null, or its row be set aside.
    fn fail(&mut self, mut error: Error) -> Result<()> {
        if error.kind != Kind::BadCell || !(self.job.null_on_error || self.job.sets_rows_aside()) {
            return Err(error);
        }
        if let Some(row) = error.position.row.filter(|_| self.job.sets_rows_aside()) {
            self.tally.bad_rows.add(row, &self.rule.column, &error);
        } else if !leaves::is_optional(self.leaf.self_type()) {
            error.message += ", and the column cannot hold a null";
            return Err(error);
        }
        self.tally.add_failure(error, |error| error);
        Ok(())
    }
}
