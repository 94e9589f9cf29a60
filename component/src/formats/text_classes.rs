//! The frozen classes of the `text` format. A class holds characters of one kind and one UTF-8 length.

use core::ops::Range;

use crate::ff1::Radix;

/// The first three classes, which are all that ASCII has.
const ASCII_FIRSTS: [u8; 3] = [b'0', b'A', b'a'];

struct Class {
    size: Radix,
    runs: Range<usize>,
}

/// Consecutive code points of one class, the first of which has `numeral`.
struct Run {
    first: u32,
    last: u32,
    class: u16,
    numeral: u32,
}

include!(concat!(env!("OUT_DIR"), "/text_classes.rs"));

/// A character's class and its numeral there, unless it is punctuation, a space or a symbol.
#[inline(never)]
pub fn classify(character: char) -> Option<(u32, u32)> {
    let point = u32::from(character);
    let run = |index: &u16| &RUNS[usize::from(*index)];
    let found = run(RUNS_BY_POINT.get(RUNS_BY_POINT.partition_point(|index| run(index).last < point))?);
    (found.first <= point).then(|| (found.class.into(), found.numeral + point - found.first))
}

pub fn is_letter_or_digit(character: char) -> bool {
    character.is_ascii_alphanumeric() || (!character.is_ascii() && classify(character).is_some())
}

#[inline(always)]
pub fn size(class: u32) -> &'static Radix {
    &CLASSES[class as usize].size
}

#[inline(always)]
pub fn point(class: u32, numeral: u32) -> u32 {
    ASCII_FIRSTS.get(class as usize).map_or_else(|| search_point(class, numeral), |&first| u32::from(first) + numeral)
}

#[inline(never)]
fn search_point(class: u32, numeral: u32) -> u32 {
    let runs = &RUNS[CLASSES[class as usize].runs.clone()];
    let run = &runs[runs.partition_point(|run| run.numeral <= numeral) - 1];
    run.first + numeral - run.numeral
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_letter_and_digit_is_in_a_class_of_one_utf8_length() {
        let character = |class, numeral| char::from_u32(point(class, numeral)).unwrap();
        for found in '\0'..=char::MAX {
            let Some((class, numeral)) = classify(found) else {
                assert!(!found.is_alphanumeric() || found == '\u{2c6}', "U+{:04X}", u32::from(found));
                continue;
            };
            assert_eq!(character(class, numeral), found);
            assert_eq!(character(class, 0).len_utf8(), found.len_utf8());
            assert_eq!(character(class, 0) <= '\u{ff}', found <= '\u{ff}');
            assert_eq!((class as usize) < ASCII_FIRSTS.len(), found.is_ascii());
        }
    }
}
