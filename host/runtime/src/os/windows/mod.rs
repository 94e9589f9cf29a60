//! Windows.
#![allow(missing_docs, clippy::missing_safety_doc, reason = "`unix` documents each item")]

mod access;
pub mod files;
pub mod memory;
pub mod process;
pub mod streams;

use std::ffi::OsString;
use std::io;
use std::os::windows::ffi::{OsStrExt, OsStringExt};
use std::os::windows::io::{AsRawHandle, BorrowedHandle};
use std::path::{Path, PathBuf};

use windows_sys::Win32::Storage::FileSystem::GetFinalPathNameByHandleW;

/// In UTF-16 units, with the closing zero.
const LONGEST_PATH: usize = 1 << 15;

/// Most calls return zero when they fail.
fn check(outcome: i32) -> io::Result<()> {
    if outcome == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

fn unsupported(reason: &str) -> io::Error {
    io::Error::new(io::ErrorKind::Unsupported, reason)
}

/// The path as the system takes it, whatever its length. Its folder must exist.
fn wide(path: &Path) -> io::Result<Vec<u16>> {
    let path = std::path::absolute(path)?;
    let (folder, name) = path.parent().zip(path.file_name()).ok_or(io::ErrorKind::InvalidFilename)?;
    let mut units: Vec<u16> = folder.canonicalize()?.join(name).as_os_str().encode_wide().collect();
    if units.contains(&0) {
        return Err(io::ErrorKind::InvalidFilename.into());
    }
    units.push(0);
    Ok(units)
}

fn path_of(file: BorrowedHandle) -> io::Result<PathBuf> {
    let mut units = vec![0; LONGEST_PATH];
    // SAFETY: the handle is open, and the buffer has the length that is given.
    let length = unsafe { GetFinalPathNameByHandleW(file.as_raw_handle(), units.as_mut_ptr(), LONGEST_PATH as u32, 0) };
    check(length as i32)?;
    Ok(OsString::from_wide(units.get(..length as usize).ok_or(io::ErrorKind::InvalidFilename)?).into())
}
