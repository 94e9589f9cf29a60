//! Reads one version of a blob at any offset, a block at a time, with a bounded number in memory.

use std::collections::VecDeque;
use std::num::NonZero;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use futures_util::future::{BoxFuture, FutureExt, Shared};
use object_store::{GetOptions, ObjectMeta, ObjectStore};

use super::Blob;
use crate::error::Result;
use crate::pipeline::lock;

const BLOCK_BYTES: u64 = 4 << 20;
const BLOCKS_AHEAD: u64 = 2;

type Block = Shared<BoxFuture<'static, Result<Bytes, Arc<object_store::Error>>>>;

pub struct Download {
    blob: Blob,
    version: ObjectMeta,
    /// By index. The one used last comes first.
    blocks: Mutex<VecDeque<(u64, Block)>>,
    readers: AtomicUsize,
}

impl Download {
    pub fn open(blob: &Blob) -> Result<Self> {
        Ok(Self { blob: blob.clone(), version: blob.file()?, blocks: Mutex::default(), readers: AtomicUsize::new(1) })
    }

    /// Keeps blocks for each worker, which reads its own part of a Parquet file, and for the thread that writes.
    pub fn expect_many_readers(&self) {
        self.readers.store(std::thread::available_parallelism().map_or(1, NonZero::get) + 1, Relaxed);
    }

    pub fn size(&self) -> u64 {
        self.version.size
    }

    pub fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        if offset >= self.size() {
            return Ok(0);
        }
        let block = self.block(offset / BLOCK_BYTES);
        let bytes = block.peek().cloned().unwrap_or_else(|| self.blob.wait(block));
        let bytes = bytes.map_err(|cause| self.blob.failure("read it", &cause))?;
        let rest = &bytes[(offset % BLOCK_BYTES) as usize..];
        let count = rest.len().min(buffer.len());
        buffer[..count].copy_from_slice(&rest[..count]);
        Ok(count)
    }

    /// A reader that comes from the block before will want those that follow.
    fn block(&self, index: u64) -> Block {
        let mut blocks = lock(&self.blocks);
        let ahead = if blocks.iter().any(|block| block.0 + 1 == index) { BLOCKS_AHEAD } else { 0 };
        for wanted in (index..=index + ahead).rev().filter(|wanted| wanted * BLOCK_BYTES < self.size()) {
            let known = blocks.iter().position(|block| block.0 == wanted).and_then(|place| blocks.remove(place));
            blocks.push_front(known.unwrap_or_else(|| (wanted, self.fetch(wanted))));
        }
        blocks.truncate(self.readers.load(Relaxed) * (BLOCKS_AHEAD as usize + 2));
        blocks[0].1.clone()
    }

    fn fetch(&self, index: u64) -> Block {
        let range = index * BLOCK_BYTES..self.size().min((index + 1) * BLOCK_BYTES);
        let (store, path) = (self.blob.store().clone(), self.version.location.clone());
        let length = range.end - range.start;
        let options =
            GetOptions { range: Some(range.into()), if_match: self.version.e_tag.clone(), ..Default::default() };
        let task = self.blob.start(async move {
            match store.get_opts(&path, options).await?.bytes().await? {
                bytes if bytes.len() as u64 == length => Ok(bytes),
                // Passed on, it would look like the end of the file.
                _ => Err(object_store::Error::Generic { store: "Cellveil", source: "a block of another size".into() }),
            }
        });
        task.map(|bytes| bytes.map_err(Into::into)).boxed().shared()
    }
}
