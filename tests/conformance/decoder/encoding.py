"""The specification's notation."""

import base64
import re

from .errors import DecodeError

WHITE_SPACE = " \t\n\f\r"
POINTED = re.compile(r"[+-]?[0-9]*\.[0-9]*")


def to_base64url(data: bytes) -> bytes:
    return base64.urlsafe_b64encode(data).rstrip(b"=")


def from_base64(text: bytes) -> bytes:
    """Accepts only the one spelling that an encoder writes."""
    try:
        data = base64.b64decode(text, validate=True)
    except ValueError:
        raise DecodeError("not base64") from None
    if base64.b64encode(data) != text:
        raise DecodeError("base64 with stray bits or padding")
    return data


def from_base64url(text: bytes) -> bytes:
    if any(character in text for character in b"+/="):
        raise DecodeError("not base64url")
    return from_base64(text.translate(bytes.maketrans(b"-_", b"+/")) + b"=" * (-len(text) % 4))


def to_text(data: bytes, encoding: str = "utf-8") -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        raise DecodeError(f"not {encoding}") from None


def with_length(data: bytes, width: int) -> bytes:
    return len(data).to_bytes(width, "big") + data


def split_white_space(text: str, space: str = WHITE_SPACE) -> tuple[str, str, str]:
    """The white space in front, what it surrounds, and the white space behind."""
    start = len(text) - len(text.lstrip(space))
    core = text.strip(space)
    return text[:start], core, text[start + len(core) :]


def split_tail(text: str) -> tuple[str, str]:
    """Sets aside the point and zeros that end a whole number."""
    match = re.fullmatch(r"([+-]?[0-9]*)(\.0+)", text)
    return (match[1], match[2]) if match else (text, "")


def refill(text: str, places: str, characters: str) -> str:
    """Writes `characters`, in order, over those of `text` that match the expression `places`."""
    remaining = iter(characters)
    return re.sub(places, lambda _: next(remaining), text)


def var(number: int) -> bytes:
    if number < 0x80:
        return bytes([number])
    return bytes([number & 0x7F | 0x80]) + var(number >> 7)
