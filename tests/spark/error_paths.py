"""Takes a marker key and a marker value down each error path, in a classic or a Connect session.

The markers come from files, because Spark logs the text of a query.
"""

import hashlib
import shutil

import cellveil.spark as cv
from support import failure, places_holding, query_failure, secret

KEY = hashlib.sha256(b"marker key").digest()
# As short and plain as the name of a policy, which an error would quote.
VALUE = b"Zaphodinette"
CONTROL = b"MarkerControl16180339887"

# By the kind of error. `v` holds the value and `k` the key.
CALLS = {
    "INVALID_VALUE": [
        "protect(v, 'ssn')",
        "protect(v, 'nbr')",  # Under the key that was passed to register.
        "protect(v, 'born')",
        "protect(v, 'email')",
        "search_tokens(v, 'number')",
        "protect_array(array(NULL, v), 'card')",
        "reprotect_to(protect(v, 'notes'), 'notes', 'amount')",
        "protect_with_key(v, 'nbr', k)",
    ],
    "INVALID_TOKEN": [
        "reveal(v, 'notes')",
        "reveal_array(array(v), 'exact')",
        "reveal_with_key(v, 'gcm', k)",
    ],
    "AUTHENTICATION_FAILED": ["reveal_with_context(protect(v, 'notes'), 'notes', v)"],
    "SMALL_VALUE": ["protect(string(length(v)), 'ssn')"],
    "VALUE_TOO_LARGE": ["protect(repeat(v, 6000), 'name')"],
    "WRONG_TYPE": ["protect(array(v), 'notes')", "protect_array(v, 'notes')"],
    "KEY_UNAVAILABLE": ["try_protect(v, 'keyless')"],
    "INVALID_ARGUMENT": ["protect(v, nullif(v, v))"],
    "INVALID_KEY": ["protect_with_key(v, 'gcm', k || '0')", "protect_with_key(k, 'gcm', v)"],
    # Arguments the wrong way round.
    "UNKNOWN_POLICY": [
        "protect('ssn', v)",
        "protect(v, k)",
        "reprotect_to(v, 'notes', v)",
        "protect_with_key(v, k, 'nbr')",
        "protect_with_key('nbr', v, k)",
    ],
    "NOT_PERMITTED": ["encrypt('url', v)", "decrypt(v, k)"],
}

# The calls that fail under each setting, and how.
SETTINGS = [
    ("secret.main", secret(KEY) + "0", "protect(v, 'notes')", "INVALID_KEY"),
    ("access", "protect-only", "reveal(protect(v, 'notes'), 'notes')", "NOT_PERMITTED"),
    ("memoryLimit", "4m", "protect(repeat(v, 500000), 'exact')", "TRAP"),
]


def run(spark, workspace, folder, error_of=query_failure):
    """Returns the text of every error."""
    shutil.copytree(workspace, folder, dirs_exist_ok=True)
    (folder / "keys/main").write_text(secret(KEY))
    (folder / "markers.csv").write_text(f"{VALUE.decode()},{secret(KEY)}")
    markers = spark.read.csv(str(folder / "markers.csv"), schema="v STRING, k STRING")
    markers.createOrReplaceTempView("markers")
    cv.register(spark, folder / "cellveil.toml", keys={"default": secret(KEY)})
    errors, unexpected = [], {}

    def fail(call, kind):
        errors.append(error_of(spark, f"SELECT {call} FROM markers"))
        if f"[CELLVEIL_{kind}]" not in errors[-1]:
            unexpected[call] = errors[-1].partition("[CELLVEIL_")[2][:200]

    for kind, calls in CALLS.items():
        for call in calls:
            fail(call, kind)
    for name, value, call, kind in SETTINGS:
        spark.conf.set(f"spark.cellveil.{name}", value)
        fail(call, kind)
        spark.conf.unset(f"spark.cellveil.{name}")
    errors.append(failure(cv.protect_columns(markers, {"v": "ssn"}).collect))
    errors.append(failure(lambda: cv.protect_columns(markers, {"w": "ssn"})))
    for mistake in (
        dict(config=secret(KEY)),
        dict(config=folder / "keys/main"),
        dict(keys={secret(KEY): "main"}),
        dict(keys=secret(KEY)),
    ):
        errors.append(failure(lambda mistake=mistake: cv.register(spark, **mistake)))
    assert unexpected == {}
    return "\n".join(errors)


def leak_control(spark, folder, error_of=query_failure):
    """Has Spark itself leak a third marker, to show that the search sees each place."""
    (folder / "control.txt").write_bytes(CONTROL)
    spark.read.text(str(folder / "control.txt")).createOrReplaceTempView("control")
    spark.sql("CACHE TABLE control OPTIONS ('storageLevel' 'DISK_ONLY')")
    return error_of(spark, "SELECT raise_error(base64(binary('x' || value))) FROM control")


def assert_only_the_control_shows(traces):
    assert places_holding(traces, KEY) == []
    assert places_holding(traces, VALUE) == []
    assert places_holding(traces, CONTROL) == list(traces)
