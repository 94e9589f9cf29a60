"""The SQL functions as Column functions. Call `register` first.

As in `pyspark.sql.functions`, a str names a column where a value, a token or a context is
expected. A str is the thing itself where a policy, a key or a URL is expected. A literal key
becomes part of the query.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Union

from cellveil.spark import _connect, _errors

if TYPE_CHECKING:
    from pyspark.sql import Column

Arg = Union["Column", str]

_short_names_are_ours = True


def avoid_short_names() -> None:
    """Some session has a function of its own under one, and a Column belongs to no session."""
    global _short_names_are_ours
    _short_names_are_ours = False


def _call(name: str, parameters: dict[str, Any]) -> Column:
    """The longer names exist both in a classic session and among the plain UDFs."""
    from pyspark.sql.functions import call_function, expr, lit

    _errors.shorten()
    given = dict(parameters)
    context = given.pop("context", None)
    later = {
        n: given.pop(n) for n in ("new_context", "key_version", "new_key_version") if n in given
    }
    contexts = []
    if any(argument is not None for argument in later.values()):
        # What is not said of the new token is as for the old one.
        old = {"new_context": context, "new_key_version": later["key_version"]}
        rest = [
            context,
            *(old.get(n) if argument is None else argument for n, argument in later.items()),
        ]
        name = f"{name}_with_version"
        contexts = [each if isinstance(each, str) else lit(each) for each in rest]
    elif context is not None or not _short_names_are_ours:
        name, contexts = f"{name}_with_context", [lit(None) if context is None else context]
    elif "to_policy" in given:
        name = f"{name}_to"
    if given.get("to_policy", "") is None:
        given["to_policy"] = given["from_policy"]
    key = given.get("key")
    # Spark names a plain UDF's column after its arguments, and files keep that name.
    # It does not spell out a subquery.
    if isinstance(key, (str, bytes)) and _connect.is_plain_udf(name):
        digits = (key.encode() if isinstance(key, str) else key).hex()
        given["key"] = expr(f"(SELECT X'{digits}' AS key)")
    value, *constants = given.values()
    return call_function(name, value, *map(lit, constants), *contexts)


# Written from component/src/functions.rs by host/cli/tests/generated.
__all__ = [
    "protect",
    "reveal",
    "try_protect",
    "try_reveal",
    "reveal_masked",
    "reprotect",
    "search_tokens",
    "token_version",
    "protect_array",
    "reveal_array",
    "protect_with_key",
    "reveal_with_key",
    "encrypt",
    "decrypt",
]


def protect(
    value: Arg, policy: Arg, context: Arg | None = None, key_version: Arg | None = None
) -> Column:
    """Returns the value's token."""
    return _call("protect", locals())


def reveal(
    token: Arg, policy: Arg, context: Arg | None = None, key_version: Arg | None = None
) -> Column:
    """Returns the token's value."""
    return _call("reveal", locals())


def try_protect(
    value: Arg, policy: Arg, context: Arg | None = None, key_version: Arg | None = None
) -> Column:
    """As protect, but NULL for a bad value."""
    return _call("try_protect", locals())


def try_reveal(
    token: Arg, policy: Arg, context: Arg | None = None, key_version: Arg | None = None
) -> Column:
    """As reveal, but NULL for a bad token."""
    return _call("try_reveal", locals())


def reveal_masked(
    token: Arg, policy: Arg, context: Arg | None = None, key_version: Arg | None = None
) -> Column:
    """Returns the token's value through the policy's mask."""
    return _call("reveal_masked", locals())


def reprotect(
    token: Arg,
    from_policy: Arg,
    to_policy: Arg | None = None,
    context: Arg | None = None,
    new_context: Arg | None = None,
    key_version: Arg | None = None,
    new_key_version: Arg | None = None,
) -> Column:
    """Returns the token under the newest key, or another policy or context."""
    return _call("reprotect", locals())


def search_tokens(value: Arg, policy: Arg, context: Arg | None = None) -> Column:
    """Returns the value's token under each enabled key version."""
    return _call("search_tokens", locals())


def token_version(token: Arg, policy: Arg) -> Column:
    """Returns the key version that the token names, or NULL."""
    return _call("token_version", locals())


def protect_array(
    values: Arg, policy: Arg, context: Arg | None = None, key_version: Arg | None = None
) -> Column:
    """Protects each element of an array."""
    return _call("protect_array", locals())


def reveal_array(
    tokens: Arg, policy: Arg, context: Arg | None = None, key_version: Arg | None = None
) -> Column:
    """Reveals each element of an array."""
    return _call("reveal_array", locals())


def protect_with_key(
    value: Arg, policy: Arg, key: Arg | bytes, context: Arg | None = None
) -> Column:
    """Protects under a built-in or inline policy."""
    return _call("protect_with_key", locals())


def reveal_with_key(
    token: Arg, policy: Arg, key: Arg | bytes, context: Arg | None = None
) -> Column:
    """Reveals under a built-in or inline policy."""
    return _call("reveal_with_key", locals())


def encrypt(value: Arg, key_url: Arg, context: Arg | None = None) -> Column:
    """Encrypts under a vault's RSA key, with no policy."""
    return _call("encrypt", locals())


def decrypt(token: Arg, key_url: Arg, context: Arg | None = None) -> Column:
    """Decrypts what encrypt gave."""
    return _call("decrypt", locals())
