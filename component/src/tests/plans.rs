//! Which rule each field gets, and what stops a run.

use crate::config::Config;
use crate::error::Result;
use crate::wit::{ColumnRule, Operation};
use crate::wit_rules::{Field, Request, Step};

pub const POLICIES: &str = r#"
    [policies]
    a = { method = "siv" }
    b = { method = "gcm" }
    name = { method = "ff1", edition = 1, format = "text", small_values = "allow", mask = { show_first = 1 } }
"#;

pub fn config(rules: &str) -> Config {
    Config::parse(format!("version = 2\n{rules}\n{POLICIES}").as_bytes()).unwrap()
}

pub fn request() -> Request {
    let (table, rules, readable, null_values, only, partial) = Default::default();
    Request { operation: Operation::Protect, table, rules, readable, null_values, only, partial }
}

/// Steps are divided by `/`, and `[]`, `<key>` and `<value>` are those of collections.
pub fn fields(paths: &[&str]) -> Vec<Field> {
    let step = |step: &str| match step {
        "[]" => Step::Element,
        "<key>" => Step::Key,
        "<value>" => Step::Value,
        name => Step::Name(name.into()),
    };
    paths.iter().map(|path| Field { path: path.split('/').map(step).collect(), text: true }).collect()
}

/// Each field's policy, or `-`.
fn planned(rules: &str, request: &Request, paths: &[&str]) -> Result<String> {
    let plan = config(rules).plan(request, &fields(paths))?;
    let policy = |field| plan.assignments.iter().find(|found| found.field == field).map(|found| &*found.rule.policy);
    Ok((0..paths.len() as u32).map(|field| policy(field).unwrap_or("-")).collect())
}

fn policies(rules: &str, paths: &[&str]) -> String {
    planned(rules, &request(), paths).unwrap()
}

fn refusal(rules: &str, paths: &[&str]) -> String {
    format!("{:?}", planned(rules, &request(), paths).unwrap_err())
}

#[test]
fn names_ignore_case_and_separators_unless_each_spelling_has_its_own_entry() {
    assert_eq!(policies("columns.card_number = 'a'", &["Card Number", "cardNumber", "CARD-NUMBER"]), "aaa");
    assert_eq!(policies("readable = ['_id']\ncolumns.id = 'a'", &["_id", "ID"]), "-a");
    assert_eq!(policies("readable = ['Name']\ncolumns.name = 'a'", &["Name", "name", "NAME"]), "-aa");
    assert!(refusal("columns = { Name = 'a', name = 'b' }", &["NAME"]).contains("both match"));
    assert_eq!(policies("columns.'No. of Card' = 'a'", &["No. of Card"]), "a");
}

#[test]
fn a_separator_beside_a_star_asks_for_a_whole_word() {
    let rules = "readable = ['*_id', 'is_*']\ncolumns.'*email' = 'a'";
    assert_eq!(policies(rules, &["customerId", "Order ID", "is_new", "Work E-Mail", "owner/email"]), "---aa");
    for column in ["medicaid", "issuer", "email_2"] {
        assert!(refusal(rules, &["order_id", column]).contains(column));
    }
    assert_eq!(policies("readable = ['ab']\ncolumns.'a\\*' = 'a'", &["a*", "ab"]), "a-");
}

#[test]
fn the_more_exact_entry_wins_and_then_the_table() {
    let rules = r#"
        readable = ["has_email", "order.*"]
        columns = { "*email" = "a", "*work_email" = "b", phone = "a", fax = "a" }
        tables.t = { readable = ["fax"], columns = { phone = "b" } }
    "#;
    let columns = ["has_email", "order/email", "order/total", "old_work_email", "phone", "fax"];
    assert_eq!(policies(rules, &columns), "-a-baa");
    assert_eq!(planned(rules, &Request { table: "main.T".into(), ..request() }, &columns).unwrap(), "-a-bb-");
    assert!(planned(rules, &Request { table: "u".into(), ..request() }, &columns).is_err());
}

#[test]
fn collections_need_no_step_and_keys_need_their_own_rule() {
    let rules = "columns = { 'm.*.email' = 'a', 'list.phone' = 'b', 'shared.key' = 'a', shared = 'b', 'tags.*' = 'a' }";
    assert_eq!(policies(rules, &["m/<key>", "m/<value>/email", "m/[]/email", "m/u17/email"]), "-aaa");
    assert_eq!(policies(rules, &["list/[]/phone", "shared/<key>", "shared/<value>", "tags/[]"]), "baba");
    assert!(refusal(rules, &["shared/<key>", "shared/<value>/<key>"]).contains("shared.value.key"));
    assert_eq!(policies("readable = ['m.*']\ncolumns.'m.key' = 'a'", &["m/<value>"]), "-");
    assert!(refusal("columns.m = 'a'", &["m/<key>", "m/<value>"]).contains("m.key"));
    assert_eq!(policies(r"columns = { 'm.\key' = 'a' }", &["m/key"]), "a");
    let partial = Request { partial: true, ..request() };
    assert_eq!(planned(r"columns = { 'm.\key' = 'a' }", &partial, &["m/<key>"]).unwrap(), "-");
}

#[test]
fn a_column_without_a_rule_stops_the_run_and_no_value_is_shown() {
    let rules = "readable = ['id', 'No']\ncolumns = { email = 'a', absent = 'b' }";
    assert_eq!(policies(rules, &["id", "email"]), "-a");
    let error = refusal(rules, &["id", "_corrupt_record", "No. of Card", "by/ann@example.org", "4111111111111111"]);
    assert!(error.contains("_corrupt_record") && error.contains("No. of Card"), "{error}");
    assert!(!error.contains("ann@") && !error.contains("4111"), "{error}");
    assert!(!refusal(rules, &["Ada", "Lovelace"]).contains("Ada") && !refusal(rules, &["Ada"]).contains("Ada"));
    assert!(refusal(rules, &["first_name", "last_name"]).contains("first_name"));
}

#[test]
fn a_wildcard_in_readable_hides_no_mistake() {
    for (rule, column) in [("emial", "email"), ("phone", "phones"), ("*_emal", "work_email"), ("u.*.mial", "u/7/mail")]
    {
        let rules = format!("readable = ['*']\ncolumns.'{rule}' = 'a'");
        assert!(refusal(&rules, &["id", column]).contains("looks like the rule"), "{rule}");
        assert_eq!(policies(&rules, &["id", "total"]), "--");
    }
    assert_eq!(policies("readable = ['*']\ncolumns.phone = 'a'", &["phone", "phones"]), "a-");
    assert_eq!(policies("readable = ['phones']\ncolumns.phone = 'a'", &["phones"]), "-");
    assert!(refusal("readable = ['*']", &["id", "_corrupt_record"]).contains("_corrupt_record"));
    assert!(refusal("readable = ['*']\ncolumns.'*email' = 'a'", &["m/<key>", "m/<value>"]).contains("cannot see into"));
    assert_eq!(policies("readable = ['m']\ncolumns.'*email' = 'a'", &["m/<key>", "m/<value>"]), "--");
    assert!(refusal("readable = ['*']\ncolumns.address = 'a'", &["address/street"]).contains("address.*"));
    assert!(refusal("readable = ['*']\ntables.t.columns.iban = 'a'", &["iban"]).contains("choose that table"));
}

#[test]
fn a_request_adds_rules_and_chooses_but_takes_no_rule_away() {
    let rules = "readable = ['id']\ncolumns = { x = { policy = 'a', context = 'ID' }, y = 'a' }";
    let rule = |column: &str| {
        let (context, null_values, options) = Default::default();
        ColumnRule { column: column.into(), policy: "b".into(), context, null_values, options }
    };
    let asked = Request { rules: vec![rule("x")], only: vec!["X".into()], readable: vec!["y".into()], ..request() };
    let plan = config(rules).plan(&asked, &fields(&["id", "x", "y"])).unwrap();
    let [found] = &plan.assignments[..] else { panic!() };
    assert_eq!((found.field, found.context, &*found.rule.policy), (1, Some(0), "b"));
    assert!(plan.notes[0].contains("\"y\""));
    assert!(planned(rules, &Request { rules: vec![rule("z")], ..request() }, &["id", "x"]).is_err());
    assert!(refusal(rules, &["x"]).contains("is no column here"));
    assert!(
        refusal("columns = { x = { policy = 'a', context = 'y' }, y = 'a' }", &["x", "y"]).contains("protected too")
    );
}

#[test]
fn a_column_that_only_the_request_names_keeps_the_file_s_markers() {
    let (context, null_values, options) = Default::default();
    let rule = ColumnRule { column: "x".into(), policy: "a".into(), context, null_values, options };
    let plan = config("null_values = ['n/a']").plan(&Request { rules: vec![rule], ..request() }, &fields(&["x"]));
    let [found] = &plan.unwrap().assignments[..] else { panic!() };
    assert_eq!((&found.rule.null_values[..], &*found.settings), (&["n/a".to_owned()][..], ""));
}

#[test]
fn version_1_refuses_what_only_version_2_can_honour() {
    for rules in ["readable = ['id']", "tables.t.readable = []", "columns.x = { policy = 'gcm', split = ';' }"] {
        let error = Config::parse(rules.as_bytes()).err().unwrap();
        assert!(format!("{error:?}").contains("cellveil upgrade"), "{rules}");
    }
}
