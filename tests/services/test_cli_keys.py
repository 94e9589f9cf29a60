"""`key`, `check` and `envelope` through the built command, on the doubles and on a real Vault."""

import base64
import json
import uuid
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from command import TABLE, Command
from cryptography.hazmat.primitives.asymmetric.padding import PKCS1v15
from cryptography.hazmat.primitives.serialization import load_pem_public_key

POLICIES = """
[policies]
ssn = { method = "siv", key = "main" }
[columns]
ssn = "ssn"
"""


@pytest.fixture
def cellveil(doubles, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("people.csv").write_bytes(TABLE)
    return Command(doubles)


def configure(reference, more=""):
    Path("cellveil.toml").write_text(f'{more}\n[keys]\nmain = "{reference}"\n{POLICIES}')


def configure_envelope(url, settings=""):
    Path("cellveil.toml").write_text(
        "[services]\nretry_seconds = 0\n"
        f'[policies.notes]\nmethod = "envelope"\nkey = "{url}"\n{settings}\n'
        '[columns]\nnote = "notes"\n'
    )


def host(url):
    return url.split("/")[2]


def states(listing):
    return [version["state"] for version in listing["versions"]]


def live_through_a_rotation(cellveil):
    cellveil("check --pin")
    cellveil("protect people.csv -o old.csv")
    assert b"078-05" not in Path("old.csv").read_bytes()
    assert states(cellveil.json("key rotate")) == ["enabled", "primary"]
    cellveil("reprotect old.csv -o new.csv")
    assert Path("new.csv").read_bytes() != Path("old.csv").read_bytes()
    assert cellveil("reveal old.csv").stdout == cellveil("reveal new.csv").stdout == TABLE


def disable_and_enable(cellveil):
    assert states(cellveil.json("key disable main 1")) == ["disabled", "primary"]
    assert "disabled" in cellveil("reveal old.csv", 4).stderr
    cellveil("key enable main 1")
    assert cellveil("reveal old.csv").stdout == TABLE


@pytest.mark.parametrize("service", ["databricks", "key vault", "hashicorp"])
def test_a_key_lives_its_whole_life_in_a_service(cellveil, doubles, request, service):
    if service == "databricks":
        doubles.post("databricks/scope", scope="prod")
        cellveil.environment["DATABRICKS_HOST"] = doubles["databricks"]["url"]
        cellveil.environment["DATABRICKS_TOKEN"] = doubles["databricks"]["token"]
        configure("{{secrets/prod/main}}", '[scopes]\nprod = "databricks"')
    elif service == "key vault":
        configure(f"{doubles['vault']['url']}/secrets/main")
    else:
        cellveil.use_hashicorp(request.getfixturevalue("hashicorp"))
        configure(f"vault:secret/{uuid.uuid4()}#keyset")

    made = cellveil.json("key new")
    assert "never overwritten" in cellveil("key new", 4).stderr
    assert cellveil.json("key list") == made
    live_through_a_rotation(cellveil)
    disable_and_enable(cellveil)
    assert not Path(".cellveil").exists()


def test_ciphertrust_makes_its_own_versions_and_keeps_their_state(cellveil, doubles):
    manager = doubles["ciphertrust"]
    cellveil.environment |= {
        "CM_ADDRESS": manager["url"],
        "CM_USERNAME": manager["username"],
        "CM_PASSWORD": manager["password"],
    }
    configure("ciphertrust:main")
    cellveil("key new")
    live_through_a_rotation(cellveil)
    assert "the service's own tools" in cellveil("key disable main 1", 3).stderr
    assert states(cellveil.json("key list")) == ["enabled", "primary"]


def test_a_typed_url_needs_no_policy_file(cellveil, doubles):
    url = f"{doubles['vault']['url']}/secrets/typed"
    cellveil(f"key new {url}")
    cellveil(f"key rotate {url}")
    assert states(cellveil.json(f"key list {url}")) == ["enabled", "primary"]


@pytest.mark.parametrize("service", ["vault", "hsm", "transit"])
def test_a_wrapped_keyset_keeps_its_tokens_and_stays_wrapped(cellveil, doubles, request, service):
    if service == "transit":
        cellveil.use_hashicorp(request.getfixturevalue("hashicorp"))
        typed = recorded = "vault:transit/cellveil"
    else:
        kind = "oct-HSM" if service == "hsm" else "RSA"
        recorded = doubles.post(f"{service}/key", name="kek", kty=kind)["id"]
        typed = recorded.rsplit("/", 1)[0]
        cellveil.environment["CELLVEIL_ALLOWED_HOSTS"] = host(typed)
    configure("file:main.key")
    cellveil("key new")
    secret = json.loads(Path("main.key").read_text())["keys"][0]["secret"]
    before = cellveil("protect people.csv").stdout

    told = cellveil(f"key wrap main {typed}").stderr
    assert recorded in told and "warning" not in told
    assert cellveil("protect people.csv").stdout == before
    live_through_a_rotation(cellveil)
    disable_and_enable(cellveil)
    assert secret not in Path("main.key").read_text()
    assert Path("main.key").stat().st_mode & 0o777 == 0o600
    assert f"is wrapped under {recorded}" in cellveil("key list").stdout.decode()
    assert cellveil.json("key list")["versions"][1]["wrapping_key"] == recorded


def test_wrapping_says_when_later_commands_will_not_reach_the_vault(cellveil, doubles):
    url = doubles.post("vault/key", name="kek")["id"]
    configure("file:main.key")
    cellveil("key new")
    told = cellveil(f"key wrap main {url} --quiet").stderr
    assert "cannot be used yet" in told and "allowed_hosts" in told

    doubles.clear_requests("vault")
    assert "allowed_hosts" in cellveil("protect people.csv", 3).stderr
    assert doubles.requests("vault")["count"] == 0
    configure("file:main.key", f'[services]\nallowed_hosts = ["{host(url)}"]')
    cellveil("check")


def test_a_key_in_a_variable_is_wrapped_into_a_free_place(cellveil, doubles):
    url = doubles.post("vault/key", name="kek")["id"]
    cellveil.environment |= {
        "CELLVEIL_KEY": "hex:" + "5c" * 32,
        "CELLVEIL_ALLOWED_HOSTS": host(url),
    }
    protect = "protect people.csv --column ssn=nbr"
    before = cellveil(protect).stdout
    wrap = f"key wrap default {url} --to {{{{secrets/local/wrapped}}}}"
    cellveil(wrap)
    assert "never overwritten" in cellveil(wrap, 4).stderr
    assert Path(".cellveil/.gitignore").exists()
    cellveil.environment["CELLVEIL_KEY"] = Path(".cellveil/secrets/local/wrapped").read_text()
    assert cellveil(protect).stdout == before


def test_a_failed_wrap_changes_nothing(cellveil, doubles):
    url = doubles.post("vault/key", name="kek")["id"]
    configure("file:main.key")
    cellveil("key new")
    before = Path("main.key").read_bytes()
    doubles.post("vault/settings", allow=["get", "wrapkey"])
    assert cellveil.error(f"key wrap main {url}", 4)["problem"] == "missing-role"
    assert "5c5c" not in cellveil(f"key wrap main hex:{'5c' * 32}", 3).stderr
    assert Path("main.key").read_bytes() == before


FAULTS = [
    ("bad-credential", "entra/settings", {"deny": True}, "Entra"),
    ("missing-role", "vault/settings", {"deny": True}, "Key Vault Secrets"),
    ("network-block", "vault/settings", {"firewall": True}, "address 127.0.0.1"),
    ("network-block", "vault/settings", {"private_endpoint": True}, "private endpoint"),
    ("missing-key", "vault/update", {"kind": "secrets", "name": "main", "delete": True}, "recover"),
    (
        "disabled-key",
        "vault/update",
        {"kind": "secrets", "name": "main", "enabled": False},
        "nable",
    ),
    ("throttled", "vault/faults", {"faults": [{"status": 429, "times": 99}]}, "retry_seconds"),
    ("unreachable", "vault/settings", {"outage": True}, "firewall"),
    ("untrusted", None, {}, "CELLVEIL_CA_FILE"),
]


@pytest.mark.parametrize(("problem", "action", "fields", "words"), FAULTS)
def test_check_names_each_problem_and_its_remedy(cellveil, doubles, problem, action, fields, words):
    configure(f"{doubles['vault']['url']}/secrets/main", "[services]\nretry_seconds = 0")
    cellveil("key new")
    before = Path("cellveil.toml").read_bytes()
    if action:
        doubles.post(action, **fields)
    else:
        del cellveil.environment["CELLVEIL_CA_FILE"]

    shown = cellveil("check", 4)
    assert shown.stdout.decode().count(f"FAILED: {problem}\n") == 2
    assert shown.stderr.count("error: ") == 1 and words in shown.stderr
    for finding in cellveil.json("check", 4)["findings"]:
        assert not finding["ok"] and finding["error"]["problem"] == problem
        assert f"hint: {finding['error']['remedy']}\n" in shown.stderr
    assert cellveil.error("check --pin", 4)["problem"] == problem
    assert cellveil.error("protect people.csv -o safe.csv --on-error null", 4)["problem"] == problem
    assert Path("cellveil.toml").read_bytes() == before and not Path("safe.csv").exists()


def test_check_reports_every_key_and_asks_a_failing_service_once(cellveil, doubles):
    good, bad = (f"{doubles[vault]['url']}/secrets/k" for vault in ("other_vault", "vault"))
    Path("cellveil.toml").write_text(f'[keys]\nmain = "{bad}"\nspare = "{good}"\n{POLICIES}')
    cellveil("key new spare")
    findings = cellveil.json("check", 4)["findings"]
    assert {f["name"]: f["ok"] for f in findings} == {"main": False, "spare": True, "ssn": False}
    assert doubles.requests("vault", status="404")["count"] == 1


def test_an_envelope_policy_costs_one_unwrap_and_is_never_pinned(cellveil, doubles):
    configure_envelope(doubles.post("vault/key", name="pii")["id"])
    before = Path("cellveil.toml").read_bytes()
    assert "pin" not in cellveil("check").stderr
    [finding] = cellveil.json("check --pin")["findings"]
    assert finding["ok"] and not finding["pinned"]
    assert Path("cellveil.toml").read_bytes() == before

    table = b"note\n" + b"".join(b"private %d\n" % row for row in range(20_000))
    Path("many.csv").write_bytes(table)
    doubles.clear_requests("vault")
    cellveil("protect many.csv -o safe.csv")
    assert b"private " not in Path("safe.csv").read_bytes()
    assert doubles.requests("vault", method="POST")["count"] == 0
    assert cellveil("reveal safe.csv").stdout == table
    assert doubles.requests("vault", path="unwrapkey", status="200")["count"] == 1


def test_writers_and_readers_of_envelopes_need_only_their_own_permission(cellveil, doubles):
    configure_envelope(doubles.post("vault/key", name="pii")["id"])
    table = pa.table({"note": ["likes tea", None]})
    pq.write_table(table, "people.parquet")

    doubles.post("vault/settings", allow=["get"])
    cellveil("protect people.parquet -o safe.parquet")
    checked = cellveil("check --quiet")
    assert b"ok, protect only" in checked.stdout and "cannot reveal" in checked.stderr
    assert json.loads(cellveil("check --json").stderr)["warning"]["problem"] == "missing-role"
    reveal = "reveal safe.parquet -o back.parquet --on-error null"
    assert cellveil.error(reveal, 4)["problem"] == "missing-role"
    assert not Path("back.parquet").exists()

    doubles.post("vault/settings", allow=["unwrapkey"])
    cellveil(reveal)
    assert pq.read_table("back.parquet").equals(table)


def test_a_url_is_a_policy_and_signs_in_as_the_policy_file_says(cellveil, doubles):
    url = doubles.post("vault/key", name="pii")["id"]
    columns = f"--column note={url} --column ssn={url}"
    Path("safe.csv").write_bytes(cellveil(f"protect people.csv {columns}").stdout)
    assert b"likes tea" not in Path("safe.csv").read_bytes()

    Path("login").write_text(cellveil.environment.pop("AZURE_CLIENT_SECRET"))
    Path("cellveil.toml").write_text(
        'policies = { url-1 = { method = "siv" } }\nservices.azure.client_secret = "file:login"'
    )
    doubles.clear_requests("vault")
    assert cellveil(f"reveal safe.csv {columns}").stdout == TABLE
    assert doubles.requests("vault", path="unwrapkey", status="200")["count"] == 1

    refused = cellveil(f"protect people.csv --column note={doubles['vault']['url']}/pii", 3).stderr
    assert "/keys/" in refused and "cellveil.toml" not in refused


def test_reprotect_moves_a_column_to_a_url_and_back(cellveil, doubles):
    url = doubles.post("vault/key", name="pii")["id"]
    configure("file:main.key")
    cellveil("key new")
    cellveil("protect people.csv -o safe.csv")
    cellveil(f"reprotect safe.csv -o sealed.csv --to ssn={url}")
    assert cellveil(f"reveal sealed.csv --column ssn={url}").stdout == TABLE
    back = cellveil(f"reprotect sealed.csv --column ssn={url} --to ssn=ssn").stdout
    assert back == Path("safe.csv").read_bytes()


def test_rsa1_5_values_are_migrated_only_when_asked_for(cellveil, doubles):
    key = doubles.post("vault/key", name="pii")
    sealed = load_pem_public_key(key["public_pem"].encode()).encrypt(b"likes tea", PKCS1v15())
    Path("old.csv").write_bytes(b"note\n" + base64.b64encode(sealed) + b"\n")
    configure_envelope(key["id"])
    assert cellveil.error("reveal old.csv", 1)["kind"] == "bad-cell"
    configure_envelope(key["id"], "read_rsa1_5 = true")
    cellveil("reprotect old.csv -o new.csv")
    configure_envelope(key["id"])
    assert cellveil("reveal new.csv").stdout == b"note\nlikes tea\n"


def test_a_key_vault_secret_gets_an_expiry_and_a_rotation_keeps_its_lifetime(cellveil, doubles):
    url = f"{doubles['vault']['url']}/secrets/cards"
    doubles.post("vault/settings", require_expiry=True)
    configure(url)
    assert "secret_expiry_days" in cellveil("key new", 4).stderr
    configure(url, "services.azure.secret_expiry_days = 90")
    cellveil("key new")
    configure(url)
    cellveil("key rotate")
    writes = doubles.requests("vault", method="PUT", status="200")["requests"]
    days = [(write["fields"]["attributes"]["exp"] - write["time"]) / 86400 for write in writes]
    assert [round(each) for each in days] == [90, 90]


def test_a_deleted_key_vault_secret_is_to_be_recovered(cellveil, doubles):
    configure(f"{doubles['vault']['url']}/secrets/cards")
    cellveil("key new")
    doubles.post("vault/update", kind="secrets", name="cards", delete=True)
    error = cellveil.error("key new", 4)
    assert error["problem"] == "disabled-key"
    assert "secret recover" in str(error) and "purging it destroys the keyset" in str(error)
