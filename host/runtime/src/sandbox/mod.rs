//! Everything that touches wasmtime. It treats the component as untrusted.

mod calls;
mod clock;
pub mod code_cache;
mod fault;
mod imports;
mod instance;
mod interface;
mod lending;
mod limiter;
mod loans;
pub mod wiped_memory;
pub mod wire;

use std::sync::atomic::AtomicUsize;

pub use clock::Clock;
pub use instance::{Answer, Handle, Instance, Store};
pub use interface::{link, unfit};
pub use lending::Outside;

/// What the instances of one runtime share.
pub struct Template {
    pub linked: interface::Linked,
    pub clock: Clock,
    pub memory_limit: usize,
    pub memory_in_use: AtomicUsize,
}

/// The host's side of one instance.
pub struct HostState {
    imports: imports::Imports,
    limiter: limiter::Limiter,
}
