//! How `object_store` reaches a cloud: Cellveil's sign-in, time-outs and CA, and no redirects.
//!
//! The CA is the general `ca_file`, and never a service's own such as `AWS_CA_BUNDLE`.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant};

use async_trait::async_trait;
use bytes::Bytes;
use cellveil_host::{Cellveil, Secret};
use futures_util::StreamExt;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
};
use object_store::{BackoffConfig, ClientOptions, CredentialProvider, HeaderValue, ObjectStore, RetryConfig};
use reqwest::header::HeaderName;
use reqwest::{Certificate, Client, Method, StatusCode, Url};
use tokio::runtime::Handle;
use tokio::time::{error::Elapsed, sleep, timeout};

use super::{Cloud, diagnosis};
use crate::error::{Error, Kind, Result};

/// A request is given a second more for each of these that it sends.
const SLOWEST_BYTES_A_SECOND: usize = 32 << 10;
/// Far above a block or a page of a listing.
const LARGEST_REPLY: usize = 64 << 20;
/// A host that has never answered is usually misnamed or blocked, so the user hears of it soon.
const MOST_UNANSWERED: u32 = 4;

tokio::task_local! {
    /// A header for a commit, on which `object_store` puts no condition.
    pub static CONDITION: (HeaderName, HeaderValue);
}

type SignIn<T> = fn(&Cellveil, &str) -> cellveil_host::Result<T>;

/// The way to one endpoint.
#[derive(Clone, Debug)]
pub struct Link {
    pub cellveil: Cellveil,
    pub endpoint: Url,
    cloud: &'static Cloud,
    runtime: Handle,
    client: Client,
    answers: Arc<Answers>,
}

#[derive(Debug, Default)]
struct Answers {
    has_any: AtomicBool,
    missed: AtomicU32,
}

impl Link {
    pub fn new(cloud: &'static Cloud, endpoint: Url, cellveil: Cellveil, runtime: Handle) -> Result<Self> {
        Ok(Self { client: client(&endpoint, &cellveil)?, cellveil, endpoint, cloud, runtime, answers: Arc::default() })
    }

    /// For another host of the same service.
    pub fn moved_to(&self, endpoint: Url) -> Self {
        Self { endpoint, ..self.clone() }
    }

    /// The endpoint, for a path to follow.
    pub fn base(&self) -> &str {
        self.endpoint.as_str().trim_end_matches('/')
    }

    /// With these given, `object_store` never turns to its own, which would ask a metadata address.
    pub fn credentials<T: 'static + Send + Sync + std::fmt::Debug>(
        &self,
        sign_in: SignIn<T>,
    ) -> Arc<dyn CredentialProvider<Credential = T>> {
        Arc::new(Credentials { link: self.clone(), sign_in })
    }

    pub fn retry(&self) -> RetryConfig {
        let retry_timeout = self.cellveil.service_limits().retry;
        RetryConfig { backoff: BackoffConfig::default(), max_retries: usize::MAX, retry_timeout }
    }

    pub fn started(store: object_store::Result<impl ObjectStore>) -> Result<Arc<dyn ObjectStore>> {
        Ok(Arc::new(store.map_err(|cause| Error::internal(format!("the storage client did not start: {cause}")))?))
    }

    /// A header of whatever answers a request for a bucket that bears no credential.
    pub fn probe(&self, bucket: &str, header: &str) -> Option<String> {
        let request = request(Method::HEAD, &format!("{}/{bucket}", self.base()), &[], Bytes::new())?;
        Some(header_of(&self.runtime.block_on(self.exchange(request)).ok()?, header).to_owned())
    }

    /// For a request that `object_store` does not make. It is retried as those are.
    pub async fn send(
        &self,
        method: Method,
        url: &str,
        headers: &[(&'static str, String)],
        body: Bytes,
    ) -> object_store::Result<HttpResponse> {
        let (RetryConfig { backoff, retry_timeout, .. }, start) = (self.retry(), Instant::now());
        let mut pause = backoff.init_backoff;
        loop {
            let request = request(method.clone(), url, headers, body.clone());
            match self.call(request.ok_or_else(|| carry(Error::internal("a request cannot be written")))?).await {
                Err(cause) if cause.kind() == HttpErrorKind::Request && start.elapsed() < retry_timeout => {
                    sleep(pause).await
                }
                outcome => return outcome.map_err(carry),
            }
            pause = backoff.max_backoff.min(2 * pause);
        }
    }

    /// Takes in the whole reply, so that one that breaks off is retried like any other.
    async fn exchange(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let patience = self.cellveil.service_limits().timeout;
        let timed_out = |elapsed: Elapsed| HttpError::new(HttpErrorKind::Timeout, elapsed);
        let sending = Duration::from_secs((request.body().content_length() / SLOWEST_BYTES_A_SECOND) as u64);
        let reply = timeout(patience + sending, self.client.call(request)).await.map_err(timed_out)??;
        let (parts, body) = reply.into_parts();
        let (mut pieces, mut bytes) = (body.bytes_stream(), Vec::new());
        while let Some(piece) = timeout(patience, pieces.next()).await.map_err(timed_out)? {
            bytes.extend_from_slice(&piece?);
            if bytes.len() > LARGEST_REPLY {
                return Err(HttpError::new_boxed(HttpErrorKind::Decode, "its reply is too large".into()));
            }
        }
        Ok(HttpResponse::from_parts(parts, bytes.into()))
    }
}

impl HttpConnector for Link {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.clone()))
    }
}

#[async_trait]
impl HttpService for Link {
    /// A failure leaves as our own error, worded while the reply is at hand.
    async fn call(&self, mut request: HttpRequest) -> Result<HttpResponse, HttpError> {
        if !Url::parse(&request.uri().to_string()).is_ok_and(|url| url.origin() == self.endpoint.origin()) {
            return Err(failure(Error::internal("the storage client turned to another host"), false));
        }
        let query = request.uri().query().unwrap_or_default();
        let is_resumable = query.contains("upload_id=");
        // The commit of an empty file in S3 first sends an empty part.
        if !query.contains("partNumber=") {
            request.headers_mut().extend(CONDITION.try_with(Clone::clone));
        }
        let (method, Answers { has_any, missed }) = (request.method().clone(), &*self.answers);
        let service = diagnosis::Service { cloud: self.cloud, endpoint: &self.endpoint };
        let reply = self.exchange(request).await.map_err(|cause| {
            let is_hopeless = !has_any.load(Relaxed) && missed.fetch_add(1, Relaxed) + 1 >= MOST_UNANSWERED;
            match service.untrusted(&cause) {
                Some(error) => failure(error, false),
                None => failure(service.no_reply(&cause), !is_hopeless),
            }
        })?;
        has_any.store(true, Relaxed);

        let status = reply.status();
        // This is how Google asks for more of a resumable upload.
        let goes_on = is_resumable && status == StatusCode::PERMANENT_REDIRECT;
        if status.is_success() || goes_on || (method == Method::HEAD && status == StatusCode::NOT_FOUND) {
            return Ok(reply);
        }
        let pause = Duration::from_secs(header_of(&reply, "retry-after").parse().unwrap_or(0));
        let stated = header_of(&reply, "x-ms-error-code").to_owned();
        let code = diagnosis::code_of(&stated, &reply.into_body().bytes().await?);
        let is_passing = matches!(status.as_u16(), 408 | 429 | 500 | 502..=599) || code == "RequestTimeout";
        let may_pass = is_passing && pause <= self.cellveil.service_limits().retry;
        if may_pass {
            sleep(pause).await;
        }
        Err(failure(service.refusal(status.as_u16(), &code), may_pass))
    }
}

fn client(endpoint: &Url, cellveil: &Cellveil) -> Result<Client> {
    // This fails only if there is a provider already.
    #[allow(deprecated, reason = "the provider that replaces ring takes minutes to build")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    let mut builder = Client::builder()
        .https_only(endpoint.scheme() == "https")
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

#[derive(Debug)]
struct Credentials<T> {
    link: Link,
    sign_in: SignIn<T>,
}

#[async_trait]
impl<T: 'static + Send + Sync + std::fmt::Debug> CredentialProvider for Credentials<T> {
    type Credential = T;

    async fn get_credential(&self) -> object_store::Result<Arc<T>> {
        let (link, sign_in) = (self.link.clone(), self.sign_in);
        let asked = tokio::task::spawn_blocking(move || sign_in(&link.cellveil, link.endpoint.as_str())).await;
        asked.map_err(|source| object_store::Error::JoinError { source })?.map(Arc::new).map_err(|error| {
            let error = Error::from(error);
            carry(Error { kind: if error.kind == Kind::Key { Kind::Io } else { error.kind }, ..error })
        })
    }
}

fn request(method: Method, url: &str, headers: &[(&'static str, String)], body: Bytes) -> Option<HttpRequest> {
    let length = body.len();
    let mut request = HttpRequest::new(body.into());
    (*request.method_mut(), *request.uri_mut()) = (method, url.parse().ok()?);
    // Google wants this even of an empty body.
    request.headers_mut().insert("content-length", length.into());
    for (name, value) in headers {
        request.headers_mut().insert(*name, value.parse().ok()?);
    }
    Some(request)
}

pub fn header_of<'a>(reply: &'a HttpResponse, name: &str) -> &'a str {
    reply.headers().get(name).and_then(|value| value.to_str().ok()).unwrap_or_default()
}

pub fn text_of(secret: Secret) -> String {
    String::from_utf8_lossy(secret.expose()).into_owned()
}

pub fn url_of(endpoint: &str) -> Result<Url> {
    Url::parse(endpoint).map_err(|_| Error::config("the storage endpoint is not a URL", "correct it, or remove it"))
}

/// Lets an error of ours pass through `object_store`.
pub fn carry(error: impl std::error::Error + Send + Sync + 'static) -> object_store::Error {
    object_store::Error::Generic { store: "Cellveil", source: Box::new(error) }
}

/// `object_store` retries the kind `Request`, with jitter and within its bound, and never the kind `Unknown`.
fn failure(error: Error, may_pass: bool) -> HttpError {
    HttpError::new(if may_pass { HttpErrorKind::Request } else { HttpErrorKind::Unknown }, error)
}
