//! The steps of `normalize`, from frozen tables.

mod nfc;

use self::nfc::nfc;
use crate::column::{Output, Row};
use crate::error::{self, ErrorKind, Result};
use crate::formats::tables::{self, DIGITS_PLUS_ONE, LOWER, UPPER};
use crate::formats::without_point;
use crate::limits;
use crate::prelude::*;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Steps {
    pub trim: bool,
    pub nfc: bool,
    pub lower: bool,
    pub upper: bool,
    pub digits: bool,
}

impl Steps {
    pub fn apply_to_all(self, rows: &[Row<'_>], out: &mut Output) {
        for row in rows {
            let outcome = self.apply(row.value).map(|text| out.data.extend_from_slice(text.as_bytes()));
            out.finish_row(row.index, outcome);
        }
    }

    #[inline(never)]
    pub fn apply(self, value: &[u8]) -> Result<String> {
        let text = error::utf8(value)?;
        let mut text = String::from(if self.trim { text.trim_matches(is_white_space) } else { text });
        if !text.is_ascii() {
            // Composing comes first so that equivalent texts meet the same case table, and last as case can undo it.
            let compose = |text: String| if self.nfc { nfc(text) } else { text };
            text = compose(text);
            if self.lower || self.upper {
                text = compose(change_case(&text, self.lower));
            }
        } else if self.lower {
            text.make_ascii_lowercase();
        } else if self.upper {
            text.make_ascii_uppercase();
        }
        if text.len() > limits::VALUE_BYTES {
            let problem = "the value is too long once it is normalized";
            return Err(ErrorKind::ValueTooLarge.error(problem, "split the value"));
        }
        if self.digits && !value.is_empty() { digits_of(&text) } else { Ok(text) }
    }
}

/// Unicode's White_Space.
fn is_white_space(character: char) -> bool {
    matches!(
        u32::from(character),
        0x9..=0xd | 0x20 | 0x85 | 0xa0 | 0x1680 | 0x2000..=0x200a | 0x2028 | 0x2029 | 0x202f | 0x205f | 0x3000
    )
}

#[inline(never)]
fn change_case(text: &str, to_lower: bool) -> String {
    let is_cased = |character: Option<char>| {
        character.is_some_and(|character| [LOWER, UPPER].iter().any(|table| tables::mapped(table, character).is_some()))
    };
    let mut changed = String::with_capacity(text.len());
    for (at, character) in text.char_indices() {
        let ends_word = || is_cased(text[..at].chars().next_back()) && !is_cased(text[at..].chars().nth(1));
        match tables::mapped(if to_lower { LOWER } else { UPPER }, character) {
            Some(_) if character == 'Σ' && ends_word() => changed.push('ς'),
            Some(others) => changed.extend(others),
            None => changed.push(character),
        }
    }
    changed
}

#[inline(never)]
fn digits_of(text: &str) -> Result<String> {
    let text = text.trim_ascii();
    let values = text[..without_point(text.as_bytes()).len()].chars().map(|character| DIGITS_PLUS_ONE.get(character));
    let digits: String = values.filter_map(|value| char::from_digit(value.checked_sub(1)?, 10)).collect();
    if digits.is_empty() {
        let problem = "the value has no digit, so normalize = [\"digits\"] would leave nothing of it";
        return Err(ErrorKind::InvalidValue.error(problem, "correct the value, or list it in `null_values`"));
    }
    Ok(digits)
}
