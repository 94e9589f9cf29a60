"""What pip calls to build the package from source: maturin, after Maven has built the Spark JAR."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import maturin
from maturin import (
    build_sdist,
    get_requires_for_build_editable,
    get_requires_for_build_sdist,
    get_requires_for_build_wheel,
    prepare_metadata_for_build_editable,
    prepare_metadata_for_build_wheel,
)

__all__ = [
    "build_editable",
    "build_sdist",
    "build_wheel",
    "get_requires_for_build_editable",
    "get_requires_for_build_sdist",
    "get_requires_for_build_wheel",
    "prepare_metadata_for_build_editable",
    "prepare_metadata_for_build_wheel",
]

_ROOT = Path(__file__).resolve().parents[3]
_JAR = "cellveil-spark.jar"

os.environ["MATURIN_NO_MISSING_BUILD_BACKEND_WARNING"] = "1"


def build_wheel(
    wheel_directory: str,
    config_settings: Mapping[str, Any] | None = None,
    metadata_directory: str | None = None,
) -> str:
    _add_jar()
    return maturin.build_wheel(wheel_directory, config_settings, metadata_directory)


def build_editable(
    wheel_directory: str,
    config_settings: Mapping[str, Any] | None = None,
    metadata_directory: str | None = None,
) -> str:
    _add_jar()
    return maturin.build_editable(wheel_directory, config_settings, metadata_directory)


def _add_jar() -> None:
    """All but `cellveil.spark` works without the JAR, so a failure here does not stop the build."""
    packed = _ROOT / "host/python/cellveil/spark" / _JAR
    packed.unlink(missing_ok=True)
    print("Building the Spark JAR", flush=True)
    provide = [sys.executable, "tools/provide", "maven", "--"]
    maven = "mvn -q -B -f jvm-host/pom.xml -pl spark -am package -Dmaven.test.skip".split()
    if subprocess.run([*provide, *maven], cwd=_ROOT, stdin=subprocess.DEVNULL).returncode:
        print("warning: the package will lack the Spark JAR, as said above", file=sys.stderr)
    else:
        shutil.copyfile(_ROOT / "jvm-host/spark/target" / _JAR, packed)
