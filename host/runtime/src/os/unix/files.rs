//! Files that only their owner can read, that appear whole, and that survive a power cut.

use std::fs::{self, DirBuilder, File, Metadata};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, fchown};
use std::path::Path;

use rustix::fs::{CWD, Mode, OFlags, RenameFlags, openat, renameat_with};

use super::system::has_wider_access_list;
pub use super::system::{create_nameless, give_name, start_writing_out};
use crate::os::Privacy;

/// Whether `File::try_lock` works on a folder.
pub const CAN_LOCK_FOLDERS: bool = true;

/// Makes a file under a name that must be free.
pub fn create_file(path: &Path, privacy: Privacy) -> io::Result<File> {
    let file = super::options(privacy).create_new(true).open(path)?;
    if privacy == Privacy::OwnerOnly && has_wider_access_list(&file) {
        return fs::remove_file(path).and(Err(inherits_access()));
    }
    Ok(file)
}

/// Makes a folder under a name that must be free. A file in it is private only if it is made so itself.
pub fn create_folder(path: &Path, privacy: Privacy) -> io::Result<()> {
    DirBuilder::new().mode(if privacy == Privacy::OwnerOnly { 0o700 } else { 0o777 }).create(path)
}

fn inherits_access() -> io::Error {
    io::Error::new(io::ErrorKind::Unsupported, "its folder passes on an access list, so others might read it")
}

/// Gives `file` the owner of `old`, so that a service can still read its key after root has rotated it.
pub fn keep_owner(file: &File, old: &Path) -> io::Result<()> {
    let old = old.metadata()?;
    if file.metadata()?.uid() == old.uid() { Ok(()) } else { fchown(file, Some(old.uid()), Some(old.gid())) }
}

/// Makes new names in `folder` survive a power cut, where the file system can.
pub fn sync_folder(folder: &Path) -> io::Result<()> {
    match File::open(folder)?.sync_all() {
        Err(error) if matches!(error.kind(), io::ErrorKind::Unsupported | io::ErrorKind::InvalidInput) => Ok(()),
        result => result,
    }
}

/// Swaps two folders in one step.
pub fn exchange(one: &Path, other: &Path) -> io::Result<()> {
    Ok(renameat_with(CWD, one, CWD, other, RenameFlags::EXCHANGE)?)
}

/// A number that changes when another file takes the name.
pub fn identity(file: &Metadata) -> u64 {
    file.ino()
}

/// A folder to which this user alone can write. It is checked on an open descriptor, which cannot be swapped.
pub struct TrustedFolder(File);

impl TrustedFolder {
    /// Makes the folder if need be.
    pub fn open(path: &Path) -> Option<Self> {
        crate::os::create_folders(path, Privacy::OwnerOnly).ok()?;
        File::open(path).ok().filter(is_trusted).map(Self)
    }

    /// Opens an entry, if it is no link and this user alone can write to it.
    pub fn entry(&self, name: &str) -> Option<File> {
        let flags = OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
        openat(&self.0, name, flags, Mode::empty()).ok().map(File::from).filter(is_trusted)
    }
}

fn is_trusted(file: &File) -> bool {
    let is_ours = |facts: Metadata| facts.uid() == rustix::process::geteuid().as_raw() && facts.mode() & 0o022 == 0;
    file.metadata().is_ok_and(is_ours) && !has_wider_access_list(file)
}
