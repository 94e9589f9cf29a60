//! What every service does under faults, shown on our Key Vault double.

use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use cellveil_host::ServiceProblem::*;
use cellveil_host::{Access, ErrorKind};
use serde_json::{Value, json};

use super::key_vault::{secret_url, seeded};
use super::servers::*;
use crate::support::{KEY, builder, fails, mentions};

const READS: &str = "path=secrets";

fn fail_reads(servers: &Servers, faults: Value) {
    servers.post("vault/faults", json!({"faults": faults, "path": "secrets"}));
}

#[test]
fn many_threads_cause_one_sign_in_and_one_fetch() {
    with_doubles(|servers| {
        let cellveil = seeded(servers, "");
        servers.post("vault/settings", json!({"latency_ms": 50}));
        thread::scope(|scope| (0..16).for_each(|_| drop(scope.spawn(|| has_the_key(&cellveil)))));
        assert_eq!((servers.count("entra", ""), servers.count("vault", READS)), (1, 1));
    });
}

#[test]
fn threads_that_wait_for_a_fetch_share_its_failure() {
    with_doubles(|servers| {
        let cellveil = seeded(servers, "");
        servers.post("vault/settings", json!({"latency_ms": 1000, "deny": true}));
        thread::scope(|scope| (0..8).for_each(|_| drop(scope.spawn(|| has_problem(MissingRole, token(&cellveil))))));
        assert!(servers.count("vault", READS) < 4);
    });
}

#[test]
fn throttling_and_failures_are_retried_no_sooner_than_asked() {
    with_doubles(|servers| {
        servers.post("entra/faults", json!({"faults": [{"status": 503}]}));
        fail_reads(
            servers,
            json!([{"status": 429, "retry_after": 1}, {"status": 502, "body": "<html>"}, {"drop": true}]),
        );
        has_the_key(&seeded(servers, ""));
        let record = servers.record("vault", READS);
        let time = |index: usize| record["requests"][index]["time"].as_f64().unwrap();
        assert_eq!(record["count"], 4);
        assert!(time(1) - time(0) >= 1.0);
    });
}

#[test]
fn retries_stay_within_their_bound() {
    with_doubles(|servers| {
        fail_reads(servers, json!([{"status": 429, "retry_after": 3600}, {"status": 500, "times": 100}]));
        has_problem(Throttled, token(&seeded(servers, "")));
        assert_eq!(servers.count("vault", READS), 1);
        has_problem(Unreachable, token(&seeded(servers, "retry_seconds = 1")));
        assert!(servers.count("vault", READS) <= 5);
    });
}

#[test]
fn a_silent_service_times_out() {
    with_doubles(|servers| {
        fail_reads(servers, json!([{"hang": 30}]));
        let cellveil = seeded(servers, "timeout_seconds = 1\nretry_seconds = 0");
        mentions(has_problem(Unreachable, token(&cellveil)), "did not answer in time");
    });
}

#[test]
fn a_redirect_is_not_followed() {
    with_doubles(|servers| {
        for server in ["entra", "vault"] {
            let only = if server == "vault" { "secrets" } else { "token" };
            servers.post(&format!("{server}/faults"), json!({"faults": [{"redirect": "other_vault"}], "path": only}));
            mentions(fails(ErrorKind::KeyUnavailable, token(&seeded(servers, ""))), "redirect");
        }
        assert_eq!(servers.count("other_vault", ""), 0);
    });
}

#[test]
fn a_certificate_of_an_unknown_ca_is_refused() {
    with_doubles(|servers| {
        let fetch = |services: &str| {
            let file = format!("keys.main = '{}'\n[services]\n{services}\n{}", secret_url(servers), servers.azure());
            builder().config(file, servers.folder.path()).build().unwrap().bare_file_key("main")
        };
        mentions(has_problem(Untrusted, fetch("")), "CELLVEIL_CA_FILE");
        mentions(fails(ErrorKind::InvalidConfig, fetch("ca_file = 'client-secret'")), "holds no certificate");
        assert_eq!(servers.count("vault", ""), 0);
    });
}

#[test]
fn the_text_of_a_reply_is_never_shown() {
    with_doubles(|servers| {
        let echo = json!({"error": {"code": KEY, "message": KEY}}).to_string();
        for status in [200, 400, 403] {
            fail_reads(servers, json!([{"status": status, "body": echo}]));
            let error = fails(ErrorKind::KeyUnavailable, token(&seeded(servers, "")));
            assert!(!format!("{error:?}").contains(&KEY[4..12]), "{error}");
        }
    });
}

#[test]
fn an_outage_keeps_the_key_for_the_stated_time_with_a_warning_and_a_denial_drops_it() {
    with_doubles(|servers| {
        seeded(servers, "");
        let warnings = Arc::new(Mutex::new(Vec::new()));
        let open = |keep_stale: u32| {
            let services = format!(
                "refresh_seconds = 1\nretry_seconds = 0\nkeep_stale_seconds = {keep_stale}\n{}",
                servers.azure()
            );
            let warnings = warnings.clone();
            let listen = move |warning: &cellveil_host::Error| warnings.lock().unwrap().push(warning.clone());
            servers
                .builder(&secret_url(servers), &services)
                .on_warning(listen)
                .build()
                .unwrap()
                .open("gcm", Access::Full)
                .unwrap()
        };
        let (patient, strict) = (open(3600), open(0));
        let until_refresh_is_due = || thread::sleep(Duration::from_millis(1050));

        servers.post("vault/settings", json!({"outage": true}));
        until_refresh_is_due();
        let token = patient.protect(VALUE).unwrap();
        has_problem(Unreachable, strict.reveal(&token));
        assert_eq!(warnings.lock().unwrap().len(), 1);
        mentions(&warnings.lock().unwrap()[0], "serves for up to 35");

        servers.post("vault/settings", json!({"outage": false, "deny": true}));
        until_refresh_is_due();
        has_problem(MissingRole, patient.reveal(&token));
        servers.post("vault/settings", json!({"deny": false}));
        assert_eq!([patient.reveal(&token).unwrap(), strict.reveal(&token).unwrap()], [VALUE; 2]);
    });
}
