//! The formats of edition 2. Each splits its values into parts, names the part in the tweak, and permutes ranks in it.

mod amounts;
mod any;
mod classes;
mod date_shift;
mod days;
mod iban;
mod ip;
mod pattern;
mod phone;
mod short_cuts;
mod slots;
mod ssn;
mod strings;
pub mod survival;
mod timestamp;
mod uuid;

pub use self::amounts::Amounts;
pub use self::any::Edition2;
pub use self::classes::Classes;
pub use self::date_shift::DateShift;
pub use self::days::{Days, Period};
pub use self::iban::{Iban, LONGEST as LONGEST_IBAN};
pub use self::ip::Ip;
pub use self::pattern::Pattern;
pub use self::phone::Phone;
pub use self::short_cuts::ShortCuts;
pub use self::ssn::Ssn;
pub use self::strings::{Letters, Strings};
pub use self::timestamp::{DAY_SECONDS, Timestamps, parse_second};
pub use self::uuid::Uuid;
use crate::append::number as push_number;

/// Writes `new` over the bytes of `text` that `belongs` picks, from the end backwards.
#[inline(always)]
fn overwrite(text: &mut [u8], belongs: impl Fn(&u8) -> bool, new: &[u8]) {
    for (place, &byte) in text.iter_mut().rev().filter(|byte| belongs(byte)).zip(new.iter().rev()) {
        *place = byte;
    }
}
