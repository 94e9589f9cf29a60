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
        "2=name 3=email 4=phone 5=card 6=national_id 7=birth_date 8=address 9=free_text"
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
fn finds_nested_fields_and_keys_that_are_data() {
    let folder = Folder::empty();
    let record = r#"{"user":{"firstName":"Anna","phone":5550101234},"seen":{"anna@example.com":{"n":3}},"for":{"anna@example.com":"viewer"},"id":1}"#;
    folder.write("t.jsonl", record);
    assert_eq!(
        policies(&folder, "t.jsonl"),
        "user.firstName=name user.phone=phone_integer seen.key=email for.key=email"
    );
    assert!(!folder.text("cellveil.toml").contains("anna@"));
    assert!(!folder.round_trip_text("t.jsonl", record, "").contains("anna@"));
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
fn finds_a_field_that_comes_late() {
    let (early, late) = ("{\"id\":1,\"ssn\":null}\n", "{\"id\":2,\"ssn\":\"123-45-6789\"}\n");
    assert_eq!(policies(Folder::empty().write("t.jsonl", early.repeat(11_000) + late), "t.jsonl"), "ssn=national_id");
}

#[test]
fn like_columns_of_several_files_share_a_policy_and_join() {
    let folder = Folder::empty();
    folder.write(
        "people.csv",
        "id,Email,user_name,card\n1,tq@example.org,tquill7,4111111111111111\n2,b@example.com,bpym22,\n",
    );
    folder.write(
        "orders.jsonl",
        "{\"no\":1,\"buyer\":{\"mail\":\"tq@example.org\"},\"by\":\"tquill7\"}\n{\"by\":\"bpym22\"}\n",
    );
    folder.write("late.csv", "email,paid_with_card\nb@example.com,4111111111111111\n,on file\n");
    assert_eq!(
        policies(&folder, "people.csv orders.jsonl late.csv"),
        "Email=email buyer.mail=email user_name=name by=name card=card_text paid_with_card=card_text"
    );
    let people = folder.ok("cellveil protect people.csv").out;
    let [orders, late] = ["orders.jsonl", "late.csv"].map(|name| folder.ok(&format!("cellveil protect {name}")).out);
    let tokens: Vec<&str> = people.lines().nth(1).unwrap().split(',').collect();
    assert!(
        orders.contains(tokens[1])
            && orders.contains(tokens[2])
            && late.contains(tokens[3])
            && !orders.contains("quill")
    );
}

#[test]
fn add_keeps_what_the_file_has_and_uses_its_policies() {
    let folder = Folder::empty();
    folder.write("a.csv", "id,email\n1,tq@example.org\n").fails("cellveil init --add a.csv", 2, "without --add");
    folder.ok("cellveil init a.csv; sed -i 's/^  \"id\",/  \"id\" # ours/; s/^email = .*/& # why/' cellveil.toml");
    let (before, safe) = (folder.text("cellveil.toml"), folder.ok("cellveil protect a.csv").out);

    let table = "id,email,reply_to,surname,total\n1,tq@example.org,tq@example.org,NULL,3\n2,,\\N,Pym,4\n";
    assert_eq!(policies(folder.write("b.csv", table), "--add b.csv"), "reply_to=email surname=name");
    let after = folder.text("cellveil.toml").replace("\"id\", #", "\"id\" #");
    let mut lines = after.lines();
    assert!(before.lines().filter(|line| !line.starts_with("check")).all(|old| lines.any(|new| new == old)), "{after}");
    assert_eq!(folder.ok("cellveil protect a.csv").out, safe);
    let token = safe.trim_end().rsplit(',').next().unwrap();
    assert!(folder.round_trip_text("b.csv", table, "").contains(&format!("{token},{token},NULL,3\n2,,\\N,")));
    assert!(!folder.ok("cellveil check").out.contains("not pinned"));
    assert!(folder.ok("cellveil init --add a.csv b.csv").out.contains("every column already"));

    folder.ok("printf '[tables.old]\\ncolumns = { \"*_ref\" = \"name\" }\\n' >> cellveil.toml");
    folder.write("c.csv", "id,old_ref\n1,x\n").fails("cellveil init --add c.csv", 3, "only the table \"old\"");
    Folder::with("").write("a.csv", "id\n1\n").fails("cellveil init --add a.csv", 2, "cellveil upgrade");
}

#[test]
fn finds_null_markers_in_any_column_and_row() {
    let folder = Folder::empty();
    let table =
        format!("name,notes,country\n{}NULL,\\N,NA\nNone,ask,DE\n", "Tamsin Quill,call back,GB\n".repeat(11_000));
    folder.write("t.csv", &table).ok("cellveil init t.csv");
    assert!(folder.text("cellveil.toml").contains("\nnull_values = [\"NULL\", '\\N']\n"));
    assert!(folder.round_trip_text("t.csv", &table, "").contains("\nNULL,\\N,NA\nNone,"));
}

#[test]
fn keys_that_differ_in_each_record_become_a_wildcard() {
    let folder = Folder::empty();
    let record = |n| format!("{{\"team\":{{\"m{n}\":{{\"email\":\"p{n}@example.org\",\"key\":1}}}},\"a*\":{n}}}\n");
    folder.write("t.jsonl", (0..1500).map(record).collect::<String>());
    assert_eq!(policies(&folder, "t.jsonl"), "team.*.email=email");
    assert!(folder.text("cellveil.toml").contains("readable = [\n  'team.*.\\key',\n  'a\\*',\n]"));
    assert!(!folder.round_trip_text("later.jsonl", &record(987_654), "").contains("p987654@"));
}

#[test]
fn values_inside_a_cell_get_the_tokens_that_they_get_alone() {
    let folder = Folder::empty();
    let table = "email,cc,aliases,owner,tags\n\
        tq@example.org,tq@example.org;bp@example.net,\"{tq@example.org,NULL}\",\"{\"\"mail\"\":\"\"tq@example.org\"\",\"\"on\"\":true}\",a;b\n";
    assert_eq!(policies(folder.write("t.csv", table), "t.csv"), "email=email cc=email aliases=email owner.mail=email");
    let safe = folder.round_trip_text("t.csv", table, "");
    assert_eq!(safe.matches(&folder.token("email", "tq@example.org")).count(), 4);
    assert!(safe.contains(",NULL}") && safe.contains(":true}") && !safe.contains("bp@"));
}

#[test]
fn says_what_it_is_unsure_of_how_long_tokens_get_and_what_a_spreadsheet_destroys() {
    let folder = Folder::empty();
    let table =
        ",town,xq,card,passport_no,notes,plan\n0,Leeds,8812345670,4111111111111111,123456789012,call back,pro\n";
    let report: Value =
        serde_json::from_str(&folder.write("t.csv", table).ok("cellveil init t.csv --json").out).unwrap();
    let unsure: Vec<&Value> = report["unsure"].as_array().unwrap().iter().map(|entry| &entry["column"]).collect();
    assert_eq!(unsure, ["town", "xq"]);
    let notes = report["notes"].to_string();
    assert!(notes.contains(r#"15 digits of a number, which would destroy the tokens of \"card\";"#), "{notes}");
    assert!(notes.contains(r#"scientific notation, which would destroy the tokens of \"passport_no\";"#), "{notes}");

    let safe = folder.round_trip_text("t.csv", table, "");
    let lengths: Vec<usize> = safe.lines().nth(1).unwrap().split(',').skip(3).take(3).map(str::len).collect();
    let shown: Vec<&Value> = report["columns"].as_array().unwrap().iter().map(|rule| &rule["longest_token"]).collect();
    assert_eq!(shown, lengths.iter().map(|&length| Value::from(length)).collect::<Vec<_>>().iter().collect::<Vec<_>>());
}

#[test]
fn tokens_keep_the_country_the_first_digit_the_past_and_the_code_page() {
    let folder = Folder::empty();
    let row = |n: usize| {
        let phone = if n.is_multiple_of(2) { "+81 90 5550 0142" } else { "9055500142" };
        format!("山田{},{phone},4{n:015},19{:02}-03-14\n", ["花子", "太郎", "一郎", "愛"][n % 4], 40 + n)
    };
    let table = format!("氏名,電話,card,dob\n{}", (0..40).map(row).collect::<String>());
    let bytes = encoding_rs::SHIFT_JIS.encode(&table).0;
    let chosen = policies(folder.write("t.csv", &bytes), "t.csv --encoding shift_jis");
    assert_eq!(chosen, "氏名=name 電話=phone card=card dob=birth_date");

    let safe = folder.round_trip("t.csv", &bytes, "--encoding shift_jis");
    let (safe, today) = (encoding_rs::SHIFT_JIS.decode(&safe).0, chrono::Utc::now().date_naive().to_string());
    let rows: Vec<Vec<&str>> = safe.lines().skip(1).map(|line| line.split(',').collect()).collect();
    assert!(rows.iter().all(|row| row[2].starts_with('4') && row[3] <= today.as_str()));
    assert_eq!(rows[0][1].replace(' ', ""), format!("+81{}", rows[1][1]));
}

#[test]
fn add_declares_new_null_markers_where_no_token_can_be_one() {
    let folder = Folder::empty();
    let old = "name,email,notes\nTamsin,tq@example.org,call back\nPym,-,\n";
    folder.write("a.csv", old).ok("cellveil init a.csv; cellveil protect a.csv -o safe.csv");
    let new = "name,email,notes\nNULL,\\N,NULL\n";
    assert!(folder.write("b.csv", new).ok("cellveil init --add b.csv").out.contains("gives [\"NULL\"] tokens"));
    assert!(folder.round_trip_text("b.csv", new, "").contains("\nNULL,\\N,"));
    assert_eq!(folder.ok("cellveil reveal safe.csv").out, old);
    assert!(!folder.ok("cellveil check").out.contains("not pinned"));
}

#[test]
fn is_unsure_of_the_dates_of_a_stay_in_hospital() {
    let folder = Folder::empty();
    let said = folder.write("t.csv", "admitted,discharge_date\n2024-03-02,2024-03-06\n").ok("cellveil init t.csv").out;
    assert_eq!(said.matches("single somebody out").count(), 2, "{said}");
}
