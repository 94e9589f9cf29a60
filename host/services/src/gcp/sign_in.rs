//! Google's application default credentials. A metadata server is asked only if `sign_in` says so.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use serde_json::{Value, json};

use crate::ServiceProblem::BadCredential;
use crate::client::Kind::{Choice, Credential, Plain};
use crate::client::{Json, Reply, Request, Services, Setting, Text, Token, decode, failure, pem, url};
use crate::{Error, Folder, Result};

pub const CREDENTIALS: Setting = Setting::new("gcp.credentials", Credential, &[]);
pub const CREDENTIALS_FILE: Setting = Setting::new("gcp.credentials_file", Plain, &["GOOGLE_APPLICATION_CREDENTIALS"]);
pub const SIGN_IN: Setting = Setting::new("gcp.sign_in", Choice(&[METADATA, FEDERATED]), &["CELLVEIL_GCP_SIGN_IN"]);
/// That of the tokens, which serve every API.
pub const AUDIENCE: &str = "https://www.googleapis.com/auth/cloud-platform";
const METADATA: &str = "metadata-server";
/// Lets an external account get its token from another cloud's metadata service.
const FEDERATED: &str = "federated-metadata";
const SERVICE: &str = "Google's sign-in";
const TOKEN_URL: &str = "https://oauth2.googleapis.com/token";
/// Not all of googleapis.com, where anyone can have a name.
const GOOGLES_HOSTS: [&str; 4] =
    ["oauth2.googleapis.com", "accounts.google.com", "sts.googleapis.com", "iamcredentials.googleapis.com"];
const SOURCE_HEADERS: [&str; 5] = ["accept", "authorization", "metadata", "metadata-flavor", "x-identity-header"];
const WAYS: &str = "run `gcloud auth application-default login`, or set GOOGLE_APPLICATION_CREDENTIALS; \
    on a machine of Google's, set CELLVEIL_GCP_SIGN_IN=metadata-server";

pub fn sign_in(services: Services) -> Result<Token> {
    let may_reach_metadata = match services.text(&SIGN_IN)?.as_deref().map(String::as_str) {
        Some(METADATA) => return from_metadata_server(services),
        Some(FEDERATED) => true,
        Some(_) => return Err(SIGN_IN.unusable("is neither metadata-server nor federated-metadata")),
        None => false,
    };
    let file = Json::parse(credentials(services)?.as_bytes());
    Account { services, file: &file, may_reach_metadata }.sign_in()
}

fn credentials(services: Services) -> Result<Text> {
    if let Some(text) = services.text(&CREDENTIALS)? {
        return Ok(text);
    }
    if let Some(text) = services.credential_file(&CREDENTIALS_FILE)? {
        return Ok(text);
    }
    let on_windows = || services.variable("APPDATA").map(|folder| format!("{}/gcloud", *folder));
    let gcloud = services.variable("CLOUDSDK_CONFIG").map(|folder| folder.to_string()).or_else(on_windows);
    let (start, folder) = gcloud.map_or((Folder::Home, ".config/gcloud".into()), |folder| (Folder::Working, folder));
    let text = services.read(start, &format!("{folder}/application_default_credentials.json"), "gcloud")?;
    text.ok_or_else(|| failure(BadCredential, "no credential for Google Cloud is set", WAYS))
}

fn from_metadata_server(services: Services) -> Result<Token> {
    let named = services.variable("GCE_METADATA_HOST");
    let host = named.as_deref().map_or("metadata.google.internal", String::as_str);
    let url = format!("http://{host}/computeMetadata/v1/instance/service-accounts/default/token");
    let request = Request { may_reach_metadata: true, ..Request::get("the metadata server", url) };
    let reply = services.send(&request.header("metadata-flavor", "Google"))?;
    granted(services, &reply.signed_in("attach a service account to this machine or workload")?)
}

fn granted(services: Services, reply: &Reply) -> Result<Token> {
    services.token_in(&reply.json, "/access_token").ok_or_else(|| reply.unexpected())
}

fn unusable(problem: &str, remedy: &str) -> Error {
    failure(BadCredential, format!("the credential for Google Cloud {problem}"), remedy)
}

#[derive(Clone, Copy)]
struct Account<'a> {
    services: Services<'a>,
    file: &'a Value,
    may_reach_metadata: bool,
}

impl<'a> Account<'a> {
    fn field(self, name: &str) -> Result<&'a str> {
        self.file[name].as_str().ok_or_else(|| unusable(&format!("is not JSON with the field {name}"), WAYS))
    }

    /// The file chooses the URLs that get its secrets, so their hosts are checked.
    fn request(self, field: &str, usual: &str) -> Result<Request> {
        let url = self.file[field].as_str().unwrap_or(usual);
        if !url.starts_with("https://") || !GOOGLES_HOSTS.contains(&url::host_of(url)) {
            self.require_allowed(field, url)?;
        }
        Ok(Request::get(SERVICE, url.into()))
    }

    fn require_allowed(self, field: &str, url: &str) -> Result<()> {
        self.services.platform.require_allowed(url).map_err(|error| error.at(format!("the credential's {field}")))
    }

    fn exchange(self, request: Request, form: &[(&str, &str)], remedy: &str) -> Result<Token> {
        granted(self.services, &self.services.send(&request.form(form))?.signed_in(remedy)?)
    }

    fn sign_in(self) -> Result<Token> {
        let token = match self.field("type")? {
            "service_account" => self.as_service_account(),
            "authorized_user" => self.as_user(),
            "external_account" => self.as_external_account(),
            "impersonated_service_account" => Self { file: &self.file["source_credentials"], ..self }.sign_in(),
            _ => Err(unusable(
                "is of a type that Cellveil lacks",
                "use a service account, a user or an external account",
            )),
        }?;
        let url = "service_account_impersonation_url";
        if !self.file[url].is_string() {
            return Ok(token);
        }
        let body = json!({"scope": [AUDIENCE], "delegates": self.file.get("delegates").unwrap_or(&json!([]))});
        let reply = self.services.send(&self.request(url, "")?.json("POST", body).bearer(&token.text))?;
        let reply = reply.signed_in(
            "grant roles/iam.serviceAccountTokenCreator, or roles/iam.workloadIdentityUser, on the service account",
        )?;
        let life = reply.json.time("/expireTime").map(|end| end.saturating_sub(self.services.unix_time()));
        Ok(Token::new(reply.field("/accessToken")?, life))
    }

    fn as_service_account(self) -> Result<Token> {
        let (request, now) = (self.request("token_uri", TOKEN_URL)?, self.services.unix_time());
        let header = json!({"alg": "RS256", "typ": "JWT", "kid": self.file["private_key_id"]});
        let claims = json!({"iss": self.field("client_email")?, "scope": AUDIENCE, "aud": TOKEN_URL, "iat": now, "exp": now + 3600});
        let signed = [header, claims].map(|part| BASE64_URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
        let signature = pem::private_key(self.field("private_key")?)
            .and_then(|key| self.services.platform.sign_rs256(key.expose(), signed.as_bytes()))
            .ok_or_else(|| unusable("has no RSA key that can be read", "make a new key for the service account"))?;
        let assertion = Text::new([signed, BASE64_URL_SAFE_NO_PAD.encode(signature)].join("."));
        let form = [("grant_type", "urn:ietf:params:oauth:grant-type:jwt-bearer"), ("assertion", &assertion)];
        self.exchange(
            request,
            &form,
            "check that the service account and its key are enabled, and this machine's clock",
        )
    }

    fn as_user(self) -> Result<Token> {
        let mut form = vec![("grant_type", "refresh_token")];
        for name in ["client_id", "client_secret", "refresh_token"] {
            form.push((name, self.field(name)?));
        }
        self.exchange(self.request("token_uri", TOKEN_URL)?, &form, "run `gcloud auth application-default login` again")
    }

    fn as_external_account(self) -> Result<Token> {
        let request = self.request("token_url", "https://sts.googleapis.com/v1/token")?;
        let subject_token = self.subject_token()?;
        let options = self.file.get("workforce_pool_user_project").map(|id| json!({"userProject": id}).to_string());
        let mut form = vec![
            ("grant_type", "urn:ietf:params:oauth:grant-type:token-exchange"),
            ("requested_token_type", "urn:ietf:params:oauth:token-type:access_token"),
            ("scope", AUDIENCE),
            ("audience", self.field("audience")?),
            ("subject_token_type", self.field("subject_token_type")?),
            ("subject_token", &subject_token),
        ];
        form.extend(options.as_deref().map(|options| ("options", options)));
        self.exchange(
            request,
            &form,
            "check that the pool's provider accepts this workload's token, which must be fresh",
        )
    }

    /// Read for each sign-in, because it is soon replaced.
    fn subject_token(self) -> Result<Text> {
        let source = &self.file["credential_source"];
        let text = match (source["file"].as_str(), source["url"].as_str()) {
            (Some(path), _) => self.services.read(Folder::Working, path, "credential_source")?,
            (_, Some(url)) if source.get("environment_id").is_none() => Some(self.ask_source(url, &source["headers"])?),
            _ => return Err(unusable("has a source that Cellveil lacks", "make one whose source is a file or a URL")),
        };
        let token = match source["format"]["subject_token_field_name"].as_str() {
            Some(field) => text.and_then(|text| Some(Text::new(Json::parse(text.as_bytes())[field].as_str()?.into()))),
            None => text,
        };
        token.ok_or_else(|| unusable("has a source that holds no token", "check its credential_source"))
    }

    fn ask_source(self, url: &str, headers: &Value) -> Result<Text> {
        if url::is_metadata(url) {
            if !self.may_reach_metadata {
                let remedy = "if that is meant, set CELLVEIL_GCP_SIGN_IN=federated-metadata";
                return Err(unusable("names a cloud's metadata service, which was not asked for", remedy));
            }
        } else if !(url.starts_with("http://") && url::is_loopback(url)) {
            self.require_allowed("credential_source", url)?;
        }
        let mut request = Request::get("the credential's source", url.into());
        request.may_reach_metadata = self.may_reach_metadata;
        for (name, value) in headers.as_object().into_iter().flatten() {
            let known = SOURCE_HEADERS.into_iter().find(|known| known.eq_ignore_ascii_case(name));
            let refusal = || unusable("has a header that Cellveil does not send", "have its source write a file");
            request = request.header(known.ok_or_else(refusal)?, value.as_str().unwrap_or_default());
        }
        Ok(decode(self.services.send(&request)?.signed_in("check its credential_source")?.body.expose()))
    }
}
