"""Finds the JAR that this package carries."""

from pathlib import Path


def jar_path() -> str:
    """Return the path of the Spark JAR, for `spark.jars` or `--jars`."""
    jar = Path(__file__).resolve().with_name("cellveil-spark.jar")
    if not jar.is_file():
        raise FileNotFoundError(
            f"{jar} is missing: this package was built without its JAR\n"
            "hint: run `make dist` and install the wheel in dist/"
        )
    return str(jar)
