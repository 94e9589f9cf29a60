//! What the cipher remembers of a shape of values, so that the next such value needs no tweak built or encrypted.

use zeroize::Zeroizing;

use crate::block_cipher::Block;
use crate::prelude::*;

const FEWEST_SLOTS: usize = 16;
const MOST_SLOTS: usize = 1024;

/// A format's name for a tweak and a last rank, padded with zeros. One cipher's names are all of one length.
pub type Name = [u64; 4];

#[derive(Clone, Copy, Default)]
pub struct Shape {
    pub name: Name,
    /// All of a round's block but the round number and the half.
    pub base: Block,
    /// Zero in an empty slot.
    pub last: [u64; 2],
    /// The number of rank zero, for a format that counts.
    pub origin: i64,
}

impl zeroize::DefaultIsZeroes for Shape {}

#[derive(Default)]
pub struct Shapes {
    slots: Zeroizing<Vec<Shape>>,
    /// How often a slot has changed hands.
    turnover: usize,
}

#[inline(always)]
pub fn padded<const WORDS: usize>(name: [u64; WORDS]) -> Name {
    core::array::from_fn(|index| if index < WORDS { name[index] } else { 0 })
}

impl Shapes {
    #[inline(always)]
    fn slot(&self, [first, second, third, fourth]: Name) -> usize {
        const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;
        let rest = (second ^ third.rotate_left(21) ^ fourth.rotate_left(42)).wrapping_mul(GOLDEN).rotate_left(32);
        ((first ^ rest).wrapping_mul(GOLDEN) >> (64 - MOST_SLOTS.ilog2())) as usize & self.slots.len().wrapping_sub(1)
    }

    #[inline(always)]
    pub fn find<const WORDS: usize>(&self, name: [u64; WORDS]) -> Option<usize> {
        let slot = self.slot(padded(name));
        let shape = self.slots.get(slot)?;
        let differences = (0..WORDS).fold(0, |differences, index| differences | shape.name[index] ^ name[index]);
        (differences == 0 && (shape.last[0] != 0 || shape.last[1] != 0)).then_some(slot)
    }

    #[inline(always)]
    pub fn at(&self, slot: usize) -> &Shape {
        &self.slots[slot]
    }

    #[inline(never)]
    pub fn store(&mut self, shape: &Shape) {
        if self.slots.len() < MOST_SLOTS && self.turnover >= self.slots.len() / 4 {
            self.grow();
        }
        let slot = self.slot(shape.name);
        self.turnover = self.turnover.saturating_add(usize::from(self.find(shape.name).is_none()));
        self.slots[slot] = *shape;
    }

    #[cold]
    #[inline(never)]
    fn grow(&mut self) {
        let slots = vec![Shape::default(); FEWEST_SLOTS.max(4 * self.slots.len())];
        let old = core::mem::replace(&mut self.slots, Zeroizing::new(slots));
        for shape in old.iter().filter(|shape| shape.last != [0; 2]) {
            let slot = self.slot(shape.name);
            self.slots[slot] = *shape;
        }
    }
}
