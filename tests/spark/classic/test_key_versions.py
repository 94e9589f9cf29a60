"""The version column in the helpers, in plain SQL, and in what is written."""

import json

import cellveil.spark as cv
import pytest
from bank import VERSION_COLUMN, Bank, customer, versions_of, with_details
from pyspark.errors import IllegalArgumentException
from support import eventually, failure, one, query_failure, rows


@pytest.fixture
def bank(bare, tmp_path):
    return Bank(bare, tmp_path, VERSION_COLUMN)


@pytest.fixture
def mixed(bank):
    """Customers 0 and 1 under version 1 and 2 and 3 under version 2, also as the view `mixed`."""
    folder = str(bank.folder / "mixed")
    cv.protect_columns(bank.customers(0, 2)).write.parquet(folder)
    bank.key("rotate main")
    cv.protect_columns(bank.customers(2, 4)).write.parquet(folder, mode="append")
    data = bank.spark.read.parquet(folder)
    data.createTempView("mixed")
    return data


def test_the_helpers_write_read_and_move_the_version(bank, mixed):
    assert sorted(rows(mixed.select("id", "key_version"))) == [(0, 1), (1, 1), (2, 2), (3, 2)]
    bank.assert_reveals(mixed, range(4))
    assert "key_version" in cv.reveal_columns(mixed, {"ssn": "ssn"}).columns
    assert "key_version" in failure(lambda: cv.reveal_columns(mixed.drop("key_version")))

    report = cv.verify(mixed)
    assert (
        versions_of(report) == {"1": 2, "2": 2} and report and not cv.verify(mixed, min_version=2)
    )
    (part, *_) = sorted((bank.folder / "mixed").glob("*.parquet"))
    by_command = json.loads(bank.run(f"verify {part} --json"))
    by_spark = cv.verify(bank.spark.read.parquet(str(part)))
    assert sorted(by_spark["columns"], key=lambda one: one["column"]) == by_command["columns"]

    cv.reprotect_columns(mixed).write.parquet(str(bank.folder / "moved"))
    bank.key("disable main 1")
    moved = bank.spark.read.parquet(str(bank.folder / "moved"))
    bank.assert_reveals(moved, range(4))
    assert versions_of(cv.verify(moved)) == {"2": 4}
    assert cv.verify(moved) and not cv.verify(bank.customers(0, 1).select("ssn"))
    report = cv.verify(mixed)
    assert versions_of(report) == {"1": 2, "2": 2}
    assert "version 1, which is not enabled: 2" in report["problems"][0]

    bank.edit('account = "number"\n', "")
    bank.edit('readable = ["id"', 'readable = ["account", "id"')
    assert cv.verify(moved)["without_rule"] == ["account"]
    assert "would be lost" in failure(lambda: cv.reprotect_columns(moved))


def test_verify_never_guesses_and_names_what_has_no_rule(bank):
    report = cv.verify(
        bank.spark.sql("""
            SELECT ssn, named_struct('notes', notes) AS contact, 'X123' AS passport
            FROM VALUES ('123-45-6789', 'plain'), ('none', ''), (NULL, NULL) AS t(ssn, notes)
        """)
    )
    assert report["columns"][::-1] == [
        {"column": "ssn", "policy": "ssn", "versions": {}, "not_tokens": 1, "unknown": 1},
        {
            "column": "contact.notes",
            "policy": "notes",
            "versions": {},
            "not_tokens": 1,
            "unknown": 0,
        },
    ]
    assert (report["without_rule"], report["rows"], report.ok) == (["passport"], 3, False)
    assert "123" not in json.dumps(report)


def test_plain_sql_passes_the_version_or_is_refused(bank, mixed):
    spark = bank.spark
    revealed = spark.sql("SELECT reveal(ssn, 'ssn', NULL, key_version) FROM mixed ORDER BY id")
    assert rows(revealed) == [(customer(id)[1],) for id in range(4)]
    assert "key_version" in query_failure(spark, "SELECT reveal(ssn, 'ssn') FROM mixed")
    wanted = "protect('100000001', 'ssn'), protect('100000002', 'ssn')"
    found = spark.sql(f"SELECT id FROM (SELECT id, ssn FROM mixed) WHERE ssn IN ({wanted})")
    assert sorted(rows(found)) == [(1,), (2,)]
    assert "not the one that came with" in query_failure(
        spark, "SELECT reveal(a.ssn, 'ssn', NULL, b.key_version) FROM mixed a, mixed b"
    )
    assert "not the one that came with" in query_failure(
        spark, "SELECT reveal(ssn, 'ssn', NULL, 1) FROM mixed"
    )
    assert one(spark, "SELECT reveal(coalesce(ssn), 'ssn', NULL, 2) FROM mixed WHERE id = 2") == (
        "100000002"
    )
    moved = "reprotect(ssn, 'ssn', 'ssn', NULL, id, key_version, 2)"
    assert (
        one(spark, f"SELECT reveal({moved}, 'ssn', id, 2) FROM mixed WHERE id = 0") == "100000000"
    )
    versions = "SELECT token_version(contact.notes, 'notes') FROM mixed ORDER BY id"
    assert rows(spark.sql(versions)) == [(1,), (1,), (2,), (2,)]


def test_matching_tokens_of_mixed_versions_is_warned_of(bank, mixed, warned):
    for query in (
        "SELECT * FROM mixed a JOIN mixed b USING (ssn)",
        "SELECT DISTINCT account FROM mixed",
        "SELECT id FROM mixed WHERE ssn = '123456789'",
        "SELECT count(DISTINCT ssn) FROM mixed",
        "WITH m AS (SELECT * FROM mixed) SELECT * FROM m a JOIN m b ON a.ssn = b.ssn",
        "SELECT ssn FROM mixed GROUP BY ssn",
    ):
        bank.spark.sql(query)
        assert "different key versions" in warned(), query
    for _ in range(2):
        bank.spark.sql("SELECT 1 FROM mixed a JOIN mixed b USING (ssn)").collect()
        assert (
            "a join or a lookup on them can miss rows, and a MERGE can insert duplicates"
            in warned()
        )
    one_version = cv.reprotect_columns(mixed).select("ssn")
    assert one_version.join(cv.protect_columns(bank.customers(0, 4)), "ssn").count() == 4
    bank.spark.sql(
        "SELECT contact.city FROM mixed WHERE ssn = protect('100000001', 'ssn') GROUP BY 1"
    )
    assert warned() == ""


def test_a_stream_follows_the_primary_and_sets_bad_rows_aside(bank):
    spark, inbox = bank.spark, bank.folder / "inbox"
    inbox.mkdir()
    spark.conf.set("spark.cellveil.keyRefresh", "100ms")
    arrivals = with_details(spark.readStream.schema("id BIGINT").json(str(inbox)))
    streams = [
        data.writeStream.format("memory").queryName(name).start()
        for data, name in zip(cv.try_protect_columns(arrivals), ("good", "bad"))
    ]
    sent = []

    def latest_version():
        sent.append(len(sent))
        (inbox / f"{len(sent)}.json").write_text(json.dumps({"id": sent[-1]}))
        streams[0].processAllAvailable()
        return one(spark, "SELECT max(key_version) FROM good")

    (inbox / "bad.json").write_text('{"id": -99999999}')
    assert latest_version() == 1
    bank.run("key rotate main")
    eventually(lambda: latest_version() == 2, "the new version")
    for stream in streams:
        stream.processAllAvailable()
        stream.stop()
    bank.assert_reveals(spark.table("good"), sent)
    assert one(spark, "SELECT ssn, cellveil_column FROM bad") == ("1", "ssn")


@pytest.mark.delta
def test_a_write_cannot_part_tokens_from_their_version(bank, mixed, warned):
    spark = bank.spark
    mixed.select("id", "ssn", "key_version").write.format("delta").saveAsTable("holders")
    merge = "MERGE INTO holders h USING mixed m ON h.id = m.id WHEN MATCHED THEN UPDATE SET"
    for statement in (
        "UPDATE holders SET key_version = 2",
        "UPDATE holders SET ssn = protect('123456789', 'ssn', NULL, 2)",
        "INSERT INTO holders (id, ssn) SELECT id, ssn FROM mixed",
        "INSERT INTO holders SELECT id, ssn, 2 FROM mixed",
        "INSERT INTO holders VALUES (9, protect('123456789', 'ssn', NULL, 2), 1)",
        f"{merge} ssn = m.ssn",
        "CREATE TABLE copies USING parquet AS SELECT ssn, 2 AS key_version FROM mixed",
    ):
        assert "would not state the key version" in query_failure(spark, statement), statement
    bare_call = "INSERT INTO holders VALUES (9, protect('123456789', 'ssn { key_version = 1 }'), 2)"
    assert "do not fit" in query_failure(spark, bare_call)
    stream = spark.readStream.schema("id BIGINT").json(str(bank.folder))
    partial = cv.protect_columns(with_details(stream)).select("id", "ssn").writeStream
    with pytest.raises(IllegalArgumentException, match="would not state the key version"):
        partial.toTable("holders", "delta", checkpointLocation=str(bank.folder / "checkpoint"))

    warned()
    spark.sql(f"{merge} ssn = m.ssn, key_version = m.key_version")
    spark.sql("""UPDATE holders SET ssn = protect('999999999', 'ssn', NULL, key_version)
                 WHERE ssn = protect('100000000', 'ssn')""")
    spark.sql("INSERT INTO holders VALUES (9, protect('123456789', 'ssn', NULL, 2), 2)")
    assert warned() == ""
    assert [ssn for _, ssn in sorted(rows(cv.reveal_columns(spark.table("holders"))))] == [
        *("999999999", "100000001", "100000002", "100000003", "123456789")
    ]
    mixed.select("ssn").write.parquet(str(bank.folder / "without"))
    assert "without its version column" in warned()


def test_a_dataframe_gains_the_column_and_a_context_but_a_plain_table_stays(bare, tmp_path):
    bank = Bank(bare, tmp_path)
    cv.protect_columns(bank.customers(0, 2)).write.saveAsTable("plain_customers")
    old = bare.table("plain_customers")
    bank.add_version_column()
    bank.key("rotate main")
    bank.assert_reveals(old, range(2))
    newer = cv.protect_columns(bank.customers(2, 3)).drop("key_version")
    assert "do not fit" in failure(lambda: newer.write.insertInto("plain_customers"))
    bank.edit('ssn = "ssn"\n', 'ssn = { policy = "ssn", context = "id" }\n')
    bank.edit('notes" = "notes"', 'notes" = { policy = "notes", context = "id" }')
    assert rows(cv.reprotect_columns(old).select("ssn", "key_version")) == rows(
        cv.protect_columns(bank.customers(0, 2)).select("ssn", "key_version")
    )
    bank.assert_reveals(cv.reprotect_columns(old), range(2))
    with pytest.raises(IllegalArgumentException, match="no Delta table"):
        cv.rotate_table(bare, "plain_customers")


@pytest.mark.delta
def test_a_context_changes_in_place_with_the_key(bank):
    spark = bank.spark
    options = {"delta.enableChangeDataFeed": "true"}
    writer = cv.protect_columns(bank.customers(0, 2)).write.format("delta").options(**options)
    writer.partitionBy("account").saveAsTable("by_token")
    bank.edit('ssn = "ssn"\n', 'ssn = { policy = "ssn", context = "id" }\n')
    bank.edit('notes" = "notes"', 'notes" = { policy = "notes", context = "id" }')
    with pytest.raises(IllegalArgumentException, match="cellveil key rotate"):
        cv.rotate_table(spark, "by_token")
    bank.run("key rotate main")
    with pytest.warns(UserWarning, match="a context of `by_token` has changed"):
        assert cv.rotate_table(spark, "by_token") == 1
    bank.assert_reveals(spark.table("by_token"), range(2))
    assert cv.rotate_table(spark, "by_token") == 0
    for earlier in ("by_token VERSION AS OF 0", "by_token VERSION AS OF 1"):
        data = spark.sql(f"SELECT id, ssn, key_version FROM {earlier}")
        assert "CELLVEIL_" in failure(lambda data=data: cv.reveal_columns(data).collect())
    feed = spark.sql("SELECT id, ssn, key_version FROM table_changes('by_token', 0, 2)")
    assert "CELLVEIL_" in failure(cv.reveal_columns(feed).collect)
