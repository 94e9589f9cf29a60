"""Drives the Rust library and the Java library in the same way, so that one test serves both.

A request is a line of fields in base64: a client's number, a command and its arguments.

| Command                              | Does                                                  |
| `new FILE REFRESH_MS NAME=VALUE...`  | builds the client, with these variables and no others |
| `protect POLICY THREADS VALUE...`    | one call on each thread; a batch if there are several |
| `reveal POLICY THREADS TOKEN...`     | the same                                              |
| `fetch`                              | asks the service for the first key again              |
| `warnings`                           | gives those since the last such request               |

Each thread answers with one such line: `ok RESULT...`, or `error KIND PROBLEM MESSAGE`.
"""

import base64
import itertools
import subprocess
from contextlib import contextmanager
from pathlib import Path

from command import ROOT

VALUE = "123456789"


class Failure(Exception):
    """`problem` is one of the eight problems of a key service, or empty."""

    def __init__(self, kind, problem, message):
        super().__init__(f"{kind} {problem}: {message}")
        self.kind, self.problem, self.message = kind, problem, message


class Client:
    """One `Cellveil`, in either host."""

    _numbers = itertools.count()

    def __init__(self, process, file, refresh_ms, environment):
        self._process, self._number = process, str(next(self._numbers))
        self._ask("new", str(file), str(refresh_ms), *map("=".join, environment.items()))

    def _ask(self, *fields, threads=1):
        line = b" ".join(base64.b64encode(field.encode()) for field in (self._number, *fields))
        self._process.stdin.write(line + b"\n")
        self._process.stdin.flush()
        lines = [self._process.stdout.readline() for _ in range(threads)]
        assert all(lines), "the driver has stopped"
        answers = [
            [base64.b64decode(field).decode() for field in line.rstrip(b"\n").split(b" ")]
            for line in lines
        ]
        assert len({answer[0] for answer in answers}) == 1, answers
        if answers[0][0] == "error":
            raise Failure(*answers[0][1:])
        return [answer[1:] for answer in answers]

    def apply(self, operation, policy, values, threads=1):
        """What each thread got."""
        return self._ask(operation, policy, str(threads), *values, threads=threads)

    def protect(self, policy="siv", value=VALUE):
        return self.apply("protect", policy, [value])[0][0]

    def reveal(self, token, policy="siv"):
        return self.apply("reveal", policy, [token])[0][0]

    def fetch(self):
        self._ask("fetch")

    def warnings(self):
        return self._ask("warnings")[0]


@contextmanager
def _running(command, environment, folder):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=environment, cwd=folder, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def rust(folder):
    """Runs what `cargo test` or `make test-python` has built."""
    program = ROOT / "target/release/examples/services_driver"
    return _running([program], {"XDG_CACHE_HOME": str(ROOT / "target/tmp")}, folder)


def jvm(folder):
    """Runs the JAR that is shipped."""
    jar = ROOT / "jvm-host/spark/target/cellveil-spark.jar"
    source = Path(__file__).with_name("Driver.java")
    subprocess.run(["javac", "-cp", jar, "-d", folder, source], check=True)
    options = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", f"-Duser.home={folder}"]
    command = ["java", *options, "-cp", f"{jar}:{folder}", "dev.cellveil.Driver"]
    return _running(command, None, folder)
