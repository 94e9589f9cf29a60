"""FF1: algorithms 7 and 8 of NIST SP 800-38G, with their names.

Each takes the `n` numerals that spell `x`, and returns the number that the result spells.
"""

from collections.abc import Callable

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes


def encrypt(key: bytes, tweak: bytes, radix: int, n: int, x: int) -> int:
    y, sizes = _round_function(key, tweak, radix, n), _half_sizes(radix, n)
    half_a, half_b = divmod(x, sizes[1])
    for i in range(10):
        half_a, half_b = half_b, (half_a + y(i, half_b)) % sizes[i % 2]
    return half_a * sizes[1] + half_b


def decrypt(key: bytes, tweak: bytes, radix: int, n: int, x: int) -> int:
    y, sizes = _round_function(key, tweak, radix, n), _half_sizes(radix, n)
    half_a, half_b = divmod(x, sizes[1])
    for i in reversed(range(10)):
        half_a, half_b = (half_b - y(i, half_a)) % sizes[i % 2], half_a
    return half_a * sizes[1] + half_b


def _half_sizes(radix: int, n: int) -> tuple[int, int]:
    return radix ** (n // 2), radix ** (n - n // 2)


def _round_function(key: bytes, tweak: bytes, radix: int, n: int) -> Callable[[int, int], int]:
    aes = Cipher(algorithms.AES(key), modes.ECB()).encryptor()
    cbc = Cipher(algorithms.AES(key), modes.CBC(bytes(16)))
    u = n // 2
    b = ((radix ** (n - u) - 1).bit_length() + 7) // 8
    d = 4 * ((b + 3) // 4) + 4
    p = bytes([1, 2, 1, *radix.to_bytes(3, "big"), 10, u % 256])
    p += n.to_bytes(4, "big") + len(tweak).to_bytes(4, "big")

    def y(i: int, half: int) -> int:
        q = tweak + bytes((-len(tweak) - b - 1) % 16) + bytes([i]) + half.to_bytes(b, "big")
        r = cbc.encryptor().update(p + q)[-16:]
        counters = (int.from_bytes(r, "big") ^ j for j in range(1, (d + 15) // 16))
        s = r + b"".join(aes.update(counter.to_bytes(16, "big")) for counter in counters)
        return int.from_bytes(s[:d], "big")

    return y
