"""CipherTrust Manager, against our double."""

import pytest
from drivers import VALUE
from markers import KEY

NAME = "cards / 2026 & more?"
REFERENCE = f"ciphertrust:{NAME}"


@pytest.fixture(autouse=True)
def signed_in(host, doubles):
    manager = doubles["ciphertrust"]
    host.set(CM_ADDRESS=manager["url"], CM_USERNAME=manager["username"])
    host.set(CM_PASSWORD=manager["password"])


def test_versions_become_a_keyset_whose_primary_is_the_newest_active_one(host, doubles):
    def set_state(version, state):
        doubles.post("ciphertrust/update", name=NAME, version=version, state=state)

    doubles.post("ciphertrust/key", name=NAME, material=KEY[4:])
    tokens = [host.client(REFERENCE).protect()]
    assert tokens == [host.expected]
    for _ in range(5):
        doubles.post("ciphertrust/key", name=NAME)
        tokens.append(host.client(REFERENCE).protect())
    states = ["Deactivated", "Destroyed", "Active", "Active", "Compromised", "Pre-Active"]
    for version, state in enumerate(states):
        set_state(version, state)

    client = host.client(REFERENCE)
    assert client.protect() == tokens[3]
    assert [client.reveal(tokens[version]) for version in (0, 2, 3)] == [VALUE] * 3
    for version, kind in [(1, "unknown"), (4, "disabled"), (5, "disabled")]:
        with host.fails(f"{kind}-key-version"):
            client.reveal(tokens[version])


def test_a_token_is_renewed_without_the_password_while_that_works(host, doubles):
    doubles.post("ciphertrust/key", name=NAME)
    client = host.client(REFERENCE)

    def passwords_sent_after_a_fetch():
        client.fetch()
        doubles.post("ciphertrust/expire_tokens")
        sign_ins = doubles.requests("ciphertrust", path="auth")["requests"]
        return sum(doubles["ciphertrust"]["password"] in each["credentials"] for each in sign_ins)

    assert [passwords_sent_after_a_fetch(), passwords_sent_after_a_fetch()] == [1, 1]
    doubles.post("ciphertrust/revoke_refresh_tokens")
    assert passwords_sent_after_a_fetch() == 2


def test_each_refusal_has_its_own_cause_and_remedy(host, doubles):
    host.refuses(REFERENCE, "", "missing-key", "NCERRResourceNotFound")
    doubles.post("ciphertrust/key", name=NAME, state="Deactivated")
    host.refuses(REFERENCE, "", "disabled-key", "no active version")
    doubles.post("ciphertrust/update", name=NAME, state="Active", unexportable=True)
    host.refuses(REFERENCE, "", "missing-role", "cannot be exported")
    doubles.post("ciphertrust/settings", deny=True)
    host.refuses(REFERENCE, "", "missing-role", "Export permissions")
    host.set(CM_PASSWORD="not-it")
    host.refuses(REFERENCE, "", "bad-credential")
    host.set(CM_ADDRESS=None)
    host.refuses(REFERENCE, "", "bad-credential", "ciphertrust.address is missing", "CM_ADDRESS")
