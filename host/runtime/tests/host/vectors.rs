//! NIST's published cases, through both builds.

use std::io::Write;
use std::path::Path;

use aes_gcm::aead::{Aead, KeyInit, Payload};
use aes_gcm::{Aes128Gcm, Aes256Gcm};
use cellveil_host::Operation::{Protect, Reveal};
use cellveil_host::ValueType::Binary;
use cellveil_host::{Column, ErrorKind};
use serde_json::Value;

use crate::support::{both_builds, fails, inline_on, protect_all, reveal_all};

fn load(file: &str) -> Option<Value> {
    let path = std::env::var_os("CELLVEIL_VECTORS").map(|folder| Path::new(&folder).join(file));
    let Some(path) = path.filter(|path| path.exists()) else {
        // Written past the test harness, which hides the output of a test that passes.
        let _ = writeln!(std::io::stderr(), "SKIPPED: CELLVEIL_VECTORS has no {file}; see tests/vectors.txt");
        return None;
    };
    let bytes = std::fs::read(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
    Some(serde_json::from_slice(&bytes).unwrap())
}

fn text<'a>(case: &'a Value, field: &str) -> &'a str {
    case[field].as_str().unwrap()
}

fn cases(group: &Value) -> &[Value] {
    group["tests"].as_array().unwrap()
}

fn check_ff1(alphabet: &str, case: &Value) {
    let (tweak, value, token) = (text(case, "tweak"), text(case, "pt"), text(case, "ct"));
    let settings = format!("method = 'ff1'\nraw = true\nalphabet = '{alphabet}'\ntweak_hex = '{tweak}'");
    for (build, runtime) in both_builds() {
        let policy = inline_on(runtime, &settings, &format!("hex:{}", text(case, "key"))).unwrap();
        assert_eq!(policy.protect(value).unwrap(), token, "{build}: {case}");
        assert_eq!(policy.reveal(token).unwrap(), value, "{build}: {case}");
        let (values, tokens) = (Column::from_iter([value; 5]), Column::from_iter([token; 5]));
        assert_eq!(protect_all(&policy, &values), tokens, "{build}: {case}");
        assert_eq!(reveal_all(&policy, &tokens), values, "{build}: {case}");
    }
}

#[test]
fn ff1_gives_the_samples_of_sp_800_38g() {
    let file: Value =
        serde_json::from_str(include_str!("../../../../tests/conformance/nist-ff1-samples.json")).unwrap();
    assert_eq!(cases(&file).len(), 9);
    cases(&file).iter().for_each(|case| check_ff1(text(case, "alphabet"), case));
}

#[test]
fn ff1_passes_acvp() {
    let Some(file) = load("acvp/ACVP-AES-FF1-1.0.json") else { return };
    let groups = file["testGroups"].as_array().unwrap();
    assert_eq!(groups.iter().map(|group| cases(group).len()).sum::<usize>(), 750);
    for group in groups {
        cases(group).iter().for_each(|case| check_ff1(text(group, "alphabet"), case));
    }
}

/// A caller cannot choose the nonce, so the vector checks revealing and `aes-gcm` checks protecting.
fn check_gcm<Peer: Aead + KeyInit>(file: &str) {
    let Some(file) = load(file) else { return };
    assert_eq!(cases(&file).len(), 375);
    for case in cases(&file) {
        let [key, iv, value, aad, ciphertext, tag] =
            ["key", "iv", "pt", "aad", "ct", "tag"].map(|field| hex::decode(text(case, field)).unwrap());
        let token = [iv, ciphertext, tag].concat();
        let mut changed = token.clone();
        *changed.last_mut().unwrap() ^= 1;
        let peer = Peer::new_from_slice(&key).unwrap();
        for (build, runtime) in both_builds() {
            let policy =
                inline_on(runtime, "method = 'gcm'\nraw = true", &format!("hex:{}", hex::encode(&key))).unwrap();
            assert_eq!(policy.apply(Reveal, Binary, &token, &aad).unwrap(), value, "{build}: {case}");
            fails(ErrorKind::AuthenticationFailed, policy.apply(Reveal, Binary, &changed, &aad));

            let (tokens, contexts) = (Column::from_iter([&changed, &token]), Column::from_iter([&aad, &aad]));
            let batch = policy.apply_batch(Reveal, Binary, &tokens, Some(&contexts)).unwrap();
            assert_eq!(batch.values.iter().collect::<Vec<_>>(), [None, Some(&value[..])], "{build}: {case}");

            let ours = policy.apply(Protect, Binary, &value, &aad).unwrap();
            let (nonce, msg) = ours.split_at(12);
            assert_eq!(peer.decrypt(nonce.try_into().unwrap(), Payload { msg, aad: &aad }).unwrap(), value);
        }
    }
}

#[test]
fn gcm_passes_cavp_with_128_bit_keys() {
    check_gcm::<Aes128Gcm>("gcm/nist-cavp-aes128-gcm.json");
}

#[test]
fn gcm_passes_cavp_with_256_bit_keys() {
    check_gcm::<Aes256Gcm>("gcm/nist-cavp-aes256-gcm.json");
}
