//! Each way to an Entra ID token, against our doubles.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use cellveil_host::ServiceProblem::BadCredential;
use cellveil_host::{Cellveil, ErrorKind};
use serde_json::json;

use super::key_vault::{secret_url, seeded};
use super::servers::{Servers, has_problem, has_the_key, token, with_doubles, with_doubles_and};
use crate::support::{KEY, fails, mentions};

fn application(servers: &Servers, credential: (&'static str, &str)) -> Vec<(&'static str, String)> {
    let usual = [
        ("AZURE_AUTHORITY_HOST", "entra/url"),
        ("AZURE_TENANT_ID", "entra/tenant_id"),
        ("AZURE_CLIENT_ID", "entra/client_id"),
    ];
    usual.into_iter().chain([credential]).map(|(name, fact)| (name, servers.fact(fact))).collect()
}

fn client(servers: &Servers, services: &str) -> Cellveil {
    servers.post("vault/secret", json!({"name": "cards", "value": KEY}));
    servers.client(&secret_url(servers), services)
}

#[test]
fn a_service_principal_comes_from_the_environment() {
    with_doubles_and(
        |servers| application(servers, ("AZURE_CLIENT_SECRET", "entra/client_secret")),
        |servers| has_the_key(&client(servers, "")),
    );
}

#[test]
fn a_workload_identity_comes_from_the_environment() {
    with_doubles_and(
        |servers| application(servers, ("AZURE_FEDERATED_TOKEN_FILE", "entra/federated_token_file")),
        |servers| has_the_key(&client(servers, "")),
    );
}

#[test]
fn a_bad_credential_is_explained_and_not_shown() {
    with_doubles(|servers| {
        let cellveil = seeded(servers, "");
        for (secret, cause) in
            [("a-wrong-secret".into(), "is wrong"), (servers.fact("entra/expired_client_secret"), "expired")]
        {
            servers.write("client-secret", &secret);
            let error = has_problem(BadCredential, token(&cellveil));
            assert!(!format!("{error:?}").contains(&secret));
            mentions(error, cause);
        }
        servers.write("client-secret", "{{secrets/prod/unreplaced}}");
        mentions(has_problem(BadCredential, token(&cellveil)), "nothing has replaced");
        for (fact, cause) in [("entra/tenant_id", "no such tenant"), ("entra/client_id", "no such application")] {
            let other = client(servers, &servers.azure().replace(&servers.fact(fact), "other"));
            mentions(has_problem(BadCredential, token(&other)), cause);
        }
    });
}

#[test]
fn a_token_is_kept_until_it_runs_out_or_is_rejected() {
    with_doubles(|servers| {
        let cellveil = seeded(servers, "");
        let fetch = || cellveil.key_versions(&cellveil.keys()[0]).unwrap();
        drop([fetch(), fetch()]);
        assert_eq!(servers.count("entra", ""), 1);
        servers.post("entra/settings", json!({"token_lifetime": 2}));
        servers.post("vault/expire_tokens", json!({}));
        fetch();
        assert_eq!(servers.count("entra", ""), 2);
        servers.post("entra/settings", json!({"token_lifetime": 3600}));
        let rejections = servers.count("vault", "status=401");
        std::thread::sleep(std::time::Duration::from_millis(1700));
        fetch();
        assert_eq!(servers.count("vault", "status=401"), rejections);
        assert!(servers.count("entra", "") > 2);
    });
}

#[test]
fn a_managed_identity_is_used_only_when_named() {
    with_doubles_and(
        |servers| {
            vec![
                ("IDENTITY_ENDPOINT", servers.fact("identity/endpoint")),
                ("IDENTITY_HEADER", servers.fact("identity/header")),
            ]
        },
        |servers| {
            mentions(has_problem(BadCredential, token(&client(servers, ""))), "az login");
            assert_eq!(servers.count("identity", ""), 0);
            has_the_key(&client(servers, "azure.sign_in = 'managed-identity'"));
        },
    );
}

#[test]
fn a_managed_identity_has_no_address_of_its_own() {
    with_doubles(|servers| {
        let cellveil = client(servers, "azure.sign_in = 'managed-identity'");
        mentions(has_problem(BadCredential, token(&cellveil)), "needs IDENTITY_ENDPOINT");
    });
}

/// Against a stand-in on loopback, which checks only the form of the request.
#[test]
fn a_virtual_machines_identity_is_asked_with_the_metadata_header() {
    let stand_in = |servers: &Servers| {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let endpoint = format!("http://{}/token", listener.local_addr().unwrap());
        let granted = servers.post("vault/token", json!({})).to_string();
        std::thread::spawn(move || {
            let (mut stream, _) = listener.accept().unwrap();
            let head: String =
                BufReader::new(&stream).lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
            let status =
                if head.contains("metadata: true") && head.contains("api-version=2018-02-01") { 200 } else { 400 };
            write!(stream, "HTTP/1.1 {status} \r\ncontent-length: {}\r\n\r\n{granted}", granted.len()).unwrap();
        });
        vec![("IDENTITY_ENDPOINT", endpoint), ("CELLVEIL_AZURE_SIGN_IN", "managed-identity".into())]
    };
    with_doubles_and(stand_in, |servers| has_the_key(&client(servers, "")));
}

/// `az` here is a script of ours that prints what the real one is documented to print.
#[cfg(unix)]
#[test]
fn the_azure_cli_is_the_default() {
    use std::os::unix::fs::PermissionsExt;
    let install = |servers: &Servers| {
        let granted = &servers.post("vault/token", json!({}))["access_token"];
        let output = json!({"accessToken": granted, "expires_on": u32::MAX});
        let expected = "account get-access-token --output json --resource https://vault.azure.net";
        let script = servers.write("az", format!("#!/bin/sh\n[ \"$*\" = '{expected}' ] && echo '{output}'\n"));
        std::fs::set_permissions(script, std::fs::Permissions::from_mode(0o700)).unwrap();
        Vec::new()
    };
    with_doubles_and(install, |servers| {
        has_the_key(&client(servers, ""));
        mentions(has_problem(BadCredential, token(&client(servers, "azure.tenant_id = 'other'"))), "is not signed in");
    });
}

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
