"""Each way to an Entra ID token, against our doubles."""

import json
import shutil
import time
from pathlib import Path

import pytest


@pytest.fixture
def no_secret(host):
    host.set(AZURE_CLIENT_SECRET=None)


def test_a_bad_credential_is_explained_and_not_shown(host, doubles, secret_url):
    for variable, value, phrases in [
        ("AZURE_CLIENT_SECRET", "a-wrong-secret", ["is wrong"]),
        ("AZURE_CLIENT_SECRET", doubles["entra"]["expired_client_secret"], ["AADSTS7000222"]),
        ("AZURE_CLIENT_SECRET", "{{secrets/prod/unreplaced}}", ["nothing has replaced"]),
        ("AZURE_TENANT_ID", "other", ["no such tenant"]),
        ("AZURE_CLIENT_ID", "other", ["no such application"]),
    ]:
        usual, host.environment[variable] = host.environment[variable], value
        host.refuses(secret_url, "", "bad-credential", *phrases)
        host.environment[variable] = usual


def test_a_token_is_kept_until_it_runs_out_or_is_rejected(host, doubles, secret_url):
    client = host.client(secret_url)
    client.fetch()
    client.fetch()
    assert doubles.requests("entra")["count"] == 1
    doubles.post("entra/settings", token_lifetime=2)
    doubles.post("vault/expire_tokens")
    client.fetch()
    assert doubles.requests("entra")["count"] == 2
    doubles.post("entra/settings", token_lifetime=3600)
    rejections = doubles.requests("vault", status="401")["count"]
    time.sleep(1.7)
    client.fetch()
    assert doubles.requests("vault", status="401")["count"] == rejections
    assert doubles.requests("entra")["count"] == 3


def test_a_token_file_in_the_policy_file_wins_over_a_secret_variable(host, doubles, secret_url):
    host.set(AZURE_CLIENT_SECRET="wrong")
    shutil.copy(doubles["entra"]["federated_token_file"], "beside")
    assert host.finds_key(secret_url, "azure.federated_token_file = 'beside'")


def test_a_path_in_a_variable_starts_at_the_working_folder(
    host, doubles, secret_url, no_secret, driver_folder
):
    shutil.copy(doubles["entra"]["federated_token_file"], driver_folder / "assertion")
    host.set(AZURE_FEDERATED_TOKEN_FILE="assertion")
    assert host.finds_key(secret_url)


def test_a_managed_identity_is_used_only_when_named(host, doubles, secret_url, no_secret):
    named = "azure.sign_in = 'managed-identity'"
    host.refuses(secret_url, named, "bad-credential", "needs IDENTITY_ENDPOINT")
    identity = doubles["identity"]
    host.set(IDENTITY_ENDPOINT=identity["endpoint"], IDENTITY_HEADER=identity["header"])
    host.refuses(secret_url, "", "bad-credential", "az login")
    assert doubles.requests("identity")["count"] == 0
    host.set(AZURE_CLIENT_ID=identity["client_id"])
    assert host.finds_key(secret_url, named)


def test_a_virtual_machines_identity_is_asked_with_the_metadata_header(host, doubles, secret_url):
    host.set(AZURE_CLIENT_ID=None, CELLVEIL_AZURE_SIGN_IN="managed-identity")
    host.set(IDENTITY_ENDPOINT=f"{doubles['identity']['url']}/metadata/identity/oauth2/token")
    assert host.finds_key(secret_url)


def test_the_azure_cli_is_the_default(host, doubles, secret_url, no_secret):
    """`az` here is a script of ours that prints what the real one is documented to print."""
    output = {"accessToken": doubles.post("vault/token")["access_token"], "expires_on": 2**32}
    expected = "account get-access-token --output json --resource https://vault.azure.net"
    az = Path("az")
    az.write_text(f"#!/bin/sh\n[ \"$*\" = '{expected}' ] && echo '{json.dumps(output)}'\n")
    az.chmod(0o700)
    host.refuses(secret_url, "", "bad-credential", "is not signed in", "az login")
    host.set(AZURE_TENANT_ID=None)
    assert host.finds_key(secret_url)
