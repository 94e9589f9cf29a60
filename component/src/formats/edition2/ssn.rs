//! The `ssn` format: the numbers that can be issued permute among themselves, and so do the others.

use super::survival;
use crate::error::Result;
use crate::ff1::{Cipher, Ticket};
use crate::formats::numeral_text::push_word;
use crate::formats::{Format, Work, invalid, separators, trimmed};
use crate::prelude::*;

const DIGITS: usize = 9;
/// The area 001 leaves this many digits of a number without its leading zeros.
const FEWEST_DIGITS: usize = 7;
const AREAS: u32 = 898;
const VALID: u32 = AREAS * 99 * 9999;
const OF_UNUSED_AREAS: u32 = (1000 - AREAS) * 1_000_000;
/// Those with the group 00, and those of the other groups with the serial 0000.
const INVALID_IN_AREA: u32 = 10_000 + 99;

pub struct Ssn;

pub struct Plan {
    ticket: Ticket,
    is_valid: bool,
    padded: Option<Vec<u8>>,
}

fn rank(number: u32) -> (bool, u32) {
    let (area, rest) = (number / 1_000_000, number % 1_000_000);
    let (group, serial) = (rest / 10_000, rest % 10_000);
    let area = match area {
        0 => return (false, rest),
        666 => return (false, 1_000_000 + rest),
        900.. => return (false, (area - AREAS) * 1_000_000 + rest),
        _ => area - 1 - u32::from(area > 666),
    };
    match (group, serial) {
        (0, _) => (false, OF_UNUSED_AREAS + area * INVALID_IN_AREA + serial),
        (_, 0) => (false, OF_UNUSED_AREAS + area * INVALID_IN_AREA + 9999 + group),
        _ => (true, (area * 99 + group - 1) * 9999 + serial - 1),
    }
}

fn unrank(is_valid: bool, rank: u32) -> u32 {
    let in_area = |area: u32, rest: u32| (area + 1 + u32::from(area >= 665)) * 1_000_000 + rest;
    if is_valid {
        return in_area(rank / (99 * 9999), (rank / 9999 % 99 + 1) * 10_000 + rank % 9999 + 1);
    }
    match (rank / 1_000_000, rank.checked_sub(OF_UNUSED_AREAS)) {
        (0, _) => rank,
        (1, _) => rank + 665_000_000,
        (_, None) => rank + AREAS * 1_000_000,
        (_, Some(rank)) => {
            let rest = rank % INVALID_IN_AREA;
            in_area(rank / INVALID_IN_AREA, if rest < 10_000 { rest } else { (rest - 9999) * 10_000 })
        }
    }
}

impl Format for Ssn {
    type Plan = Plan;

    #[inline(never)]
    fn read(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Plan> {
        let (start, text) = trimmed(value);
        let text = survival::without_point(text);
        let (mut number, mut digits, mut is_spelled) = (0u32, 0, true);
        for &byte in text {
            match byte {
                b'0'..=b'9' => {
                    (number, digits) = (number.wrapping_mul(10).wrapping_add((byte - b'0').into()), digits + 1)
                }
                _ => is_spelled &= digits > 0 && matches!(byte, b'-' | b' '),
            }
        }
        let fewest = match (digits == text.len(), work.reveals) {
            (false, _) => DIGITS,
            (true, false) => FEWEST_DIGITS,
            (true, true) => 1,
        };
        if !is_spelled || !(fewest..=DIGITS).contains(&digits) {
            return Err(invalid(
                "the value is not a social security number: nine digits, with hyphens or spaces between them at most",
                "correct the value, or use format \"digits\" for this column",
            ));
        }
        let padded = (digits < DIGITS).then(|| survival::padded(value, start, DIGITS - digits, work));
        let (is_valid, rank) = rank(number);
        let count = if is_valid { VALID } else { 1_000_000_000 - VALID };
        work.tweak.clear();
        work.tweak.push(is_valid.into());
        let ticket = work.queue_word(rank.into(), (count - 1).into(), context, cipher)?;
        Ok(Plan { ticket, is_valid, padded })
    }

    #[inline(never)]
    fn write(&self, value: &[u8], plan: &Plan, cipher: &mut Cipher, work: &mut Work, out: &mut Vec<u8>) {
        work.digits.clear();
        push_word(unrank(plan.is_valid, cipher.rank(plan.ticket).0[0] as u32).into(), DIGITS, &mut work.digits);
        separators::spread(plan.padded.as_deref().unwrap_or(value), 0, &work.digits, out);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_number_each_part_without_a_gap() {
        for (is_valid, count) in [(true, VALID), (false, 1_000_000_000 - VALID)] {
            for wanted in (0..count).step_by(97).chain(count - 30_000..count) {
                let number = unrank(is_valid, wanted);
                assert!(number < 1_000_000_000);
                assert_eq!(rank(number), (is_valid, wanted));
            }
        }
        for area in 0..1000 {
            for rest in [0, 1, 9999, 10_000, 10_001, 19_999, 990_000, 990_001, 999_999] {
                let (is_valid, found) = rank(area * 1_000_000 + rest);
                assert_eq!(is_valid, !matches!(area, 0 | 666 | 900..) && rest >= 10_000 && rest % 10_000 != 0);
                assert!(found < if is_valid { VALID } else { 1_000_000_000 - VALID });
                assert_eq!(unrank(is_valid, found), area * 1_000_000 + rest);
            }
        }
    }
}
