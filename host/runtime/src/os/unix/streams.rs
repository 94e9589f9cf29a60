//! The names of what the shell has opened.

use std::path::Path;

pub use super::system::{open_paths, real_path, was_standard_input};

/// A name that [`real_path`] follows to the file on standard input.
pub const STANDARD_INPUT: &str = "/dev/stdin";
/// A name that [`real_path`] follows to the file on standard output.
pub const STANDARD_OUTPUT: &str = "/dev/stdout";

pub(in crate::os) fn is_special(path: &Path) -> bool {
    [STANDARD_OUTPUT, "/dev/stderr", "/dev/fd", "/proc"].iter().any(|name| path.starts_with(name))
}
