"""The settings: where policies and keys come from, access, and another component."""

import base64
import hashlib
import shutil
from pathlib import Path

import cellveil.spark as cv
import pytest
from pyspark.errors import IllegalArgumentException
from support import (
    MAIN_KEY,
    OTHER_KEY,
    ROOT,
    configure,
    failure,
    holds,
    one,
    query_failure,
    secret,
)

PROTECT = "SELECT protect(v, 'ssn') FROM VALUES ('123-45-6789') AS t(v)"
PORTABLE = ROOT / "host/runtime/wasm/cellveil-portable.wasm"


def test_a_key_alone_opens_the_built_in_policies(bare):
    bare.conf.set("spark.cellveil.key", secret(MAIN_KEY))
    calls = ", ".join(f"reveal(protect(v, '{p}'), '{p}')" for p in ("char", "nbr", "gcm"))
    assert one(bare, f"SELECT {calls} FROM VALUES ('42') AS t(v)") == ("42",) * 3


def test_sessions_do_not_share_keys(spark, application, workspace):
    other = application.newSession()
    cv.register(other, workspace / "cellveil.toml", keys={"main": secret(OTHER_KEY)})
    assert one(spark, PROTECT) != one(other, PROTECT)
    cv.register(other, keys={"main": secret(MAIN_KEY).encode()})
    assert one(spark, PROTECT) == one(other, PROTECT)


def test_a_policy_file_drops_the_keys_passed_before(spark, application, workspace):
    other = application.newSession()
    cv.register(other, workspace / "cellveil.toml", keys={"main": secret(OTHER_KEY)})
    cv.register(other)
    assert one(spark, PROTECT) != one(other, PROTECT)
    cv.register(other, workspace / "cellveil.toml")
    assert one(spark, PROTECT) == one(other, PROTECT)


def test_a_wrong_key_is_refused_by_a_pinned_policy(spark, workspace):
    text = (workspace / "cellveil.toml").read_text()
    config = workspace / "pinned.toml"
    config.write_text(text.replace("[policies.ssn]", '[policies.ssn]\ncheck = "00000000"'))
    cv.register(spark, config)
    assert "check" in query_failure(spark, PROTECT.replace("protect", "try_reveal"))


@pytest.mark.parametrize(
    "arguments, expected",
    [
        (dict(config="nowhere.toml"), "cannot read the file in spark.cellveil.config"),
        (dict(keys={secret(OTHER_KEY): "main"}), "the known names are absent, default, main"),
        (dict(keys={"main": "{{secrets/prod/cards}}"}), "{{secrets/prod/cards}}, which nothing"),
    ],
)
def test_a_failed_register_changes_nothing(spark, arguments, expected):
    token = one(spark, PROTECT)
    message = failure(lambda: cv.register(spark, **arguments))
    assert expected in message and not holds(message, OTHER_KEY)
    assert one(spark, PROTECT) == token


def test_a_key_in_place_of_the_policy_file_is_not_quoted(bare):
    bare.conf.set("spark.cellveil.config", secret(OTHER_KEY))
    message = query_failure(bare, PROTECT)
    assert "holds a key" in message and not holds(message, OTHER_KEY)


def test_an_unresolved_reference_of_a_key_s_length_is_not_a_key(bare):
    reference = "{{secrets/production/customers}}"
    assert len(reference) == 32
    bare.conf.set("spark.cellveil.key", reference)
    message = query_failure(bare, "SELECT try_protect('123456789', 'nbr')")
    assert f"spark.cellveil.key holds the reference {reference}" in message


def test_the_policy_file_may_be_a_uri_or_a_setting(spark, workspace):
    token = one(spark, PROTECT)
    config = workspace / "cellveil.toml"
    as_saved_on_windows = config.read_text().replace("\n", "\r\n").encode("utf-16")
    for settings in (
        {"spark.cellveil.config": config.as_uri()},
        {
            "fs.viewfs.mounttable.default.link./policies": workspace.as_uri(),
            "spark.cellveil.config": "viewfs:///policies/cellveil.toml",
            "spark.cellveil.secret.main": secret(MAIN_KEY),
        },
        {
            "spark.cellveil.config": "",
            "spark.cellveil.config.base64": base64.b64encode(as_saved_on_windows).decode(),
        },
    ):
        assert one(configure(spark, settings), PROTECT) == token


def test_register_makes_later_queries_fetch_their_keys_afresh(bare, workspace, tmp_path):
    shutil.copytree(workspace, tmp_path, dirs_exist_ok=True)
    cv.register(bare, tmp_path / "cellveil.toml")
    token = one(bare, PROTECT)
    (tmp_path / "keys/main").write_text(secret(OTHER_KEY))
    assert one(bare, PROTECT) == token
    cv.register(bare)
    assert one(bare, PROTECT) != token


@pytest.mark.parametrize("setting", ["spark.cellveil.key", "spark.cellveil.secret.unused"])
def test_a_query_that_calls_no_function_of_ours_logs_no_key(bare, setting):
    key = hashlib.sha256(setting.encode()).digest()
    bare.conf.set(setting, secret(key))
    bare.range(1).collect()
    context = bare.sparkContext
    context._jsc.sc().listenerBus().waitUntilEmpty()
    (log,) = Path(context.getConf().get("spark.eventLog.dir")).glob("local-*")
    assert f'"{setting}"' in log.read_text() and not holds(log.read_bytes(), key)


@pytest.mark.parametrize(
    "access, allowed",
    [("protect-only", {"protect", "search_tokens"}), ("masked-only", {"reveal_masked"})],
)
def test_restricted_access_refuses_the_other_functions(spark, access, allowed):
    spark.conf.set("spark.cellveil.access", access)
    for function in ("protect", "search_tokens", "reveal_masked", "try_reveal", "reprotect"):
        query = PROTECT.replace("protect", function)
        if function in allowed:
            assert one(spark, query)
        else:
            assert access in query_failure(spark, query)


@pytest.mark.parametrize(
    "locked_as, name, value",
    [
        ("masked-only", "access", "full"),
        ("full", "config", "other.toml"),
        ("full", "allowedHosts", "vault.example"),
    ],
)
def test_access_that_is_set_at_start_up_locks_the_configuration(bare, locked_as, name, value):
    query = "SELECT protect('1', 'nbr')"
    bare.conf.set("spark.cellveil.key", secret(MAIN_KEY))
    start_up = bare.sparkContext._jsc.sc().conf()
    start_up.set("spark.cellveil.access", locked_as)
    try:
        if locked_as == "full":
            assert one(configure(bare, {"spark.cellveil.access": "protect-only"}), query)
        bare.conf.set(f"spark.cellveil.{name}", value)
        assert f"a session cannot change spark.cellveil.{name}" in query_failure(bare, query)
    finally:
        start_up.remove("spark.cellveil.access")


def test_another_component_runs_only_with_its_digest(spark):
    token = one(spark, PROTECT)
    spark.conf.set("spark.cellveil.component", str(PORTABLE))
    assert "go together" in query_failure(spark, PROTECT)
    spark.conf.set("spark.cellveil.component.sha256", "0" * 64)
    assert "SHA-256" in query_failure(spark, PROTECT)
    digest = hashlib.sha256(PORTABLE.read_bytes()).hexdigest()
    spark.conf.set("spark.cellveil.component.sha256", digest)
    assert one(spark, PROTECT) == token


def test_the_memory_limit_stops_one_query_and_not_the_next(spark):
    spark.conf.set("spark.cellveil.memoryLimit", "8m")
    query = "SELECT protect(repeat('x', 12000000 + int(id)), 'exact') FROM range(1)"
    assert "memory" in query_failure(spark, query)
    assert one(spark, PROTECT)


@pytest.mark.parametrize(
    "name, value", [("access", "read-only"), ("keyRefresh", "5"), ("timeLimit", "soon")]
)
def test_a_malformed_setting_is_named(spark, name, value):
    spark.conf.set(f"spark.cellveil.{name}", value)
    with pytest.raises(IllegalArgumentException, match=f"spark.cellveil.{name}"):
        spark.sql(PROTECT)
