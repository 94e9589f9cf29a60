//! The warnings that formats leave without failing.

use alloc::string::String;
use alloc::vec::Vec;

#[derive(Clone, Copy)]
pub enum Note {
    SpellingSymbol,
}

const WORDING: [(Note, &str); 1] = [(
    Note::SpellingSymbol,
    "a value has a symbol that spells, such as a Kangxi radical or a circled word, and edition 1 leaves it readable; \
     move the column to a policy with edition = 2 and format \"text\"",
)];

/// One bit for each note.
#[derive(Default)]
pub struct Notes {
    raised: u8,
    taken: u8,
}

impl Notes {
    #[inline]
    pub fn raise(&mut self, note: Note) {
        self.raised |= 1 << note as u8;
    }

    /// Those that have not been taken before.
    pub fn take(&mut self) -> Vec<String> {
        let new = self.raised & !core::mem::replace(&mut self.taken, self.raised);
        WORDING.iter().filter(|(note, _)| new >> *note as u8 & 1 == 1).map(|(_, text)| String::from(*text)).collect()
    }
}
