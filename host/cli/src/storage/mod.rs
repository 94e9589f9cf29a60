//! Where data comes from and goes to. Knows nothing of formats or policies.

mod cloud;
mod compression;
mod folder;
mod folder_output;
mod input;
mod leftovers;
mod local_folder;
mod lock;
mod output;
mod staged;

use std::ffi::OsStr;
use std::fmt;
use std::io::Write;
use std::path::{Path, PathBuf};

use cellveil_host::os;
use clap::builder::TypedValueParser;

use self::cloud::Blob;
use crate::error::{Error, Result};

pub use cellveil_host::os::Privacy;
pub use compression::Compression;
pub use folder::Folder;
pub use folder_output::FolderOutput;
pub use input::{Input, Seekable};
pub use leftovers::watch_signals;
pub use lock::Lock;
pub use output::Output;
use staged::StagedFile;
pub use staged::write_file;

/// A place named on the command line.
#[derive(Clone)]
pub enum Place {
    /// Standard input or output.
    Standard,
    Local(PathBuf),
    /// Of use only after `Settings::connect`.
    Cloud(Blob),
}

#[derive(Clone)]
struct PlaceParser;

impl TypedValueParser for PlaceParser {
    type Value = Place;

    /// Clap's own wording would repeat a URL, which may hold a signature.
    fn parse_ref(
        &self,
        command: &clap::Command,
        argument: Option<&clap::Arg>,
        value: &OsStr,
    ) -> Result<Place, clap::Error> {
        match value.to_str() {
            Some("-") => Ok(Place::Standard),
            Some(url) if url.contains("://") => Blob::parse(url).map(Place::Cloud).map_err(|problem| {
                let argument = argument.map(ToString::to_string).unwrap_or_default();
                let message = format!("invalid URL for '{argument}': {problem}\n");
                clap::Error::raw(clap::error::ErrorKind::ValueValidation, message).with_cmd(command)
            }),
            _ => clap::builder::PathBufValueParser::new().parse_ref(command, argument, value).map(Place::Local),
        }
    }
}

impl Place {
    pub fn parser() -> impl TypedValueParser<Value = Place> {
        PlaceParser
    }

    pub fn is_standard(&self) -> bool {
        matches!(self, Place::Standard)
    }

    /// Its path on this machine.
    pub fn path(&self) -> Option<&Path> {
        match self {
            Place::Local(path) => Some(path),
            Place::Standard | Place::Cloud(_) => None,
        }
    }

    /// Its path on this machine or in its container.
    pub fn name(&self) -> &Path {
        match self {
            Place::Standard => Path::new(""),
            Place::Local(path) => path,
            Place::Cloud(blob) => blob.path(),
        }
    }

    /// The place whose `name` is this, on the same machine or in the same container.
    pub fn renamed(&self, name: PathBuf) -> Result<Place> {
        match self {
            Place::Cloud(blob) => blob.at(&name).map(Place::Cloud),
            Place::Standard | Place::Local(_) => Ok(Place::Local(name)),
        }
    }

    /// Whether both exist and are one file or folder, by whatever links.
    pub fn is_same_as(&self, other: &Path) -> bool {
        let real = |path: &Path| os::real_path(path).ok();
        self.path().and_then(real).is_some_and(|this| Some(this) == real(other))
    }

    /// Whether the shell has redirected standard input from this file.
    pub fn is_file_on_standard_input(&self) -> bool {
        self.path().is_some_and(Path::is_file) && self.is_same_as(Path::new(os::STANDARD_INPUT))
    }

    /// Whether standard input was redirected from this file, and another has taken its name since.
    pub fn has_replaced_standard_input(&self) -> bool {
        self.path().and_then(|path| path.canonicalize().ok()).is_some_and(|path| os::was_standard_input(&path))
    }

    pub fn replaces(&self, input: &Place) -> bool {
        match (self, input) {
            (Place::Cloud(this), Place::Cloud(input)) => this.is_same_as(input),
            _ => input.path().is_some_and(|path| self.is_same_as(path)),
        }
    }

    pub fn exists(&self) -> Result<bool> {
        match self {
            Place::Cloud(blob) => Ok(blob.head()?.is_some()),
            _ => Ok(self.name().symlink_metadata().is_ok()),
        }
    }

    /// Writes a small file in one step. An existing one is an error.
    pub fn create(&self, contents: &[u8]) -> Result<()> {
        let Place::Cloud(blob) = self else { return write_file(self.name(), contents, false) };
        let mut output = Output::blob(blob, None)?;
        output.write_all(contents)?;
        output.commit()
    }

    /// Writes a small file in one step, and makes its folder if need be. A link in its place is not followed,
    /// as the user did not name it.
    pub fn replace_hidden(&self, contents: &[u8], privacy: Privacy) -> Result<()> {
        let Place::Local(path) = self else {
            let mut output = Output::create(self, privacy)?;
            output.write_all(contents)?;
            return output.commit();
        };
        let (folder, above) = (parent_of(path), parent_of(parent_of(path)));
        let write = || {
            let mut staged = StagedFile::create(above, privacy)?;
            staged.file.write_all(contents)?;
            if std::fs::create_dir(folder).is_ok() {
                // Whoever may write data there must be able to write here too.
                drop(above.metadata().and_then(|above| std::fs::set_permissions(folder, above.permissions())));
            }
            match folder.symlink_metadata()?.is_dir() {
                true => staged.publish(path),
                false => Err(std::io::ErrorKind::NotADirectory.into()),
            }
        };
        write().map_err(|cause| Error::io("write it", self, &cause))
    }

    pub fn remove(&self) -> Result<()> {
        match self {
            Place::Cloud(blob) => blob.remove(),
            _ => std::fs::remove_file(self.name()).map_err(|cause| Error::io("remove it", self, &cause)),
        }
    }

    /// The size of a file, where it is known.
    pub fn size(&self) -> Option<u64> {
        match self {
            Place::Cloud(blob) => blob.file().ok().map(|file| file.size),
            _ => self.path()?.metadata().ok().filter(|file| file.is_file()).map(|file| file.len()),
        }
    }

    /// Text that changes when the file does.
    pub fn stamp(&self) -> Result<String> {
        if let Place::Cloud(blob) = self {
            return Ok(blob.file()?.e_tag.unwrap_or_default());
        }
        let file = self.name().metadata().map_err(|cause| Error::io("open it", self, &cause))?;
        // Tokens can be as long as their values, and a clock can be coarse.
        Ok(format!("{} {} {:?}", os::identity(&file), file.len(), file.modified().ok()))
    }

    pub fn compression(&self) -> Option<Compression> {
        Compression::of_extension(self.name().extension()?.to_str()?)
    }

    /// The extension in lower case, without that of a compression.
    pub fn extension(&self) -> Option<String> {
        let name = self.name().file_name()?.to_string_lossy().to_lowercase();
        let name = if self.compression().is_some() { name.rsplit_once('.')?.0 } else { &name };
        Some(name.rsplit_once('.')?.1.to_owned())
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Place::Standard => f.write_str("-"),
            Place::Local(path) => path.display().fmt(f),
            Place::Cloud(blob) => blob.fmt(f),
        }
    }
}

/// The folder that holds `path`, which is `.` for a bare name.
pub fn parent_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
