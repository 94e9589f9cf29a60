"""Ctrl-C stops a call that is under way, and the component's notes become warnings."""

import os
import signal
import socket
import threading
import warnings

import cellveil
import pyarrow as pa
import pytest

VAULT_POLICY = """
[keys]
main = "vault:secret/main#key"
[policies]
p = { method = "siv", key = "main" }
"""


@pytest.fixture(autouse=True)
def ctrl_c_raises():
    """A background job inherits an ignored SIGINT."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


def interrupt_after(wait):
    def interrupt():
        wait()
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt).start()


@pytest.mark.parametrize(
    ("function", "holder"),
    [(cellveil.protect, list), (cellveil.protect, pa.array), (cellveil.search_tokens, list)],
)
def test_a_long_call_stops_before_its_last_row(function, holder):
    """Fewer rows than a block holds. Reaching the last, many seconds on, would be another error."""
    values = holder(["7" * 60_000] * 2000 + ["no digits"])
    token = cellveil.protect("123456789", "ssn")
    with pytest.raises(KeyboardInterrupt) as raised:
        interrupt_after(lambda: threading.Event().wait(0.3))
        function(values, "ssn")
    assert raised.value.__context__ is None and cellveil.protect("123456789", "ssn") == token


def test_a_wait_for_a_key_service_stops(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"http://127.0.0.1:{silent.getsockname()[1]}"
        monkeypatch.setenv("VAULT_ADDR", address)
        monkeypatch.setenv("VAULT_TOKEN", "made-up")
        policies = cellveil.Cellveil(config_text=VAULT_POLICY)
        held = []
        with pytest.raises(KeyboardInterrupt) as raised:
            interrupt_after(lambda: held.append(silent.accept()[0]))
            policies.protect("x", "p")
        held[0].close()
    assert raised.value.__context__ is None


def test_a_note_is_a_warning_at_the_caller_s_line_and_is_given_once():
    policies = cellveil.Cellveil()
    token = policies.protect("x", "notes")
    with pytest.warns(cellveil.CellveilWarning, match="protected again") as caught:
        policies.protect(pa.array([token]), "notes")
    assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        policies.protect(token, "notes")
