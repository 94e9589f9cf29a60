//! The warnings that formats leave without failing.

use alloc::string::String;
use alloc::vec::Vec;

#[derive(Clone, Copy)]
pub enum Note {
    SpellingSymbol,
    Padded,
    ForeignNumber,
    CutDigits,
    Rounded,
    Scientific,
}

const WORDING: [(Note, &str); 6] = [
    (
        Note::SpellingSymbol,
        "a value has a symbol that spells, such as a Kangxi radical or a circled word, and edition 1 leaves it \
         readable; move the column to a policy with edition = 2 and format \"text\"",
    ),
    (
        Note::Padded,
        "a value has fewer digits than its format, and was taken to have lost zeros in front; \
         `reveal` gives it with those zeros",
    ),
    (
        Note::ForeignNumber,
        "a foreign number is written with no spaces, and if a tool such as pandas drops its + or 00 it will be \
         revealed wrongly, as a number of the policy's `calling_code`; have such tools read the column as text",
    ),
    (
        Note::CutDigits,
        "every token of more than 15 digits has only zeros after the fifteenth, as a spreadsheet leaves them, so \
         the revealed values are probably wrong; reveal a copy from before the file was saved there",
    ),
    (
        Note::Rounded,
        "a token has more than 15 digits, or more than 6 decimals of a second, and if a tool rounds it, it will be \
         revealed wrongly; in a text file, have other tools read the column as text",
    ),
    (
        Note::Scientific,
        "a token is in scientific notation, as a spreadsheet leaves a number whose digits it has cut, so its revealed \
         value is probably wrong; reveal a copy from before the file was saved there",
    ),
];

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
