"""Every test here runs on the Rust host and on the JVM host."""

import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import drivers
import markers
import pytest
from command import BINARY, Command
from drivers import VALUE, Client, Failure

POLICIES = """
policies.siv = { method = "siv", key = "main" }
policies.nbr = { method = "ff1", format = "digits", key = "main" }
"""


class Host:
    """Makes clients whose only variables are `environment`, which leads to the doubles alone."""

    def __init__(self, driver, doubles, expected):
        self._driver, self._doubles = driver, doubles
        self.cli = Command(doubles)
        self.environment = self.cli.environment
        self.expected = expected
        """What the policy `siv` makes of VALUE under markers.KEY."""

    def set(self, **variables):
        """A value of None unsets the variable."""
        self.environment |= variables
        for name in [name for name, value in variables.items() if value is None]:
            del self.environment[name]

    def client(self, reference, services="", *, top="", refresh_ms=""):
        """The key `main` is at `reference`. `services` goes under [services], at the file's end."""
        file = Path("cellveil.toml").absolute()
        file.write_text(f"{top}\nkeys.main = '{reference}'{POLICIES}[services]\n{services}")
        return Client(self._driver, file, refresh_ms, self.environment)

    def finds_key(self, reference, services=""):
        return self.client(reference, services).protect() == self.expected

    @contextmanager
    def fails(self, cause, *phrases):
        """`cause` is a service's problem, or else an error's kind. The error shows no secret."""
        with pytest.raises(Failure) as caught:
            yield
        error = caught.value
        assert (error.problem or error.kind) == cause, error
        assert not error.problem or error.kind == "key-unavailable"
        assert all(phrase in error.message for phrase in phrases), error
        assert not markers.found(error.message, self.credentials_sent()), error

    def refuses(self, reference, services, cause, *phrases):
        with self.fails(cause, *phrases):
            self.client(reference, services).protect()

    def credentials_sent(self):
        servers = (
            "entra",
            "identity",
            "databricks",
            "ciphertrust",
            "vault",
            "google",
            "google_sign_in",
        )
        return [each for name in servers for each in self._doubles.requests(name)["credentials"]]


@pytest.fixture(scope="session", params=["rust", "jvm"], ids="on_{}".format)
def driver(request, driver_folder):
    with getattr(drivers, request.param)(driver_folder) as process:
        yield process


@pytest.fixture(scope="session")
def driver_folder():
    """The drivers' working folder, which is never that of a policy file."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


@pytest.fixture(scope="session")
def expected_token(tmp_path_factory):
    folder = tmp_path_factory.mktemp("expected")
    (folder / "key").write_text(markers.KEY)
    (folder / "cellveil.toml").write_text(f"keys.main = 'file:key'{POLICIES}columns.v = 'siv'")
    table = subprocess.check_output(
        [BINARY, "protect", "-"], input=f"v\n{VALUE}\n".encode(), cwd=folder
    )
    return table.decode().split()[1]


@pytest.fixture
def host(driver, doubles, expected_token, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Host(driver, doubles, expected_token)


@pytest.fixture
def secret_url(doubles):
    """That of markers.KEY in the Key Vault double."""
    doubles.post("vault/secret", name="cards", value=markers.KEY)
    return f"{doubles['vault']['url']}/secrets/cards"
