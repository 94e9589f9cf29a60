//! The types that a policy takes and returns once a column's settings are added to it.

use alloc::format;

use super::result_type;
use crate::cells::{Cells, SqlType};
use crate::config::{MethodSettings, Settings};
use crate::error::{Error, ErrorKind, Result};
use crate::wit::{Operation, ValueType};

impl ValueType {
    pub fn is_binary(self) -> bool {
        matches!(self, Self::Binary)
    }
}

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
    match (operation, input, token_keeps_type(settings, sql_type)?) {
        (Operation::Protect, ValueType::Binary, true) | (Operation::Reveal, ValueType::Binary, true) => Ok(input),
        (Operation::Reveal, ValueType::Text, _) => Ok(ValueType::Binary),
        (_, ValueType::Text, _) | (Operation::Protect, ValueType::Binary, _) | (_, ValueType::Binary, true) => {
            Ok(ValueType::Text)
        }
        (_, ValueType::Binary, false) => Err(wrong_type("its tokens are text", "keep the tokens as text")),
        _ => Err(wrong_type("a column with a `type` is passed as binary or text", "leave `type` out")),
    }
}

fn token_keeps_type(settings: &Settings, sql_type: SqlType) -> Result<bool> {
    let MethodSettings::Ff1(ff1) = &settings.method else { return Ok(false) };
    let (name, formats, remedy) = match sql_type {
        SqlType::Float { .. } => ("floating-point numbers", &["decimal", "integer"][..], "\"decimal\" with a `scale`"),
        SqlType::Uuid => ("UUIDs", &["uuid"][..], "\"uuid\""),
        SqlType::Timestamp(_) => ("timestamps", &["timestamp", "date_shift"][..], "\"timestamp\" or \"date_shift\""),
    };
    let remedy = format!("use format {remedy}, or method \"gcm\" or \"siv\"");
    let has_scale = settings.shaping.iter().any(|setting| setting.starts_with("scale="));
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

#[cold]
fn wrong_type(problem: &str, remedy: &str) -> Error {
    Error::new(ErrorKind::WrongType, problem, remedy)
}
