//! Finds AWS credentials in the order of AWS's own tools. Instance metadata is asked only on request.

use sha1::{Digest, Sha1};

use super::account::{
    Account, INSTANCE_METADATA, KEY_ID, PROFILE, Profile, ROLE, SECRET_KEY, SESSION_TOKEN, SIGN_IN, TOKEN_FILE,
};
use super::signing::AwsCredentials;
use crate::ServiceProblem::{BadCredential, MissingRole};
use crate::client::ini::Section;
use crate::client::url::{self, escape, query};
use crate::client::{Json, Reply, Request, Services, Text, Token, decode, failure, unix_time_of};
use crate::{Folder, Result};

pub const AUDIENCE: &str = "aws";
const MOST_SOURCE_PROFILES: u32 = 8;
/// Those of ECS, and of EKS Pod Identity.
const CONTAINER_AGENTS: [&str; 3] = ["169.254.170.2", "169.254.170.23", "fd00:ec2::23"];
const ASK_FOR_METADATA: &str = "for an instance's role, set CELLVEIL_AWS_SIGN_IN=instance-metadata";

pub fn sign_in(account: &Account) -> Result<Token> {
    let services = account.services;
    let found = || from_chain(account);
    // With a token file, the role is that of the web identity.
    if services.is_written(&ROLE) && !services.is_written(&TOKEN_FILE) {
        return assume_role(account, &services.required(&ROLE)?, Proof::Credentials(found()?), None);
    }
    found()
}

fn from_chain(account: &Account) -> Result<Token> {
    let services = account.services;
    let web_identity = |role: &str| {
        // Read for each sign-in, because Kubernetes replaces the file.
        let token = services.credential_file(&TOKEN_FILE)?;
        assume_role(account, role, Proof::WebIdentity(token.ok_or_else(|| TOKEN_FILE.missing())?), None)
    };
    // What the policy file names wins over whatever the environment happens to hold.
    let is_named = services.is_written(&PROFILE) || services.is_written(&TOKEN_FILE);
    if services.is_written(&KEY_ID) || (services.has(&KEY_ID) && !is_named) {
        return from_keys(services);
    }
    if services.is_written(&TOKEN_FILE) {
        return web_identity(&services.required(&ROLE)?);
    }
    let profile = account.chosen_profile()?;
    if services.has(&TOKEN_FILE) && !is_named && profile.get("role_arn").is_none() {
        return web_identity(&services.variable("AWS_ROLE_ARN").ok_or_else(|| ROLE.missing())?);
    }
    if let Some(token) = from_profile(account, &profile, 0)? {
        return Ok(token);
    }
    from_container(services)?.map_or_else(|| from_instance(services), Ok)
}

fn from_keys(services: Services) -> Result<Token> {
    // A session token in the environment belongs to the environment's key.
    let is_own = services.is_written(&SESSION_TOKEN) || !services.is_written(&KEY_ID);
    let token = services.text(&SESSION_TOKEN)?.filter(|_| is_own);
    let (id, secret) = (services.required(&KEY_ID)?, services.required(&SECRET_KEY)?);
    Ok(AwsCredentials::pack(&id, &secret, token.as_deref().map(String::as_str), None))
}

/// `depth` counts the profiles that have led here by `source_profile`.
fn from_profile(account: &Account, profile: &Profile, depth: u32) -> Result<Option<Token>> {
    let keys = |section: &Section| {
        let (id, secret) = (section.get("aws_access_key_id")?, section.get("aws_secret_access_key")?);
        Some(AwsCredentials::pack(&id, &secret, section.get("aws_session_token").as_deref().map(String::as_str), None))
    };
    let any_keys = || keys(&profile.credentials).or_else(|| keys(&profile.config));
    // A source's own keys come before its role, so that a profile may be its own source.
    if let Some(role) = profile.get("role_arn").filter(|_| depth == 0 || any_keys().is_none()) {
        return assume_role(account, &role, proof_of(account, profile, depth)?, Some(profile)).map(Some);
    }
    if profile.get("sso_account_id").is_some() {
        return from_sso(account, profile).map(Some);
    }
    let command = profile.credentials.raw("credential_process").or(profile.config.raw("credential_process"));
    match command.filter(|_| keys(&profile.credentials).is_none()) {
        Some(command) => {
            let words = shlex::split(command).filter(|words| !words.is_empty());
            let words =
                words.ok_or_else(|| profile.unusable("has a malformed credential_process", "check its quotes"))?;
            let words: Vec<_> = words.iter().map(String::as_str).collect();
            let program = format!("the credential_process of the AWS profile {:?}", profile.name);
            from_program(account.services, &program, &words, "run that command to see why").map(Some)
        }
        None => Ok(any_keys()),
    }
}

/// What entitles a caller to a role.
enum Proof {
    Credentials(Token),
    WebIdentity(Text),
}

fn proof_of(account: &Account, profile: &Profile, depth: u32) -> Result<Proof> {
    let services = account.services;
    if profile.get("mfa_serial").is_some() {
        let remedy = "put a session in the environment with `aws configure export-credentials --format env`";
        return Err(profile.unusable("needs an MFA code, which Cellveil cannot ask for", remedy));
    }
    if let Some(path) = profile.get("web_identity_token_file") {
        let token = services.read(Folder::Working, &path, "web_identity_token_file")?;
        let missing = || profile.unusable("names a web_identity_token_file that is missing", "correct its path");
        return token.map(Proof::WebIdentity).ok_or_else(missing);
    }
    let source = match (profile.get("source_profile"), profile.get("credential_source").as_deref().map(String::as_str))
    {
        (Some(name), None) if depth < MOST_SOURCE_PROFILES => {
            from_profile(account, &account.profile(&name)?, depth + 1)?
        }
        (None, Some("Environment")) => Some(from_keys(services)?),
        (None, Some("EcsContainer")) => from_container(services)?,
        (None, Some("Ec2InstanceMetadata")) => Some(from_instance(services)?),
        _ => None,
    };
    let remedy = "give it either a source_profile that leads to credentials, or a credential_source";
    source.map(Proof::Credentials).ok_or_else(|| profile.unusable("has nothing to assume its role with", remedy))
}

fn assume_role(account: &Account, role: &str, proof: Proof, profile: Option<&Profile>) -> Result<Token> {
    let (services, region) = (account.services, account.region()?.unwrap_or_else(|| "us-east-1".into()));
    let option = |key| profile?.get(key);
    let session = option("role_session_name").or_else(|| services.variable("AWS_ROLE_SESSION_NAME"));
    let mut fields = vec![("Version", "2011-06-15"), ("RoleArn", role)];
    fields.push(("RoleSessionName", session.as_deref().map_or("cellveil", String::as_str)));
    let options = [("DurationSeconds", option("duration_seconds")), ("ExternalId", option("external_id"))];
    fields.extend(options.iter().filter_map(|(name, value)| Some((*name, value.as_deref()?.as_str()))));
    let request = account.request("STS", "sts", "sts", &region)?.header("accept", "text/xml");
    let reply = services.send(&match &proof {
        Proof::WebIdentity(token) => {
            fields.extend([("Action", "AssumeRoleWithWebIdentity"), ("WebIdentityToken", token)]);
            request.form(&fields)
        }
        Proof::Credentials(source) => {
            fields.push(("Action", "AssumeRole"));
            AwsCredentials::unpack(&source.text).sign(&request.form(&fields), "sts", &region, services.unix_time())
        }
    })?;
    if reply.code() == "AccessDenied" {
        let remedy = "check the role's ARN, that its trust policy names this identity, and any external_id";
        return Err(reply.problem(MissingRole, "does not let the caller assume the role", remedy));
    }
    let reply = reply.signed_in("check the role's ARN, and renew the key or the token that assumes it")?;
    let field = |name| reply.element(name).ok_or_else(|| reply.unexpected());
    let life = unix_time_of(field("Expiration")?).map(|end| end.saturating_sub(services.unix_time()));
    Ok(AwsCredentials::pack(field("AccessKeyId")?, field("SecretAccessKey")?, Some(field("SessionToken")?), life))
}

/// Trades the token that `aws sso login` left behind.
fn from_sso(account: &Account, profile: &Profile) -> Result<Token> {
    let (services, remedy) = (account.services, &format!("run `aws sso login --profile {}`", profile.name));
    let session = profile.get("sso_session");
    let shared =
        session.as_ref().and_then(|name| Section::find(&account.config_file, &format!("sso-session {}", **name)));
    let region =
        shared.and_then(|shared| shared.get("sso_region")).map_or_else(|| profile.required("sso_region"), Ok)?;
    let cache_key = session.map_or_else(|| profile.required("sso_start_url"), Ok)?;
    let path = format!(".aws/sso/cache/{}.json", hex::encode(Sha1::digest(&*cache_key)));
    let cached = Json::parse(services.read(Folder::Home, &path, "the SSO cache")?.unwrap_or_default().as_bytes());
    let token = cached.text("/accessToken").ok_or_else(|| profile.unusable("is not signed in", remedy))?;

    let mut request = account.request("IAM Identity Center", "sso", "portal.sso", &region)?;
    let (id, role) = (profile.required("sso_account_id")?, profile.required("sso_role_name")?);
    request.url += &format!("federation/credentials?{}", query(&[("account_id", &id), ("role_name", &role)]));
    let reply = services.send(&request.header("x-amz-sso_bearer_token", token))?;
    if reply.status == 401 && cached.text("/refreshToken").is_some() {
        // Renewing the token replaces the cache's file, which is the CLI's to do.
        let words = ["aws", "configure", "export-credentials", &format!("--profile={}", profile.name)];
        return from_program(services, "the SSO token has expired, and the AWS CLI", &words, remedy);
    }
    let reply = reply.signed_in(&format!("{remedy}, and check that you are assigned its account and role"))?;
    let field = |name| reply.field(&format!("/roleCredentials/{name}"));
    let life =
        reply.json.number("/roleCredentials/expiration").map(|ms| (ms / 1000).saturating_sub(services.unix_time()));
    Ok(AwsCredentials::pack(field("accessKeyId")?, field("secretAccessKey")?, Some(field("sessionToken")?), life))
}

fn from_program(services: Services, program: &str, words: &[&str], remedy: &str) -> Result<Token> {
    let printed = services.ask_program(program, words, remedy)?;
    let token = credentials_in(services, &printed).filter(|_| printed["Version"].as_u64() == Some(1));
    token.ok_or_else(|| failure(BadCredential, format!("{program} printed no credentials of version 1"), remedy))
}

/// Programs, container agents and instance metadata all give this form.
fn credentials_in(services: Services, json: &Json) -> Option<Token> {
    let token = json.text("/SessionToken").or(json.text("/Token"));
    let life = json.time("/Expiration").map(|end| end.saturating_sub(services.unix_time()));
    Some(AwsCredentials::pack(json.text("/AccessKeyId")?, json.text("/SecretAccessKey")?, token, life))
}

fn credentials_of(services: Services, reply: &Reply) -> Result<Token> {
    credentials_in(services, &reply.json).ok_or_else(|| reply.unexpected())
}

/// None outside a container, where the platform sets neither variable.
fn from_container(services: Services) -> Result<Option<Token>> {
    let variable = |ending: &str| services.variable(&format!("AWS_CONTAINER_{ending}"));
    let at_ecs = |path: Text| format!("http://{}/{}", CONTAINER_AGENTS[0], path.trim_start_matches('/'));
    let full = || variable("CREDENTIALS_FULL_URI").map(|url| url.to_string());
    let Some(url) = variable("CREDENTIALS_RELATIVE_URI").map(at_ecs).or_else(full) else { return Ok(None) };
    let is_agent = CONTAINER_AGENTS.contains(&url::name_of(url::host_of(&url)));
    if !(is_agent || url::is_loopback(&url) || url.starts_with("https://")) {
        let message = "AWS_CONTAINER_CREDENTIALS_FULL_URI is plain http to neither this machine nor a container agent";
        return Err(failure(BadCredential, message, "give an https URL"));
    }
    let proof = match variable("AUTHORIZATION_TOKEN_FILE") {
        Some(path) => services.read(Folder::Working, &path, "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE")?,
        None => variable("AUTHORIZATION_TOKEN"),
    };
    let request = Request { may_reach_metadata: is_agent, ..Request::get("the container's credential agent", url) };
    let reply = services.send(&request.header_if("authorization", proof.as_ref()))?;
    credentials_of(services, &reply.signed_in("give the task or the pod a role, and check its authorization token")?)
        .map(Some)
}

/// IMDSv2. Only Cellveil's own setting allows it, so a profile that names it is not enough.
fn from_instance(services: Services) -> Result<Token> {
    let is_disabled = services.variable("AWS_EC2_METADATA_DISABLED").is_some_and(|on| on.eq_ignore_ascii_case("true"));
    if services.text(&SIGN_IN)?.is_none_or(|way| *way != INSTANCE_METADATA) || is_disabled {
        let remedy = format!("set AWS_PROFILE, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY; {ASK_FOR_METADATA}");
        let why = if is_disabled { "AWS_EC2_METADATA_DISABLED is set" } else { "instance metadata was not asked for" };
        return Err(failure(BadCredential, format!("no AWS credential is set, and {why}"), remedy));
    }
    let endpoint = services.variable("AWS_EC2_METADATA_SERVICE_ENDPOINT");
    let endpoint = endpoint.as_deref().map_or("http://169.254.169.254", |url| url.trim_end_matches('/'));
    let ask = |method, path: &str, (name, value): (_, &str)| {
        let request = Request::get("instance metadata", format!("{endpoint}/latest/{path}"));
        let request = Request { method, may_reach_metadata: true, ..request }.header("accept", "*/*");
        services.send(&request.header(name, value))?.signed_in("attach a role to this instance, and allow it IMDSv2")
    };
    let session = decode(ask("PUT", "api/token", ("x-aws-ec2-metadata-token-ttl-seconds", "300"))?.body.expose());
    let get = |role: &str| {
        ask("GET", &format!("meta-data/iam/security-credentials/{role}"), ("x-aws-ec2-metadata-token", &session))
    };
    let role = decode(get("")?.body.expose());
    credentials_of(services, &get(&escape(&role))?)
}
