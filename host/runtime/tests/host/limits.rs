//! Each stated limit, just under and just over.

use base64::prelude::{BASE64_STANDARD, Engine};
use cellveil_host::ErrorKind::{InvalidConfig, LimitExceeded, ValueTooLarge};
use cellveil_host::Operation::{Protect, Reveal};
use cellveil_host::ValueType::{Binary, Text};
use cellveil_host::{Access, Column, ErrorKind};

use crate::support::{
    KEY, STANDARD, builder, fails, inline, inline_on, mentions, protect_all, reveal_all, with_policies,
};

#[path = "../../../../component/src/limits.rs"]
mod stated;

#[test]
fn the_largest_value_round_trips_and_one_more_byte_is_refused() {
    let value = "x".repeat(stated::VALUE_BYTES);
    for settings in ["gcm", "method = 'siv'", "method = 'gcm'\nraw = true"] {
        let policy = inline(settings);
        assert!(policy.reveal(&policy.protect(&value).unwrap()).unwrap() == value);
        fails(ValueTooLarge, policy.protect(&format!("{value}x")));
    }
}

#[test]
fn json_in_a_cell_nests_up_to_its_limit() {
    let cellveil = with_policies("version = 2\ncolumns.'cell.name' = 'gcm'");
    let policy = cellveil.open("gcm { field = 'cell.name', within = 'cell' }", Access::Full).unwrap();
    let nested = |depth| policy.protect(&format!("{}{}", "[".repeat(depth), "]".repeat(depth)));
    nested(stated::CELL_JSON_DEPTH).unwrap();
    fails(ValueTooLarge, nested(stated::CELL_JSON_DEPTH + 1));
}

#[test]
fn a_token_is_read_up_to_its_limit() {
    let policy = inline("method = 'gcm'\nraw = true");
    let token = policy.protect("value").unwrap();
    let padded = format!("{token}{}", "\n".repeat(stated::TOKEN_BYTES - token.len()));
    assert_eq!(policy.reveal(&padded).unwrap(), "value");
    fails(ValueTooLarge, policy.reveal(&format!("{padded}\n")));
}

#[test]
fn the_largest_context_round_trips() {
    let context = vec![b'c'; stated::CONTEXT_BYTES + 1];
    for policy in ["gcm", "nbr"].map(inline) {
        let token = policy.apply(Protect, Text, b"1234567", &context[1..]).unwrap();
        assert_eq!(policy.apply(Reveal, Text, &token, &context[1..]).unwrap(), b"1234567");
        fails(ValueTooLarge, policy.apply(Protect, Text, b"1234567", &context));
    }
}

#[test]
fn the_longest_ff1_value_round_trips() {
    let (policy, value) = (inline("nbr"), "7".repeat(stated::FF1_VALUE_BYTES));
    assert!(policy.reveal(&policy.protect(&value).unwrap()).unwrap() == value);
    fails(ValueTooLarge, policy.protect(&format!("{value}7")));
}

#[test]
fn a_column_may_be_larger_than_the_components_batch() {
    let policy = inline("gcm");
    let many_rows: Column = (0..=stated::BATCH_ROWS).map(|row| row.to_string()).collect();
    let many_bytes = Column::from_iter(vec!["x".repeat(1 << 20); (stated::BATCH_BYTES >> 20) + 1]);
    for values in [many_rows, many_bytes] {
        assert_eq!(reveal_all(&policy, &protect_all(&policy, &values)), values);
    }
}

#[test]
fn an_oversized_row_fails_alone() {
    let policy = inline("gcm");
    let sizes = [1, stated::BATCH_BYTES, 1, stated::BATCH_BYTES + 1, 1];
    let values: Column = sizes.into_iter().map(|size| vec![0; size]).collect();
    let small = Column::from_iter(["x"; 5]);
    for (values, contexts) in [(&values, &small), (&small, &values)] {
        let batch = policy.apply_batch(Protect, Binary, values, Some(contexts)).unwrap();
        let failures: Vec<_> = batch.failures.iter().map(|failure| (failure.row, failure.error.kind())).collect();
        assert_eq!(failures, [(1, ValueTooLarge), (3, ValueTooLarge)]);
        assert!(batch.values.iter().map(|token| token.is_some()).eq([true, false, true, false, true]));
    }
    fails(ValueTooLarge, policy.apply(Protect, Binary, values.get(3).unwrap(), b""));
}

#[test]
fn a_policy_file_has_a_size_limit() {
    let parse = |bytes| builder().config("#".repeat(bytes), ".").build();
    assert_eq!(parse(stated::POLICY_FILE_BYTES).unwrap().policy_names().len(), 3);
    fails(LimitExceeded, parse(stated::POLICY_FILE_BYTES + 1));
    fails(LimitExceeded, parse(stated::BATCH_BYTES + 1));
}

#[test]
fn a_policy_file_has_a_depth_limit() {
    let parse =
        |depth| builder().config(format!("null_values = {}{}", "[".repeat(depth), "]".repeat(depth)), ".").build();
    // Within the limit the file is read, and refused only because no setting is a list of lists.
    mentions(fails(InvalidConfig, parse(stated::POLICY_FILE_DEPTH)), "null_values");
    fails(LimitExceeded, parse(stated::POLICY_FILE_DEPTH + 1));
    fails(LimitExceeded, parse(400_000));
}

#[test]
fn a_keyset_has_a_size_limit() {
    let open = |bytes: usize| inline_on(&STANDARD, "gcm", &format!("{KEY}{}", "\n".repeat(bytes - KEY.len())));
    assert!(open(stated::KEYSET_BYTES).is_ok());
    fails(LimitExceeded, open(stated::KEYSET_BYTES + 1));
}

#[cfg(unix)]
#[test]
fn an_endless_file_is_refused() {
    fails(LimitExceeded, builder().config_file("/dev/zero").build());
    let cellveil = builder().build().unwrap();
    fails(LimitExceeded, cellveil.key_versions(&cellveil.locate("file:/dev/zero").unwrap()));
}

#[test]
fn a_keyset_has_a_limit_on_versions() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("key");
    let cellveil = builder().config("", folder.path()).build().unwrap();
    let key = cellveil.locate("file:key").unwrap();
    cellveil.create_key(&key).unwrap();
    let mut keyset: serde_json::Value = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
    let first = keyset["keys"][0].clone();
    let numbered = |version: usize| {
        let mut key = first.clone();
        key["version"] = version.into();
        key["secret"] = BASE64_STANDARD.encode(format!("{version:032}")).into();
        key
    };
    keyset["keys"] = (1..stated::KEYSET_VERSIONS).map(numbered).collect();
    std::fs::write(&path, keyset.to_string()).unwrap();

    assert_eq!(cellveil.rotate_key(&key).unwrap().version as usize, stated::KEYSET_VERSIONS);
    let full = std::fs::read_to_string(&path).unwrap();
    let policy = inline_on(&STANDARD, "method = 'siv'", &full).unwrap();
    assert_eq!(policy.search_tokens(Text, b"value", b"").unwrap().len(), stated::KEYSET_VERSIONS);
    fails(ErrorKind::LimitExceeded, cellveil.rotate_key(&key));
}

#[test]
fn an_alphabet_has_a_size_limit() {
    let open = |chars| {
        let alphabet: String = ('\u{20000}'..).take(chars).collect();
        inline_on(&STANDARD, &format!("method = 'ff1'\nalphabet = '{alphabet}'"), KEY)
    };
    assert!(open(stated::ALPHABET_CHARS).is_ok());
    fails(InvalidConfig, open(stated::ALPHABET_CHARS + 1));
}
