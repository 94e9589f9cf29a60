"""Tokens in Delta Lake's commands."""

import pytest
from support import query_failure, rows


@pytest.mark.delta
def test_merge_matches_on_tokens_and_update_reprotects(spark):
    spark.sql("""
        CREATE TABLE accounts USING delta AS
        SELECT protect(ssn, 'ssn') AS ssn, protect(notes, 'notes') AS notes
        FROM VALUES ('111-11-1111', 'kept'), ('222-22-2222', 'old') AS t(ssn, notes)
    """)
    spark.sql("""
        MERGE INTO accounts
        USING (SELECT col1 AS ssn, col2 AS notes
               FROM VALUES ('222-22-2222', 'changed'), ('333-33-3333', 'new')) AS s
        ON accounts.ssn = protect(s.ssn, 'ssn')
        WHEN MATCHED THEN UPDATE SET notes = protect(s.notes, 'notes')
        WHEN NOT MATCHED THEN
            INSERT (ssn, notes) VALUES (protect(s.ssn, 'ssn'), protect(s.notes, 'notes'))
    """)
    spark.sql("UPDATE accounts SET notes = reprotect(notes, 'notes', 'exact')")
    revealed = spark.sql("SELECT reveal(ssn, 'ssn'), reveal(notes, 'exact') FROM accounts")
    assert sorted(rows(revealed)) == [
        ("111-11-1111", "kept"),
        ("222-22-2222", "changed"),
        ("333-33-3333", "new"),
    ]


@pytest.mark.delta
def test_every_row_that_a_command_writes_under_gcm_has_a_nonce_of_its_own(spark):
    same = "protect('same', 'notes')"
    spark.sql("CREATE TABLE visits (id INT, a STRING, b STRING) USING delta")
    spark.sql(f"INSERT INTO visits VALUES (0, {same}, {same}), (1, 'x', 'x'), (2, 'x', 'x')")
    spark.sql(f"UPDATE visits SET a = {same}, b = {same} WHERE id > 0")
    spark.sql(f"""
        MERGE INTO visits USING (FROM range(2, 5) SELECT id) AS s ON visits.id = s.id
        WHEN MATCHED THEN UPDATE SET a = reprotect(a, 'notes'), b = reprotect(a, 'notes')
        WHEN NOT MATCHED THEN INSERT (id, a, b) VALUES (s.id, {same}, {same})
    """)
    found = rows(spark.sql("SELECT a, b, reveal(a, 'notes'), reveal(b, 'notes') FROM visits"))
    assert len({token for row in found for token in row[:2]}) == 10
    assert {row[2:] for row in found} == {("same", "same")}

    for command in [
        f"DELETE FROM visits WHERE a = {same}",
        f"UPDATE visits SET id = 9 WHERE a = {same}",
        f"""MERGE INTO visits USING (SELECT {same} AS a) AS s ON visits.a = s.a
            WHEN MATCHED THEN DELETE""",
    ]:
        assert "can never match" in query_failure(spark, command)
