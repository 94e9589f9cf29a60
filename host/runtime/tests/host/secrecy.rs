//! No error and no `Debug` output holds a key, a value or a token.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use cellveil_host::Operation::{Protect, Reveal};
use cellveil_host::ValueType::Text;
use cellveil_host::{Access, Column, Runtime, Secret};

use crate::support::{KEY, OTHER_KEY, STANDARD, builder, inline, inline_on, sha256};

const VALUE: &str = "Zebulon-4929187364";

/// Looks for any run of six bytes of a secret, as text or as `Debug` prints bytes.
#[track_caller]
fn assert_hidden(shown: impl std::fmt::Debug, more_secrets: &[&str]) {
    let shown = format!("{shown:?}");
    let key_hex = KEY.trim_start_matches("hex:");
    let key = hex::decode(key_hex).unwrap();
    let key_base64 = BASE64_STANDARD.encode(&key);
    let texts = [key_hex, &key_base64, VALUE].into_iter().chain(more_secrets.iter().copied());
    for run in texts.map(str::as_bytes).chain([&key[..]]).flat_map(|secret| secret.windows(6)) {
        let as_numbers = format!("{run:?}");
        let found =
            shown.contains(&*String::from_utf8_lossy(run)) || shown.contains(as_numbers.trim_matches(['[', ']']));
        assert!(!found, "{shown}");
    }
}

#[test]
fn debug_output_hides_keys_and_values() {
    let builder = builder().key("default", KEY);
    assert_hidden(&builder, &[]);
    let cellveil = builder.build().unwrap();
    let policy = cellveil.open("char", Access::Full).unwrap();
    let token = policy.protect(VALUE).unwrap();
    let tokens = Column::from_iter([&token]);
    let batch = policy.apply_batch(Reveal, Text, &tokens, None).unwrap();
    let versions = cellveil.key_versions(&policy.info().key).unwrap();
    assert_hidden((&cellveil, &policy, policy.info(), Secret::from(KEY), tokens, batch, versions), &[&token]);
}

#[test]
fn errors_hide_values_contexts_and_tokens() {
    for format in ["digits", "email", "card", "integer", "date"] {
        let policy = inline(&format!("method = 'ff1'\nformat = '{format}'"));
        for operation in [Protect, Reveal] {
            assert_hidden(policy.apply(operation, Text, VALUE.as_bytes(), VALUE.as_bytes()).unwrap_err(), &[]);
        }
    }
    for settings in ["gcm", "method = 'siv'", "method = 'gcm'\nraw = true"] {
        let token = inline_on(&STANDARD, settings, OTHER_KEY).unwrap().protect(VALUE).unwrap();
        let batch = inline(settings).apply_batch(Reveal, Text, &Column::from_iter([&token, VALUE]), None).unwrap();
        assert_eq!(batch.failures.len(), 2);
        assert_hidden(batch, &[&token]);
    }
}

#[test]
fn a_short_value_in_the_place_of_a_policy_is_not_quoted() {
    assert_hidden(builder().build().unwrap().open("Zebulon", Access::Full).unwrap_err(), &[]);
    assert_hidden(builder().inline_policy("Zebulon").build().unwrap_err(), &[]);
}

#[test]
fn errors_hide_a_key_that_is_damaged_or_in_the_wrong_place() {
    let bare = KEY.trim_start_matches("hex:");
    for damaged in [format!("{KEY}0"), format!("{KEY}zz"), format!("{{\"keys\": \"{bare}\"}}"), format!("{{\"{bare}\"")]
    {
        assert_hidden(inline_on(&STANDARD, "gcm", &damaged).unwrap_err(), &[]);
    }
    for key in [KEY, bare] {
        for file in
            [format!("[keys]\nmain = '{key}'"), format!("[policies.a]\nmethod = 'gcm'\nkey = '{key}'"), key.into()]
        {
            assert_hidden(builder().config(file, ".").build().unwrap_err(), &[]);
        }
        let cellveil = builder().build().unwrap();
        assert_hidden(cellveil.locate(key).unwrap_err(), &[]);
        assert_hidden(cellveil.open(key, Access::Full).unwrap_err(), &[]);
        assert_hidden(builder().inline_policy(key).build().unwrap_err(), &[]);
        assert_hidden(Runtime::builder().component(key, &sha256(key.as_bytes())).build().unwrap_err(), &[]);
    }
}
