//! What a host lends to the services. A host knows no service's protocol.

use std::net::IpAddr;
use std::time::Duration;

use crate::{Error, Result, Secret};

/// The world outside. An [`Error`] from here, such as an interruption, ends the operation.
///
/// This crate keeps nothing between operations, so that each can run in a fresh WebAssembly instance.
pub trait Platform {
    /// The bytes at the reference that this setting of `[services]` holds. It may call the services again.
    fn follow(&self, setting: &str) -> Result<Secret>;

    /// An environment variable.
    fn variable(&self, name: &str) -> Option<Secret>;

    /// Up to [`LARGEST_INPUT`] bytes of a file. An absolute path ignores `folder`.
    fn read_file(&self, folder: Folder, path: &str) -> Result<Secret, LocalFailure>;

    /// What a program prints, if it succeeds. No shell reads the words, and only absolute folders of PATH count.
    fn run(&self, words: &[&str], timeout: Duration) -> Result<Secret, LocalFailure>;

    /// Succeeds if the policy file or the host's own list lets credentials go to this https URL.
    fn require_allowed(&self, url: &str) -> Result<()>;

    /// One exchange, once fewer than `concurrency` are under way. It neither retries nor follows a redirect.
    fn http(&self, request: &HttpRequest) -> Result<HttpResponse, NoReply>;

    /// A connection that counts as one exchange while it lasts. It passes no proxy.
    fn connect(&self, to: &TlsRequest) -> Result<Box<dyn Socket + '_>, NoReply>;

    /// A signature by RSASSA-PKCS1-v1_5 with SHA-256. None unless the key is RSA's.
    fn sign_rs256(&self, pkcs8: &[u8], message: &[u8]) -> Option<Vec<u8>>;

    /// Where a host's name, without a port, leads from here.
    fn resolve(&self, host: &str) -> Option<IpAddr>;

    /// The time since 1970 by the wall clock, which runs on while the machine sleeps.
    fn now(&self) -> Duration;

    /// Waits.
    fn sleep(&self, time: Duration) -> Result<()>;

    /// Fills `bytes` from a cryptographic generator.
    fn random(&self, bytes: &mut [u8]) -> Result<()>;

    /// Whether this host's first release went on asking a service that gave no reply, as version 1 files expect.
    fn was_patient(&self) -> bool {
        false
    }

    /// Tells the user of something that does not stop the work.
    fn warn(&self, warning: &Error);

    /// What [`keep`](Self::keep) last stored under this name, on any thread, for this policy file.
    fn kept(&self, name: &str) -> Option<Secret>;

    /// Stores a value that may be a credential.
    fn keep(&self, name: &str, value: &[u8]);

    /// Runs `work` under this policy file's one lock, which the thread that holds it may take again.
    /// Tells `work` whether the thread held it already.
    fn exclusively(&self, work: &mut dyn FnMut(bool)) -> Result<()>;
}

/// The most bytes of a reply, a file or a program's output.
pub const LARGEST_INPUT: usize = 4 << 20;

/// Where a relative path starts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Folder {
    /// That of the policy file.
    PolicyFile,
    /// The process's own.
    Working,
    /// The user's: HOME, or else the platform's.
    Home,
}

/// Why a file or a program gave nothing.
#[derive(Debug)]
pub enum LocalFailure {
    /// There is no such file or program.
    Missing,
    /// It cannot be read or started, or the program ended with a failure.
    Failed,
    /// The program ran too long, and was killed.
    TimedOut,
    /// The host ends the operation.
    Stopped(Error),
}

/// A request as it goes on the wire. The host adds `Host`, `Content-Length` and `User-Agent`.
pub struct HttpRequest<'a> {
    /// A GET has no body.
    pub method: &'a str,
    /// Already escaped.
    pub url: &'a str,
    /// Names are in lower case, and values are printable.
    pub headers: Vec<(&'a str, &'a str)>,
    /// It may hold a key.
    pub body: &'a [u8],
    /// Certificates in PEM form to trust beside the system's, or nothing. A host keeps a client for each value.
    pub roots: &'a str,
    /// Whether to bypass any proxy.
    pub direct: bool,
    /// For the whole exchange.
    pub timeout: Duration,
}

/// A reply of any status.
pub struct HttpResponse {
    /// The HTTP status.
    pub status: u16,
    /// Names may be in any case.
    pub headers: Vec<(String, String)>,
    /// It may hold a key.
    pub body: Secret,
}

/// A server that wants a client certificate.
pub struct TlsRequest<'a> {
    /// A name or an address, which the server's certificate must cover.
    pub host: &'a str,
    /// Its TCP port.
    pub port: u16,
    /// As in [`HttpRequest`].
    pub roots: &'a str,
    /// The client's chain, in PEM form.
    pub certificate: &'a str,
    /// The client's private key, as PKCS #8.
    pub key: &'a [u8],
    /// For each wait.
    pub timeout: Duration,
}

/// An open TLS connection. An operation has one at a time.
pub trait Socket {
    /// Sends the bytes, and then reads exactly `count`.
    fn exchange(&mut self, bytes: &[u8], count: usize) -> Result<Secret, NoReply>;
}

/// Why no reply came. A text is a few words from the platform, and never quotes what was sent.
#[derive(Debug)]
pub enum NoReply {
    /// Nothing came in time.
    TimedOut,
    /// The name, the connection or the proxy failed. Asking again may help.
    Failed(String),
    /// The TLS handshake failed.
    Untrusted(String),
    /// `roots` holds no certificate that can be read.
    BadRoots,
    /// The client's certificate or key cannot be read, or the server broke off the handshake.
    BadIdentity,
    /// The reply is over [`LARGEST_INPUT`].
    TooLarge,
    /// The host ends the operation.
    Stopped(Error),
}
