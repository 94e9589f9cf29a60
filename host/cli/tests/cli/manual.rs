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
