//! Dates whose month is named in English. With a year of four digits, they can be read in one way only.

use super::{Date, english, exists};

/// Longer ones come first.
const SEPARATORS: [&str; 10] = [" of ", "., ", ". ", ", ", " ", "-", "/", ".", ",", ""];
const YEAR: usize = 0;
const MONTH: usize = 1;
const DAY: usize = 2;
const ORDERS: [[usize; 3]; 3] = [[DAY, MONTH, YEAR], [MONTH, DAY, YEAR], [YEAR, MONTH, DAY]];

#[derive(Clone, Copy, Default, PartialEq)]
enum Case {
    #[default]
    Title,
    Upper,
    Lower,
}

/// What a date may not show: `15` is padded or not, and `May` is short or not.
#[derive(Clone, Copy, Default)]
pub struct Habits {
    pads_day: Option<bool>,
    shortens: Option<bool>,
    writes_sept: Option<bool>,
}

impl Habits {
    pub fn or(self, other: Self) -> Self {
        Self {
            pads_day: self.pads_day.or(other.pads_day),
            shortens: self.shortens.or(other.shortens),
            writes_sept: self.writes_sept.or(other.writes_sept),
        }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Named {
    order: u8,
    separators: [u8; 2],
    case: Case,
    /// As in `1st`.
    is_ordinal: bool,
    pub habits: Habits,
}

impl Named {
    /// Reads a date at the start of `cell`, and gives its length too.
    pub fn read(cell: &[u8]) -> Option<(Date, Self, usize)> {
        (0..ORDERS.len()).find_map(|order| {
            let (mut named, mut date, mut at) = (Self { order: order as u8, ..Self::default() }, [0; 3], 0);
            for (index, field) in ORDERS[order].into_iter().enumerate() {
                if index > 0 {
                    let separator = SEPARATORS.iter().position(|text| cell[at..].starts_with(text.as_bytes()))?;
                    named.separators[index - 1] = separator as u8;
                    at += SEPARATORS[separator].len();
                }
                let (number, length) = if field == MONTH {
                    named.read_month(&cell[at..])?
                } else {
                    named.read_number(field, &cell[at..])?
                };
                (date[field], at) = (number, at + length);
            }
            let mut again = Vec::new();
            named.write(date, &mut again);
            (exists(date) && again == cell[..at]).then_some((date, named, at))
        })
    }

    fn read_month(&mut self, text: &[u8]) -> Option<(u32, usize)> {
        let word = &text[..text.iter().take_while(|byte| byte.is_ascii_alphabetic()).count()];
        let starts = |name: &str| name.as_bytes().get(..word.len()).is_some_and(|it| it.eq_ignore_ascii_case(word));
        let month = (1..=12).find(|&month| starts(english(month))).filter(|_| word.len() >= 3)?;
        self.case = match (word[0].is_ascii_uppercase(), word[1].is_ascii_uppercase()) {
            (false, _) => Case::Lower,
            (true, false) => Case::Title,
            (true, true) => Case::Upper,
        };
        let is_short = word.len() < english(month).len();
        self.habits.shortens = (english(month) != "May").then_some(is_short);
        self.habits.writes_sept = (english(month) == "September" && is_short).then_some(word.len() == 4);
        Some((month, word.len()))
    }

    fn read_number(&mut self, field: usize, text: &[u8]) -> Option<(u32, usize)> {
        let length = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let number = str::from_utf8(&text[..length]).ok()?.parse().ok()?;
        if field == YEAR {
            return (length == 4).then_some((number, length));
        }
        self.habits.pads_day = (number < 10).then_some(length == 2);
        self.is_ordinal =
            text.get(length..length + 2).is_some_and(|it| it.eq_ignore_ascii_case(suffix(number).as_bytes()));
        Some((number, length + if self.is_ordinal { 2 } else { 0 }))
    }

    pub fn write(self, date: Date, out: &mut Vec<u8>) {
        let shortens = self.habits.shortens.unwrap_or(true);
        let width = if self.habits.pads_day.unwrap_or(shortens && !self.is_ordinal) { 2 } else { 1 };
        let month = match english(date[MONTH]) {
            "September" if shortens && self.habits.writes_sept == Some(true) => "Sept",
            name if shortens => &name[..3],
            name => name,
        };
        let suffix = if self.is_ordinal { suffix(date[DAY]) } else { "" };
        let fields = [format!("{:04}", date[YEAR]), month.to_owned(), format!("{:0width$}{suffix}", date[DAY])];
        for (index, field) in ORDERS[usize::from(self.order)].into_iter().enumerate() {
            out.extend(match self.case {
                Case::Title => fields[field].clone().into_bytes(),
                Case::Upper => fields[field].to_uppercase().into_bytes(),
                Case::Lower => fields[field].to_lowercase().into_bytes(),
            });
            out.extend(self.separators.get(index).map_or("", |&separator| SEPARATORS[usize::from(separator)]).bytes());
        }
    }
}

fn suffix(day: u32) -> &'static str {
    match day {
        1 | 21 | 31 => "st",
        2 | 22 => "nd",
        3 | 23 => "rd",
        _ => "th",
    }
}
