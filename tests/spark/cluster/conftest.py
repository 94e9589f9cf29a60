"""A driver and two executor processes of two threads each, with neither extension nor JAR."""

import json
import os
import shutil
import urllib.request
from pathlib import Path

import pytest
from support import (
    QUICK_JVM,
    START_UP_KEYS,
    START_UP_KEYSET_KEY,
    event_log,
    files_under,
    free_port,
    searchable_disk,
    secret,
    start_spark,
    wait_for_executors,
)

KEYSET = {
    "cellveil_keyset": 1,
    "primary": 1,
    "keys": [{"version": 1, "state": "enabled", "secret": secret(START_UP_KEYSET_KEY)}],
}
LOG_TO_FILE = """
rootLogger.level = info
rootLogger.appenderRef.file.ref = file
appender.file.type = File
appender.file.name = file
appender.file.fileName = {}
appender.file.layout.type = PatternLayout
"""


class Cluster:
    def __init__(self, spark, folder):
        self.spark = spark
        self.folder = folder
        self.context = spark.sparkContext
        self.work = Path(os.environ["SPARK_HOME"], "work", self.context.applicationId)

    def traces(self):
        """All that Spark has logged or would show, by place."""
        self.context._jsc.sc().listenerBus().waitUntilEmpty()
        (events,) = self.folder.glob("app-*")
        executors = sorted(self.work.glob("*/std*"))
        assert len(executors) >= 4
        api = f"api/v1/applications/{self.context.applicationId}"
        last = self.spark._jsparkSession.sharedState().statusStore().executionsList().last()
        pages = ["environment/", f"SQL/execution/?id={last.executionId()}"]
        pages += [f"{api}/{part}" for part in ("environment", "jobs", "stages", "sql?length=999")]
        return {
            "event log": events.read_bytes(),
            "driver log": (self.folder / "driver.log").read_bytes(),
            "executor logs": b"".join(log.read_bytes() for log in executors),
            "working files": files_under(self.folder / "local"),
            "web UI": b"".join(self._page(page) for page in pages),
        }

    def _page(self, path):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(
            f"http://127.0.0.1:{self.context.uiWebUrl.rsplit(':', 1)[1]}/{path}"
        ) as page:
            return page.read()


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    logging = folder / "log4j2.properties"
    logging.write_text(LOG_TO_FILE.format(folder / "driver.log"))
    (folder / "local").mkdir()
    jvm = f"{QUICK_JVM} -Djava.io.tmpdir={folder / 'local'}"
    settings = {
        **event_log(folder),
        **searchable_disk(folder / "local"),
        **{name: secret(key) for name, key in START_UP_KEYS.items()},
        "spark.cellveil.key": json.dumps(KEYSET),
        "spark.driver.extraJavaOptions": f"{jvm} -Dlog4j2.configurationFile={logging}",
        "spark.executor.extraJavaOptions": jvm,
        "spark.executor.memory": "600m",
        "spark.task.maxFailures": 2,
        "spark.ui.enabled": "true",
        "spark.ui.port": free_port(),
        "spark.sql.warehouse.dir": folder / "warehouse",
    }
    cluster = Cluster(start_spark("local-cluster[2,2,1024]", settings), folder)
    wait_for_executors(cluster.spark, 2)
    yield cluster
    cluster.spark.stop()
    shutil.rmtree(cluster.work, ignore_errors=True)


@pytest.fixture
def spark(cluster):
    session = cluster.spark.newSession()
    session._jvm.org.apache.spark.sql.SparkSession.setActiveSession(session._jsparkSession)
    return session
