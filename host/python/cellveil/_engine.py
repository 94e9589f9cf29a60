"""A policy file with its keys, and the functions as its methods."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, Union

from cellveil import _columns, _tables
from cellveil._errors import CellveilError

if TYPE_CHECKING:
    from cellveil._native import Call, Engine

Key = Union[str, bytes]
Access = Literal["full", "protect-only", "masked-only"]
_LIKE_A_KEY = re.compile(r"\s*(hex:|base64:|text:|\{|[A-Za-z0-9+/]{22,}=*\s*$)")


class Cellveil:
    """A policy file and the way to its keys. Threads and forked processes may share one.

    Each method takes one value, a list, or a pyarrow, pandas or Polars column, and returns the
    same. None gives None. `context` is one value for every row, or a list or column of them.
    So is `key_version`, for tokens that go with a version column.

    A value is a str, bytes, int, float, Decimal, date, datetime or UUID. Any object with
    `__arrow_c_array__` or `__arrow_c_stream__` is a column too. A pandas column that Arrow does not
    back goes as a list, which is slower. Ctrl-C stops a long call.
    """

    __module__ = "cellveil"
    # What would make the same object in another process. None if that includes a key.
    _arguments: dict[str, Any] | None = None

    def __init__(
        self,
        config: str | os.PathLike[str] | None = None,
        *,
        config_text: str | bytes | None = None,
        keys: Mapping[str, Key] | None = None,
        access: Access = "full",
    ) -> None:
        """Read the policy file at `config`, or take its contents as `config_text`.

        With neither, the file is the one in CELLVEIL_CONFIG, or else only the built-in policies
        exist. `keys` gives entries of `[keys]`, or `default`, in place of their references. No key
        is fetched before it is needed. The file is read once, and the component refuses whatever
        `access` rules out.
        """
        if config is not None and config_text is not None:
            raise CellveilError("invalid-argument", "two policy files were given", "pass one")
        if config is None and config_text is None:
            config = os.environ.get("CELLVEIL_CONFIG") or None
        path = None if config is None else _absolute(config)
        text = None if config_text is None else _encoded(config_text, "config_text")
        self._start(keys or {}, access, path=path, text=text)
        if not keys:
            source: dict[str, Any] = {"config": path} if path else {"config_text": text or b""}
            self._arguments = {**source, "access": access}

    @classmethod
    def _inline(cls, policy: str, key: Key | None, file: Cellveil | None) -> Cellveil:
        """One policy, which takes only the audit log from the policy file."""
        made = cls.__new__(cls)
        keys = {} if key is None else {"default": key}
        made._start(keys, "full", inline=policy, log_of=file._engine if file else None)
        return made

    def _start(self, keys: Mapping[str, Key], access: str, **source: Any) -> None:
        # Imported late, so that `cellveil.spark` works without the native module.
        from cellveil._native import Engine

        if not isinstance(keys, Mapping):
            message = f"keys is a {type(keys).__name__}"
            raise CellveilError("invalid-argument", message, 'pass {"default": key}')
        secrets = {name: _encoded(key, "a key") for name, key in keys.items()}
        self._engine: Engine = Engine(keys=secrets, access=access, **source)
        self._policy_names = self._engine.policy_names()
        self._calls: dict[tuple[str, str, str, tuple[str, ...]], Call] = {}

    def protect(
        self, values: Any, policy: str, context: Any = None, key_version: Any = None
    ) -> Any:
        """Return the token of each value."""
        return self._run("protect", values, policy, None, context, key_version=key_version)

    def reveal(self, tokens: Any, policy: str, context: Any = None, key_version: Any = None) -> Any:
        """Return the value of each token."""
        return self._run("reveal", tokens, policy, None, context, key_version=key_version)

    def try_protect(
        self, values: Any, policy: str, context: Any = None, key_version: Any = None
    ) -> Any:
        """As `protect`, with None for a bad value. A missing key is still an error."""
        return self._run("try_protect", values, policy, None, context, key_version=key_version)

    def try_reveal(
        self, tokens: Any, policy: str, context: Any = None, key_version: Any = None
    ) -> Any:
        """As `reveal`, with None for a bad token. A missing key is still an error."""
        return self._run("try_reveal", tokens, policy, None, context, key_version=key_version)

    def reveal_masked(
        self, tokens: Any, policy: str, context: Any = None, key_version: Any = None
    ) -> Any:
        """Return each value through the policy's mask, as text."""
        return self._run("reveal_masked", tokens, policy, None, context, key_version=key_version)

    def reprotect(
        self,
        tokens: Any,
        from_policy: str,
        to_policy: str | None = None,
        context: Any = None,
        new_context: Any = None,
        key_version: Any = None,
        new_key_version: Any = None,
    ) -> Any:
        """Return each token under the newest key, or another policy or context.

        The context stays unless there is a `new_context`, which may be "" for none.
        """
        versions = {"key_version": key_version, "new_key_version": new_key_version}
        policies = (from_policy, to_policy)
        return self._run(
            "reprotect", tokens, *policies, context, new_context=new_context, **versions
        )

    def token_version(self, tokens: Any, policy: str) -> Any:
        """Return the key version that each token names, or None."""
        return _columns.versions(self._call("token_version", policy), tokens)

    def primary_version(self, policy: str) -> int:
        """Return the version to pass as `key_version`, and to store beside the tokens."""
        return self._engine.primary_version(checked_policy(policy))

    def search_tokens(self, values: Any, policy: str, context: Any = None) -> Any:
        """Return a list of the value's tokens, one for each enabled key version.

        It takes one value or a list of them, and no column.
        """
        return _columns.search(self._call("protect", policy), values, context)

    def protect_columns(
        self,
        frame: Any,
        columns: _tables.Columns | None = None,
        *,
        table: str | None = None,
        ignore_record: bool = False,
    ) -> Any:
        """Return a pandas, Polars or pyarrow table with tokens in the columns that have a rule.

        `columns` names the only ones to protect, each with a policy or with
        `{"policy": ..., "context": ...}`. `table` adds the rules of an entry of `[tables]`.
        """
        options = {"table": table, "ignore_record": ignore_record}
        return _tables.run(self._engine, "protect", frame, columns, **options)

    def reveal_columns(
        self,
        frame: Any,
        columns: _tables.Columns | None = None,
        *,
        masked: bool = False,
        table: str | None = None,
        key_version: int | None = None,
        ignore_record: bool = False,
    ) -> Any:
        """Undo `protect_columns`, or with `masked` show each value through its policy's mask.

        `key_version` is that of rows which state none. `ignore_record` goes on in spite of the
        table's record. Without a record, a value whose token is text comes back as text.
        """
        options = {"table": table, "key_version": key_version, "ignore_record": ignore_record}
        function = "reveal_masked" if masked else "reveal"
        return _tables.run(self._engine, function, frame, columns, **options)

    def reprotect_columns(
        self,
        frame: Any,
        columns: _tables.Columns | None = None,
        *,
        table: str | None = None,
        key_version: int | None = None,
        ignore_record: bool = False,
    ) -> Any:
        """Return the table with its tokens under the newest key."""
        options = {"table": table, "key_version": key_version, "ignore_record": ignore_record}
        return _tables.run(self._engine, "reprotect", frame, columns, **options)

    def _run(
        self, function: str, values: Any, policy: str, target: str | None, context: Any, **more: Any
    ) -> Any:
        given = {name: argument for name, argument in more.items() if argument is not None}
        call = self._call(function, policy, target, tuple(given))
        return _columns.run(
            call, values, _columns.Beside(given, context=context) if given else context
        )

    def _call(
        self, function: str, policy: str, target: str | None = None, given: tuple[str, ...] = ()
    ) -> Call:
        target = policy if target is None else target
        names = (function, checked_policy(policy), checked_policy(target), given)
        if names not in self._calls:
            self._calls[names] = self._engine.open(*names)
        return self._calls[names]

    def __repr__(self) -> str:
        return f"<Cellveil with the policies {', '.join(self._policy_names)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        if self._arguments is None:
            raise TypeError(
                "a Cellveil that was given keys cannot be pickled, as that would write them out\n"
                "hint: name their sources under [keys], or make the Cellveil in the worker"
            )
        return partial(Cellveil, **self._arguments), ()


def checked_policy(policy: object) -> str:
    if not isinstance(policy, str):
        message = f"the policy is a {type(policy).__name__}"
        raise CellveilError("invalid-argument", message, "pass the value, then the policy as a str")
    return policy


def _absolute(config: str | os.PathLike[str]) -> str:
    # The usual error would quote the path.
    if _LIKE_A_KEY.match(os.fsdecode(config)) and not os.path.exists(config):
        message = "there is no such policy file, and its name looks like a key"
        raise CellveilError("invalid-config", message, "pass a file's path, and a key in `keys`")
    return os.path.abspath(config)


def _encoded(text: object, what: str) -> bytes:
    if isinstance(text, str):
        return text.encode(errors="surrogatepass")
    if isinstance(text, (bytes, bytearray)):
        return bytes(text)
    raise CellveilError("invalid-argument", f"{what} is a {type(text).__name__}", "pass a str")
