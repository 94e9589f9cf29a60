//! What the formats that replace characters one for one share: slots, read as one number in mixed radix.

use crate::ff1::{CHUNK_LIMIT, Natural, Rank};
use crate::prelude::*;

/// A character that the format encrypts.
#[derive(Clone, Copy)]
pub struct Slot {
    /// Its offset in the value.
    pub at: u32,
    pub class: u32,
    pub numeral: u32,
}

/// The classes that an edition divides characters into.
pub trait SlotClasses {
    /// How many characters the slot's class has.
    fn size(&self, slot: &Slot) -> u32;

    /// Takes the last numeral off `chunk`, in the radix of the slot's class.
    fn pop_numeral(&self, slot: &Slot, chunk: &mut u32) -> u32;

    /// The code point that the slot stands for.
    fn point(&self, slot: &Slot) -> u32;

    /// Calls `add` with the radix and the numeral of each chunk of slots, the most significant first.
    #[inline(always)]
    fn rank(&self, slots: &[Slot], mut add: impl FnMut(u32, u32) -> Option<()>) -> Option<()> {
        let (mut product, mut chunk) = (1, 0);
        for slot in slots {
            let size = self.size(slot);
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
    fn short_rank(&self, slots: &[Slot]) -> Option<(Rank, Rank)> {
        let (mut rank, mut count) = (Rank([0; 3]), Rank([1, 0, 0]));
        self.rank(slots, |product, chunk| {
            (count, rank) = (count.multiply_add(product, 0)?, rank.multiply_add(product, chunk)?);
            Some(())
        })?;
        Some((rank, count))
    }

    #[inline(never)]
    fn long_rank(&self, slots: &[Slot], rank: &mut Natural, last: &mut Natural) {
        rank.set_small(0);
        last.set_small(1);
        self.rank(slots, |product, chunk| {
            rank.multiply_add(product, chunk);
            last.multiply_add(product, 0);
            Some(())
        });
        last.decrement();
    }

    /// `divide` divides the rank in place, and returns the remainder.
    #[inline(never)]
    fn unrank(&self, mut slots: &mut [Slot], mut divide: impl FnMut(u32) -> u32) {
        while !slots.is_empty() {
            let (mut product, mut start) = (1, slots.len());
            for slot in slots.iter().rev() {
                let larger = product * u64::from(self.size(slot));
                if larger >= CHUNK_LIMIT {
                    break;
                }
                (product, start) = (larger, start - 1);
            }
            let mut chunk = divide(product as u32);
            let (front, back) = slots.split_at_mut(start);
            for slot in back.iter_mut().rev() {
                slot.numeral = self.pop_numeral(slot, &mut chunk);
            }
            slots = front;
        }
    }

    /// Appends `value` with the characters at `changed` replaced.
    #[inline(never)]
    fn splice(&self, value: &[u8], slots: &[Slot], out: &mut Vec<u8>) {
        let start = out.len();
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
            push_point(out, self.point(slot));
            copied = at + value[at].leading_ones().max(1) as usize;
        }
        out.extend_from_slice(&value[copied..]);
    }
}

#[inline(always)]
pub fn push_point(text: &mut Vec<u8>, point: u32) {
    text.extend(char::from_u32(point).expect("classes hold no surrogates").encode_utf8(&mut [0; 4]).bytes());
}
