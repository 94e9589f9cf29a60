//! Files in Azure storage, S3 and Google Cloud Storage, through `object_store`. Callers need no async code.

mod address;
mod azure;
mod diagnosis;
mod download;
mod google;
mod multipart;
mod resumable;
mod s3;
mod transport;
mod upload;

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

use cellveil_host::{Cellveil, ServiceProblem};
use futures_util::{StreamExt, TryStreamExt};
use object_store::{MultipartUpload, ObjectMeta, ObjectStore, ObjectStoreExt};
use reqwest::Url;
use tokio::runtime::Runtime;

use self::address::Address;
pub use self::download::Download;
use self::transport::Link;
pub use self::upload::{Upload, publish_all};
use crate::error::{Error, Result};

static CLOUDS: [&Cloud; 3] = [&azure::CLOUD, &s3::CLOUD, &google::CLOUD];

/// Metadata with a random value, which tells whether a commit landed though its reply was lost.
const MARK: &str = "cellveil_upload";

/// All that differs from one cloud to the next.
#[derive(Debug)]
pub struct Cloud {
    name: &'static str,
    scheme: &'static str,
    /// The remedy for an authority that cannot be read.
    form: &'static str,
    read_authority: fn(&str) -> Option<String>,
    endpoint: fn(&Address, &Cellveil) -> Result<Url>,
    store: fn(&Address, &Link) -> Result<Arc<dyn ObjectStore>>,
    begin: Begin,
    blocks: Blocks,
    remedies: Remedies,
}

/// Starts an upload with this `MARK`. Its commit fails unless the blob is still that version, or still absent.
type Begin = fn(&Blob, &str, Option<&ObjectMeta>) -> Result<Box<dyn MultipartUpload>>;

/// How an upload is cut up. Blocks grow by `bytes` after each `of_a_size`, as their number may be limited.
#[derive(Debug)]
struct Blocks {
    bytes: usize,
    of_a_size: usize,
    in_flight: usize,
}

#[derive(Debug)]
struct Remedies {
    credential: &'static str,
    role: &'static str,
    network: &'static str,
}

/// A file or a folder, which need not exist. It must be connected before it is used.
#[derive(Clone)]
pub struct Blob {
    address: Address,
    /// Whether the URL can only mean a folder.
    pub is_folder: bool,
    connection: Arc<OnceLock<Connection>>,
}

struct Connection {
    store: Arc<dyn ObjectStore>,
    link: Link,
    /// Whether giving up an upload took too long, so that others need not wait to find the same.
    is_too_slow_to_abort: AtomicBool,
    runtime: Runtime,
}

impl Blob {
    pub fn parse(url: &str) -> Result<Self, &'static str> {
        let address = Address::parse(url)?;
        Ok(Self {
            is_folder: url.ends_with('/') || address.path.as_ref().is_empty(),
            address,
            connection: Arc::default(),
        })
    }

    /// Where its requests go.
    pub fn endpoint(&self, cellveil: &Cellveil) -> Result<Url> {
        (self.address.cloud.endpoint)(&self.address, cellveil)
    }

    /// `cellveil` signs in, and must allow the endpoint's host.
    pub fn connect(&self, cellveil: &Cellveil) -> Result<()> {
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build();
        let runtime = runtime.map_err(|cause| Error::io("start its threads", self, &cause))?;
        let link = Link::new(self.address.cloud, self.endpoint(cellveil)?, cellveil.clone(), runtime.handle().clone())?;
        let store = (self.address.cloud.store)(&self.address, &link)?;
        self.connection.get_or_init(|| Connection {
            store,
            link,
            is_too_slow_to_abort: AtomicBool::new(false),
            runtime,
        });
        Ok(())
    }

    /// The path within the bucket or container.
    pub fn path(&self) -> &Path {
        Path::new(self.address.path.as_ref())
    }

    /// Another path in the same bucket or container.
    pub fn at(&self, path: &Path) -> Result<Self> {
        // `Path::join` puts this system's separator between names.
        let slashed = path.to_str().map(|path| path.replace(std::path::MAIN_SEPARATOR, "/"));
        let parsed = slashed.and_then(|path| object_store::path::Path::parse(path).ok());
        let path = parsed.ok_or_else(|| {
            let message = format!("{path:?} cannot be the name of a blob");
            Error::input(message, "rename it to UTF-8 text without control characters").in_file(self)
        })?;
        Ok(Self {
            address: Address { path, ..self.address.clone() },
            is_folder: false,
            connection: self.connection.clone(),
        })
    }

    pub fn is_same_as(&self, other: &Self) -> bool {
        self.address.within(&other.address).is_some_and(|below| below.is_empty())
    }

    pub fn lies_in(&self, folder: &Self) -> bool {
        self.address.within(&folder.address).is_some()
    }

    /// What is stored under this very name. A folder may have an empty blob there.
    pub fn head(&self) -> Result<Option<ObjectMeta>> {
        if self.address.path.as_ref().is_empty() {
            return Ok(None);
        }
        match self.wait(self.store().head(&self.address.path)) {
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            found => found.map(Some).map_err(|cause| self.explained(self.failure("open it", &cause))),
        }
    }

    /// The reply to HEAD has no body, which is where S3 and Google say why they refuse. That to a listing has.
    fn explained(&self, error: Error) -> Error {
        let is_vague = error.problem.is_none_or(|problem| problem == ServiceProblem::MissingRole.name());
        let listed = is_vague.then(|| self.list(1).err()).flatten();
        listed.filter(|listed| listed.problem.is_some() && listed.problem != error.problem).unwrap_or(error)
    }

    /// As `head`, for a file that must exist.
    pub fn file(&self) -> Result<ObjectMeta> {
        self.head()?.ok_or_else(|| diagnosis::missing().in_file(self))
    }

    /// The relative path and the size of up to `most` blobs below this folder.
    pub fn list(&self, most: usize) -> Result<Vec<(PathBuf, u64)>> {
        // An empty folder that was made in a console lists itself.
        let is_below = |object: &ObjectMeta| std::future::ready(object.location != self.address.path);
        let listing =
            self.store().list(Some(&self.address.path)).try_filter(is_below).take(most).try_collect::<Vec<_>>();
        let objects = self.wait(listing).map_err(|cause| self.failure("list it", &cause))?;
        let relative = |object: ObjectMeta| {
            let path = Address { path: object.location, ..self.address.clone() }.within(&self.address)?;
            Some((PathBuf::from(path), object.size))
        };
        Ok(objects.into_iter().filter_map(relative).collect())
    }

    pub fn has_files_below(&self) -> Result<bool> {
        Ok(!self.list(1)?.is_empty())
    }

    pub fn remove(&self) -> Result<()> {
        self.wait(self.store().delete(&self.address.path)).map_err(|cause| self.failure("remove it", &cause))
    }

    fn connection(&self) -> &Connection {
        self.connection.get().expect("each command connects its places first")
    }

    fn store(&self) -> &Arc<dyn ObjectStore> {
        &self.connection().store
    }

    fn wait<T>(&self, work: impl Future<Output = T>) -> T {
        self.connection().runtime.block_on(work)
    }

    /// Starts `work` now. It must not hold a `Blob`, as a runtime cannot be dropped by its own task.
    fn start<T: Send + 'static>(
        &self,
        work: impl Future<Output = object_store::Result<T>> + Send + 'static,
    ) -> Task<T> {
        let task = self.connection().runtime.spawn(work);
        Box::pin(async { task.await.map_err(|source| object_store::Error::JoinError { source })? })
    }

    /// `action` completes "cannot …".
    fn failure(&self, action: &str, cause: &object_store::Error) -> Error {
        let error = diagnosis::of(cause);
        Error { message: format!("cannot {action}: {}", error.message), ..error }.in_file(self)
    }
}

type Task<T> = futures_util::future::BoxFuture<'static, object_store::Result<T>>;

impl fmt::Display for Blob {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&crate::report::printable(&self.address.to_string()))
    }
}
