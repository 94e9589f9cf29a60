//! Fields as the component takes them, and their dotted names.

use std::collections::HashSet;

use cellveil_host::{Field, Step};

use crate::names::fold;

pub(super) fn dotted<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    names.into_iter().filter(|name| !name.is_empty()).collect::<Vec<_>>().join(".")
}

pub(super) fn name_of(path: &[Step]) -> String {
    dotted(path.iter().map(|step| match step {
        Step::Name(name) => name,
        Step::Element => "",
        Step::Key => "key",
        Step::Value => "value",
    }))
}

/// Records and part files may spell one field in several ways, which would be refused within one table.
pub(super) fn distinct(fields: &[Field]) -> Vec<Field> {
    let mut names = HashSet::new();
    let (text, other): (Vec<_>, Vec<_>) = fields.iter().partition(|field| field.text);
    text.into_iter().chain(other).filter(|field| names.insert(fold(&name_of(&field.path)))).cloned().collect()
}

/// Without the keys beside it, their rule would be taken to name a field inside a map's value.
pub(super) fn with_its_keys(field: &Field) -> Vec<Field> {
    let map = field.path.iter().rposition(|step| *step == Step::Value);
    let keys = map.map(|map| Field { path: [&field.path[..map], &[Step::Key]].concat(), text: false });
    [field.clone()].into_iter().chain(keys).collect()
}
