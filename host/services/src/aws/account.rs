//! The settings of AWS's own tools: profiles, the region and endpoints.

use crate::ServiceProblem::{BadCredential, Throttled, Unreachable};
use crate::client::Kind::{Choice, Credential, Plain};
use crate::client::ini::Section;
use crate::client::{Reply, Request, Services, Setting, Text, failure};
use crate::{Error, ErrorKind, Result};

pub const SETTINGS: &[Setting] =
    &[REGION, PROFILE, KEY_ID, SECRET_KEY, SESSION_TOKEN, ROLE, TOKEN_FILE, SIGN_IN, ENDPOINT, CA_FILE];
const REGION: Setting = Setting::new("aws.region", Plain, &["AWS_REGION", "AWS_DEFAULT_REGION"]);
pub const PROFILE: Setting = Setting::new("aws.profile", Plain, &["AWS_DEFAULT_PROFILE", "AWS_PROFILE"]);
pub const KEY_ID: Setting = Setting::new("aws.access_key_id", Plain, &["AWS_ACCESS_KEY_ID"]);
pub const SECRET_KEY: Setting = Setting::new("aws.secret_access_key", Credential, &["AWS_SECRET_ACCESS_KEY"]);
pub const SESSION_TOKEN: Setting = Setting::new("aws.session_token", Credential, &["AWS_SESSION_TOKEN"]);
pub const ROLE: Setting = Setting::new("aws.role_arn", Plain, &["AWS_ROLE_ARN"]);
pub const TOKEN_FILE: Setting = Setting::new("aws.web_identity_token_file", Plain, &["AWS_WEB_IDENTITY_TOKEN_FILE"]);
pub const SIGN_IN: Setting = Setting::new("aws.sign_in", Choice(&[INSTANCE_METADATA]), &["CELLVEIL_AWS_SIGN_IN"]);
const ENDPOINT: Setting = Setting::new("aws.endpoint_url", Plain, &["AWS_ENDPOINT_URL"]);
const CA_FILE: Setting = Setting::new("aws.ca_file", Plain, &["AWS_CA_BUNDLE"]);
pub const INSTANCE_METADATA: &str = "instance-metadata";
/// Those of partitions other than the usual one, by how their regions start.
const DOMAINS: [(&str, &str); 2] = [("cn-", "amazonaws.com.cn"), ("eusc-", "amazonaws.eu")];

pub struct Account<'a> {
    pub services: Services<'a>,
    pub config_file: Text,
    credentials_file: Text,
    profile_name: Option<Text>,
}

/// What both files say of one profile.
pub struct Profile {
    pub name: String,
    pub credentials: Section,
    pub config: Section,
}

impl Profile {
    pub fn get(&self, key: &str) -> Option<Text> {
        self.credentials.get(key).or_else(|| self.config.get(key))
    }

    pub fn required(&self, key: &str) -> Result<Text> {
        self.get(key).ok_or_else(|| self.unusable(&format!("has no {key}"), "add it, or run `aws configure`"))
    }

    pub fn unusable(&self, problem: &str, remedy: &str) -> Error {
        failure(BadCredential, format!("the AWS profile {:?} {problem}", self.name), remedy)
    }
}

impl<'a> Account<'a> {
    pub fn find(services: Services<'a>) -> Result<Self> {
        let file = |variable, in_home| services.tools_file(variable, in_home).map(|(_, text)| text.unwrap_or_default());
        Ok(Self {
            services,
            config_file: file("AWS_CONFIG_FILE", ".aws/config")?,
            credentials_file: file("AWS_SHARED_CREDENTIALS_FILE", ".aws/credentials")?,
            profile_name: services.text(&PROFILE)?,
        })
    }

    /// The profile that is named, or else the default one, which need not exist.
    pub fn chosen_profile(&self) -> Result<Profile> {
        self.profile(self.profile_name.as_deref().map_or("default", String::as_str))
    }

    pub fn profile(&self, name: &str) -> Result<Profile> {
        let in_config = |heading: &str| Section::find(&self.config_file, heading);
        let config = in_config(&format!("profile {name}")).or_else(|| in_config(&format!("profile \"{name}\"")));
        let config = config.or_else(|| in_config(name).filter(|_| name == "default"));
        let credentials = Section::find(&self.credentials_file, name);
        if config.is_none() && credentials.is_none() && name != "default" {
            let remedy = "correct its name; `aws configure list-profiles` shows them";
            return Err(failure(BadCredential, format!("there is no AWS profile {name:?}"), remedy));
        }
        Ok(Profile {
            name: name.into(),
            credentials: credentials.unwrap_or_default(),
            config: config.unwrap_or_default(),
        })
    }

    pub fn region(&self) -> Result<Option<String>> {
        match self.services.text(&REGION)?.or(self.chosen_profile()?.get("region")) {
            Some(region) if !is_label(&region) => Err(REGION.unusable("is not the name of a region")),
            region => Ok(region.map(|region| region.to_string())),
        }
    }

    pub fn required_region(&self) -> Result<String> {
        self.region()?.ok_or_else(|| REGION.missing())
    }

    /// The address that the user has set for the service with this id, if any.
    pub fn endpoint(&self, id: &str) -> Result<Option<String>> {
        let (services, profile) = (self.services, self.chosen_profile()?);
        let own_variable = services.variable(&format!("AWS_ENDPOINT_URL_{}", id.to_ascii_uppercase()));
        let in_file = || {
            let listed = Section::find(&self.config_file, &format!("services {}", *profile.get("services")?))?;
            listed.get(&format!("{id}.endpoint_url"))
        };
        let address = own_variable.filter(|_| !services.is_written(&ENDPOINT)).or(services.text(&ENDPOINT)?);
        let address = address.or_else(in_file).or_else(|| profile.get("endpoint_url"));
        // A signature covers the host as clients send it, without the usual port.
        address.map(|address| Ok(ENDPOINT.base_url(&address)?.trim_end_matches(":443").into())).transpose()
    }

    /// An unsigned request for the root of a service, whose usual host starts with `host`.
    pub fn request(&self, product: &'static str, id: &str, host: &str, region: &str) -> Result<Request> {
        let url = match self.endpoint(id)? {
            Some(url) if is_label(region) => url,
            _ if is_region(region) => {
                let fips =
                    self.services.variable("AWS_USE_FIPS_ENDPOINT").or(self.chosen_profile()?.get("use_fips_endpoint"));
                let fips =
                    if id != "sso" && fips.is_some_and(|on| on.eq_ignore_ascii_case("true")) { "-fips" } else { "" };
                let domain = DOMAINS.iter().find(|(start, _)| region.starts_with(start));
                format!("https://{host}{fips}.{region}.{}", domain.map_or("amazonaws.com", |(_, domain)| domain))
            }
            _ => {
                let remedy = "give one such as eu-west-1, in the ARN or in AWS_REGION";
                return Err(Error::new(ErrorKind::InvalidConfig, "the region is not one of AWS", remedy));
            }
        };
        let passing = |reply: &Reply| match reply.code() {
            "Throttling" | "ThrottlingException" | "RequestLimitExceeded" | "TooManyRequestsException" => {
                Some(Throttled)
            }
            "IDPCommunicationError" => Some(Unreachable),
            _ => None,
        };
        Ok(Request { ca_file: Some(&CA_FILE), passing, ..Request::get(product, url + "/") })
    }
}

fn is_label(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
}

/// A wrapped keyset names its region. Other names under amazonaws.com, such as `s3`, lead to anyone's servers.
fn is_region(text: &str) -> bool {
    let is_word = |word: &str| !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_lowercase());
    text.rsplit_once('-').is_some_and(|(words, number)| {
        words.contains('-') && words.split('-').all(is_word) && is_label(number) && number.parse::<u8>().is_ok()
    })
}
