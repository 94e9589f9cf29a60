//! Keysets wrapped by a key of our Key Vault and Managed HSM doubles, and Parquet's file keys.

use std::fs;

use cellveil_host::ServiceProblem::*;
use cellveil_host::{Cellveil, ErrorKind, Secret};
use serde_json::json;

use super::servers::*;
use crate::support::{KEY, builder, fails, mentions};

fn allowing(servers: &Servers, server: &str) -> String {
    format!("allowed_hosts = ['{}']\n{}", &servers.fact(&format!("{server}/url"))["https://".len()..], servers.azure())
}

/// A client of `KEY` in a file, and the URL of a new wrapping key.
fn set_up(servers: &Servers, server: &str, key_type: &str) -> (Cellveil, String) {
    servers.write("key", KEY);
    servers.post(&format!("{server}/key"), json!({"name": "kek", "kty": key_type}));
    (servers.client("file:key", &allowing(servers, server)), servers.fact(&format!("{server}/url")) + "/keys/kek")
}

#[test]
fn a_wrapped_keyset_outlives_rotations_of_both_keys() {
    with_doubles(|servers| {
        for (server, key_type, algorithm) in [("vault", "RSA", "RSA-OAEP-256"), ("hsm", "oct-HSM", "A256KW")] {
            let (cellveil, url) = set_up(servers, server, key_type);
            let key = &cellveil.keys()[0];
            let first = cellveil.wrap_key(key, &url, None).unwrap();
            assert_eq!(first.len(), url.len() + 33);
            servers.post(&format!("{server}/key"), json!({"name": "kek", "kty": key_type}));
            assert_eq!(cellveil.rotate_key(key).unwrap().version, 2);
            assert_eq!(cellveil.key_wrapping(key).unwrap().as_ref(), Some(&first));
            let stored = fs::read_to_string(servers.path("key")).unwrap();
            assert!(stored.contains(algorithm) && !stored.contains("secret"));
            has_the_key(&servers.client("file:key", &allowing(servers, server)));
            has_the_key(
                &servers.builder("env:UNUSED", &allowing(servers, server)).key("main", stored).build().unwrap(),
            );

            assert_ne!(cellveil.wrap_key(key, &url, None).unwrap(), first);
            assert_eq!(cellveil.key_versions(key).unwrap().len(), 2);
            has_the_key(&cellveil);
        }
    });
}

#[test]
fn what_opened_a_keyset_does_not_open_it_after_a_rotation() {
    with_doubles(|servers| {
        // AES key wrap is deterministic, so other wrapped bytes mean another key inside.
        let (cellveil, url) = set_up(servers, "hsm", "oct-HSM");
        let key = &cellveil.keys()[0];
        let wrapped_key = || {
            let stored: serde_json::Value = fs::read_to_string(servers.path("key")).unwrap().parse().unwrap();
            stored["wrapped_key"].as_str().unwrap().to_owned()
        };
        cellveil.wrap_key(key, &url, None).unwrap();
        let before = wrapped_key();
        cellveil.rotate_key(key).unwrap();
        assert_ne!(wrapped_key(), before);
        has_the_key(&cellveil);
    });
}

#[test]
fn wrapping_to_another_place_leaves_the_source_and_overwrites_nothing() {
    with_doubles(|servers| {
        let (cellveil, url) = set_up(servers, "vault", "RSA");
        let (key, copy) = (&cellveil.keys()[0], cellveil.locate("file:copy").unwrap());
        cellveil.wrap_key(key, &url, Some(&copy)).unwrap();
        fails(ErrorKind::InvalidKey, cellveil.wrap_key(key, &url, Some(&copy)));
        assert_eq!(cellveil.key_wrapping(key).unwrap(), None);
        has_the_key(&servers.client("file:copy", &allowing(servers, "vault")));
    });
}

#[test]
fn nothing_is_wrapped_that_could_not_be_unwrapped() {
    with_doubles(|servers| {
        let (cellveil, url) = set_up(servers, "vault", "RSA");
        servers.post("vault/settings", json!({"allow": ["get", "wrapkey"]}));
        mentions(has_problem(MissingRole, cellveil.wrap_key(&cellveil.keys()[0], &url, None)), "Crypto User");
        assert_eq!(fs::read_to_string(servers.path("key")).unwrap(), KEY);
    });
}

#[test]
fn file_keys_follow_a_rotation_that_another_process_made() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("key"), KEY).unwrap();
    let [reader, writer] =
        [(); 2].map(|()| builder().config("keys.footer = 'file:key'", folder.path()).build().unwrap());
    assert_eq!(hex::encode(reader.bare_file_key("footer").unwrap().expose()), KEY[4..]);
    writer.rotate_key(&writer.keys()[0]).unwrap();
    let wrapped = writer.wrap_file_key("footer", b"id", b"sixteen byte key", false).unwrap();
    assert_eq!(reader.unwrap_file_key("footer", b"id", &wrapped).unwrap().expose(), b"sixteen byte key");
    fails(ErrorKind::AuthenticationFailed, reader.unwrap_file_key("footer", b"other id", &wrapped));
    mentions(fails(ErrorKind::KeyUnavailable, reader.bare_file_key("absent")), "footer, default");

    assert_eq!(hex::encode(reader.bare_file_key("footer").unwrap().expose()), KEY[4..]);

    let listed = reader.read_key_list(&Secret::from("kf:MDEyMzQ1Njc4OTAxMjM0NQ==")).unwrap();
    let plain = reader.wrap_file_key(&listed[0].1, b"kf", b"sixteen byte key", true).unwrap();
    assert_eq!(writer.unwrap_file_key(&listed[0].1, b"kf", &plain).unwrap().expose(), b"sixteen byte key");
}
