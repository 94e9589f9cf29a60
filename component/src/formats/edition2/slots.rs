//! What the formats that replace characters one for one share: slots, read as one number in mixed radix.

use alloc::vec::Vec;
use core::ops::Range;

use super::classes::{Classes, DIGIT, LOWER, UPPER};
use super::push_number;
use crate::error::Result;
use crate::ff1::{CHUNK_LIMIT, Cipher, Natural, Rank, Ticket};
use crate::formats::{Keep, Work, too_small};

/// A character that the format encrypts.
#[derive(Clone, Copy)]
pub struct Slot {
    /// Its offset in the value.
    pub at: u32,
    pub class: u32,
    pub numeral: u32,
}

/// The slots of all queued values.
#[derive(Default)]
pub struct Slots {
    pub(super) all: Vec<Slot>,
    pub(super) classes: Classes,
}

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

impl Slots {
    #[inline]
    pub fn clear(&mut self) {
        self.all.clear();
        self.classes.bound_memory();
    }

    /// Calls `add` with the radix and the numeral of each chunk of slots, the most significant first.
    #[inline(always)]
    fn rank(&self, free: Range<usize>, mut add: impl FnMut(u32, u32) -> Option<()>) -> Option<()> {
        let (mut product, mut chunk) = (1, 0);
        for slot in &self.all[free] {
            let size = self.classes.get(slot.class).size;
            if u64::from(product) * u64::from(size) >= CHUNK_LIMIT {
                add(product, chunk)?;
                (product, chunk) = (1, 0);
            }
            (product, chunk) = (product * size, chunk * size + slot.numeral);
        }
        add(product, chunk)
    }

    /// The rank and the count of ranks, unless that is too large.
    #[inline(never)]
    fn short_rank(&self, free: Range<usize>) -> Option<(Rank, Rank)> {
        let (mut rank, mut count) = (Rank([0; 3]), Rank([1, 0, 0]));
        self.rank(free, |product, chunk| {
            (count, rank) = (count.multiply_add(product, 0)?, rank.multiply_add(product, chunk)?);
            Some(())
        })?;
        Some((rank, count))
    }

    #[inline(never)]
    fn long_rank(&self, free: Range<usize>, rank: &mut Natural, last: &mut Natural) {
        rank.set_small(0);
        last.set_small(1);
        self.rank(free, |product, chunk| {
            rank.multiply_add(product, chunk);
            last.multiply_add(product, 0);
            Some(())
        });
        last.decrement();
    }

    /// `divide` divides the rank in place, and returns the remainder.
    #[inline(never)]
    fn unrank(&mut self, free: Range<usize>, mut divide: impl FnMut(u32) -> u32) {
        let mut slots = &mut self.all[free];
        while !slots.is_empty() {
            let (mut product, mut start) = (1, slots.len());
            for slot in slots.iter().rev() {
                let larger = product * u64::from(self.classes.get(slot.class).size);
                if larger >= CHUNK_LIMIT {
                    break;
                }
                (product, start) = (larger, start - 1);
            }
            let mut chunk = divide(product as u32);
            let (front, back) = slots.split_at_mut(start);
            for slot in back.iter_mut().rev() {
                slot.numeral = self.classes.get(slot.class).pop_numeral(&mut chunk);
            }
            slots = front;
        }
    }

    /// Appends each run of slots of one class, and a zero.
    #[inline(never)]
    fn name_classes(&self, free: Range<usize>, tweak: &mut Vec<u8>) {
        let name = |slot: &Slot| (self.classes.get(slot.class).size, self.classes.get(slot.class).first);
        for run in self.all[free].chunk_by(|one, other| one.class == other.class || name(one) == name(other)) {
            let (size, first) = name(&run[0]);
            for number in [run.len() as u32, size, first] {
                push_number(tweak, number.into());
            }
        }
        tweak.push(0);
    }

    #[inline(always)]
    fn point(&self, slot: &Slot) -> u32 {
        self.classes.get(slot.class).point(slot.numeral)
    }

    /// Appends `value` with the characters at `changed` replaced.
    #[inline(never)]
    pub(super) fn splice(&self, value: &[u8], changed: Range<usize>, out: &mut Vec<u8>) {
        let (start, slots) = (out.len(), &self.all[changed]);
        out.extend_from_slice(value);
        let copy = &mut out[start..];
        for (index, slot) in slots.iter().enumerate() {
            let (at, point) = (slot.at as usize, self.point(slot));
            if point | u32::from(copy[at]) >= 0x80 {
                out.truncate(start + at);
                return self.splice_unicode(value, &slots[index..], out);
            }
            copy[at] = point as u8;
        }
    }

    /// Continues `splice` from the first of `slots`, where characters may differ in length.
    #[inline(never)]
    fn splice_unicode(&self, value: &[u8], slots: &[Slot], out: &mut Vec<u8>) {
        let mut copied = slots[0].at as usize;
        for slot in slots {
            let at = slot.at as usize;
            out.extend(value[copied..at].iter().copied());
            let character = char::from_u32(self.point(slot)).expect("classes hold no surrogates");
            out.extend(character.encode_utf8(&mut [0; 4]).bytes());
            copied = at + value[at].leading_ones().max(1) as usize;
        }
        out.extend_from_slice(&value[copied..]);
    }
}

impl Work {
    /// What is kept of `len` slots, of which `fewest` must be left.
    #[inline(always)]
    pub(super) fn keep_of(&self, len: usize, keep: Keep, fewest: usize) -> Result<Keep> {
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
            for slot in &self.ranked.all[kept] {
                push_number(&mut self.tweak, self.ranked.point(slot).into());
            }
        }
        Ok(free)
    }

    /// Ends the tweak's head with the classes of `free`, and queues their rank.
    #[inline(never)]
    pub(super) fn queue_slots(&mut self, free: Range<usize>, context: &[u8], cipher: &mut Cipher) -> Result<Queued> {
        self.ranked.name_classes(free.clone(), &mut self.tweak);
        let ticket = match self.ranked.short_rank(free.clone()) {
            Some((_, Rank([1, 0, 0]))) => self.admit_small().map(|()| None)?,
            Some((rank, count)) => Some(self.queue_rank(rank, count.less_one(), context, cipher)?),
            None => {
                self.ranked.long_rank(free.clone(), &mut self.rank, &mut self.last);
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
                self.ranked.unrank(queued.free.clone(), |product| self.rank.divide(product));
            }
            Some(ticket) => {
                let mut rank = cipher.rank(ticket);
                self.ranked.unrank(queued.free.clone(), |product| rank.divide(product));
            }
        }
    }
}
