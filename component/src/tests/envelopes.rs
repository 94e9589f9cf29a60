//! Who may reveal an `envelope` token, and what `read_rsa1_5` gives away.

use super::{apply, refusal};
use crate::config::Config;
use crate::policy::Policy;
use crate::wit::Operation::{Protect, Reveal};
use crate::wit::{Access, ValueType, WrappedKey};

const URL: &str = "https://vault.test/keys/a";

fn supply(policy: &Policy, algorithm: &str, wrapped: &[u8], unwrapped: &[u8]) {
    let key = WrappedKey { wrapping_key: format!("{URL}/v1"), algorithm: algorithm.into(), wrapped: wrapped.into() };
    policy.supply_key(key, unwrapped.to_vec().into()).unwrap();
}

/// With a data key made up here, and supplied as if the vault had unwrapped it.
pub fn envelope(version: u32, settings: &str) -> Policy {
    let (key, wrapped) = ([7; 32], [5; 256]);
    let secret = [b"\x10\x02v1\x01\x00", &wrapped[..], &key].concat();
    let file = format!("version = {version}\n[policies.p]\nmethod = 'envelope'\nkey = '{URL}'\n{settings}");
    let config = Config::parse(file.as_bytes()).unwrap();
    let policy =
        Policy::open(config.policies.get("p").unwrap().clone(), Default::default(), &secret, Access::Full).unwrap();
    supply(&policy, "RSA-OAEP-256", &wrapped, &key);
    policy
}

#[test]
fn a_token_of_edition_2_reveals_in_its_own_domain_alone() {
    let [old, new] = [1, 2].map(|version| apply(&envelope(version, ""), Protect, b"value", b"").unwrap());
    assert_eq!((old[0], new[0]), (b'E', b'E'));
    assert_eq!(apply(&envelope(2, "domain = 'p'"), Reveal, &new, b"").unwrap(), b"value");
    assert_eq!(apply(&envelope(2, "edition = 1"), Reveal, &old, b"").unwrap(), b"value");
    assert!(refusal(apply(&envelope(2, "domain = 'q'"), Reveal, &new, b"")).contains("another key, policy"));
    assert!(refusal(apply(&envelope(2, ""), Reveal, &old, b"")).contains("of edition 1"));
    assert!(refusal(apply(&envelope(1, ""), Reveal, &new, b"")).contains("of edition 2"));

    // The second letter holds the layout's number.
    let relabelled = [b"EA", &new[2..]].concat();
    assert!(refusal(apply(&envelope(1, ""), Reveal, &relabelled, b"")).contains("another key, policy"));
}

#[test]
fn good_padding_around_no_text_fails_as_bad_padding_does() {
    let policy = envelope(2, "read_rsa1_5 = true");
    supply(&policy, "RSA1_5", &[0; 256], b"\xff");
    for input in [ValueType::Text, ValueType::Binary] {
        let [decrypted, refused] = [0, 0xff].map(|byte| {
            let block = [byte; 256];
            let text = base64::Engine::encode(&base64::engine::general_purpose::STANDARD, block);
            let token = if matches!(input, ValueType::Text) { text.as_bytes() } else { &block };
            format!("{:?}", policy.apply_one(policy.permit(Reveal, input).unwrap(), token, b"").unwrap_err())
        });
        assert_eq!(decrypted, refused);
    }
}

#[test]
fn version_2_refuses_one_vault_key_for_rsa1_5_and_for_data_keys() {
    assert!(apply(&envelope(1, "read_rsa1_5 = true"), Protect, b"value", b"").is_ok());
    assert!(refusal(apply(&envelope(2, "read_rsa1_5 = true"), Protect, b"value", b"")).contains("read_rsa1_5"));

    let parse = |version: u32, old: &str, new: &str| {
        let file = format!(
            "version = {version}\n[policies]\n\
             old = {{ method = 'envelope', key = 'https://{old}', read_rsa1_5 = true }}\n\
             new = {{ method = 'envelope', key = 'https://{new}' }}"
        );
        Config::parse(file.as_bytes())
    };
    for new in ["v.test/keys/a", "v.test/keys/a/v1", "V.test:443/keys/A/V1"] {
        assert!(refusal(parse(2, "v.test/keys/a/v1", new)).contains("policy \"new\""));
        assert!(parse(1, "v.test/keys/a/v1", new).is_ok());
    }
    assert!(parse(2, "v.test/keys/a/v1", "v.test/keys/a/v2").is_ok());
    assert!(parse(2, "v.test/keys/a", "v.test/keys/b").is_ok());
}
