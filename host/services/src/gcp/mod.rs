//! Google Cloud: Secret Manager, and wrapping by Cloud KMS.

mod sign_in;

use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use crate::ServiceProblem::{self, DisabledKey, MissingKey, MissingRole, Throttled, Unreachable};
use crate::client::Kind::Plain;
use crate::client::url::{escape_path, host_of};
use crate::client::{Remedies, Reply, Request, Services, Setting, failure};
use crate::service::{Change, Service, Store, Stored, WrappedKey, Wrapper, Writes};
use crate::{Error, ErrorKind, Result, Secret};

pub const SERVICE: Service = Service {
    settings: &[sign_in::CREDENTIALS, sign_in::CREDENTIALS_FILE, sign_in::SIGN_IN, SECRETS_AT, KMS_AT, STORAGE_AT],
    stores: &[Store { scheme: "gcp-secret", scope_joiner: Some('/'), fetch, writes: Writes::Keysets(write) }],
    wrappers: &[Wrapper { prefix: KMS_PREFIX, form: KMS_FORM, wrap, unwrap }],
};
const SECRETS_AT: Setting =
    Setting::new("gcp.secret_manager_endpoint", Plain, &["CLOUDSDK_API_ENDPOINT_OVERRIDES_SECRETMANAGER"]);
const KMS_AT: Setting = Setting::new("gcp.kms_endpoint", Plain, &["CLOUDSDK_API_ENDPOINT_OVERRIDES_CLOUDKMS"]);
const STORAGE_AT: Setting = Setting::new("gcp.storage_endpoint", Plain, &["STORAGE_EMULATOR_HOST"]);
const KMS_PREFIX: &str = "gcp-kms:";
const KMS_FORM: &str = "gcp-kms:projects/PROJECT/locations/LOCATION/keyRings/RING/cryptoKeys/KEY";
/// It keeps Cellveil from opening what others encrypted under the key.
const PURPOSE: &[u8] = b"cellveil keyset";
const READER: &str = "roles/secretmanager.secretAccessor";
const WRITER: &str = "roles/secretmanager.admin";
/// An annotation of a secret: the number of the version that a writer is adding, and a random name for that writer.
const CLAIM: &str = "cellveil-next-version";
/// Secret Manager's `latest` lags by seconds, so never by this many versions.
const MOST_UNSEEN: u64 = 100;

/// A secret or a key, at the address of its API.
struct Resource<'a> {
    services: Services<'a>,
    product: &'static str,
    url: String,
}

impl<'a> Resource<'a> {
    fn new(services: Services<'a>, product: &'static str, at: &Setting, usual: &str, name: &str) -> Result<Self> {
        let api = at.base_url(services.text(at)?.as_deref().map_or(usual, String::as_str))?;
        Ok(Self { services, product, url: format!("{api}/v1/{}", escape_path(name)?) })
    }

    fn request(&self, suffix: &str) -> Request {
        Request { passing: damage, ..Request::get(self.product, [&self.url, suffix].concat()) }
    }

    /// The reply, whatever its status.
    fn send(&self, request: &Request) -> Result<Reply> {
        self.services.send_as_bearer(request, sign_in::AUDIENCE, &|_| sign_in::sign_in(self.services))
    }

    fn accepted(&self, reply: Reply, role: &str) -> Result<Reply> {
        let has_reason = |reason: &str| reply.json.list("/error/details").iter().any(|item| item["reason"] == reason);
        let missing = "check the project and the name; a secret also needs a version";
        Err(match reply.code() {
            _ if damage(&reply).is_some() => {
                reply.problem(Unreachable, "and this machine disagree on a checksum", "check the network and the proxy")
            }
            _ if has_reason("SECURITY_POLICY_VIOLATED") => reply.network_block(
                self.services,
                "connect from inside the VPC Service Controls perimeter, or add an ingress rule for this identity",
            ),
            _ if has_reason("SERVICE_DISABLED") => {
                reply.problem(MissingRole, "is not enabled in the project", "run `gcloud services enable` for it")
            }
            _ if has_reason("ACCESS_TOKEN_SCOPE_INSUFFICIENT") => {
                reply.problem(MissingRole, "needs a wider token", "give this machine the access scope cloud-platform")
            }
            "FAILED_PRECONDITION" => {
                reply.problem(DisabledKey, "has that version disabled or destroyed", "restore and enable it")
            }
            "INVALID_ARGUMENT" => reply.problem(MissingKey, "has no such key", missing),
            _ => {
                let credential = "run `gcloud auth application-default login` again, or check the service account";
                let role = &format!("check the name, and grant this identity {role} on it");
                return reply.accepted(&Remedies { credential, role, missing });
            }
        })
    }
}

fn crc32c(bytes: &[u8]) -> u32 {
    let step = |crc: u32, _| (crc >> 1) ^ (0x82f6_3b78 & (crc & 1).wrapping_neg());
    !bytes.iter().fold(!0, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), step))
}

/// Fields of bytes, each with its checksum.
fn checksummed(fields: &[(&str, &[u8])]) -> Value {
    let mut object = json!({});
    for (name, bytes) in fields {
        object[name] = BASE64_STANDARD.encode(bytes).into();
        object[format!("{name}Crc32c")] = crc32c(bytes).to_string().into();
    }
    object
}

/// Bytes that were changed on their way there or back are worth asking for again.
fn damage(reply: &Reply) -> Option<ServiceProblem> {
    let is_wrong = |field: &str| match reply.json.number(&format!("{field}Crc32c")) {
        Some(stated) => !reply.bytes(field).is_ok_and(|bytes| stated == u64::from(crc32c(bytes.expose()))),
        // Only the oldest versions of secrets have none.
        None => reply.json.pointer(field).is_some() && field != "/payload/data",
    };
    let is_unverified = |field: &str| reply.json.get("ciphertext").is_some() && reply.json[field] != true;
    let is_damaged = ["/payload/data", "/ciphertext", "/plaintext"].into_iter().any(is_wrong)
        || ["verifiedPlaintextCrc32c", "verifiedAdditionalAuthenticatedDataCrc32c"].into_iter().any(is_unverified)
        || reply.status == 400 && reply.json.text("/error/message").is_some_and(|text| text.contains("hecksum"));
    is_damaged.then_some(Unreachable)
}

/// The secret that `PROJECT/NAME[/VERSION]` names, and that version.
fn secret<'a, 'r>(services: Services<'a>, reference: &'r str) -> Result<(Resource<'a>, Option<&'r str>)> {
    match reference.split('/').collect::<Vec<_>>()[..] {
        [project, name, ref version @ ..] if version.len() < 2 => {
            let (usual, name) = ("secretmanager.googleapis.com", format!("projects/{project}/secrets/{name}"));
            Ok((Resource::new(services, "Secret Manager", &SECRETS_AT, usual, &name)?, version.first().copied()))
        }
        _ => Err(malformed("a secret", "gcp-secret:PROJECT/NAME")),
    }
}

fn malformed(what: &str, form: &str) -> Error {
    Error::new(ErrorKind::InvalidConfig, format!("this does not name {what}"), format!("write {form}"))
}

fn version_number(reply: &Reply) -> Result<u64> {
    let number = reply.field("/name")?.rsplit('/').next().and_then(|last| last.parse::<u32>().ok());
    number.map(u64::from).ok_or_else(|| reply.unexpected())
}

impl Resource<'_> {
    fn access(&self, version: &str) -> Result<(u64, Secret)> {
        let reply = self.send(&self.request(&format!("/versions/{}:access", escape_path(version)?)))?;
        let reply = self.accepted(reply, READER)?;
        Ok((version_number(&reply)?, reply.bytes("/payload/data")?))
    }

    /// `latest` may lag behind a write, but a version's number never does.
    fn newest(&self) -> Result<(u64, Secret)> {
        let mut newest = self.access("latest");
        let seen = match &newest {
            Err(error) if error.problem() != Some(MissingKey) => return newest,
            _ => newest.as_ref().map_or(0, |(number, _)| *number),
        };
        for next in seen + 1..seen + MOST_UNSEEN {
            match self.access(&next.to_string()) {
                Err(error) if matches!(error.problem(), Some(MissingKey | MissingRole)) => break,
                found => newest = Ok(found?),
            }
        }
        newest
    }

    /// Changes the claim of the secret as it was `described`, unless it has changed since.
    fn set_claim(&self, described: &Reply, claim: &str) -> Result<Reply> {
        let mut annotations = described.json["annotations"].as_object().cloned().unwrap_or_default();
        annotations.insert(CLAIM.into(), claim.into());
        let body = json!({"etag": described.field("/etag")?, "annotations": annotations});
        self.send(&self.request("?updateMask=annotations").json("PATCH", body))
    }

    fn create(&self) -> Result<()> {
        let (all, name) = self.url.rsplit_once('/').unwrap_or_default();
        let request = Request::get(self.product, format!("{all}?secretId={name}"));
        let reply = self.send(&request.json("POST", json!({"replication": {"automatic": {}}})))?;
        if reply.code() == "ALREADY_EXISTS" { Ok(()) } else { self.accepted(reply, WRITER).map(drop) }
    }

    /// Adds the version that this writer has claimed.
    fn add(&self, number: u64, keyset: &Secret) -> Result<()> {
        let body = json!({"payload": checksummed(&[("data", keyset.expose())])});
        // A second copy could arrive after the next writer's version, and hide it.
        let sent = self.send(&Request { may_repeat: false, ..self.request(":addVersion").json("POST", body) });
        let was_refused = sent.as_ref().is_ok_and(|reply| (400..500).contains(&reply.status) && reply.status != 408);
        match sent.and_then(|reply| version_number(&self.accepted(reply, WRITER)?)) {
            Ok(added) if added == number => Ok(()),
            Ok(added) => Err(failure(
                Throttled,
                format!("another tool added version {number} of the secret, which version {added} now hides"),
                "if that tool's keyset is the one to keep, add it again; write keys with Cellveil alone",
            )),
            Err(error) if was_refused => {
                let _ = self.send(&self.request("")).and_then(|described| self.set_claim(&described, "0"));
                Err(error)
            }
            // Only the reply may have been lost. If not, the request may still be on its way, so the claim stays.
            Err(error) => match self.access(&number.to_string()) {
                Ok((_, stored)) if stored.expose() == keyset.expose() => Ok(()),
                _ => Err(error),
            },
        }
    }
}

fn fetch(services: Services, reference: &str) -> Result<Stored> {
    let (secret, version) = secret(services, reference)?;
    Ok(Stored::Secret(version.map_or_else(|| secret.newest(), |version| secret.access(version))?.1))
}

/// Adding a version takes no condition, but changing an annotation does. So a writer first claims the next
/// version's number there, and the claim ends when that version exists.
fn write(services: Services, reference: &str, change: Change) -> Result<()> {
    let (secret, None) = secret(services, reference)? else {
        let message = "a reference with a version names a secret that cannot change";
        return Err(Error::new(ErrorKind::NotPermitted, message, "leave the version out"));
    };
    let writer = hex::encode(services.random(8)?.expose());
    let (deadline, mut attempts) = (services.platform.now() + services.config.limits().retry, 0);
    loop {
        attempts += 1;
        let (described, old) = (secret.send(&secret.request(""))?, secret.newest());
        let next = old.as_ref().map_or(1, |(number, _)| number + 1);
        let (new, ours) = (change(old.map(|(_, keyset)| keyset))?, format!("{next} {writer}"));
        if described.status == 404 {
            secret.create()?;
        } else {
            let described = secret.accepted(described, WRITER)?;
            let claim = described.json["annotations"][CLAIM].as_str().unwrap_or_default();
            // It can be ours already, if a reply was lost.
            if claim == ours {
                return secret.add(next, &new);
            }
            if claim.split(' ').next().and_then(|number| number.parse().ok()) < Some(next) {
                let reply = secret.set_claim(&described, &ours)?;
                if !matches!(reply.code(), "FAILED_PRECONDITION" | "ABORTED") {
                    return secret.accepted(reply, WRITER).and_then(|_| secret.add(next, &new));
                }
            }
        }
        if attempts > 2 && services.platform.now() > deadline {
            let remedy = format!(
                "try again; if no one is writing, run `gcloud secrets update NAME --remove-annotations={CLAIM}`"
            );
            return Err(failure(Throttled, "another writer is changing this key", remedy));
        }
        services.platform.sleep(services.jittered(Duration::from_millis(300))?)?;
    }
}

fn apply<'a>(services: Services<'a>, name: &str, verb: &str, field: (&str, &[u8])) -> Result<(Resource<'a>, Reply)> {
    let name = &name[KMS_PREFIX.len()..];
    let ["projects", _, "locations", _, "keyRings", _, "cryptoKeys", _] = name.split('/').collect::<Vec<_>>()[..]
    else {
        return Err(malformed("a key of Cloud KMS", KMS_FORM));
    };
    let key = Resource::new(services, "Cloud KMS", &KMS_AT, "cloudkms.googleapis.com", name)?;
    let body = checksummed(&[field, ("additionalAuthenticatedData", PURPOSE)]);
    key.send(&key.request(verb).json("POST", body)).map(|reply| (key, reply))
}

fn wrap(services: Services, name: &str, key: &Secret) -> Result<WrappedKey> {
    let (kms, reply) = apply(services, name, ":encrypt", ("plaintext", key.expose()))?;
    let wrapped = kms.accepted(reply, "roles/cloudkms.cryptoKeyEncrypterDecrypter")?.bytes("/ciphertext")?;
    let algorithm = "GOOGLE_SYMMETRIC_ENCRYPTION".into();
    Ok(WrappedKey { wrapping_key: name.into(), algorithm, wrapped: wrapped.expose().into() })
}

fn unwrap(services: Services, wrapped: &WrappedKey) -> Result<Option<Secret>> {
    let (kms, reply) = apply(services, &wrapped.wrapping_key, ":decrypt", ("ciphertext", &wrapped.wrapped))?;
    if reply.code() == "INVALID_ARGUMENT" && reply.passing.is_none() {
        return Ok(None);
    }
    kms.accepted(reply, "roles/cloudkms.cryptoKeyDecrypter")?.bytes("/plaintext").map(Some)
}

/// For a client of Cloud Storage.
impl Services<'_> {
    /// A bearer token, if `url` is that of Cloud Storage or its host is allowed.
    pub fn gcp_token(self, url: &str) -> Result<Secret> {
        let storage = self.gcp_storage_endpoint()?.unwrap_or_else(|| "https://storage.googleapis.com".into());
        if !url.starts_with(&storage) || host_of(url) != host_of(&storage) {
            self.platform.require_allowed(url)?;
        }
        Ok(self.token(sign_in::AUDIENCE, &|_| sign_in::sign_in(self))?.as_str().into())
    }

    /// The address that the user has set, if any.
    pub fn gcp_storage_endpoint(self) -> Result<Option<String>> {
        self.text(&STORAGE_AT)?.map(|address| STORAGE_AT.base_url(&address)).transpose()
    }
}
