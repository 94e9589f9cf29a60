"""Secrets that tests plant, and a search for them in each spelling that a program might print."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Iterator
from urllib.parse import quote_from_bytes

KEY_BYTES = b"Kq7-marker-key-\xfb\xff\xfe-0123456789abc"
KEY = f"hex:{KEY_BYTES.hex()}"
CREDENTIAL = "Cq7~marker+credential/0123456789"
VALUE = "Vq7markerValue4X"


def spellings(secret: bytes) -> Iterator[bytes]:
    """Of its start and its end, so that a secret that was cut short is found too."""
    for part in (secret[:12], secret[-12:]):
        yield from (part, part.hex().encode(), part.hex().upper().encode())
        yield part.decode("latin-1").encode("utf-16-le")
        yield quote_from_bytes(part, safe="").encode()
        # As Python and Rust show bytes.
        yield from (repr(part)[2:-1].encode(), ", ".join(map(str, part)).encode())
        for encode in (base64.b64encode, base64.urlsafe_b64encode):
            yield from (encode(part[offset:][:9]) for offset in range(3))


def found(output: bytes | str, more: Iterable[str] = ()) -> set[bytes]:
    """Which of the planted secrets, and of `more`, are in the output."""
    data = output.encode(errors="backslashreplace") if isinstance(output, str) else output
    secrets = [KEY_BYTES, *(text.encode() for text in (KEY[4:], CREDENTIAL, VALUE, *more))]
    return {secret for secret in secrets if any(form in data for form in spellings(secret))}
