"""docs/format/inter.md: the prediction of one 8x8 cell under a motion."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tests.engine.twin.arithmetic import clamp, nearest, quotient, shifted
from tests.engine.twin.picture import Rect

PLAIN, FLOW, SEARCH = range(3)  # refinements


def _lanczos(phase):
    distances = np.arange(-3, 5) - phase / 32
    shape = np.sinc(distances) * np.sinc(distances / 4)
    taps = np.array([nearest(256 * each / shape.sum()) for each in shape])
    taps[3 if phase <= 16 else 4] += 256 - taps.sum()
    return taps


TAPS = [_lanczos(phase) for phase in range(32)]


@cache
def _filter_matrix(phase, size):
    return sum(tap * np.eye(size, size + 7, k, int) for k, tap in enumerate(TAPS[phase]))


def interpolate(plane, x, y, width, height, peak):
    """From (x, y) in 1/32 sample."""
    rows = plane.take(np.arange(-3, height + 4) + (y >> 5), 0, mode="clip")
    area = rows.take(np.arange(-3, width + 4) + (x >> 5), 1, mode="clip")
    return shifted(_filter_matrix(y & 31, height) @ shifted(area @ _filter_matrix(x & 31, width).T, 6), 10).clip(
        0, peak
    )


def _gradients(area):
    """Twice the gradients, one sample in from each edge."""
    return area[1:-1, 2:] - area[1:-1, :-2], area[2:, 1:-1] - area[:-2, 1:-1]


def _vertex(before, at, after):
    curvature = before + after - 2 * at
    return clamp(quotient(8 * (before - after), curvature), -8, 8) if curvature > 0 else 0


class Compensator:
    def __init__(self, picture):
        self.picture = picture
        self.cell, self._search = cache(self._cell), cache(self._search)

    def refined(self, motion, refinement):
        """The motion with the refinement that it can have."""
        if not self.picture.uses("REFINE") or len(motion) < 2 or any(vector.is_affine for vector in motion):
            return motion, PLAIN
        first, second = (self.picture.references[vector.reference] for vector in motion)
        is_symmetric = first.distance == -second.distance != 0 and not first.is_residual and not second.is_residual
        return motion, refinement if is_symmetric else PLAIN

    def _moved(self, vector, plane, rect, offset):
        """`rect` is in luma samples."""
        picture, size = self.picture, self.picture.in_plane(plane, rect)
        across, down = picture.shape.shifts(plane)
        x, y = 32 * rect.x + 2 * offset[0] >> across, 32 * rect.y + 2 * offset[1] >> down
        return interpolate(picture.references[vector.reference].planes[plane], x, y, size.w, size.h, picture.peak)

    def _cell(self, motion, refinement, plane, x, y):
        if len(motion) == 1:
            return self._single(motion[0], plane, x, y)
        if refinement == PLAIN:
            return shifted(sum(self.cell((vector,), PLAIN, plane, x, y) for vector in motion), 1)
        shift = self._search(motion, x & -16, y & -16) if refinement == SEARCH else np.zeros(2, int)
        rect = Rect(x, y, 8, 8) if plane else Rect(x - 3, y - 2, 14, 12)
        first = self._moved(motion[0], plane, rect, motion[0].at(x, y) + shift)
        second = self._moved(motion[1], plane, rect, motion[1].at(x, y) - shift)
        return shifted(first + second, 1) if plane else self._flow(first, second)

    def _single(self, vector, plane, x, y):
        picture, cell, offset = self.picture, Rect(x, y, 8, 8), vector.at(x + 4, y + 4)
        if plane == 0 and vector.is_affine:
            picture.seen.add("affine")
            area = self._moved(vector, 0, Rect(x - 1, y - 1, 10, 10), offset)
            (across, down), (a, b, c, d), (v, u) = _gradients(area), vector.slopes, 4 * np.mgrid[:8, :8] - 14
            change = shifted(across * (a * u + b * v), 15) + shifted(down * (c * u + d * v), 15)
            samples = (area[1:-1, 1:-1] + change).clip(0, picture.peak)
        else:
            samples = self._moved(vector, plane, cell, offset)
        if picture.references[vector.reference].is_residual:
            picture.seen.add("residual reference")
            preview = picture.setup.preview[plane][picture.in_plane(plane, cell).slices]
            samples = (samples - picture.shape.middle + preview).clip(0, picture.peak)
        return samples

    def _search(self, motion, x, y):
        areas = (self._moved(vector, 0, Rect(x - 2, y - 2, 20, 20), vector.at(x, y)) for vector in motion)
        first, second = (sliding_window_view(area, (16, 16))[:, :, ::2] for area in areas)
        costs = np.abs(first - second[::-1, ::-1]).sum(axis=(2, 3))
        if costs[2, 2] < 512 << self.picture.excess:
            self.picture.seen.add("search not needed")
            return np.zeros(2, int)
        costs[2, 2] -= costs[2, 2] // 4
        row, column = (2, 2) if costs[2, 2] == costs.min() else divmod(costs.argmin(), 5)
        shift = 16 * np.array([column - 2, row - 2])
        if 0 < row < 4 and 0 < column < 4:
            self.picture.seen.add("search below a sample")
            shift += _vertex(*costs[row, column - 1 : column + 2]), _vertex(*costs[row - 1 : row + 2, column])
        return shift

    def _flow(self, first, second):
        """Both areas reach three columns and two rows past the cell."""
        picture = self.picture
        picture.seen.add("flow")
        gx, gy = (each >> 1 + picture.excess for each in _gradients(first + second))
        change = (second - first)[1:-1, 1:-1] >> picture.excess
        products = np.array([gx * gx, gy * gy, gx * gy, gx * change, gy * change])
        sums = [[products[:, j : j + 6, i : i + 8].sum(axis=(1, 2)) for i in (0, 4)] for j in (0, 4)]
        xx, yy, xy, xt, yt = np.array(sums, np.float32).transpose(2, 0, 1)
        damping = (xx + yy) / 32 + 1024
        xx, yy = xx + damping, yy + damping
        samples = shifted(first + second, 1)[2:10, 3:11]
        for numerator, slope in zip((xt * yy - yt * xy, yt * xx - xt * xy), _gradients(first - second), strict=True):
            flow = ((numerator / (xx * yy - xy * xy)).clip(-1.5, 1.5) * 8192).astype(int)
            samples = samples + shifted(slope[1:9, 2:10] * flow.repeat(4, 0).repeat(4, 1), 15)
        return samples.clip(0, picture.peak)

    def block(self, refined_motion, plane, rect):
        return self.field(lambda x, y: refined_motion, plane, rect)

    def field(self, motion_at, plane, rect):
        """Whole cells, each under its own motion and refinement."""
        columns, rows = range(rect.x, rect.x + rect.w, 8), range(rect.y, rect.y + rect.h, 8)
        return np.concatenate([np.hstack([self.cell(*motion_at(x, y), plane, x, y) for x in columns]) for y in rows])
