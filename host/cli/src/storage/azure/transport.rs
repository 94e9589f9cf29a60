//! How `object_store` reaches Azure: Cellveil's sign-in, time-outs and CA, and no redirects.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::time::Duration;

use async_trait::async_trait;
use cellveil_host::Cellveil;
use futures_util::StreamExt;
use object_store::azure::{AzureCredential, MicrosoftAzure, MicrosoftAzureBuilder};
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
};
use object_store::{BackoffConfig, ClientOptions, CredentialProvider, HeaderMap, RetryConfig};
use reqwest::{Certificate, Client, Method, StatusCode, Url};
use tokio::time::{error::Elapsed, sleep, timeout};

use super::address::Address;
use super::diagnosis;
use crate::error::{Error, Kind, Result};

const SCOPE: &str = "https://storage.azure.com/.default";
/// A request is given a second more for each of these that it sends.
const SLOWEST_BYTES_A_SECOND: usize = 32 << 10;
/// Far above a block or a page of a listing.
const LARGEST_REPLY: usize = 64 << 20;
/// A host that has never answered is usually misnamed or blocked, so the user hears of it soon.
const MOST_UNANSWERED: u32 = 4;

/// Headers for one request, as `object_store` puts no condition on a block list.
#[derive(Clone)]
pub struct Conditions(pub HeaderMap);

pub fn setting(cellveil: &Cellveil, name: &str) -> Result<Option<String>> {
    Ok(cellveil.service_setting(name)?.map(|text| String::from_utf8_lossy(text.expose()).into_owned()))
}

/// With credentials given, `object_store` never turns to its own, which would ask a metadata address.
pub fn store(address: &Address, endpoint: Url, cellveil: &Cellveil) -> Result<MicrosoftAzure> {
    let retry_timeout = cellveil.service_limits().retry;
    let transport = Transport {
        client: client(&endpoint, cellveil)?,
        endpoint: endpoint.clone(),
        timeout: cellveil.service_limits().timeout,
        retry_timeout,
        has_answered: AtomicBool::new(false),
        unanswered: AtomicU32::new(0),
    };
    MicrosoftAzureBuilder::new()
        .with_account(&address.account)
        .with_container_name(&address.container)
        .with_endpoint(endpoint.to_string())
        .with_credentials(Arc::new(SignIn { cellveil: cellveil.clone(), url: endpoint.into() }))
        .with_http_connector(Connector(HttpClient::new(transport)))
        .with_retry(RetryConfig { backoff: BackoffConfig::default(), max_retries: usize::MAX, retry_timeout })
        .build()
        .map_err(|cause| Error::internal(format!("the storage client did not start: {cause}")))
}

fn client(endpoint: &Url, cellveil: &Cellveil) -> Result<Client> {
    // This fails only if there is a provider already.
    #[allow(deprecated, reason = "the provider that replaces ring takes minutes to build")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    let mut builder = Client::builder()
        .https_only(true)
        .redirect(reqwest::redirect::Policy::none())
        .user_agent(concat!("cellveil/", env!("CARGO_PKG_VERSION")));
    if matches!(endpoint.host_str(), Some("localhost" | "127.0.0.1" | "[::1]")) {
        builder = builder.no_proxy();
    }
    let roots = Certificate::from_pem_bundle(cellveil.trusted_roots()?.as_bytes());
    builder = builder.tls_certs_merge(roots.map_err(|_| {
        Error::config("the CA file holds no certificate that can be read", "name a file of certificates in PEM form")
    })?);
    builder.build().map_err(|cause| {
        let message = format!("cannot set up TLS: {}", diagnosis::root_cause(&cause));
        Error::config(message, "install the system's CA certificates, or set CELLVEIL_CA_FILE")
    })
}

#[derive(Clone, Debug)]
struct SignIn {
    cellveil: Cellveil,
    url: String,
}

#[async_trait]
impl CredentialProvider for SignIn {
    type Credential = AzureCredential;

    async fn get_credential(&self) -> object_store::Result<Arc<AzureCredential>> {
        let Self { cellveil, url } = self.clone();
        let asked = tokio::task::spawn_blocking(move || cellveil.azure_token(&url, SCOPE)).await;
        let token = asked.map_err(|source| object_store::Error::JoinError { source })?.map_err(|error| {
            let error = Error::from(error);
            let kind = if error.kind == Kind::Key { Kind::Io } else { error.kind };
            object_store::Error::Generic { store: "Azure", source: Box::new(Error { kind, ..error }) }
        })?;
        Ok(Arc::new(AzureCredential::BearerToken(String::from_utf8_lossy(token.expose()).into_owned())))
    }
}

#[derive(Debug)]
struct Connector(HttpClient);

impl HttpConnector for Connector {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(self.0.clone())
    }
}

#[derive(Debug)]
struct Transport {
    client: Client,
    endpoint: Url,
    timeout: Duration,
    retry_timeout: Duration,
    has_answered: AtomicBool,
    unanswered: AtomicU32,
}

#[async_trait]
impl HttpService for Transport {
    /// A failure leaves as our own error, worded while the reply is at hand.
    async fn call(&self, mut request: HttpRequest) -> Result<HttpResponse, HttpError> {
        if let Some(Conditions(headers)) = request.extensions_mut().remove() {
            request.headers_mut().extend(headers);
        }
        let is_probe = request.method() == Method::HEAD;
        let reply = self.exchange(request).await.map_err(|cause| {
            let is_hopeless =
                !self.has_answered.load(Relaxed) && self.unanswered.fetch_add(1, Relaxed) + 1 >= MOST_UNANSWERED;
            match diagnosis::untrusted(&self.endpoint, &cause) {
                Some(error) => failure(error, false),
                None => failure(diagnosis::no_reply(&self.endpoint, &cause), !is_hopeless),
            }
        })?;
        self.has_answered.store(true, Relaxed);

        let status = reply.status();
        if status.is_success() || (is_probe && status == StatusCode::NOT_FOUND) {
            return Ok(reply);
        }
        let header = |name: &str| reply.headers().get(name).and_then(|value| value.to_str().ok()).unwrap_or_default();
        let error = diagnosis::refusal(&self.endpoint, status.as_u16(), header("x-ms-error-code"));
        let pause = Duration::from_secs(header("retry-after").parse().unwrap_or(0));
        let may_pass = matches!(status.as_u16(), 408 | 429 | 500 | 502..=599) && pause <= self.retry_timeout;
        if may_pass {
            sleep(pause).await;
        }
        Err(failure(error, may_pass))
    }
}

impl Transport {
    /// Takes in the whole reply, so that one that breaks off is retried like any other.
    async fn exchange(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let timed_out = |elapsed: Elapsed| HttpError::new(HttpErrorKind::Timeout, elapsed);
        let sending = Duration::from_secs((request.body().content_length() / SLOWEST_BYTES_A_SECOND) as u64);
        let reply = timeout(self.timeout + sending, self.client.call(request)).await.map_err(timed_out)??;
        let (parts, body) = reply.into_parts();
        let (mut pieces, mut bytes) = (body.bytes_stream(), Vec::new());
        while let Some(piece) = timeout(self.timeout, pieces.next()).await.map_err(timed_out)? {
            bytes.extend_from_slice(&piece?);
            if bytes.len() > LARGEST_REPLY {
                return Err(HttpError::new_boxed(HttpErrorKind::Decode, "its reply is too large".into()));
            }
        }
        Ok(HttpResponse::from_parts(parts, bytes.into()))
    }
}

/// `object_store` retries the kind `Request`, with jitter and within its bound, and never the kind `Unknown`.
fn failure(error: Error, may_pass: bool) -> HttpError {
    HttpError::new(if may_pass { HttpErrorKind::Request } else { HttpErrorKind::Unknown }, error)
}
