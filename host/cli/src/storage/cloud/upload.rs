//! A blob that appears whole or not at all.
//!
//! Its blocks are sent as they fill, and nobody sees them until one last request commits their list.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use futures_util::lock::Mutex;
use futures_util::{StreamExt, stream};
use object_store::{Attribute, GetOptions, MultipartUpload, ObjectMeta, ObjectStoreExt};

use super::{Blob, MARK, Task};
use crate::error::{Error, Result};
use crate::storage::leftovers::{Undo, without_signals};

const COMMITS_IN_FLIGHT: usize = 16;
/// How long a run that has failed, or was told to stop, waits to give up one upload.
const PATIENCE_TO_ABORT: Duration = Duration::from_secs(5);

type Parts = Arc<Mutex<Box<dyn MultipartUpload>>>;

pub struct Upload {
    blob: Blob,
    parts: Parts,
    mark: String,
    filling: Vec<u8>,
    sent: usize,
    in_flight: VecDeque<Task<()>>,
    /// S3 would keep the blocks, and charge for them, for ever.
    abort: Undo,
}

impl Upload {
    /// The commit will fail unless the blob is still the version that it `replaces`, or without one is still absent.
    pub fn start(blob: &Blob, replaces: Option<&ObjectMeta>) -> Result<Self> {
        let mut random = [0; 16];
        getrandom::fill(&mut random).map_err(|cause| Error::internal(format!("no random bytes: {cause}")))?;
        let mark = format!("{:032x}", u128::from_be_bytes(random));
        let parts = Arc::new(Mutex::new((blob.address.cloud.begin)(blob, &mark, replaces)?));
        let (blob, unfinished) = (blob.clone(), (blob.clone(), parts.clone()));
        let abort = Undo::new(move || abort(&unfinished.0, &unfinished.1));
        Ok(Self { blob, parts, mark, filling: Vec::new(), sent: 0, in_flight: VecDeque::new(), abort })
    }

    pub fn path(&self) -> &Path {
        self.blob.path()
    }

    /// Sends what is left, and frees its memory.
    pub fn finish(&mut self) -> Result<()> {
        self.send()?;
        self.wait_for_all_but(0)
    }

    pub fn publish(mut self) -> Result<()> {
        self.finish()?;
        self.blob.clone().wait(self.commit())
    }

    fn send(&mut self) -> Result<()> {
        if !self.filling.is_empty() {
            self.wait_for_all_but(self.blob.address.cloud.blocks.in_flight - 1)?;
            let block = self.blob.wait(self.parts.lock()).put_part(std::mem::take(&mut self.filling).into());
            self.in_flight.push_back(self.blob.start(block));
            self.sent += 1;
        }
        Ok(())
    }

    fn wait_for_all_but(&mut self, count: usize) -> Result<()> {
        for block in self.in_flight.drain(..self.in_flight.len().saturating_sub(count)) {
            self.blob.wait(block).map_err(|cause| self.blob.failure("write it", &cause))?;
        }
        Ok(())
    }

    async fn commit(&mut self) -> Result<()> {
        let outcome = self.parts.lock().await.complete().await;
        let Err(cause) = outcome else {
            self.abort.dismiss();
            return Ok(());
        };
        let error = self.blob.failure("write it", &cause);
        match self.is_published().await {
            Some(true) => Ok(()),
            Some(false) => Err(error),
            None => {
                let remedy = format!("the whole file may have been written, so look at it first; {}", error.remedy);
                Err(Error { remedy, ..error })
            }
        }
    }

    /// `None` if the service does not say.
    async fn is_published(&self) -> Option<bool> {
        let head = GetOptions { head: true, ..Default::default() };
        match self.blob.store().get_opts(&self.blob.address.path, head).await {
            Ok(found) => {
                Some(found.attributes.get(&Attribute::Metadata(MARK.into())).is_some_and(|mark| **mark == self.mark))
            }
            Err(object_store::Error::NotFound { .. }) => Some(false),
            Err(_) => None,
        }
    }

    /// Whether nothing of it is left. Another writer's blob stays.
    async fn withdraw(&self) -> bool {
        match self.is_published().await {
            Some(true) => self.blob.store().delete(&self.blob.address.path).await.is_ok(),
            known => known.is_some(),
        }
    }
}

fn abort(blob: &Blob, parts: &Parts) {
    let is_too_slow = &blob.connection().is_too_slow_to_abort;
    if !is_too_slow.load(Relaxed) {
        let abort = async { parts.lock().await.abort().await };
        is_too_slow.store(blob.wait(async { tokio::time::timeout(PATIENCE_TO_ABORT, abort).await }).is_err(), Relaxed);
    }
}

impl Write for Upload {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let blocks = &self.blob.address.cloud.blocks;
        let room = blocks.bytes * (1 + self.sent / blocks.of_a_size) - self.filling.len();
        self.filling.extend_from_slice(&bytes[..room.min(bytes.len())]);
        if bytes.len() >= room {
            self.send()?;
        }
        Ok(room.min(bytes.len()))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Commits finished uploads, one wave after the other. If one fails, the rest are taken back.
pub fn publish_all(folder: &Blob, mut waves: Vec<Vec<Upload>>) -> Result<()> {
    let publish = async {
        let (mut tried, mut failure) = (0, None);
        for group in waves.iter_mut().flat_map(|wave| wave.chunks_mut(COMMITS_IN_FLIGHT)) {
            tried += group.len();
            let outcomes = futures_util::future::join_all(group.iter_mut().map(Upload::commit)).await;
            failure = outcomes.into_iter().find_map(Result::err);
            if failure.is_some() {
                break;
            }
        }
        let Some(error) = failure else { return Ok(()) };
        let withdrawals = stream::iter(waves.iter().flatten().take(tried)).map(Upload::withdraw);
        if withdrawals.buffered(COMMITS_IN_FLIGHT).all(std::future::ready).await {
            return Err(error);
        }
        let remedy = format!("remove {folder}, which may hold some of the part files; {}", error.remedy);
        Err(Error { remedy, ..error })
    };
    without_signals(|| folder.wait(publish))
}
