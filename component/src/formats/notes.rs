//! The warnings that formats leave without failing.

use crate::prelude::*;

pub static SPELLING_SYMBOL: &str = "a value has a symbol that spells, such as a Kangxi radical or a circled word, \
    and edition 1 leaves it readable; move the column to a policy with edition = 2 and format \"text\"";
pub static PADDED: &str = "a value has fewer digits than its format, and was taken to have lost zeros in front; \
    `reveal` gives it with those zeros";
pub static FOREIGN_NUMBER: &str = "a foreign number is written with no spaces, and if a tool such as pandas drops \
    its + or 00 it will be revealed wrongly, as a number of the policy's `calling_code`; have such tools read the \
    column as text";
pub static CUT_DIGITS: &str = "every token of more than 15 digits has only zeros after the fifteenth, as a \
    spreadsheet leaves them, so the revealed values are probably wrong; reveal a copy from before the file was saved \
    there";
pub static ROUNDED: &str = "a token has more than 15 digits, or more than 6 decimals of a second, and if a tool \
    rounds it, it will be revealed wrongly; in a text file, have other tools read the column as text";
pub static SCIENTIFIC: &str = "a token is in scientific notation, as a spreadsheet leaves a number whose digits it \
    has cut, so its revealed value is probably wrong; reveal a copy from before the file was saved there";

#[derive(Default)]
pub struct Notes {
    raised: Vec<&'static str>,
    taken: usize,
}

impl Notes {
    /// Each note is a static, so its address tells it from the others.
    #[inline(never)]
    pub fn raise(&mut self, note: &'static str) {
        if !self.raised.iter().any(|&raised| core::ptr::eq(raised, note)) {
            self.raised.push(note);
        }
    }

    /// Those that have not been taken before.
    pub fn take(&mut self) -> Vec<String> {
        self.raised[core::mem::replace(&mut self.taken, self.raised.len())..].iter().map(|&note| note.into()).collect()
    }
}
