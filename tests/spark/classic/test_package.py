"""What the JAR and the Python package hold and need."""

import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import cellveil.spark as cv
from support import MAIN_KEY, QUICK_JVM, ROOT, one, secret


def test_the_jar_holds_no_native_code_and_no_class_outside_our_package():
    with zipfile.ZipFile(cv.jar_path()) as jar:
        names = jar.namelist()
    classes = [name for name in names if name.endswith(".class")]
    assert any(name.startswith("dev/cellveil/shaded/chicory/") for name in classes)
    assert [name for name in classes if not name.startswith("dev/cellveil/")] == []
    assert [name for name in names if re.search(r"\.(so|dll|dylib|jnilib)$", name)] == []


def test_only_the_documented_classes_are_outside_the_internal_package():
    with zipfile.ZipFile(cv.jar_path()) as jar:
        classes = re.findall(r"dev/cellveil/spark/(\w+)\.class", " ".join(jar.namelist()))
    assert sorted(classes) == ["Cellveil", "CellveilExtensions", "Split", "Udfs", "Verification"]


def test_the_package_imports_without_pyspark():
    program = "import cellveil, cellveil.spark as cv; print(cv.jar_path())"
    command = [sys.executable, "-S", "-c", program]
    path = subprocess.check_output(
        command, env={"PYTHONPATH": str(ROOT / "host/python")}, text=True
    )
    assert path.strip() == cv.jar_path()


def test_a_key_udf_needs_only_spark_s_public_api(bare):
    """As in a Connect client, or the sandbox in which Databricks runs UDFs."""
    jars = Path(os.environ["SPARK_HOME"], "jars")
    api = [*jars.glob("spark-sql-api_*"), *jars.glob("scala-library-*"), cv.jar_path()]
    command = ["java", *QUICK_JVM.split(), "-cp", os.pathsep.join(map(str, api))]
    program = Path(__file__).with_name("WithoutSpark.java")
    key = secret(MAIN_KEY)
    token = subprocess.check_output([*command, program], input=key, text=True)
    assert token == one(bare, f"SELECT protect_with_key('123456789', 'nbr', '{key}')")
