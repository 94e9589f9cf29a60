//! KV version 2 and transit, against the real HashiCorp Vault.

use std::process::Child;
use std::sync::LazyLock;

use cellveil_host::Cellveil;
use cellveil_host::ServiceProblem::*;
use serde_json::Value;

use super::servers::*;
use crate::support::{KEY, builder};

fn with_hashicorp(variables: &'static [(&'static str, &str)], body: impl FnOnce(&Servers)) {
    static HASHICORP: LazyLock<(Child, Value)> = LazyLock::new(|| serve(&["hashicorp"]));
    let variables = |servers: &Servers| variables.iter().map(|(name, fact)| (*name, servers.fact(fact))).collect();
    with_servers(|| HASHICORP.1.clone(), variables, body);
}

fn by_role(servers: &Servers, reference: &str) -> Cellveil {
    let (address, role) = (servers.fact("url"), servers.fact("role_id"));
    servers.client(
        reference,
        &format!("vault = {{ address = '{address}', role_id = '{role}', secret_id = 'env:SECRET_ID' }}"),
    )
}

const ROLE: &[(&str, &str)] = &[("SECRET_ID", "secret_id")];

#[test]
fn keys_are_created_and_rotated_and_racing_writers_take_turns() {
    with_hashicorp(ROLE, |servers| {
        let neighbour = by_role(servers, "vault:secret/team a/keys#other");
        let kept = neighbour.create_key(&neighbour.keys()[0]).unwrap();
        let new_client = || by_role(servers, "vault:secret/team a/keys#cards");
        assert_creates_and_rotates(new_client);
        assert_eq!(racing_rotations_that_succeeded(new_client), 6);
        assert_eq!(neighbour.key_versions(&neighbour.keys()[0]).unwrap(), [kept]);
    });
}

#[test]
fn the_usual_variables_are_enough() {
    with_hashicorp(&[("VAULT_ADDR", "url"), ("VAULT_TOKEN", "token"), ("VAULT_CACERT", "ca_file")], |_| {
        let cellveil = builder().build().unwrap();
        let key = cellveil.locate("vault:secret/by-variables#key").unwrap();
        assert_eq!([cellveil.create_key(&key).unwrap()], &cellveil.key_versions(&key).unwrap()[..]);
    });
}

#[test]
fn transit_wraps_a_keyset() {
    with_hashicorp(ROLE, |servers| {
        servers.write("key", KEY);
        let cellveil = by_role(servers, "file:key");
        let key = &cellveil.keys()[0];
        has_problem(MissingRole, cellveil.wrap_key(key, "vault:transit/mistyped", None));
        assert_eq!(cellveil.wrap_key(key, "vault:transit/cellveil", None).unwrap(), "vault:transit/cellveil");
        assert_eq!(cellveil.rotate_key(key).unwrap().version, 2);
        assert!(cellveil.key_wrapping(key).unwrap().is_some());
        has_the_key(&by_role(servers, "file:key"));
    });
}
