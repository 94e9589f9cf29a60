import pytest
from stock_host import StockHost


@pytest.fixture(scope="session")
def host():
    return StockHost()
