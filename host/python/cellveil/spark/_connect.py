"""Reaches the JAR under Spark Connect, where a client has only settings and UDFs."""

from __future__ import annotations

import base64
import json
import uuid
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cellveil.spark import _bridge
from cellveil.spark._jar import jar_path

if TYPE_CHECKING:
    from pyspark.sql import Column, DataFrame, SparkSession

_BRIDGE = "cellveil_bridge"
_BRIDGE_CLASS = "dev.cellveil.spark.internal.PythonBridge"
_CONFIG = "spark.cellveil.config"
_CONFIG_BASE64 = "spark.cellveil.config.base64"
_REGISTRATION = "spark.cellveil.internal.registration"
# The names of the settings that hold the keys passed to `register`.
_KEY_SETTINGS = "spark.cellveil.internal.keySettings"

# The names that were the user's own functions when the session was first registered, as JSON.
_TAKEN_NAMES = "spark.cellveil.internal.takenNames"

_registered_plain_udfs = False


def register(spark: SparkSession, config: str | None, keys: dict[str, str | bytes]) -> list[str]:
    """Returns a warning for each function that the user has under one of our names."""
    global _registered_plain_udfs
    _register_bridge(spark)
    before: dict[str, str | None] = {}

    def change(settings: dict[str, str | None]) -> None:
        before.update(
            {name: spark.conf.get(name, None) for name in settings.keys() - before.keys()}
        )
        _apply(spark, settings)

    try:
        if config is not None or keys:
            earlier = spark.conf.get(_KEY_SETTINGS, None) or ""
            change(dict.fromkeys([*earlier.split(), _KEY_SETTINGS]))
        change({**_config_settings(config), _REGISTRATION: str(uuid.uuid4())})
        # Asking also has the server redact these settings, before they hold anything.
        change(_key_settings(keys, _ask(spark, "keys", [])))
        udfs, has_extension = _ask(spark, "udfs", []), _has_extension(spark)
        _ask(spark, "aliases", ["typed" if has_extension else "plain"])
    except Exception:
        _apply(spark, before)
        raise
    if has_extension:
        return []
    _registered_plain_udfs = True
    short_names = [name for name in udfs if f"{name}_with_context" in udfs]
    taken = sorted({*_taken_names(spark, short_names), *_ask(spark, "join", short_names)})
    wanted = [name for name in udfs if name not in taken]
    # The server registers what it can, and lists the rest.
    for name, java_class in _ask(spark, "udfs", wanted).items():
        if name in wanted:
            spark.udf.registerJavaFunction(name, java_class)
    _ask(spark, "describe", [name for name in short_names if name not in taken])
    return [
        f"the session has a function {name} of its own, which stays\n"
        f"hint: call Cellveil's as {name}_with_context, with NULL for the context"
        for name in taken
    ]


def _taken_names(spark: SparkSession, names: list[str]) -> list[str]:
    """A client cannot tell whose a UDF is, so this is settled before any of ours is there."""
    known = spark.conf.get(_TAKEN_NAMES, None)
    if known is None:
        present = {row[0].lower() for row in spark.sql("SHOW USER FUNCTIONS").collect()}
        known = json.dumps([name for name in names if name in present])
        spark.conf.set(_TAKEN_NAMES, known)
    return list(json.loads(known))


def rewrite(
    data: DataFrame, function: str, columns: dict[str, str] | None, table: str
) -> tuple[DataFrame, list[str]]:
    from pyspark.sql.functions import expr
    from pyspark.sql.types import StructType

    reply = ask(data.sparkSession, function, _bridge.describe(data, columns, table))
    for step, schema in _bridge.under("schema", reply).items():
        fields = StructType.fromJson(json.loads(schema)).fields
        changes = {}
        for field in fields:
            column = expr(reply[f"sql:{step}:{field.name}"])
            needs_cast = f"cast:{step}:{field.name}" in reply
            changes[field.name] = column.cast(field.dataType) if needs_cast else column
        data = _with_columns(data, changes, {field.name: field.metadata for field in fields})
    dropped = _bridge.under("drop", reply)
    return data.drop(*dropped) if dropped else data, _bridge.notes_in(reply)


def ask(spark: SparkSession, request: str, arguments: list[str]) -> dict[str, str]:
    if not spark.catalog.functionExists(_BRIDGE):
        register(spark, None, {})
    return _ask(spark, request, ["typed" if _has_extension(spark) else "plain", *arguments])


def verify(data: DataFrame, table: str, min_version: int) -> str:
    """The server gets the DataFrame as a view."""
    view = f"cellveil_{uuid.uuid4().hex}"
    # Dropping a view of the very same plan would also drop its cache.
    data.where("true").createTempView(view)
    try:
        return ask(data.sparkSession, "verify", [view, table, str(min_version)])["report"]
    finally:
        data.sparkSession.catalog.dropTempView(view)


def _with_columns(
    data: DataFrame, changes: dict[str, Column], metadata: dict[str, dict[str, Any]]
) -> DataFrame:
    """Under Connect, `withColumns` drops metadata, and each `withMetadata` deepens the plan."""
    from pyspark.sql.functions import col

    names = data.columns
    if len({name.lower() for name in names}) == len(names):
        return data.select(
            *(
                changes[name].alias(name, metadata=metadata[name])
                if name in changes
                else col("`" + name.replace("`", "``") + "`")
                for name in [*names, *(added for added in changes if added not in names)]
            )
        )
    # No `select` can name one of two columns that a join has left with the same name.
    data = data.withColumns(changes) if changes else data
    for name in changes:
        data = data.withMetadata(name, metadata[name])
    return data


def is_plain_udf(name: str) -> bool:
    """A Column belongs to no session, so this goes by the active one and by `register`."""
    from pyspark.errors import PySparkRuntimeError
    from pyspark.sql import SparkSession

    if _registered_plain_udfs:
        return True
    try:
        spark = SparkSession.active()
    except PySparkRuntimeError:
        return False
    return spark.catalog.functionExists(name) and not _has_extension(spark)


def _register_bridge(spark: SparkSession) -> None:
    from pyspark.errors import AnalysisException

    try:
        spark.udf.registerJavaFunction(_BRIDGE, _BRIDGE_CLASS)
    except AnalysisException:
        spark.addArtifacts(jar_path())
        spark.udf.registerJavaFunction(_BRIDGE, _BRIDGE_CLASS)


def _has_extension(spark: SparkSession) -> bool:
    """Only the plain UDFs have names with a type suffix."""
    exists = spark.catalog.functionExists
    return exists("reprotect_to") and not exists("protect_binary")


def _config_settings(config: str | None) -> dict[str, str | None]:
    """A file that the client has is sent along. Any other name is left for the server to read."""
    if config is None:
        return {}
    file = Path(config)
    if not file.is_file():
        return {_CONFIG: config, _CONFIG_BASE64: None}
    return {
        _CONFIG: config,
        _CONFIG_BASE64: base64.b64encode(file.read_bytes()).decode(),
    }


def _key_settings(keys: dict[str, str | bytes], settings: dict[str, str]) -> dict[str, str | None]:
    from pyspark.errors import IllegalArgumentException

    # A stray name is neither sent nor quoted: with the pair the wrong way round, it is the key.
    if not keys.keys() <= settings.keys():
        raise IllegalArgumentException(
            "a key passed to register has a name that is not under [keys]\n"
            f"hint: the known names are {', '.join(settings)}"
        )
    # Spark would take an empty setting for none, and the server's own key would stand in.
    for name, secret in keys.items():
        if not secret:
            raise IllegalArgumentException(
                f'the key "{name}" passed to register is empty\n'
                "hint: pass a key or a keyset, or leave it out to use its reference"
            )
    given = {settings[name]: _as_text(secret) for name, secret in keys.items()}
    return {**given, _KEY_SETTINGS: " ".join(given)} if given else {}


def _as_text(secret: str | bytes) -> str:
    if isinstance(secret, str):
        return secret
    try:
        return secret.decode()
    except UnicodeDecodeError:
        return "hex:" + secret.hex()


def _apply(spark: SparkSession, settings: dict[str, str | None]) -> None:
    for name, value in settings.items():
        if value is None:
            spark.conf.unset(name)
        else:
            spark.conf.set(name, value)


def _ask(spark: SparkSession, request: str, arguments: list[str]) -> dict[str, str]:
    from pyspark.sql.functions import array, call_function, lit

    # Spark evaluates a projection of VALUES on the driver, which is where the policy file is.
    call = call_function(_BRIDGE, lit(request), array(*map(lit, arguments)))
    return _bridge.read(spark.sql("VALUES (1)").select(call).collect()[0][0])
