"""docs/format/signs.md: the signs of a transform block's levels."""

from functools import cache

import numpy as np

from mvpenc.codec.picture import signs as table
from tests.engine.twin.arithmetic import clamp, log2, power, shifted
from tests.engine.twin.entropy import CONTEXTS
from tests.engine.twin.residual import basis, next_state, transform_rows, types_of


@cache
def network():
    return np.fromfile(table.PATH, "<i2").reshape(41, 32).astype(int)


def lg(value):
    whole = int(min(value, 65535)) + 1
    return 16 * log2(whole) + (whole << 4 >> log2(whole)) - 16


def slg(value):
    return -lg(-8 * value) if value < 0 else lg(8 * value)


class Edge:
    """The upper edge. For the left one, all is given transposed."""

    def __init__(self, decoded, prediction, types, unit, bit_depth):
        self.exists = len(decoded) == 2
        height, width = prediction.shape
        lines = np.zeros((3, width), int)
        if self.exists:
            lines[:] = decoded[1] - prediction[0], decoded[1] - decoded[0], prediction[1] - prediction[0]
        spectra = transform_rows(lines, types[0], bit_depth)
        scale, count = 1 / unit, spectra.shape[1]
        self.gap, self.outer, self.inner = (spectra * scale).tolist()
        self.noise = int((((2, 1, 1) @ spectra) ** 2).sum()) * scale * scale / (4 * count)
        self.reach = [(a / 512, (3 * a - b) / 1024) for a, b in basis(types[1], height)[:, :2].tolist()]
        self.known, self.open = ([[0.0, 0.0] for _ in range(count)] for _ in range(2))

    def own(self, depth, size):
        return [size * each for each in self.reach[depth]]

    def features(self, k, depth, size):
        """Three without a sign, and five with one."""
        if not self.exists:
            return [0] * 3, [0] * 5
        gap, outer, inner, known, own = self.gap[k], self.outer[k], self.inner[k], self.known[k], self.own(depth, size)
        rest = [self.open[k][line] - own[line] * own[line] + 2 for line in (0, 1)]
        slopes = outer * outer + inner * inner
        noise, gain = (slopes + self.noise) / 4, 2 * own[1] / (rest[1] + 2)
        on_first_line = 2 * own[0] * (gap - known[0]) / (rest[0] + noise)
        on_edge = 2 * own[1] * (gap + (outer + inner) / 2 - known[1]) / (rest[1] + noise)
        signed = on_first_line, on_edge, gain * outer, gain * inner, gain * known[1]
        return [lg(rest[1]), lg(4 * slopes), lg(4 * self.noise)], list(map(slg, signed))


def _constants(block, transform, types, qp):
    angle = transform.direction if transform.direction > 1 else 0
    is_mixed = block.chroma_mode == 1 if transform.plane else block.patches is not None
    flags = types[0] != "dct2", types[1] != "dct2", types[0] == "identity", block.mode == "intra", transform.plane > 0
    sides = (16 * (log2(side) - 2) for side in transform.rect[2:])
    upright = 2 * min(abs(angle - 18), 82 - angle) - 32 if angle else 0
    return [32, *sides, *(32 * flag for flag in (*flags, is_mixed, angle > 0)), upright, 2 * qp - 60]


def _neighbours(settled, x, y):
    def at(i, j):
        return settled.get((x + i, y + j), 0)

    pairs = [(at(i, j) + at(-i, -j)) / 4 for i, j in ((1, 0), (0, 1), (2, 0), (0, 2))]
    corners = [(at(-1, 0) * at(0, -s) * at(-1, -s) + at(1, 0) * at(0, s) * at(1, s)) / 8 for s in (1, -1)]
    return list(map(slg, pairs + corners))


def read_signs(reader, block, transform, prediction):
    picture = reader.picture
    if picture.uses("SIGNS"):
        negative = _modelled_signs(reader, block, transform, prediction)
    else:
        negative = {(x, y) for x, y, level in reversed(transform.levels) if level and reader.decide()}
    transform.levels = [(x, y, -level if (x, y) in negative else level) for x, y, level in transform.levels]


def _modelled_signs(reader, block, transform, prediction):
    picture, (left, top, w, h) = reader.picture, transform.rect
    trellis, qp = picture.uses("TRELLIS"), picture.plane_qp(transform.plane, block.qp)
    types = types_of(picture, block, transform)
    unit = power(qp + (33 if trellis else 38) - 3 * log2(w * h)) / (1024 if trellis else 2048)
    samples, bit_depth = picture.planes[transform.plane], picture.shape.bit_depth
    upper = Edge(samples[max(top - 2, 0) : top, left : left + w], prediction, types, unit, bit_depth)
    beside = Edge(samples[top : top + h, max(left - 2, 0) : left].T, prediction.T, types[::-1], unit, bit_depth)
    sizes, state = {}, 0
    for x, y, level in transform.levels:
        if level:
            sizes[x, y] = 2 * level - (state & trellis)
            for edge, k, depth in (upper, x, y), (beside, y, x):
                for line, own in enumerate(edge.own(depth, sizes[x, y])):
                    edge.open[k][line] += own * own
        state = next_state(state, level)

    constants, settled = _constants(block, transform, types, qp), {}
    others = {(x, y): level for x, y, level in block.chroma[0].levels} if transform.plane == 2 else {}
    product = own_energy = other_energy = 0.0
    trust = CONTEXTS.levels[transform.plane > 0]["sign_trust"][block.mode == "intra"]
    for (x, y), size in sorted(sizes.items(), key=lambda item: (-item[1], sum(item[0]), item[0])):
        (plain_0, signed_0), (plain_1, signed_1) = upper.features(x, y, size), beside.features(y, x, size)
        other = others.get((x, y), 0)
        likeness = 4.0 * size * other * product / ((other_energy + other * other + 1) * (own_energy / 4 + size * size))
        expected = -1 if signed_0[1] + signed_1[1] < 0 else 1
        signed = [*signed_0, *signed_1, *_neighbours(settled, x, y), slg(other), slg(likeness)]
        features = [*constants, *map(lg, (size, x, y, len(sizes))), *plain_0, *plain_1, *np.multiply(signed, expected)]
        hidden = shifted(features @ network()[:-1], 8).clip(0, 4095)
        log_odds = clamp(int(hidden @ network()[-1]) >> 10, -2047, 2047)
        settled[x, y] = level = size * (expected if reader.weighed(trust, [log_odds]) else -expected)
        for edge, k, depth in (upper, x, y), (beside, y, x):
            for line, own in enumerate(edge.own(depth, level)):
                edge.known[k][line] += own
                edge.open[k][line] -= own * own
        product, own_energy, other_energy = product + level * other, own_energy + level**2, other_energy + other**2
    return {at for at, level in settled.items() if level < 0}
