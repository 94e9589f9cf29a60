"""No error path leaves a key or a value on the driver or an executor."""

import error_paths


def test_no_error_leaves_a_trace_of_a_key_or_a_value(cluster, spark, workspace, tmp_path):
    errors = error_paths.run(spark, workspace, tmp_path) + error_paths.leak_control(spark, tmp_path)
    error_paths.assert_only_the_control_shows({"errors": errors, **cluster.traces()})
