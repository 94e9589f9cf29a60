"""KV version 2 and transit, against the real HashiCorp Vault."""

import json
import uuid
from pathlib import Path

import pytest
from launchers.client import call
from markers import KEY

REFERENCE = "vault:secret/team a/cards#key"


@pytest.fixture(autouse=True)
def as_root(host, hashicorp):
    """Posts to the server. The host starts with the AppRole."""

    def post(path, **body):
        headers = {"X-Vault-Token": hashicorp["token"]}
        return call("POST", f"{hashicorp['url']}/v1/{path}", body, headers, hashicorp["ca_file"])

    host.cli.use_hashicorp(hashicorp)
    post("secret/data/team%20a/cards", data={"key": KEY})
    return post


def test_a_field_is_read_by_role_by_token_and_by_the_token_of_vault_login(host, hashicorp):
    assert host.finds_key(REFERENCE)
    host.set(VAULT_SECRET_ID="wrong")
    host.refuses(REFERENCE, "", "bad-credential", "secret id")
    host.set(VAULT_ADDR=None, VAULT_CACERT=None, BAO_TOKEN=hashicorp["token"])
    host.set(BAO_ADDR=hashicorp["url"], BAO_CACERT=hashicorp["ca_file"])
    assert host.finds_key(REFERENCE)
    host.set(BAO_TOKEN=None, VAULT_ROLE_ID=None)
    host.refuses(REFERENCE, "", "bad-credential", "VAULT_TOKEN")
    Path(".vault-token").write_text(hashicorp["token"] + "\n")
    assert host.finds_key(REFERENCE)


def test_a_keyset_may_be_stored_as_an_object(host, as_root):
    Path("key").write_text(KEY)
    client = host.client("file:key")
    host.cli("key rotate")
    as_root("secret/data/object", data={"key": json.loads(Path("key").read_text())})
    assert host.client("vault:secret/object#key").protect() == client.protect() != host.expected


def test_a_role_in_the_policy_file_wins_over_a_token_in_the_environment(host, hashicorp):
    host.set(VAULT_TOKEN="s.wrong")
    assert host.finds_key(REFERENCE, f"vault.role_id = '{hashicorp['role_id']}'")


def test_a_bad_token_is_told_from_a_missing_policy_and_is_read_again(host, hashicorp):
    host.refuses("vault:other/app#key", "", "missing-role", "read on other/data/app")
    host.refuses("vault:secret/absent#key", "", "missing-key")
    host.refuses(f"{REFERENCE}s", "", "missing-key", "no such field")
    host.refuses(REFERENCE, "vault.role_id = 'wrong'", "bad-credential")
    Path("token").write_text("s.wrong")
    client = host.client(REFERENCE, "vault.token = 'file:token'")
    with host.fails("bad-credential"):
        client.protect()
    Path("token").write_text(hashicorp["token"])
    assert client.protect() == host.expected


def test_a_malformed_reference_is_refused(host):
    for path in ["secret/app", "secret#key", "secret/../sys/x#key", "secret/app#"]:
        host.refuses(f"vault:{path}", "", "invalid-config")


@pytest.mark.parametrize("depth", ["", "team/"])
def test_transit_unwraps_a_keyset_also_after_a_rotation(host, hashicorp, as_root, depth):
    mount = f"{depth}{uuid.uuid4()}"
    as_root(f"sys/mounts/{mount}", type="transit")
    as_root(f"{mount}/keys/kek")
    host.set(VAULT_TOKEN=hashicorp["token"])
    Path("key").write_text(KEY)
    client = host.client("file:key")
    host.cli(f"key wrap main vault:{mount}/kek")
    as_root(f"{mount}/keys/kek/rotate")
    assert client.protect() == host.expected

    wrapped = Path("key").read_text()
    for name, cause in [("typo", "missing-key"), ("../keys/kek", "invalid-config")]:
        Path("key").write_text(wrapped.replace("/kek", f"/{name}"))
        host.refuses("file:key", "", cause)
