//! Any one format of edition 2.

use super::{Amounts, DateShift, Days, Iban, Ip, Pattern, Phone, ShortCuts, Ssn, Timestamps, Uuid};

pub enum Edition2 {
    ShortCuts(ShortCuts),
    Amounts(Amounts),
    Days(Days),
    Timestamps(Timestamps),
    DateShift(DateShift),
    Pattern(Pattern),
    Phone(Phone),
    Iban(Iban),
    Ssn(Ssn),
    Ip(Ip),
    Uuid(Uuid),
}
