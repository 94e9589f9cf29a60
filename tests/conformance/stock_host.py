"""Runs the portable component in the `wasmtime` package, with nothing but WASI linked."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from wasmtime import Engine, Store, WasiConfig
from wasmtime.component import Component, Linker, Record, Variant

PORTABLE = Path(__file__).parents[2] / "host/runtime/wasm/cellveil-portable.wasm"


class RefusedError(Exception):
    """The `error` record of the WIT file."""

    def __init__(self, error: Any) -> None:
        super().__init__(f"{error.message}; {error.remedy}")
        self.kind: str = error.kind


class StockHost:
    def __init__(self, wasm: Path = PORTABLE, link: Callable[[Linker], None] | None = None) -> None:
        engine = Engine()
        self._store = Store(engine)
        self._store.set_wasi(WasiConfig())
        linker = Linker(engine)
        linker.add_wasip2()
        if link:
            link(linker)
        self._instance = linker.instantiate(self._store, Component(engine, wasm.read_bytes()))
        self._engine = self._instance.get_export_index(
            self._store, "cellveil:component/engine@1.0.0"
        )

    def call(self, name: str, *arguments: Any) -> Any:
        """Calls an export, such as `[method]policy.apply`, and raises the error that it returns."""
        index = self._instance.get_export_index(self._store, name, self._engine)
        function = self._instance.get_func(self._store, index) if index else None
        if function is None:
            raise LookupError(f"the component exports no {name}")
        result = function(self._store, *arguments)
        function.post_return(self._store)
        # The package tags a result only where its two sides have one Python type.
        if isinstance(result, Variant) and result.tag in ("ok", "err"):
            result = result.payload
        if isinstance(result, Record) and hasattr(result, "remedy"):
            raise RefusedError(result)
        return result


def record(**fields: Any) -> Record:
    made = Record()
    vars(made).update({name.replace("_", "-"): value for name, value in fields.items()})
    return made


def value_type(name: str) -> Variant:
    """The `value-type` that the kit calls `name`."""
    if integer := re.fullmatch(r"(u?)int(\d+)", name):
        return Variant("integer", record(bits=int(integer[2]), signed=not integer[1]))
    if decimal := re.fullmatch(r"decimal\((\d+),(\d+)\)", name):
        return Variant("decimal", record(precision=int(decimal[1]), scale=int(decimal[2])))
    return Variant(name)
