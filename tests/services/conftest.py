from contextlib import closing

import pytest
from launchers.client import DoubleSet
from launchers.spawn import serve


@pytest.fixture(scope="session")
def first_set():
    with serve() as description:
        yield DoubleSet(description)


@pytest.fixture
def doubles(first_set):
    """A set of doubles that no other test uses."""
    with closing(first_set.new_set()) as own:
        yield own


@pytest.fixture(scope="session")
def hashicorp():
    with serve("hashicorp") as description:
        yield description


@pytest.fixture(scope="session")
def moto():
    """`moto["admin"]`, `["reader"]` and `["guest"]` are the variables of three users."""
    with serve("moto") as description:
        yield description


@pytest.fixture(scope="session")
def pykmip():
    with serve("pykmip") as description:
        yield description


@pytest.fixture(scope="session")
def azurite():
    """Azurite, as `azurite["azurite"]`, with the set of doubles that issues its tokens."""
    with serve("azurite") as description:
        yield DoubleSet(description)
