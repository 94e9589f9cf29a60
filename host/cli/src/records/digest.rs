//! The digest by which a record knows its text file, whatever its name or compression.

use std::io::{self, Read};
use std::thread::{self, JoinHandle};

use crossbeam_channel::{Sender, bounded};

use crate::error::{Error, Result};

const HEAD_BYTES: usize = 1024;
const PIECES_IN_FLIGHT: usize = 2;

/// Takes the output on a thread of its own.
pub struct Digest {
    pieces: Sender<Vec<u8>>,
    thread: JoinHandle<(String, String, u64)>,
}

impl Digest {
    pub fn start() -> Self {
        let (pieces, received) = bounded::<Vec<u8>>(PIECES_IN_FLIGHT);
        let thread = thread::spawn(move || {
            let (mut head, mut whole) = (Vec::new(), blake3::Hasher::new());
            for piece in received {
                head.extend(piece.iter().take(HEAD_BYTES - head.len()));
                whole.update(&piece);
            }
            (of_head(&head), whole.finalize().to_string(), whole.count())
        });
        Self { pieces, thread }
    }

    pub fn update(&self, piece: Vec<u8>) {
        // If the thread is gone, `finish` says so.
        let _ = self.pieces.send(piece);
    }

    /// The digests of the head and of the whole, and the length.
    pub(super) fn finish(self) -> Result<(String, String, u64)> {
        drop(self.pieces);
        self.thread.join().map_err(|_| Error::internal("the output could not be digested"))
    }
}

/// Tells cheaply which records are not of this file.
pub(super) fn of_head(head: &[u8]) -> String {
    blake3::hash(&head[..head.len().min(HEAD_BYTES)]).to_hex()[..16].to_owned()
}

pub(super) fn of_stream(stream: impl Read) -> io::Result<String> {
    Ok(blake3::Hasher::new().update_reader(stream)?.finalize().to_string())
}
