//! Parquet. Only the chunks of the named leaves are decoded; all others are copied as they are.

mod calendar;
mod chunk;
mod copies;
mod decoder;
mod embedded;
pub mod encryption;
mod errors;
mod fields;
mod footer;
mod leaves;
mod limits;
mod pages;
mod plan;
mod record;
mod runs;
mod scrub;
mod source;
mod spark_records;
mod thrift;
mod values;
mod variant;

use std::sync::Arc;

use parquet::file::writer::SerializedFileWriter;

use self::errors::blame;
pub use self::errors::distrusting;
use self::footer::{Orders, Sink};
use self::plan::Plan;
use self::source::Source;
use self::variant::Variants;
use super::Sample;
use crate::cells::{Tally, Target};
use crate::error::{Error, Result};
use crate::formats::sql_type;
use crate::job::Job;
use crate::pipeline;
use crate::storage::{Output, Seekable};

/// A sample ends early if its rows are large.
const SAMPLE_BATCHES: usize = 8;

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
    let mut writer = SerializedFileWriter::new(Sink::new(output), schema.root_schema_ptr(), Arc::new(properties))?;
    let mut tally = Tally { notes, ..Tally::new(job.rules.len()) };

    let tasks = source.groups().flat_map(|group| targets.iter().map(move |target| Ok((group, target))));
    let work = |(group, target): (usize, &Target)| {
        distrusting(|| chunk::rewrite(source, group, target, schema.column(target.column), job))
    };
    pipeline::in_order(
        tasks,
        |_| 0,
        work,
        |chunks| {
            for group in source.groups() {
                let (mut group_writer, mut targets) = (writer.next_row_group()?, targets.iter().peekable());
                for leaf in 0..schema.num_columns() {
                    if let Some(target) = targets.next_if(|target| target.column == leaf) {
                        let chunk = chunks.next().expect("each target has a task");
                        let chunk = chunk.map_err(|error| error.shifted(tally.rows, 0))?;
                        tally.columns[target.rule].add(chunk.append_to(&mut group_writer)?, tally.rows, 0);
                    } else {
                        source.copy_chunk(group, leaf, &mut group_writer)?;
                    }
                    source.file.progress.inc(source.metadata.row_group(group).column(leaf).compressed_size() as u64);
                }
                group_writer.close()?;
                tally.rows += source.rows_in(group) as u64;
            }
            Ok(())
        },
    )?;
    let input = source.metadata.file_metadata().schema_descr();
    let orders =
        Orders::of(&source.metadata, |leaf| schema.column(leaf).physical_type() != input.column(leaf).physical_type());
    footer::close(writer, |footer| orders.restate(footer))?;
    Ok(tally)
}

pub fn sample(file: Seekable, sample: &mut Sample) -> Result<()> {
    distrusting(|| {
        let source = Source::open(file)?;
        let schema = source.metadata.file_metadata().schema_descr();
        let variants = Variants::of(&source);
        let (mut types, mut columns) = (Vec::new(), Vec::new());
        for (leaf, path) in schema.columns().iter().zip(&source.paths) {
            let variant = variants.around(path);
            let value_type = leaves::value_type(leaf.self_type()).filter(|_| variant.is_none());
            columns.push(sample.column(variant.unwrap_or(path), value_type));
            types.push(value_type.map(|_| sql_type::of(leaf.self_type())));
        }
        if let Some(name) = copies::range_index(&source) {
            sample.column(&name, None);
        }
        for group in 0..source.metadata.num_row_groups() {
            let rows = source.rows_in(group).min((Sample::MAX_ROWS - sample.rows) as usize);
            for leaf in (0..columns.len()).filter(|&leaf| rows > 0 && types[leaf].is_some()) {
                let (mut reader, mut left) = (source.reader(group, leaf)?, rows);
                for _ in 0..SAMPLE_BATCHES {
                    let batch = reader.read(left).map_err(|error| blame(error, &source.paths[leaf]))?;
                    batch.values.iter().flatten().for_each(|value| match types[leaf].flatten() {
                        Some(sql_type) => sample.add_typed(columns[leaf], sql_type, value),
                        None => sample.add(columns[leaf], value),
                    });
                    left -= batch.rows;
                    if left == 0 {
                        break;
                    }
                }
            }
            sample.rows += rows as u64;
        }
        Ok(())
    })
}
