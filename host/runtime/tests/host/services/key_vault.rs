//! Key Vault secrets, against our double.

use std::thread;

use cellveil_host::ServiceProblem::*;
use cellveil_host::{Cellveil, ErrorKind};
use serde_json::json;

use super::servers::{Servers, assert_creates_and_rotates, has_problem, with_doubles};
use crate::support::{KEY, fails, mentions};

pub fn secret_url(servers: &Servers) -> String {
    servers.fact("vault/url") + "/secrets/cards"
}

/// Stores `KEY`, and gives a client of it.
pub fn seeded(servers: &Servers, services: &str) -> Cellveil {
    servers.post("vault/secret", json!({"name": "cards", "value": KEY}));
    servers.client(&secret_url(servers), &format!("{}\n{services}", servers.azure()))
}

#[test]
fn neither_one_version_nor_a_disabled_secret_is_written() {
    with_doubles(|servers| {
        let first = servers.post("vault/secret", json!({"name": "cards", "value": KEY}));
        let (pinned, cellveil) = (servers.client(first["id"].as_str().unwrap(), &servers.azure()), seeded(servers, ""));
        fails(ErrorKind::NotPermitted, pinned.rotate_key(&pinned.keys()[0]));
        servers.post("vault/update", json!({"kind": "secrets", "name": "cards", "enabled": false}));
        has_problem(DisabledKey, cellveil.create_key(&cellveil.keys()[0]));
    });
}

#[test]
fn keys_are_created_and_rotated() {
    with_doubles(|servers| {
        servers.post("vault/settings", json!({"page_size": 1}));
        assert_creates_and_rotates(|| servers.client(&secret_url(servers), &servers.azure()));
    });
}

#[test]
fn a_write_whose_reply_is_lost_adds_one_key_version() {
    with_doubles(|servers| {
        let cellveil = seeded(servers, "");
        servers.post("vault/faults", json!({"faults": [{"status": 503, "after": true}], "method": "PUT"}));
        assert_eq!(cellveil.rotate_key(&cellveil.keys()[0]).unwrap().version, 2);
        assert_eq!(cellveil.key_versions(&cellveil.keys()[0]).unwrap().len(), 2);
    });
}

#[test]
fn a_writer_that_was_overtaken_puts_the_other_keyset_back() {
    with_doubles(|servers| {
        let (slow, fast) = (seeded(servers, ""), servers.client(&secret_url(servers), &servers.azure()));
        servers.post("vault/faults", json!({"faults": [{"status": 429, "retry_after": 3}], "method": "PUT"}));
        thread::scope(|scope| {
            let overtaken = scope.spawn(|| slow.rotate_key(&slow.keys()[0]));
            while servers.count("vault", "status=429") == 0 {
                assert!(!overtaken.is_finished());
            }
            let kept = fast.rotate_key(&fast.keys()[0]).unwrap();
            let error = fails(ErrorKind::KeyUnavailable, overtaken.join().unwrap());
            assert_eq!(error.problem(), Some(cellveil_host::ServiceProblem::Throttled));
            mentions(error, "another writer");
            assert_eq!(fast.key_versions(&fast.keys()[0]).unwrap().last(), Some(&kept));
        });
    });
}
