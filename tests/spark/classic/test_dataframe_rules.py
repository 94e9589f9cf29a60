"""The DataFrame helpers under a policy file of version 2, and the records that columns keep."""

import hashlib
import json
import warnings

import cellveil.spark as cv
import pytest
from pyspark.errors import IllegalArgumentException
from pyspark.sql import DataFrame
from pyspark.sql.functions import coalesce
from support import OTHER_KEY, ROOT, cli, configure, failure, one, rows, second_version, secret

RULES = """
"*email" = "email"
ssn = { policy = "ssn", null_values = ["none"] }
cc = { policy = "email", split = ";" }
"shared_with.key" = "email"
"members.*.phone" = "ssn"
"kids.ssns" = "ssn"
"owner.mail" = "email"
"owner.tax.number" = "ssn"
"visit.notes" = { policy = "exact", context = "visit.id" }
"secret_*" = "notes"

[tables."silver.accounts"]
readable = ["branch"]
columns = { holder = "name" }
"""
READABLE = ["id", "shared_with.value", "visit.id", "kids.age"]
ADDRESS = "ines.varga@example.org"
NESTED = f"""
    SELECT 1 AS id, '{ADDRESS}' AS workEmail, map('{ADDRESS}', 'viewer') AS shared_with,
           map('u7', named_struct('phone', '555-010-9999')) AS members,
           array(named_struct('age', 4, 'ssns', array('123-45-6789', NULL, '', 'NULL'))) AS kids,
           named_struct('id', 7, 'notes', 'Rang twice') AS visit
"""


@pytest.fixture
def spark(bare, workspace):
    return configure(bare, second_version(workspace, RULES, READABLE))


def refusal(helper, *arguments, **options):
    with pytest.raises(IllegalArgumentException) as raised:
        helper(*arguments, **options)
    return str(raised.value)


@pytest.mark.smoke
def test_rules_reach_wildcards_map_keys_and_arrays_and_may_match_nothing(spark):
    data = spark.sql(NESTED)
    safe = cv.protect_columns(data)
    email, phone, ssn, notes = one(
        spark,
        f"""SELECT protect('{ADDRESS}', 'email'), protect('555-010-9999', 'ssn'),
                   protect('123-45-6789', 'ssn'), protect('Rang twice', 'exact', 7)""",
    )
    assert rows(safe) == [
        (1, email, {email: "viewer"}, {"u7": (phone,)}, [(4, [ssn, None, "", "NULL"])], (7, notes))
    ]
    assert rows(cv.reveal_columns(safe)) == rows(data)


def test_markers_need_no_guard_and_values_inside_a_cell_get_their_own_tokens(spark):
    owner = json.dumps({"mail": ADDRESS, "tax": {"number": "123-45-6789"}})
    data = spark.sql(f"SELECT 'none' AS ssn, '{ADDRESS};{ADDRESS}' AS cc, '{owner}' AS owner")
    safe = cv.protect_columns(data)
    email, ssn = one(spark, f"SELECT protect('{ADDRESS}', 'email'), protect('123-45-6789', 'ssn')")
    inside = json.dumps({"mail": email, "tax": {"number": ssn}})
    assert rows(safe) == [("none", f"{email};{email}", inside)]
    assert "if (" not in safe._jdf.queryExecution().analyzed().toString().lower()
    assert rows(cv.reveal_columns(safe)) == rows(data)
    assert "protected already" in refusal(cv.protect_columns, safe.select("owner"))


@pytest.mark.parametrize(
    "more, named",
    [
        ("'' AS passport", '"passport"'),
        ("array(named_struct('age', 1, 'school', '')) AS kids", '"kids.school"'),
        ("'' AS _corrupt_record", '"_corrupt_record"'),
        ("'' AS holder, '' AS branch", "[tables]"),
    ],
)
def test_a_column_that_is_neither_ruled_nor_readable_stops_the_run(spark, more, named):
    data = spark.sql(f"SELECT 1 AS id, '' AS ssn, {more}")
    assert named in refusal(cv.protect_columns, data)
    assert named in refusal(cv.protect_columns, data, {"ssn": "ssn"})


def test_a_table_adds_its_rules(spark):
    data = spark.sql("SELECT 'Ines Varga' AS holder, 'Pest' AS branch")
    safe = cv.protect_columns(data, table="silver.accounts")
    assert rows(safe) == [(one(spark, "SELECT protect('Ines Varga', 'name')"), "Pest")]
    assert rows(cv.reveal_columns(safe, table="silver.accounts")) == rows(data)
    from_java = spark._jvm.dev.cellveil.spark.Cellveil.protect(data._jdf, "silver.accounts")
    assert rows(DataFrame(from_java, spark)) == rows(safe)
    assert "silver.accounts" in refusal(cv.protect_columns, data, table="silver.acounts")


@pytest.mark.parametrize("store", ["parquet", pytest.param("delta", marks=pytest.mark.delta)])
def test_stored_columns_keep_their_records(spark, tmp_path, store):
    data = spark.sql(NESTED)
    cv.protect_columns(data).write.format(store).save(str(tmp_path / "safe"))
    safe = spark.read.format(store).load(str(tmp_path / "safe"))
    revealed = cv.reveal_columns(safe)
    assert rows(revealed) == rows(data)
    for name in ("workEmail", "shared_with.key", "members.phone", "kids.ssns", "visit.notes"):
        column = name.split(".")[0]
        twice = refusal(cv.protect_columns, safe.select(column))
        assert f'column "{name}"' in twice and "protected already" in twice
        assert "revealed already" in refusal(cv.reveal_columns, revealed.select(column))
    assert rows(cv.protect_columns(revealed)) == rows(safe)


def test_a_reveal_under_another_policy_context_or_key_is_refused(spark, workspace):
    safe = cv.protect_columns(spark.sql("SELECT 1 AS id, '123-45-6789' AS ssn"))
    assert 'protected by policy "ssn"' in refusal(cv.reveal_columns, safe, {"ssn": "name"})
    assert "masked" in refusal(cv.reveal_columns, cv.reveal_columns(safe, masked=True))
    spark.conf.set("spark.cellveil.secret.main", secret(OTHER_KEY))
    assert "another key" in refusal(cv.reveal_columns, safe)
    spark.conf.unset("spark.cellveil.secret.main")
    configure(
        spark,
        second_version(
            workspace, 'ssn = { policy = "ssn", context = "id", null_values = ["none"] }', ["id"]
        ),
    )
    assert "without a context" in refusal(cv.reveal_columns, safe)


def test_a_missing_record_locks_nobody_out(spark):
    data = spark.sql(NESTED)
    safe = cv.protect_columns(data)
    bare = spark.sql(
        "SELECT inline(array(from_json(:row, :schema)))",
        args={"row": safe.toJSON().first(), "schema": data.schema.simpleString()},
    )
    assert "cellveil" not in bare.schema.json()
    assert rows(cv.reveal_columns(bare)) == rows(data)


def test_values_get_their_type_back_from_the_record(spark):
    spark.conf.set("spark.sql.session.timeZone", "Asia/Kathmandu")
    data = spark.sql("""
        SELECT 7 AS secret_a, CAST(-1.5 AS DECIMAL(9, 3)) AS secret_b,
               DATE '1984-02-29' AS secret_c, array(CAST(NULL AS BIGINT), 12) AS secret_d,
               array(TIMESTAMP '2024-03-31 02:30:00.000001', TIMESTAMP '1000-01-01') AS secret_e,
               TIMESTAMP_NTZ '2024-03-31 02:30:00' AS secret_f, CAST(0.1 AS FLOAT) AS secret_g,
               array(4e-05, 1e300, double('-inf'), double('nan'), 0.1D + 0.2D) AS secret_h
    """)
    safe = cv.protect_columns(data)
    assert {kind for _, kind in safe.dtypes} == {"string", "array<string>"}
    revealed = cv.reveal_columns(safe)
    assert revealed.dtypes == data.dtypes
    assert revealed.toJSON().first() == data.toJSON().first()
    mixed = safe.select("secret_a").union(spark.sql("SELECT protect('Hidden text', 'notes')"))
    message = failure(cv.reveal_columns(mixed).collect)
    assert "held INT" in message and "Hidden text" not in message


def test_an_error_names_the_nested_field(spark):
    for query, name in [
        ("array(named_struct('ssns', array('12'))) AS kids", "kids.ssns"),
        ("map('u7', named_struct('phone', '12')) AS members", "members.phone"),
        ("named_struct('email', 'x') AS contact", "contact.email"),
    ]:
        assert f'"{name}"' in failure(cv.protect_columns(spark.sql(f"SELECT {query}")).collect)


@pytest.mark.spark4
def test_a_rule_on_or_inside_a_variant_is_refused(spark, workspace):
    data = spark.sql("""SELECT parse_json('{"mail": "x"}') AS owner""")
    assert 'column "owner" is a VARIANT' in refusal(cv.protect_columns, data)
    assert 'column "ssn" is a VARIANT' in refusal(cv.protect_columns, data.toDF("ssn"))
    configure(spark, {"spark.cellveil.config": workspace / "cellveil.toml"})
    assert "is a VARIANT" in refusal(cv.protect_columns, data, {"owner.mail": "email"})


def test_a_version_1_file_only_warns(spark, workspace):
    configure(spark, {"spark.cellveil.config": workspace / "cellveil.toml"})
    data = spark.sql("SELECT 1 AS id, '123-45-6789' AS ssn, '' AS _corrupt_record")
    with pytest.warns(UserWarning) as caught:
        safe = cv.protect_columns(data, {"ssn": "ssn"})
    readable, corrupt = (str(warning.message) for warning in caught)
    assert 'stay readable: "id", "_corrupt_record"' in readable and "FAILFAST" in corrupt
    with pytest.warns(UserWarning, match="protected already"):
        twice = cv.protect_columns(safe.select("ssn"), {"ssn": "ssn"})
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        assert rows(cv.reveal_columns(twice, {"ssn": "ssn"})) == rows(safe.select("ssn"))
    assert "version 2" in refusal(cv.protect_columns, data, table="silver.accounts")


def test_what_a_version_1_file_protected_reveals_after_an_upgrade(spark, workspace):
    first = workspace / "first.toml"
    rule = 'rate = { policy = "notes", null_values = ["-1.5"] }\n'
    first.write_text((workspace / "cellveil.toml").read_text() + rule)
    configure(spark, {"spark.cellveil.config": first})
    data = spark.sql("VALUES ('N/A', -1.5D), ('123-45-6789', 2.5D)").toDF("ssn", "rate")
    safe = cv.protect_columns(data, {"ssn": "ssn", "rate": "notes"})
    assert safe.first() == ("N/A", "-1.5")
    cli("upgrade", "--config", first, folder=workspace)
    assert rows(cv.reveal_columns(safe)) == rows(data)


def test_the_command_line_and_the_helpers_read_each_other_s_records(spark, workspace, tmp_path):
    def run(command, source, target):
        config = ("--config", workspace / "second.toml")
        cli(command, *config, tmp_path / source, "-o", tmp_path / target, folder=workspace)
        return spark.read.parquet(str(tmp_path / target))

    data = spark.sql(NESTED)
    cv.protect_columns(data).write.parquet(str(tmp_path / "safe"))
    with pytest.raises(AssertionError, match="protected already"):
        run("protect", "safe", "twice")
    assert rows(cv.protect_columns(run("reveal", "safe", "plain"))) == rows(
        cv.protect_columns(data)
    )
    theirs = run("protect", "plain", "again")
    assert "protected already" in refusal(cv.protect_columns, theirs)
    assert rows(cv.reveal_columns(theirs)) == rows(data)


def test_a_wrong_record_can_be_dropped(spark):
    safe = cv.protect_columns(spark.sql(NESTED).select("workEmail", "visit"))
    freed = safe.withColumn("workEmail", coalesce("workEmail")).withColumn(
        "visit", safe.visit.cast("struct<id: int, notes: string>")
    )
    assert "cellveil" not in freed.schema.json()


def test_the_first_release_s_component_serves_the_helpers_under_version_1(spark, workspace):
    wasm = ROOT / "tests/conformance/first-release/cellveil.wasm"
    data = spark.sql("VALUES ('N/A'), ('123-45-6789')").toDF("ssn")
    configure(spark, {"spark.cellveil.config": workspace / "cellveil.toml"})
    tokens = rows(cv.protect_columns(data, {"ssn": "ssn"}))
    spark.conf.set("spark.cellveil.component", str(wasm))
    spark.conf.set("spark.cellveil.component.sha256", hashlib.sha256(wasm.read_bytes()).hexdigest())
    assert rows(cv.protect_columns(data, {"ssn": "ssn"})) == tokens
    configure(spark, second_version(workspace, RULES, READABLE))
    assert "policy files of version 1" in refusal(cv.protect_columns, data)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.filterwarnings("ignore:Cellveil. these columns stay readable")
def test_a_map_can_carry_a_context(bare, workspace, version):
    first = {"spark.cellveil.config": workspace / "cellveil.toml"}
    spark = configure(bare, first if version == 1 else second_version(workspace, RULES, READABLE))
    data = spark.sql("SELECT 7 AS id, 'Rang twice' AS remark")
    expected = one(spark, "SELECT protect('Rang twice', 'exact', 7)")
    in_java = spark._jvm.dev.cellveil.spark.Cellveil.withContext("exact", "id")
    for rule in [{"policy": "exact", "context": "id"}, in_java]:
        safe = cv.protect_columns(data, {"remark": rule})
        assert (
            safe.first().remark == expected != one(spark, "SELECT protect('Rang twice', 'exact')")
        )
        assert rows(cv.reveal_columns(safe, {"remark": rule})) == rows(data)
    assert "neither a policy" in refusal(cv.protect_columns, data, {"remark": '{ method = "gcm" }'})
