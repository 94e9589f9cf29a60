"""The kit, in SQL.

ClickHouse compiles the module anew for each policy file, so groups that differ only in their
policies share one file, with their policies and keys renamed.
"""

import json
import re
from datetime import date

import kit
import pytest
import tomllib
from adapters import Inexpressible, run_group
from embedded import text

FUNCTIONS = {"protect": "protect", "reveal": "reveal", "reveal-masked": "reveal_masked"}
BUILT_IN = {
    "char": {"method": "ff1", "format": "text", "small_values": "allow"},
    "nbr": {"method": "ff1", "format": "digits", "small_values": "allow"},
    "gcm": {"method": "gcm"},
}


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{toml(name)} = {toml(v)}" for name, v in value.items()) + "}"
    return str(value) if isinstance(value, date) else json.dumps(value, ensure_ascii=False)


def files():
    """Each file's groups. One that does not parse never reaches ClickHouse, and one with column
    rules names its policies, which cannot then be renamed.
    """
    found = {}
    for number, group in enumerate(kit.groups()):
        if {case.get("error") for case in group["cases"]} - {"invalid-config", "unknown-policy"}:
            shared = tomllib.loads(group["config"].lstrip("\ufeff"))
            policies = shared.pop("policies", {})
            if set(shared) <= {"version", "null_values"}:
                found.setdefault(toml(shared), (shared, []))[1].append(
                    (f"g{number}", group, policies)
                )
    return list(found.values())


def install(clickhouse, shared, groups):
    keys, renamed = {}, {}
    for prefix, _, policies in groups:
        keys[prefix] = "env:NOT_READ"
        built_in = {name: {**settings, "edition": 1} for name, settings in BUILT_IN.items()}
        for name, settings in (built_in | policies).items():
            domain = {} if settings.get("raw") else {"domain": name}
            renamed[f"{prefix}_{name}"] = {**domain, **settings, "key": prefix}
    sections = {**shared, "keys": keys, "policies": renamed}
    file = clickhouse.folder / "kit.toml"
    file.write_text("".join(f"{name} = {toml(value)}\n" for name, value in sections.items()))
    secrets = (
        prefix.encode() + b"\t" + b"".join(b"\\x%02x" % byte for byte in kit.secret_of(group))
        for prefix, group, _ in groups
    )
    clickhouse.key_file.write_bytes(b"".join(line + b"\n" for line in secrets))
    clickhouse.install(file)


def typed(case):
    given = case.get("type", "text")
    if given == "binary":
        return text(bytes.fromhex(case["input"]))
    # Results are text here, so no type is refused for being unable to hold a token.
    if given != "text" and "error" in case:
        raise Inexpressible
    name = re.sub(r"^(u?)(i|d)", lambda start: start[0].upper(), given)
    # Date32 holds only the years 1900 to 2299.
    is_text = given == "text" or (given == "date" and not "1900" < case["input"] < "2299")
    value = text(case["input"])
    return value if is_text else f"CAST({value}, '{name.replace('Date', 'Date32')}')"


@pytest.mark.parametrize(("shared", "groups"), files(), ids=lambda part: str(len(part)))
def test_every_case_passes_that_the_functions_can_express(shared, groups, clickhouse, ask):
    install(clickhouse, shared, groups)
    left, cases = [], 0
    for prefix, group, policies in groups:

        def call(_, case, prefix=prefix, group=group, policies=policies):
            policy = case.get("policy", "p")
            method = (BUILT_IN | policies).get(policy.split(" ")[0], {}).get("method")
            is_random = method == "gcm" and case["op"] == "protect"
            is_pinned = any("check" in settings for settings in policies.values())
            if "access" in case or case["op"] not in FUNCTIONS or is_random or method == "envelope":
                raise Inexpressible
            if not kit.secret_of(group) or (is_pinned and case["input"] is None):
                raise Inexpressible
            is_binary = case.get("type") == "binary"
            name = FUNCTIONS[case["op"]] + "_with_context" + "_binary" * is_binary
            arguments = typed(case), text(f"{prefix}_{policy}"), text(case.get("context", ""))
            result = bytes.fromhex(ask(f"SELECT hex({name}({', '.join(arguments)}))"))
            is_hex = is_binary and case["op"] != "reveal-masked"
            return result.hex() if is_hex else result.decode(), case.get("output_type", "text")

        # A `check` is shown by editing the file, which `test_functions.py` does once.
        calls = [case for case in group["cases"] if case["op"] != "check"]
        left += run_group({**group, "cases": calls}, call)
        cases += len(group["cases"])
    print(f"{cases - len(left)} of {cases} cases ran")
    assert len(left) < cases / 4
