"""Reveals a token, or makes one that is not random, by its policy's method and format."""

import re
from collections.abc import Callable

from . import edition2, frames, ranges, strings
from .cells import each_value
from .cipher import Cipher
from .encoding import from_base64, from_base64url, split_white_space, to_base64url, to_text, var
from .errors import DecodeError
from .keys import Keyset
from .policy import Policy, require_check

MAX_FF1_BYTES = 64 * 1024
RANGED: dict[str, Callable[[Policy, Cipher, str], str]] = {
    "integer": ranges.number,
    "decimal": ranges.number,
    "date": ranges.date,
}
FRAMED = {"gcm": (frames.GCM, frames.open_xaes), "siv": (frames.SIV, frames.open_siv)}


def protect(
    policy: Policy, keyset: Keyset, cell: bytes, context: bytes = b"", binary: bool = False
) -> bytes:
    require_check(policy, keyset)
    return each_value(policy, cell, lambda value: _protect(policy, keyset, value, context, binary))


def reveal(
    policy: Policy, keyset: Keyset, cell: bytes, context: bytes = b"", binary: bool = False
) -> bytes:
    require_check(policy, keyset)
    return each_value(policy, cell, lambda token: _reveal(policy, keyset, token, context, binary))


def _protect(policy: Policy, keyset: Keyset, value: bytes, context: bytes, binary: bool) -> bytes:
    policy, context = policy.for_row(context)
    if policy.method == "hmac":
        return frames.hmac_token(policy, keyset, value, context, binary)
    value, version = policy.normalized(value), policy.key_version or keyset.primary
    if policy.method == "siv":
        body = frames.seal_siv(policy.subkey(keyset, version), value, context)
        frame = frames.SIV + var(version) + body
        return frame if binary else to_base64url(frame)
    if policy.method != "ff1":
        raise DecodeError("tokens of this method are random")
    if not value:
        return b""
    prefix, version = (f"v{version}_", version) if policy.prefix else ("", policy.fixed_version)
    return (prefix + _ff1(policy, keyset, version, to_text(value), context, True)).encode()


def _reveal(policy: Policy, keyset: Keyset, token: bytes, context: bytes, binary: bool) -> bytes:
    policy, context = policy.for_row(context)
    if policy.method == "ff1":
        return _reveal_ff1(policy, keyset, to_text(token), context).encode()
    if policy.method not in FRAMED:
        raise DecodeError("a keyset cannot reveal tokens of this method")
    if policy.raw:
        body = token if binary else from_base64(re.sub(rb"\r?\n", b"", token))
        value = frames.open_gcm(keyset.key(policy.fixed_version), body, context)
    else:
        first_byte, open_body = FRAMED[policy.method]
        version, body = frames.split_frame(token if binary else from_base64url(token), first_byte)
        value = open_body(policy.subkey(keyset, version), body, context)
    return value if binary else to_text(value).encode()


def _reveal_ff1(policy: Policy, keyset: Keyset, token: str, context: bytes) -> str:
    if not token:
        return ""
    version = policy.fixed_version
    if policy.prefix:
        match = re.fullmatch("v([1-9][0-9]{0,9})_(.+)", token, re.DOTALL)
        if not match:
            raise DecodeError("the token has no version prefix")
        version, token = int(match[1]), match[2]
    return _ff1(policy, keyset, version, token, context, False)


def _ff1(
    policy: Policy, keyset: Keyset, version: int, given: str, context: bytes, protects: bool
) -> str:
    if len(given.encode()) > MAX_FF1_BYTES:
        raise DecodeError("the input is too long")
    if policy.tweak_hex:
        if context:
            raise DecodeError("a context beside tweak_hex")
        context = bytes.fromhex(policy.tweak_hex)
    cipher = Cipher(
        policy.subkey(keyset, version), context, policy.small_values == "allow", protects
    )
    if policy.edition == 2 and not policy.raw:
        return edition2.apply(policy, cipher, given)
    if policy.format not in RANGED:
        return strings.apply(policy, cipher, given)
    before, core, after = split_white_space(given)
    return before + RANGED[policy.format](policy, cipher, core) + after
