//! Finds a Databricks workspace and a credential for it, by the rules of Databricks' own tools.

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::ServiceProblem::BadCredential;
use crate::azure::sign_in::client_credentials;
use crate::client::Kind::{Credential, Plain};
use crate::client::ini::Section;
use crate::client::{Reply, Request, Services, Setting, Text, Token, failure};
use crate::{Error, ErrorKind, Result};

pub const SETTINGS: &[Setting] = &[HOST, WORKSPACE_ID, PROFILE, TOKEN, CLIENT_ID, CLIENT_SECRET, SCOPES];
const HOST: Setting = Setting::new("databricks.host", Plain, &["DATABRICKS_HOST"]);
const WORKSPACE_ID: Setting = Setting::new("databricks.workspace_id", Plain, &["DATABRICKS_WORKSPACE_ID"]);
const PROFILE: Setting = Setting::new("databricks.profile", Plain, &["DATABRICKS_CONFIG_PROFILE"]);
const TOKEN: Setting = Setting::new("databricks.token", Credential, &["DATABRICKS_TOKEN"]);
const CLIENT_ID: Setting = Setting::new("databricks.client_id", Plain, &["DATABRICKS_CLIENT_ID"]);
const CLIENT_SECRET: Setting = Setting::new("databricks.client_secret", Credential, &["DATABRICKS_CLIENT_SECRET"]);
const SCOPES: Setting = Setting::new("databricks.scopes", Plain, &[]);
pub const NEW_CREDENTIAL: &str = "make a new token or OAuth secret, and check that it belongs to this workspace";
const ENTRA_RESOURCE: &str = "2ff814a6-3304-4ab8-85cb-cd0e6f879c1d";

pub struct Workspace<'a> {
    services: Services<'a>,
    profile_name: Option<Text>,
    profile: Section,
    url: String,
    /// One host can serve many workspaces.
    id: Option<Text>,
}

impl<'a> Workspace<'a> {
    pub fn find(services: Services<'a>) -> Result<Self> {
        let named = services.text(&PROFILE)?;
        // Otherwise a token from the file could go to a host from elsewhere.
        let is_set_elsewhere = [HOST, TOKEN, CLIENT_ID, CLIENT_SECRET].iter().any(|setting| services.has(setting));
        let (profile_name, profile) =
            if named.is_some() || !is_set_elsewhere { read_profile(services, named)? } else { Default::default() };
        let workspace = Self { services, profile_name, profile, url: String::new(), id: None };
        let host = workspace.required(&HOST)?;
        let id = workspace.text(&WORKSPACE_ID)?.or_else(|| id_in_query(&host));
        Ok(Self { url: HOST.base_url(&host)?, id, ..workspace })
    }

    pub fn request(&self, path: &str) -> Request {
        Request::get("Databricks", format!("{}/{path}", self.url))
    }

    /// The reply to a signed-in request, whatever its status.
    pub fn send(&self, request: &Request) -> Result<Reply> {
        self.services.with_token(&self.url, &|_| self.sign_in(), &|token| {
            let mut reply =
                self.admitted(&request.bearer(token).header_if("x-databricks-workspace-id", self.id.as_ref()))?;
            reply.token_rejected = reply.status == 401 || reply.json.number("/error_code") == Some(403);
            Ok(reply)
        })
    }

    /// The reply, unless the workspace turns this network away.
    fn admitted(&self, request: &Request) -> Result<Reply> {
        let (services, reply) = (self.services, self.services.send(request)?);
        if reply.status == 403 && reply.json.text("/message").is_some_and(|text| text.contains("Databricks IP ACL")) {
            return Err(reply.network_block(services, "add this machine's address to the workspace's IP access list"));
        }
        if reply.header("location").contains("error=private-link-validation-error") {
            let remedy = "the workspace takes only Private Link: connect from that network, and check its DNS";
            return Err(reply.network_block(services, remedy).tolerated_if(services.config.file_version < 2));
        }
        Ok(reply)
    }

    fn has(&self, setting: &Setting) -> bool {
        self.services.has(setting) || self.profile.get(setting.key()).is_some()
    }

    fn text(&self, setting: &Setting) -> Result<Option<Text>> {
        Ok(self.services.text(setting)?.or_else(|| self.profile.get(setting.key())))
    }

    fn required(&self, setting: &Setting) -> Result<Text> {
        self.text(setting)?.ok_or_else(|| setting.missing())
    }

    fn azure(&self, name: &str) -> Option<Text> {
        let variable = self.services.variable(&format!("ARM_{}", name.to_ascii_uppercase()));
        variable.or_else(|| self.profile.get(&format!("azure_{name}")))
    }

    fn sign_in(&self) -> Result<Token> {
        match self.auth_type()?.as_str() {
            "pat" => Ok(Token::new(&self.required(&TOKEN)?, None)),
            "oauth-m2m" => self.machine_to_machine(),
            "databricks-cli" => self.ask_cli(),
            "azure-client-secret" => match ["tenant_id", "client_id", "client_secret"].map(|name| self.azure(name)) {
                [Some(tenant), Some(client), Some(secret)] => {
                    client_credentials(self.services, &tenant, &client, &[("client_secret", &secret)], ENTRA_RESOURCE)
                }
                _ => Err(unusable("is incomplete", "set ARM_TENANT_ID, ARM_CLIENT_ID and ARM_CLIENT_SECRET")),
            },
            _ => Err(unusable(
                "is of a type that Cellveil lacks",
                "use pat, oauth-m2m, databricks-cli or azure-client-secret",
            )),
        }
    }

    fn auth_type(&self) -> Result<String> {
        match (self.services.is_written(&TOKEN), self.services.is_written(&CLIENT_SECRET)) {
            (true, false) => return Ok("pat".into()),
            (false, true) => return Ok("oauth-m2m".into()),
            _ => {}
        }
        if let Some(named) = self.services.variable("DATABRICKS_AUTH_TYPE").or_else(|| self.profile.get("auth_type")) {
            return Ok(named.to_string());
        }
        match (self.has(&TOKEN), self.has(&CLIENT_SECRET), self.azure("client_secret").is_some()) {
            (true, false, false) => Ok("pat".into()),
            (false, true, false) => Ok("oauth-m2m".into()),
            (false, false, true) => Ok("azure-client-secret".into()),
            (false, false, false) => Err(unusable(
                "is missing",
                "set DATABRICKS_TOKEN, or DATABRICKS_CLIENT_ID and DATABRICKS_CLIENT_SECRET, or DATABRICKS_CONFIG_PROFILE",
            )),
            _ => Err(unusable("is set in more than one way", "remove one, or choose with DATABRICKS_AUTH_TYPE")),
        }
    }

    /// The endpoint is not discovered, so that no reply can send the secret to another host.
    fn machine_to_machine(&self) -> Result<Token> {
        let pair = Text::new(format!("{}:{}", *self.required(&CLIENT_ID)?, *self.required(&CLIENT_SECRET)?));
        let basic = Text::new(format!("Basic {}", *Text::new(BASE64_STANDARD.encode(&*pair))));
        let scopes = self.text(&SCOPES)?.map_or("all-apis".into(), |listed| listed.replace(',', " "));
        let scopes = scopes.split_whitespace().collect::<Vec<_>>().join(" ");
        let request = self.request("oidc/v1/token").form(&[("grant_type", "client_credentials"), ("scope", &scopes)]);
        let reply = self.admitted(&request.header("authorization", &basic))?;
        let remedy = match reply.code() {
            "access_denied" | "invalid_scope" => format!("if the secret is limited to scopes, {}", SCOPES.how_to_set()),
            _ => "check the service principal's client id and OAuth secret, and that it is in this workspace".into(),
        };
        let reply = reply.signed_in(&remedy)?;
        self.services.token_in(&reply.json, "/access_token").ok_or_else(|| reply.unexpected())
    }

    fn ask_cli(&self) -> Result<Token> {
        let (program, remedy) = ("the Databricks CLI", "run `databricks auth login`");
        let which = match &self.profile_name {
            Some(name) => format!("--profile={}", **name),
            None => format!("--host={}", self.url),
        };
        let printed = self.services.ask_program(program, &["databricks", "auth", "token", &which], remedy)?;
        let token = self.services.token_in(&printed, "/access_token");
        token.ok_or_else(|| failure(BadCredential, format!("{program} gave no token"), remedy))
    }
}

fn unusable(problem: &str, remedy: &str) -> Error {
    failure(BadCredential, format!("the credential for Databricks {problem}"), remedy)
}

/// The workspace's id in a URL that was copied from a browser.
fn id_in_query(host: &str) -> Option<Text> {
    let query = host.split('#').next()?.split_once('?')?.1;
    let value = |name| query.split('&').find_map(|pair| pair.strip_prefix(name)).filter(|id| !id.is_empty());
    let number = |name| value(name).filter(|id| id.bytes().all(|byte| byte.is_ascii_digit()));
    value("w=").or_else(|| number("o=")).or_else(|| number("workspace_id=")).map(|id| Text::new(id.into()))
}

/// The profile that is named or the file's default, with its name.
fn read_profile(services: Services, named: Option<Text>) -> Result<(Option<Text>, Section)> {
    let (path, file) = services.tools_file("DATABRICKS_CONFIG_FILE", ".databrickscfg")?;
    let file = file.unwrap_or_default();
    let named = named.or_else(|| Section::find(&file, "__settings__")?.get("default_profile"));
    let name = named.as_deref().map_or("DEFAULT", String::as_str);
    match Section::find(&file, name) {
        Some(profile) => Ok((Some(Text::new(name.into())), profile)),
        None if named.is_none() => Ok(Default::default()),
        None => Err(Error::new(
            ErrorKind::InvalidConfig,
            format!("{path} has no profile {name:?}"),
            "correct the file or the profile's name; `databricks configure` writes one",
        )),
    }
}
