//! The `iban` format: the account part is encrypted, and the check digits then restore the residue modulo 97.
//!
//! A bank's own check digits within the account part are not kept.

use core::ops::Range;

use super::short_cuts::name_classes;
use crate::error::{Error, Result};
use crate::ff1::{Cipher, Ticket};
use crate::formats::numeral_text::{POWERS_OF_TEN, read_word};
use crate::formats::{Format, Keep, Work, ascii_text, misshapen};
use crate::prelude::*;

/// The country and the check digits.
const FRONT: usize = 4;
const SHORTEST: usize = 15;
pub const LONGEST: usize = 34;
/// What tells a small letter from a capital. Digits have it too.
const CASE_BIT: u8 = 0x20;

pub struct Iban {
    pub keep: Keep,
}

pub struct Plan {
    ticket: Ticket,
    /// Where the letters and digits wait in `Work`, and which of them are encrypted.
    index: u32,
    len: u8,
    free: Range<u8>,
    residue: u8,
}

impl Format for Iban {
    type Plan = Plan;

    #[inline(never)]
    fn read(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Plan> {
        let mut all = [0; LONGEST];
        let len = gather(value.trim_ascii(), &mut all).filter(|&len| len >= SHORTEST).ok_or_else(not_an_iban)?;
        let [country @ b'A'..=b'Z', second @ b'A'..=b'Z', tens @ b'0'..=b'9', ones @ b'0'..=b'9', ..] = all else {
            return Err(not_an_iban());
        };
        let check = u32::from((tens - b'0') * 10 + ones - b'0');
        if !(2..=98).contains(&check) {
            return Err(misshapen("no IBAN has the check digits 00, 01 or 99, and they could not be restored"));
        }
        let residue = ((residue_without_check(&all[..len]) + check) % 97) as u8;
        work.tweak.clear();
        work.tweak.extend_from_slice(&[country, second, residue]);
        let keep = work.keep_of(len - FRONT, self.keep, 1)?;
        let free = FRONT + keep.first..len - keep.last;
        for kept in [&all[FRONT..free.start], &all[free.end..len]] {
            work.tweak.push(kept.len() as u8);
            kept.iter().for_each(|&byte| work.tweak.push(byte));
        }
        name_classes(&all[free.clone()], &mut work.tweak);
        let ranked = ascii_text::rank(&all[free.clone()]).expect("thirty letters fit a rank");
        let ticket = work.queue_rank(ranked.rank, ranked.last, context, cipher)?;
        let index = work.ibans.len() as u32;
        work.ibans.push(all);
        Ok(Plan { ticket, index, len: len as u8, free: free.start as u8..free.end as u8, residue })
    }

    #[inline(never)]
    fn write(&self, value: &[u8], plan: &Plan, cipher: &mut Cipher, work: &mut Work, out: &mut Vec<u8>) {
        let all = &mut work.ibans[plan.index as usize][..plan.len.into()];
        ascii_text::unrank(cipher.rank(plan.ticket), &mut all[plan.free.start.into()..plan.free.end.into()]);
        let check = 2 + ((u32::from(plan.residue) + 2 * 97 - 2 - residue_without_check(all)) % 97) as u8;
        (all[2], all[3]) = (b'0' + check / 10, b'0' + check % 10);
        let mut new = all.iter();
        out.extend(value.iter().map(|&byte| match byte {
            b'0'.. => new.next().unwrap_or(&0) | byte & CASE_BIT,
            _ => byte,
        }));
    }
}

/// Copies the letters, as capitals, and the digits, and returns their count.
#[inline(never)]
fn gather(text: &[u8], all: &mut [u8; LONGEST]) -> Option<usize> {
    let mut len = 0;
    for &byte in text {
        let capital = match byte {
            b'0'..=b'9' | b'A'..=b'Z' => byte,
            b'a'..=b'z' => byte ^ CASE_BIT,
            b' ' | b'-' => continue,
            _ => return None,
        };
        *all.get_mut(len)? = capital;
        len += 1;
    }
    Some(len)
}

/// The residue that the IBAN would have with the check digits 00.
#[inline(never)]
fn residue_without_check(all: &[u8]) -> u32 {
    let append = |number: u64, &byte: &u8| match byte {
        ..=b'9' => number * 10 + u64::from(byte - b'0'),
        _ => number * 100 + u64::from(byte - b'A' + 10),
    };
    // Eight letters are sixteen digits, which fit a word after the two of a residue.
    let account = all[FRONT..].chunks(8).fold(0, |residue, chunk| {
        let digits = read_word(chunk).map(|digits| residue * POWERS_OF_TEN[chunk.len()] as u64 + digits);
        digits.unwrap_or_else(|| chunk.iter().fold(residue, append)) % 97
    });
    (all[..2].iter().fold(account, append) * 100 % 97) as u32
}

#[cold]
#[inline(never)]
fn not_an_iban() -> Error {
    misshapen("the value is not an IBAN: two letters, two digits, and 11 to 30 letters or digits")
}
