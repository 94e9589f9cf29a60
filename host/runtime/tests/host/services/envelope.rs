//! Encrypting with only the URL of a key in our Key Vault double.

use cellveil_host::Operation::Reveal;
use cellveil_host::ServiceProblem::*;
use cellveil_host::ValueType::Text;
use cellveil_host::{Access, CellveilBuilder, Column, ErrorKind, Policy};
use serde_json::json;

use super::servers::*;
use crate::support::{KEY, builder, fails, mentions};

fn new_key_version(servers: &Servers) -> String {
    servers.post("vault/key", json!({"name": "pii"}))["id"].as_str().unwrap().into()
}

fn client(servers: &Servers, services: &str, settings: &str) -> CellveilBuilder {
    let url = servers.fact("vault/url") + "/keys/pii";
    let policy = format!("[policies.pii]\nmethod = 'envelope'\nkey = '{url}'\n{settings}");
    servers.builder("env:UNUSED", &format!("{services}\n{}\n{policy}", servers.azure())).key("main", KEY)
}

/// Each stands for a process of its own.
fn open(servers: &Servers) -> Policy {
    client(servers, "", "").build().unwrap().open("pii", Access::Full).unwrap()
}

#[test]
fn tokens_are_masked_and_move_to_and_from_other_policies() {
    with_doubles(|servers| {
        new_key_version(servers);
        let cellveil = client(servers, "", "mask = { show_last = 2 }").build().unwrap();
        let [envelope, digits] = ["pii", "nbr"].map(|name| cellveil.open(name, Access::Full).unwrap());
        let start = digits.protect(VALUE).unwrap().into_bytes();
        let moved = digits.reprotect(&envelope, Text, &start, b"").unwrap();
        let renewed = envelope.reprotect(&envelope, Text, &moved, b"").unwrap();
        assert_eq!(envelope.reprotect(&digits, Text, &renewed, b"").unwrap(), start);
        let masked = cellveil.open("pii", Access::MaskedOnly).unwrap();
        assert!(masked.reveal_masked(str::from_utf8(&moved).unwrap()).unwrap().ends_with("*89"));
    });
}

#[test]
fn a_vaults_failure_is_never_a_bad_value() {
    with_doubles(|servers| {
        let reader = open(servers);
        has_problem(MissingKey, reader.check());
        new_key_version(servers);
        let token = open(servers).protect(VALUE).unwrap();
        let mut damaged = token.clone();
        damaged.replace_range(100..101, if &token[100..101] == "A" { "B" } else { "A" });
        let tokens = Column::from_iter([&token, &damaged, "no token"]);

        servers.post("vault/settings", json!({"allow": ["get"]}));
        mentions(has_problem(MissingRole, reader.apply_batch(Reveal, Text, &tokens, None)), "Crypto User");
        has_problem(MissingRole, reader.check());
        servers.post("vault/settings", json!({"allow": null}));
        assert_eq!(reader.check().unwrap(), "");

        let batch = reader.apply_batch(Reveal, Text, &tokens, None).unwrap();
        assert_eq!(batch.values.get(0), Some(VALUE.as_bytes()));
        let blamed: Vec<_> =
            batch.failures.iter().map(|failure| (failure.row, failure.error.kind().is_bad_value())).collect();
        assert_eq!(blamed, [(1, false), (2, true)]);
        assert_eq!(reader.reveal(&damaged).unwrap_err(), batch.failures[0].error);
        mentions(&batch.failures[0].error, "does not open this token");
    });
}

#[test]
fn an_inline_url_needs_its_host_allowed() {
    let variables = |servers: &Servers| {
        let facts =
            ["url", "tenant_id", "client_id", "client_secret"].map(|fact| servers.fact(&format!("entra/{fact}")));
        let names = ["AZURE_AUTHORITY_HOST", "AZURE_TENANT_ID", "AZURE_CLIENT_ID", "AZURE_CLIENT_SECRET"];
        let allowed = format!("localhost:1, {}", &servers.fact("hsm/url")["https://".len()..]);
        names
            .into_iter()
            .zip(facts)
            .chain([("CELLVEIL_CA_FILE", servers.fact("ca_file")), ("CELLVEIL_ALLOWED_HOSTS", allowed)])
            .collect()
    };
    with_doubles_and(variables, |servers| {
        let check = |builder: CellveilBuilder| builder.build().unwrap().open("inline", Access::Full)?.check();
        let url = new_key_version(servers);
        fails(ErrorKind::NotPermitted, check(builder().inline_policy(&url)));
        assert_eq!(servers.count("vault", ""), 0);
        check(builder().inline_policy(&url).allow_url(&url)).unwrap();
        check(builder().inline_policy(servers.post("hsm/key", json!({"name": "pii"}))["id"].as_str().unwrap()))
            .unwrap();
    });
}
