//! Edition 2's slots, whose classes and kept characters go into the tweak.

use core::ops::Range;

use super::classes::{Classes, DIGIT, LOWER, NONZERO, UPPER};
use super::push_number;
use crate::error::Result;
use crate::ff1::{Cipher, Rank, Ticket};
use crate::formats::{Keep, Slot, SlotClasses, Work, invalid, luhn, too_small};

/// A value's free slots on their way through the cipher. With no ticket they have only one spelling.
pub struct Queued {
    pub ticket: Option<Ticket>,
    pub free: Range<usize>,
}

impl Slot {
    /// The slot of an ASCII letter or digit.
    #[inline(always)]
    pub fn of_ascii(at: usize, byte: u8) -> Option<Self> {
        let (class, first) = match byte {
            b'0'..=b'9' => (DIGIT, b'0'),
            b'a'..=b'z' => (LOWER, b'a'),
            b'A'..=b'Z' => (UPPER, b'A'),
            _ => return None,
        };
        Some(Self { at: at as u32, class, numeral: (byte - first).into() })
    }
}

impl SlotClasses for Classes {
    #[inline(always)]
    fn size(&self, slot: &Slot) -> u32 {
        self.get(slot.class).size
    }

    #[inline(always)]
    fn pop_numeral(&self, slot: &Slot, chunk: &mut u32) -> u32 {
        self.get(slot.class).pop_numeral(chunk)
    }

    #[inline(always)]
    fn point(&self, slot: &Slot) -> u32 {
        self.get(slot.class).point(slot.numeral)
    }
}

impl Work {
    /// Appends each run of slots of one class, and a zero.
    #[inline(never)]
    fn name_classes(&mut self, free: Range<usize>) {
        let name = |slot: &Slot| (self.classes.get(slot.class).size, self.classes.get(slot.class).first);
        for run in self.slots[free].chunk_by(|one, other| one.class == other.class || name(one) == name(other)) {
            let (size, first) = name(&run[0]);
            for number in [run.len() as u32, size, first] {
                push_number(&mut self.tweak, number.into());
            }
        }
        self.tweak.push(0);
    }

    /// What is kept of `len` slots, of which `fewest` must be left.
    #[inline(always)]
    pub fn keep_of(&self, len: usize, keep: Keep, fewest: usize) -> Result<Keep> {
        match (keep == Keep::default() || len >= keep.first + keep.last + fewest, self.allow_small) {
            (true, _) => Ok(keep),
            (false, true) => Ok(Keep::default()),
            _ => Err(too_small("the value is so short that `keep_first` and `keep_last` would show all of it")),
        }
    }

    /// Puts the kept slots in the tweak, and returns the others.
    #[inline(never)]
    pub(super) fn set_aside(&mut self, all: Range<usize>, keep: Keep, fewest: usize) -> Result<Range<usize>> {
        let keep = self.keep_of(all.len(), keep, fewest)?;
        let free = all.start + keep.first..all.end - keep.last;
        for kept in [all.start..free.start, free.end..all.end] {
            push_number(&mut self.tweak, kept.len() as u64);
            for slot in &self.slots[kept] {
                push_number(&mut self.tweak, self.classes.point(slot).into());
            }
        }
        Ok(free)
    }

    /// Takes a card's last free slot out of `free`, and puts the Luhn sum of `all` in the tweak. Edition 1 does so too.
    #[inline(always)]
    pub fn set_aside_check_digit(&mut self, all: Range<usize>, free: &mut Range<usize>) -> Result<u8> {
        if free.end < free.start + 2 {
            return Err(invalid("a card number of one digit has no other token", "use format \"digits\""));
        }
        let residue = luhn::residue(self.card_digits(all));
        self.tweak.push(residue);
        free.end -= 1;
        Ok(residue)
    }

    /// Sets that slot so that the sum is as it was, and adds it to `changed`.
    #[inline(always)]
    pub fn restore_check_digit(&mut self, all: Range<usize>, changed: &mut Range<usize>, residue: u8) {
        let (index, digits) = (changed.end - all.start, self.card_digits(all));
        luhn::restore(digits, index, residue);
        self.slots[changed.end].numeral = (digits[index] - b'0').into();
        changed.end += 1;
    }

    #[inline(never)]
    fn card_digits(&mut self, all: Range<usize>) -> &mut [u8] {
        let digit = |slot: &Slot| b'0' + slot.numeral as u8 + u8::from(slot.class == NONZERO);
        self.digits.clear();
        self.digits.extend(self.slots[all].iter().map(digit));
        &mut self.digits
    }

    /// Ends the tweak's head with the classes of `free`, and queues their rank.
    #[inline(never)]
    pub(super) fn queue_slots(&mut self, free: Range<usize>, context: &[u8], cipher: &mut Cipher) -> Result<Queued> {
        self.name_classes(free.clone());
        let ticket = match self.classes.short_rank(&self.slots[free.clone()]) {
            Some((_, Rank([1, 0, 0]))) => self.admit_small().map(|()| None)?,
            Some((rank, count)) => Some(self.queue_rank(rank, count.less_one(), context, cipher)?),
            None => {
                self.classes.long_rank(&self.slots[free.clone()], &mut self.rank, &mut self.last);
                Some(self.queue_any_rank(context, cipher)?)
            }
        };
        Ok(Queued { ticket, free })
    }

    /// Gives the free slots the numerals of the cipher's result.
    #[inline(never)]
    pub(super) fn take_slots(&mut self, queued: &Queued, cipher: &Cipher) {
        match queued.ticket {
            None => {}
            Some(ticket @ Ticket::Wide(_)) => {
                cipher.write_rank(ticket, &mut self.rank);
                self.classes.unrank(&mut self.slots[queued.free.clone()], |product| self.rank.divide(product));
            }
            Some(ticket) => {
                let mut rank = cipher.rank(ticket);
                self.classes.unrank(&mut self.slots[queued.free.clone()], |product| rank.divide(product));
            }
        }
    }
}
