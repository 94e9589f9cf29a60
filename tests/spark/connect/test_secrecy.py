"""No error path leaves a key or a value in a Connect client or its server."""

import error_paths
from support import connect, eventually, files_under


def test_no_error_leaves_a_trace_of_a_key_or_a_value(
    server, server_folder, error_of, workspace, tmp_path
):
    spark = connect(server)
    errors = error_paths.run(spark, workspace, tmp_path, error_of)
    errors += error_paths.leak_control(spark, tmp_path, error_of)
    spark.sql("SELECT id AS after_the_errors FROM range(1)").collect()
    (events,) = server_folder.glob("local-*")
    eventually(lambda: b"after_the_errors" in events.read_bytes(), "the event log")
    error_paths.assert_only_the_control_shows(
        {
            "errors": errors,
            "event log": events.read_bytes(),
            "server log": (server_folder / "server.log").read_bytes(),
            "working files": files_under(server_folder / "local"),
        }
    )
