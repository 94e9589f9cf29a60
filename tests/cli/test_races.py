"""Two runs that replace the same data, held at their lock until both have read it."""

import fcntl
import os
import subprocess
from pathlib import Path

import pytest
from conftest import BINARY, environment

TABLE = b"a,b\n1111111,2222222\n"


def start(arguments, **options):
    command = [BINARY, *arguments.split()]
    return subprocess.Popen(command, env=environment(), stderr=subprocess.PIPE, **options)


def is_waiting(process, folder):
    """Whether it has come to its lock, for which it opens the folder, or has ended."""
    try:
        descriptors = Path(f"/proc/{process.pid}/fd").iterdir()
        is_open = any(path.readlink() == folder for path in descriptors)
        return is_open and "nanosleep" in Path(f"/proc/{process.pid}/wchan").read_text()
    except OSError:
        return False


@pytest.fixture
def part(cellveil):
    Path("in").mkdir()
    Path("in/t.csv").write_bytes(TABLE)
    return Path("in/t.csv")


@pytest.mark.parametrize(
    "places", [("in/t.csv", "in/t.csv"), ("in", "in"), ("in", "in/t.csv"), ("-", "-")]
)
def test_of_two_runs_that_are_ready_to_publish_only_one_does(part, places):
    folder = os.open(".", os.O_RDONLY)
    fcntl.flock(folder, fcntl.LOCK_EX)
    runs = []
    for place, column in zip(places, "ab", strict=True):
        with part.open() as redirected:
            output = part if place == "-" else place
            arguments = f"protect {place} -o {output} --column {column}=digits"
            runs.append(start(arguments, stdin=redirected))
    for run in runs:
        while not is_waiting(run, Path.cwd()):
            with pytest.raises(subprocess.TimeoutExpired):
                run.wait(0.01)
    assert part.read_bytes() == TABLE
    os.close(folder)
    told = b"".join(run.communicate()[1] for run in runs)
    assert sorted(run.returncode for run in runs) == [0, 1] and b"changed during the run" in told
    is_readable = [value in part.read_bytes() for value in (b"1111111", b"2222222")]
    assert is_readable == [bool(run.returncode) for run in runs]


def test_a_lock_that_the_caller_holds_for_the_run_does_not_stop_it(part):
    folder = os.open("in", os.O_RDONLY)
    fcntl.flock(folder, fcntl.LOCK_EX)
    run = start(f"protect {part} -o {part} --column a=digits", pass_fds=[folder])
    run.communicate()
    os.close(folder)
    assert run.returncode == 0 and b"1111111" not in part.read_bytes()
