//! The record beside a text file.

use crate::support::Folder;

const TABLE: &str = "id,name,phone,born\n1,Ada Quill,555-010-1234,01/02/1990\n";
const RULES: &str = "name = 'text'\nphone = 'digits'\nborn = { policy = 'date', date_format = 'DD/MM/YYYY' }";
const RECORD: &str = ".records.cellveil/safe.csv.record";

fn protected() -> Folder {
    let folder = Folder::strict("readable = ['id']", RULES);
    folder.write("t.csv", TABLE).ok("cellveil protect t.csv -o safe.csv");
    folder
}

#[test]
fn protecting_twice_is_refused_however_the_file_has_been_moved() {
    let folder = protected();
    folder.ok("cp safe.csv copy.csv; gzip -k safe.csv; ln -s safe.csv link.csv; cellveil protect t.csv -o z.csv.gz");
    for input in ["safe.csv -o safe.csv", "copy.csv", "safe.csv.gz", "link.csv", "- < safe.csv", "z.csv.gz"] {
        let outcome = folder.fails(&format!("cellveil protect {input}"), 1, "protected already");
        assert!(outcome.out.is_empty() && outcome.err.contains("--ignore-record"));
    }
    folder.ok("cellveil protect safe.csv -o twice.csv --ignore-record; cellveil reveal twice.csv | cmp - safe.csv");
    folder.ok("cellveil protect t.csv -o safe.csv");
}

#[test]
fn json_and_the_parts_of_a_folder_have_records_too() {
    let folder = Folder::strict("readable = ['id']", "'phones.*' = 'digits'");
    folder.write("in/k=1/a.jsonl", "{\"id\":1,\"phones\":{\"secret-key\":\"555-010-1234\"}}\n");
    assert!(!folder.ok("cellveil protect in -o in --readable k").err.contains("note"));
    assert_eq!(folder.list("in/k=1"), [".records.cellveil", ".records.cellveil/a.jsonl.record", "a.jsonl"]);
    assert!(!folder.text("in/k=1/.records.cellveil/a.jsonl.record").contains("secret-key"));
    folder.fails("cellveil protect in -o in --readable k", 1, "protected already");
    assert!(!folder.ok("cellveil reveal in -o in --readable k; grep 555-010-1234 in/*/*").err.contains("note"));
    folder.fails("cellveil reveal in -o in --readable k", 1, "revealed already");
}

#[test]
fn revealing_under_other_settings_is_refused() {
    let folder = protected();
    let said = folder.fails("cellveil reveal safe.csv --column phone=text", 4, "policy \"digits\"").err;
    assert!(said.contains("--column phone=digits") && !said.contains("another key"), "{said}");
    folder.fails(&format!("CELLVEIL_KEY=hex:{} cellveil reveal safe.csv", "22".repeat(32)), 4, "another key");
    folder.fails("cellveil reveal safe.csv --context phone=id", 3, "without a context");
    folder.fails("cellveil reveal safe.csv --column id=integer", 1, "never protected");
    folder.fails("cellveil reveal safe.csv --encoding windows-1250", 2, "without --encoding");
    folder.ok("sed -i 's,DD/MM,MM/DD,' cellveil.toml");
    folder.fails("cellveil reveal safe.csv", 3, "date format");
}

#[test]
fn record_follows_runs_on_some_columns_and_never_digests_revealed_values() {
    let folder = Folder::strict("readable = ['id']", RULES);
    folder.write("t.csv", TABLE).ok("cellveil protect t.csv -o t.csv --only name");
    folder.fails("cellveil reveal t.csv", 1, "never protected");
    folder.ok("cellveil protect t.csv -o t.csv --only phone,born; cellveil reveal t.csv -o t.csv --only phone");
    let record = folder.text(".records.cellveil/t.csv.record");
    assert!(!record.contains("digest") && !record.contains("head"), "{record}");
    folder.fails("cellveil reveal t.csv --only phone", 1, "has been revealed");
    folder.fails("cellveil protect t.csv", 1, "protected already");
    folder.ok("cellveil reveal t.csv -o m.csv --only name --masked");
    folder.fails("cellveil reveal m.csv --only name", 1, "masked values");

    folder.ok("cellveil reveal t.csv -o t.csv --only name,born");
    let record = folder.text(".records.cellveil/t.csv.record");
    assert!(folder.text("t.csv") == TABLE && !record.contains("digest") && !record.contains("bytes"), "{record}");
}

#[test]
fn revealing_in_place_twice_is_refused() {
    let folder = protected();
    for name in ["safe.csv", "elsewhere/safe.csv"] {
        folder.ok("mkdir -p elsewhere; cellveil protect t.csv -o safe.csv; cp safe.csv elsewhere");
        let reveal = format!("cellveil reveal {name} -o {name}");
        folder.ok(&format!("{reveal} --ignore-record"));
        folder.fails(&reveal, 1, "revealed already");
        assert_eq!(folder.text(name), TABLE);
        assert!(!folder.ok(&format!("cellveil protect {name} -o {name}; {reveal}")).err.contains("note"));
        assert_eq!(folder.text(name), TABLE);
    }
    folder.ok("cellveil protect t.csv -o safe.csv; cellveil reveal safe.csv -o back.csv");
    assert!(!folder.path(".records.cellveil/back.csv.record").exists());
}

#[test]
fn data_without_a_record_is_not_replaced_unless_it_has_no_cell_to_scramble() {
    let folder = protected();
    folder.ok("cellveil reveal safe.csv -o back.csv");
    for command in ["reveal", "reprotect"] {
        folder.fails(&format!("cellveil {command} back.csv -o back.csv"), 1, "would scramble");
        assert_eq!(folder.text("back.csv"), TABLE);
    }
    folder.write("in/a.csv", TABLE).write("in/empty.csv", "id,name,phone,born\n1,,,\n");
    folder.ok("cellveil protect in -o in; cellveil reveal in -o in; cmp in/a.csv t.csv");
}

#[test]
fn rows_added_to_a_protected_file_do_not_get_the_old_ones_protected_twice() {
    let folder = protected();
    folder.ok("tail -n 1 t.csv >> safe.csv");
    folder.fails("cellveil protect safe.csv -o safe.csv", 1, "first rows are protected already");
    assert!(folder.ok("cellveil reveal safe.csv").err.contains("first rows only"));
    folder.ok("cellveil protect safe.csv --ignore-record");
}

#[test]
fn part_without_a_record_among_others_is_named() {
    let folder = protected();
    folder.write("in/a.csv", TABLE).ok("cellveil protect in -o in; cp t.csv in/late.csv");
    assert!(folder.ok("cellveil reveal in -qo back").err.contains("1 file, such as in/late.csv"));
    assert_eq!(folder.ok("rm -r in/.records.cellveil; cellveil reveal in -qo again").err, "");
}

#[test]
fn unknown_table_is_bad_usage() {
    protected().fails("cellveil protect t.csv --table nope", 2, "no table \"nope\"");
}

#[test]
fn missing_stale_or_damaged_record_locks_nobody_out() {
    let changes = [
        (format!("rm {RECORD}"), "has no record"),
        (format!("echo nonsense > {RECORD}"), "is damaged"),
        (format!("sed -i s/DD.MM/MM.DD/ {RECORD}"), "has been edited"),
        ("sed -i s/^1/2/ safe.csv t.csv".to_owned(), "other contents"),
    ];
    for (change, note) in changes {
        let notes = protected().ok(&format!("{change}; cellveil reveal safe.csv | cmp - t.csv")).err;
        assert!(notes.contains(note), "{change}: {notes}");
    }
    protected().ok("cp t.csv safe.csv; cellveil protect safe.csv -o safe.csv");
}

#[test]
fn file_that_gets_no_token_does_not_make_its_original_pass_for_protected() {
    let folder = Folder::strict("", RULES);
    folder.write("t.csv", "name,phone\n,\n").ok("cellveil protect t.csv -o a.csv; cellveil protect t.csv -o b.csv");
}

#[test]
fn record_still_matches_after_a_rule_for_another_column() {
    let folder = protected();
    let config = folder.text("cellveil.toml").replace("readable = ['id']", "") + "id = 'integer'\nfax = 'digits'";
    let notes = folder.write("cellveil.toml", config).ok("cellveil reveal safe.csv | cmp - t.csv").err;
    assert!(notes.contains("left column \"id\" as it is"), "{notes}");
    folder.fails("cellveil reprotect safe.csv", 1, "never protected");
    folder.ok("cellveil protect safe.csv -o safe.csv --only id; cellveil reveal safe.csv | cmp - t.csv");
}

#[test]
fn version_1_honours_a_record_and_writes_none() {
    let folder = Folder::strict("readable = ['id']\nnull_values = ['NULL']", "phone = 'digits'\nnote = 'gcm'");
    folder.ok(
        "sed -i 's/method =/edition = 1, &/' cellveil.toml; sed '/^version/d; /^readable/d' cellveil.toml > 1.toml",
    );
    folder.write("t.csv", "id,phone,note\n1,555-010-1234,hello\n").ok("cellveil protect t.csv -o safe.csv");
    folder.fails("cellveil protect safe.csv --config 1.toml", 1, "protected already");
    folder.fails("cellveil reveal safe.csv --config 1.toml --column phone=text", 4, "policy \"digits\"");
    folder.ok(
        "cellveil reveal safe.csv --config 1.toml | cmp - t.csv; cellveil protect t.csv -o safe.csv --config 1.toml",
    );
    assert!(!folder.path(RECORD).exists());

    // Without a record, an authenticated token still shows what it is.
    assert!(folder.ok("cellveil protect safe.csv --config 1.toml --readable id").err.contains("token"));
    let outcome = folder.run("cellveil protect safe.csv --on-error null");
    assert!(outcome.code != 0 && outcome.err.contains("\"note\""), "{}", outcome.err);
}

#[test]
fn record_is_never_written_through_a_link() {
    let folder = protected();
    folder.write("precious", "mine").ok(&format!("ln -sf ../precious {RECORD}; cellveil protect t.csv -o safe.csv"));
    assert_eq!(folder.text("precious"), "mine");
    let script =
        "rm -r .records.cellveil; mkdir other; ln -s other .records.cellveil; cellveil protect t.csv -qo safe.csv";
    assert!(folder.ok(script).err.contains("has no record") && folder.list("other").is_empty());
}

#[test]
fn json_paths_are_found_in_the_record_whichever_rule_matches_them() {
    let folder = Folder::strict("readable = ['id']", "'*_phone' = 'digits'");
    folder.write("t.jsonl", "{\"id\":1234567,\"home_phone\":\"5550101234\",\"work_phone\":\"5550109876\"}\n");
    folder.ok("cellveil protect t.jsonl -o some.jsonl --only work_phone; cellveil protect t.jsonl -o all.jsonl");
    folder.fails("cellveil protect some.jsonl", 1, "protected already");
    folder.fails("cellveil reveal some.jsonl", 1, "never protected");
    folder.fails("cellveil reveal all.jsonl --column id=digits", 1, "never protected");
    folder.fails("cellveil reveal all.jsonl --column work_phone=text", 4, "policy \"digits\"");

    folder.ok("cellveil reveal all.jsonl -o part.jsonl --only home_phone");
    folder.fails("cellveil reveal part.jsonl --only home_phone", 1, "revealed already");
    folder.ok("cellveil reveal part.jsonl --only work_phone | cmp - t.jsonl");

    folder.ok("sed -i s/_phone/phone/ cellveil.toml");
    folder.fails("cellveil protect all.jsonl", 1, "protected already");
    assert!(!folder.ok("cellveil reveal all.jsonl | cmp - t.jsonl").err.contains("note"));
}

#[test]
fn reprotect_moves_a_column_to_edition_2_and_the_record_follows() {
    let folder = Folder::empty();
    let config = "version = 2\nreadable = ['id']\n[policies]\n\
        old = { method = 'ff1', format = 'digits', edition = 1 }\nnew = { method = 'ff1', format = 'digits' }\n\
        visit = { method = 'ff1', format = 'date_shift', max_days = 180 }\n\
        [columns]\naccount = 'old'\nseen = { policy = 'visit', context = 'id', date_format = 'DD/MM/YYYY' }";
    folder.write("cellveil.toml", config);
    let safe = folder.round_trip_text("t.csv", "id,account,seen\n1,0012345678,01/07/2024\n", "");
    assert!(safe.ends_with("/2024\n") && !safe.contains("01/07"), "{safe}");
    assert!(folder.ok("cellveil reprotect safe-t.csv -o safe-t.csv --to account=new").err.contains("1 cell "));
    assert!(folder.text("safe-t.csv").contains("\n1,00"));
    folder.fails("cellveil reveal safe-t.csv", 4, "policy \"new\"");
    folder.ok("cellveil reveal safe-t.csv --column account=new | cmp - t.csv");
}
