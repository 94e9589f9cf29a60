//! Azure Key Vault and Managed HSM: secrets, and calls on keys that stay inside.
//!
//! Key Vault has no conditional write. A writer that finds that another came between its read and its write puts the
//! other's keyset back and fails, and the secret's history keeps both.

pub mod sign_in;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use serde_json::{Value, json};

use self::sign_in::{AUTHORITY, CLIENT, FEDERATED, SECRET, SIGN_IN, TENANT, sign_in};
use crate::ServiceProblem::{DisabledKey, MissingKey, MissingRole, Throttled};
use crate::client::Kind::{Number, Plain};
use crate::client::{Remedies, Reply, Request, Services, Setting, Token, failure, host_of};
use crate::service::{Change, Service, Store, Stored, WrappedKey, Wrapper, Writes, as_text};
use crate::{Error, ErrorKind, Result, Secret};

pub const SERVICE: Service = Service {
    settings: &[SIGN_IN, TENANT, CLIENT, SECRET, FEDERATED, AUTHORITY, STORAGE_ENDPOINT, EXPIRY],
    stores: &[Store { scheme: "https", scope_joiner: None, fetch, writes: Writes::Keysets(write) }],
    wrappers: &[Wrapper { prefix: "https://", form: "https://VAULT/keys/NAME", wrap, unwrap }],
};
const STORAGE_ENDPOINT: Setting = Setting::new("azure.storage_endpoint", Plain, &["AZURE_STORAGE_ENDPOINT"]);
/// Of what `key new` and `key rotate` write. By default a version lives as long as the last.
const EXPIRY: Setting = Setting::new("azure.secret_expiry_days", Number(1, 36500), &[]);
const PRODUCT: &str = "Key Vault";
const API_VERSION: &str = "api-version=7.4";
/// A vault says what it takes tokens for. Only these are believed, so that it cannot ask for a token
/// to something else.
const RESOURCES: [&str; 6] = [
    "https://vault.azure.net",
    "https://managedhsm.azure.net",
    "https://vault.azure.cn",
    "https://managedhsm.azure.cn",
    "https://vault.usgovcloudapi.net",
    "https://managedhsm.usgovcloudapi.net",
];
const READ_SECRETS: &str = "give this identity the role Key Vault Secrets User";
const WRITE_SECRETS: &str = "give this identity the role Key Vault Secrets Officer";
const READ_KEYS: &str = "give this identity the role Key Vault Reader (Managed HSM Crypto User in an HSM)";
const USE_KEYS: &str = "give this identity the role Key Vault Crypto User (Managed HSM Crypto User in an HSM)";

/// A secret or a key in a vault that the configuration allows.
struct Object<'a> {
    services: Services<'a>,
    /// Without a version.
    name_url: String,
    version: Option<&'a str>,
}

impl<'a> Object<'a> {
    fn at(services: Services<'a>, url: &'a str, collection: &str) -> Result<Self> {
        services.platform.require_allowed(url)?;
        let is_name = |name: &str| !name.is_empty() && name.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'-');
        match url.trim_end_matches('/').split('/').skip(3).collect::<Vec<_>>()[..] {
            [kind, name, ref version @ ..] if kind == collection && is_name(name) && version.len() < 2 => {
                let name_url = format!("https://{}/{kind}/{name}", host_of(url));
                let object = Self { services, name_url, version: version.first().copied() };
                object.version.is_none_or(is_name).then_some(object)
            }
            _ => None,
        }
        .ok_or_else(|| {
            Error::new(
                ErrorKind::InvalidConfig,
                format!("the URL is not of the form https://VAULT/{collection}/NAME, with /VERSION or without"),
                "a vault's names have only letters, digits and hyphens",
            )
        })
    }

    fn request(&self, version: Option<&str>, action: Option<&str>) -> Request {
        let path: String = [version, action].iter().flatten().flat_map(|part| ["/", part]).collect();
        Request::get(PRODUCT, format!("{}{path}?{API_VERSION}", self.name_url))
    }

    fn get(&self, role: &str) -> Result<Reply> {
        self.call(&self.request(self.version, None), role)
    }

    fn call(&self, request: &Request, role: &str) -> Result<Reply> {
        accepted(self.services, self.send(request)?, role)
    }

    fn send(&self, request: &Request) -> Result<Reply> {
        let (services, host) = (self.services, host_of(&self.name_url));
        // Asked for once and kept, as a token is.
        let ask = |_: Option<&str>| Ok(Token::new(resource_of(services, host)?, Some(u64::MAX)));
        let resource = services.token(&format!("resource of {host}"), &ask)?;
        services.send_as_bearer(request, &resource, &|_| sign_in(services, &resource))
    }
}

/// Known from the host's name, or else from its answer to a request with no credential.
fn resource_of(services: Services, host: &str) -> Result<&'static str> {
    if let Some(resource) = RESOURCES.into_iter().find(|known| host.ends_with(&format!(".{}", host_of(known)))) {
        return Ok(resource);
    }
    let reply = services.send(&Request::get(PRODUCT, format!("https://{host}/keys?{API_VERSION}")))?;
    let challenge = reply.header("www-authenticate").split('"');
    let mut named = challenge.map(|value| value.trim_end_matches("/.default").trim_end_matches('/'));
    if let Some(resource) = named.find_map(|value| RESOURCES.into_iter().find(|known| *known == value)) {
        return Ok(resource);
    }
    let reply = if matches!(reply.status, 401 | 404) { reply } else { accepted(services, reply, READ_SECRETS)? };
    Err(reply.refusal("did not ask for a Key Vault token, so none was sent", "check that the URL is a vault's"))
}

fn accepted(services: Services, reply: Reply, role: &str) -> Result<Reply> {
    Err(match (reply.status, reply.code()) {
        (403, "ForbiddenByFirewall") => {
            reply.network_block(services, "add this machine's address or subnet to the vault's firewall")
        }
        (403, "ForbiddenByGovernancePolicy") => reply.problem(
            MissingRole,
            "is bound by an Azure policy that forbids this",
            format!("if the policy demands an expiry, {} to a number that it allows", EXPIRY.how_to_set()),
        ),
        (409, "ObjectIsDeletedButRecoverable" | "ObjectIsBeingDeleted") => reply.problem(
            DisabledKey,
            "holds a deleted secret of this name",
            "recover it with `az keyvault secret recover`; purging it destroys the keyset, which its tokens need",
        ),
        (403, "ForbiddenByConnection") => reply.network_block(
            services,
            "the vault takes only its private endpoint: connect from that network, and link its privatelink DNS zone so that the name resolves to a private address",
        ),
        (403, "SecretDisabled" | "KeyDisabled") => reply.problem(DisabledKey, "has it disabled", "enable it in the vault"),
        (403, "KeyExpired") => reply.problem(DisabledKey, "has it expired", "rotate it, or extend its dates"),
        (403, "KeyOperationForbidden") => {
            reply.problem(MissingRole, "does not permit this on the key", "add the operation to the key's permitted ones")
        }
        _ => {
            return reply.accepted(&Remedies {
                credential: "sign in to the tenant that owns the vault",
                role,
                missing: "check the name and the version; a deleted one can be recovered for a time",
            });
        }
    })
}

fn last_segment(url: &str) -> &str {
    url.rsplit('/')
        .next()
        .filter(|version| version.bytes().all(|byte| byte.is_ascii_alphanumeric()))
        .unwrap_or_default()
}

/// Reads `https://VAULT/secrets/NAME[/VERSION]`.
fn fetch(services: Services, url: &str) -> Result<Stored> {
    Ok(Stored::Secret(Object::at(services, url, "secrets")?.get(READ_SECRETS)?.field("/value")?.into()))
}

/// A vault cannot write on a condition. It keeps every version, though, so a writer can see that
/// another came between its read and its write, and put that one's keyset back on top.
fn write(services: Services, url: &str, change: Change) -> Result<()> {
    let secret = Object::at(services, url, "secrets")?;
    if secret.version.is_some() {
        let message = "a URL with a version names a secret that cannot change";
        return Err(Error::new(ErrorKind::NotPermitted, message, "leave the version out"));
    }
    let before = secret.versions()?;
    let current = secret.get(WRITE_SECRETS);
    let old = current.as_ref().ok().map(|reply| &reply.json);
    let tags = old.and_then(|old| old.get("tags").cloned()).unwrap_or(json!({}));
    let old_life = || old?.number("/attributes/exp")?.checked_sub(old?.number("/attributes/created")?);
    let life = services.config.number(&EXPIRY).map(|days| days * 24 * 60 * 60).or_else(old_life);
    let attributes = life.map_or(json!({}), |life| json!({"exp": services.unix_time().saturating_add(life)}));
    let new = change(current.and_then(|reply| Ok(reply.field("/value")?.into())))?;
    let put = |value: &str| {
        let body = json!({"value": value, "contentType": "application/json", "tags": tags, "attributes": attributes});
        secret.call(&secret.request(None, None).json("PUT", body), WRITE_SECRETS)
    };
    let ours = put(as_text(&new)?)?;

    let mut others = secret.versions()?;
    others.retain(|(_, id)| id != last_segment(ours.field("/id").unwrap_or_default()));
    others.retain(|(_, id)| before.iter().all(|(_, earlier)| earlier != id));
    others.sort_unstable();
    for (_, version) in others {
        let theirs = secret.call(&secret.request(Some(&version), None), WRITE_SECRETS)?;
        // A repeated request of ours adds a version too.
        if theirs.field("/value")?.as_bytes() == new.expose() {
            continue;
        }
        if secret.get(WRITE_SECRETS)?.field("/value")?.as_bytes() == new.expose() {
            put(theirs.field("/value")?)?;
        }
        let remedy = "list the key's versions, and try again if need be; the secret's history holds both writes";
        return Err(failure(Throttled, "another writer changed the secret at the same time", remedy));
    }
    Ok(())
}

impl Object<'_> {
    /// When each version of a secret was made, and its id.
    fn versions(&self) -> Result<Vec<(Option<u64>, String)>> {
        let (mut versions, mut request) = (Vec::new(), self.request(None, Some("versions")));
        loop {
            let page = match self.call(&request, WRITE_SECRETS) {
                Err(error) if error.problem() == Some(MissingKey) => return Ok(versions),
                page => page?,
            };
            let entry = |item: &Value| {
                (item["attributes"]["created"].as_u64(), last_segment(item["id"].as_str().unwrap_or_default()).into())
            };
            versions.extend(page.json.list("/value").iter().map(entry));
            // Only the link's query is used, so that it cannot lead to another host.
            let next = page.json.text("/nextLink").and_then(|link| link.split_once('?'));
            match next.map(|(_, query)| format!("{}/versions?{query}", self.name_url)) {
                Some(url) if url != request.url => request.url = url,
                _ => return Ok(versions),
            }
        }
    }

    fn apply(&self, version: Option<&str>, action: &str, algorithm: &str, value: &[u8]) -> Result<Reply> {
        let body = json!({"alg": algorithm, "value": BASE64_URL_SAFE_NO_PAD.encode(value)});
        self.send(&self.request(version, Some(action)).json("POST", body))
    }
}

fn binary_value(reply: &Reply) -> Result<Vec<u8>> {
    BASE64_URL_SAFE_NO_PAD.decode(reply.field("/value")?.trim_end_matches('=')).map_err(|_| reply.unexpected())
}

fn wrap(services: Services, url: &str, key: &Secret) -> Result<WrappedKey> {
    let object = Object::at(services, url, "keys")?;
    let described = object.get(USE_KEYS)?;
    let algorithm = if described.field("/key/kty")?.starts_with("oct") { "A256KW" } else { "RSA-OAEP-256" };
    let version = last_segment(described.field("/key/kid")?);
    let reply = accepted(services, object.apply(Some(version), "wrapkey", algorithm, key.expose())?, USE_KEYS)?;
    let wrapping_key = format!("{}/{version}", object.name_url);
    Ok(WrappedKey { wrapping_key, algorithm: algorithm.into(), wrapped: binary_value(&reply)? })
}

fn unwrap(services: Services, wrapped: &WrappedKey) -> Result<Option<Secret>> {
    let object = Object::at(services, &wrapped.wrapping_key, "keys")?;
    let action = if wrapped.is_whole_value() { "decrypt" } else { "unwrapkey" };
    let reply = object.apply(object.version, action, &wrapped.algorithm, &wrapped.wrapped)?;
    if reply.status == 400 {
        return Ok(None);
    }
    Ok(Some(binary_value(&accepted(services, reply, USE_KEYS)?)?.into()))
}

/// The public half of a vault's key.
pub struct PublicKey {
    /// Differs for each vault, key and version.
    pub id: String,
    /// The vault's description of it, which the component reads.
    pub reply: Secret,
}

impl Services<'_> {
    /// A host wraps with this key itself, so what the vault would refuse is refused here.
    pub fn public_key(self, url: &str) -> Result<PublicKey> {
        let reply = Object::at(self, url, "keys")?.get(READ_KEYS)?;
        let (now, date) = (self.unix_time(), |field| reply.json.number(field));
        if reply.json["attributes"]["enabled"] == false
            || date("/attributes/exp").is_some_and(|end| end < now)
            || date("/attributes/nbf").is_some_and(|start| start > now)
        {
            let message = "the vault's key is disabled, has expired or is not yet valid, so it may not protect";
            return Err(failure(DisabledKey, message, "rotate it, or change its dates"));
        }
        Ok(PublicKey { id: format!("{} {}", host_of(url), reply.field("/key/kid")?), reply: reply.body })
    }

    /// A bearer token for `scope`, if the configuration allows the host of `url`.
    pub fn azure_token(self, url: &str, scope: &str) -> Result<Secret> {
        let endpoint = self.text(&STORAGE_ENDPOINT)?;
        if !url.starts_with("https://") || endpoint.is_none_or(|endpoint| host_of(&endpoint) != host_of(url)) {
            self.platform.require_allowed(url)?;
        }
        let resource = scope.trim_end_matches("/.default");
        Ok(self.token(resource, &|_| sign_in(self, resource))?.as_str().into())
    }
}
