//! The Cellveil component: every decision that shapes a token.
//!
//! `docs/format.md` specifies what this code computes. On the JVM each wasm function becomes one
//! method, which HotSpot compiles only below 8,000 bytecodes: hence `#[inline(never)]` on the
//! stages of a hot path and `#[cold]` on whatever words an error.

#![cfg_attr(target_arch = "wasm32", no_std)]
// ClickHouse's functions use only a part of the crate.
#![cfg_attr(feature = "clickhouse", allow(dead_code, unused_imports))]

#[macro_use]
extern crate alloc;

mod aead;
#[cfg(not(feature = "clickhouse"))]
mod api;
mod append;
mod block_cipher;
mod cells;
#[cfg(feature = "clickhouse")]
mod clickhouse;
mod column;
mod config;
mod error;
mod ff1;
mod formats;
// Only hosts use the rest of the table.
#[allow(dead_code)]
mod functions;
mod gathered;
mod key_text;
mod keyset;
mod limits;
mod methods;
mod normalize;
mod policy;
mod prelude;
mod random;
mod record;
mod rules;
#[cfg(target_arch = "wasm32")]
mod runtime;
mod suggestion;
#[cfg(test)]
mod tests;
mod text_file;
mod wrapping;

// The generated `unsafe` blocks are wit-bindgen's to justify.
#[allow(clippy::undocumented_unsafe_blocks, clippy::too_many_arguments)]
mod bindings {
    #[cfg(not(feature = "portable"))]
    wit_bindgen::generate!({ path: "../wit", world: "cellveil", generate_all, std_feature });
    #[cfg(feature = "portable")]
    wit_bindgen::generate!({ path: "../wit", world: "cellveil-portable", generate_all, std_feature });

    #[cfg(not(feature = "clickhouse"))]
    use crate::api::Component;
    #[cfg(not(feature = "clickhouse"))]
    export!(Component with_types_in self);
}

use bindings::exports::cellveil::component::{
    engine as wit, host_gcm as wit_host_gcm, numbers as wit_numbers, rules as wit_rules,
};
use wit::Operation;
