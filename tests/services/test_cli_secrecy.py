"""Every command fails in every way we know, around a planted key, credential and value."""

import base64
import gzip
import json
import random
from pathlib import Path

import markers
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from command import Command
from markers import CREDENTIAL, KEY, KEY_BYTES, VALUE

POLICIES = """
services.retry_seconds = 0
[keys]
main = "file:main.key"
[policies]
siv = { method = "siv", key = "main" }
digits = { method = "ff1", format = "digits", key = "main" }
integer = { method = "ff1", format = "integer", key = "main" }
[columns]
note = "siv"
"""
SECOND = """
version = 2
version_column = "kv"
readable = ["id"]
audit.sink = "log"
keys.main = "file:main.key"
[policies]
siv = { method = "siv", key = "main" }
digits = { method = "ff1", format = "digits", key = "main" }
partner = { method = "gcm", key = "main" }
[columns]
note = "siv"
n = "digits"
list = { policy = "siv", split = ";" }
array = { policy = "siv", split = "postgres" }
"json.a" = "siv"
"""
KEYSET = {"cellveil_keyset": 1, "primary": 1, "keys": [{"version": 1, "state": "enabled"}]}
KEYSET["keys"][0]["secret"] = KEY
TABLE, RECORD = f"id,note\n1,{VALUE}\n", f'{{"note":"{VALUE}"}}\n'
BASE64_KEY = base64.b64encode(KEY_BYTES).decode()
FILES = {
    "cellveil.toml": POLICIES,
    "main.key": json.dumps(KEYSET),
    "t.csv": TABLE,
    "t.jsonl": RECORD,
    "ragged.csv": f"{TABLE}2,{VALUE},{VALUE}\n",
    "quote.csv": f'{TABLE}2,"{VALUE}\n',
    "headless.csv": f"1,{VALUE}@example.org\n2,{VALUE}@example.org\n",
    "cut.jsonl": RECORD[:-3],
    "twice.jsonl": f'{{"note":"{VALUE}","note":"{VALUE}"}}',
    "object.jsonl": f'{{"note":{{"{VALUE}":"{VALUE}"}}}}',
    "surrogate.jsonl": f'{{"note":"{VALUE}\\ud800"}}',
    "cut.csv.gz": gzip.compress(TABLE.encode(), compresslevel=0)[:-10],
    "latin.csv": TABLE.encode() + b"2,\xe9" + VALUE.encode(),
    "folder/a.csv": TABLE,
    "folder/b.csv": f"{VALUE}\n{VALUE}\n",
    "keyed/a.jsonl": RECORD,
    "keyed/main.key": json.dumps(KEYSET),
    "cut.key": json.dumps(KEYSET)[:-5],
    "long.key": f"{KEY}00",
    "field.key": json.dumps({**KEYSET, KEY: KEY}),
    "state.key": json.dumps(KEYSET).replace("enabled", KEY),
    "other.key": "hex:" + "5a" * 32,
    "literal.toml": f'keys.main = "{KEY}"',
    "bare.toml": f"keys.main = {BASE64_KEY}",
    "policy.toml": f'policies.p = {{ method = "siv", key = "{KEY}" }}',
    "credential.toml": f'services.vault.token = "{CREDENTIAL}"',
    "cut.toml": f'services.azure.client_secret = "{CREDENTIAL}',
    "other.toml": POLICIES.replace("main.key", "other.key"),
    "second.toml": SECOND,
    "second-other.toml": SECOND.replace("main.key", "other.key"),
    "list": f"kf:{BASE64_KEY}",
    "unnamed.list": BASE64_KEY,
    "swapped.list": f"{BASE64_KEY}:kf",
    "cut.list": f"kf:{BASE64_KEY[:-3]}",
}
SECOND_FILES = {
    "cells.csv": f'id,note,list,json,n\n1,{VALUE},{VALUE};b,"{{""a"":""{VALUE}""}}",1234567\n',
    "bad-list.csv": f"id,array\n1,{{{VALUE}\n",
    "bad-json.csv": f"id,json\n1,{VALUE}\n",
    "bad-number.csv": f"id,n\n1,{VALUE}\n",
    "bad-version.csv": f"id,n,kv\n1,1234567,{VALUE}\n",
}
ENCRYPT = "parquet encrypt t.parquet -o out --footer-key"
FAILURES = [
    *(
        f"{command} {name} -o out"
        for command in ("protect", "reveal", "reprotect")
        for name in FILES
        if name.endswith((".csv", ".jsonl", ".gz")) and "/" not in name and name[:2] != "t."
    ),
    *(
        f"{command} {name} --config second.toml"
        for command in ("protect -o out", "reprotect -o out", "verify")
        for name in SECOND_FILES
        if name.startswith("bad") and (command, name) != ("verify", "bad-number.csv")
    ),
    *(f"verify t.{extension} --config second.toml" for extension in ("csv", "jsonl", "parquet")),
    *(
        f"verify {name} --config second.toml"
        for name in ("ragged.csv", "headless.csv", "cut.jsonl")
    ),
    "extract safe.csv -o out --config second-other.toml --rest partner",
    *(f"upgrade {name}" for name in ("ragged.csv", "headless.csv", "cut.jsonl")),
    "upgrade --config literal.toml",
    *(
        f"{command} t.{extension} -o out {flags}"
        for extension in ("csv", "jsonl", "parquet")
        for command, flags in [
            ("protect", "--column note=digits"),
            ("protect", "--column note=integer"),
            ("protect", "--context note=absent"),
            ("reveal", ""),
            ("reprotect", "--to note=digits"),
        ]
    ),
    *(f"reveal safe.{kind} -o out --config other.toml" for kind in ("csv", "jsonl", "parquet")),
    *(f"protect {name} -o out" for name in ("folder", "keyed", "main.key", "cut.parquet")),
    *(f"init {name} --config new" for name in ("ragged.csv", "headless.csv", "cut.jsonl", "keyed")),
    *(
        f"key {command} file:{name}.key"
        for command in ("new", "list", "rotate")
        for name in ("cut", "long", "field", "state")
    ),
    *(f"key {command} {KEY}" for command in ("new", "list", "rotate")),
    *(f"key list {scheme}:{key}" for scheme in ("env", "file") for key in (KEY, KEY[4:])),
    f"key wrap main {KEY}",
    "key disable main 1",
    "key enable main 9",
    *(f"check --config {name}.toml" for name in ("literal", "bare", "policy", "credential", "cut")),
    *(f"{command} --config main.key" for command in ("check", "check --pin", "sql views")),
    "check --config long.key",
    "sql functions --function-schema a.b --wheel w",
    f"search-tokens siv {VALUE}",
    f"search-tokens {KEY}",
    f"protect t.csv --column note={KEY}",
    f"{ENCRYPT} {KEY}",
    f"{ENCRYPT} main --column-keys main:{BASE64_KEY}",
    *(f"{ENCRYPT} kf --key-list-file {name}.list" for name in ("unnamed", "swapped", "cut")),
    f"{ENCRYPT} kf --key-list-file kf:{BASE64_KEY}",
    "parquet encrypt t.csv -o out --footer-key main",
    "parquet decrypt t.parquet -o out",
    "parquet decrypt sealed.parquet -o out --config other.toml",
    "parquet decrypt sealed.parquet -o out --aad-prefix other",
    "parquet inspect sealed.parquet --config other.toml",
    "parquet inspect cut.parquet",
]


def write(name, contents):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(contents.encode() if isinstance(contents, str) else contents)


@pytest.fixture
def cellveil(doubles, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, contents in (FILES | SECOND_FILES).items():
        write(name, contents)
    pq.write_table(pa.table({"id": [1], "note": [VALUE]}), "t.parquet", compression="none")
    write("cut.parquet", Path("t.parquet").read_bytes()[:-9])
    command = Command(doubles)
    # The command has no verbose mode, but libraries might heed these.
    command.environment |= {"RUST_LOG": "trace", "RUST_BACKTRACE": "full", "TMPDIR": str(tmp_path)}
    for extension in ("csv", "jsonl", "parquet"):
        command(f"protect t.{extension} -o safe.{extension}")
    command("parquet encrypt t.parquet -o sealed.parquet --footer-key main")
    return command


def traces(cellveil, arguments, must_fail=True):
    """What a run says as text and as JSON, and the name and contents of each file that it makes."""
    before, shown = set(Path().rglob("*")), []
    for flag in ("", "--json"):
        with cellveil.start(f"{arguments} {flag}") as process:
            shown += process.communicate(timeout=120)
        if must_fail:
            assert process.returncode in range(1, 6), arguments
            assert (b'"remedy"' if flag else b"hint: ") in shown[-1], arguments
    for path in set(Path().rglob("*")) - before:
        shown += [bytes(path), path.read_bytes() if path.is_file() else b""]
    return b"\n".join(shown)


def test_the_search_finds_each_secret_in_output_in_new_files_and_in_any_spelling(cellveil):
    for arguments in ("reveal safe.csv", "reveal safe.parquet -o back.parquet"):
        assert markers.found(traces(cellveil, arguments, must_fail=False)) == {VALUE.encode()}
    for secret in (KEY_BYTES, CREDENTIAL.encode()):
        forms = [base64.b64encode(b"abc"[:offset] + secret) for offset in range(3)]
        for form in [*forms, secret.hex().upper(), repr(secret), str(list(secret)), secret[:16]]:
            assert secret in markers.found(form), form


def test_no_local_failure_shows_or_leaves_a_secret(cellveil):
    assert [each for each in FAILURES if markers.found(traces(cellveil, each))] == []


def test_bad_cells_that_become_null_are_reported_without_their_values(cellveil):
    for extension in ("csv", "jsonl", "parquet"):
        arguments = f"protect t.{extension} -o out.{extension} --column note=digits --on-error null"
        shown = traces(cellveil, arguments, must_fail=False)
        assert b"1 bad cell" in shown and not markers.found(shown)


def test_no_record_audit_log_or_report_of_a_sound_run_holds_a_secret(cellveil):
    write("cellveil.toml", SECOND.replace('"log"', '"file:audit.jsonl"'))
    shown = b"".join(
        traces(cellveil, arguments, must_fail=False)
        for arguments in (
            "protect cells.csv -o safe2.csv",
            "protect t.parquet -o safe2.parquet",
            "verify safe2.csv",
            "key rotate main -q --config second.toml",
            "reprotect safe2.csv -o moved.csv",
            "extract safe2.csv -o partner.csv --rest partner",
            "reveal safe2.csv -o /dev/null",
            "upgrade cells.csv --config other.toml",
        )
    )
    shown += Path("audit.jsonl").read_bytes() + Path("other.toml").read_bytes()
    assert all(word in shown for word in (b"cellveil_record", b"moved.csv", b"partner.csv"))
    assert b'"operation":"reveal"' in shown and not markers.found(shown)


def test_a_rejected_value_is_in_the_rejects_alone(cellveil):
    for extension in ("csv", "jsonl", "parquet"):
        # It exists already, so that the search passes over it.
        write(rejects := f"rejects.{extension}", "")
        arguments = f"protect t.{extension} -o out.{extension} --column note=digits"
        shown = traces(cellveil, f"{arguments} --rejects {rejects}", must_fail=False)
        assert b"aside" in shown and not markers.found(shown)
    assert markers.found(Path("rejects.csv").read_bytes()) == {VALUE.encode()}


def test_the_parquet_library_quotes_no_value_of_a_damaged_file(cellveil):
    whole, rng, failures = Path("t.parquet").read_bytes(), random.Random(9), 0
    for _ in range(40):
        at = rng.randrange(4, len(whole) - 8)
        write("bad.parquet", whole[:at] + rng.randbytes(1) + whole[at + 1 :])
        with cellveil.start("protect bad.parquet") as process:
            told = process.communicate(timeout=120)[1]
        failures += process.returncode != 0
        assert process.returncode in range(6) and not markers.found(told), at
    assert failures > 0


# A key's reference, and the variables that make each kind of credential for it.
SERVICES = {
    "vault": ("{vault}/secrets/main", [["AZURE_CLIENT_SECRET"]]),
    "databricks": ("{{{{secrets/prod/main}}}}", [["DATABRICKS_TOKEN"]]),
    "ciphertrust": ("ciphertrust:main", [["CM_PASSWORD"]]),
    # Wrong secret ids for the real role would lock it for later tests.
    "hashicorp": ("vault:secret/none#key", [["VAULT_ROLE_ID", "VAULT_SECRET_ID"], ["VAULT_TOKEN"]]),
}


@pytest.mark.parametrize("service", SERVICES)
def test_no_failure_of_a_service_shows_a_secret(cellveil, doubles, hashicorp, service):
    reference, kinds = SERVICES[service]
    policies = POLICIES.replace("file:main.key", reference.format(vault=doubles["vault"]["url"]))
    write("cellveil.toml", f'scopes.prod = "databricks"{policies}')
    credentials = {
        "AZURE_CLIENT_SECRET": doubles["entra"]["client_secret"],
        "DATABRICKS_TOKEN": doubles["databricks"]["token"],
        "CM_PASSWORD": doubles["ciphertrust"]["password"],
        "VAULT_SECRET_ID": hashicorp["secret_id"],
    }
    cellveil.environment |= credentials | {
        "DATABRICKS_HOST": doubles["databricks"]["url"],
        "CM_ADDRESS": doubles["ciphertrust"]["url"],
        "CM_USERNAME": doubles["ciphertrust"]["username"],
    }
    cellveil.use_hashicorp(hashicorp)
    good = dict(cellveil.environment)

    def fail():
        return b"".join(traces(cellveil, each) for each in ("check", "key rotate", "protect t.csv"))

    shown = fail()  # There is no such key.
    for variables in kinds:
        for wrong in (CREDENTIAL, f"{CREDENTIAL}\n{CREDENTIAL}"):
            cellveil.environment = good | dict.fromkeys(variables, wrong)
            shown += fail()
    cellveil.environment, sent = good, []
    if service != "hashicorp":
        echo = f"{KEY} {CREDENTIAL}"
        quoting = json.dumps({"error": {"code": echo, "message": echo}, "error_code": echo})
        for status, body in ((200, echo), (400, quoting), (403, quoting), (500, quoting)):
            doubles.post(
                f"{service}/faults", faults=[{"status": status, "body": body, "times": 99}]
            )
            shown += fail()
        sent = doubles.requests(service)["credentials"]
    assert not markers.found(shown, [*credentials.values(), *sent])
