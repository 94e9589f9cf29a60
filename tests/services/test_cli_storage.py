"""Cloud storage through the built command. Other clients check what is stored.

abfss:// runs on Azurite with OAuth, s3:// on moto with signatures checked, and gs:// on our double.
"""

import gzip
import random
import signal
import threading
import time
from contextlib import closing
from functools import cache
from itertools import pairwise
from pathlib import Path

import markers
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from command import TABLE, Command
from doubles.certificates import Certificates
from doubles.cloud_storage import CloudStorage
from doubles.listener import Listener
from launchers.client import HttpError, call
from storage_clouds import S3, Azure, Google
from storage_relay import CUT_SHORT, DROP, LOSE_REPLY, relay

POLICIES = """
[services]
retry_seconds = 0
[keys]
kf = "env:CELLVEIL_KEY"
[columns]
ssn = "nbr"
"""
# More than one block in every cloud, each of which differs.
LARGE = b"ssn,note\n" + b"".join(b"%09d,%s\n" % (row, b"x" * 1000) for row in range(9_000))
# Enough for Google to be sent a part before the commit.
MEDIUM = LARGE[: LARGE.index(b"\n", 300_000) + 1]
BAD_ROW = b"not a number,x\n"


def only(*clouds):
    return pytest.mark.parametrize("blobs", clouds, indirect=True)


@pytest.fixture
def azure(azurite):
    return Azure(azurite)


@pytest.fixture
def s3(moto):
    return S3(moto)


@pytest.fixture
def gs(azurite, tmp_path_factory):
    certificates, own_token = Certificates(tmp_path_factory.mktemp("gs")), "of Google's client"

    @cache
    def accepts(token):
        """A token is sound if the double of Secret Manager gets as far as looking for a secret."""
        secret = f"{azurite['google']['url']}/v1/projects/acme/secrets/absent/versions/1:access"
        try:
            call("GET", secret, None, {"Authorization": f"Bearer {token}"}, azurite.ca_file)
        except HttpError as error:
            return token == own_token or error.status == 404
        return False

    double = CloudStorage(accepts)
    with closing(Listener(double, certificates.server_context())) as listener:
        yield Google(double, listener.url, own_token, str(certificates.ca_file))


@pytest.fixture
def blobs(request):
    with closing(request.getfixturevalue(request.param)) as bucket:
        yield bucket


def pytest_generate_tests(metafunc):
    """A test runs on every cloud, unless it names some."""
    if not any(mark.args[0] == "blobs" for mark in metafunc.definition.iter_markers("parametrize")):
        metafunc.parametrize("blobs", ["azure", "s3", "gs"], indirect=True)


@pytest.fixture
def cellveil(blobs, azurite, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("cellveil.toml").write_text(POLICIES)
    Path("people.csv").write_bytes(TABLE)
    command = Command(azurite)
    if isinstance(blobs, Google):
        command.use_google(azurite)
        trust(command, blobs.ca_file)
    command.environment |= blobs.environment | {blobs.variable: blobs.endpoint}
    command.environment["CELLVEIL_KEY"] = "hex:" + "3d" * 32
    return command


@pytest.fixture
def network(cellveil, blobs, tmp_path_factory):
    with relay(
        blobs, cellveil.environment["CELLVEIL_CA_FILE"], tmp_path_factory.mktemp("relay")
    ) as server:
        trust(cellveil, server.ca_file)
        cellveil.environment[blobs.variable] = server.url
        yield server


def trust(command, ca_file):
    known = Path(command.environment["CELLVEIL_CA_FILE"]).read_text()
    Path("ca.pem").write_text(known + Path(ca_file).read_text())
    command.environment["CELLVEIL_CA_FILE"] = "ca.pem"


def allow_retries(more=""):
    Path("cellveil.toml").write_text(POLICIES.replace("= 0", f"= 30\n{more}"))


def has(words, request):
    """The first word is a stage, and the others are in the path."""
    stage, *rest = words.split()
    return request.split()[0] == stage and all(word in request for word in rest)


def once(words, fault):
    """Meets the first request with all the words. A function is called, and may give a fault."""
    first = threading.Lock()

    def pick(request):
        if has(words, request) and first.acquire(blocking=False):
            return fault() if callable(fault) else fault

    return pick


def fill_folder(blobs):
    for name in ("year=2023/a b%3A#é.csv", "year=2024/part-0.csv", "year=2024/part-1.csv"):
        blobs[f"in/{name}"] = TABLE
    blobs["in/_SUCCESS"] = b""


def test_a_file_gets_the_tokens_of_a_local_one_and_comes_back(cellveil, blobs, azurite):
    blobs["in.csv"] = LARGE
    Path("in.csv").write_bytes(LARGE)
    azurite.clear_requests("entra")
    assert cellveil.json(f"protect {blobs.url}/in.csv -o {blobs.url}/a/safe.csv")["rows"] == 9_000
    assert azurite.requests("entra")["count"] == isinstance(blobs, Azure)
    assert blobs["a/safe.csv"] == cellveil("protect in.csv").stdout != LARGE
    assert cellveil(f"reveal {blobs.url}/a/safe.csv").stdout == LARGE
    assert blobs.names() == ["a/safe.csv", "in.csv"]


def test_gzip_goes_by_name_and_a_file_is_replaced_in_place(cellveil, blobs):
    url = f"{blobs.url}/people.csv.gz"
    assert f"into {url}" in cellveil(f"protect people.csv -o {url}").stderr
    assert "lose values" in cellveil(f"reveal {url} -o {url} --on-error null", 2).stderr
    cellveil(f"reveal {url} -o {url}")
    assert gzip.decompress(blobs["people.csv.gz"]) == TABLE


def test_version_2_keeps_a_record_beside_a_blob_and_in_a_folder(cellveil, blobs):
    Path("cellveil.toml").write_text(f'version = 2\nreadable = ["id", "note", "year"]{POLICIES}')
    url = f"{blobs.url}/a/safe.csv"
    cellveil(f"protect people.csv -o {url}")
    assert blobs.names() == ["a/.records.cellveil/safe.csv.record", "a/safe.csv"]
    cellveil(f"reprotect {blobs.url}/a -o {blobs.url}/b")
    for protected in (url, f"{blobs.url}/b"):
        assert "protected already" in cellveil(f"protect {protected} -o again", 1).stderr
    cellveil(f"reveal {url} -o {url}")
    assert "revealed already" in cellveil(f"reveal {url} -o {url}", 1).stderr
    assert blobs["a/safe.csv"] == TABLE


def test_init_reads_a_folder(cellveil, blobs):
    fill_folder(blobs)
    Path("cellveil.toml").unlink()
    assert "ssn" in [
        column["column"] for column in cellveil.json(f"init {blobs.url}/in")["columns"]
    ]
    cellveil(f"protect {blobs.url}/in -o safe")
    assert b"078-05" not in Path("safe/year=2024/part-0.csv").read_bytes()


def test_a_folder_keeps_its_layout_in_every_direction(cellveil, blobs):
    fill_folder(blobs)
    parts = blobs.names("in/")
    for stand_in in ("in", "in/year=2024", "in/year=2024/.part-0.csv.crc"):
        blobs[stand_in] = b""
    blobs["in/_temporary/0/a.csv"] = blobs["in/_temporary/0/b.csv"] = blobs["in2/c.csv"] = TABLE

    assert "1 hidden file" in cellveil(f"protect {blobs.url}/in/ -o {blobs.url}/safe").stderr
    assert blobs.names("safe/") == parts and blobs["safe/_SUCCESS"] == b""
    assert blobs["safe/year=2024/part-1.csv"] == cellveil("protect people.csv").stdout
    cellveil(f"reveal {blobs.url}/safe -o back")
    assert Path("back/year=2023/a b%3A#é.csv").read_bytes() == TABLE
    cellveil(f"protect back -o {blobs.url}/again")
    assert all(blobs[f"again/{part}"] == blobs[f"safe/{part}"] for part in parts)


def test_what_would_mix_or_expose_data_is_refused(cellveil, blobs):
    fill_folder(blobs)
    blobs["taken/old.csv"] = blobs["delta/part.csv"] = blobs["delta/_delta_log/0.json"] = TABLE
    before, url = blobs.names(), blobs.url
    kind = "container" if isinstance(blobs, Azure) else "bucket"
    for arguments, code, words in [
        (f"{url}/in -o {url}/in/", 2, "cannot be replaced in one step"),
        (f"{url}/in -o {url}/in/safe", 2, "inside the input"),
        (f"{url}/in -o {url}/taken", 2, "not an empty folder"),
        (f"{url}/in -o {url}/taken/old.csv", 2, "not an empty folder"),
        (f"people.csv -o {url}/taken", 2, "is a folder"),
        (f"people.csv -o {url}/new/", 2, "is a folder"),
        (f"people.csv -o {url}", 2, "is a folder"),
        (f"{url}/in -o {url}/safe --column year=nbr", 3, "partition column"),
        (f"{url}/delta -o {url}/safe", 1, "_delta_log"),
        (f"{url}/absent.csv", 5, "no such file"),
        (f"{url.replace('//', '//absent')}/a.csv", 5, f"no such {kind}"),
        (f"{url}/a.csv?sig=private", 2, "SAS"),
    ]:
        told = cellveil(f"protect {arguments}", code).stderr
        assert words in told and "private" not in told
    assert blobs.names() == before


def test_parquet_is_read_in_ranges_by_every_command(cellveil, blobs):
    noise = random.Random(1)
    rows = range(3_000)
    columns = {"ssn": [f"{row:09}" for row in rows], "x": [noise.randbytes(3_000) for _ in rows]}
    pq.write_table(pa.table(columns), "in.parquet", row_group_size=700)
    blobs["in.parquet"], url = Path("in.parquet").read_bytes(), blobs.url
    # A copy on disk would fail here.
    cellveil.environment["TMPDIR"] = "absent"
    cellveil(f"protect {url}/in.parquet -o {url}/safe.parquet")
    assert (
        pq.read_table(pa.BufferReader(blobs["safe.parquet"]))["ssn"].to_pylist() != columns["ssn"]
    )
    cellveil(f"parquet encrypt {url}/safe.parquet -o {url}/safe.parquet --footer-key kf")
    assert blobs["safe.parquet"].startswith(b"PARE")
    assert b"kf" in cellveil(f"parquet inspect {url}/safe.parquet").stdout
    cellveil(f"parquet decrypt {url}/safe.parquet -o {url}/open.parquet")
    cellveil(f"reveal {url}/open.parquet -o back.parquet")
    assert pq.read_table("back.parquet").to_pydict() == columns


def test_external_key_material_lies_beside_its_blob(cellveil, blobs, network):
    Path("in").mkdir()
    table, url = pa.table({"ssn": ["078-05-1120"]}), blobs.url
    pq.write_table(table, "in/p.parquet")
    encrypt = "parquet encrypt --footer-key kf --external-key-material"
    for source, output in [("in", "folder"), ("in/p.parquet", "file/p.parquet")]:
        folder = output.split("/")[0]
        network.fault = once("commit /p.parquet", blobs.denial("missing-role"))
        cellveil(f"{encrypt} {source} -o {url}/{output}", 5)
        assert blobs.names(folder) == []
        cellveil(f"{encrypt} {source} -o {url}/{output}")
        assert blobs.names(f"{folder}/") == ["_KEY_MATERIAL_FOR_p.parquet.json", "p.parquet"]
        cellveil(f"parquet decrypt {url}/{folder} -o {folder}")
        assert pq.read_table(f"{folder}/p.parquet").equals(table)
    assert "material exists" in cellveil(f"{encrypt} {source} -o {url}/{output}", 2).stderr


def test_a_late_bad_cell_leaves_no_blob_and_spares_the_old_one(cellveil, blobs):
    fill_folder(blobs)
    blobs["in/year=2025/bad.csv"] = LARGE + BAD_ROW
    blobs["old.csv"] = b"old"
    before, bad = blobs.names(), f"{blobs.url}/in/year=2025/bad.csv"
    for source, output in [(bad, "new.csv"), (bad, "old.csv"), (f"{blobs.url}/in", "safe")]:
        error = cellveil.error(f"protect {source} -o {blobs.url}/{output}", 1)
        assert (error["file"], error["row"]) == (bad, 9_001)
    assert blobs.names() == before and blobs["old.csv"] == b"old"
    assert blobs.unfinished() == []


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM], ids=["kill", "terminate"])
def test_output_streams_and_a_signal_leaves_no_blob(cellveil, blobs, network, stop):
    sending = threading.Event()
    network.fault = once("part", sending.set)
    with cellveil.start(f"protect - -o {blobs.url}/safe.csv") as process:
        process.stdin.write(LARGE)
        for _ in range(200):
            if sending.wait(0.05):
                break
            process.stdin.write(LARGE.removeprefix(b"ssn,note\n")[: 1011 * 1000])
        assert sending.wait(30) and process.poll() is None
        process.send_signal(stop)
        assert process.wait(30) == -stop
    assert blobs.names() == []
    assert stop == signal.SIGKILL or blobs.unfinished() == []


def test_a_failed_commit_takes_the_other_parts_back(cellveil, blobs, network):
    fill_folder(blobs)
    network.fault = once("commit part-1", lambda: blobs.__setitem__(theirs, b"theirs"))
    theirs = "safe/year=2024/part-1.csv"
    assert "changed during" in cellveil(f"protect {blobs.url}/in -o {blobs.url}/safe", 5).stderr
    assert blobs.names("safe/") == ["year=2024/part-1.csv"] and blobs[theirs] == b"theirs"
    assert not any(has("commit _SUCCESS", request) for request in network.requests)


def test_parts_that_cannot_be_taken_back_are_reported(cellveil, blobs, network):
    fill_folder(blobs)
    network.fault = lambda request: (
        (500, {}) if has("commit part-1", request) or has("remove", request) else None
    )
    error = cellveil.error(f"protect {blobs.url}/in -o {blobs.url}/safe", 5)
    assert error["remedy"].startswith(f"remove {blobs.url}/safe,")
    assert "_SUCCESS" not in blobs.names("safe/")


def test_ctrl_c_waits_until_a_folder_is_whole(cellveil, blobs, network):
    fill_folder(blobs)
    network.fault = once("commit", lambda: process.send_signal(signal.SIGINT))
    with cellveil.start(f"protect {blobs.url}/in -o {blobs.url}/safe") as process:
        process.communicate()
    assert blobs.names("safe/") == blobs.names("in/")


@pytest.mark.parametrize("moment", ["read /a.csv", "commit"])
def test_another_writers_change_is_neither_mixed_in_nor_lost(cellveil, blobs, network, moment):
    blobs["a.csv"] = TABLE
    theirs = TABLE.replace(b"tea", b"gin")
    network.fault = once(moment, lambda: blobs.__setitem__("a.csv", theirs))
    assert "changed during" in cellveil(f"protect {blobs.url}/a.csv -o {blobs.url}/a.csv", 5).stderr
    assert blobs["a.csv"] == theirs


@pytest.mark.parametrize(
    ("request_words", "fault"),
    [
        ("read /a.csv", CUT_SHORT),
        ("read /a.csv", lambda: time.sleep(3) or DROP),
        ("list", DROP),
        ("part", (503, {})),
        ("commit", LOSE_REPLY),
    ],
    ids=["cut short", "silent", "dropped", "failing", "lost reply"],
)
def test_a_passing_fault_is_outlived(cellveil, blobs, network, request_words, fault):
    allow_retries("timeout_seconds = 2")
    blobs["a.csv"] = MEDIUM
    Path("people.csv").write_bytes(MEDIUM)
    network.fault = once(request_words, fault)
    cellveil(f"protect {blobs.url}/a.csv -o {blobs.url}/a.csv")
    assert blobs["a.csv"] == cellveil("protect people.csv").stdout
    assert network.fault(request_words) is None, "the fault was never met"


def test_a_retry_waits_as_long_as_it_is_told(cellveil, blobs, network):
    allow_retries()
    blobs["a.csv"], times = TABLE, []
    throttle = once("HEAD", (429, {"Retry-After": "1"}))
    network.fault = lambda request: times.append(time.monotonic()) or throttle(request)
    cellveil(f"protect {blobs.url}/a.csv")
    assert max(later - earlier for earlier, later in pairwise(times)) >= 1


def test_each_refusal_has_its_own_problem(cellveil, blobs, network):
    blobs["a.csv"] = MEDIUM
    remedies = {
        "bad-credential": "clock",
        "missing-role": blobs.role,
        "network-block": "resolves to 127.0.0.1",
        "throttled": "retry_seconds",
    }
    cases = [(problem, blobs.denial(problem), remedies[problem]) for problem in blobs.refusals]
    for problem, fault, words in [*cases, ("unreachable", DROP, "DNS")]:
        # A reply to HEAD has no body, so the cause of a denial is learnt from a listing.
        first = [] if problem == "throttled" else ["HEAD list"]
        for stages in (*first, "list", "read", "part"):
            network.fault = lambda request, stages=stages, fault=fault: (
                fault if request.split()[0] in stages.split() else None
            )
            protect = f"protect {blobs.url}/a.csv -o {blobs.url}/b.csv --on-error null"
            error = cellveil.error(protect, 5)
            assert error["problem"] == problem and words in error["message"] + error["remedy"]
    assert blobs.names() == ["a.csv"] and blobs.unfinished() == []


def test_no_reply_is_quoted_and_no_value_is_stored(cellveil, blobs, network):
    cellveil.environment["CELLVEIL_KEY"] = markers.KEY
    blobs["a.csv"] = b"ssn\n%s\n" % markers.VALUE.encode()
    protect, shown = f"protect {blobs.url}/a.csv -o {blobs.url}/b.csv --column ssn=gcm", ""
    echo = f"{markers.CREDENTIAL} {markers.KEY} {markers.VALUE}"
    as_xml = f"<Error><Code>{echo}</Code><Message>{echo}</Message></Error>"
    for status, body in ((400, as_xml), (403, as_xml), (500, f'{{"error": "{echo}"}}')):
        fault = (status, {"x-ms-error-code": echo}, body.encode())
        for stage in ("commit", "read"):
            network.fault = lambda request, stage=stage, fault=fault: has(stage, request) and fault
            shown += cellveil(protect, 5).stderr
    network.fault = lambda request: None
    # Google's uploads carry no credential, so it is taken from a run that only reads.
    cellveil(f"protect {blobs.url}/a.csv --column ssn=gcm")
    credential = network.last_headers["Authorization"]
    shown += cellveil(protect).stderr + "".join(network.requests) + blobs["b.csv"].decode()
    assert not markers.found(shown, [credential])


def test_a_redirect_and_an_unknown_ca_are_sent_no_token(cellveil, blobs, network, azurite):
    network.fault = lambda request: (307, {"Location": azurite["other_vault"]["url"]})
    assert "never followed" in cellveil(f"protect {blobs.url}/a.csv", 5).stderr
    assert azurite.requests("other_vault")["count"] == 0

    network.requests.clear()
    cellveil.environment["CELLVEIL_CA_FILE"] = azurite.ca_file
    assert cellveil.error(f"protect {blobs.url}/a.csv", 5)["problem"] == "untrusted"
    assert network.requests == []


@only("azure")
def test_the_principal_may_be_secret_references(cellveil, blobs, azurite):
    settings = '[scopes]\nprod = "databricks"\n[services.azure]\n'
    for name in ("tenant_id", "client_id", "client_secret"):
        value = cellveil.environment.pop(f"AZURE_{name.upper()}")
        azurite.post("databricks/secret", scope="prod", name=name, value=value)
        settings += f'{name} = "{{{{secrets/prod/{name}}}}}"\n'
    settings += f'storage_endpoint = "{azurite["azurite"]["url"]}"\n'
    Path("cellveil.toml").write_text(POLICIES + settings)
    cellveil.environment["DATABRICKS_HOST"] = azurite["databricks"]["url"]
    cellveil.environment["DATABRICKS_TOKEN"] = azurite["databricks"]["token"]
    cellveil(f"protect people.csv -o {blobs.url}/safe.csv")
    assert blobs.names() == ["safe.csv"]


@only("azure")
def test_no_other_credential_is_tried_when_signing_in_fails(cellveil, blobs, network, azurite):
    identity = azurite["identity"]
    cellveil.environment["IDENTITY_ENDPOINT"] = identity["endpoint"]
    cellveil.environment["IDENTITY_HEADER"] = identity["header"]
    cellveil.environment["AZURE_CLIENT_SECRET"] = azurite["entra"]["expired_client_secret"]
    protect = f"protect people.csv -o {blobs.url}/safe.csv"
    assert cellveil.error(protect, 5)["problem"] == "bad-credential"
    del cellveil.environment["AZURE_CLIENT_SECRET"]
    assert cellveil.error(protect, 5)["problem"] == "bad-credential"
    assert network.requests == [] and azurite.requests("identity")["count"] == 0

    cellveil.environment["CELLVEIL_AZURE_SIGN_IN"] = "managed-identity"
    cellveil.environment["AZURE_CLIENT_ID"] = identity["client_id"]
    cellveil(protect)
    assert blobs.names() == ["safe.csv"]


def test_rejects_and_verify_work_on_a_folder_of_blobs(cellveil, blobs):
    blobs["in/a.csv"], blobs["in/b.csv"] = TABLE, TABLE + b"3,not a number,x\n"
    protect = f"protect {blobs.url}/in -o {blobs.url}/safe --rejects {blobs.url}"
    assert "lie in the output" in cellveil.error(f"{protect}/safe/bad", 2)["message"]
    assert cellveil.json(f"{protect}/safe-rejects")["rejected"] == 1
    assert blobs.names("safe-rejects/") == ["b.csv"]
    assert b"\n3,not a number,x,ssn," in blobs["safe-rejects/b.csv"]
    for folder, code in [("safe", 0), ("in", 1)]:
        (ssn,) = cellveil.json(f"verify {blobs.url}/{folder} --only ssn", code)["columns"]
        assert (ssn["unknown"], ssn["not_tokens"]) == (4, code)


@only("azure")
def test_an_endpoint_serves_only_its_own_account(cellveil, blobs):
    other = blobs.url.replace(blobs.account, "other")
    assert "another account" in cellveil(f"protect {other}/a.csv", 3).stderr


@only("s3", "gs")
def test_folders_made_in_a_console_are_not_files(cellveil, blobs):
    fill_folder(blobs)
    parts = blobs.names("in/")
    for stand_in in ("in/", "in/year=2024/", "in/year=2025/", "in/year=2023_$folder$", "safe/"):
        blobs[stand_in] = b""
    cellveil(f"protect {blobs.url}/in -o {blobs.url}/safe")
    assert blobs.names("safe/") == ["", *parts]


@only("s3")
def test_s3_checks_our_signatures_and_each_identity(cellveil, blobs, moto):
    blobs["a.csv"] = TABLE
    cellveil.environment |= moto["reader"]
    assert b"078-05" not in cellveil(f"protect {blobs.url}/a.csv").stdout
    write = f"protect people.csv -o {blobs.url}/b.csv"
    assert cellveil.error(write, 5)["problem"] == "missing-role"
    cellveil.environment |= moto["admin"] | {"AWS_SECRET_ACCESS_KEY": "another-secret"}
    assert cellveil.error(write, 5)["problem"] == "bad-credential"
    assert blobs.names() == ["a.csv"]


@only("s3")
def test_a_request_is_signed_for_its_buckets_region(cellveil, blobs, network):
    del cellveil.environment["AWS_REGION"]
    blobs["a.csv"] = TABLE
    network.fault = once("probe", (301, {"x-amz-bucket-region": "eu-west-3"}))
    cellveil(f"protect {blobs.url}/a.csv")
    assert "/eu-west-3/s3/" in network.last_headers["Authorization"]


@only("s3", "gs")
def test_without_credentials_nothing_else_is_tried(cellveil, blobs, network):
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "GOOGLE_APPLICATION_CREDENTIALS"):
        cellveil.environment.pop(name, None)
    # Were a metadata service sought after all, it would be the relay.
    cellveil.environment["AWS_EC2_METADATA_SERVICE_ENDPOINT"] = network.url
    cellveil.environment["GCE_METADATA_HOST"] = network.url.removeprefix("https://")
    assert cellveil.error(f"protect {blobs.url}/a.csv", 5)["problem"] == "bad-credential"
    assert set(network.requests) <= {f"probe /{blobs.name}"}


@only("gs")
def test_what_google_did_not_keep_is_sent_again(cellveil, blobs):
    Path("in.csv").write_bytes(LARGE)
    blobs.double.most_bytes_kept = 3 << 20
    cellveil(f"protect in.csv -o {blobs.url}/safe.csv")
    assert blobs["safe.csv"] == cellveil("protect in.csv").stdout
