"""Folders, key material beside a file, what may be replaced, `inspect`, and the manual."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from parquet_tools import arrow_read

KEYS = "--footer-key kf --column-keys 'kc1:name,home;kc2:salary'"
MATERIAL = Path("_KEY_MATERIAL_FOR_safe.parquet.json")


@pytest.fixture
def parts(people):
    for index, year in enumerate([2025, 2026]):
        Path(f"in/year={year}").mkdir(parents=True)
        pq.write_table(people.slice(index * 150, 150), f"in/year={year}/part.parquet")
    Path("in/_SUCCESS").touch()
    Path("in/year=2025/.part.parquet.crc").write_text("stale")
    return pq.read_table("in")


def listing(folder):
    return sorted(
        str(path.relative_to(folder)) for path in Path(folder).rglob("*") if path.is_file()
    )


def test_a_folder_keeps_its_shape_and_loses_what_may_hold_values(cellveil, parts):
    Path("in/_metadata").write_text("secret-statistics")
    warnings = cellveil(f"parquet encrypt in -o out {KEYS} -q").stderr
    assert "such as _metadata" in warnings and 'partition column "year" stay readable' in warnings
    assert listing("out") == ["_SUCCESS", "year=2025/part.parquet", "year=2026/part.parquet"]
    cellveil("parquet decrypt out -o back")
    assert pq.read_table("back").equals(parts)


def test_a_folder_is_replaced_together_with_its_key_material(cellveil, parts, people):
    cellveil(f"parquet encrypt in -o in {KEYS} --external-key-material")
    assert "year=2026/_KEY_MATERIAL_FOR_part.parquet.json" in listing("in")
    assert arrow_read("in/year=2026/part.parquet").equals(people.slice(150))
    assert "warning" not in cellveil("parquet decrypt in -o in").stderr
    assert listing("in") == ["_SUCCESS", "year=2025/part.parquet", "year=2026/part.parquet"]
    assert pq.read_table("in").equals(parts)


def test_one_part_is_replaced_with_a_word_on_its_old_checksum(cellveil, parts, people):
    part = "in/year=2025/part.parquet"
    assert (
        ".part.parquet.crc, or Spark" in cellveil(f"parquet encrypt {part} -o {part} {KEYS}").stderr
    )
    assert arrow_read(part).equals(people.slice(0, 150))


def test_one_odd_file_stops_the_whole_folder(cellveil, refused, parts, people):
    encrypt = f"parquet encrypt in -o out {KEYS}"
    assert "partition column" in refused(f"{encrypt} --column-keys kc1:Year", 3)
    pq.write_table(people.drop(["salary"]), "in/z")
    assert 'in/z, column "salary": the file has no such column' in refused(encrypt, 1)
    Path("in/z").write_text("name\nsecret-name\n")
    assert "in/z: the file is not Parquet" in refused(encrypt, 1)
    cellveil("parquet encrypt people.parquet -o in/z --footer-key kf")
    assert "in/z: the file is encrypted already" in refused(encrypt, 1)
    Path("in/z").unlink()
    Path("in/_delta_log").mkdir()
    assert "_delta_log" in refused(encrypt, 1)


def test_a_plain_file_among_encrypted_ones_stands_out(cellveil, refused, parts, people):
    cellveil(f"parquet encrypt in -o out {KEYS}")
    shutil.copy("people.parquet", "out/z.parquet")
    report = cellveil("parquet inspect out").stdout.decode()
    assert "part.parquet and 1 other file\n" in report and "z.parquet\nnot encrypted\n" in report
    assert "out/z.parquet: the file is not encrypted" in refused("parquet decrypt out -o back", 1)
    cellveil("parquet decrypt out -o back --allow-plain")
    assert pq.read_table("back/z.parquet").equals(people)


def test_key_material_is_never_lost_or_parted_from_its_file(cellveil, refused, people):
    encrypt = f"parquet encrypt people.parquet {KEYS} --external-key-material"
    assert "beside a local file" in refused(encrypt, 2)
    cellveil(f"{encrypt} -o safe.parquet")
    assert "this key material exists" in refused(f"{encrypt} -o safe.parquet", 2)

    cellveil(f"{encrypt} -o other.parquet")
    os.replace("_KEY_MATERIAL_FOR_other.parquet.json", MATERIAL)
    assert "another file's" in refused("parquet decrypt safe.parquet -o x", 1)
    assert "_KEY_MATERIAL_FOR_other.parquet.json" in refused(
        "parquet decrypt other.parquet -o x", 4
    )
    MATERIAL.write_text('{"footerKey": "{}"}')
    assert "key material is damaged" in refused("parquet decrypt safe.parquet -o x", 1)


@pytest.mark.parametrize("precious", ["keys.txt", "kf.key", "cellveil.toml"])
def test_the_output_never_replaces_a_key(refused, people, precious):
    command = f"parquet encrypt people.parquet {KEYS} --key-list-file keys.txt -o {precious}"
    assert "would replace" in refused(command, 2)


def test_inspect_shows_what_its_keys_allow(cellveil, people):
    cellveil(f"parquet encrypt people.parquet -o safe.parquet {KEYS} --aad-prefix people")
    head = """\
safe.parquet
algorithm     AES_GCM_V1
footer        encrypted
footer key    kf
wrapping      double
key material  internal
AAD prefix    people
"""
    columns = """
COLUMN     KEY
id         (readable)
city       (readable)
name       kc1
salary     kc2
home.zip   kc1
home.tags  kc1
"""
    cellveil(f"parquet encrypt people.parquet -o signed.parquet {KEYS} --plaintext-footer")
    Path("kc1.key").unlink()
    assert cellveil("parquet inspect safe.parquet").stdout.decode() == head + columns
    Path("cellveil.toml").unlink()
    hidden = "columns       hidden; to see them takes the footer key\n"
    assert cellveil("parquet inspect safe.parquet").stdout.decode() == head + hidden
    assert cellveil("parquet inspect signed.parquet").stdout.decode().endswith(columns)


def test_the_manual_runs(cellveil, people):
    root = Path(__file__).parents[2]
    manual = (root / "docs/parquet.md").read_text()
    shutil.copy(root / "examples/parquet/read_with_pyarrow.py", ".")
    table = people.select([0, 2, 1]).rename_columns(["c_custkey", "c_name", "c_phone"])
    pq.write_table(table, "customer.parquet")
    blocks = re.findall(r"```(toml|sh)\n(.*?)```", manual, re.DOTALL)
    environment = {
        "PATH": f"{cellveil.binary.parent}:{Path(sys.executable).parent}:{os.environ['PATH']}",
        "XDG_CACHE_HOME": cellveil.cache,
    }
    for language, code in blocks:
        if language == "toml":
            Path("cellveil.toml").write_text(code)
        else:
            shown = subprocess.check_output(["sh", "-ec", code], env=environment, text=True)
    assert "secret-name-0001" in shown
    assert pq.read_table("again.parquet").equals(table)
