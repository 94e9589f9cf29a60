"""What the Python functions of `cellveil sql functions` run.

A key arrives as an argument, or is a Unity Catalog secret that the function declares.

Functions stored in a catalog call `results`, so its name and its arguments must stay as they are.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, lru_cache, partial
from itertools import islice
from typing import Any

from cellveil import _functions
from cellveil._engine import Cellveil
from cellveil._errors import CellveilError

_Function = Callable[..., Any]


def results(
    policy_file: bytes,
    batches: Iterable[tuple[Any, ...]],
    secrets: Mapping[str, tuple[str, str, str]] | None = None,
    get: Callable[..., str] | None = None,
) -> Iterator[Any]:
    """Yield a series for each batch of the generated function's seven arguments.

    `secrets` has the catalog, schema and name of some keys, and `get` reads one.
    """

    # For this task alone, so that the next one sees a rotation.
    @cache
    def declared(policy: str) -> str | None:
        place = (secrets or {}).get(_keyless(policy_file)._engine.key_name(policy))
        return get(catalog=place[0], schema=place[1], key=place[2]) if place and get else None

    for batch in batches:
        operations, items, contexts, *choice = (series.tolist() for series in batch)
        groups: dict[tuple[Any, ...], list[int]] = {}
        for row, group in enumerate(zip(operations, *choice)):
            groups.setdefault(tuple(map(_text, group)), []).append(row)

        column: list[Any] = [None] * len(items)
        for (operation, *arguments), rows in groups.items():
            run = _function(policy_file, declared, operation, *arguments)
            try:
                found = run([items[row] for row in rows], [_text(contexts[row]) for row in rows])
            except CellveilError as error:
                # A place in a batch means nothing to whoever wrote the query.
                raise CellveilError(error.kind, error.message, error.remedy) from None
            for row, result in zip(rows, found):
                column[row] = result
        yield sys.modules["pandas"].Series(column, index=batch[0].index, dtype=object)


def _text(cell: object) -> str | None:
    """pandas has several spellings of NULL."""
    return cell if isinstance(cell, str) else None


def _function(
    policy_file: bytes,
    declared: Callable[[str], str | None],
    operation: str,
    policy: str | None,
    key: str | None,
    target: str | None,
    target_key: str | None,
) -> _Function:
    """A function of a list of items and a list of contexts."""
    if policy is None:
        raise CellveilError("invalid-argument", "the policy is NULL", "give one in every row")
    method = operation.removesuffix("_with_key").removesuffix("_array")
    if operation.endswith("_with_key"):
        call = partial(getattr(_functions, method), policy=policy, key=key)
    elif operation == "reprotect":
        target = target or policy
        keys = (policy, key or declared(policy)), (target, target_key or declared(target))
        cellveil = _with_keys(policy_file, *keys)
        call = partial(cellveil.reprotect, from_policy=policy, to_policy=target)
    else:
        cellveil = _with_keys(policy_file, (policy, key or declared(policy)))
        call = partial(getattr(cellveil, method), policy=policy)

    if operation == "token_version":
        return lambda items, _: [found and str(found) for found in call(list(map(_text, items)))]
    if operation == "search_tokens":
        return lambda arrays, contexts: call([_text(one[0]) for one in arrays], context=contexts)
    if operation.endswith("_array"):
        return partial(_on_elements, call)
    return lambda items, contexts: call(list(map(_text, items)), context=contexts)


def _on_elements(call: _Function, arrays: list[Any], contexts: list[Any]) -> list[Any]:
    present = [(array, context) for array, context in zip(arrays, contexts) if array is not None]
    elements = [_text(element) for array, _ in present for element in array]
    found = iter(call(elements, context=[context for array, context in present for _ in array]))
    return [None if array is None else list(islice(found, len(array))) for array in arrays]


@lru_cache(maxsize=4)
def _keyless(policy_file: bytes) -> Cellveil:
    return Cellveil(config_text=policy_file)


@lru_cache(maxsize=64)
def _with_keys(policy_file: bytes, *policies: tuple[str, str | None]) -> Cellveil:
    keys = {}
    for policy, key in policies:
        name = _keyless(policy_file)._engine.key_name(policy)
        if key is None:
            message = f'the key of policy "{policy}" is not in Databricks secrets'
            remedy = "put it in Unity Catalog, and run `cellveil sql functions` again"
            raise CellveilError("key-unavailable", message, remedy)
        keys[name] = key
    return Cellveil(config_text=policy_file, keys=keys)
