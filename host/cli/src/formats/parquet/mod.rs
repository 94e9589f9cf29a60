//! Parquet. Only the chunks of the named leaves are decoded; all others are copied as they are.

mod calendar;
mod chunk;
pub mod embedded;
mod fields;
pub mod leaves;
pub mod plan;
mod record;
pub mod source;
mod spark_records;
mod values;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use parquet::file::writer::SerializedFileWriter;

use self::plan::Plan;
use self::source::{Source, damaged};
use super::Sample;
use crate::cells::{Job, Tally, Target};
use crate::error::{Error, Result};
use crate::pipeline;
use crate::storage::{Output, Seekable};

pub fn rewrite(file: Seekable, job: &Job, output: &mut Output) -> Result<Tally> {
    require_binary(output)?;
    distrusting(|| rewrite_groups(&Source::open(file)?, job, output))
}

pub fn require_binary(output: &Output) -> Result<()> {
    if output.is_terminal || output.compression.is_some() {
        let message = "Parquet is binary, and is compressed within";
        return Err(Error::usage(message, "give -o a name that ends in .parquet"));
    }
    Ok(())
}

fn rewrite_groups(source: &Source, job: &Job, output: &mut Output) -> Result<Tally> {
    let Plan { targets, schema, properties, notes } = Plan::new(source, job)?;
    output.release()?;
    let mut writer = SerializedFileWriter::new(output, schema.root_schema_ptr(), Arc::new(properties))?;
    let mut tally = Tally { notes, ..Tally::new(job.rules.len()) };

    let groups = || (0..source.metadata.num_row_groups()).filter(|&group| source.rows_in(group) > 0);
    let tasks = groups().flat_map(|group| targets.iter().map(move |target| Ok((group, target))));
    let work = |(group, target): (usize, &Target)| {
        distrusting(|| chunk::rewrite(source, group, target, schema.column(target.column), job))
    };
    pipeline::in_order(tasks, work, |chunks| {
        for group in groups() {
            let mut group_writer = writer.next_row_group()?;
            for leaf in 0..schema.num_columns() {
                if let Some(target) = targets.iter().find(|target| target.column == leaf) {
                    let chunk = chunks.next().expect("each target has a task");
                    let chunk = chunk.map_err(|error| error.shifted(tally.rows, 0))?;
                    tally.columns[target.rule].add(chunk.tally, tally.rows, 0);
                    group_writer.append_column(&chunk.pages, chunk.summary)?;
                } else {
                    group_writer.append_column(&*source.file, source.describe_chunk(group, leaf)?)?;
                }
                source.file.progress.inc(source.metadata.row_group(group).column(leaf).compressed_size() as u64);
            }
            group_writer.close()?;
            tally.rows += source.rows_in(group) as u64;
        }
        Ok(())
    })?;
    writer.close()?;
    Ok(tally)
}

pub fn sample(file: Seekable, sample: &mut Sample) -> Result<()> {
    distrusting(|| {
        let source = Source::open(file)?;
        let schema = source.metadata.file_metadata().schema_descr();
        let types: Vec<_> = schema.columns().iter().map(|leaf| leaves::value_type(leaf.self_type())).collect();
        let columns: Vec<usize> =
            source.paths.iter().zip(&types).map(|(path, &kind)| sample.column(path, kind)).collect();
        for group in 0..source.metadata.num_row_groups() {
            let rows = source.rows_in(group).min((Sample::MAX_ROWS - sample.rows) as usize);
            for leaf in (0..columns.len()).filter(|&leaf| rows > 0 && types[leaf].is_some()) {
                for value in source.reader(group, leaf)?.read(rows)?.values.iter().flatten() {
                    sample.add(columns[leaf], value);
                }
            }
            sample.rows += rows as u64;
        }
        Ok(())
    })
}

/// The `parquet` crate panics on some damaged files.
pub fn distrusting<T>(read: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err(damaged("its parts contradict each other")))
}
