//! What the standard library's prelude would give, as the component has only `alloc`.

pub use alloc::boxed::Box;
pub use alloc::string::{String, ToString};
pub use alloc::vec::Vec;
