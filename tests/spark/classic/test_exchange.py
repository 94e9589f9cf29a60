"""Tokens cross between Spark, the command line and Spark's own AES functions."""

from datetime import date

import cellveil.spark as cv
import pytest
from support import MAIN_KEY, cli, configure, read_people, rows

KEY = f"X'{MAIN_KEY.hex()}'"
VALUES = "FROM VALUES ('José'), (repeat('long enough to wrap in base64, ', 9)) AS t(v)"


def test_spark_reveals_what_the_command_line_protected(spark, workspace, tmp_path):
    cli("protect", "people.csv", "-o", tmp_path / "safe.csv", folder=workspace)
    people = read_people(spark, workspace / "people.csv")
    safe = read_people(spark, tmp_path / "safe.csv")
    assert rows(cv.reveal_columns(safe)) == rows(people) != rows(safe)
    assert rows(safe.drop("notes")) == rows(cv.protect_columns(people).drop("notes"))


def test_the_command_line_reveals_what_spark_protected(spark, workspace, tmp_path):
    people = read_people(spark, workspace / "people.csv")
    cv.protect_columns(people).write.csv(str(tmp_path / "safe"), header=True)
    (part,) = (tmp_path / "safe").glob("part-*.csv")
    assert "123-45-6789" not in part.read_text(encoding="utf-8")
    cli("reveal", part, "-o", tmp_path / "revealed.csv", folder=workspace)
    assert rows(read_people(spark, tmp_path / "revealed.csv")) == rows(people)


def test_aes_decrypt_opens_raw_tokens(spark):
    result = spark.sql(f"""
        SELECT v, string(aes_decrypt(protect(binary(v), 'legacy'), {KEY})),
               string(aes_decrypt(unbase64(protect(v, 'legacy', 'ad')), {KEY}, 'GCM', 'NONE', 'ad'))
        {VALUES}
    """)
    assert [len(set(row)) for row in rows(result)] == [1, 1]


def test_a_raw_policy_opens_what_aes_encrypt_wrote(spark):
    result = spark.sql(f"""
        SELECT v, string(reveal(aes_encrypt(v, {KEY}), 'legacy')),
               reveal(base64(aes_encrypt(v, {KEY}, 'GCM', 'NONE', '', 'aad')), 'legacy', 'aad')
        {VALUES}
    """)
    assert [len(set(row)) for row in rows(result)] == [1, 1]


TYPED_MARKERS = """
day = { policy = "born", null_values = ["9999-12-31", "N/A", "1984-2-29"] }
count = { policy = "number", null_values = ["-1", "0123", "99999999999"] }
rate = { policy = "amount", null_values = ["0.00000000", "12.5"] }
code = { policy = "exact", null_values = ["0.00000000"] }
blob = { policy = "exact", null_values = ["N/A"] }
"""


@pytest.mark.parametrize("ansi", ["true", "false"])
def test_null_values_of_every_type_stay_as_in_the_command_line(spark, workspace, tmp_path, ansi):
    config = workspace / "typed.toml"
    policies = (workspace / "cellveil.toml").read_text().split("[columns]")[0]
    config.write_text(f"{policies}[columns]{TYPED_MARKERS}")
    configure(spark, {"spark.cellveil.config": config, "spark.sql.ansi.enabled": ansi})
    data = spark.sql("""
        SELECT day, count, CAST(n AS DECIMAL(20, 8)) AS rate, rate AS code, blob
        FROM VALUES (DATE '9999-12-31', -1, 0, binary('N/A')), (NULL, NULL, NULL, X''),
                    (DATE '1984-02-29', 123, 12.5, X'ff') AS t(day, count, n, blob)
    """).coalesce(1)
    data.write.parquet(str(tmp_path / "plain"))
    cli(
        "protect", tmp_path / "plain", "-o", tmp_path / "safe", "--config", config, folder=workspace
    )
    theirs = spark.read.parquet(str(tmp_path / "safe"))
    kept, _, changed = rows(theirs)
    assert kept == (date(9999, 12, 31), -1, 0, "0.00000000", b"N/A")
    assert not any(token == value for token, value in zip(changed, rows(data)[2], strict=True))
    assert rows(cv.protect_columns(data)) == rows(theirs)
    assert rows(cv.reveal_columns(theirs).drop("code")) == rows(data.drop("code"))
