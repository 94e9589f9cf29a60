"""Seeded fuzzing of the blocks that the module reads, in `wasmtime`: ClickHouse sends no bad ones.

CELLVEIL_FUZZ_CASES asks for a longer run.
"""

import os
import random
import struct

from embedded import MODULE, ROOT
from wasmtime import Engine, FuncType, Linker, Module, Store, ValType

KEY, VALUE = b"hex:" + b"5e" * 32, b"4111111111111111"
CALL = b"protect_with_key\n0\nString\nDecimal(9, 2)\n{ method = 'ff1', format = 'digits' }"


class Thrown(Exception):
    pass


def block(rows):
    def strings(text):
        return (bytes([len(text)]) + text) * rows

    columns = [strings(CALL), strings(KEY), bytes(rows), strings(VALUE), strings(b"1.5")]
    sized = (struct.pack("<Q", len(column)) + column for column in columns)
    return struct.pack("<QQ", len(columns), rows) + b"".join(sized)


def test_a_damaged_block_is_answered_or_refused_unquoted_and_never_traps():
    engine, word = Engine(), ValType.i32()
    module, linker = Module.from_file(engine, ROOT / "build/clickhouse" / MODULE), Linker(engine)

    def throw(caller, at, length):
        raise Thrown(bytes(caller["memory"].read(caller, at, at + length)))

    linker.define_func("env", "clickhouse_throw", FuncType([word] * 2, []), throw, True)
    linker.define_func("env", "clickhouse_log", FuncType([word] * 3, []), lambda *_: None)

    def is_answered(data):
        store = Store(engine)
        exports = linker.instantiate(store, module).exports(store)
        memory, handle = exports["memory"], exports["clickhouse_create_buffer"](store, len(data))
        memory.write(store, data, *struct.unpack("<I", memory.read(store, handle, handle + 4)))
        try:
            exports["apply"](store, handle, 2)
        except Thrown as thrown:
            (text,) = thrown.args
            assert text.startswith(b"[CELLVEIL_"), data
            assert KEY[4:20] not in text and VALUE[:12] not in text, data
            return False
        return True

    assert is_answered(block(2))
    rng, outcomes = random.Random(2), set()
    for _ in range(int(os.environ.get("CELLVEIL_FUZZ_CASES", 500))):
        data = bytearray(block(2))
        for _ in range(rng.randint(1, 3)):
            data[rng.randrange(len(data))] = rng.choice([0, 0x7F, 0xFF, rng.randrange(256)])
        outcomes.add(is_answered(data[: rng.choice([None, None, None, len(data) // 2])]))
    assert outcomes == {True, False}
