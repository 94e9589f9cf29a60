//! `digits`, `card`, `text`, `email`, `alnum` and `alphabet`.

use core::ops::Range;

use super::classes::{ALPHABET, ALPHABET_BUT_ZERO, DIGIT, NONZERO, reaching_marks};
use super::slots::Queued;
use super::survival;
use crate::error::{self, Error, Result};
use crate::ff1::Cipher;
use crate::formats::tables::{self, COMBINING_CLASSES, Table};
use crate::formats::{
    Alphabet, Format, Keep, Layout, Slot, SlotClasses, Work, email, invalid, notes, outside_alphabet, place_of,
    too_small,
};
use crate::prelude::*;

/// What a format encrypts.
pub enum Letters {
    Digits,
    Text { charset: Option<Table> },
    Alphabet(Alphabet),
}

pub struct Strings {
    pub letters: Letters,
    pub layout: Layout,
    pub keep: Keep,
}

pub struct Plan {
    queued: Queued,
    /// A card's slots, and their Luhn sum.
    card: Option<(Range<usize>, u8)>,
}

impl Strings {
    pub fn encrypts(&self, character: char) -> bool {
        match &self.letters {
            Letters::Alphabet(alphabet) => alphabet.numeral(character).is_some(),
            _ => tables::is_letter_or_digit(character),
        }
    }

    /// Where the slots lie in a revealed value, between the zeros that stay.
    pub fn encrypted(&self, text: &str) -> Range<usize> {
        let only_digits = text.chars().all(|character| character.is_ascii_digit() || !self.encrypts(character));
        if self.has_runs() && only_digits { survival::significant(text.as_bytes()).0 } else { 0..text.len() }
    }

    /// Whether a value of digits alone is one that other tools may take for a number.
    #[inline(always)]
    fn has_runs(&self) -> bool {
        match &self.letters {
            Letters::Alphabet(alphabet) => alphabet.zero_among_digits().is_some(),
            _ => !matches!(self.layout, Layout::Email { .. }),
        }
    }

    /// Adds the slots of `value[span]`, and returns whether all are ASCII digits.
    #[inline(never)]
    fn scan(&self, value: &[u8], span: Range<usize>, work: &mut Work) -> Result<bool> {
        let (slots, mut kinds) = (&mut work.slots, DIGIT);
        let start = slots.len();
        slots.reserve(span.len());
        let is_plain = !matches!(self.letters, Letters::Alphabet(_)) && value[span.clone()].is_ascii();
        if is_plain {
            for slot in span.clone().zip(&value[span.clone()]).filter_map(|(at, &byte)| Slot::of_ascii(at, byte)) {
                kinds |= slot.class;
                slots.push(slot);
            }
            if kinds == DIGIT || !matches!(self.letters, Letters::Digits) {
                return Ok(kinds == DIGIT);
            }
            slots.truncate(start);
        }
        self.scan_any(value, span, work)?;
        Ok(work.slots[start..].iter().all(|slot| value[slot.at as usize].is_ascii_digit()))
    }

    #[inline(never)]
    fn scan_any(&self, value: &[u8], span: Range<usize>, work: &mut Work) -> Result<()> {
        let text = error::utf8(&value[span.clone()])?;
        for (offset, character) in text.char_indices() {
            let at = span.start + offset;
            let slot = match &self.letters {
                Letters::Digits => Slot::of_ascii(at, character as u8).filter(|_| character.is_ascii_digit()),
                Letters::Alphabet(alphabet) => {
                    alphabet.numeral(character).map(|numeral| Slot { at: at as u32, class: ALPHABET, numeral })
                }
                Letters::Text { charset } => {
                    let after = &text[offset + character.len_utf8()..];
                    text_slot(at, character, after, charset.as_ref(), work).map_err(|()| no_other_letter(value, at))?
                }
            };
            match slot {
                Some(slot) => work.slots.push(slot),
                None if tables::is_letter_or_digit(character) => return Err(outside_alphabet(value, at)),
                None => {}
            }
        }
        Ok(())
    }

    /// Leaves out the zeros that other tools drop, and keeps a zero from taking their place in the result.
    #[inline(never)]
    fn narrow_to_run(&self, value: &[u8], all: Range<usize>, work: &mut Work) -> Result<Range<usize>> {
        let (significant, ends_in_decimal) = survival::significant(value);
        if ends_in_decimal && self.layout == Layout::Card {
            return Err(invalid("a card number has no decimals", "correct the value, or use format \"digits\""));
        }
        let slots = &mut work.slots[all.clone()];
        let first = slots.iter().take_while(|slot| (slot.at as usize) < significant.start).count();
        let end =
            slots.len() - slots[first..].iter().rev().take_while(|slot| slot.at as usize >= significant.end).count();
        let mut forbid_zero = |slot: &mut Slot| match (slot.class, &self.letters) {
            (DIGIT, _) => (slot.class, slot.numeral) = (NONZERO, slot.numeral - 1),
            (ALPHABET, Letters::Alphabet(alphabet)) => {
                slot.numeral -= u32::from(Some(slot.numeral) > alphabet.zero_among_digits());
                slot.class = ALPHABET_BUT_ZERO;
            }
            _ => {}
        };
        slots[first..end].first_mut().map(&mut forbid_zero);
        slots[first..end].last_mut().filter(|_| ends_in_decimal).map(forbid_zero);
        if ends_in_decimal && end - first > survival::KEPT_DIGITS && !work.reveals {
            work.notes.raise(notes::ROUNDED);
        }
        Ok(all.start + first..all.start + end)
    }
}

/// Fails if the marks after the character leave it alone in its class, and the policy allows no such thing.
#[inline(never)]
fn text_slot(
    at: usize,
    character: char,
    after: &str,
    charset: Option<&Table>,
    work: &mut Work,
) -> core::result::Result<Option<Slot>, ()> {
    let classes = &mut work.classes;
    let whole = match u8::try_from(character) {
        Ok(byte @ ..0x80) => Slot::of_ascii(at, byte).map(|slot| slot.class),
        _ => classes.of(character, charset),
    };
    let Some(whole) = whole else { return Ok(None) };
    // Only the first character of a sequence looks along it, so that a long one takes linear time.
    let may_have_marks = after.as_bytes().first().is_some_and(|&byte| byte >= 0xcc);
    let marks = if may_have_marks && COMBINING_CLASSES.get(character) == 0 { reaching_marks(after) } else { 0 };
    let class = if marks == 0 { whole } else { classes.narrowed(whole, character, marks) };
    if classes.get(class).size == 1 && classes.get(whole).size > 1 && !work.allow_small {
        return Err(());
    }
    Ok(Some(Slot { at: at as u32, class, numeral: classes.get(class).numeral(character) }))
}

impl Format for Strings {
    type Plan = Plan;

    #[inline(never)]
    fn read(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Plan> {
        work.tweak.clear();
        work.classes.prepare(if let Letters::Alphabet(alphabet) = &self.letters { Some(alphabet) } else { None });
        let span = match self.layout {
            Layout::Email { encrypt_domain } => email::read::<2>(value, encrypt_domain, &mut work.tweak)?,
            _ => 0..value.len(),
        };
        let start = work.slots.len();
        let only_digits = self.scan(value, span, work)?;
        let mut all = start..work.slots.len();
        if only_digits && self.has_runs() {
            all = self.narrow_to_run(value, all, work)?;
        }
        if all.is_empty() {
            return work.admit_small().map(|()| Plan { queued: Queued { ticket: None, free: all }, card: None });
        }

        let is_card = self.layout == Layout::Card;
        let mut free = work.set_aside(all.clone(), self.keep, 1 + usize::from(is_card))?;
        let residue = is_card.then(|| work.set_aside_check_digit(all.clone(), &mut free)).transpose()?;
        work.cut_digits.fails_luhn |= residue.is_some_and(|residue| residue != 0);
        let card = residue.map(|residue| (all, residue));
        Ok(Plan { queued: work.queue_slots(free, context, cipher)?, card })
    }

    #[inline(never)]
    fn write(&self, value: &[u8], plan: &Plan, cipher: &mut Cipher, work: &mut Work, out: &mut Vec<u8>) {
        work.take_slots(&plan.queued, cipher);
        let mut changed = plan.queued.free.clone();
        if let Some((all, residue)) = &plan.card {
            work.restore_check_digit(all.clone(), &mut changed, *residue);
        }
        work.classes.splice(value, &work.slots[changed], out);
    }
}

#[cold]
#[inline(never)]
fn no_other_letter(value: &[u8], at: usize) -> Error {
    let place = place_of(value, at);
    too_small(&format!("character {place} would stay readable, as no other letter goes with the mark after it"))
}
