//! The types and functions of `wit/cellveil.wit`, as wasmtime generates them.

use wasmtime::component::{ComponentType, Lower};

pub use self::generated::exports::cellveil::component::engine::{self, *};
pub use self::generated::exports::cellveil::component::{host_gcm, rules};

// The imports are left out: `imports.rs` serves them from the guest's memory, with no copy to wipe.
#[allow(missing_docs, clippy::undocumented_unsafe_blocks)]
mod generated {
    wasmtime::component::bindgen!({
        path: "wit",
        inline: "package cellveil:host;
            world exports {
                export cellveil:component/engine@1.0.0;
                export cellveil:component/rules@1.0.0;
                export cellveil:component/host-gcm@1.0.0;
            }",
        world: "cellveil:host/exports",
        additional_derives: [PartialEq, Eq, Hash],
    });
}

/// The contract lets no list be longer. The component words its own, tighter limits, but a list
/// past this one could exhaust its memory before it has looked.
pub const LARGEST_LIST: usize = 32 << 20;

pub fn admit_value(bytes: usize) -> crate::Result<()> {
    if bytes <= LARGEST_LIST {
        return Ok(());
    }
    Err(crate::Error::new(
        crate::ErrorKind::ValueTooLarge,
        format!("the value or its context has {bytes} bytes, and the limits are 16 MiB and 64 KiB"),
        "split the value, or use a shorter context",
    ))
}

impl From<Error> for crate::Error {
    fn from(error: Error) -> Self {
        let kind = match error.kind {
            ErrorKind::InvalidConfig => crate::ErrorKind::InvalidConfig,
            ErrorKind::UnknownPolicy => crate::ErrorKind::UnknownPolicy,
            ErrorKind::InvalidKey => crate::ErrorKind::InvalidKey,
            ErrorKind::KeyUnavailable => crate::ErrorKind::KeyUnavailable,
            ErrorKind::CheckMismatch => crate::ErrorKind::CheckMismatch,
            ErrorKind::UnknownKeyVersion => crate::ErrorKind::UnknownKeyVersion,
            ErrorKind::DisabledKeyVersion => crate::ErrorKind::DisabledKeyVersion,
            ErrorKind::WrongType => crate::ErrorKind::WrongType,
            ErrorKind::NotPermitted => crate::ErrorKind::NotPermitted,
            ErrorKind::LimitExceeded => crate::ErrorKind::LimitExceeded,
            ErrorKind::InvalidArgument => crate::ErrorKind::InvalidArgument,
            ErrorKind::InvalidValue => crate::ErrorKind::InvalidValue,
            ErrorKind::SmallValue => crate::ErrorKind::SmallValue,
            ErrorKind::ValueTooLarge => crate::ErrorKind::ValueTooLarge,
            ErrorKind::InvalidToken => crate::ErrorKind::InvalidToken,
            ErrorKind::AuthenticationFailed => crate::ErrorKind::AuthenticationFailed,
        };
        Self::new(kind, error.message, error.remedy)
    }
}

/// A `Column` that borrows its data, which spares each batch a copy.
#[derive(Default, ComponentType, Lower)]
#[component(record)]
pub struct ColumnIn<'a> {
    pub data: &'a [u8],
    pub ends: Vec<u32>,
    pub nulls: Vec<u32>,
}

impl ColumnIn<'_> {
    pub fn copied(&self) -> Column {
        Column { data: self.data.to_vec(), ends: self.ends.clone(), nulls: self.nulls.clone() }
    }
}

impl BatchResult {
    /// Whether this is a well-formed answer to a call with so many rows.
    pub fn answers(&self, rows: usize) -> bool {
        let Column { data, ends, nulls } = &self.values;
        ends.len() == rows
            && ends.is_sorted()
            && ends.last().map_or(0, |&end| end as usize) == data.len()
            && nulls.is_sorted()
            && nulls.last().is_none_or(|&row| (row as usize) < rows)
            && self.failures.is_sorted_by(|a, b| a.row < b.row)
            && self.failures.iter().all(|failure| nulls.binary_search(&failure.row).is_ok())
    }
}
