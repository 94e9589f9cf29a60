//! All formats of edition 2 as one, so that the steps around a format are compiled once for them.

use super::{Amounts, DateShift, Days, Iban, Ip, Pattern, Phone, ShortCuts, Ssn, Timestamps, Uuid, survival};
use crate::error::Result;
use crate::ff1::Cipher;
use crate::formats::{Format, Work};
use crate::prelude::*;

macro_rules! one_of {
    ($($name:ident),*) => {
        pub enum Edition2 {
            $($name($name)),*
        }

        pub enum Plan {
            $($name(<$name as Format>::Plan)),*
        }

        impl Format for Edition2 {
            type Plan = Plan;

            #[inline(never)]
            fn read(&self, value: &[u8], context: &[u8], cipher: &mut Cipher, work: &mut Work) -> Result<Plan> {
                match self {
                    $(Self::$name(format) => match format.read(value, context, cipher, work) {
                        Ok(plan) => Ok(Plan::$name(plan)),
                        Err(error) => Err(survival::explain(value, error)),
                    }),*
                }
            }

            #[inline(never)]
            fn write(&self, value: &[u8], plan: &Plan, cipher: &mut Cipher, work: &mut Work, out: &mut Vec<u8>) {
                match (self, plan) {
                    $((Self::$name(format), Plan::$name(plan)) => format.write(value, plan, cipher, work, out),)*
                    _ => unreachable!("a plan is its own format's"),
                }
            }

            /// The others can read no such text, but for `decimal`, which takes exponents and a long `.0`.
            #[inline(always)]
            fn is_guarded(&self) -> bool {
                match self {
                    Self::Amounts(amounts) => !amounts.0.is_decimal,
                    _ => matches!(self, Self::ShortCuts(_) | Self::Pattern(_) | Self::Phone(_)),
                }
            }

            fn only_encrypts(&self) -> bool {
                matches!(self, Self::DateShift(_))
            }
        }
    };
}

one_of!(ShortCuts, Amounts, Days, Timestamps, DateShift, Pattern, Phone, Iban, Ssn, Ip, Uuid);
