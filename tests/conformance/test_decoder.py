"""The decoder that was written from docs/format.md, against NIST's samples and the kit."""

import json
from dataclasses import replace
from pathlib import Path

import decoder
import kit
import pytest
from decoder import DecodeError, ff1

WRAPPING = json.loads((Path(__file__).parent / "wrapping.json").read_text(encoding="utf-8"))
# These concern the caller's SQL type, which is no part of a token.
NOT_ABOUT_THE_TOKEN = {"wrong-type"}


def cases(wanted):
    return [
        pytest.param(group, case, id=f"{group['name']}-{index}")
        for group in kit.groups()
        for index, case in enumerate(group["cases"])
        if wanted(group, case)
    ]


def policy_of(group, case):
    return decoder.read_policy(group["config"], case.get("policy", "p"))


def run(function, group, case):
    type_name = case.get("type", "text")
    result = function(
        policy_of(group, case),
        decoder.read_keyset(kit.secret_of(group)),
        kit.to_bytes(case["input"], type_name),
        case.get("context", "").encode(),
        type_name == "binary",
    )
    return result.hex() if type_name == "binary" else result.decode()


def succeeds(operation):
    return lambda _, case: case["op"] == operation and "output" in case


def is_repeatable_protect(group, case):
    return succeeds("protect")(group, case) and policy_of(group, case).method != "gcm"


def is_refused_token(_, case):
    return (
        case["op"] == "reveal"
        and "error" in case
        and case["error"] not in NOT_ABOUT_THE_TOKEN
        and "access" not in case
    )


def test_ff1_gives_nists_samples():
    samples = json.loads(Path(__file__).with_name("nist-ff1-samples.json").read_bytes())["tests"]
    assert len(samples) == 9
    for sample in samples:
        key, tweak = bytes.fromhex(sample["key"]), bytes.fromhex(sample["tweak"])
        radix, token = len(sample["alphabet"]), sample["ct"]
        value = ff1.decrypt(key, tweak, radix, len(token), int(token, radix))
        assert value == int(sample["pt"], radix), sample["sample"]
        assert ff1.encrypt(key, tweak, radix, len(token), value) == int(token, radix)


@pytest.mark.parametrize(("group", "case"), cases(succeeds("reveal")))
def test_reveals(group, case):
    assert run(decoder.reveal, group, case) == case["output"]


@pytest.mark.parametrize(("group", "case"), cases(is_refused_token))
def test_refuses(group, case):
    # Read first, so that the refusal cannot come from these.
    policy_of(group, case)
    decoder.read_keyset(kit.secret_of(group))
    with pytest.raises(DecodeError):
        run(decoder.reveal, group, case)


@pytest.mark.parametrize(("group", "case"), cases(succeeds("check")))
def test_computes_check(group, case):
    keyset = decoder.read_keyset(kit.secret_of(group))
    assert decoder.check(policy_of(group, case), keyset) == case["output"]


@pytest.mark.parametrize(("group", "case"), cases(is_repeatable_protect))
def test_protects(group, case):
    assert run(decoder.protect, group, case) == case["output"]


@pytest.mark.parametrize(("group", "_"), cases(lambda _, case: case.get("error") == "invalid-key"))
def test_refuses_bad_keys(group, _):
    with pytest.raises(DecodeError):
        decoder.read_keyset(kit.secret_of(group))


@pytest.mark.parametrize("case", WRAPPING["envelope"])
def test_opens_envelope_tokens(case):
    token, key = case["token"].encode(), bytes.fromhex(case["data_key_hex"])
    assert decoder.open_envelope(token, key).decode() == case["value"]
    with pytest.raises(DecodeError):
        decoder.open_envelope(token, key, b"another context")


@pytest.mark.parametrize("case", WRAPPING["envelope_edition_2"])
def test_opens_envelope_tokens_of_edition_2_under_their_domain_alone(case):
    token, key = case["token"].encode(), bytes.fromhex(case["data_key_hex"])
    policy = decoder.read_policy(case["config"], "p")
    assert decoder.open_envelope(token, key, policy=policy).decode() == case["value"]
    for other in (replace(policy, domain="q"), replace(policy, edition=1)):
        with pytest.raises(DecodeError):
            decoder.open_envelope(token, key, policy=other)


@pytest.mark.parametrize("case", WRAPPING["wrapped_keysets"])
def test_opens_wrapped_keysets(case):
    document = decoder.unwrap_keyset(case["wrapped"], bytes.fromhex(case["key_hex"]))
    assert document.decode() == case["keyset"]
    with pytest.raises(DecodeError):
        decoder.unwrap_keyset(case["wrapped"], bytes(32))


@pytest.mark.parametrize("case", WRAPPING["file_keys"])
def test_opens_parquet_keys(case):
    master = decoder.read_keyset(case["master"].encode())
    key = decoder.unwrap_parquet_key(master, case["id"].encode(), case["wrapped"])
    assert key.hex() == case["key_hex"]
    with pytest.raises(DecodeError):
        decoder.unwrap_parquet_key(master, b"another id", case["wrapped"])
