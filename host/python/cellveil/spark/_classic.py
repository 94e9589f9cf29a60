"""Reaches the JAR in a classic session, through Py4J."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from cellveil.spark._jar import jar_path

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


def register(spark: SparkSession, config: str | None, keys: dict[str, str | bytes]) -> list[str]:
    return list(_bridge(spark).register(spark._jsparkSession, config, keys))


def rewrite(
    data: DataFrame, function: str, columns: dict[str, str] | None, table: str
) -> tuple[DataFrame, list[str]]:
    from pyspark.sql import DataFrame

    spark = data.sparkSession
    jvm: Any = spark._jvm
    notes = jvm.java.util.ArrayList()
    result = _bridge(spark).rewrite(data._jdf, function, columns, table or None, notes)
    return DataFrame(result, spark), list(notes)


def ask(spark: SparkSession, request: str, arguments: list[str]) -> dict[str, str]:
    reply = list(_bridge(spark).ask(spark._jsparkSession, request, arguments))
    return dict(zip(reply[::2], reply[1::2]))


def verify(data: DataFrame, table: str, min_version: int) -> str:
    return str(_bridge(data.sparkSession).verify(data._jdf, table, min_version))


def usage(spark: SparkSession) -> dict[str, dict[str, int]]:
    totals = _bridge(spark).usage(spark._jsparkSession)
    return {policy: dict(counts) for policy, counts in totals.items()}


def _bridge(spark: SparkSession) -> Any:
    from py4j.java_gateway import JavaClass  # type: ignore[import-untyped]

    jvm: Any = spark._jvm
    bridge = jvm.dev.cellveil.spark.internal.PythonBridge
    if isinstance(bridge, JavaClass):
        return bridge()
    # What ADD JAR does, without quoting a path for SQL.
    session = spark._jsparkSession
    loader = session.sharedState().jarClassLoader()
    if loader.getResource("dev/cellveil/spark/internal/PythonBridge.class") is None:
        session.sessionState().resourceLoader().addJar(jar_path())
    return loader.loadClass("dev.cellveil.spark.internal.PythonBridge").newInstance()
