"""A filter on revealed values reaches the readers as one on tokens, and changes nothing else."""

import json
import random

import cellveil.spark as cv
import pytest
from bank import VERSION_COLUMN, Bank
from support import MAIN_KEY, cli, eventually, failure, files_under, one, rows, secret

PUSHDOWN = "spark.cellveil.pushdown"
SOURCES = ["parquet", pytest.param("delta", marks=pytest.mark.delta)]

# Each column's policy, type, and the values that its rows and the filters draw from.
NUMBERS = [str(40_000_000 + 7919 * n) for n in range(6)]
TEXTS = [*NUMBERS, f" {NUMBERS[0]}", f"{NUMBERS[0]} ", f"00{NUMBERS[1]}", "4000-0000", "", "N/A"]
NAMES = ["ann marie", "Ann Marie", "ANN MARIE ", "Núñez Pérez", "", "N/A"]
FIRST_EDITION = {
    "digits": ('method = "ff1", format = "digits"', "STRING", TEXTS),
    "prefixed": ('method = "ff1", format = "digits", key_version = "prefix"', "STRING", TEXTS),
    "exact": ('method = "siv"', "STRING", NAMES),
    "bytes": ('method = "siv"', "BINARY", NAMES),
    "folded": ('method = "ff1", format = "text", normalize = ["lower"]', "STRING", NAMES),
    "number": ('method = "ff1", format = "integer"', "BIGINT", [*NUMBERS, "-1", "-40000000"]),
    "amount": ('method = "ff1", format = "decimal"', "DECIMAL(12, 2)", [*NUMBERS, "4000000.5"]),
    "day": ('method = "ff1", format = "date"', "DATE", ["1984-02-29", "2001-12-31"]),
}
SECOND_EDITION = {
    **FIRST_EDITION,
    "padded": ('method = "ff1", pattern = "99999999"', "STRING", [*NUMBERS, "123456"]),
    "price": ('method = "ff1", format = "decimal", scale = 2', "STRING", ["400000.50", "400000.5"]),
    "moment": ('method = "ff1", format = "timestamp"', "TIMESTAMP", ["2024-03-10 10:00:00.25"]),
    "address": ('method = "ff1", format = "ip"', "STRING", ["10.0.0.1", "2001:db8::1"]),
}
# What other tools make of a token that still reveals.
RESPELLED = {
    "exact": "{} || '  '",
    "padded": "ltrim('0', {})",
    "price": "regexp_replace({}, '0$', '')",
    "address": "upper({})",
}


def scans(data):
    plan = data._jdf.queryExecution().executedPlan().collectLeaves()
    return [plan.apply(i) for i in range(plan.size())]


def pushed(data):
    return scans(data)[0].metadata().apply("PushedFilters")


def measured(data, metric):
    return scans(data)[0].metrics().apply(metric).value()


def revealed(spark, policy):
    return cv.usage(spark).get(policy, {}).get("revealed", 0)


def make_views(spark, config):
    script = cli("sql", "views", "--dialect", "spark", "--config", config, folder=config.parent)
    for statement in script.split(";\n")[:-1]:
        spark.sql(statement)


def logged_events(spark):
    spark.sparkContext._jsc.sc().listenerBus().waitUntilEmpty()
    folder = spark.sparkContext.getConf().get("spark.eventLog.dir")
    return files_under(folder).decode(errors="replace")


@pytest.fixture
def become(application):
    """Names the reader, as Spark's Thrift server does."""
    user = application._jvm.org.apache.spark.sql.catalyst.CurrentUserContext.CURRENT_USER()
    yield user.set
    user.remove()


def condition(dice, columns, depth=0):
    if depth < 2 and dice.random() < 0.4:
        left, right = (condition(dice, columns, depth + 1) for _ in range(2))
        forms = [
            "({} AND {})",
            "({} OR {})",
            "({} OR {})",
            "(NOT {} AND {})",
            "({} OR id < 9 AND {})",
        ]
        return dice.choice(forms).format(left, right)
    name = dice.choice(sorted(columns))
    _, kind, values = columns[name]
    constants = [f"CAST('{value}' AS {kind})" for value in values]
    constants += ["'no digits'"] if kind == "STRING" else ["NULL"]
    some = ", ".join(dice.sample(constants, 2))
    many = ", ".join(f"CAST('{40_000_000 + 7919 * n}' AS {kind})" for n in range(2, 60))
    tests = [f"= {dice.choice(constants)}"] * 3 + [f"<=> {dice.choice(constants)}", f"IN ({some})"]
    tests += ["IS NULL", "IS NOT NULL", f"NOT IN ({some})", f"IN ({some}, NULL)"]
    tests += [f"IN ({many})"] if NUMBERS[0] in values else []
    return f"{name} {dice.choice(tests)}"


@pytest.mark.parametrize("edition", [1, 2])
def test_random_filters_find_the_same_rows(bare, tmp_path, edition):
    columns = FIRST_EDITION if edition == 1 else SECOND_EDITION
    config, folder, dice = (
        tmp_path / "cellveil.toml",
        str(tmp_path / "data"),
        random.Random(edition),
    )
    top = f'version = 2\n{VERSION_COLUMN}readable = ["id"]' if edition == 2 else ""
    policies = "\n".join(f'{name} = {{ {c[0]}, key = "main" }}' for name, c in columns.items())
    config.write_text(
        f'{top}\nnull_values = ["N/A", "-1"]\n[keys]\nmain = "file:{tmp_path}/keyset"\n'
        f"[policies]\n{policies}\n[columns]\n" + "\n".join(f'{n} = "{n}"' for n in columns)
    )
    for part, command in enumerate(["new", "rotate"]):
        cli("key", command, "main", folder=tmp_path)
        cv.register(bare, config)
        cells = []
        for name, (_, kind, values) in columns.items():
            choices = ", ".join(f"'{value}'" for value in values)
            # Enough different values that some tokens start or end with a zero.
            other = {
                "padded": "string(40000000 + 7919 * id)",
                "price": "'4000' || (10 + id) || '.50'",
            }
            choice = f"pmod(hash(id, '{name}'), {len(values) + 2})"
            cell = f"array({choices}, NULL, {other.get(name, 'NULL')})[{choice}]"
            cells.append(f"CAST({cell} AS {kind}) AS {name}")
        data = cv.protect_columns(
            bare.range(60 * part, 60 * part + 60, 1, 1).selectExpr("id", *cells)
        )
        for name in RESPELLED.keys() & columns.keys():
            other = RESPELLED[name].format(name)
            cell = f"IF(id % 2 = 0 AND {name} NOT IN ('', 'N/A'), {other}, {name})"
            data = data.selectExpr(*(f"{cell} AS {c}" if c == name else c for c in data.columns))
        data.selectExpr(
            *(f"coalesce({c}) AS {c}" if c in RESPELLED else c for c in data.columns)
        ).write.parquet(folder, mode="append")
    clear = cv.reveal_columns(bare.read.parquet(folder))
    conditions = [condition(dice, columns) for _ in range(24)]
    conditions += [f"{name} = CAST('{c[2][0]}' AS {c[1]})" for name, c in columns.items()]
    conditions += ["exact IN ('N/A', 'ann marie')", "folded = 'Ann Marie'", "number = -1"]
    conditions += ["address = '2001:db8::1'"] if edition == 2 else []

    bare.conf.set(PUSHDOWN, "false")
    truth = rows(clear.selectExpr("id", *(f"{text} AS c{i}" for i, text in enumerate(conditions))))
    assert "<hidden>" not in pushed(clear.where(conditions[24]))
    bare.conf.unset(PUSHDOWN)
    reached = 0
    for i, text in enumerate(conditions):
        found = clear.where(text).select("id")
        assert sorted(rows(found)) == sorted(row[:1] for row in truth if row[1 + i]), text
        reached += "<hidden>" in pushed(found)
    assert reached > len(conditions) / 3


def test_a_token_that_has_lost_its_zeros_is_found(bare, tmp_path):
    config = tmp_path / "cellveil.toml"
    config.write_text('version = 2\npolicies.ssn = { method = "ff1", format = "ssn" }')
    cv.register(bare, config, keys={"default": secret(MAIN_KEY)})
    tokens = bare.range(50).selectExpr("id", "protect(string(123456700 + id), 'ssn') AS token")
    tokens.selectExpr("id", "ltrim('0', token) AS token").write.parquet(str(tmp_path / "data"))
    data = bare.read.parquet(str(tmp_path / "data"))
    (id, *_), *_ = rows(data.where("length(token) < 9"))
    found = data.where(f"try_reveal(token, 'ssn') = '{123456700 + id}'")
    assert [row.id for row in found.collect()] == [id] and "<hidden>" in pushed(found)


@pytest.mark.parametrize("source", SOURCES)
def test_a_view_reads_only_what_may_hold_the_value(bare, tmp_path, become, source):
    bank = Bank(bare, tmp_path, VERSION_COLUMN)
    bank.edit("default.customers", f"default.sought_{source}")
    for start in (0, 40):
        tokens = cv.protect_columns(bank.customers(start, start + 40)).repartitionByRange(4, "ssn")
        tokens.write.saveAsTable(f"sought_{source}", source, mode="append")
        bank.key("rotate main")
    make_views(bare, bank.config)
    become("investigator")
    view, table = bare.table(f"sought_{source}_view"), bare.table(f"sought_{source}")
    for data in (view.where("ssn = '100000050'"), table.where("ssn = protect('100000050', 'ssn')")):
        before, found = revealed(bare, "ssn"), data.select("id")
        assert rows(found) == [(50,)] and revealed(bare, "ssn") - before <= 1
        assert "And(EqualTo(key_version,2),EqualTo(ssn,<hidden>))" in pushed(found)
        assert "100000050" not in scans(found)[0].metadata().toString()
        # One file of each version may hold it.
        assert measured(found, "numOutputRows") <= 25
        assert measured(found, "numFiles") <= (2 if source == "delta" else 8)
    (token,) = table.where("id = 50").select("ssn").first()
    assert token not in logged_events(bare)
    assert "IsNull(ssn)" in pushed(view.where("ssn IS NULL"))


@pytest.mark.parametrize("source", SOURCES)
def test_a_partition_is_found_by_its_value(bare, tmp_path, source):
    bank = Bank(bare, tmp_path)
    tokens = cv.protect_columns(bank.customers(0, 5))
    tokens.write.saveAsTable(f"parted_{source}", source, partitionBy="account")
    found = (
        cv.reveal_columns(bare.table(f"parted_{source}")).where("account = 5000003").select("id")
    )
    assert rows(found) == [(3,)] and measured(found, "numFiles") == 1
    (token,) = tokens.where("id = 3").select("account").first()
    assert str(token) not in scans(found)[0].metadata().toString()


@pytest.mark.parametrize(
    ("top", "policy"),
    [
        (VERSION_COLUMN, 'method = "ff1", format = "digits"'),
        ("", 'method = "ff1", format = "digits", key_version = "prefix"'),
        ("", 'method = "siv"'),
    ],
    ids=["column", "prefix", "siv"],
)
def test_a_plan_outlives_a_rotation_and_hides_no_disabled_version(bare, tmp_path, top, policy):
    bank, folder = Bank(bare, tmp_path, top), str(tmp_path / "data")
    bank.edit('ssn = { method = "ff1", format = "digits"', f"ssn = {{ {policy}")
    writer = bare.newSession()

    def write():
        cv.register(writer, bank.config)
        tokens = cv.protect_columns(
            writer.createDataFrame([("100000007",), ("100000008",)], ["ssn"])
        )
        tokens.coalesce(1).write.parquet(folder, mode="append")

    def lookup():
        return cv.reveal_columns(bare.read.parquet(folder)).where("ssn = '100000007'")

    write()
    assert len(rows(lookup())) == 1
    # The reader's driver still has the keyset of before.
    bank.run("key rotate main")
    write()
    found = lookup()
    assert rows(found) == [("100000007",)] * 2 and "<hidden>" in pushed(found)
    bank.key("disable main 1")
    assert "DISABLED_KEY_VERSION" in failure(lookup().collect)


@pytest.mark.smoke
@pytest.mark.parametrize("adaptive", ["false", "true"])
def test_no_plan_shows_a_token(either, tmp_path, adaptive, capsys):
    either.conf.set("spark.sql.adaptive.enabled", adaptive)
    values = "named_struct('ssn', string(100000000 + id)) AS person", "123456789000 + id AS account"
    policies = {"person.ssn": "ssn", "account": "number"}
    tokens = cv.protect_columns(either.range(3).selectExpr("id", *values), policies)
    tokens.write.parquet(str(tmp_path / "data"))
    (ssn,), account = tokens.where("id = 1").select("person", "account").first()
    clear = cv.reveal_columns(either.read.parquet(str(tmp_path / "data")), policies)
    found = clear.where("person.ssn = '100000001' AND string(account) = '123456789001'")
    found = found.groupBy("id").count()

    def shown():
        for mode in ("extended", "formatted", "codegen", "cost"):
            found.explain(mode)
        return capsys.readouterr().out

    before = shown()
    assert rows(found) == [(1, 1)]
    assert "100000001" not in found._jdf.queryExecution().executedPlan().toString()
    beside_subquery = clear.where("account = 123456789001 AND id < (SELECT max(id) FROM range(3))")
    assert rows(beside_subquery.select("id")) == [(1,)]
    for text in (before, shown(), logged_events(either)):
        assert "EqualTo(person.ssn,<hidden>)" in text and "EqualTo(account,<hidden>)" in text
        assert ssn not in text and str(account) not in text


def test_whoever_may_not_reveal_cannot_test_a_guess(bare, tmp_path, become):
    bank = Bank(bare, tmp_path)
    bank.edit("default.customers", "default.guessed")
    bank.edit("groups.fraud =", 'groups.support = { ssn = "masked" }\ngroups.fraud =')
    bank.edit("[groups]", '[groups]\nsupport = ["agent"]')
    cv.protect_columns(bank.customers(0, 3)).write.saveAsTable("guessed")
    make_views(bare, bank.config)

    def tests_guess(query):
        data = bare.sql(query)
        return "<hidden>" in data._jdf.queryExecution().optimizedPlan().toString()

    for reader, may in (("agent", False), ("stranger", False), ("investigator", True)):
        become(reader)
        assert tests_guess("SELECT id FROM guessed_view WHERE ssn = '100000001'") == may
    member = "(SELECT max(id) FROM range(2)) = 7"
    for otherwise in ("NULL", "ssn", "reveal_masked(ssn, 'ssn')"):
        own_view = f"CASE WHEN {member} THEN reveal(ssn, 'ssn') ELSE {otherwise} END"
        assert not tests_guess(f"SELECT id FROM guessed WHERE {own_view} = '100000001'")
    for access in ("masked-only", "protect-only"):
        bare.conf.set("spark.cellveil.access", access)
        guess = "SELECT id FROM guessed WHERE reveal(ssn, 'ssn') = '999999999'"
        assert not tests_guess(guess) and "NOT_PERMITTED" in failure(bare.sql(guess).collect)


def test_a_search_that_finds_nothing_is_audited(bare, tmp_path):
    bank = Bank(bare, tmp_path, 'audit = { sink = "file:audit.jsonl" }\n')
    cv.protect_columns(bank.customers(0, 3)).write.parquet(str(tmp_path / "data"))
    query = f"SELECT count(*) FROM parquet.`{tmp_path}/data` WHERE reveal(ssn, 'ssn') = '999999999'"
    assert one(bare, query) == 0

    def searches():
        events = map(json.loads, (tmp_path / "audit.jsonl").read_text().splitlines())
        return [(e["policy"], e["count"]) for e in events if e["operation"] == "search_tokens"]

    eventually(lambda: searches() == [("ssn", 1)], "the event")


def test_a_struct_that_is_null_for_want_of_a_context_is_found(spark, tmp_path):
    cells = "id", "nullif(id, 1) AS own", "protect(string(100000000 + id), 'ssn', id) AS ssn"
    spark.range(3).selectExpr(*cells).write.parquet(str(tmp_path / "data"))
    data = spark.read.parquet(str(tmp_path / "data"))
    person = "IF(own IS NULL, NULL, named_struct('a', reveal(ssn, 'ssn', own)))"
    field = f"CAST({person} AS STRUCT<b: STRING>).b"
    assert rows(data.where(f"{field} IS NULL").select("id")) == [(1,)]
    assert sorted(rows(data.where(f"{field} IS NOT NULL").select("id"))) == [(0,), (2,)]


def test_a_char_column_and_a_constant_context_are_searched(second):
    second.sql("CREATE TABLE fixed (id INT, ssn CHAR(14), own STRING) USING parquet")
    second.sql("""INSERT INTO fixed SELECT id, protect(v, 'ssn'), protect(v, 'ssn', id)
                  FROM (SELECT int(id), string(100000000 + id) AS v FROM range(3))""")
    for test in ("reveal(ssn, 'ssn')", "id = 1 AND reveal(own, 'ssn', id)"):
        found = second.sql(f"SELECT id FROM fixed WHERE {test} = '100000001'")
        assert rows(found) == [(1,)] and "<hidden>" in pushed(found)
    by_row = second.sql("SELECT id FROM fixed WHERE reveal(own, 'ssn', id) = '100000001'")
    assert rows(by_row) == [(1,)] and "<hidden>" not in pushed(by_row)
