//! The leaves of a Parquet schema, as the rules see them.

use cellveil_host::{Step, ValueType};

use super::source::Source;
use super::variant::{self, Variants};
use super::{copies, leaves};
use crate::cells::{Action, Field, Target, VersionEdit};
use crate::error::{Error, Result};
use crate::formats::sql_type;
use crate::job::Job;
use crate::records::Record;

/// What a field is in the file.
#[derive(Clone, Copy)]
enum Stored {
    Leaf(usize),
    Variant,
    RangeIndex,
}

/// Opens the job's rules, and gives their targets and the version column by leaf.
pub fn locate(source: &Source, job: &Job, record: &Record) -> Result<(Vec<Target>, VersionEdit)> {
    // The first release wrote tokens into the leaves of a VARIANT, and these must still be found.
    let variants = if job.action == Action::Protect { Variants::of(source) } else { Variants::default() };
    if let Some(column) = variants.named_by(&job.columns()).filter(|_| !job.is_strict()) {
        return Err(variant::refusal(column));
    }
    let (fields, stored): (Vec<Field>, Vec<Stored>) = of(source, &variants, record).into_iter().unzip();
    let leaf = |field: usize| match stored[field] {
        Stored::Leaf(leaf) => Ok(leaf),
        Stored::Variant => Err(variant::refusal(&fields[field].name)),
        Stored::RangeIndex => {
            let message = "the column is a pandas index that the footer holds as a start and a step";
            let remedy = "write the file again with to_parquet(index=True)";
            Err(Error::config(message, remedy).in_column(&fields[field].name))
        }
    };
    let targets = job.locate(&fields)?.iter().map(|target| target.try_map(leaf)).collect::<Result<_>>()?;
    Ok((targets, job.version_edit().try_map(leaf)?))
}

fn of(source: &Source, variants: &Variants, record: &Record) -> Vec<(Field, Stored)> {
    let schema = source.metadata.file_metadata().schema_descr();
    let mut paths = Vec::new();
    leaves::walk(schema.root_schema(), &mut |node, path| paths.extend(node.is_primitive().then(|| path.to_vec())));
    let whole = |name: &str, path, is_text| Field {
        name: name.to_owned(),
        path,
        is_text,
        holds_values: true,
        settings: String::new(),
    };
    let mut fields: Vec<(Field, Stored)> = Vec::new();
    for (index, (name, path)) in source.paths.iter().zip(paths).enumerate() {
        let leaf = schema.columns()[index].self_type();
        match variants.around(name) {
            Some(variant) if fields.last().is_some_and(|(last, _)| last.name == variant) => {}
            // As text, it is also matched by a rule for a value inside it.
            Some(variant) => fields.push((whole(variant, steps_to(variant, path), true), Stored::Variant)),
            None => {
                let is_text = leaves::value_type(leaf) == Some(ValueType::Text);
                // Tokens that are text are revealed into the type that their values had.
                let recorded =
                    record.columns.get(name).and_then(|entry| entry.value_type.as_deref()).filter(|_| is_text);
                let sql_type = sql_type::of(leaf).or_else(|| sql_type::of(&leaves::parse(recorded?).ok()?));
                let field = Field {
                    holds_values: !leaves::is_always_null(leaf),
                    settings: sql_type.map(|sql_type| sql_type.policy("").into_owned()).unwrap_or_default(),
                    ..whole(name, path, is_text && sql_type.is_none())
                };
                fields.push((field, Stored::Leaf(index)));
            }
        }
    }
    let range = copies::range_index(source).map(|name| whole(&name, vec![Step::Name(name.clone())], false));
    fields.extend(range.map(|field| (field, Stored::RangeIndex)));
    fields
}

/// The start of a leaf's steps that leads to the group with this dotted path.
fn steps_to(group: &str, mut steps: Vec<Step>) -> Vec<Step> {
    while leaves::dotted(&steps).len() > group.len() {
        steps.pop();
    }
    steps
}
