//! An authenticated token that was changed or moved is refused, alone and among good ones.

use super::envelopes::envelope;
use super::robustness::mutants;
use super::{KEY, open};
use crate::column::{Output, Row};
use crate::config::Config;
use crate::error::ErrorKind;
use crate::policy::Policy;
use crate::wit::Operation::{Protect, Reveal};
use crate::wit::{Access, ValueType};

const VALUE: &[u8] = b"4111 1111 1111 1111";
const CONTEXT: &[u8] = b"row";
const TYPES: [ValueType; 2] = [ValueType::Text, ValueType::Binary];

fn protect(policy: &Policy, input: ValueType) -> Vec<u8> {
    policy.apply_one(policy.permit(Protect, input).unwrap(), VALUE, CONTEXT).unwrap()
}

#[test]
fn every_flipped_bit_and_cut_is_refused_and_spoils_no_other_row() {
    let of_keysets = [r#"method = "gcm""#, r#"method = "siv""#, r#"method = "gcm", raw = true"#].map(open);
    for (policy, which) in of_keysets.into_iter().chain([envelope(1, ""), envelope(2, "")]).zip(0..) {
        for input in TYPES {
            let (token, permit) = (protect(&policy, input), policy.permit(Reveal, input).unwrap());
            let flipped = (0..8 * token.len()).map(|bit| {
                let mut changed = token.clone();
                changed[bit / 8] ^= 1 << (bit % 8);
                changed
            });
            let cut = (1..=token.len()).flat_map(|len| [token[len..].to_vec(), token[..len - 1].to_vec()]);
            // A raw token may have line breaks, as Spark's have.
            let fuzzed = mutants(&token).filter(|changed| *changed != token && !changed.contains(&b'\n'));
            let damaged: Vec<_> = flipped.chain(cut).chain(fuzzed).collect();
            for group in damaged.chunks(500) {
                let mixed = group.chunks(2).flat_map(|pair| [&token].into_iter().chain(pair));
                let rows: Vec<_> =
                    mixed.zip(0..).map(|(value, index)| Row { index, value, context: CONTEXT }).collect();
                let mut out = Output::default();
                policy.apply(permit, &rows, &mut out);
                for row in &rows {
                    let expected = (row.index % 3 == 0).then_some(VALUE);
                    assert_eq!(out.row(row.index).ok(), expected, "policy {which}, {:?}", row.value);
                    assert_eq!(policy.apply_one(permit, row.value, CONTEXT).ok().as_deref(), expected);
                }
            }
        }
    }
}

#[test]
fn a_token_moved_to_another_policy_or_context_is_refused() {
    let config =
        Config::parse(b"[policies]\na.method = 'gcm'\nb.method = 'gcm'\nc.method = 'siv'\nd.method = 'siv'").unwrap();
    let policies = ["a", "b", "c", "d"].map(|name| {
        Policy::open(config.policies.get(name).unwrap().clone(), Default::default(), KEY, Access::Full).unwrap()
    });
    for (input, from) in TYPES.into_iter().flat_map(|input| (0..4).map(move |from| (input, from))) {
        let token = protect(&policies[from], input);
        for (to, context) in (0..4).flat_map(|to| [CONTEXT, b"", b"row\0"].map(|context| (to, context))) {
            let outcome = policies[to].apply_one(policies[to].permit(Reveal, input).unwrap(), &token, context);
            let expected = match (from == to && context == CONTEXT, from / 2 == to / 2) {
                (true, _) => Ok(VALUE.to_vec()),
                (false, true) => Err(ErrorKind::AuthenticationFailed),
                (false, false) => Err(ErrorKind::InvalidToken),
            };
            assert_eq!(outcome.map_err(|error| error.kind()), expected);
        }
    }
}

#[test]
fn tokens_of_interleaved_writers_each_open_under_their_own_key() {
    let writers = [(); 3].map(|()| open(r#"method = "gcm""#));
    for input in TYPES {
        let tokens = [0, 0, 1, 2, 2, 2, 0, 1, 1].map(|writer| protect(&writers[writer], input));
        let rows: Vec<_> =
            tokens.iter().zip(0..).map(|(value, index)| Row { index, value, context: CONTEXT }).collect();
        let mut out = Output::default();
        writers[0].apply(writers[0].permit(Reveal, input).unwrap(), &rows, &mut out);
        assert!(rows.iter().all(|row| out.row(row.index).unwrap() == VALUE));
    }
}
