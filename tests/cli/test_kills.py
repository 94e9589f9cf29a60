"""SIGKILL and SIGTERM at seeded moments of a run, and after each change that it makes on disk."""

import json
import os
import random
import shutil
import signal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from stepping import changes, send, steps

VALUE = b"marker-value"
TABLE = b"id,email\n" + b"".join(b"%d,%s-%d@example.org\n" % (n, VALUE, n) for n in range(50))
POLICIES = """
keys.main = "file:main.key"
policies.email = { method = "siv", key = "main" }
columns.email = "email"
"""
RANDOM_MOMENTS = 4


def files(folder="."):
    paths = (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def interrupted(arguments):
    """Yields each signal once it has met a run, which starts from the folder as it is now."""
    start = files()

    def restore():
        for path in Path().iterdir():
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        for name, contents in start.items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_bytes(contents)

    step_count = sum(1 for _ in steps(arguments))
    restore()
    change_count = sum(1 for _ in changes(arguments))
    assert change_count > 0
    generator = random.Random(arguments)
    for number in (signal.SIGKILL, signal.SIGTERM):
        for count in generator.sample(range(step_count), RANDOM_MOMENTS):
            restore()
            send(number, steps(arguments), count)
            yield number
        for count in range(change_count):
            restore()
            send(number, changes(arguments), count)
            yield number


def finished(arguments):
    """The files after a run that nothing disturbs, made in a copy of this folder."""
    here = Path.cwd()
    os.chdir(shutil.copytree(here, here.with_name(f"{here.name}-finished")))
    try:
        list(steps(arguments))
        return files()
    finally:
        os.chdir(here)


def split_strays():
    """The files that a user sees, and those under a temporary name."""
    found = files()
    strays = {name: found.pop(name) for name in list(found) if name.startswith(".cellveil-")}
    return found, strays


@pytest.fixture
def data(cellveil):
    """Values in t.csv, t.parquet and in/. Tokens of an old key version in old.csv and old/."""
    Path("cellveil.toml").write_text(POLICIES)
    for name in ("t.csv", "in/a=1/part.csv", "in/a=2/part.csv"):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(TABLE)
    pq.write_table(pa.table({"email": TABLE.split()}), "t.parquet", compression="none")
    cellveil("key new")
    cellveil("protect t.csv -o old.csv")
    cellveil("protect in -o old")
    cellveil("key rotate")


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize(
    "arguments",
    [
        "protect t.csv -o new.csv",
        "protect t.csv -o t.csv",
        "protect t.parquet -o t.parquet",
        "protect in -o new",
        "reprotect old.csv -o old.csv",
        "reprotect old -o old",
    ],
)
def test_the_data_is_wholly_old_or_wholly_new_and_no_stray_file_has_a_value(arguments):
    before, after, outcomes = files(), finished(arguments), []
    for number in interrupted(arguments):
        found, strays = split_strays()
        outcomes.append([before, after].index(found))
        assert number == signal.SIGKILL or not strays
        for contents in strays.values():
            assert VALUE not in contents and contents in [*before.values(), *after.values()]
    assert set(outcomes) == {0, 1}


@pytest.mark.usefixtures("data")
def test_old_values_that_a_kill_leaves_beside_their_folder_are_pointed_out(cellveil):
    """No call both replaces a folder and removes the old one, so SIGKILL can part the two."""
    before, after, pointed_out = files(), finished("protect in -o in"), 0
    for number in interrupted("protect in -o in"):
        found, strays = split_strays()
        assert found in (before, after)
        assert number == signal.SIGKILL or not strays
        for name in [name for name, contents in strays.items() if VALUE in contents][:1]:
            told = cellveil("reveal in -o back").stderr.decode()
            assert f"{name.split('/')[0]} may hold values" in told
            assert files("back")["a=2/part.csv"] == TABLE
            pointed_out += 1
    assert pointed_out > 0


@pytest.mark.usefixtures("data")
def test_a_run_under_nohup_outlives_a_hang_up():
    after, usual = finished("protect in -o new"), signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        for pid in changes("protect in -o new"):
            os.kill(pid, signal.SIGHUP)
    finally:
        signal.signal(signal.SIGHUP, usual)
    assert files() == after


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("flags", ["", "--external-key-material"])
def test_a_parquet_file_is_as_it_was_or_decrypts(cellveil, flags):
    table, before, outcomes = pq.read_table("t.parquet"), Path("t.parquet").read_bytes(), set()
    assert VALUE in before
    for _ in interrupted(f"parquet encrypt t.parquet -o t.parquet --footer-key main {flags}"):
        found, strays = split_strays()
        assert VALUE not in b"".join(strays.values())
        outcomes.add(found["t.parquet"] == before)
        if found["t.parquet"] != before:
            decrypted = cellveil("parquet decrypt t.parquet").stdout
            assert VALUE not in found["t.parquet"]
            assert pq.read_table(pa.BufferReader(decrypted)).equals(table)
    assert outcomes == {True, False}


@pytest.mark.usefixtures("data")
def test_a_rotation_loses_no_version_and_the_next_clears_away_any_copy(cellveil):
    names, keys, counts = set(files()), json.loads(files()["main.key"])["keys"], set()
    for _ in interrupted("key rotate"):
        now = json.loads(files()["main.key"])["keys"]
        assert now[:2] == keys
        counts.add(len(now))
        for stray in set(files()) - names:
            assert Path(stray).stat().st_mode & 0o077 == 0
            cellveil("key rotate")
            assert set(files()) == names
    assert counts == {2, 3}
    assert cellveil("reveal old.csv").stdout == TABLE


def test_init_can_be_run_again_and_keeps_its_key_out_of_git(cellveil):
    Path("cellveil.toml").unlink()
    Path("t.csv").write_bytes(TABLE)
    key_file, states = ".cellveil/secrets/local/data", set()
    for _ in interrupted("init t.csv"):
        left = files()
        states.add(len(left))
        if "cellveil.toml" not in left:
            cellveil("init t.csv")
        found = files()
        assert set(found) == {"t.csv", "cellveil.toml", key_file, ".cellveil/.gitignore"}
        assert left.items() <= found.items()
        assert b"ok, pinned" in cellveil("check").stdout
    assert states == {1, 2, 3, 4}


@pytest.mark.usefixtures("data")
def test_the_record_beside_a_file_is_true_of_whichever_data_a_kill_leaves(cellveil):
    more = 'policies.other = { method = "ff1", format = "text", key = "main" }'
    Path("cellveil.toml").write_text(f'version = 2\nreadable = ["id"]{POLICIES}{more}')
    cellveil("protect t.csv -o t.csv")
    before, outcomes = Path("t.csv").read_bytes(), set()
    for _ in interrupted("reprotect t.csv -o t.csv --to email=other"):
        is_old = Path("t.csv").read_bytes() == before
        right, wrong = ("email", "other") if is_old else ("other", "email")
        assert cellveil("reveal t.csv", {"email": right}).stdout == TABLE
        assert b"protected by policy" in cellveil("reveal t.csv", {"email": wrong}, 4).stderr
        outcomes.add(is_old)
    assert outcomes == {True, False}
