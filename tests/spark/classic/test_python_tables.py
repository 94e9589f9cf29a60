"""Spark, the Python package and the command line agree on the Parquet that Spark writes."""

import json
import subprocess

import cellveil
import cellveil.spark as cv
import pyarrow.parquet as pq
import pytest
from support import ROOT, configure, rows, second_version

RULES = '"*ssn" = "ssn"\n"visit.notes" = { policy = "exact", context = "id" }'
QUERY = """
    SELECT 7 AS id, '123-45-6789' AS ssn, array(named_struct('ssn', '987-65-4321')) AS kids,
           named_struct('notes', 'Rang twice') AS visit
"""


@pytest.mark.filterwarnings("error::cellveil.CellveilWarning")
def test_a_record_of_spark_stays_true_through_python(bare, workspace, tmp_path):
    subprocess.run([ROOT / "host/python/develop"], check=True)
    settings = second_version(workspace, RULES, ["id"])
    spark, policies = configure(bare, settings), cellveil.Cellveil(*settings.values())
    plain = spark.sql(QUERY)
    cv.protect_columns(plain).write.parquet(str(tmp_path / "of_spark"))
    safe = pq.read_table(tmp_path / "of_spark")
    with pytest.raises(cellveil.CellveilError, match="protected already"):
        policies.protect_columns(safe)
    back = policies.reveal_columns(safe)
    assert back.to_pylist() == [plain.first().asDict(recursive=True)]

    pq.write_table(policies.protect_columns(back), tmp_path / "ours.parquet")
    ours = spark.read.parquet(str(tmp_path / "ours.parquet"))
    assert rows(cv.reveal_columns(ours)) == rows(plain)
    with pytest.raises(Exception, match="protected already"):
        cv.protect_columns(ours)


def test_spark_and_the_command_line_verify_alike(bare, workspace, tmp_path):
    settings = second_version(workspace, RULES, ["id"])
    spark, folder = configure(bare, settings), tmp_path / "table"
    safe = cv.protect_columns(spark.sql(QUERY))
    strays = QUERY.replace("'123-45-6789'", "'NULL'").replace("987-65-4321", "no digits")
    safe.union(spark.sql(strays)).selectExpr("*", "1 AS new").write.parquet(str(folder))
    command = [ROOT / "target/release/cellveil", "verify", folder, "--json", "--config"]
    done = subprocess.run([*command, *settings.values()], capture_output=True)
    reports = [json.loads(done.stdout), cv.verify(spark.read.parquet(str(folder)))]
    ours, theirs = ({c["column"]: c for c in report["columns"]} for report in reports)
    assert ours == theirs
    assert (ours["visit.notes"]["versions"], ours["visit.notes"]["not_tokens"]) == ({"1": 1}, 1)
    assert [(r["without_rule"], r["rows"], r["ok"]) for r in reports] == [(["new"], 2, False)] * 2
