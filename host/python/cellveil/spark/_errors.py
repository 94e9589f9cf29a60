"""Shows an error of Cellveil's as its own few lines, without the JVM's stack traces.

PySpark raises these from `collect`, `write` and the like, where no code of ours runs, and programs
catch them by their class. So the classes stay, and only their text changes.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Callable

_CLASSES = {
    "py4j.protocol": "Py4JJavaError",
    "pyspark.errors.exceptions.captured": "CapturedException",
    "pyspark.errors.exceptions.connect": "SparkConnectGrpcException",
}
_OURS = re.compile(
    r"(?:\A|Exception[:)] |EXCEPTION\] )(\[CELLVEIL_[A-Z_]+\] .*?)"
    r"(?= SQLSTATE: |\n\s*(?:\n|at |Caused by: |Driver stacktrace|=== )|\s*\Z)",
    re.DOTALL,
)

_originals: dict[type[BaseException], Callable[[BaseException], str]] = {}


def shorten() -> None:
    """Covers the classes that PySpark has loaded so far."""
    for module, name in _CLASSES.items():
        kind = getattr(sys.modules.get(module), name, None)
        if kind is not None and kind not in _originals:
            _originals[kind] = kind.__str__
            kind.__str__ = _short_text


def full_text(error: BaseException) -> str:
    """What PySpark would show, and any stack trace that it holds back."""
    return f"{_original_text(error)}\n\n{_stack_trace(error)}"


def _short_text(error: BaseException) -> str:
    text = _original_text(error)
    # The failure of a write or a stream names ours only as a cause.
    ours = _OURS.search(text) or _OURS.search(_stack_trace(error))
    return ours[1] if ours else text


def _original_text(error: BaseException) -> str:
    shown = (text for kind, text in _originals.items() if isinstance(error, kind))
    return next(shown, str)(error)


def _stack_trace(error: BaseException) -> str:
    traces = (getattr(error, name, None) for name in ("_stackTrace", "stackTrace", "_stacktrace"))
    return next(filter(None, traces), "")
