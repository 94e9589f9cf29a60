//! Decodes a file as editors and shells save it.

use crate::prelude::*;

/// UTF-8 with or without a byte-order mark, or UTF-16 with one.
pub fn decode(file: &[u8]) -> Option<String> {
    let (read_unit, units): (fn([u8; 2]) -> u16, _) = match file {
        [0xff, 0xfe, rest @ ..] => (u16::from_le_bytes, rest),
        [0xfe, 0xff, rest @ ..] => (u16::from_be_bytes, rest),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => return core::str::from_utf8(rest).ok().map(String::from),
    };
    let (units, []) = units.as_chunks() else { return None };
    // Sized once, as the file may be a key and growing would leave copies.
    let mut text = String::with_capacity(3 * units.len());
    for character in char::decode_utf16(units.iter().copied().map(read_unit)) {
        text.push(character.ok()?);
    }
    Some(text)
}
