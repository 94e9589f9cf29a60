"""Tokens of edition 2, as judged by libraries that know nothing of Cellveil."""

import codecs
import datetime
import io
import ipaddress
import random
import string
import unicodedata
import uuid
from zoneinfo import ZoneInfo

import awkward
import pandas
import phonenumbers
import pytest
from decoder.tables import all_classes, charset_names
from stdnum import iban, luhn
from stdnum.us import ssn
from stock_host import RefusedError, value_type

TEXT = value_type("text")
# Python cannot read back its own EUC-KR for this letter.
HANGUL_FILLER = "\u3164"
PYTHON_CODECS = {"windows-874": "cp874", "x-mac-cyrillic": "mac-cyrillic"}


class Policy:
    def __init__(self, host, settings):
        file = f'version = 2\npolicies.p = {{ method = "ff1", {settings} }}'
        config = host.call("[static]config.parse", file.encode())
        self._host = host
        self._open = host.call("[method]config.open", config, "p", b"hex:" + b"5c" * 32, "full")

    def protect(self, value, context=""):
        """Also shows that the token reveals as the value."""
        token = self.apply("protect", value, context)
        assert self.reveal(token, context) == value
        return token

    def reveal(self, token, context=""):
        return self.apply("reveal", token, context)

    def apply(self, operation, text, context=""):
        given = (operation, TEXT, text.encode(), context.encode())
        return self._host.call("[method]policy.apply", self._open, *given).decode()


@pytest.fixture
def rng():
    return random.Random(2)


def digits(rng, count):
    return "".join(rng.choices(string.digits, k=count))


@pytest.mark.parametrize(
    ("country", "bank", "length"),
    [("DE", "", 18), ("GB", "WEST", 14), ("NO", "", 11), ("MT", "MALT", 23)],
)
def test_an_iban_is_valid_exactly_if_its_value_is(host, rng, country, bank, length):
    policy = Policy(host, 'format = "iban"')
    for _ in range(50):
        account = bank + digits(rng, length)
        right = iban.calc_check_digits(f"{country}00{account}")
        for check in (right, f"{(int(right) - 1) % 97 + 2:02}"):
            value = iban.format(country + check + account)
            token = policy.protect(value)
            assert token[:2] == country and token[4:] != value[4:] and token == iban.format(token)
            assert iban.is_valid(token, check_country=False) == (check == right)


def test_an_ssn_is_valid_exactly_if_its_value_is(host, rng):
    policy, verdicts = Policy(host, 'format = "ssn"'), set()
    for _ in range(300):
        area, group, serial = (rng.choice([digits(rng, n)] * 6 + ["0" * n]) for n in (3, 2, 4))
        value = f"{area}-{group}-{serial}"
        token = policy.protect(value)
        assert token != value and ssn.is_valid(token) == ssn.is_valid(value)
        verdicts.add(ssn.is_valid(token))
    assert verdicts == {True, False}


def test_a_card_keeps_its_first_digit_and_its_luhn_sum(host, rng):
    policy = Policy(host, 'format = "card", keep_first = 1')
    for _ in range(200):
        body = rng.choice("23456") + digits(rng, rng.randint(11, 17))
        value = body + rng.choice([luhn.calc_check_digit(body), digits(rng, 1)])
        token = policy.protect(value)
        assert token != value and (token[0], len(token)) == (value[0], len(value))
        assert luhn.checksum(token) == luhn.checksum(value)


def test_a_phone_number_of_each_region_keeps_its_country_in_each_spelling(host):
    policy = Policy(host, 'format = "phone", small_values = "allow"')
    styles = phonenumbers.PhoneNumberFormat
    for region in sorted(phonenumbers.SUPPORTED_REGIONS):
        number = phonenumbers.example_number(region)
        compact, spaced = (
            policy.protect(phonenumbers.format_number(number, style))
            for style in (styles.E164, styles.INTERNATIONAL)
        )
        assert phonenumbers.parse(compact).country_code == number.country_code
        assert phonenumbers.parse(spaced) == phonenumbers.parse(compact) != number


@pytest.mark.parametrize("region", ["US", "DE", "GB", "FR", "IN", "JP", "RU", "AU"])
def test_a_national_number_gets_the_token_of_its_international_form(host, region):
    number = phonenumbers.example_number_for_type(region, phonenumbers.PhoneNumberType.MOBILE)
    policy = Policy(host, f'format = "phone", calling_code = {number.country_code}')
    styles = phonenumbers.PhoneNumberFormat
    compact, national = (
        phonenumbers.format_number(number, s) for s in (styles.E164, styles.NATIONAL)
    )
    spellings = [compact, national, phonenumbers.normalize_digits_only(national)]
    endings = {phonenumbers.normalize_digits_only(policy.protect(s))[-9:] for s in spellings}
    assert len(endings) == 1 and compact[-9:] not in endings


@pytest.mark.parametrize(
    ("family", "bits"), [(ipaddress.IPv4Address, 32), (ipaddress.IPv6Address, 128)]
)
def test_an_address_stays_one_of_its_family(host, rng, family, bits):
    policy = Policy(host, 'format = "ip"')
    for number in (0, 1, 2**bits - 1, *(rng.getrandbits(bits) for _ in range(100))):
        token = policy.protect(str(family(number)))
        assert token == str(family(token)) != str(family(number))


@pytest.mark.parametrize("version", [1, 4, 5])
def test_a_uuid_keeps_its_version_and_variant(host, rng, version):
    policy = Policy(host, 'format = "uuid"')
    for _ in range(50):
        value = uuid.UUID(int=rng.getrandbits(128), version=version)
        token = uuid.UUID(policy.protect(str(value)))
        assert token != value and (token.version, token.variant) == (version, uuid.RFC_4122)
        assert policy.protect(value.hex.upper()) == token.hex.upper()


@pytest.mark.parametrize("name", [name for names in charset_names() for name in names])
def test_text_stays_in_its_code_page(host, rng, name):
    codec = codecs.lookup(PYTHON_CODECS.get(name, name)).name
    policy = Policy(host, f'format = "text", charset = "{name}", small_values = "allow"')
    # Python's EUC-JP has JIS X 0212 too, which the Encoding Standard never writes.
    page = "shift_jis" if name == "euc-jp" else codec
    classes = (members[:3000] for members in all_classes(2) if members[0] < "\uffff")
    inside = (
        [c for c in members if c.encode(page, "ignore") and c != HANGUL_FILLER]
        for members in classes
    )
    letters = [c for members in inside if members for c in rng.choices(members, k=12)]
    for _ in range(3):
        value = " ".join(letters)
        token = policy.protect(value, str(rng.random()))
        assert token != value and token.encode(codec).decode(codec) == token


@pytest.mark.parametrize(
    ("charset", "name"),
    [
        ("shift_jis", "山田 太郎"),
        ("shift_jis", "ｽｽﾞｷ さくら"),
        ("gbk", "欧阳娜娜"),
        ("big5", "陳美麗"),
        ("euc-kr", "김민준"),
    ],
)
def test_a_cjk_name_changes_and_can_be_written_back(host, charset, name):
    policy = Policy(host, f'format = "text", charset = "{charset}"')
    tokens = {policy.protect(name, str(row)) for row in range(30)}
    assert len(tokens - {name}) == 30
    assert {len(token.encode(charset)) for token in tokens} == {len(name.encode(charset))}


@pytest.mark.parametrize("charset", ["", ', charset = "windows-1258"', ', charset = "euc-kr"'])
def test_text_in_nfc_has_tokens_in_nfc(host, rng, charset):
    policy = Policy(host, f'format = "text", small_values = "allow"{charset}')
    for _ in range(300):
        value = awkward.marked(rng) + awkward.text(rng)
        # Python's tables are older than the component's, and cannot normalize what they lack.
        value = "".join(c for c in value if unicodedata.category(c) != "Cn")
        token = policy.protect(unicodedata.normalize("NFC", f"({value})"))
        assert unicodedata.is_normalized("NFC", token), ascii(value)


def test_normalize_gives_what_python_gives(host, rng):
    for case in (str.lower, str.upper):
        steps = f'normalize = ["nfc", "{case.__name__}"]'
        policy = Policy(host, f'format = "text", small_values = "allow", {steps}')
        for value in (
            "ΟΔΥΣΣΕΥΣ",
            "Straße",
            "İ",
            "Vie\u0302\u0323t",
            "\u1112\u1161\u11ab",
            "\u212b",
        ):
            expected = unicodedata.normalize("NFC", case(unicodedata.normalize("NFC", value)))
            assert policy.reveal(policy.apply("protect", value)) == expected


@pytest.mark.parametrize(("kind", "time"), [("date", ""), ("timestamp", "T23:59:59Z")])
def test_a_day_stays_on_its_side_of_split_at(host, rng, kind, time):
    split = datetime.date(2026, 3, 1)
    policy = Policy(host, f'format = "{kind}", split_at = {split}, small_values = "allow"')
    for days in (0, 1, *(rng.randint(-40_000, 40_000) for _ in range(200))):
        token = policy.protect(f"{split + datetime.timedelta(days)}{time}")
        assert (datetime.datetime.fromisoformat(token).date() <= split) == (days <= 0)


def test_date_shift_keeps_the_intervals_of_a_context(host, rng):
    policy, shifts = Policy(host, 'format = "date_shift", max_days = 3'), set()
    for patient in map(str, range(60)):
        admitted = datetime.datetime(2024, 2, 1) + datetime.timedelta(minutes=rng.randrange(10**5))
        left = admitted + datetime.timedelta(hours=rng.randrange(5000))
        values = [admitted.date().isoformat(), str(admitted), left.isoformat() + "+01:00"]
        read = datetime.datetime.fromisoformat
        (shift,) = {read(policy.protect(value, patient)) - read(value) for value in values}
        shifts.add(shift)
    assert shifts == {datetime.timedelta(days) for days in (-3, -2, -1, 1, 2, 3)}
    with pytest.raises(RefusedError):
        policy.protect("2024-02-01")


def test_an_instant_comes_back_whichever_zones_it_passes_through(host, rng):
    policy, read = Policy(host, 'format = "timestamp"'), datetime.datetime.fromisoformat
    zones = [ZoneInfo(name) for name in ("Europe/Paris", "America/Sao_Paulo", "Asia/Kolkata")]
    # Paris has its repeated hour in these two.
    start = read("2024-10-27T00:00:00Z")
    for _ in range(100):
        instant = start + datetime.timedelta(
            seconds=rng.randrange(7200), milliseconds=rng.choice([0, 250])
        )
        tokens = [read(policy.protect(instant.astimezone(zone).isoformat())) for zone in zones]
        assert tokens[0] == tokens[1] == tokens[2] != instant
        for zone in zones:
            assert read(policy.reveal(tokens[0].astimezone(zone).isoformat())) == instant


@pytest.mark.parametrize("gap", [[], [None]], ids=["as integers", "as floats"])
@pytest.mark.parametrize(
    ("settings", "front", "length"),
    [
        ('format = "digits"', "9", 8),
        ('format = "text"', "1", 8),
        ('format = "card"', "3", 14),
        ('format = "integer"', "-4", 8),
        ('format = "ssn"', "0", 8),
        ('pattern = "999999999"', "00", 7),
        ('format = "phone"', "+4930", 7),
        ('format = "phone", calling_code = 49', "030", 7),
    ],
)
def test_tokens_that_pandas_saved_reveal_as_the_same_numbers(
    host, rng, settings, front, length, gap
):
    policy = Policy(host, settings)
    values = [front + rng.choice("123") + digits(rng, length - 1) for _ in range(100)]
    saved = pandas.DataFrame({"id": 1, "v": [*map(policy.protect, values), *gap]}).to_csv()
    resaved = pandas.read_csv(io.StringIO(saved))["v"].dropna()
    assert resaved.dtype == ("float64" if gap else "int64")
    tokens = resaved.to_csv(index=False, header=False).split()
    assert [float(policy.reveal(token)) for token in tokens] == list(map(float, values))
