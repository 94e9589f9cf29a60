//! Finds where a file repeats a column under another name: in a pandas index, or in GeoParquet's bounding boxes.

use std::collections::{BTreeMap, HashMap};

use serde_json::{Value, json};

use super::embedded::{GEO, PANDAS};
use super::leaves;
use super::source::Source;
use crate::cells::{Action, Target};
use crate::error::{Error, Result};
use crate::names;
use crate::records::Record;

/// The member of a copy's record that names the column whose rule it follows.
pub const COPY_OF: &str = "copy_of";
const COMPARED_ROWS: usize = 1000;

#[derive(Default)]
pub struct Copies {
    /// For each leaf that repeats another, that other.
    pub leaves: BTreeMap<usize, usize>,
    /// Whether the index that the footer holds as a start and a step repeats one.
    pub in_range_index: bool,
}

/// What marks a copy.
#[derive(Clone, Copy, PartialEq)]
pub enum Likeness {
    /// The same name, or mostly the same values. To miss a copy would leave values readable.
    Likely,
    /// All the same values. To take another column for a copy would reveal it into garbage.
    Certain,
}

/// The first cells of a column, with an empty one for each null.
type Head = Vec<Vec<u8>>;

/// Adds a target for each copy of a target that has no rule of its own. Also gives notes.
pub fn follow(
    source: &Source,
    action: Action,
    targets: &mut Vec<Target>,
    record: &Record,
) -> Result<(Copies, Vec<String>)> {
    let paths = &source.paths;
    let ruled: BTreeMap<usize, usize> = targets.iter().map(|target| target.column).zip(0..).collect();
    let is_recorded = |leaf: &usize| record.columns.contains_key(&paths[*leaf]);
    let (recorded, unrecorded): (Vec<usize>, Vec<usize>) = ruled.keys().copied().partition(is_recorded);
    let likeness = if action == Action::Protect { Likeness::Likely } else { Likeness::Certain };
    let mut copies = Copies::of(source, &unrecorded, likeness)?;
    copies.leaves.retain(|copy, _| !is_recorded(copy));
    if action != Action::Protect {
        let leaves: HashMap<&str, usize> = paths.iter().map(String::as_str).zip(0..).collect();
        let pairs = record.columns.iter().filter_map(|(copy, entry)| {
            Some((*leaves.get(copy.as_str())?, *leaves.get(entry.more.get(COPY_OF)?.as_str()?)?))
        });
        copies.leaves.extend(pairs.filter(|(_, original)| ruled.contains_key(original)));
    }
    copies.leaves.retain(|copy, _| !ruled.contains_key(copy));

    let mut notes = Vec::new();
    for (&copy, &original) in &copies.leaves {
        let Target { rule, beside, .. } = targets[ruled[&original]];
        let (name, original) = (&paths[copy], &paths[original]);
        if targets.iter().any(|target| target.beside.contains(&Some(copy)))
            || record.columns.values().any(|entry| entry.context.as_ref() == Some(name))
        {
            let message = format!("the column is a context, and repeats the values of {original:?}");
            return Err(Error::config(message, "choose another column as the context").in_column(name));
        }
        targets.push(Target { rule, column: copy, beside });
        notes.push(format!("the column {name:?} repeats {original:?}, and follows its rule"));
    }
    targets.sort_by_key(|target| target.column);
    if action == Action::Reprotect {
        // The first release left such copies readable.
        let left = Copies::of(source, &recorded, Likeness::Likely)?.leaves;
        notes.extend(left.into_iter().filter(|(copy, _)| !is_recorded(copy)).map(|(copy, original)| {
            let (copy, original) = (&paths[copy], &paths[original]);
            format!("the column {copy:?} may hold the values of {original:?}; reveal the file and protect it again")
        }));
    }
    Ok((copies, notes))
}

/// The name of a pandas index that is no column, because the footer holds it as a start and a step.
pub fn range_index(source: &Source) -> Option<String> {
    let pandas = source.json_entry(PANDAS)?;
    let name = pandas["index_columns"].as_array()?.iter().find_map(|index| index["name"].as_str())?;
    let folded = names::fold(name);
    let is_column =
        source.paths.iter().flat_map(|path| leaves::ancestors(path)).any(|path| names::fold(path) == folded);
    (!is_column).then(|| name.to_owned())
}

impl Copies {
    pub fn of(source: &Source, originals: &[usize], likeness: Likeness) -> Result<Self> {
        let leaves: HashMap<&str, usize> = source.paths.iter().map(String::as_str).zip(0..).collect();
        let mut copies = Self::default();
        // A tool that rewrites a file of pandas keeps these columns, and drops the metadata that explains them.
        let is_index = |path: &&String| path.starts_with("__index_level_") || *path == "__null_dask_index__";
        let by_name = || json!({ "index_columns": source.paths.iter().filter(is_index).collect::<Vec<_>>() });
        copies.add_indexes(source, &source.json_entry(PANDAS).unwrap_or_else(by_name), &leaves, originals, likeness)?;
        if let (Some(geo), Likeness::Likely) = (source.json_entry(GEO), likeness) {
            for &original in originals {
                let column = leaves::ancestors(&source.paths[original]).find_map(|path| geo["columns"].get(path));
                for corner in column.and_then(|column| column["covering"]["bbox"].as_object()).into_iter().flatten() {
                    let steps: Vec<&str> =
                        corner.1.as_array().into_iter().flatten().filter_map(Value::as_str).collect();
                    copies.leaves.extend(leaves.get(&*steps.join(".")).map(|&copy| (copy, original)));
                }
            }
        }
        copies.leaves.retain(|copy, _| !originals.contains(copy));
        Ok(copies)
    }

    fn add_indexes(
        &mut self,
        source: &Source,
        pandas: &Value,
        leaves: &HashMap<&str, usize>,
        originals: &[usize],
        likeness: Likeness,
    ) -> Result<()> {
        // The leaf of each index that no name gives away, if it has one, and its first cells.
        let mut unnamed: Vec<(Option<usize>, Head)> = Vec::new();
        for index in pandas["index_columns"].as_array().into_iter().flatten() {
            let Some(&leaf) = index.as_str().and_then(|field| leaves.get(field)) else {
                unnamed.extend(range_head(index).map(|head| (None, head)));
                continue;
            };
            let name = index_name(pandas, index).filter(|_| likeness == Likeness::Likely).map(names::fold);
            match originals.iter().find(|&&original| name == Some(names::fold(&source.paths[original]))) {
                Some(&original) => self.leaves.extend([(leaf, original)]),
                None if originals.contains(&leaf) => {}
                None => unnamed.push((Some(leaf), head(source, leaf)?)),
            }
        }
        for &original in originals.iter().filter(|_| !unnamed.is_empty()) {
            let values = head(source, original)?;
            for (leaf, _) in unnamed.iter().filter(|(_, index)| likeness.holds(&values, index)) {
                match leaf {
                    Some(leaf) => _ = self.leaves.entry(*leaf).or_insert(original),
                    None => self.in_range_index = true,
                }
            }
        }
        Ok(())
    }
}

impl Likeness {
    fn holds(self, original: &Head, copy: &Head) -> bool {
        let pairs = || original.iter().zip(copy).filter(|(value, _)| !value.is_empty());
        let (equal, all) = (pairs().filter(|(value, other)| value == other).count(), pairs().count());
        2 * equal > all && (self == Likeness::Likely || equal == all)
    }
}

/// What pandas calls the index that is stored as this field.
fn index_name<'a>(pandas: &'a Value, field: &Value) -> Option<&'a str> {
    pandas["columns"].as_array()?.iter().find(|column| column["field_name"] == *field)?["name"].as_str()
}

/// Gives `None` for the index that only counts the rows.
fn range_head(index: &Value) -> Option<Head> {
    let (start, step) = (i128::from(index["start"].as_i64()?), i128::from(index["step"].as_i64()?));
    let cell = |row| (start + step * row as i128).to_string().into_bytes();
    ((start, step) != (0, 1)).then(|| (0..COMPARED_ROWS).map(cell).collect())
}

/// Empty for a leaf that no index can repeat.
fn head(source: &Source, leaf: usize) -> Result<Head> {
    let column = source.metadata.file_metadata().schema_descr().column(leaf);
    let group = source.groups().next().filter(|_| column.max_rep_level() == 0);
    let Some((group, Some(mut reader))) = group.map(|group| (group, source.reader(group, leaf).ok())) else {
        return Ok(Head::new());
    };
    let rows = reader.read(source.rows_in(group).min(COMPARED_ROWS));
    let rows = rows.map_err(|error| error.in_column(&source.paths[leaf]))?;
    Ok(rows.one_for_each_row(column.max_def_level()).map(<[u8]>::to_vec).collect())
}
