"""The calls that involve a key service, with the `cryptography` package in the service's place."""

import base64
import json
from pathlib import Path

import pytest
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding, rsa
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from stock_host import RefusedError, record, value_type

URL = "https://vault.example/keys/pii"
VERSION = "0123456789abcdef0123456789abcdef"
OAEP = padding.OAEP(padding.MGF1(hashes.SHA256()), hashes.SHA256(), None)
TEXT = value_type("text")
GOLDEN = json.loads((Path(__file__).parent / "wrapping.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def private_key():
    return rsa.generate_private_key(65537, 2048)


def vault_reply(private_key, **changes):
    modulus = private_key.public_key().public_numbers().n.to_bytes(private_key.key_size // 8, "big")
    key = {
        "kid": f"{URL}/{VERSION}",
        "n": base64.urlsafe_b64encode(modulus).decode(),
        "e": "AAEAAQ",
    }
    return json.dumps({"key": key | changes}).encode()


def open_envelope(host, secret=b"", policy=URL):
    config = host.call("[static]config.parse-inline", policy)
    return host.call("[method]config.open", config, "inline", secret, "full")


def apply(host, policy, operation, value):
    return host.call("[method]policy.apply", policy, operation, TEXT, value, b"")


def wanted(host, policy, *tokens):
    ends = [sum(map(len, tokens[: row + 1])) for row in range(len(tokens))]
    column = record(data=b"".join(tokens), ends=ends, nulls=[])
    return host.call("[method]policy.wanted-keys", policy, TEXT, column)


def refusal(call, *arguments):
    with pytest.raises(RefusedError) as caught:
        call(*arguments)
    return caught.value.kind


def test_a_reader_unwraps_each_writers_data_key_once(host, private_key):
    secrets = [host.call("new-data-key", vault_reply(private_key)) for _ in range(2)]
    writers = [open_envelope(host, secret) for secret in secrets * 2]
    tokens = [apply(host, writer, "protect", b"value") for writer in writers]
    reader = open_envelope(host)
    assert refusal(apply, host, reader, "reveal", tokens[0]) == "unknown-key-version"
    assert refusal(apply, host, reader, "protect", b"value") == "not-permitted"

    keys = wanted(host, reader, b"no token", *tokens)
    assert [getattr(key, "wrapping-key") for key in keys] == [f"{URL}/{VERSION}"] * 2
    for key in keys:
        host.call("[method]policy.supply-key", reader, key, private_key.decrypt(key.wrapped, OAEP))
    assert [apply(host, reader, "reveal", token) for token in tokens] == [b"value"] * 4
    assert wanted(host, reader, *tokens) == []


def test_a_key_that_could_never_reveal_makes_no_data_key(host, private_key):
    short = rsa.generate_private_key(65537, 1024)
    for reply in (
        vault_reply(private_key, key_ops=["wrapKey"]),
        vault_reply(private_key, kid=URL),
        vault_reply(private_key, n=None),
        vault_reply(short),
    ):
        assert refusal(host.call, "new-data-key", reply) == "invalid-key"


def test_rsa1_5_values_are_read_only_when_asked_for(host, private_key):
    token = base64.b64encode(private_key.public_key().encrypt(b"old", padding.PKCS1v15()))
    assert refusal(apply, host, open_envelope(host), "reveal", token) == "invalid-token"
    reader = open_envelope(host, policy=f'method = "envelope"\nkey = "{URL}"\nread_rsa1_5 = true')
    (key,) = wanted(host, reader, token)
    assert key.algorithm == "RSA1_5"
    value = private_key.decrypt(key.wrapped, padding.PKCS1v15())
    host.call("[method]policy.supply-key", reader, key, value)
    assert apply(host, reader, "reveal", token) == b"old"


@pytest.mark.parametrize(
    ("url", "allowed"),
    [
        ("https://named.example/keys/k", True),
        ("https://NAMED.example:443/", True),
        ("https://a.b.listed.example/keys/k", True),
        ("https://extra.example:8443/keys/k", True),
        ("https://listed.example/keys/k", False),
        ("https://notlisted.example/keys/k", False),
        ("https://named.example:8443/keys/k", False),
        ("https://named.example.other.example/keys/k", False),
        ("https://named.example@other.example/keys/k", False),
        ("https://other.example\\.listed.example/keys/k", False),
        ("https://other.example#.listed.example", False),
        ("http://named.example/keys/k", False),
    ],
)
def test_credentials_are_allowed_only_for_configured_hosts(host, url, allowed):
    file = b'scopes.s = "https://named.example"\nservices.allowed_hosts = ["*.listed.example"]'
    config = host.call("[static]config.parse", file)
    arguments = ("[method]config.require-allowed", config, url, ["extra.example:8443"])
    if allowed:
        host.call(*arguments)
    else:
        assert refusal(host.call, *arguments) == "not-permitted"


def test_an_inline_url_does_not_allow_itself(host):
    config = host.call("[static]config.parse-inline", URL)
    assert refusal(host.call, "[method]config.require-allowed", config, URL, []) == "not-permitted"


def test_a_plain_file_key_is_what_parquets_key_tools_write(host):
    ((name, master),) = host.call("read-key-list", b" kf : MDEyMzQ1Njc4OTAxMjM0NQ== ")
    wrapped = host.call("wrap-file-key", master, name.encode(), b"sixteen byte key", True)
    sealed = base64.b64decode(wrapped)
    assert (
        AESGCM(b"0123456789012345").decrypt(sealed[:12], sealed[12:], b"kf") == b"sixteen byte key"
    )
    rotated = host.call("rotate-keyset", master, "")
    assert host.call("unwrap-file-key", rotated, b"kf", wrapped) == b"sixteen byte key"
    assert (
        refusal(host.call, "unwrap-file-key", rotated, b"kc1", wrapped) == "authentication-failed"
    )


def test_recorded_envelope_tokens_still_reveal(host):
    for case in GOLDEN["envelope"]:
        reader, token = open_envelope(host), case["token"].encode()
        (key,) = wanted(host, reader, token)
        host.call("[method]policy.supply-key", reader, key, bytes.fromhex(case["data_key_hex"]))
        assert apply(host, reader, "reveal", token).decode() == case["value"]


def test_recorded_envelope_tokens_of_edition_2_still_reveal(host):
    for case in GOLDEN["envelope_edition_2"]:
        config, token = (
            host.call("[static]config.parse", case["config"].encode()),
            case["token"].encode(),
        )
        reader = host.call("[method]config.open", config, "p", b"", "full")
        (key,) = wanted(host, reader, token)
        host.call("[method]policy.supply-key", reader, key, bytes.fromhex(case["data_key_hex"]))
        assert apply(host, reader, "reveal", token).decode() == case["value"]


def test_recorded_wrapped_keysets_still_open(host):
    for case in GOLDEN["wrapped_keysets"]:
        document = case["wrapped"].encode()
        assert host.call("keyset-wrapping", document).algorithm == "RSA-OAEP-256"
        keyset = host.call("unwrap-keyset", document, bytes.fromhex(case["key_hex"]))
        assert keyset.decode() == case["keyset"]
        assert host.call("keyset-wrapping", keyset) is None
        assert refusal(host.call, "unwrap-keyset", document, bytes(32)) == "invalid-key"


def test_recorded_file_keys_still_unwrap(host):
    for case in GOLDEN["file_keys"]:
        arguments = (case["master"].encode(), case["id"].encode(), case["wrapped"])
        assert host.call("unwrap-file-key", *arguments).hex() == case["key_hex"]
