//! Databricks secret scopes, against our double.

use cellveil_host::ServiceProblem::*;
use cellveil_host::{Cellveil, ErrorKind};
use serde_json::json;

use super::servers::*;
use crate::support::{KEY, fails, mentions};

fn settings(servers: &Servers) -> String {
    servers.write("token", servers.fact("databricks/token"));
    format!("databricks = {{ host = '{}', token = 'file:token' }}", servers.fact("databricks/url"))
}

fn client(servers: &Servers, services: &str) -> Cellveil {
    servers.client("{{secrets/prod/cards}}", &format!("{services}\n[scopes]\nprod = 'databricks'"))
}

#[test]
fn each_refusal_of_a_write_has_its_own_cause_and_remedy() {
    with_doubles(|servers| {
        let cellveil = client(servers, &settings(servers));
        servers.post("databricks/secret", json!({"scope": "prod", "name": "cards", "value": KEY}));
        servers.post("databricks/scope", json!({"scope": "prod", "permission": "READ"}));
        mentions(has_problem(MissingRole, cellveil.rotate_key(&cellveil.keys()[0])), "PRINCIPAL WRITE");
        servers.post("databricks/scope", json!({"scope": "prod", "permission": "MANAGE", "backend": "AZURE_KEYVAULT"}));
        mentions(fails(ErrorKind::KeyUnavailable, cellveil.rotate_key(&cellveil.keys()[0])), "Key Vault backs it");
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
