"""Google's own clients against our doubles of its services."""

import google_crc32c
import pytest
from google.api_core import exceptions
from google.auth import compute_engine, identity_pool
from google.auth.compute_engine import _metadata
from google.auth.exceptions import RefreshError
from google.auth.transport.requests import Request
from google.cloud import kms, secretmanager
from google.oauth2 import credentials, service_account

SCOPES = ["https://www.googleapis.com/auth/cloud-platform"]
SECRET = "projects/project/secrets/cards"
KEY = "projects/project/locations/global/keyRings/ring/cryptoKeys/kek"


@pytest.fixture
def files(doubles):
    return doubles.post("google_sign_in/credentials")


@pytest.fixture
def connect(doubles):
    def client(kind, credential=None):
        token = doubles.post("google_sign_in/token")["access_token"]
        return kind(
            credentials=credential or credentials.Credentials(token),
            transport="rest",
            client_options={"api_endpoint": doubles["google"]["url"]},
        )

    return client


def test_each_credential_gets_a_token_that_is_accepted(doubles, files, connect, monkeypatch):
    doubles.post("google/secret", name="project/cards", value="value")
    external, user = files["external_account"], dict(files["authorized_user"])
    del user["type"]
    impersonating = {"service_account_impersonation_url": files["impersonation_url"]}
    metadata = f"{doubles['google_metadata']['url']}/computeMetadata/v1/"
    monkeypatch.setattr(_metadata, "_get_metadata_root", lambda *_, **__: metadata)
    for credential in [
        service_account.Credentials.from_service_account_info(
            files["service_account"], scopes=SCOPES
        ),
        credentials.Credentials(None, **user),
        identity_pool.Credentials.from_info(external, scopes=SCOPES),
        identity_pool.Credentials.from_info(external | impersonating, scopes=SCOPES),
        compute_engine.Credentials(),
    ]:
        credential.refresh(Request())
        client = connect(
            secretmanager.SecretManagerServiceClient, credentials.Credentials(credential.token)
        )
        assert client.access_secret_version(name=f"{SECRET}/versions/1").payload.data == b"value"
    with pytest.raises(RefreshError, match="invalid_grant"):
        credentials.Credentials(None, **user | {"refresh_token": "wrong"}).refresh(Request())


def test_secret_manager_checks_checksums_and_etags(doubles, connect):
    client = connect(secretmanager.SecretManagerServiceClient)
    new = {"parent": "projects/project", "secret_id": "cards"}
    made = client.create_secret(**new, secret={"replication": {"automatic": {}}})
    with pytest.raises(exceptions.Conflict):
        client.create_secret(**new, secret={"replication": {"automatic": {}}})
    with pytest.raises(exceptions.NotFound):
        client.access_secret_version(name=f"{SECRET}/versions/latest")

    payload = {"data": b"123456789", "data_crc32c": 3808858755}
    assert client.add_secret_version(parent=SECRET, payload=payload).name.endswith("/versions/1")
    with pytest.raises(exceptions.BadRequest, match="checksum"):
        client.add_secret_version(parent=SECRET, payload=payload | {"data_crc32c": 1})
    read = client.access_secret_version(name=f"{SECRET}/versions/latest").payload
    assert {"data": read.data, "data_crc32c": read.data_crc32c} == payload

    change = {"name": SECRET, "etag": made.etag, "annotations": {"a": "b"}}
    client.update_secret(secret=change, update_mask={"paths": ["annotations"]})
    assert client.get_secret(name=SECRET).annotations == {"a": "b"}
    with pytest.raises(exceptions.BadRequest, match="etag"):
        client.update_secret(secret=change, update_mask={"paths": ["annotations"]})
    doubles.post("google/settings", deny=True)
    with pytest.raises(exceptions.Forbidden):
        client.get_secret(name=SECRET)


def test_kms_binds_its_context_and_verifies_checksums(doubles, connect):
    doubles.post("google/key", name=KEY)
    client = connect(kms.KeyManagementServiceClient)
    context = {"name": KEY, "additional_authenticated_data": b"context"}
    checksum = google_crc32c.value(b"key")
    sealed = client.encrypt(context | {"plaintext": b"key", "plaintext_crc32c": checksum})
    assert sealed.verified_plaintext_crc32c
    assert not sealed.verified_additional_authenticated_data_crc32c
    assert sealed.ciphertext_crc32c == google_crc32c.value(sealed.ciphertext)
    opened = client.decrypt(context | {"ciphertext": sealed.ciphertext})
    assert (opened.plaintext, opened.plaintext_crc32c) == (b"key", checksum)
    with pytest.raises(exceptions.BadRequest):
        client.decrypt(name=KEY, ciphertext=sealed.ciphertext)
