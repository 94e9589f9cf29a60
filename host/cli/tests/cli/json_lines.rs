//! JSON Lines: paths, escapes and numbers.

mod version2;

use serde_json::Value;

use crate::support::{Folder, utf16};

#[test]
fn only_the_named_values_change() {
    let folder = Folder::with("'user.name' = 'text'");
    let layout = r#"{"z": 1e400, "big": 123456789012345678901234567890.10, "user": {"name": "<>", "x": "\u0041"}, "a": 1}

  {"user.name":"<>","name":"Anna"}
{"User":[{"NAME":["<>",null,"",[]]},{"n\u0061me":"<>"}]}
{"user":null}
{}"#;
    for mark in ["", "\u{feff}"] {
        let fill = |value| mark.to_owned() + &layout.replace("<>", value).replace('\n', "\r\n");
        assert_eq!(folder.round_trip_text("t.jsonl", &fill("José"), ""), fill(&folder.token("text", "José")));
    }
    folder.round_trip("t.jsonl", utf16(&format!("\u{feff}{}", layout.replace("<>", "José")), u16::to_le_bytes), "");
}

#[test]
fn the_escapes_of_each_writer_come_back_and_do_not_change_the_token() {
    let folder = Folder::with("");
    let spellings = [
        r#""é/<'=+\"😀\n""#,
        r#""\u00e9/<'=+\"\ud83d\ude00\n""#,
        r#""\u00e9\/<'=+\"\ud83d\ude00\n""#,
        r#""é/\u003c'=+\"😀\n""#,
        r#""é/\u003c\u0027\u003d+\"😀\n""#,
        r#""\u00E9/\u003C\u0027=\u002B\u0022\uD83D\uDE00\n""#,
        "\"é/<'=+\\\"😀\\n\"\t  \t",
    ];
    let records = spellings.map(|value| format!("{{\"a\":{value}}}\n")).concat();
    for policy in ["text", "siv"] {
        let safe = folder.round_trip_text("t.jsonl", &records, &format!("--column a={policy}"));
        let tokens: Vec<Value> = safe.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        assert!(tokens.iter().all(|token| *token == tokens[0]), "{safe}");
        folder.ok(&format!(
            "cellveil reprotect safe-t.jsonl --column a={policy} --to a=gcm | cellveil reveal - --column a=gcm | cmp - t.jsonl"
        ));
    }
}

#[test]
fn numbers_come_back_as_numbers_under_any_policy() {
    let folder = Folder::with("");
    let records: String = (0..200).map(|n| format!("{{\"a\":{0}}}\n{{\"a\":\"{0}\"}}\n", 1_000_000 + n)).collect();
    for (policy, is_number) in [("integer", true), ("digits", false), ("gcm", false)] {
        let safe = folder.round_trip_text("t.jsonl", &records, &format!("--column a={policy}"));
        let tokens: Vec<Value> = safe.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        assert!(tokens.chunks(2).all(|pair| pair[0]["a"].is_number() == is_number && pair[1]["a"].is_string()));
    }
    folder.round_trip("t.jsonl", "{\"a\":[true,-1.50E+3,123456789012345678901234567890]}", "--column a=gcm");
}

#[test]
fn context_may_follow_its_value() {
    let folder = Folder::with("a = { policy = 'siv', context = 'row.id' }");
    let safe = folder.round_trip_text("t.jsonl", r#"{"a":"x","row":{"id":7}}"#, "");
    assert!(safe.contains(&folder.token("siv --context 7", "x")));
    folder.write("t.jsonl", r#"{"a":"x","row":{"id":[7,8]}}"#).fails("cellveil protect t.jsonl", 1, "single value");
    folder.write("t.jsonl", r#"{"a":"x"}"#).fails("cellveil protect t.jsonl", 1, "matches no record");
}

#[test]
fn records_that_could_let_a_value_through_are_refused() {
    let folder = Folder::with("'a.b' = 'gcm'");
    let deep = format!("{{\"a\":{}{}}}", "[".repeat(100_000), "]".repeat(100_000));
    for (records, cause) in [
        (r#"{"a":{"b":"x","b":"y"}}"#, "appears twice"),
        (r#"{"a":{"b":"x","B":"y"}}"#, "appears twice"),
        (r#"{"a":{"b":{"c":"x"}}}"#, "is an object"),
        (r#"{"a":"{\"b\":\"x\"}"}"#, "not an object"),
        (r#"{"a":{"c":"x"}}"#, "matches no record"),
        (r#"{"a":{"b":"x"}} {"a":{"b":"y"}}"#, "not valid JSON"),
        (r#"[{"a":{"b":"x"}},"y"]"#, "not a JSON object"),
        (r#"{"a":{"b":"\ud800"}}"#, "surrogate"),
        ("{\"a\":{\"b\":\"x\"}\n{}", "row 1: the JSON object does not end"),
        ("{}\n{\"a\":{\"b\":\"x\n{}", "row 2: the JSON object does not end"),
        ("{\n\"a\":{\"b\":\"x\"},", "cut short"),
        (&deep, "levels deep"),
        ("", "no data"),
    ] {
        folder.write("t.jsonl", records);
        assert_eq!(folder.fails("cellveil protect t.jsonl", 1, cause).out, "");
    }
}

#[test]
fn repeated_parents_are_all_protected() {
    let safe = Folder::with("'a.b' = 'gcm'").round_trip_text(
        "t.jsonl",
        r#"{"a":{"b":"x x"},"a":{"b":"x x"},"a.b":"x x"}"#,
        "",
    );
    assert!(!safe.contains("x x"));
}

#[test]
fn nothing_reaches_a_pipe_until_every_path_has_matched() {
    let folder = Folder::with("late = 'gcm'");
    let records = "{\"ssn\":\"123-45-6789\"}\n".repeat(200_000);
    folder.write("t.jsonl", &records);
    assert_eq!(folder.fails("cellveil protect - < t.jsonl", 1, "matches no record").out, "");
    folder.write("t.jsonl", format!("{records}{{\"late\":null}}\n")).ok("cellveil protect - < t.jsonl | cmp - t.jsonl");
}

#[test]
fn bad_value_becomes_null_on_request() {
    let folder = Folder::with("a = 'digits'");
    folder.write("t.jsonl", r#"{"a": "x", "b": 1}"#);
    assert_eq!(folder.ok("cellveil protect t.jsonl --on-error null").out, r#"{"a": null, "b": 1}"#);
}

#[test]
fn null_lines_stay_and_a_field_may_be_a_list_or_not() {
    let folder = Folder::with("a = 'text'");
    let layout = "null\n{\"a\":\"<>\"}\n null \n{\"a\":[\"<>\",[\"<>\"]]}\nnull";
    let safe = folder.round_trip_text("no-extension", &layout.replace("<>", "Anna"), "");
    assert_eq!(safe, layout.replace("<>", &folder.token("text", "Anna")));
}

#[test]
fn context_is_taken_from_the_same_element_or_else_is_the_only_one_in_the_row() {
    let folder = Folder::with("'p.a' = { policy = 'siv', context = 'p.id' }");
    let layout = r#"{"p":[{"a":"<1>","id":1},{"id":2,"a":"<2>"}]}
{"p":[{"a":"<2>"},{"id":2}]}
{"p":{"a":"<1>"},"p.id":1}"#;
    let fill = |one: &str, two: &str| layout.replace("<1>", one).replace("<2>", two);
    let [one, two] = [1, 2].map(|id| folder.token(&format!("siv --context {id}"), "x"));
    assert_eq!(folder.round_trip_text("t.jsonl", &fill("x", "x"), ""), fill(&one, &two));
}

#[test]
fn keys_are_protected_where_no_member_is_named_key() {
    let folder = Folder::with("'seen.key' = 'text'\n'seen.value.by' = 'text'");
    let layout = r#"{"seen":{"<>":{"by":"<>","n":1}}}
{"seen":[{},{"<>" :null}]}"#;
    let safe = folder.round_trip_text("t.jsonl", &layout.replace("<>", "Anna Smith"), "");
    assert_eq!(safe, layout.replace("<>", &folder.token("text", "Anna Smith")));
    let told = folder.ok("cellveil protect t.jsonl").err;
    assert!(
        told.contains("means the keys of an object") && told.contains("\"seen.value.n\"") && !told.contains("Anna")
    );

    let folder = Folder::with("'seen.key' = 'digits'");
    folder.write("t.jsonl", r#"{"seen":{"Anna":1}}"#);
    assert!(!folder.fails("cellveil protect t.jsonl --on-error null", 1, "\"seen.key\"").err.contains("Anna"));
}

#[test]
fn member_named_key_anywhere_in_the_data_keeps_the_rule_for_itself() {
    let folder = Folder::with("'item.key' = 'text'");
    let early = format!("{{\"item\":{{\"name\":\"{}\"}}}}\n", "x".repeat(1000)).repeat(1200);
    let late = |value: &str| format!("{{\"item\":{{\"key\":\"{value}\"}}}}\n");
    let safe = folder.write("t.jsonl", early.clone() + &late("Anna")).ok("cellveil protect - < t.jsonl").out;
    assert!(safe == early.clone() + &late(&folder.token("text", "Anna")));
    folder.write("in/a.jsonl", &early).write("in/b.jsonl", late("Anna"));
    folder.ok("cellveil protect in -o out; cmp in/a.jsonl out/a.jsonl");
}

#[test]
fn one_note_names_the_fields_left_readable() {
    let folder = Folder::with("'user.name' = 'text'");
    folder.write("t.jsonl", "{\"id\":1,\"user\":{\"name\":\"A\",\"tags\":{\"x\":1}}}\n{\"ssn\":\"1\",\"none\":null}");
    let told = folder.ok("cellveil protect t.jsonl").err;
    assert!(told.contains(r#"left readable: "id", "user.tags", "ssn";"#), "{told}");
}
