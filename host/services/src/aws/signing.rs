//! Signature Version 4, for requests with no query.

use chrono::{DateTime, Datelike, Timelike};
use hmac::{Hmac, KeyInit, Mac};
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use crate::Secret;
use crate::client::url::{escape, host_of};
use crate::client::{Request, Text, Token};

const ALGORITHM: &str = "AWS4-HMAC-SHA256";

/// What signs requests to AWS.
pub struct AwsCredentials {
    pub key_id: String,
    pub secret: Secret,
    /// That of a session.
    pub token: Option<Secret>,
}

impl AwsCredentials {
    /// The three parts as one token, to be kept as any other.
    pub(super) fn pack(key_id: &str, secret: &str, token: Option<&str>, seconds_to_live: Option<u64>) -> Token {
        Token::new(&Text::new([key_id, secret, token.unwrap_or_default()].join("\n")), seconds_to_live)
    }

    pub(super) fn unpack(packed: &str) -> Self {
        let mut parts = packed.splitn(3, '\n');
        let mut next = || parts.next().unwrap_or_default();
        Self {
            key_id: next().into(),
            secret: next().into(),
            token: Some(next()).filter(|t| !t.is_empty()).map(Secret::from),
        }
    }

    pub(super) fn sign(&self, request: &Request, service: &str, region: &str, unix_time: u64) -> Request {
        let now = DateTime::from_timestamp(unix_time as i64, 0).unwrap_or_default();
        let date = format!("{:04}{:02}{:02}", now.year(), now.month(), now.day());
        let time = format!("{date}T{:02}{:02}{:02}Z", now.hour(), now.minute(), now.second());
        let token = self.token.as_ref().map(|token| Text::new(String::from_utf8_lossy(token.expose()).into()));
        let request = request.clone().header("x-amz-date", &time).header_if("x-amz-security-token", token.as_ref());

        let host = host_of(&request.url);
        let path: Vec<_> = request.url.split('/').skip(3).map(escape).collect();
        // Proxies may change `accept`.
        let sent = request.headers.iter().filter(|(name, _)| *name != "accept");
        let mut headers: Vec<_> = sent.map(|(name, value)| (*name, value.as_str())).chain([("host", host)]).collect();
        headers.sort_unstable();
        let names = headers.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(";");
        let mut canonical = Sha256::new_with_prefix(format!("{}\n/{}\n\n", request.method, path.join("/")));
        headers.iter().flat_map(|(name, value)| [name, ":", value, "\n"]).for_each(|part| canonical.update(part));
        canonical.update(format!("\n{names}\n{}", hex::encode(Sha256::digest(&request.body))));

        let scope = [&date, region, service, "aws4_request"];
        let text = format!("{ALGORITHM}\n{time}\n{}\n{}", scope.join("/"), hex::encode(canonical.finalize()));
        let first_key = Zeroizing::new([b"AWS4", self.secret.expose()].concat());
        let signature = scope.into_iter().chain([text.as_str()]).fold(first_key, |key, part| {
            let mac = Hmac::<Sha256>::new_from_slice(&key).expect("HMAC takes a key of any length");
            mac.chain_update(part).finalize().as_bytes().to_vec().into()
        });
        let (id, scope, signature) = (&self.key_id, scope.join("/"), hex::encode(&*signature));
        request.header(
            "authorization",
            &format!("{ALGORITHM} Credential={id}/{scope}, SignedHeaders={names}, Signature={signature}"),
        )
    }
}

/// The cases get-vanilla, post-vanilla and post-x-www-form-urlencoded of AWS's signing test suite.
#[test]
fn signatures_are_those_of_the_public_suite() {
    let credentials = AwsCredentials::unpack("AKIDEXAMPLE\nwJalrXUtnFEMI/K7MDENG+bPxRfiCYEXAMPLEKEY\n");
    let get = Request::get("", "https://example.amazonaws.com/".into());
    for (request, signature) in [
        (get.clone(), "5fa00fa31553b73ebf1942676e86291e8372ff2a2260956d9b8aae1d763fbf31"),
        (Request { method: "POST", ..get.clone() }, "5da7c1a2acd57cee7505fc6676e4e544621c30862966e37dddb68e92efbe5d6b"),
        (get.form(&[("Param1", "value1")]), "ff11897932ad3f4e8b18135d722051e5ac45fc38421b1da7b9d196a0fe09473a"),
    ] {
        let signed = credentials.sign(&request, "service", "us-east-1", 1_440_938_160);
        assert_eq!(signed.headers.last().unwrap().1.rsplit('=').next(), Some(signature));
    }
}
