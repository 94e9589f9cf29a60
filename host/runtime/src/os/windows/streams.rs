//! The names of what the shell has opened.

use std::io;
use std::os::windows::io::AsHandle;
use std::path::{Component, Path, PathBuf, Prefix};

use super::path_of;

pub const STANDARD_INPUT: &str = "CONIN$";
pub const STANDARD_OUTPUT: &str = "CONOUT$";

/// Such as `NUL` and `\\.\pipe\NAME`.
pub(in crate::os) fn is_special(path: &Path) -> bool {
    let path = std::path::absolute(path).unwrap_or_default();
    matches!(path.components().next(), Some(Component::Prefix(start)) if matches!(start.kind(), Prefix::DeviceNS(_)))
}

pub fn real_path(path: &Path) -> io::Result<PathBuf> {
    match path.to_str() {
        Some(STANDARD_INPUT) => path_of(io::stdin().as_handle()),
        Some(STANDARD_OUTPUT) => path_of(io::stdout().as_handle()),
        _ => path.canonicalize(),
    }
}

/// A shell holds the file in a way that keeps others from replacing it.
pub fn was_standard_input(_: &Path) -> bool {
    false
}

pub fn open_paths() -> Vec<PathBuf> {
    Vec::new()
}
