//! The first rows of a file, by column, for `init` to look at. It holds values, so it has no `Debug`.

use std::collections::HashMap;

use cellveil_host::ValueType;

const MAX_VALUES: usize = 1000;
const MAX_VALUE_BYTES: usize = 400;

#[derive(Default)]
pub struct Sample {
    pub columns: Vec<SampledColumn>,
    pub rows: u64,
    /// Whether the names come from a line that we only took for a header.
    pub header_is_guessed: bool,
    /// Whether the rows beyond it may have further columns.
    pub may_lack_columns: bool,
    indexes: HashMap<String, usize>,
}

pub struct SampledColumn {
    pub name: String,
    /// `None` for a type that no policy takes.
    pub value_type: Option<ValueType>,
    pub is_json_number: bool,
    /// None is empty, and long ones are cut.
    pub values: Vec<String>,
}

impl Sample {
    pub const MAX_ROWS: u64 = 10_000;

    pub fn is_full(&self) -> bool {
        self.rows >= Self::MAX_ROWS
    }

    /// Counts a row, unless there is no room for it.
    pub(super) fn start_row(&mut self) -> bool {
        let has_room = !self.is_full();
        self.rows += u64::from(has_room);
        has_room
    }

    /// The index of a column, which is added if it is new.
    pub(super) fn column(&mut self, name: &str, value_type: Option<ValueType>) -> usize {
        *self.indexes.entry(name.to_owned()).or_insert_with(|| {
            let (name, values) = (name.to_owned(), Vec::new());
            self.columns.push(SampledColumn { name, value_type, is_json_number: false, values });
            self.columns.len() - 1
        })
    }

    pub(super) fn add(&mut self, column: usize, value: &[u8]) {
        let (values, value) = (&mut self.columns[column].values, value.trim_ascii());
        if !value.is_empty() && values.len() < MAX_VALUES {
            values.push(String::from_utf8_lossy(&value[..value.len().min(MAX_VALUE_BYTES)]).into_owned());
        }
    }
}
