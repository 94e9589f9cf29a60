"""The life of one Delta table, from its first load to the end of its first key."""

import faulthandler
import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cellveil.spark as cv
import pytest
from bank import Bank, customer, versions_of, with_details
from support import ROOT, eventually, failure, one, rows


@pytest.fixture
def bank(bare, tmp_path):
    return Bank(bare, tmp_path)


@pytest.fixture
def other_spark(bank):
    """A second process, which rotates the table once it is sent a line."""
    names = ("spark.jars", "spark.sql.extensions", "spark.sql.catalog.spark_catalog")
    settings = {name: bank.spark.conf.get(name) for name in names}
    settings["spark.databricks.delta.snapshotPartitions"] = 1
    settings["spark.cellveil.config"] = str(bank.config)
    job = [sys.executable, Path(__file__).with_name("rotate_job.py"), json.dumps(settings)]
    path = os.pathsep.join([os.environ["PYTHONPATH"], str(ROOT / "tests/spark")])
    with subprocess.Popen(
        [*job, f"delta.`{bank.folder / 'customers'}`"],
        stdin=subprocess.PIPE,
        cwd=bank.folder,
        env={**os.environ, "PYTHONPATH": path},
        start_new_session=True,
    ) as process:
        yield process
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)


@pytest.fixture
def user(bare):
    current = bare._jvm.org.apache.spark.sql.catalyst.CurrentUserContext.CURRENT_USER()
    yield current
    current.remove()


@pytest.mark.delta
def test_a_table_outlives_its_key(bank, other_spark, user, warned):
    # It takes longer than the suite allows one test, on a machine that runs other suites too.
    faulthandler.dump_traceback_later(600, exit=True, file=sys.__stderr__)
    spark, folder = bank.spark, bank.folder / "customers"

    def version_count():
        return len(list(folder.glob("_delta_log/*.json")))

    def as_of(version):
        return spark.sql(f"SELECT * FROM customers VERSION AS OF {version}")

    def find(id):
        """By the token for a stranger, and by the value for one who may see it."""
        ssn = customer(id)[1]
        user.set("stranger")
        found = one(spark, f"SELECT id FROM customers_view WHERE ssn = protect('{ssn}', 'ssn')")
        user.set("investigator")
        assert one(spark, f"SELECT contact FROM customers_view WHERE ssn = '{ssn}'") is not None
        return found

    # Load and query, under a policy file that has no version column yet.
    cv.protect_columns(bank.customers(0, 12, files=4)).write.format("delta").options(
        **{"delta.enableChangeDataFeed": "true", "delta.enableDeletionVectors": "true"}
    ).save(str(folder))
    spark.sql(f"CREATE TABLE customers USING delta LOCATION '{folder}'")
    spark.sql("DELETE FROM customers WHERE ssn = protect('100000000', 'ssn')")
    spark.sql(bank.run("sql views --dialect spark").rstrip(";\n"))
    (bank.folder / "inbox").mkdir()
    arrivals = spark.readStream.schema("id BIGINT").json(str(bank.folder / "inbox"))
    late_writer = (
        cv.protect_columns(with_details(arrivals))
        .writeStream.format("delta")
        .start(str(folder), checkpointLocation=str(bank.folder / "checkpoint"))
    )

    # A new key. The rotation is killed once it has added the column and committed one part.
    bank.add_version_column()
    bank.key("rotate main")
    other_spark.stdin.write(b"\n")
    other_spark.stdin.flush()
    eventually(lambda: version_count() >= 4 or other_spark.poll() is not None, "the first part")
    os.killpg(other_spark.pid, signal.SIGKILL)
    assert other_spark.wait() == -signal.SIGKILL

    # Half of it is under each key, and everything reads right or is refused.
    halfway = cv.verify(spark.table("customers"), min_version=2)
    assert not halfway.ok and sum(versions_of(halfway).values()) == 11
    assert versions_of(halfway).keys() == {"1", "2"}
    old, new = (
        one(spark, f"SELECT min(id) FROM customers WHERE key_version IS {test}")
        for test in ("NULL", "NOT NULL")
    )
    assert (find(old), find(new)) == (old, new)
    assert sorted(rows(spark.table("customers_view"))) == [
        (id, ssn, contact) for id, ssn, _, contact in map(customer, range(1, 12))
    ]
    bank.assert_reveals(as_of(0), range(12))
    assert "key_version" in failure(lambda: spark.sql("SELECT reveal(ssn, 'ssn') FROM customers"))
    warned()
    spark.sql("SELECT * FROM customers a JOIN customers VERSION AS OF 0 b ON a.ssn = b.ssn")
    assert "different key versions" in warned()

    # The rotation resumes beside a writer that appends meanwhile.
    spark.conf.set("spark.cellveil.partSize", "1b")
    moved_before = set(spark.table("customers").where(f"id = {new}").inputFiles())
    with ThreadPoolExecutor() as threads:
        rotation = threads.submit(cv.rotate_table, spark, "customers")
        end = 12
        while not rotation.done() and end < 15:
            more = cv.protect_columns(bank.customers(end, end + 1))
            more.write.format("delta").mode("append").save(str(folder))
            end += 1
        assert 1 <= rotation.result() <= 3
    assert moved_before & set(spark.table("customers").inputFiles())

    # The stream from before the rotation still writes under the old key, and that is right too.
    (bank.folder / "inbox/late.json").write_text(json.dumps({"id": end}))
    late_writer.processAllAvailable()
    late_writer.stop()
    everyone = range(1, end + 1)
    bank.assert_reveals(spark.table("customers"), everyone)
    with pytest.raises(ValueError, match='"ssn" has cells under key version 1: 1'):
        cv.verify(spark.table("customers"), min_version=2).require()
    assert cv.rotate_table(spark, "customers") == 1

    # The change feed tells the rotation as updates that change no value.
    feed = cv.reveal_columns(spark.sql("SELECT * FROM table_changes('customers', 0)")).collect()
    assert all(tuple(change)[:4] == customer(change.id) for change in feed)
    updated = [change.id for change in feed if change._change_type == "update_postimage"]
    assert sorted(updated) == [*range(1, 12), end]

    # The proof, and the end of the old key.
    report = cv.verify_table(spark, "customers", min_version=2).require()
    assert versions_of(report) == {"2": end}
    needs_old_key = {need["key_version"]: need["table_versions"] for need in report["history"]}[1]
    last = version_count() - 1
    assert {0, 1, 2, 3, last - 1} <= set(needs_old_key) and last not in needs_old_key
    bank.key("disable main 1")
    bank.assert_reveals(spark.table("customers"), everyone)
    assert (find(old), find(end)) == (old, end)
    for version in (0, last - 1):
        assert "DISABLED_KEY_VERSION" in failure(cv.reveal_columns(as_of(version)).collect)
