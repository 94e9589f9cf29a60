//! Rewrites one column chunk. Its statistics, page index and Bloom filter are made anew from the results.

use std::sync::Arc;

use bytes::Bytes;
use cellveil_host::Column;
use parquet::column::writer::{ColumnCloseResult, get_column_writer};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;

use super::calendar::Calendar;
use super::leaves;
use super::source::{Source, damaged};
use super::values::{Rows, Writer};
use crate::cells::{Cells, ColumnTally, Job, Rule, Target};
use crate::error::{Error, Kind, Result};

const MAX_BATCH_ROWS: usize = 4096;
const BATCH_BYTES: usize = 4 << 20;

pub struct Chunk {
    pub pages: Bytes,
    pub summary: ColumnCloseResult,
    pub tally: ColumnTally,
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

    let mut pages = TrackedWrite::new(Vec::new());
    let page_writer = Box::new(SerializedPageWriter::new(&mut pages));
    let writer = Writer::new(get_column_writer(output.clone(), properties(chunk, total), page_writer), output)?;
    let leaf = chunk.column_descr_ptr();
    let mut rewriter =
        Rewriter { rule, leaf, calendars, writer, null_on_error: job.null_on_error, tally: ColumnTally::default() };

    let bytes_per_row = (chunk.uncompressed_size() as usize / total).max(1);
    let mut done = 0;
    while done < total {
        let wanted = (BATCH_BYTES / bytes_per_row).clamp(1, MAX_BATCH_ROWS).min(total - done);
        let rows = whole(reader.read(wanted)?, wanted)?;
        let contexts = match &mut contexts {
            Some((reader, leaf)) => {
                let present = source.metadata.file_metadata().schema_descr().column(*leaf).max_def_level();
                Some(one_for_each_row(&whole(reader.read(wanted)?, wanted)?, present))
            }
            None => None,
        };
        rewriter.rewrite(rows, contexts.as_ref(), done)?;
        done += wanted;
    }
    let (summary, tally) = rewriter.close()?;
    Ok(Chunk { pages: pages.into_inner()?.into(), summary, tally })
}

fn properties(chunk: &ColumnChunkMetaData, rows: usize) -> Arc<WriterProperties> {
    let statistics = if chunk.statistics().is_some() { EnabledStatistics::Page } else { EnabledStatistics::None };
    let builder = WriterProperties::builder().set_compression(chunk.compression()).set_statistics_enabled(statistics);
    Arc::new(match chunk.bloom_filter_offset() {
        Some(_) => builder.set_bloom_filter_enabled(true).set_bloom_filter_max_ndv(rows as u64).build(),
        None => builder.build(),
    })
}

fn whole(rows: Rows, wanted: usize) -> Result<Rows> {
    if rows.count == wanted { Ok(rows) } else { Err(damaged("a column has fewer rows than its row group")) }
}

fn one_for_each_row(rows: &Rows, present: i16) -> Column {
    let mut values = rows.values.iter().flatten();
    rows.definitions
        .iter()
        .map(|&level| if level == present { values.next().unwrap_or_default() } else { &[] })
        .collect()
}

struct Calendars {
    input: Calendar,
    context: Option<Calendar>,
    output: Calendar,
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
    fn rewrite(&mut self, mut rows: Rows, contexts: Option<&Column>, rows_before: usize) -> Result<()> {
        let present = self.leaf.max_def_level();
        // For each value, its index among the levels and its row, counted from 1.
        let mut places = Vec::with_capacity(rows.values.len());
        let mut row = 0;
        for (index, (&definition, &repetition)) in rows.definitions.iter().zip(&rows.repetitions).enumerate() {
            row += usize::from(repetition == 0);
            if definition == present {
                places.push((index, row));
            } else {
                self.tally.kept += 1;
            }
        }
        let values = || rows.values.iter().flatten().zip(&places);

        let mut cells = Cells::new(self.rule, leaves::require_value_type(self.leaf.self_type())?);
        for (value, (_, row)) in values().filter(|(value, _)| !self.rule.keeps(value)) {
            let context = contexts.and_then(|contexts| contexts.get(row - 1)).unwrap_or_default();
            let admitted = self.calendars.context.map_or(Ok(()), |calendar| calendar.admit(context));
            admitted
                .and(self.calendars.input.admit(value))
                .map_err(|error| error.in_row((rows_before + row) as u64).in_column(&self.rule.column))?;
            cells.push(value, context);
        }
        let mut results = cells.run()?;

        for (value, &(index, row)) in values() {
            let is_kept = self.rule.keeps(value);
            let result = if is_kept { Ok(value) } else { results.take_next() };
            match result.and_then(|result| self.calendars.output.admit(result).and_then(|()| self.writer.push(result)))
            {
                Ok(()) if is_kept => self.tally.kept += 1,
                Ok(()) => self.tally.changed += 1,
                Err(error) => {
                    self.fail(error.in_row((rows_before + row) as u64).in_column(&self.rule.column))?;
                    rows.definitions[index] = present - 1;
                }
            }
        }
        self.writer.flush(&rows)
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
