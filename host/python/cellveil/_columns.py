"""Runs a call on a value, a list or a column, and gives back the same sort of thing.

No data frame library is imported here: one that the caller has not loaded cannot be in use.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from cellveil import _numpy
from cellveil._errors import CellveilError, warn
from cellveil._objects import Spelt, spell_one

if TYPE_CHECKING:
    from cellveil._native import Call

_SPELT_KEY = re.compile(rb'\s*(hex:[0-9a-fA-F]{32}|base64:\S{22}|\{\s*"cellveil_keyset")')


class Beside(dict[str, Any]):
    """The arguments for each row by their names, where a call has more than a context."""


def versions(call: Call, tokens: Any) -> Any:
    """The call gives them as text, or in the type of the tokens."""
    found = _run(call, tokens, None)
    if _is_a(found, "pandas", "Series"):
        items = [None if item is None else int(item) for item in _items_of(found)]
        return sys.modules["pandas"].Series(items, found.index, "Int32", found.name)
    if _is_a(found, "polars", "Series"):
        return found.cast(sys.modules["polars"].Int32)
    if _is_arrow(found):
        return found.cast("int32") if hasattr(found, "cast") else found
    if isinstance(found, list):
        return [None if item is None else int(item) for item in found]
    return None if found is None else int(found)


def run(call: Call, values: Any, context: Any) -> Any:
    results = _run(call, values, context)
    if notes := call.take_notes():
        warn(notes)
    return results


def _run(call: Call, values: Any, context: Any) -> Any:
    if _is_a(values, "pandas", "Series"):
        return _run_on_pandas(call, values, context)
    if not _is_arrow(values):
        return _on_objects(Spelt.run, call, values, context)
    result = call.on_arrow(values, _contexts(context))
    if _is_a(values, "polars", "Series"):
        return sys.modules["polars"].Series(result).alias(values.name)
    if _is_a(values, "pyarrow", "ChunkedArray"):
        return sys.modules["pyarrow"].chunked_array([sys.modules["pyarrow"].array(result)])
    if _is_a(values, "pyarrow", "Array"):
        return sys.modules["pyarrow"].array(result)
    return result


def search(call: Call, values: Any, context: Any) -> Any:
    return _on_objects(Spelt.search, call, values, context)


def _on_objects(
    action: Callable[[Spelt, Call, object], list[Any]], call: Call, values: Any, context: Any
) -> Any:
    if isinstance(values, (list, tuple)):
        return action(Spelt(list(values)), call, _contexts(context))
    try:
        return action(Spelt([values]), call, _contexts(context))[0]
    except CellveilError as error:
        raise CellveilError(error.kind, error.message, error.remedy) from None


def _is_a(value: object, module: str, name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def _is_arrow(value: object) -> bool:
    return hasattr(value, "__arrow_c_array__") or hasattr(value, "__arrow_c_stream__")


def _contexts(context: Any) -> object:
    """In a form that the native module takes."""
    if context is None:
        return None
    if isinstance(context, Beside):
        return {name: _contexts(b"" if one is None else one) for name, one in context.items()}
    text = context.encode(errors="replace") if isinstance(context, str) else context
    if isinstance(text, bytes) and _SPELT_KEY.match(text):
        # It would be taken as a tweak under some other key, with no error.
        raise CellveilError("invalid-argument", "the context is a key", "pass a key as key=...")
    if _is_a(context, "pandas", "Series"):
        if context.dtype.kind in "fM" and not _holds_arrow(context) and context.notna().any():
            raise CellveilError(
                "wrong-type",
                f"a column of type {context.dtype} cannot be a context or a key version",
                'use astype("Int64") for integers with gaps, and .dt.date for dates',
            )
        context = _arrow_of(context) if _holds_arrow(context) else _items_of(context)
    if isinstance(context, (list, tuple)):
        return Spelt(list(context)).as_contexts()
    return context if _is_arrow(context) else spell_one(context)


def _holds_arrow(series: Any) -> bool:
    return isinstance(series.array, sys.modules["pandas"].arrays.ArrowExtensionArray)


def _arrow_of(series: Any) -> Any:
    return series.array.__arrow_array__()


def _items_of(series: Any) -> list[Any]:
    """With None for each of pandas' ways to say that a value is missing."""
    items: list[Any] = series.astype(object).to_numpy(na_value=None, copy=True).tolist()
    return items


def _run_on_pandas(call: Call, series: Any, context: Any) -> Any:
    pandas, dtype = sys.modules["pandas"], series.dtype
    # pandas pairs rows by label and this pairs them by position. Under ff1 a slip would not show.
    others = context.values() if isinstance(context, Beside) else [context]
    if any(isinstance(one, pandas.Series) and not one.index.equals(series.index) for one in others):
        message = "the values and the contexts have different indexes"
        raise CellveilError("invalid-argument", message, "take both from one data frame")

    if _holds_arrow(series):
        array = sys.modules["pyarrow"].array(call.on_arrow(_arrow_of(series), _contexts(context)))
        is_string = isinstance(dtype, pandas.StringDtype)
        results = pandas.array(array, dtype=dtype if is_string else pandas.ArrowDtype(array.type))
        return pandas.Series(results, index=series.index, name=series.name)

    if dtype.kind == "M" or dtype.kind == "f" and series.notna().any():
        return _numpy.run(call, series, _contexts(context))

    integer = {"i": "int", "u": "uint"}.get(dtype.kind)
    spelt = Spelt(_items_of(series), (integer, dtype.itemsize * 8) if integer else None)
    results = spelt.run(call, _contexts(context))
    if integer and spelt.parser(call):
        if None in results:
            dtype = f"{'UInt' if integer == 'uint' else 'Int'}{dtype.itemsize * 8}"
    elif not isinstance(dtype, pandas.StringDtype):
        dtype = object
    return pandas.Series(results, index=series.index, name=series.name, dtype=dtype)
