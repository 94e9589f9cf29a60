//! Key services for every Cellveil host, as plain blocking code over a [`Platform`].
//!
//! Rust hosts link this crate, and the JVM runs it as WebAssembly. No vendor's SDK is used: they need an
//! async runtime, and these few calls must share one policy for time-outs, retries, redirects and allowed
//! hosts. Programs should depend on `cellveil-host`, since this interface may change.

#![deny(unsafe_code)]

mod aws;
mod azure;
mod catalog;
mod ciphertrust;
mod client;
mod databricks;
mod error;
mod gcp;
mod kmip;
#[cfg(target_arch = "wasm32")]
mod module;
mod platform;
mod secret;
mod service;
#[cfg(test)]
mod tests;
mod vault;

pub use aws::AwsCredentials;
pub use azure::PublicKey;
pub use catalog::{keeps_versions, schemes, table_for_component};
pub use client::{Config, Limits, Services, Written, host_of};
pub use error::{Error, ErrorKind, Result, ServiceProblem};
pub use platform::*;
pub use secret::Secret;
pub use service::{Stored, WrappedKey, already_exists};
