"""The manual's commands that need a service, with our doubles and Vault for its made-up hosts."""

import re
import shutil
from pathlib import Path

import pytest
from command import ROOT, Command

VAULT = "https://acme.vault.azure.net"


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    found = re.findall(rf"^```{language}\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)
    assert found
    return found


def commands(block):
    return re.findall(r"^(?:\$ )?cellveil (.*?)(?: +#.*)?$", block, re.MULTILINE)


@pytest.fixture
def cellveil(doubles, hashicorp, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples/cli", tmp_path / "examples"))
    command, vault = Command(doubles), doubles["vault"]["url"]
    command.use_hashicorp(hashicorp)
    command.environment |= {
        "CELLVEIL_KEY": "hex:" + "5c" * 32,
        "CELLVEIL_ALLOWED_HOSTS": vault.removeprefix("https://"),
        "DATABRICKS_HOST": doubles["databricks"]["url"],
        "DATABRICKS_TOKEN": doubles["databricks"]["token"],
        "NOTES_KEY": "hex:" + "6d" * 32,
    }
    doubles.post("databricks/scope", scope="prod")
    for name in ("cellveil", "pii"):
        doubles.post("vault/key", name=name)

    def run(arguments, code=0):
        arguments = arguments.replace(VAULT, vault)
        assert "acme" not in arguments
        return command(arguments, code)

    return run


def test_the_commands_of_the_page_on_keys(cellveil):
    Path("cellveil.toml").write_text(blocks("keys.md", "toml")[0])
    lines = commands("".join(blocks("keys.md", "sh")))
    for line in lines:
        cellveil(line)
    assert len(lines) > 4 and b"wrapped under vault:transit" in cellveil("key list cards").stdout


def test_the_service_commands_of_the_page_on_keys(cellveil, doubles):
    check, envelope = blocks("keys.md", "console")
    cellveil("init customers.csv")
    for line in commands(envelope):
        shown = cellveil(line).stdout
    assert shown == Path("customers.csv").read_bytes()

    reference = f"{doubles['vault']['url']}/secrets/cards"
    Path("cellveil.toml").write_text(
        f'keys.cards = "{reference}"\n'
        'policies.card = { method = "ff1", format = "card", key = "cards" }'
    )
    doubles.post("vault/settings", firewall=True)
    shown = cellveil("check", 4).stdout.decode().replace(reference, f"{VAULT}/secrets/cards")
    assert shown.split() == check.removeprefix("$ cellveil check").split()
