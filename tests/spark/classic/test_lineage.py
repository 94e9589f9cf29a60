"""Records follow cells through unions and explodes, and into the tables that they are added to."""

import cellveil.spark as cv
import pytest
from bank import VERSION_COLUMN, Bank
from pyspark.errors import IllegalArgumentException
from support import cli, one, rows

SOURCES = ["parquet", pytest.param("delta", marks=pytest.mark.delta)]
PLAIN = "SELECT '123-45-6789' AS ssn, named_struct('n', 1, 'ssn', '123-45-6789') AS person"
UNKNOWN = "no record says that the new cells are such tokens"
REVEALED = "the new cells are made from revealed values"
EDITED = "the new cells are edited tokens"


def protected(policy, inner="ssn"):
    return f"""SELECT protect(ssn, '{policy}') AS ssn,
        named_struct('n', 1, 'ssn', protect(ssn, '{inner}')) AS person FROM ({PLAIN})"""


@pytest.fixture
def stored(second, tmp_path):
    """Views over files, so that only their records say what the columns hold."""
    second.sql("""
        SELECT protect(v, 'ssn') AS ssn, protect(v, 'exact') AS other, v AS plain,
               protect_array(array(v), 'ssn') AS former,
               named_struct('n', 1, 'ssn', protect(v, 'ssn')) AS person
        FROM VALUES ('123-45-6789') AS source(v)
    """).write.parquet(str(tmp_path / "stored"))
    second.read.parquet(str(tmp_path / "stored")).createTempView("stored")
    return second


def test_a_call_checks_the_records_behind_a_union_or_an_explode(stored, warned):
    def union(call, first, second):
        both = f"SELECT {first} AS v FROM stored UNION ALL SELECT {second} FROM stored"
        return stored.sql(f"SELECT {call} FROM ({both})")

    with pytest.raises(IllegalArgumentException, match="protected already"):
        union("protect(v, 'ssn')", "plain", "ssn")
    with pytest.raises(IllegalArgumentException, match='protected by policy "exact"'):
        union("reveal(v, 'ssn')", "ssn", "other")
    with pytest.raises(IllegalArgumentException, match="revealed already"):
        union("reveal(v, 'ssn')", "ssn", "reveal(ssn, 'ssn')")
    with pytest.raises(IllegalArgumentException, match="protected already"):
        stored.sql("SELECT protect(v, 'ssn') FROM (SELECT explode(former) AS v FROM stored)")

    assert rows(union("reveal(v, 'ssn')", "ssn", "person.ssn")) == [("123-45-6789",)] * 2
    union("reveal(v, 'ssn')", "ssn", "NULL")
    union("reveal(coalesce(v), 'ssn')", "ssn", "other")
    stored.sql("""SELECT ssn FROM stored WHERE reveal(ssn, 'ssn') > ''
                  UNION ALL SELECT other FROM stored""")
    stored.sql("SELECT protect(md5(ssn), 'exact') FROM stored")
    stored.sql("SELECT protect(CAST(person AS struct<n: int, ssn: string>).ssn, 'ssn') FROM stored")
    by_key = "transform_values(map(1, plain), (k, v) -> protect(v, 'ssn'))"
    rekeyed = f"transform_keys({by_key}, (k, v) -> 2)"
    union("reveal(v, 'ssn')", "ssn", f"{rekeyed}[2]")
    assert warned() == ""
    union("reveal(v, 'ssn')", "ssn", "plain")
    assert "no record says that the others are" in warned()


@pytest.mark.parametrize("source", SOURCES)
def test_a_table_of_tokens_checks_cells_that_no_call_made(stored, warned, source):
    table = f"lineage_{source}"
    stored.sql(f"CREATE TABLE {table} USING {source} AS {protected('ssn')}")
    for cells in ["ssn, person", "NULL, NULL", "coalesce(plain), NULL"]:
        stored.sql(f"INSERT INTO {table} SELECT {cells} FROM stored")
    stored.sql(f"INSERT INTO {table} (ssn) VALUES (protect('123-45-6789', 'ssn'))")
    assert warned() == ""

    with pytest.raises(IllegalArgumentException, match='"ssn": the new cells do not fit'):
        stored.sql(f"INSERT INTO {table} SELECT other, person FROM stored")
    with pytest.raises(IllegalArgumentException, match='"person.ssn": the new cells do not fit'):
        stored.sql(f"INSERT INTO {table} {protected('ssn', 'exact')}")
    with pytest.raises(IllegalArgumentException, match="they are revealed values"):
        stored.sql(f"INSERT INTO {table} SELECT reveal(ssn, 'ssn'), person FROM stored")
    token = "protect('123-45-6789', 'ssn')"
    stored.sql(f"INSERT INTO {table} (ssn) VALUES ({token}), (NULL), ('N/A')")
    stored.sql(f"INSERT INTO {table} (ssn) SELECT coalesce(v) FROM VALUES ('123-45-6789') AS t(v)")
    stored.sql(f"INSERT INTO {table} (ssn, person) VALUES (NULL, NULL), ('', NULL)")
    assert warned() == ""
    stored.sql(f"INSERT INTO {table} (ssn) SELECT max_by(ssn, plain) FROM stored")
    assert UNKNOWN in warned()
    writes = [
        f"INSERT INTO {table} {PLAIN}",
        f"INSERT INTO {table} (ssn) VALUES ({token}), ('123-45-6789')",
        f"INSERT INTO {table} (ssn) SELECT trim(plain) FROM stored",
        f"INSERT INTO {table} SELECT ssn, named_struct('n', 1, 'ssn', plain) FROM stored",
    ]
    if source == "delta":
        stored.sql(f"UPDATE {table} SET ssn = {token} WHERE ssn IS NULL")
        assert warned() == ""
        writes += [f"UPDATE {table} SET ssn = '123-45-6789' WHERE ssn IS NULL"]
    for write in writes:
        with pytest.raises(IllegalArgumentException, match=UNKNOWN) as refusal:
            stored.sql(write)
        assert "6789" not in str(refusal.value)


def test_version_1_only_warns_of_values_among_tokens(stored, warned, workspace):
    stored.sql(f"CREATE TABLE lineage_old USING parquet AS {protected('ssn')}")
    stored.conf.set("spark.cellveil.config", str(workspace / "cellveil.toml"))
    stored.sql(PLAIN).write.insertInto("lineage_old")
    assert f'"person.ssn": it holds tokens, and {UNKNOWN}' in warned()
    stored.sql("INSERT INTO lineage_old (ssn) SELECT upper(ssn) FROM stored")
    assert EDITED in warned()
    stored.sql("INSERT INTO lineage_old (ssn) SELECT reveal(ssn, 'ssn') || '0' FROM stored")
    assert REVEALED in warned()


@pytest.mark.delta
def test_what_is_made_of_revealed_values_or_edited_tokens_is_not_written(bare, warned, tmp_path):
    bank = Bank(bare, tmp_path, VERSION_COLUMN)
    bank.edit("[groups]", 'pay = { method = "ff1", format = "decimal", key = "main" }\n[groups]')
    bank.edit("[columns]", '[columns]\npay = "pay"')
    staff = bank.customers(0, 1).selectExpr("*", "CAST(30000.25 AS DECIMAL(10, 2)) AS pay")
    cv.protect_columns(staff).write.format("delta").saveAsTable("staff")
    ssn, pay = (f"reveal({name}, '{name}', NULL, key_version)" for name in ("ssn", "pay"))
    update = "UPDATE staff SET"
    insert = "INSERT INTO staff (key_version, ssn) SELECT key_version,"
    merge = "MERGE INTO staff USING (SELECT 0 AS n) ON id = n WHEN MATCHED THEN UPDATE SET"
    for write, problem in {
        f"{update} pay = {pay} + 1": REVEALED,
        f"{update} ssn = trim(IF(id = 0, concat({ssn}, '0'), ssn))": REVEALED,
        f"{update} contact.phones = array_append(contact.phones, {ssn})": REVEALED,
        f"{merge} pay = {pay} * 2": REVEALED,
        f"{insert} nvl(v, '') FROM (SELECT key_version, left({ssn}, 8) AS v FROM staff)": REVEALED,
        f"{update} ssn = upper(trim(ssn))": EDITED,
        f"{update} pay = pay + 1": EDITED,
        f"{merge} ssn = ssn || '0'": EDITED,
    }.items():
        with pytest.raises(IllegalArgumentException, match=problem):
            bare.sql(write)

    warned()
    bare.sql(f"""{update} pay = protect({pay} + 1, 'pay', NULL, key_version),
                 ssn = IF({ssn} > '1', CAST(ssn AS STRING), coalesce(ssn, NULL)),
                 account = coalesce(account + 0)""")
    assert warned() == ""
    assert one(bare, f"SELECT {ssn}, string({pay}) FROM staff") == ("100000000", "30001.25")
    for write in (
        f"{insert} max_by(ssn, {ssn}) FROM staff WHERE false GROUP BY 1",
        f"{update} ssn = nullif(rtrim(ssn), {ssn}) WHERE false",
        f"{update} contact.phones = concat(contact.phones, array(ssn)) WHERE false",
    ):
        bare.sql(write)
    warned()
    bare.sql(f"{update} pay = protect({pay} * 1.015, 'pay', NULL, key_version) WHERE false")
    assert UNKNOWN in warned()


def test_a_stream_is_checked_against_the_parquet_that_it_adds_to(second, tmp_path):
    second.sql(f"CREATE TABLE streamed_tokens USING parquet AS {protected('ssn')}")
    second.table("streamed_tokens").write.parquet(str(tmp_path / "folder"))
    arrivals = second.readStream.format("rate").load().selectExpr("string(value) AS ssn")
    writer = arrivals.writeStream.option("checkpointLocation", str(tmp_path / "checkpoint"))
    with pytest.raises(IllegalArgumentException, match=UNKNOWN):
        writer.start(str(tmp_path / "folder"))
    with pytest.raises(IllegalArgumentException, match=UNKNOWN):
        writer.toTable("streamed_tokens")


def test_the_record_beside_a_csv_file_is_heeded(second, warned, workspace, tmp_path):
    config = workspace / "beside.toml"
    policies = (workspace / "cellveil.toml").read_text().split("\n[columns]")[0]
    config.write_text(f'version = 2\n{policies}\n[columns]\nssn = "ssn"')
    (tmp_path / "plain.csv").write_text("ssn\n123-45-6789\n")
    cli("protect", "plain.csv", "-o", "safe copy.csv", "--config", config, folder=tmp_path)
    second.conf.set("spark.cellveil.config", str(config))
    safe = second.read.csv(str(tmp_path / "safe copy.csv"), header=True)
    assert rows(safe.selectExpr("reveal(ssn, 'ssn')")) == [("123-45-6789",)] and warned() == ""
    safe.selectExpr("protect(ssn, 'ssn')")
    assert "beside its file, the column is protected already" in warned()
    safe.selectExpr("reveal(ssn, 'name')")
    assert 'protected by policy "ssn"' in warned()


@pytest.mark.parametrize("source", SOURCES)
def test_an_append_by_path_is_checked_against_what_is_there(second, warned, source, tmp_path):
    def write(data, mode="append", **options):
        data.write.format(source).mode(mode).save(str(tmp_path / "people"), **options)

    write(second.sql(protected("ssn")))
    write(second.sql(protected("ssn")))
    assert warned() == ""
    with pytest.raises(IllegalArgumentException, match='"ssn": the new cells do not fit'):
        write(second.sql(protected("exact")))
    with pytest.raises(IllegalArgumentException, match=UNKNOWN):
        write(second.sql(PLAIN))
    if source == "delta":
        # It would keep the old record over the new tokens.
        with pytest.raises(IllegalArgumentException, match='"ssn": the new cells do not fit'):
            write(second.sql(protected("exact")), "overwrite")
    write(second.sql(protected("exact")), "overwrite", overwriteSchema=True)


def test_uses_that_mostly_go_wrong_are_warned_of(stored, warned, tmp_path):
    count = "SELECT count(*) FROM stored WHERE ssn = protect('123-45-6789', '{}')"
    moment = "TIMESTAMP '2024-11-03 05:30:00.123456Z'"
    tokens = stored.sql(f"SELECT protect({moment}, 'moment') AS seen")
    assert one(stored, count.format("ssn")) == 1
    tokens.write.csv(str(tmp_path / "whole"), timestampFormat="yyyy-MM-dd'T'HH:mm:ss.SSSSSSXXX")
    assert warned() == ""

    stored.sql(count.format("exact"))
    assert "compared with cells of another kind" in warned()
    stored.sql(f"SELECT protect(CAST({moment} AS STRING), 'exact')")
    assert "pass the TIMESTAMP itself" in warned()
    tokens.write.json(str(tmp_path / "cut"))
    assert "set the option timestampFormat" in warned()
