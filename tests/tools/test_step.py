"""tools/step must never make a failure, or a skipped test in CI, look like a pass."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

STEP = Path(__file__).resolve().parents[2] / "tools/step"


def step(script, **variables):
    command = [sys.executable, STEP, "name", "Doing it", "sh", "-c", script]
    variables["PATH"] = os.environ["PATH"]
    return subprocess.run(command, env=variables, capture_output=True, text=True, timeout=60)


@pytest.mark.parametrize(
    ("end", "code", "word"),
    [("exit 0", 0, "ok"), ("exit 3", 1, "FAILED"), ("kill $$", 1, "FAILED")],
)
def test_output_and_outcome_are_passed_on(tmp_path, end, code, word):
    done = step(f"echo one; printf two >&2; {end}", CELLVEIL_STEPS=tmp_path / "steps")
    assert done.returncode == code
    assert done.stdout.startswith(f"[name] Doing it\n[name] one\n[name] two\n[name] {word}, after")
    assert (tmp_path / "steps").read_text().startswith(word)


REPORTS = {
    "rust": "SKIPPED: CELLVEIL_VECTORS has no file",
    "pytest": "3 passed, 1 skipped, 2 warnings in 0.12s",
    "cargo": "test result: ok. 3 passed; 0 failed; 1 ignored; 0 measured; 0 filtered out",
    "surefire": "[WARNING] Tests run: 3, Failures: 0, Errors: 0, Skipped: 1",
}


@pytest.mark.parametrize("runner", REPORTS)
def test_a_skip_fails_only_where_it_is_forbidden(runner):
    script = f"echo '{REPORTS[runner]}'"
    assert step(script).returncode == 0
    assert step(script, CELLVEIL_NO_SKIPS="1").returncode == 1


def test_a_count_of_no_skips_passes():
    script = f"echo '{REPORTS['cargo']} {REPORTS['surefire']}' | tr 1 0"
    assert step(script, CELLVEIL_NO_SKIPS="1").returncode == 0


def test_a_preparation_stops_when_another_fails(tmp_path):
    script = 'echo FAILED >"$CELLVEIL_STEPS"; exec sleep 600'
    done = step(script, CELLVEIL_STEPS=tmp_path / "steps", CELLVEIL_FAIL_FAST="1")
    assert done.returncode == 1 and "[name] stopped" in done.stdout
