//! `sql views`. The Spark tests run what the `spark` dialect prints.

use crate::support::Folder;

const VIEWS: &str = r#"
ssn = { policy = "digits", null_values = ["it's ${none};\\"] }
note = { policy = "siv", context = "id" }
name = "text"

[groups]
support = ["bob@example.com"]
"audit`ors" = ["ann@example.com", "o'neil@example.com"]
guests = ["eve@example.com"]

[views."main.crm.customers_view"]
table = "main.crm.customers"
columns = ["id", "name", "ssn", "note"]
groups.support = { ssn = "masked" }
groups."audit`ors" = { ssn = "clear", note = "clear" }
groups.guests = { note = "null" }
"#;

#[test]
fn databricks_views_go_by_group_and_come_with_grants() {
    insta::assert_snapshot!(Folder::with(VIEWS).ok("cellveil sql views --function-schema main.cellveil").out);
}

#[test]
fn spark_views_go_by_user() {
    insta::assert_snapshot!(Folder::with(VIEWS).ok("cellveil sql views --dialect spark").out);
}

#[test]
fn views_that_could_not_work_print_nothing() {
    for (from, to, cause) in
        [("\"id\", ", "\"${env:HOME}\", ", "quoted safely"), ("[\"eve@example.com\"]", "[]", "no members")]
    {
        assert_eq!(
            Folder::with(&VIEWS.replace(from, to)).fails("cellveil sql views --dialect spark", 3, cause).out,
            ""
        );
    }
}

const NESTED: &str = r#"
"Card No." = "digits"
"holder.ssn" = "digits"

[groups]
support = ["bob@example.com"]

[views.cards]
table = "stored"
columns = ["Card No.", "holder.ssn"]
groups.support = { "Card No." = "clear", "holder.ssn" = "clear" }
"#;

#[test]
fn a_warehouse_view_tells_punctuation_from_a_path_and_refuses_to_rebuild_a_struct() {
    let command = "cellveil sql views --function-schema main.cellveil";
    let run = Folder::with(NESTED).ok(command);
    assert!(run.out.contains(", `Card No.`, NULL), 'digits')"), "{}", run.out);
    assert!(run.out.contains(", coalesce(`holder`).`ssn`, NULL), 'digits')"), "{}", run.out);
    assert!(run.err.contains("\"holder.ssn\" is read as a field") && !run.err.contains("Card"), "{}", run.err);
    Folder::with(&NESTED.replace("\"holder.ssn\"]", "\"holder\"]")).fails(command, 3, "cannot reach \"holder.ssn\"");
}

#[test]
fn a_warehouse_view_of_version_2_has_the_settings_of_its_table_and_no_guard() {
    let folder = Folder::with("");
    let file = r#"
        version = 2
        policies.email = { method = "ff1", format = "email" }
        tables."crm.mail".columns."*cc" = { policy = "email", split = "," }
        views.mail = { table = "main.crm.mail", columns = ["bcc"], groups.support = { bcc = "clear" } }
    "#;
    folder.write("cellveil.toml", file);
    let out = folder.ok("cellveil sql views --function-schema main.cellveil").out;
    assert!(
        out.contains("reveal(IF(is_account_group_member('support'), `bcc`, NULL), 'email { split = \",\" }')"),
        "{out}"
    );
}

#[test]
fn an_entry_with_its_table_s_name_gives_masks() {
    let (masks, command) =
        (VIEWS.replace("customers_view", "customers"), "cellveil sql views --function-schema main.cv");
    insta::assert_snapshot!(Folder::with(&masks).ok(command).out);
    Folder::with(&masks).fails("cellveil sql views", 2, "asks for Unity Catalog's column masks");
    let both = format!("{masks}[views.shown]\ntable = \"crm.Customers\"\ncolumns = [\"id\"]\n");
    assert_eq!(Folder::with(&both).fails(command, 3, "either masks or views").out, "");
    Folder::with(&NESTED.replace("views.cards", "views.stored")).fails(command, 3, "a mask takes whole columns");
}
