"""Batches change nothing but the time: each query here runs with them and without."""

import os
import random
import subprocess
import sys
import zipfile
from collections import namedtuple

import cellveil.spark as cv
import pytest
from pyspark.sql import functions as F
from support import EXTENSION, MAIN_KEY, ROOT, configure, failure, one, rows, secret

SWITCH = "spark.cellveil.batch"
DIGITS = "string(id + 100000000)"

# More than one batch, and no multiple of it.
ROWS = 1500

Outcome = namedtuple("Outcome", "result counts batched")


def operators(plan):
    yield plan
    name = plan.getClass().getSimpleName()
    if name == "AdaptiveSparkPlanExec":
        yield from operators(plan.executedPlan())
    elif name.endswith("QueryStageExec"):
        yield from operators(plan.plan())
    children = plan.children()
    for index in range(children.size()):
        yield from operators(children.apply(index))


def batched_values(data):
    return sum(
        operator.metrics().apply("numValues").value()
        for operator in operators(data._jdf.queryExecution().executedPlan())
        if operator.nodeName() == "CellveilBatch"
    )


def counts(spark):
    return {(p, what): n for p, each in cv.usage(spark).items() for what, n in each.items()}


def outcome(spark, make, batch, run):
    spark.conf.set(SWITCH, batch)
    before = counts(spark)
    data = spark.sql(make) if isinstance(make, str) else make()
    result = run(data)
    added = {name: n - before.get(name, 0) for name, n in counts(spark).items()}
    return Outcome(result, {name: n for name, n in added.items() if n}, batched_values(data))


def alike(spark, make, run=rows):
    """The outcome with batches, once it is known to be that without."""
    single, batched = (outcome(spark, make, batch, run) for batch in ("false", "true"))
    assert batched.result == single.result
    assert batched.counts == single.counts
    assert single.batched == 0
    return batched


def error_of(data):
    text = failure(data.collect)
    return text[text.index("[CELLVEIL_") :].splitlines()[0]


def stored(spark, tmp_path, query, name="source"):
    spark.sql(query).write.parquet(str(tmp_path / name))
    spark.read.parquet(str(tmp_path / name)).createOrReplaceTempView(name)


def below(bound, seed):
    return f"pmod(xxhash64(id, {seed}), {bound})"


def mixed_cells(seed):
    """Columns of every kind, with nulls, empty cells, markers, bad values and long ones."""
    columns = {
        "ssn": f"elt(1 + int({below(20, seed)} div 17) * int(1 + {below(4, seed + 1)}),"
        f" string(100000000 + {below(10**8, seed)}), '', 'NULL', 'é12', repeat('12', 150))",
        "name": f"'Zoë ' || hex({below(10**9, seed + 2)})",
        "tiny": f"tinyint({below(256, seed + 3)} - 128)",
        "whole": f"int(xxhash64(id, {seed}) % 2147483647)",
        "big": f"xxhash64(id, {seed + 4})",
        "money": f"CAST(({below(10**9, seed + 5)} - 5000000) / 100 AS DECIMAL(10, 2))",
        "wide": f"CAST({below(10**15, seed + 6)} AS DECIMAL(30, 4))",
        "day": f"date_add(DATE '1890-01-01', int({below(60000, seed + 7)}))",
        "moment": f"timestamp_seconds({below(10**9, seed + 8)})",
        "raw": f"unhex(hex({below(10**12, seed + 9)}))",
        "context": f"string({below(3, seed + 10)})",
    }
    cells = (
        f"IF({below(9, seed + 20 + i)} = 0, NULL, {sql}) AS {name}"
        for i, (name, sql) in enumerate(columns.items())
    )
    return f"SELECT id, {', '.join(cells)} FROM range(0, {ROWS}, 1, 1)"


PAIRS = [
    ("ssn", "ssn"),
    ("name", "name"),
    ("name", "exact"),
    ("tiny", "number"),
    ("whole", "number"),
    ("big", "number"),
    ("money", "amount"),
    ("wide", "amount"),
    ("day", "born"),
    ("raw", "exact"),
]
WRAPPERS = [
    "{}",
    "IF(whole % 3 = 0, {}, NULL)",
    "CASE WHEN tiny > 50 THEN NULL WHEN big > 0 THEN {0} WHEN id % 7 = 0 THEN {0} END",
    "named_struct('a', {0}, 'b', {0})",
    "coalesce({0}, {0})",
]


@pytest.mark.parametrize("columnar", [True, False], ids=["scan", "rows"])
@pytest.mark.parametrize("session", ["spark", "second"])
def test_random_calls_on_random_cells(request, session, columnar, tmp_path):
    spark = request.getfixturevalue(session)
    chance = random.Random(f"{session} {columnar}")
    stored(spark, tmp_path, mixed_cells(chance.randrange(1000)))
    calls = [
        chance.choice(WRAPPERS).format(
            f"{chance.choice(['try_protect', 'try_protect', 'try_reveal'])}"
            f"({column}, '{policy}'{chance.choice(['', ', context', ', day'])})"
        )
        for column, policy in PAIRS + [("moment", "moment")] * (session == "second")
    ]
    calls += ["reveal_masked(name, 'name')", "reprotect(whole, 'number', 'number', context)"]
    calls += ["reprotect(name, 'name', 'exact')", "protect(big, 'exact')"]
    where = "" if columnar else "WHERE id % 50 > 0"
    found = alike(spark, f"SELECT {', '.join(calls)} FROM source {where}")
    assert found.batched > 6 * ROWS


@pytest.mark.smoke
@pytest.mark.parametrize(
    "settings",
    [
        {"spark.sql.adaptive.enabled": "true"},
        {"spark.sql.codegen.wholeStage": "false"},
        {"spark.sql.codegen.factoryMode": "NO_CODEGEN"},
    ],
    ids=["adaptive", "projections", "interpreted"],
)
def test_stacked_projections_share_batches_however_spark_runs_them(either, settings):
    configure(either, settings)

    def make():
        source = either.sql(f"SELECT id, {DIGITS} AS v FROM range({ROWS})").repartition(1)
        tokens = source.withColumn("a", F.expr("protect(v, 'notes')"))
        tokens = tokens.withColumn("b", F.expr("protect(v, 'ssn')"))
        return tokens.selectExpr("reveal(a, 'notes')", "b", "protect(id, 'number')", "length(a)")

    assert alike(either, make, lambda data: sorted(rows(data))).batched == 3 * (ROWS - 1)


def test_the_first_bad_row_gives_the_error_and_later_rows_do_not_count(spark, tmp_path):
    first = f"IF(id = 1200, 'é', {DIGITS})"
    second = f"IF(id = 1100, '12', {DIGITS})"
    stored(spark, tmp_path, f"SELECT {first} AS a, {second} AS b FROM range(0, {ROWS}, 1, 1)")
    for where in ("", "WHERE a <> ''"):
        query = f"SELECT protect(a, 'ssn'), protect(b, 'ssn') FROM source {where}"
        found = alike(spark, query, error_of)
        assert 'column "b"' in found.result
        assert found.counts == {("ssn", "protected"): 2201, ("ssn", "failed"): 1}


@pytest.mark.parametrize("place", ["filter", "argument"])
def test_an_error_that_was_read_ahead_waits_for_its_row(spark, place):
    late = "IF(id = 900, raise_error('too early'), '')"
    value = f"IF(id = 500, '12', {DIGITS})"
    query = {
        "filter": f"SELECT protect({value}, 'ssn') FROM range(0, {ROWS}, 1, 1) WHERE {late} = ''",
        "argument": f"SELECT protect({value} || {late}, 'ssn') FROM range(0, {ROWS}, 1, 1)",
    }[place]
    assert "SMALL_VALUE" in alike(spark, query, error_of).result
    mended = query.replace("id = 500", "id < 0")
    found = alike(spark, mended, lambda data: "too early" in failure(data.collect))
    assert found.result and found.counts == {("ssn", "protected"): 900}


def test_a_branch_that_is_not_taken_is_not_computed_and_needs_no_key(spark):
    query = f"""SELECT IF(id % 10 = 0, reveal({DIGITS}, 'ssn'), NULL),
                       IF(id % 10 > 20, protect({DIGITS}, 'keyless'), NULL)
                FROM range(0, {ROWS}, 1, 1)"""
    found = alike(spark, query)
    assert found.counts == {("ssn", "revealed"): ROWS // 10}
    assert found.batched == ROWS // 10 - 1


def test_a_missing_key_is_reported_as_it_is_row_by_row(spark):
    found = alike(spark, f"SELECT protect({DIGITS}, 'keyless') FROM range(0, 99, 1, 1)", error_of)
    assert "KEY_UNAVAILABLE" in found.result


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * FROM shown LIMIT 3",
        "SELECT /*+ BROADCAST(few) */ value FROM shown JOIN range(3) AS few USING (id)",
    ],
    ids=["limit", "join"],
)
def test_rows_that_a_query_skips_are_not_revealed(spark, query):
    spark.sql(f"""
        CREATE TEMPORARY VIEW shown AS
        SELECT id, reveal(IF(id < 3, {DIGITS}, 'é'), 'ssn') AS value FROM range(0, {ROWS}, 1, 1)
    """)
    found = alike(spark, query)
    assert (found.counts, found.batched) == ({("ssn", "revealed"): 3}, 0)


def test_each_row_keeps_its_file_and_its_place_in_the_task(spark, tmp_path):
    stored(spark, tmp_path, f"SELECT id, {DIGITS} AS v FROM range(0, 300, 1, 5)")
    spark.conf.set("spark.sql.files.minPartitionNum", 1)
    state = "input_file_name(), input_file_block_length(), monotonically_increasing_id(), rand(1)"
    for where in ("", "WHERE id % 7 > 0"):
        query = f"SELECT protect(v, 'ssn'), protect(v || int(9 * rand(2)), 'ssn'), {state}"
        found = alike(spark, f"{query} FROM source {where}")
        assert len({row[2] for row in found.result}) == 5
        assert found.batched == len(found.result) - 1


def test_rows_that_a_second_thread_reads_keep_their_file(spark, tmp_path):
    stored(spark, tmp_path, f"SELECT {DIGITS} AS v FROM range(0, 300, 1, 5)")
    spark.conf.set("spark.sql.files.minPartitionNum", 1)
    named = spark.table("source").withColumn("file", F.input_file_name())
    for source in (named.withColumn("v", F.udf(lambda v: v)("v")), named.rdd.toDF(named.schema)):
        data = source.selectExpr("protect(v, 'ssn')", "file")
        assert len({file for _, file in rows(data)}) == 5
        assert batched_values(data) == 0


def test_no_two_calls_or_rows_share_a_gcm_token(spark):
    same = "protect('same', 'notes')"
    data = spark.sql(f"SELECT {same} AS a, {same} AS b FROM range(0, {ROWS}, 1, 1)")
    assert len({token for row in rows(data) for token in row}) == 2 * ROWS
    assert batched_values(data) == 2 * (ROWS - 1)
    assert rows(data.selectExpr("reveal(b, 'notes')").distinct()) == [("same",)]


def test_wide_rows_are_not_held_back(spark):
    source = "SELECT /*+ COALESCE(1) */ id, repeat('x', 200000 + int(id)) AS wide FROM range(30)"
    query = f"SELECT protect(id, 'number'), length(wide) FROM ({source})"
    assert alike(spark, query).batched == 0
    assert alike(spark, query.replace("200000", "20")).batched == 29


def test_helpers_char_columns_and_key_versions_are_batched(spark, second_file):
    spark.sql("CREATE TABLE padded (ssn CHAR(11), v INT) USING parquet")
    spark.sql(f"INSERT INTO padded SELECT {DIGITS}, 1 FROM range(0, 50, 1, 1)")
    helper = alike(spark, lambda: cv.protect_columns(spark.table("padded"), {"ssn": "ssn"}))
    configure(spark, {"spark.cellveil.config": second_file})
    calls = "protect(ssn, 'ssn', NULL, v), reprotect(ssn, 'ssn', 'ssn', NULL, v, v, 1)"
    by_version = alike(spark, f"SELECT {calls} FROM padded")
    spark.sql("DROP TABLE padded")
    assert (helper.batched, by_version.batched) == (49, 98)


def test_the_rest_of_the_plan_is_as_it_was(spark, tmp_path):
    stored(spark, tmp_path, f"SELECT id, {DIGITS} AS v, 'unread' AS other FROM range(50)")
    spark.conf.set("spark.sql.autoBroadcastJoinThreshold", -1)
    query = """
        WITH t AS (SELECT id, protect(v, 'ssn') AS token, protect('hush', 'exact', v) AS constant
                   FROM (SELECT * FROM source CLUSTER BY id))
        SELECT * FROM t AS a JOIN t AS b USING (id)"""

    def run(data):
        found = sorted(rows(data))
        plan = data._jdf.queryExecution().executedPlan()
        shown = data._jdf.queryExecution().explainString(
            spark._jvm.org.apache.spark.sql.execution.ExplainMode.fromString("formatted")
        )
        assert "hush" not in shown[shown.index("Physical") :] and "other#" not in plan.toString()
        kinds = [operator.nodeName() for operator in operators(plan)]
        return found, [kind for kind in kinds if "Exchange" in kind or kind == "Sort"]

    assert alike(spark, query, run).batched > 0


def test_a_stream_is_batched(either, tmp_path):
    stored(either, tmp_path, f"SELECT {DIGITS} AS v FROM range(0, 50, 1, 1)")
    source = either.readStream.schema("v STRING").parquet(str(tmp_path / "source"))
    writer = source.selectExpr("protect(v, 'ssn')").writeStream.format("memory")
    stream = writer.queryName("streamed_batches").trigger(availableNow=True).start()
    stream.awaitTermination()
    assert "CellveilBatch" in stream._jsq.explainInternal(False)
    assert rows(either.table("streamed_batches")) == rows(
        either.sql("SELECT protect(v, 'ssn') FROM source")
    )


@pytest.mark.delta
def test_delta_writes_updates_and_merges_the_same_rows(spark):
    def changed(name):
        source = f"(SELECT id, {DIGITS} AS v FROM range(0, 60, 1, 1))"
        spark.sql(
            f"CREATE TABLE {name} USING delta AS SELECT id, protect(v, 'ssn') AS v FROM {source}"
        )
        spark.sql(f"UPDATE {name} SET v = reprotect(v, 'ssn', 'exact') WHERE id % 2 = 0")
        spark.sql(f"""
            MERGE INTO {name} USING (SELECT id + 50 AS id, protect(v, 'exact') AS v FROM {source}) s
            ON {name}.id = s.id
            WHEN MATCHED THEN UPDATE SET v = reprotect(s.v, 'exact', 'ssn')
            WHEN NOT MATCHED THEN INSERT *
        """)
        return spark.table(name).orderBy("id")

    names = iter(["by_row", "in_batches"])
    assert len(alike(spark, lambda: changed(next(names))).result) == 110


def test_the_switch_takes_true_or_false(spark):
    spark.conf.set(SWITCH, "off")
    assert one(spark, "SELECT count(*) FROM range(3)") == 3
    query = f"SELECT protect({DIGITS}, 'ssn') FROM range(3)"
    assert "set it to true or false" in failure(lambda: spark.sql(query).collect())


def test_where_batches_do_not_link_the_calls_go_row_by_row(bare, tmp_path):
    jar = tmp_path / "cellveil-spark.jar"
    with zipfile.ZipFile(cv.jar_path()) as whole, zipfile.ZipFile(jar, "w") as lacking:
        for name in whole.namelist():
            if not name.endswith("batches/InputFile.class"):
                lacking.writestr(name, whole.read(name))
    key = {"spark.cellveil.secret.default": secret(MAIN_KEY)}
    settings = {"spark.jars": str(jar), "spark.sql.extensions": EXTENSION, **key}
    query = f"SELECT protect({DIGITS}, 'nbr') FROM range(9)"
    job = f"from support import *; print(rows(start_spark('local', {settings}).sql({query!r})))"
    path = os.pathsep.join([str(ROOT / "tests/spark"), os.environ["PYTHONPATH"]])
    done = subprocess.run(
        [sys.executable, "-c", job],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    assert "they run a row at a time" in done.stderr
    assert str(rows(configure(bare, key).sql(query))) in done.stdout
