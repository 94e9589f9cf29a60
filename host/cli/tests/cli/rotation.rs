//! Rotation under one policy name, new contexts, and extracts for a partner.

use crate::support::Folder;

const POLICIES: &str = r#"
readable = ["id"]
[keys]
default = "file:data.key"
acme = "file:acme.key"
[policies]
name = { method = "ff1", format = "text", small_values = "allow", mask = { show_first = 1 } }
phone = { method = "ff1", format = "digits", mask = { show_last = 2 } }
secret = { method = "siv", mask = { show_first = 1 } }
twin = { method = "ff1", format = "digits", domain = "phone", key_version = 2 }
acme_phone = { method = "ff1", format = "digits", key = "acme" }
acme_sealed = { method = "gcm", key = "acme" }
[columns]
"*name" = "name"
"*phone" = "phone"
"*note" = "secret"
"#;
const CSV: &str = "id,name,phone,note\r\n1,Ada Quill,555-010-1234,\"a, b\"\r\n2,,555-010-9999,c";
const JSON_LINES: &str =
    "{\"id\":1,\"owner\":{\"name\":\"Ada Quill\",\"phone\":[5550101234]},\"note\":\"a\"}\n{\"id\":2,\"note\":\"c\"}\n";
const DOCUMENT: &str =
    "{\n \"name\": \"Ada Quill\",\n \"rows\": [\n  {\"phone\": \"555-010-1234\"},\n  {\"name\": \"Bo\" }\n ]\n}\n";
const FILES: [(&str, &str); 3] = [("t.csv", CSV), ("t.jsonl", JSON_LINES), ("t.json", DOCUMENT)];

fn folder(has_version_column: bool) -> Folder {
    let folder = Folder::empty();
    set_policies(&folder, has_version_column);
    folder.ok("cellveil key new default; cellveil key new acme");
    folder
}

fn set_policies(folder: &Folder, has_version_column: bool) {
    let column = if has_version_column { "version_column = 'kv'" } else { "" };
    folder.write("cellveil.toml", format!("version = 2\n{column}{POLICIES}"));
}

#[test]
fn a_file_follows_the_key_under_one_policy_name() {
    let folder = folder(true);
    let before = FILES.map(|(name, text)| folder.round_trip_text(name, text, ""));
    assert!(before[0].starts_with("id,name,phone,note,kv\r\n") && before[0].ends_with(",1"), "{}", before[0]);
    assert_eq!(before.each_ref().map(|text| text.matches(",\"kv\":1").count()), [0, 1, 3]);
    assert!(!folder.ok("cellveil key rotate default").err.contains("\"phone\""));
    for (name, text) in FILES {
        assert_eq!(folder.ok(&format!("cellveil reveal safe-{name}")).out, text);
        folder.ok(&format!("cellveil reprotect safe-{name} -o new-{name}"));
        assert_eq!(folder.text(&format!("new-{name}")), folder.ok(&format!("cellveil protect {name}")).out);
    }
    folder.ok("cellveil key disable default 1");
    for (name, text) in FILES {
        assert_eq!(folder.ok(&format!("cellveil reveal new-{name}")).out, text);
        folder.fails(&format!("cellveil reveal - < safe-{name}"), 4, "disabled");
    }
    assert!(folder.ok("cellveil reveal new-t.csv --masked").out.starts_with("id,name,phone,note\r\n1,A"));
}

#[test]
fn any_layout_and_length_comes_back_to_the_byte() {
    let folder = folder(true);
    let mut seed = 7u32;
    let mut pick = |choices: &[&'static str]| {
        seed = seed.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        choices[(seed >> 16) as usize % choices.len()]
    };
    let filler = "x".repeat(900);
    let mut record = |_| {
        let (gap, end) = (pick(&["", " ", "\t \t"]), pick(&["", " ", "\t", "\t  \t"]));
        let value =
            pick(&["\"555-010-1234\"", "5550101234", "null", "[]", "\"555\\/0101234\"", "[\"5550101234\", \"\"]"]);
        format!("{{{gap}\"id\":\"{filler}\",{gap}\"phone\":{gap}{value}{end}}}")
    };
    let records: Vec<String> = (0..700).map(&mut record).collect();
    let row = |_| format!("{filler},{}{}", pick(&["5550101234", "\"5550101234\" ", ""]), pick(&["\n", "\r\n", "\n\n"]));
    let files = [
        ("t.jsonl", records.join("\n")),
        ("list.json", format!("[{}]", records.join(",\n"))),
        ("line.json", format!("{{\"id\":[{}]}}", records.join(","))),
        ("t.csv", "id,phone\n".to_owned() + &(0..700).map(row).collect::<String>()),
    ];
    files.iter().for_each(|(name, text)| drop(folder.round_trip(name, text, "")));
    folder.ok("cellveil key rotate default");
    for (name, text) in &files {
        let moved = folder.ok(&format!("cellveil reprotect safe-{name} -o new-{name}; cellveil reveal new-{name}"));
        assert!(moved.out == *text, "{name}");
    }
}

#[test]
fn each_row_is_read_under_its_own_version_and_none_is_guessed() {
    let folder = folder(true);
    folder.ok("cellveil key rotate default");
    let found = folder.ok("printf 555-010-1234 | cellveil search-tokens phone");
    let [old, new] = found.out.lines().collect::<Vec<_>>()[..] else { panic!("{}", found.out) };
    assert!(found.err.contains("versions 1, 2"), "{}", found.err);
    folder.write("t.csv", format!("\"KV\",phone\n1,{old}\n\"2\" ,{new}\n1,{old}\n,\n"));
    assert_eq!(folder.ok("cellveil reveal t.csv").out, "phone\n555-010-1234\n555-010-1234\n555-010-1234\n,\n");
    assert_eq!(folder.ok("cellveil reprotect t.csv").out.matches(new).count(), 3);
    folder.write(
        "t.jsonl",
        format!("{{\"kv\": 2, \"phone\":\"{new}\"}}\n{{\"phone\":\"{old}\",\"kv\":\"1\",\"id\":3}}\n"),
    );
    let revealed = "{\"phone\":\"555-010-1234\"}\n{\"phone\":\"555-010-1234\",\"id\":3}\n";
    assert_eq!(folder.ok("cellveil reveal t.jsonl").out, revealed);

    folder.write("null.csv", format!("phone,kv\n{old},\n")).fails("cellveil reveal null.csv", 1, "key version is null");
    folder.write("new.csv", format!("phone,kv\n{old},3\n")).fails("cellveil reveal new.csv", 4, "version 3");
    folder.write("cut.csv", format!("phone\n{new}\n"));
    assert!(folder.fails("cellveil reveal cut.csv", 3, "--key-version N").err.contains("cellveil verify"));
    assert!(folder.ok("cellveil reveal cut.csv -q --key-version 1").err.contains("the key has other versions"));
    folder.write("cut.jsonl", format!("{{\"phone\":\"{new}\"}}\n")).fails(
        "cellveil reveal cut.jsonl",
        1,
        "key version",
    );
    for name in ["cut.csv", "cut.jsonl"] {
        assert!(folder.ok(&format!("cellveil reveal {name} --key-version 2")).out.contains("555-010-1234"));
    }
    folder.write("deep.jsonl", "{\"kv\":{\"ssn\":\"900-12-3456\"}}\n").fails(
        "cellveil protect deep.jsonl",
        1,
        "\"kv\"",
    );
    folder.write("by/kv=1/t.csv", CSV).fails("cellveil protect by -o out", 3, "partition column");
}

#[test]
fn an_older_file_still_reveals_and_gains_the_column_by_reprotect() {
    let folder = folder(false);
    FILES.iter().for_each(|(name, text)| drop(folder.round_trip(name, text, "")));
    assert!(folder.ok("cellveil key rotate default").err.contains("version_column"));
    folder.fails("cellveil reprotect safe-t.csv", 3, "version_column");
    set_policies(&folder, true);
    for (name, text) in FILES {
        assert_eq!(folder.ok(&format!("cellveil reveal safe-{name}")).out, text);
        folder.fails(&format!("cellveil reprotect safe-{name} --only '*phone'"), 2, "move together");
        folder.ok(&format!("cellveil reprotect safe-{name} -o safe-{name}"));
        assert_eq!(folder.text(&format!("safe-{name}")), folder.ok(&format!("cellveil protect {name}")).out);
        assert_eq!(folder.ok(&format!("cellveil reveal safe-{name}")).out, text);
    }
    set_policies(&folder, false);
    folder.fails("cellveil reveal safe-t.csv --readable kv", 3, "in the column \"kv\"");
}

#[test]
fn a_run_on_some_columns_keeps_the_version_of_the_others() {
    let folder = folder(true);
    folder.write("t.csv", CSV).ok("cellveil protect t.csv -o safe.csv; cellveil key rotate default");
    folder.ok("cellveil reveal safe.csv -o half.csv --only name; cellveil protect half.csv -o again.csv --only name");
    assert_eq!(folder.text("again.csv"), folder.text("safe.csv"));

    folder.write("more.csv", "phone,fax\n555-010-1234,555-010-4321\n");
    folder.ok("cellveil protect more.csv -o more.csv --column fax=phone");
    folder.fails("cellveil reprotect more.csv --readable fax", 3, "\"fax\"");
    assert!(folder.ok("cellveil reveal more.csv --readable fax").out.starts_with("phone,fax,kv\n"));
}

#[test]
fn reprotect_adds_changes_and_removes_a_context() {
    for has_version_column in [false, true] {
        let folder = folder(has_version_column);
        for (name, text) in &FILES[..2] {
            let safe = folder.round_trip_text(name, text, "");
            let new = "--to-context '*phone=id' --to-context '*note=id'";
            let own = new.replace("--to-context", "--context");
            folder.ok(&format!("cellveil reprotect safe-{name} -o tied-{name} {new}"));
            assert_eq!(folder.text(&format!("tied-{name}")), folder.ok(&format!("cellveil protect {name} {own}")).out);
            folder.fails(&format!("cellveil reveal tied-{name}"), 3, "as its context");
            let undo = "--to-context '*phone=' --to-context '*note='";
            assert_eq!(folder.ok(&format!("cellveil reprotect tied-{name} {own} {undo}")).out, safe);
            folder.fails(&format!("cellveil reprotect safe-{name} -o x-{name} --to-context '*note=di'"), 1, "\"di\"");
        }
        folder.fails("cellveil reprotect safe-t.csv --to-context note=phone", 3, "protected too");
        folder.fails("cellveil reprotect safe-t.csv --to-context nose=id", 2, "\"nose\"");
    }
}

#[test]
fn an_extract_lets_no_column_out_under_an_internal_policy() {
    let folder = folder(true);
    folder.ok("cellveil key rotate default");
    for (name, text) in FILES {
        folder.round_trip(name, text, "");
        let extract = format!("cellveil extract safe-{name} -o acme-{name}");
        folder.fails(&format!("{extract} --to '*phone=acme_phone'"), 3, "policy \"name\"");
        folder.fails(&format!("{extract} --to '*phone=twin' --rest acme_sealed"), 3, "policy \"phone\"");
        folder.fails(&format!("{extract} --to '*phone=acme_phone' --only '*phone'"), 2, "--only");
        folder.ok(&format!("{extract} --to '*phone=acme_phone' --rest acme_sealed"));
        let rules = "--column '*phone=acme_phone' --column '*name=acme_sealed'";
        let note = if text.contains("note") { "--column '*note=acme_sealed'" } else { "" };
        assert_eq!(folder.ok(&format!("cellveil reveal acme-{name} {rules} {note}")).out, text);
    }
    assert!(folder.text("acme-t.csv").contains(&folder.token("acme_phone", "555-010-1234")));
    let left = "cellveil extract safe-t.csv --rest acme_sealed --readable phone --config less.toml";
    folder.write("less.toml", folder.text("cellveil.toml").replace("\"*phone\" = \"phone\"", ""));
    folder.fails(left, 3, "\"phone\"");
}

#[test]
fn an_extract_has_a_version_column_only_if_its_own_tokens_need_one() {
    let folder = folder(true);
    folder.ok("cellveil key rotate default");
    folder.round_trip("t.csv", CSV, "");
    let extract = "cellveil extract safe-t.csv --rest acme_sealed";
    assert!(folder.ok(extract).out.starts_with("id,name,phone,note\r\n"));
    let versioned = folder.ok(&format!("{extract} --to '*phone=acme_phone'")).out;
    assert!(versioned.starts_with("id,name,phone,note,kv\r\n") && versioned.ends_with(",1"), "{versioned}");
    folder.write("notes.csv", format!("id,note,kv\n1,{},2\n", folder.token("secret", "a").lines().next().unwrap()));
    assert!(folder.ok("cellveil extract notes.csv --rest acme_sealed").out.starts_with("id,note\n"));
}

#[test]
fn init_offers_the_version_column() {
    let folder = Folder::empty();
    folder.write("t.csv", "id,email\n1,ada.quill@example.com\n").ok("cellveil init t.csv --version-column key_version");
    assert!(folder.ok("cellveil protect t.csv").out.starts_with("id,email,key_version\n"));
    folder.write("cellveil.toml", folder.text("cellveil.toml").replace("\nversion_column", "\n# version_column"));
    folder.fails("cellveil protect t.csv", 4, "`version_column` was removed");
}
