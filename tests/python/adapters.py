"""What the Python and the DuckDB tests share: policies, the command line, trials and the kit."""

import logging
import re
import subprocess
import sys
import tempfile
import traceback
from contextlib import contextmanager
from pathlib import Path

import kit
import pytest
from launchers.client import DoubleSet
from launchers.spawn import serve

ROOT = Path(__file__).resolve().parents[2]
KEY = "hex:" + bytes(range(100, 132)).hex()
OTHER_KEY = "hex:" + bytes(range(200, 232)).hex()

POLICIES = """
[keys]
main = "file:main.key"
absent = "file:absent.key"

[policies]
ssn = { key = "main", method = "ff1", format = "digits", mask = { show_last = 4 } }
name = { key = "main", method = "ff1", format = "text", small_values = "allow" }
number = { key = "main", method = "ff1", format = "integer", small_values = "allow" }
amount = { key = "main", method = "ff1", format = "decimal", small_values = "allow" }
day = { key = "main", method = "ff1", format = "date", small_values = "allow" }
notes = { key = "main", method = "gcm" }
lookup = { key = "main", method = "siv" }
keyless = { key = "absent", method = "siv" }
"""


VERSION_2 = """
version = 2
null_values = ["N/A"]

[keys]
main = "file:main.key"
absent = "file:absent.key"

[policies]
email = { key = "main", method = "ff1", format = "email" }
moment = { key = "main", method = "ff1", format = "timestamp", precision = 0 }
id = { key = "main", method = "ff1", format = "uuid" }
money = { key = "main", method = "ff1", format = "decimal", scale = 2, small_values = "allow" }
notes = { key = "main", method = "gcm" }
lookup = { key = "main", method = "siv" }
digest = { key = "main", method = "hmac" }
keyless = { key = "absent", method = "siv" }

[columns]
own = "email"
copies = { policy = "email", split = ";" }
"""
SPLIT_EMAIL = 'email { split = ";" }'
CELLS = [
    ("ann.lee@example.com", "bob.ray@example.com;cyd.orr@example.org"),
    ("N/A", ""),
    ("", "N/A"),
]


def cells_by_the_command_line(folder):
    """The tokens of CELLS."""
    (folder / "in.csv").write_text("own,copies\n" + "".join(f"{a},{b}\n" for a, b in CELLS))
    tokens = [tuple(line.split(",")) for line in cli("protect", "in.csv").splitlines()[1:]]
    assert tokens[0] != CELLS[0] and tokens[1:] == CELLS[1:]
    return tokens


def enter_workspace(folder, monkeypatch):
    """Makes it the current folder, with a policy file that CELLVEIL_CONFIG names."""
    (folder / "cellveil.toml").write_text(POLICIES)
    (folder / "main.key").write_text(KEY)
    monkeypatch.chdir(folder)
    monkeypatch.setenv("CELLVEIL_CONFIG", str(folder / "cellveil.toml"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(ROOT / "target/tmp"))
    monkeypatch.delenv("CELLVEIL_KEY", raising=False)
    return folder


@contextmanager
def key_vault(folder, monkeypatch):
    """Our double of Key Vault. It holds KEY for the policy `ssn`, and an RSA key for `sealed`."""
    with serve() as description:
        doubles = DoubleSet(description)
        doubles.post("vault/secret", name="main", value=KEY)
        doubles.post("vault/key", name="outer")
        vault, entra = doubles["vault"]["url"], doubles["entra"]
        (folder / "cellveil.toml").write_text(f"""
            [keys]
            main = "{vault}/secrets/main"
            [policies]
            ssn = {{ key = "main", method = "ff1", format = "digits" }}
            sealed = {{ key = "{vault}/keys/outer", method = "envelope" }}""")
        monkeypatch.setenv("CELLVEIL_CA_FILE", doubles.ca_file)
        monkeypatch.setenv("AZURE_AUTHORITY_HOST", entra["url"])
        for name in ("tenant_id", "client_id", "client_secret"):
            monkeypatch.setenv(f"AZURE_{name.upper()}", entra[name])
        yield doubles


def cli(*arguments):
    done = subprocess.run([ROOT / "target/release/cellveil", *arguments], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


def examples(page):
    """The language and the code of each block on a page of the manual."""
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(r"^```(\w+)\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)


def traces(calls, error_class, folder, capfd, caplog):
    """All that some failing calls leave: errors with their causes, output, logs and new files."""
    before, shown = set(folder.rglob("*")), []
    with pytest.MonkeyPatch.context() as patch, caplog.at_level(logging.DEBUG):
        patch.setenv("TMPDIR", str(folder))
        patch.setattr(tempfile, "tempdir", str(folder))
        for function, *arguments in calls:
            with pytest.raises(error_class) as raised:
                function(*arguments)
            error = raised.value
            # A hidden context counts too, since an error tracker would send it.
            while error:
                shown += [repr(error), repr(vars(error)), *traceback.format_exception(error)]
                error = error.__cause__ or error.__context__
    text = "\n".join([*shown, *capfd.readouterr(), caplog.text]).encode(errors="backslashreplace")
    return text + b"".join(path.read_bytes() for path in set(folder.rglob("*")) - before)


def check_limits(*adapter):
    command = [sys.executable, Path(__file__).with_name("limits.py"), *adapter]
    assert subprocess.check_output(command, text=True, timeout=300).splitlines() == [
        *(f"{name} same" for name in ("value", "ff1 value", "context", "whole number")),
        *(f"{name} VALUE_TOO_LARGE" for name in ("value", "ff1 value", "context")),
        "whole number INVALID_VALUE",
        "rows of two calls same",
        "bytes of two calls same",
    ]


class Refused(Exception):
    """Holds the kind of an adapter's error."""


class Inexpressible(Exception):
    """The engine has no way to make this call."""


each_group = pytest.mark.parametrize("group", kit.groups(), ids=lambda group: group["name"])


def run_group(group, call):
    """Runs each case through `call`, and returns those that the engine cannot express.

    `call(config, case)` returns the output as the kit spells it, and the name of its type.
    """
    inexpressible = []
    for case in group["cases"]:
        try:
            found = outcome(group["config"], case, call)
        except Inexpressible:
            inexpressible.append(case)
            continue
        except Refused as refusal:
            found = {"error": refusal.args[0]}
        expected = {name: case.get(name, case.get("input")) for name in found}
        if "output_type" in found:
            expected["output_type"] = case.get("output_type", "text")
        assert found == expected and ("error" in found) == ("error" in case), case
    return inexpressible


def outcome(config, case, call):
    if case["op"] == "check":
        return {"output": accepted_check(config, case, call)}
    if case["op"] == "round-trip":
        token, token_type = call(config, {**case, "op": "protect"})
        back = {**case, "op": "reveal", "input": token, "type": token_type}
        return {"output": call(config, back)[0]}
    output, output_type = call(config, case)
    if case["op"] in ("reprotect", "search-tokens"):
        return {"output": output}
    return {"output": output, "output_type": output_type}


def accepted_check(config, case, call):
    """An adapter prints no `check`, so this shows that it takes the kit's and refuses another."""
    header = f"[policies.{case.get('policy', 'p')}]\n"
    assert header in config

    def opens(check):
        pinned = config.replace(header, f'{header}check = "{check}"\n')
        try:
            call(pinned, {**case, "op": "protect", "input": None})
        except Refused as refusal:
            if refusal.args[0] != "check-mismatch":
                raise
            return False
        return True

    check = case["output"]
    return check if opens(check) and not opens(f"{int(check[:8], 16) ^ 1:08x}{check[8:]}") else None
