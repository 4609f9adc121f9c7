"""The functions that docs/format/README.md defines for all pages."""


def clamp(value, low, high):
    return min(max(value, low), high)


def log2(value):
    return int(value).bit_length() - 1


def shifted(value, bits):
    return (value + (1 << bits - 1)) >> bits


def quotient(a, b):
    """Rounded towards zero."""
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


def rounded(a, b):
    """a / b, with halves away from zero."""
    return (abs(a) + abs(b) // 2) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


def nearest(real):
    return int(real - 0.5 if real < 0 else real + 0.5)


def power(exponent):
    """1024 * 2^(exponent / 6)."""
    return (1024, 1149, 1290, 1448, 1625, 1825)[exponent % 6] << (exponent + 6) // 6 >> 1
