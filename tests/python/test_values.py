"""Single values and lists, and where policies and keys come from."""

import pickle
import traceback
from datetime import date, time
from decimal import Decimal

import cellveil
import pytest
from adapters import KEY, OTHER_KEY, POLICIES, cli, key_vault
from cellveil import Cellveil

DIGITS = '{ method = "ff1", format = "digits", domain = "ssn" }'


def test_nist_s_first_sample_with_policy_and_key_passed_in():
    policy = '{ method = "ff1", alphabet = "0123456789", raw = true }'
    key = "hex:2B7E151628AED2A6ABF7158809CF4F3C"
    assert cellveil.protect("0123456789", policy, key=key) == "2433477484"
    assert cellveil.reveal(["2433477484", None], policy, key=key.encode()) == ["0123456789", None]


def test_it_reveals_what_the_command_line_protected(workspace):
    (workspace / "in.csv").write_text("id,ssn,notes\n7,123-45-6789,José\n", encoding="utf-8")
    rules = ["--column=ssn=ssn", "--column=notes=notes", "--context=notes=id"]
    _, ssn, notes = cli("protect", "in.csv", *rules).splitlines()[1].split(",")
    assert cellveil.protect("123-45-6789", "ssn") == ssn
    assert cellveil.reveal(notes, "notes", 7) == "José"
    assert cellveil.reveal_masked(ssn, "ssn") == "***-**-6789"


@pytest.mark.parametrize(
    ("value", "policy"),
    [(-(10**30), "number"), (Decimal("1200.50"), "amount"), (date(1984, 2, 29), "day")],
)
def test_a_typed_value_keeps_its_type_and_has_the_token_of_its_text(value, policy):
    token = cellveil.protect(value, policy)
    assert type(token) is type(value) and token != value
    assert str(token) == cellveil.protect(str(value), policy)
    assert repr(cellveil.reveal(token, policy)) == repr(value)
    assert cellveil.search_tokens([value, None], policy) == [[token], None]
    assert cellveil.protect(value, "lookup") == cellveil.protect(str(value), "lookup")


def test_a_decimal_is_spelt_without_an_exponent():
    tokens = cellveil.protect([Decimal("1E+3"), Decimal("1E-7")], "notes")
    assert cellveil.reveal(tokens, "notes") == ["1000", "0.0000001"]


@pytest.mark.parametrize("value", [1j, True, time(12), {"a": 1}, ["1", 2], [["1"]]])
def test_a_type_that_would_not_come_back_is_refused(value, refusal):
    refusal("wrong-type", cellveil.try_protect, value, "notes")


def test_each_row_may_have_its_own_context(refusal):
    tokens = cellveil.protect(("a", "b", "c"), "notes", [1, None, 3])
    assert cellveil.try_reveal(tokens, "notes", ["1", "", "4"]) == ["a", "b", None]
    assert cellveil.try_reveal(tokens, "notes", b"3") == [None, None, "c"]
    refusal("invalid-argument", cellveil.reveal, tokens, "notes", ["1"])


@pytest.mark.parametrize("bad", ["4111x1111", "4111\ud8001111"])
def test_an_error_gives_the_row_and_never_the_value(bad, refusal):
    values = ["123456789"] * 5000 + [bad]
    error = refusal("invalid-value", cellveil.protect, values, "ssn")
    assert error.row == 5000 and str(error).startswith("[CELLVEIL_INVALID_VALUE] row 5000: ")
    assert "4111" not in repr(error) + "".join(traceback.format_exception(None, error, None))
    assert vars(pickle.loads(pickle.dumps(error))) == vars(error)
    assert cellveil.try_protect(values, "ssn")[4999:] == [cellveil.protect(values[0], "ssn"), None]
    assert refusal("invalid-value", cellveil.protect, bad, "ssn").row is None


@pytest.mark.parametrize("values", ["x", None, []])
def test_a_missing_key_or_policy_is_an_error_whatever_the_values(values, refusal):
    refusal("key-unavailable", cellveil.try_protect, values, "keyless")
    refusal("unknown-policy", cellveil.try_reveal, values, "nothing")


def test_a_key_that_failed_to_load_does_not_fall_back_on_another(monkeypatch, refusal):
    monkeypatch.setenv("CELLVEIL_KEY", KEY)
    refusal("invalid-argument", cellveil.protect, "1234567", "nbr", key=None)
    refusal("invalid-key", cellveil.protect, "1234567", "nbr", key="")
    refusal("invalid-argument", Cellveil, keys={"main": None})
    refusal("invalid-argument", Cellveil, keys={"mian": KEY})


def test_a_key_in_the_wrong_place_is_not_shown(refusal):
    errors = [
        refusal("unknown-policy", cellveil.protect, "1234567", KEY),
        refusal("unknown-policy", cellveil.protect, "1234567", KEY, key="nbr"),
        refusal("invalid-config", Cellveil, config_text=KEY),
        refusal("invalid-argument", cellveil.protect, "1234567", "ssn", KEY),
        refusal("invalid-argument", cellveil.reveal, ["1234567"], "ssn", KEY.encode()),
    ]
    shown = repr(errors) + repr(Cellveil(keys={"main": KEY}))
    assert KEY[4:20] not in shown


def test_changes_in_the_environment_and_the_file_take_effect(workspace, monkeypatch):
    token = cellveil.protect("123456789", "ssn")
    for key, matches in ((KEY, True), (OTHER_KEY, False)):
        monkeypatch.setenv("CELLVEIL_KEY", key)
        assert (cellveil.protect("123456789", DIGITS) == token) == matches
        assert cellveil.protect("123456789", "nbr") == cellveil.protect("123456789", "nbr", key=key)
    (workspace / "cellveil.toml").write_text(POLICIES.replace("ssn = {", 'id = { domain = "ssn",'))
    assert cellveil.protect("123456789", "id") == token


def test_a_policy_file_that_is_missing_is_named(refusal, monkeypatch):
    monkeypatch.setenv("CELLVEIL_CONFIG", "lost.toml")
    assert "lost.toml" in str(refusal("invalid-config", cellveil.protect, "1234567", "nbr"))
    assert cellveil.protect("1234567", "nbr", key=KEY).isdigit()


def test_a_running_process_follows_a_rotation(workspace):
    old = cellveil.protect("x", "lookup")
    cli("key", "rotate", "main")
    new = Cellveil().protect("x", "lookup")
    assert cellveil.reveal(new, "lookup") == "x"
    assert cellveil.search_tokens("x", "lookup") == [old, new]
    assert cellveil.reprotect(old, "lookup") == new
    assert cellveil.reveal(cellveil.reprotect(old, "lookup", "notes"), "notes") == "x"


def test_keys_come_from_a_key_service(workspace, monkeypatch):
    with key_vault(workspace, monkeypatch) as doubles:
        assert cellveil.protect("123456789", "ssn") == cellveil.protect(
            "123456789", DIGITS, key=KEY
        )
        values = [str(n) for n in range(9000)]
        assert Cellveil().reveal(cellveil.protect(values, "sealed"), "sealed") == values
        assert doubles.requests("vault", path="unwrapkey", status="200")["count"] <= 2


def test_a_pickle_holds_the_policies_and_never_a_key(monkeypatch, refusal):
    masked = Cellveil("cellveil.toml", access="masked-only")
    token = cellveil.protect("123456789", "ssn")
    assert masked.reveal_masked(token, "ssn") == "*****6789"
    monkeypatch.chdir("/")
    monkeypatch.delenv("CELLVEIL_CONFIG")
    copy = pickle.loads(pickle.dumps(masked))
    assert copy.reveal_masked(token, "ssn") == "*****6789"
    refusal("not-permitted", copy.reveal, token, "ssn")
    assert KEY[4:].encode() not in pickle.dumps(masked)
    with pytest.raises(TypeError, match="was given keys"):
        pickle.dumps(Cellveil(keys={"default": KEY}))
