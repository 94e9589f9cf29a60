//! Which SQL types a policy takes, and which it returns.

use super::{MethodSettings, Settings};
use crate::cells::{Cells, SqlType};
use crate::error::{Error, ErrorKind, Result};
use crate::formats::Numbers;
use crate::wit::{DecimalType, IntegerType, Operation, ValueType};

impl ValueType {
    pub fn is_binary(self) -> bool {
        matches!(self, Self::Binary)
    }
}

#[inline(never)]
pub fn result_type(settings: &Settings, operation: Operation, input: ValueType) -> Result<ValueType> {
    require_operation(settings, operation)?;
    match (operation, token_keeps_type(settings, input)?) {
        (Operation::Protect | Operation::Reveal, true) => Ok(input),
        (Operation::Protect, false) | (Operation::RevealMasked, true) => Ok(ValueType::Text),
        (_, false) => Err(wrong_type(
            "its tokens are text, and one held as a number or a date may have lost a leading zero",
            "cast the column to text, and keep tokens so; only the formats \"integer\", \"decimal\" and \"date\" give typed ones",
        )),
    }
}

/// As `result_type`, once a column's settings are added to the policy.
pub fn column_result_type(
    settings: &Settings,
    cells: Option<&Cells>,
    operation: Operation,
    input: ValueType,
) -> Result<ValueType> {
    let Some(cells) = cells.filter(|cells| !cells.holds_one_text()) else {
        return result_type(settings, operation, input);
    };
    result_type(settings, operation, ValueType::Text)?;
    let is_text = matches!(input, ValueType::Text);
    let Some(sql_type) = cells.sql_type.filter(|_| cells.list.is_none() && cells.field.is_none()) else {
        let holds_no_list = || wrong_type("only text can hold a list or JSON", "take `split` out of the column's rule");
        return if is_text && cells.sql_type.is_none() { Ok(input) } else { Err(holds_no_list()) };
    };
    match (operation, input, token_keeps_sql_type(settings, sql_type)?) {
        (Operation::Protect, ValueType::Binary, true) | (Operation::Reveal, ValueType::Binary, true) => Ok(input),
        (Operation::Reveal, ValueType::Text, _) => Ok(ValueType::Binary),
        (_, ValueType::Text, _) | (Operation::Protect, ValueType::Binary, _) | (_, ValueType::Binary, true) => {
            Ok(ValueType::Text)
        }
        (_, ValueType::Binary, false) => Err(wrong_type("its tokens are text", "keep the tokens as text")),
        _ => Err(wrong_type("a column with a `type` is passed as binary or text", "leave `type` out")),
    }
}

#[inline(always)]
pub fn require_operation(settings: &Settings, operation: Operation) -> Result<()> {
    let possible = match operation {
        Operation::Protect => true,
        Operation::Reveal => settings.method.is_reversible(),
        Operation::RevealMasked => settings.mask.is_some(),
    };
    if possible { Ok(()) } else { Err(impossible(settings)) }
}

#[cold]
#[inline(never)]
fn impossible(settings: &Settings) -> Error {
    let (problem, remedy) = match settings.method.is_reversible() {
        true => ("it has no mask", "add one to the policy, such as mask = { show_last = 4 }"),
        false => ("method \"hmac\" is one-way", "keep the value in a \"gcm\" column beside this one, and reveal that"),
    };
    ErrorKind::NotPermitted.error(problem, remedy)
}

fn token_keeps_type(settings: &Settings, input: ValueType) -> Result<bool> {
    let well_formed = match input {
        ValueType::Text | ValueType::Binary => return Ok(true),
        ValueType::Integer(IntegerType { bits, .. }) => bits >= 8 && bits.is_power_of_two(),
        ValueType::Decimal(DecimalType { precision, scale }) => precision > 0 && scale <= precision,
        ValueType::Date => true,
    };
    if !well_formed {
        return Err(ErrorKind::InvalidArgument.error("no such type exists", "see `value-type` in the WIT file"));
    }
    let MethodSettings::Ff1(ff1) = &settings.method else { return Ok(false) };
    if let Some(numbers) = ff1.format.numbers() {
        return match input {
            ValueType::Date => Err(wrong_type("its format takes no dates", "use format \"date\"")),
            _ if ff1.prefixed => Ok(false),
            _ => require_tokens_fit(numbers, input).map(|()| true),
        };
    }
    match (ff1.format_name, input) {
        ("date" | "date_shift", ValueType::Date) => Ok(!ff1.prefixed),
        ("timestamp" | "iban" | "ip" | "uuid" | "ssn" | "phone", ValueType::Date) => {
            Err(wrong_type("its format takes no dates", "use format \"date\""))
        }
        (format @ ("date" | "date_shift" | "timestamp" | "iban" | "ip" | "uuid"), _) => {
            Err(wrong_type(&format!("format \"{format}\" takes no numbers"), "use format \"integer\" or \"decimal\""))
        }
        _ => Ok(false),
    }
}

fn token_keeps_sql_type(settings: &Settings, sql_type: SqlType) -> Result<bool> {
    let MethodSettings::Ff1(ff1) = &settings.method else { return Ok(false) };
    let (name, formats, remedy) = match sql_type {
        SqlType::Float { .. } => ("floating-point numbers", &["decimal", "integer"][..], "\"decimal\" with a `scale`"),
        SqlType::Uuid => ("UUIDs", &["uuid"][..], "\"uuid\""),
        SqlType::Timestamp(_) => ("timestamps", &["timestamp", "date_shift"][..], "\"timestamp\" or \"date_shift\""),
    };
    let remedy = format!("use format {remedy}, or method \"gcm\" or \"siv\"");
    let has_scale = ff1.format.numbers().is_some_and(|numbers| numbers.scale.is_some());
    match ff1.format_name {
        // A float keeps no zeros at its end, so its token would lose digits.
        "decimal" if formats[0] == "decimal" && !has_scale => {
            Err(wrong_type("without a `scale` it takes no floating-point numbers", &remedy))
        }
        format if formats.contains(&format) => Ok(!ff1.prefixed),
        "text" | "digits" | "alphabet" | "pattern" => Ok(false),
        format => Err(wrong_type(&format!("format \"{format}\" takes no {name}"), &remedy)),
    }
}

fn require_tokens_fit(numbers: &Numbers, input: ValueType) -> Result<()> {
    let encrypted = numbers.scale.unwrap_or(0) as u32;
    let (decimals, whole_digits) = match input {
        ValueType::Decimal(DecimalType { precision, scale }) => (u32::from(scale), Some(u32::from(precision - scale))),
        _ => (0, None),
    };
    if decimals > 0 && !numbers.is_decimal {
        return Err(wrong_type("format \"integer\" takes no decimals", "use format \"decimal\""));
    }
    if decimals < encrypted {
        let problem = format!("its tokens have {encrypted} decimals, and the type has {decimals}");
        return Err(wrong_type(&problem, "cast the column to a DECIMAL with that scale"));
    }
    if whole_digits == Some(0) && encrypted == 0 {
        let remedy = format!("set scale = {decimals} in the policy");
        return Err(wrong_type("the type has no digit before the point, and a token may have one", &remedy));
    }

    let (Some(min), Some(max)) = (numbers.min, numbers.max) else { return Ok(()) };
    let (least, most) = match input {
        ValueType::Integer(IntegerType { bits, signed: true }) => {
            (i128::MIN >> (128 - bits), i128::MAX >> (128 - bits))
        }
        ValueType::Integer(IntegerType { bits, .. }) => (0, i128::MAX >> 127u8.saturating_sub(bits)),
        _ => {
            let most = 10i128.saturating_pow(whole_digits.unwrap_or(0) + encrypted) - 1;
            (-most, most)
        }
    };
    if min < least || max > most {
        return Err(wrong_type(
            "a token between its `min` and `max` may not fit the type",
            "cast the column to a wider type",
        ));
    }
    Ok(())
}

#[cold]
fn wrong_type(problem: &str, remedy: &str) -> Error {
    ErrorKind::WrongType.error(problem, remedy)
}
