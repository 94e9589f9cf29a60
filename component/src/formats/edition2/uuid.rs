//! The `uuid` format: the 122 bits that are neither the version nor the variant.
//!
//! One with no letter could not show its case, so those permute among themselves and the others walk past them.

use super::overwrite;
use crate::error::Result;
use crate::ff1::{Cipher, Direction, Ticket};
use crate::formats::{Format, Work, misshapen};
use crate::prelude::*;

const HEX_DIGITS: &[u8; 16] = b"0123456789abcdef";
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
    /// `UPPER` and `LOWER`, for the letters that the value has.
    cases: u8,
}

/// The two halves, and the cases of the letters.
#[inline(never)]
fn parse(text: &[u8]) -> Option<(u64, u64, u8)> {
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
    (seen < 0x80).then_some((high, low, seen & (UPPER | LOWER)))
}

/// A nibble above 9 has its top bit, and one of the two below that.
#[inline(always)]
fn has_letter(half: u64) -> bool {
    half & (half << 1 | half << 2) & 0x8888_8888_8888_8888 != 0
}

#[inline(always)]
fn rank_bits(high: u64, low: u64) -> u128 {
    let high = high >> (AFTER_VERSION + 4) << AFTER_VERSION | high & 0xfff;
    u128::from(high) << AFTER_VARIANT | u128::from(low & u64::MAX >> 2)
}

/// How far each nibble lies from the end, how many values it has as a digit, and the bits of it that do not stay.
fn free_digits(variant: u8) -> impl DoubleEndedIterator<Item = (u32, u128, u128)> {
    let shifts = (0..32).rev().map(|nibble| 4 * nibble).filter(|&shift| shift != 64 + AFTER_VERSION);
    shifts.map(move |shift| if shift == 60 { (shift, if variant == 2 { 2 } else { 4 }, 3) } else { (shift, 10, 15) })
}

/// With the last rank.
#[cold]
#[inline(never)]
fn rank_digits(high: u64, low: u64) -> (u128, u128) {
    let all = u128::from(high) << 64 | u128::from(low);
    let append = |(rank, last), (shift, radix, free): (u32, u128, u128)| {
        (rank * radix + (all >> shift & free), last * radix + radix - 1)
    };
    free_digits((low >> AFTER_VARIANT) as u8).fold((0, 0), append)
}

impl Plan {
    #[inline(always)]
    fn unrank_bits(&self, rank: u128) -> (u64, u64) {
        let high = (rank >> AFTER_VARIANT) as u64;
        let high = (high >> AFTER_VERSION << 4 | u64::from(self.version)) << AFTER_VERSION | high & 0xfff;
        (high, u64::from(self.variant) << AFTER_VARIANT | rank as u64 & u64::MAX >> 2)
    }

    #[cold]
    #[inline(never)]
    fn unrank_digits(&self, mut rank: u128) -> (u64, u64) {
        let mut all = u128::from(self.version) << (64 + AFTER_VERSION) | u128::from(self.variant) << AFTER_VARIANT;
        for (shift, radix, _) in free_digits(self.variant).rev() {
            all |= (rank % radix) << shift;
            rank /= radix;
        }
        ((all >> 64) as u64, all as u64)
    }
}

impl Format for Uuid {
    type Plan = Plan;

    #[inline(never)]
    fn read(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Plan> {
        let Some((high, low, cases)) = parse(value.trim_ascii()) else {
            return Err(misshapen("the value is not a UUID: 32 hex digits, in groups of 8-4-4-4-12 or in one"));
        };
        let (version, variant) = ((high >> AFTER_VERSION & 15) as u8, (low >> AFTER_VARIANT) as u8);
        let (rank, last) = if cases == 0 { rank_digits(high, low) } else { (rank_bits(high, low), u128::MAX >> 6) };
        let ticket = work.queue_in_range(&[version, variant], rank, last, context, cipher)?;
        Ok(Plan { ticket, version, variant, cases })
    }

    #[inline(never)]
    fn write(&self, value: &[u8], plan: &Plan, cipher: &mut Cipher, work: &mut Work, out: &mut Vec<u8>) {
        let (high, low) = loop {
            let rank = cipher.rank(plan.ticket).low_u128();
            let (high, low) = if plan.cases == 0 { plan.unrank_digits(rank) } else { plan.unrank_bits(rank) };
            if plan.cases == 0 || has_letter(high) || has_letter(low) {
                break (high, low);
            }
            cipher.run_again(if work.reveals { Direction::Decrypt } else { Direction::Encrypt }, plan.ticket);
        };
        let (names, mut digits) = (if plan.cases == UPPER { b"0123456789ABCDEF" } else { HEX_DIGITS }, [[0; 16]; 2]);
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
