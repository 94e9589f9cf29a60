//! The frozen tables of edition 2 and of `normalize`. `build.rs` makes them from `data`.

use alloc::borrow::Cow;

use crate::prelude::*;

const NUMBER_BITS: u32 = 11;
const NUMBER_MASK: u32 = (1 << NUMBER_BITS) - 1;

/// A number for each code point, zero for most. An entry is a code point, then the number that holds up to the next.
pub struct Table(Cow<'static, [u32]>);

impl Table {
    /// Reads a table that is stored small, as numbers in LEB128. Each entry is twice its distance from the one
    /// before. If that is odd its number follows, and otherwise the entry two before it has the same.
    #[cold]
    pub fn unpack(packed: &[u8]) -> Self {
        let numbers = packed.split_inclusive(|&byte| byte < 0x80);
        let mut numbers =
            numbers.map(|bytes| bytes.iter().rfold(0, |number, byte| number << 7 | u32::from(byte & 0x7f)));
        let (mut entries, mut point) = (Vec::new(), 0);
        while let Some(step) = numbers.next() {
            point += step / 2;
            let number = if step % 2 == 1 { numbers.next().unwrap_or(0) } else { entries[entries.len() - 2] };
            entries.push(point << NUMBER_BITS | number & NUMBER_MASK);
        }
        Self(entries.into())
    }

    /// The number at `point`, and the last code point of the stretch that shares it.
    #[inline(never)]
    pub fn stretch(&self, point: u32) -> (u32, u32) {
        let next = self.0.partition_point(|entry| entry >> NUMBER_BITS <= point);
        (self.0[next - 1] & NUMBER_MASK, self.0.get(next).map_or(u32::MAX, |entry| (entry >> NUMBER_BITS) - 1))
    }

    #[inline]
    pub fn get(&self, character: char) -> u32 {
        self.stretch(character.into()).0
    }

    /// The first and last code point of each stretch that has `number`, which is not zero.
    pub fn stretches_of(&self, number: u32) -> impl Iterator<Item = (u32, u32)> {
        let own = self.0.windows(2).filter(move |pair| pair[0] & NUMBER_MASK == number);
        own.map(|pair| (pair[0] >> NUMBER_BITS, (pair[1] >> NUMBER_BITS) - 1))
    }
}

include!(concat!(env!("OUT_DIR"), "/tables.rs"));

/// What stands for a character in a table of sorted rows, each filled up with zeros.
#[inline(never)]
pub fn mapped<const WIDTH: usize>(
    table: &'static [[u32; WIDTH]],
    character: char,
) -> Option<impl Iterator<Item = char>> {
    let row = &table[table.binary_search_by_key(&u32::from(character), |row| row[0]).ok()?];
    Some(row[1..].iter().take_while(|&&point| point != 0).filter_map(|&point| char::from_u32(point)))
}

/// Whether edition 2 encrypts the character.
pub fn is_letter_or_digit(character: char) -> bool {
    character.is_ascii_alphanumeric() || (!character.is_ascii() && CLASSES.get(character) != 0)
}
