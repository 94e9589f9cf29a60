//! The one way out to the network: verified TLS, a time-out, bounded retries and no redirects.

use std::time::Duration;

use serde_json::Value;
use zeroize::Zeroizing;

use super::{Json, Reply, Services, Setting, Text, diagnosis, failure, url};
use crate::ServiceProblem::{self, BadCredential, Throttled, Unreachable};
use crate::{HttpRequest, HttpResponse, NoReply, Result};

const FIRST_PAUSE: Duration = Duration::from_millis(250);
/// A host that does not answer at all is usually misnamed or blocked, so the user hears of it soon.
const MOST_UNANSWERED: u32 = 4;

#[derive(Clone)]
pub struct Request {
    /// The product that should answer, for messages.
    pub service: &'static str,
    pub method: &'static str,
    pub url: String,
    pub headers: Vec<(&'static str, Text)>,
    pub body: Zeroizing<Vec<u8>>,
    /// Names roots to trust for this service alone.
    pub ca_file: Option<&'static Setting>,
    /// This service's own ways to say that asking again may help.
    pub passing: fn(&Reply) -> Option<ServiceProblem>,
    /// Whether it is sent again after a failure that may pass.
    pub may_repeat: bool,
    /// Set only where the user has asked for a cloud's metadata service.
    pub may_reach_metadata: bool,
}

impl Request {
    pub fn get(service: &'static str, url: String) -> Self {
        let (headers, body) = Default::default();
        Self {
            service,
            method: "GET",
            url,
            headers,
            body,
            ca_file: None,
            passing: |_| None,
            may_repeat: true,
            may_reach_metadata: false,
        }
        .header("accept", "application/json")
    }

    /// Makes this a request with a JSON body.
    pub fn json(mut self, method: &'static str, body: Value) -> Self {
        (self.method, self.body) = (method, serde_json::to_vec(&Json(body).0).expect("JSON serializes").into());
        self.header("content-type", "application/json")
    }

    /// Makes this a POST of a form.
    pub fn form(mut self, fields: &[(&str, &str)]) -> Self {
        (self.method, self.body) = ("POST", url::query(fields).into_bytes().into());
        self.header("content-type", "application/x-www-form-urlencoded")
    }

    /// Sets or replaces a header, whose name is in lower case.
    pub fn header(mut self, name: &'static str, value: &str) -> Self {
        self.headers.retain(|(own, _)| *own != name);
        self.headers.push((name, Text::new(value.into())));
        self
    }

    pub fn header_if(self, name: &'static str, value: Option<&Text>) -> Self {
        value.into_iter().fold(self, |request, value| request.header(name, value))
    }

    pub fn bearer(&self, token: &str) -> Self {
        self.clone().header("authorization", &Text::new(["Bearer ", token].concat()))
    }
}

impl Reply {
    fn new(request: &Request, HttpResponse { status, headers, body }: HttpResponse) -> Self {
        let passing = match status {
            429 => Some(Throttled),
            408 | 500 | 502..=599 => Some(Unreachable),
            _ => None,
        };
        let (host, json) = (url::host_of(&request.url).to_owned(), Json::parse(body.expose()));
        let reply =
            Self { service: request.service, host, status, headers, body, json, passing, token_rejected: false };
        Self { passing: (request.passing)(&reply).or(passing), ..reply }
    }

    fn retry_after(&self, now: Duration) -> Duration {
        let header = self.header("retry-after");
        let date = || u64::try_from(chrono::DateTime::parse_from_rfc2822(header).ok()?.timestamp()).ok();
        let until_date = || Some(Duration::from_secs(date()?).saturating_sub(now));
        header.parse().ok().map(Duration::from_secs).or_else(until_date).unwrap_or_default()
    }
}

impl Services<'_> {
    /// The service's reply, whatever its status, once retrying has helped or run out.
    pub(crate) fn send(self, request: &Request) -> Result<Reply> {
        let is_printable = |value: &str| !value.bytes().any(|byte| byte.is_ascii_control());
        if !url::is_plain(&request.url) || !request.headers.iter().all(|(_, value)| is_printable(value)) {
            let message =
                format!("the credential or address for {} has a character that HTTP forbids", request.service);
            return Err(failure(BadCredential, message, "copy it again, without line breaks"));
        }
        if url::is_metadata(&request.url) && !request.may_reach_metadata {
            let message = format!("the address for {} is that of a cloud's metadata service", request.service);
            return Err(failure(
                BadCredential,
                message,
                "correct it, or ask for that service with `sign_in` under [services]",
            ));
        }
        let own_roots = request.ca_file.map(|setting| self.certificates(setting)).transpose()?;
        let roots = [self.roots()?, own_roots.unwrap_or_default()].join("\n");
        let limits = self.config.limits();
        let wire = HttpRequest {
            method: request.method,
            url: &request.url,
            headers: request.headers.iter().map(|(name, value)| (*name, value.as_str())).collect(),
            body: &request.body,
            roots: roots.trim(),
            // A proxy would see all of a plain request, and cannot reach this machine's own ports.
            direct: request.url.starts_with("http://") || url::is_loopback(&request.url),
            timeout: limits.timeout,
        };
        let (deadline, mut attempts, mut unanswered) = (self.platform.now() + limits.retry, 0, 0);
        loop {
            let outcome = self.platform.http(&wire).map(|response| Reply::new(request, response));
            let (now, backoff) = (self.platform.now(), self.jittered(FIRST_PAUSE * (1 << attempts.min(6)))?);
            attempts += 1;
            unanswered += u32::from(outcome.is_err());
            let pause = match &outcome {
                Ok(reply) if reply.passing.is_some() => Some(reply.retry_after(now).saturating_add(backoff)),
                Err(NoReply::TimedOut | NoReply::Failed(_))
                    if unanswered < MOST_UNANSWERED || self.waits_on(request) =>
                {
                    Some(backoff)
                }
                _ => None,
            };
            match pause.filter(|pause| request.may_repeat && now.saturating_add(*pause) <= deadline) {
                Some(pause) => self.platform.sleep(pause)?,
                None => {
                    let host = url::host_of(&request.url);
                    return outcome.map_err(|cause| diagnosis::no_reply(self, request.service, host, cause));
                }
            }
        }
    }

    /// Whether a service that has given no reply so far is asked for all of `retry_seconds`.
    fn waits_on(self, request: &Request) -> bool {
        let message =
            format!("{} at {} gives no reply, and is asked again", request.service, url::host_of(&request.url));
        let warning = failure(Unreachable, message, "check the address; a version 2 policy file would stop here");
        self.platform.was_patient() && self.refuse_or_warn(warning).is_ok()
    }

    /// A random time between half of `longest` and all of it, so that clients drift apart.
    pub(crate) fn jittered(self, longest: Duration) -> Result<Duration> {
        Ok(longest * (256 + u32::from(self.random(1)?.expose()[0])) / 512)
    }
}
