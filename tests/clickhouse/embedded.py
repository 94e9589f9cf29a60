"""Real ClickHouse in this process, from the `chdb-core` package, with Cellveil's functions."""

import json
import shutil
import subprocess
from pathlib import Path

from chdb.session import Session

ROOT = Path(__file__).resolve().parents[2]
MODULE = "cellveil-clickhouse.wasm"
CONFIG = """<clickhouse>
  <allow_experimental_webassembly_udf>true</allow_experimental_webassembly_udf>
  <query_log><database>system</database><table>query_log</table></query_log>
</clickhouse>"""


class ClickHouse:
    """One to a process. `folder` must be the working folder, which holds its user files."""

    def __init__(self, folder):
        self.folder, self.key_file = folder, folder / "cellveil-keys.tsv"
        shutil.copy(ROOT / "build/clickhouse" / MODULE, folder)
        (folder / "config.xml").write_text(CONFIG)
        self.session = Session(f"{folder / 'data'}?config-file={folder / 'config.xml'}")

    def statements(self, policy_file, *flags):
        command = [ROOT / "target/release/cellveil", "--config", policy_file, "sql", "functions"]
        command += ["--dialect", "clickhouse", "--module", self.folder / MODULE, *flags]
        return subprocess.check_output(command, text=True)

    def install(self, policy_file, *flags):
        self.run(self.statements(policy_file, *flags))

    def run(self, sql):
        return self.session.query(sql, "TabSeparatedRaw").bytes().decode(errors="replace")

    def rows(self, sql):
        lines = self.session.query(sql, "JSONCompactEachRow").bytes().splitlines()
        return [tuple(json.loads(line)) for line in lines]

    def one(self, sql):
        (row,) = self.rows(sql)
        return row[0] if len(row) == 1 else row


def text(value):
    """A literal of any text or bytes."""
    return f"unhex('{(value.encode() if isinstance(value, str) else value).hex()}')"
