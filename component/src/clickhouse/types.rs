//! Brings what ClickHouse's `toString` makes of a value to the spelling that every engine shares.

use crate::append;
use crate::error::{ErrorKind, Result};
use crate::wit::Column;

/// The types whose text needs no change, by the start of their names.
const AS_TEXT: [&str; 8] = ["String", "FixedString(", "Int", "UInt", "Enum", "UUID", "IPv", "Nothing"];

#[derive(Clone, Copy, PartialEq)]
pub enum Spelling {
    Text,
    Binary,
    /// `toString` drops the zeros at the end of a decimal.
    Decimal {
        scale: usize,
    },
}

impl Spelling {
    /// `name` is the result of `toTypeName`, or `binary`.
    pub fn of(name: &str) -> Result<Self> {
        let bare = name.trim_start_matches("LowCardinality(").trim_start_matches("Nullable(").trim_end_matches(')');
        let scale = bare.strip_prefix("Decimal(").and_then(|rest| rest.split_once(", ")?.1.parse().ok());
        match (bare, scale) {
            (_, Some(scale)) => Ok(Self::Decimal { scale }),
            ("binary", _) => Ok(Self::Binary),
            ("Date" | "Date32", _) => Ok(Self::Text),
            _ if AS_TEXT.iter().any(|start| bare.starts_with(start)) && !bare.starts_with("Interval") => Ok(Self::Text),
            _ => Err(ErrorKind::WrongType.error(
                // An Enum's or a Tuple's parameters could be values.
                format!("it takes no {}", bare.split('(').next().unwrap_or_default()),
                match bare.starts_with("DateTime") {
                    true => "its text depends on a time zone, so pass formatDateTime(column, '%FT%TZ', 'UTC')",
                    false => "cast a float to Decimal, and use arrayMap on the elements of an array",
                },
            )),
        }
    }

    pub fn push(self, text: &[u8], column: &mut Column) {
        let out = &mut column.data;
        if !text.is_empty() {
            append::bytes(out, text);
        }
        if let Self::Decimal { scale: scale @ 1.. } = self
            && text.last().is_some_and(u8::is_ascii_digit)
        {
            let decimals = text.iter().rev().position(|&byte| byte == b'.');
            out.extend(decimals.is_none().then_some(b'.'));
            out.resize(out.len() + scale.saturating_sub(decimals.unwrap_or(0)), b'0');
        }
        column.ends.push(out.len() as u32);
    }
}
