"""Executors and key services. The services are our own test doubles, and moto for AWS."""

import base64

import cellveil.spark as cv
import pytest
from cryptography.hazmat.primitives.asymmetric.padding import PKCS1v15
from cryptography.hazmat.primitives.serialization import load_pem_public_key
from launchers.moto import client
from launchers.spawn import serve
from support import (
    AZURE_CREDENTIAL,
    OTHER_KEY,
    cli,
    holds,
    one,
    query_failure,
    rows,
    secret,
    services,
    sign_in,
)

EXECUTORS = 2
VALUES = "FROM (SELECT string(id + 123456789) AS v, id FROM range(0, 2000, 1, 8))"


@pytest.fixture
def register(spark, doubles, tmp_path):
    def with_policies(text=""):
        (tmp_path / "cellveil.toml").write_text(text + services(doubles))
        cv.register(spark, tmp_path / "cellveil.toml")
        sign_in(spark, doubles)

    return with_policies


def stored_policy(doubles):
    doubles.post("vault/secret", name="ssn", value=secret(OTHER_KEY))
    return f"""
        scopes.prod = "{doubles["vault"]["url"]}"
        keys.ssn = "{{{{secrets/prod/ssn}}}}"
        policies.ssn = {{ method = "ff1", format = "digits", key = "ssn" }}
    """


def calls(doubles, path):
    return doubles.requests("vault", path=path, status="200")["count"]


def test_each_executor_fetches_a_secret_once_and_leaves_no_trace(cluster, spark, doubles, register):
    register(stored_policy(doubles))
    for _ in range(2):
        assert one(spark, f"SELECT every(reveal(protect(v, 'ssn'), 'ssn') = v) {VALUES}")
    assert 1 <= calls(doubles, "secrets/ssn") <= EXECUTORS

    credentials = doubles.requests("vault")["credentials"] + [doubles["entra"]["client_secret"]]
    for place, text in cluster.traces().items():
        assert not holds(text, OTHER_KEY), place
        assert not any(credential.encode() in text for credential in credentials), place


def test_executors_use_a_key_that_the_command_line_keeps_wrapped_in_aws(spark, register, tmp_path):
    with serve("moto") as moto:

        def policies(user):
            (tmp_path / user).write_text(moto[user]["AWS_SECRET_ACCESS_KEY"])
            return f"""
                scopes.prod = "aws-secret:cellveil"
                keys.ssn = "{{{{secrets/prod/ssn}}}}"
                policies.ssn = {{ method = "siv", key = "ssn" }}
                columns.v = "ssn"
                [services.aws]
                region = "{moto["region"]}"
                endpoint_url = "{moto["url"]}"
                access_key_id = "{moto[user]["AWS_ACCESS_KEY_ID"]}"
                secret_access_key = "file:{tmp_path / user}"
            """

        wrapping_key = client("kms", moto).create_key()["KeyMetadata"]["Arn"]
        (tmp_path / "cellveil.toml").write_text(policies("admin"))
        (tmp_path / "one.csv").write_text("v\n123456789\n")
        for command in (["new"], ["wrap", "ssn", f"aws-kms:{wrapping_key}"], ["rotate"]):
            cli("key", *command, folder=tmp_path)
        token = cli("protect", "one.csv", folder=tmp_path).split()[1]

        register(policies("reader"))
        assert one(spark, f"SELECT count_if(protect(v, 'ssn') = '{token}') {VALUES}") == 1
        register(policies("guest"))
        message = query_failure(spark, f"SELECT protect(v, 'ssn') {VALUES}")
        assert "secretsmanager:GetSecretValue" in message


def test_a_service_that_refuses_is_an_error_even_in_try_reveal(spark, doubles, register):
    register(stored_policy(doubles))
    doubles.post("vault/settings", deny=True)
    message = query_failure(spark, f"SELECT try_reveal(v, 'ssn') {VALUES}")
    assert "[CELLVEIL_KEY_UNAVAILABLE]" in message and "hint: " in message


def test_each_row_s_url_counts_and_each_data_key_is_unwrapped_once(
    spark, doubles, register, tmp_path
):
    register()
    first, second = (doubles.post("vault/key", name=name)["id"] for name in ("first", "second"))
    doubles.post("vault/settings", allow=["get"])
    spark.sql(f"""
        SELECT v, url, encrypt(v, url) AS token
        FROM (SELECT v, if(id % 2 = 0, '{first}', '{second}') AS url {VALUES})
    """).write.parquet(str(tmp_path / "tokens"))
    spark.read.parquet(str(tmp_path / "tokens")).repartition(8).createOrReplaceTempView("tokens")

    doubles.post("vault/settings", allow=["unwrapkey"])
    doubles.clear_requests("vault")
    assert one(spark, "SELECT count_if(decrypt(token, url) = v) FROM tokens") == 2000
    for name in ("first", "second"):
        assert 1 <= calls(doubles, f"keys/{name}/") <= EXECUTORS * EXECUTORS
    assert "hint: " in query_failure(spark, f"SELECT decrypt(token, '{first}') FROM tokens")


def test_encrypt_takes_any_size_and_type(spark, doubles, register):
    register()
    url = doubles.post("vault/key", name="notes")["id"]
    data = spark.range(1).selectExpr(
        "id", "repeat('é', 1000000 + int(id)) AS text", "X'00FF' AS bytes", "string(NULL) AS absent"
    )
    back = data.select(*(cv.decrypt(cv.encrypt(c, url, "id"), url, "id") for c in data.columns))
    assert rows(back) == [("0", "é" * 1000000, b"\0\xff", None)]


def test_the_command_line_and_spark_read_each_other(
    spark, doubles, register, tmp_path, monkeypatch
):
    url = doubles.post("vault/key", name="notes")["id"]
    register(f'policies.notes = {{ method = "envelope", key = "{url}" }}\ncolumns.v = "notes"')
    config = tmp_path / "cli.toml"
    text = (tmp_path / "cellveil.toml").read_text()
    config.write_text(text.replace(f"conf:{AZURE_CREDENTIAL}", "env:CREDENTIAL"))
    monkeypatch.setenv("CREDENTIAL", doubles["entra"]["client_secret"])

    def run(command, cell):
        (tmp_path / "in.csv").write_text(f"id,v\n1,{cell}\n")
        return cli(command, "in.csv", "--config", config, folder=tmp_path).split(",")[-1].strip()

    assert run("reveal", one(spark, f"SELECT encrypt('ours', '{url}') FROM range(1)")) == "ours"
    token = run("protect", "theirs")
    both = f"SELECT decrypt('{token}', '{url}'), reveal('{token}', 'notes') FROM range(1)"
    assert one(spark, both) == ("theirs", "theirs")


def test_a_row_cannot_send_credentials_to_a_vault_that_is_not_allowed(spark, doubles, register):
    register()
    url = doubles.post("other_vault/key", name="notes")["id"]
    query = f"SELECT encrypt(v, url) FROM (SELECT v, if(id < 0, NULL, '{url}') AS url {VALUES})"
    assert "allowed" in query_failure(spark, query)
    assert doubles.requests("other_vault")["count"] == 0


def test_values_encrypted_whole_with_rsa1_5_open_only_when_asked(spark, doubles, register):
    register()
    key = doubles.post("vault/key", name="old")
    block = load_pem_public_key(key["public_pem"].encode()).encrypt("José".encode(), PKCS1v15())
    query = f"SELECT decrypt('{base64.b64encode(block).decode()}', '{key['id']}') FROM range(1)"
    assert "[CELLVEIL_INVALID_TOKEN]" in query_failure(spark, query)
    assert calls(doubles, "decrypt") == 0
    spark.conf.set("spark.cellveil.readRsa15", "true")
    assert one(spark, query) == "José"
