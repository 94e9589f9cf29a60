//! This crate as a plain WebAssembly module, which the JVM runs in a fresh instance for each operation.
//!
//! A message is a name and then fields, each after its length in four big-endian bytes. Numbers are decimal,
//! and times are in milliseconds. An answer is named `ok`, `error`, or for a failure of the platform's.

#![allow(unsafe_code)]

use std::net::IpAddr;
use std::time::Duration;

use crate::ErrorKind::{InvalidConfig, KeyUnavailable, NotPermitted};
use crate::*;

#[link(wasm_import_module = "cellveil")]
unsafe extern "C" {
    /// Gives the host a request, and returns the size of its answer. With a length of 0, the host writes
    /// the message whose size it last gave.
    fn ask(at: *mut u8, length: usize) -> usize;
}

/// Takes the size of a request: an operation, its three arguments, the file's version, and three fields for
/// each setting. Returns the answer's address and size. The host wipes all memory afterwards.
#[unsafe(no_mangle)]
extern "C" fn operate(size: usize) -> u64 {
    let request = Message::collect(size);
    let written = |at| Written {
        name: request.text(at).into(),
        value: request.text(at + 1).into(),
        is_reference: request.text(at + 2) == "true",
    };
    let settings = (5..request.0.len()).step_by(3).map(written).collect();
    let config = Config { file_version: request.number(4) as u32, settings };
    let answer = serve(Services { platform: &Host, config: &config }, &request).unwrap_or_else(|error| {
        let (problem, may_pass) = (error.problem().map_or("", ServiceProblem::name), error.may_pass().to_string());
        Message::of(&["error", error.kind().name(), problem, error.message(), error.remedy(), &may_pass])
    });
    let bytes = answer.encode().leak();
    (bytes.as_ptr() as u64) << 32 | bytes.len() as u64
}

fn serve(services: Services, request: &Message) -> Result<Message> {
    let (first, second, ok) = (request.text(1), request.text(2), Message::of(&["ok"]));
    let wrapped = WrappedKey { wrapping_key: first.into(), algorithm: second.into(), wrapped: request.0[3].clone() };
    Ok(match request.text(0) {
        "schemes" => schemes().fold(ok, Message::and),
        "fetch" => match services.fetch(first, second)? {
            Stored::Secret(secret) => ok.and(secret.expose()),
            Stored::Versions(versions) => versions.iter().fold(Message::of(&["versions"]), |all, (number, on, key)| {
                all.and(number.to_string()).and(on.to_string()).and(key.expose())
            }),
        },
        "public-key" => services.public_key(first).map(|key| ok.and(key.id).and(key.reply.expose()))?,
        "unwrap" => services.unwrap(&wrapped)?.iter().fold(ok, |ok, key| ok.and(key.expose())),
        "unwrap-keyset-key" => ok.and(services.unwrap_keyset_key(&wrapped)?.expose()),
        _ => unreachable!(),
    })
}

struct Message(Vec<Vec<u8>>);

impl Message {
    fn of(fields: &[&str]) -> Self {
        fields.iter().fold(Self(Vec::new()), Self::and)
    }

    fn and(mut self, field: impl AsRef<[u8]>) -> Self {
        self.0.push(field.as_ref().into());
        self
    }

    fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        for field in &self.0 {
            bytes.extend_from_slice(&(field.len() as u32).to_be_bytes());
            bytes.extend_from_slice(field);
        }
        bytes
    }

    fn collect(size: usize) -> Self {
        let (mut bytes, mut message) = (vec![0; size], Self::of(&[]));
        // SAFETY: the host writes as many bytes as it announced, which is `size`.
        unsafe { ask(bytes.as_mut_ptr(), 0) };
        let mut rest = &bytes[..];
        while let Some((length, after)) = rest.split_first_chunk() {
            let (field, after) = after.split_at(u32::from_be_bytes(*length) as usize);
            (message, rest) = (message.and(field), after);
        }
        message
    }

    /// The host's answer to this request.
    fn send(self) -> Self {
        let mut bytes = self.encode();
        // SAFETY: a message is never empty, so the host only reads these bytes.
        Self::collect(unsafe { ask(bytes.as_mut_ptr(), bytes.len()) })
    }

    fn text(&self, index: usize) -> &str {
        str::from_utf8(&self.0[index]).unwrap_or_default()
    }

    fn number(&self, index: usize) -> u64 {
        self.text(index).parse().unwrap_or_default()
    }

    fn secret(&self, index: usize) -> Secret {
        self.0[index].clone().into()
    }

    fn optional(self) -> Option<Secret> {
        (self.text(0) == "ok").then(|| self.secret(1))
    }

    fn checked(self) -> Result<Self> {
        if self.text(0) != "error" {
            return Ok(self);
        }
        let kind = [InvalidConfig, NotPermitted].into_iter().find(|kind| kind.name() == self.text(1));
        let error = Error::new(kind.unwrap_or(KeyUnavailable), self.text(3), self.text(4));
        Err(ServiceProblem::named(self.text(2)).into_iter().fold(error, Error::with_problem))
    }

    fn local(self) -> Result<Secret, LocalFailure> {
        match self.text(0) {
            "ok" => Ok(self.secret(1)),
            "missing" => Err(LocalFailure::Missing),
            "timed-out" => Err(LocalFailure::TimedOut),
            _ => Err(LocalFailure::Failed),
        }
    }

    fn remote(self) -> Result<Self, NoReply> {
        Err(match self.text(0) {
            "ok" => return Ok(self),
            "timed-out" => NoReply::TimedOut,
            "untrusted" => NoReply::Untrusted(self.text(1).into()),
            "bad-roots" => NoReply::BadRoots,
            "bad-identity" => NoReply::BadIdentity,
            "too-large" => NoReply::TooLarge,
            _ => NoReply::Failed(self.text(1).into()),
        })
    }
}

fn milliseconds(time: Duration) -> String {
    (time.as_millis() as u64).to_string()
}

struct Connection;

impl Socket for Connection {
    fn exchange(&mut self, bytes: &[u8], count: usize) -> Result<Secret, NoReply> {
        Ok(Message::of(&["exchange", &count.to_string()]).and(bytes).send().remote()?.secret(1))
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        Message::of(&["disconnect"]).send();
    }
}

/// To end an operation, the host stops the instance.
struct Host;

impl Platform for Host {
    fn follow(&self, setting: &str) -> Result<Secret> {
        Ok(Message::of(&["follow", setting]).send().checked()?.secret(1))
    }

    fn variable(&self, name: &str) -> Option<Secret> {
        Message::of(&["variable", name]).send().optional()
    }

    fn read_file(&self, folder: Folder, path: &str) -> Result<Secret, LocalFailure> {
        Message::of(&["read-file", &format!("{folder:?}"), path]).send().local()
    }

    fn run(&self, words: &[&str], timeout: Duration) -> Result<Secret, LocalFailure> {
        words.iter().fold(Message::of(&["run", &milliseconds(timeout)]), Message::and).send().local()
    }

    fn require_allowed(&self, url: &str) -> Result<()> {
        Message::of(&["require-allowed", url]).send().checked().map(drop)
    }

    fn http(&self, request: &HttpRequest) -> Result<HttpResponse, NoReply> {
        let (direct, timeout) = (request.direct.to_string(), milliseconds(request.timeout));
        let head = Message::of(&["http", request.method, request.url, request.roots, &direct, &timeout]);
        let whole = request.headers.iter().fold(head.and(request.body), |all, (name, value)| all.and(name).and(value));
        let reply = whole.send().remote()?;
        let headers = (3..reply.0.len()).step_by(2).map(|at| (reply.text(at).into(), reply.text(at + 1).into()));
        Ok(HttpResponse { status: reply.number(1) as u16, headers: headers.collect(), body: reply.secret(2) })
    }

    fn connect(&self, to: &TlsRequest) -> Result<Box<dyn Socket + '_>, NoReply> {
        let (port, timeout) = (to.port.to_string(), milliseconds(to.timeout));
        Message::of(&["connect", to.host, &port, &timeout, to.roots, to.certificate]).and(to.key).send().remote()?;
        Ok(Box::new(Connection))
    }

    fn sign_rs256(&self, pkcs8: &[u8], message: &[u8]) -> Option<Vec<u8>> {
        Message::of(&["sign-rs256"]).and(pkcs8).and(message).send().0.get(1).cloned()
    }

    fn resolve(&self, host: &str) -> Option<IpAddr> {
        let answer = Message::of(&["resolve", host]).send();
        answer.0.get(1).and_then(|_| answer.text(1).parse().ok())
    }

    fn now(&self) -> Duration {
        Duration::from_millis(Message::of(&["now"]).send().number(1))
    }

    fn sleep(&self, time: Duration) -> Result<()> {
        Message::of(&["sleep", &milliseconds(time)]).send().checked().map(drop)
    }

    fn random(&self, bytes: &mut [u8]) -> Result<()> {
        bytes.copy_from_slice(&Message::of(&["random", &bytes.len().to_string()]).send().checked()?.0[1]);
        Ok(())
    }

    fn was_patient(&self) -> bool {
        true
    }

    fn warn(&self, warning: &Error) {
        Message::of(&["warn", &warning.to_string()]).send();
    }

    fn kept(&self, name: &str) -> Option<Secret> {
        Message::of(&["kept", name]).send().optional()
    }

    fn keep(&self, name: &str, value: &[u8]) {
        Message::of(&["keep", name]).and(value).send();
    }

    fn exclusively(&self, work: &mut dyn FnMut(bool)) -> Result<()> {
        work(Message::of(&["lock"]).send().text(1) == "true");
        Message::of(&["unlock"]).send().checked().map(drop)
    }
}
