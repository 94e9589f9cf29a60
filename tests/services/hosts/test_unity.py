"""Unity Catalog's secrets, against our double."""

import pytest
from markers import KEY

REFERENCE = "unity:main.keys.cards"


@pytest.fixture(autouse=True)
def workspace(host, doubles):
    doubles.post("databricks/unity_secret", name="main.keys.cards", value=KEY)
    described = doubles["databricks"]
    host.set(DATABRICKS_HOST=described["url"], DATABRICKS_TOKEN=described["token"])


def test_a_secret_is_read_by_name_and_by_scope(host):
    assert host.finds_key(REFERENCE)
    assert host.finds_key("{{secrets/prod/cards}}", "[scopes]\nprod = 'unity:main.keys'")


def test_each_refusal_has_its_own_cause_and_remedy(host, doubles):
    for name in ("keys.cards", "main..cards", "main.keys.cards.1"):
        host.refuses(f"unity:{name}", "", "invalid-config", "three parts")
    host.refuses(f"{REFERENCE}?x=/", "", "missing-key", "SECRET_DOES_NOT_EXIST")
    for setting in ("refuse_get", "deny"):
        doubles.post("databricks/settings", **{setting: True})
        host.refuses(REFERENCE, "", "missing-role", "READ SECRET and USE SCHEMA on main.keys")
    host.set(DATABRICKS_TOKEN="not-the-token")
    host.refuses(REFERENCE, "", "bad-credential")
