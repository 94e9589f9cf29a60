//! `[services]`: how hosts reach key services, and which hosts may be sent credentials.

use super::document::{Item, Table};
use super::references::{Scopes, authority};
use super::service_table;
use crate::error::{ErrorKind, Result};
use crate::prelude::*;
use crate::wit::ServiceSetting;

#[derive(Default)]
pub struct Services {
    pub settings: Vec<ServiceSetting>,
    allowed_hosts: Vec<String>,
}

impl Services {
    pub fn parse(root: &Table<'_>, scopes: &Scopes) -> Result<Self> {
        let mut services = Self::default();
        let Some(table) = root.read("services", Item::table)? else { return Ok(services) };
        let mut names = service_table::names("");
        names.extend(super::names::SERVICES);
        table.refuse_unknown(&names)?;
        services.read(&table, "", scopes)?;
        if let Some(item) = table.get("allowed_hosts") {
            let hosts = item.texts()?;
            if !hosts.iter().all(|host| is_pattern(host)) {
                return Err(item.must_be("a list of host names, each with :port if not 443, or *. and a domain"));
            }
            services.allowed_hosts.extend(hosts);
        }
        Ok(services)
    }

    /// `prefix` is empty for `[services]` itself, and else a service's name and a dot.
    fn read(&mut self, table: &Table<'_>, prefix: &str, scopes: &Scopes) -> Result<()> {
        for name in service_table::names(prefix) {
            let Some(item) = table.get(name) else { continue };
            let words = service_table::words(&format!("{prefix}{name}"));
            let number = |word: &str| word.parse().unwrap_or_default();
            let value = match words[..] {
                [] => {
                    let (table, prefix) = (item.table()?, format!("{name}."));
                    table.refuse_unknown(&service_table::names(&prefix))?;
                    self.read(&table, &prefix, scopes)?;
                    continue;
                }
                ["number", least, most] => item.number(number(least), number(most))?.to_string(),
                ["choice", ref choices @ ..] => item.choice(choices)?.into(),
                _ => item.text()?.into(),
            };
            let is_credential = words[0] == "credential";
            let is_reference = match value.split_once(':').map_or("", |(scheme, _)| scheme) {
                "env" | "file" | "conf" => true,
                // In a plain setting, a URL is the setting itself.
                "https" => is_credential,
                scheme => value.starts_with("{{") || !service_table::words(&format!("{scheme}:")).is_empty(),
            };
            if is_credential && !is_reference {
                return Err(item.error(
                    format!("`{name}` must be a reference, as a policy file holds no secret"),
                    "write env:NAME, file:PATH or {{secrets/scope/name}}, and replace the credential if this file was shared",
                ));
            }
            let source =
                is_reference.then(|| scopes.locate("", &value).map_err(|error| item.blame(error))).transpose()?;
            self.allow(source.as_ref().map_or("", |source| &source.path));
            self.settings.push(ServiceSetting { name: format!("{prefix}{name}"), value, source });
        }
        Ok(())
    }

    /// Allows the host of `path`, if it is a URL.
    pub fn allow(&mut self, path: &str) {
        self.allowed_hosts.extend(authority(path).map(String::from));
    }

    pub fn require_allowed(&self, url: &str, also: &[String]) -> Result<()> {
        let refuse = |problem: String, remedy| Err(ErrorKind::NotPermitted.error(problem, remedy));
        let Some(host) = authority(url) else {
            return refuse(
                "credentials go only to a plain https URL".into(),
                "give one as in https://NAME.vault.azure.net/keys/KEY",
            );
        };
        if self.allowed_hosts.iter().chain(also).any(|pattern| is_pattern(pattern) && matches(pattern, host)) {
            return Ok(());
        }
        refuse(
            format!("the configuration does not allow the host {host}, so no credential was sent to it"),
            "if you trust it, add it to `allowed_hosts` under [services], to CELLVEIL_ALLOWED_HOSTS or to spark.cellveil.allowedHosts",
        )
    }
}

fn is_pattern(pattern: &str) -> bool {
    let host = pattern.strip_prefix("*.").unwrap_or(pattern);
    authority(&format!("https://{host}")) == Some(host)
}

fn matches(pattern: &str, host: &str) -> bool {
    let [pattern, host] = [pattern, host].map(|name| name.strip_suffix(":443").unwrap_or(name).to_ascii_lowercase());
    pattern.strip_prefix('*').map_or(pattern == host, |domain| host.ends_with(domain))
}
