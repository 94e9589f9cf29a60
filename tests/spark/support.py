"""Helpers that the three Spark suites share."""

import base64
import contextlib
import os
import socket
import subprocess
import time
from pathlib import Path

import pytest
from cellveil.spark._errors import full_text

ROOT = Path(__file__).resolve().parents[2]
EXTENSION = "dev.cellveil.spark.CellveilExtensions"

# Made-up keys.
MAIN_KEY = bytes(range(100, 132))
OTHER_KEY = bytes(range(200, 232))

# The cluster suite starts Spark with these. Spark's default redaction misses the last.
START_UP_KEYS = {
    "spark.executorEnv.EXECUTOR_SECRET": bytes(range(1, 33)),
    "spark.cellveil.secret.at_start_up": bytes(range(33, 65)),
    "spark.example.logged": bytes(range(65, 97)),
}
START_UP_KEYSET_KEY = bytes(range(140, 172))

QUICK_JVM = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
SETTINGS = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.extraJavaOptions": QUICK_JVM,
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.sql.shuffle.partitions": "1",
    "spark.sql.adaptive.enabled": "false",
    # Generated code that does not compile must fail a test, not fall back unnoticed.
    "spark.sql.codegen.fallback": "false",
}

# Without this rule, rows of VALUES go through tasks and generated code like those of a table.
IN_TASKS = {
    "spark.sql.optimizer.excludedRules": (
        "org.apache.spark.sql.catalyst.optimizer.ConvertToLocalRelation"
    )
}

# One column for each rule under [columns] in cellveil.toml.
PEOPLE_SCHEMA = (
    "id INT, name STRING, email STRING, card STRING, ssn STRING, account BIGINT,"
    " balance DECIMAL(10, 2), born DATE, notes STRING"
)
PEOPLE_CSV = """\
id,name,email,card,ssn,account,balance,born,notes
1,José Núñez,jose.nunez@example.com,4111 1111 1111 1111,123-45-6789,9007199254740993,12.50,1984-02-29,Prefers email
2,王小明,xiaoming88@example.org,5555555555554444,N/A,-46,-1200.00,2001-12-31,"Moved, twice"
3,Li,,,987-65-4321,7,0.07,,
"""  # noqa: E501


def secret(key):
    return "hex:" + key.hex()


def spellings(marker):
    """The ways in which some bytes could show in text, or in a Java object on disk."""
    texts = [marker, marker.hex().encode(), marker.hex().upper().encode()]
    found = [*texts, texts[1].hex().encode(), texts[1].hex().upper().encode()]
    for text in texts:
        # Inside a longer text, base64 may start at any of three offsets.
        for start in range(3):
            whole_groups = text[start : len(text) - (len(text) - start) % 3]
            found += [base64.b64encode(whole_groups), base64.urlsafe_b64encode(whole_groups)]
    return set(found)


def holds(text, marker):
    data = text if isinstance(text, bytes) else text.encode()
    return any(spelling in data for spelling in spellings(marker))


def places_holding(traces, marker):
    return [place for place, text in traces.items() if holds(text, marker)]


def files_under(folder):
    """The names and contents of the files, but for those that Spark removes meanwhile."""
    found = []
    for parent, _, names in os.walk(folder):
        for name in names:
            with contextlib.suppress(FileNotFoundError):
                found += [name.encode(), Path(parent, name).read_bytes()]
    return b"\n".join(found)


def cli(*arguments, folder):
    """Runs the command line beside a policy file and returns its standard output."""
    command = [ROOT / "target/release/cellveil", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return done.stdout


def start_spark(master, settings):
    from pyspark.sql import SparkSession

    builder = SparkSession.builder.master(master)
    for name, value in {**SETTINGS, **settings}.items():
        builder = builder.config(name, str(value))
    return builder.getOrCreate()


def connect(address):
    """A new Spark Connect session."""
    from pyspark.sql.connect.session import SparkSession

    session = SparkSession(address)
    # After an error, PySpark 3.5 can deadlock while it collects a reattachable query.
    session.client.disable_reattachable_execute()
    return session


def configure(session, settings):
    for name, value in settings.items():
        session.conf.set(name, str(value))
    return session


def rows(data):
    return [tuple(row) for row in data.collect()]


def one(spark, query):
    """The only row of a query, or its only value."""
    (row,) = rows(spark.sql(query))
    return row[0] if len(row) == 1 else row


def types(data):
    return [kind for _, kind in data.dtypes]


def failure(action):
    """The whole text of an error, with any Java stack trace."""
    with pytest.raises(Exception) as raised:  # noqa: B017 - its class depends on where Spark was
        action()
    return full_text(raised.value)


def query_failure(spark, query):
    return failure(lambda: spark.sql(query).collect())


def read_people(spark, path):
    return spark.read.csv(os.fspath(path), schema=PEOPLE_SCHEMA, header=True, mode="FAILFAST")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def event_log(folder):
    """Settings for an event log that can be searched while Spark runs."""
    return {
        "spark.eventLog.enabled": "true",
        "spark.eventLog.dir": folder,
        "spark.eventLog.compress": "false",
        "spark.eventLog.rolling.enabled": "false",
    }


def searchable_disk(folder):
    """Settings that keep Spark's working files in one folder, and uncompressed."""
    return {
        "spark.local.dir": folder,
        "spark.broadcast.compress": "false",
        "spark.shuffle.compress": "false",
        "spark.shuffle.spill.compress": "false",
        "spark.sql.inMemoryColumnarStorage.compressed": "false",
    }


def eventually(condition, what):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.2)


def wait_for_executors(spark, count):
    tracker = spark.sparkContext._jsc.sc().statusTracker()
    # The driver is listed too.
    eventually(lambda: len(tracker.getExecutorInfos()) == count + 1, "the executors")


AZURE_CREDENTIAL = "spark.example.azure"


def services(doubles, retry_seconds=0):
    """The `[services]` of a policy file that signs in to the doubles with AZURE_CREDENTIAL."""
    entra = doubles["entra"]
    return f"""
        [services]
        ca_file = "{doubles.ca_file}"
        retry_seconds = {retry_seconds}
        [services.azure]
        authority_host = "{entra["url"]}"
        tenant_id = "{entra["tenant_id"]}"
        client_id = "{entra["client_id"]}"
        client_secret = "conf:{AZURE_CREDENTIAL}"
    """


def sign_in(spark, doubles):
    """Gives the session its credential, and allows it to be sent to the first vault."""
    spark.conf.set(AZURE_CREDENTIAL, doubles["entra"]["client_secret"])
    spark.conf.set("spark.cellveil.allowedHosts", doubles["vault"]["url"].removeprefix("https://"))


def second_version(workspace, rules, readable):
    """Settings for a version 2 file with the usual policies, these `[columns]` and what follows."""
    policies = (workspace / "cellveil.toml").read_text().split("\n[columns]")[0]
    config = workspace / "second.toml"
    top = f'version = 2\nnull_values = ["NULL"]\nreadable = {list(readable)!r}\n'
    config.write_text(f"{top}{policies}\n[columns]\n{rules}")
    return {"spark.cellveil.config": config}
