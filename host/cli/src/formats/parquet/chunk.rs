//! Rewrites one column chunk. Its statistics, page index and Bloom filter are made anew from the results.

use std::io::{self, Write};
use std::sync::Arc;

use bytes::Bytes;
use cellveil_adapter::SqlType;
use parquet::column::writer::{ColumnCloseResult, get_column_writer};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::{SerializedPageWriter, SerializedRowGroupWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;
use tempfile::{SpooledData, SpooledTempFile};

use super::calendar::Calendar;
use super::errors::blame;
use super::footer::Sink;
use super::leaves;
use super::limits::{BATCH_BYTES, BLOOM_FILTER_VALUES, Limits};
use super::plan::takes_uuids_as_text;
use super::source::{Source, has_statistics};
use super::values::{Rows, Writer};
use crate::cells::{Cells, ColumnTally, Rule, Target};
use crate::error::{Error, Kind, Result};
use crate::formats::sql_type::{self, spell_uuid};
use crate::job::Job;

pub struct Chunk {
    pages: Held,
    summary: ColumnCloseResult,
    tally: ColumnTally,
}

impl Chunk {
    pub fn append_to(self, writer: &mut SerializedRowGroupWriter<Sink>) -> Result<ColumnTally> {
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
    let mut contexts = target.context.map(|leaf| Ok::<_, Error>((source.reader(group, leaf)?, leaf))).transpose()?;

    let footer = source.metadata.file_metadata();
    let calendar = |leaf| Calendar::of(footer, &footer.schema_descr().column(leaf));
    let calendars = Calendars {
        input: calendar(target.column),
        context: target.context.map(calendar),
        output: Calendar::of(footer, &output),
    };

    let limits = Limits::new(chunk.byte_range().1);
    let mut pages = TrackedWrite::new(Held(SpooledTempFile::new(limits.held)));
    let page_writer = Box::new(SerializedPageWriter::new(&mut pages));
    let writer = Writer::new(get_column_writer(output.clone(), properties(chunk, total), page_writer), output)?;
    let leaf = chunk.column_descr_ptr();
    let mut rewriter =
        Rewriter { rule, leaf, calendars, writer, null_on_error: job.null_on_error, tally: ColumnTally::default() };

    let is_uuid = |leaf| sql_type::of(footer.schema_descr().column(leaf).self_type()) == Some(SqlType::Uuid);
    let spells_contexts = target.context.is_some_and(is_uuid) && takes_uuids_as_text(rule)?;
    let blamed = |leaf: usize| move |error| blame(error, &source.paths[leaf]);
    let mut done = 0;
    while done < total {
        // Each reader ends a batch where it must, so the cells may take several to catch up with their contexts.
        let (rows, present) = match &mut contexts {
            Some((reader, leaf)) => {
                let present = footer.schema_descr().column(*leaf).max_def_level();
                let mut rows = reader.read(total - done).map_err(blamed(*leaf))?;
                if spells_contexts {
                    rows.values = rows.values.iter().flatten().map(spell_uuid).collect();
                }
                (Some(rows), present)
            }
            None => (None, 0),
        };
        let contexts: Vec<&[u8]> = rows.iter().flat_map(|rows| rows.one_for_each_row(present)).collect();
        let (start, end) = (done, if rows.is_some() { done + contexts.len() } else { total });
        while done < end {
            let rows = reader.read(end - done).map_err(blamed(target.column))?;
            let count = rows.rows;
            let bytes = || rows.values.iter().flatten().map(<[u8]>::len).sum::<usize>();
            if done == 0 && (bytes() / count).saturating_mul(total) > limits.chunk {
                // Reading is far quicker than protecting, so a chunk that is too large is refused before the work.
                source.reader(group, target.column)?.skip(total).map_err(blamed(target.column))?;
            }
            rewriter.rewrite(rows, contexts.get(done - start..).unwrap_or_default(), done)?;
            done += count;
        }
    }
    reader.finish().map_err(blamed(target.column))?;
    let (summary, tally) = rewriter.close()?;
    Ok(Chunk { pages: pages.into_inner()?, summary, tally })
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
    context: Option<Calendar>,
    output: Calendar,
}

struct Cell<'a> {
    value: &'a [u8],
    context: &'a [u8],
    /// Its index among the levels of its batch.
    level: usize,
    row: u64,
}

struct Rewriter<'a> {
    rule: &'a Rule,
    leaf: ColumnDescPtr,
    calendars: Calendars,
    writer: Writer<'a>,
    null_on_error: bool,
    tally: ColumnTally,
}

impl Rewriter<'_> {
    /// `contexts` has one for each row, or none.
    fn rewrite(&mut self, mut rows: Rows, contexts: &[&[u8]], rows_before: usize) -> Result<()> {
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
                self.convert(&std::mem::take(&mut cells), &mut rows.definitions)?;
                bytes = 0;
            }
            let (value, context) =
                (values.next().unwrap_or_default(), contexts.get(row - 1).copied().unwrap_or_default());
            cells.push(Cell { value, context, level, row: (rows_before + row) as u64 });
            bytes += value.len() + context.len();
        }
        self.convert(&cells, &mut rows.definitions)?;
        self.writer.flush(&rows)
    }

    fn convert(&mut self, cells: &[Cell], definitions: &mut [i16]) -> Result<()> {
        let rule = self.rule;
        let mut batch = Cells::new(rule, leaves::require_value_type(self.leaf.self_type())?);
        for &Cell { value, context, row, .. } in cells.iter().filter(|cell| !rule.keeps(cell.value)) {
            let admitted = self.calendars.context.map_or(Ok(()), |calendar| calendar.admit(context));
            admitted
                .and(self.calendars.input.admit(value))
                .map_err(|error| error.in_row(row).in_column(&rule.column))?;
            batch.push(value, context);
        }
        let mut results = batch.run()?;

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

    /// Returns only if the cell may become null.
    fn fail(&mut self, mut error: Error) -> Result<()> {
        if error.kind != Kind::BadCell || !self.null_on_error {
            return Err(error);
        }
        if !leaves::is_optional(self.leaf.self_type()) {
            error.message += ", and the column cannot hold a null";
            return Err(error);
        }
        self.tally.add_failure(error, |error| error);
        Ok(())
    }
}
