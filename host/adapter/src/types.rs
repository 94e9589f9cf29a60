//! The types of an engine's values, and how the component is told of them.

use std::borrow::Cow;

use cellveil_host::ValueType;

/// All but `Plain` cross as their little-endian bytes, which the component spells.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SqlType {
    Plain(ValueType),
    Double,
    Float,
    /// Its bytes are in the order in which it is written.
    Uuid,
    /// Ticks since 1970: of UTC if it is `zoned`, or else of no zone.
    Timestamp {
        unit: Unit,
        zoned: bool,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unit {
    Seconds,
    Milliseconds,
    Microseconds,
    Nanoseconds,
}

impl Unit {
    pub const ALL: [Self; 4] = [Self::Seconds, Self::Milliseconds, Self::Microseconds, Self::Nanoseconds];

    pub fn name(self) -> &'static str {
        match self {
            Self::Seconds => "s",
            Self::Milliseconds => "ms",
            Self::Microseconds => "us",
            Self::Nanoseconds => "ns",
        }
    }
}

impl SqlType {
    pub const TEXT: Self = Self::Plain(ValueType::Text);
    pub const BINARY: Self = Self::Plain(ValueType::Binary);

    pub fn value_type(self) -> ValueType {
        match self {
            Self::Plain(plain) => plain,
            _ => ValueType::Binary,
        }
    }

    pub fn is_plain(self) -> bool {
        matches!(self, Self::Plain(_))
    }

    /// What to open in place of `name` for values of this type.
    pub fn policy(self, name: &str) -> Cow<'_, str> {
        Cow::Owned(match self {
            Self::Plain(_) => return Cow::Borrowed(name),
            Self::Double => format!(r#"{name} {{ type = "double" }}"#),
            Self::Float => format!(r#"{name} {{ type = "float" }}"#),
            Self::Uuid => format!(r#"{name} {{ type = "uuid" }}"#),
            Self::Timestamp { unit, zoned } => {
                let kind = if zoned { "timestamp" } else { "timestamp_ntz" };
                format!(r#"{name} {{ type = "{kind}", unit = "{}" }}"#, unit.name())
            }
        })
    }
}
