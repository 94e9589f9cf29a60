//! One output: a file or a blob that is published on `commit`, or a stream.

use std::fs::OpenOptions;
use std::io::{self, IsTerminal, Seek, Write};
use std::path::PathBuf;

use cellveil_host::os;
use object_store::ObjectMeta;
use tempfile::SpooledTempFile;

use super::cloud::{Blob, Upload};
use super::{Compression, Place, Privacy, StagedFile};
use crate::error::{Error, Result};

const HELD_IN_MEMORY: usize = 32 << 20;

pub struct Output {
    name: String,
    pub(super) sink: Sink,
    /// How text should be compressed before it is written here.
    pub compression: Option<Compression>,
    pub is_terminal: bool,
}

pub(super) enum Sink {
    File {
        staged: StagedFile,
        target: PathBuf,
    },
    Blob(Box<Upload>),
    /// What a stream has been sent cannot be taken back, so it waits in `held` until `release`.
    Stream {
        stream: Box<dyn Write + Send>,
        held: Option<SpooledTempFile>,
    },
}

impl Output {
    pub fn create(place: &Place, privacy: Privacy) -> Result<Self> {
        let path = match place {
            Place::Standard => {
                let output = Self::stream("standard output", io::stdout());
                return Ok(Self { is_terminal: io::stdout().is_terminal(), ..output });
            }
            Place::Cloud(blob) if blob.is_folder || blob.has_files_below()? => {
                return Err(is_folder(place));
            }
            Place::Cloud(blob) => {
                return Ok(Self { compression: place.compression(), ..Self::blob(blob, blob.head()?.as_ref())? });
            }
            Place::Local(path) => path,
        };
        let failed = |cause| Error::io("write it", place, &cause);
        let output = if path.is_dir() {
            return Err(is_folder(place));
        } else if os::is_stream(path) {
            Self::stream(&place.to_string(), OpenOptions::new().append(true).open(path).map_err(failed)?)
        } else {
            let target = path.canonicalize().unwrap_or_else(|_| path.clone());
            Self::file(place.to_string(), StagedFile::beside(&target, privacy).map_err(failed)?, target)
        };
        Ok(Self { compression: place.compression(), ..output })
    }

    /// Whether it will be a file or a blob, beside which another can lie.
    pub fn is_stored(&self) -> bool {
        !matches!(self.sink, Sink::Stream { .. })
    }

    /// For a trial run.
    pub fn discard() -> Self {
        let sink = Sink::Stream { stream: Box::new(io::sink()), held: None };
        Self { name: String::new(), sink, compression: None, is_terminal: false }
    }

    pub(super) fn file(name: String, staged: StagedFile, target: PathBuf) -> Self {
        Self { name, sink: Sink::File { staged, target }, compression: None, is_terminal: false }
    }

    pub(super) fn blob(blob: &Blob, replaces: Option<&ObjectMeta>) -> Result<Self> {
        let sink = Sink::Blob(Box::new(Upload::start(blob, replaces)?));
        Ok(Self { name: blob.to_string(), sink, ..Self::discard() })
    }

    pub fn stream(name: &str, stream: impl Write + Send + 'static) -> Self {
        let sink = Sink::Stream { stream: Box::new(stream), held: Some(SpooledTempFile::new(HELD_IN_MEMORY)) };
        Self { name: name.to_owned(), sink, ..Self::discard() }
    }

    /// Lets a stream flow. Call it once every configured column has been found in the input.
    pub fn release(&mut self) -> Result<()> {
        if let Sink::Stream { stream, held } = &mut self.sink
            && let Some(mut held) = held.take()
        {
            held.rewind().and_then(|()| io::copy(&mut held, stream)).map_err(|cause| self.failure(&cause))?;
        }
        Ok(())
    }

    pub fn commit(mut self) -> Result<()> {
        self.release()?;
        self.flush()?;
        match self.sink {
            Sink::File { staged, target } => {
                staged.publish(&target).map_err(|cause| Error::io("write it", &self.name, &cause))
            }
            Sink::Blob(upload) => upload.publish(),
            Sink::Stream { .. } => Ok(()),
        }
    }

    fn failure(&self, cause: &io::Error) -> Error {
        Error::io("write it", &self.name, cause)
    }

    fn writer(&mut self) -> &mut dyn Write {
        match &mut self.sink {
            Sink::File { staged, .. } => staged,
            Sink::Blob(upload) => upload,
            Sink::Stream { held: Some(held), .. } => held,
            Sink::Stream { stream, .. } => stream,
        }
    }
}

fn is_folder(place: &Place) -> Error {
    Error::usage("the output is a folder", "give -o the name of a file").in_file(place)
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer().write_all(bytes).map_err(|cause| self.failure(&cause))?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(self.writer().flush().map_err(|cause| self.failure(&cause))?)
    }
}
