//! A service's reply, and the wording of its failure. Of a reply only the status and the error code are
//! shown, since its text could quote what was sent.

use std::net::IpAddr;

use base64::prelude::{BASE64_STANDARD, Engine};

use super::{Json, Services, url};
use crate::ServiceProblem::{self, *};
use crate::{Error, ErrorKind, NoReply, Secret};

/// What to tell the user of one service.
pub struct Remedies<'a> {
    pub credential: &'a str,
    pub role: &'a str,
    pub missing: &'a str,
}

pub fn failure(problem: ServiceProblem, message: impl Into<String>, remedy: impl Into<String>) -> Error {
    Error::new(ErrorKind::KeyUnavailable, message, remedy).with_problem(problem)
}

pub struct Reply {
    pub service: &'static str,
    pub host: String,
    pub status: u16,
    pub(super) headers: Vec<(String, String)>,
    pub body: Secret,
    pub json: Json,
    /// Set if asking again may help.
    pub passing: Option<ServiceProblem>,
    /// Whether the service took the token for a bad one.
    pub token_rejected: bool,
}

impl Reply {
    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    /// Empty if there is none.
    pub fn header(&self, name: &str) -> &str {
        self.headers.iter().find(|(own, _)| own.eq_ignore_ascii_case(name)).map_or("", |(_, value)| value.trim())
    }

    /// The error code, in whichever field this service puts it.
    pub fn code(&self) -> &str {
        let fields = [
            "/error/innererror/code",
            "/error/code",
            "/error/status",
            "/error_code",
            "/codeDesc",
            "/error",
            "/errorCode",
            "/__type",
        ];
        let code = fields.iter().find_map(|field| self.json.text(field)).or_else(|| self.element("Code"));
        let code = code.and_then(|code| code.split(':').next()?.rsplit('#').next());
        let is_symbol = |code: &&str| code.len() <= 40 && code.bytes().all(|b| b.is_ascii_alphabetic() || b == b'_');
        code.filter(is_symbol).unwrap_or_default()
    }

    /// The text of the first XML element of this name. Those that are read hold no markup.
    pub fn element(&self, name: &str) -> Option<&str> {
        let xml = str::from_utf8(self.body.expose()).ok().filter(|body| body.trim_start().starts_with('<'))?;
        Some(xml.split_once(&format!("<{name}>"))?.1.split_once('<')?.0.trim())
    }

    fn sentence(&self, what: &str) -> String {
        format!("{} at {} {what} ({})", self.service, self.host, format!("HTTP {} {}", self.status, self.code()).trim())
    }

    pub fn problem(&self, problem: ServiceProblem, what: &str, remedy: impl Into<String>) -> Error {
        failure(problem, self.sentence(what), remedy)
    }

    /// A reply that says nothing of the key or the caller, and so counts as no answer.
    pub fn refusal(&self, what: &str, remedy: impl Into<String>) -> Error {
        self.problem(Unreachable, what, remedy)
    }

    pub fn unexpected(&self) -> Error {
        self.refusal(
            "gave a reply of an unexpected form",
            "check that the address is the service's, not a proxy's page",
        )
    }

    /// The text at a JSON pointer.
    pub fn field(&self, pointer: &str) -> Result<&str, Error> {
        self.json.text(pointer).ok_or_else(|| self.unexpected())
    }

    /// The bytes that the base64 at a JSON pointer spells.
    pub fn bytes(&self, pointer: &str) -> Result<Secret, Error> {
        BASE64_STANDARD.decode(self.field(pointer)?).map(Secret::from).map_err(|_| self.unexpected())
    }

    /// This reply if it is a success, or else what its status means in any service.
    pub fn accepted(self, remedies: &Remedies) -> Result<Self, Error> {
        Err(match self.status {
            _ if self.is_success() => return Ok(self),
            _ if self.token_rejected || self.status == 401 => {
                self.problem(BadCredential, "rejected the credential", remedies.credential)
            }
            403 => self.problem(MissingRole, "knows the caller but denies it this", remedies.role),
            404 => self.problem(MissingKey, "has no such key", remedies.missing),
            _ if self.passing == Some(Throttled) => self.problem(
                Throttled,
                "went on throttling requests",
                "try later, lower `concurrency` or raise `retry_seconds` under [services]",
            ),
            _ if self.passing.is_some() => self.problem(
                Unreachable,
                "is failing",
                "check the service's health, or raise `retry_seconds` under [services]",
            ),
            300..400 => self.refusal("answered with a redirect, which is never followed", "give the final address"),
            _ => self.refusal("refused the request", "check the key's name, and the service's own log"),
        })
    }

    /// As `accepted`, for a sign-in, where any refusal is about the credential.
    pub fn signed_in(self, remedy: &str) -> Result<Self, Error> {
        if (400..500).contains(&self.status) && self.passing.is_none() {
            return Err(self.problem(BadCredential, "refused to sign in", remedy));
        }
        self.accepted(&Remedies { credential: remedy, role: remedy, missing: remedy })
    }

    pub fn network_block(&self, services: Services, remedy: &str) -> Error {
        self.problem(NetworkBlock, &format!("blocks this network{}", resolution(services, &self.host)), remedy)
    }
}

pub fn no_reply(services: Services, service: &str, host: &str, cause: NoReply) -> Error {
    let cause = match cause {
        NoReply::Stopped(error) => return error,
        NoReply::Untrusted(cause) => {
            return failure(
                Untrusted,
                format!("{service} at {host} failed the TLS check: {cause}"),
                "for a private CA, set CELLVEIL_CA_FILE or `ca_file` under [services]; otherwise check the address",
            );
        }
        NoReply::BadRoots => {
            let message = "the CA file holds no certificate that can be read";
            return Error::new(ErrorKind::InvalidConfig, message, "name a file of certificates in PEM form");
        }
        NoReply::BadIdentity => {
            return failure(
                BadCredential,
                format!("the client certificate for {service} at {host} is unusable, or the TLS handshake was refused"),
                "check that the key is the certificate's, and that the server trusts its CA and has AEAD ciphers",
            );
        }
        NoReply::TimedOut => format!("it did not answer in time{}", resolution(services, host)),
        NoReply::Failed(cause) => cause + &resolution(services, host),
        NoReply::TooLarge => "its reply is too large".into(),
    };
    failure(
        Unreachable,
        format!("cannot reach {service} at {host}: {cause}"),
        "check the address, DNS, firewall and proxy, or raise `timeout_seconds` under [services]",
    )
}

/// Where a name leads from here, which shows whether a private endpoint's DNS is in effect.
fn resolution(services: Services, host: &str) -> String {
    let Some(address) = services.platform.resolve(url::name_of(host)) else {
        return "; its name does not resolve".into();
    };
    let is_private = match address {
        IpAddr::V4(address) => address.is_private(),
        IpAddr::V6(address) => address.is_unique_local(),
    };
    let reach = if is_private || address.is_loopback() { "private" } else { "public" };
    format!("; its name resolves to the {reach} address {address}")
}
