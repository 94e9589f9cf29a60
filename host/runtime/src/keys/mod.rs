//! Where secrets come from and go to. Only the component reads what is in them.

mod cached;
mod env;
mod file;
mod sources;

pub(crate) use cached::{CachedKey, Fetched, MOST_SEEKS, Outages, Warn};
pub(crate) use sources::{KeyIdentity, Sources};

use crate::{Error, ErrorKind, KeyLocation, Result, Secret};

/// Fetches, and perhaps stores, the secrets of one scheme, such as `env` or `vault`.
///
/// Several threads may call at once. Cellveil caches what is fetched and puts the key's reference in
/// front of each error. A closure that does what [`fetch`](Self::fetch) does is a read-only source.
pub trait KeySource: Send + Sync + 'static {
    /// Returns the bytes stored at a location, untouched, or fails with [`ErrorKind::KeyUnavailable`].
    fn fetch(&self, location: &KeyLocation) -> Result<Secret>;

    /// Stores a secret durably. Fails, and changes nothing, if there is one already.
    fn create(&self, location: &KeyLocation, secret: &Secret) -> Result<()> {
        let _ = (location, secret);
        Err(read_only())
    }

    /// Replaces a secret with what `change` makes of it, wholly or not at all.
    ///
    /// No other writer may come between the read and the write. A source that can only detect one
    /// may call `change` again, on the newer secret.
    fn update(&self, location: &KeyLocation, change: &mut dyn FnMut(&Secret) -> Result<Secret>) -> Result<()> {
        let _ = (location, change);
        Err(read_only())
    }
}

impl<F: Fn(&KeyLocation) -> Result<Secret> + Send + Sync + 'static> KeySource for F {
    fn fetch(&self, location: &KeyLocation) -> Result<Secret> {
        self(location)
    }
}

fn read_only() -> Error {
    Error::new(
        ErrorKind::NotPermitted,
        "this key source cannot be written to",
        "make or change the keyset in a file (file:PATH), then copy the file's contents here",
    )
}
