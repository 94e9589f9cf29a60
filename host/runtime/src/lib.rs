//! Protects and reveals column values by running the Cellveil component in wasmtime.
//!
//! The component makes every decision that shapes a token. This crate moves bytes in and out of it,
//! fetches its keys, and keeps it inside limits of time and memory.
//!
//! Items that this reference hides are for Cellveil's own command line, and may change.
//!
//! ```no_run
//! use cellveil_host::{Access, Cellveil};
//!
//! # fn main() -> cellveil_host::Result<()> {
//! let cellveil = Cellveil::builder().config_file("cellveil.toml").build()?;
//! let cards = cellveil.open("card", Access::Full)?;
//! let token = cards.protect("4111 1111 1111 1111")?;
//! assert_eq!(cards.reveal(&token)?, "4111 1111 1111 1111");
//! # Ok(())
//! # }
//! ```

#![warn(missing_docs)]

#[doc(hidden)]
pub mod audit;
mod batch;
mod builder;
mod cellveil;
mod column;
mod file_keys;
mod key_changes;
mod keys;
mod per_process;
mod policy;
mod pool;
mod rules;
mod runtime;
mod sandbox;
mod services;
mod types;
pub mod versions;

pub use batch::{Batch, Failure};
pub use builder::CellveilBuilder;
pub use cellveil::Cellveil;
#[doc(hidden)]
pub use cellveil_services::AwsCredentials;
pub use cellveil_services::{Error, ErrorKind, Result, Secret, ServiceProblem};
pub use column::Column;
#[doc(hidden)]
pub use file_keys::MasterKey;
pub use keys::KeySource;
pub use policy::Policy;
pub use runtime::{Runtime, RuntimeBuilder};
pub use types::{
    Access, Assignment, ColumnRule, ColumnUse, Field, KeyLocation, KeyVersion, Operation, Plan, PolicyInfo, Request,
    SealState, Step, ValueType, View, ViewGroup, Visibility,
};

/// Locks a mutex whose contents stay consistent even if a holder panicked.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
