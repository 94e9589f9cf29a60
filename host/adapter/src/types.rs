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
    /// Parquet's instant in nanoseconds, which needs 16 bytes.
    Int96,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unit {
    Seconds,
    Milliseconds,
    Microseconds,
    Nanoseconds,
}

impl Unit {
    const ALL: [Self; 4] = [Self::Seconds, Self::Milliseconds, Self::Microseconds, Self::Nanoseconds];

    fn name(self) -> &'static str {
        ["s", "ms", "us", "ns"][self as usize]
    }

    pub fn in_a_second(self) -> i64 {
        1_000_i64.pow(self as u32)
    }
}

impl SqlType {
    pub const TEXT: Self = Self::Plain(ValueType::Text);
    pub const VERSION: Self = Self::Plain(ValueType::Integer { bits: 32, signed: true });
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

    /// The type that `policy` gives this name and unit.
    pub fn named(name: &str, unit: &str) -> Option<Self> {
        let timestamps = Unit::ALL.into_iter().filter(|known| known.name() == unit);
        let timestamps = timestamps.flat_map(|unit| [true, false].map(|zoned| Self::Timestamp { unit, zoned }));
        timestamps.chain([Self::Double, Self::Float, Self::Uuid]).find(|known| known.name() == name)
    }

    fn name(self) -> &'static str {
        match self {
            Self::Plain(_) => "",
            Self::Double => "double",
            Self::Float => "float",
            Self::Uuid => "uuid",
            Self::Timestamp { zoned: false, .. } => "timestamp_ntz",
            Self::Timestamp { .. } | Self::Int96 => "timestamp",
        }
    }

    /// What to open in place of `name` for values of this type.
    pub fn policy(self, name: &str) -> Cow<'_, str> {
        let rest = match self {
            Self::Plain(_) => return Cow::Borrowed(name),
            Self::Timestamp { unit, .. } => format!(r#", unit = "{}""#, unit.name()),
            Self::Int96 => r#", unit = "ns", wide = true"#.to_owned(),
            _ => String::new(),
        };
        Cow::Owned(format!(r#"{name} {{ type = "{}"{rest} }}"#, self.name()))
    }
}
