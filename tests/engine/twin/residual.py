"""docs/format/residual.md: levels, their scaling and the transforms."""

from bisect import bisect_right
from functools import cache

import numpy as np

from tests.engine.twin.arithmetic import log2, nearest, power, shifted
from tests.engine.twin.entropy import CONTEXTS

TRANSFORM_TYPES = ("dct2", "dst7", "dct8", "identity")
CHOICES = {1: ("dst7", "dst7"), 2: ("dct8", "dst7"), 3: ("dst7", "dct8"), 4: ("dct8", "dct8"), 5: ("identity",) * 2}
GROUP_STARTS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24)
NEAR = ((1, 0), (2, 0), (0, 1), (1, 1), (0, 2))
FAR = ((3, 0), (4, 0), (2, 1), (3, 1), (1, 2), (2, 2), (0, 3), (1, 3), (0, 4), (1, -1), (2, -2))


@cache
def scan(columns, rows):
    return sorted(np.ndindex(columns, rows), key=lambda at: (sum(at), at[0]))


def magnitude_class(total):
    return bisect_right((1, 2, 3, 4, 5, 7, 9, 12, 17, 24, 35), total)


def next_state(state, level):
    return state >> 1 ^ 5 * (state & 1) ^ 2 * (level & 1)


def _coordinate(reader, models, size):
    group = reader.unary(models, 2 * log2(size) - 1)
    return GROUP_STARTS[group] + reader.digits(max(group // 2 - 1, 0))


def read_levels(reader, transform, intra, trellis):
    models = CONTEXTS.levels[transform.plane > 0]
    columns, rows = min(transform.rect.w, 32), min(transform.rect.h, 32)
    last_x = _coordinate(reader, models["last_x"][intra][log2(columns) - 2], columns)
    last_y = _coordinate(reader, models["last_y"][intra][3 * (log2(rows) - 2) + (last_x > 0) + (last_x > 2)], rows)
    positions = scan(columns, rows)
    size_class = min((log2(transform.rect.area) - 4) // 2, 2)
    levels, sizes, state = [], {}, 0
    for done, (x, y) in enumerate(positions[positions.index((last_x, last_y)) :: -1]):
        odd, band = state & trellis, bisect_right((1, 3, 6, 11), x + y)
        near, far = (sum(sizes.get((x + i, y + j), 0) for i, j in offsets) for offsets in (NEAR, FAR))
        adjacent = 3 * min(sizes.get((x + 1, y), 0), 2) + min(sizes.get((x, y + 1), 0), 2)
        density = min(log2(1 + 24 * len(sizes) // (done + 2)), 5)
        size = int(done == 0) or reader.mixed(
            models["nonzero_mixers"][size_class],
            models["nonzero"][size_class][odd][band][min(near, 5)],
            models["nonzero_by_far"][odd][min((near + 1) // 2, 3)][min(magnitude_class(far), 9)],
            models["nonzero_by_axis"][odd][intra][1 if x == 0 else 2 if y == 0 else 0][adjacent],
            models["nonzero_by_progress"][odd][density][8 * (x + y) // (last_x + last_y + 1)],
        )
        while 0 < size < 15 and reader.mixed(
            models["larger_mixers"][stage := min(size, 4) - 1],
            models["larger"][stage][odd][magnitude_class(near) if done else 12],
            models["larger_by_far"][stage][odd][magnitude_class((near + far + 1) // 2)],
            models["larger_by_band"][stage][intra][3 * band + size_class],
        ):
            size += 1
        if size:
            sizes[x, y] = size
        if size == 15:
            size = min(15 + reader.golomb(1 if near < 50 else 3 if near < 70 else 4), 16000)
        levels.append((x, y, size))
        state = next_state(state, size)
    return levels


@cache
def basis(transform_type, size):
    """(frequency, sample)"""
    k, n = np.ogrid[: min(size, 32), :size]
    gain, angle = np.sqrt(4 * size / (2 * size + 1)), np.pi * (2 * k + 1) / (2 * size + 1)
    values = {
        "dct2": np.where(k == 0, 1, np.sqrt(2) * np.cos(np.pi * k * (2 * n + 1) / (2 * size))),
        "dst7": gain * np.sin(angle * (n + 1)),
        "dct8": gain * (-1) ** k * np.sin(angle * (size - n)),
        "identity": np.sqrt(size) * (k == n),
    }
    return np.vectorize(nearest)(512 * values[transform_type])


def _product(a, b, bits):
    return shifted(a @ b, bits).clip(-32768, 32767)


def inverse_transform(coefficients, width, height, types, bit_depth):
    half = _product(basis(types[1], height).T, coefficients, 9)
    return _product(half, basis(types[0], width), 24 - bit_depth)


def transform_rows(samples, transform_type, bit_depth):
    width = samples.shape[1]
    return _product(samples, basis(transform_type, width).T, log2(width) + bit_depth - 6)


def forward_transform(residual, types, bit_depth):
    """The encoder's, which the format leaves free."""
    height = len(residual)
    return _product(basis(types[1], height), transform_rows(residual, types[0], bit_depth), 9 + log2(height))


def _likely_type(block, side, block_side, is_first):
    if block.mode == "intra":
        return "dst7" if side <= 16 else "dct2"
    return "dct2" if side == block_side else "dct8" if is_first else "dst7"


def types_of(picture, block, transform):
    plain = ("dct2", "dct2")
    if transform.plane or not picture.uses("TRANSFORM_TYPES"):
        return plain
    picture.seen.add(f"type choice {transform.type_choice}")
    likely = (
        _likely_type(block, transform.rect.w, block.rect.w, transform.rect.x == block.rect.x),
        _likely_type(block, transform.rect.h, block.rect.h, transform.rect.y == block.rect.y),
    )
    return plain if transform.type_choice == 1 and likely != plain else CHOICES.get(transform.type_choice, likely)


def residual_of(picture, block, transform):
    if not transform.coded:
        return 0
    rect, trellis, state = transform.rect, picture.uses("TRELLIS"), 0
    step = power(picture.plane_qp(transform.plane, block.qp) + (33 if trellis else 38) - 3 * log2(rect.area))
    coefficients = np.zeros((min(rect.h, 32), min(rect.w, 32)), int)
    for x, y, level in transform.levels:
        steps = 2 * abs(level) - (state & 1) if trellis else abs(level)
        coefficients[y, x] = np.sign(level) * min(shifted(steps * step, 10), 32767)
        state = next_state(state, level)
    picture.seen.add(f"transform side {max(rect.w, rect.h)}")
    if max(abs(level) for *_, level in transform.levels) > 15:
        picture.seen.add("escaped level")
    if abs(coefficients).max() == 32767:
        picture.seen.add("saturated coefficient")
    return inverse_transform(coefficients, rect.w, rect.h, types_of(picture, block, transform), picture.shape.bit_depth)
