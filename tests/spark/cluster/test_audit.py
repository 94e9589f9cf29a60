"""[audit] with executors in other processes, and a driver that got the JAR late."""

import cellveil.spark as cv
from audit_log import SETTING, AuditLog
from support import MAIN_KEY, eventually, one, secret


def test_the_driver_adds_up_the_executors_counts(spark, tmp_path):
    (tmp_path / "cellveil.toml").write_text(SETTING)
    log = AuditLog(tmp_path)
    cv.register(spark, tmp_path / "cellveil.toml", keys={"default": secret(MAIN_KEY)})
    one(spark, "SELECT max(reveal(string(id + 900123450), 'nbr')) FROM range(0, 100, 1, 8)")
    eventually(log.text, "the event")
    assert log.take() == [("nbr", "reveal", 100, 0, None)]
