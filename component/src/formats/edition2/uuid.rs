//! The `uuid` format: the 122 bits that are neither the version nor the variant.

use alloc::vec::Vec;

use super::ip::HEX_DIGITS;
use super::overwrite;
use crate::error::Result;
use crate::ff1::{Cipher, Ticket};
use crate::formats::{Format, Work, invalid};

const HYPHENS: [usize; 4] = [8, 13, 18, 23];
/// What follows the variant in the second half, and the version in the first.
const AFTER_VARIANT: u32 = 62;
const AFTER_VERSION: u32 = 12;

/// Each hex digit's value, with a bit above it for each case of letter. Any other byte has the top bit.
static NIBBLES: [u8; 256] = {
    let (mut nibbles, mut nibble) = ([0x80; 256], 0);
    while nibble < 16 {
        let digit = HEX_DIGITS[nibble as usize];
        nibbles[digit.to_ascii_uppercase() as usize] = nibble | UPPER;
        nibbles[digit as usize] = if nibble < 10 { nibble } else { nibble | LOWER };
        nibble += 1;
    }
    nibbles
};
const UPPER: u8 = 0x10;
const LOWER: u8 = 0x20;

pub struct Uuid;

pub struct Plan {
    ticket: Ticket,
    version: u8,
    variant: u8,
    is_upper: bool,
}

/// The two halves, and whether the letters are all in upper case.
#[inline(never)]
fn parse(text: &[u8]) -> Option<(u64, u64, bool)> {
    let mut seen = 0;
    let mut read = |groups: &[&[u8]]| {
        let digits = groups.iter().copied().flatten().map(|&byte| NIBBLES[usize::from(byte)]);
        digits.fold(0, |half, nibble| {
            seen |= nibble;
            half << 4 | u64::from(nibble & 15)
        })
    };
    let (high, low) = match text.len() {
        32 => (read(&[&text[..16]]), read(&[&text[16..]])),
        36 if HYPHENS.iter().all(|&at| text[at] == b'-') => {
            (read(&[&text[..8], &text[9..13], &text[14..18]]), read(&[&text[19..23], &text[24..]]))
        }
        _ => return None,
    };
    (seen < 0x80).then_some((high, low, seen & (UPPER | LOWER) == UPPER))
}

impl Format for Uuid {
    type Plan = Plan;

    #[inline(never)]
    fn read(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Plan> {
        let Some((high, low, is_upper)) = parse(value.trim_ascii()) else {
            return Err(invalid(
                "the value is not a UUID: 32 hex digits, in groups of 8-4-4-4-12 or in one",
                "correct the value, or use format \"text\" for this column",
            ));
        };
        let (version, variant) = ((high >> AFTER_VERSION & 15) as u8, (low >> AFTER_VARIANT) as u8);
        let high = high >> (AFTER_VERSION + 4) << AFTER_VERSION | high & 0xfff;
        let rank = u128::from(high) << AFTER_VARIANT | u128::from(low & u64::MAX >> 2);
        let ticket = work.queue_in_range(&[version, variant], rank, u128::MAX >> 6, context, cipher)?;
        Ok(Plan { ticket, version, variant, is_upper })
    }

    #[inline(never)]
    fn write(&self, value: &[u8], plan: &Plan, cipher: &mut Cipher, _: &mut Work, out: &mut Vec<u8>) {
        let rank = cipher.rank(plan.ticket).low_u128();
        let high = (rank >> AFTER_VARIANT) as u64;
        let high = (high >> AFTER_VERSION << 4 | u64::from(plan.version)) << AFTER_VERSION | high & 0xfff;
        let low = u64::from(plan.variant) << AFTER_VARIANT | rank as u64 & u64::MAX >> 2;
        let (names, mut digits) = (if plan.is_upper { b"0123456789ABCDEF" } else { HEX_DIGITS }, [[0; 16]; 2]);
        for (digits, mut half) in digits.iter_mut().zip([high, low]) {
            for digit in digits.iter_mut().rev() {
                *digit = names[half as usize & 15];
                half >>= 4;
            }
        }
        let start = out.len();
        out.extend_from_slice(value);
        overwrite(&mut out[start..], |&byte| byte >= b'0', digits.as_flattened());
    }
}
