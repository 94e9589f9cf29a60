//! KMIP's encoding: each item is a tag, a type, a length and a value, padded to eight bytes.
//!
//! Every tag that Cellveil uses is 0x4200 and one more byte, which is all that is named here.

use zeroize::Zeroizing;

const STRUCTURE: u8 = 1;
const INTEGER: u8 = 2;
const ENUMERATION: u8 = 5;
const TEXT: u8 = 7;
const BYTES: u8 = 8;
pub const HEAD: usize = 8;

/// It may hold a password.
pub type Encoded = Zeroizing<Vec<u8>>;

fn encode(tag: u8, kind: u8, parts: &[&[u8]]) -> Encoded {
    let length: usize = parts.iter().map(|part| part.len()).sum();
    let mut bytes = Encoded::new(Vec::with_capacity(2 * HEAD + length));
    bytes.extend([0x42, 0, tag, kind].into_iter().chain((length as u32).to_be_bytes()));
    parts.iter().for_each(|part| bytes.extend_from_slice(part));
    bytes.resize(HEAD + length.next_multiple_of(8), 0);
    bytes
}

pub fn structure(tag: u8, items: &[Encoded]) -> Encoded {
    encode(tag, STRUCTURE, &Vec::from_iter(items.iter().map(|item| &item[..])))
}

pub fn integer(tag: u8, value: u32) -> Encoded {
    encode(tag, INTEGER, &[&value.to_be_bytes()])
}

pub fn enumeration(tag: u8, value: u32) -> Encoded {
    encode(tag, ENUMERATION, &[&value.to_be_bytes()])
}

pub fn text(tag: u8, value: &str) -> Encoded {
    encode(tag, TEXT, &[value.as_bytes()])
}

/// The length that follows the head of a structure with this tag.
pub fn length_after(head: &[u8], tag: u8) -> Option<usize> {
    Some(u32::from_be_bytes(head.strip_prefix(&[0x42, 0, tag, STRUCTURE])?.try_into().ok()?) as usize)
}

/// An item is read only when it is asked for, so no depth of nesting costs anything.
#[derive(Clone, Copy)]
pub struct Item<'a> {
    kind: u8,
    value: &'a [u8],
}

impl<'a> Item<'a> {
    /// The structure with these contents.
    pub fn of(value: &'a [u8]) -> Self {
        Self { kind: STRUCTURE, value }
    }

    /// The items with this tag. None unless this is a structure whose items fill it exactly.
    pub fn all(self, tag: u8) -> Option<Vec<Self>> {
        let (mut rest, mut found) = ((self.kind == STRUCTURE).then_some(self.value)?, Vec::new());
        while !rest.is_empty() {
            let ([own @ .., kind], after) = rest.split_first_chunk::<4>()?;
            let (length, after) = after.split_first_chunk()?;
            let length = u32::from_be_bytes(*length) as usize;
            rest = after.get(length.checked_next_multiple_of(8)?..)?;
            if *own == [0x42, 0, tag] {
                found.push(Self { kind: *kind, value: &after[..length] });
            }
        }
        Some(found)
    }

    /// The first item with each tag in turn.
    pub fn at(self, path: &[u8]) -> Option<Self> {
        path.iter().try_fold(self, |item, &tag| item.all(tag)?.first().copied())
    }

    pub fn enumeration(self) -> Option<u32> {
        (self.kind == ENUMERATION).then_some(u32::from_be_bytes(self.value.try_into().ok()?))
    }

    pub fn text(self) -> Option<&'a str> {
        str::from_utf8(self.value).ok().filter(|_| self.kind == TEXT)
    }

    pub fn bytes(self) -> Option<&'a [u8]> {
        (self.kind == BYTES).then_some(self.value)
    }
}
