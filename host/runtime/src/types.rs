//! The plain types of `wit/cellveil.wit`. wasmtime checks them against the component when it starts.

use wasmtime::component::{ComponentType, Lift, Lower};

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

/// What to do with a value or a token.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, ComponentType, Lower)]
#[component(enum)]
#[repr(u8)]
pub enum Operation {
    /// Value to token.
    #[component(name = "protect")]
    Protect,
    /// Token to value.
    #[component(name = "reveal")]
    Reveal,
    /// Token to masked value. The value itself never leaves the sandbox.
    #[component(name = "reveal-masked")]
    RevealMasked,
}

/// What an open policy may do. The component refuses anything else.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, ComponentType, Lower)]
#[component(enum)]
#[repr(u8)]
pub enum Access {
    /// Everything.
    #[component(name = "full")]
    Full,
    /// Protecting, searching, and being the target of `reprotect`.
    #[component(name = "protect-only")]
    ProtectOnly,
    /// `reveal_masked` alone.
    #[component(name = "masked-only")]
    MaskedOnly,
}

/// Where a secret is kept.
#[derive(Clone, Debug, PartialEq, Eq, Hash, ComponentType, Lift)]
#[component(record)]
pub struct KeyLocation {
    /// The name under `[keys]`; `default` for the key of the built-in policies; empty from `locate`.
    pub name: String,
    /// The reference as the user wrote it, for messages.
    pub reference: String,
    /// Selects the [`KeySource`](crate::KeySource): `env`, `file`, `default` or another prefix.
    pub scheme: String,
    /// What follows the scheme, such as a variable or a path.
    pub path: String,
}

/// What a policy does. It holds no secret.
#[derive(Clone, Debug, PartialEq, Eq, ComponentType, Lift)]
#[component(record)]
pub struct PolicyInfo {
    /// The policy's name.
    pub name: String,
    /// `ff1`, `gcm`, `siv`, `hmac` or `envelope`.
    pub method: String,
    /// The FF1 format, `alphabet` for a custom one; empty for other methods.
    pub format: String,
    /// Where its key is.
    pub key: KeyLocation,
    /// Whether a value gives the same token each time, under one key version.
    pub deterministic: bool,
    /// Whether protecting uses the keyset's primary key, so that rotation changes new tokens.
    #[component(name = "follows-primary")]
    pub follows_primary: bool,
    /// Whether its tokens can be revealed.
    pub reversible: bool,
    /// Whether it has a `mask`.
    #[component(name = "has-mask")]
    pub has_mask: bool,
    /// Whether it has a `check`.
    pub pinned: bool,
    /// Whether it is one of the policies that need no file.
    #[component(name = "built-in")]
    pub built_in: bool,
}

/// An entry of `[columns]`.
#[derive(Clone, Debug, PartialEq, Eq, ComponentType, Lift, Lower)]
#[component(record)]
pub struct ColumnRule {
    /// A column's name or a dotted path.
    pub column: String,
    /// The policy that protects it.
    pub policy: String,
    /// The column that holds each row's context.
    pub context: Option<String>,
    /// The file's `null_values` and the column's own.
    #[component(name = "null-values")]
    pub null_values: Vec<String>,
    /// How text files spell the column: `date_format`, `decimal_mark` and `split`, where set.
    pub options: Vec<(String, String)>,
}

/// How a group sees a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, ComponentType, Lift)]
#[component(enum)]
#[repr(u8)]
pub enum Visibility {
    /// Revealed.
    #[component(name = "clear")]
    Clear,
    /// Revealed through the policy's mask.
    #[component(name = "masked")]
    Masked,
    /// As stored.
    #[component(name = "token")]
    Token,
    /// As NULL.
    #[component(name = "null")]
    Null,
}

/// What one group sees through a [`View`].
#[derive(Clone, Debug, PartialEq, Eq, ComponentType, Lift)]
#[component(record)]
pub struct ViewGroup {
    /// The group's name.
    pub name: String,
    /// From `[groups]`, for engines that know users but no groups.
    pub members: Vec<String>,
    /// Any protected column that is not listed comes as its token.
    pub columns: Vec<(String, Visibility)>,
}

/// An entry of `[views]`.
#[derive(Clone, Debug, PartialEq, Eq, ComponentType, Lift)]
#[component(record)]
pub struct View {
    /// Catalog, schema and name, as far as given, unquoted.
    pub name: Vec<String>,
    /// The table that it reads, in the same form.
    pub table: Vec<String>,
    /// Every column that it shows, in order.
    pub columns: Vec<String>,
    /// Who sees what.
    pub groups: Vec<ViewGroup>,
}

/// One key of a keyset, without its bytes.
#[derive(Clone, Debug, PartialEq, Eq, ComponentType, Lift)]
#[component(record)]
pub struct KeyVersion {
    /// Counts from 1.
    pub version: u32,
    /// Whether policies that follow the primary key protect with this one.
    pub primary: bool,
    /// Whether it may be used at all.
    pub enabled: bool,
    /// 128, 192 or 256.
    pub bits: u32,
    /// In RFC 3339 form; empty for a bare key.
    pub created: String,
    /// Tells keys apart and says nothing else about them.
    pub fingerprint: String,
}
