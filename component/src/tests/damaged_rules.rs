//! The seeded fuzz of `robustness.rs`, for what version 2 of the policy file adds: rules, cells, records and versions.

use serde_json::Value;

use super::plans::{config, fields, request};
use super::records::rotated;
use super::robustness::mutants;
use super::{KEY, apply};
use crate::config::Config;
use crate::error::Result;
use crate::policy::Policy;
use crate::record;
use crate::wit::Operation::{Protect, Reveal};
use crate::wit::{Access, ValueType};
use crate::wit_rules::{ColumnUse, SealState};

fn texts(seed: &str) -> impl Iterator<Item = String> {
    mutants(seed.as_bytes()).flat_map(String::from_utf8)
}

fn open(config: &Config, policy: &str) -> Result<Policy> {
    Policy::named(config, policy, KEY, Access::Full)
}

/// Some formats respell a value, so it is the second trip that must be exact.
fn comes_back(policy: &Policy, cell: &[u8], context: &[u8]) -> bool {
    let Ok(token) = apply(policy, Protect, cell, context) else { return false };
    let revealed = apply(policy, Reveal, &token, context).unwrap_or_else(|_| panic!("{}", cell.escape_ascii()));
    assert_eq!(apply(policy, Protect, &revealed, context).unwrap(), token, "{}", cell.escape_ascii());
    true
}

#[test]
fn a_damaged_file_of_version_2_is_refused_or_plans_and_protects() {
    // Few edits leave a whole file valid, so each seed has only some of the sections.
    for seed in [
        "readable = ['id', 'o.*']\nnull_values = ['-']\nversion_column = 'kv'\n\
         columns = { '*mail' = 'char', 'o.\\key' = 'nbr', cc = { policy = 'nbr', split = ';', context = 'id' } }",
        "[tables.'a.b']\nreadable = ['*']\nversion_column = false\ncolumns = { '*_id' = 'nbr', 'o.*.x' = 'char' }",
        "audit.sink = 'file:a'\nmust_encrypt.paths = ['/a/*']\nfunctions.f = { call = 'try_reveal', policy = 'nbr' }",
        "[services]\nretry_seconds = 1\nallowed_hosts = ['*.a.test:1']\naws.secret_access_key = 'kmip:a'",
        "policies.p = { method = 'ff1', pattern = 'AA-\\99999-Xa', keep_last = 1, normalize = ['trim'] }",
        "policies.p = { method = 'ff1', format = 'timestamp', min = '1999-01-01 10:00:00', split_at = 2001-01-01 }",
        "policies.p = { method = 'ff1', format = 'phone', calling_code = 49, check = '0123abcd,2:0123abcd;0123456789ab' }",
    ] {
        let mut parsed = 0;
        for config in texts(seed).flat_map(|text| Config::parse(format!("version = 2\n{text}").as_bytes())) {
            parsed += 1;
            let fields = fields(&["id", "kv", "email", "cc", "o/key", "o/[]/x"]);
            let planned = config.plan(&request(), &fields).into_iter().flat_map(|plan| plan.assignments);
            for found in planned {
                config.choose(&format!("{}{}", found.rule.policy, found.settings)).unwrap();
            }
            for policy in open(&config, "p").iter() {
                for value in ["AB-91234-Cd", "2000-01-01 10:00:00", "+49 30 1234567"] {
                    comes_back(policy, value.as_bytes(), b"");
                }
            }
        }
        assert!(parsed > 50, "{seed}: {parsed}");
    }
}

#[test]
fn damaged_column_settings_are_refused_or_their_cells_come_back() {
    let config = config("readable = ['o.ok']\ncolumns = { 'o.name' = 'name' }");
    for (seed, cell) in [
        ("name { null_values = ['n/a', \"\\\"\"], split = '; ' } { refuse = ['-'] }", "Ann; n/a; Bo"),
        ("name { field = 'o.name', within = 'o', readable = ['o.x'] }", r#"{"name": "Ann", "ok": 1}"#),
        ("name { version_column = 'kv', oldest_version = 1, only_version = 1 }", "Ann"),
    ] {
        let policies = texts(seed).flat_map(|text| open(&config, &text));
        let accepted = policies.filter(|policy| comes_back(policy, cell.as_bytes(), b"1:")).count();
        assert!(accepted > 20, "{seed}: {accepted}");
    }
}

#[test]
fn a_damaged_list_is_refused_or_comes_back() {
    let config = config("null_values = ['n/a']");
    for (policy, cell) in [
        ("name { split = 'postgres' }", r#"[0:1]={{Ann,NULL},{"B\"o \\ L", "n/a"}}"#),
        ("a { split = 'postgres' }", r#"{Ann , "",b}"#),
        ("name { split = ', ' }", "Ann, n/a, , Bo Li "),
    ] {
        let policy = open(&config, policy).unwrap();
        assert!(mutants(cell.as_bytes()).filter(|cell| comes_back(&policy, cell, b"")).count() > 100, "{cell}");
    }
}

/// A number's token is a string, and so is what that reveals.
fn is_revealed(back: &Value, before: &Value) -> bool {
    match (back, before) {
        (Value::Array(back), Value::Array(before)) => {
            back.len() == before.len() && back.iter().zip(before).all(|(back, before)| is_revealed(back, before))
        }
        (Value::Object(members), Value::Object(before)) => {
            members.len() == before.len() && before.iter().all(|(name, before)| is_revealed(&back[name], before))
        }
        (Value::String(text), Value::Number(_) | Value::Bool(_)) => text.parse::<Value>().is_ok_and(|it| it == *before),
        _ => back == before,
    }
}

#[test]
fn damaged_json_in_a_cell_is_refused_unquoted_or_loses_its_named_value() {
    let config = config("readable = ['o.*']\ncolumns = { 'o.name' = 'a' }");
    let policy = open(&config, "a { field = 'o.name', within = 'o' }").unwrap();
    let mut accepted = 0;
    for cell in mutants(br#"{"name": ["Marker\u00e9\"", null], "b": {"c": [-1.5e3, true]}}"#) {
        let token = match apply(&policy, Protect, &cell, b"") {
            Ok(token) => token,
            Err(error) => {
                assert!(!format!("{error:?}").contains("Marker"), "{}: {error:?}", cell.escape_ascii());
                continue;
            }
        };
        // `serde_json` is the judge, where it can hold the numbers.
        let Ok(before) = serde_json::from_slice::<Value>(&cell) else { continue };
        let [after, back] = [token.clone(), apply(&policy, Reveal, &token, b"").unwrap()]
            .map(|text| serde_json::from_slice::<Value>(&text).unwrap());
        assert!(!after["name"].to_string().contains("Marker") && after["b"] == before["b"], "{before}");
        assert!(is_revealed(&back, &before), "{before}");
        accepted += 1;
    }
    assert!(accepted > 100, "{accepted}");
}

#[test]
fn any_bytes_of_a_typed_cell_are_refused_or_come_back() {
    let config = config("");
    for (settings, bytes) in [
        ("type = 'double'", &(-1234.5f64).to_le_bytes()[..]),
        ("type = 'float'", &0.1f32.to_le_bytes()),
        ("type = 'timestamp', unit = 'us'", &i64::MAX.to_le_bytes()),
        ("type = 'timestamp_ntz', unit = 's', wide = true", &(-1i128).to_le_bytes()),
    ] {
        let policy = open(&config, &format!("a {{ {settings} }}")).unwrap();
        let protect = |cell: &[u8]| policy.apply_one(policy.permit(Protect, ValueType::Binary)?, cell, b"");
        let tokens: Vec<_> = mutants(bytes).flat_map(|cell| protect(&cell)).collect();
        assert!(tokens.len() > 20, "{settings}");
        // Such a token is the text token of the value's text.
        let plain = open(&config, "a").unwrap();
        for token in tokens.iter().filter(|token| !token.is_empty()) {
            assert!(apply(&plain, Reveal, token, b"").unwrap().is_ascii());
        }
    }
}

#[test]
fn a_damaged_record_refuses_or_names_a_policy_that_opens() {
    let config = config("null_values = ['0']\nversion_column = 'kv'\ncolumns.x = 'name'");
    let text = "name { version_column = 'kv', split = ';' }";
    let (choice, check) = (config.choose(text).unwrap(), open(&config, text).unwrap().check());
    let column = || {
        let (policy, check, context) = (text.into(), check.clone(), Some("id".into()));
        ColumnUse { policy, check, context, spelling: None, value_type: None }
    };
    let seed = record::write(&choice, Protect, column()).replace('}', r#","oldest_version":2}"#);
    let passed: Vec<_> = texts(&seed).flat_map(|record| record::check(&choice, Reveal, column(), &record)).collect();
    assert!(passed.len() > 20 && passed.len() < texts(&seed).count() / 2);
    assert!(passed.iter().all(|policy| policy.starts_with(text) && open(&config, policy).is_ok()));
}

#[test]
fn a_damaged_seal_is_valid_only_in_another_spelling() {
    let policy = open(&config(""), "b").unwrap();
    let seal = policy.seal(b"record");
    assert_eq!(policy.check_seal(b"record", &seal), SealState::Valid);
    for changed in texts(&seal).filter(|changed| policy.check_seal(b"record", changed) == SealState::Valid) {
        assert_eq!(changed.trim_start_matches(['+', '0']).to_lowercase(), seal);
    }
}

#[test]
fn a_damaged_version_in_a_context_is_refused_or_is_the_version_used() {
    let (config, keys) = (config(""), rotated(KEY));
    let open = |settings: &str| Policy::named(&config, &format!("name {{ {settings} }}"), &keys, Access::Full).unwrap();
    let (by_row, paired) = (open("version_column = ''"), open("version_column = '', context = 'paired'"));
    let fixed = [open("key_version = 1"), open("key_version = 2")];
    let expected = |stated: &[u8]| {
        let colon = stated.iter().position(|&byte| byte == b':').unwrap_or(stated.len());
        let version: usize = str::from_utf8(&stated[..colon]).unwrap().parse().unwrap();
        apply(&fixed[version - 1], Protect, b"Annabel", stated.get(colon + 1..).unwrap_or_default()).unwrap()
    };
    let mut accepted = 0;
    for context in mutants(b"2:a:1") {
        if let Ok(token) = apply(&by_row, Protect, b"Annabel", &context) {
            assert_eq!(token, expected(&context), "{}", context.escape_ascii());
            accepted += 1;
        }
    }
    let (token, permits) = (expected(b"1:old"), by_row.permit_move(&paired, ValueType::Text).unwrap());
    let moved = mutants(b"5:1:old2:new").flat_map(|pair| by_row.reprotect_one(&paired, permits, &token, &pair)).count();
    assert!(accepted > 100 && moved > 100, "{accepted}, {moved}");
}
