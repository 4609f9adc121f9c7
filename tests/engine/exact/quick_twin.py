"""The quick exact coder's pictures in plain Python, sample by sample, as docs/format/exact.md words them."""

from bisect import bisect_right
from collections import defaultdict

import numpy as np

HOLE = 14
W, N, NW, NE, WW, NN = (-1, 0), (0, -1), (-1, -1), (1, -1), (-2, 0), (0, -2)
NEAREST = (W, N, NW, NE)
TAPPED = (*NEAREST, WW, NN, (1, -2), (-2, -1), (-1, -2), (2, -2))
FIRSTS = (0, 1, 2, 3, 4, 6, 10, 18, 34, 66, 130, 258, 770)
BITS = (0, 0, 0, 0, 1, 2, 3, 4, 5, 6, 7, 9, 16)


def wrap(value):
    return (value + 32768) % 65536 - 32768


def clamp(value, low, high):
    return min(max(value, low), high)


class Rans:
    def __init__(self, data):
        self.data, self.position = data, 0
        self.states = [self.read(4) for _ in range(16)]

    def read(self, size):
        self.position += size
        return int.from_bytes(self.data[self.position - size : self.position], "little")

    @property
    def slot(self):
        return self.states[0] % 2**15

    def take(self, start, end):
        state = (end - start) * (self.states[0] >> 15) + self.slot - start
        self.states = [*self.states[1:], state << 16 | self.read(2) if state < 2**16 else state]

    def bits(self, count):
        value = 0
        for done in range(0, count, 8):
            unused = 15 - min(count - done, 8)
            piece = self.slot >> unused
            self.take(piece << unused, piece + 1 << unused)
            value |= piece << done
        return value

    def symbol(self, context):
        symbol = bisect_right(context.starts, self.slot) - 1
        self.take(*context.starts[symbol : symbol + 2])
        return symbol


class Context:
    def __init__(self):
        self.counts = [1] * 15
        self.refresh()

    def refresh(self):
        total = sum(self.counts)
        scale = (32753 << 16) // total
        self.starts = [symbol + (scale * sum(self.counts[:symbol]) >> 16) for symbol in range(15)] + [2**15]
        self.wait = min(1 + total // 32, 255)
        if total > 60000:
            self.counts = [count // 2 for count in self.counts]

    def learn(self, symbol):
        self.counts[symbol] += 8
        self.wait -= 1
        if not self.wait:
            self.refresh()


class Samples:
    def __init__(self, rows, columns):
        self.fronts = defaultdict(list)
        for y in range(rows):
            for x in range(columns):
                self.fronts[x + 2 * y].append((x, y))
        self.values = {}

    def at(self, place, offset=(0, 0)):
        x, y = place[0] + offset[0], place[1] + offset[1]
        if (x, y) not in self.values and (front := self.fronts.get(x + 2 * y)):
            x, y = front[0] if y < front[0][1] else front[-1]
        return self.values.get((x, y), 0)

    def slopes(self, place):
        return [self.at(place) - self.at(place, offset) for offset in NEAREST]


class PlaneDecoder:
    def __init__(self, layout, guide):
        self.layout = layout
        self.level, self.symbol, self.old_level, self.old_symbol = (Samples(*layout[:2]) for _ in range(4))
        self.guide = guide
        self.contexts = defaultdict(Context)
        self.fronts = self.learnt = 0

    def decode(self, rans, predictor):
        indices = np.zeros(self.layout[:2], np.uint16)
        if self.layout.holes + self.layout.levels == 1:
            return indices
        self.old_level.values, self.old_symbol.values = self.level.values, self.symbol.values
        self.level.values, self.symbol.values = {}, {}
        for _, front in sorted(self.level.fronts.items()):
            contexts = [self.decode_sample(rans, predictor, place, indices) for place in front]
            self.fronts += 1
            if self.fronts % 7 == 0 or self.learnt < 2**19:
                self.learnt += len(front)
                for context, place in zip(contexts, front, strict=True):
                    context.learn(self.symbol.at(place))
        return indices

    def decode_sample(self, rans, predictor, place, indices):
        anchor, centre, towards, context = self.forecast(predictor, place)
        symbol, folded = rans.symbol(context), 0
        if 0 < symbol < HOLE:
            plain = rans.bits(min(BITS[symbol - 1] + predictor.shift, 16))
            folded = (1 + (FIRSTS[symbol - 1] << predictor.shift) + plain) % 65536
        residual = (folded + 1) // 2 if folded % 2 else -(folded // 2)
        level = anchor if symbol == HOLE else min((centre + towards * residual) % 65536, self.layout.levels - 1)
        self.level.values[place], self.symbol.values[place] = level, symbol
        indices[place[::-1]] = 0 if symbol == HOLE else self.layout.holes + level
        return context

    def forecast(self, predictor, place):
        levels = [self.level.at(place, offset) for offset in TAPPED]
        west, north, corner = levels[:3]
        anchor = sorted([west, north, west + north - corner])[1]
        taps = [level - anchor for level in levels] + self.old_level.slopes(place)
        taps += self.guide.level.slopes(place) if self.guide else [0] * 4
        pairs = zip(predictor.weights, map(wrap, taps), strict=True)
        total = 128 + sum(weight * tap for weight, tap in pairs if abs(tap) < 2**predictor.tap_bits)
        centre, rest = (anchor + clamp(total >> 8, -32768, 32767)) % 65536, total % 256 - 128
        towards = 1 if rest >= 0 else -1

        symbols = [self.symbol.at(place, offset) for offset in TAPPED[:6]]
        counted = symbols + symbols[:2] + ([self.guide.symbol.at(place)] * 2 if self.guide else [])
        activity = sum(symbol for symbol in counted if symbol != HOLE)
        scale = min(activity + 1 >> 1, (activity >> 3) + 5)
        fraction = 0 if scale >= 8 else max(rest, -1 - rest) >> 5
        pattern = tuple(symbol == HOLE for symbol in (self.old_symbol.at(place), *symbols))
        if predictor.copies and levels[:4] == [self.old_level.at(place, offset) for offset in NEAREST]:
            return anchor, self.old_level.at(place), 1, self.contexts["repeats", pattern]
        if any(pattern):
            return anchor, centre, towards, self.contexts["holes", pattern, min(scale >> 1, 2), fraction]
        digits = tuple(clamp(wrap(level - centre), -1, 1) * towards for level in levels[:4])
        return anchor, centre, towards, self.contexts["plain", scale, fraction, digits]


class QuickDecoder:
    def __init__(self, layouts):
        self.planes = []
        for layout in layouts:
            is_guided = self.planes and self.planes[-1].layout[:2] == layout[:2]
            self.planes.append(PlaneDecoder(layout, self.planes[-1] if is_guided else None))

    def decode(self, data, predictors):
        rans = Rans(data)
        return [plane.decode(rans, predictor) for plane, predictor in zip(self.planes, predictors, strict=True)]
