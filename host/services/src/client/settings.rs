//! A setting comes from `[services]`, or else from the variable that the service's own tools read.

use std::time::Duration;

use zeroize::Zeroizing;

use super::{FOLLOWING, Services, failure, url};
use crate::ServiceProblem::BadCredential;
use crate::{Error, ErrorKind, Folder, LocalFailure, Result};

/// Text that may be a credential.
pub type Text = Zeroizing<String>;

pub struct Setting {
    /// Such as `vault.address`, for `address` under `[services.vault]`.
    pub name: &'static str,
    kind: Kind,
    /// The first that is set counts.
    variables: &'static [&'static str],
}

/// What the component accepts in the policy file.
pub enum Kind {
    /// Text, or a reference to it.
    Plain,
    /// A reference alone, as a policy file holds no secret.
    Credential,
    Number(u32, u32),
    Choice(&'static [&'static str]),
}

const DAY: u32 = 24 * 60 * 60;
/// PEM certificates to trust beside the system's.
const CA_FILE: Setting = Setting::new("ca_file", Kind::Plain, &["CELLVEIL_CA_FILE"]);
/// The time for one request. Default: 10.
const TIMEOUT: Setting = Setting::new("timeout_seconds", Kind::Number(1, 600), &[]);
/// How long a throttled or failing request is tried again. Default: 60.
const RETRY: Setting = Setting::new("retry_seconds", Kind::Number(0, 3600), &[]);
/// The age at which a key is fetched again. Default: 300.
const REFRESH: Setting = Setting::new("refresh_seconds", Kind::Number(1, DAY), &[]);
/// How much longer a key serves while its source is out of reach. Default: 3600.
const KEEP_STALE: Setting = Setting::new("keep_stale_seconds", Kind::Number(0, 30 * DAY), &[]);
/// The most requests at once. Default: 8.
const CONCURRENCY: Setting = Setting::new("concurrency", Kind::Number(1, 256), &[]);
pub const GENERAL: &[Setting] = &[CA_FILE, TIMEOUT, RETRY, REFRESH, KEEP_STALE, CONCURRENCY];

impl Setting {
    pub const fn new(name: &'static str, kind: Kind, variables: &'static [&'static str]) -> Self {
        Self { name, kind, variables }
    }

    /// Its line in the component's table.
    pub fn declaration(&self) -> String {
        let kind = match self.kind {
            Kind::Plain => "plain".into(),
            Kind::Credential => "credential".into(),
            Kind::Number(least, most) => format!("number {least} {most}"),
            Kind::Choice(choices) => format!("choice {}", choices.join(" ")),
        };
        format!("{} {kind}\n", self.name)
    }

    /// Its name within its service's table.
    pub fn key(&self) -> &'static str {
        self.name.rsplit('.').next().unwrap_or_default()
    }

    /// Says where it goes, for a remedy.
    pub fn how_to_set(&self) -> String {
        let variable = self.variables.last().map(|name| format!("{name}, or ")).unwrap_or_default();
        let table = self.name.split_once('.').map(|(service, _)| format!(".{service}")).unwrap_or_default();
        format!("set {variable}`{}` under [services{table}]", self.key())
    }

    pub fn missing(&self) -> Error {
        failure(BadCredential, format!("the setting {} is missing", self.name), self.how_to_set())
    }

    pub fn unusable(&self, problem: &str) -> Error {
        Error::new(ErrorKind::InvalidConfig, format!("the setting {} {problem}", self.name), self.how_to_set())
    }

    /// An address that this setting gave, as a URL with no slash at the end.
    pub fn base_url(&self, address: &str) -> Result<String> {
        // A workspace's URL, as a browser shows it, ends in a query.
        let address = address.split(['?', '#']).next().unwrap_or_default().trim_end_matches('/');
        let url = if address.contains("://") { address.to_owned() } else { format!("https://{address}") };
        if url::is_plain(&url) && (url.starts_with("https://") || url::is_loopback(&url)) {
            return Ok(url);
        }
        Err(self.unusable("is not an https URL without a user name; plain http is only for this machine"))
    }
}

/// What a policy file says of the services.
pub struct Config {
    pub file_version: u32,
    pub settings: Vec<Written>,
}

/// An entry of `[services]`, which the component has checked.
pub struct Written {
    pub name: String,
    pub value: String,
    pub is_reference: bool,
}

/// The numbers of `[services]`.
pub struct Limits {
    pub timeout: Duration,
    pub retry: Duration,
    pub refresh: Duration,
    pub keep_stale: Duration,
    pub concurrency: usize,
}

impl Config {
    pub fn limits(&self) -> Limits {
        let seconds = |setting, default| Duration::from_secs(self.number(setting).unwrap_or(default));
        Limits {
            timeout: seconds(&TIMEOUT, 10),
            retry: seconds(&RETRY, 60),
            refresh: seconds(&REFRESH, 300),
            keep_stale: seconds(&KEEP_STALE, 3600),
            concurrency: self.number(&CONCURRENCY).unwrap_or(8).max(1) as usize,
        }
    }

    pub(crate) fn number(&self, setting: &Setting) -> Option<u64> {
        self.written(setting)?.value.parse().ok()
    }

    fn written(&self, setting: &Setting) -> Option<&Written> {
        self.settings.iter().find(|written| written.name == setting.name)
    }
}

/// A file as editors and shells save it, less the space around it. Settings are ASCII, so a comment's code
/// page does not matter.
pub fn decode(bytes: &[u8]) -> Text {
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&Zeroizing::new(Vec::from_iter(rest.as_chunks().0.iter().copied().map(unit))))
    };
    let whole = Text::new(match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => String::from_utf8_lossy(rest).into_owned(),
    });
    Text::new(whole.trim().into())
}

impl Services<'_> {
    pub(crate) fn variable(self, name: &str) -> Option<Text> {
        Some(decode(self.platform.variable(name)?.expose())).filter(|text| !text.is_empty())
    }

    /// Whether the policy file has this setting.
    pub(crate) fn is_written(self, setting: &Setting) -> bool {
        self.config.written(setting).is_some()
    }

    /// Whether there is such a setting, without fetching it.
    pub(crate) fn has(self, setting: &Setting) -> bool {
        self.is_written(setting) || setting.variables.iter().any(|name| self.variable(name).is_some())
    }

    /// A setting, with a reference followed.
    pub(crate) fn text(self, setting: &Setting) -> Result<Option<Text>> {
        let text = match self.config.written(setting) {
            None => setting.variables.iter().find_map(|name| self.variable(name)),
            Some(written) if written.is_reference => Some(self.follow(setting.name)?),
            Some(written) => Some(Text::new(written.value.clone())),
        };
        if !text.as_ref().is_some_and(|text| text.contains("{{secrets")) {
            return Ok(text);
        }
        Err(failure(
            BadCredential,
            format!("the setting {} holds a {{{{secrets/...}}}} reference that nothing has replaced", setting.name),
            "correct the reference in the cluster's configuration, or write it under [services] in the policy file",
        ))
    }

    /// Catches a credential that is needed to fetch itself.
    fn follow(self, name: &str) -> Result<Text> {
        self.exclusively(|| {
            let outer = self.platform.kept(FOLLOWING).map(|names| decode(names.expose())).unwrap_or_default();
            if outer.split(' ').any(|own| own == name) {
                let remedy = "keep it in a variable, a file or another service";
                let message = format!("the setting {name} is needed to fetch itself");
                return Err(Error::new(ErrorKind::InvalidConfig, message, remedy));
            }
            self.platform.keep(FOLLOWING, [&outer, name].join(" ").as_bytes());
            let found = self.platform.follow(name);
            self.platform.keep(FOLLOWING, outer.as_bytes());
            Ok(decode(found.map_err(|error| error.at(format!("setting {name}")))?.expose()))
        })
    }

    pub(crate) fn required(self, setting: &Setting) -> Result<Text> {
        self.text(setting)?.ok_or_else(|| setting.missing())
    }

    /// A service's own address, as a URL with no slash at the end.
    pub(crate) fn address(self, setting: &Setting) -> Result<String> {
        setting.base_url(&self.required(setting)?)
    }

    /// The text of a file, if there is one. No error shows the path, which may be a misplaced credential.
    pub(crate) fn read(self, folder: Folder, path: &str, named_by: &str) -> Result<Option<Text>> {
        match self.platform.read_file(folder, path) {
            Ok(bytes) => Ok(Some(decode(bytes.expose()))),
            Err(LocalFailure::Missing) => Ok(None),
            Err(LocalFailure::Stopped(error)) => Err(error),
            Err(_) => Err(Error::new(
                ErrorKind::InvalidConfig,
                format!("the file of {named_by} cannot be read"),
                "check its path and its permissions",
            )),
        }
    }

    /// As `file`. A credential that is not where its setting says is a bad one, where a CA's file is a bad setting.
    pub(crate) fn credential_file(self, setting: &Setting) -> Result<Option<Text>> {
        self.file(setting).map_err(|error| match error.kind() {
            ErrorKind::InvalidConfig => error.with_problem(BadCredential),
            _ => error,
        })
    }

    /// What is in the file that a setting names. A reference may lead to PEM text, which is then the contents.
    fn file(self, setting: &Setting) -> Result<Option<Text>> {
        let Some(path) = self.text(setting)? else { return Ok(None) };
        if path.contains("-----BEGIN") {
            return Ok(Some(path));
        }
        let read = |folder| self.read(folder, &path, setting.name);
        let missing = || setting.unusable("names a file that is missing");
        if !self.is_written(setting)
            && let Some(text) = read(Folder::Working)?
        {
            return Ok(Some(text));
        }
        let text = read(Folder::PolicyFile)?.ok_or_else(missing)?;
        if !self.is_written(setting) {
            // The first release's JVM host looked beside the policy file.
            let message = format!("the variable for {} holds a path that starts at the policy file", setting.name);
            let remedy = "make it absolute, or start it at the working folder";
            self.refuse_or_warn(Error::new(ErrorKind::InvalidConfig, message, remedy))?;
        }
        Ok(Some(text))
    }

    /// The certificates of `ca_file` in PEM form, or nothing.
    pub fn roots(self) -> Result<String> {
        self.certificates(&CA_FILE)
    }

    /// The certificates that a setting names, read once.
    pub(crate) fn certificates(self, setting: &Setting) -> Result<String> {
        if let Some(kept) = self.platform.kept(setting.name) {
            return Ok(decode(kept.expose()).to_string());
        }
        let pem = self.file(setting)?;
        if pem.as_ref().is_some_and(|pem| !pem.contains("-----BEGIN CERTIFICATE")) {
            return Err(setting.unusable("holds no certificate in PEM form"));
        }
        let pem = pem.unwrap_or_default();
        self.platform.keep(setting.name, pem.as_bytes());
        Ok(pem.to_string())
    }
}
