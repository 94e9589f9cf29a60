"""What each SQL function returns, and how it fails."""

import re

import cellveil.spark as cv
import pytest
from pyspark.sql.functions import array, col
from support import MAIN_KEY, configure, holds, one, query_failure, rows, secret, types

SSN = "FROM VALUES ('123-45-6789') AS t(v)"
KEY = f"'{secret(MAIN_KEY)}'"

TYPED = [
    ("string", "name", ["'José Núñez'", "'Li'", "'王小明'", "'Иван'", "'Jose\u0301'"], "string"),
    ("string", "email", ["'jose.nunez@example.com'"], "string"),
    ("string", "card", ["'4111 1111 1111 1111'"], "string"),
    ("string", "notes", ["''", "repeat('é', 100000)"], "string"),
    ("binary", "notes", ["X''", "X'00FF80'"], "binary"),
    ("binary", "exact", ["X'00FF80'"], "binary"),
    ("tinyint", "number", ["-128", "0", "127"], "tinyint"),
    ("smallint", "number", ["-32768", "-46", "32767"], "smallint"),
    ("int", "number", ["-2147483648", "7", "2147483647"], "int"),
    ("bigint", "number", ["-9223372036854775808", "9223372036854775807"], "bigint"),
    ("decimal(10,2)", "amount", ["12.50", "-0.07", "0", "99999999.99"], "decimal(10,2)"),
    ("decimal(38,18)", "amount", ["0.000000000000000001", "'-" + "9" * 20 + "'"], "decimal(38,18)"),
    ("date", "born", ["'1984-02-29'", "'1582-10-10'", "'0001-01-01'", "'9999-12-31'"], "date"),
    ("bigint", "notes", ["-46"], "string"),
    ("bigint", "ssn", ["123456789"], "string"),
    ("decimal(10,2)", "exact", ["12.50"], "string"),
    ("date", "notes", ["'1984-02-29'"], "string"),
]


@pytest.mark.parametrize("kind, policy, values, token_kind", TYPED, ids=lambda x: str(x)[:14])
def test_each_type_round_trips(spark, kind, policy, values, token_kind):
    listed = ", ".join(f"(CAST({value} AS {kind}))" for value in [*values, "NULL"])
    result = spark.sql(f"""
        SELECT token, reveal(token, '{policy}') AS back, CAST(back AS {kind}) <=> v AS same,
               CAST(token AS STRING) <=> CAST(v AS STRING) AS unchanged, v IS NULL AS absent
        FROM (SELECT v, protect(v, '{policy}') AS token FROM VALUES {listed} AS t(v))
    """)
    assert types(result)[:2] == [token_kind, token_kind]
    found = rows(result.select("same", "unchanged", "absent", col("token").isNull()))
    assert all(same and absent == no_token for same, _, absent, no_token in found)
    assert any(not unchanged for _, unchanged, _, _ in found)


def test_one_value_gives_one_token_whatever_its_type(spark):
    numbers, amounts, dates = one(
        spark,
        """SELECT array(string(protect(int(n), 'number')), string(protect(bigint(n), 'number')),
                        protect(n, 'number')),
                  array(string(protect(CAST(a AS DECIMAL(6, 2)), 'amount')), protect(a, 'amount')),
                  array(string(protect(date(d), 'born')), protect(d, 'born'))
           FROM VALUES ('2000000001', '1234.50', '1984-02-29') AS t(n, a, d)""",
    )
    assert [len(set(tokens)) for tokens in (numbers, amounts, dates)] == [1, 1, 1]


@pytest.mark.smoke
def test_interpreted_evaluation_agrees_with_generated_code(spark):
    query = f"SELECT protect(regexp_replace(v, '\\\\D', ' '), 'ssn') {SSN}"
    spark.conf.set("spark.sql.codegen.wholeStage", "false")
    tokens = {
        one(configure(spark, {"spark.sql.codegen.factoryMode": mode}), query)
        for mode in ("CODEGEN_ONLY", "NO_CODEGEN")
    }
    (token,) = tokens
    assert re.fullmatch(r"\d{3} \d\d \d{4}", token) and token != "123 45 6789"


def test_a_context_binds_the_token(spark):
    first, second, none, null, back, moved = one(
        spark,
        f"""SELECT protect(v, 'ssn', 1), protect(v, 'ssn', '2'), protect(v, 'ssn'),
                   protect(v, 'ssn', NULL), reveal(protect(v, 'notes', 7), 'notes', '7'),
                   try_reveal(protect(v, 'notes', 7), 'notes', 8) {SSN}""",
    )
    assert len({first, second, none}) == 3
    assert (null, back, moved) == (none, "123-45-6789", None)


@pytest.mark.smoke
def test_arguments_may_be_named(spark):
    assert one(
        spark,
        f"""SELECT protect(value => v, policy => 'ssn') = protect(v, 'ssn'),
                   reveal(CONTEXT => 1, policy => 'ssn', token => protect(v, 'ssn', 1)) = v,
                   reprotect(protect(v, 'ssn', 1), 'ssn', context => 1) = protect(v, 'ssn', 1),
                   protect_with_key(v, key => {KEY}, policy => 'nbr')
                       = protect_with_key(v, 'nbr', {KEY}) {SSN}""",
    ) == (True, True, True, True)


def test_masks_give_text(spark):
    assert one(
        spark,
        f"""SELECT reveal_masked(protect(v, 'ssn'), 'ssn'),
                   reveal_masked(protect(123456, 'number'), 'number') {SSN}""",
    ) == ("***-**-6789", "****56")


def test_reprotect_moves_a_token_between_policies_and_types(spark):
    result = spark.sql(f"""
        SELECT reprotect(protect(v, 'notes'), 'notes', 'ssn') = protect(v, 'ssn'),
               reveal(reprotect(protect(v, 'notes', 5), 'notes', 'notes', 5), 'notes', 5),
               reveal(reprotect(protect(1234567, 'number'), 'number', 'exact'), 'exact'),
               reprotect(protect(1234567, 'number'), 'number') = protect(1234567, 'number') {SSN}
    """)
    assert rows(result) == [(True, "123-45-6789", "1234567", True)]


def test_a_lookup_token_is_found_but_never_revealed(spark):
    assert one(spark, f"SELECT search_tokens(v, 'lookup') = array(protect(v, 'lookup')) {SSN}")
    assert "hmac" in query_failure(
        spark, f"SELECT try_reveal(protect(v, 'lookup'), 'lookup') {SSN}"
    )


def test_only_some_tokens_name_their_key_version(spark):
    tokens = [("protect(v, 'lookup')", "lookup"), ("v", "lookup"), ("protect(v, 'ssn')", "ssn")]
    calls = ", ".join(f"token_version({token}, '{policy}')" for token, policy in tokens)
    result = spark.sql(f"SELECT {calls} {SSN}")
    assert (types(result), rows(result)) == (["int"] * 3, [(1, None, None)])


@pytest.mark.smoke
def test_arrays_keep_order_nulls_and_type(spark):
    result = spark.sql("""
        SELECT protect_array(a, 'number', 9) AS tokens, reveal_array(tokens, 'number', 9),
               transform(a, x -> protect(x, 'number', 9))
        FROM VALUES (array(1234567, NULL, -46)), (array()), (NULL) AS t(a)
    """)
    assert types(result) == ["array<int>"] * 3
    tokens, values, one_by_one = zip(*rows(result))
    assert values == ([1234567, None, -46], [], None)
    assert tokens == one_by_one != values


def test_an_array_may_exceed_a_batch(spark):
    query = """SELECT reveal_array(protect_array(a, 'number'), 'number') = a
               FROM (SELECT sequence(id, 70000) AS a FROM range(1))"""
    assert one(spark, query)


def test_a_key_argument_gives_the_tokens_of_the_policy_file(spark):
    inline = """'{ method = "ff1", format = "digits", domain = "ssn" }'"""
    tokens = one(
        spark,
        f"""SELECT protect(v, 'ssn', 3), protect_with_key(v, {inline}, {KEY}, 3),
                   protect_with_key(v, {inline}, k, 3), protect_with_key(v, {inline}, binary(k), 3),
                   reveal_with_key(protect_with_key(v, 'gcm', k), 'gcm', {KEY})
            FROM VALUES ('123-45-6789', {KEY}) AS t(v, k)""",
    )
    assert len(set(tokens[:4])) == 1 and tokens[4] == "123-45-6789"


def test_each_row_may_name_its_policy(spark):
    result = spark.sql("""
        SELECT protect(v, p) AS token, reveal(token, p), protect(v, 'ssn')
        FROM VALUES ('123456789', 'ssn'), ('123456789', 'notes'), ('987654321', 'ssn') AS t(v, p)
    """)
    assert [(value, token == as_ssn) for token, value, as_ssn in rows(result)] == [
        ("123456789", True),
        ("123456789", False),
        ("987654321", True),
    ]


def test_try_functions_give_null_for_a_bad_value_only(spark):
    bad = "FROM VALUES ('12345678x') AS t(v)"
    assert one(spark, f"SELECT try_protect(v, 'ssn'), try_reveal(v, 'notes') {bad}") == (None, None)
    assert "CELLVEIL_TEST_UNSET" in query_failure(spark, f"SELECT try_protect(v, 'keyless') {bad}")


@pytest.mark.parametrize(
    "call, expected",
    [
        ("protect(v, 'ssn')", 'protect of column "v"'),
        ("protect(substr(v, 1, 3), 'ssn')", "small_values"),
        ("reveal(v, 'notes')", 'reveal of column "v"'),
        ("reveal(protect(v, 'notes'), 'notes', 'other')", "context"),
        ("protect_array(array('123456789', v), 'ssn')", "element 1"),
        ("protect(v, nullif(v, v))", "the policy is NULL"),
        ("protect_with_key(v, 'gcm', NULL)", "the key is NULL"),
        ("protect_with_key(v, 'gcm', '{{secrets/prod/cards}}')", "{{secrets/prod/cards}}, which"),
        ("protect(v, 'gcm')", "spark.cellveil.key"),
    ],
)
def test_an_error_names_place_cause_and_remedy_but_no_value(spark, call, expected):
    message = query_failure(spark, f"SELECT {call} FROM VALUES ('31415926x') AS t(v)")
    assert expected in message and "hint: " in message
    assert "31415926" not in message and not holds(message, MAIN_KEY)


@pytest.mark.parametrize(
    "call, column",
    [
        ("protect(person.card.number, 'ssn')", "person.card.number"),
        ("protect(person.kids[0].name, 'ssn')", "person.kids.name"),
        ("protect_array(person.kids.name, 'ssn')", "person.kids.name"),
        ("transform(person.kids, kid -> protect(kid.name, 'ssn'))", "person.kids.name"),
        ("transform_keys(person.pets, (pet, age) -> protect(pet, 'ssn'))", "person.pets.key"),
    ],
)
def test_an_error_names_a_nested_field(spark, call, column):
    person = """named_struct('card', named_struct('number', 'x'), 'pets', map('x', id),
                             'kids', array(named_struct('name', 'x')))"""
    query = f"SELECT {call} FROM (SELECT {person} AS person FROM range(1))"
    assert f'of column "{column}"' in query_failure(spark, query)


def test_a_key_in_place_of_the_policy_is_not_quoted(spark):
    message = query_failure(spark, f"SELECT protect_with_key(v, {KEY}, 'nbr') {SSN}")
    assert "hint: " in message and not holds(message, MAIN_KEY)


def test_the_column_functions_match_the_sql_functions(spark):
    data = spark.sql(f"SELECT v, 'c' AS c {SSN}")
    token = cv.protect("v", "ssn", "c")
    key = secret(MAIN_KEY)
    (row,) = rows(
        data.select(
            cv.reveal(token, "ssn", "c"),
            cv.try_reveal(cv.try_protect(col("v"), "notes"), "notes"),
            cv.reveal(cv.reprotect(token, "ssn", "notes", "c"), "notes", "c"),
            cv.reveal(cv.reprotect(cv.protect("v", "notes"), "notes"), "notes"),
            cv.reveal_array(cv.search_tokens("v", "exact"), "exact")[0],
            cv.reveal_array(cv.protect_array(array("v"), "ssn"), "ssn")[0],
            cv.reveal_with_key(cv.protect_with_key("v", "gcm", key, "c"), "gcm", key, "c"),
            cv.reveal_masked(token, "ssn", "c"),
        )
    )
    assert row == ("123-45-6789",) * 7 + ("***-**-6789",)
