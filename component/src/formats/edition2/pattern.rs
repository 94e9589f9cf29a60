//! The `pattern` format, where the policy says what each character may be.

use core::ops::Range;

use super::classes::{DIGIT, DIGIT_OR_UPPER, LOWER, UPPER};
use super::short_cuts::{FIRSTS, NOTHING_KEPT, name_classes};
use super::slots::Queued;
use super::survival;
use crate::append;
use crate::error::{Error, Result};
use crate::ff1::{Cipher, Ticket};
use crate::formats::{Format, Keep, Slot, SlotClasses, Work, ascii_text, invalid, place_of, trimmed};
use crate::prelude::*;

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
    /// If all values have one head and can be ranked as ASCII text: that head, and the first value.
    short_cut: Option<(Vec<u8>, Vec<u8>)>,
}

pub enum Plan {
    ShortCut(Ticket),
    General { queued: Queued, padded: Option<Vec<u8>> },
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
        let short_cut = short_cut(&places).filter(|_| keep == Keep::default());
        is_usable.then_some(Self { places, is_digits, keep, short_cut })
    }

    /// What the pattern matches of a revealed value.
    pub fn encrypted(&self, value: &[u8]) -> Range<usize> {
        let start = trimmed(value).0;
        start..start + self.places.len()
    }

    #[inline(never)]
    fn read_slots(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Plan> {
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
        work.classes.prepare(None);
        let first = work.slots.len();
        self.scan(padded.as_deref().unwrap_or(value), start, &mut work.slots)?;
        let free = work.set_aside(first..work.slots.len(), self.keep, 1)?;
        Ok(Plan::General { queued: work.queue_slots(free, context, cipher)?, padded })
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

    #[inline(always)]
    fn is_guarded(&self) -> bool {
        true
    }

    #[inline(never)]
    fn read(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Plan> {
        let class_of = |&byte: &u8| Some(FIRSTS[usize::from(byte)]).filter(|&first| first != 0).unwrap_or(byte);
        if let Some((head, first)) = &self.short_cut
            && first.len() == value.len()
            && value.iter().zip(first).all(|(byte, &first)| class_of(byte) == first)
            && let Some(ranked) = ascii_text::rank(value)
        {
            work.tweak.clear();
            append::bytes(&mut work.tweak, head);
            return work.queue_rank(ranked.rank, ranked.last, context, cipher).map(Plan::ShortCut);
        }
        self.read_slots(value, context, cipher, work)
    }

    #[inline(never)]
    fn write(&self, value: &[u8], plan: &Plan, cipher: &mut Cipher, work: &mut Work, out: &mut Vec<u8>) {
        match plan {
            Plan::ShortCut(ticket) => ascii_text::append_unranked(cipher.rank(*ticket), value, value.len(), out),
            Plan::General { queued, padded } => {
                work.take_slots(queued, cipher);
                work.classes.splice(padded.as_deref().unwrap_or(value), &work.slots[queued.free.clone()], out);
            }
        }
    }
}

fn short_cut(places: &[Place]) -> Option<(Vec<u8>, Vec<u8>)> {
    let first_of = |place: &Place| match *place {
        Place::Class(DIGIT) => Some(b'0'),
        Place::Class(UPPER) => Some(b'A'),
        Place::Class(LOWER) => Some(b'a'),
        Place::Literal(byte) if !byte.is_ascii_alphanumeric() => Some(byte),
        _ => None,
    };
    let (mut head, first) = (NOTHING_KEPT.to_vec(), places.iter().map(first_of).collect::<Option<Vec<_>>>()?);
    name_classes(&first, &mut head);
    Some((head, first))
}

#[cold]
#[inline(never)]
fn mismatch(what: &str) -> Error {
    invalid(
        &format!("{what} does not fit the policy's `pattern`"),
        "correct the value, or use format \"text\", which takes any shape",
    )
}
