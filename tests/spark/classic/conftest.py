"""One local Spark with the extension and Delta Lake. Each test gets a session of its own."""

import cellveil.spark as cv
import pytest
from pyspark.sql import SparkSession
from support import EXTENSION, IN_TASKS, configure, event_log, free_port, start_spark

DELTA = {
    "spark.sql.extensions": f"{EXTENSION},io.delta.sql.DeltaSparkSessionExtension",
    "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
    "spark.databricks.delta.snapshotPartitions": 1,
}


@pytest.fixture(scope="session")
def application(request, tmp_path_factory):
    needs_delta = any(test.get_closest_marker("delta") for test in request.session.items)
    spark = start_spark(
        "local[2]",
        {
            "spark.jars": cv.jar_path(),
            "spark.sql.extensions": EXTENSION,
            "spark.sql.warehouse.dir": tmp_path_factory.mktemp("warehouse"),
            "spark.connect.grpc.binding.address": "127.0.0.1",
            "spark.connect.grpc.binding.port": free_port(),
            **event_log(tmp_path_factory.mktemp("events")),
            **(DELTA if needs_delta else {}),
        },
    )
    spark.sparkContext.setLogLevel("OFF")
    yield spark
    spark.stop()


@pytest.fixture
def bare(application):
    """A session with no policy file and no key."""
    return configure(application.newSession(), IN_TASKS)


@pytest.fixture
def spark(bare, workspace):
    return configure(bare, {"spark.cellveil.config": workspace / "cellveil.toml"})


@pytest.fixture
def unextended(application):
    """A session that shares the application's catalog and has Spark's own analyzer."""
    jvm, known = application._jvm, application._jsparkSession
    no_options = [jvm.PythonUtils.toScalaMap({})] * (1 if application.version < "4" else 2)
    create = jvm
    for name in known.getClass().getName().split("."):
        create = getattr(create, name)
    created = create(
        known.sparkContext(),
        jvm.scala.Some(known.sharedState()),
        jvm.scala.Option.empty(),
        jvm.org.apache.spark.sql.SparkSessionExtensions(),
        *no_options,
    )
    session = SparkSession(application.sparkContext, created)
    if application.version >= "4":
        # There Delta's catalog refuses to work without Delta's extension.
        session.conf.set("spark.sql.catalog.spark_catalog", "builtin")
    return configure(session, IN_TASKS)


@pytest.fixture(params=["bare", "unextended"], ids=["extension", "register"])
def either(request, workspace):
    """A session with the policy file, once with the extension and once without."""
    session = request.getfixturevalue(request.param)
    cv.register(session, workspace / "cellveil.toml")
    return session


@pytest.fixture(scope="session")
def second_file(workspace):
    """The policies of cellveil.toml and a few more, in a file of version 2."""
    path = workspace / "all-policies.toml"
    path.write_text(f"""version = 2
        null_values = ["NULL"]
        {(workspace / "cellveil.toml").read_text()}
        [policies]
        old = {{ method = "siv", key = "main", edition = 1 }}
        shown = {{ method = "gcm", key = "main", mask = {{ show_last = 4 }} }}
        spaced = {{ method = "ff1", alphabet = "abcdefghij ", key = "main" }}
        moment = {{ method = "ff1", format = "timestamp", precision = 6, key = "main" }}
        price = {{ method = "ff1", format = "decimal", scale = 2, key = "main", small_values = "allow" }}
    """)  # noqa: E501
    return str(path)


@pytest.fixture
def second(spark, second_file):
    return configure(spark, {"spark.cellveil.config": second_file})


@pytest.fixture
def warned(application):
    """Gives what Cellveil has logged since it was last asked."""
    jvm = application._jvm
    log4j = jvm.org.apache.logging.log4j
    text = jvm.java.io.StringWriter()
    appender = log4j.core.appender.WriterAppender.createAppender(
        None, None, text, "warned", False, True
    )
    appender.start()
    log4j.core.config.Configurator.setLevel("dev.cellveil.spark", log4j.Level.WARN)
    logger = log4j.LogManager.getContext(False).getLogger("dev.cellveil.spark")
    logger.addAppender(appender)

    def take():
        logged = text.toString()
        text.getBuffer().setLength(0)
        return logged

    yield take
    logger.removeAppender(appender)
    log4j.core.config.Configurator.setLevel("dev.cellveil.spark", log4j.Level.OFF)
