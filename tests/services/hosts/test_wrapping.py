"""Keysets and `envelope` tokens whose keys our Key Vault and Managed HSM doubles unwrap."""

import base64
import time
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.asymmetric.padding import PKCS1v15
from cryptography.hazmat.primitives.serialization import load_pem_public_key
from drivers import VALUE
from markers import KEY


@pytest.fixture
def envelope(host, doubles):
    """Makes clients, which stand for processes, with the policy `pii` under a new vault key."""
    doubles.post("vault/key", name="pii")

    def client(services="", settings="", url=f"{doubles['vault']['url']}/keys/pii", **more):
        policy = f"policies.pii = {{ method = 'envelope', key = '{url}'{settings} }}"
        return host.client("env:UNUSED", services, top=policy, **more)

    return client


def count(doubles, path):
    return doubles.requests("vault", path=path, status="200")["count"]


def test_a_wrapped_keyset_needs_an_allowed_host_and_an_enabled_key(host, doubles):
    url = doubles["vault"]["url"]
    doubles.post("vault/key", name="kek")
    Path("key").write_text(KEY)
    wary = host.client("file:key")
    host.set(CELLVEIL_ALLOWED_HOSTS=f"localhost:1, {url.removeprefix('https://')}")
    host.cli(f"key wrap main {url}/keys/kek")
    first = doubles.requests("vault", path="/wrapkey")["requests"][0]["path"].split("/")[-2]
    doubles.post("vault/key", name="kek")
    doubles.clear_requests("vault")

    with host.fails("not-permitted", "allowed_hosts"):
        wary.protect()
    assert doubles.requests("vault")["count"] == 0
    assert host.finds_key("file:key")
    assert count(doubles, f"{first}/unwrapkey") == 1

    running = host.client("file:key", refresh_ms=10)
    running.protect()
    doubles.post("vault/update", kind="keys", name="kek", version=first, enabled=False)
    with host.fails("disabled-key"):
        for _ in range(1000):
            time.sleep(0.01)
            running.protect()


def test_a_writer_only_reads_the_key_and_a_reader_unwraps_each_once(host, doubles, envelope):
    values = [f"José {row}" for row in range(300)] + ["long " * 100_000]
    doubles.post("vault/settings", allow=["get"])
    written = [envelope().apply("protect", "pii", values, 2)[0] for _ in range(5)]
    assert count(doubles, "pii") == 5

    doubles.post("vault/settings", allow=["unwrapkey"], latency_ms=20)
    mixed, reader = [written[row % 5][row] for row in range(len(values))], envelope()
    assert reader.apply("reveal", "pii", mixed, 4) == [values] * 4
    assert reader.reveal(mixed[7], "pii") == values[7]
    assert count(doubles, "unwrapkey") == 5
    with host.fails("missing-role"):
        reader.protect("pii")


def test_a_writer_keeps_its_data_key_until_the_vaults_key_rotates(doubles, envelope):
    writer, deadline = envelope(refresh_ms=10), time.monotonic() + 60
    tokens = [writer.protect("pii")]
    while count(doubles, "pii") < 4 and time.monotonic() < deadline:
        tokens.append(writer.protect("pii"))
    second = doubles.post("vault/key", name="pii", size=3072)["version"]
    while len(tokens[-1]) == len(tokens[0]) and time.monotonic() < deadline:
        tokens.append(writer.protect("pii"))
    assert envelope().apply("reveal", "pii", tokens) == [[VALUE] * len(tokens)]
    assert (count(doubles, "unwrapkey"), count(doubles, f"{second}/unwrapkey")) == (2, 1)


def test_a_managed_hsm_gets_a_token_for_its_own_resource(doubles, envelope):
    url = doubles.post("hsm/key", name="pii", kty="RSA-HSM")["id"]
    assert envelope(url=url).reveal(envelope(url=url).protect("pii"), "pii") == VALUE


def test_a_failed_unwrap_is_never_a_bad_value_and_is_not_remembered(
    host, doubles, envelope, request
):
    token, reader = envelope().protect("pii"), envelope("retry_seconds = 0")
    doubles.post("vault/faults", faults=[{"status": 503, "times": 2}], path="unwrapkey")
    for tokens in ([token], [token, token]):
        with host.fails("unreachable", "503"):
            reader.apply("reveal", "pii", tokens)
    assert reader.reveal(token, "pii") == VALUE
    damaged = token[:100] + "AB"[token[100] == "A"] + token[101:]
    # Each host keeps the kind that it gave in the first release.
    kinds = {"rust": "unknown-key-version", "jvm": "key-unavailable"}
    with host.fails(kinds[request.node.callspec.params["driver"]], "does not open this token"):
        reader.reveal(damaged, "pii")


def test_an_expired_key_does_not_protect(host, doubles, envelope):
    doubles.post("vault/key", name="pii", exp=1_000_000_000)
    with host.fails("disabled-key", "expired"):
        envelope().protect("pii")


def test_rsa1_5_is_read_when_asked_for_a_few_at_a_time_and_never_cached(host, doubles, envelope):
    key = doubles.post("vault/key", name="pii")
    public = load_pem_public_key(key["public_pem"].encode())
    values = [f"José {row}" for row in range(12)]
    blocks = [public.encrypt(value.encode(), PKCS1v15()) for value in values]
    tokens = [base64.b64encode(block).decode() for block in blocks]
    with host.fails("invalid-token"):
        envelope(url=key["id"]).reveal(tokens[0], "pii")

    values.append(VALUE)
    tokens.append(envelope().protect("pii"))
    reader = envelope("concurrency = 3", ", read_rsa1_5 = true", key["id"])
    doubles.post("vault/settings", latency_ms=100)
    assert reader.apply("reveal", "pii", tokens) == [values]
    assert count(doubles, "decrypt") == 12
    assert doubles.requests("vault")["peak_concurrency"] in (2, 3)

    for block in (bytes(255) + b"\2", public.encrypt(b"\xff", PKCS1v15())):
        with host.fails("unknown-key-version", "does not open this"):
            reader.reveal(base64.b64encode(block).decode(), "pii")
    doubles.post("vault/settings", deny=True)
    with host.fails("missing-role"):
        reader.apply("reveal", "pii", tokens)
