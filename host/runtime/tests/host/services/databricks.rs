//! Databricks secret scopes, against our double.

use base64::prelude::{BASE64_STANDARD, Engine};
use cellveil_host::ServiceProblem::*;
use cellveil_host::{Cellveil, ErrorKind};
use serde_json::json;

use super::servers::*;
use crate::support::{KEY, fails, mentions};

pub fn settings(servers: &Servers) -> String {
    servers.write("token", servers.fact("databricks/token"));
    format!("databricks = {{ host = '{}', token = 'file:token' }}", servers.fact("databricks/url"))
}

fn client(servers: &Servers, services: &str) -> Cellveil {
    servers.client("{{secrets/prod/cards}}", &format!("{services}\n[scopes]\nprod = 'databricks'"))
}

fn seeded(servers: &Servers, services: &str) -> Cellveil {
    servers.post("databricks/secret", json!({"scope": "prod", "name": "cards", "value": format!("{KEY}\n")}));
    client(servers, services)
}

fn variables(facts: &'static [(&'static str, &str)]) -> impl FnOnce(&Servers) -> Vec<(&'static str, String)> {
    move |servers| facts.iter().map(|(name, fact)| (*name, servers.fact(fact))).collect()
}

#[test]
fn a_token_comes_from_the_environment() {
    let facts = &[("DATABRICKS_HOST", "databricks/url"), ("DATABRICKS_TOKEN", "databricks/token")];
    with_doubles_and(variables(facts), |servers| {
        has_the_key(&seeded(servers, ""));
        let raw = BASE64_STANDARD.encode(hex::decode(&KEY[4..]).unwrap());
        servers.post("databricks/secret", json!({"scope": "prod", "name": "cards", "value_base64": raw}));
        has_the_key(&client(servers, ""));
    });
}

#[test]
fn oauth_signs_in_again_whichever_way_a_token_is_rejected() {
    let facts = &[
        ("DATABRICKS_HOST", "databricks/url"),
        ("DATABRICKS_CLIENT_ID", "databricks/client_id"),
        ("DATABRICKS_CLIENT_SECRET", "databricks/client_secret"),
    ];
    with_doubles_and(variables(facts), |servers| {
        let cellveil = seeded(servers, "");
        has_the_key(&cellveil);
        for numeric in [false, true] {
            servers.post("databricks/settings", json!({"numeric_errors": numeric}));
            servers.post("databricks/expire_tokens", json!({}));
            cellveil.key_versions(&cellveil.keys()[0]).unwrap();
        }
        assert_eq!(servers.count("databricks", "path=oidc"), 3);
    });
}

#[test]
fn an_azure_service_principal_signs_in() {
    let facts = &[
        ("DATABRICKS_HOST", "databricks/url"),
        ("AZURE_AUTHORITY_HOST", "entra/url"),
        ("ARM_TENANT_ID", "entra/tenant_id"),
        ("ARM_CLIENT_ID", "entra/client_id"),
        ("ARM_CLIENT_SECRET", "entra/client_secret"),
    ];
    with_doubles_and(variables(facts), |servers| has_the_key(&seeded(servers, "")));
}

#[test]
fn profiles_come_from_databrickscfg() {
    let write_file = |servers: &Servers| {
        let [url, token, id, secret] =
            ["url", "token", "client_id", "client_secret"].map(|fact| servers.fact(&format!("databricks/{fact}")));
        let bare_host = url.trim_start_matches("https://");
        let file = format!(
            "\u{feff}; a comment\r\n[DEFAULT]\r\nhost  = {url}/?o=1\r\ntoken = {token}\r\n\r\n\
            [robot]\nhost: \"{bare_host}\" ; quoted\r# token = old\nclient_id={id}\nclient_secret={secret}\n\
            [bare]\nhost = {url}\n\
            [both]\nhost = {url}\ntoken = {token}\nclient_secret = {secret}\n"
        );
        servers.write(".databrickscfg", file.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
        Vec::new()
    };
    with_doubles_and(write_file, |servers| {
        let profile = |name: &str| client(servers, &format!("databricks.profile = '{name}'"));
        has_the_key(&seeded(servers, ""));
        has_the_key(&profile("robot"));
        mentions(has_problem(BadCredential, token(&profile("bare"))), "is missing");
        mentions(has_problem(BadCredential, token(&profile("both"))), "more than one way");
        mentions(fails(ErrorKind::InvalidConfig, token(&profile("absent"))), "no profile \"absent\"");

        let other_host = client(servers, &format!("databricks.host = '{}'", servers.fact("other_vault/url")));
        has_problem(BadCredential, token(&other_host));
        assert_eq!(servers.count("other_vault", ""), 0, "the file's token belongs to the file's host");
    });
}

#[test]
fn each_refusal_has_its_own_cause_and_remedy() {
    with_doubles(|servers| {
        mentions(has_problem(BadCredential, token(&client(servers, ""))), "DATABRICKS_HOST");
        let cellveil = client(servers, &settings(servers));
        has_problem(MissingKey, token(&cellveil));
        seeded(servers, "");
        servers.post("databricks/scope", json!({"scope": "prod", "permission": "NONE"}));
        mentions(has_problem(MissingRole, token(&cellveil)), "put-acl prod PRINCIPAL READ");
        servers.post("databricks/scope", json!({"scope": "prod", "permission": "READ"}));
        mentions(has_problem(MissingRole, cellveil.rotate_key(&cellveil.keys()[0])), "PRINCIPAL WRITE");
        servers.post("databricks/scope", json!({"scope": "prod", "permission": "MANAGE", "backend": "AZURE_KEYVAULT"}));
        mentions(fails(ErrorKind::KeyUnavailable, cellveil.rotate_key(&cellveil.keys()[0])), "Key Vault backs it");
        servers.post("databricks/settings", json!({"refuse_get": true}));
        mentions(has_problem(MissingRole, token(&cellveil)), "only to notebooks");

        for (bad_token, cause) in [("wrong", "rejected the credential"), ("two\nlines", "HTTP forbids")] {
            let cellveil = client(servers, &settings(servers));
            servers.write("token", bad_token);
            mentions(has_problem(BadCredential, token(&cellveil)), cause);
        }
    });
}

#[test]
fn keys_are_created_and_rotated_and_racing_writers_take_turns() {
    with_doubles(|servers| {
        servers.post("databricks/scope", json!({"scope": "prod"}));
        let services = settings(servers);
        assert_creates_and_rotates(|| client(servers, &services));
        servers.post("databricks/settings", json!({"latency_ms": 5}));
        assert_eq!(racing_rotations_that_succeeded(|| client(servers, &services)), 6);
    });
}
