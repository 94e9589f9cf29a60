"""The Rust host, built from host/python."""

from collections.abc import Mapping, Sequence
from typing import Any, final

VERSION: str
DUCKDB_API: str

@final
class Engine:
    def __new__(
        cls,
        *,
        keys: Mapping[str, bytes],
        access: str,
        path: str | None = None,
        text: bytes | None = None,
        inline: str | None = None,
        log_of: Engine | None = None,
    ) -> Engine: ...
    def policy_names(self) -> list[str]: ...
    def key_name(self, policy: str) -> str: ...
    def primary_version(self, policy: str) -> int: ...
    def open(self, function: str, policy: str, target: str, given: Sequence[str]) -> Call: ...
    def table_task(
        self,
        function: str,
        rules: list[tuple[str, str, str | None]],
        readable: list[str],
        *,
        table: str | None,
        ignore_record: bool,
        key_version: int | None = None,
    ) -> TableTask: ...

@final
class TableTask:
    """Tables cross as the bytes of a Parquet file."""

    def columns(self, parquet: bytes) -> tuple[list[str], list[str]]:
        """The top-level columns that change, and the others that are read."""
    def rewrite(self, parquet: bytes) -> tuple[bytes, list[str], list[str]]:
        """The result, the dotted paths that were worked on, and the warnings."""

@final
class Call:
    """Items are str, bytes or None. Contexts are None, bytes, such a list, or an Arrow column."""

    def keeps_type(self, kind: str, size: int) -> bool:
        """For `int` or `uint` of `size` bits, `decimal` of that scale, or `date`."""
    def for_type(self, kind: str, unit: str) -> Call:
        """The call whose bytes are a `double`, `float`, `uuid`, `timestamp` or `timestamp_ntz`."""
    def keeps_bytes(self) -> bool: ...
    def take_notes(self) -> list[str]: ...
    def on_list(self, values: list[Any], binary: bool, contexts: object) -> list[Any]: ...
    def on_arrow(self, values: object, contexts: object) -> ArrowResult: ...
    def search(self, values: list[Any], binary: bool, contexts: object) -> list[Any]: ...

@final
class ArrowResult:
    def __arrow_c_array__(self, requested_schema: object = None) -> tuple[object, object]: ...
    def __len__(self) -> int: ...

def command(arguments: list[str]) -> int: ...
