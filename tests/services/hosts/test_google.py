"""Google's sign-in, Secret Manager and Cloud KMS, against our doubles."""

import json
from pathlib import Path

import pytest
from markers import KEY

REFERENCE = "gcp-secret:project/cards"
WRAPPING_KEY = "projects/project/locations/global/keyRings/ring/cryptoKeys/kek"
NO_RETRY = "retry_seconds = 0"


@pytest.fixture(autouse=True)
def files(host, doubles):
    """A credential file of each type. The host starts with the service account's."""
    doubles.post("google/secret", name="project/cards", value=KEY)
    return host.cli.use_google(doubles)


def use(file):
    Path("google.json").write_text(json.dumps(file))


def test_a_secret_is_read_by_name_by_scope_and_by_version(host, doubles):
    assert host.finds_key("{{secrets/prod/cards}}", "[scopes]\nprod = 'gcp-secret:project'")
    doubles.post("google/secret", name="project/cards", value="hex:" + "11" * 32)
    doubles.post("google/secret", name="project/cards", value=KEY)
    assert not host.finds_key(f"{REFERENCE}/2")
    doubles.post("google/settings", latest_lag=1)
    assert host.finds_key(REFERENCE)
    for path in ("cards", "project/..", "project/cards/1/2", "project/"):
        host.refuses(f"gcp-secret:{path}", "", "invalid-config")


def test_each_type_of_credential_signs_in(host, doubles, files):
    impersonating = {"service_account_impersonation_url": files["impersonation_url"]}
    by_url = {
        "url": f"{doubles['google_metadata']['url']}/subject",
        "headers": {"Metadata-Flavor": "Google"},
        "format": {"type": "json", "subject_token_field_name": "value"},
    }
    source = {"source_credentials": files["authorized_user"]}
    for file in [
        files["authorized_user"],
        files["external_account"],
        files["external_account"] | impersonating | {"credential_source": by_url},
        {"type": "impersonated_service_account", **source, **impersonating},
    ]:
        use(file)
        assert host.finds_key(REFERENCE)
    assert doubles.requests("google_sign_in", path="generateAccessToken")["count"] == 2

    host.set(GOOGLE_APPLICATION_CREDENTIALS=None, ACCOUNT=json.dumps(files["service_account"]))
    assert host.finds_key(REFERENCE, "gcp.credentials = 'env:ACCOUNT'")
    Path(".config/gcloud").mkdir(parents=True)
    Path("google.json").rename(".config/gcloud/application_default_credentials.json")
    assert host.finds_key(REFERENCE)


def test_a_token_is_kept_until_it_is_rejected(host, doubles):
    client = host.client(REFERENCE)
    client.fetch()
    client.fetch()
    doubles.post("google/expire_tokens")
    client.fetch()
    assert doubles.requests("google_sign_in")["count"] == 2


def test_the_metadata_server_is_asked_only_when_named(host, doubles):
    host.set(GOOGLE_APPLICATION_CREDENTIALS=None)
    host.refuses(REFERENCE, "", "bad-credential", "gcloud auth application-default login")
    assert doubles.requests("google_metadata")["count"] == 0
    assert host.finds_key(REFERENCE, "gcp.sign_in = 'metadata-server'")


def test_a_credential_file_that_is_missing_is_a_bad_credential(host):
    host.set(GOOGLE_APPLICATION_CREDENTIALS="absent.json")
    host.refuses(REFERENCE, "", "bad-credential", "names a file that is missing")


def test_a_credential_file_cannot_choose_a_host(host, doubles, files):
    elsewhere = f"{doubles['other_vault']['url']}/token"
    for file in [
        files["service_account"] | {"token_uri": elsewhere},
        files["authorized_user"] | {"token_uri": elsewhere},
        files["external_account"] | {"token_url": elsewhere},
        files["external_account"] | {"service_account_impersonation_url": elsewhere},
        files["external_account"] | {"credential_source": {"url": elsewhere}},
    ]:
        use(file)
        host.refuses(REFERENCE, "", "not-permitted", "allowed_hosts")
    assert doubles.requests("other_vault")["count"] == 0


def test_a_bad_credential_is_explained_and_not_shown(host, files):
    for file, phrase in [
        (files["authorized_user"] | {"refresh_token": KEY}, "invalid_grant"),
        (files["service_account"] | {"client_email": "other"}, "this machine's clock"),
        (files["service_account"] | {"private_key": KEY}, "no RSA key"),
        (files["external_account"] | {"credential_source": {"executable": {}}}, "file or a URL"),
        ({"type": KEY}, "type that Cellveil lacks"),
        (KEY, "is not JSON"),
    ]:
        use(file)
        host.refuses(REFERENCE, "", "bad-credential", phrase)


def test_each_refusal_has_its_own_cause_and_remedy(host, doubles):
    host.refuses("gcp-secret:project/absent", "", "missing-key", "NOT_FOUND")
    for settings, problem, phrase in [
        ({"disabled": True}, "disabled-key", "enable it"),
        ({"deny": True}, "missing-role", "roles/secretmanager.secretAccessor"),
        ({"reason": "SERVICE_DISABLED"}, "missing-role", "gcloud services enable"),
        ({"reason": "SECURITY_POLICY_VIOLATED"}, "network-block", "VPC Service Controls"),
        ({"outage": True}, "unreachable", "cannot reach Secret Manager"),
    ]:
        doubles.post("google/settings", **settings)
        host.refuses(REFERENCE, NO_RETRY, problem, phrase)
    doubles.post("google/settings", outage=False)
    doubles.post("google/faults", faults=[{"status": 429}, {"status": 401, "times": 2}])
    host.refuses(REFERENCE, NO_RETRY, "throttled", "RESOURCE_EXHAUSTED")
    host.refuses(REFERENCE, NO_RETRY, "bad-credential", "UNAUTHENTICATED")


def test_a_damaged_secret_is_asked_for_again_and_never_used(host, doubles):
    doubles.post("google/settings", damage_replies=2)
    host.refuses(REFERENCE, NO_RETRY, "unreachable", "checksum")
    assert host.finds_key(REFERENCE)


def test_kms_unwraps_a_keyset_with_checksums_both_ways(host, doubles):
    doubles.post("google/key", name=WRAPPING_KEY)
    Path("key").write_text(KEY)
    client = host.client("file:key", NO_RETRY)
    host.cli(f"key wrap main gcp-kms:{WRAPPING_KEY}")
    for damage in ("damage_requests", "damage_replies"):
        doubles.post("google/settings", **{damage: 1})
        with host.fails("unreachable", "checksum"):
            client.protect()
    assert client.protect() == host.expected
    doubles.post("google/key", name=WRAPPING_KEY)
    host.refuses("file:key", "", "invalid-key", "does not open")
    doubles.post("google/settings", disabled=True)
    host.refuses("file:key", "", "disabled-key")
