//! Linux and macOS.

pub mod files;
pub mod memory;
pub mod process;
pub mod streams;

#[cfg(target_os = "linux")]
mod linux;
#[cfg(target_os = "macos")]
mod macos;

use std::fs::OpenOptions;
use std::os::unix::fs::OpenOptionsExt;

#[cfg(target_os = "linux")]
use linux as system;
#[cfg(target_os = "macos")]
use macos as system;

use super::Privacy;

#[cfg(not(any(target_os = "linux", target_os = "macos")))]
compile_error!("Cellveil builds for Linux, macOS and Windows; to add a system, give it a file like os/unix/linux.rs");

fn options(privacy: Privacy) -> OpenOptions {
    let mut options = OpenOptions::new();
    options.read(true).write(true).mode(if privacy == Privacy::OwnerOnly { 0o600 } else { 0o666 });
    options
}
