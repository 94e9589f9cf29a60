"""`[functions]` and help, where the functions are plain UDFs."""

import cellveil.spark as cv
from own_names import file_with_names, help_of
from support import MAIN_KEY, connect, failure, one, secret


def test_names_and_help_reach_a_connect_session(server, workspace):
    spark = connect(server)
    cv.register(spark, file_with_names(workspace), {"main": secret(MAIN_KEY)})
    assert one(spark, "SELECT encrypt_ssn('123-45-6789') = protect('123-45-6789', 'ssn')")
    assert one(spark, "SELECT decrypt_ssn(renew_ssn(encrypt_ssn('123456789')))") == "123456789"
    assert "already" in failure(lambda: one(spark, "SELECT encrypt_ssn(encrypt_ssn('123456789'))"))
    assert "Returns the token's value" in help_of(spark, "reveal")
    assert "Calls reveal under the policy ssn" in help_of(spark, "decrypt_ssn")
