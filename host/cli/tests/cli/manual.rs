//! The manual's commands run, in order, on the example files.

use crate::support::Folder;

const MANUAL: &str = include_str!("../../../../docs/cli.md");

#[test]
fn every_command_in_the_manual_works() {
    let folder = Folder::empty();
    folder.ok(&format!("cp -R '{}/../../examples/cli/.' .", env!("CARGO_MANIFEST_DIR")));
    let blocks: Vec<&str> = MANUAL.split("```sh\n").skip(1).map(|rest| rest.split_once("```").unwrap().0).collect();
    assert!(blocks.len() > 5);
    for block in blocks {
        folder.ok(&format!("unset CELLVEIL_KEY\n{block}"));
    }
}

#[test]
fn every_flag_is_in_the_manual() {
    let folder = Folder::empty();
    for command in
        ["init", "protect", "reveal", "reprotect", "verify", "search-tokens", "check", "upgrade", "sql views"]
    {
        let help = folder.ok(&format!("cellveil {command} -h")).out;
        for flag in help.split_whitespace().filter(|word| word.starts_with("--")) {
            assert!(MANUAL.contains(flag), "{command} {flag}");
        }
    }
}
