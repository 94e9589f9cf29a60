//! All that differs from one operating system to the next. `unix` and `windows` offer the same items, and `unix`
//! documents them. A system that cannot keep a promise refuses, with [`io::ErrorKind::Unsupported`].

#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

use std::io;
use std::path::Path;

#[cfg(unix)]
pub use unix::{files::*, memory, process::*, streams::*};
#[cfg(windows)]
pub use windows::{files::*, memory, process::*, streams::*};

/// A temporary name starts with this.
pub const TEMPORARY_PREFIX: &str = ".cellveil-";
/// A temporary name ends with this.
pub const TEMPORARY_SUFFIX: &str = ".tmp";

/// Who may read a new file or folder.
#[derive(Clone, Copy, PartialEq)]
pub enum Privacy {
    /// Whoever the system's defaults allow.
    Ordinary,
    /// Mode 0600, and 0700 for folders; on Windows, an access list that names this user alone.
    OwnerOnly,
}

/// Calls `create` with a fresh hidden name in `folder`. Dropping the result removes a file of that name.
pub fn with_temporary_name<T>(
    folder: &Path,
    create: impl FnMut(&Path) -> io::Result<T>,
) -> io::Result<tempfile::NamedTempFile<T>> {
    tempfile::Builder::new().prefix(TEMPORARY_PREFIX).suffix(TEMPORARY_SUFFIX).make_in(folder, create)
}

/// Makes a folder and those above it, as far as they are missing.
pub fn create_folders(path: &Path, privacy: Privacy) -> io::Result<()> {
    let missing: Vec<_> = path.ancestors().take_while(|path| !path.as_os_str().is_empty() && !path.is_dir()).collect();
    missing.into_iter().rev().try_for_each(|path| match create_folder(path, privacy) {
        // Another process was quicker.
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists && path.is_dir() => Ok(()),
        // A caller would take this to be about the file that it means to put there.
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Err(io::ErrorKind::NotADirectory.into()),
        created => created,
    })
}

/// Whether the path names a device, a pipe or a file that the shell opened, none of which may be replaced.
pub fn is_stream(path: &Path) -> bool {
    is_special(path) || path.metadata().is_ok_and(|facts| !facts.is_file())
}
