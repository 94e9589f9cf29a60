//! From nothing to a protected file in two commands.

use serde_json::Value;

use crate::support::Folder;

const CUSTOMERS: &str = include_str!("../../../../examples/cli/customers.csv");

/// Each protected column with its policy.
fn policies(folder: &Folder, arguments: &str) -> String {
    let report: Value = serde_json::from_str(&folder.ok(&format!("cellveil init --json {arguments}")).out).unwrap();
    let pair = |column: &Value| format!("{}={}", column["column"], column["policy"]).replace('"', "");
    report["columns"].as_array().unwrap().iter().map(pair).collect::<Vec<_>>().join(" ")
}

#[test]
fn writes_a_pinned_policy_file_shows_no_value_and_overwrites_nothing() {
    let folder = Folder::empty();
    let said = folder.write("customers.csv", CUSTOMERS).ok("cellveil init customers.csv");
    insta::assert_snapshot!(said.out);
    let config = folder.text("cellveil.toml");
    assert!(!folder.ok("cellveil check").out.contains("not pinned"));

    let safe = folder.round_trip_text("customers.csv", CUSTOMERS, "");
    for row in csv::Reader::from_reader(CUSTOMERS.as_bytes()).records() {
        for cell in row.unwrap().iter().skip(1).take(8).filter(|cell| cell.len() > 5) {
            assert!([&said.out, &said.err, &config, &safe].iter().all(|text| !text.contains(cell)), "{cell}");
        }
    }
    folder.ok("cellveil reveal --masked safe-customers.csv");
    folder.fails("cellveil init customers.csv", 2, "exists already");

    folder.ok("rm cellveil.toml; cellveil init customers.csv");
    assert_eq!(folder.text("cellveil.toml"), config, "the key is used again, not replaced");
}

#[test]
fn recognises_columns_by_their_values_alone() {
    let folder = Folder::empty();
    let rows = CUSTOMERS.split_once('\n').unwrap().1;
    folder.write("t.csv", rows).fails("cellveil init t.csv", 1, "--no-header");
    assert_eq!(
        policies(&folder, "t.csv --no-header"),
        "2=name 3=email 4=phone 5=card 6=national_id 8=address 9=free_text"
    );
}

#[test]
fn leaves_look_alikes_alone() {
    let folder = Folder::empty();
    let header = "product_name,email_verified,card_type,address_id,has_phone,created,total,order_no,Nachname,Street 1";
    folder.write("t.csv", format!("{header}\nDesk,true,visa,17,no,2024-01-31,1234.50,1234567890123,Weber,Ring\n"));
    assert_eq!(policies(&folder, "t.csv"), "Nachname=name Street 1=address");
}

#[test]
fn policies_take_what_comes_after_the_sample() {
    let folder = Folder::empty();
    let usual = "Anna Smith,anna@example.com,4111111111111111,1980-02-29,555-010-1234\n".repeat(12_000);
    let table = format!(
        "name,email,card,dob,phone\n{usual}Li,a@b.co,on file,1899-12-31,7\n王小明,иван@пример.рф,,,12 ext. 3\n"
    );
    folder.write("t.csv", &table);
    assert_eq!(policies(&folder, "t.csv"), "name=name email=email card=card_text dob=birth_date_any_year phone=phone");
    folder.round_trip("t.csv", table, "");
}

#[test]
fn settles_the_date_format_or_asks() {
    let folder = Folder::empty();
    folder.write("t.csv", "id;dob\n1;01/02/1980\n").fails("cellveil init t.csv", 1, "--date-format DD/MM/YYYY");
    let table = "id;dob\n1;01/02/1980\n2;N/A\n3;31/12/1975\n";
    assert_eq!(policies(folder.write("t.csv", table), "t.csv"), "dob=birth_date");
    assert!(folder.round_trip_text("t.csv", table, "").contains("N/A"));
}

#[test]
fn finds_nested_fields_and_hides_keys_that_are_data() {
    let folder = Folder::empty();
    let record = r#"{"user":{"firstName":"Anna","phone":5550101234},"seen":{"anna@example.com":{"n":3}},"id":1}"#;
    folder.write("t.jsonl", record);
    assert_eq!(policies(&folder, "t.jsonl"), "user.firstName=name user.phone=phone_integer");
    assert!(!folder.text("cellveil.toml").contains("anna@"));
    folder.round_trip("t.jsonl", record, "");
}

#[test]
fn file_that_cannot_be_protected_leaves_no_key_and_the_next_command_has_the_flags() {
    let folder = Folder::empty();
    folder.write("my file.csv", b"Export\n\nid;name\n1;Jos\xe9\n").fails(
        "cellveil init 'my file.csv'",
        1,
        "--encoding",
    );
    let said = folder.ok("cellveil init 'my file.csv' --encoding windows-1252").out;
    folder.ok(said.lines().last().unwrap());
    assert!(folder.bytes("safe-my file.csv").starts_with(b"Export\n\nid;name\n1;"));
}

#[test]
fn says_that_it_may_have_missed_a_column_that_comes_late() {
    let (early, late) = ("{\"id\":1,\"ssn\":null}\n", "{\"id\":2,\"ssn\":\"123-45-6789\"}\n");
    for (rows, is_noted) in [(9_000, false), (10_000, true)] {
        let folder = Folder::empty();
        let said = folder.write("t.jsonl", early.repeat(rows) + late).ok("cellveil init t.jsonl").out;
        assert_eq!((said.contains("may be missing here"), said.contains("ssn")), (is_noted, !is_noted));
    }
}
