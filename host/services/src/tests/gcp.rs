//! Where Google's sign-in would send its requests.

use serde_json::json;

use super::asked;

const SECRET: &str = "gcp-secret:p/a";
const GRANT: &str = r#"{"access_token": "t"}"#;

fn asked_with(file: serde_json::Value, sign_in: &str) -> Vec<String> {
    let texts = [("GOOGLE_APPLICATION_CREDENTIALS", "f"), ("f", &file.to_string()), ("CELLVEIL_GCP_SIGN_IN", sign_in)];
    asked(SECRET, &texts, GRANT)
}

#[test]
fn neither_a_default_nor_a_credential_file_leads_to_a_metadata_address() {
    assert_eq!(asked(SECRET, &[], GRANT), [""; 0]);
    for url in ["http://169.254.169.254/token", "https://metadata.google.internal/token", "http://0xa9fea9fe/"] {
        let external = |source| json!({"type": "external_account", "audience": "a", "subject_token_type": "t", "credential_source": source});
        assert_eq!(asked_with(external(json!({"url": url})), ""), [""; 0]);
        assert_eq!(asked_with(external(json!({"url": url, "environment_id": "aws1"})), ""), [""; 0]);
        assert_eq!(
            asked_with(external(json!({"url": url})), "federated-metadata")[..2],
            [url, "https://sts.googleapis.com/v1/token"]
        );
        let user = json!({"type": "authorized_user", "client_id": "", "client_secret": "", "refresh_token": "", "token_uri": url});
        assert_eq!(asked_with(user, "federated-metadata"), [""; 0]);
    }
}

#[test]
fn the_metadata_server_is_asked_when_named() {
    assert_eq!(
        asked(SECRET, &[("CELLVEIL_GCP_SIGN_IN", "metadata-server")], GRANT),
        [
            "http://metadata.google.internal/computeMetadata/v1/instance/service-accounts/default/token",
            "https://secretmanager.googleapis.com/v1/projects/p/secrets/a/versions/latest:access"
        ]
    );
}
