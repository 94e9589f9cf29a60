"""`[functions]`, and the help of every function."""

import cellveil.spark as cv
import pytest
from own_names import file_with_names, help_of
from support import configure, failure, one

SSN = "123-45-6789"


@pytest.fixture
def extended(application, workspace):
    def start(old="", new=""):
        file = file_with_names(workspace, old, new)
        return configure(application.newSession(), {"spark.cellveil.config": file})

    return start


def test_a_name_has_the_results_checks_and_plan_of_its_call(unextended, workspace, tmp_path):
    spark = unextended
    cv.register(spark, file_with_names(workspace))
    token = one(spark, f"SELECT protect('{SSN}', 'ssn')")
    assert one(spark, f"SELECT decrypt_ssn(renew_ssn('{token}'))") == SSN

    spark.sql(f"SELECT encrypt_ssn('{SSN}') AS ssn").write.parquet(str(tmp_path / "t"))
    spark.read.parquet(str(tmp_path / "t")).createOrReplaceTempView("stored")
    lookup = spark.sql(f"SELECT * FROM stored WHERE ssn = ENCRYPT_SSN('{SSN}')")
    plan = lookup._jdf.queryExecution().executedPlan().toString()
    assert f"EqualTo(ssn,{token})" in plan and SSN not in plan
    assert "already" in failure(lambda: spark.sql("SELECT encrypt_ssn(ssn) FROM stored"))
    assert "one argument" in failure(lambda: spark.sql("SELECT encrypt_ssn('1', 'name')"))


@pytest.mark.smoke
def test_the_extension_has_the_names_from_the_start_also_in_a_stored_view(extended):
    spark = extended()
    spark.sql(f"CREATE VIEW own_names AS SELECT decrypt_ssn(encrypt_ssn('{SSN}')) AS ssn")
    try:
        assert one(extended(), "SELECT * FROM own_names") == SSN
    finally:
        spark.sql("DROP VIEW own_names")


def test_a_name_follows_the_file(extended, workspace):
    spark = extended()
    assert one(spark, "SELECT 1") == 1
    file_with_names(workspace, '"protect", policy = "ssn"', '"protect", policy = "name"')
    assert one(spark, "SELECT encrypt_ssn('Anna') = protect('Anna', 'name')")
    file_with_names(workspace, "Encrypt_SSN", "other")
    assert "no such name" in failure(lambda: spark.sql("SELECT encrypt_ssn('Anna')"))


def test_a_name_that_spark_has_is_refused(extended, bare, workspace):
    spark = extended("decrypt_ssn", "mask")
    assert "choose another name" in failure(lambda: spark.sql("SELECT mask('a')"))
    assert one(spark, "SELECT mask('a', 'X', 'y')") == "y"
    assert one(bare, "SELECT mask('a')") == "x"
    file = file_with_names(workspace, "decrypt_ssn", "mask")
    assert "choose another name" in failure(lambda: cv.register(bare, file))
    assert bare.conf.get("spark.cellveil.config", None) is None


def test_describe_function_gives_help(extended):
    spark = extended()
    assert "key_version]]) - Returns the token's" in help_of(spark, "reveal")
    assert "Calls protect under the policy ssn" in help_of(spark, "encrypt_ssn")
