//! A file that appears whole or not at all.
//!
//! Even `kill -9` leaves nothing of it until it is complete. On a file system that cannot promise this, it has a
//! hidden name.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use cellveil_host::os::{self, Privacy};

use super::leftovers::Leftover;
use super::parent_of;
use crate::error::{Error, Result};

/// A long file goes to the disk in steps of this size, so that publishing waits only for the last.
const WRITE_OUT_BYTES: usize = 8 << 20;

pub struct StagedFile {
    pub file: File,
    name: Option<Leftover>,
    waiting_bytes: usize,
}

impl StagedFile {
    pub fn create(folder: &Path, privacy: Privacy) -> io::Result<Self> {
        if let Ok(file) = os::create_nameless(folder, privacy) {
            return Ok(Self { file, name: None, waiting_bytes: 0 });
        }
        let (name, file) = Leftover::create(folder, |path| os::create_file(path, privacy))?;
        Ok(Self { file, name: Some(name), waiting_bytes: 0 })
    }

    /// Stages the successor of `target`, which need not exist. An ordinary one keeps its mode.
    pub fn beside(target: &Path, privacy: Privacy) -> io::Result<Self> {
        let staged = Self::create(parent_of(target), privacy)?;
        if let (Privacy::Ordinary, Ok(old)) = (privacy, fs::metadata(target)) {
            staged.file.set_permissions(old.permissions())?;
        }
        Ok(staged)
    }

    /// Gives the file a name that must be free. Does not flush the folder.
    pub fn publish_new(&self, target: &Path) -> io::Result<()> {
        self.file.sync_all()?;
        match &self.name {
            None => os::give_name(&self.file, target),
            Some(_) if target.symlink_metadata().is_ok() => Err(io::ErrorKind::AlreadyExists.into()),
            Some(name) => fs::rename(name.path(), target),
        }
    }

    /// Gives the file its name, replacing in one step whatever has that name.
    pub fn publish(mut self, target: &Path) -> io::Result<()> {
        match self.publish_new(target) {
            Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => {
                let name = match self.name.take() {
                    Some(name) => name,
                    None => Leftover::create(parent_of(target), |path| os::give_name(&self.file, path))?.0,
                };
                name.undisturbed(|path| fs::rename(path, target))?;
            }
            other => other?,
        }
        flush_folder(parent_of(target));
        Ok(())
    }
}

impl Write for StagedFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.file.write(bytes)?;
        self.waiting_bytes += written;
        if self.waiting_bytes >= WRITE_OUT_BYTES {
            os::start_writing_out(&self.file);
            self.waiting_bytes = 0;
        }
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

/// Makes new names survive a power cut, where the system allows it.
pub fn flush_folder(folder: &Path) {
    let _ = os::sync_folder(folder);
}

/// Writes a small file in one step. With `replace` off, an existing file is an error.
pub fn write_file(path: &Path, contents: &[u8], replace: bool) -> Result<()> {
    let write = || {
        let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let mut staged = StagedFile::beside(&target, Privacy::Ordinary)?;
        staged.file.write_all(contents)?;
        if replace { staged.publish(&target) } else { staged.publish_new(&target) }
    };
    write().map_err(|cause| Error::io("write it", path.display(), &cause))
}
