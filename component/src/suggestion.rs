//! The remedy for a name that is not known.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

/// Names the nearest of `known`, if any is near, and lists them.
pub fn suggest(given: &str, known: &[&str]) -> String {
    const MOST_LISTED: usize = 64;
    if known.is_empty() {
        return "none is defined yet, so define it".into();
    }
    let more = if known.len() > MOST_LISTED { ", …" } else { "" };
    let listed = format!("use one of: {}{more}", known[..known.len().min(MOST_LISTED)].join(", "));
    let candidates = known.iter().filter(|name| name.len().abs_diff(given.len()) <= 3 && name.len() <= 64);
    match candidates.map(|name| (edit_distance(given, name), name)).min() {
        Some((distance, name)) if distance <= 1 + name.len() / 4 => {
            format!("did you mean \"{name}\"? Otherwise {listed}")
        }
        _ => listed,
    }
}

fn edit_distance(one: &str, other: &str) -> usize {
    let mut row: Vec<usize> = (0..=other.len()).collect();
    for byte in one.bytes() {
        let mut diagonal = row[0];
        row[0] += 1;
        for (place, other) in other.bytes().enumerate() {
            let replace = diagonal + usize::from(!byte.eq_ignore_ascii_case(&other));
            diagonal = row[place + 1];
            row[place + 1] = replace.min(diagonal + 1).min(row[place] + 1);
        }
    }
    row[other.len()]
}
