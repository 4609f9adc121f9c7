"""docs/format/entropy.md: the range decoder, the contexts and the codes built on them."""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from tests.engine.twin.arithmetic import clamp, log2, nearest, shifted

SQUASH = [nearest(65536 / (1 + math.exp(-odds / 256))) for odds in range(-2047, 2048)]
STRETCH = [min(bisect_left(SQUASH, 16 * i + 8), 4094) - 2047 for i in range(4096)]


class Flag(NamedTuple):
    by_neighbours: list
    by_area: list
    mixer: list


class Number(NamedTuple):
    nonzero: list
    length: list
    first_digit: list


class ContextPlaces:
    """Where each context lies in the state: a model's first number, and each weight of a mixer."""

    def __init__(self):
        self.blank, self.models, self.weights = [], [], []
        bits, flag, number = self._bits, self._flag, self._number
        self.split, self.split_four, self.split_columns, self.split_three = flag(18), flag(3), bits(9), bits(4)
        self.skip, self.intra, self.vector = flag(9), flag(3), flag(3)
        self.lrma, self.subblock_merge, self.wedge, self.mmvd = ([flag(3), flag(3)] for _ in range(4))
        self.guided, self.candidate, self.hint = flag(6), bits(5, 10), bits(4)
        self.mmvd_base, self.mmvd_distance, self.mmvd_direction = bits(), bits(6), bits(4)
        self.wedge_shape, self.lrma_weighting = bits(64), bits()
        self.bi, self.affine, self.reference, self.precision = flag(3), flag(3), bits(3, 2, 8), bits(2, 2)
        self.predictor, self.difference, self.warp = bits(2), [number() for _ in range(4)], [number(), number()]
        self.flat_wedge, self.wedge_step = flag(1), number()
        self.patches, self.patch_kind, self.blended = flag(3), bits(4), bits(4)
        self.planar, self.probable, self.probable_index = bits(2), bits(3), bits(8)
        self.other_direction, self.chroma_mode = bits(16), bits(5)
        self.has_residual, self.splits_transform, self.transform_split = flag(1), [flag(1), flag(1)], bits(2, 4)
        self.chroma_coded, self.luma_coded = [flag(3), flag(3)], [flag(12), flag(12)]
        self.type_choice, self.qp_difference = bits(2, 3, 6), number()
        self.levels = [self._levels(), self._levels()]

    def _bits(self, *sizes):
        if sizes:
            return [self._bits(*sizes[1:]) for _ in range(sizes[0])]
        self.models.append(len(self.blank))
        self.blank += [32768, 32768, 0]
        return self.models[-1]

    def _mixer(self, inputs):
        self.weights += range(len(self.blank), len(self.blank) + inputs)
        self.blank += [16384 // inputs] * inputs
        return self.weights[-inputs:]

    def _flag(self, contexts):
        return Flag(self._bits(contexts), self._bits(7), self._mixer(2))

    def _number(self):
        return Number(self._bits(2), self._bits(8), self._bits(4))

    def _levels(self):
        return {
            "last_x": self._bits(2, 4, 9),
            "last_y": self._bits(2, 12, 9),
            "nonzero": self._bits(3, 2, 5, 6),
            "nonzero_by_far": self._bits(2, 4, 10),
            "nonzero_by_axis": self._bits(2, 2, 3, 9),
            "nonzero_by_progress": self._bits(2, 6, 8),
            "nonzero_mixers": [self._mixer(4) for _ in range(3)],
            "larger": self._bits(4, 2, 13),
            "larger_by_far": self._bits(4, 2, 13),
            "larger_by_band": self._bits(4, 2, 15),
            "larger_mixers": [self._mixer(3) for _ in range(4)],
            "sign_trust": [self._mixer(1), self._mixer(1)],
        }


CONTEXTS = ContextPlaces()


class Reader:
    def __init__(self, payload, contexts, mixes):
        self.bytes = iter(payload)
        self.range = 2**32 - 1
        self.offset = int.from_bytes(bytes(next(self.bytes, 0) for _ in range(4)))
        self.mixes = mixes
        self.state = contexts.tolist()
        for place in CONTEXTS.weights:
            self.state[place] -= self.state[place] >> 15 << 16

    def contexts(self):
        return (np.array(self.state) % 65536).astype(np.uint16)

    def decide(self, probability=32768):
        split = self.range * probability >> 16
        bit = int(self.offset < split)
        self.offset, self.range = (self.offset, split) if bit else (self.offset - split, self.range - split)
        while self.range < 2**24:
            self.offset = (self.offset << 8 | next(self.bytes, 0)) % 2**32
            self.range <<= 8
        return bit

    def _probability(self, model):
        return self.state[model] + self.state[model + 1] >> 1

    def _learn(self, model, bit):
        fast, slow, count = self.state[model : model + 3]
        target, rate = 65512 if bit else 24, 32768 // (count + 2)
        fast += (target - fast) * max(rate, 1365) >> 15
        slow += (target - slow) * rate >> 15
        self.state[model : model + 3] = fast, slow, min(count + 1, 254)

    def bit(self, model):
        bit = self.decide(self._probability(model))
        self._learn(model, bit)
        return bit

    def mixed(self, mixer, *models):
        if not self.mixes:
            return self.bit(models[0])
        bit = self.weighed(mixer, [STRETCH[self._probability(model) >> 4] for model in models])
        for model in models:
            self._learn(model, bit)
        return bit

    def weighed(self, mixer, log_odds):
        inputs = list(zip(mixer, log_odds, strict=True))
        probability = SQUASH[2047 + clamp(sum(self.state[weight] * odds for weight, odds in inputs) >> 14, -2047, 2047)]
        bit = self.decide(probability)
        for weight, odds in inputs:
            step = shifted((65536 * bit - probability) * odds, 17)
            self.state[weight] = clamp(self.state[weight] + step, -32767, 32767)
        return bit

    def flag(self, flag, context, rect):
        return self.mixed(flag.mixer, flag.by_neighbours[context], flag.by_area[max(log2(rect.area) - 6, 0)])

    def digits(self, count):
        return sum(self.decide() << place for place in reversed(range(count)))

    def unary(self, models, most):
        value = 0
        while value < most and self.bit(models[min(value, len(models) - 1)]):
            value += 1
        return value

    def tree(self, models):
        node = 1
        while node < len(models):
            node = 2 * node + self.bit(models[node])
        return node - len(models)

    def golomb(self, order):
        base = 0
        while order < 14 and self.decide():
            base, order = base + (1 << order), order + 1
        return base + self.digits(order)

    def number(self, models, context):
        if not self.bit(models.nonzero[context]):
            return 0
        size = 1
        if length := self.unary(models.length, 15):
            size = (2 + self.bit(models.first_digit[min(length, 4) - 1]) << length - 1) + self.digits(length - 1)
        return -size if self.decide() else size
