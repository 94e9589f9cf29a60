//! Plans, records and notes, and what remains of them with the first release's component.

use std::sync::LazyLock;

use cellveil_host::ErrorKind::{InvalidComponent, InvalidConfig, InvalidValue, NotPermitted};
use cellveil_host::{
    Access, Cellveil, Column, ColumnUse, Field, Operation, Request, Runtime, SealState, Step, ValueType,
};

use crate::support::{KEY, cached, fails, mentions, protect_all, sha256, with_policies};

const FIRST_WASM: &[u8] = include_bytes!("../../../../tests/conformance/first-release/cellveil.wasm");
static FIRST_RELEASE: LazyLock<Runtime> =
    LazyLock::new(|| cached().component(FIRST_WASM, &sha256(FIRST_WASM)).build().unwrap());

const FILE: &str = r#"
    version = 2
    null_values = ["NULL"]
    readable = ["id"]
    policies.secret = { method = "siv" }
    columns."people.*.cc" = { policy = "secret", split = ";", context = "id" }
"#;

#[test]
fn a_plan_gives_each_field_the_policy_to_open() {
    let (cellveil, request) = (with_policies(FILE), Request::new(Operation::Protect));
    let path = vec![Step::Name("People".into()), Step::Element, Step::Name("cc".into())];
    let plan = cellveil.plan(&request, &[Field::text_column("id"), Field { path, text: true }]).unwrap();
    let [found] = &plan.assignments[..] else { panic!("{plan:?}") };
    assert_eq!((cellveil.file_version(), found.field, found.context), (2, 1, Some(0)));

    let lists = cellveil.open(&format!("{}{}", found.rule.policy, found.settings), Access::Full).unwrap();
    let alone = cellveil.open("secret", Access::Full).unwrap().protect("a").unwrap();
    assert_eq!(lists.protect("a;NULL;").unwrap(), format!("{alone};NULL;"));
    mentions(fails(InvalidValue, cellveil.plan(&request, &[Field::text_column("ssn")])), "\"ssn\"");
}

#[test]
fn a_record_is_written_sealed_and_checked() {
    let cellveil = with_policies(FILE);
    let policy = cellveil.open("secret", Access::Full).unwrap();
    let column = ColumnUse {
        policy: "secret".into(),
        check: policy.check().unwrap(),
        context: None,
        spelling: None,
        value_type: None,
    };
    let record = cellveil.write_record(Operation::Protect, &column).unwrap();
    assert_eq!(cellveil.check_record(Operation::Reveal, &column, &record).unwrap(), "secret");
    mentions(fails(NotPermitted, cellveil.check_record(Operation::Protect, &column, &record)), "protected already");
    let seal = policy.seal(record.as_bytes()).unwrap();
    assert_eq!(policy.check_seal(record.as_bytes(), &seal).unwrap(), SealState::Valid);
    assert_eq!(policy.check_seal(b"other", &seal).unwrap(), SealState::Broken);
}

#[test]
fn a_batch_keeps_markers_in_their_rows_and_only_tokens_have_a_key_version() {
    let policy = with_policies(FILE).open("secret", Access::Full).unwrap();
    let mut values = Column::new();
    for row in 0..10_000 {
        if row % 4 == 3 { values.push_null() } else { values.push(["a", "NULL", ""][row % 4]) }
    }
    let tokens = protect_all(&policy, &values);
    assert!((0..10_000).all(|row| (tokens.get(row) == values.get(row)) == (row % 4 != 0)));
    assert_eq!(policy.key_versions(ValueType::Text, &tokens).unwrap(), [1, 0, 0, 0].repeat(2500));
}

#[test]
fn a_note_comes_once() {
    let cellveil = with_policies("");
    let policy = cellveil.open("gcm", Access::Full).unwrap();
    policy.protect(&policy.protect("value").unwrap()).unwrap();
    let [note] = &policy.take_notes()[..] else { panic!() };
    mentions(note, "protected already");
    assert!(cellveil.take_notes().is_empty());
}

#[test]
fn the_first_release_runs_version_1_and_refuses_version_2_by_name() {
    let first =
        |file: &str| Cellveil::builder().runtime(FIRST_RELEASE.clone()).config(file, ".").key("default", KEY).build();
    mentions(fails(InvalidConfig, first(FILE)), "version 2");

    let (old, new) = (first("columns.ssn = 'nbr'").unwrap(), with_policies("columns.ssn = 'nbr'"));
    assert_eq!((old.file_version(), old.columns()), (1, new.columns()));
    fails(InvalidComponent, old.plan(&Request::new(Operation::Protect), &[]));
    for name in new.policy_names() {
        let (old, new) = (old.open(name, Access::Full).unwrap(), new.open(name, Access::Full).unwrap());
        assert_eq!(new.reveal(&old.protect("012-34-5678").unwrap()).unwrap(), "012-34-5678");
        assert_eq!(old.reveal(&new.protect("012-34-5678").unwrap()).unwrap(), "012-34-5678");
        assert_eq!((old.check().unwrap(), old.take_notes()), (new.check().unwrap(), Vec::new()));
    }
}
