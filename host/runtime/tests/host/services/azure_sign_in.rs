//! Entra ID tokens for storage, against our doubles.

use cellveil_host::ErrorKind;

use super::key_vault::seeded;
use super::servers::with_doubles;
use crate::support::fails;

#[test]
fn a_token_for_storage_is_given_only_for_an_allowed_host() {
    with_doubles(|servers| {
        let (url, scope) = (servers.fact("other_vault/url") + "/container", "https://storage.azure.com/.default");
        fails(ErrorKind::NotPermitted, seeded(servers, "").azure_token(&url, scope));
        assert_eq!(servers.count("entra", ""), 0);
        let cellveil = servers.builder("env:UNUSED", &servers.azure()).allow_url(&url).build().unwrap();
        assert_eq!(
            cellveil.azure_token(&url, scope).unwrap().expose(),
            cellveil.azure_token(&url, scope).unwrap().expose()
        );
        assert_eq!(servers.count("entra", ""), 1);
        assert_eq!(cellveil.service_limits().timeout.as_secs(), 10);
    });
}
