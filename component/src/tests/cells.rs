//! Null markers, lists, JSON and typed values in a cell.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::KEY;
use super::plans::{POLICIES, config, fields, request};
use crate::config::Config;
use crate::error::{ErrorKind, Result};
use crate::policy::Policy;
use crate::wit::Operation::{Protect, Reveal, RevealMasked};
use crate::wit::{Access, Operation, ValueType};

fn open(config: &Config, policy: &str) -> Policy {
    Policy::named(config, policy, KEY, Access::Full).unwrap()
}

fn text(policy: &Policy, operation: Operation, cell: &str) -> Result<String> {
    super::apply(policy, operation, cell.as_bytes(), b"").map(|result| String::from_utf8(result).unwrap())
}

fn typed(policy: &Policy, operation: Operation, bytes: &[u8]) -> Result<Vec<u8>> {
    policy.apply_one(policy.permit(operation, ValueType::Binary)?, bytes, b"")
}

#[test]
fn version_2_leaves_empty_cells_and_markers_in_every_operation() {
    let config = config("null_values = ['NULL']\ncolumns.x = { policy = 'name', null_values = ['n/a'] }");
    for operation in [Protect, Reveal, RevealMasked] {
        for cell in ["", "NULL", "n/a"] {
            assert_eq!(text(&open(&config, "name"), operation, cell).unwrap(), cell);
        }
    }
    assert_eq!(text(&open(&config, "gcm"), Reveal, "").unwrap(), "");
    assert_ne!(text(&open(&config, "a"), Protect, "n/a").unwrap(), "n/a");
    let first = Config::parse(format!("null_values = ['NULL']\n{POLICIES}").as_bytes()).unwrap();
    assert!(["", "NULL"].iter().all(|cell| text(&open(&first, "a"), Protect, cell).unwrap() != *cell));
}

#[test]
fn a_marker_of_only_some_columns_needs_the_column_named() {
    let config = config("columns = { x = { policy = 'name', null_values = ['n/a'] }, y = 'name' }");
    assert_eq!(text(&open(&config, "name"), Reveal, "n/a").unwrap_err().kind(), ErrorKind::NotPermitted);
    let plan = config.plan(&request(), &fields(&["x", "y"])).unwrap();
    let protect = |at: usize| text(&open(&config, &format!("name{}", plan.assignments[at].settings)), Protect, "n/a");
    assert_eq!(protect(0).unwrap(), "n/a");
    assert_ne!(protect(1).unwrap(), "n/a");
}

#[test]
fn a_marker_that_is_a_number_stays_however_many_decimals_it_is_given() {
    let file = "version = 2\nnull_values = ['-1', '0.50']\n\
                policies.d = { method = 'ff1', format = 'decimal', scale = 2, small_values = 'allow' }";
    let policy = open(&Config::parse(file.as_bytes()).unwrap(), "d");
    for cell in ["-1", "-1.0", "-1.00", "0.5", "0.500"] {
        assert_eq!(text(&policy, Reveal, cell).unwrap(), cell);
    }
    assert_ne!(text(&policy, Reveal, "-10.00").unwrap(), "-10.00");
}

#[test]
fn a_token_never_equals_a_marker() {
    let config = config("");
    for (policy, value) in [("name", "Quill"), ("nbr", "1234567")] {
        let token = text(&open(&config, policy), Protect, value).unwrap();
        let policy = open(&config, &format!("{policy} {{ null_values = ['{token}'] }}"));
        assert_eq!(text(&policy, Protect, value).unwrap_err().kind(), ErrorKind::InvalidValue);
    }
}

#[test]
fn an_own_token_is_refused_by_version_2_and_noted_by_version_1() {
    let first = Config::parse(POLICIES.as_bytes()).unwrap();
    for name in ["a", "b"] {
        let (strict, lenient) = (open(&config(""), name), open(&first, name));
        let token = text(&strict, Protect, "Quill").unwrap();
        assert_eq!(text(&strict, Protect, &token).unwrap_err().kind(), ErrorKind::NotPermitted);
        assert!(text(&strict, Protect, &token[..token.len() - 2]).is_ok());
        assert!(typed(&strict, Protect, &typed(&strict, Protect, b"Quill").unwrap()).is_err());
        let token = text(&lenient, Protect, "Quill").unwrap();
        assert!(lenient.take_notes().is_empty());
        text(&lenient, Protect, &token).unwrap();
        assert_eq!((lenient.take_notes().len(), lenient.take_notes().len()), (1, 0));
    }
}

#[test]
fn each_element_of_a_list_gets_the_token_that_it_would_get_alone() {
    let config = config("null_values = ['n/a']");
    let alone = |value| text(&open(&config, "name"), Protect, value).unwrap();
    let (ann, bo) = (alone("Ann"), alone("Bo \"B\" Li"));
    for (split, cell, expected) in [
        (";", "Ann; n/a;;Bo \"B\" Li ", format!("{ann}; n/a;;{bo} ")),
        ("postgres", r#"{{Ann,NULL},{"Bo \"B\" Li","Ann"}}"#, format!("{{{{{ann},NULL}},{{{bo:?},{ann:?}}}}}")),
        ("postgres", "[0:1]={ Ann , \"\"}", format!("[0:1]={{ {ann} , \"\"}}")),
    ] {
        let policy = open(&config, &format!("name {{ split = '{split}' }}"));
        assert_eq!(text(&policy, Protect, cell).unwrap(), expected);
        assert_eq!(text(&policy, Reveal, &expected).unwrap(), cell);
    }
    assert_eq!(text(&open(&config, "name { split = ';' }"), RevealMasked, &format!("{ann};{ann}")).unwrap(), "A**;A**");
    for cell in ["Ann", "{Ann", "{Ann}x", "{\"a\"b}", "{,}", "{a\"b}"] {
        assert!(text(&open(&config, "a { split = 'postgres' }"), Protect, cell).is_err(), "{cell}");
    }
}

#[test]
fn any_cell_is_refused_or_comes_back() {
    let (config, mut random) = (config("null_values = ['a']"), StdRng::seed_from_u64(7));
    for settings in ["b { split = ', ' }", "name { split = '||' }", "a { split = 'postgres' }"] {
        let (policy, mut protected) = (open(&config, settings), 0);
        for _ in 0..3000 {
            let parts = ["a", "b", "|", ",", " ", "\"", "{", "}", "NULL"];
            let inner: String = (0..random.random_range(0..6)).map(|_| parts[random.random_range(0..9)]).collect();
            let cell = format!("{{{inner}}}");
            let Ok(token) = text(&policy, Protect, &cell) else { continue };
            // PostgreSQL itself would quote an element with a space in it.
            let revealed = text(&policy, Reveal, &token).unwrap();
            assert!(revealed == cell || revealed.replace('"', "") == cell.replace('"', ""), "{cell}: {revealed}");
            protected += 1;
        }
        assert!(protected > 500);
    }
}

#[test]
fn json_in_a_cell_is_held_to_the_same_rules_as_columns() {
    let config =
        config("readable = ['o.ok', 'o.by.value']\ncolumns = { 'o.name' = 'name', '*mail' = 'a', 'o.by.key' = 'a' }");
    let plan = config.plan(&request(), &fields(&["o"])).unwrap();
    let steps: Vec<_> =
        plan.assignments.iter().map(|it| open(&config, &format!("{}{}", it.rule.policy, it.settings))).collect();
    let apply =
        |operation, cell: &str| steps.iter().try_fold(cell.into(), |cell: String, step| text(step, operation, &cell));
    let alone = |policy, value| text(&open(&config, policy), Protect, value).unwrap();

    let cell = r#"{"name": ["A\"n", null], "ok":true, "x":{"mail":"m"}, "by": {"k": 1.50}, "e": {}}"#;
    let (name, mail, key) = (alone("name", "A\"n"), alone("a", "m"), alone("a", "k"));
    let expected = format!(
        r#"{{"name": [{name:?}, null], "ok":true, "x":{{"mail":"{mail}"}}, "by": {{"{key}": 1.50}}, "e": {{}}}}"#
    );
    assert_eq!(apply(Protect, cell).unwrap(), expected);
    assert_eq!(apply(Reveal, &expected).unwrap(), cell);
    assert_eq!(apply(Protect, r#"{"ssn": 1}"#).unwrap_err().kind(), ErrorKind::NotPermitted);
    for cell in [r#"{"name": "Ann""#, "Ann", &format!("{}{}", "[".repeat(99), "]".repeat(99))] {
        assert!(apply(Protect, cell).is_err());
    }
    assert!(config.choose("a { field = 'o.gone', within = 'o' }").is_err());
}

#[test]
fn a_typed_value_gets_the_token_of_its_text() {
    let config = config("");
    let ticks = |ticks: i64| ticks.to_le_bytes().to_vec();
    for (settings, bytes, spelled) in [
        ("type = 'double'", 0.00004f64.to_le_bytes().to_vec(), "0.00004"),
        ("type = 'double'", f64::NEG_INFINITY.to_le_bytes().to_vec(), "-inf"),
        ("type = 'float'", 0.1f32.to_le_bytes().to_vec(), "0.1"),
        ("type = 'uuid'", (0..16).collect(), "00010203-0405-0607-0809-0a0b0c0d0e0f"),
        ("type = 'timestamp', unit = 'ms'", ticks(1_709_251_199_250), "2024-02-29T23:59:59.25Z"),
        ("type = 'timestamp_ntz', unit = 'us'", ticks(-1), "1969-12-31T23:59:59.999999"),
        ("type = 'timestamp', unit = 's'", ticks(-62_135_596_800), "0001-01-01T00:00:00Z"),
        ("type = 'timestamp', unit = 'us'", ticks(i64::MAX), "294247-01-10T04:00:54.775807Z"),
        ("type = 'timestamp', unit = 'ns', wide = true", 10i128.pow(19).to_le_bytes().to_vec(), "2286-11-20T17:46:40Z"),
    ] {
        let policy = open(&config, &format!("a {{ null_values = [] }} {{ {settings} }}"));
        let token = typed(&policy, Protect, &bytes).unwrap();
        assert_eq!(token, text(&open(&config, "a"), Protect, spelled).unwrap().as_bytes(), "{spelled}");
        assert_eq!(super::apply(&policy, Reveal, &token, b"").unwrap(), bytes, "{spelled}");
    }
}

#[test]
fn every_timestamp_comes_back() {
    let (policy, mut random) = (open(&config(""), "a { type = 'timestamp', unit = 's' }"), StdRng::seed_from_u64(3));
    for _ in 0..5000 {
        let ticks = (random.random::<i64>() >> random.random_range(0..40)).to_le_bytes();
        assert_eq!(super::apply(&policy, Reveal, &typed(&policy, Protect, &ticks).unwrap(), b"").unwrap(), ticks);
    }
}

#[test]
fn a_double_keeps_its_type_only_where_it_can_hold_every_token() {
    let file = "version = 2\n[policies]\nd = { method = 'ff1', format = 'decimal', scale = 2, small_values = 'allow' }\n\
                loose = { method = 'ff1', format = 'decimal' }";
    let (config, mut random) = (Config::parse(file.as_bytes()).unwrap(), StdRng::seed_from_u64(5));
    let policy = open(&config, "d { type = 'double' }");
    for _ in 0..2000 {
        let value = (random.random_range(-9_999_999..9_999_999) as f64 / 100.0).to_le_bytes();
        assert_eq!(typed(&policy, Reveal, &typed(&policy, Protect, &value).unwrap()).unwrap(), value);
    }
    assert!(typed(&policy, Protect, &1e16f64.to_le_bytes()).is_err());
    let loose = open(&config, "loose { type = 'double' }");
    assert_eq!(typed(&loose, Protect, &[0; 8]).unwrap_err().kind(), ErrorKind::WrongType);
}
