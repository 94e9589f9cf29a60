"""Finds the JAR that this package carries."""

from pathlib import Path


def jar_path() -> str:
    """Return the path of the Spark JAR, for `spark.jars` or `--jars`."""
    jar = Path(__file__).resolve().with_name("cellveil-spark.jar")
    if not jar.is_file():
        raise FileNotFoundError(
            f"{jar} is missing: the JAR could not be built when this package was\n"
            "hint: install JDK 17 and repeat the `pip install` with `--force-reinstall"
            " --no-cache-dir -v`, which shows what stops the build. Or run `make jar` in a"
            " checkout of the same version, and copy jvm-host/spark/target/cellveil-spark.jar there"
        )
    return str(jar)
