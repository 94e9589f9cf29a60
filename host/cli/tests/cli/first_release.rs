//! What the first release wrote and offered.

use serde_json::Value;

use crate::support::Folder;

fn golden() -> Folder {
    let folder = Folder::empty();
    folder.ok(&format!("cp '{}'/../../tests/cli/golden/first-release/* .", env!("CARGO_MANIFEST_DIR")));
    folder
}

#[test]
fn its_files_open_and_its_tokens_are_made_again() {
    let folder = golden();
    let files = folder.list(".");
    for extension in ["csv", "jsonl"] {
        folder.ok(&format!(
            "cellveil reveal tokens.{extension} | cmp - values.{extension}
            cellveil reveal tokens.{extension} --only note -o expected
            cellveil protect values.{extension} -o again --only name,email,code,born,salary,city
            cmp expected again; rm expected again"
        ));
    }
    folder.ok("cp cellveil.toml before; cellveil check --pin; cmp before cellveil.toml; rm before");
    assert_eq!(folder.list("."), files);
}

#[test]
fn its_files_open_after_an_upgrade() {
    golden().ok("cellveil upgrade values.csv values.jsonl
        cellveil reveal tokens.csv | cmp - values.csv
        cellveil reprotect tokens.jsonl -o moved.jsonl; cellveil reveal moved.jsonl | cmp - values.jsonl");
}

#[test]
fn its_commands_flags_and_summary_are_still_there() {
    let folder = golden();
    for (command, flags) in folder.text("flags.txt").lines().map(|line| line.split_once(':').unwrap()) {
        let help = folder.ok(&format!("cellveil {command} -h")).out.replace(',', " ");
        for flag in flags.split_whitespace() {
            assert!(help.split_whitespace().any(|word| word == flag), "{command} {flag}");
        }
    }
    let parse = |text: &str| serde_json::from_str::<Value>(text).unwrap();
    let (old, new) = (parse(&folder.text("summary.json")), folder.ok("cellveil protect values.csv -o safe.csv --json"));
    for member in ["action", "files", "rows", "columns"] {
        assert_eq!(parse(&new.out)[member], old[member]);
    }
}
