//! Seeded fuzzing of the credential files and replies of AWS and Google Cloud, around a planted secret.

use serde_json::json;

use super::*;

const MARKER: &str = "Marker/1";

/// Gives a number below its argument.
pub fn dice(mut state: u64) -> impl FnMut(usize) -> usize {
    move |bound| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 33) as usize % bound
    }
}

/// `CELLVEIL_FUZZ_CASES` asks for a longer run.
pub fn cases(usual: usize) -> usize {
    std::env::var("CELLVEIL_FUZZ_CASES").map_or(usual, |cases| cases.parse().unwrap())
}

/// Half are left whole, so that the steps after them are reached.
fn damaged(text: &str, below: &mut impl FnMut(usize) -> usize) -> String {
    let mut letters: Vec<_> = text.chars().collect();
    for _ in 0..below(2) * (1 + below(3)) {
        let (at, from) = (below(letters.len()), below(letters.len()));
        match below(4) {
            0 => drop(letters.remove(at)),
            1 => letters.insert(at, ['é', '\n', '9', '-', '/', '\0'][below(6)]),
            2 => drop(letters.splice(at..at, "99999999999999999999".chars())),
            _ => letters[at] = letters[from],
        }
    }
    String::from_iter(letters)
}

#[test]
fn damaged_credentials_and_replies_give_a_key_or_an_error_that_quotes_nothing() {
    // One reply answers every step.
    let aws = json!({
        "Version": 1, "AccessKeyId": "a", "SecretAccessKey": MARKER, "Expiration": "2030-01-01T00:00:00Z",
        "roleCredentials": {"accessKeyId": "a", "secretAccessKey": MARKER, "sessionToken": MARKER, "expiration": 9},
        "VersionId": "v", "SecretBinary": "TWFya2Vy", "Plaintext": "TWFya2Vy",
    });
    let google = json!({
        "access_token": MARKER, "expires_in": 3599, "accessToken": MARKER, "expireTime": "2030-01-01T00:00:00Z",
        "name": "projects/p/secrets/a/versions/1", "payload": {"data": "TWFya2Vy"}, "plaintext": "TWFya2Vy",
        "plaintextCrc32c": "3821828025",
    });
    let user = json!({"type": "authorized_user", "client_id": "i", "client_secret": MARKER, "refresh_token": MARKER});
    let impersonated = json!({
        "type": "impersonated_service_account", "source_credentials": user, "delegates": ["d"],
        "service_account_impersonation_url": "https://iam.example/v1/a:generateAccessToken",
    });
    let external = json!({
        "type": "external_account", "audience": "a", "subject_token_type": "t", "token_url": "https://sts.example/v1",
        "credential_source": {"url": "https://idp.example/t", "format": {"subject_token_field_name": "access_token"}},
    });
    let sso =
        "[default]\nsso_session = s\nsso_account_id = 1\nsso_role_name = r\n[sso-session s]\nsso_region = eu-west-1";
    let keys =
        format!("[default]\naws_access_key_id = a\naws_secret_access_key = {MARKER}\naws_session_token = {MARKER}");
    let sso_cache = ".aws/sso/cache/a0f1490a20d0211c997b44bc357e1972deab8ae3.json";
    let (of_aws, of_google) = (
        ("aws-secret", "a", "aws-kms:alias/a", &aws),
        ("gcp-secret", "p/a", "gcp-kms:projects/p/locations/l/keyRings/r/cryptoKeys/k", &google),
    );
    let mut below = dice(0xda3a);
    for (path, file, (scheme, name, wrapping_key, reply)) in [
        (".aws/credentials", keys, of_aws),
        (".aws/config", sso.into(), of_aws),
        (".aws/config", "[default]\ncredential_process = a 'b c'".into(), of_aws),
        ("f", user.to_string(), of_google),
        ("f", impersonated.to_string(), of_google),
        ("f", external.to_string(), of_google),
    ] {
        let (cases, mut found) = (cases(500), 0);
        for _ in 0..cases {
            let texts = [
                (path, damaged(&file, &mut below)),
                (sso_cache, damaged(&json!({"accessToken": MARKER}).to_string(), &mut below)),
                ("AWS_REGION", "eu-west-1".into()),
                ("GOOGLE_APPLICATION_CREDENTIALS", "f".into()),
            ];
            let reply = damaged(&reply.to_string(), &mut below).into();
            let platform = Offline { texts: texts.into(), reply, ..Offline::default() };
            let services = Services { platform: &platform, config: &Config { file_version: 2, settings: Vec::new() } };
            let wrapped = WrappedKey { wrapping_key: wrapping_key.into(), algorithm: String::new(), wrapped: vec![1] };
            for outcome in [services.fetch(scheme, name).map(drop), services.unwrap(&wrapped).map(drop)] {
                match outcome {
                    Ok(()) => found += 1,
                    Err(error) => assert!(!format!("{error:?}").contains(MARKER), "{error:?}"),
                }
            }
            for url in platform.urls.take() {
                assert!(url.bytes().all(|byte| byte.is_ascii_graphic()) && !url.contains(MARKER), "{url}");
            }
        }
        assert!(found > cases / 10 && found < cases * 2, "{file}: {found}");
    }
}
