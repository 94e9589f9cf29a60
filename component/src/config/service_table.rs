//! The settings and schemes of the key services, as `host/services` declares them.

use crate::prelude::*;

/// Each line is a setting, or a scheme and a colon, and then words about it. `make component` writes it.
const TABLE: &str = include_str!("../../data/services.txt");

/// What the table says of a setting or a scheme, if anything.
pub fn words(name: &str) -> Vec<&'static str> {
    let rest = TABLE.split('\n').find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
    rest.map(|rest| rest.split(' ').collect()).unwrap_or_default()
}

/// The settings and services whose full names start with `prefix`.
pub fn names(prefix: &str) -> Vec<&'static str> {
    let mut names = Vec::new();
    for rest in TABLE.split('\n').filter_map(|line| line.strip_prefix(prefix)) {
        let name = rest.split(['.', ' ']).next().unwrap_or_default();
        if !name.is_empty() && !name.ends_with(':') && !names.contains(&name) {
            names.push(name);
        }
    }
    names
}
