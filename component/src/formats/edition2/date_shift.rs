//! The `date_shift` format: all days of one context move by one keyed offset. This is no encryption.

use super::push_number;
use super::timestamp::Time;
use crate::error::Result;
use crate::ff1::{Cipher, Ticket};
use crate::formats::date::{self, DATE_LEN, LAST_DAY, parse_date};
use crate::formats::{Format, Work, invalid};
use crate::prelude::*;

pub struct DateShift {
    pub max_days: u32,
}

impl Format for DateShift {
    /// With the value's day.
    type Plan = (Ticket, u32);

    #[inline(always)]
    fn only_encrypts(&self) -> bool {
        true
    }

    #[inline(never)]
    fn read(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Self::Plan> {
        let parts = value.trim_ascii().split_at_checked(DATE_LEN);
        let parts = parts.filter(|(_, time)| time.is_empty() || Time::read(time).is_some());
        let Some(day) = parts.and_then(|(date, _)| parse_date(date)) else {
            return Err(invalid(
                "the value is not a date of the form YYYY-MM-DD, with a time of day after it at most",
                "correct the value; for a text file that spells dates another way, set the column's `date_format`",
            ));
        };
        // The same days are refused in every context, so that a refusal says nothing of the offset.
        let margin = if work.reveals { self.max_days } else { 2 * self.max_days };
        if !(margin..=LAST_DAY - margin).contains(&day) {
            return Err(invalid(
                "the date is so near the year 1 or 9999 that a shift could leave the calendar",
                "list a placeholder such as 9999-12-31 in `null_values`: shifted, it would give the offset away",
            ));
        }
        if context.is_empty() {
            return Err(invalid(
                "format \"date_shift\" needs a context that is not empty, or one offset would move everybody's dates",
                "give the column a `context`, such as the person's id, and fill it in every row",
            ));
        }
        // Under a tweak, the cipher's result for one fixed block is a keyed hash of that tweak.
        work.tweak.clear();
        push_number(&mut work.tweak, self.max_days.into());
        work.add_context(context);
        Ok((cipher.queue_rank(0.into(), u128::MAX.into(), &work.tweak), day))
    }

    #[inline(never)]
    fn write(&self, value: &[u8], plan: &Self::Plan, cipher: &mut Cipher, work: &mut Work, out: &mut Vec<u8>) {
        let choice = cipher.rank(plan.0).divide(2 * self.max_days) as i32 - self.max_days as i32;
        let offset = if choice < 0 { choice } else { choice + 1 };
        date::replace(value, plan.1.wrapping_add_signed(if work.reveals { -offset } else { offset }), out);
    }
}
