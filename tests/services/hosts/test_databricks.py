"""Databricks secret scopes, against our double."""

import base64
from pathlib import Path

import pytest
from markers import KEY, KEY_BYTES

REFERENCE = "{{secrets/prod/cards}}"
SCOPE = "[scopes]\nprod = 'databricks'"


@pytest.fixture
def workspace(host, doubles):
    doubles.post("databricks/secret", scope="prod", name="cards", value=KEY + "\n")
    described = doubles["databricks"]
    host.set(DATABRICKS_HOST=described["url"].removeprefix("https://") + "/")
    host.set(DATABRICKS_TOKEN=described["token"])
    return described


def test_a_token_reads_text_and_bytes(host, doubles, workspace):
    assert host.finds_key(REFERENCE, SCOPE)
    raw = base64.b64encode(KEY_BYTES).decode()
    doubles.post("databricks/secret", scope="prod", name="cards", value_base64=raw)
    assert host.finds_key(REFERENCE, SCOPE)


def test_oauth_signs_in_again_whichever_way_a_token_is_rejected(host, doubles, workspace):
    host.set(DATABRICKS_CLIENT_ID=workspace["client_id"])
    host.set(DATABRICKS_CLIENT_SECRET=workspace["client_secret"])
    host.refuses(REFERENCE, SCOPE, "bad-credential", "more than one way")
    host.set(DATABRICKS_TOKEN=None)
    client = host.client(REFERENCE, SCOPE)
    assert client.protect() == host.expected
    for numeric in (False, True):
        doubles.post("databricks/settings", numeric_errors=numeric)
        doubles.post("databricks/expire_tokens")
        client.fetch()
    assert doubles.requests("databricks", path="oidc")["count"] == 3


@pytest.mark.parametrize(
    "choice", [{"DATABRICKS_TOKEN": None}, {"DATABRICKS_AUTH_TYPE": "azure-client-secret"}]
)
def test_an_azure_service_principal_signs_in(host, doubles, workspace, choice):
    for name in ("TENANT_ID", "CLIENT_ID", "CLIENT_SECRET"):
        host.environment[f"ARM_{name}"] = host.environment.pop(f"AZURE_{name}")
    host.set(**choice)
    assert host.finds_key(REFERENCE, SCOPE)
    assert doubles.requests("entra")["count"] == 1


def test_profiles_are_chosen_as_the_vendors_tools_do(host, doubles, workspace):
    host.set(DATABRICKS_HOST=None, DATABRICKS_TOKEN=None)
    url, token, secret = workspace["url"], workspace["token"], workspace["client_secret"]
    default = f"host  = {url}/?o=1\r\n; token = old\r\nToken: {token}\r\n\r\n"
    file = Path(".databrickscfg")
    file.write_text(
        f"\ufeff; a comment\r\n[DEFAULT]\r\n{default}"
        f'[robot]\nhost: "{url.removeprefix("https://")}" ; quoted\r# token = old\n'
        f"client_id={workspace['client_id']}\nclient_secret={secret}\n"
        f"[bare]\nhost = {url}\n"
        f"[both]\nhost = {url}\ntoken = {token}\nclient_secret = {secret}\n",
        encoding="utf-16-le",
    )

    def profile(name):
        return f"databricks.profile = '{name}'\n{SCOPE}"

    assert host.finds_key(REFERENCE, SCOPE)
    assert host.finds_key(REFERENCE, profile("robot"))
    host.refuses(REFERENCE, profile("bare"), "bad-credential", "is missing")
    host.refuses(REFERENCE, profile("both"), "bad-credential", "more than one way")
    host.refuses(REFERENCE, profile("absent"), "invalid-config", 'no profile "absent"')

    elsewhere = f"databricks.host = '{doubles['other_vault']['url']}'\n{SCOPE}"
    host.refuses(REFERENCE, elsewhere, "bad-credential")
    assert doubles.requests("other_vault")["count"] == 0, "the file's token is for the file's host"

    file.write_text(f"\ufeff[__settings__]\ndefault_profile = work\n[work]\n{default}")
    assert host.finds_key(REFERENCE, SCOPE)


def test_each_refusal_has_its_own_cause_and_remedy(host, doubles, workspace):
    host.refuses("{{secrets/prod/other}}", SCOPE, "missing-key")
    host.refuses("databricks:prod/cards&key=cards", "", "missing-key", "HTTP 400")
    doubles.post("databricks/scope", scope="prod", permission="NONE")
    host.refuses(REFERENCE, SCOPE, "missing-role", "put-acl prod PRINCIPAL READ")
    doubles.post("databricks/scope", scope="prod", permission="READ")
    doubles.post("databricks/settings", refuse_get=True)
    host.refuses(REFERENCE, SCOPE, "missing-role", "only to notebooks")
    host.set(DATABRICKS_TOKEN="dapi-wrong")
    host.refuses(REFERENCE, SCOPE, "bad-credential", "rejected the credential")
    host.set(DATABRICKS_HOST=None, DATABRICKS_TOKEN=None)
    host.refuses(REFERENCE, SCOPE, "bad-credential", "DATABRICKS_HOST")


def test_a_line_break_in_a_token_or_a_password_in_the_address_is_not_sent(host, doubles, workspace):
    host.set(DATABRICKS_TOKEN=f"{KEY}\nX-Other: 1")
    host.refuses(REFERENCE, SCOPE, "bad-credential", "HTTP forbids")
    host.set(DATABRICKS_TOKEN=workspace["token"])
    host.set(DATABRICKS_HOST=workspace["url"].replace("://", "://user:password@"))
    host.refuses(REFERENCE, SCOPE, "invalid-config", "without a user name")
    assert doubles.requests("databricks")["count"] == 0
