"""The component and the decoder make the same of awkward values, and of awkward tokens."""

import codecs
import json
import random
import string
from functools import partial

import awkward
import decoder
import pytest
from awkward import EDGES, date, either, email, number, over, text
from decoder.tables import charset_names
from stock_host import RefusedError, value_type

ROUNDS = 60
RESPELLING = {"decimal", "ip", "pattern", "ssn", "timestamp", "uuid"}


def keyset(primary):
    keys = [
        {
            "version": n,
            "state": "enabled",
            "secret": "hex:" + random.Random(n).randbytes(size).hex(),
        }
        for n, size in ((1, 32), (2, 16), (128, 24), (2**32 - 1, 32))
    ]
    return json.dumps({"cellveil_keyset": 1, "primary": primary, "keys": keys}).encode()


def ff1_policies():
    digits = partial(over, string.digits)
    alphabets = {
        'format = "digits"': digits,
        'format = "alnum"': partial(over, string.ascii_letters + string.digits),
        'alphabet = "10"': partial(over, "01"),
        'alphabet = "zé王😀- "': partial(over, "zé王😀- "),
    }
    others = {
        'format = "card"': digits,
        'format = "text"': text,
        'format = "email"': email,
        'format = "email"; encrypt_domain = true': email,
    }
    for setting, make in (alphabets | others).items():
        for kept in ("", "; keep_first = 2", "; keep_last = 4", "; keep_first = 1; keep_last = 1"):
            yield setting + kept, make
    for setting, make in alphabets.items():
        yield f"{setting}; raw = true; key_version = 2", make
        yield f'{setting}; raw = true; tweak_hex = "00Fe"', make
    yield 'format = "text"; key_version = "prefix"', text
    yield 'format = "digits"; key_version = 128; domain = "é/x"', digits
    for setting, scales, near in [
        ('"integer"', [0], []),
        ('"integer"; key_version = "prefix"', [0], []),
        ('"integer"; min = 18', [0], [18, 5_000_000]),
        ('"integer"; min = -150', [0], [-150, -129]),
        ('"integer"; max = 1000', [0], [1000]),
        ('"integer"; max = -130', [0], [-130, -(10**9)]),
        ('"integer"; min = 0; max = 5000000', [0], [0, 5_000_000]),
        ('"integer"; min = -9000000; max = -7', [0], [-9_000_000, -7]),
        (f'"integer"; min = "-{"9" * 38}"; max = "{"9" * 38}"', [0], [1 - 10**38]),
        ('"decimal"', [0, 1, 2, 9, 37], []),
        ('"decimal"', [1], [10 * edge + 5 for edge in EDGES]),
        ('"decimal"; scale = 0', [0], []),
        ('"decimal"; scale = 2', [2], []),
        ('"decimal"; scale = 38', [38], []),
        ('"decimal"; min = -12.50', [2], [-1250]),
        ('"decimal"; scale = 3; max = 20000', [3], [20_000_000]),
        ('"decimal"; min = -0.5; max = "9999.999"', [3], [-500, 9_999_999]),
    ]:
        yield f"format = {setting}", partial(number, scales, near)
    for bounds in (
        "",
        "; min = 1000-03-01",
        "; min = 1900-01-01",
        "; max = 1582-10-15",
        "; max = 1900-01-01",
        "; min = 1000-03-01; max = 9999-12-29",
    ):
        yield f'format = "date"{bounds}', date


POLICIES = [(f'method = "ff1"; {setting}', make) for setting, make in ff1_policies()] + [
    (f"method = {setting}", text)
    for setting in (
        '"gcm"',
        '"gcm"; key_version = 2',
        '"gcm"; raw = true',
        '"gcm"; raw = true; key_version = 128',
        '"siv"',
        '"siv"; key_version = 2; domain = ""',
        '"hmac"',
        '"hmac"; key_version = 128; length = 9',
    )
]


def with_resaved(make):
    return partial(either, [make, make, awkward.resaved])


def new_ff1_policies():
    """The settings that edition 1 lacks."""
    digit, upper, lower = string.digits, string.ascii_uppercase, string.ascii_lowercase
    for pattern, shape in {
        "9999999": ["000" + digit] * 7,
        "0\\999999": ["0", "9", *[digit] * 5],
        "AA-999 é\\Aa": [upper, upper, "-", digit, digit, digit, " ", "é", "A", lower],
        "XXXXX": [digit + upper + lower] * 5,
    }.items():
        for kept in ("", "; keep_first = 1; keep_last = 2"):
            yield f"pattern = '{pattern}'{kept}", partial(awkward.like, shape)
    for names in charset_names():
        yield (
            f'format = "text"; charset = "{names[-1].upper()}"',
            partial(awkward.in_charset, names[0]),
        )
    days_and_times = partial(either, [date, awkward.timestamp])
    yield from {
        'format = "text"; domain = "marks"': awkward.marked,
        'format = "text"; domain = "words"': awkward.near_a_word,
        'format = "email"; charset = "gbk"; keep_first = 1': lambda rng: (
            awkward.marked(rng) + email(rng)
        ),
        'alphabet = "3210987654"': awkward.resaved,
        'alphabet = "123456789"': awkward.resaved,
        'format = "iban"': awkward.iban,
        'format = "iban"; keep_first = 8; keep_last = 4': awkward.iban,
        'format = "ssn"': with_resaved(awkward.ssn),
        'format = "phone"': with_resaved(awkward.phone),
        'format = "phone"; calling_code = 1': awkward.phone,
        'format = "phone"; calling_code = 7': awkward.phone,
        'format = "phone"; calling_code = 353; key_version = "prefix"': awkward.phone,
        'format = "ip"': awkward.ip,
        'format = "uuid"': awkward.uuid,
        'format = "date"; split_at = 1900-01-01': date,
        'format = "date"; min = 1000-03-01; split_at = 1582-10-15; max = 9999-12-29': date,
        'format = "timestamp"': awkward.timestamp,
        'format = "timestamp"; precision = 6; min = 2000-01-01': awkward.timestamp,
        'format = "timestamp"; precision = 0; split_at = 2024-03-02': awkward.timestamp,
        'format = "timestamp"; min = 0001-01-02; max = 9999-12-30': awkward.timestamp,
        'format = "timestamp"; precision = 9; max = "2024-03-02 14:05:00.5"': awkward.timestamp,
        'format = "timestamp"; split_at = "2024-03-02T15:05:00+01:00"': awkward.timestamp,
        'format = "date_shift"; max_days = 1': days_and_times,
        'format = "date_shift"; max_days = 36500': days_and_times,
    }.items()


NORMALIZED = [
    (f"method = {method}; normalize = {steps}", awkward.unnormalized)
    for method, steps in (
        ('"siv"', ["nfc"]),
        ('"siv"', ["lower"]),
        ('"gcm"', ["upper", "nfc", "trim"]),
        ('"hmac"', ["digits"]),
        ('"ff1"; format = "digits"', ["digits", "trim"]),
        ('"ff1"; format = "text"', ["trim", "nfc", "lower"]),
    )
]
VERSION_1 = (
    POLICIES + NORMALIZED + [('method = "ff1"; format = "digits"; edition = 2', awkward.resaved)]
)
VERSION_2 = [
    *((s, make if "raw" in s else with_resaved(make)) for s, make in POLICIES),
    *((f'method = "ff1"; {setting}', make) for setting, make in new_ff1_policies()),
    *NORMALIZED,
]
TRIALS = [
    pytest.param(version, settings, make, id=f"version {version}: {settings}")
    for version, policies in ((1, VERSION_1), (2, VERSION_2))
    for settings, make in policies
]


def open_both(host, settings, secret, version=1):
    file = f"version = {version}\n[policies.p]\n" + settings.replace("; ", "\n")
    config = host.call("[static]config.parse", file.encode())
    theirs = host.call("[method]config.open", config, "p", secret, "full")
    return theirs, decoder.read_policy(file, "p"), decoder.read_keyset(secret)


def unless_refused(call, *arguments):
    try:
        return call(*arguments)
    except (RefusedError, decoder.DecodeError):
        return None


@pytest.mark.parametrize(("version", "settings", "make"), TRIALS)
def test_the_decoder_agrees_with_the_component(host, version, settings, make):
    rng, protected = random.Random(settings), 0
    is_ff1 = "ff1" in settings
    for primary, small_values in ((1, "allow"), (128, "allow"), (2**32 - 1, "")):
        extra = '; small_values = "allow"' if is_ff1 and small_values else ""
        theirs, policy, keys = open_both(host, settings + extra, keyset(primary), version)
        assert decoder.check(policy, keys) == host.call("[method]policy.check", theirs)
        for _ in range(ROUNDS // 3):
            binary = not (is_ff1 or policy.normalize) and rng.random() < 0.5
            value = rng.randbytes(rng.randrange(40)) if binary else make(rng).encode()
            context = rng.randbytes(rng.choice([0, 0, 0, 1, 17]))
            kind = value_type("binary" if binary else "text")
            apply = partial(unless_refused, host.call, "[method]policy.apply", theirs)
            token = apply("protect", kind, value, context)
            protected += token is not None
            if policy.method != "gcm":
                ours = unless_refused(decoder.protect, policy, keys, value, context, binary)
                assert ours == token, value
            if policy.method == "hmac":
                continue
            if token is not None:
                back = decoder.reveal(policy, keys, token, context, binary)
                assert back == apply("reveal", kind, token, context), value
                # A value that comes back in another spelling has no other token for it.
                if back != policy.normalized(value):
                    assert policy.format in RESPELLING and policy.edition == 2, value
                    assert apply("protect", kind, back, context) == token, value
            # Read as a token, the value shows that both refuse the same inputs.
            ours = unless_refused(decoder.reveal, policy, keys, value, context, binary)
            assert ours == apply("reveal", kind, value, context), value
    assert protected >= ROUNDS // 8


@pytest.mark.parametrize(
    "secret",
    [
        b" hex: " + b"aB" * 16 + b"\r\n",
        b" text:sixteen byte key\r\n",
        b"base64:" + b"_-" * 16,
        b"{{" + b"\x80" * 14,
        codecs.BOM_UTF16_BE + "text:sixteen byte key".encode("utf-16-be"),
        codecs.BOM_UTF8 + b"text:sixteen byte key",
    ],
)
def test_both_read_the_same_key(host, secret):
    theirs, policy, keys = open_both(host, 'method = "siv"', secret)
    assert decoder.check(policy, keys) == host.call("[method]policy.check", theirs)


@pytest.mark.parametrize(
    "rules",
    [
        'columns = { "Card Number" = "p", _Id = "p", "É-mail._x_y" = "p", other = "gcm" }',
        'columns = { __v = "p", "*_id" = "p", "a.*.b_c" = "p" }',
        'null_values = ["N/A"]\ncolumns.a.b = { policy = "p", null_values = ["?"], split = ";" }',
        'readable = ["row_id"]\ntables."s.T_1".columns.a = { policy = "p", context = "Row_Id" }',
    ],
)
def test_both_pin_the_same_rules(host, rules):
    file = f'version = 2\n{rules}\n[policies.p]\nmethod = "siv"'
    config = host.call("[static]config.parse", file.encode())
    theirs = host.call("[method]config.open", config, "p", keyset(2), "full")
    ours = decoder.check(decoder.read_policy(file, "p"), decoder.read_keyset(keyset(2)))
    assert ";" in ours and ours == host.call("[method]policy.check", theirs)
