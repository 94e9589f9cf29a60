import re

import pytest
from adapters import ROOT, Refused
from embedded import ClickHouse


@pytest.fixture(scope="session")
def clickhouse(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(ROOT / "target/tmp"))
        patch.delenv("CELLVEIL_KEY", raising=False)
        folder = tmp_path_factory.mktemp("click house's")
        patch.chdir(folder)
        engine = ClickHouse(folder)
        yield engine
        engine.session.close()


@pytest.fixture
def ask(clickhouse):
    """The only row of a query. One of Cellveil's errors becomes `Refused`."""

    def answer(sql):
        try:
            return clickhouse.one(sql)
        except Exception as error:
            # chdb fails to decode an error that quotes a binary constant.
            shown = str(error.object if isinstance(error, UnicodeDecodeError) else error)
            kind = re.search(r"\[CELLVEIL_(\w+)\]", shown)
            assert kind, error
            raise Refused(kind[1].lower().replace("_", "-"), shown) from None

    return answer
