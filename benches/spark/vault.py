"""Times envelope encryption beside one vault call a row. The script `vault` runs this.

The vault is a test double with 20 ms of latency and Key Vault's published rate limits.
"""

import base64
import tempfile
import time
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.padding import PKCS1v15
from cryptography.hazmat.primitives.serialization import load_pem_public_key
from launchers.client import DoubleSet
from launchers.spawn import serve
from support import (
    EXTENSION,
    ROOT,
    configure,
    one,
    services,
    sign_in,
    start_spark,
    wait_for_executors,
)

ROWS = 500_000
ROWS_ONE_CALL_EACH = 1_000
EXECUTORS = 2
VALUE = "format_string('%016d', id)"
LINE = "{:<34}{:>9}{:>10}{:>14}{:>14}"


def start_cluster():
    settings = {
        "spark.jars": ROOT / "jvm-host/spark/target/cellveil-spark.jar",
        "spark.sql.extensions": EXTENSION,
        "spark.driver.extraJavaOptions": "",
        "spark.log.level": "ERROR",
    }
    spark = start_spark(f"local-cluster[{EXECUTORS},1,1024]", settings)
    wait_for_executors(spark, EXECUTORS)
    return spark


def measure(doubles, what, rows, action):
    doubles.clear_requests("vault")
    start = time.perf_counter()
    action()
    seconds = time.perf_counter() - start
    calls = doubles.requests("vault", status="200")["count"]
    print(LINE.format(what, f"{rows:,}", f"{seconds:.1f}", f"{rows / seconds:,.0f}", f"{calls:,}"))
    return seconds


def decrypt_all(spark, path, url, rows):
    query = f"SELECT count_if(decrypt(token, '{url}') = {VALUE}) FROM parquet.`{path}`"
    if one(spark, query) != rows:
        raise AssertionError("a value did not decrypt as it was")


def write_rsa1_5(spark, public_pem, path):
    """What a UDF that has the vault encrypt each value leaves behind."""
    key = load_pem_public_key(public_pem.encode())
    blocks = (key.encrypt(b"%016d" % row, PKCS1v15()) for row in range(ROWS_ONE_CALL_EACH))
    lines = (f"{row},{base64.b64encode(block).decode()}\n" for row, block in enumerate(blocks))
    path.with_suffix(".csv").write_text("".join(lines))
    rows = spark.read.csv(str(path.with_suffix(".csv")), schema="id BIGINT, token STRING")
    rows.repartition(EXECUTORS).write.parquet(str(path))


def run(spark, doubles, folder):
    key = doubles.post("vault/key", name="bench")
    url = key["id"]
    doubles.post("vault/settings", latency_ms=20)
    (folder / "cellveil.toml").write_text(services(doubles))
    configure(spark, {"spark.cellveil.config": folder / "cellveil.toml"})
    sign_in(spark, doubles)
    write_rsa1_5(spark, key["public_pem"], folder / "old")

    print(LINE.format("", "Rows", "Seconds", "Rows a second", "Vault calls"))
    tokens = spark.range(0, ROWS, 1, 8).selectExpr("id", f"encrypt({VALUE}, '{url}') AS token")
    measure(doubles, "encrypt, to Parquet", ROWS, lambda: tokens.write.parquet(str(folder / "new")))
    ours = measure(
        doubles,
        "decrypt, from Parquet",
        ROWS,
        lambda: decrypt_all(spark, folder / "new", url, ROWS),
    )
    unwraps = doubles.requests("vault", path="unwrapkey", status="200")["count"]

    spark.conf.set("spark.cellveil.readRsa15", "true")
    few = ROWS_ONE_CALL_EACH
    theirs = measure(
        doubles,
        "decrypt RSA1_5, one call a row",
        few,
        lambda: decrypt_all(spark, folder / "old", url, few),
    )
    limit = EXECUTORS * EXECUTORS
    print(f"Unwraps: {unwraps}; at most {limit}: {'met' if unwraps <= limit else 'MISSED'}")
    print(f"Rows a second against one call a row: {ROWS / ours / (few / theirs):,.0f} times")


def main():
    with serve() as description, tempfile.TemporaryDirectory() as folder:
        spark = start_cluster()
        try:
            run(spark, DoubleSet(description), Path(folder))
        finally:
            spark.stop()


if __name__ == "__main__":
    main()
