"""Runs the command one system call at a time, so that a signal can meet it at a chosen point.

A signal after a random delay would almost never fall between the two calls that publish a file.
"""

import ctypes
import os
import signal
import subprocess
from contextlib import closing
from itertools import islice

from conftest import BINARY, environment

TRACE_ME, DETACH, TO_NEXT_CALL = 0, 17, 24
ptrace = ctypes.CDLL(None).ptrace
ptrace.argtypes = [ctypes.c_long] * 4


def steps(arguments):
    """Yields the process id whenever its main thread enters or leaves a call, and is held there.

    Closing the generator lets the process go, and waits for its end.
    """
    with subprocess.Popen(
        [BINARY, *arguments.split(), "--quiet"],
        env=environment(),
        stdout=subprocess.DEVNULL,
        preexec_fn=lambda: ptrace(TRACE_ME, 0, 0, 0),
    ) as process:
        while os.WIFSTOPPED(status := os.waitpid(process.pid, 0)[1]):
            try:
                yield process.pid
            except GeneratorExit:
                ptrace(DETACH, process.pid, 0, 0)
                raise
            received = os.WSTOPSIG(status)
            ptrace(TO_NEXT_CALL, process.pid, 0, 0 if received == signal.SIGTRAP else received)
        assert status == 0


def send(number, moments, count):
    """Sends a signal at the moment after `count` others, if the run has that many."""
    with closing(moments):
        for pid in islice(moments, count, count + 1):
            os.kill(pid, number)


def changes(arguments):
    """Those of `steps` at which a file in the current folder has come, gone or changed."""
    seen = set(listing("."))
    with closing(steps(arguments)) as all_steps:
        for pid in all_steps:
            if seen != (seen := set(listing("."))):
                yield pid


def listing(folder):
    for entry in os.scandir(folder):
        if entry.is_dir():
            yield from listing(entry.path)
        else:
            yield entry.path, entry.inode(), entry.stat().st_size
