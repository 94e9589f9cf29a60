"""Key Vault secrets, against our double."""

import pytest
from markers import KEY


def test_a_secret_is_read_by_url_by_scope_and_by_version(host, doubles, secret_url):
    assert host.finds_key(secret_url)
    assert host.finds_key("{{secrets/prod/cards}}", f"[scopes]\nprod = '{doubles['vault']['url']}'")
    versioned = doubles.post("vault/secret", name="cards", value=KEY)["id"]
    doubles.post("vault/secret", name="cards", value="hex:" + "11" * 32)
    assert host.finds_key(versioned)
    assert not host.finds_key(secret_url)


def test_each_refusal_has_its_own_cause_and_remedy(host, doubles, secret_url):
    client = host.client(secret_url, "retry_seconds = 0")
    for setting, problem, phrase in [
        ("deny", "missing-role", "Key Vault Secrets User"),
        ("firewall", "network-block", "resolves to the private address 127.0.0.1"),
        ("private_endpoint", "network-block", "privatelink"),
        ("outage", "unreachable", "cannot reach Key Vault at 127.0.0.1"),
    ]:
        doubles.post("vault/settings", **{setting: True})
        with host.fails(problem, phrase):
            client.protect()
        doubles.post("vault/settings", **{setting: False})
    doubles.post("vault/faults", faults=[{"status": 429}])
    with host.fails("throttled"):
        client.protect()
    doubles.post("vault/update", kind="secrets", name="cards", enabled=False)
    with host.fails("disabled-key"):
        client.protect()
    doubles.post("vault/update", kind="secrets", name="cards", delete=True)
    with host.fails("missing-key", "SecretNotFound"):
        client.protect()


def test_a_malformed_url_is_refused_unsent(host, doubles):
    for path in ["a_b", "../keys/a", "a/../b", "a?x=1", "a/b/c", ""]:
        host.refuses(f"{doubles['vault']['url']}/secrets/{path}", "", "invalid-config")
    host.refuses(f"{doubles['vault']['url']}/keys/a", "", "invalid-config")
    assert doubles.requests("vault")["count"] == 0


def test_a_challenge_cannot_choose_the_authority_or_the_resource(host, doubles, secret_url):
    doubles.post("vault/settings", challenge_authority=doubles["other_vault"]["url"])
    assert host.finds_key(secret_url)
    doubles.post("vault/settings", challenge_resource="https://storage.azure.com")
    host.refuses(secret_url, "", "unreachable", "none was sent")
    assert doubles.requests("other_vault")["count"] == 0
    assert doubles.requests("entra")["count"] == 1


@pytest.mark.parametrize("threads", [1, 4])
def test_a_credential_can_be_in_another_service_but_not_its_own(host, doubles, secret_url, threads):
    secret = host.environment.pop("AZURE_CLIENT_SECRET")
    doubles.post("databricks/secret", scope="prod", name="sp", value=secret + "\r\n")
    host.set(DATABRICKS_HOST=doubles["databricks"]["url"])
    host.set(DATABRICKS_TOKEN=doubles["databricks"]["token"])
    services = "azure.client_secret = '{{secrets/prod/sp}}'\n[scopes]\nprod = 'databricks'"
    assert host.finds_key(secret_url, services)

    circular = host.client(secret_url, f"databricks.token = '{secret_url}'\n{services}")
    with host.fails("invalid-config", "needed to fetch itself"):
        circular.apply("protect", "siv", ["value"], threads)


def test_an_unknown_scheme_is_told_the_known_ones(host):
    host.refuses("mystore:a", "", "key-unavailable", "mystore", "ciphertrust", "vault", "env")
