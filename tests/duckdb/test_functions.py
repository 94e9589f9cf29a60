"""The functions in real queries."""

import duckdb
import pytest
from adapters import KEY, OTHER_KEY, POLICIES, check_limits, cli, key_vault

INTEGERS = [
    sign + size
    for sign in ("", "U")
    for size in ("TINYINT", "SMALLINT", "INTEGER", "BIGINT", "HUGEINT")
]


def test_it_joins_and_reveals_what_the_command_line_protected(db, workspace):
    rows = "".join(f"{n},{n:09},note {n}\n" for n in range(5000))
    (workspace / "in.csv").write_text("id,ssn,notes\n" + rows)
    rules = ["--column=ssn=ssn", "--column=notes=notes", "--context=notes=id"]
    cli("protect", "in.csv", "-o", "safe.csv", *rules)
    found = db.sql("""
        SELECT reveal(notes, 'notes', id), reveal_masked(ssn, 'ssn')
        FROM read_csv('safe.csv', types = {ssn: VARCHAR})
        JOIN (SELECT protect(printf('%09d', range), 'ssn') AS ssn FROM range(5000)) USING (ssn)
        ORDER BY id""")
    assert found.fetchall() == [(f"note {n}", f"*****{n:04}") for n in range(5000)]


@pytest.mark.parametrize("name", INTEGERS)
def test_integers_keep_their_type_to_its_ends(name, db):
    column = {"INTEGER": "int", "UINTEGER": "uint"}.get(name, name.lower())
    found = db.sql(f"""
        SELECT typeof(token), reveal(token, 'number') IS NOT DISTINCT FROM value,
               token::VARCHAR IS NOT DISTINCT FROM protect(value::VARCHAR, 'number')
        FROM (SELECT "{column}" AS value, protect(value, 'number') AS token
              FROM test_all_types())""")
    assert found.fetchall() == [(name, True, True)] * 3


@pytest.mark.parametrize("column", ["dec_4_1", "dec_9_4", "dec_18_6", "dec38_10"])
def test_a_decimal_gives_the_token_of_its_text(column, db):
    found = db.sql(f"""
        SELECT token IS NOT DISTINCT FROM protect(value::VARCHAR, 'amount'),
               reveal(cast_to_type(token, value), 'amount') IS NOT DISTINCT FROM value::VARCHAR
        FROM (SELECT {column} AS value, protect(value, 'amount') AS token FROM test_all_types())""")
    assert found.fetchall() == [(True, True)] * 3


def test_dates_keep_their_type_and_infinity_is_a_bad_value(one, refusal):
    assert one("""
        SELECT any_value(typeof(token)), bool_and(reveal(token, 'day') = day),
               bool_and(token::VARCHAR = protect(day::VARCHAR, 'day'))
        FROM (SELECT DATE '0001-01-01' + range::INT AS day, protect(day, 'day') AS token
              FROM range(0, 3652059, 997))""") == ("DATE", True, True)
    refusal("INVALID_VALUE", "SELECT protect(DATE 'infinity', 'day')")
    assert one("SELECT try_protect(DATE '0044-03-15 (BC)', 'day')") is None


def test_no_type_is_cast_with_loss_on_its_way_in(db):
    """Whatever DuckDB's implicit casts, a type is either refused or comes back whole."""
    inline = [f"{{ method = 'ff1', format = '{name}' }}" for name in ("date", "integer")] + ["gcm"]
    accepted = set()
    for column, name, *_ in db.sql("DESCRIBE FROM test_all_types()").fetchall():
        for policy in inline:
            back = f'reveal_with_key(protect_with_key("{column}", $1, $2), $1, $2)'
            query = f'SELECT {back}::VARCHAR, "{column}"::VARCHAR FROM test_all_types()'
            try:
                found = db.execute(query, [policy, KEY]).fetchall()
            except duckdb.InvalidInputException as error:
                if "WRONG_TYPE" not in str(error):
                    accepted.add(name)
                continue
            assert all(revealed == value for revealed, value in found), name
            accepted.add(name)
    others = {name for name in accepted if not name.startswith("DECIMAL")}
    assert others == {*INTEGERS, "VARCHAR", "BLOB", "DATE", "FLOAT", "DOUBLE"}


def test_a_text_token_of_a_number_needs_a_cast(refusal, one):
    assert "cast the value to VARCHAR" in refusal("WRONG_TYPE", "SELECT protect(123456789, 'ssn')")
    refusal("WRONG_TYPE", "SELECT try_protect(123456789, p) FROM (VALUES ('ssn')) AS t(p)")
    refusal("WRONG_TYPE", "SELECT protect(1.5::DOUBLE, 'notes')")
    refusal("WRONG_TYPE", "SELECT protect('a', 'notes', 1.5::DOUBLE)")


def test_nulls(one, refusal):
    calls = ["protect", "reveal", "try_protect", "reprotect", "reveal_masked", "search_tokens"]
    assert one("SELECT " + ", ".join(f"{call}(NULL, 'ssn')" for call in calls)) == (None,) * 6
    token = one("SELECT protect('123456789', 'ssn')")
    for context in ("NULL", "''", "NULL::INT"):
        assert one(f"SELECT protect('123456789', 'ssn', {context})") == token
    refusal("INVALID_ARGUMENT", "SELECT try_protect('123456789', NULL)")
    refusal("INVALID_ARGUMENT", "SELECT protect_with_key('123456789', 'nbr', NULL)")
    refusal("INVALID_ARGUMENT", "SELECT reprotect('123456789', 'ssn', NULL)")


def test_nulls_do_not_carry_over_from_one_vector_to_the_next(one):
    assert one("""
        SELECT count(token), count(reveal(token, 'ssn')), count(protect_array([value], 'name')[1])
        FROM (SELECT CASE WHEN range % 3 = 0 THEN NULL WHEN range % 3 = 1 THEN 'x'
                          ELSE printf('%09d', range) END AS value,
                     try_protect(value, 'ssn') AS token
              FROM range(9000))""") == (3000, 3000, 6000)


def test_try_forgives_only_a_bad_value(one, refusal):
    assert one("SELECT try_protect('12', 'ssn'), try_reveal('G123', 'notes')") == (None, None)
    refusal("KEY_UNAVAILABLE", "SELECT try_protect('a', 'keyless')")
    refusal("UNKNOWN_POLICY", "SELECT try_reveal('a', 'snn')")


@pytest.mark.parametrize(
    "call",
    [
        "protect(kind, 'notes')",
        "protect('a constant', 'notes')",
        "try_protect('a constant', 'notes')",
        "protect_array(['a constant'], 'notes')[1]",
        f"protect_with_key('a constant', 'gcm', '{KEY}')",
        "reprotect((SELECT protect('a constant', 'lookup')), 'lookup', 'notes')",
    ],
    ids=lambda call: call[:24],
)
def test_equal_values_never_share_a_gcm_token(call, db, one):
    db.sql("COPY (SELECT 'kind ' || range % 2 AS kind FROM range(9000)) TO 'dictionary.parquet'")
    tokens = f"SELECT unnest([{call}, {call}]) AS token FROM 'dictionary.parquet'"
    assert one(f"SELECT count(DISTINCT token) FROM ({tokens})") == 18_000


def test_no_nonce_repeats_across_threads(db, one):
    """Each thread takes whole row groups. Equal values get equal tokens only from equal nonces."""
    db.execute("SET threads = 4")
    db.sql("COPY (SELECT 'same' AS v FROM range(200000)) TO 't.parquet' (ROW_GROUP_SIZE 10000)")
    raw = "protect_with_key(v, '{ method = \"gcm\", raw = true }', ?)"
    query = f"SELECT count(DISTINCT protect(v, 'notes')), count(DISTINCT {raw}) FROM 't.parquet'"
    assert one(query, KEY) == (200_000, 200_000)


def test_each_limit_holds_in_a_process_with_capped_memory(extension):
    check_limits("duckdb", extension)


def test_arguments_may_be_subqueries(one):
    query = "SELECT reveal((SELECT protect('a', 'notes', 1)), (SELECT 'notes'), (SELECT 1))"
    assert one(query) == "a"


def test_the_policy_and_the_key_may_change_from_row_to_row(one):
    assert one(
        """
        SELECT bool_and(protect(value, policy, id) IS NOT DISTINCT FROM
                        if(id % 2 = 0, protect(value, 'ssn', id), protect(value, 'lookup', id))),
               count(DISTINCT protect_with_key('123456789', 'nbr', key))
        FROM (SELECT range AS id, printf('hex:%064x', id % 40 + 1) AS key,
                     if(id % 5 = 0, NULL, printf('%09d', id)) AS value,
                     if(id % 2 = 0, 'ssn', 'lookup') AS policy FROM range(3000))"""
    ) == (True, 40)


def test_arrays(db, one, refusal):
    db.sql("""
        CREATE TABLE lists AS
        SELECT range AS id, if(id % 2 = 0, 'name', 'lookup') AS policy,
               [if(n = 2, NULL, 'item ' || n) FOR n IN range(nullif(id % 11, 10) % 7)] AS items
        FROM range(5000)""")
    for policy in ("'name'", "policy"):
        assert one(f"""
            SELECT bool_and(tokens IS NOT DISTINCT FROM [protect(x, {policy}, id) FOR x IN items]),
                   bool_and(reveal_array(tokens, {policy}, id) IS NOT DISTINCT FROM items)
            FROM (SELECT *, protect_array(items, {policy}, id) AS tokens
                  FROM lists WHERE id % 3 > 0)""") == (True, True)
    assert one("SELECT protect_array(NULL::VARCHAR[], 'ssn')") is None
    assert one("SELECT protect_array([], 'ssn'), protect_array([NULL], 'ssn')") == ([], [None])
    assert one("SELECT reveal_array(protect_array(array_value(-5, 7), 'number'), 'number')") == [
        -5,
        7,
    ]
    assert one("SELECT reveal_array(protect_array([1.50], 'amount'), 'amount')") == ["1.50"]
    assert one("SELECT len(protect_array(range(100000), 'number'))") == 100_000
    refusal("WRONG_TYPE", "SELECT protect(['a'], 'name')")


def test_an_open_database_follows_a_rotation(one, connect):
    old = one("SELECT protect('x', 'lookup')")
    cli("key", "rotate", "main")
    (new,) = connect().execute("SELECT protect('x', 'lookup')").fetchone()
    assert one("SELECT reveal(?, 'lookup')", new) == "x"
    assert one("SELECT search_tokens('x', 'lookup'), reprotect(?, 'lookup')", old) == (
        [old, new],
        new,
    )
    assert (
        one("SELECT reveal(reprotect(protect('x', 'notes', 1), 'notes', 'lookup', 1), 'lookup', 1)")
        == "x"
    )


def test_a_key_service_is_asked_once_for_many_queries(one, workspace, monkeypatch):
    token = one("SELECT protect('123456789', 'ssn')")
    with key_vault(workspace, monkeypatch) as doubles:
        assert [one("SELECT protect('123456789', 'ssn')") for _ in range(3)] == [token] * 3
        assert doubles.requests("vault", path="secrets/main", status="200")["count"] == 1
        back = "reveal(protect(range::VARCHAR, 'sealed'), 'sealed')"
        assert one(f"SELECT count_if({back} = range::VARCHAR) FROM range(9000)") == 9000


def test_each_query_reads_the_policy_file(one, refusal, workspace, monkeypatch):
    token = one("SELECT protect('123456789', 'ssn')")
    (workspace / "cellveil.toml").write_text(POLICIES.replace("ssn = {", 'id = { domain = "ssn",'))
    assert one("SELECT protect('123456789', 'id')") == token
    (workspace / "cellveil.toml").write_text("[policies.p]\nmetod = 1")
    assert "cellveil.toml" in refusal("INVALID_CONFIG", "SELECT protect('123456789', 'p')")
    monkeypatch.setenv("CELLVEIL_CONFIG", "lost.toml")
    assert "lost.toml" in refusal("INVALID_CONFIG", "SELECT protect('123456789', 'nbr')")
    token = one("SELECT protect_with_key('123456789', 'nbr', ?)", OTHER_KEY)
    monkeypatch.delenv("CELLVEIL_CONFIG")
    monkeypatch.setenv("CELLVEIL_KEY", OTHER_KEY)
    assert one("SELECT protect('123456789', 'nbr')") == token


@pytest.mark.parametrize(
    ("kind", "call"),
    [
        ("INVALID_VALUE", "protect(value, 'ssn')"),
        ("INVALID_TOKEN", "reveal(value, 'notes')"),
        ("INVALID_VALUE", f"protect_with_key(value, 'nbr', '{KEY}')"),
        ("UNKNOWN_POLICY", f"protect_with_key(value, '{KEY}', 'nbr')"),
        ("INVALID_KEY", f"reveal_with_key('4111', 'nbr', '{KEY[:-1]}')"),
        ("WRONG_TYPE", f"protect_with_key(4111, 'nbr', '{KEY}')"),
    ],
    ids=lambda text: text[:24],
)
def test_an_error_holds_no_value_and_no_key(kind, call, db, refusal):
    db.sql("CREATE TABLE t AS SELECT '4111x1111' AS value")
    message = refusal(kind, f"SELECT {call} FROM t")
    assert "4111" not in message and KEY[4:14] not in message and "hint: " in message


def test_stored_views_prepared_statements_and_threads(connect):
    with connect("stored.db") as first:
        first.sql("CREATE TABLE t AS SELECT protect(range, 'number') AS token FROM range(500000)")
        first.sql("CREATE VIEW clear AS SELECT reveal(token, 'number') AS id FROM t")
    with connect("stored.db") as second:
        second.execute("SET threads = 4")
        assert second.execute("SELECT sum(id) FROM clear").fetchone() == (sum(range(500_000)),)
        second.execute("PREPARE back AS SELECT reveal(protect($1, $2, $3), $2, $3)")
        assert second.execute("EXECUTE back('123456789', 'ssn', 1)").fetchone() == ("123456789",)
        assert second.execute("EXECUTE back(42, 'number', 'c')").fetchone() == (42,)
