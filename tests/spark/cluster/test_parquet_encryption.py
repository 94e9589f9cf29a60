"""Executors wrap and unwrap Parquet keys with a policy file that only the driver has read."""

import cellveil.spark as cv
from parquet_tools import KEYS, arrow_read, policy_file
from support import configure, holds, rows

CLIENT = {
    "parquet.crypto.factory.class": "dev.cellveil.parquet.CellveilCryptoFactory",
    "parquet.encryption.kms.client.class": "dev.cellveil.parquet.CellveilKms",
}
IDS = {"parquet.encryption.footer.key": "kf", "parquet.encryption.column.keys": "kc1:id"}


def test_executors_need_no_copy_of_the_policy_file_and_log_no_key(cluster, spark, tmp_path):
    policies = policy_file(tmp_path)
    cv.register(configure(spark, CLIENT), str(policies))
    policies.unlink()
    spark.range(0, 10, 1, 2).write.options(**IDS).parquet(str(tmp_path / "safe"))
    assert sorted(rows(spark.read.parquet(str(tmp_path / "safe")))) == [(i,) for i in range(10)]
    parts = list(tmp_path.glob("safe/part-*"))
    assert [part.read_bytes()[:4] for part in parts] == [b"PARE"] * 2
    assert arrow_read(parts[0]).num_rows == 5
    for place, text in cluster.traces().items():
        assert not any(holds(text, key) for key in KEYS.values()), place
