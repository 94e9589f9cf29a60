import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_committed_components_are_not_older_than_their_source():
    now = subprocess.run([ROOT / "component/source-digest"], check=True, capture_output=True).stdout
    assert now == (ROOT / "host/runtime/wasm/SHA256SUMS").read_bytes(), "run `make component`"


def test_the_key_services_were_built_from_this_source():
    now = subprocess.check_output([ROOT / "host/services/build-module", "--digest"])
    assert now == (ROOT / "host/runtime/wasm/services.sha256").read_bytes(), "run `make component`"
