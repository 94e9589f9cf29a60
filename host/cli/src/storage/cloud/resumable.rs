//! Google's resumable upload. `object_store` has only its upload in parts, which takes no condition, and so would
//! overwrite another writer's file.

use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::{LazyLock, Mutex};

use async_trait::async_trait;
use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use crc_fast::{CrcAlgorithm, Digest};
use futures_util::FutureExt;
use object_store::client::HttpResponse;
use object_store::{MultipartUpload, ObjectMeta, PutPayload, PutResult, UploadPart};
use reqwest::{Method, StatusCode, Url};
use serde_json::json;
use tempfile::SpooledTempFile;

use super::transport::{Link, carry, header_of, text_of};
use super::{Blob, MARK};
use crate::error::{Error, Kind, Result};
use crate::pipeline::lock;

/// Only the request that commits may send anything but a multiple of this.
const GRAIN: usize = 256 << 10;

/// The ends of files, each of which waits here for its commit. Those of a large folder go to a file without a name.
static TAILS: LazyLock<Mutex<SpooledTempFile>> = LazyLock::new(|| Mutex::new(SpooledTempFile::new(32 << 20)));

struct Resumable {
    session: Session,
    sent: u64,
    checksum: Digest,
    /// Within `TAILS`.
    tail: Range<u64>,
}

#[derive(Clone)]
struct Session {
    link: Link,
    /// Whoever has it can write the file, so it is never shown.
    url: String,
}

pub fn begin(blob: &Blob, mark: &str, replaces: Option<&ObjectMeta>) -> Result<Box<dyn MultipartUpload>> {
    let (link, address) = (blob.connection().link.clone(), &blob.address);
    let generation: u64 = replaces.and_then(|old| old.version.as_ref()?.parse().ok()).unwrap_or(0);
    let (base, bucket) = (link.base(), &address.authority);
    let url = format!("{base}/upload/storage/v1/b/{bucket}/o?uploadType=resumable&ifGenerationMatch={generation}");
    let body = json!({ "name": address.path.as_ref(), "metadata": { MARK: mark } }).to_string();
    let start = async {
        let token = link.credentials(|cellveil, url| cellveil.gcp_token(url).map(text_of)).get_credential().await?;
        let headers = [("authorization", format!("Bearer {token}")), ("content-type", "application/json".to_owned())];
        let reply = link.send(Method::POST, &url, &headers, body.into()).await?;
        let session = Url::parse(header_of(&reply, "location")).ok();
        session.filter(|session| session.origin() == link.endpoint.origin()).ok_or_else(unexpected)
    };
    let url = blob.wait(start).map_err(|cause| blob.failure("write it", &cause))?.into();
    let checksum = Digest::new(CrcAlgorithm::Crc32Iscsi);
    Ok(Box::new(Resumable { session: Session { link, url }, sent: 0, checksum, tail: 0..0 }))
}

impl Session {
    /// Sends `bytes`, which start at `offset`, until the service has all of them. With a checksum they end the file.
    async fn put(&self, mut offset: u64, mut bytes: Bytes, checksum: Option<u32>) -> object_store::Result<()> {
        let end = offset + bytes.len() as u64;
        let total = checksum.map_or("*".to_owned(), |_| end.to_string());
        while !bytes.is_empty() || checksum.is_some() {
            let range = if bytes.is_empty() { "*".to_owned() } else { format!("{offset}-{}", end - 1) };
            let mut headers = vec![("content-range", format!("bytes {range}/{total}"))];
            let hash = checksum.map(|checksum| BASE64_STANDARD.encode(checksum.to_be_bytes()));
            headers.extend(hash.map(|hash| ("x-goog-hash", format!("crc32c={hash}"))));
            let reply = self.link.send(Method::PUT, &self.url, &headers, bytes.clone()).await?;
            if reply.status() != StatusCode::PERMANENT_REDIRECT {
                return checksum.map(drop).ok_or_else(unexpected);
            }
            let kept = kept(&reply).filter(|kept| (offset + 1..=end).contains(kept)).ok_or_else(unexpected)?;
            (bytes, offset) = (bytes.slice((kept - offset) as usize..), kept);
        }
        Ok(())
    }
}

/// How many bytes the service has, which may be fewer than it was sent.
fn kept(reply: &HttpResponse) -> Option<u64> {
    header_of(reply, "range").strip_prefix("bytes=0-")?.parse::<u64>().ok()?.checked_add(1)
}

#[async_trait]
impl MultipartUpload for Resumable {
    /// Each must have ended before the next starts, and only the last may have a tail.
    fn put_part(&mut self, data: PutPayload) -> UploadPart {
        let (mut bytes, offset, session) = (Bytes::from(data), self.sent, self.session.clone());
        self.checksum.update(&bytes);
        let tail = bytes.split_off(bytes.len() - bytes.len() % GRAIN);
        self.sent += bytes.len() as u64;
        let mut tails = lock(&TAILS);
        let held = tails.seek(SeekFrom::End(0)).and_then(|start| tails.write_all(&tail).map(|()| start));
        let held = held.map(|start| self.tail = start..start + tail.len() as u64).map_err(spool_failed);
        async move {
            held?;
            session.put(offset, bytes, None).await
        }
        .boxed()
    }

    async fn complete(&mut self) -> object_store::Result<PutResult> {
        let mut tail = vec![0; (self.tail.end - self.tail.start) as usize];
        {
            let mut tails = lock(&TAILS);
            tails
                .seek(SeekFrom::Start(self.tail.start))
                .and_then(|_| tails.read_exact(&mut tail))
                .map_err(spool_failed)?;
        }
        self.session.put(self.sent, tail.into(), Some(self.checksum.finalize() as u32)).await?;
        Ok(PutResult { e_tag: None, version: None, extensions: Default::default() })
    }

    async fn abort(&mut self) -> object_store::Result<()> {
        self.session.link.send(Method::DELETE, &self.session.url, &[], Bytes::new()).await.map(drop)
    }
}

impl std::fmt::Debug for Resumable {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Resumable").finish_non_exhaustive()
    }
}

fn spool_failed(cause: std::io::Error) -> object_store::Error {
    carry(Error::io("write a temporary copy", std::env::temp_dir().display(), &cause))
}

fn unexpected() -> object_store::Error {
    let message = "Cloud Storage did not answer as a resumable upload requires";
    carry(Error::new(Kind::Io, message, "check the endpoint and any proxy, then run the command again"))
}
