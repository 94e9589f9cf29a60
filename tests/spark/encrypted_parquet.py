"""Settings and sample rows for the tests of Parquet modular encryption."""

from pathlib import Path

from parquet_tools import policy_file
from support import configure

FACTORY = "parquet.crypto.factory.class"
UNIFORM = "parquet.encryption.uniform.key"
CLIENT = {
    FACTORY: "org.apache.parquet.crypto.keytools.PropertiesDrivenCryptoFactory",
    "parquet.encryption.kms.client.class": "dev.cellveil.parquet.CellveilKms",
    # Spark 3.5 otherwise refuses the old timestamp below.
    "spark.sql.parquet.int96RebaseModeInWrite": "CORRECTED",
}
IDS = """'parquet.encryption.column.keys'='kc1:c_name;kc2:c_phone',
         'parquet.encryption.footer.key'='kf'"""
PEOPLE = """SELECT id, concat('secret-', id) AS name, timestamp'1500-01-02 03:04:05' AS born,
                   named_struct('zip', id * 7, 'tags', array('secret-tag', NULL)) AS home
            FROM range(0, 500, 1, 1)"""
COLUMN_KEYS = "kc1:name,born;kc2:home.zip,home.tags.list.element"


def with_keys(session, folder):
    return configure(session, {**CLIENT, "spark.cellveil.config": policy_file(folder)})


def write(spark, path, **options):
    options = {"footer.key": "kf", "column.keys": COLUMN_KEYS, **options}
    writer = spark.sql(PEOPLE).write.option("compression", "none")
    writer.options(**{f"parquet.encryption.{name}": value for name, value in options.items()})
    writer.option("parquet.bloom.filter.enabled#name", True).option(
        "parquet.bloom.filter.max.bytes", 4096
    )
    writer.parquet(str(path))
    (part,) = path.glob("part-*")
    return part


def encrypted(spark, table):
    """For each of the table's files, whether it is encrypted."""
    spark.catalog.refreshTable(table)
    files = [Path(name.removeprefix("file://")) for name in spark.table(table).inputFiles()]
    return [file.read_bytes().endswith(b"PARE") for file in files]
