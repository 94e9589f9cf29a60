//! The `date` format, and the periods that it shares with `timestamp`.

use super::push_number;
use crate::error::Result;
use crate::ff1::{Cipher, Ticket};
use crate::formats::date::{self, FIRST_GREGORIAN_DAY};
use crate::formats::number::out_of_range;
use crate::formats::{Format, Work};
use crate::prelude::*;

/// Days or seconds, counted from the start of the year 1.
pub struct Period {
    pub first: u64,
    pub last: u64,
    /// The last of each part but the final one.
    pub splits: Vec<u64>,
}

impl Period {
    /// The first and last of the part that holds `moment`.
    #[inline(always)]
    pub(super) fn part(&self, moment: u64) -> Result<(u64, u64)> {
        if !(self.first..=self.last).contains(&moment) {
            return Err(out_of_range());
        }
        let narrow = |(first, last): (u64, u64), &split: &u64| {
            if moment <= split { (first, last.min(split)) } else { (first.max(split + 1), last) }
        };
        Ok(self.splits.iter().fold((self.first, self.last), narrow))
    }
}

pub struct Days(Period);

impl Days {
    pub fn splits(&self) -> &[u64] {
        &self.0.splits
    }

    pub fn new(min: Option<u32>, max: Option<u32>, split_at: Option<u32>) -> Self {
        let calendar_change = min.zip(max).is_none().then_some(FIRST_GREGORIAN_DAY - 1);
        let splits = split_at.into_iter().chain(calendar_change).map(u64::from).collect();
        Self(Period { first: min.unwrap_or(0).into(), last: max.unwrap_or(date::LAST_DAY).into(), splits })
    }
}

impl Format for Days {
    /// With the first day of the value's part.
    type Plan = (Ticket, u32);

    #[inline(never)]
    fn read(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Self::Plan> {
        let day = u64::from(date::read(value)?);
        let (first, last) = self.0.part(day)?;
        work.tweak.clear();
        push_number(&mut work.tweak, first);
        Ok((work.queue_in_part((day - first).into(), (last - first).into(), context, cipher)?, first as u32))
    }

    #[inline(always)]
    fn write(&self, value: &[u8], plan: &Self::Plan, cipher: &mut Cipher, _: &mut Work, out: &mut Vec<u8>) {
        date::replace(value, plan.1 + cipher.rank(plan.0).0[0] as u32, out);
    }
}
