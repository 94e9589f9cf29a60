//! `abfss://CONTAINER@ACCOUNT.dfs.core.windows.net/PATH`, through the blob service.

use std::sync::Arc;

use cellveil_host::Cellveil;
use object_store::ObjectStore;
use object_store::azure::{AzureCredential, MicrosoftAzureBuilder};
use reqwest::Url;

use super::address::{Address, is_name};
use super::transport::{Link, text_of};
use super::{Blocks, Cloud, Remedies, multipart};
use crate::error::{Error, Result};

/// A token for storage is good for every account, so a mistyped domain must not be sent one.
const DOMAINS: [&str; 3] = ["core.windows.net", "core.usgovcloudapi.net", "core.chinacloudapi.cn"];
const SCOPE: &str = "https://storage.azure.com/.default";

pub static CLOUD: Cloud = Cloud {
    name: "Azure storage",
    scheme: "abfss://",
    form: "write abfss://CONTAINER@ACCOUNT.dfs.core.windows.net/PATH",
    read_authority,
    endpoint,
    store,
    begin: multipart::begin,
    // A blob has at most 50,000.
    blocks: Blocks { bytes: 4 << 20, of_a_size: 2_000, in_flight: 4 },
    remedies: Remedies {
        credential: "sign in to the tenant that owns the account, and check the clock",
        role: "grant Storage Blob Data Reader to read, or Storage Blob Data Contributor to write; Owner is not enough",
        network: "allow this network in the account's firewall, or use a private endpoint for `blob` with its DNS",
    },
};

/// The container, the account and the domain.
fn split(authority: &str) -> Option<(&str, &str, &str)> {
    let (container, host) = authority.split_once('@')?;
    let (account, domain) = host.split_once(".dfs.").or_else(|| host.split_once(".blob."))?;
    (is_name(container, "-$") && is_name(account, "") && DOMAINS.contains(&domain))
        .then_some((container, account, domain))
}

fn read_authority(authority: &str) -> Option<String> {
    split(&authority.to_ascii_lowercase())
        .map(|(container, account, domain)| format!("{container}@{account}.dfs.{domain}"))
}

fn endpoint(address: &Address, cellveil: &Cellveil) -> Result<Url> {
    blob_service(address, cellveil.service_setting("azure.storage_endpoint")?.map(text_of).as_deref())
}

/// A `configured` one must be this account's.
fn blob_service(address: &Address, configured: Option<&str>) -> Result<Url> {
    let (_, account, domain) = split(&address.authority).unwrap_or_default();
    let usual = format!("https://{account}.blob.{domain}");
    let refuse = |problem: &str| {
        let remedy = format!("give AZURE_STORAGE_ENDPOINT or `storage_endpoint` a URL like {usual}, or remove it");
        Error::config(format!("the setting azure.storage_endpoint {problem}"), remedy).in_file(address)
    };
    let is_plain = |url: &Url| url.scheme() == "https" && url.query().is_none() && !url.authority().contains('@');
    let url = Url::parse(configured.unwrap_or(&usual).trim_end_matches('/')).ok().filter(is_plain);
    let url = url.ok_or_else(|| refuse("is not a plain https URL"))?;
    let named = [url.host_str().and_then(|host| host.split('.').next()), url.path().rsplit('/').next()];
    if !named.contains(&Some(account)) {
        return Err(refuse("is that of another account"));
    }
    Ok(url)
}

fn store(address: &Address, link: &Link) -> Result<Arc<dyn ObjectStore>> {
    let (container, account, _) = split(&address.authority).unwrap_or_default();
    let sign_in = |cellveil: &Cellveil, url: &str| {
        cellveil.azure_token(url, SCOPE).map(text_of).map(AzureCredential::BearerToken)
    };
    let builder = MicrosoftAzureBuilder::new()
        .with_account(account)
        .with_container_name(container)
        .with_endpoint(link.endpoint.to_string())
        .with_credentials(link.credentials(sign_in))
        .with_http_connector(link.clone())
        .with_retry(link.retry());
    Link::started(builder.build())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn endpoint(url: &str, configured: Option<&str>) -> Option<String> {
        blob_service(&Address::parse(url).unwrap(), configured).ok().map(String::from)
    }

    #[test]
    fn requests_go_to_the_blob_service_of_the_account() {
        for cloud in DOMAINS {
            let found = endpoint(&format!("abfss://raw@Acme.dfs.{cloud}/a.csv"), None);
            assert_eq!(found, Some(format!("https://acme.blob.{cloud}/")));
        }
    }

    #[test]
    fn configured_endpoint_must_be_https_and_name_the_account() {
        let url = "abfss://raw@acme.dfs.core.windows.net/a.csv";
        for good in ["https://acme.z1.blob.storage.azure.net", "https://localhost:1/acme/"] {
            assert!(endpoint(url, Some(good)).is_some(), "{good}");
        }
        for bad in
            ["http://acme.example", "https://other.example", "https://acme.example?sig=1", "https://u@acme.example"]
        {
            assert_eq!(endpoint(url, Some(bad)), None, "{bad}");
        }
    }
}
