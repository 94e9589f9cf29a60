//! JSON under a version 2 policy file.

use crate::support::{Folder, POLICIES};

fn strict(readable: &str, columns: &str) -> Folder {
    let folder = Folder::empty();
    folder.write("cellveil.toml", format!("version = 2\nreadable = [{readable}]\n{POLICIES}\n[columns]\n{columns}\n"));
    folder
}

/// Checks that each `<>` of `layout`, and nothing else, is protected.
#[track_caller]
fn protects(folder: &Folder, layout: &str) {
    let safe = folder.round_trip_text("t.json", &layout.replace("<>", "Anna Smith"), "");
    assert_eq!(safe, layout.replace("<>", &folder.token("text", "Anna Smith")));
}

#[test]
fn field_without_a_rule_stops_the_run_wherever_it_first_appears() {
    let folder = strict("'id', 'extra'", "'user.name' = 'text'");
    let known = format!("{{\"id\":\"{}\",\"user\":{{\"name\":\"Anna\"}}}}\n", "1".repeat(1000)).repeat(600);
    for (late, name) in [
        (r#"{"ssn":"secret"}"#, "ssn"),
        (r#"{"user":[{"home":{"zip":[false]}}]}"#, "user.home.zip"),
        (r#"{"_corrupt_record":"secret"}"#, "_corrupt_record"),
    ] {
        folder.write("t.jsonl", format!("{known}{late}\n"));
        for flags in ["-o out.jsonl", "--on-error null"] {
            let outcome = folder.fails(&format!("cellveil protect t.jsonl {flags}"), 1, "row 601");
            assert!(outcome.err.contains(name) && !(outcome.out + &outcome.err).contains("secret"), "{late}");
        }
    }
    protects(
        &folder,
        r#"{"user":{"name":"<>"},"extra":{"any":[{"thing":1}]},"user":"","a":null,"b":{},"c":[[],null]}"#,
    );
}

#[test]
fn what_lies_outside_the_records_needs_a_rule_too() {
    let document = "{\n\"rows\": [{\"name\": \"<>\"}],\n\"owner\": \"<>\"\n}\n";
    let folder = strict("", "'rows.name' = 'text'");
    folder.write("t.json", document).fails("cellveil protect t.json", 1, "t.json, line 3: ");
    protects(&strict("", "'rows.name' = 'text'\nowner = 'text'"), document);
    protects(&strict("", "name = 'text'"), "[{\"name\": \"<>\"},\nnull, {\"name\": [\"<>\"]}]");
}

#[test]
fn wildcard_matches_keys_that_differ_in_each_record() {
    let folder = strict("'members.*.role'", "'members.*.name' = 'text'");
    let record = |n| format!("{{\"members\":{{\"u{n}\":{{\"name\":\"<>\",\"role\":\"x\"}}}}}}\n");
    protects(&folder, &((0..300).map(record).collect::<String>() + r#"{"members":[{"Name":"<>"}]}"#));
    folder.write("t.jsonl", r#"{"members":{"anna@example.org":{"ssn":"1"}}}"#);
    assert!(!folder.fails("cellveil protect t.jsonl", 1, "readable").err.contains("anna"));
}

#[test]
fn keys_are_protected_and_never_shown() {
    let folder = strict("'seen.value.n', 'item.id'", "'seen.key' = 'text'\n'seen.by' = 'text'\n'item.\\key' = 'text'");
    protects(&folder, r#"{"seen":{"<>":{"by":"<>","n":1}},"item":{"key":"<>","id":1}}"#);
    folder.write("t.jsonl", r#"{"seen":{"Anna":{"ssn":"1"}}}"#);
    assert!(!folder.fails("cellveil protect t.jsonl", 1, "ssn").err.contains("Anna"));
    protects(&strict("'seen.value'", "'seen.key' = 'text'"), r#"{"seen":{"<>":"viewer"}}"#);
    protects(&strict("", "'seen.key' = 'text'\n'seen.value' = 'text'"), r#"{"seen":{"<>":["<>"]}}"#);
}

#[test]
fn misspelt_rule_is_found_before_anything_reaches_a_pipe() {
    let folder = strict("'*'", "'user.emial' = 'text'");
    folder.write("t.jsonl", r#"{"user":{"email":"Anna"}}"#);
    assert_eq!(folder.fails("cellveil protect t.jsonl", 1, "user.emial").out, "");
}

#[test]
fn context_lies_beside_its_value_and_must_exist() {
    let folder = strict("'rows.id'", "'rows.a' = { policy = 'siv', context = 'rows.id' }");
    let safe = folder.round_trip_text("t.json", "{\"rows\":[\n{\"a\":\"x\",\"id\":1},{\"a\":\"x\",\"id\":2}]}", "");
    assert!([1, 2].iter().all(|id| safe.contains(&folder.token(&format!("siv --context {id}"), "x"))));
    assert_eq!(
        folder.write("u.json", r#"{"rows":[{"a":"x"}]}"#).fails("cellveil protect u.json", 1, "rows.id").out,
        ""
    );
}

#[test]
fn rule_reaches_into_json_that_a_string_holds() {
    protects(&strict("'owner.*'", "'owner.name' = 'text'"), r#"{"owner":"{\"name\": \"<>\"}"}"#);
}
