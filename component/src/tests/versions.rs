//! Tokens whose key version stands in a column beside them.

use super::plans::{fields, request};
use super::records::rotated;
use super::{KEY, apply, refusal};
use crate::column::{Input, Output, Row};
use crate::config::Config;
use crate::error::{ErrorKind, Result};
use crate::keyset::Keyset;
use crate::policy::Policy;
use crate::policy::versions::{NOT_A_TOKEN, UNKNOWN};
use crate::record;
use crate::wit::Operation::{Protect, Reveal};
use crate::wit::{Access, Column, ValueType};
use crate::wit_rules::{ColumnUse, Request};

const POLICIES: &str = r#"
    [keys]
    other = "env:OTHER"
    [policies]
    p = { method = "ff1", format = "digits", edition = 1 }
    mail = { method = "ff1", format = "email", normalize = ["lower"] }
    card = { method = "ff1", format = "card" }
    far = { method = "ff1", format = "digits", key = "other" }
    still = { method = "ff1", format = "digits", edition = 1, domain = "p", key_version = 2 }
    siv = { method = "siv" }
"#;
const VERSIONED: &str = "version_column = 'kv'\ncolumns = { x = 'p', y = 'mail', s = 'siv', f = 'still' }";
const BY_ROW: &str = "p { version_column = 'kv' }";

fn config(rules: &str) -> Config {
    Config::parse(format!("version = 2\n{rules}\n{POLICIES}").as_bytes()).unwrap()
}

/// Versions 1 to 3, of which the first is disabled.
struct Keys(Config, Vec<u8>);

impl Keys {
    fn new() -> Self {
        let mut keyset = Keyset::parse(&rotated(&rotated(KEY))).unwrap();
        keyset.set_enabled(1, false).unwrap();
        Self(config(VERSIONED), keyset.to_document().unwrap())
    }

    fn open(&self, policy: &str) -> Policy {
        Policy::named(&self.0, policy, &self.1, Access::Full).unwrap()
    }

    fn token(&self, policy: &str, version: u32, value: &str, context: &str) -> Vec<u8> {
        let policy = self.open(&format!("{policy} {{ key_version = {version} }}"));
        apply(&policy, Protect, value.as_bytes(), context.as_bytes()).unwrap()
    }
}

fn batch(cells: &[(Vec<u8>, String)], run: impl Fn(&[Row<'_>], &mut Output)) -> Vec<Result<Vec<u8>>> {
    let rows = cells.iter().zip(0..).map(|((value, context), index)| Row { index, value, context: context.as_bytes() });
    let mut out = Output::default();
    run(&rows.collect::<Vec<_>>(), &mut out);
    (0..cells.len() as u32).map(|row| out.row(row).map(<[u8]>::to_vec)).collect()
}

#[test]
fn mixed_rows_get_the_tokens_of_their_own_versions() {
    let keys = Keys::new();
    assert_eq!(keys.token("p", 2, "1234567", ""), apply(&keys.open("still"), Protect, b"1234567", b"").unwrap());
    for (name, value) in [("p", "123456789"), ("mail", "ada.lovelace@example.com")] {
        let policy = keys.open(&format!("{name} {{ version_column = 'kv' }}"));
        let rows = [(2, ""), (3, ""), (3, "a:b"), (2, "7"), (3, "")];
        let cells = rows.map(|(version, context)| (value.into(), format!("{version}:{context}")));
        let permit = policy.permit(Protect, ValueType::Text).unwrap();
        let tokens = batch(&cells, |rows, out| policy.apply(permit, rows, out));
        for ((token, (version, context)), (_, framed)) in tokens.into_iter().zip(rows).zip(&cells) {
            let token = token.unwrap();
            assert_eq!(token, keys.token(name, version, value, context));
            assert_eq!(apply(&policy, Reveal, &token, framed.as_bytes()).unwrap(), value.as_bytes());
        }
        assert_eq!(policy.versions_in_use(), [3, 2, 3]);
    }
}

#[test]
fn a_version_is_never_guessed() {
    let keys = Keys::new();
    let reveal = |policy, cell: &[u8], context: &str| apply(&keys.open(policy), Reveal, cell, context.as_bytes());
    for (context, kind) in [
        ("1:", ErrorKind::DisabledKeyVersion),
        ("4:", ErrorKind::UnknownKeyVersion),
        (":", ErrorKind::InvalidToken),
        ("", ErrorKind::InvalidToken),
        ("0:", ErrorKind::InvalidToken),
        ("2.5:", ErrorKind::InvalidToken),
        ("4294967298:", ErrorKind::InvalidToken),
    ] {
        assert_eq!(reveal(BY_ROW, b"1234567", context).unwrap_err().kind(), kind, "{context}");
    }
    assert_eq!(reveal(BY_ROW, b"1234567", "2.0:").unwrap(), reveal(BY_ROW, b"1234567", "2:").unwrap());
    assert_eq!(reveal(BY_ROW, b"", ":").unwrap(), b"");
    assert!(refusal(reveal("p", b"1234567", "2:")).contains("no key version was given"));
    assert!(keys.open("p").search_tokens(ValueType::Text, b"1234567", b"").is_err());
    // A policy with a version of its own passes over the row's.
    assert_eq!(reveal("still { version_column = '' }", b"1234567", "3:").ok(), reveal("still", b"1234567", "").ok());
}

#[test]
fn reprotect_gives_each_side_its_own_version_and_context() {
    let keys = Keys::new();
    let source = keys.open(BY_ROW);
    for (target, given, version, context) in [
        ("p { key_version = 3 }", "2:old", 3, "old"),
        ("p { key_version = 3, context = 'paired' }", "5:2:oldnew", 3, "new"),
        ("p { version_column = '', context = 'paired' }", "5:2:old2:", 2, ""),
    ] {
        let target = keys.open(target);
        let permits = source.permit_move(&target, ValueType::Text).unwrap();
        let cells = [(keys.token("p", 2, "1234567", "old"), given.into())];
        let moved = batch(&cells, |rows, out| source.reprotect(&target, permits, rows, out));
        assert_eq!(moved[0].as_ref().unwrap(), &keys.token("p", version, "1234567", context));
    }
}

#[test]
fn a_plan_says_which_columns_take_the_version() {
    let settings = |rules: &str, request: &Request, paths: &[&str]| {
        let plan = config(rules).plan(request, &fields(paths))?;
        Ok(plan.assignments.into_iter().map(|found| found.settings).collect::<Vec<_>>())
    };
    let (protect, reveal) = (request(), Request { operation: Reveal, ..request() });
    assert_eq!(
        settings(VERSIONED, &reveal, &["x", "s", "f", "KV"]).unwrap(),
        [r#" { version_column = "KV" }"#, "", ""]
    );
    assert_eq!(settings(VERSIONED, &protect, &["x"]).unwrap(), [r#" { version_column = "kv" }"#]);
    assert!(settings(VERSIONED, &reveal, &["x"]).unwrap()[0].contains("unknown"));
    let other_table = "columns.x = 'p'\ntables.t.version_column = 'kv'";
    assert_eq!(settings(other_table, &reveal, &["x"]).unwrap(), [" { key_version = 1 }"]);
    let only = Request { only: vec!["x".into()], ..request() };
    assert_eq!(config(VERSIONED).plan(&only, &fields(&["x", "y"])).unwrap().assignments[0].rule.options.len(), 2);
    for (columns, paths, cause) in [
        ("x = 'p', y = 'far'", &["x", "y"][..], "different keys"),
        ("x = { policy = 'p', context = 'kv' }", &["x", "kv"], "is the version column"),
        ("x = 'p'", &["x", "kv", "KV"], "twice"),
    ] {
        let rules = format!("version_column = 'kv'\ncolumns = {{ {columns} }}");
        assert!(refusal::<Vec<_>>(settings(&rules, &protect, paths)).contains(cause), "{cause}");
    }
}

#[test]
fn a_record_and_a_pin_hold_calls_to_the_column() {
    let (before, after, key) = (config("columns.x = 'p'"), config(VERSIONED), rotated(KEY));
    let column = |config, policy: &str, key| {
        let check = Policy::named(config, policy, key, Access::Full).unwrap().check();
        ColumnUse { policy: policy.into(), check, context: None, spelling: None, value_type: None }
    };
    let write =
        |config, policy| record::write(&Config::choose(config, policy).unwrap(), Protect, column(config, policy, &key));
    let check = |config, policy, key, record: &str| {
        record::check(&Config::choose(config, policy).unwrap(), Reveal, column(config, policy, key), record)
    };
    let (old, new, fork) = (write(&before, "p"), write(&after, BY_ROW), rotated(KEY));
    assert_eq!(new, write(&after, "p { version_column = 'kv' } { key_version = 2 }"));
    assert_eq!(check(&after, "p", &key, &old).unwrap(), "p { key_version = 1 }");
    assert!(check(&after, BY_ROW, &key, &old).unwrap().ends_with("{ only_version = 1 }"));
    assert_eq!(check(&after, BY_ROW, &key, &new).unwrap(), BY_ROW);
    assert!(check(&after, "p { key_version = 2 }", &key, &old).is_err());
    assert!(check(&after, BY_ROW, &fork, &new).is_err());
    assert!(check(&after, "p", &key, &new).is_err() && check(&before, "p", &key, &new).is_err());
    assert!(check(&before, "p", &key, &write(&before, "p { key_version = 2 }")).is_err());
    let later = check(&after, BY_ROW, &key, &new.replacen('{', r#"{"oldest_version":2,"#, 1)).unwrap();
    let policy = Policy::named(&after, &later, &key, Access::Full).unwrap();
    assert_eq!(["1:", "2:"].map(|row| apply(&policy, Reveal, b"1234567", row.as_bytes()).is_ok()), [false, true]);

    let opens = |pinned_under, top: &str| {
        let policy = format!("edition = 1, check = '{}' }}", column(pinned_under, "p", &key).check);
        let file = format!("version = 2\n{top}\ncolumns.x = 'p'\n{}", POLICIES.replacen("edition = 1 }", &policy, 1));
        Policy::named(&Config::parse(file.as_bytes()).unwrap(), "p", &key, Access::Full)
    };
    assert!(opens(&before, "version_column = 'kv'").is_ok());
    assert!(refusal(opens(&after, "")).contains("`version_column` was removed"));
}

#[test]
fn a_cell_names_its_version_or_is_unknown_or_no_token() {
    let keys = Keys::new();
    let found = |policy, cell: &[u8]| {
        let column = Column { data: cell.into(), ends: vec![cell.len() as u32], nulls: Vec::new() };
        keys.open(policy).key_versions(ValueType::Text, &Input::new(&column, None).unwrap())[0]
    };
    let token = apply(&keys.open("siv"), Protect, b"value", b"").unwrap();
    assert_eq!([found("siv", &token), found("siv", b"SARA"), found("siv", b"")], [3, NOT_A_TOKEN, 0]);
    assert_eq!(found("siv { split = ';' }", &[&token[..], b";value"].concat()), NOT_A_TOKEN);
    assert_eq!(found("siv { split = 'postgres' }", b"{"), NOT_A_TOKEN);
    assert_eq!([found("p", b"1234567"), found(BY_ROW, b"1234567"), found("p", b"12")], [UNKNOWN, UNKNOWN, NOT_A_TOKEN]);
}
