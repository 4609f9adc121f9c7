"""The kinds of value that headers are declared with. One declaration both writes and reads a header.

Every value is coded against a base that the reader already has: a default, or the same field of the previous view or
camera. A field that equals its base takes no bytes.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

from mvpenc.container.limits import check_limit
from mvpenc.errors import StreamError, UnsupportedError

MAX_VARINT_BYTES = 10


def varint(value: int, most_bytes: int = MAX_VARINT_BYTES) -> bytes:
    """Seven bits a byte, lowest first; the top bit says that more follow."""
    if not 0 <= value < 1 << 7 * most_bytes:
        raise UnsupportedError(f"The number {value} does not fit a stream's header.")
    data = bytearray()
    while value > 0x7F:
        data.append(value & 0x7F | 0x80)
        value >>= 7
    data.append(value)
    return bytes(data)


def sized(data: bytes) -> bytes:
    return varint(len(data)) + data


class Cursor:
    """Reads bytes from the front."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self.position = 0

    @property
    def left(self) -> int:
        return len(self._data) - self.position

    def take(self, count: int) -> bytes:
        if count > self.left:
            raise StreamError("a field runs past the end of its record")
        self.position += count
        return self._data[self.position - count : self.position]

    def varint(self, most_bytes: int = MAX_VARINT_BYTES) -> int:
        value = 0
        for index in range(most_bytes):
            byte = self.take(1)[0]
            value |= (byte & 0x7F) << 7 * index
            if byte < 0x80:
                return value
        raise StreamError("a number is too long")


class Wire(Protocol):
    """A kind of value. `base` is None where there is nothing to code against."""

    def write(self, value: Any, base: Any) -> bytes: ...

    def read(self, cursor: Cursor, base: Any) -> Any: ...


def _is_base(wire: Wire, value: Any, base: Any) -> bool:
    """Equality that tells -0.0 from 0.0."""
    return value is base or (value == base and wire.write(value, base) == wire.write(base, base))


class Count:
    """A whole number from 0."""

    def write(self, value: int, base: object) -> bytes:
        return varint(value)

    def read(self, cursor: Cursor, base: object) -> int:
        return cursor.varint()


class Integer:
    """A signed number, as the count 0, 1, 2, 3, ... for 0, -1, 1, -2, ..."""

    def __init__(self, most_bytes: int = MAX_VARINT_BYTES) -> None:
        self.most_bytes = most_bytes

    def write(self, value: int, base: object) -> bytes:
        return varint(2 * value if value >= 0 else ~(2 * value), self.most_bytes)

    def read(self, cursor: Cursor, base: object) -> int:
        code = cursor.varint(self.most_bytes)
        return ~(code >> 1) if code & 1 else code >> 1


class Seconds:
    """An exact time, as a wide numerator and denominator."""

    def write(self, value: Fraction, base: object) -> bytes:
        return WIDE.write(value.numerator, None) + WIDE.write(value.denominator, None)

    def read(self, cursor: Cursor, base: object) -> Fraction:
        numerator, denominator = WIDE.read(cursor, None), WIDE.read(cursor, None)
        if denominator <= 0:
            raise StreamError("a fraction divides by zero")
        return Fraction(numerator, denominator)


class Ratio:
    def write(self, value: Fraction, base: object) -> bytes:
        whole = value.denominator == 1
        return varint(2 * value.numerator + (not whole)) + (b"" if whole else varint(value.denominator))

    def read(self, cursor: Cursor, base: object) -> Fraction:
        numerator, has_denominator = divmod(cursor.varint(), 2)
        denominator = cursor.varint() if has_denominator else 1
        if not denominator:
            raise StreamError("a fraction divides by zero")
        return Fraction(numerator, denominator)


class Real:
    """A double, exactly. One that was typed as a short decimal stays short: digits, sign and a power of ten."""

    _RAW = 15
    _TOP_EXPONENT = 2

    def write(self, value: float, base: object) -> bytes:
        if abs(value) < 1e15:
            for scale in range(self._RAW):
                digits = round(abs(value) * 10.0 ** (scale - self._TOP_EXPONENT))
                if digits < 1 << 51 and self._decimal(digits, scale) == abs(value):
                    return varint(digits << 5 | (math.copysign(1, value) < 0) << 4 | scale)
        return varint(self._RAW) + struct.pack("<d", value)

    def read(self, cursor: Cursor, base: object) -> float:
        code = cursor.varint()
        if code & 15 == self._RAW:
            return float(struct.unpack("<d", cursor.take(8))[0])
        return math.copysign(self._decimal(code >> 5, code & 15), -1 if code & 16 else 1)

    def _decimal(self, digits: int, scale: int) -> float:
        return float(f"{digits}e{self._TOP_EXPONENT - scale}")


class Blob:
    def write(self, value: bytes, base: object) -> bytes:
        return sized(value)

    def read(self, cursor: Cursor, base: object) -> bytes:
        return cursor.take(cursor.varint())


class Choice:
    """One of a list that may only grow."""

    def __init__(self, *values: object) -> None:
        self.values = values

    def write(self, value: object, base: object) -> bytes:
        return varint(self.values.index(value))

    def read(self, cursor: Cursor, base: object) -> object:
        index = cursor.varint()
        if index >= len(self.values):
            raise UnsupportedError(f"It needs a newer mvpenc: it has an unknown alternative to {self.values[0]!r}.")
        return self.values[index]


class Text:
    """One of a fixed list of words, or any string. Lone surrogates stand for bytes of a name that is not UTF-8."""

    def __init__(self, words: Sequence[str]) -> None:
        self.words = words

    def write(self, value: str, base: object) -> bytes:
        if value in self.words:
            return varint(self.words.index(value))
        data = value.encode("utf-8", "surrogatepass")
        return varint(len(self.words) + len(data)) + data

    def read(self, cursor: Cursor, base: object) -> str:
        code = cursor.varint()
        if code < len(self.words):
            return self.words[code]
        try:
            return cursor.take(code - len(self.words)).decode("utf-8", "surrogatepass")
        except UnicodeDecodeError:
            raise StreamError("a name is not UTF-8") from None


class Maybe:
    """None, or a value."""

    def __init__(self, inner: Wire) -> None:
        self.inner = inner

    def write(self, value: Any, base: Any) -> bytes:
        return b"\0" if value is None else b"\1" + self.inner.write(value, base)

    def read(self, cursor: Cursor, base: Any) -> Any:
        return self.inner.read(cursor, base) if cursor.varint() else None


class Row:
    """A tuple of fixed length, with every element written."""

    def __init__(self, *elements: Wire) -> None:
        self.elements = elements

    def write(self, value: Sequence[Any], base: object) -> bytes:
        return b"".join(wire.write(element, None) for wire, element in zip(self.elements, value, strict=True))

    def read(self, cursor: Cursor, base: object) -> tuple[Any, ...]:
        return tuple(wire.read(cursor, None) for wire in self.elements)


class Vector:
    """So many reals: a mask of those that differ from the base's, or from 0, and then those."""

    def __init__(self, length: int) -> None:
        self.zeros = (0.0,) * length

    def write(self, value: Sequence[float], base: Sequence[float] | None) -> bytes:
        pairs = enumerate(zip(value, base or self.zeros, strict=True))
        changed = [index for index, (new, old) in pairs if not _is_base(REAL, new, old)]
        return varint(sum(1 << i for i in changed)) + b"".join(REAL.write(value[i], None) for i in changed)

    def read(self, cursor: Cursor, base: Sequence[float] | None) -> tuple[float, ...]:
        mask = cursor.varint()
        return tuple(REAL.read(cursor, None) if mask >> i & 1 else old for i, old in enumerate(base or self.zeros))


class Many:
    """A count and so many elements. Each is coded against the one before, and the first against the base's first."""

    def __init__(self, element: Wire, limit: int, noun: str) -> None:
        self.element = element
        self.limit = limit
        self.noun = noun

    def write(self, value: Sequence[Any], base: Sequence[Any] | None) -> bytes:
        check_limit(len(value), self.limit, self.noun)
        bases = (base[0] if base else None, *value)
        return varint(len(value)) + b"".join(map(self.element.write, value, bases))

    def read(self, cursor: Cursor, base: Sequence[Any] | None) -> tuple[Any, ...]:
        count = cursor.varint()
        check_limit(count, self.limit, self.noun)
        elements = [base[0] if base else None]
        for _ in range(count):
            elements.append(self.element.read(cursor, elements[-1]))
        return tuple(elements[1:])


class Field(NamedTuple):
    name: str
    wire: Wire
    default: Any = None
    # The base, from the base record's value and the fields before this one. Without it, the base record's value.
    predict: Callable[[Any, dict[str, Any]], Any] | None = None


class Record:
    """A length, a mask of the fields that differ from their bases, and those fields. Length 0 is None.

    Later versions may append fields: a reader skips what follows the last one that it knows.
    """

    def __init__(self, build: Callable[..., Any], *fields: Field, optional: bool = False) -> None:
        self.build = build
        self.fields = fields
        self.optional = optional

    def write(self, value: Any, base: Any) -> bytes:
        if value is None:
            return sized(b"")
        mask, body, earlier = 0, b"", dict[str, Any]()
        for bit, field in enumerate(self.fields):
            expected = self._base(field, base, earlier)
            earlier[field.name] = actual = getattr(value, field.name)
            if not _is_base(field.wire, actual, expected):
                mask |= 1 << bit
                body += field.wire.write(actual, expected)
        return sized(varint(mask) + body)

    def read(self, cursor: Cursor, base: Any) -> Any:
        body = Cursor(cursor.take(cursor.varint()))
        if self.optional and not body.left:
            return None
        mask, values = body.varint(), dict[str, Any]()
        for bit, field in enumerate(self.fields):
            expected = self._base(field, base, values)
            values[field.name] = field.wire.read(body, expected) if mask >> bit & 1 else expected
        return self.build(**values)

    @staticmethod
    def _base(field: Field, base: Any, earlier: dict[str, Any]) -> Any:
        inherited = field.default if base is None else getattr(base, field.name)
        return field.predict(inherited, earlier) if field.predict else inherited


COUNT, INTEGER, RATIO, REAL, BLOB = Count(), Integer(), Ratio(), Real(), Blob()
WIDE, SECONDS = Integer(20), Seconds()  # file names hold times of up to 27 digits
FLAG = Choice(False, True)
