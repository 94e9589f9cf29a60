"""The functions as a user sets them up: beside the command line, with keys from its file."""

import base64
import csv
import json
import subprocess

import pytest
from adapters import ROOT, Refused, examples
from embedded import MODULE, text

POLICIES = """
version = 2
null_values = ["N/A"]
readable = ["id"]

[keys]
main = "file:main.key"

[policies]
card = { key = "main", method = "ff1", format = "digits", mask = { show_last = 4 } }
email = { key = "main", method = "ff1", format = "email" }
amount = { key = "main", method = "ff1", format = "decimal", small_values = "allow" }
lookup = { key = "main", method = "siv" }
notes = { key = "main", method = "gcm" }
rotating = { key = "main", method = "ff1", format = "digits" }

[tables.plain.columns]
card = "card"
email = { policy = "email", context = "id" }
amount = "amount"
notes = "notes"

[tables.rotating]
version_column = "kv"
columns = { number = "rotating" }

[functions]
hide_card = { call = "protect", policy = "card" }
"""
CARD = "4111111111111111"
VALUES = [
    ("1", CARD, "ann.lee@example.com", "1200.50", "Prefers email; it's 'urgent'"),
    ("2", "N/A", "", "73100.00", "Zoë"),
]


@pytest.fixture(scope="module")
def cli(clickhouse):
    def run(*arguments):
        command = [ROOT / "target/release/cellveil", *arguments]
        return subprocess.check_output(command, cwd=clickhouse.folder, text=True)

    (clickhouse.folder / "cellveil.toml").write_text(POLICIES)
    run("key", "new")
    run("key", "rotate")
    run("check", "--pin")
    clickhouse.install(clickhouse.folder / "cellveil.toml", "--write-keys")
    return run


pytestmark = pytest.mark.usefixtures("cli")


def protected_by_the_command_line(clickhouse, cli, header, rows, *flags):
    with (clickhouse.folder / "in.csv").open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows])
    return [tuple(row) for row in csv.reader(cli("protect", "in.csv", *flags).splitlines()[1:])]


def table(columns, rows):
    listed = ", ".join(f"({', '.join(map(text, row))})" for row in rows)
    return f"values('{columns}', {listed})"


def refusal(ask, kind, sql):
    with pytest.raises(Refused) as raised:
        ask(sql)
    assert raised.value.args[0] == kind
    return raised.value.args[1]


def test_tokens_are_the_command_lines_whatever_type_holds_the_value(clickhouse, cli):
    header = ["id", "card", "email", "amount", "notes"]
    tokens = protected_by_the_command_line(clickhouse, cli, header, VALUES, "--table", "plain")
    columns = "id UInt8, card LowCardinality(String), email String, amount {}, notes String"
    calls = "{0}(card, 'card'), {0}_with_context(email, 'email', id), {0}(amount, 'amount')"
    values = table(columns.format("Decimal(9, 2)"), VALUES)
    made = clickhouse.rows(f"SELECT {calls.format('protect')} FROM {values}")
    assert made == [row[1:4] for row in tokens]
    stored = table(columns.format("String"), tokens)
    revealed = f"SELECT {calls.format('reveal')}, reveal(notes, 'notes') FROM {stored}"
    assert clickhouse.rows(revealed) == [row[1:] for row in VALUES]
    assert clickhouse.one(f"SELECT hide_card({CARD})") == tokens[0][1]
    assert clickhouse.one(f"SELECT reveal_masked('{tokens[0][1]}', 'card')") == "*" * 12 + "1111"


def test_a_version_column_is_passed_or_the_call_is_refused(clickhouse, cli, ask):
    flags = "--table", "rotating"
    ((token, version),) = protected_by_the_command_line(
        clickhouse, cli, ["number"], [[CARD]], *flags
    )
    assert version == "2"
    assert ask(f"SELECT reveal_with_version('{token}', 'rotating', NULL, 2)") == CARD
    assert ask(f"SELECT reveal_with_version('{token}', 'rotating', NULL, 1)") != CARD
    for call in (
        f"reveal('{token}', 'rotating')",
        f"reveal_with_version('{token}', 'rotating', NULL, NULL)",
    ):
        with pytest.raises(Refused, match="version"):
            ask(f"SELECT {call}")


def test_nulls_and_bad_values(clickhouse, ask):
    # What lies under this NULL is no token.
    rows = "(SELECT nullIf(arrayJoin(['bad', '1234567']), 'bad') AS v)"
    assert clickhouse.rows(f"SELECT isNull(reveal(v, 'card')) FROM {rows}") == [(1,), (0,)]
    rows = "(SELECT arrayJoin(['bad', '1234567']) AS v)"
    assert clickhouse.rows(f"SELECT isNull(try_protect(v, 'card')) FROM {rows}") == [(1,), (0,)]
    assert clickhouse.rows(f"SELECT isNull(try_reveal(v, 'notes')) FROM {rows}") == [(1,), (1,)]
    assert ask(f"SELECT count(if(v = 'bad', v, reveal(v, 'card'))) FROM {rows}") == 2
    assert 'policy "card"' in refusal(
        ask, "invalid-value", f"SELECT protect(v, 'card') FROM {rows}"
    )
    refusal(ask, "unknown-policy", "SELECT try_reveal('1234567', 'crad')")
    refusal(ask, "unknown-policy", "SELECT protect('1234567', NULL)")
    assert "--write-keys" in refusal(ask, "key-unavailable", "SELECT try_reveal('1234567', 'nbr')")


@pytest.mark.parametrize("value", ["now()", "1.5", "[1]", "true", "toIntervalDay(1234567)"])
def test_a_type_whose_text_other_engines_spell_otherwise_is_refused(ask, value):
    refusal(ask, "wrong-type", f"SELECT protect({value}, 'lookup')")
    refusal(ask, "wrong-type", f"SELECT protect_with_context('a', 'lookup', {value})")


def test_protecting_under_gcm_is_refused_with_the_reason(ask):
    for call in "protect('a', 'notes')", "try_protect('a', 'notes')":
        assert "no secure random bytes" in refusal(ask, "not-permitted", f"SELECT {call}")


def test_a_key_may_be_given_and_bytes_stay_whole(ask):
    policy = """'{ method = "ff1", alphabet = "0123456789", raw = true }'"""
    key = "'hex:2B7E151628AED2A6ABF7158809CF4F3C'"
    assert ask(f"SELECT protect_with_key('0123456789', {policy}, {key})") == "2433477484"
    assert ask(f"SELECT reveal_with_key('2433477484', {policy}, {key})") == "0123456789"
    refusal(ask, "key-unavailable", "SELECT protect_with_key('0123456789', 'nbr', NULL)")
    token = "protect_binary(toFixedString(unhex('FF0000'), 3), 'lookup')"
    assert ask(f"SELECT hex(reveal_binary({token}, 'lookup'))") == "FF0000"


def test_many_blocks_and_threads_with_a_policy_for_each_row(ask):
    rows = """(SELECT toString(number + 1000000) AS v, if(number % 999 < 3, 'lookup', 'card') AS p
               FROM numbers_mt(150000))"""
    counts = (
        "countIf(reveal(t, p) = v), uniqExact(t), countIf(p = 'card' AND t != protect(v, 'card'))"
    )
    assert ask(f"SELECT {counts} FROM (SELECT *, protect(v, p) AS t FROM {rows})") == (
        150000,
        150000,
        0,
    )


def test_no_key_reaches_a_plan_an_error_or_the_query_log(clickhouse, ask):
    key = "dictGet('cellveil.keys', 'keyset', materialize('main'))"
    shown = [clickhouse.statements(clickhouse.folder / "cellveil.toml")]
    for call in (
        "protect({}, 'card')",
        "try_reveal({}, 'card')",
        f"reveal_with_key({{}}, 'nbr', {key})",
    ):
        for value in "'1234567'", "toString(number + 1234567)":
            query = f"SELECT {call.format(value)} AS t FROM numbers(2) WHERE t != ''"
            kinds = (
                "AST",
                "SYNTAX",
                "QUERY TREE",
                "PLAN actions = 1, header = 1",
                "PIPELINE header = 1",
            )
            shown += [clickhouse.run(f"EXPLAIN {kind} {query}") for kind in kinds]
            clickhouse.run(query)
        if "try" not in call:
            # ClickHouse itself shows each constant, so the value is only made in the row.
            planted = call.format("reverse(materialize('detnalp'))")
            shown.append(
                refusal(
                    ask,
                    "invalid-value",
                    f"SELECT {planted}",
                )
            )
    clickhouse.run("SYSTEM FLUSH LOGS")
    shown += [
        clickhouse.run(f"SELECT * FROM system.{name}") for name in ("query_log", "dictionaries")
    ]
    assert "CELLVEIL_INVALID_VALUE" in shown[-2]
    for entry in json.loads((clickhouse.folder / "main.key").read_text())["keys"]:
        key = entry["secret"].removeprefix("base64:")
        for spelling in key[:20], base64.b64decode(key).hex()[:20]:
            assert spelling not in "".join(shown)
    assert "planted" not in "".join(shown)
    assert 'cellveil_keyset"' not in "".join(shown)
    assert clickhouse.key_file.stat().st_mode & 0o077 == 0


def test_the_statements_run_again_and_a_wrong_key_is_noticed(clickhouse, ask):
    token, keys = ask(f"SELECT protect('{CARD}', 'card')"), clickhouse.key_file.read_bytes()
    clickhouse.key_file.write_text("main\thex:" + "5a" * 32 + "\n")
    clickhouse.install(clickhouse.folder / "cellveil.toml")
    refusal(ask, "check-mismatch", f"SELECT try_reveal('{token}', 'card')")
    clickhouse.key_file.write_bytes(keys)
    clickhouse.run("SYSTEM RELOAD DICTIONARY cellveil.keys")
    assert ask(f"SELECT reveal('{token}', 'card')") == CARD


def test_another_file_in_the_modules_place_is_refused(clickhouse):
    statements = clickhouse.statements(clickhouse.folder / "cellveil.toml")
    with pytest.raises(Exception, match=f"is not {MODULE}"):
        clickhouse.run(
            statements.replace(f"/{MODULE}", "/cellveil.toml").replace("'cellveil_", "'x")
        )


def test_the_manuals_queries_give_what_it_shows(clickhouse):
    blocks = [code for language, code in examples("clickhouse.md") if language == "sql"]
    assert blocks
    for statement in "".join(blocks).split("\n\n"):
        sql, _, shown = statement.partition("\n-- ")
        assert clickhouse.run(sql).strip() == shown.strip().replace(" | ", "\t")
