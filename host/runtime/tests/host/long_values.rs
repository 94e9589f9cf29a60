//! Holds the host's GCM on long values equal to the sandbox's, where `reprotect` always runs.

use std::collections::HashSet;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use cellveil_host::ErrorKind::{InvalidValue, NotPermitted, Trap};
use cellveil_host::Operation::{Protect, Reveal};
use cellveil_host::ValueType::{self, Binary, Text};
use cellveil_host::{Access, Batch, Cellveil, Column, Policy, Result, Runtime};

use crate::support::{KEY, PORTABLE, STANDARD, cached, fails, mentions, reveal_all};

const FILE: &str = "version = 2
    [policies]
    p = { method = 'gcm', mask = { show_last = 2 } }
    raw = { method = 'gcm', raw = true }
    upper = { method = 'gcm', normalize = ['upper'] }
    siv = { method = 'siv' }";

fn start(runtime: &Runtime, key: &str) -> Cellveil {
    Cellveil::builder().runtime(runtime.clone()).config(FILE, ".").key("default", key).build().unwrap()
}

fn open(cellveil: &Cellveil, name: &str) -> Policy {
    cellveil.open(name, Access::Full).unwrap()
}

fn value(len: usize) -> Vec<u8> {
    (0..len).map(|place| b'a' + ((place * place + len) % 26) as u8).collect()
}

fn all(batch: Result<Batch>) -> Column {
    batch.unwrap().into_values().unwrap()
}

#[test]
fn a_long_value_never_enters_the_sandbox() {
    let cellveil = start(&cached().memory_limit(4 << 20).build().unwrap(), KEY);
    let (policy, long) = (open(&cellveil, "p"), vec![b'x'; 5 << 20]);
    let values = Column::from_iter([b"short", &long[..]]);
    for input in [Text, Binary] {
        let token = policy.apply(Protect, input, &long, b"").unwrap();
        assert!(policy.apply(Reveal, input, &token, b"").unwrap() == long);
        let tokens = all(policy.apply_batch(Protect, input, &values, None));
        assert_eq!(all(policy.apply_batch(Reveal, input, &tokens, None)), values);
    }
    fails(Trap, open(&cellveil, "siv").apply(Protect, Binary, &long, b""));
}

#[test]
fn tokens_cross_between_the_host_and_both_builds_at_every_length() {
    let (mut values, mut contexts) = (Column::new(), Column::new());
    for (row, len) in (0..200).map(|row| row * 77 % 200).chain([300_001]).enumerate() {
        if row % 23 == 9 {
            values.push_null()
        } else {
            values.push(value(len))
        }
        if row % 5 == 0 { contexts.push_null() } else { contexts.push(value(row % 40)) }
    }
    // A raw policy takes a key of any size as it is.
    let cases = [("p", 32), ("raw", 16), ("raw", 24), ("raw", 32)];
    for ((name, key_bytes), runtime) in cases.into_iter().flat_map(|case| [(case, &*STANDARD), (case, &*PORTABLE)]) {
        let key = &KEY[.."hex:".len() + 2 * key_bytes];
        let (host, sandbox) = (open(&start(&STANDARD, key), name), start(runtime, key));
        let (gcm, siv) = (open(&sandbox, name), open(&sandbox, "siv"));
        for input in [Text, Binary] {
            let expected = all(siv.apply_batch(Protect, input, &values, Some(&contexts)));
            let inside = all(siv.reprotect_batch(&gcm, input, &expected, Some(&contexts)));
            let outside = all(host.apply_batch(Protect, input, &values, Some(&contexts)));
            assert_eq!(all(gcm.reprotect_batch(&siv, input, &outside, Some(&contexts))), expected);
            assert_eq!(all(host.apply_batch(Reveal, input, &inside, Some(&contexts))), values);
            for (row, value) in values.iter().enumerate().filter_map(|(row, value)| Some((row, value?))) {
                let context = contexts.get(row).unwrap_or_default();
                let token = host.apply(Protect, input, value, context).unwrap();
                assert_eq!(gcm.reprotect(&siv, input, &token, context).unwrap(), expected.get(row).unwrap());
                assert_eq!(host.apply(Reveal, input, inside.get(row).unwrap(), context).unwrap(), value);
            }
        }
    }
}

#[track_caller]
fn fails_alike(policy: &Policy, input: ValueType, bad: &[u8], context: &[u8]) {
    let inside = policy.reprotect(policy, input, bad, context).unwrap_err();
    assert_eq!(fails(inside.kind(), policy.apply(Reveal, input, bad, context)).to_string(), inside.to_string());
    let good = policy.apply(Protect, input, &value(200), context).unwrap();
    let (tokens, contexts) = (Column::from_iter([&good[..], bad, &good[..]]), Column::from_iter([context; 3]));
    let batch = policy.apply_batch(Reveal, input, &tokens, Some(&contexts)).unwrap();
    assert!(batch.values.iter().eq([Some(&value(200)[..]), None, Some(&value(200)[..])]));
    let failures: Vec<_> = batch.failures.iter().map(|failure| (failure.row, failure.error.to_string())).collect();
    assert_eq!(failures, [(1, inside.to_string())]);
}

#[test]
fn a_changed_token_fails_as_in_the_sandbox() {
    let policy = open(&start(&STANDARD, KEY), "p");
    for (input, len) in [Text, Binary].into_iter().flat_map(|input| (200..203).map(move |len| (input, len))) {
        let token = policy.apply(Protect, input, &value(len), b"").unwrap();
        for at in 0..token.len() {
            let mut changed = token.clone();
            // In the last character of a text, the next letter differs only in a stray bit.
            changed[at] = changed[at].wrapping_add(1);
            fails_alike(&policy, input, &changed, b"");
        }
        fails_alike(&policy, input, &token, b"another context");
        fails_alike(&policy, input, &token[..token.len() - 1], b"");
        for ending in ["=", "==", "\n", "A"] {
            fails_alike(&policy, input, &[&token, ending.as_bytes()].concat(), b"");
        }
    }
    let token = policy.protect(&"x".repeat(3000)).unwrap();
    fails_alike(&policy, Text, token.replace('-', "+").replace('_', "/").as_bytes(), b"");

    let no_text = [&value(200)[..], b"\xed\xa0\x80"].concat();
    fails(InvalidValue, policy.apply(Protect, Text, &no_text, b""));
    let frame = policy.apply(Protect, Binary, &no_text, b"").unwrap();
    fails_alike(&policy, Text, URL_SAFE_NO_PAD.encode(frame).as_bytes(), b"");
}

#[test]
fn no_nonce_serves_twice() {
    let policy = open(&start(&STANDARD, KEY), "p");
    let values: Column = (0..1500).map(|row| value(if row % 3 == 0 { 8 } else { 200 })).collect();
    let mut nonces = HashSet::new();
    for token in all(policy.apply_batch(Protect, Binary, &values, None)).iter().flatten() {
        assert!(nonces.insert(token[14..26].to_vec()));
    }
    for value in values.iter().flatten() {
        let token = policy.apply(Protect, Text, value, b"").unwrap();
        assert!(nonces.insert(URL_SAFE_NO_PAD.decode(token).unwrap()[14..26].to_vec()));
    }
}

#[test]
fn rows_of_several_writers_reveal_in_any_order() {
    let writers = [(); 3].map(|()| open(&start(&STANDARD, KEY), "p"));
    let values: Column = (0..60).map(|row| value([20, 130, 130, 600][row % 4])).collect();
    let turns = [0, 0, 0, 1, 2, 1, 1].into_iter().cycle();
    let protect = |(value, writer): (&[u8], usize)| writers[writer].apply(Protect, Text, value, b"").unwrap();
    assert_eq!(reveal_all(&writers[0], &values.iter().flatten().zip(turns).map(protect).collect()), values);
}

#[test]
fn access_and_the_rules_of_cells_hold_for_long_values() {
    let (cellveil, long) = (start(&STANDARD, KEY), "é and more ".repeat(60));
    let policy = open(&cellveil, "p");
    let token = policy.protect(&long).unwrap();
    let [masked, writer] = [Access::MaskedOnly, Access::ProtectOnly].map(|access| cellveil.open("p", access).unwrap());
    assert!(masked.reveal_masked(&token).unwrap().starts_with("****"));
    fails(NotPermitted, masked.reveal(&token));
    fails(NotPermitted, masked.protect(&long));
    fails(NotPermitted, writer.reveal(&writer.protect(&long).unwrap()));

    mentions(fails(NotPermitted, policy.protect(&token)), "protected already");
    let frame = policy.apply(Protect, Binary, long.as_bytes(), b"").unwrap();
    fails(NotPermitted, policy.apply(Protect, Binary, &frame, b""));

    let upper = open(&cellveil, "upper");
    assert_eq!(upper.reveal(&upper.protect(&long).unwrap()).unwrap(), long.to_uppercase());
    assert_eq!(open(&cellveil, &format!("p {{ null_values = ['{long}'] }}")).protect(&long).unwrap(), long);
    let list = open(&cellveil, "p { split = ';' }").protect(&format!("{long}a;b")).unwrap();
    assert_eq!(policy.reveal(list.split_once(';').unwrap().1).unwrap(), "b");
}
