//! HTTP for the services: verified TLS, proxies, and the limit on requests at once.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Condvar, Mutex, PoisonError};

use cellveil_services::{HttpRequest, HttpResponse, NoReply};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use ureq::Agent;
use ureq::tls::{Certificate, RootCerts, TlsConfig};

use super::local::read_secret;
use crate::lock;

#[derive(Default)]
pub struct Connections {
    /// By whether they bypass a proxy, and by their private roots.
    agents: Mutex<HashMap<(bool, String), Agent>>,
    in_flight: Mutex<usize>,
    one_finished: Condvar,
}

pub struct Turn<'a>(&'a Connections);

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        *lock(&self.0.in_flight) -= 1;
        self.0.one_finished.notify_one();
    }
}

impl Connections {
    pub fn exchange(&self, request: &HttpRequest, most: usize) -> Result<HttpResponse, NoReply> {
        let agent = self.agent(request, most)?;
        let _turn = self.wait_for_turn(most);
        exchange(&agent, request).map_err(no_reply)
    }

    pub fn wait_for_turn(&self, most: usize) -> Turn<'_> {
        let waited = self.one_finished.wait_while(lock(&self.in_flight), |count| *count >= most);
        *waited.unwrap_or_else(PoisonError::into_inner) += 1;
        Turn(self)
    }

    fn agent(&self, request: &HttpRequest, most: usize) -> Result<Agent, NoReply> {
        let key = (request.direct, request.roots.to_owned());
        if let Some(agent) = lock(&self.agents).get(&key) {
            return Ok(agent.clone());
        }
        let roots = roots(request.roots)?.iter().map(|root| Certificate::from_der(root).to_owned()).collect();
        #[allow(deprecated, reason = "the provider that replaces ring takes minutes to build")]
        let tls = TlsConfig::builder()
            .root_certs(RootCerts::Specific(Arc::new(roots)))
            .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()));
        let config = Agent::config_builder()
            .tls_config(tls.build())
            .proxy(if request.direct { None } else { ureq::Proxy::try_from_env() })
            .timeout_global(Some(request.timeout))
            .max_redirects(0)
            .http_status_as_error(false)
            .max_idle_connections(4 * most)
            .max_idle_connections_per_host(most)
            .user_agent(concat!("cellveil/", env!("CARGO_PKG_VERSION")));
        Ok(lock(&self.agents).entry(key).or_insert_with(|| config.build().new_agent()).clone())
    }
}

/// The system's roots, and those of `pem`.
pub fn roots(pem: &str) -> Result<Vec<CertificateDer<'static>>, NoReply> {
    let private: Vec<_> = CertificateDer::pem_slice_iter(pem.as_bytes()).flatten().collect();
    if private.is_empty() && !pem.is_empty() {
        return Err(NoReply::BadRoots);
    }
    Ok([rustls_native_certs::load_native_certs().certs, private].concat())
}

fn exchange(agent: &Agent, request: &HttpRequest) -> Result<HttpResponse, ureq::Error> {
    let head = ureq::http::Request::builder().method(request.method).uri(request.url);
    let head = request.headers.iter().fold(head, |head, (name, value)| head.header(*name, value.as_bytes()));
    let mut response = match request.method {
        "GET" | "DELETE" => agent.run(head.body(())?),
        _ => agent.run(head.body(request.body)?),
    }?;
    let body = read_secret(response.body_mut().as_reader())?;
    let headers = response.headers().iter();
    let headers = headers.filter_map(|(name, value)| Some((name.to_string(), value.to_str().ok()?.into()))).collect();
    Ok(HttpResponse { status: response.status().as_u16(), headers, body })
}

fn no_reply(cause: ureq::Error) -> NoReply {
    match cause {
        ureq::Error::Rustls(error) => NoReply::Untrusted(error.to_string()),
        ureq::Error::Timeout(_) => NoReply::TimedOut,
        ureq::Error::ConnectProxyFailed(_) => NoReply::Failed("the proxy refused the connection".into()),
        ureq::Error::Io(error) => match error.get_ref().and_then(|inner| inner.downcast_ref::<rustls::Error>()) {
            Some(tls) => NoReply::Untrusted(tls.to_string()),
            None if error.kind() == io::ErrorKind::FileTooLarge => NoReply::TooLarge,
            None if error.kind() == io::ErrorKind::UnexpectedEof => NoReply::Failed("it closed the connection".into()),
            None => NoReply::Failed(error.to_string()),
        },
        _ => NoReply::Failed("no HTTP reply came".into()),
    }
}
