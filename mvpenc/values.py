"""Values as people type them, on the command line or in a config file. Each function raises ValueError."""

import math
import re
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path


def size(text: str) -> tuple[int, int]:
    """(width, height)."""
    match = re.fullmatch(r"\s*(\d+)\s*[xX\N{MULTIPLICATION SIGN}]\s*(\d+)\s*", text)
    if not match or not int(match[1]) or not int(match[2]):
        raise ValueError(f"{text!r} is no size such as 1920x1080.")
    return int(match[1]), int(match[2])


def frame_rate(text: str) -> Fraction:
    """An exact rate. 23.976, 29.97 and their kin stand for the television rates of N * 1000 / 1001."""
    text = with_decimal_point(text)
    if not re.fullmatch(r"\s*\d{1,9}(\.\d{0,20}|[/:]0*[1-9]\d{0,8})?\s*", text):
        raise ValueError(f"{text!r} is no frame rate such as 25, 29.97 or 30000/1001.")
    rate = Fraction(text.replace(":", "/"))
    if rate < Fraction(1, 10**6):
        raise ValueError(f"{text!r} is too low for a frame rate.")
    if "." not in text or rate.denominator == 1:
        return rate
    television = Fraction(6 * round(rate / 6) * 1000, 1001)
    return television if television and abs(rate - television) < 0.005 else rate.limit_denominator(10**6)


def bit_rate(text: str) -> int:
    """Bits per second, from 2M, 1.5m, 800k or 64000."""
    match = re.fullmatch(r"\s*(\d{1,15}\.?\d*|\.\d+)\s*([kmg]?)(?:bps|bit/s|b/s)?\s*", text.lower())
    if not match:
        raise ValueError(f"{text!r} is no bit rate such as 2M, 800k or 64000.")
    return round(float(match[1]) * {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}[match[2]])


def count_or_auto(text: str) -> int | str:
    if text.strip().lower() == "auto":
        return "auto"
    if not text.strip().isdecimal():
        raise ValueError(f"{text!r} is neither a whole number nor auto.")
    return int(text)


def names(text: str) -> tuple[str, ...]:
    parts = tuple(part.strip() for part in text.split(","))
    if not all(parts):
        raise ValueError(f"{text!r} is no list of names such as left,right.")
    return parts


def depth_range(text: str) -> tuple[float, float]:
    try:
        near, far = map(float, text.split(","))
    except ValueError:
        raise ValueError(f"{text!r} is no depth range such as 44,120.") from None
    if not 0 < abs(near) < abs(far):
        raise ValueError(f"{text!r} must give the near depth first, and it cannot be 0.")
    return near, far


def whole_number(text: str) -> int:
    if not re.fullmatch(r"\s*\+?\d{1,18}(\.0*)?\s*", text):
        raise ValueError(f"{text!r} is no whole number from 0.")
    return int(text.partition(".")[0])


def episodes(text: str) -> tuple[int, int]:
    """The first and the last, from 2-5 or 3."""
    match = re.fullmatch(r"\s*(\d{1,9})\s*(?:[-\N{EN DASH}]\s*(\d{1,9})\s*)?", text)
    if not match or int(match[2] or match[1]) < int(match[1]):
        raise ValueError(f"{text!r} is no episode or range of episodes, such as 3 or 0-9.")
    return int(match[1]), int(match[2] or match[1])


def number(text: str) -> float:
    try:
        return float(with_decimal_point(text))
    except ValueError:
        raise ValueError(f"{text!r} is no number.") from None


def amount(text: str) -> int | float:
    """A number from 0, which stays whole if it is."""
    if not 0 <= (value := number(text)) < math.inf:
        raise ValueError(f"{text!r} is no number from 0.")
    return int(value) if value.is_integer() else value


def with_decimal_point(text: str) -> str:
    """27,5 as 27.5. A comma before exactly three digits may group thousands, and stays."""
    return text.replace(",", ".") if re.fullmatch(r"\s*[-+]?(0,\d+|\d+,(\d{1,2}|\d{4,}))\s*", text) else text


def switch(text: str) -> bool:
    word = text.strip().lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError(f"{text!r} is neither true nor false.")
    return word in ("true", "yes", "on", "1")


def byte_count(text: str) -> int:
    """Bytes, from 512M or 8G. The units are powers of 1024."""
    match = re.fullmatch(r"\s*(\d{1,15}(?:\.\d+)?)\s*([kmgt])i?b?\s*", text.lower())
    if not match:
        raise ValueError(f"{text!r} is no amount of memory such as 512M or 8G.")
    return round(float(match[1]) * (1024 << 10 * "kmgt".index(match[2])))


# The fields of InputOptions: each is a flag and a config key.
READING_KEYS: dict[str, Callable[[str], object]] = {
    "size": size,
    "pix_fmt": str,
    "fps": frame_rate,
    "cameras": Path,
    "depth_range": depth_range,
    "depth_coding": str,
    "stereo": str,
    "numbers": str,
    "pairing": str,
    "depth": switch,
    "views": names,
    "start": whole_number,
    "frames": whole_number,
    "episodes": episodes,
    "takes": str,
}
