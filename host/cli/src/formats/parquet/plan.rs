//! Decides, before any row is read, the schema and the footer of the output.

use std::sync::Arc;

use cellveil_host::ValueType;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{WriterProperties, WriterVersion};
use parquet::schema::types::{SchemaDescriptor, Type, TypePtr};

use super::embedded::{self, Change};
use super::leaves;
use super::record::{Entry, Record, check_of};
use super::source::Source;
use crate::cells::{Action, Job, Rule, Target};
use crate::error::{Error, Result};
use crate::names;

pub struct Plan {
    /// In the order of the file's leaves.
    pub targets: Vec<Target>,
    /// For each rule, the null values that its column's record lacks.
    pub later_null_values: Vec<Vec<String>>,
    pub schema: SchemaDescriptor,
    pub properties: WriterProperties,
    pub notes: Vec<String>,
}

impl Plan {
    pub fn new(source: &Source, job: &Job) -> Result<Self> {
        let (footer, paths) = (source.metadata.file_metadata(), &source.paths);
        let input = footer.schema_descr();
        job.rules.iter().try_for_each(|rule| refuse_group(&rule.column, paths))?;
        let mut targets = job.locate(paths)?;
        targets.retain(|target| !leaves::is_always_null(input.column(target.column).self_type()));
        targets.sort_by_key(|target| target.column);

        let mut metadata = footer.key_value_metadata().cloned().unwrap_or_default();
        let mut record = Record::take(&mut metadata, paths)?;
        let mut types: Vec<TypePtr> = input.columns().iter().map(|leaf| leaf.self_type_ptr()).collect();
        let mut later_null_values = vec![Vec::new(); job.rules.len()];
        for target in &targets {
            let (rule, path) = (&job.rules[target.rule], &paths[target.column]);
            let context = target.context.map(|leaf| check_context(input, leaf, &paths[leaf], &record)).transpose()?;
            if let Some((other, _)) = record.columns.iter().find(|(_, entry)| entry.context.as_ref() == Some(path)) {
                let message = format!("the column is the context of {other:?}, which could not be revealed without it");
                return Err(Error::config(message, "leave it as it is").in_column(&rule.column));
            }
            let before = record.columns.remove(path);
            later_null_values[target.rule].extend(before.iter().flat_map(|entry| entry.later_null_values(rule)));
            let planned = plan_leaf(&types[target.column], rule, job.action, context, before);
            let (leaf, entry) = planned.map_err(|error| error.in_column(&rule.column))?;
            types[target.column] = Arc::new(leaf);
            record.columns.extend(entry.map(|entry| (path.clone(), entry)));
        }
        let is_untouched = |path: &&String| targets.iter().all(|target| paths[target.column] != **path);
        let notes = match job.action {
            Action::Protect => unknown_metadata(&metadata).into_iter().collect(),
            _ => record
                .columns
                .keys()
                .filter(is_untouched)
                .map(|path| format!("left the protected column {path:?} as it is"))
                .collect(),
        };
        record.store(&mut metadata, paths);

        let schema = SchemaDescriptor::new(leaves::with_leaves(&input.root_schema_ptr(), &mut types.into_iter()));
        // Tokens are in no order.
        let properties = properties(source, |leaf| targets.iter().any(|target| target.column == leaf), metadata);
        Ok(Self { targets, later_null_values, schema, properties, notes })
    }
}

fn refuse_group(column: &str, paths: &[String]) -> Result<()> {
    let folded = names::fold(column);
    match paths.iter().find(|path| names::is_below(&names::fold(path), &folded)) {
        Some(inner) if !paths.iter().any(|path| names::fold(path) == folded) => {
            let remedy = format!("name each of its fields instead, such as {inner:?}");
            Err(Error::config("the column is a struct or a map", remedy).in_column(column))
        }
        _ => Ok(()),
    }
}

fn check_context<'a>(schema: &SchemaDescriptor, leaf: usize, path: &'a str, record: &Record) -> Result<&'a str> {
    let leaf = schema.column(leaf);
    leaves::require_value_type(leaf.self_type()).map_err(|error| error.in_column(path))?;
    if leaf.max_rep_level() > 0 || record.columns.contains_key(path) {
        let remedy = "choose an unprotected column with one value in each row";
        return Err(Error::config("a context cannot be protected, or lie in a list or a map", remedy).in_column(path));
    }
    Ok(path)
}

/// Gives the leaf's new type, and what to record of it.
fn plan_leaf(
    leaf: &Type,
    rule: &Rule,
    action: Action,
    context: Option<&str>,
    before: Option<Entry>,
) -> Result<(Type, Option<Entry>)> {
    let input = leaves::require_value_type(leaf)?;
    if let Some(before) = &before {
        before.admit(rule, action, input, context)?;
    }
    let result = rule.result_type(input)?;
    let null_values = before.as_ref().map_or(&rule.null_values, |entry| &entry.null_values).clone();
    let (recorded_type, recorded_change) = before.map_or((None, None), |entry| (entry.value_type, entry.change));
    let keeps_type = result == input && leaves::is_plain(leaf);
    let model = match &recorded_type {
        Some(description) if action == Action::Reveal => leaves::parse(description)?,
        _ if keeps_type => leaf.clone(),
        _ => leaves::token_type(result)?,
    };
    let output = leaves::with_type(leaf, &model)?;
    if action == Action::Reveal && (keeps_type || recorded_type.is_some()) {
        return Ok((output, None));
    }
    if action == Action::Reveal {
        let message = "the column's type is not that of this policy's tokens";
        return Err(Error::config(message, "name the policy that protected it"));
    }

    let value_type = match recorded_type {
        None if !keeps_type => Some(leaves::describe(leaf)?),
        recorded => recorded,
    };
    // Better to fail now than on the day of revealing.
    value_type.as_deref().map(leaves::parse).transpose()?;
    let policy = rule.result_policy();
    let change = match result {
        ValueType::Binary if value_type.is_some() => Some(Change::Binary),
        _ if value_type.is_some() => Some(Change::Text),
        _ if !policy.info().deterministic || context.is_some() => Some(Change::NoDictionary),
        _ => recorded_change,
    };
    let spelling = rule.spelling_setting(policy, result).map(str::to_owned);
    let (context, masked) = (context.map(str::to_owned), action == Action::RevealMasked);
    let entry = Entry {
        policy: policy.info().name.clone(),
        check: check_of(policy)?,
        context,
        null_values,
        spelling,
        value_type,
        change,
        masked,
    };
    Ok((output, Some(entry)))
}

fn unknown_metadata(metadata: &[KeyValue]) -> Option<String> {
    let keys = metadata.iter().map(|entry| &entry.key).filter(|key| !embedded::is_harmless(key));
    let keys: Vec<String> = keys.map(|key| format!("{key:?}")).collect();
    (!keys.is_empty()).then(|| format!("copied this file metadata unprotected: {}", keys.join(", ")))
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
