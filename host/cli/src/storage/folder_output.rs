//! An output folder that appears whole.

use std::path::Path;

use super::cloud::{self, Blob, Upload};
use super::folder::{SUCCESS_MARKER, inside_input, not_empty};
use super::leftovers;
use super::local_folder::LocalFolder;
use super::output::Sink;
use super::{Folder, Output, Place, Privacy, parent_of};
use crate::error::{Error, Result};
use crate::report::{count, printable};

pub struct FolderOutput {
    destination: Destination,
    notes: Vec<String>,
}

enum Destination {
    Local(LocalFolder),
    /// Blobs cannot be moved in one step, so all are sent before the first is committed.
    Cloud {
        root: Blob,
        finished: Vec<Upload>,
    },
}

impl FolderOutput {
    pub fn create(input: &Folder, place: &Place, privacy: Privacy) -> Result<Self> {
        let destination = match place {
            Place::Standard => {
                return Err(Error::usage("a folder cannot go to standard output", "name an output folder with -o"));
            }
            Place::Local(path) => Destination::Local(LocalFolder::create(input, place, path, privacy)?),
            Place::Cloud(root) => {
                require_free(root, input).map_err(|error| error.in_file(place))?;
                Destination::Cloud { root: root.clone(), finished: Vec::new() }
            }
        };
        let mut output = Self { notes: notes(input, &destination), destination };
        for marker in &input.markers {
            let empty = output.start(marker)?;
            output.finish(empty)?;
        }
        Ok(output)
    }

    pub fn start(&self, part: &Path) -> Result<Output> {
        match &self.destination {
            Destination::Local(folder) => folder.start(part),
            Destination::Cloud { root, .. } => Output::blob(&root.at(&root.path().join(part))?, None),
        }
    }

    pub fn finish(&mut self, output: Output) -> Result<()> {
        match (&mut self.destination, output.sink) {
            (Destination::Local(folder), Sink::File { staged, target }) => folder.finish(staged, target),
            (Destination::Cloud { finished, .. }, Sink::Blob(mut upload)) => {
                upload.finish().map(|()| finished.push(*upload))
            }
            _ => Err(Error::internal("a part file does not belong to its folder")),
        }
    }

    /// Gives what the user should hear of files that were not part of the run.
    pub fn commit(self) -> Result<Vec<String>> {
        let (root, finished) = match self.destination {
            Destination::Local(folder) => return folder.commit().map(|()| self.notes),
            Destination::Cloud { root, finished } => (root, finished),
        };
        // Key material and records come before the data that needs them, and the marker of success after all else.
        let (mut material, mut data, mut markers) = (Vec::new(), Vec::new(), Vec::new());
        for upload in finished {
            match upload.path().file_name().unwrap_or_default().to_string_lossy() {
                name if name == SUCCESS_MARKER => &mut markers,
                name if name.starts_with('_') => &mut material,
                name if name.ends_with(".record") => &mut material,
                _ => &mut data,
            }
            .push(upload);
        }
        cloud::publish_all(&root, vec![material, data, markers]).map(|()| self.notes)
    }
}

fn notes(input: &Folder, destination: &Destination) -> Vec<String> {
    let mut notes = Vec::new();
    if let Some(first) = input.left_out.first() {
        let (files, first) = (count(input.left_out.len() as u64, "hidden file"), first.to_string_lossy());
        notes.push(format!("left out {files} that may hold values, such as {}", printable(&first)));
    }
    if let Destination::Local(folder) = destination {
        notes.extend(leftovers::found_in(parent_of(&folder.target)).map(|path| {
            let path = printable(&path.to_string_lossy());
            format!("{path} may hold values; unless another run is writing here, a killed one left it, so remove it")
        }));
    }
    notes
}

fn require_free(root: &Blob, input: &Folder) -> Result<()> {
    match &input.root {
        Place::Cloud(input) if root.is_same_as(input) => {
            Err(Error::usage("a folder in cloud storage cannot be replaced in one step", "write to another folder"))
        }
        Place::Cloud(input) if root.lies_in(input) => Err(inside_input()),
        _ if root.has_files_below()? || root.head()?.is_some_and(|file| file.size > 0) => Err(not_empty()),
        _ => Ok(()),
    }
}
