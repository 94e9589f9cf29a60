//! `key`, `check` and `search-tokens` over the life of a key.

use crate::support::{Folder, utf16};

const CONFIG: &str = r#"
[keys]
main = "{{secrets/dev/main}}"
[policies]
fixed = { method = "ff1", format = "digits", key = "main" }
moving = { method = "ff1", format = "digits", key = "main", key_version = "prefix" }
siv = { method = "siv", key = "main" }
[columns]
a = "fixed"
b = "moving"
c = "siv"
"#;
const KEY_FILE: &str = ".cellveil/secrets/dev/main";
const TABLE: &str = "a,b,c\n5550101234,5550101234,5550101234\n";

fn with_key() -> Folder {
    let folder = Folder::empty();
    folder.write("cellveil.toml", CONFIG).ok("cellveil key new; cellveil check --pin");
    folder
}

#[test]
fn new_key_is_private_ignored_by_git_and_never_overwritten() {
    let folder = with_key();
    let key = folder.bytes(KEY_FILE);
    assert_eq!(folder.mode(KEY_FILE), 0o600);
    folder.fails("cellveil key new main", 4, "never overwritten");
    folder.write("t.csv", TABLE).fails(&format!("cellveil protect t.csv -o {KEY_FILE}"), 2, "or a key");
    assert_eq!(folder.bytes(KEY_FILE), key);
    assert_eq!(folder.ok("git init -q . && git ls-files --others --exclude-standard").out, "cellveil.toml\nt.csv\n");
}

#[test]
fn typed_path_starts_from_the_current_folder() {
    let folder = with_key();
    folder.ok(
        "mkdir sub; cd sub; cellveil key new file:k --config ../cellveil.toml; CELLVEIL_KEY=$(cat k) cellveil check",
    );
}

#[test]
fn rotation_keeps_old_tokens_and_reprotect_moves_them_forward() {
    let folder = with_key();
    let old = folder.round_trip_text("t.csv", TABLE, "");
    folder.ok("cellveil key rotate; cellveil check --pin");
    assert_eq!(folder.ok("cellveil reveal safe-t.csv").out, TABLE);

    let new = folder.ok("cellveil protect t.csv").out;
    assert_eq!(folder.ok("cellveil reprotect safe-t.csv").out, new);
    let cells = |table: &str| table.lines().nth(1).unwrap().split(',').map(str::to_owned).collect::<Vec<_>>();
    let (old, new) = (cells(&old), cells(&new));
    assert!(old[0] == new[0] && new[1].starts_with("v2_"));
    assert_eq!(folder.token("siv", "5550101234\r\n"), format!("{}\n{}", old[2], new[2]));

    assert!(folder.ok("cellveil key disable main 1").err.contains("warning"));
    assert!(folder.ok("cellveil key list").out.contains("disabled"));
    folder.fails("cellveil reveal safe-t.csv --only c --on-error null", 4, "disabled");
    folder.fails("cellveil key disable main 2", 4, "primary");
    assert_eq!(folder.ok("cellveil key enable main 1; cellveil reveal safe-t.csv").out, TABLE);
}

#[test]
fn swapped_key_or_edited_policy_is_refused_and_not_pinned_over() {
    for change in [format!("rm {KEY_FILE}; cellveil key new"), "sed -i.old s/digits/alnum/ cellveil.toml".to_owned()] {
        let folder = with_key();
        folder.round_trip("t.csv", TABLE, "");
        folder.ok(&change);
        let config = folder.text("cellveil.toml");
        for script in ["cellveil reveal safe-t.csv -o out.csv", "cellveil check", "cellveil check --pin"] {
            folder.fails(script, 4, "check");
        }
        assert_eq!(folder.text("cellveil.toml"), config);
    }
}

#[test]
fn pin_adds_its_lines_and_changes_no_other_byte() {
    let layout = "# top\n[policies]\ninline = {method='siv'<, check = \"#\"> }  # why\n\
        dotted.method = 'gcm' # one\n<dotted.check = \"#\"\n>\n\
        [policies.'odd.name']   # two\n  method = 'ff1'\n  format   =   'digits' # three\n<  check = \"#\"\n>\
        # four\n[policies.'odd.name'.mask]\nshow_last = 4";
    let folder = Folder::empty();
    for (mark, newline) in [("", "\n"), ("\u{feff}", "\r\n")] {
        let layout = mark.to_owned() + &layout.replace('\n', newline);
        let before: String = layout.split(['<', '>']).step_by(2).collect();
        folder.write("cellveil.toml", &before).ok("cellveil check --pin");
        let after = folder.text("cellveil.toml");
        let mut pieces = after.split("check = \"");
        let first = pieces.next().unwrap().to_owned();
        assert_eq!(
            pieces.fold(first, |text, piece| text + "check = \"#" + &piece[8..]),
            layout.replace(['<', '>'], "")
        );
        assert!(!folder.ok("cellveil check --pin").err.contains("wrote"));

        let in_utf16 =
            |text: &str| utf16(&format!("\u{feff}{}", text.trim_start_matches('\u{feff}')), u16::to_le_bytes);
        folder.write("cellveil.toml", in_utf16(&before)).ok("cellveil check --pin");
        assert_eq!(folder.bytes("cellveil.toml"), in_utf16(&after));
    }
}

fn strict_with_key() -> Folder {
    let folder = Folder::empty();
    folder.write("cellveil.toml", format!("version = 2{CONFIG}")).ok("cellveil key new; cellveil check --pin");
    folder
}

#[test]
fn rotation_names_the_policies_that_stay_behind_and_version_2_pins_again() {
    for (folder, pins) in [(with_key(), false), (strict_with_key(), true)] {
        let before = folder.text("cellveil.toml");
        let said = folder.ok("cellveil key rotate --quiet").err;
        assert!(said.contains("\"fixed\"") && !said.contains("\"moving\"") && !said.contains("\"siv\""), "{said}");
        assert_eq!(folder.text("cellveil.toml") != before, pins);
        let json = folder.ok(&format!("cellveil key rotate file:{KEY_FILE} --json")).out;
        assert!(json.contains(r#""not_following":["fixed"]"#), "{json}");
        assert_eq!(folder.ok("cellveil check --pin").err.contains("wrote"), !pins);
    }
}

#[test]
fn reprotect_counts_only_what_moved_and_owns_up_to_what_could_not() {
    let (lax, strict) = (with_key(), strict_with_key());
    for folder in [&lax, &strict] {
        folder.round_trip("t.csv", TABLE, "");
        assert!(folder.ok("cellveil reprotect safe-t.csv").err.contains("reprotected 0 cells"));
        folder.ok("cellveil key rotate; cellveil reveal safe-t.csv | cmp - t.csv");
    }
    let said = lax.ok("cellveil reprotect safe-t.csv").err;
    assert!(said.contains("reprotected 2 cells") && said.contains("warning: column \"a\""), "{said}");

    strict.fails("cellveil reprotect safe-t.csv -o safe-t.csv", 3, "stay under key version 1");
    strict.fails("cellveil reprotect safe-t.csv --to a=fixed", 3, "stay under key version 1");
    strict.fails("cellveil reprotect safe-t.csv --to d=fixed", 2, "--to names");
    assert!(strict.ok("cellveil reprotect safe-t.csv -o safe-t.csv --only b,c").err.contains("reprotected 2 cells"));
    assert!(strict.ok("cellveil reprotect safe-t.csv -o safe-t.csv --to a=moving").err.contains("reprotected 1 cell "));
    strict.fails("cellveil reveal safe-t.csv", 4, "policy \"moving\"");
    strict.ok("cellveil key disable main 1; cellveil reveal safe-t.csv --column a=moving | cmp - t.csv");
}
