//! Keeps access tokens with the platform, and gets new ones when they run out or are rejected.

use std::time::Duration;

use serde_json::json;

use super::{Json, Reply, Services, Text, failure};
use crate::{Folder, LocalFailure, Result, ServiceProblem};

/// How long a token of unknown life is used before its setting is read again.
const UNKNOWN_LIFE_SECONDS: u64 = 300;
/// The Azure CLI starts Python before it asks for anything.
const PROGRAM_START: Duration = Duration::from_secs(20);

pub struct Token {
    pub text: Text,
    seconds_to_live: Option<u64>,
}

impl Token {
    pub fn new(text: &str, seconds_to_live: Option<u64>) -> Self {
        Self { text: Text::new(text.into()), seconds_to_live }
    }
}

/// Gets a token, given the one that is running out unless that was rejected.
pub type SignIn<'a> = &'a dyn Fn(Option<&str>) -> Result<Token>;

impl Services<'_> {
    /// The token for `audience`. However many threads want it, one signs in.
    pub(crate) fn token(self, audience: &str, sign_in: SignIn) -> Result<Text> {
        let before = self.kept_token(audience);
        if let Some(token) = self.fresh(&before) {
            return Ok(token);
        }
        // One sign-in can need another, to fetch its credential. A single lock for all cannot deadlock.
        self.exclusively(|| {
            let kept = self.kept_token(audience);
            if let Some(token) = self.fresh(&kept) {
                return Ok(token);
            }
            // A wrong password that every waiting thread tried in turn could lock the account.
            let failures = kept.number("/failures").unwrap_or(0);
            if let Some(problem) = kept.text("/problem").and_then(ServiceProblem::named)
                && before.number("/failures") != Some(failures)
            {
                let text = |pointer| kept.text(pointer).unwrap_or_default();
                return Err(failure(problem, text("/message"), text("/remedy")));
            }
            let outcome = sign_in(kept.text("/token"));
            let entry = match &outcome {
                Ok(token) => {
                    let life = token.seconds_to_live.unwrap_or(UNKNOWN_LIFE_SECONDS).min(1 << 30);
                    let renew_at = self.milliseconds() + life * 1000 * 4 / 5;
                    json!({"token": *token.text, "renew_at": renew_at, "failures": failures})
                }
                Err(error) => json!({
                    "token": kept.text("/token"), "failures": failures + 1,
                    "problem": error.problem().map(ServiceProblem::name),
                    "message": error.message(), "remedy": error.remedy(),
                }),
            };
            self.keep_token(audience, Json(entry));
            outcome.map(|token| token.text)
        })
    }

    /// Sends with a token, and once more with a new one if `send` marks its reply as `token_rejected`.
    pub(crate) fn with_token(
        self,
        audience: &str,
        sign_in: SignIn,
        send: &dyn Fn(&str) -> Result<Reply>,
    ) -> Result<Reply> {
        let attempt = || {
            let token = self.token(audience, sign_in)?;
            let reply = send(&token)?;
            if reply.token_rejected {
                self.exclusively(|| {
                    if self.kept_token(audience).text("/token") == Some(&token) {
                        self.keep_token(audience, Json(json!({})));
                    }
                    Ok(())
                })?;
            }
            Ok(reply)
        };
        attempt().and_then(|reply| if reply.token_rejected { attempt() } else { Ok(reply) })
    }

    /// As `with_token`, for a service that takes a bearer token and rejects it with 401.
    pub(crate) fn send_as_bearer(self, request: &super::Request, audience: &str, sign_in: SignIn) -> Result<Reply> {
        self.with_token(audience, sign_in, &|token| {
            let mut reply = self.send(&request.bearer(token))?;
            reply.token_rejected = reply.status == 401;
            Ok(reply)
        })
    }

    /// The token in OAuth's reply, or in one of the forms that state a time of expiry.
    pub(crate) fn token_in(self, json: &Json, pointer: &str) -> Option<Token> {
        let expiry = json.number("/expires_on").or_else(|| json.time("/expiry"));
        let life = json.number("/expires_in").or(expiry.map(|expiry| expiry.saturating_sub(self.unix_time())));
        Some(Token::new(json.text(pointer)?, life))
    }

    /// The JSON that a vendor's program prints. `program` names it in messages.
    pub(crate) fn ask_program(self, program: &str, words: &[&str], remedy: &str) -> Result<Json> {
        let (problem, what) = match self.platform.run(words, PROGRAM_START + self.config.limits().timeout) {
            Ok(printed) => return Ok(Json::parse(printed.expose())),
            Err(LocalFailure::Stopped(error)) => return Err(error),
            Err(LocalFailure::Missing) => (ServiceProblem::BadCredential, "cannot be run, as it is not on the PATH"),
            Err(LocalFailure::Failed) => (ServiceProblem::BadCredential, "is not signed in, or failed"),
            Err(LocalFailure::TimedOut) => (ServiceProblem::Unreachable, "did not answer in time"),
        };
        Err(failure(problem, format!("{program} {what}"), remedy))
    }

    /// A file of a vendor's tools: the one that `variable` names, or else `in_home`. Gives its path too.
    pub(crate) fn tools_file(self, variable: &str, in_home: &str) -> Result<(String, Option<Text>)> {
        let path = self.variable(variable).map_or_else(|| format!("~/{in_home}"), |path| path.to_string());
        let (folder, rest) = path.strip_prefix("~/").map_or((Folder::Working, &*path), |rest| (Folder::Home, rest));
        let text = self.read(folder, rest, &format!("{variable} or ~/{in_home}"))?;
        Ok((path, text))
    }

    fn kept_token(self, audience: &str) -> Json {
        Json::parse(self.platform.kept(&format!("token {audience}")).as_ref().map_or(&[], |kept| kept.expose()))
    }

    fn keep_token(self, audience: &str, entry: Json) {
        self.platform.keep(&format!("token {audience}"), Text::new(entry.to_string()).as_bytes());
    }

    fn fresh(self, kept: &Json) -> Option<Text> {
        let token = kept.text("/token").filter(|_| Some(self.milliseconds()) < kept.number("/renew_at"))?;
        Some(Text::new(token.into()))
    }

    fn milliseconds(self) -> u64 {
        self.platform.now().as_millis() as u64
    }
}
