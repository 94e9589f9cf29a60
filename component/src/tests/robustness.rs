//! Damaged input is refused, never trapped on: a seeded, bounded fuzz of each parser.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::{KEY, apply, open};
use crate::config::Config;
use crate::keyset::Keyset;
use crate::policy::Policy;
use crate::wit::{Access, Operation, WrappedKey};
use crate::wrapping;

/// `CELLVEIL_FUZZ_CASES` asks for a longer run.
pub fn mutants(seed: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let cases = std::env::var("CELLVEIL_FUZZ_CASES").map_or(3000, |cases| cases.parse().unwrap());
    let mut rng = StdRng::seed_from_u64(4);
    (0..cases).map(move |_| {
        let mut bytes = seed.to_vec();
        for _ in 0..rng.random_range(1..4) {
            let at = rng.random_range(0..=bytes.len());
            let end = (at + rng.random_range(0..3)).min(bytes.len());
            let from = rng.random_range(0..seed.len());
            let insert = match rng.random_range(0..4) {
                0 => vec![rng.random()],
                1 => seed[from..].iter().copied().take(rng.random_range(0..12)).collect(),
                2 => {
                    vec![*b"09-+.@_ {}[]\"".choose(&mut rng).unwrap(); rng.random_range(1..3) * rng.random_range(1..20)]
                }
                _ => Vec::new(),
            };
            bytes.splice(at..end, insert);
        }
        bytes
    })
}

#[test]
fn damaged_policy_files_never_trap() {
    let file = br#"
null_values = ["-"]
scopes.s = "dir:/k"
keys = { a = "{{secrets/s/a}}", b = "https://v/secrets/b" }
[policies]
n = { method = "ff1", format = "decimal", min = -1.50, max = "99999", key = "a", small_values = "allow" }
d = { method = "ff1", format = "date", min = 1900-01-01 }
t = { method = "ff1", alphabet = "0123456789", keep_last = 1, mask = { show_last = 2 } }
[columns]
a.b = "n"
c = { policy = "t", context = "id" }
[views."x.y"]
table = "x.z"
columns = ["c"]
groups.g = { c = "masked" }
"#;
    let mut parsed = 0;
    for config in mutants(file).filter_map(|file| Config::parse(&file).ok()) {
        parsed += 1;
        for name in config.policies.names() {
            let policy =
                Policy::open(config.policies.get(name).unwrap().clone(), Default::default(), KEY, Access::Full)
                    .unwrap();
            for value in ["1234.50", "2000-01-01"] {
                if let Ok(token) = apply(&policy, Operation::Protect, value.as_bytes(), b"") {
                    assert_eq!(apply(&policy, Operation::Reveal, &token, b"").unwrap(), value.as_bytes());
                }
            }
        }
    }
    assert!(parsed > 10, "{parsed}");
}

#[test]
fn a_damaged_keyset_is_never_quoted() {
    let mut keyset = Keyset::parse(KEY).unwrap();
    keyset.set_enabled(1, true).unwrap();
    let document = keyset.to_document().unwrap();
    for secret in mutants(&document).chain(mutants(KEY)) {
        if let Err(error) = Keyset::parse(&secret) {
            let shown = format!("{error:?}");
            assert!(!shown.contains("AAECAw") && !shown.contains("010203"), "{shown}");
        }
    }
}

#[test]
fn whatever_a_format_accepts_comes_back() {
    for (settings, value) in [
        (r#"format = "decimal""#, "-0012.3400"),
        (r#"format = "decimal", scale = 2"#, "+12.340"),
        (r#"format = "decimal", min = -9999.9, max = 99999"#, " -012.30 "),
        (r#"format = "integer""#, "-170141183460469231731687303715884105728"),
        (r#"format = "integer", min = -100"#, "99"),
        (r#"format = "date""#, "1582-10-15"),
        (r#"format = "email", encrypt_domain = true, keep_first = 1, mask = {}"#, "José.N@bücher.example"),
        (r#"format = "card", keep_last = 4, key_version = "prefix", mask = { replacement = "…" }"#, "v1_4111 1111"),
        (r#"format = "text", keep_first = 2, mask = { show_first = 1 }"#, "王小明 Иван e\u{301}"),
    ] {
        let policy = open(&format!(r#"method = "ff1", small_values = "allow", {settings}"#));
        let mut accepted = 0;
        for input in mutants(value.as_bytes()) {
            for [there, back] in [[Operation::Protect, Operation::Reveal], [Operation::Reveal, Operation::Protect]] {
                if let Ok(result) = apply(&policy, there, &input, b"") {
                    assert_eq!(apply(&policy, back, &result, b"").unwrap(), input, "{settings}");
                    accepted += 1;
                }
            }
            if let Ok(masked) = apply(&policy, Operation::RevealMasked, &input, b"") {
                String::from_utf8(masked).unwrap();
            }
        }
        assert!(accepted > 20, "{settings}: {accepted}");
    }
}

/// Some formats respell a value, so it is the second trip that must be exact.
#[test]
fn whatever_edition_2_accepts_comes_back() {
    for (settings, value) in [
        ("format = 'digits', keep_first = 1", "-0012.3400"),
        ("alphabet = '10'", "0101.010"),
        ("format = 'card'", "04111111111111.0"),
        ("format = 'text', charset = 'gbk', keep_last = 1", "王小明 Иван e\u{323}\u{301} 1e+10"),
        ("format = 'email', encrypt_domain = true", "José.N@bücher.example"),
        ("format = 'integer'", "+012.00"),
        ("format = 'decimal'", "-012.30e-01"),
        ("format = 'decimal', min = -9999.99, max = 99999", " -1.5E1 "),
        ("format = 'date', split_at = 2000-01-01", "1582-10-15"),
        ("format = 'timestamp', min = 0001-01-02, max = 9999-12-30", "9999-12-30 23:59:59.010 +10:00"),
        ("format = 'timestamp', precision = 1", "2000-02-29T00:00:00.10Z"),
        ("format = 'date_shift', max_days = 400", "0009-02-28 10:00+01"),
        ("pattern = '0999'", "012.0"),
        ("format = 'phone', calling_code = 7", "+7 (08) 712.90 x1"),
        ("format = 'phone'", "004949.0"),
        ("format = 'iban', keep_last = 1", "no93 8601-1117 947a"),
        ("format = 'ssn'", "09009009.0"),
        ("format = 'ip'", "::ffff:10.0.9.1"),
        ("format = 'uuid'", " F47AC10B-0000-4372-A567-0E02B2C3D479"),
    ] {
        let has_mask = !settings.contains("date_shift");
        let mask = if has_mask { ", mask.show_last = 1" } else { "" };
        let policy = open(&format!("method = 'ff1', edition = 2, small_values = 'allow', {settings}{mask}"));
        let run = |operation, input: &[u8]| apply(&policy, operation, input, b"row");
        let respells =
            ["decimal", "precision", "pattern", "ssn", "'ip", "uuid"].iter().any(|word| settings.contains(word));
        let mut accepted = 0;
        for input in mutants(value.as_bytes()) {
            if let Ok(token) = run(Operation::Protect, &input) {
                let revealed = run(Operation::Reveal, &token).unwrap();
                assert!(respells || revealed == input, "{settings}: {}", input.escape_ascii());
                assert_eq!(run(Operation::Protect, &revealed).unwrap(), token, "{settings}: {}", input.escape_ascii());
                accepted += 1;
            }
            if let Ok(masked) = run(if has_mask { Operation::RevealMasked } else { Operation::Reveal }, &input) {
                String::from_utf8(masked).unwrap();
            }
        }
        assert!(accepted > 20, "{settings}: {accepted}");
    }
}

#[test]
fn a_damaged_reference_stays_in_its_scope_and_is_never_quoted() {
    let config = Config::parse(b"scopes = { folder = 'dir:/keys', vault = 'https://vault.test' }").unwrap();
    let seeds =
        ["{{secrets/folder/Marker}}", "{{secrets/vault/Marker}}", "https://Marker.test:443/secrets/a", "env:Marker"];
    let mut located = 0;
    for reference in seeds.into_iter().flat_map(|seed| mutants(seed.as_bytes())).flat_map(String::from_utf8) {
        match config.scopes.locate("", &reference) {
            Err(error) => assert!(!format!("{error:?}").contains("Marker"), "{error:?}"),
            Ok(place) if reference.starts_with("{{") => {
                let (folder, name) = place.path.rsplit_once('/').unwrap();
                let undeclared = folder.strip_prefix(".cellveil/secrets/").filter(|scope| !scope.contains('/'));
                assert!(
                    undeclared.is_some() || ["/keys", "https://vault.test/secrets"].contains(&folder),
                    "{reference}"
                );
                assert!(![name, undeclared.unwrap_or("a")].iter().any(|part| part.trim_matches('.').is_empty()));
                located += 1;
            }
            Ok(place) if place.scheme == "https" => {
                assert!(
                    !place.path.split('/').nth(2).unwrap().contains(['@', '\\', '#', '?', ' ', '%']),
                    "{reference}"
                );
            }
            Ok(place) => assert_eq!(format!("{}:{}", place.scheme, place.path), reference),
        }
    }
    assert!(located > 100, "{located}");
}

#[test]
fn a_key_after_a_scheme_is_refused_unquoted_and_a_name_of_its_length_is_not() {
    let config = Config::parse(b"").unwrap();
    let (prefixed, keyset) = (std::str::from_utf8(KEY).unwrap(), Keyset::parse(KEY).unwrap().to_document().unwrap());
    let keys = [prefixed, &prefixed[4..], "AAECAwQFBgcICQoLDA0ODw==", "AAECAwQFBgcICQoLDA0ODxAREhMUFRYX"];
    for key in keys.into_iter().chain(std::str::from_utf8(&keyset)) {
        for scheme in ["env", "file", "conf"] {
            let shown = format!("{:?}", config.scopes.locate("", &format!("{scheme}:{key}")).map(drop));
            assert!(shown.contains("looks like a key") && !shown.contains("AAECAw") && !shown.contains("010203"));
        }
    }
    let id = &prefixed[4..];
    let names = ["env:CELLVEIL_PRODUCTION_CARD_KEY_001", "file:/run/secrets/cellveil/cards/key1"].map(String::from);
    for reference in names.into_iter().chain([format!("file:./{id}"), format!("ciphertrust:{id}")]) {
        assert!(config.scopes.locate("", &reference).is_ok(), "{reference}");
    }
}

#[test]
fn damaged_wrappings_open_whole_or_not_at_all() {
    let (key, document) = ([9; 32], Keyset::parse(KEY).unwrap().to_document().unwrap());
    let by = WrappedKey { wrapping_key: "vault:transit/a".into(), algorithm: "transit".into(), wrapped: vec![1; 9] };
    for wrapped in mutants(&wrapping::wrap_keyset(KEY, &key, by).unwrap()) {
        let is_wrapped = wrapping::keyset_wrapping(&wrapped).is_ok_and(|by| by.is_some());
        assert!(is_wrapped || Keyset::parse(&wrapped).is_err());
        assert!(wrapping::unwrap_keyset(&wrapped, &key).ok().is_none_or(|opened| opened == document));
    }
    for plain in [false, true] {
        let wrapped = wrapping::wrap_file_key(KEY, b"id", &key, plain).unwrap();
        for changed in mutants(wrapped.as_bytes()).flat_map(String::from_utf8) {
            assert_eq!(wrapping::unwrap_file_key(KEY, b"id", &changed).ok(), (changed == wrapped).then(|| key.into()));
        }
    }
    for list in mutants(b"a:AAECAwQFBgcICQoLDA0ODw==,b:AAECAwQFBgcICQoLDA0ODxAREhMUFRYX") {
        match wrapping::read_key_list(&list) {
            Ok(keys) => assert!(keys.iter().all(|(_, key)| Keyset::parse(key).is_ok())),
            Err(error) => assert!(!format!("{error:?}").contains("AAECAw")),
        }
    }
}
