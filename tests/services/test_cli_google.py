"""The command line writes keys to our double of Google's Secret Manager, and none to KMIP."""

import json
from pathlib import Path

import pytest
from command import Command


@pytest.fixture
def cellveil(doubles, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("cellveil.toml").write_text("keys.main = 'gcp-secret:project/cards'\n[services]\n")
    command = Command(doubles)
    command.use_google(doubles)
    return command


def history(doubles):
    """The key versions in each version of the secret, of which none may lack an earlier one's."""
    keysets = doubles.post("google/secret", name="project/cards")["versions"]
    keys = [json.loads(keyset)["keys"] for keyset in keysets]
    assert all(later[: len(earlier)] == earlier for earlier, later in zip(keys, keys[1:]))
    return [len(each) for each in keys]


def race(cellveil, arguments):
    writers = [cellveil.start(arguments) for _ in range(3)]
    for writer in writers:
        writer.communicate(timeout=120)
    return sum(writer.returncode == 0 for writer in writers)


def without_retries():
    Path("cellveil.toml").write_text(Path("cellveil.toml").read_text() + "retry_seconds = 0")


def test_racing_writers_lose_no_version_though_latest_lags(cellveil, doubles):
    doubles.post("google/settings", latency_ms=30, latest_lag=1)
    assert race(cellveil, "key new") == 1
    assert race(cellveil, "key rotate") == 3
    assert history(doubles) == [1, 2, 3, 4]


def test_a_secret_that_was_made_empty_takes_a_new_key(cellveil, doubles):
    doubles.post("google/secret", name="project/cards")
    cellveil("key new")
    assert history(doubles) == [1]


@pytest.mark.parametrize("lost", [{"method": "PATCH"}, {"path": "addVersion"}])
def test_a_write_whose_reply_is_lost_adds_one_version(cellveil, doubles, lost):
    cellveil("key new")
    doubles.post("google/faults", faults=[{"status": 503, "after": True}], **lost)
    cellveil("key rotate")
    assert history(doubles) == [1, 2]


def test_a_refused_write_stores_nothing_and_holds_up_no_one(cellveil, doubles):
    cellveil("key new")
    without_retries()
    doubles.post("google/settings", damage_requests=1)
    assert "checksum" in cellveil.error("key rotate", 4)["message"]
    cellveil("key rotate")
    assert history(doubles) == [1, 2]


def test_a_write_that_may_still_arrive_keeps_others_out(cellveil, doubles):
    cellveil("key new")
    without_retries()
    doubles.post("google/faults", faults=[{"drop": True}], path="addVersion")
    cellveil("key rotate", 4)
    assert "--remove-annotations" in cellveil("key rotate", 4).stderr
    assert history(doubles) == [1]


def test_neither_one_version_nor_kmip_is_written(cellveil):
    cellveil("key new")
    assert "cannot change" in cellveil("key rotate gcp-secret:project/cards/1", 3).stderr
    assert "the service's own tools" in cellveil("key new kmip:cards", 3).stderr
