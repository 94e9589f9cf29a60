//! The formats of edition 2, from their settings.

use super::{add_bounds, read_characters, read_dates, read_day, read_numbers, spelling};
use crate::config::document::{Item, Table, suggest};
use crate::config::shaping::Shaping;
use crate::error::Result;
use crate::formats::edition2::{
    Amounts, DAY_SECONDS, DateShift, Days, Edition2, Iban, Ip, Letters, Pattern, Period, Phone, ShortCuts, Ssn,
    Strings, Timestamps, Uuid, parse_second,
};
use crate::formats::{Characters, Dates, Keep, LAST_DAY, day_number, parse_date, tables};
use crate::prelude::*;

const LONGEST_PATTERN: usize = 256;
const LONGEST_SHIFT: u32 = 36_500;
/// Spark writes no earlier timestamp to Parquet unasked, and 64 bits of nanoseconds end in 2262.
const USUAL_DAYS: [u32; 2] = [day_number(1900, 1, 1), day_number(2199, 12, 31)];
/// Up to this day some zones had offsets with seconds, which tools cut. So a later instant never gets such a token.
const LAST_ODD_OFFSET: u32 = day_number(1972, 1, 7);

pub fn read_format(table: &Table<'_>, format: &str, shaping: &mut Shaping) -> Result<Edition2> {
    let Characters { alphabet, layout, keep, .. } = read_characters(table, format, false, shaping)?;
    Ok(match format {
        "integer" | "decimal" => Edition2::Amounts(Amounts(read_numbers(table, format == "decimal", shaping)?)),
        "date" => Edition2::Days(read_days(table, shaping)?),
        "timestamp" => Edition2::Timestamps(read_timestamps(table, shaping)?),
        "date_shift" => Edition2::DateShift(read_date_shift(table, shaping)?),
        "pattern" => Edition2::Pattern(read_pattern(table, keep, shaping)?),
        "phone" => Edition2::Phone(read_phone(table, shaping)?),
        "iban" => Edition2::Iban(Iban { keep }),
        "ssn" => Edition2::Ssn(Ssn),
        "ip" => Edition2::Ip(Ip),
        "uuid" => Edition2::Uuid(Uuid),
        _ => {
            let letters = match alphabet {
                Some(_) if matches!(format, "digits" | "card") => Letters::Digits,
                Some(alphabet) => Letters::Alphabet(alphabet),
                None => Letters::Text { charset: table.read("charset", |item| read_charset(item, shaping))? },
            };
            Edition2::ShortCuts(ShortCuts(Strings { letters, layout, keep }))
        }
    })
}

fn read_charset(item: &Item<'_>, shaping: &mut Shaping) -> Result<tables::Table> {
    let given = item.text()?;
    let is_given = |name: &str| name.eq_ignore_ascii_case(given);
    let Some((names, classes)) = tables::CHARSETS.iter().find(|(names, _)| names.split(' ').any(is_given)) else {
        let known: Vec<_> = tables::CHARSETS.iter().flat_map(|(names, _)| names.split(' ')).collect();
        let remedy = suggest(given, &known) + "; UTF-8, UTF-16 and GB18030 spell everything, and need none";
        return Err(item.error("`charset` is no code page that this release knows", remedy));
    };
    shaping.add("charset", names.split(' ').next());
    Ok(tables::Table::unpack(classes))
}

fn read_pattern(table: &Table<'_>, keep: Keep, shaping: &mut Shaping) -> Result<Pattern> {
    let item = table.require("pattern", "\"AA-999-AA\"")?;
    let source = item.text()?;
    shaping.add("pattern", Some(source));
    Pattern::new(source, keep).filter(|_| source.chars().count() <= LONGEST_PATTERN).ok_or_else(|| {
        item.must_be(&format!(
            "at most {LONGEST_PATTERN} characters with a 9, A, a or X, no white space at either end, and no last backslash"
        ))
    })
}

fn read_phone(table: &Table<'_>, shaping: &mut Shaping) -> Result<Phone> {
    let code = table.read("calling_code", |item| {
        let code = spelling(item).parse().ok().filter(|&code| Phone::is_calling_code(code));
        code.ok_or_else(|| item.must_be("a country's calling code, such as 1 or 49"))
    })?;
    shaping.add("calling_code", code);
    Ok(Phone::new(code))
}

fn read_date_shift(table: &Table<'_>, shaping: &mut Shaping) -> Result<DateShift> {
    if let Some(mask) = table.get("mask") {
        return Err(mask.error(
            "format \"date_shift\" takes no `mask`, as a caller could find the offset by trying tokens",
            "remove it, or use format \"date\"",
        ));
    }
    let max_days = table.require("max_days", "180")?.number(1, LONGEST_SHIFT)?;
    shaping.add("max_days", Some(max_days));
    Ok(DateShift { max_days })
}

fn read_days(table: &Table<'_>, shaping: &mut Shaping) -> Result<Days> {
    let Dates { min, max } = read_dates(table, shaping)?;
    let bounds = [min.unwrap_or(0), max.unwrap_or(LAST_DAY)].map(u64::from);
    let split_at = read_split(table, bounds, &|item| read_day(item).map(u64::from), shaping)?;
    Ok(Days::new(min, max, split_at.map(|day| day as u32)))
}

fn read_timestamps(table: &Table<'_>, shaping: &mut Shaping) -> Result<Timestamps> {
    let second_of = |day: u32, is_end: bool| u64::from(day) * DAY_SECONDS + if is_end { DAY_SECONDS - 1 } else { 0 };
    let read = |item: &Item<'_>| {
        let text = spelling(item);
        let second = parse_date(text.as_bytes()).map(|day| second_of(day, item.name != "min"));
        let second = second.or_else(|| parse_second(text.as_bytes()));
        let second = second.filter(|second| (DAY_SECONDS..second_of(LAST_DAY, false)).contains(second));
        second.ok_or_else(|| item.must_be("a date or a timestamp from 0001-01-02 to 9999-12-30"))
    };
    let first = table.read("min", read)?.unwrap_or(second_of(USUAL_DAYS[0], false));
    let last = table.read("max", read)?.unwrap_or(second_of(USUAL_DAYS[1], true));
    add_bounds(table, [Some(first), Some(last)], shaping)?;
    let split_at = read_split(table, [first, last], &read, shaping)?;
    let splits = split_at.into_iter().chain([second_of(LAST_ODD_OFFSET, true)]).collect();
    let precision = table.read("precision", |precision| precision.number(0, 9))?;
    shaping.add("precision", precision);
    Ok(Timestamps { period: Period { first, last, splits }, precision: precision.map(|decimals| decimals as usize) })
}

type Read<'a> = &'a dyn Fn(&Item<'_>) -> Result<u64>;

fn read_split(table: &Table<'_>, [first, last]: [u64; 2], read: Read, shaping: &mut Shaping) -> Result<Option<u64>> {
    let split_at = table.read("split_at", |item| {
        let split = Some(read(item)?).filter(|&split| first < split && split + 1 < last);
        split.ok_or_else(|| item.must_be("between `min` and `max`, with more than one value on each side"))
    })?;
    shaping.add("split_at", split_at);
    Ok(split_at)
}
