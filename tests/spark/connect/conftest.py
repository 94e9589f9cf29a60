"""A Spark Connect server in a process of its own, with neither the extension nor the JAR."""

import os
import re
import socket
import subprocess
from pathlib import Path

import pytest
from support import (
    QUICK_JVM,
    SETTINGS,
    connect,
    event_log,
    eventually,
    free_port,
    query_failure,
    searchable_disk,
)


@pytest.fixture(scope="session")
def server_folder(tmp_path_factory):
    """Where the server runs and logs."""
    return tmp_path_factory.mktemp("server")


@pytest.fixture(scope="session")
def server(server_folder):
    port = free_port()
    local = server_folder / "local"
    local.mkdir()
    settings = {
        **SETTINGS,
        **searchable_disk(local),
        "spark.driver.extraJavaOptions": f"{QUICK_JVM} -Djava.io.tmpdir={local}",
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": port,
        **event_log(server_folder),
    }
    command = [Path(os.environ["SPARK_HOME"], "bin/spark-submit"), "--master", "local[2]"]
    command += ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer"]
    command += [f"--conf={name}={value}" for name, value in settings.items()]
    log = server_folder / "server.log"
    with log.open("w") as output:
        process = subprocess.Popen(command, cwd=server_folder, stdout=output, stderr=output)
    try:
        eventually(lambda: listens(port) or process.poll() is not None, "the server")
        assert process.poll() is None, log.read_text()
        os.environ["SPARK_CONNECT_MODE_ENABLED"] = "1"
        yield f"sc://127.0.0.1:{port}"
    finally:
        process.kill()
        process.wait()


@pytest.fixture(scope="session")
def spark(server):
    session = connect(server)
    yield session
    session.stop()


@pytest.fixture
def error_of(server_folder):
    def run(spark, query):
        log = server_folder / "server.log"
        earlier = log.stat().st_size
        message = query_failure(spark, query)
        if spark.version.startswith("3."):
            # It cuts the message off before the cause.
            causes = re.findall(r"Caused by: .*\n.*", log.read_bytes()[earlier:].decode())
            message += "\n".join(causes)
        return message

    return run


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
