//! CipherTrust Manager, against our double.

use cellveil_host::ServiceProblem::*;
use cellveil_host::{Cellveil, ErrorKind};
use serde_json::json;

use super::servers::*;
use crate::support::{KEY, fails, mentions};

const NAME: &str = "cards & more?";

fn with_manager(body: impl FnOnce(&Servers, Cellveil)) {
    let variables = |servers: &Servers| {
        let facts = [("CM_ADDRESS", "url"), ("CM_USERNAME", "username"), ("CM_PASSWORD", "password")];
        facts.map(|(name, fact)| (name, servers.fact(&format!("ciphertrust/{fact}")))).into()
    };
    with_doubles_and(variables, |servers| body(servers, client(servers, "")));
}

fn client(servers: &Servers, services: &str) -> Cellveil {
    servers.client(&format!("ciphertrust:{NAME}"), services)
}

#[test]
fn versions_become_a_keyset_whose_primary_is_the_newest_active_one() {
    with_manager(|servers, cellveil| {
        servers.post("ciphertrust/key", json!({"name": NAME, "material": &KEY[4..], "state": "Deactivated"}));
        has_problem(DisabledKey, token(&cellveil));
        for state in ["Destroyed", "Active", "Active", "Compromised", "Pre-Active"] {
            servers.post("ciphertrust/key", json!({"name": NAME, "state": state}));
        }
        has_the_key(&cellveil);
        let versions = cellveil.key_versions(&cellveil.keys()[0]).unwrap();
        let found: Vec<_> = versions.iter().map(|key| (key.version, key.enabled, key.primary)).collect();
        assert_eq!(found, [(1, true, false), (3, true, false), (4, true, true), (5, false, false), (6, false, false)]);
    });
}

#[test]
fn keys_are_created_and_rotated_by_the_service() {
    with_manager(|servers, cellveil| {
        assert_creates_and_rotates(|| client(servers, ""));
        fails(ErrorKind::NotPermitted, cellveil.set_key_enabled(&cellveil.keys()[0], 1, false));
    });
}

#[test]
fn a_token_is_renewed_without_the_password_while_that_works() {
    with_manager(|servers, cellveil| {
        servers.post("ciphertrust/key", json!({"name": NAME}));
        let passwords_sent_after_a_fetch = || {
            cellveil.key_versions(&cellveil.keys()[0]).unwrap();
            servers.post("ciphertrust/expire_tokens", json!({}));
            let (record, password) =
                (servers.record("ciphertrust", "path=auth"), json!(servers.fact("ciphertrust/password")));
            record["requests"].as_array().unwrap().iter().filter(|each| each["credentials"][0] == password).count()
        };
        assert_eq!([passwords_sent_after_a_fetch(), passwords_sent_after_a_fetch()], [1, 1]);
        servers.post("ciphertrust/revoke_refresh_tokens", json!({}));
        assert_eq!(passwords_sent_after_a_fetch(), 2);
    });
}

#[test]
fn each_refusal_has_its_own_cause_and_remedy() {
    with_manager(|servers, cellveil| {
        has_problem(MissingKey, token(&cellveil));
        servers.post("ciphertrust/key", json!({"name": NAME, "unexportable": true}));
        mentions(has_problem(MissingRole, token(&cellveil)), "cannot be exported");
        servers.post("ciphertrust/settings", json!({"deny": true}));
        mentions(has_problem(MissingRole, token(&cellveil)), "Export permissions");
        servers.write("password", "wrong");
        has_problem(BadCredential, token(&client(servers, "ciphertrust.password = 'file:password'")));
    });
}
