"""The preview, against docs/format/planes.md worked out a sample at a time in Python's own integers."""

from itertools import pairwise
from math import isqrt

import numpy as np
import pytest

from mvpenc.codec.planes.mvp.model import ObjectMap


def clip(value, low, high):
    return min(max(value, low), high)


def aligned_sample(base, levels, details, frame, component, place):
    if frame in base.anchors:
        return int(base.anchors[frame][component][place])
    knots, edges = [], [-1, *sorted(base.anchors), base.frames]
    for _ in range(levels):
        knots += [(before, (before + after) // 2, after) for before, after in pairwise(edges) if after - before > 1]
        edges = sorted({*edges, *(top for _, top, _ in knots)})
    earlier = max((anchor for anchor in base.anchors if anchor < frame), default=min(base.anchors))
    later = min((anchor for anchor in base.anchors if anchor > frame), default=earlier)
    rise = (frame - earlier) * 256 // (later - earlier) if later != earlier else 0
    shapes = [
        max(0, min((frame - before) * 256 // (top - before), (after - frame) * 256 // (after - top)))
        for before, top, after in knots
    ]
    mean, total = int(base.means[component][place]), 128
    for anchor, weight, row in zip((earlier, later), (256 - rise, rise), details, strict=True):
        bend = (sum(detail * shape for detail, shape in zip(row, shapes, strict=True)) + 128) >> 8
        total += clip(weight + bend, -1024, 1024) * (int(base.anchors[anchor][component][place]) - mean)
    return clip(mean + (total >> 8), 0, base.peak)


def preview_plane(planes, frame, component, vops):
    base, grid = planes.base, planes.header.objects.labels
    height, width = shape = base.means[component].shape
    labels = {(y, x): grid[y * len(grid) // height, x * len(grid[0]) // width] for y, x in np.ndindex(shape)}
    start = max(first for first in planes.history if first <= frame)
    end = min([first for first in planes.history if first > frame] + [base.frames])
    result = np.zeros(shape, int)
    for label in set(labels.values()):
        places = [place for place in labels if labels[place] == label]
        rows = planes.coefficients.vops[label][component].tolist()
        order = sorted(range(len(rows)), key=lambda vop: -sum(value**2 for value in rows[vop][start:end]))
        totals = dict.fromkeys(places, 2**15)
        for vop in order[: vops - 1]:
            values = [int(planes.history[start][vop][component][place]) - base.middle for place in places]
            norm = isqrt((sum(value**2 for value in values) << 16) // len(values))
            for place, value in zip(places, values, strict=True):
                totals[place] += (rows[vop][frame] << 20) // norm * value if norm else 0
        details = planes.coefficients.details[label].tolist()
        for place in places:
            aligned = aligned_sample(base, planes.header.weight_levels, details, frame, component, place)
            result[place] = clip(aligned + (totals[place] >> 16), 0, base.peak)
    return result


@pytest.mark.parametrize("vops", [1, 2, 4])
def test_the_preview_is_the_one_specified(scene, code, vops):
    objects = ObjectMap(2, np.array([[0, 1, 1], [0, 0, 1]], np.uint8))
    source = scene(24, (16, 16), speed=2)
    planes = code(source, vops=4, anchors=(3, 18), every=12, objects=objects, update="additive").decoded
    assert planes.header.weight_levels > 0
    assert len(planes.history) == 2
    for frame, component in (0, 0), (3, 1), (7, 2), (13, 0), (23, 1):
        expected = preview_plane(planes, frame, component, vops)
        np.testing.assert_array_equal(planes.picture(frame, vops)[component], expected)
