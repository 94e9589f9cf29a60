"""A bank's policy file, key and customers, for the tests of key versions."""

import cellveil.spark as cv
from support import cli, rows

VERSION_COLUMN = 'version_column = "key_version"\n'
POLICIES = """
readable = ["id", "contact.city"]

[keys]
main = "file:KEYSET"

[policies]
ssn = { method = "ff1", format = "digits", key = "main", mask = { show_last = 4 } }
number = { method = "ff1", format = "integer", key = "main" }
notes = { method = "gcm", key = "main" }

[groups]
fraud = ["investigator"]

[columns]
ssn = "ssn"
account = "number"
"contact.phones" = "ssn"
"contact.notes" = "notes"

[views."default.customers_view"]
table = "default.customers"
columns = ["id", "ssn", "contact"]
groups.fraud = { ssn = "clear", "contact.phones" = "clear", "contact.notes" = "clear" }
"""


class Bank:
    def __init__(self, spark, folder, top=""):
        self.spark = spark
        self.folder = folder
        self.config = folder / "cellveil.toml"
        self.config.write_text(
            f"version = 2\n{top}{POLICIES}".replace("KEYSET", f"{folder}/keyset")
        )
        self.run("key new main")
        cv.register(spark, self.config)

    def run(self, command):
        return cli(*command.split(), folder=self.folder)

    def edit(self, old, new):
        text = self.config.read_text()
        assert old in text
        self.config.write_text(text.replace(old, new))
        cv.register(self.spark, self.config)

    def add_version_column(self):
        self.edit("version = 2\n", f"version = 2\n{VERSION_COLUMN}")

    def key(self, command):
        """Changes the keyset, and has Spark fetch it again."""
        self.run(f"key {command}")
        cv.register(self.spark, self.config)

    def customers(self, start, end, files=1):
        return with_details(self.spark.range(start, end, 1, files))

    def assert_reveals(self, data, ids):
        assert sorted(rows(cv.reveal_columns(data))) == [customer(id) for id in ids]


def with_details(ids):
    return ids.selectExpr(
        "id",
        "string(100000000 + id) AS ssn",
        "5000000 + id AS account",
        "named_struct('city', 'Oslo', 'phones', array(string(70000000 + id), NULL),"
        " 'notes', 'note ' || id) AS contact",
    )


def customer(id):
    return (
        id,
        f"{100000000 + id}",
        5000000 + id,
        ("Oslo", [f"{70000000 + id}", None], f"note {id}"),
    )


def versions_of(report):
    """The counts by key version, which every column of these customers shares."""
    first, *others = (column["versions"] for column in report["columns"])
    assert others == [first] * 3
    return first
