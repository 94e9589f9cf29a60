//! Decides, before any row is read, the schema and the footer of the output.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use cellveil_adapter::SqlType;
use cellveil_host::ValueType;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{WriterProperties, WriterVersion};
use parquet::schema::types::{SchemaDescriptor, Type, TypePtr};

use super::copies::{self, COPY_OF};
use super::embedded::{ARROW, Change};
use super::record::{Footer, change_of, set_change};
use super::scrub::Scrubber;
use super::source::Source;
use super::{fields, leaves, spark_records, table_records, versions};
use crate::cells::{Action, Rule, Target, VersionEdit};
use crate::error::{Error, Result};
use crate::formats::sql_type;
use crate::job::Job;
use crate::records::{Entry, Others, Record, Recorded};

pub struct Plan {
    /// In the order of the file's leaves.
    pub targets: Vec<Target>,
    /// With the leaves of the input, and then as it is written.
    pub schema: SchemaDescriptor,
    pub written: SchemaDescriptor,
    pub version_edit: VersionEdit,
    pub properties: WriterProperties,
    pub notes: Vec<String>,
}

impl Plan {
    pub fn new(source: &Source, job: &Job) -> Result<Self> {
        let (file, paths) = (source.metadata.file_metadata(), &source.paths);
        let input = file.schema_descr();
        let (mut footer, mut metadata) = recall(source, job)?;
        let before = std::mem::take(&mut footer.record);
        let (mut targets, version_edit) = fields::locate(source, job, &before)?;
        let (copies, mut notes) = copies::follow(source, job.action, &mut targets, &before)?;

        let mut record = job.record_of_others();
        record.columns.retain(|path, _| before.columns.contains_key(path));
        copies.leaves.keys().for_each(|&copy| _ = record.columns.remove(&paths[copy]));
        notes.extend(record.notes_on_leaving().filter(|_| job.names_protected()));
        let mut types: Vec<TypePtr> = input.columns().iter().map(|leaf| leaf.self_type_ptr()).collect();
        let mut for_spark = BTreeMap::new();
        for target in &targets {
            let rule = &job.rules[target.rule];
            for leaf in target.contexts() {
                check_context(input, leaf, rule).map_err(|error| error.in_column(&paths[leaf]))?;
            }
            if let [.., Some(leaf)] = target.beside {
                versions::require_whole_numbers(input, leaf)?;
            }
            if sql_type::of(&types[target.column]) == Some(SqlType::Uuid) && !rule.stages[0].is_typed {
                notes.push(format!(
                    "the UUIDs of column {:?} are protected as bytes, so their tokens are not those of their text; \
                     under a policy file of version 2 they are",
                    paths[target.column]
                ));
            }
            let original = copies.leaves.get(&target.column).map(|&original| &paths[original]);
            let name = if original.is_some() { &paths[target.column] } else { &rule.stages[0].name };
            let planned = plan_leaf(&types[target.column], rule, job, before.columns.get(name));
            let (leaf, entries) = planned.map_err(|error| error.in_column(&paths[target.column]))?;
            types[target.column] = Arc::new(leaf);
            if let Some(original) = original {
                if let Some(mut entry) = entries.into_iter().next() {
                    entry.more.insert(COPY_OF.to_owned(), original.as_str().into());
                    record.columns.insert(name.clone(), entry);
                }
                continue;
            }
            for (index, stage) in rule.stages.iter().enumerate() {
                let entry = || entries.get(index).cloned().unwrap_or_else(Entry::revealed);
                for_spark.insert(stage.name.clone(), job.is_strict().then(entry));
            }
            record.columns.extend(rule.stages.iter().map(|stage| stage.name.clone()).zip(entries));
        }
        spark_records::replace(&mut metadata, &for_spark);
        let schema = SchemaDescriptor::new(leaves::with_leaves(&input.root_schema_ptr(), &mut types.into_iter()));
        let version_column = job.version_column().unwrap_or_default();
        let written = versions::edit_schema(&schema, version_edit, version_column)?;
        match version_edit {
            VersionEdit::Add(_) => notes.extend(versions::edit_copies(&mut metadata, version_column, true)),
            VersionEdit::Drop(leaf) => notes.extend(versions::edit_copies(&mut metadata, &paths[leaf], false)),
            VersionEdit::Set(leaf, _) => versions::require_whole_numbers(input, leaf)?,
            VersionEdit::Keep => {}
        }
        record.columns.retain(|_, entry| !entry.is_revealed());
        footer.record = record;
        let protected = footer.store(&mut metadata, &leaves::paths(written.root_schema()));

        let mut scrubber = Scrubber::new(protected.keys().map(String::as_str), copies.in_range_index);
        notes.extend(scrubber.scrub(&mut metadata, targets.iter().map(|target| paths[target.column].as_str())));
        let unread = scrubber.unread().filter(|_| job.action != Action::Reveal);
        notes.extend(unread.map(|names| format!("copied this file metadata unprotected: {names}")));
        if metadata.iter().any(|entry| entry.key == ARROW) {
            table_records::replace(&mut metadata, &protected);
        }
        if job.is_strict() {
            table_records::offer_to_pandas(&mut metadata, &protected);
        }

        // Tokens are in no order, and the leaves after one that is dropped have other numbers.
        let rewritten: HashSet<usize> = targets.iter().map(|target| target.column).collect();
        let has_moved = |leaf| matches!(version_edit, VersionEdit::Set(own, _) | VersionEdit::Drop(own) if leaf >= own);
        let properties = properties(source, |leaf| rewritten.contains(&leaf) || has_moved(leaf), metadata);
        Ok(Self { targets, schema, written, version_edit, properties, notes })
    }
}

/// Holds the job to the file's records. Gives the footer's own entry, and all its others.
pub fn recall(source: &Source, job: &Job) -> Result<(Footer, Vec<KeyValue>)> {
    let mut metadata = source.metadata.file_metadata().key_value_metadata().cloned().unwrap_or_default();
    let footer = Footer::take(&mut metadata, source)?;
    job.recall(Recorded::in_footer(with_those_of_spark(&footer.record, &metadata)));
    Ok((footer, metadata))
}

fn with_those_of_spark(own: &Record, metadata: &[KeyValue]) -> Record {
    let mut columns = spark_records::read(metadata);
    // Spark loses a column's record whenever it computes the column, so a missing one shows nothing.
    let others = if own.columns.is_empty() && !columns.is_empty() { Others::Unknown } else { own.others };
    columns.extend(own.columns.clone());
    Record { columns, others, ..Record::default() }
}

fn check_context(schema: &SchemaDescriptor, leaf: usize, rule: &Rule) -> Result<()> {
    let leaf = schema.column(leaf);
    leaves::require_value_type(leaf.self_type())?;
    match sql_type::of(leaf.self_type()) {
        Some(SqlType::Uuid) => _ = takes_uuids_as_text(rule)?,
        Some(_) => {
            return Err(Error::config("a float or a timestamp cannot be a context", "cast it to a string first"));
        }
        None => {}
    }
    if leaf.max_rep_level() > 0 {
        let remedy = "choose an unprotected column with one value in each row";
        return Err(Error::config("a context cannot be protected, or lie in a list or a map", remedy));
    }
    Ok(())
}

/// Whether a context that is a UUID counts as its text, as in other formats. Edition 1 takes its 16 bytes.
pub fn takes_uuids_as_text(rule: &Rule) -> Result<bool> {
    let policies = rule.stages.iter().flat_map(|stage| [&*stage.source, stage.result()]);
    let editions: HashSet<u8> = policies.map(|opened| opened.edition).collect();
    if editions.len() > 1 {
        let message = "the context is a UUID, which policies of edition 1 and 2 read differently";
        return Err(Error::config(message, "reveal the column, and protect it anew"));
    }
    Ok(editions.contains(&2))
}

/// Gives the leaf's new type, and what to record for each stage of its rule, unless it is revealed.
fn plan_leaf(leaf: &Type, rule: &Rule, job: &Job, before: Option<&Entry>) -> Result<(Type, Vec<Entry>)> {
    let (input, action) = (leaves::require_value_type(leaf)?, job.action);
    let result = rule.result_type(input)?;
    let recorded_type = before.and_then(|entry| entry.value_type.clone());
    // Bytes then stand for a value of the SQL type, whichever type the tokens had so far.
    let gives_sql_type = rule.stages[0].is_typed && result == ValueType::Binary;
    let keeps_type = result == input && (gives_sql_type || leaves::is_plain(leaf) || !rule.stages[0].is_whole);
    let model = match &recorded_type {
        Some(description) if action == Action::Reveal || gives_sql_type => leaves::parse(description)?,
        _ if keeps_type => leaf.clone(),
        _ => leaves::token_type(result)?,
    };
    let output = leaves::with_type(leaf, &model)?;
    if action == Action::Reveal && (keeps_type || recorded_type.is_some()) {
        return Ok((output, Vec::new()));
    }
    if action == Action::Reveal {
        let message = "the column's type is not that of this policy's tokens";
        return Err(Error::config(message, "name the policy that protected it"));
    }

    let value_type = match recorded_type {
        _ if gives_sql_type => None,
        None if !keeps_type => Some(leaves::describe(leaf)?),
        recorded => recorded,
    };
    // Better to fail now than on the day of revealing.
    value_type.as_deref().map(leaves::parse).transpose()?;
    let varies_by_row =
        rule.context.is_some() || rule.new_context.is_some() || (rule.reads_versions && action == Action::Protect);
    let change = match result {
        ValueType::Binary if value_type.is_some() => Some(Change::Binary),
        _ if value_type.is_some() => Some(Change::Text),
        _ if !rule.result_policy().info().deterministic || varies_by_row => Some(Change::NoDictionary),
        _ => before.and_then(change_of).filter(|_| !gives_sql_type),
    };
    let entries = rule.stages.iter().map(|stage| {
        let mut entry = Entry::of(
            stage,
            action,
            job.is_strict(),
            result == ValueType::Text && !stage.is_typed,
            value_type.clone(),
        )?;
        set_change(&mut entry, change);
        Ok(entry)
    });
    Ok((output, entries.collect::<Result<_>>()?))
}

/// The sort order of the source is stated up to its first leaf that `is_unordered`.
pub fn properties(source: &Source, is_unordered: impl Fn(usize) -> bool, metadata: Vec<KeyValue>) -> WriterProperties {
    let (footer, groups) = (source.metadata.file_metadata(), source.metadata.row_groups());
    let shared = groups.first().and_then(|first| first.sorting_columns());
    let shared = shared.filter(|&order| groups.iter().all(|group| group.sorting_columns() == Some(order)));
    let order: Vec<_> =
        shared.into_iter().flatten().take_while(|key| !is_unordered(key.column_idx as usize)).cloned().collect();
    let version = if footer.version() > 1 { WriterVersion::PARQUET_2_0 } else { WriterVersion::PARQUET_1_0 };
    let builder = WriterProperties::builder()
        .set_writer_version(version)
        .set_sorting_columns(Some(order).filter(|order| !order.is_empty()))
        .set_key_value_metadata(Some(metadata).filter(|metadata| !metadata.is_empty()));
    // Readers go by this name to allow for the faults of old writers, in the chunks that are copied.
    match footer.created_by() {
        Some(name) => builder.set_created_by(name.to_owned()).build(),
        None => builder.build(),
    }
}
