//! HashiCorp Vault and OpenBao: the KV engine, version 2, and wrapping by the transit engine.
//!
//! An AppRole's token is renewed. A plain token is read again when it is rejected, so `token = "file:…"` follows Vault
//! Agent. Writes are check-and-set, and keep the secret's other fields.

use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use crate::ServiceProblem::{DisabledKey, MissingKey, Unreachable};
use crate::client::Kind::{Credential, Plain};
use crate::client::url::escape_path;
use crate::client::{Json, Remedies, Reply, Request, Services, Setting, Text, Token, failure};
use crate::service::{Change, Service, Store, Stored, WrappedKey, Wrapper, Writes, as_text};
use crate::{Error, ErrorKind, Folder, Result, Secret};

pub const SERVICE: Service = Service {
    settings: &[ADDRESS, NAMESPACE, TOKEN, ROLE_ID, SECRET_ID, CA_FILE],
    stores: &[Store { scheme: "vault", scope_joiner: None, fetch, writes: Writes::Keysets(write) }],
    wrappers: &[Wrapper { prefix: PREFIX, form: "vault:MOUNT/NAME for a transit key", wrap, unwrap }],
};
const ADDRESS: Setting = Setting::new("vault.address", Plain, &["BAO_ADDR", "VAULT_ADDR"]);
const NAMESPACE: Setting = Setting::new("vault.namespace", Plain, &["BAO_NAMESPACE", "VAULT_NAMESPACE"]);
const TOKEN: Setting = Setting::new("vault.token", Credential, &["BAO_TOKEN", "VAULT_TOKEN"]);
const ROLE_ID: Setting = Setting::new("vault.role_id", Plain, &["BAO_ROLE_ID", "VAULT_ROLE_ID"]);
const SECRET_ID: Setting = Setting::new("vault.secret_id", Credential, &["BAO_SECRET_ID", "VAULT_SECRET_ID"]);
const CA_FILE: Setting = Setting::new("vault.ca_file", Plain, &["BAO_CACERT", "VAULT_CACERT"]);
const PREFIX: &str = "vault:";
const TOKEN_HEADER: &str = "x-vault-token";
const VERSION: &str = "/data/metadata/version";
const MOST_CONFLICTS: u32 = 20;

struct Server<'a> {
    services: Services<'a>,
    address: String,
    namespace: Option<Text>,
}

impl<'a> Server<'a> {
    fn find(services: Services<'a>) -> Result<Self> {
        Ok(Self { services, address: services.address(&ADDRESS)?, namespace: services.text(&NAMESPACE)? })
    }

    fn request(&self, path: &str) -> Request {
        // A standby that is behind answers 412.
        let passing = |reply: &Reply| (reply.status == 412).then_some(Unreachable);
        Request { ca_file: Some(&CA_FILE), passing, ..Request::get("Vault", format!("{}/v1/{path}", self.address)) }
            .header_if("x-vault-namespace", self.namespace.as_ref())
    }

    fn sign_in(&self, old: Option<&str>) -> Result<Token> {
        let services = self.services;
        let by_role = services.is_written(&ROLE_ID) && !services.is_written(&TOKEN);
        if !by_role && let Some(token) = services.text(&TOKEN)? {
            return Ok(Token::new(&token, None));
        }
        let Some(role) = services.text(&ROLE_ID)? else {
            // Where `vault login` and Vault Agent leave a token.
            let file = services.read(Folder::Home, ".vault-token", "~/.vault-token")?;
            return Ok(Token::new(&file.ok_or_else(|| TOKEN.missing())?, None));
        };
        let remedy = "check the AppRole's role id, and that its secret id is neither used up nor expired";
        let lease = |reply: &Reply| reply.json.number("/auth/lease_duration").filter(|&seconds| seconds > 0);
        // A secret id may be spent by now, while its token can still be renewed.
        let renew = |old| self.request("auth/token/renew-self").json("POST", json!({})).header(TOKEN_HEADER, old);
        let reply = match old.map(|old| services.send(&renew(old))).transpose()? {
            Some(renewed) if lease(&renewed).is_some() || renewed.passing.is_some() => renewed,
            _ => {
                let body = json!({"role_id": *role, "secret_id": services.text(&SECRET_ID)?.as_deref()});
                services.send(&self.request("auth/approle/login").json("POST", body))?
            }
        };
        let reply = reply.signed_in(remedy)?;
        // Only a use renews a token, so it must outlast the wait for the next refresh of a key.
        let margin = 2 * services.config.limits().refresh.as_secs();
        let life = lease(&reply).map(|seconds| seconds.saturating_sub(margin).max(seconds / 4));
        Ok(Token::new(reply.field("/auth/client_token")?, life))
    }

    fn send(&self, request: &Request) -> Result<Reply> {
        self.services.with_token(&self.address, &|old| self.sign_in(old), &|token| {
            let send = |request: Request| self.services.send(&request.header(TOKEN_HEADER, token));
            let mut reply = send(request.clone())?;
            // 403 stands for both a bad token and a missing policy. Only a good token can look itself up.
            reply.token_rejected =
                reply.status == 403 && send(self.request("auth/token/lookup-self")).is_ok_and(|own| own.status == 403);
            Ok(reply)
        })
    }
}

fn accepted(reply: Reply, capability: &str, path: &str) -> Result<Reply> {
    if reply.status == 503 {
        return Err(reply.problem(Unreachable, "is sealed or in maintenance", "unseal it, or use another node"));
    }
    reply.accepted(&Remedies {
        credential: "the token is wrong, expired or revoked: log in again, or use an AppRole, which renews itself",
        role: &format!("add the capability {capability} on {path} to the token's policy"),
        missing: "check the mount and the path; the engine must be KV version 2, and the reference has no /data/ in it",
    })
}

fn fetch(services: Services, reference: &str) -> Result<Stored> {
    let field = Field::at(services, reference)?;
    field.value(&field.read()?).map(Stored::Secret)
}

/// Writes only if the secret is still the one that was read, and keeps its other fields.
fn write(services: Services, reference: &str, change: Change) -> Result<()> {
    let field = Field::at(services, reference)?;
    let version = |read: &Result<Reply>| read.as_ref().ok()?.json.number(VERSION);
    let value = |read: &Result<Reply>| field.value(read.as_ref().map_err(Error::clone)?);
    let (mut current, mut conflicts) = (field.read(), 0);
    loop {
        let new = change(value(&current))?;
        if version(&current).is_none() && (current.is_ok() || field.is_in_version_1()?) {
            services.refuse_or_warn(field.unversioned())?;
        }
        let mut data = Json(current.as_ref().map_or(json!({}), |reply| reply.json["data"]["data"].clone()));
        let fields = data.as_object_mut().ok_or_else(|| field.unversioned())?;
        drop(fields.insert(field.name.into(), as_text(&new)?.into()).map(Json));
        let body = json!({"options": {"cas": version(&current).unwrap_or(0)}, "data": *data});
        let reply = field.server.send(&field.server.request(&field.path).json("POST", body))?;
        if reply.status == 400 && conflicts < MOST_CONFLICTS {
            conflicts += 1;
            services.platform.sleep(services.jittered(Duration::from_millis(20) * conflicts)?)?;
            let earlier = std::mem::replace(&mut current, field.read());
            // The conflict can be with ourselves, if a reply was lost and the request repeated.
            if value(&current).is_ok_and(|now| now.expose() == new.expose()) {
                return Ok(());
            } else if version(&current) != version(&earlier) {
                continue;
            }
        }
        return match accepted(reply, "create and update", &field.path)?.json.number("/data/version") {
            Some(_) => Ok(()),
            None => services.refuse_or_warn(field.unversioned()),
        };
    }
}

/// What `vault:MOUNT/PATH#FIELD` names.
struct Field<'a> {
    server: Server<'a>,
    path: String,
    name: &'a str,
}

impl<'a> Field<'a> {
    fn at(services: Services<'a>, reference: &'a str) -> Result<Self> {
        let parts = reference.split_once('#').and_then(|(path, name)| Some((path.split_once('/')?, name)));
        let ((mount, path), name) = parts.filter(|(_, name)| !name.is_empty()).ok_or_else(|| {
            Error::new(ErrorKind::InvalidConfig, "the reference is incomplete", "write vault:MOUNT/PATH#FIELD")
        })?;
        Ok(Self { path: escape_path(&format!("{mount}/data/{path}"))?, server: Server::find(services)?, name })
    }

    fn read(&self) -> Result<Reply> {
        let reply = self.server.send(&self.server.request(&self.path))?;
        if reply.status == 404 && reply.json.number(VERSION).is_some() {
            return Err(reply.problem(
                DisabledKey,
                "has deleted its latest version",
                "restore it with `vault kv undelete`",
            ));
        }
        accepted(reply, "read", &self.path)
    }

    fn value(&self, reply: &Reply) -> Result<Secret> {
        match reply.json["data"]["data"].get(self.name) {
            // `vault kv put` of a JSON file stores a keyset as an object.
            Some(value) => Ok(value.as_str().map_or_else(|| value.to_string().into(), Secret::from)),
            None => Err(failure(MissingKey, "the secret has no such field", "check the name after the #")),
        }
    }

    /// Asks about the mount as Vault's own command line does, which needs no further capability.
    fn is_in_version_1(&self) -> Result<bool> {
        let mount = self.server.send(&self.server.request(&format!("sys/internal/ui/mounts/{}", self.path)))?;
        Ok(mount.is_success() && mount.json.number("/data/options/version") != Some(2))
    }

    /// Such a mount stores a whole request and returns it, so it seems to work.
    fn unversioned(&self) -> Error {
        Error::new(
            ErrorKind::NotPermitted,
            format!("{} is not in a KV engine of version 2, so two writers could lose a key version", self.path),
            "copy the keyset to a mount of version 2, and name that one",
        )
    }
}

fn transit(services: Services, key: &str, action: &str, body: Value) -> Result<Reply> {
    let (mount, name) = key[PREFIX.len()..].rsplit_once('/').filter(|_| !key.contains('#')).ok_or_else(|| {
        Error::new(ErrorKind::InvalidConfig, "this does not name a transit key", "write vault:MOUNT/NAME")
    })?;
    let (path, server) = (escape_path(&format!("{mount}/{action}/{name}"))?, Server::find(services)?);
    let reply = server.send(&server.request(&path).json("POST", body))?;
    if matches!(reply.status, 400 | 404) {
        let remedy =
            "check the mount and the key's name, and that its min_decryption_version has not passed this version";
        return Err(reply.problem(MissingKey, &format!("has no transit key that can {action} this"), remedy));
    }
    accepted(reply, "update", &path)
}

fn wrap(services: Services, name: &str, key: &Secret) -> Result<WrappedKey> {
    let reply = transit(services, name, "encrypt", json!({"plaintext": BASE64_STANDARD.encode(key.expose())}))?;
    let wrapped = reply.field("/data/ciphertext")?.into();
    Ok(WrappedKey { wrapping_key: name.into(), algorithm: "transit".into(), wrapped })
}

fn unwrap(services: Services, wrapped: &WrappedKey) -> Result<Option<Secret>> {
    let body = json!({"ciphertext": String::from_utf8_lossy(&wrapped.wrapped)});
    transit(services, &wrapped.wrapping_key, "decrypt", body)?.bytes("/data/plaintext").map(Some)
}
