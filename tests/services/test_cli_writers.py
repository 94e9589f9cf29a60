"""Writers that meet, and writes whose replies are lost, in Secrets Manager and Unity Catalog."""

import hashlib
import json
import threading
import uuid
from contextlib import closing
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from command import Command
from launchers.moto import client


@pytest.fixture
def cellveil(doubles, moto, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command, workspace = Command(doubles), doubles["databricks"]
    command.environment |= moto["admin"]
    command.environment |= {
        "DATABRICKS_HOST": workspace["url"],
        "DATABRICKS_TOKEN": workspace["token"],
    }
    return command


@pytest.fixture
def relay(cellveil, moto):
    """Stands before moto. `before[OPERATION]` runs once first; `lose` drops a reply once."""
    before, lose, one_at_a_time = {}, set(), threading.Lock()

    class Relay(BaseHTTPRequestHandler):
        def do_POST(self):
            operation = self.headers["x-amz-target"].split(".")[1]
            body = self.rfile.read(int(self.headers["content-length"]))
            before.pop(operation, lambda: None)()
            # AWS moves a label in one step, and moto's threads do not.
            with one_at_a_time, closing(HTTPConnection(moto["url"].split("/")[2])) as server:
                server.request("POST", self.path, body, dict(self.headers))
                reply = server.getresponse()
                status, text = reply.status, reply.read()
            if operation in lose:
                lose.remove(operation)
                return
            self.send_response_only(status)
            self.send_header("content-length", str(len(text)))
            self.end_headers()
            self.wfile.write(text)

    with ThreadingHTTPServer(("127.0.0.1", 0), Relay) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        cellveil.environment["AWS_ENDPOINT_URL"] = f"http://127.0.0.1:{server.server_port}"
        yield before, lose
        server.shutdown()


@pytest.fixture
def in_aws():
    return f"aws-secret:{uuid.uuid4()}"


def fingerprints(listing):
    return [version["fingerprint"] for version in listing["versions"]]


def race(cellveil, arguments):
    """What each of four writers reported, if it succeeded."""
    writers = [cellveil.start(f"{arguments} --json") for _ in range(4)]
    outputs = [(*writer.communicate(timeout=120), writer.returncode) for writer in writers]
    assert all(code == 0 or b"exists already" in error for _, error, code in outputs), outputs
    return [fingerprints(json.loads(out)) for out, _, code in outputs if code == 0]


@pytest.mark.parametrize("service", ["aws", "unity"])
def test_racing_writers_lose_no_version(cellveil, relay, in_aws, service):
    key = in_aws if service == "aws" else "unity:main.keys.cards"
    (made,) = race(cellveil, f"key new {key}")
    seen = race(cellveil, f"key rotate {key}")
    final = fingerprints(cellveil.json(f"key list {key}"))
    assert (len(seen), len(final)) == (4, 5)
    assert all(final[: len(each)] == each for each in [made, *seen])


def test_an_overtaken_writer_builds_on_the_other_ones_version(cellveil, relay, in_aws):
    (before, _), theirs = relay, []
    before["CreateSecret"] = lambda: theirs.append(cellveil.json(f"key new {in_aws}"))
    assert "exists already" in cellveil(f"key new {in_aws}", 4).stderr
    before["UpdateSecretVersionStage"] = lambda: theirs.append(
        cellveil.json(f"key rotate {in_aws}")
    )
    final = fingerprints(cellveil.json(f"key rotate {in_aws}"))
    assert (len(final), [final[:1], final[:2]]) == (3, list(map(fingerprints, theirs)))


def test_a_lost_reply_from_aws_adds_one_version(cellveil, relay, in_aws):
    _, lose = relay
    lose.add("CreateSecret")
    cellveil(f"key new {in_aws}")
    lose |= {"PutSecretValue", "UpdateSecretVersionStage"}
    assert len(fingerprints(cellveil.json(f"key rotate {in_aws}"))) == 2
    assert not lose


def test_a_secret_that_was_made_empty_takes_a_new_key(cellveil, moto, in_aws):
    secrets = client("secretsmanager", moto)
    arn = secrets.create_secret(Name=in_aws.split(":")[1])["ARN"]
    cellveil(f"key new aws-secret:{arn}")
    cellveil(f"key rotate aws-secret:{arn}")
    stored = secrets.get_secret_value(SecretId=arn, VersionStage="AWSCURRENT")["SecretString"]
    assert len(json.loads(stored)["keys"]) == 2


@pytest.mark.parametrize(("method", "skipped"), [("POST", 0), ("POST", 1), ("DELETE", 0)])
def test_a_lost_reply_from_unity_catalog_leaves_no_claim(cellveil, doubles, method, skipped):
    lost = [{}] * skipped + [{"drop": True, "after": True}]
    doubles.post("databricks/faults", faults=lost, method=method)
    cellveil("key new unity:main.keys.cards")
    assert doubles.requests("databricks", method="DELETE")["count"] == 1
    assert len(fingerprints(cellveil.json("key rotate unity:main.keys.cards"))) == 2


def test_a_unity_writer_waits_for_anothers_claim(cellveil, doubles):
    cellveil("key new unity:main.keys.cards")
    claim = f"main.keys.cellveil_lock_{hashlib.sha256(b'cards').hexdigest()[:16]}"
    doubles.post("databricks/unity_secret", name=claim, value="another's")
    doubles.clear_requests("databricks")
    with cellveil.start("key rotate unity:Main.Keys.CARDS") as writer:
        while doubles.requests("databricks", status="409")["count"] < 2:
            assert writer.poll() is None
        writer.kill()
    sent = {request["method"] for request in doubles.requests("databricks")["requests"]}
    assert sent == {"POST", "GET"}
