"""The methods `gcm`, `siv`, `hmac` and `envelope`."""

from __future__ import annotations

import hmac

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM, AESSIV
from cryptography.hazmat.primitives.ciphers.algorithms import AES
from cryptography.hazmat.primitives.cmac import CMAC

from .encoding import from_base64url, to_base64url, to_text, var, with_length
from .errors import DecodeError
from .keys import MAX_VERSION, Keyset, derive
from .policy import Policy

GCM, SIV, HMAC = b"\x18", b"\x48", b"\x1c"
ENVELOPE = {1: b"\x10", 2: b"\x11"}
INLINE_ENVELOPE = Policy("envelope", "inline")


def split_frame(frame: bytes, first_byte: bytes) -> tuple[int, bytes]:
    """The key version, and what follows it."""
    if frame.startswith(first_byte):
        version = 0
        for place, byte in enumerate(frame[1:6]):
            version |= (byte & 0x7F) << 7 * place
            if byte < 0x80:
                if byte == 0 or version > MAX_VERSION:
                    break
                return version, frame[place + 2 :]
    raise DecodeError("not a frame of this method")


def open_gcm(key: bytes, body: bytes, context: bytes) -> bytes:
    if len(body) < 12 + 16:
        raise DecodeError("the token is cut short")
    try:
        return AESGCM(key).decrypt(body[:12], body[12:], context)
    except InvalidTag:
        raise DecodeError("authentication failed") from None


def open_xaes(key: bytes, body: bytes, context: bytes) -> bytes:
    """XAES-256-GCM: CMAC makes an AES-GCM key of the nonce's first half."""
    derived = b""
    for counter in (1, 2):
        mac = CMAC(AES(key))
        mac.update(bytes([0, counter]) + b"X\0" + body[:12])
        derived += mac.finalize()
    return open_gcm(derived, body[12:], context)


def seal_siv(key: bytes, value: bytes, context: bytes) -> bytes:
    return AESSIV(key).encrypt(value, [context])


def open_siv(key: bytes, body: bytes, context: bytes) -> bytes:
    if len(body) < 16:
        raise DecodeError("the token is cut short")
    try:
        return AESSIV(key).decrypt(body, [context])
    except InvalidTag:
        raise DecodeError("authentication failed") from None


def hmac_token(
    policy: Policy, keyset: Keyset, value: bytes, context: bytes = b"", binary: bool = False
) -> bytes:
    version = policy.key_version or keyset.primary
    message = with_length(context, 4) + policy.normalized(value)
    mac = hmac.digest(policy.subkey(keyset, version), message, "sha256")
    frame = HMAC + var(version) + mac[: policy.length]
    return frame if binary else to_base64url(frame)


def open_envelope(
    token: bytes,
    data_key: bytes,
    context: bytes = b"",
    binary: bool = False,
    policy: Policy = INLINE_ENVELOPE,
) -> bytes:
    frame = token if binary else from_base64url(token)
    version, rest = _take_counted(frame[1:], 1)
    wrapped_key, body = _take_counted(rest, 2)
    is_version = version.isalnum() and len(version) <= 64
    is_edition = frame.startswith(ENVELOPE[policy.edition])
    if not (is_edition and is_version and len(wrapped_key) in (256, 384, 512)):
        raise DecodeError("not an envelope frame")
    value = open_xaes(derive(data_key, policy.purpose(version.decode()), 32), body, context)
    return value if binary else to_text(value).encode()


def _take_counted(data: bytes, width: int) -> tuple[bytes, bytes]:
    end = width + int.from_bytes(data[:width], "big")
    return data[width:end], data[end:]
