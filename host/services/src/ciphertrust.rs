//! Thales CipherTrust Manager. A key there has versions of its own, which are exported as one keyset.
//!
//! Its version 0 is version 1 of the keyset. An Active version is enabled, and the newest of those is primary. A
//! Deactivated or Compromised one is enabled if a newer one is Active, so that its tokens can be moved. A Pre-Active
//! one is disabled, and a Destroyed one left out.

use serde_json::{Value, json};

use crate::ServiceProblem::{DisabledKey, MissingRole};
use crate::client::Kind::{Credential, Plain};
use crate::client::url::{escape, escape_path};
use crate::client::{Remedies, Reply, Request, Services, Setting, Token, decode, failure};
use crate::service::{Service, Store, Stored, Writes, already_exists};
use crate::{Result, Secret};

pub const SERVICE: Service = Service {
    settings: &[ADDRESS, USERNAME, PASSWORD, DOMAIN, AUTH_DOMAIN],
    stores: &[Store { scheme: "ciphertrust", scope_joiner: None, fetch, writes: Writes::Versions { create, rotate } }],
    wrappers: &[],
};
const ADDRESS: Setting = Setting::new("ciphertrust.address", Plain, &["CM_ADDRESS"]);
const USERNAME: Setting = Setting::new("ciphertrust.username", Plain, &["CM_USERNAME"]);
const PASSWORD: Setting = Setting::new("ciphertrust.password", Credential, &["CM_PASSWORD"]);
const DOMAIN: Setting = Setting::new("ciphertrust.domain", Plain, &["CM_DOMAIN"]);
const AUTH_DOMAIN: Setting = Setting::new("ciphertrust.auth_domain", Plain, &["CM_AUTH_DOMAIN"]);
const PRODUCT: &str = "CipherTrust Manager";
const REFRESH_TOKEN: &str = "ciphertrust refresh token";
const KEYS: &str = "vault/keys2";
/// Each sign-in by password makes a refresh token, which would otherwise never expire.
const REFRESH_TOKEN_MINUTES: u32 = 12 * 60;
const MOST_VERSIONS: u64 = 4096;
const ENCRYPT_AND_DECRYPT: u32 = 12;
const REMEDIES: Remedies = Remedies {
    credential: "check the user's name, password and domain, and that the account is not locked",
    role: "give the user's group the Read and Export permissions on the key; making keys needs the group Key Users",
    missing: "check the key's name and the domain",
};

fn fetch(services: Services, name: &str) -> Result<Stored> {
    let key = Key::at(services, name)?;
    let latest = key.send(&key.request("", None))?.accepted(&REMEDIES)?;
    let newest = latest.json.number("/version").filter(|&n| n < MOST_VERSIONS).ok_or_else(|| latest.unexpected())?;
    let (mut versions, mut any_active) = (Vec::new(), false);
    for version in (0..=newest).rev() {
        let described = match key.send(&key.request("", Some(version)))? {
            reply if reply.status == 404 => continue,
            reply => reply.accepted(&REMEDIES)?,
        };
        // A retired version still reveals. It is never the newest enabled one, which would protect.
        let enabled = match described.field("/state")? {
            "Active" => true,
            "Deactivated" | "Compromised" => any_active,
            "Pre-Active" => false,
            _ => continue,
        };
        any_active |= enabled;
        if described.json["unexportable"] == true {
            let message = format!("version {version} of the key cannot be exported");
            return Err(failure(MissingRole, message, "mark it exportable, as Cellveil encrypts locally"));
        }
        let exported = key.post(key.request("/export", Some(version)), json!({}))?;
        // Its versions count from 0, and a keyset's from 1.
        versions.push((version as u32 + 1, enabled, Secret::from(["hex:", exported.field("/material")?].concat())));
    }
    if !any_active {
        return Err(failure(DisabledKey, "the key has no active version", "activate one, or rotate the key"));
    }
    Ok(Stored::Versions(versions))
}

fn create(services: Services, name: &str) -> Result<()> {
    let key = Key::at(services, name)?;
    let found = key.send(&key.request("", None))?;
    if found.status != 404 {
        return found.accepted(&REMEDIES).and(Err(already_exists("the key")));
    }
    let body = json!({
        "name": name, "algorithm": "aes", "size": 256, "assignSelfAsOwner": true,
        "usageMask": ENCRYPT_AND_DECRYPT, "unexportable": false, "undeletable": true,
    });
    key.post(Request::get(PRODUCT, format!("{}/{KEYS}", key.api)), body).map(drop)
}

fn rotate(services: Services, name: &str) -> Result<()> {
    let key = Key::at(services, name)?;
    key.post(key.request("/versions", None), json!({})).map(drop)
}

struct Key<'a> {
    services: Services<'a>,
    api: String,
    name: String,
}

impl<'a> Key<'a> {
    fn at(services: Services<'a>, name: &str) -> Result<Self> {
        let name = escape_path(name).map(|_| escape(name))?;
        Ok(Self { services, api: format!("{}/api/v1", services.address(&ADDRESS)?), name })
    }

    fn request(&self, action: &str, version: Option<u64>) -> Request {
        let version = version.map(|version| format!("&version={version}")).unwrap_or_default();
        Request::get(PRODUCT, format!("{}/{KEYS}/{}{action}?type=name{version}", self.api, self.name))
    }

    fn send(&self, request: &Request) -> Result<Reply> {
        self.services.send_as_bearer(request, &self.api, &|_| self.sign_in())
    }

    fn post(&self, request: Request, body: Value) -> Result<Reply> {
        self.send(&request.json("POST", body))?.accepted(&REMEDIES)
    }

    fn sign_in(&self) -> Result<Token> {
        let services = self.services;
        let ask = |mut body: Value, domains: &[Setting]| {
            for domain in domains {
                if let Some(name) = services.text(domain)? {
                    body[domain.key()] = name.as_str().into();
                }
            }
            services.send(&Request::get(PRODUCT, format!("{}/auth/tokens", self.api)).json("POST", body))
        };
        let token = |reply: &Reply| Ok(Token::new(reply.field("/jwt")?, reply.json.number("/duration")));
        if let Some(kept) = services.platform.kept(REFRESH_TOKEN).filter(|kept| !kept.expose().is_empty()) {
            let reply =
                ask(json!({"grant_type": "refresh_token", "refresh_token": *decode(kept.expose())}), &[DOMAIN])?;
            if reply.is_success() || reply.passing.is_some() {
                return token(&reply.signed_in(REMEDIES.credential)?);
            }
        }
        let body = json!({
            "grant_type": "password",
            "username": *services.required(&USERNAME)?,
            "password": *services.required(&PASSWORD)?,
            "refresh_token_lifetime": REFRESH_TOKEN_MINUTES,
            "labels": ["cellveil"],
        });
        let reply = ask(body, &[DOMAIN, AUTH_DOMAIN])?.signed_in(REMEDIES.credential)?;
        services.platform.keep(REFRESH_TOKEN, reply.json.text("/refresh_token").unwrap_or_default().as_bytes());
        token(&reply)
    }
}
