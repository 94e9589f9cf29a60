from pathlib import Path

import kit
import pytest
from lent_aes import lend_aes
from stock_host import RefusedError, StockHost, value_type

GROUPS = kit.groups()
# The first release did not cover text outside ASCII whole.
MASKS_THAT_SHOWED_MORE = ("•••• •••••", "•••")


def check_group(host, group):
    for case in group["cases"]:
        if "error" in case:
            with pytest.raises(RefusedError) as refusal:
                kit.run(host, group, case)
            assert refusal.value.kind == case["error"], case
            continue
        output, output_type = kit.run(host, group, case)
        assert output == case.get("output", case.get("input")), case
        if output_type is not None:
            assert output_type == value_type(case.get("output_type", "text")), case


@pytest.mark.parametrize("group", GROUPS, ids=lambda group: group["name"])
def test_the_portable_build_passes_the_kit(host, group):
    check_group(host, group)


def test_the_first_release_passes_the_cases_of_version_1():
    host = StockHost(Path(__file__).parent / "first-release/cellveil.wasm", lend_aes)
    groups = [group for group in GROUPS if not group["name"].startswith(("edition 2", "version 2"))]
    assert len(groups) > 100
    for group in groups:
        cases = [c for c in group["cases"] if c.get("output") not in MASKS_THAT_SHOWED_MORE]
        check_group(host, group | {"cases": cases})


def test_many_cases_must_fail():
    cases = [case for group in GROUPS for case in group["cases"]]
    assert sum("error" in case for case in cases) > len(cases) / 4 > 100
