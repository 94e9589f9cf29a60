//! `--column-keys`: which leaves of a file go under which key.

use std::collections::{HashMap, HashSet};

use parquet::schema::types::SchemaDescriptor;

use super::masters::may_be_key;
use crate::error::{Error, Result};
use crate::formats::parquet::leaves;
use crate::names;

#[derive(Default)]
pub struct ColumnKeys(Vec<Entry>);

struct Entry {
    key: String,
    column: String,
}

/// The places of the entries that name each column.
type Index = HashMap<String, Vec<usize>>;

impl ColumnKeys {
    /// Each text is `id:a,b;id:c`, as in `parquet.encryption.column.keys`.
    pub fn parse(texts: &[String]) -> Result<Self> {
        let malformed = || Error::usage("--column-keys is malformed", "write it like 'kc1:name,phone;kc2:address.zip'");
        let mut entries = Vec::new();
        for text in texts {
            let before = entries.len();
            for group in text.split(';').filter(|group| !group.trim().is_empty()) {
                let (key, columns) = group.split_once(':').ok_or_else(malformed)?;
                let entry = |column: &str| Entry { key: key.trim().to_owned(), column: column.trim().to_owned() };
                entries.extend(columns.split(',').map(entry));
            }
            let added = &entries[before..];
            if added.is_empty() || added.iter().any(|entry| entry.key.is_empty() || entry.column.is_empty()) {
                return Err(malformed());
            }
        }
        Ok(Self(entries))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The first of these columns that an entry names.
    pub fn first_named<'a>(&self, columns: &'a [String]) -> Option<&'a String> {
        let named: HashSet<String> = self.0.iter().map(|entry| names::fold(&entry.column)).collect();
        columns.iter().find(|column| leaves::ancestors(&names::fold(column)).any(|path| named.contains(path)))
    }

    /// Gives each leaf's key id. An entry takes every leaf below it, and every spelling that no other entry has.
    pub fn assign(&self, schema: &SchemaDescriptor) -> Result<Vec<Option<&str>>> {
        let paths = leaves::paths(schema.root_schema());
        let stored: Vec<String> = schema.columns().iter().map(|leaf| leaf.path().string()).collect();
        let (mut exact, mut alike) = (Index::new(), Index::new());
        for (index, entry) in self.0.iter().enumerate() {
            exact.entry(entry.column.clone()).or_default().push(index);
            alike.entry(names::fold(&entry.column)).or_default().push(index);
        }
        let mut is_used = vec![false; self.0.len()];
        let mut keys = Vec::new();
        for (path, stored) in paths.iter().zip(&stored) {
            let mut found = covering(&exact, [path, stored]);
            if found.is_empty() {
                found = covering(&alike, [&names::fold(path), &names::fold(stored)]);
            }
            let mut key = None;
            for index in found {
                is_used[index] = true;
                if key.replace(self.0[index].key.as_str()).is_some_and(|other| other != self.0[index].key) {
                    let remedy = "give each column one key; a struct, a list or a map stands for all its fields";
                    return Err(Error::usage("--column-keys puts the column under two keys", remedy).in_column(path));
                }
            }
            keys.push(key);
        }
        match is_used.iter().position(|is_used| !is_used) {
            Some(index) => Err(missing(&self.0[index].column, &paths)),
            None => Ok(keys),
        }
    }
}

/// The entries that name one of these paths, or a group that holds it.
fn covering(index: &Index, paths: [&str; 2]) -> Vec<usize> {
    paths.into_iter().flat_map(leaves::ancestors).filter_map(|path| index.get(path)).flatten().copied().collect()
}

fn missing(column: &str, paths: &[String]) -> Error {
    if may_be_key(column) {
        let message = "--column-keys names a column that the file lacks, and that looks like a key";
        return Error::usage(message, "put keys under [keys] or in --key-list-file, and name them by their ids");
    }
    let near_miss = names::near_miss(column, paths).map(|_| names::missing(column, paths));
    near_miss.unwrap_or_else(|| {
        let remedy = "correct the name; `cellveil parquet inspect` lists the columns of each file";
        Error::input("the file has no such column", remedy).in_column(column)
    })
}
