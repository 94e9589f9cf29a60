//! The `iban` format: the account part is encrypted, and the check digits then restore the residue modulo 97.

use alloc::vec::Vec;

use super::classes::{DIGIT, LOWER, UPPER};
use super::slots::{Queued, Slot};
use crate::error::{Error, Result};
use crate::ff1::Cipher;
use crate::formats::{Format, Keep, Work, invalid, trimmed};

/// The country and the check digits.
const FRONT: usize = 4;

pub struct Iban {
    pub keep: Keep,
}

pub struct Plan {
    queued: Queued,
    start: usize,
    end: usize,
    residue: u8,
}

impl Format for Iban {
    type Plan = Plan;

    #[inline(never)]
    fn read(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Plan> {
        work.ranked.classes.prepare(None);
        let start = work.ranked.all.len();
        scan(value, &mut work.ranked.all)?;
        let (slots, end) = (&work.ranked.all[start..], work.ranked.all.len());
        let has_front = slots.iter().map(|slot| slot.class).take(FRONT).eq([UPPER, UPPER, DIGIT, DIGIT]);
        if !has_front || !(15..=34).contains(&slots.len()) {
            return Err(not_an_iban());
        }
        let check = slots[2].numeral * 10 + slots[3].numeral;
        if !(2..=98).contains(&check) {
            return Err(invalid(
                "no IBAN has the check digits 00, 01 or 99, and they could not be restored",
                "correct the value, or use format \"text\" for this column",
            ));
        }
        let residue = ((residue_without_check(slots) + check) % 97) as u8;
        work.tweak.clear();
        work.tweak.extend([b'A' + slots[0].numeral as u8, b'A' + slots[1].numeral as u8, residue]);
        let free = work.set_aside(start + FRONT..end, self.keep, 1)?;
        Ok(Plan { queued: work.queue_slots(free, context, cipher)?, start, end, residue })
    }

    #[inline(never)]
    fn write(&self, value: &[u8], plan: &Plan, cipher: &mut Cipher, work: &mut Work, out: &mut Vec<u8>) {
        work.take_slots(&plan.queued, cipher);
        let slots = &mut work.ranked.all[plan.start..plan.end];
        let check = 2 + (u32::from(plan.residue) + 2 * 97 - 2 - residue_without_check(slots)) % 97;
        (slots[2].numeral, slots[3].numeral) = (check / 10, check % 10);
        let start = out.len();
        out.extend_from_slice(value);
        for slot in slots {
            let byte = &mut out[start + slot.at as usize];
            // A letter's top three bits hold its case, which stays.
            *byte = slot.numeral as u8 + if slot.class == DIGIT { b'0' } else { (*byte & 0xe0) + 1 };
        }
    }
}

#[inline(never)]
fn scan(value: &[u8], slots: &mut Vec<Slot>) -> Result<()> {
    let (start, text) = trimmed(value);
    for (at, &byte) in (start..).zip(text) {
        match Slot::of_ascii(at, byte) {
            Some(slot) => slots.push(Slot { class: if slot.class == LOWER { UPPER } else { slot.class }, ..slot }),
            None if matches!(byte, b' ' | b'-') => {}
            None => return Err(not_an_iban()),
        }
    }
    Ok(())
}

/// The residue that the IBAN would have with the check digits 00.
#[inline(never)]
fn residue_without_check(slots: &[Slot]) -> u32 {
    let append = |number: u64, slot: &Slot| {
        let number = if number >> 50 == 0 { number } else { number % 97 };
        u64::from(slot.numeral) + if slot.class == DIGIT { number * 10 } else { number * 100 + 10 }
    };
    (slots[..2].iter().fold(slots[FRONT..].iter().fold(0, append), append) * 100 % 97) as u32
}

#[cold]
#[inline(never)]
fn not_an_iban() -> Error {
    invalid(
        "the value is not an IBAN: two letters, two digits, and 11 to 30 letters or digits",
        "correct the value, or use format \"text\" for this column",
    )
}
