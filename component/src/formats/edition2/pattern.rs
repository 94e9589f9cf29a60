//! The `pattern` format, where the policy says what each character may be.

use alloc::format;
use alloc::vec::Vec;
use core::ops::Range;

use super::classes::{DIGIT, DIGIT_OR_UPPER, LOWER, UPPER};
use super::slots::{Queued, Slot};
use super::survival;
use crate::error::{Error, Result};
use crate::ff1::Cipher;
use crate::formats::{Format, Keep, Work, invalid, place_of, trimmed};

/// What one byte of a value must be.
#[derive(Clone, Copy)]
enum Place {
    Class(u32),
    Literal(u8),
}

pub struct Pattern {
    places: Vec<Place>,
    /// Whether every value is a number to other tools.
    is_digits: bool,
    keep: Keep,
}

pub struct Plan {
    queued: Queued,
    padded: Option<Vec<u8>>,
}

impl Pattern {
    /// None if it has nothing to encrypt, white space at an end, or a last backslash.
    pub fn new(source: &str, keep: Keep) -> Option<Self> {
        let (mut bytes, mut places) = (source.bytes(), Vec::new());
        while let Some(byte) = bytes.next() {
            places.push(match byte {
                b'9' => Place::Class(DIGIT),
                b'A' => Place::Class(UPPER),
                b'a' => Place::Class(LOWER),
                b'X' => Place::Class(DIGIT_OR_UPPER),
                b'\\' => Place::Literal(bytes.next()?),
                _ => Place::Literal(byte),
            });
        }
        let is_space = |place: &Place| matches!(place, Place::Literal(byte) if byte.is_ascii_whitespace());
        let is_usable = places.iter().any(|place| matches!(place, Place::Class(_)))
            && !(is_space(places.first()?) || is_space(places.last()?));
        let is_digits = places.iter().all(|place| matches!(place, Place::Class(DIGIT) | Place::Literal(b'0'..=b'9')));
        is_usable.then(|| Self { places, is_digits, keep })
    }

    /// What the pattern matches of a revealed value.
    pub fn encrypted(&self, value: &[u8]) -> Range<usize> {
        let start = trimmed(value).0;
        start..start + self.places.len()
    }

    #[inline(never)]
    fn scan(&self, value: &[u8], start: usize, slots: &mut Vec<Slot>) -> Result<()> {
        for ((at, &byte), &place) in (start..).zip(&value[start..]).zip(&self.places) {
            match (place, Slot::of_ascii(at, byte)) {
                (Place::Literal(literal), _) if literal == byte => {}
                (Place::Class(DIGIT_OR_UPPER), Some(slot)) if slot.class != LOWER => {
                    let numeral = slot.numeral + if slot.class == UPPER { 10 } else { 0 };
                    slots.push(Slot { class: DIGIT_OR_UPPER, numeral, ..slot });
                }
                (Place::Class(class), Some(slot)) if class == slot.class || class == DIGIT_OR_UPPER => slots.push(slot),
                _ => return Err(mismatch(&format!("character {} of the value", place_of(value, at)))),
            }
        }
        Ok(())
    }
}

impl Format for Pattern {
    type Plan = Plan;

    #[inline(never)]
    fn read(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Plan> {
        let (start, text) = trimmed(value);
        let len = if self.is_digits { survival::without_point(text).len() } else { text.len() };
        let padded = match self.places.len().checked_sub(len) {
            Some(0) => None,
            Some(zeros) if self.is_digits && len > 0 && text[..len].iter().all(u8::is_ascii_digit) => {
                Some(survival::padded(value, start, zeros, work))
            }
            _ => return Err(mismatch("the value's length")),
        };
        work.tweak.clear();
        work.ranked.classes.prepare(None);
        let first = work.ranked.all.len();
        self.scan(padded.as_deref().unwrap_or(value), start, &mut work.ranked.all)?;
        let free = work.set_aside(first..work.ranked.all.len(), self.keep, 1)?;
        Ok(Plan { queued: work.queue_slots(free, context, cipher)?, padded })
    }

    #[inline(never)]
    fn write(&self, value: &[u8], plan: &Plan, cipher: &mut Cipher, work: &mut Work, out: &mut Vec<u8>) {
        work.take_slots(&plan.queued, cipher);
        work.ranked.splice(plan.padded.as_deref().unwrap_or(value), plan.queued.free.clone(), out);
    }
}

#[cold]
#[inline(never)]
fn mismatch(what: &str) -> Error {
    invalid(
        &format!("{what} does not fit the policy's `pattern`"),
        "correct the value, or use format \"text\", which takes any shape",
    )
}
