//! What macOS does in its own way.

use std::ffi::{OsString, c_int, c_void};
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use rustix::fs::{CWD, CloneFlags, fclonefileat, fstat, getpath};

use crate::os::{Privacy, create_file, with_temporary_name};

pub const CACHES_IN_HOME: &str = "Library/Caches";

const ACL_TYPE_EXTENDED: c_int = 0x100;

unsafe extern "C" {
    fn acl_get_fd_np(descriptor: c_int, kind: c_int) -> *mut c_void;
    fn acl_free(list: *mut c_void) -> c_int;
}

/// The file loses its name while it is empty, and is later cloned to its new one.
pub fn create_nameless(folder: &Path, privacy: Privacy) -> io::Result<File> {
    let (file, name) = with_temporary_name(folder, |path| create_file(path, privacy))?.into_parts();
    name.close()?;
    // Only some file systems clone, which must be known before anything is written.
    with_temporary_name(folder, |path| give_name(&file, path))?;
    Ok(file)
}

pub fn give_name(file: &File, name: &Path) -> io::Result<()> {
    Ok(fclonefileat(file, CWD, name, CloneFlags::empty())?)
}

/// An access list overrides the mode, so any at all counts.
pub fn has_wider_access_list(file: &File) -> bool {
    // SAFETY: the descriptor is open, and the list, if there is one, is ours to free.
    unsafe {
        let list = acl_get_fd_np(file.as_raw_fd(), ACL_TYPE_EXTENDED);
        if !list.is_null() {
            acl_free(list);
        }
        !list.is_null()
    }
}

/// The entries of /dev/fd are not links.
pub fn real_path(path: &Path) -> io::Result<PathBuf> {
    let path = path.canonicalize()?;
    let number = path.strip_prefix("/dev/fd").ok().and_then(|name| name.to_str()?.parse().ok());
    match number.filter(|_| path.is_file()) {
        // SAFETY: its entry shows that the descriptor is open, and it is only asked for its path.
        Some(number) => path_of(unsafe { BorrowedFd::borrow_raw(number) }),
        None => Ok(path),
    }
}

pub fn was_standard_input(path: &Path) -> bool {
    let input = io::stdin();
    fstat(&input).is_ok_and(|facts| facts.st_nlink == 0) && path_of(input.as_fd()).is_ok_and(|last| last == path)
}

fn path_of(descriptor: BorrowedFd) -> io::Result<PathBuf> {
    Ok(OsString::from_vec(getpath(descriptor)?.into_bytes()).into())
}

/// It serves to recognise the lock of `flock FOLDER cellveil …`, and macOS has no such command.
pub fn open_paths() -> Vec<PathBuf> {
    Vec::new()
}

/// macOS has no way to, and writes no core dumps unless it is told to.
pub fn leave_out_of_core_dumps(_: *mut c_void, _: usize) {}

/// macOS has no call for this.
pub fn start_writing_out(_: &File) {}
