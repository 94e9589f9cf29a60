//! The table of key services, and the operations that choose one from it.

use crate::ServiceProblem::MissingKey;
use crate::client::{GENERAL, Services, Setting};
use crate::service::{Change, Service, Store, Stored, WrappedKey, Wrapper, Writes, already_exists};
use crate::{Error, ErrorKind, Result, Secret, aws, azure, ciphertrust, databricks, gcp, kmip, vault};

/// To add a service, give it a line here and run `make component`.
const SERVICES: &[Service] = &[
    aws::SERVICE,
    azure::SERVICE,
    ciphertrust::SERVICE,
    databricks::SERVICE,
    gcp::SERVICE,
    kmip::SERVICE,
    vault::SERVICE,
];

fn settings() -> impl Iterator<Item = &'static Setting> {
    GENERAL.iter().chain(SERVICES.iter().flat_map(|service| service.settings))
}

fn stores() -> impl Iterator<Item = &'static Store> {
    SERVICES.iter().flat_map(|service| service.stores)
}

/// Those of the references that lead to a service.
pub fn schemes() -> impl Iterator<Item = &'static str> {
    stores().map(|store| store.scheme)
}

/// What the component needs to check a policy file, as `component/data/services.txt` holds it.
pub fn table_for_component() -> String {
    let references = stores().map(|store| match store.scope_joiner {
        Some(joiner) => format!("{}: scope {joiner}\n", store.scheme),
        None => format!("{}: reference\n", store.scheme),
    });
    settings().map(Setting::declaration).chain(references).collect()
}

/// Whether the service of this scheme makes and versions keys itself, and stores no keyset.
pub fn keeps_versions(scheme: &str) -> bool {
    store(scheme).is_ok_and(|store| matches!(store.writes, Writes::Versions { .. }))
}

fn store(scheme: &str) -> Result<&'static Store> {
    stores().find(|store| store.scheme == scheme).ok_or_else(|| {
        let known = schemes().map(|scheme| format!("{scheme}:")).collect::<Vec<_>>().join(", ");
        let message = format!("this program has no key source for `{scheme}`");
        Error::new(ErrorKind::KeyUnavailable, message, format!("use env:, file:, or one of {known}"))
    })
}

fn wrapper(name: &str) -> Result<&'static Wrapper> {
    let wrappers = || SERVICES.iter().flat_map(|service| service.wrappers);
    wrappers().find(|wrapper| name.starts_with(wrapper.prefix)).ok_or_else(|| {
        let forms = wrappers().map(|wrapper| wrapper.form).collect::<Vec<_>>().join(", or ");
        Error::new(ErrorKind::InvalidConfig, "this does not name a wrapping key", format!("write {forms}"))
    })
}

impl Services<'_> {
    /// What is stored at a reference.
    pub fn fetch(self, scheme: &str, path: &str) -> Result<Stored> {
        (store(scheme)?.fetch)(self, path)
    }

    /// Stores a secret, unless there is one already.
    pub fn create(self, scheme: &str, path: &str, secret: &Secret) -> Result<()> {
        self.write(scheme, path, &mut |old| match old {
            Ok(_) => Err(already_exists("the secret")),
            Err(error) if error.problem() == Some(MissingKey) => Ok(secret.expose().into()),
            Err(error) => Err(error),
        })
    }

    /// Replaces a secret with what `change` makes of it, wholly or not at all.
    pub fn write(self, scheme: &str, path: &str, change: Change) -> Result<()> {
        match store(scheme)?.writes {
            Writes::Keysets(write) => write(self, path, change),
            _ => Err(managed_there()),
        }
    }

    /// Has a service that [`keeps_versions`] make a key, or a further version of one.
    pub fn make_version(self, scheme: &str, path: &str, is_first: bool) -> Result<()> {
        match store(scheme)?.writes {
            Writes::Versions { create, rotate } => (if is_first { create } else { rotate })(self, path),
            _ => Err(managed_there()),
        }
    }

    /// Makes a key for a keyset, has a service wrap it, and proves that the service opens it again.
    pub fn new_keyset_key(self, wrapping_key: &str) -> Result<(Secret, WrappedKey)> {
        let key = self.random(32)?;
        let wrapped = (wrapper(wrapping_key)?.wrap)(self, wrapping_key, &key)?;
        if self.unwrap_keyset_key(&wrapped)?.expose() != key.expose() {
            return Err(does_not_unwrap());
        }
        Ok((key, wrapped))
    }

    /// None if the service's key is usable but does not open this.
    pub fn unwrap(self, wrapped: &WrappedKey) -> Result<Option<Secret>> {
        (wrapper(&wrapped.wrapping_key)?.unwrap)(self, wrapped)
    }

    /// The key of a wrapped keyset.
    pub fn unwrap_keyset_key(self, wrapped: &WrappedKey) -> Result<Secret> {
        self.unwrap(wrapped)?.ok_or_else(does_not_unwrap)
    }

    /// The setting of this name, such as `azure.client_id`, from the policy file or its variable.
    pub fn setting(self, name: &str) -> Result<Option<Secret>> {
        let Some(setting) = settings().find(|setting| setting.name == name) else { return Ok(None) };
        Ok(self.text(setting)?.map(|text| text.as_str().into()))
    }
}

fn managed_there() -> Error {
    let remedy = "change the key or its version's state with the service's own tools";
    Error::new(ErrorKind::NotPermitted, "this service keeps its own key versions, not keysets", remedy)
}

fn does_not_unwrap() -> Error {
    let message = "the vault's key does not open what it should have wrapped";
    Error::new(ErrorKind::InvalidKey, message, "restore the wrapped keyset from its backup, and check the vault's key")
}

#[test]
fn the_component_has_the_current_table() {
    let committed = concat!(env!("CARGO_MANIFEST_DIR"), "/../../component/data/services.txt");
    assert_eq!(std::fs::read_to_string(committed).unwrap(), table_for_component(), "run `make component`");
}
