//! Words a failure of cloud storage. Of a reply only the status and the error code are shown.

use std::error::Error as Cause;
use std::io;

use cellveil_host::ServiceProblem::{self, *};
use object_store::client::{HttpError, HttpErrorKind};
use reqwest::Url;

use super::Cloud;
use crate::error::{Error, Kind};

/// An `io::Error` does not give the error that it wraps as its source.
fn chain<'a>(cause: &'a (dyn Cause + 'static)) -> impl Iterator<Item = &'a (dyn Cause + 'static)> {
    std::iter::successors(Some(cause), |&cause| match cause.downcast_ref::<io::Error>() {
        Some(outer) => outer.get_ref().map(|inner| inner as _),
        None => cause.source(),
    })
}

pub fn root_cause(cause: &(dyn Cause + 'static)) -> String {
    chain(cause).last().map(ToString::to_string).unwrap_or_default()
}

/// Finds the error that the transport or the sign-in sent through `object_store`.
pub fn of(cause: &object_store::Error) -> Error {
    chain(cause).find_map(|cause| cause.downcast_ref::<Error>()).cloned().unwrap_or_else(|| {
        let message = "the storage service gave a reply of an unexpected form, or a name with an empty, . or .. part";
        Error::new(Kind::Io, message, "check the names in the folder, and that the endpoint is a storage service's")
    })
}

pub fn missing() -> Error {
    Error::new(Kind::Io, "there is no such file or folder", "check the path, in which case matters")
}

/// Azure states the code in a header, S3 in XML, and Google in XML or in JSON.
pub fn code_of(header: &str, body: &[u8]) -> String {
    let in_xml = || Some(str::from_utf8(body).ok()?.split_once("<Code>")?.1.split_once('<')?.0.to_owned());
    let in_json = || {
        let reply: serde_json::Value = serde_json::from_slice(body).ok()?;
        Some(reply.pointer("/error/errors/0/reason")?.as_str()?.to_owned())
    };
    let code = if header.is_empty() { in_xml().or_else(in_json) } else { Some(header.to_owned()) };
    code.filter(|code| code.len() <= 64 && code.bytes().all(|byte| byte.is_ascii_alphanumeric())).unwrap_or_default()
}

pub struct Service<'a> {
    pub cloud: &'static Cloud,
    pub endpoint: &'a Url,
}

impl Service<'_> {
    pub fn refusal(&self, status: u16, code: &str) -> Error {
        let (remedies, blocks) = (&self.cloud.remedies, self.blocks(code));
        let (problem, what, remedy) = match (status, code) {
            (401, _)
            | (
                _,
                "AuthenticationFailed" | "InvalidAuthenticationInfo" | "InvalidAccessKeyId" | "SignatureDoesNotMatch",
            )
            | (_, "ExpiredToken" | "InvalidToken" | "TokenRefreshRequired" | "RequestTimeTooSkewed") => {
                (Some(BadCredential), "rejected the credential", remedies.credential)
            }
            _ if let Some(blocks) = &blocks => (Some(NetworkBlock), blocks.as_str(), remedies.network),
            (_, "BlobArchived" | "InvalidObjectState") => (None, "keeps the file in an archive", "restore it first"),
            (403, _) => (Some(MissingRole), "knows the caller but denies it this", remedies.role),
            (404, "ContainerNotFound") => (None, "has no such container", "check the name before the @, or create it"),
            (404, "NoSuchBucket") => (None, "has no such bucket", "check its name, or create it"),
            (404, _) => (None, "has no such file", "check the path, and that nothing else moves the file"),
            (412, "ConditionNotMet" | "conditionNotMet" | "PreconditionFailed" | "")
            | (409, "BlobAlreadyExists" | "ConditionalRequestConflict") => (
                None,
                "reports that the file changed during the run",
                "wait until nothing else writes to it, then run the command again",
            ),
            (429, _) | (503, "ServerBusy" | "SlowDown") => {
                (Some(Throttled), "went on throttling requests", "try later, or raise `retry_seconds` under [services]")
            }
            (408 | 500.., _) => (
                Some(Unreachable),
                "is failing",
                "check the service's health, or raise `retry_seconds` under [services]",
            ),
            (300..=399, _) => (None, "answered with a redirect, which is never followed", "give the final address"),
            _ => (None, "refused the request", "look the code up among the service's error codes"),
        };
        self.error(problem, &format!("{what} ({})", format!("HTTP {status} {code}").trim_end()), remedy)
    }

    /// Says where the name leads from here, which shows whether a private endpoint's DNS is in effect.
    fn blocks(&self, code: &str) -> Option<String> {
        let codes =
            ["AuthorizationFailure", "AuthorizationSourceIPMismatch", "SecurityPolicyViolated", "vpcServiceControls"];
        let addresses = codes.contains(&code).then(|| self.endpoint.socket_addrs(|| None).unwrap_or_default())?;
        let resolution = addresses.first().map(|address| format!("; its name resolves to {}", address.ip()));
        Some(format!("blocks this network{}", resolution.unwrap_or_default()))
    }

    pub fn untrusted(&self, cause: &HttpError) -> Option<Error> {
        let tls = chain(cause).find_map(|cause| cause.downcast_ref::<rustls::Error>())?;
        let remedy =
            "for a private CA, set CELLVEIL_CA_FILE or `ca_file` under [services]; otherwise check the address";
        Some(self.error(Some(Untrusted), &format!("failed the TLS check: {tls}"), remedy))
    }

    pub fn no_reply(&self, cause: &HttpError) -> Error {
        let cause = if cause.kind() == HttpErrorKind::Timeout { "time ran out".to_owned() } else { root_cause(cause) };
        let remedy = "check the address, DNS, firewall and proxy, or raise `timeout_seconds` under [services]";
        self.error(Some(Unreachable), &format!("did not answer: {cause}"), remedy)
    }

    fn error(&self, problem: Option<ServiceProblem>, what: &str, remedy: &str) -> Error {
        let message = format!("{} at {} {what}", self.cloud.name, self.endpoint.authority());
        Error { problem: problem.map(ServiceProblem::name), ..Error::new(Kind::Io, message, remedy) }
    }
}
