//! Folders of part files, and which of their files are data.
//!
//! Names that start with `.` or `_` are no data. `_SUCCESS` is written again empty, and `.*.crc` is dropped.

use std::fs;
use std::path::{Path, PathBuf};

use percent_encoding::percent_decode_str;

use super::Place;
use super::cloud::Blob;
use crate::error::{Error, Result};

pub(super) const SUCCESS_MARKER: &str = "_SUCCESS";
/// Their logs hold statistics of the values, and decide which files count.
const TABLE_LOGS: [&str; 3] = ["_delta_log", "_spark_metadata", ".hoodie"];
/// Deeper than any partitioning, so it is a loop of links.
const MAX_DEPTH: usize = 32;

/// All paths are relative to `root`, and sorted.
pub struct Folder {
    pub root: Place,
    pub parts: Vec<PathBuf>,
    /// Hidden files that may hold values, and so are never copied.
    pub left_out: Vec<PathBuf>,
    /// The `name` of each folder called `name=value`.
    pub partition_columns: Vec<String>,
    pub bytes: u64,
    pub(super) markers: Vec<PathBuf>,
}

impl Folder {
    /// Gives `None` if the place is not a folder.
    pub fn list(root: &Place) -> Result<Option<Self>> {
        let (parts, left_out, partition_columns, markers) = Default::default();
        let mut folder = Self { root: root.clone(), parts, left_out, partition_columns, bytes: 0, markers };
        match root {
            Place::Local(path) if path.is_dir() => folder.visit(path, Path::new(""))?,
            Place::Cloud(blob) if folder.take_blobs(blob)? => {}
            _ => return Ok(None),
        }
        if folder.parts.is_empty() {
            return Err(Error::input("the folder holds no data files", "check the path").in_file(root));
        }
        Ok(Some(folder))
    }

    pub fn place(&self, part: &Path) -> Result<Place> {
        self.root.renamed(self.root.name().join(part))
    }

    fn visit(&mut self, root: &Path, relative: &Path) -> Result<()> {
        let here = root.join(relative);
        if relative.components().count() > MAX_DEPTH {
            let remedy = "remove any link that leads back to a parent folder";
            return Err(Error::input("the folders nest too deeply", remedy).in_file(here.display()));
        }
        let entries = fs::read_dir(&here).and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect());
        let mut names: Vec<_> = entries.map_err(|cause| Error::io("list it", here.display(), &cause))?;
        names.sort();
        for name in names {
            let path = relative.join(&name);
            if !self.is_data(&path).map_err(|error| error.in_file(here.display()))? {
                continue;
            }
            let full = root.join(&path);
            let metadata = fs::metadata(&full).map_err(|cause| Error::io("open it", full.display(), &cause))?;
            if metadata.is_dir() {
                self.note_partition(&path);
                self.visit(root, &path)?;
            } else if metadata.is_file() {
                self.bytes += metadata.len();
                self.parts.push(path);
            } else {
                self.left_out.push(path);
            }
        }
        Ok(())
    }

    /// Gives whether `root` is a folder.
    fn take_blobs(&mut self, root: &Blob) -> Result<bool> {
        if root.head()?.is_some_and(|file| file.size > 0) {
            return Ok(false);
        }
        let mut blobs = root.list(usize::MAX)?;
        blobs.sort();
        let mut previous = Path::new("");
        'blobs: for (index, (path, size)) in blobs.iter().enumerate() {
            // Tools stand an empty blob in for a folder. A listing drops the slash that may end its name.
            let has_files = blobs.get(index + 1).is_some_and(|(next, _)| next.starts_with(path));
            let is_hadoops = path.to_string_lossy().ends_with("_$folder$");
            if *size == 0 && (has_files || is_hadoops || root.at(&root.path().join(path))?.head()?.is_none()) {
                continue;
            }
            let mut steps: Vec<&Path> = path.ancestors().filter(|step| !step.as_os_str().is_empty()).collect();
            let earlier = std::mem::replace(&mut previous, path);
            while let Some(step) = steps.pop() {
                if !self.is_data(step).map_err(|error| error.in_file(root))? {
                    continue 'blobs;
                }
                if step != path && !earlier.starts_with(step) {
                    self.note_partition(step);
                }
            }
            self.bytes += size;
            self.parts.push(path.clone());
        }
        self.left_out.dedup();
        self.markers.dedup();
        Ok(!blobs.is_empty())
    }

    /// Goes by the last name of the path, and keeps a record of what is not data.
    fn is_data(&mut self, path: &Path) -> Result<bool> {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        if TABLE_LOGS.contains(&&*name) {
            let message = format!("the folder is a table with a log in {name}, which would keep values readable");
            return Err(Error::input(message, "protect the table in Spark, or export it to plain part files first"));
        } else if name == SUCCESS_MARKER {
            self.markers.push(path.to_owned());
        } else if name.starts_with('.') && (name.ends_with(".crc") || name.ends_with(".cellveil")) {
            // Hadoop's checksums and our records describe the old bytes of a part file.
        } else if name.starts_with('.') || (name.starts_with('_') && !name.contains('=')) {
            self.left_out.push(path.to_owned());
        } else {
            return Ok(true);
        }
        Ok(false)
    }

    fn note_partition(&mut self, folder: &Path) {
        let name = folder.file_name().unwrap_or_default().to_string_lossy();
        // Hive escapes signs in a folder's name as a URL does.
        let unescape = |name| percent_decode_str(name).decode_utf8_lossy().into_owned();
        self.partition_columns.extend(name.split_once('=').map(|(column, _)| unescape(column)));
    }
}

pub(super) fn inside_input() -> Error {
    Error::usage("the output lies inside the input folder", "write to a folder beside it")
}

pub(super) fn not_empty() -> Error {
    Error::usage("the output exists and is not an empty folder", "remove it, or choose another name")
}
