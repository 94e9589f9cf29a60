"""Forks, threads, and the command that the package installs."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import cellveil
import pyarrow as pa
import pytest
from adapters import KEY, check_limits, cli

COMMAND = [sys.executable, "-m", "cellveil"]


def seal():
    """Under one key, equal values get equal tokens only from equal nonces."""
    values = ["the same value"] * 200
    return [
        cellveil.protect(values[0], "notes"),
        *cellveil.protect(pa.array(values), "notes").to_pylist(),
        *cellveil.protect(values, '{ method = "gcm", raw = true }', key=KEY),
    ]


def seal_and_fork(queue, generations):
    queue.put(seal())
    for _ in range(2 if generations else 0):
        child = multiprocessing.get_context("fork").Process(
            target=seal_and_fork, args=(queue, generations - 1)
        )
        child.start()
        child.join()
    queue.put(seal())


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_no_nonce_repeats_in_forked_children_or_theirs():
    queue = multiprocessing.get_context("fork").SimpleQueue()
    with ThreadPoolExecutor(1) as pool:
        batches = pool.submit(lambda: list(iter(queue.get, None)))
        try:
            seal_and_fork(queue, generations=2)
        finally:
            queue.put(None)
    tokens = [token for batch in batches.result() for token in batch]
    assert len(set(tokens)) == len(tokens) == 7 * 2 * 401
    assert {cellveil.reveal(batch[0], "notes") for batch in batches.result()} == {"the same value"}


def test_no_nonce_repeats_across_threads():
    together = threading.Barrier(4)

    def work(_):
        together.wait()
        return [token for _ in range(20) for token in seal()]

    with ThreadPoolExecutor(4) as pool:
        tokens = [token for batch in pool.map(work, range(4)) for token in batch]
    assert len(set(tokens)) == len(tokens) == 4 * 20 * 401


def test_each_limit_holds_in_a_process_with_capped_memory():
    check_limits("python")


def test_other_threads_run_during_a_call():
    """With no forced switches, this thread gets its turn only if the call gives up the GIL."""
    column, steps = pa.array(["123456789"] * 500_000), []
    cellveil.protect(column[:1], "ssn")
    # The package's own `stat` and pyarrow would give it up too, so the native call is made alone.
    call = cellveil.Cellveil()._call("protect", "ssn")

    def work(function, *arguments):
        steps.append("started")
        function(*arguments)
        steps.append("finished")

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        for arguments in (
            (call.on_arrow, column, None),
            (call.on_list, column.to_pylist(), False, None),
        ):
            steps.clear()
            worker = threading.Thread(target=work, args=arguments)
            worker.start()
            steps.append("meanwhile")
            worker.join()
            assert steps == ["started", "meanwhile", "finished"]
    finally:
        sys.setswitchinterval(interval)


def test_threads_share_one_cellveil():
    shared, values = cellveil.Cellveil(), [f"{n:09}" for n in range(5000)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda context: shared.protect(values, "ssn", context), range(8)))
    assert found == [cellveil.protect(values, "ssn", context) for context in range(8)]


def test_the_package_needs_no_other():
    program = "import cellveil; print(cellveil.protect(['123456789'], 'ssn')[0])"
    token = subprocess.check_output([sys.executable, "-S", "-c", program], text=True)
    assert token.strip() == cellveil.protect("123456789", "ssn")


def test_the_command_is_the_command_line(workspace):
    name = os.fsdecode(b"caf\xe9.csv")
    (workspace / name).write_text("ssn\n123-45-6789\n")
    arguments = ["protect", name, "--column=ssn=ssn"]
    assert subprocess.check_output([*COMMAND, *arguments], text=True) == cli(*arguments)
    refused = subprocess.run(
        [*COMMAND, "protect", name, "--column=ssn=keyless"], capture_output=True
    )
    assert refused.returncode == 4 and b"Traceback" not in refused.stderr


def test_ctrl_c_stops_the_command_and_leaves_no_file(workspace):
    before = set(workspace.iterdir())
    with subprocess.Popen(
        [*COMMAND, "protect", "-", "--format=csv", "--column=ssn=ssn", "-o", "out.csv"],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        # This is more than a pipe holds, so the command is at work when it has been written.
        process.stdin.write(b"ssn\n" + b"123-45-6789\n" * 300_000)
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        assert process.wait(20) == -signal.SIGINT
        assert b"Traceback" not in process.stderr.read()
    assert set(workspace.iterdir()) == before
