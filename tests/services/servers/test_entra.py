"""azure-identity against the Entra and managed-identity doubles."""

import time
from pathlib import Path

import pytest
from azure.core.exceptions import ClientAuthenticationError, HttpResponseError
from azure.identity import WorkloadIdentityCredential
from azure.identity._credentials.app_service import _get_client_args
from azure.identity._internal.managed_identity_client import ManagedIdentityClient
from launchers.client import call

SCOPE = "https://vault.azure.net/.default"


def list_secrets(doubles, token):
    url = f"{doubles['vault']['url']}/secrets?api-version=7.4"
    return call("GET", url, None, {"Authorization": f"Bearer {token}"}, doubles.ca_file)["value"]


def test_a_client_secret_gives_a_token_that_the_vault_accepts(doubles, principal):
    doubles.post("entra/settings", token_lifetime=1000)
    token = principal().get_token(SCOPE)
    assert token.expires_on == pytest.approx(time.time() + 1000, abs=60)
    assert list_secrets(doubles, token.token) == []
    assert doubles.requests("entra")["credentials"] == [doubles["entra"]["client_secret"]]


def test_a_federated_token_must_be_the_trusted_one(doubles):
    entra = doubles["entra"]

    def sign_in():
        return WorkloadIdentityCredential(
            tenant_id=entra["tenant_id"],
            client_id=entra["client_id"],
            token_file_path=entra["federated_token_file"],
            authority=entra["url"],
            disable_instance_discovery=True,
        ).get_token(SCOPE)

    assert list_secrets(doubles, sign_in().token) == []
    Path(entra["federated_token_file"]).write_text("other")
    with pytest.raises(ClientAuthenticationError, match="AADSTS700213:"):
        sign_in()


@pytest.mark.parametrize(
    ("part", "number"), [("client_secret", 7000215), ("client_id", 700016), ("tenant_id", 90002)]
)
def test_each_wrong_part_has_its_own_number(principal, part, number):
    with pytest.raises(ClientAuthenticationError) as caught:
        principal(**{part: "wrong"}).get_token(SCOPE)
    causes, error = "", caught.value
    while error:
        causes, error = causes + str(error), error.__context__
    assert f"AADSTS{number}:" in causes


def test_an_expired_secret_a_bad_scope_and_a_disabled_application_differ(doubles, principal):
    with pytest.raises(ClientAuthenticationError, match="AADSTS7000222:"):
        principal(client_secret=doubles["entra"]["expired_client_secret"]).get_token(SCOPE)
    with pytest.raises(ClientAuthenticationError, match="AADSTS70011:"):
        principal().get_token("https://vault.azure.net")
    doubles.post("entra/settings", deny=True)
    with pytest.raises(ClientAuthenticationError, match="AADSTS7000112:"):
        principal().get_token(SCOPE)


def test_a_managed_identity_needs_its_header(doubles, monkeypatch):
    # The public credential can fall back on the metadata address. This inner client cannot.
    def sign_in(header):
        monkeypatch.setenv("IDENTITY_ENDPOINT", doubles["identity"]["endpoint"])
        monkeypatch.setenv("IDENTITY_HEADER", header)
        return ManagedIdentityClient(**_get_client_args()).request_token(SCOPE)

    assert list_secrets(doubles, sign_in(doubles["identity"]["header"]).token) == []
    with pytest.raises(HttpResponseError, match="X-Identity-Header"):
        sign_in("wrong")
