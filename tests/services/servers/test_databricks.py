"""databricks-sdk against the Databricks double."""

import base64
from dataclasses import replace

import pytest
from databricks.sdk import WorkspaceClient, errors
from databricks.sdk.common.types.fieldmask import FieldMask
from databricks.sdk.service.catalog import Secret


@pytest.fixture
def connect(doubles):
    doubles.post("databricks/secret", scope="prod", name="cards", value="clé\n")

    def make(auth_type="pat", **credentials):
        credentials = credentials or {"token": doubles["databricks"]["token"]}
        return WorkspaceClient(
            host=doubles["databricks"]["url"], auth_type=auth_type, **credentials
        )

    return make


def read(client, scope="prod", name="cards"):
    return base64.b64decode(client.secrets.get_secret(scope, name).value)


def test_names_ignore_case_and_values_keep_every_byte(connect):
    assert read(connect(), "PROD", "Cards") == "clé\n".encode()
    assert connect().dbutils.secrets.get("prod", "cards") == "clé\n"


def test_secrets_are_put_listed_overwritten_and_deleted(connect):
    client = connect()
    client.secrets.create_scope("new")
    assert [scope.name for scope in client.secrets.list_scopes()] == ["prod", "new"]
    client.secrets.put_secret("new", "k", string_value="first")
    client.secrets.put_secret("new", "k", bytes_value="AP8=")
    assert read(client, "new", "k") == b"\x00\xff"
    assert [secret.key for secret in client.secrets.list_secrets("new")] == ["k"]
    client.secrets.delete_secret("new", "k")
    assert list(client.secrets.list_secrets("new")) == []
    with pytest.raises(errors.ResourceAlreadyExists):
        client.secrets.create_scope("NEW")


def test_machine_to_machine_sign_in_gives_a_token_that_expires(connect, doubles):
    identity = {name: doubles["databricks"][name] for name in ("client_id", "client_secret")}
    client = connect("oauth-m2m", **identity)
    assert read(client) == "clé\n".encode()
    assert doubles.requests("databricks", path="/token")["credentials"] == [
        identity["client_secret"]
    ]
    doubles.post("databricks/expire_tokens")
    with pytest.raises(errors.Unauthenticated):
        read(client)
    with pytest.raises(ValueError, match="invalid_client"):
        read(connect("oauth-m2m", **identity | {"client_secret": "wrong"}))


def test_an_entra_token_serves_only_if_it_is_for_databricks(connect, principal):
    token = principal().get_token("2ff814a6-3304-4ab8-85cb-cd0e6f879c1d/.default").token
    assert read(connect(token=token)) == "clé\n".encode()
    with pytest.raises(errors.Unauthenticated):
        read(connect(token=principal().get_token("https://vault.azure.net/.default").token))


@pytest.mark.parametrize(
    ("scope", "name", "error"),
    [
        ("absent", "cards", errors.ResourceDoesNotExist),
        ("prod", "absent", errors.ResourceDoesNotExist),
        ("prod", "a b", errors.InvalidParameterValue),
    ],
)
def test_bad_names_raise_the_sdks_own_errors(connect, scope, name, error):
    with pytest.raises(error):
        read(connect(), scope, name)


@pytest.mark.parametrize(
    ("setting", "error"), [("refuse_get", errors.BadRequest), ("deny", errors.PermissionDenied)]
)
def test_reading_is_refused_on_demand(connect, doubles, setting, error):
    doubles.post("databricks/settings", **{setting: True})
    with pytest.raises(error):
        read(connect())


@pytest.mark.parametrize(
    ("scope", "error"),
    [
        ({"permission": "READ"}, errors.PermissionDenied),
        ({"backend": "AZURE_KEYVAULT"}, errors.BadRequest),
    ],
)
def test_a_read_only_scope_keeps_its_secret(connect, doubles, scope, error):
    doubles.post("databricks/scope", scope="prod", **scope)
    with pytest.raises(error):
        connect().secrets.put_secret("prod", "cards", string_value="other")
    assert read(connect()) == "clé\n".encode()


def test_a_bad_token_can_give_a_numeric_code(connect, doubles):
    doubles.post("databricks/settings", numeric_errors=True)
    with pytest.raises(errors.PermissionDenied) as caught:
        read(connect(token="wrong"))
    assert str(caught.value.error_code) == "403"


def test_the_sdk_retries_when_throttled(connect, doubles):
    doubles.post("databricks/faults", faults=[{"status": 429, "retry_after": 1}], path="secrets")
    assert read(connect()) == "clé\n".encode()
    assert doubles.requests("databricks", path="secrets")["statuses"] == {"429": 1, "200": 1}


def test_unity_catalog_secrets_are_made_read_changed_and_deleted(connect):
    api, name = connect().secrets_uc, "main.keys.cards"
    secret = Secret(name="cards", catalog_name="main", schema_name="keys", value="clé", comment="c")
    assert api.create_secret(secret).full_name == name
    with pytest.raises(errors.ResourceConflict):
        api.create_secret(secret)
    assert (api.get_secret(name).effective_value, api.get_secret(name).comment) == (None, "c")
    api.update_secret(name, replace(secret, value="new"), FieldMask(["value"]))
    assert api.get_secret(name, include_value=True).effective_value == "new"
    api.delete_secret(name)
    with pytest.raises(errors.NotFound):
        api.get_secret(name)
