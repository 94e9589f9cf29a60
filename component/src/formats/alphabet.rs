//! An ordered set of characters, each standing for its place.

use crate::ff1::Radix;
use crate::prelude::*;

pub struct Alphabet {
    characters: Vec<char>,
    by_character: Vec<(char, u32)>,
    pub radix: Radix,
}

impl Alphabet {
    pub fn digits() -> Self {
        Self::new(('0'..='9').collect()).expect("no digit repeats")
    }

    pub fn alphanumeric() -> Self {
        Self::new(('0'..='9').chain('A'..='Z').chain('a'..='z').collect()).expect("no character repeats")
    }

    /// Takes two characters or more. Fails with the place, from one, of a character that repeats.
    pub fn new(characters: Vec<char>) -> Result<Self, u32> {
        let mut by_character: Vec<(char, u32)> = characters.iter().copied().zip(0..).collect();
        by_character.sort_unstable();
        if let Some(pair) = by_character.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return Err(pair[1].1 + 1);
        }
        Ok(Self { radix: Radix::new(characters.len() as u32), characters, by_character })
    }

    #[inline(never)]
    pub fn numeral(&self, character: char) -> Option<u32> {
        let found = self.by_character.binary_search_by_key(&character, |entry| entry.0).ok()?;
        Some(self.by_character[found].1)
    }

    /// The numeral of `0`, if the alphabet has that and nothing but digits.
    #[inline]
    pub fn zero_among_digits(&self) -> Option<u32> {
        let [('0', numeral), .., (..='9', _)] = self.by_character[..] else { return None };
        Some(numeral)
    }

    #[inline(always)]
    pub fn character(&self, numeral: u32) -> char {
        self.characters[numeral as usize]
    }
}
