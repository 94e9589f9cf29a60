//! The time of day after a date. The component takes 24 padded hours, and keeps the rest of the spelling itself.

use std::io::Write;

const SEPARATORS: [&str; 4] = ["T", " at ", ", ", " "];
const HALVES: [[&str; 2]; 4] = [[" AM", " PM"], [" am", " pm"], ["AM", "PM"], ["am", "pm"]];
const UTC: &[u8] = b" UTC";

#[derive(Clone, Copy)]
pub struct Clock {
    separator: u8,
    /// An index into `HALVES`, for a clock of twelve hours.
    halves: Option<u8>,
    /// As BigQuery writes the zone.
    names_utc: bool,
    /// An hour from ten on does not show it.
    pub pads_hour: Option<bool>,
}

impl Clock {
    /// Reads all that follows a date, and appends it to `out`.
    pub fn read(text: &[u8], out: &mut Vec<u8>) -> Option<Self> {
        let separator = SEPARATORS.iter().position(|separator| text.starts_with(separator.as_bytes()))?;
        let (hour, digits, mut rest) = split_hour(&text[SEPARATORS[separator].len()..])?;
        let names_utc = rest.ends_with(UTC);
        rest = rest.strip_suffix(UTC).unwrap_or(rest);
        let half = HALVES.as_flattened().iter().position(|half| rest.ends_with(half.as_bytes()));
        let hour_of_day = match half {
            Some(half) if (1..=12).contains(&hour) => {
                rest = &rest[..rest.len() - HALVES.as_flattened()[half].len()];
                hour % 12 + 12 * (half as u32 % 2)
            }
            Some(_) => return None,
            None => hour,
        };
        write!(out, "{}{hour_of_day:02}", if separator == 0 { 'T' } else { ' ' }).expect("a Vec takes any write");
        out.extend(rest);
        out.extend(names_utc.then_some(b'Z'));
        let (halves, pads_hour) = (half.map(|half| half as u8 / 2), (hour < 10).then_some(digits == 2));
        Some(Self { separator: separator as u8, halves, names_utc, pads_hour })
    }

    /// `plain` is what follows the date in a result.
    pub fn write(self, plain: &[u8], out: &mut Vec<u8>) -> Option<()> {
        let (hour_of_day, _, rest) = split_hour(plain.get(1..)?)?;
        let hour = if self.halves.is_some() { (hour_of_day + 11) % 12 + 1 } else { hour_of_day };
        let width = if self.pads_hour.unwrap_or(self.halves.is_none()) { 2 } else { 1 };
        write!(out, "{}{hour:0width$}", SEPARATORS[usize::from(self.separator)]).expect("a Vec takes any write");
        out.extend(if self.names_utc { rest.strip_suffix(b"Z")? } else { rest });
        out.extend(
            self.halves.map_or("", |halves| HALVES[usize::from(halves)][usize::from(hour_of_day >= 12)]).bytes(),
        );
        out.extend(if self.names_utc { UTC } else { b"" });
        Some(())
    }
}

/// Gives the hour, how many digits it has, and the text from its colon on.
fn split_hour(text: &[u8]) -> Option<(u32, usize, &[u8])> {
    let digits = text.iter().take(2).take_while(|byte| byte.is_ascii_digit()).count();
    let hour = str::from_utf8(&text[..digits]).ok()?.parse().ok()?;
    text[digits..].starts_with(b":").then_some((hour, digits, &text[digits..]))
}
