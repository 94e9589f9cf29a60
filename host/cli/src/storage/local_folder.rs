//! A folder on this machine that takes its place in one step.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::{fs, io};

use cellveil_host::os;

use super::folder::{inside_input, not_empty};
use super::leftovers::Leftover;
use super::staged::flush_folder;
use super::{Folder, Output, Place, Privacy, StagedFile, parent_of};
use crate::error::{Error, Result};

/// Finished files stay open and nameless for as long as descriptors last, so that a kill leaves nothing.
pub struct LocalFolder {
    pub target: PathBuf,
    privacy: Privacy,
    replaces_input: bool,
    finished: Vec<(StagedFile, PathBuf)>,
    max_open: usize,
    staging: Option<Leftover>,
}

impl LocalFolder {
    pub fn create(input: &Folder, place: &Place, path: &Path, privacy: Privacy) -> Result<Self> {
        let target = path
            .canonicalize()
            .or_else(|_| Ok(parent_of(path).canonicalize()?.join(path.file_name().unwrap_or_default())))
            .map_err(|cause| Error::io("write it", place, &cause))?;
        let replaces_input = place.replaces(&input.root);
        if replaces_input {
            if let Some(stray) = input.left_out.first() {
                let message = format!("replacing the folder would lose {}, which is not data", stray.display());
                return Err(Error::usage(message, "move it away, or write to another folder").in_file(place));
            }
        } else if input.root.path().is_some_and(|root| root.canonicalize().is_ok_and(|root| target.starts_with(root))) {
            return Err(inside_input().in_file(place));
        } else if target.exists() && !fs::read_dir(&target).is_ok_and(|mut entries| entries.next().is_none()) {
            return Err(not_empty().in_file(place));
        }
        let max_open = os::spare_descriptors();
        Ok(Self { target, privacy, replaces_input, finished: Vec::new(), max_open, staging: None })
    }

    pub fn start(&self, part: &Path) -> Result<Output> {
        let staged = StagedFile::create(parent_of(&self.target), self.privacy).map_err(|cause| self.failure(&cause))?;
        Ok(Output::file(self.target.join(part).display().to_string(), staged, part.to_owned()))
    }

    pub fn finish(&mut self, staged: StagedFile, part: PathBuf) -> Result<()> {
        staged.file.sync_all().map_err(|cause| self.failure(&cause))?;
        self.finished.push((staged, part));
        if self.finished.len() >= self.max_open {
            self.staging = Some(self.stage().map_err(|cause| self.failure(&cause))?);
        }
        Ok(())
    }

    pub fn commit(mut self) -> Result<()> {
        let staging = self.stage().map_err(|cause| self.failure(&cause))?;
        let place = if self.replaces_input { os::exchange } else { |from: &Path, to: &Path| fs::rename(from, to) };
        staging.undisturbed(|path| place(path, &self.target)).map_err(|cause| self.failure(&cause))?;
        flush_folder(parent_of(&self.target));
        if self.replaces_input {
            let old = staging.path();
            fs::remove_dir_all(old).map_err(|cause| Error::io("remove the old files", old.display(), &cause))?;
        }
        Ok(())
    }

    /// Moves the finished files into a hidden folder beside the target.
    fn stage(&mut self) -> io::Result<Leftover> {
        let staging = match self.staging.take() {
            Some(staging) => staging,
            None => Leftover::create(parent_of(&self.target), |path| os::create_folder(path, self.privacy))?.0,
        };
        if let (Privacy::Ordinary, Ok(old)) = (self.privacy, fs::metadata(&self.target)) {
            fs::set_permissions(staging.path(), old.permissions())?;
        }
        let mut changed = BTreeSet::new();
        for (staged, part) in self.finished.drain(..) {
            changed.extend(part.ancestors().skip(1).map(|folder| staging.path().join(folder)));
            staging.undisturbed(|root| {
                let path = root.join(part);
                os::create_folders(parent_of(&path), self.privacy)?;
                staged.publish_new(&path)
            })?;
        }
        // The old files may be removed next, so the new names must survive a power cut.
        changed.iter().for_each(|folder| flush_folder(folder));
        Ok(staging)
    }

    fn failure(&self, cause: &io::Error) -> Error {
        Error::io("write it", self.target.display(), cause)
    }
}
