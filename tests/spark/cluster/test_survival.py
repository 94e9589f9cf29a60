"""A write is held in the middle of its tasks, and upset. Key Vault is our own test double."""

import base64
import os
import signal
import subprocess
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cellveil.spark as cv
import pytest
from support import QUICK_JVM, cli, eventually, one, services, sign_in

TASKS = 4  # One for each thread of each executor.
ROWS = 20_000  # In each task: many batches, since a task looks for a new key between two.
TRICKLE = 40
HELD_AT = 300
VALUE = "string(id + 123456789)"
POLICIES = """
    policies.notes = { key = "events", method = "gcm" }
    policies.legacy = { key = "events", method = "gcm", raw = true }
    policies.moving = { key = "events", method = "ff1", format = "digits", key_version = "prefix" }
"""
NAMES = ("notes", "legacy", "moving")


@pytest.fixture(scope="module")
def gate_jar(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gate")
    options = [f"-J{option}" for option in QUICK_JVM.split()] + ["-proc:none", "-d", folder]
    jars = Path(os.environ["SPARK_HOME"], "jars/*")
    source = Path(__file__).with_name("Gate.java")
    subprocess.run(["javac", *options, "-cp", jars, source], check=True)
    with zipfile.ZipFile(folder / "gate.jar", "w") as jar:
        jar.write(folder / "Gate.class", "Gate.class")
    return folder / "gate.jar"


class Write:
    """Writes a token of each policy for each row, through Gate.java."""

    def __init__(self, spark, folder, pool):
        self.spark, self.folder, self.pool = spark, folder, pool
        self.allowance = folder / "allowance"
        self.allowance.write_bytes(bytes(HELD_AT))

    def start(self):
        calls = ", ".join(f"protect({VALUE}, '{name}')" for name in NAMES)
        data = self.spark.range(0, TASKS * ROWS, 1, TASKS).selectExpr(
            "id", f"gate(concat_ws(' ', {calls}), '{self.folder}') AS tokens"
        )
        self.job = self.pool.submit(data.write.parquet, str(self.folder / "table"))

    def attempts(self):
        """The rows that each (process, partition, attempt) has made, also those never stored."""
        return {
            tuple(map(int, file.stem.split("-"))): [
                line.split() for line in file.read_text().split("\n")[:-1]
            ]
            for file in self.folder.glob("*.rows")
        }

    def wait_until_held(self, attempts=TASKS):
        def is_held():
            assert not self.job.done(), self.job.exception()
            return sum(len(rows) > HELD_AT for rows in self.attempts().values()) == attempts

        eventually(is_held, "the tasks to reach the gate")

    def trickle_until(self, condition, what):
        def after_more_rows():
            os.truncate(self.allowance, self.allowance.stat().st_size + TRICKLE)
            assert not self.job.done(), self.job.exception()
            return condition()

        eventually(after_more_rows, what)

    def every_task_has_moved_to_version_2(self):
        return all(rows[-1][2].startswith("v2_") for rows in self.attempts().values())

    def release(self):
        os.truncate(self.allowance, ROWS)

    def finish(self):
        """Checks that each row is stored once and reveals, with keys that are fetched afresh."""
        self.release()
        self.job.result()
        cv.register(self.spark)
        same = " AND ".join(
            f"reveal(split(tokens, ' ')[{i}], '{name}') = {VALUE}" for i, name in enumerate(NAMES)
        )
        query = f"""SELECT count(*), count(DISTINCT id), count_if({same})
                    FROM parquet.`{self.folder / "table"}`"""
        assert one(self.spark, query) == (TASKS * ROWS,) * 3


@pytest.fixture
def write(spark, gate_jar, tmp_path):
    (tmp_path / "cellveil.toml").write_text('keys.events = "file:events.keyset"' + POLICIES)
    cli("key", "new", "events", folder=tmp_path)
    cv.register(spark, tmp_path / "cellveil.toml")
    spark.conf.set("spark.cellveil.keyRefresh", "200ms")
    spark.sql(f"ADD JAR '{gate_jar}'")
    spark.udf.registerJavaFunction("gate", "Gate")
    with ThreadPoolExecutor(1) as pool:
        write = Write(spark, tmp_path, pool)
        yield write
        write.release()


def upload_keyset(doubles, folder):
    doubles.post("vault/secret", name="events", value=(folder / "events.keyset").read_text())


def move_key_to_vault(spark, doubles, folder, retry_seconds):
    upload_keyset(doubles, folder)
    key = f'keys.events = "{doubles["vault"]["url"]}/secrets/events"'
    (folder / "remote.toml").write_text(key + POLICIES + services(doubles, retry_seconds))
    cv.register(spark, folder / "remote.toml")
    sign_in(spark, doubles)


def unanswered(doubles):
    return doubles.requests("vault", status="0")["count"]


def test_a_rotation_during_a_write_leaves_every_row_revealable(write, tmp_path):
    write.start()
    write.wait_until_held()
    cli("key", "rotate", "events", folder=tmp_path)
    write.trickle_until(write.every_task_has_moved_to_version_2, "the new key")
    write.finish()
    assert {rows[0][2][:3] for rows in write.attempts().values()} == {"v1_"}


def test_a_write_goes_on_while_the_key_service_is_down_and_hears_when_it_is_back(
    cluster, spark, write, doubles, tmp_path
):
    def executors_that_warned():
        logs = cluster.work.glob("*/stderr")
        return sum(b"keeps its cached copy" in log.read_bytes() for log in logs)

    move_key_to_vault(spark, doubles, tmp_path, retry_seconds=0)
    write.start()
    write.wait_until_held()
    doubles.post("vault/settings", outage=True)
    write.trickle_until(lambda: executors_that_warned() == 2, "a failed fetch on each executor")
    cli("key", "rotate", "events", folder=tmp_path)
    upload_keyset(doubles, tmp_path)
    doubles.post("vault/settings", outage=False)
    write.trickle_until(write.every_task_has_moved_to_version_2, "the new key")
    write.finish()
    assert len(write.attempts()) == TASKS


def test_tasks_that_have_no_key_yet_wait_for_the_key_service(spark, write, doubles, tmp_path):
    move_key_to_vault(spark, doubles, tmp_path, retry_seconds=60)
    doubles.post("vault/settings", outage=True)
    write.start()
    eventually(lambda: unanswered(doubles) > 2, "an executor to ask again")
    assert write.attempts() == {}
    doubles.post("vault/settings", outage=False)
    write.finish()


def test_killing_an_executor_loses_no_row_and_repeats_no_nonce(write):
    write.start()
    write.wait_until_held()
    victim, _ = {process for process, _, _ in write.attempts()}
    os.kill(victim, signal.SIGKILL)
    # The other executor's threads are all held, so a new process takes the lost tasks.
    write.wait_until_held(TASKS + 2)
    write.finish()

    attempts = write.attempts()
    assert sorted(number for _, _, number in attempts) == [0] * TASKS + [1, 1]
    made = [(process, row) for (process, _, _), rows in attempts.items() for row in rows]
    assert len(made) == TASKS * ROWS + 2 * (HELD_AT + 1)
    # docs/format.md: a gcm token has two bytes before its nonce, and a raw one starts with it.
    nonces = [(process, base64.urlsafe_b64decode(row[0][:36])[2:26]) for process, row in made]
    drawn = [nonce[12:] for _, nonce in nonces] + [base64.b64decode(r[1])[:12] for _, r in made]
    assert len(set(drawn)) == 2 * len(made)
    kept = {(process, nonce[:12]) for process, nonce in nonces}
    assert len({half for _, half in kept}) == len(kept) >= 3
