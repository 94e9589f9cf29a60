"""The SQL functions as Column functions. Call `register` first.

As in `pyspark.sql.functions`, a str names a column where a value, a token or a context is
expected. A str is the thing itself where a policy, a key or a URL is expected.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from cellveil.spark import _connect

if TYPE_CHECKING:
    from pyspark.sql import Column

_short_names_are_ours = True


def avoid_short_names() -> None:
    """Some session has a function of its own under one, and a Column belongs to no session."""
    global _short_names_are_ours
    _short_names_are_ours = False


def protect(
    value: Column | str, policy: Column | str, context: Column | str | None = None
) -> Column:
    """Return the value's token."""
    return _call("protect", value, [policy], context)


def reveal(
    token: Column | str, policy: Column | str, context: Column | str | None = None
) -> Column:
    """Return the token's value."""
    return _call("reveal", token, [policy], context)


def try_protect(
    value: Column | str, policy: Column | str, context: Column | str | None = None
) -> Column:
    """As `protect`, but NULL for a bad value."""
    return _call("try_protect", value, [policy], context)


def try_reveal(
    token: Column | str, policy: Column | str, context: Column | str | None = None
) -> Column:
    """As `reveal`, but NULL for a bad token."""
    return _call("try_reveal", token, [policy], context)


def reveal_masked(
    token: Column | str, policy: Column | str, context: Column | str | None = None
) -> Column:
    """Return the token's value through the policy's mask."""
    return _call("reveal_masked", token, [policy], context)


def search_tokens(
    value: Column | str, policy: Column | str, context: Column | str | None = None
) -> Column:
    """Return the value's token under each enabled key version."""
    return _call("search_tokens", value, [policy], context)


def protect_array(
    values: Column | str, policy: Column | str, context: Column | str | None = None
) -> Column:
    """Protect each element of an array."""
    return _call("protect_array", values, [policy], context)


def reveal_array(
    tokens: Column | str, policy: Column | str, context: Column | str | None = None
) -> Column:
    """Reveal each element of an array."""
    return _call("reveal_array", tokens, [policy], context)


def reprotect(
    token: Column | str,
    from_policy: Column | str,
    to_policy: Column | str | None = None,
    context: Column | str | None = None,
) -> Column:
    """Return the token under the newest key, or under another policy."""
    policies = [from_policy, from_policy if to_policy is None else to_policy]
    is_short = context is None and _short_names_are_ours
    return _call("reprotect_to" if is_short else "reprotect", token, policies, context)


def protect_with_key(
    value: Column | str,
    policy: Column | str,
    key: Column | str | bytes,
    context: Column | str | None = None,
) -> Column:
    """Protect under a built-in or inline policy. A literal key becomes part of the query."""
    return _call_with_key("protect_with_key", value, policy, key, context)


def reveal_with_key(
    token: Column | str,
    policy: Column | str,
    key: Column | str | bytes,
    context: Column | str | None = None,
) -> Column:
    """Undo `protect_with_key`."""
    return _call_with_key("reveal_with_key", token, policy, key, context)


def encrypt(
    value: Column | str, key_url: Column | str, context: Column | str | None = None
) -> Column:
    """Encrypt under a data key that the vault's RSA key wraps."""
    return _call("encrypt", value, [key_url], context)


def decrypt(
    token: Column | str, key_url: Column | str, context: Column | str | None = None
) -> Column:
    """Undo `encrypt`."""
    return _call("decrypt", token, [key_url], context)


def _call_with_key(
    name: str,
    value: Column | str,
    policy: Column | str,
    key: Column | str | bytes,
    context: Column | str | None,
) -> Column:
    """Spark names a plain UDF's column after its arguments, and files keep that name.

    It does not spell out a subquery.
    """
    if isinstance(key, (str, bytes)) and _connect.is_plain_udf(_full_name(name, context)):
        from pyspark.sql.functions import expr

        key = expr(f"(SELECT X'{(key.encode() if isinstance(key, str) else key).hex()}' AS key)")
    return _call(name, value, [policy, key], context)


def _full_name(name: str, context: Column | str | None) -> str:
    """The longer name exists both in a classic session and among the plain UDFs."""
    return name if context is None and _short_names_are_ours else f"{name}_with_context"


def _call(
    name: str,
    value: Column | str,
    constants: Sequence[Column | str | bytes],
    context: Column | str | None,
) -> Column:
    from pyspark.sql.functions import call_function, lit

    arguments = [value, *map(lit, constants)]
    if context is not None:
        arguments.append(context)
    elif not _short_names_are_ours:
        arguments.append(lit(None))
    return call_function(_full_name(name, context), *arguments)
