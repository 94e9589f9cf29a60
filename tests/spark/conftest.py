import os
import shutil
import sys
from pathlib import Path

import pyspark
import pytest
from launchers.client import DoubleSet
from launchers.spawn import serve
from support import MAIN_KEY, PEOPLE_CSV, secret

pytest.register_assert_rewrite("error_paths")

SPARK_HOME = Path(pyspark.__file__).parent
os.environ.update(
    SPARK_HOME=str(SPARK_HOME),
    SPARK_LOCAL_IP="127.0.0.1",
    SPARK_SCALA_VERSION="2.12" if any(SPARK_HOME.glob("jars/spark-core_2.12-*")) else "2.13",
    PYSPARK_PYTHON=sys.executable,
)
for variable in ("CELLVEIL_KEY", "CELLVEIL_CONFIG"):
    os.environ.pop(variable, None)


@pytest.fixture(scope="session")
def workspace(tmp_path_factory):
    """A folder with the policy file, its key and people.csv."""
    folder = tmp_path_factory.mktemp("workspace")
    shutil.copy(Path(__file__).with_name("cellveil.toml"), folder)
    (folder / "keys").mkdir()
    (folder / "keys/main").write_text(secret(MAIN_KEY))
    (folder / "people.csv").write_text(PEOPLE_CSV, encoding="utf-8")
    return folder


@pytest.fixture(scope="session")
def first_doubles():
    with serve() as description:
        yield DoubleSet(description)


@pytest.fixture
def doubles(first_doubles):
    """Our test doubles of the key services, in a set that no other test uses."""
    own = first_doubles.new_set()
    yield own
    own.close()
