"""The views that `cellveil sql views --dialect spark` prints."""

import cellveil.spark as cv
import pytest
from support import cli, one, read_people, rows, second_version

VIEWS = """
[groups]
support = ["agent", "o'brien\\\\"]
fraud = ["investigator"]

[views."default.people_view"]
table = "default.governed_people"
columns = ["id", "name", "ssn", "account", "notes"]
groups.support = { name = "clear", ssn = "masked", account = "masked", notes = "null" }
groups.fraud = { ssn = "clear", account = "clear", notes = "clear" }
"""


@pytest.fixture
def read_as(bare, workspace):
    """Makes the view, and reads it under a name given as Spark's Thrift server gives it."""
    config = workspace / "views.toml"
    config.write_text((workspace / "cellveil.toml").read_text() + VIEWS)
    cv.register(bare, config)
    people = cv.protect_columns(read_people(bare, workspace / "people.csv"))
    people.write.saveAsTable("governed_people")
    script = cli("sql", "views", "--dialect", "spark", "--config", config, folder=workspace)
    for statement in script.split(";\n")[:-1]:
        bare.sql(statement)
    user = bare._jvm.org.apache.spark.sql.catalyst.CurrentUserContext.CURRENT_USER()

    def read(name):
        user.set(name)
        return rows(
            bare.sql("SELECT name, ssn, string(account), notes FROM people_view WHERE id < 3")
        )

    yield read
    user.remove()


def test_each_group_sees_what_its_rules_say(bare, read_as):
    tokens = rows(
        bare.sql("SELECT name, ssn, string(account), notes FROM governed_people WHERE id < 3")
    )
    assert read_as("stranger") == tokens
    assert read_as("investigator") == [
        (tokens[0][0], "123-45-6789", "9007199254740993", "Prefers email"),
        (tokens[1][0], "N/A", "-46", "Moved, twice"),
    ]
    masked = read_as("agent")
    assert masked[0] == ("José Núñez", "***-**-6789", "**************93", None)
    assert read_as("o'brien\\") == masked


@pytest.mark.smoke
def test_a_permanent_view_works_in_another_session(spark, application, workspace):
    spark.sql("CREATE VIEW tokens AS SELECT protect(id + 1000000, 'number') AS token FROM range(1)")
    reader = application.newSession()
    cv.register(reader, workspace / "cellveil.toml")
    assert rows(reader.sql("SELECT reveal(token, 'number') FROM tokens")) == [(1000000,)]


def test_a_view_takes_a_tiny_decimal_as_context(bare, workspace):
    config = workspace / "tiny.toml"
    user = bare.sql("SELECT current_user()").first()[0]
    view = f"""
[groups]
readers = ["{user}"]

[views."default.tiny_view"]
table = "default.tiny"
columns = ["notes"]
groups.readers = {{ notes = "clear" }}
"""
    config.write_text((workspace / "cellveil.toml").read_text() + view)
    cv.register(bare, config)
    bare.conf.set("spark.sql.ansi.enabled", "false")
    data = bare.sql("SELECT CAST('0.00000001' AS DECIMAL(20, 10)) AS id, 'Call' AS notes")
    cv.protect_columns(data, {"notes": "notes"}).write.saveAsTable("tiny")
    bare.sql(cli("sql", "views", "--dialect", "spark", "--config", config, folder=workspace))
    assert rows(bare.table("tiny_view")) == [("Call",)]


def test_a_view_reads_a_struct_with_its_table_s_name_and_keeps_a_tiny_marker(bare, workspace):
    config = workspace / "nested.toml"
    user = bare.sql("SELECT current_user()").first()[0]
    rules = f"""
"holder.ssn" = {{ policy = "ssn", context = "holder.id" }}
rate = {{ policy = "amount", null_values = ["0.00000000", "-0.00000012"] }}

[groups]
readers = ["{user}"]

[views."default.holder_view"]
table = "default.holder"
columns = ["holder.id", "holder.ssn", "rate"]
groups.readers = {{ "holder.ssn" = "clear", rate = "clear" }}
"""
    config.write_text((workspace / "cellveil.toml").read_text() + rules)
    cv.register(bare, config)
    bare.conf.set("spark.sql.ansi.enabled", "false")
    data = bare.sql("""
        SELECT 1 AS id, '987-65-4321' AS ssn, named_struct('id', 2, 'ssn', '123-45-6789') AS holder,
               CAST(explode AS DECIMAL(20, 8)) AS rate
        FROM explode(array('0', '-0.00000012', '12.5')) AS t(explode)
    """)
    columns = {"ssn": "ssn", "holder.ssn": "ssn", "rate": "amount"}
    cv.protect_columns(data, columns).write.saveAsTable("holder")
    bare.sql(cli("sql", "views", "--dialect", "spark", "--config", config, folder=workspace))
    assert sorted(rows(bare.table("holder_view"))) == sorted(rows(data.select("holder.*", "rate")))


def make_view(spark, config):
    cv.register(spark, config)
    spark.sql(cli("sql", "views", "--dialect", "spark", "--config", config, folder=config.parent))


def readers(spark):
    return f'\n[groups]\nreaders = ["{one(spark, "SELECT current_user()")}"]\nothers = ["nobody"]\n'


@pytest.mark.parametrize("version", [1, 2])
def test_a_view_takes_the_names_and_paths_that_the_helpers_take(bare, workspace, version):
    paths = ["Card No.", "No. of Card", "a.b", "phones", "kids.ssn", "shared.key", "places.ssn"]
    rules = "".join(f'"{path}" = "ssn"\n' for path in [*paths, "who.ssn", "who.pin", "who.tin"])
    view = f"""
[views."default.wide_view_{version}"]
table = "default.wide_{version}"
columns = ["Card No.", "No. of Card", "a.b", "phones", "kids", "shared", "places.ssn", "who", "p.q"]
groups.others = {{ "who.tin" = "clear" }}
[views."default.wide_view_{version}".groups.readers]
"Card No." = "masked"
"who.ssn" = "masked"
"who.pin" = "null"
""" + "".join(f'"{path}" = "clear"\n' for path in paths[1:])
    config = workspace / "wide.toml"
    if version == 1:
        policies = (workspace / "cellveil.toml").read_text().split("\n[columns]")[0]
        config.write_text(f"{policies}\n[columns]\n{rules}{readers(bare)}{view}")
    else:
        settings = second_version(workspace, rules + readers(bare) + view, ["*"])
        config = settings["spark.cellveil.config"]
    cv.register(bare, config)
    value = "123-45-6789"
    data = bare.sql(f"""
        SELECT v AS `Card No.`, v AS `No. of Card`, v AS `a.b`, array(v, '', NULL) AS phones,
               array(named_struct('age', 4, 'ssn', v)) AS kids, map(v, 'viewer') AS shared,
               map('home', named_struct('ssn', v, 'x', 1)) AS places,
               named_struct('id', 2, 'ssn', v, 'pin', v, 'tin', v) AS who, 5 AS `p.q`
        FROM VALUES ('{value}') AS t(v)
    """)
    cv.protect_columns(data).write.saveAsTable(f"wide_{version}")
    make_view(bare, config)
    masked, token = "***-**-6789", one(bare, f"SELECT protect('{value}', 'ssn')")
    assert one(bare, f"SELECT * FROM wide_view_{version}") == (
        *(masked, value, value, [value, "", None], [(4, value)], {value: "viewer"}),
        *({"home": value}, (2, masked, None, token), 5),
    )


def test_a_view_reads_a_dotted_name_as_sql_does_where_the_helpers_do_not(bare, workspace):
    config = workspace / "lookup.toml"
    view = """
[views."default.lookup_view"]
table = "default.lookup"
columns = ["attrs", "attrs.ssn", "a.b"]
groups.readers = { "attrs.ssn" = "clear" }
"""
    rules = '"attrs.ssn" = "ssn"' + readers(bare) + view
    config.write_text((workspace / "cellveil.toml").read_text() + rules)
    cv.register(bare, config)
    bare.sql("""
        SELECT map('ssn', protect('123-45-6789', 'ssn')) AS attrs,
               1 AS `a.b`, named_struct('b', 2) AS a
    """).write.saveAsTable("lookup")
    make_view(bare, config)
    tokens = one(bare, "SELECT attrs FROM lookup")
    assert one(bare, "SELECT * FROM lookup_view") == (tokens, "123-45-6789", 2)


def test_a_version_2_view_follows_wildcards_tables_and_values_inside_a_cell(bare, workspace):
    rules = """
"*email" = "email"
cc = { policy = "email", split = ";", null_values = ["none"] }
"owner.ssn" = "ssn"
"owner.tin" = "ssn"

[tables."default.mail"]
columns = { sender = "name" }

[views."default.mail_view"]
table = "default.mail"
columns = ["work_email", "cc", "owner", "sender"]
[views."default.mail_view".groups.readers]
work_email = "clear"
cc = "clear"
sender = "masked"
"owner.ssn" = "clear"
"owner.tin" = "masked"
"""
    config = second_version(workspace, rules + readers(bare), [])["spark.cellveil.config"]
    cv.register(bare, config)
    address, owner = "ines.varga@example.org", '{"ssn": "123-45-6789", "tin": "987-65-4321"}'
    data = bare.sql(f"""
        VALUES ('{address}', '{address};{address}', '{owner}', 'Ines'), ('NULL', 'none', '', '')
    """).toDF("work_email", "cc", "owner", "sender")
    cv.protect_columns(data, table="default.mail").write.saveAsTable("mail")
    make_view(bare, config)
    assert sorted(rows(bare.table("mail_view"))) == [
        ("NULL", "none", "", ""),
        (address, f"{address};{address}", owner.replace("987-65", "***-**"), "I***"),
    ]
