//! Masks, which decide what `reveal_masked` lets out of the sandbox.
//!
//! The caller chooses the token. So a mask counts only what the cipher binds: whatever else a token
//! holds can be added or moved without changing what it reveals.

use core::ops::Range;

use crate::config::{AnyFormat, Cover, Mask, MethodSettings};
use crate::formats::edition2::{Edition2, ShortCuts};
use crate::formats::tables::is_letter_or_digit;
use crate::formats::{Characters, Keep};
use crate::prelude::*;

impl Mask {
    /// Appends the masked value, which is UTF-8 whatever the value is.
    #[inline(never)]
    pub fn apply(&self, method: &MethodSettings, value: &[u8], out: &mut Vec<u8>) {
        let Ok(text) = core::str::from_utf8(value) else {
            return self.cover_all(value.len(), out);
        };
        let MethodSettings::Ff1(ff1) = method else {
            return self.cover_middle(text, 0..text.len(), &|_| true, out);
        };
        // Under FF1 the mask keeps what the token shows anyway: separators, and a readable domain.
        match &ff1.format {
            AnyFormat::Digits(format) => self.cover_characters(&format.general, text, out),
            AnyFormat::AsciiText(format) => self.cover_characters(&format.0, text, out),
            AnyFormat::Characters(format) => self.cover_characters(format, text, out),
            AnyFormat::Numbers(format) => self.cover_middle(text, format.encrypted(value), &is_digit, out),
            AnyFormat::Dates(_) => self.cover_middle(text, 0..text.len(), &is_digit, out),
            AnyFormat::Edition2(format) => self.cover_edition_2(format, text, out),
        }
    }

    #[inline(never)]
    fn cover_edition_2(&self, format: &Edition2, text: &str, out: &mut Vec<u8>) {
        let value = text.as_bytes();
        match format {
            Edition2::Days(_) => self.cover_middle(text, 0..text.len(), &is_digit, out),
            Edition2::ShortCuts(ShortCuts(format)) => {
                let (hidden, readable) = text.split_at(format.layout.readable_from(value));
                self.cover_middle(hidden, format.encrypted(hidden), &|character| format.encrypts(character), out);
                out.extend_from_slice(readable.as_bytes());
            }
            Edition2::Amounts(format) => self.cover_middle(text, format.encrypted(value), &is_digit, out),
            Edition2::Phone(format) => self.cover_middle(text, format.encrypted(value), &is_digit, out),
            Edition2::Pattern(format) => self.cover_middle(text, format.encrypted(value), &is_letter_or_digit, out),
            Edition2::Timestamps(format) => {
                let text = format.in_utc(value);
                self.cover_middle(&text, 0..text.len(), &is_digit, out);
            }
            Edition2::Ssn(_) => self.cover_middle(text, 0..text.find('.').unwrap_or(text.len()), &is_digit, out),
            Edition2::Iban(_) | Edition2::Ip(_) | Edition2::Uuid(_) => {
                self.cover_middle(text, 0..text.len(), &is_letter_or_digit, out)
            }
            Edition2::DateShift(_) => unreachable!("it takes no mask"),
        }
    }

    #[inline(never)]
    fn cover_characters(&self, format: &Characters, text: &str, out: &mut Vec<u8>) {
        let (hidden, readable) = text.split_at(format.layout.readable_from(text.as_bytes()));
        let shown = Keep { first: self.show_first, last: self.show_last };
        let shown = if format.has_other_spelling(hidden, shown) { Keep::default() } else { shown };
        self.cover_between(shown, hidden, 0..hidden.len(), &|character| format.encrypts(character), out);
        out.extend_from_slice(readable.as_bytes());
    }

    fn cover_middle(&self, text: &str, bound: Range<usize>, counts: &dyn Fn(char) -> bool, out: &mut Vec<u8>) {
        self.cover_between(Keep { first: self.show_first, last: self.show_last }, text, bound, counts, out);
    }

    /// A character that `counts` outside `bound` is padding, and is hidden if the nearest one inside is.
    #[inline(never)]
    fn cover_between(
        &self,
        shown: Keep,
        text: &str,
        bound: Range<usize>,
        counts: &dyn Fn(char) -> bool,
        out: &mut Vec<u8>,
    ) {
        let count = text[bound.clone()].chars().filter(|&character| counts(character)).count();
        if count == 0 {
            return self.cover_all(text.chars().count(), out);
        }
        let hidden = if count <= shown.first + shown.last { 0..count } else { shown.first..count - shown.last };
        let mut seen = 0;
        for (at, character) in text.char_indices() {
            let is_slot = counts(character);
            let is_counted = is_slot && bound.contains(&at);
            let is_hidden = is_slot && hidden.contains(&seen.min(count - 1));
            match &self.cover {
                Cover::Each(cover) if is_hidden => push(out, *cover),
                Cover::All(cover) if is_hidden && is_counted && seen == hidden.start => {
                    out.extend_from_slice(cover.as_bytes())
                }
                // Separators inside or beside a replacement would give the length away.
                Cover::All(_) if (hidden.start + 1..hidden.end).contains(&seen) => {}
                Cover::All(_) if (seen == 0 && hidden.start == 0) || (seen == count && hidden.end == count) => {}
                _ => push(out, character),
            }
            seen += usize::from(is_counted);
        }
    }

    fn cover_all(&self, characters: usize, out: &mut Vec<u8>) {
        match &self.cover {
            Cover::Each(cover) => (0..characters).for_each(|_| push(out, *cover)),
            Cover::All(cover) => out.extend_from_slice(cover.as_bytes()),
        }
    }
}

fn is_digit(character: char) -> bool {
    character.is_ascii_digit()
}

#[inline(never)]
fn push(out: &mut Vec<u8>, character: char) {
    out.extend(character.encode_utf8(&mut [0; 4]).bytes());
}
