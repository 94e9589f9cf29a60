//! A policy file and the way to its keys.

use std::fmt;
use std::sync::Arc;

use crate::audit::{Audit, bare_name};
use crate::pool::Pool;
use crate::sandbox::wire::GuestConfig;
use crate::sandbox::{Answer, Handle, Store};
use crate::{Access, ColumnRule, KeyLocation, Operation, Policy, PolicyInfo, Result, Secret, ValueType, View};

/// A parsed policy file, its key sources and a pool of sandboxes.
///
/// Clones are cheap and share all three. Keys are wiped when the last clone and the last of its
/// policies are dropped.
#[derive(Clone)]
pub struct Cellveil {
    pub(crate) pool: Arc<Pool>,
    pub(crate) audit: Audit,
    contents: Arc<Contents>,
}

struct Contents {
    policy_names: Vec<String>,
    keys: Vec<KeyLocation>,
    columns: Vec<ColumnRule>,
    null_values: Vec<String>,
    views: Vec<View>,
}

impl Cellveil {
    pub(crate) fn new(pool: Arc<Pool>) -> Result<Self> {
        let contents = pool.with_worker(|worker| {
            let (instance, config) = (&mut worker.instance, worker.config);
            Ok(Contents {
                policy_names: instance.call(|engine, store| engine.config().call_policy_names(store, config))?,
                keys: instance.call(|engine, store| engine.config().call_keys(store, config))?,
                columns: instance.call(|engine, store| engine.config().call_columns(store, config))?,
                null_values: instance.call(|engine, store| engine.config().call_null_values(store, config))?,
                views: instance.call(|engine, store| engine.config().call_views(store, config))?,
            })
        })?;
        pool.sources.check_supplied(&contents.keys)?;
        Ok(Self { pool, audit: Audit::default(), contents: Arc::new(contents) })
    }

    /// The `version` of the policy file: 1 if it states none, and for an inline policy.
    pub fn file_version(&self) -> u32 {
        self.pool.file_version
    }

    /// The file's policies, then the built-in ones that it does not replace.
    pub fn policy_names(&self) -> &[String] {
        &self.contents.policy_names
    }

    /// The entries of `[keys]`.
    pub fn keys(&self) -> &[KeyLocation] {
        &self.contents.keys
    }

    /// The entries of `[columns]`.
    pub fn columns(&self) -> &[ColumnRule] {
        &self.contents.columns
    }

    /// The file's own `null_values`, for columns that `[columns]` does not list.
    pub fn null_values(&self) -> &[String] {
        &self.contents.null_values
    }

    /// The entries of `[views]`.
    pub fn views(&self) -> &[View] {
        &self.contents.views
    }

    /// What a policy does. Needs no key.
    pub fn describe(&self, policy: &str) -> Result<PolicyInfo> {
        self.ask(|api, store, config| api.call_describe(store, config, policy))
    }

    /// The type that `operation` returns for an input type, or why it cannot run. Needs no key.
    pub fn result_type(&self, policy: &str, operation: Operation, input: ValueType) -> Result<ValueType> {
        self.ask(|api, store, config| api.call_result_type(store, config, policy, operation, input.into()))
            .map(Into::into)
    }

    /// Reads any key reference against this file's `[scopes]`.
    pub fn locate(&self, reference: &str) -> Result<KeyLocation> {
        self.ask(|api, store, config| api.call_locate(store, config, reference))
    }

    /// A setting of `[services]`, such as `azure.client_id`, with a reference resolved; or else its
    /// usual environment variable.
    #[doc(hidden)]
    pub fn service_setting(&self, name: &str) -> Result<Option<Secret>> {
        self.pool.services.client().setting(name)
    }

    /// The numbers of `[services]`, or their defaults.
    #[doc(hidden)]
    pub fn service_limits(&self) -> &cellveil_services::Limits {
        &self.pool.services.limits
    }

    /// The certificates of `ca_file` in PEM form, or nothing.
    #[doc(hidden)]
    pub fn trusted_roots(&self) -> Result<String> {
        self.pool.services.client().roots()
    }

    /// An Entra ID bearer token for `scope`, to be sent to `url`, whose host must be allowed. It is
    /// cached and renewed, so ask for it for each request.
    #[doc(hidden)]
    pub fn azure_token(&self, url: &str, scope: &str) -> Result<Secret> {
        self.pool.services.client().azure_token(url, scope)
    }

    /// What signs requests to AWS. It is cached and renewed, so ask for it for each request.
    #[doc(hidden)]
    pub fn aws_credentials(&self) -> Result<cellveil_services::AwsCredentials> {
        self.pool.services.client().aws_credentials()
    }

    /// The region that the settings, the variables or the profile name.
    #[doc(hidden)]
    pub fn aws_region(&self) -> Result<String> {
        self.pool.services.client().aws_region()
    }

    /// The address that the user has set for a service of AWS, such as `s3`: https, or http on this machine.
    #[doc(hidden)]
    pub fn aws_endpoint(&self, service: &str) -> Result<Option<String>> {
        self.pool.services.client().aws_endpoint(service)
    }

    /// A bearer token of Google's, to be sent to `url`: that of Cloud Storage, or one whose host is allowed.
    /// It is cached and renewed, so ask for it for each request.
    #[doc(hidden)]
    pub fn gcp_token(&self, url: &str) -> Result<Secret> {
        self.pool.services.client().gcp_token(url)
    }

    /// The address that the user has set for Cloud Storage: https, or http on this machine.
    #[doc(hidden)]
    pub fn gcp_storage_endpoint(&self) -> Result<Option<String>> {
        self.pool.services.client().gcp_storage_endpoint()
    }

    /// Fetches a policy's key, unless this process has it already, and verifies the policy's `check`.
    /// An `envelope` policy turns to its vault only when it is used.
    pub fn open(&self, policy: &str, access: Access) -> Result<Policy> {
        Policy::open(self.pool.clone(), self.describe(policy)?, access, self.audit.clone())
    }

    #[doc(hidden)]
    pub fn audit(&self) -> &Audit {
        &self.audit
    }

    /// The name that an event may show for this text, which may be a misplaced value.
    #[doc(hidden)]
    pub fn known_policy(&self, text: &str) -> Option<&str> {
        self.policy_names().iter().map(String::as_str).find(|&name| name == bare_name(text))
    }

    fn ask<T>(&self, function: impl FnOnce(GuestConfig, &mut Store, Handle) -> Answer<T>) -> Result<T> {
        self.pool
            .with_worker(|worker| worker.instance.ask(|engine, store| function(engine.config(), store, worker.config)))
    }
}

impl fmt::Debug for Cellveil {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cellveil").field("policies", &self.policy_names()).finish_non_exhaustive()
    }
}
