//! What the component lends a host, held against the `aes-gcm` crate, and what it never lends.

use aes_gcm::aead::Aead;
use aes_gcm::{Aes256Gcm, KeyInit};

use super::envelopes::envelope;
use super::{KEY, open};
use crate::config::Config;
use crate::policy::Policy;
use crate::wit::Access;
use crate::wit::Operation::{Protect, Reveal, RevealMasked};
use crate::wit::ValueType::{Binary, Text};

#[test]
fn a_frame_made_under_a_loan_reveals_and_is_lent_the_same_key() {
    let of_keysets = [r#"method = "gcm""#, r#"method = "gcm", raw = true"#].map(open);
    for policy in of_keysets.into_iter().chain([envelope(1, ""), envelope(2, "")]) {
        let loan = policy.lend_to_protect(Binary).unwrap();
        let nonce: [u8; 12] = *loan.nonces.last_chunk().unwrap();
        let sealed = Aes256Gcm::new_from_slice(&loan.key).unwrap().encrypt(&nonce.into(), &[7; 999][..]).unwrap();
        let frame = [&loan.front, &nonce[..], &sealed].concat();
        assert_eq!(policy.apply_one(policy.permit(Reveal, Binary).unwrap(), &frame, b"").unwrap(), [7; 999]);

        let head = policy.lending_terms(Reveal, Binary).unwrap().head as usize;
        let again = policy.lend_to_reveal(Binary, &frame[..head]).unwrap();
        assert_eq!((again.key, again.front, again.nonces), (loan.key, loan.front, vec![]));
    }
}

#[test]
fn lent_nonces_count_towards_the_end_of_a_run() {
    let policy = open(r#"method = "gcm""#);
    let first = policy.lend_to_protect(Binary).unwrap();
    for _ in 1..(1 << 20) / (first.nonces.len() / 12) {
        assert_eq!(policy.lend_to_protect(Binary).unwrap().front, first.front);
    }
    let next = policy.lend_to_protect(Binary).unwrap();
    assert!(next.front != first.front && next.key != first.key);
}

#[test]
fn nothing_is_lent_beyond_the_access_or_where_a_cell_needs_more_than_gcm() {
    let file = "version = 2\ncolumns.'cell.name' = 'p'\n[policies]\np = { method = 'gcm', mask = {} }\nsiv.method = 'siv'\n\
                raw = { method = 'gcm', raw = true }\nlower = { method = 'gcm', normalize = ['lower'] }";
    let config = Config::parse(file.as_bytes()).unwrap();
    let frame = [&[0x18, 1][..], &[0; 40]].concat();
    let lends = |policy: Policy| {
        assert!(policy.lending_terms(RevealMasked, Text).is_none());
        let lent = [policy.lend_to_protect(Text).is_some(), policy.lend_to_reveal(Text, &frame).is_some()];
        assert_eq!([Protect, Reveal].map(|operation| policy.lending_terms(operation, Text).is_some()), lent);
        lent
    };
    for (name, access, expected) in [
        ("p", Access::Full, [true, true]),
        ("p", Access::ProtectOnly, [true, false]),
        ("p", Access::MaskedOnly, [false, false]),
        ("p { split = ';' }", Access::Full, [false, false]),
        ("p { field = 'cell.name', within = 'cell' }", Access::Full, [false, false]),
        ("lower", Access::Full, [false, true]),
        ("raw", Access::Full, [false, false]),
        ("siv", Access::Full, [false, false]),
    ] {
        assert_eq!(lends(Policy::named(&config, name, KEY, access).unwrap()), expected, "{name}");
    }
    assert!(envelope(2, "read_rsa1_5 = true").lend_to_protect(Text).is_none());

    let of_unknown_version = [&[0x18, 2], &frame[2..]].concat();
    assert!(open(r#"method = "gcm""#).lend_to_reveal(Text, &of_unknown_version).is_none());
    let not_unwrapped = [b"\x11\x02v1\x01\x00", &[6; 300][..]].concat();
    assert!(envelope(2, "").lend_to_reveal(Text, &not_unwrapped).is_none());
}
