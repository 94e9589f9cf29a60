//! The settings by which a host finds a value among tokens.

use std::collections::BTreeSet;

use super::{KEY, apply};
use crate::config::Config;
use crate::policy::Policy;
use crate::wit::Operation::{Protect, Reveal};
use crate::wit::{Access, ValueType};

fn config(settings: &str) -> Config {
    Config::parse(format!("version = 2\npolicies.p = {{ {settings} }}").as_bytes()).unwrap()
}

/// The cells that one edit makes of a token.
fn edits(token: &[u8]) -> BTreeSet<Vec<u8>> {
    let mut cells = BTreeSet::new();
    for at in 0..=token.len() {
        let (front, back) = token.split_at(at);
        let rest = back.get(1..).unwrap_or_default();
        cells.insert([front, rest].concat());
        for text in ["0", " ", "+", "-", ".", ".0", "e0", "="] {
            cells.insert([front, text.as_bytes(), back].concat());
        }
        cells.extend(back.first().map(|byte| [front, &[byte.to_ascii_uppercase()], rest].concat()));
    }
    cells
}

/// Whether some cell reveals as a value whose token is neither that cell nor, if allowed, that with more zeros.
fn has_unlisted_spelling(policy: &Policy, shape: &str, with_zeros: bool) -> bool {
    let values = (100..160).map(|number| shape.replace("###", &number.to_string()));
    let tokens = values.map(|value| apply(policy, Protect, value.as_bytes(), b"").unwrap());
    tokens.flat_map(|token| edits(&token)).any(|cell| {
        let Ok(value) = apply(policy, Reveal, &cell, b"") else { return false };
        let Ok(token) = apply(policy, Protect, &value, b"") else { return false };
        let is_promised = token != value && apply(policy, Reveal, &token, b"").is_ok_and(|back| back == value);
        let bare = |text: &[u8]| String::from_utf8_lossy(text).trim_start().trim_start_matches('0').to_owned();
        is_promised && token != cell && !(with_zeros && bare(&token) == bare(&cell))
    })
}

#[test]
fn spellings_lists_every_cell_that_reveals_as_a_value() {
    let of_both = [
        ("format = 'digits'", "4155-550###"),
        ("format = 'card'", "4111 1111 1111 1###"),
        ("format = 'text', normalize = ['lower']", "maria ###x"),
        ("format = 'email', encrypt_domain = true", "ann###@example.org"),
        ("alphabet = '0123456789 .'", "4155 550.###"),
        ("format = 'integer'", "-4155550###"),
        ("format = 'integer', min = -9000000, max = 9000000", "###"),
        ("format = 'date'", "1###-02-28"),
    ];
    let both = of_both.iter().flat_map(|(format, shape)| [1, 2].map(|edition| (edition, *format, *shape, "one")));
    let others = [
        (1, "format = 'decimal', scale = 2", "4155###.50", "one"),
        (2, "format = 'decimal', scale = 2", "4155###.50", "many"),
        (2, "format = 'iban'", "gb82 west 1234 5698 765###", "one"),
        (2, "format = 'phone', calling_code = 1", "+442079460###", "one"),
        (2, "format = 'timestamp'", "2024-03-10 10:00:00.###+01:00", "one"),
        (2, "format = 'timestamp', precision = 3", "2024-03-10 10:00:00.###", "many"),
        (2, "format = 'ssn'", "123456###", "zeros"),
        (2, "pattern = '9999999'", "1234###", "zeros"),
        (2, "format = 'ip'", "10.0.0.###", "colons"),
        (2, "format = 'uuid'", "123e4567-e89b-42d3-a456-426614174###", "many"),
    ];
    for (edition, format, shape, word) in both.chain(others) {
        let config = config(&format!("method = 'ff1', small_values = 'allow', edition = {edition}, {format}"));
        let policy = Policy::named(&config, "p", KEY, Access::Full).unwrap();
        assert_eq!(config.setting("spellings.p"), [word], "{format}");
        assert_eq!(has_unlisted_spelling(&policy, shape, word == "zeros"), word == "many", "{format}");
    }
    let siv = config("method = 'siv'");
    assert_eq!(siv.setting("spellings.p"), ["one"]);
    assert!(!has_unlisted_spelling(&Policy::named(&siv, "p", KEY, Access::Full).unwrap(), "###", false));
    for name in ["spellings.p { split = ';' }", "spellings.gcm", "spellings.unknown"] {
        assert!(siv.setting(name).is_empty(), "{name}");
    }
}

#[test]
fn a_token_has_a_start_of_its_own_version_and_of_no_other() {
    let entry = |version| format!(r#"{{"version":{version},"state":"enabled","secret":"hex:{version:064x}"}}"#);
    let versions = [1, 2, 12, 15, 16, 127];
    for settings in ["method = 'siv'", "method = 'ff1', format = 'digits', key_version = 'prefix'"] {
        let config = config(settings);
        for (version, (kind, input)) in
            versions.iter().flat_map(|v| [("text", ValueType::Text), ("binary", ValueType::Binary)].map(|k| (*v, k)))
        {
            let keyset = format!(r#"{{"cellveil_keyset":1,"primary":{version},"keys":[{}]}}"#, entry(version));
            let policy = Policy::named(&config, "p", keyset.as_bytes(), Access::Full).unwrap();
            for value in 1_000_000_000..1_000_000_020 {
                let permit = policy.permit(Protect, input).unwrap();
                let token = policy.apply_one(permit, format!("{value}").as_bytes(), b"").unwrap();
                let claims = |other: &u32| {
                    let starts = config.setting(&format!("{kind}_starts.{other}.p"));
                    starts.iter().any(|start| token.starts_with(start.as_bytes()))
                };
                assert_eq!(versions.into_iter().filter(claims).collect::<Vec<_>>(), [version]);
            }
        }
    }
    assert!(config("method = 'ff1', format = 'digits'").setting("text_starts.1.p").is_empty());
}
