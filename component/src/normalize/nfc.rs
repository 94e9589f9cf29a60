//! Unicode's Normalization Form C, from frozen tables: a library's would move with its releases.

use crate::formats::tables::{self, COMBINING_CLASSES, COMPOSITIONS, DECOMPOSITIONS};
use crate::prelude::*;

/// A character and its canonical combining class.
type Classed = (char, u8);

#[inline(never)]
pub fn nfc(text: String) -> String {
    if text.chars().all(|character| character < '\u{300}') {
        return text;
    }
    let mut parts = Vec::with_capacity(text.len());
    text.chars().for_each(|character| decompose(character, &mut parts));
    parts.split_mut(|&(_, class)| class == 0).for_each(put_in_order);
    compose(&mut parts);
    parts.iter().map(|&(character, _)| character).collect()
}

/// Hangul syllables stay whole, as composing would only put them together again.
#[inline(never)]
fn decompose(character: char, parts: &mut Vec<Classed>) {
    match tables::mapped(DECOMPOSITIONS, character) {
        Some(others) => others.for_each(|other| decompose(other, parts)),
        None => parts.push((character, COMBINING_CLASSES.get(character) as u8)),
    }
}

/// A stable sort, with one pass for each class that is present.
#[inline(never)]
fn put_in_order(marks: &mut [Classed]) {
    if marks.is_sorted_by_key(|&(_, class)| class) {
        return;
    }
    let (mut ordered, mut done) = (Vec::with_capacity(marks.len()), 0);
    while let Some(next) = marks.iter().map(|&(_, class)| class).filter(|&class| class > done).min() {
        ordered.extend(marks.iter().filter(|&&(_, class)| class == next));
        done = next;
    }
    marks.copy_from_slice(&ordered);
}

#[inline(never)]
fn compose(parts: &mut Vec<Classed>) {
    let (mut len, mut starter) = (0, None);
    for place in 0..parts.len() {
        let (character, class) = parts[place];
        let reached = starter.filter(|&starter: &usize| starter + 1 == len || parts[len - 1].1 < class);
        if let Some((starter, whole)) =
            reached.and_then(|starter| Some((starter, joined(parts[starter].0, character)?)))
        {
            parts[starter].0 = whole;
            continue;
        }
        starter = if class == 0 { Some(len) } else { starter };
        parts[len] = (character, class);
        len += 1;
    }
    parts.truncate(len);
}

#[inline(never)]
fn joined(first: char, second: char) -> Option<char> {
    const FINALS: u32 = 28;
    const VOWELS: u32 = 21;
    let (first, second) = (u32::from(first), u32::from(second));
    char::from_u32(match (first, second) {
        (0x1100..=0x1112, 0x1161..=0x1175) => 0xac00 + ((first - 0x1100) * VOWELS + second - 0x1161) * FINALS,
        (0xac00..=0xd7a3, 0x11a8..=0x11c2) if (first - 0xac00).is_multiple_of(FINALS) => first + second - 0x11a7,
        _ => COMPOSITIONS[COMPOSITIONS.binary_search_by_key(&(first, second), |pair| (pair[0], pair[1])).ok()?][2],
    })
}
