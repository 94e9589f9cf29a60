"""The two ways in which the formats call FF1."""

from dataclasses import dataclass, field

from . import ff1
from .errors import DecodeError

SMALL = 1_000_000


@dataclass(frozen=True)
class Cipher:
    key: bytes = field(repr=False)
    context: bytes = field(repr=False)
    allows_small: bool
    protects: bool

    def admit_small(self) -> None:
        if not self.allows_small:
            raise DecodeError("the value is small")

    def plain(self, head: bytes, radix: int, length: int, number: int) -> int:
        if radix**length < SMALL:
            self.admit_small()
        return self._ff1(head + self.context, radix, length, number)

    def ranked(self, head: bytes, count: int, rank: int) -> int:
        if not 0 <= rank < count:
            raise DecodeError("the value is out of range")
        if count < SMALL:
            self.admit_small()
        bits = max((count - 1).bit_length(), 7)
        tweak = head + (count - 1).to_bytes((bits + 7) // 8, "big") + self.context
        while True:
            rank = self._ff1(tweak, 2, bits, rank)
            if rank < count:
                return rank

    def within(self, head: bytes, first: int, last: int, number: int) -> int:
        """*Ranked* on a number's place in a range, both ends included."""
        if first == last:
            raise DecodeError("the value is alone in its range")
        return first + self.ranked(head, last - first + 1, number - first)

    def _ff1(self, tweak: bytes, radix: int, length: int, number: int) -> int:
        direction = ff1.encrypt if self.protects else ff1.decrypt
        return direction(self.key, tweak, radix, length, number)
