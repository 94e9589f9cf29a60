//! `upgrade`, and `check` on a file of version 2.

use crate::support::{Folder, utf16};

const FIRST: &str = r#"# Our policies.

null_values = ["N/A"] # from the export
[keys]
main = "file:main.key"

[policies]
id = { method = "ff1", format = "digits", key = "main" } # inline
moving.method = "siv"
moving.key = "main"

# Names.
[policies.name]
  method = "ff1"
  format = "text"
  key = "main"

[columns]
ssn = "id"
"score*" = "moving"
Name = "name"
name = "moving"
note = { policy = "moving", context = "id" }
"#;
const TABLE: &str =
    "id,ssn,score*,score_2,Name,name,note,mobile\n7,012-34-5678,high,low,Tamsin,Quill,N/A,555-010-1234\n";

fn protected_by_version_1() -> Folder {
    let folder = Folder::empty();
    folder.write("cellveil.toml", FIRST).ok("cellveil key new; cellveil check --pin");
    folder.round_trip("t.csv", TABLE, "");
    folder
}

#[test]
fn keeps_comments_tokens_and_the_meaning_of_names() {
    let folder = protected_by_version_1();
    let said = folder.ok("cellveil upgrade t.csv");
    assert!(said.out.contains("Added to `readable`: id, score_2, mobile") && said.out.contains("no longer join"));
    assert!(said.err.contains("\"mobile\" looks sensitive"), "{}", said.err);

    let config = folder.text("cellveil.toml");
    let mut parts = config.split("check = \"");
    let first = parts.next().unwrap().to_owned();
    insta::assert_snapshot!(parts.fold(first, |text, part| text + "check = \"…" + &part[part.find('"').unwrap()..]));
    assert_eq!(folder.ok("cellveil reveal safe-t.csv").out, TABLE);
    assert_eq!(folder.ok("cellveil protect t.csv").out, folder.text("safe-t.csv"));
    assert!(!folder.ok("cellveil check").out.contains("not pinned"));

    assert!(folder.ok("cellveil upgrade t.csv").out.contains("was not changed"));
    assert_eq!(folder.text("cellveil.toml"), config);
    folder.write("more.csv", "ssn,branch\n123-45-6789,north\n").fails("cellveil protect more.csv", 1, "branch");
    folder.ok("cellveil upgrade more.csv; cellveil protect more.csv");
}

#[test]
fn verifies_the_old_checks_and_does_without_a_key() {
    let folder = protected_by_version_1();
    let config = folder.text("cellveil.toml");
    folder.ok("mv main.key right.key; cellveil key new");
    folder.fails("cellveil upgrade t.csv", 4, "does not match");
    folder.fails("cellveil upgrade t.csv absent.csv", 5, "absent.csv");
    assert_eq!(folder.text("cellveil.toml"), config);

    assert!(folder.ok("rm main.key; cellveil upgrade t.csv").err.contains("keep their old checks"));
    folder.ok("cellveil key new");
    folder.fails("cellveil protect t.csv", 4, "does not match");
    assert_eq!(folder.ok("mv right.key main.key; cellveil reveal safe-t.csv").out, TABLE);
}

#[test]
fn json_member_named_key_stays_a_member() {
    let record = "{\"api\":{\"key\":\"abcdef123\",\"scope\":\"all\"},\"tags\":{\"Key\":\"ghijkl456\"}}\n";
    for files in ["t.jsonl", ""] {
        let folder = Folder::with("api.key = \"text\"\n\"tags.key\" = { policy = \"siv\" }");
        let safe = folder.round_trip_text("t.jsonl", record, "");
        folder.ok(&format!("cellveil upgrade {files}; cellveil upgrade safe-t.jsonl"));
        assert_eq!(folder.ok("cellveil protect t.jsonl").out, safe);
        assert_eq!(folder.ok("cellveil reveal safe-t.jsonl").out, record);
    }
}

#[test]
fn rule_for_json_keys_or_with_a_star_never_becomes_readable() {
    let members = "{\"to\":{\"u17\":{\"mail\":\"ada.quill\"}}}\n{\"to\":{\"u52\":{\"mail\":\"ada.quill\"}}}\n";
    let cases = [
        ("to.key", "{\"to\":{\"ada.quill@example.org\":\"viewer\"}}\n"),
        ("to.key", "{\"to\":{\"quill\":\"viewer\"}}\n"),
        ("to.*.mail", members),
        ("to.*.mail", "{\"to\":{\"boss\":{\"mail\":\"ada.quill\"}}}\n"),
    ];
    for (rule, records) in cases {
        let folder = Folder::with(&format!("'{rule}' = 'siv'"));
        let before = folder.write("t.jsonl", records).run("cellveil protect t.jsonl");
        folder.ok("cellveil upgrade t.jsonl");
        let safe = folder.round_trip_text("t.jsonl", records, "");
        assert!(!safe.contains("quill") && (before.code != 0 || before.out == safe), "{safe}");
        assert!(!folder.text("cellveil.toml").contains("quill"));
    }
    for (rule, records) in [cases[0], cases[2]] {
        let folder = Folder::with(&format!("'{rule}' = 'siv'"));
        assert!(folder.write("t.jsonl", records).ok("cellveil upgrade").err.contains(&format!("write '{rule}'")));
        folder.fails("cellveil upgrade t.jsonl", 3, &format!("write the rule as '{rule}'"));
        folder.fails("cellveil protect t.jsonl", 1, "no rule");
    }
}

#[test]
fn init_keeps_keys_that_have_a_rule_out_of_the_policy_file() {
    let folder = Folder::strict("", "'to.key' = 'siv'");
    folder.write("t.jsonl", "{\"to\":{\"quill\":\"viewer\"}}\n").ok("cellveil init --add t.jsonl");
    assert!(
        !folder.text("cellveil.toml").contains("quill") && !folder.ok("cellveil protect t.jsonl").out.contains("quill")
    );
}

#[test]
fn json_cell_beside_a_column_named_like_its_field_stays_readable() {
    let (folder, table) = (Folder::with("'a.b' = 'siv'"), "a.b,a\nquill,\"{\"\"b\"\":\"\"kept\"\"}\"\n");
    let safe = folder.round_trip_text("t.csv", table, "");
    assert_eq!(folder.ok("cellveil upgrade t.csv >&2; cellveil protect t.csv").out, safe);
    assert_eq!(folder.ok("cellveil reveal safe-t.csv").out, table);
}

#[test]
fn takes_every_layout_and_encoding() {
    let layouts = [
        "",
        "version = 1",
        "\u{feff}# note\r\n[policies.a]\r\nmethod = 'siv'\r\n[policies.a.mask]\r\nshow_last = 1\r\n[columns]\r\nx = 'a'",
        "policies = { a.method = 'siv', b = { method = 'gcm', edition = 1 } }\ncolumns = { x = 'a' }",
        "policies.a.method = 'siv' # one\ncolumns.x = 'a'\n",
    ];
    let folder = Folder::empty();
    folder.write("t.csv", "x,y\nvalue,1\n");
    let in_utf16 = utf16(layouts[2], u16::to_le_bytes);
    for layout in layouts.map(str::as_bytes).into_iter().chain([&in_utf16[..]]) {
        let protect = "cellveil protect t.csv --column y=nbr";
        let before = folder.write("cellveil.toml", layout).ok(protect).out;
        assert_eq!(folder.ok(&format!("cellveil upgrade t.csv >&2; {protect}")).out, before);
        folder
            .write("new.csv", "x,ssn,z\nvalue,123-45-6789,1\n")
            .ok("cellveil init --add new.csv; cellveil protect new.csv");
    }
}

#[test]
fn check_pins_new_rules_and_refuses_edited_ones() {
    let folder = protected_by_version_1();
    folder.ok("cellveil upgrade t.csv; printf '[tables.old]\\ncolumns = { tax = \"id\" }\\n' >> cellveil.toml");
    let listed = folder.ok("cellveil check").out;
    assert!(listed.contains("old: tax") && listed.contains("moving, context id") && listed.contains("not pinned"));
    assert!(!folder.ok("cellveil check --pin >&2; cellveil check").out.contains("not pinned"));

    let pinned = folder.text("cellveil.toml");
    for (old, new) in [("context = \"id\"", "context = \"mobile\""), ("tax = \"id\"", "")] {
        folder.write("cellveil.toml", pinned.replace(old, new));
        for command in ["cellveil check", "cellveil check --pin"] {
            folder.fails(command, 4, "cellveil check --pin --accept-rules");
        }
        folder.ok("cellveil check --pin --accept-rules; cellveil check");
    }
    let edited = pinned.replace("\"digits\"", "\"alnum\"").replace("tax = \"id\"", "");
    folder.write("cellveil.toml", &edited).fails("cellveil check --pin --accept-rules", 4, "does not match");
    assert_eq!(folder.text("cellveil.toml"), edited);
    folder.write("cellveil.toml", &pinned).ok("rm main.key; cellveil key new");
    folder.fails("cellveil check --pin --accept-rules", 4, "does not match");
}
