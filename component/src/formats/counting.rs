//! A short cut for integers, decimals and dates that come as numbers.
//!
//! The first value of each cell is spelled and read by its format, which shows where the cell starts and ends.
//! Later ones that lie between those need no text.

use super::date::{self, LAST_DAY};
use super::edition2::survival::KEPT_DIGITS;
use super::numeral_text::{POWERS_OF_TEN, count_digits, push_decimal};
use super::{Numbers, day_number};
use crate::ff1::{Cipher, Direction, Rank, Ticket};
use crate::prelude::*;

/// Stands for a value that the short cut leaves to the text.
pub const LEFT: i64 = i64::MIN;
pub const UNIX_EPOCH: i64 = day_number(1970, 1, 1) as i64;

/// Queues a value's text, and also gives the least magnitude or the first day of its cell.
pub type ReadText<'a> = &'a mut dyn FnMut(&[u8], &mut Cipher) -> Option<(Ticket, u128)>;

/// Appends a number that counts units of the last of `scale` decimals.
#[inline(never)]
pub fn spell_units(number: i64, scale: usize, out: &mut Vec<u8>) {
    out.extend((number < 0).then_some(b'-'));
    push_decimal(number.unsigned_abs().into(), scale + 1, out);
    if scale > 0 {
        out.insert(out.len() - scale, b'.');
    }
}

/// Appends a day of the years 1 to 9999, counted from 1970, or else says that it is none.
#[inline(never)]
pub fn spell_day(number: i64, out: &mut Vec<u8>) -> bool {
    day_of(number).map(|day| date::push_date(day, out)).is_some()
}

#[inline(always)]
fn day_of(number: i64) -> Option<u32> {
    u32::try_from(number.wrapping_add(UNIX_EPOCH)).ok().filter(|&day| day <= LAST_DAY)
}

/// Replaces each day by its result or by `LEFT`. No cell straddles one of `splits`.
#[inline(never)]
pub fn permute_days(splits: &[u64], direction: Direction, days: &mut [i64], cipher: &mut Cipher, read: ReadText<'_>) {
    let mut queue = |number: i64| {
        let day = day_of(number)?;
        let name = splits.iter().filter(|&&split| u64::from(day) > split).count() as u64;
        let known = queue_known(name, cipher, |origin| number.wrapping_sub(origin).cast_unsigned());
        known.or_else(|| learn_day(number, name, cipher, read))
    };
    let queued: Vec<_> = days.iter().map(|&number| queue(number)).collect();
    cipher.run(direction);
    for (day, queued) in days.iter_mut().zip(&queued) {
        *day = queued.map_or(LEFT, |(ticket, origin)| origin + cipher.rank(ticket).0[0].cast_signed());
    }
    cipher.clear();
}

#[inline(never)]
fn learn_day(number: i64, name: u64, cipher: &mut Cipher, read: ReadText<'_>) -> Option<(Ticket, i64)> {
    let mut text = Vec::with_capacity(24);
    spell_day(number, &mut text);
    let (ticket, first) = read(&text, cipher)?;
    let origin = first as i64 - UNIX_EPOCH;
    cipher.learn([name], origin, ticket);
    Some((ticket, origin))
}

/// A name need only make a value's cell likely, as the rank must still lie in it.
#[inline(always)]
fn queue_known(name: u64, cipher: &mut Cipher, rank_from: impl Fn(i64) -> u64) -> Option<(Ticket, i64)> {
    let shape = cipher.find_shape([name])?;
    let (origin, last) = cipher.range_of(shape);
    let rank = Some(rank_from(origin)).filter(|&rank| rank <= last)?;
    Some((cipher.queue_in_shape(shape, Rank([rank, 0, 0])), origin))
}

#[derive(Clone, Copy)]
pub struct Units<'a> {
    pub numbers: &'a Numbers,
    /// Whether values and results of more than 15 digits are left. That must be so for decimals.
    pub is_short: bool,
}

/// How the ranks of a cell stand for its numbers.
#[derive(Clone, Copy)]
struct Count {
    /// The type's decimals that are zeros and not encrypted.
    zeros: u8,
    is_downwards: bool,
    /// Whether the last decimal is never zero.
    skips_tens: bool,
}

impl Count {
    #[inline(always)]
    fn rank(self, units: i64, origin: i64) -> u64 {
        let offset = units.wrapping_sub(origin);
        let offset = if self.is_downwards { offset.wrapping_neg() } else { offset }.cast_unsigned();
        if self.skips_tens { (offset - offset / 10).wrapping_sub(1) } else { offset }
    }

    #[inline(always)]
    fn number(self, rank: u64, origin: i64) -> i64 {
        let offset = if self.skips_tens { rank + rank / 9 + 1 } else { rank }.cast_signed();
        let units = origin.wrapping_add(if self.is_downwards { offset.wrapping_neg() } else { offset });
        units * POWERS_OF_TEN[usize::from(self.zeros)] as i64
    }
}

impl Units<'_> {
    /// Replaces each number by its result or by `LEFT`. Their type has `scale` decimals, and holds every token.
    #[inline(never)]
    pub fn permute(self, scale: usize, direction: Direction, values: &mut [i64], cipher: &mut Cipher, read: ReadText) {
        let queued: Vec<_> = values.iter().map(|&number| self.queue(number, scale, cipher, read)).collect();
        cipher.run(direction);
        for (value, queued) in values.iter_mut().zip(&queued) {
            let result = queued.map(|(ticket, origin, count)| count.number(cipher.rank(ticket).0[0], origin));
            *value = result.filter(|&result| self.takes(result)).unwrap_or(LEFT);
        }
        cipher.clear();
    }

    #[inline(always)]
    fn takes(self, number: i64) -> bool {
        number.unsigned_abs() < if self.is_short { 10u64.pow(KEPT_DIGITS as u32) } else { LEFT.unsigned_abs() }
    }

    #[inline(always)]
    fn bounded_origin(self) -> Option<i64> {
        self.numbers.min.filter(|_| self.numbers.max.is_some()).map(|min| min as i64)
    }

    #[inline(never)]
    fn queue(self, number: i64, scale: usize, cipher: &mut Cipher, read: ReadText) -> Option<(Ticket, i64, Count)> {
        let (mut units, mut decimals, fixed) = (self.takes(number).then_some(number)?, scale, self.numbers.scale);
        while decimals > fixed.unwrap_or(0) && units % 10 == 0 {
            (units, decimals) = (units / 10, decimals - 1);
        }
        if fixed.is_some_and(|fixed| fixed != decimals) {
            return None;
        }
        let is_bounded = self.bounded_origin().is_some();
        let (is_downwards, skips_tens) = (units < 0 && !is_bounded, fixed.is_none() && decimals > 0);
        let count = Count { zeros: (scale - decimals) as u8, is_downwards, skips_tens };
        let whole = units.unsigned_abs() / if skips_tens { POWERS_OF_TEN[decimals] as u64 } else { 1 };
        let name = if is_bounded { 0 } else { name(whole, decimals, is_downwards) };
        let (ticket, origin) = queue_known(name, cipher, |origin| count.rank(units, origin))
            .or_else(|| self.learn(number, scale, count, name, cipher, read))?;
        Some((ticket, origin, count))
    }

    #[inline(never)]
    fn learn(
        self,
        number: i64,
        scale: usize,
        count: Count,
        name: u64,
        cipher: &mut Cipher,
        read: ReadText<'_>,
    ) -> Option<(Ticket, i64)> {
        let mut text = Vec::with_capacity(48);
        spell_units(number, scale, &mut text);
        let (ticket, first) = read(&text, cipher)?;
        let decimals = if count.skips_tens { scale - usize::from(count.zeros) } else { 0 };
        let first = first as i64 * POWERS_OF_TEN[decimals] as i64;
        let origin = self.bounded_origin().unwrap_or(if count.is_downwards { -first } else { first });
        cipher.learn([name], origin, ticket);
        Some((ticket, origin))
    }
}

/// Tells signs and counts of decimals apart for certain, and the cells between powers of ten and the ends of types.
#[inline(always)]
fn name(whole: u64, decimals: usize, is_negative: bool) -> u64 {
    let bits = u64::BITS - whole.saturating_sub(is_negative.into()).leading_zeros();
    let width = u64::from(bits / 8 + bits.div_ceil(8));
    u64::from(is_negative) | (decimals as u64) << 8 | (count_digits(whole.into()) as u64) << 16 | width << 24
}
