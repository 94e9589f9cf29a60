"""Tries each limit that an adapter's values pass, just under and just over, under a cap.

Usage: limits.py python | limits.py duckdb EXTENSION
The command line's tests try those of policy files and keysets, which take the same path.
"""

import resource
import sys

KIB, MIB = 1 << 10, 1 << 20
# The sandbox reserves address space that it never uses, so the cap is on data.
resource.setrlimit(resource.RLIMIT_DATA, (1024 * MIB, 1024 * MIB))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))


def in_python(values, policy, context):
    import cellveil

    return cellveil.reveal(cellveil.protect(values, policy, context), policy, context)


def in_duckdb(values, policy, context):
    import duckdb

    settings = {"allow_unsigned_extensions": True, "autoinstall_known_extensions": False}
    with duckdb.connect(config=settings | {"threads": 1}) as db:
        db.load_extension(sys.argv[2])
        # As one text, since DuckDB converts a list item by item.
        query = "SELECT reveal_array(protect_array(string_split($1, ','), $2, $3), $2, $3)"
        return db.execute(query, [",".join(values), policy, context]).fetchone()[0]


def outcome(values, policy, context=""):
    try:
        back = {"python": in_python, "duckdb": in_duckdb}[sys.argv[1]](values, policy, context)
    except Exception as error:
        return str(error).partition("[CELLVEIL_")[2].partition("]")[0] or repr(error)
    return "same" if back == values else "changed"


for more in (0, 1):
    print("value", outcome(["x" * (16 * MIB + more)], "notes"))
    print("ff1 value", outcome(["7" * (64 * KIB + more)], "ssn"))
    print("context", outcome(["x"], "notes", "c" * (64 * KIB + more)))
    print("whole number", outcome([str(2**128 - 1 + more)], "number"))
print("rows of two calls", outcome(["7"] * (65_536 + 1), "lookup"))
print("bytes of two calls", outcome(["x" * MIB] * 33, "notes"))
