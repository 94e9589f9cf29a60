"""A policy file with `[functions]`, for classic and Connect sessions."""

NAMES = """
[functions]
Encrypt_SSN = { call = "protect", policy = "ssn" }
decrypt_ssn = { call = "reveal", policy = "ssn" }
renew_ssn = { call = "reprotect", policy = "ssn" }
"""


def file_with_names(workspace, old="", new=""):
    file = workspace / "own-names.toml"
    policies = (workspace / "cellveil.toml").read_text()
    file.write_text("version = 2\n" + policies + NAMES.replace(old, new))
    return file


def help_of(spark, name):
    return "\n".join(row[0] for row in spark.sql(f"DESCRIBE FUNCTION {name}").collect())
