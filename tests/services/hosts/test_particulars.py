"""What each service documents beyond its plain calls, on our doubles and on the real Vault."""

import json
import shutil
import time
import uuid
from contextlib import suppress
from email.utils import formatdate
from pathlib import Path

import pytest
from launchers.client import HttpError, call
from markers import KEY

SECRET = "databricks:prod/cards"


@pytest.fixture
def workspace(host, doubles):
    doubles.post("databricks/secret", scope="prod", name="cards", value=KEY)
    described = doubles["databricks"]
    host.set(DATABRICKS_HOST=described["url"], DATABRICKS_TOKEN=described["token"])
    return described


def last(doubles, server, path=""):
    return doubles.requests(server, path=path)["requests"][-1]


def test_the_workspaces_id_comes_from_the_host_or_the_profile(host, doubles, workspace):
    def id_sent():
        assert host.finds_key(SECRET)
        return last(doubles, "databricks")["headers"].get("x-databricks-workspace-id")

    for query, expected in [("o=12", "12"), ("o=12&w=a-b#job", "a-b"), ("o=x", None)]:
        host.set(DATABRICKS_HOST=f"{workspace['url']}/?{query}")
        assert id_sent() == expected
    host.set(DATABRICKS_HOST=None, DATABRICKS_TOKEN=None)
    Path(".databrickscfg").write_text(
        f"[DEFAULT]\nhost = {workspace['url']}?o=12\ntoken = {workspace['token']}\nworkspace_id = 7"
    )
    assert id_sent() == "7"


def test_an_oauth_secret_may_be_limited_to_scopes(host, doubles, workspace):
    host.set(DATABRICKS_TOKEN=None, DATABRICKS_CLIENT_ID=workspace["client_id"])
    host.set(DATABRICKS_CLIENT_SECRET=workspace["client_secret"])
    doubles.post("databricks/settings", scopes="secrets unity-catalog:read")
    host.refuses(SECRET, "", "bad-credential", "`scopes` under [services.databricks]")
    assert host.finds_key(SECRET, "databricks.scopes = 'secrets, unity-catalog:read'")


def test_the_databricks_cli_gives_the_token_of_a_login(host, workspace):
    """`databricks` here is a script of ours that prints what the vendor's SDK reads."""
    host.set(DATABRICKS_HOST=None, DATABRICKS_TOKEN=None, DATABRICKS_CONFIG_PROFILE="a b")
    Path(".databrickscfg").write_text(f"[a b]\nhost={workspace['url']}\nauth_type=databricks-cli")
    host.refuses(SECRET, "", "bad-credential", "not on the PATH", "databricks auth login")
    output = json.dumps(
        {"access_token": workspace["token"], "expiry": "2999-01-02T03:04:05.6+01:00"}
    )
    program = Path("databricks")
    program.write_text(
        f"#!/bin/sh\n[ \"$1 $2|$3\" = 'auth token|--profile=a b' ] && echo '{output}'"
    )
    program.chmod(0o700)
    client = host.client(SECRET)
    assert client.protect() == host.expected
    program.unlink()
    client.fetch()


@pytest.mark.parametrize(
    ("setting", "phrase"), [("ip_access_list", "IP access list"), ("private_link", "Private Link")]
)
def test_a_network_block_is_not_blamed_on_the_token(host, doubles, workspace, setting, phrase):
    doubles.post("databricks/settings", **{setting: True})
    host.refuses(SECRET, "", "network-block", phrase, "127.0.0.1")
    assert doubles.requests("databricks")["count"] == 1


def test_private_link_drops_a_cached_key_except_under_version_1(host, doubles, workspace):
    old, new = (host.client(SECRET, top=f"version = {n}", refresh_ms=1) for n in (1, 2))
    old.protect()
    new.protect()
    doubles.post("databricks/settings", private_link=True)
    for _ in range(1000):
        assert old.protect() == host.expected
        if warnings := old.warnings():
            break
    assert "blocks this network" in warnings[0]
    with host.fails("network-block"):
        for _ in range(1000):
            new.protect()


def test_408_is_retried_and_retry_after_may_be_a_date(host, doubles, secret_url):
    tomorrow = formatdate(time.time() + 86400, usegmt=True)
    faults = [{"status": 408}, {"status": 429, "retry_after": tomorrow}]
    doubles.post("vault/faults", faults=faults, path="secrets")
    host.refuses(secret_url, "", "throttled")
    assert doubles.requests("vault", path="secrets")["statuses"] == {"408": 1, "429": 1}


def test_a_request_with_no_reply_is_sent_four_times(host, doubles, workspace):
    doubles.post("databricks/settings", outage=True)
    with host.fails("unreachable"):
        host.client(SECRET, top="version = 2").protect()
    # The JVM's client repeats a GET once by itself when a connection closes.
    assert doubles.requests("databricks")["count"] in (4, 8)


def test_ca_file_may_be_a_reference_to_the_certificates(host, doubles, secret_url):
    host.set(CELLVEIL_CA_FILE=None, PEM=Path(doubles.ca_file).read_text())
    assert host.finds_key(secret_url, "ca_file = 'env:PEM'")


def test_only_version_1_finds_a_variables_path_beside_the_policy_file(host, doubles, secret_url):
    shutil.copy(doubles.ca_file, "beside.pem")
    host.set(CELLVEIL_CA_FILE="beside.pem")
    client = host.client(secret_url)
    assert client.protect() == host.expected
    assert ["working folder" in warning for warning in client.warnings()] == [True]
    with host.fails("invalid-config", "working folder"):
        host.client(secret_url, top="version = 2").protect()


def test_ciphertrust_is_told_the_domain_at_a_refresh_and_the_owner_of_a_new_key(host, doubles):
    manager = doubles["ciphertrust"]
    host.set(CM_ADDRESS=manager["url"], CM_USERNAME=manager["username"], CM_DOMAIN="cards")
    host.set(CM_PASSWORD=manager["password"])
    client = host.client("ciphertrust:k")
    host.cli("key new")
    (made, *_) = doubles.requests("ciphertrust", path="keys2", method="POST")["requests"]
    assert made["fields"]["assignSelfAsOwner"] is True
    client.fetch()
    doubles.post("ciphertrust/expire_tokens")
    client.fetch()
    refresh = last(doubles, "ciphertrust", "auth")["fields"]
    assert (refresh["grant_type"], refresh["domain"]) == ("refresh_token", "cards")


def test_a_vault_standby_that_is_behind_is_asked_again(host, doubles):
    """The free server never answers 412, so a double gives both replies."""
    host.set(VAULT_ADDR=doubles["other_vault"]["url"], VAULT_TOKEN="a-token")
    found = {"status": 200, "body": json.dumps({"data": {"data": {"k": KEY}}})}
    doubles.post("other_vault/faults", faults=[{"status": 412}, found])
    assert host.finds_key("vault:secret/a#k")
    headers = last(doubles, "other_vault")["headers"]
    assert (headers["x-vault-token"], headers.get("authorization")) == ("a-token", None)


@pytest.fixture
def as_root(host, hashicorp):
    def send(path, method="POST", **body):
        url, headers = f"{hashicorp['url']}/v1/{path}", {"X-Vault-Token": hashicorp["token"]}
        return call(method, url, body or None, headers, hashicorp["ca_file"])

    host.cli.use_hashicorp(hashicorp)
    return send


def use_new_role(host, as_root, **settings):
    role = f"auth/approle/role/{uuid.uuid4()}"
    as_root(role, **settings)
    host.set(VAULT_ROLE_ID=as_root(f"{role}/role-id", "GET")["data"]["role_id"])
    host.set(VAULT_SECRET_ID=as_root(f"{role}/secret-id")["data"]["secret_id"])


def test_an_approles_token_is_renewed_when_its_secret_id_is_spent(host, as_root):
    as_root("secret/data/renewed", data={"k": KEY})
    use_new_role(host, as_root, token_policies=["cellveil"], token_ttl="10s", secret_id_num_uses=1)
    client = host.client("vault:secret/renewed#k")
    client.fetch()

    def renewals():
        accessors = as_root("auth/token/accessors", "LIST")["data"]["keys"]
        for accessor in accessors:
            with suppress(HttpError):
                token = as_root("auth/token/lookup-accessor", accessor=accessor)["data"]
                yield token.get("last_renewal")

    before = set(renewals())
    while set(renewals()) <= before:
        client.fetch()
        time.sleep(0.2)
    client.fetch()
    host.refuses("vault:secret/renewed#k", "", "bad-credential", "used up")


def test_kv_version_1_is_read_but_written_only_under_a_version_1_file(host, as_root):
    mount = f"old-{uuid.uuid4()}"
    as_root(f"sys/mounts/{mount}", type="kv", options={"version": "1"})
    policy = f'path "{mount}/*" {{ capabilities = ["create", "read", "update"] }}'
    as_root(f"sys/policies/acl/{mount}", policy=policy)
    use_new_role(host, as_root, token_policies=[mount])
    reference = f"vault:{mount}/cards#k"

    host.client(reference, top="version = 2")
    assert "could lose a key version" in host.cli("key new", 3).stderr
    with pytest.raises(HttpError, match="404"):
        as_root(f"{mount}/data/cards", "GET")
    host.client(reference)
    assert host.cli("key new").stderr.count("could lose a key version") == 1
    stored = as_root(f"{mount}/data/cards", "GET")["data"]

    assert host.client(reference, top="version = 2").protect()
    assert "could lose a key version" in host.cli("key rotate", 3).stderr
    assert as_root(f"{mount}/data/cards", "GET")["data"] == stored
