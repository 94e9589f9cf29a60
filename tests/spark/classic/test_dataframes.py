"""The DataFrame helpers, from Python, Java and Scala."""

import cellveil.spark as cv
import pytest
from pyspark.errors import IllegalArgumentException
from pyspark.sql import DataFrame
from support import configure, failure, one, read_people, rows

NESTED = """
    SELECT named_struct('ssn', v, 'plain', v) AS person, v AS `a.b``c`,
           array(named_struct('ssns', array(v, NULL)), NULL) AS kids,
           map('home', named_struct('ssn', v)) AS places,
           CAST(NULL AS STRUCT<ssn: STRING>) AS nobody
    FROM VALUES ('123-45-6789') AS t(v)
"""


def with_rules(spark, workspace, rules):
    config = workspace / "more.toml"
    config.write_text((workspace / "cellveil.toml").read_text() + rules)
    configure(spark, {"spark.cellveil.config": config})


def test_the_rules_of_the_policy_file_apply(spark, workspace):
    people = read_people(spark, workspace / "people.csv")
    safe = cv.protect_columns(people)
    assert safe.dtypes == people.dtypes
    first, second, _ = safe.collect()
    assert [name for name in people.columns if first[name] == people.first()[name]] == ["id"]
    assert second.ssn == "N/A"
    assert one(spark, f"SELECT reveal('{first.notes}', 'notes', 1)") == "Prefers email"
    assert rows(cv.reveal_columns(safe)) == rows(people)


def test_paths_reach_through_structs_arrays_and_maps(spark):
    data = spark.sql(NESTED)
    paths = dict.fromkeys(["person.SSN", "a.b`c", "kids.ssns", "places.ssn", "nobody.ssn"], "ssn")
    safe = cv.protect_columns(data, paths)
    token = one(spark, "SELECT protect('123-45-6789', 'ssn')")
    assert rows(safe) == [
        ((token, "123-45-6789"), token, [([token, None],), None], {"home": (token,)}, None)
    ]
    assert rows(cv.reveal_columns(safe, paths)) == rows(data)
    assert cv.reveal_columns(safe, paths, masked=True).first().person.ssn == "***-**-6789"


def test_empty_text_stays_empty_as_in_the_command_line(spark):
    safe = cv.protect_columns(spark.sql("SELECT '' AS v"), {"v": "notes"})
    assert rows(safe) == rows(cv.reveal_columns(safe, {"v": "notes"})) == [("",)]


def test_a_token_that_reads_as_a_null_value_is_refused(spark, workspace):
    token = one(spark, "SELECT protect('123-45-6789', 'ssn')")
    config = workspace / "clash.toml"
    config.write_text((workspace / "cellveil.toml").read_text().replace("N/A", token))
    configure(spark, {"spark.cellveil.config": config})
    data = cv.protect_columns(spark.sql("SELECT '123-45-6789' AS ssn"), {"ssn": "ssn"})
    assert "could never be revealed" in failure(data.collect)


@pytest.mark.parametrize(
    "query, columns, expected",
    [
        ("SELECT 1 AS id", None, "no column is named"),
        ("SELECT '' AS `a.b`, named_struct('b', '') AS a", {"a.b": "ssn"}, "more than one column"),
        ("SELECT '' AS v", {"v": "ssn", "V": "notes"}, "named twice"),
        ("SELECT '' AS v", {"v": "sssn"}, '(?s)column "v": unknown policy.*did you mean "ssn"'),
        ("SELECT '' AS v", {}, "no column to protect"),
        ("SELECT true AS v", {"v": "notes"}, 'column "v".*BOOLEAN'),
        ("SELECT 1 AS id, '' AS notes", {"id": "number", "notes": "notes"}, "would change too"),
    ],
)
def test_nothing_is_left_in_the_clear_by_a_bad_choice_of_columns(spark, query, columns, expected):
    with pytest.raises(IllegalArgumentException, match=expected):
        cv.protect_columns(spark.sql(query), columns)


def test_java_and_scala_maps_choose_columns(spark):
    jvm = spark._jvm
    helpers = jvm.dev.cellveil.spark.Cellveil
    java_map = {"person.ssn": "ssn"}
    scala_map = jvm.org.apache.spark.api.python.PythonUtils.toScalaMap(java_map)
    safe = helpers.protect(spark.sql(NESTED)._jdf, scala_map)
    results = [safe, helpers.reveal(safe, java_map), helpers.revealMasked(safe, scala_map)]
    assert [DataFrame(data, spark).first().person.ssn for data in results] == [
        one(spark, "SELECT protect('123-45-6789', 'ssn')"),
        "123-45-6789",
        "***-**-6789",
    ]


def test_the_null_values_of_the_file_apply_to_a_column_without_a_rule(spark, workspace):
    config = workspace / "nulls.toml"
    config.write_text('null_values = ["N/A"]\n' + (workspace / "cellveil.toml").read_text())
    configure(spark, {"spark.cellveil.config": config})
    data = spark.sql("SELECT 'N/A' AS v, 'Anna' AS w")
    columns = {"v": "name", "w": "name"}
    safe = cv.protect_columns(data, columns)
    assert safe.first().v == "N/A" and safe.first().w != "Anna"
    assert rows(cv.reveal_columns(safe, columns)) == rows(data)


def test_the_values_of_a_map_may_be_named_as_in_the_command_line(spark, workspace):
    with_rules(spark, workspace, '"m.value" = { policy = "exact", context = "id" }')
    data = spark.sql("""
        SELECT 1 AS id, map('k', 'v') AS m, map('k', map('k', 'v')) AS deep,
               map('k', named_struct('value', 'v', 'x', 'v')) AS s
    """)
    bound, token = rows(spark.sql("SELECT protect('v', 'exact', 1), protect('v', 'exact')"))[0]
    for paths in ("m deep s.value", "m.value deep.value.value s.value.value"):
        safe = cv.protect_columns(data, dict.fromkeys(paths.split(), "exact"))
        assert rows(safe) == [(1, {"k": bound}, {"k": {"k": token}}, {"k": (token, "v")})]


def test_a_struct_that_has_its_table_s_name_keeps_its_own_fields(spark, workspace):
    with_rules(spark, workspace, '"customer.ssn" = { policy = "ssn", context = "customer.id" }')
    data = spark.sql("""
        SELECT 1 AS id, 'Anna' AS name, '987-65-4321' AS ssn,
               named_struct('id', 2, 'name', 'Shop', 'ssn', '123-45-6789') AS customer
    """)
    columns = {"name": "name", "customer.ssn": "ssn"}
    safe = cv.protect_columns(data.alias("customer"), columns)
    token = one(spark, "SELECT protect('123-45-6789', 'ssn', 2)")
    assert safe.first().customer == (2, "Shop", token)
    assert rows(cv.reveal_columns(safe.alias("customer"), columns)) == rows(data)


@pytest.mark.parametrize(
    "rule, column",
    [("ssn_2", "ssn_2"), ("ssn_2", "SSN 2"), ("ssn2", "ssn-2")],
)
def test_a_chosen_column_keeps_the_rest_of_its_rule(spark, workspace, rule, column):
    with_rules(spark, workspace, rule + '= {policy = "ssn", context = "id", null_values = ["no"]}')
    data = spark.sql("VALUES (1, '123-45-6789'), (2, 'no')").toDF("id", column)
    token = one(spark, "SELECT protect('123-45-6789', 'name', 1)")
    assert rows(cv.protect_columns(data, {column: "name"})) == [(1, token), (2, "no")]


@pytest.mark.parametrize("policy", ["number", "ssn"])
def test_a_number_whose_token_reads_as_a_null_value_is_refused(spark, workspace, policy):
    token = one(spark, f"SELECT protect(123456789, '{policy}')")
    with_rules(spark, workspace, f'n = {{ policy = "{policy}", null_values = ["{token}"] }}')
    data = cv.protect_columns(spark.sql("SELECT 123456789 AS n"), {"n": policy})
    assert "could never be revealed" in failure(data.collect)


def test_the_keys_of_a_map_are_named_as_in_the_command_line(spark):
    data = spark.sql("""
        SELECT map('k', 'v') AS m, map('k', map('k', 'v')) AS deep,
               array(map('k', named_struct('key', 'v'))) AS s
    """)
    k, v = one(spark, "SELECT protect('k', 'exact'), protect('v', 'exact')")
    paths = dict.fromkeys(["m.key", "m", "deep.key", "deep.value.key", "s.key"], "exact")
    safe = cv.protect_columns(data, paths)
    assert rows(safe) == [({k: v}, {k: {k: "v"}}, [{"k": (v,)}])]
    assert rows(cv.reveal_columns(safe, paths)) == rows(data)


def test_a_marker_that_a_char_column_has_padded_stays(spark):
    spark.sql("CREATE TABLE padded_markers (ssn CHAR(11), who STRUCT<ssn: CHAR(11)>) USING parquet")
    spark.sql("INSERT INTO padded_markers VALUES ('N/A', struct(''))")
    columns = {"ssn": "name", "who.ssn": "notes"}
    stored = spark.table("padded_markers")
    assert rows(cv.reveal_columns(stored, columns)) == rows(stored)
