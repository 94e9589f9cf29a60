//! Opens a file, a blob or standard input as a stream of bytes, with any compression taken off.

use std::fs::File;
use std::io::{self, BufReader, Cursor, IsTerminal, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use indicatif::ProgressBar;

use super::cloud::Download;
use super::{Compression, Place};
use crate::error::{Error, Result};
use crate::pipeline::lock;

const HEAD_BYTES: u64 = 4096;

pub struct Input {
    pub name: String,
    pub extension: Option<String>,
    pub compression: Option<Compression>,
    /// The first bytes, which `rest` no longer yields.
    head: Vec<u8>,
    rest: Box<dyn Read>,
    /// The same bytes again, if they lie in an ordinary file or a blob as they are.
    file: Option<Stored>,
    progress: ProgressBar,
}

impl Input {
    pub fn open(place: &Place, progress: &ProgressBar) -> Result<Self> {
        let (name, source, file): (String, Box<dyn Read>, _) = match place {
            Place::Standard if io::stdin().is_terminal() => {
                return Err(Error::usage("standard input is a terminal", "name a file, or pipe data in"));
            }
            Place::Standard => ("standard input".to_owned(), Box::new(io::stdin()), None),
            Place::Local(path) => {
                let file = File::open(path).map_err(|cause| Error::io("open it", place, &cause))?;
                let again = path.is_file().then(|| file.try_clone().ok()).flatten();
                (place.to_string(), Box::new(file), again.map(Stored::file))
            }
            Place::Cloud(blob) => {
                let download = Download::open(blob)?;
                let (len, stored) = (download.size(), Stored::Blob(Arc::new(download)));
                let source =
                    Seekable { stored: stored.clone(), name: place.to_string(), len, progress: progress.clone() };
                (place.to_string(), Box::new(Tail { source, offset: 0 }), Some(stored))
            }
        };
        let rest = Box::new(Metered { source, name: name.clone(), progress: progress.clone() });
        let (extension, progress) = (place.extension(), progress.clone());
        let mut input = Self { name, extension, compression: None, head: Vec::new(), rest, file, progress };
        input.read_head()?;
        if let Some(compression) = Compression::of_head(&input.head) {
            let packed = Cursor::new(std::mem::take(&mut input.head)).chain(input.rest);
            input = Self { rest: compression.unpacking(packed)?, compression: Some(compression), file: None, ..input };
            input.read_head()?;
        }
        Ok(input)
    }

    fn read_head(&mut self) -> Result<()> {
        let read = self.rest.by_ref().take(HEAD_BYTES).read_to_end(&mut self.head);
        read.map(drop).map_err(|cause| Error::from(cause).in_file(&self.name))
    }

    pub fn head(&self) -> &[u8] {
        &self.head
    }

    pub fn into_stream(self) -> Box<dyn Read> {
        Box::new(Cursor::new(self.head).chain(self.rest))
    }

    /// A stream is first copied to a temporary file that has no name.
    pub fn into_seekable(mut self) -> Result<Seekable> {
        let name = self.name.clone();
        let (stored, progress) = match self.file.take() {
            Some(file) => (file, self.progress),
            None => {
                let spool_failed = |cause| Error::io("write a temporary copy", std::env::temp_dir().display(), &cause);
                let mut file = tempfile::tempfile().map_err(spool_failed)?;
                io::copy(&mut self.into_stream(), &mut file).map_err(|cause| match cause.raw_os_error() {
                    Some(_) => spool_failed(cause),
                    None => Error::from(cause),
                })?;
                (Stored::file(file), ProgressBar::hidden())
            }
        };
        let len = match &stored {
            Stored::File(file) => {
                lock(file).seek(SeekFrom::End(0)).map_err(|cause| Error::io("read it", &name, &cause))?
            }
            Stored::Blob(download) => {
                download.expect_many_readers();
                download.size()
            }
            Stored::Memory(bytes) => bytes.len() as u64,
        };
        Ok(Seekable { stored, name, len, progress })
    }
}

/// Advances the progress bar, and words the errors of the source.
struct Metered {
    source: Box<dyn Read>,
    name: String,
    progress: ProgressBar,
}

impl Read for Metered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.source.read(buffer) {
            Ok(count) => {
                self.progress.inc(count as u64);
                Ok(count)
            }
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => Err(cause),
            Err(cause) => Err(Error::io("read it", &self.name, &cause).into()),
        }
    }
}

#[derive(Clone)]
enum Stored {
    File(Arc<Mutex<File>>),
    Blob(Arc<Download>),
    Memory(Bytes),
}

impl Stored {
    fn file(file: File) -> Self {
        Self::File(Arc::new(Mutex::new(file)))
    }
}

/// Bytes that several threads can read, each at its own offset.
#[derive(Clone)]
pub struct Seekable {
    stored: Stored,
    name: String,
    pub len: u64,
    /// Advanced by the caller, since some bytes are read twice.
    pub progress: ProgressBar,
}

impl Seekable {
    pub fn in_memory(bytes: Bytes) -> Self {
        let (name, len) = (String::new(), bytes.len() as u64);
        Self { stored: Stored::Memory(bytes), name, len, progress: ProgressBar::hidden() }
    }

    pub fn read_from(&self, offset: u64) -> BufReader<Tail> {
        BufReader::new(Tail { source: self.clone(), offset })
    }
}

pub struct Tail {
    source: Seekable,
    offset: u64,
}

impl Read for Tail {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.offset >= self.source.len {
            return Ok(0);
        }
        let count = match &self.source.stored {
            Stored::File(file) => {
                let mut file = lock(file);
                let read = file.seek(SeekFrom::Start(self.offset)).and_then(|_| file.read(buffer));
                read.map_err(|cause| Error::io("read it", &self.source.name, &cause))?
            }
            Stored::Blob(download) => download.read_at(self.offset, buffer)?,
            Stored::Memory(bytes) => (&bytes[self.offset as usize..]).read(buffer)?,
        };
        self.offset += count as u64;
        Ok(count)
    }
}
