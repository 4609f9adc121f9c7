"""Side information as plain bits, most significant first.

The reader and the writer have the same methods. Each takes a value and returns the value coded (the reader ignores the
one it is given), so one syntax routine serves both directions.
"""

from abc import ABC, abstractmethod

from mvpenc.errors import StreamError

_LONGEST_PREFIX = 40
_ENDS_EARLY = "the side information ends early"


class Bits(ABC):
    position: int = 0  # bits so far

    @abstractmethod
    def fixed(self, width: int, value: int = 0) -> int:
        """An unsigned number of `width` bits."""

    def flag(self, value: bool = False) -> bool:
        return bool(self.fixed(1, int(value)))

    def has_more(self, value: bool = False) -> bool:
        """A flag that takes no room at the end: a 0 there is the same as nothing."""
        return value and self.flag(True)

    def unsigned(self, value: int = 0, order: int = 0, *, limit: int | None = None) -> int:
        """An Exp-Golomb code of the given order. A value over `limit` is a damaged stream."""
        base, width = 0, order
        while self.flag(value >= base + (1 << width)):
            base += 1 << width
            width += 1
            if width > _LONGEST_PREFIX:
                raise StreamError("a number in the side information is too long")
        value = base + self.fixed(width, max(value - base, 0))
        if limit is not None and value > limit:
            raise StreamError(f"the side information holds {value} where the most is {limit}")
        return value

    def signed(self, value: int = 0, order: int = 0, *, limit: int | None = None) -> int:
        """The magnitude as `unsigned`, then a sign bit (1 is negative) unless it is zero."""
        magnitude = self.unsigned(abs(value), order, limit=limit)
        return -magnitude if magnitude and self.flag(value < 0) else magnitude

    def choice(self, count: int, value: int = 0) -> int:
        """One of `count` values, in the fewest whole bits."""
        value = self.fixed((count - 1).bit_length(), value)
        if value >= count:
            raise StreamError(f"the side information picks number {value} of only {count}")
        return value

    @property
    def size(self) -> int:
        """Bytes so far, counting a begun one."""
        return (self.position + 7) // 8


class BitWriter(Bits):
    def __init__(self) -> None:
        self._bytes = bytearray()
        self._pending = 0

    def fixed(self, width: int, value: int = 0) -> int:
        value = int(value)
        assert 0 <= value < 1 << width
        whole, left = divmod(self.position % 8 + width, 8)
        pending = self._pending << width | value
        self._bytes += (pending >> left).to_bytes(whole)
        self._pending = pending & ((1 << left) - 1)
        self.position += width
        return value

    def finish(self) -> bytes:
        """All that was written, filled up to a whole byte with zeros."""
        self.fixed(-self.position % 8)
        return bytes(self._bytes)


class BitReader(Bits):
    def __init__(self, data: bytes) -> None:
        self._data = data

    def has_more(self, value: bool = False) -> bool:
        return self.position < 8 * len(self._data) and self.flag()

    def flag(self, value: bool = False) -> bool:
        position = self.position
        if position >> 3 >= len(self._data):
            raise StreamError(_ENDS_EARLY)
        self.position = position + 1
        return self._data[position >> 3] << (position & 7) & 0x80 != 0

    def fixed(self, width: int, value: int = 0) -> int:
        start, end = self.position >> 3, self.position + width
        if end > 8 * len(self._data):
            raise StreamError(_ENDS_EARLY)
        self.position = end
        return int.from_bytes(self._data[start : (end + 7) >> 3]) >> (-end & 7) & ((1 << width) - 1)
