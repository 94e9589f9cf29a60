//! The compressions that may lie around a whole file, and how to take them off.

use std::io::{self, Read};

use flate2::read::MultiGzDecoder;

use crate::error::Error;

#[derive(Clone, Copy, PartialEq)]
pub enum Compression {
    Gzip,
    Zstandard,
}

impl Compression {
    pub fn of_extension(extension: &str) -> Option<Self> {
        match extension.to_ascii_lowercase().as_str() {
            "gz" => Some(Self::Gzip),
            "zst" | "zstd" => Some(Self::Zstandard),
            _ => None,
        }
    }

    pub fn of_head(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            // `pzstd` starts with a frame that readers skip.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstandard),
            _ => None,
        }
    }

    /// Reads every member or frame, not only the first.
    pub fn unpacking(self, packed: impl Read + 'static) -> io::Result<Box<dyn Read>> {
        Ok(match self {
            Self::Gzip => Box::new(MultiGzDecoder::new(packed)),
            Self::Zstandard => Box::new(Unzstd(zstd::Decoder::new(packed)?)),
        })
    }
}

/// The library refuses a window over 128 MiB, which bounds its memory. Such a file is not damaged.
struct Unzstd<R>(R);

impl<R: Read> Read for Unzstd<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|cause| match cause.to_string().contains("too much memory") {
            true => Error::input(
                "the file was compressed with a Zstandard window of more than 128 MiB",
                "unpack it into a pipe with zstd -dc --long=31, and pass - as the file",
            )
            .into(),
            false => cause,
        })
    }
}
