//! Private keys for the services: a TLS connection with a client certificate, and RS256.

use std::io::{self, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::sync::Arc;

use cellveil_services::{NoReply, Socket, TlsRequest};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::{ClientConfig, ClientConnection, RootCertStore, SignatureScheme, StreamOwned};

use super::http::{Turn, roots};
use crate::Secret;

#[allow(deprecated, reason = "the provider that replaces ring takes minutes to build")]
fn provider() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

fn private_key(pkcs8: &[u8]) -> PrivateKeyDer<'static> {
    PrivateKeyDer::Pkcs8(pkcs8.to_vec().into())
}

pub fn sign_rs256(pkcs8: &[u8], message: &[u8]) -> Option<Vec<u8>> {
    let key = provider().key_provider.load_private_key(private_key(pkcs8)).ok()?;
    key.choose_scheme(&[SignatureScheme::RSA_PKCS1_SHA256])?.sign(message).ok()
}

pub struct Connection<'a> {
    stream: StreamOwned<ClientConnection, TcpStream>,
    _turn: Turn<'a>,
}

pub fn connect<'a>(to: &TlsRequest, turn: Turn<'a>) -> Result<Connection<'a>, NoReply> {
    let mut trusted = RootCertStore::empty();
    trusted.add_parsable_certificates(roots(to.roots)?);
    let chain = CertificateDer::pem_slice_iter(to.certificate.as_bytes()).flatten().collect();
    let config = ClientConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_root_certificates(trusted).with_client_auth_cert(chain, private_key(to.key)))
        .map_err(|_| NoReply::BadIdentity)?;
    let name = ServerName::try_from(to.host.to_owned()).map_err(|error| NoReply::Failed(error.to_string()))?;
    let tls = ClientConnection::new(config.into(), name).map_err(|error| NoReply::Failed(error.to_string()))?;
    Ok(Connection { stream: StreamOwned::new(tls, open(to).map_err(no_reply)?), _turn: turn })
}

fn open(to: &TlsRequest) -> io::Result<TcpStream> {
    let mut opened = Err(io::ErrorKind::AddrNotAvailable.into());
    for address in (to.host, to.port).to_socket_addrs()? {
        opened = opened.or_else(|_| TcpStream::connect_timeout(&address, to.timeout));
    }
    let stream = opened?;
    stream.set_read_timeout(Some(to.timeout))?;
    stream.set_write_timeout(Some(to.timeout))?;
    Ok(stream)
}

impl Socket for Connection<'_> {
    fn exchange(&mut self, bytes: &[u8], count: usize) -> Result<Secret, NoReply> {
        let mut reply = vec![0; count];
        let outcome = self.stream.write_all(bytes).and_then(|()| self.stream.read_exact(&mut reply));
        let reply = Secret::from(reply);
        outcome.map(|()| reply).map_err(no_reply)
    }
}

fn no_reply(error: io::Error) -> NoReply {
    match (error.get_ref().and_then(|inner| inner.downcast_ref()), error.kind()) {
        (Some(rustls::Error::AlertReceived(_)), _) => NoReply::BadIdentity,
        (Some(tls), _) => NoReply::Untrusted(tls.to_string()),
        (_, io::ErrorKind::TimedOut | io::ErrorKind::WouldBlock) => NoReply::TimedOut,
        (_, io::ErrorKind::UnexpectedEof) => NoReply::Failed("it closed the connection".into()),
        _ => NoReply::Failed(error.to_string()),
    }
}
