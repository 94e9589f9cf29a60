//! Converts between a file's spelling of dates and the `YYYY-MM-DD` that the component takes.
//!
//! A spelling is accepted only if writing the date back gives the very same bytes.

mod clock;
mod named;

use std::io::Write;

use self::clock::Clock;
use self::named::Named;
use crate::error::{Error, Result};

/// Spellings in digits that can be read in one way only, whatever date they hold.
const EVIDENT: [&str; 9] = [
    "YYYY-MM-DD",
    "YYYY/MM/DD",
    "YYYY.MM.DD",
    "YYYYMMDD",
    // As pandas saves it from a column with gaps.
    "YYYYMMDD.0",
    "DD.MM.YYYY",
    "YYYY-MM-DD 00:00:00",
    "YYYY-MM-DDT00:00:00",
    "YYYY-MM-DDT00:00:00Z",
];

/// Spellings that one cell cannot settle, but a sample of many may.
pub const AMBIGUOUS: [&str; 8] =
    ["DD/MM/YYYY", "MM/DD/YYYY", "D/M/YYYY", "M/D/YYYY", "DD-MM-YYYY", "MM-DD-YYYY", "D.M.YYYY", "YYYY/M/D"];

#[derive(Clone, Copy, PartialEq)]
enum Part {
    /// Field 0 is the year, 1 the month and 2 the day. A width of 1 means no padding.
    Number {
        field: usize,
        width: usize,
    },
    MonthName {
        short: bool,
    },
    Literal(u8),
}

#[derive(Clone)]
pub struct Pattern(Vec<Part>);

/// How one cell was spelled.
#[derive(Clone, Copy)]
pub struct Shape {
    day: Day,
    clock: Option<Clock>,
}

#[derive(Clone, Copy)]
enum Day {
    Pattern { index: u8, capitals: bool },
    Named(Named),
}

impl Shape {
    /// Takes what this cell does not show from another cell of its column.
    pub fn or(mut self, other: Self) -> Self {
        if let (Day::Named(own), Day::Named(other)) = (&mut self.day, other.day) {
            own.habits = own.habits.or(other.habits);
        }
        if let (Some(own), Some(other)) = (&mut self.clock, other.clock) {
            own.pads_hour = own.pads_hour.or(other.pads_hour);
        }
        self
    }
}

type Date = [u32; 3];

fn exists([year, month, day]: Date) -> bool {
    chrono::NaiveDate::from_ymd_opt(year as i32, month, day).is_some()
}

impl Pattern {
    pub fn new(text: &str) -> Result<Self> {
        let mut parts = Vec::new();
        let mut counts = [0; 3];
        for run in text.as_bytes().chunk_by(u8::eq_ignore_ascii_case) {
            let Some(field) = b"YMD".iter().position(|letter| letter.eq_ignore_ascii_case(&run[0])) else {
                parts.extend(run.iter().copied().map(Part::Literal));
                continue;
            };
            counts[field] += 1;
            match (field, run.len()) {
                (0, width @ 4) | (1 | 2, width @ (1 | 2)) => parts.push(Part::Number { field, width }),
                (1, width @ (3 | 4)) => parts.push(Part::MonthName { short: width == 3 }),
                _ => counts[field] += 1,
            }
        }
        if counts != [1; 3] {
            return Err(Error::config(
                format!("the date format {text:?} does not name a four-digit year, a month and a day once each"),
                "build it from YYYY, MM or M or MMM or MMMM, and DD or D, as in DD/MM/YYYY",
            ));
        }
        Ok(Self(parts))
    }

    pub fn fits(&self, cell: &[u8]) -> bool {
        self.read(cell).is_some_and(|(.., rest)| rest.is_empty() || Clock::read(rest, &mut Vec::new()).is_some())
    }

    /// Gives the date that `rest` starts with, whether its month was named in capitals, and what follows.
    fn read<'a>(&self, mut rest: &'a [u8]) -> Option<(Date, bool, &'a [u8])> {
        let (mut date, mut capitals) = ([0; 3], false);
        for part in &self.0 {
            let length = match *part {
                Part::Literal(byte) => (rest.first() == Some(&byte)).then_some(1)?,
                Part::Number { field, width } => {
                    let length = rest.iter().take(width.max(2)).take_while(|byte| byte.is_ascii_digit()).count();
                    if length < width || (width == 1 && rest[0] == b'0') {
                        return None;
                    }
                    date[field] = rest[..length].iter().fold(0, |sum, digit| sum * 10 + u32::from(digit - b'0'));
                    length
                }
                Part::MonthName { short } => {
                    capitals = rest.get(1)?.is_ascii_uppercase();
                    let is_next = |month: &u32| rest.starts_with(month_name(*month, short, capitals).as_bytes());
                    date[1] = (1..=12).find(is_next)?;
                    month_name(date[1], short, capitals).len()
                }
            };
            rest = &rest[length..];
        }
        exists(date).then_some((date, capitals, rest))
    }

    fn write(&self, date: Date, capitals: bool, out: &mut Vec<u8>) {
        for part in &self.0 {
            match *part {
                Part::Literal(byte) => out.push(byte),
                Part::Number { field, width } => write!(out, "{:0width$}", date[field]).expect("a Vec takes any write"),
                Part::MonthName { short } => out.extend(month_name(date[1], short, capitals).bytes()),
            }
        }
    }
}

/// Months count from 1.
fn english(month: u32) -> &'static str {
    chrono::Month::try_from(month as u8).expect("the month has been checked").name()
}

fn month_name(month: u32, short: bool, capitals: bool) -> String {
    let name = if short { &english(month)[..3] } else { english(month) };
    if capitals { name.to_uppercase() } else { name.to_owned() }
}

/// The spellings that one column may use.
pub struct Dates {
    patterns: Vec<Pattern>,
    iso: Pattern,
    format: Option<String>,
    takes_time: bool,
}

impl Dates {
    pub fn new(format: Option<&str>) -> Result<Self> {
        let texts = format.as_ref().map_or(&EVIDENT[..], std::slice::from_ref);
        let mut patterns: Vec<_> = texts.iter().map(|text| Pattern::new(text)).collect::<Result<_>>()?;
        if let Some(format) = format {
            // Another tool may have saved the column as numbers, or as dates in its own spelling.
            let is_read_otherwise = format.to_ascii_uppercase().starts_with("YYYY-D");
            patterns.push(Pattern::new(&format!("{format}.0"))?);
            patterns.extend((!is_read_otherwise).then(|| Pattern::new(EVIDENT[0])).transpose()?);
        }
        Ok(Self { patterns, iso: Pattern::new(EVIDENT[0])?, format: format.map(str::to_owned), takes_time: false })
    }

    /// For a policy under which a time of day may follow the date.
    pub fn with_time(self) -> Self {
        Self { takes_time: true, ..self }
    }

    /// Whether `YYYY-MM-DD` is the column's own spelling.
    pub fn takes_iso(&self) -> bool {
        self.patterns[0].0 == self.iso.0
    }

    /// Appends the date in `cell` to `out` as `YYYY-MM-DD`, and then any time.
    pub fn read(&self, cell: &[u8], out: &mut Vec<u8>) -> Result<Shape> {
        let by_pattern = self.patterns.iter().enumerate().filter_map(|(index, pattern)| {
            let (date, capitals, rest) = pattern.read(cell)?;
            Some((date, Day::Pattern { index: index as u8, capitals }, rest))
        });
        let by_name = self.format.is_none().then_some(cell).into_iter().filter_map(Named::read);
        let by_name = by_name.map(|(date, named, length)| (date, Day::Named(named), &cell[length..]));
        let start = out.len();
        for (date, day, rest) in by_pattern.chain(by_name).filter(|(.., rest)| rest.is_empty() || self.takes_time) {
            out.truncate(start);
            self.iso.write(date, false, out);
            let clock = Clock::read(rest, out);
            if rest.is_empty() || clock.is_some() {
                return Ok(Shape { day, clock });
            }
        }
        if !self.takes_time && cell.contains(&b':') {
            let remedy = "use format \"timestamp\" or \"date_shift\", which take one, or cut the time off";
            return Err(Error::cell("the cell is not a date alone, and seems to have a time of day", remedy));
        }
        let message = match &self.format {
            Some(format) => format!("the cell is not a date spelled as {format}"),
            None => "the cell is not a date, or the order and padding of its day and month are not evident".to_owned(),
        };
        let remedy = "name the spelling with --date-format or the column's date_format, such as DD/MM/YYYY or M/D/YYYY";
        Err(Error::cell(message, remedy))
    }

    /// Fills the empty `out` with the date `iso` and any time after it, spelled as the cell was.
    pub fn write(&self, iso: &[u8], shape: Shape, out: &mut Vec<u8>) -> Result<()> {
        if let Some((date, _, time)) = self.iso.read(iso) {
            let again = match shape.day {
                Day::Pattern { index, capitals } => {
                    let pattern = &self.patterns[usize::from(index)];
                    pattern.write(date, capitals, out);
                    pattern.read(out).map(|(again, _, rest)| (again, rest.len()))
                }
                Day::Named(named) => {
                    named.write(date, out);
                    Named::read(out).map(|(again, _, length)| (again, out.len() - length))
                }
            };
            let has_time = shape.clock.map_or(time.is_empty(), |clock| clock.write(time, out).is_some());
            if again == Some((date, 0)) && has_time {
                return Ok(());
            }
        }
        Err(Error::cell(
            "the resulting date cannot be read back in the column's date format",
            "use a date format with separators or padding, such as DD/MM/YYYY",
        ))
    }
}
