//! The settings that only an `ff1` policy has.

mod edition2;

use core::fmt::Display;

use toml::de::DeValue;

use super::document::{Item, Table};
use super::shaping::Shaping;
use crate::error::Result;
use crate::formats::edition2::{Amounts, Edition2};
use crate::formats::{Alphabet, AsciiText, Characters, Dates, Digits, Keep, Layout, MOST_DIGITS, Numbers, parse_date};
use crate::limits;
use crate::prelude::*;

const FIRST_FORMATS: [&str; 8] = ["digits", "alnum", "text", "email", "card", "integer", "decimal", "date"];
const LATER_FORMATS: [&str; 8] = ["iban", "phone", "ssn", "ip", "uuid", "timestamp", "pattern", "date_shift"];

pub struct Ff1Settings {
    pub format: AnyFormat,
    pub format_name: &'static str,
    /// Its `alphabet` or `pattern`, or else empty.
    pub detail: String,
    pub allow_small: bool,
    pub prefixed: bool,
    /// A `raw` policy's whole tweak.
    pub tweak: Option<Vec<u8>>,
}

pub enum AnyFormat {
    Digits(Box<Digits>),
    AsciiText(Box<AsciiText>),
    Characters(Box<Characters>),
    Numbers(Numbers),
    Dates(Dates),
    Edition2(Box<Edition2>),
}

impl AnyFormat {
    pub fn numbers(&self) -> Option<&Numbers> {
        match self {
            Self::Numbers(numbers) => Some(numbers),
            Self::Edition2(format) if let Edition2::Amounts(Amounts(numbers)) = &**format => Some(numbers),
            _ => None,
        }
    }
}

impl Ff1Settings {
    pub fn parse(table: &Table<'_>, edition: u8, raw: bool, prefixed: bool, shaping: &mut Shaping) -> Result<Self> {
        let format_name = match (table.get("format"), table.get("alphabet")) {
            (Some(format), Some(_)) => {
                return Err(format.error("`format` and `alphabet` are both set", "remove one of the two"));
            }
            (None, Some(_)) => "alphabet",
            (None, None) if table.get("pattern").is_some() => "pattern",
            _ => {
                let format = table.require("format", "\"text\"; or give an `alphabet`")?;
                format.choice(&[FIRST_FORMATS, LATER_FORMATS].concat())?
            }
        };
        refuse_misplaced(table, format_name, edition, raw)?;
        shaping.add("format", Some(format_name));
        // Other tools define what a `raw` token is, so no edition changes it.
        let format = match edition == 1 || raw {
            true => read_first_format(table, format_name, raw, shaping)?,
            false => AnyFormat::Edition2(Box::new(edition2::read_format(table, format_name, shaping)?)),
        };
        let tweak = table.read("tweak_hex", |tweak| {
            let bytes = hex::decode(tweak.text()?).ok().filter(|bytes| bytes.len() <= limits::CONTEXT_BYTES);
            bytes.ok_or_else(|| tweak.must_be("pairs of hex digits, for at most 64 KiB"))
        })?;
        shaping.add("tweak_hex", tweak.as_ref().filter(|tweak| !tweak.is_empty()).map(hex::encode));
        let allow_small = table.read("small_values", |choice| choice.choice(&["refuse", "allow"]))? == Some("allow");
        let detail = table.get("alphabet").or(table.get("pattern")).map_or(Ok(""), |item| item.text())?.into();
        Ok(Self { format, format_name, detail, allow_small, prefixed, tweak })
    }
}

fn read_first_format(table: &Table<'_>, name: &str, raw: bool, shaping: &mut Shaping) -> Result<AnyFormat> {
    let format = read_characters(table, name, raw, shaping)?;
    Ok(match name {
        "integer" | "decimal" => AnyFormat::Numbers(read_numbers(table, name == "decimal", shaping)?),
        "date" => AnyFormat::Dates(read_dates(table, shaping)?),
        "digits" | "card" => AnyFormat::Digits(Box::new(Digits::new(format))),
        "text" | "email" if !format.keeps_characters() => AnyFormat::AsciiText(Box::new(AsciiText(format))),
        _ => AnyFormat::Characters(Box::new(format)),
    })
}

fn refuse_misplaced(table: &Table<'_>, format: &str, edition: u8, raw: bool) -> Result<()> {
    let is_range = matches!(format, "integer" | "decimal" | "date" | "timestamp");
    for entry in &table.entries {
        let is_later = matches!(entry.name, "pattern" | "charset" | "split_at")
            || (entry.name == "format" && LATER_FORMATS.contains(&format));
        if is_later && edition == 1 {
            let what =
                if entry.name == "format" { format!("format \"{format}\"") } else { format!("`{}`", entry.name) };
            return Err(
                entry.error(format!("{what} needs edition 2"), "set edition = 2 in a policy that has no tokens yet")
            );
        }
        let needs = match entry.name {
            "raw" if raw && !matches!(format, "digits" | "alnum" | "alphabet") => {
                "format \"digits\" or \"alnum\", or an `alphabet`"
            }
            "keep_first" | "keep_last" if raw => "a policy without `raw`",
            "keep_first" | "keep_last"
                if is_range || matches!(format, "phone" | "ssn" | "ip" | "uuid" | "date_shift") =>
            {
                "a format of characters, such as \"digits\""
            }
            "tweak_hex" if !raw => "raw = true",
            "encrypt_domain" if format != "email" => "format \"email\"",
            "min" | "max" if !is_range => "format \"integer\", \"decimal\", \"date\" or \"timestamp\"",
            "scale" if format != "decimal" => "format \"decimal\"",
            "pattern" if format != "pattern" => "a policy with no `format` and no `alphabet`",
            "charset" if !matches!(format, "text" | "email") => "format \"text\" or \"email\"",
            "calling_code" if format != "phone" => "format \"phone\"",
            "split_at" if !matches!(format, "date" | "timestamp") => "format \"date\" or \"timestamp\"",
            "precision" if format != "timestamp" => "format \"timestamp\"",
            "max_days" if format != "date_shift" => "format \"date_shift\"",
            _ => continue,
        };
        return Err(entry.error(format!("`{}` needs {needs}", entry.name), "remove it, or change the policy to suit"));
    }
    Ok(())
}

fn read_characters(table: &Table<'_>, format: &str, raw: bool, shaping: &mut Shaping) -> Result<Characters> {
    let mut kept = |name| {
        let count =
            table.read(name, |count| count.number(0, limits::FF1_VALUE_BYTES as u32))?.filter(|&count| count > 0);
        shaping.add(name, count);
        Ok(count.unwrap_or(0) as usize)
    };
    let keep = Keep { first: kept("keep_first")?, last: kept("keep_last")? };
    let encrypt_domain = table.read("encrypt_domain", Item::boolean)?.unwrap_or(false);
    shaping.add("encrypt_domain", encrypt_domain.then_some(true));
    shaping.add("alphabet", table.read("alphabet", Item::text)?);
    let plain = if raw { Layout::Raw } else { Layout::Plain };
    let (alphabet, layout) = match format {
        "digits" => (Some(Alphabet::digits()), plain),
        "alnum" => (Some(Alphabet::alphanumeric()), plain),
        "card" => (Some(Alphabet::digits()), Layout::Card),
        "text" => (None, plain),
        "email" => (None, Layout::Email { encrypt_domain }),
        _ => (table.read("alphabet", read_alphabet)?, plain),
    };
    Ok(Characters::new(alphabet, layout, keep))
}

fn read_alphabet(item: &Item<'_>) -> Result<Alphabet> {
    let characters: Vec<char> = item.text()?.chars().collect();
    if !(2..=limits::ALPHABET_CHARS).contains(&characters.len()) {
        return Err(item.must_be(&format!("2 to {} characters", limits::ALPHABET_CHARS)));
    }
    Alphabet::new(characters).map_err(|place| {
        item.error(
            format!("character {place} of `alphabet` repeats an earlier one"),
            "list each character once; a-z is not a range",
        )
    })
}

fn read_numbers(table: &Table<'_>, is_decimal: bool, shaping: &mut Shaping) -> Result<Numbers> {
    let bounds = ["min", "max"].map(|name| table.get(name).map(|bound| (bound, spelling(&bound))));
    let written = bounds.iter().flatten().filter_map(|(_, text)| Some(text.split_once('.')?.1.len())).max();
    let stated = table.read("scale", |scale| scale.number(0, MOST_DIGITS as u32))?.map(|scale| scale as usize);
    let scale = if is_decimal { stated.or(written) } else { Some(0) };
    let [min, max] = bounds.map(|bound| {
        let Some((item, text)) = bound else { return Ok(None) };
        let scale =
            scale.ok_or_else(|| item.error("a bound needs the number of decimals", "add `scale`, as in scale = 2"))?;
        let wanted =
            || item.must_be(&format!("a number of at most {MOST_DIGITS} digits, with at most {scale} decimals"));
        units(&text, scale).map(Some).ok_or_else(wanted)
    });
    let (min, max) = (min?, max?);
    add_bounds(table, [min, max], shaping)?;
    shaping.add("scale", scale.filter(|_| is_decimal));
    Ok(Numbers { is_decimal, scale, min, max })
}

fn read_dates(table: &Table<'_>, shaping: &mut Shaping) -> Result<Dates> {
    let (min, max) = (table.read("min", read_day)?, table.read("max", read_day)?);
    add_bounds(table, [min, max], shaping).map(|()| Dates { min, max })
}

fn read_day(bound: &Item<'_>) -> Result<u32> {
    parse_date(spelling(bound).as_bytes()).ok_or_else(|| bound.must_be("a date, as in 1900-01-01"))
}

fn add_bounds(table: &Table<'_>, [min, max]: [Option<impl Ord + Display>; 2], shaping: &mut Shaping) -> Result<()> {
    if max.is_some() && min >= max {
        let item = table.get("max").or(table.get("min")).unwrap_or(table.item);
        return Err(item.error("\"max\" must be above `min`", "correct it as docs/policies.md describes"));
    }
    shaping.add("min", min);
    shaping.add("max", max);
    Ok(())
}

/// A bound as written, in quotes or not, so that no float ever rounds it.
fn spelling(bound: &Item<'_>) -> String {
    match bound.value() {
        DeValue::String(text) => text.to_string(),
        _ => bound.source().replace('_', ""),
    }
}

/// A number in units of its `scale`th decimal.
fn units(text: &str, scale: usize) -> Option<i128> {
    let (whole, decimals) = text.split_once('.').unwrap_or((text, ""));
    let zeros = "0".repeat(scale.checked_sub(decimals.len())?);
    let units: i128 = format!("{whole}{decimals}{zeros}").parse().ok()?;
    let has_digit = whole.ends_with(|last: char| last.is_ascii_digit());
    (has_digit && scale <= MOST_DIGITS && units.unsigned_abs() < 10u128.pow(MOST_DIGITS as u32)).then_some(units)
}
