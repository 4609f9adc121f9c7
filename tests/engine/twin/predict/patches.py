"""docs/format/patches.md: an intra block as a mix of the picture's own patches."""

import numpy as np

from mvpenc.engine.lrma_weights import Gram
from tests.engine.twin.arithmetic import clamp, nearest, power, rounded, shifted
from tests.engine.twin.predict.lrma_weights import twin_regularised_weights

KINDS = ("matched", "overlapping", "closest", "second closest")
OVERLAPS = ((-1, 0), (0, -1), (-1, -1), (1, -1), (-2, 0), (0, -2), (-2, -1), (-1, -2), (1, -2), (2, -1))


def predict_from_patches(picture, block):
    picture.seen.add(f"{block.patches} patches")
    if block.patches == "overlapping":
        return _extrapolated(picture, block.rect)
    luma, (x, y, w, h) = picture.planes[0], block.rect
    places = _matches(picture, block.rect)
    target, *templates = (_template(luma, *at, w, h) for at in [(x, y), *places])
    target_mean, *means = (rounded(int(each.sum()), len(each)) for each in [target, *templates])
    if block.patches == "matched" and places:
        weights = _weights(picture, target - target_mean, np.array(templates) - np.array(means)[:, None], 0.15, 0.003)
    else:
        weights = [1024 * (rank == (block.patches == "second closest")) for rank in range(len(places))]
    total = np.full((h, w), 1024 * target_mean)
    for (left, top), mean, weight in zip(places, means, weights, strict=True):
        total += weight * (luma[top : top + h, left : left + w] - mean)
    return shifted(total, 10).clip(0, picture.peak)


def _template(samples, x, y, w, h):
    return np.append(samples[y - 4 : y, x - 4 : x + w], samples[y : y + h, x - 4 : x])


def _weights(picture, target, templates, ridge, floor):
    products = templates @ templates.T, templates @ templates.T, templates @ target, target @ target
    step = (power(picture.setup.qp) << picture.excess) / 406
    gram = Gram(*(each.astype(float) for each in products))
    weights = twin_regularised_weights(gram, ridge, len(target) * floor * step * step)
    return [nearest(clamp(weight, -2, 2) * 1024) for weight in weights]


def _matches(picture, rect):
    luma, (x, y, w, h) = picture.planes[0], rect
    step = 1 if w + h <= 16 else 2 if w + h <= 32 else 4
    probe = [(-1, -1)]
    for line in (1, 2, 3):
        probe += [(i, -line) for i in range(line % step, w, step)] + [(-line, j) for j in range(line % step, h, step)]
    across, down = np.array(probe).T
    places = [
        (left, top)
        for top in range(max(y - 32, 4), y + 17)
        for left in range(max(x - 32, 4), x + 32)
        if picture.is_decoded(left + w - 1, top + h - 1)
    ]
    lefts, tops = np.array(places, int).reshape(-1, 2).T
    differences = abs(luma[tops[:, None] + down, lefts[:, None] + across] - luma[y + down, x + across])
    costs = (differences >> picture.excess).sum(axis=1) * (128 + abs(lefts - x) + abs(tops - y))
    return [places[index] for index in np.argsort(costs, kind="stable")[:8]]


def _extrapolated(picture, rect):
    x, y, w, h = rect
    area = np.zeros((6 + h, 6 + w + 2), int)
    known = 6 + w + 2 * picture.is_decoded(x + w, y - 1)
    area[:6] = picture.planes[0][y - 6 : y, x - 6 :][:, np.minimum(np.arange(w + 8), known - 1)]
    area[6:, :8] = picture.planes[0][y : y + h, x - 6 :][:, [0, 1, 2, 3, 4, 5, 5, 5]]
    templates = np.array([_template(area, 6 + i, 6 + j, w, h) for i, j in OVERLAPS])
    weights = _weights(picture, _template(area, 6, 6, w, h), templates, 0.01, 0.001)
    weights[0] = 1024 - sum(weights[1:])
    rows = area.tolist()
    for row in range(6, 6 + h):
        for column in range(6, 6 + w):
            total = sum(weight * rows[row + j][column + i] for (i, j), weight in zip(OVERLAPS, weights, strict=True))
            rows[row][column] = clamp(shifted(total, 10), 0, picture.peak)
        rows[row][-2:] = [rows[row][-3]] * 2
    return np.array(rows)[6:, 6:-2]
