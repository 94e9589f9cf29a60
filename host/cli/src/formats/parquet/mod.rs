//! Parquet. Only the chunks of the named leaves are decoded; all others are copied as they are.

mod arrow_type;
mod beside;
mod calendar;
mod chunk;
mod copies;
mod decoder;
mod embedded;
pub mod encryption;
mod errors;
mod fields;
mod footer;
#[cfg(test)]
mod fuzz;
mod leaves;
mod limits;
mod pages;
mod plan;
mod record;
mod rejects;
mod runs;
mod scrub;
mod sieve;
mod source;
mod spark_records;
mod table_records;
mod thrift;
mod values;
mod variant;
mod versions;

use std::sync::Arc;

use parquet::file::writer::SerializedFileWriter;

use self::errors::blame;
pub use self::errors::distrusting;
use self::footer::{Orders, Sink};
use self::plan::Plan;
use self::rejects::Rejects;
use self::source::Source;
use self::variant::Variants;
use super::Sample;
use crate::cells::{Action, Tally, Target, VersionEdit};
use crate::error::{Error, Result};
use crate::formats::sql_type;
use crate::job::Job;
use crate::pipeline;
use crate::storage::{Output, Seekable};

/// A sample ends early if its rows are large.
const SAMPLE_BATCHES: usize = 8;

pub fn rewrite(file: Seekable, job: &Job, output: &mut Output) -> Result<Tally> {
    if job.action == Action::Verify {
        return distrusting(|| verify(&Source::open(file)?, job));
    }
    require_binary(output)?;
    job.rejects().map_or(Ok(()), |rejects| require_binary(&rejects)).map_err(Error::of_rejects)?;
    distrusting(|| rewrite_groups(&Source::open(file)?, job, output))
}

/// The top-level columns that `rewrite` would change, and the others that it would read.
pub fn columns_in_use(file: Seekable, job: &Job) -> Result<(Vec<String>, Vec<String>)> {
    distrusting(|| {
        let source = Source::open(file)?;
        let Plan { targets, version_edit, .. } = Plan::new(&source, job)?;
        let root = |leaf| source.metadata.file_metadata().schema_descr().get_column_root(leaf).name().to_owned();
        let contexts = targets.iter().flat_map(|target| target.beside).flatten();
        let versions = (0..source.paths.len()).filter(|&leaf| version_edit.set_at(leaf).is_some());
        Ok((
            targets.iter().map(|target| target.column).chain(versions).map(root).collect(),
            contexts.map(root).collect(),
        ))
    })
}

pub fn require_binary(output: &Output) -> Result<()> {
    if output.is_terminal || output.compression.is_some() {
        let message = "Parquet is binary, and is compressed within";
        return Err(Error::usage(message, "give -o a name that ends in .parquet"));
    }
    Ok(())
}

/// Reads only the chunks that have a rule, and those beside them.
fn verify(source: &Source, job: &Job) -> Result<Tally> {
    let (targets, _) = fields::locate(source, job, &plan::recall(source, job)?.0.record)?;
    let schema = source.metadata.file_metadata().schema_descr();
    let tasks = source.groups().flat_map(|group| targets.iter().map(move |target| Ok((group, target))));
    let count = |(group, target): (usize, &Target)| {
        distrusting(|| chunk::rewrite(source, group, target, schema.column(target.column), job).map(drop))
    };
    pipeline::in_order(tasks, count, |chunks| chunks.collect::<Result<()>>())?;
    source.file.progress.inc(source.file.len);
    Ok(Tally { rows: source.groups().map(|group| source.rows_in(group) as u64).sum(), ..Tally::new(job.rules.len()) })
}

fn rewrite_groups(source: &Source, job: &Job, output: &mut Output) -> Result<Tally> {
    let Plan { targets, schema, written, version_edit, properties, notes } = Plan::new(source, job)?;
    output.release()?;
    let mut writer = SerializedFileWriter::new(Sink::new(output), written.root_schema_ptr(), Arc::new(properties))?;
    let mut tally = Tally { notes, ..Tally::new(job.rules.len()) };

    let tasks = source.groups().flat_map(|group| targets.iter().map(move |target| Ok((group, target))));
    let work = |(group, target): (usize, &Target)| {
        distrusting(|| chunk::rewrite(source, group, target, schema.column(target.column), job))
    };
    let mut rejects = job.rejects();
    let mut rejects = rejects.as_deref_mut().map(|output| Rejects::start(source, output)).transpose()?;
    pipeline::in_order(tasks, work, |chunks| {
        for group in source.groups() {
            let (rows_before, mut ready) = (tally.rows, Vec::new());
            tally.rows += source.rows_in(group) as u64;
            let mut chunks = chunks.take(targets.len()).map(|chunk| chunk.map_err(|e| e.shifted(rows_before, 0)));
            if let Some(rejects) = &mut rejects {
                ready = chunks.by_ref().collect::<Result<_>>()?;
                tally.rejected += rejects.take(group, &mut ready)?;
            }
            if !source.sieve(group).passes_all() {
                for (target, chunk) in targets.iter().zip(ready) {
                    tally.columns[target.rule].add(chunk.tally.without_results(), rows_before, 0);
                }
                if source.rows_in(group) == 0 {
                    continue;
                }
                let tasks = targets.iter().map(|target| Ok((group, target)));
                ready = pipeline::in_order(tasks, work, |chunks| chunks.collect())?;
            }
            let mut chunks = ready.into_iter().map(Ok).chain(chunks);
            let (mut group_writer, mut targets) = (writer.next_row_group()?, targets.iter().peekable());
            for leaf in 0..schema.num_columns() {
                if let Some(target) = targets.next_if(|target| target.column == leaf) {
                    let chunk = chunks.next().expect("each target has a task")?;
                    tally.columns[target.rule].add(chunk.append_to(&mut group_writer)?, rows_before, 0);
                } else if let Some(version) = version_edit.set_at(leaf) {
                    chunk::constant(source, group, schema.column(leaf), version)?.append_to(&mut group_writer)?;
                } else if version_edit != VersionEdit::Drop(leaf) {
                    chunk::copy(source, group, leaf, source.sieve(group), &mut group_writer)?;
                }
                source.file.progress.inc(source.metadata.row_group(group).column(leaf).compressed_size() as u64);
            }
            if let VersionEdit::Add(version) = version_edit {
                let leaf = written.column(schema.num_columns());
                chunk::constant(source, group, leaf, version)?.append_to(&mut group_writer)?;
            }
            group_writer.close()?;
        }
        Ok(())
    })?;
    rejects.map_or(Ok(()), Rejects::finish)?;
    let input = source.metadata.file_metadata().schema_descr();
    let orders =
        Orders::of(&source.metadata, |leaf| schema.column(leaf).physical_type() != input.column(leaf).physical_type());
    footer::close(writer, |footer| orders.after(version_edit).restate(footer))?;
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
