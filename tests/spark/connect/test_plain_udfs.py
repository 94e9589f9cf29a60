"""The plain Java UDFs, through a client that has no SparkContext."""

import datetime

import cellveil.spark as cv
import pytest
from support import (
    MAIN_KEY,
    OTHER_KEY,
    cli,
    connect,
    eventually,
    failure,
    holds,
    one,
    read_people,
    rows,
    secret,
    services,
    sign_in,
    types,
)

KEY = f"'{secret(MAIN_KEY)}'"
GIVEN_KEY = bytes(range(10, 42))

# Rows of range() go through tasks; rows of VALUES are evaluated on the driver.
IN_A_TASK = "FROM (SELECT string(id + 123456789) AS v FROM range(1))"
ON_THE_DRIVER = "FROM VALUES ('123456789') AS t(v)"


@pytest.fixture(scope="module", autouse=True)
def registered(spark, workspace):
    cv.register(spark, workspace / "cellveil.toml", keys={"absent": secret(GIVEN_KEY)})


def test_a_session_needs_only_the_jar_and_register_java_function(server):
    session = connect(server)
    session.addArtifacts(cv.jar_path())
    session.udf.registerJavaFunction("hide", "dev.cellveil.spark.Udfs$ProtectWithKey")
    session.udf.registerJavaFunction("show", "dev.cellveil.spark.Udfs$RevealWithKey")
    # The first FF1 sample of NIST SP 800-38G.
    policy = """'{ method = "ff1", alphabet = "0123456789", raw = true }'"""
    key = "'hex:2B7E151628AED2A6ABF7158809CF4F3C'"
    token = f"hide('0' || v, {policy}, {key})"
    query = f"SELECT {token}, show({token}, {policy}, {key}) {IN_A_TASK}"
    assert one(session, query) == ("2433477484", "0123456789")


@pytest.mark.parametrize("source", [IN_A_TASK, ON_THE_DRIVER], ids=["task", "driver"])
def test_every_function_round_trips_text(spark, source):
    calls = [
        "reveal(protect(v, 'keyless'), 'keyless')",
        "try_reveal(try_protect(v, 'notes'), 'notes')",
        "reveal_with_context(protect_with_context(v, 'notes', 7), 'notes', '7')",
        "reveal(reprotect(protect(v, 'notes'), 'notes'), 'notes')",
        "reveal(reprotect_to(protect(v, 'notes'), 'notes', 'ssn'), 'ssn')",
        "reveal_array(search_tokens(v, 'exact'), 'exact')[0]",
        "reveal_array(protect_array(array(NULL, v), 'ssn'), 'ssn')[1]",
        f"reveal_with_key(protect_with_key(v, 'gcm', {KEY}), 'gcm', {KEY})",
        f"reveal_with_key_with_context(protect_with_key_with_context(v, 'gcm', {KEY}, 1),"
        f" 'gcm', {KEY}, 1)",
    ]
    others = [
        "reveal_masked(protect(v, 'ssn'), 'ssn')",
        "try_reveal(v, 'notes')",
        "protect(NULL, 'ssn')",
        "token_version(protect(v, 'notes'), 'notes')",
    ]
    found = one(spark, f"SELECT {', '.join(calls + others)} {source}")
    assert found == ("123456789",) * len(calls) + ("*****6789", None, None, 1)


def test_suffixes_give_other_types(spark):
    result = spark.sql(f"""
        SELECT reveal_long(protect_long(int(v), 'number'), 'number'),
               reveal_date(protect_date(DATE '1984-02-29', 'born'), 'born'),
               reveal_binary(protect_binary(X'00FF', 'notes'), 'notes'),
               reveal_array_binary(protect_array_binary(array(X'00FF'), 'exact'), 'exact')[0],
               reveal(protect(12.50, 'amount'), 'amount')
        {IN_A_TASK}
    """)
    assert types(result) == ["bigint", "date", "binary", "binary", "string"]
    assert rows(result) == [(123456789, datetime.date(1984, 2, 29), b"\0\xff", b"\0\xff", "12.50")]


def test_the_dataframe_helpers_agree_with_the_command_line(spark, workspace, tmp_path):
    cli("protect", "people.csv", "-o", tmp_path / "safe.csv", folder=workspace)
    people = read_people(spark, workspace / "people.csv")
    theirs = read_people(spark, tmp_path / "safe.csv")
    ours = cv.protect_columns(people)
    assert ours.dtypes == people.dtypes
    assert rows(ours.drop("notes")) == rows(theirs.drop("notes"))
    assert rows(cv.reveal_columns(theirs)) == rows(people)
    assert ours.select(cv.reveal("notes", "notes", "id")).first()[0] == "Prefers email"


@pytest.mark.parametrize(
    "call, expected",
    [
        ("protect(v || 'x', 'ssn')", "hint: "),
        ("try_protect(v, 'unknown')", "notes"),
        ("protect(binary(v), 'notes')", "ends in _binary"),
        ("protect_long(bigint(v), 'notes')", "without a suffix"),
        ("protect(v = v, 'notes')", "not supported"),
        ("protect(array(v), 'notes')", "ARRAY or MAP is not supported"),
        ("reveal_date(DATE '1582-10-10', 'born')", "java8API"),
    ],
)
def test_an_error_gives_the_remedy_but_no_value(spark, error_of, call, expected):
    message = error_of(spark, f"SELECT {call} FROM (SELECT string(id + 31415926) v FROM range(1))")
    assert expected in message and "31415926" not in message


@pytest.mark.parametrize("source", [IN_A_TASK, ON_THE_DRIVER], ids=["task", "driver"])
def test_registered_functions_follow_the_session_s_access(spark, error_of, source):
    query = f"SELECT reveal(v, 'ssn') {source}"
    assert one(spark, query)
    spark.conf.set("spark.cellveil.access", "protect-only")
    try:
        assert "protect-only" in error_of(spark, query)
    finally:
        spark.conf.unset("spark.cellveil.access")


def test_encrypt_and_decrypt_with_a_double_of_key_vault(server, doubles, tmp_path):
    session = connect(server)
    (tmp_path / "cellveil.toml").write_text(services(doubles))
    cv.register(session, tmp_path / "cellveil.toml")
    sign_in(session, doubles)
    url = doubles.post("vault/key", name="notes")["id"]
    query = f"""SELECT decrypt(encrypt(v, '{url}'), '{url}'),
                       decrypt_binary(encrypt_binary(binary(v), '{url}'), '{url}') {IN_A_TASK}"""
    assert one(session, query) == ("123456789", b"123456789")


def test_keys_passed_to_register_reach_no_log(spark, server_folder):
    swapped = failure(lambda: cv.register(spark, keys={secret(OTHER_KEY): "absent"}))
    assert "the known names are" in swapped and not holds(swapped, OTHER_KEY)
    spark.sql(f"SELECT protect(v, 'keyless') AS last_query {IN_A_TASK}").collect()

    (events,) = server_folder.glob("local-*")

    def job_is_logged():
        return "SparkListenerJobEnd" in events.read_text().partition("last_query")[2]

    eventually(job_is_logged, "the event log")
    assert "spark.cellveil.secret.absent" in events.read_text()
    assert "cellveil.keyless.protected" in events.read_text()
    logs = events.read_bytes() + (server_folder / "server.log").read_bytes()
    assert not holds(logs, GIVEN_KEY) and not holds(logs, OTHER_KEY)


def test_a_literal_key_does_not_become_part_of_a_column_name(spark, tmp_path):
    token = cv.protect_with_key("v", "nbr", secret(MAIN_KEY))
    value = cv.reveal_with_key(token, "nbr", secret(MAIN_KEY).encode())
    data = spark.sql(f"SELECT v {IN_A_TASK}").select(token.substr(1, 9), value)
    data.write.parquet(str(tmp_path / "tokens"))
    (stored,) = spark.read.parquet(str(tmp_path / "tokens")).collect()
    assert stored[0] != stored[1] == "123456789"
    assert all("protect_with_key(v, nbr, " in name for name in data.columns)
    assert not holds(b"".join(part.read_bytes() for part in tmp_path.glob("*/part-*")), MAIN_KEY)


def test_a_udf_registered_by_hand_keeps_the_key_out_of_names_too(server, monkeypatch):
    session = connect(server)
    session.addArtifacts(cv.jar_path())
    session.udf.registerJavaFunction("protect_with_key", "dev.cellveil.spark.Udfs$ProtectWithKey")
    # As in a process that has this one session, and has never called register.
    monkeypatch.setattr(type(session), "_default_session", session)
    monkeypatch.setattr("cellveil.spark._connect._registered_plain_udfs", False)
    token = cv.protect_with_key("v", "nbr", secret(MAIN_KEY))
    (name,) = session.sql(f"SELECT v {IN_A_TASK}").select(token).columns
    assert "nbr" in name and not holds(name, MAIN_KEY)


def test_a_policy_file_drops_the_keys_passed_before(server, spark, workspace):
    session, query = connect(server), f"SELECT protect(v, 'ssn') {IN_A_TASK}"
    cv.register(session, workspace / "cellveil.toml", keys={"main": secret(OTHER_KEY)})
    failure(lambda: cv.register(session, workspace / "cellveil.toml", keys={"mian": "key"}))
    cv.register(session)
    assert one(session, query) != one(spark, query)
    cv.register(session, workspace / "cellveil.toml")
    assert one(session, query) == one(spark, query)


def test_an_empty_key_is_refused_and_no_other_stands_in(server, workspace):
    config = workspace / "cellveil.toml"
    assert "is empty" in failure(lambda: cv.register(connect(server), config, keys={"main": ""}))
