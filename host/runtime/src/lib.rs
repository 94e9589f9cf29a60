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
//!
//! # Tables
//!
//! [`Cellveil::plan`] applies the column rules of a version 2 file to a table's fields. Open each
//! assignment's policy with its `settings` after the name. [`versions`] serves a table that has a
//! version column, and [`Cellveil::take_notes`] returns the warnings for you to show.
//!
//! # Keys
//!
//! A key is fetched once for each [`Cellveil`] and process, however many threads ask. The first call
//! after `refresh_seconds` fetches it again, while other threads go on with the key in hand. So does a
//! token of an unknown version, though not within five seconds of such a fetch that found nothing new.
//!
//! A [`KeySource`] of your own sets its own time-outs, and marks a denial with [`Error::with_problem`],
//! which drops the cached key. A keyset in a file is written atomically, follows symbolic links, and
//! never loses a version. Its writers take turns, and wait up to 30 seconds for theirs.
//!
//! # The sandbox
//!
//! Each call borrows an instance from a pool, which grows to the number of threads that call at once.
//! An instance reserves about 4 GiB of address space and uses a few MiB. When it is dropped, its memory
//! and its AES keys are wiped, and on Linux that memory is left out of core dumps. Your own [`Column`]s
//! and strings are not wiped, and neither are the buffers of the HTTP and TLS libraries.
//!
//! A forked child may go on using a [`Cellveil`]. It starts new instances, so it never repeats its
//! parent's nonces. Nothing can tell that a whole machine was restored from a snapshot, so build the
//! [`Cellveil`] after the restore.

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
#[doc(hidden)]
pub mod os;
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
