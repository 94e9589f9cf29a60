//! Compresses pieces into one gzip member or one Zstandard frame, since some readers silently stop after the first.

use std::io::{self, Write};

use flate2::Crc;
use flate2::write::DeflateEncoder;

use crate::storage::{Compression, Output};

/// Deflate, no name, no time, unknown system.
const GZIP_HEADER: [u8; 10] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 255];
const EMPTY_FINAL_BLOCK: [u8; 2] = [3, 0];

/// A piece, after the part of the work that any thread can do.
pub struct Packed {
    bytes: Vec<u8>,
    checksum: Crc,
    /// What `bytes` were compressed from, if they were and it is wanted.
    plain: Option<Vec<u8>>,
}

impl Packed {
    pub fn new(bytes: Vec<u8>, compression: Option<Compression>, keeps_plain: bool) -> io::Result<Self> {
        let mut checksum = Crc::new();
        if compression != Some(Compression::Gzip) {
            return Ok(Self { bytes, checksum, plain: None });
        }
        checksum.update(&bytes);
        // Flushed blocks end on a byte and are not final, so others can follow.
        let mut encoder = DeflateEncoder::new(Vec::new(), flate2::Compression::default());
        encoder.write_all(&bytes)?;
        encoder.flush()?;
        Ok(Self { bytes: std::mem::take(encoder.get_mut()), checksum, plain: keeps_plain.then_some(bytes) })
    }

    pub fn into_plain(self) -> Vec<u8> {
        self.plain.unwrap_or(self.bytes)
    }
}

/// Takes the pieces in order.
pub enum Packer {
    Plain,
    Gzip(Crc),
    Zstandard(zstd::Encoder<'static, Vec<u8>>),
}

impl Packer {
    pub fn start(output: &mut Output) -> io::Result<Self> {
        match output.compression {
            None => Ok(Self::Plain),
            Some(Compression::Gzip) => output.write_all(&GZIP_HEADER).map(|()| Self::Gzip(Crc::new())),
            Some(Compression::Zstandard) => {
                let mut encoder = zstd::Encoder::new(Vec::new(), zstd::DEFAULT_COMPRESSION_LEVEL)?;
                encoder.include_checksum(true)?;
                Ok(Self::Zstandard(encoder))
            }
        }
    }

    pub fn write(&mut self, piece: &Packed, output: &mut Output) -> io::Result<()> {
        match self {
            Self::Plain => output.write_all(&piece.bytes),
            Self::Gzip(checksum) => {
                checksum.combine(&piece.checksum);
                output.write_all(&piece.bytes)
            }
            Self::Zstandard(encoder) => piece.bytes.chunks(1 << 20).try_for_each(|chunk| {
                encoder.write_all(chunk)?;
                output.write_all(&std::mem::take(encoder.get_mut()))
            }),
        }
    }

    pub fn finish(self, output: &mut Output) -> io::Result<()> {
        match self {
            Self::Plain => Ok(()),
            Self::Gzip(checksum) => {
                let (sum, length) = (checksum.sum().to_le_bytes(), checksum.amount().to_le_bytes());
                output.write_all(&[&EMPTY_FINAL_BLOCK[..], &sum, &length].concat())
            }
            Self::Zstandard(encoder) => output.write_all(&encoder.finish()?),
        }
    }
}
