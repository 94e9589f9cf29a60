//! AWS: Secrets Manager, and wrapping by KMS.

mod account;
mod sign_in;
mod signing;

use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use self::account::Account;
pub use self::signing::AwsCredentials;
use crate::ServiceProblem::{BadCredential, DisabledKey, MissingKey, MissingRole, Throttled};
use crate::client::{Remedies, Reply, Services};
use crate::service::{Change, Service, Store, Stored, WrappedKey, Wrapper, Writes, as_text};
use crate::{Result, Secret};

pub const SERVICE: Service = Service {
    settings: account::SETTINGS,
    stores: &[Store { scheme: "aws-secret", scope_joiner: Some('/'), fetch, writes: Writes::Keysets(write) }],
    wrappers: &[Wrapper { prefix: KMS_PREFIX, form: "aws-kms:ID", wrap, unwrap }],
};
const KMS_PREFIX: &str = "aws-kms:";
const CURRENT: &str = "AWSCURRENT";
/// Writers share this label, so that one that dies leaves none behind: a secret can have only twenty.
const PENDING: &str = "CELLVEIL_PENDING";
const MOST_CONFLICTS: u32 = 20;
const NOT_FOUND: &str = "ResourceNotFoundException";
const REJECTIONS: [&str; 6] = [
    "ExpiredTokenException",
    "IncompleteSignatureException",
    "InvalidClientTokenId",
    "InvalidSignatureException",
    "SignatureDoesNotMatch",
    "UnrecognizedClientException",
];

struct Api {
    product: &'static str,
    /// In host names, signatures and IAM's actions.
    name: &'static str,
    /// In the names of endpoint settings.
    id: &'static str,
    target: &'static str,
}

const SECRETS: Api =
    Api { product: "Secrets Manager", name: "secretsmanager", id: "secrets_manager", target: "secretsmanager" };
const KMS: Api = Api { product: "KMS", name: "kms", id: "kms", target: "TrentService" };

/// One API, in the region of one secret or key.
struct Client<'a> {
    account: Account<'a>,
    api: &'static Api,
    region: String,
}

impl<'a> Client<'a> {
    fn new(services: Services<'a>, api: &'static Api, resource: &str) -> Result<Self> {
        let account = Account::find(services)?;
        let in_arn = resource.strip_prefix("arn:").and_then(|arn| arn.split(':').nth(2));
        let region = in_arn.map_or_else(|| account.required_region(), |region| Ok(region.into()))?;
        Ok(Self { account, api, region })
    }

    /// The reply, whatever its status.
    fn send(&self, operation: &str, body: Value) -> Result<Reply> {
        let (services, api) = (self.account.services, self.api);
        let request = (self.account.request(api.product, api.id, api.name, &self.region)?)
            .json("POST", body)
            .header("content-type", "application/x-amz-json-1.1")
            .header("x-amz-target", &format!("{}.{operation}", api.target));
        services.with_token(sign_in::AUDIENCE, &|_| sign_in::sign_in(&self.account), &|token| {
            let signed = AwsCredentials::unpack(token).sign(&request, api.name, &self.region, services.unix_time());
            let mut reply = services.send(&signed)?;
            reply.token_rejected = REJECTIONS.contains(&reply.code());
            Ok(reply)
        })
    }

    /// Most refusals have the status 400, so they go by their code.
    fn accepted(&self, reply: Reply, operation: &str) -> Result<Reply> {
        let role =
            &format!("allow {}:{operation} in this identity's policy, and in the key's if it has one", self.api.name);
        let missing = &format!("check the name, the account and the region, which is {}", self.region);
        let credential = "check the access key, renew a session that has expired, and check this machine's clock";
        let message = reply.json.text("/message").or(reply.json.text("/Message")).unwrap_or_default();
        Err(match reply.code() {
            "AccessDenied" | "AccessDeniedException" if message.contains("VPC endpoint policy") => {
                reply.network_block(self.account.services, "allow this identity and key in the VPC endpoint's policy")
            }
            "AccessDenied" | "AccessDeniedException" => {
                reply.problem(MissingRole, "knows the caller but denies it this", role)
            }
            "DecryptionFailure" | "EncryptionFailure" => reply.problem(
                MissingRole,
                "cannot use the secret's KMS key",
                "enable that key, and allow kms:Decrypt on it; a writer also needs kms:GenerateDataKey",
            ),
            "InvalidKeyUsageException" => {
                reply.problem(MissingRole, "does not permit this on the key", "use a symmetric encryption key")
            }
            NOT_FOUND
            | "NotFoundException"
            | "ValidationException"
            | "InvalidParameterException"
            | "InvalidArnException" => reply.problem(MissingKey, "has no such key", missing),
            "InvalidRequestException" => reply.problem(
                DisabledKey,
                "has the secret marked for deletion, or does not let it change",
                "restore it with `aws secretsmanager restore-secret`; write to a replicated secret in its own region",
            ),
            "DisabledException" | "KMSInvalidStateException" => reply.problem(
                DisabledKey,
                "has the key disabled or marked for deletion",
                "run `aws kms cancel-key-deletion` if need be, and `aws kms enable-key`",
            ),
            "LimitExceededException" => {
                reply.problem(Throttled, "is at a quota", "try later, or have the quota raised")
            }
            "MissingAuthenticationTokenException" => {
                reply.problem(BadCredential, "got no signature", "check the proxy")
            }
            _ => return reply.accepted(&Remedies { credential, role, missing }),
        })
    }

    /// The current version of a secret: its id and its value.
    fn read(&self, name: &str) -> Result<(String, Secret)> {
        let reply = self.send("GetSecretValue", json!({"SecretId": name, "VersionStage": CURRENT}))?;
        let reply = self.accepted(reply, "GetSecretValue")?;
        let value =
            reply.json.text("/SecretString").map_or_else(|| reply.bytes("/SecretBinary"), |text| Ok(text.into()));
        Ok((reply.field("/VersionId")?.into(), value?))
    }

    /// Makes `text` the current version, as `id`, if `old` still is. Gives the last call and its reply.
    fn replace(&self, name: &str, old: Option<&str>, id: &str, text: &str) -> Result<(&'static str, Reply)> {
        let send = |operation, body| Ok((operation, self.send(operation, body)?));
        let version =
            json!({"SecretId": name, "SecretString": text, "ClientRequestToken": id, "VersionStages": [PENDING]});
        let (put, reply) = send("PutSecretValue", version)?;
        if reply.code() == NOT_FOUND && old.is_none() && !name.starts_with("arn:") {
            return send("CreateSecret", json!({"Name": name, "SecretString": text, "ClientRequestToken": id}));
        }
        // The first version of a secret that was made empty is current at once.
        if !reply.is_success() || reply.json.list("/VersionStages").iter().any(|stage| stage == CURRENT) {
            return Ok((put, reply));
        }
        let mut step = json!({"SecretId": name, "VersionStage": CURRENT, "MoveToVersionId": id});
        if let Some(old) = old {
            step["RemoveFromVersionId"] = old.into();
        }
        send("UpdateSecretVersionStage", step)
    }
}

fn fetch(services: Services, name: &str) -> Result<Stored> {
    Ok(Stored::Secret(Client::new(services, &SECRETS, name)?.read(name)?.1))
}

/// A new version becomes current only by taking that label from the version that was read.
fn write(services: Services, name: &str, change: Change) -> Result<()> {
    let secrets = Client::new(services, &SECRETS, name)?;
    let (mut current, mut conflicts) = (secrets.read(name), 0);
    loop {
        let old = current.as_ref().ok().map(|(id, _)| id.clone());
        let (new, id) = (change(current.map(|(_, value)| value))?, hex::encode(services.random(16)?.expose()));
        let (operation, reply) = secrets.replace(name, old.as_deref(), &id, as_text(&new)?)?;
        match (operation, reply.code()) {
            ("CreateSecret", "ResourceExistsException") | ("UpdateSecretVersionStage", "InvalidParameterException") => {
            }
            _ => return secrets.accepted(reply, operation).map(drop),
        }
        conflicts += 1;
        if conflicts > MOST_CONFLICTS {
            return Err(reply.problem(Throttled, "went on taking other writers' changes first", "try again"));
        }
        services.platform.sleep(services.jittered(Duration::from_millis(50) * conflicts)?)?;
        current = secrets.read(name);
        // The conflict can be with ourselves, if a reply was lost and the request repeated.
        if current.as_ref().is_ok_and(|(now, _)| *now == id) {
            return Ok(());
        }
    }
}

fn apply<'a>(
    services: Services<'a>,
    name: &str,
    operation: &str,
    field: &str,
    bytes: &[u8],
) -> Result<(Client<'a>, Reply)> {
    let key = &name[KMS_PREFIX.len()..];
    let kms = Client::new(services, &KMS, key)?;
    // The context keeps Cellveil from opening what others encrypted under the key.
    let body = json!({"KeyId": key, field: BASE64_STANDARD.encode(bytes), "EncryptionContext": {"cellveil": "keyset"}});
    kms.send(operation, body).map(|reply| (kms, reply))
}

fn wrap(services: Services, name: &str, key: &Secret) -> Result<WrappedKey> {
    let (kms, reply) = apply(services, name, "Encrypt", "Plaintext", key.expose())?;
    let reply = kms.accepted(reply, "Encrypt")?;
    // An alias can move, so the key's own ARN is recorded.
    let wrapping_key = [KMS_PREFIX, reply.field("/KeyId")?].concat();
    let wrapped = reply.bytes("/CiphertextBlob")?.expose().into();
    Ok(WrappedKey { wrapping_key, algorithm: "SYMMETRIC_DEFAULT".into(), wrapped })
}

fn unwrap(services: Services, wrapped: &WrappedKey) -> Result<Option<Secret>> {
    let (kms, reply) = apply(services, &wrapped.wrapping_key, "Decrypt", "CiphertextBlob", &wrapped.wrapped)?;
    if matches!(reply.code(), "InvalidCiphertextException" | "IncorrectKeyException") {
        return Ok(None);
    }
    kms.accepted(reply, "Decrypt")?.bytes("/Plaintext").map(Some)
}

/// For clients that sign their own requests.
impl Services<'_> {
    /// They are kept and renewed, so ask for each request.
    pub fn aws_credentials(self) -> Result<AwsCredentials> {
        let token = self.token(sign_in::AUDIENCE, &|_| sign_in::sign_in(&Account::find(self)?))?;
        Ok(AwsCredentials::unpack(&token))
    }

    pub fn aws_region(self) -> Result<String> {
        Account::find(self)?.required_region()
    }

    /// The address that the user has set for a service such as `s3`, if any.
    pub fn aws_endpoint(self, service: &str) -> Result<Option<String>> {
        Account::find(self)?.endpoint(service)
    }
}
