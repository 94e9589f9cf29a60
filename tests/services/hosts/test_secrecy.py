"""Each call to a key service fails in each way, with a reply that echoes secrets in every field."""

import json

import markers
import pytest
from drivers import Failure
from markers import CREDENTIAL, KEY, VALUE

NO_RETRY = "retry_seconds = 0"
ECHO = f"{CREDENTIAL} {KEY} {VALUE}"
FIELDS = """code codeDesc error error_code error_codes error_description errors message value
    access_token expires_in expires_on jwt duration refresh_token version state material
    __type Message"""
FLAT = dict.fromkeys(FIELDS.split(), ECHO)
INNER = dict.fromkeys(["code", "kid", "client_token", "k"], ECHO)
NESTED = FLAT | {"key": INNER, "auth": INNER, "data": {"data": INNER}}
NESTED["error"] = {"code": KEY, "message": ECHO, "innererror": INNER}
FAULTS = [{"drop": True}, {"status": 200, "body": '{"value": "' + ECHO}] + [
    {"status": status, "body": json.dumps(body)}
    for status in (200, 400, 401, 403, 404, 429, 503)
    for body in (FLAT, NESTED)
]
AWS_KEYS = {"AWS_ACCESS_KEY_ID": "id", "AWS_SECRET_ACCESS_KEY": CREDENTIAL}
WEB_IDENTITY = {"AWS_WEB_IDENTITY_TOKEN_FILE": "google.json"}
BAD_VALUES = {"invalid-value", "small-value", "invalid-token", "authentication-failed"}


@pytest.fixture(autouse=True)
def refused(host, doubles):
    """Signs in everywhere. Gives a check of a call, whose error is searched when all is known."""
    databricks, manager = doubles["databricks"], doubles["ciphertrust"]
    host.set(
        DATABRICKS_HOST=databricks["url"],
        DATABRICKS_CLIENT_ID=databricks["client_id"],
        DATABRICKS_CLIENT_SECRET=databricks["client_secret"],
        CM_ADDRESS=manager["url"],
        CM_USERNAME=manager["username"],
        CM_PASSWORD=manager["password"],
        IDENTITY_ENDPOINT=doubles["identity"]["endpoint"],
        IDENTITY_HEADER=CREDENTIAL,
        # No double speaks the protocol of Vault or AWS, but any of them can give a canned reply.
        AWS_ENDPOINT_URL=doubles["other_vault"]["url"],
        AWS_REGION="eu-west-1",
        VAULT_ADDR=doubles["other_vault"]["url"],
        VAULT_ROLE_ID="role",
        VAULT_SECRET_ID=CREDENTIAL,
    )
    doubles.post("ciphertrust/key", name="k")
    host.cli.use_google(doubles)
    errors = []

    def check(call):
        with pytest.raises(Failure) as caught:
            call()
        assert caught.value.kind not in BAD_VALUES | {"crash"}, caught.value
        errors.append(caught.value.message)

    yield check
    assert not markers.found("\n".join(errors), host.credentials_sent())


def fail_in_each_way(doubles, refused, server, path, call):
    for fault in FAULTS:
        doubles.post(f"{server}/faults", faults=[fault | {"times": 100}], path=path)
        refused(call)
    assert doubles.requests(server, status="503", path=path)["count"], "the faults were never met"


@pytest.mark.parametrize(
    ("server", "path", "reference", "variables"),
    [
        ("entra", "/token", None, {}),
        ("identity", "/", None, {"CELLVEIL_AZURE_SIGN_IN": "managed-identity"}),
        ("vault", "/secrets", None, {}),
        ("databricks", "/oidc", "databricks:s/k", {}),
        ("databricks", "/secrets", "databricks:s/k", {}),
        ("ciphertrust", "/auth", "ciphertrust:k", {}),
        ("ciphertrust", "/keys2", "ciphertrust:k", {}),
        ("ciphertrust", "/export", "ciphertrust:k", {}),
        ("google_sign_in", "/token", "gcp-secret:p/k", {}),
        ("google", "/secrets", "gcp-secret:p/k", {}),
        ("databricks", "/unity-catalog", "unity:c.s.k", {}),
        ("other_vault", "/", "aws-secret:k", AWS_KEYS),
        ("other_vault", "/", "aws-secret:k", {"AWS_ROLE_ARN": "r", **WEB_IDENTITY}),
        ("other_vault", "/login", "vault:secret/a#k", {}),
        ("other_vault", "/v1", "vault:secret/a#k", {"VAULT_TOKEN": CREDENTIAL}),
    ],
)
def test_no_reply_to_a_fetch_is_quoted(host, doubles, refused, server, path, reference, variables):
    host.set(**variables)
    reference = reference or f"{doubles['vault']['url']}/secrets/k"
    fail_in_each_way(
        doubles, refused, server, path, lambda: host.client(reference, NO_RETRY).protect()
    )


def test_no_reply_about_a_vaults_key_is_quoted(host, doubles, refused):
    doubles.post("vault/key", name="k")
    policy = f"policies.pii = {{ method = 'envelope', key = '{doubles['vault']['url']}/keys/k' }}"

    def client():
        return host.client("env:UNUSED", NO_RETRY, top=policy)

    token = client().protect("pii", VALUE)
    fail_in_each_way(doubles, refused, "vault", "/keys/k", lambda: client().protect("pii", VALUE))
    fail_in_each_way(doubles, refused, "vault", "/unwrapkey", lambda: client().reveal(token, "pii"))


def test_a_credential_in_the_wrong_variable_is_not_repeated(host, secret_url, refused):
    usual = dict(host.environment)
    for reference, variables in {
        secret_url: ["AZURE_AUTHORITY_HOST", "CELLVEIL_AZURE_SIGN_IN", "CELLVEIL_CA_FILE"],
        "databricks:s/k": ["DATABRICKS_HOST", "DATABRICKS_AUTH_TYPE", "DATABRICKS_CLIENT_ID"],
        "ciphertrust:k": ["CM_ADDRESS", "CM_USERNAME"],
        "vault:secret/a#k": ["VAULT_ADDR", "VAULT_CACERT"],
    }.items():
        for variable in variables:
            # With its @ it is no address that may be used, so nothing is looked up.
            host.set(**{variable: f"{CREDENTIAL}@127.0.0.1"})
            refused(host.client(reference, NO_RETRY).protect)
            host.set(**{variable: usual.get(variable)})


@pytest.mark.parametrize("variable", ["IDENTITY_ENDPOINT", "AZURE_AUTHORITY_HOST"])
def test_a_password_in_an_address_is_not_repeated(host, secret_url, refused, variable):
    host.set(**{variable: host.environment[variable].replace("://", f"://me:{VALUE}@")})
    sign_in = "azure.sign_in = 'managed-identity'" if variable.startswith("IDENTITY") else ""
    refused(host.client(secret_url, f"{NO_RETRY}\n{sign_in}").protect)
