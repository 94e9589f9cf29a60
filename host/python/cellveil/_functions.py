"""The functions at the top of the package, which find their own `Cellveil`."""

from __future__ import annotations

import os
import re
from functools import lru_cache
from typing import Any

from cellveil._engine import Cellveil, Key, checked_policy
from cellveil._errors import CellveilError


class _NoKey:
    """Not None, so that a key that failed to load cannot fall back on another unnoticed."""

    def __repr__(self) -> str:
        return "<from the policy file or CELLVEIL_KEY>"


_NO_KEY: Any = _NoKey()
_WITH_SETTINGS = re.compile(r"\s*[^\s={][^={]*\{")


def protect(
    values: Any, policy: str, context: Any = None, key_version: Any = None, *, key: Key = _NO_KEY
) -> Any:
    """Return the token of a value, or of each row of a list or a column.

    `policy` is a name from the file in CELLVEIL_CONFIG, a built-in policy (`char`, `nbr`, `gcm`),
    or settings in TOML. With `key` it is one of the last two, and the file gives only `[audit]`.
    Settings give the tokens of a named policy if they have its `edition`, and its name as `domain`.
    """
    cellveil, name = _find(policy, key)
    return cellveil.protect(values, name, context, key_version)


def reveal(
    tokens: Any, policy: str, context: Any = None, key_version: Any = None, *, key: Key = _NO_KEY
) -> Any:
    """Return the value of each token. The arguments are those of `protect`."""
    cellveil, name = _find(policy, key)
    return cellveil.reveal(tokens, name, context, key_version)


def try_protect(
    values: Any, policy: str, context: Any = None, key_version: Any = None, *, key: Key = _NO_KEY
) -> Any:
    """As `protect`, with None for a bad value. A missing key is still an error."""
    cellveil, name = _find(policy, key)
    return cellveil.try_protect(values, name, context, key_version)


def try_reveal(
    tokens: Any, policy: str, context: Any = None, key_version: Any = None, *, key: Key = _NO_KEY
) -> Any:
    """As `reveal`, with None for a bad token. A missing key is still an error."""
    cellveil, name = _find(policy, key)
    return cellveil.try_reveal(tokens, name, context, key_version)


def reveal_masked(
    tokens: Any, policy: str, context: Any = None, key_version: Any = None, *, key: Key = _NO_KEY
) -> Any:
    """Return each value through the policy's mask, as text."""
    cellveil, name = _find(policy, key)
    return cellveil.reveal_masked(tokens, name, context, key_version)


def reprotect(
    tokens: Any,
    from_policy: str,
    to_policy: str | None = None,
    context: Any = None,
    new_context: Any = None,
    key_version: Any = None,
    new_key_version: Any = None,
    *,
    key: Key = _NO_KEY,
) -> Any:
    """Return each token under the newest key, or under another policy of the same file.

    `context` is the one that the tokens were made with. It stays unless there is a `new_context`,
    which may be "" for none. For tokens that go with a version column, `key_version` is theirs and
    `new_key_version` the one to move them to.
    """
    cellveil, name = _find(from_policy, key)
    return cellveil.reprotect(
        tokens, name, to_policy, context, new_context, key_version, new_key_version
    )


def search_tokens(values: Any, policy: str, context: Any = None, *, key: Key = _NO_KEY) -> Any:
    """Return a list of the value's tokens, one for each enabled key version."""
    cellveil, name = _find(policy, key)
    return cellveil.search_tokens(values, name, context)


def token_version(tokens: Any, policy: str, *, key: Key = _NO_KEY) -> Any:
    """Return the key version that each token names, or None."""
    cellveil, name = _find(policy, key)
    return cellveil.token_version(tokens, name)


def _find(policy: str, key: object) -> tuple[Cellveil, str]:
    checked_policy(policy)
    if isinstance(key, (str, bytes, bytearray)):
        secret = bytes(key) if isinstance(key, bytearray) else key
        cellveil = _inline(policy, secret, _file_if_sound())
    elif key is not _NO_KEY:
        remedy = "pass a keyset or a bare key as a str, or leave the argument out"
        raise CellveilError("invalid-argument", f"the key is a {type(key).__name__}", remedy)
    else:
        cellveil = _of_file(*_policy_file(), os.environ.get("CELLVEIL_KEY"))
        if policy in cellveil._policy_names or "=" not in policy or _WITH_SETTINGS.match(policy):
            return cellveil, policy
        cellveil = _inline(policy, None, cellveil)
    return cellveil, cellveil._policy_names[0]


def _file_if_sound() -> Cellveil | None:
    """A call that brings its own key works whatever the state of the policy file, as in SQL."""
    path, stamp = _policy_file()
    try:
        return _of_file(path, stamp, os.environ.get("CELLVEIL_KEY")) if path else None
    except CellveilError:
        return None


def _policy_file() -> tuple[str | None, object]:
    """The path in CELLVEIL_CONFIG, and something that changes when the file does."""
    path = os.environ.get("CELLVEIL_CONFIG")
    if not path:
        return None, None
    try:
        status = os.stat(path)
    except OSError:
        return path, None  # Reading it will say why.
    return path, (status.st_dev, status.st_ino, status.st_ctime_ns, status.st_size)


# The unused arguments tell entries apart, so that a change in the environment takes effect.
@lru_cache(maxsize=1)
def _of_file(path: str | None, _stamp: object, _default_key: str | None) -> Cellveil:
    return Cellveil(path)


@lru_cache(maxsize=32)
def _inline(policy: str, key: Key | None, file: Cellveil | None) -> Cellveil:
    return Cellveil._inline(policy, key, file)
