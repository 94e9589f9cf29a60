//! Which columns a run works on: under version 2 of the policy file, and where version 1 has gained a note.

use crate::support::Folder;

const PEOPLE: &str = "id,Name,phone\n1,Ada Quill,555-010-1234\n";
const ORDERS: &str = "order_no,buyer_phone\n7,555-010-1234\n";

#[test]
fn column_that_is_neither_ruled_nor_readable_stops_the_run() {
    let folder = Folder::strict("readable = ['id']", "name = 'text'");
    folder.write("t.csv", PEOPLE).write("t.jsonl", "{\"id\":1,\"name\":\"Ada\"}\n{\"phone\":\"555-010-1234\"}\n");
    for script in ["t.csv", "t.csv -o out.csv --on-error null", "t.csv -o t.csv --only name", "t.jsonl -o out.jsonl"] {
        let outcome = folder.fails(&format!("cellveil protect {script}"), 1, "\"phone\"");
        assert!(outcome.out.is_empty() && outcome.err.contains("--readable"), "{}", outcome.err);
    }
    assert!(folder.round_trip_text("t.csv", PEOPLE, "--readable phone").contains("555-010-1234"));
    assert!(!folder.round_trip_text("t.csv", PEOPLE, "--column phone=digits").contains("555-010-1234"));
    folder.fails("cellveil protect t.csv --readable phone --column fone=digits", 2, "fone");
}

#[test]
fn new_column_in_a_late_part_or_in_a_folder_name_leaves_nothing_behind() {
    let folder = Folder::strict("readable = ['id']", "name = 'text'\nphone = 'digits'");
    for part in 0..9 {
        folder.write(&format!("in/part-{part}.csv"), PEOPLE);
    }
    folder.write("in/part-9.csv", "id,name,ssn\n1,Ada Quill,900-12-3456\n");
    for output in ["out", "in"] {
        assert!(folder.fails(&format!("cellveil protect in -o {output}"), 1, "\"ssn\"").err.contains("part-9.csv"));
    }
    assert_eq!(folder.text("in/part-0.csv"), PEOPLE);

    folder.write("by/city=Oslo/part-0.csv", PEOPLE).fails("cellveil protect by -o out", 1, "\"city\"");
    folder.fails("cellveil protect by -o out --column c*=text", 3, "partition column");
    folder.ok("cellveil protect by -o out --readable city");
}

#[test]
fn one_policy_file_serves_files_and_tables_whose_like_columns_join() {
    let rules = "name = 'text'\n'*phone' = 'digits'\n[tables.orders]\nreadable = ['order_no']";
    let folder = Folder::strict("readable = ['id']", rules);
    let token = folder.token("digits", "555-010-1234");
    assert!(folder.round_trip_text("people.csv", PEOPLE, "").contains(&token));
    assert!(folder.round_trip_text("orders.csv", ORDERS, "--table orders").contains(&token));
    folder.fails("cellveil protect orders.csv", 1, "[tables]");
    assert_ne!(folder.run("cellveil protect orders.csv --table order").code, 0);
    assert!(
        !folder.round_trip_text("orders.csv", ORDERS, "--table orders --context buyer_phone=order_no").contains(&token)
    );

    let summary = folder.ok("cellveil protect orders.csv -o safe.csv --table orders --json").out;
    assert!(summary.contains(r#""column":"buyer_phone""#) && summary.contains(r#""policy":"digits""#), "{summary}");
    Folder::with("name = 'text'").fails("cellveil protect - --table orders", 2, "version 2");
}

#[test]
fn folder_whose_older_parts_lack_a_column_just_works() {
    let rules = "name = 'text'\nphone = 'digits'";
    for (folder, code) in [(Folder::with(rules), 1), (Folder::strict("readable = ['id']", rules), 2)] {
        folder.write("in/a.csv", "id,name\n1,Ada Quill\n").write("in/b.csv", PEOPLE).write("in/c.csv", "id\n1\n");
        folder.ok("cellveil protect in -o all; cellveil reveal all -o back; diff -r in back");
        assert_eq!(folder.run("grep -r -e Quill -e 555-010-1234 all").code, 1);
        folder.ok("cellveil protect in -o some --only phone; ! grep -r 555-010-1234 some");
        folder.fails("cellveil protect in -o out --column fax=digits", code, "fax");
    }
}

#[test]
fn version_1_does_not_take_a_misspelt_or_headless_part_for_an_older_one() {
    let folder = Folder::with("name = 'text'\nphone = 'digits'");
    folder.write("in/a.csv", PEOPLE).write("in/b.csv", "id,name,phones\n1,Ada Quill,555-010-1234\n");
    folder.fails("cellveil protect in -o out", 1, "did you mean \"phones\"");
    let outcome =
        folder.write("in/b.csv", "1,Ada Quill,555-010-1234\n").fails("cellveil protect in -o out", 1, "b.csv");
    assert!(!outcome.err.contains("Quill"));
}

#[test]
fn version_1_names_what_it_leaves_readable_and_likely_null_markers() {
    let folder = Folder::with("name = 'text'");
    folder.write("t.csv", "id,name,ssn\n1,NULL,900-12-3456\n");
    folder.write("t.jsonl", "{\"name\":\"\\\\N\",\"ssn\":1,\"ada@example.org\":2}\n");
    let notes = folder.ok("cellveil protect t.csv").err;
    assert!(notes.contains("left readable: \"id\", \"ssn\";") && notes.contains("read NULL"), "{notes}");
    let notes = folder.ok("cellveil protect t.jsonl").err;
    assert!(notes.contains("\"ssn\"") && notes.contains("read \\N") && !notes.contains("ada@"), "{notes}");
    let notes = folder.ok("cellveil protect t.csv --readable id --readable ssn --null-value NULL").err;
    assert!(!notes.contains("note"), "{notes}");
}

#[test]
fn null_markers_and_empty_cells_stay() {
    let folder = Folder::strict("null_values = ['NULL']", "a = 'text'\nb = { policy = 'date', null_values = ['-'] }");
    let table = "a,b\nNULL,-\n,NULL\n\\N,\n";
    assert_eq!(folder.round_trip_text("t.csv", table, r"--null-value '\N'"), table);
}

#[test]
fn values_inside_a_cell_get_the_tokens_that_they_would_get_alone() {
    let rules = "list = { policy = 'digits', split = ';' }\narray = { policy = 'digits', split = 'postgres' }\n\
        'owner.phone' = 'digits'\n'owner.name' = { policy = 'gcm', context = 'id' }";
    let folder = Folder::strict("readable = ['id', 'owner.vip']\nnull_values = ['NULL']", rules);
    let table = "id,list,array,owner\n1,5550101234;5550109876,\"{5550101234,NULL}\",\
        \"{\"\"phone\"\": \"\"5550101234\"\", \"\"name\"\": \"\"Ada\"\", \"\"vip\"\": true}\"\n2,,{},NULL\n";
    let safe = folder.round_trip_text("t.csv", table, "");
    let (one, other) = (folder.token("digits", "5550101234"), folder.token("digits", "5550109876"));
    assert!(safe.contains(&format!("1,{one};{other},\"{{{one},NULL}}\",\"{{\"\"phone\"\": \"\"{one}\"\"")), "{safe}");
    assert!(!safe.contains("\"Ada\"") && safe.ends_with("\"\"vip\"\": true}\"\n2,,{},NULL\n"), "{safe}");
    folder.fails("cellveil protect safe-t.csv --only owner.phone", 1, "protected already");
    folder.ok("cellveil reprotect safe-t.csv -o safe-t.csv; cellveil reveal safe-t.csv | cmp - t.csv");
}

#[test]
fn cell_with_parts_that_is_protected_as_one_value_gets_a_note() {
    let folder = Folder::with("array = 'text'\nwhole = 'siv'");
    folder.write("t.csv", "array,whole,cc\n\"{ada,NULL}\",\"{ada,NULL}\",ada@example.org;bo@example.org\n");
    let notes = folder.ok("cellveil protect t.csv --column 'cc={method=\"ff1\",format=\"email\"}'").err;
    assert!(
        notes.contains("\"array\" has cells that look like JSON or an array") && !notes.contains("whole"),
        "{notes}"
    );
    assert!(notes.contains("\"cc\" has cells that look like a list"), "{notes}");
}

#[test]
fn column_without_a_name_passes_while_it_is_blank() {
    let folder = Folder::strict("readable = ['id']", "name = { policy = 'text', context = 'id' }");
    assert!(!folder.round_trip_text("t.csv", ",id,name,\n,1,Ada Quill,\n,2,Bo,\"\"\n", "").contains("Quill"));
    folder.write("t.csv", "id,name,\n1,Ada Quill,\n2,Bo,900-12-3456\n").fails(
        "cellveil protect t.csv",
        1,
        "position 3",
    );
    folder.ok(
        "cellveil protect t.csv --readable ''; sed -i \"s/'id']/'id', '']/\" cellveil.toml; cellveil protect t.csv",
    );
}
