//! Tokens from Microsoft Entra ID. One way of signing in is chosen; none is tried on the off chance.

use crate::ServiceProblem::BadCredential;
use crate::client::Kind::{Choice, Credential, Plain};
use crate::client::url::{escape, query};
use crate::client::{Request, Services, Setting, Token, failure};
use crate::{Error, ErrorKind, Result};

const WAYS: &[&str] = &["service-principal", "workload-identity", "cli", "managed-identity"];
pub const SIGN_IN: Setting = Setting::new("azure.sign_in", Choice(WAYS), &["CELLVEIL_AZURE_SIGN_IN"]);
pub const TENANT: Setting = Setting::new("azure.tenant_id", Plain, &["AZURE_TENANT_ID"]);
pub const CLIENT: Setting = Setting::new("azure.client_id", Plain, &["AZURE_CLIENT_ID"]);
pub const SECRET: Setting = Setting::new("azure.client_secret", Credential, &["AZURE_CLIENT_SECRET"]);
pub const FEDERATED: Setting = Setting::new("azure.federated_token_file", Plain, &["AZURE_FEDERATED_TOKEN_FILE"]);
pub const AUTHORITY: Setting = Setting::new("azure.authority_host", Plain, &["AZURE_AUTHORITY_HOST"]);
const PUBLIC_CLOUD: &str = "https://login.microsoftonline.com";
const JWT_BEARER: &str = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
const OTHER_WAYS: &str = "run `az login`, or set AZURE_TENANT_ID, AZURE_CLIENT_ID and AZURE_CLIENT_SECRET; \
    for a managed identity, set CELLVEIL_AZURE_SIGN_IN=managed-identity";

pub fn sign_in(services: Services, resource: &str) -> Result<Token> {
    let named = services.text(&SIGN_IN)?;
    let way = named.as_deref().map_or_else(
        || match () {
            () if services.is_written(&FEDERATED) && !services.is_written(&SECRET) => "workload-identity",
            () if services.has(&SECRET) => "service-principal",
            () if services.has(&FEDERATED) => "workload-identity",
            () => "cli",
        },
        String::as_str,
    );
    let as_application = |proof: &[(&str, &str)]| {
        let (tenant, client) = (services.required(&TENANT)?, services.required(&CLIENT)?);
        client_credentials(services, &tenant, &client, proof, resource)
    };
    match way {
        "service-principal" => as_application(&[("client_secret", &services.required(&SECRET)?)]),
        "workload-identity" => {
            // Read for each sign-in, because Kubernetes replaces the file.
            let assertion = services.credential_file(&FEDERATED)?;
            let assertion = assertion.ok_or_else(|| FEDERATED.missing())?;
            as_application(&[("client_assertion_type", JWT_BEARER), ("client_assertion", &assertion)])
        }
        "cli" => from_cli(services, resource),
        "managed-identity" => from_managed_identity(services, resource),
        _ => Err(Error::new(
            ErrorKind::InvalidConfig,
            "CELLVEIL_AZURE_SIGN_IN names no way of signing in",
            "use service-principal, workload-identity, cli or managed-identity",
        )),
    }
}

pub fn client_credentials(
    services: Services,
    tenant: &str,
    client: &str,
    proof: &[(&str, &str)],
    resource: &str,
) -> Result<Token> {
    // Never the authority that a vault's challenge names: that would let a vault choose who gets the secret.
    let authority = services.text(&AUTHORITY)?;
    let authority = AUTHORITY.base_url(authority.as_deref().map_or(PUBLIC_CLOUD, |url| url))?;
    let scope = format!("{resource}/.default");
    let form = [&[("grant_type", "client_credentials"), ("client_id", client), ("scope", &scope)], proof].concat();
    let url = format!("{authority}/{}/oauth2/v2.0/token", escape(tenant));
    let reply = services.send(&Request::get("Entra ID", url).form(&form))?;
    let number = reply.json.number("/error_codes/0");
    let remedy = match number {
        Some(7000215) => "the client secret is wrong: use the secret's value, not its id",
        Some(7000222) => "the client secret has expired: make a new one for the application",
        Some(700016) => "the tenant has no such application: check the client id and the tenant id",
        Some(90002) => "there is no such tenant: check the tenant id and the authority host",
        Some(70021 | 700213) => "add a federated credential to the application that matches this workload",
        _ => "check the tenant id, the client id and the credential, and that the application is enabled",
    };
    let reply = reply.signed_in(&number.map_or(remedy.into(), |number| format!("AADSTS{number}: {remedy}")))?;
    services.token_in(&reply.json, "/access_token").ok_or_else(|| reply.unexpected())
}

/// No address is built in, so nothing is ever sent to a metadata service that the user did not name.
fn from_managed_identity(services: Services, resource: &str) -> Result<Token> {
    let endpoint = services.variable("IDENTITY_ENDPOINT").ok_or_else(|| {
        let remedy =
            "App Service and Container Apps set it; on a virtual machine, set it to the metadata service's token URL";
        failure(BadCredential, "a managed identity needs IDENTITY_ENDPOINT, which is not set", remedy)
    })?;
    let (client, proof) = (services.text(&CLIENT)?, services.variable("IDENTITY_HEADER"));
    let (version, header, value) = match &proof {
        Some(proof) => ("2019-08-01", "x-identity-header", proof.as_str()),
        None => ("2018-02-01", "metadata", "true"),
    };
    let mut fields = vec![("api-version", version), ("resource", resource)];
    fields.extend(client.as_ref().map(|client| ("client_id", client.as_str())));
    let request = Request::get("the managed identity", format!("{}?{}", *endpoint, query(&fields)));
    let reply = services.send(&Request { may_reach_metadata: true, ..request }.header(header, value))?;
    let reply = reply.signed_in("assign an identity to this resource; name a user-assigned one in AZURE_CLIENT_ID")?;
    services.token_in(&reply.json, "/access_token").ok_or_else(|| reply.unexpected())
}

fn from_cli(services: Services, resource: &str) -> Result<Token> {
    let program = "no Azure credential is set, and the Azure CLI";
    let mut words = vec!["az", "account", "get-access-token", "--output", "json", "--resource", resource];
    let tenant = services.text(&TENANT)?;
    // On Windows the CLI is a batch file, whose arguments a shell reads.
    if tenant.iter().flat_map(|tenant| tenant.bytes()).any(|b| !b.is_ascii_alphanumeric() && !b".-".contains(&b)) {
        return Err(TENANT.unusable("is not an id or a domain"));
    }
    let tenant = tenant.map(|tenant| format!("--tenant={}", *tenant));
    words.extend(tenant.as_deref());
    let token = services.token_in(&services.ask_program(program, &words, OTHER_WAYS)?, "/accessToken");
    token.ok_or_else(|| failure(BadCredential, format!("{program} is not signed in"), OTHER_WAYS))
}
