//! What Linux does in its own way.

use std::ffi::c_void;
use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, CWD, OFlags, linkat};
use rustix::mm::{Advice, madvise};

use crate::os::Privacy;

pub const CACHES_IN_HOME: &str = ".cache";

/// Makes a file of which even `kill -9` leaves nothing. Not every file system can.
pub fn create_nameless(folder: &Path, privacy: Privacy) -> io::Result<File> {
    let file = super::options(privacy).custom_flags(OFlags::TMPFILE.bits() as i32).open(folder)?;
    // Without /proc the file could never be given its name.
    fs::metadata(link_to(&file))?;
    Ok(file)
}

/// Gives a finished file from [`create_nameless`] a name that must be free.
pub fn give_name(file: &File, name: &Path) -> io::Result<()> {
    Ok(linkat(CWD, link_to(file), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
}

fn link_to(file: &File) -> String {
    format!("/proc/self/fd/{}", file.as_raw_fd())
}

/// The mode's group bits cap what an access list grants.
pub fn has_wider_access_list(_: &File) -> bool {
    false
}

/// Like `Path::canonicalize`, and it follows a descriptor's name to the file that is open there.
pub fn real_path(path: &Path) -> io::Result<PathBuf> {
    path.canonicalize()
}

/// Whether standard input was redirected from this real path, and another file has taken the name since.
pub fn was_standard_input(path: &Path) -> bool {
    let mut unlinked = path.as_os_str().to_owned();
    unlinked.push(" (deleted)");
    fs::read_link("/proc/self/fd/0").is_ok_and(|input| input == unlinked)
}

/// What this process has open, as far as the system tells.
pub fn open_paths() -> Vec<PathBuf> {
    let descriptors = fs::read_dir("/proc/self/fd").into_iter().flatten().flatten();
    descriptors.filter_map(|entry| fs::read_link(entry.path()).ok()).collect()
}

pub fn leave_out_of_core_dumps(start: *mut c_void, length: usize) {
    // SAFETY: this advice changes neither contents nor access, and fails for a range that is not mapped.
    let _ = unsafe { madvise(start, length, Advice::LinuxDontDump) };
}

/// Asks that what has been written go to the disk, and does not wait. A later `sync_all` reports any failure.
pub fn start_writing_out(file: &File) {
    // SAFETY: the descriptor is open, and the call touches none of our memory.
    unsafe { libc::sync_file_range(file.as_raw_fd(), 0, 0, libc::SYNC_FILE_RANGE_WRITE) };
}
