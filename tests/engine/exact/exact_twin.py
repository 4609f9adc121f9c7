"""A decoder of the exact coder's pictures in plain Python, following docs/format/exact.md section by section."""

from collections import defaultdict

import numpy as np

F = np.float32
BLOCK = 32
BORDER = 3
W, N, NE, NW, WW, NN = NEAREST = [(-1, 0), (0, -1), (1, -1), (-1, -1), (-2, 0), (0, -2)]
HERE, E, S, NEE, NWW, NNE, NNW = (0, 0), (1, 0), (0, 1), (2, -1), (-2, -1), (1, -2), (-1, -2)
SQUASH = np.floor(65536 / (1 + np.exp(-np.arange(-2047, 2048) / 256)) + 0.5).astype(int).tolist()
STRETCH = (np.minimum(np.searchsorted(SQUASH, 16 * np.arange(4096) + 8), 4094) - 2047).tolist()


def clamp(value, low, high):
    return max(low, min(high, value))


class RangeDecoder:
    def __init__(self, data):
        self.bytes = iter(data[4:])
        self.offset = int.from_bytes(data[:4].ljust(4, b"\0"))
        self.range = 2**32 - 1

    def decide(self, probability):
        split = self.range * probability >> 16
        bit = self.offset < split
        self.offset, self.range = (self.offset, split) if bit else (self.offset - split, self.range - split)
        while self.range < 2**24:
            self.offset = (self.offset << 8 | next(self.bytes, 0)) % 2**32
            self.range <<= 8
        return bit


class Models:
    """Counters and mixers, each made when its context is first met."""

    def __init__(self):
        self.decoder = None
        self.counters = defaultdict(lambda: (2**22, 0))
        self.mixers = {}

    def probability(self, context):
        return self.counters[context][0] >> 7

    def update(self, context, bit):
        mean, count = self.counters[context]
        step = ((2**23 - 1) * bit - mean) * (131072 // (2 * count + 3)) >> 16
        self.counters[context] = mean + step, min(count + 1, 511)

    def flag(self, *context):
        bit = self.decoder.decide(max(self.probability(context), 1))
        self.update(context, bit)
        return bit

    def mixed(self, mixer, *contexts):
        weights = self.mixers.setdefault(mixer, [16384 // len(contexts)] * len(contexts))
        odds = [STRETCH[self.probability(context) >> 4] for context in contexts]
        probability = SQUASH[clamp(sum(map(int.__mul__, weights, odds)) >> 14, -2047, 2047) + 2047]
        bit = self.decoder.decide(probability)
        for i, context in enumerate(contexts):
            weights[i] = clamp(weights[i] + ((65536 * bit - probability) * odds[i] + 2**16 >> 17), -32767, 32767)
            self.update(context, bit)
        return bit

    def number(self, *name):
        length = 0
        while length < 16 and self.flag(name, length):
            length += 1
        value = 1
        for _ in range(length):
            value = 2 * value + (self.flag(name, length, value) if value < 4 else self.decoder.decide(32768))
        return value - 1


def reader(plane, x, y):
    """A function from an offset to the sample that far from (x, y)."""
    return lambda offset: plane[y + offset[1] + BORDER][x + offset[0] + BORDER]


def pattern(read, *offsets):
    return tuple(map(read, offsets))


def dot(a, b):
    products = a * b
    pairs = products[0::2] + products[1::2]
    lanes = sum(pairs[1:], pairs[0])
    return (lanes[0] + lanes[2]) + (lanes[1] + lanes[3])


class PlaneDecoder:
    def __init__(self, layout, guide):
        self.rows, self.columns, self.hole_kinds, self.level_count = layout
        self.guide = guide
        self.models = Models()
        self.predictors = defaultdict(lambda: (np.zeros((8 if guide else 6, 4), F), F(0.25)))
        self.last_kind = 0
        self.first = True
        self.levels, self.misses, self.holes = self.blank(), self.blank(), self.blank()

    def blank(self):
        return [[0] * (self.columns + 2 * BORDER) for _ in range(self.rows + 2 * BORDER)]

    def decode(self, decoder):
        indices = np.zeros((self.rows, self.columns), np.uint16)
        if self.hole_kinds + self.level_count == 1:
            return indices
        self.models.decoder = decoder
        self.old_levels, self.old_misses, self.old_holes = self.levels, self.misses, self.holes
        self.levels, self.misses, self.holes = self.blank(), self.blank(), self.blank()
        vectors = defaultdict(lambda: (0, 0)) if self.first else self.vectors()
        self.first = False
        for y in range(self.rows):
            for plane in (self.levels, self.holes):
                plane[y + BORDER][:BORDER] = [plane[y + BORDER - 1][BORDER]] * BORDER
            for x in range(self.columns):
                index, level, miss = self.sample(x, y, vectors[x // BLOCK, y // BLOCK], indices[y - 1, x] if y else 0)
                indices[y, x] = index
                for plane, value in ((self.levels, level), (self.misses, miss), (self.holes, index < self.hole_kinds)):
                    plane[y + BORDER][x + BORDER] = value
            for plane in (self.levels, self.holes):
                plane[y + BORDER][-BORDER:] = [plane[y + BORDER][-BORDER - 1]] * BORDER
        self.levels[-BORDER:] = [self.levels[-BORDER - 1]] * BORDER
        return indices

    def vectors(self):
        vectors = {}
        for row, column in np.ndindex(-(-self.rows // BLOCK), -(-self.columns // BLOCK)):
            expected = vectors.get((column - 1, row) if column else (0, row - 1), (0, 0))
            vector = [0, 0]
            if not self.models.flag("still", expected == (0, 0)):
                for axis, (start, size) in enumerate([(column * BLOCK, self.columns), (row * BLOCK, self.rows)]):
                    difference = self.models.number("vector", axis)
                    if difference and self.models.decoder.decide(32768):
                        difference = -difference
                    vector[axis] = clamp(expected[axis] + difference, -start, max(size - start - BLOCK, 0))
            vectors[column, row] = tuple(vector)
        return vectors

    def sample(self, x, y, vector, above):
        level, hole = reader(self.levels, x, y), reader(self.holes, x, y)
        if self.hole_kinds and self.is_hole(hole, reader(self.old_holes, x + vector[0], y + vector[1])):
            if self.hole_kinds > 1 and not self.models.flag("same kind", hole(W), int(above) == self.last_kind):
                self.last_kind = self.models.number("kind")
            return min(self.last_kind, self.hole_kinds - 1), level(N if hole(W) and not hole(N) else W), 0
        if self.level_count == 1:
            return self.hole_kinds, 0, 0
        value, miss = self.level(x, y, level, reader(self.old_levels, x + vector[0], y + vector[1]))
        return self.hole_kinds + value, value, miss

    def is_hole(self, hole, moved):
        near, before = pattern(hole, W, N, NW, NE, WW, NEE), pattern(moved, HERE, E, S)
        if len(set(near)) == len(set(before)) == 1:
            return self.models.flag("uniform", near[0], before[0])
        ring = pattern(hole, NN, NNE, NNW, NWW)
        far = pattern(hole, (2, -2), (-2, -2), (-3, 0), (3, -1), (0, -3), (1, -3))
        return self.models.mixed(
            ("hole", near[:2]),
            ("near", near),
            ("ring", near, ring),
            ("far", near, ring, far),
            ("before", near[:4], before, pattern(moved, W, N, NE)),
        )

    def level(self, x, y, level, moved):
        guide_miss = reader(self.guide.misses, x, y)(HERE) if self.guide else 0
        near = pattern(level, *NEAREST)
        repeats, flat = near == pattern(moved, *NEAREST), len(set(near)) == 1
        guess = moved(HERE) if repeats else near[0]
        context = ("guess", repeats, flat, guide_miss == 0, level(NEE) == level(NE), moved(HERE) == moved(W))
        trusted = (repeats or flat) and self.models.probability(context) >= 63488
        if trusted and self.models.flag(*context):
            return guess, 0
        value, miss = self.predicted_level(x, y, level, moved, guide_miss)
        if (repeats or flat) and not trusted:
            self.models.update(context, value == guess)
        return value, miss

    def predicted_level(self, x, y, level, moved, guide_miss):
        near = pattern(level, *NEAREST)
        low, high = min(near), max(near)
        edge = high - low >= 6 and all(6 * min(value - low, high - value) <= high - low for value in near)
        anchor = self.anchor(level, moved, (low + high) // 2) if edge else W
        taps = self.taps(x, y, level, moved, anchor)
        if edge:
            taps[np.abs(taps) > (high - low) / 2] = 0
        miss = reader(self.misses, x, y)
        activity = 16 + abs(guide_miss) + sum(map(abs, pattern(miss, W, W, N, N, NW, NE, WW, NEE)))
        octave = activity.bit_length() - 5
        scale = min(4 * octave + (activity >> octave + 2) - 4, 47)

        which = "edge" if edge else min(scale // 8, 3), x % 2, y % 2
        weights, rate = self.predictors[which]
        estimate = clamp(dot(taps, weights), F(-65536), F(65536))
        predicted = clamp(16 * level(anchor) + int(estimate * F(16)), 0, 16 * (self.level_count - 1))
        value = clamp(self.add_residual(level, moved, predicted, scale, edge), 0, self.level_count - 1)
        if scale >= 10 or (x + y) % 3 == 0:
            step = rate * (F(value - level(anchor)) - estimate) / (dot(taps, taps) + F(64))
            self.predictors[which] = weights + taps * step, rate + (F(2**-7) - rate) * F(2**-12)
        return value, clamp(16 * value - predicted, -32767, 32767)

    def anchor(self, level, moved, middle):
        inner = pattern(lambda offset: level(offset) > middle, *NEAREST)
        outer = pattern(lambda offset: level(offset) > middle, NEE, NWW, NNE, NNW, (2, -2), (3, -1))
        before = pattern(lambda offset: moved(offset) > middle, HERE, W, N, E, S)
        side = self.models.mixed("side", ("inner", inner), ("outer", inner, outer), ("earlier", inner[:4], before))
        return NEAREST[inner.index(side)]

    def taps(self, x, y, level, moved, anchor):
        def steps(read, *pairs):
            return [read(first) - read(second) for first, second in pairs]

        above = (NWW, NW), (NW, N), (N, anchor), (NE, N)
        earlier_miss = clamp(reader(self.old_misses, x, y)(HERE), -16, 16)
        rows = [
            steps(level, *above),
            steps(level, (NNW, NW), (NN, N), (NNE, NE), ((2, -2), NEE)),
            [*steps(level, (W, anchor), (WW, W), (NEE, NE)), earlier_miss / 16],
            steps(moved, *above),
            steps(moved, (WW, W), (W, NW), (HERE, anchor), (E, HERE)),
            steps(moved, ((-1, 1), W), (S, HERE), ((1, 1), E), ((2, 1), (2, 0))),
        ]
        if self.guide:
            miss, second = reader(self.guide.misses, x, y), reader((self.guide.guide or self.guide).misses, x, y)
            rows.append(steps(reader(self.guide.levels, x, y), (HERE, anchor), *above[1:]))
            rows.append([miss(HERE) / 8, second(HERE) / 8, miss(E) / 8, miss(S) / 8])
        return np.array(rows, F)

    def add_residual(self, level, moved, predicted, scale, edge):
        centre = predicted + 8 >> 4
        towards = 1 if predicted >= 16 * centre else -1
        fraction = min(abs(predicted - 16 * centre), 7)
        if scale >= 24 and not edge:
            if self.models.flag("zero", scale, fraction):
                return centre
            sign = towards if self.models.flag("sign", scale, fraction) else -towards
            return centre + sign * (1 + self.models.number("magnitude", scale, edge))

        def digits(reach, values):
            return tuple(clamp((value - centre) * towards, -reach, reach) for value in values)

        over_time = moved(HERE) + level(W) - moved(W), moved(HERE) + level(N) - moved(N), moved(HERE)
        contexts = (
            ("fine", digits(2, pattern(level, W, N, NE, NW)), fraction // 2),
            ("pattern", digits(1, pattern(level, *NEAREST, NEE, NNE)), fraction // 4),
            ("time", digits(2, over_time), digits(1, pattern(level, W, N)), fraction // 2),
        )

        def decide(decision):
            return self.models.mixed((scale, edge, decision), *((context, decision) for context in contexts))

        if decide(0):
            return centre
        nearer = decide(1)
        magnitude = 2 + self.models.number("magnitude", scale, edge) if decide(2 + nearer) else 1
        return centre + (towards if nearer else -towards) * magnitude


class TrackDecoder:
    def __init__(self, layouts):
        self.planes = []
        for number, layout in enumerate(layouts):
            guided = number > 0 and layouts[number - 1][:2] == layout[:2]
            self.planes.append(PlaneDecoder(layout, self.planes[-1] if guided else None))

    def decode(self, data):
        decoder = RangeDecoder(data)
        return [plane.decode(decoder) for plane in self.planes]
