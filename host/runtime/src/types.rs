//! The plain types. All but `ValueType` are generated from `wit/cellveil.wit`.

pub use crate::sandbox::wire::rules::{Assignment, ColumnUse, Field, Request, SealState, Step, TablePlan as Plan};
use crate::sandbox::wire::{self, DecimalType, IntegerType};
pub use crate::sandbox::wire::{
    Access, ColumnRule, KeyLocation, KeyVersion, Operation, PolicyInfo, View, ViewGroup, Visibility,
};

/// The SQL type of a value or a token. Every type but `Binary` is passed as UTF-8 text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ValueType {
    /// UTF-8.
    Text,
    /// Any bytes.
    Binary,
    /// Decimal digits, after `-` if negative.
    Integer {
        /// 8, 16, 32, 64 or 128.
        bits: u8,
        /// Whether it can be negative.
        signed: bool,
    },
    /// As `Integer`, then `.` and exactly `scale` digits if `scale` is above zero.
    Decimal {
        /// Digits in all.
        precision: u8,
        /// Digits after the point.
        scale: u8,
    },
    /// `YYYY-MM-DD` in the proleptic Gregorian calendar.
    Date,
}

impl From<ValueType> for wire::ValueType {
    fn from(public: ValueType) -> Self {
        match public {
            ValueType::Text => Self::Text,
            ValueType::Binary => Self::Binary,
            ValueType::Integer { bits, signed } => Self::Integer(IntegerType { bits, signed }),
            ValueType::Decimal { precision, scale } => Self::Decimal(DecimalType { precision, scale }),
            ValueType::Date => Self::Date,
        }
    }
}

impl From<wire::ValueType> for ValueType {
    fn from(wire: wire::ValueType) -> Self {
        match wire {
            wire::ValueType::Text => Self::Text,
            wire::ValueType::Binary => Self::Binary,
            wire::ValueType::Integer(IntegerType { bits, signed }) => Self::Integer { bits, signed },
            wire::ValueType::Decimal(DecimalType { precision, scale }) => Self::Decimal { precision, scale },
            wire::ValueType::Date => Self::Date,
        }
    }
}

impl Field {
    /// A column of text in a flat table.
    pub fn text_column(name: impl Into<String>) -> Self {
        Self { path: vec![Step::Name(name.into())], text: true }
    }
}

impl Request {
    /// Asks for nothing beyond the policy file.
    pub fn new(operation: Operation) -> Self {
        let (table, rules, readable, null_values, only, partial) = Default::default();
        Self { operation, table, rules, readable, null_values, only, partial }
    }
}
