//! The remedy for a name that is not known.
//!
//! The distance is written by hand, as `strsim` needs `std`.

use crate::prelude::*;

/// Names the nearest of `known`, if any is near, and lists them.
pub fn suggest(given: &str, known: &[&str]) -> String {
    const MOST_LISTED: usize = 64;
    const MOST_SLIPS: usize = 3;
    if known.is_empty() {
        return "none is defined yet, so define it".into();
    }
    let more = if known.len() > MOST_LISTED { ", …" } else { "" };
    let listed = format!("use one of: {}{more}", known[..known.len().min(MOST_LISTED)].join(", "));
    let candidates = known.iter().filter(|name| name.len().abs_diff(given.len()) <= MOST_SLIPS && name.len() <= 64);
    let slips_to = |name: &str| slips(&given.to_ascii_lowercase(), &name.to_ascii_lowercase(), MOST_SLIPS);
    match candidates.map(|name| (slips_to(name), name)).min() {
        Some((distance, name)) if distance <= MOST_SLIPS.min(1 + name.len() / 4) => {
            format!("did you mean \"{name}\"? Otherwise {listed}")
        }
        _ => listed,
    }
}

/// How many letters are added, dropped, changed or swapped, or any larger number if more than `most`.
pub fn slips(one: &str, other: &str, most: usize) -> usize {
    let same = one.chars().zip(other.chars()).take_while(|(a, b)| a == b).map(|(a, _)| a.len_utf8()).sum();
    let (one, other) = (&one[same..], &other[same..]);
    if one.is_empty() && other.is_empty() {
        return 0;
    }
    let Some(left) = most.checked_sub(1) else { return 1 };
    let (mut ones, mut others) = (one.chars(), other.chars());
    let (a, b) = (ones.next(), others.next());
    let (one_on, other_on) = (ones.as_str(), others.as_str());
    let swapped = (a == others.next() && b == ones.next()).then_some((ones.as_str(), others.as_str()));
    let repairs = [Some((one_on, other)), Some((one, other_on)), Some((one_on, other_on)), swapped];
    1 + repairs.into_iter().flatten().map(|(one, other)| slips(one, other, left)).min().unwrap_or(most)
}
