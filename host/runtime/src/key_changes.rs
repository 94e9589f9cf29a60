//! Making, rotating, wrapping and listing keysets. The component edits them; a source stores them.

use chrono::{SecondsFormat, Utc};

use crate::sandbox::wire::Guest;
use crate::sandbox::{Answer, Instance, Store};
use crate::services::wrapping::Wrapping;
use crate::{Cellveil, Error, ErrorKind, KeyLocation, KeySource, KeyVersion, Result, Secret};

impl Cellveil {
    /// Stores a new keyset of one 256-bit key, and returns that version. Never overwrites.
    pub fn create_key(&self, location: &KeyLocation) -> Result<KeyVersion> {
        if self.is_made_by_service(location) {
            return self.made_by_service(location, true);
        }
        let versions = self.with_source(location, |source, instance| {
            let keyset = Secret::from(instance.ask(|engine, store| engine.call_new_keyset(store, &now()))?);
            let versions = instance.key_versions(&keyset)?;
            source.create(location, &keyset).map(|()| versions)
        })?;
        self.pool.invalidate(location);
        primary(versions)
    }

    /// Adds a version to a keyset or a bare key, makes it primary and returns it. Old versions stay,
    /// and a wrapped keyset is wrapped anew by the same key of its service.
    pub fn rotate_key(&self, location: &KeyLocation) -> Result<KeyVersion> {
        if self.is_made_by_service(location) {
            return self.made_by_service(location, false);
        }
        // Whoever once unwrapped the keyset could otherwise read every later version without asking.
        let renew = |old: Option<Wrapping>| {
            old.map(|old| Wrapping::new(&self.pool.services, &old.wrapped.wrapping_key))
                .transpose()
                .map_err(|error| error.at("wrapping it afresh (`key wrap` moves it to another wrapping key)"))
        };
        let after = self.change_keyset(location, renew, |api, store, old| api.call_rotate_keyset(store, old, &now()));
        primary(after?)
    }

    /// Enables or disables a version. The primary cannot be disabled.
    pub fn set_key_enabled(&self, location: &KeyLocation, version: u32, enabled: bool) -> Result<()> {
        self.change_keyset(location, Ok, |api, store, old| api.call_set_key_enabled(store, old, version, enabled))?;
        Ok(())
    }

    /// The versions that are stored at a location now, oldest first.
    pub fn key_versions(&self, location: &KeyLocation) -> Result<Vec<KeyVersion>> {
        self.with_source(location, |source, instance| {
            let (keyset, _) = Wrapping::open(&self.pool.services, instance, &source.fetch(location)?)?;
            instance.key_versions(&keyset)
        })
    }

    /// Encrypts a keyset under a service's key, in place or as a new secret at `to`, after proving that
    /// the service opens it again. One that is wrapped already is wrapped anew.
    ///
    /// `wrapping_key` is `https://VAULT/keys/NAME[/VERSION]`, on an allowed host, or another form that
    /// `docs/keys.md` lists, such as `vault:MOUNT/NAME` and `aws-kms:ID`.
    /// Returns it with the version that was used, if the service names one.
    pub fn wrap_key(&self, location: &KeyLocation, wrapping_key: &str, to: Option<&KeyLocation>) -> Result<String> {
        let services = &self.pool.services;
        let wrapping = Wrapping::new(services, wrapping_key).map_err(|error| error.at("the wrapping key"))?;
        if let Some(to) = to {
            let sealed = self.with_source(location, |source, instance| {
                let (keyset, _) = Wrapping::open(services, instance, &source.fetch(location)?)?;
                wrapping.seal(instance, &keyset)
            })?;
            self.with_source(to, |source, _| source.create(to, &sealed))?;
            self.pool.invalidate(to);
        } else {
            self.change_keyset(location, |_| Ok(Some(wrapping.clone())), |_, _, same| Ok(Ok(same.into())))?;
        }
        Ok(wrapping.wrapped.wrapping_key)
    }

    /// The service's key that wraps the keyset at a location, if it is wrapped.
    pub fn key_wrapping(&self, location: &KeyLocation) -> Result<Option<String>> {
        let wrapped =
            self.with_source(location, |source, instance| instance.keyset_wrapping(&source.fetch(location)?))?;
        Ok(wrapped.map(|wrapped| wrapped.wrapping_key))
    }

    fn with_source<T>(
        &self,
        location: &KeyLocation,
        action: impl FnOnce(&dyn KeySource, &mut Instance) -> Result<T>,
    ) -> Result<T> {
        self.pool.with_worker(|worker| self.pool.sources.with(location, |source| action(source, &mut worker.instance)))
    }

    fn is_made_by_service(&self, location: &KeyLocation) -> bool {
        cellveil_services::keeps_versions(&location.scheme) && self.pool.sources.is_built_in(location, &location.scheme)
    }

    fn made_by_service(&self, location: &KeyLocation, is_first: bool) -> Result<KeyVersion> {
        let client = self.pool.services.client();
        self.with_source(location, |_, _| client.make_version(&location.scheme, &location.path, is_first))?;
        self.pool.invalidate(location);
        primary(self.key_versions(location)?)
    }

    fn change_keyset(
        &self,
        location: &KeyLocation,
        rewrap: impl Fn(Option<Wrapping>) -> Result<Option<Wrapping>>,
        change: impl Fn(&Guest, &mut Store, &[u8]) -> Answer<Vec<u8>>,
    ) -> Result<Vec<KeyVersion>> {
        let mut after = Vec::new();
        self.with_source(location, |source, instance| {
            source.update(location, &mut |stored| {
                let (old, wrapping) = Wrapping::open(&self.pool.services, instance, stored)?;
                let before = instance.key_versions(&old)?;
                let new = Secret::from(instance.ask_with(&old, &change)?);
                after = instance.key_versions(&new)?;
                if !keeps_every_version(&before, &after) {
                    return Err(faulty_keyset("the change would have lost a key version, so nothing was written"));
                }
                match rewrap(wrapping)? {
                    Some(wrapping) => wrapping.seal(instance, &new),
                    None => Ok(new),
                }
            })
        })?;
        self.pool.invalidate(location);
        Ok(after)
    }
}

/// Both lists are ordered by version, and versions are only ever added at the end.
fn keeps_every_version(before: &[KeyVersion], after: &[KeyVersion]) -> bool {
    let same =
        |(old, new): (&KeyVersion, &KeyVersion)| old.version == new.version && old.fingerprint == new.fingerprint;
    before.len() <= after.len() && before.iter().zip(after).all(same)
}

fn now() -> String {
    Utc::now().to_rfc3339_opts(SecondsFormat::Secs, true)
}

fn primary(versions: Vec<KeyVersion>) -> Result<KeyVersion> {
    versions.into_iter().find(|version| version.primary).ok_or_else(|| faulty_keyset("the keyset has no primary key"))
}

fn faulty_keyset(message: &str) -> Error {
    Error::new(ErrorKind::InvalidKey, message, "report this fault to the component's authors")
}
