//! Every field of a file with some of its values, for `init` to look at. It holds values, so it has no `Debug`.

use std::collections::{BTreeSet, HashMap};

use cellveil_adapter::SqlType;
use cellveil_host::ValueType;

use super::sql_type;

const MAX_VALUES: usize = 1000;
const MAX_VALUE_BYTES: usize = 400;
/// An object with more members than this, which seldom recur or are objects themselves, is keyed by data.
const MAX_MEMBERS: usize = 1000;

/// The ways to write a missing value that mean nothing else.
pub const NULL_MARKERS: [&str; 20] = [
    "NULL", "null", "Null", "\\N", "(null)", "[NULL]", "N/A", "n/a", "#N/A", "#N/A N/A", "#NA", "<NA>", "NaN", "nan",
    "-NaN", "-nan", "1.#IND", "-1.#IND", "1.#QNAN", "-1.#QNAN",
];
/// These may also be a country, an answer or a name.
const DOUBTFUL_MARKERS: [&str; 12] =
    ["NA", "NaT", "None", "none", "NONE", "nil", "undefined", "unknown", "Unknown", "UNKNOWN", "-", "?"];

#[derive(Default)]
pub struct Sample {
    /// Its members are the columns.
    pub root: Node,
    pub rows: u64,
    /// Whether the names come from a line that we only took for a header.
    pub header_is_guessed: bool,
    pub is_json: bool,
}

/// A column, or all that was found at one path of JSON. Arrays are looked through.
#[derive(Clone, Default)]
pub struct Node {
    pub cells: Option<Cells>,
    pub members: Vec<(String, Node)>,
    /// The members for which there was no room, as one.
    pub rest: Option<Box<Node>>,
    /// How often it was a JSON object.
    pub objects: u64,
    /// How many members those objects had in all.
    pub entries: u64,
    indexes: HashMap<String, usize>,
}

#[derive(Clone, Default)]
pub struct Cells {
    /// `None` for a type that no policy takes.
    pub value_type: Option<ValueType>,
    /// What a binary value stands for. `values` then has its text.
    pub sql_type: Option<SqlType>,
    pub is_json_number: bool,
    /// The first few. None is empty or a null marker, and long ones are cut, unless they may be JSON.
    pub values: Vec<String>,
    pub null_markers: BTreeSet<&'static str>,
    /// The most bytes of any value.
    pub longest: usize,
}

impl Sample {
    /// How many rows to read of a file whose schema names every field.
    pub const MAX_ROWS: u64 = 10_000;

    /// The index of a column, which is added if it is new.
    pub(super) fn column(&mut self, name: &str, value_type: Option<ValueType>) -> usize {
        let index = self.root.index(name);
        self.root.members[index].1.cells.get_or_insert(Cells { value_type, ..Cells::default() });
        index
    }

    pub(super) fn add(&mut self, column: usize, value: &[u8]) {
        self.root.members[column].1.cells.get_or_insert_default().add(value);
    }

    pub(super) fn add_typed(&mut self, column: usize, sql_type: SqlType, value: &[u8]) {
        let cells = self.root.members[column].1.cells.get_or_insert_default();
        cells.sql_type = Some(sql_type);
        // A float's NaN is a value, and no marker.
        let text = sql_type::sampled(sql_type, value).filter(|text| text != "NaN");
        cells.add(text.unwrap_or_default().as_bytes());
    }
}

impl Node {
    fn index(&mut self, name: &str) -> usize {
        self.indexes.get(name).copied().unwrap_or_else(|| {
            self.indexes.insert(name.to_owned(), self.members.len());
            self.members.push((name.to_owned(), Node::default()));
            self.members.len() - 1
        })
    }

    /// Whether the usual member is in at most one of so many objects.
    pub fn is_sparse(&self, one_in: u64) -> bool {
        self.objects > 0
            && self.entries.saturating_mul(one_in) <= self.objects.saturating_mul(self.members.len() as u64)
    }

    /// Takes all members as one, for an object that is known to be keyed by data.
    pub fn merge_members(&mut self) {
        self.indexes.clear();
        for (_, member) in std::mem::take(&mut self.members) {
            self.rest.get_or_insert_default().merge(&member);
        }
    }

    pub(super) fn member(&mut self, name: &str) -> &mut Node {
        let holds_records = || self.members.last().is_some_and(|(_, last)| last.cells.is_none() && last.objects > 0);
        let is_full =
            self.members.len() >= MAX_MEMBERS && (self.rest.is_some() || self.is_sparse(100) || holds_records());
        if is_full && !self.indexes.contains_key(name) {
            return self.rest.get_or_insert_default();
        }
        let index = self.index(name);
        &mut self.members[index].1
    }

    pub fn merge(&mut self, other: &Node) {
        if let Some(theirs) = &other.cells {
            self.cells.get_or_insert(Cells { value_type: theirs.value_type, ..Cells::default() }).merge(theirs);
        }
        for (name, theirs) in &other.members {
            let index = self.index(name);
            self.members[index].1.merge(theirs);
        }
        if let Some(theirs) = &other.rest {
            self.rest.get_or_insert_default().merge(theirs);
        }
        self.objects += other.objects;
        self.entries += other.entries;
    }
}

impl Cells {
    pub fn text() -> Self {
        Self { value_type: Some(ValueType::Text), ..Self::default() }
    }

    pub fn add(&mut self, value: &[u8]) {
        let value = value.trim_ascii();
        if let Some(marker) = NULL_MARKERS.iter().chain(&DOUBTFUL_MARKERS).find(|marker| marker.as_bytes() == value) {
            self.null_markers.insert(marker);
            return;
        }
        self.longest = self.longest.max(value.len());
        if !value.is_empty() && self.values.len() < MAX_VALUES {
            let room = if matches!(value[0], b'{' | b'[') { 100 * MAX_VALUE_BYTES } else { MAX_VALUE_BYTES };
            self.values.push(String::from_utf8_lossy(&value[..value.len().min(room)]).into_owned());
        }
    }

    fn merge(&mut self, other: &Cells) {
        self.is_json_number |= other.is_json_number;
        self.values.extend(other.values.iter().take(MAX_VALUES - self.values.len()).cloned());
        self.null_markers.extend(&other.null_markers);
        self.longest = self.longest.max(other.longest);
    }
}
