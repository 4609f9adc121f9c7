"""Step II-i in the encoder: the unaligned VOPs of what the means and anchors leave, and their updates."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from mvpenc.codec.planes.mvp.model import MAX_VOP_QP, Base, Floats, ObjectMap, ObjectSamples, StillCoder, Working
from mvpenc.codec.planes.mvp.multiplicative import apply_factors, factor_levels, factor_range, factor_steps, normalised
from mvpenc.codec.planes.mvp.planes import ObjectPlanes, guide_of
from mvpenc.codec.planes.mvp.still_list import Mode, Still, still_limit
from mvpenc.codec.planes.mvp.survey import preview_lambda, principal_axes
from mvpenc.codec.planning.settings import Settings

_HEADROOM = 0.75  # of the signed range that a first VOP may fill, which leaves room for updates
_MAX_GAIN_BITS = 4
_COARSEST_SCALED_QP = 45  # amplifying a VOP raises its QP; past this, rate control would run out of steps
_UPDATE_SHARE = 0.25  # of vop_bpp
_RATE_TOLERANCE = 0.08
_QP_STRIDE = 10
_MAX_FACTOR_STEPS = 12
_FACTOR_SHRINKAGE = 0.5


@dataclass(frozen=True, eq=False)
class ObjectPart:
    """One component of one object."""

    label: int
    component: int
    region: ObjectSamples
    count: int  # of its VOPs
    frames: Floats  # (frames, samples): what the means and anchors leave


class CodedStill(NamedTuple):
    still: Still
    payload: bytes
    vop: Working  # as decoded


class Fit(NamedTuple):
    coefficients: Floats  # (VOPs, frames), for the VOPs as they were given
    error: float  # squared


def fit(vops: Floats, frames: Floats) -> Fit:
    """Least squares, since coded VOPs are no longer orthogonal."""
    gram, products = (vops @ vops.T).astype(np.float64), (vops @ frames.T).astype(np.float64)
    coefficients = np.linalg.solve(gram + np.diag(1e-4 * gram.diagonal() + 1e-9), products).astype(np.float32)
    return Fit(coefficients, float(np.square(frames - coefficients.T @ vops).sum(dtype=np.float64)))


def split_parts(source: Sequence[Working], aligned: ObjectPlanes, counts: Sequence[int]) -> list[ObjectPart]:
    """The parts that get VOPs. `aligned` holds only the anchors' weights and the objects."""
    parts = [
        ObjectPart(label, component, region, counts[label], np.empty((len(source), samples), np.float32))
        for component, plane in enumerate(aligned.base.means)
        for label, region in enumerate(aligned.header.objects.regions(plane.shape))
        if counts[label] and (samples := plane.ravel()[region].size)
    ]
    for frame, picture in enumerate(source):
        remainder = [(plane - known).ravel() for plane, known in zip(picture, aligned.picture(frame), strict=True)]
        for part in parts:
            part.frames[frame] = remainder[part.component][part.region]
    return parts


@dataclass
class VopEncoder:
    """Codes one track's unaligned VOPs in stream order, and keeps them as the decoder will."""

    parts: list[ObjectPart]
    base: Base
    objects: ObjectMap
    settings: Settings
    qp: float
    coder: StillCoder

    def __post_init__(self) -> None:
        self.coded: list[CodedStill] = []
        self.history: dict[int, tuple[Working, ...]] = {}
        self._qp_offsets: dict[Mode, float] = {}  # what vop_bpp last called for: where the next search starts

    def send_first(self, neighbour: ObjectPlanes | None) -> None:
        """The GOP's leading principal components (eq. 9), scaled to what each adds to a typical frame."""
        axes = [self._axes(part, neighbour) for part in self.parts]
        references = neighbour.history[0] if neighbour else ()
        qp = self._shared_qp(self.base.frames)
        for vop in range(max(part.count for part in self.parts)):
            planes = {
                part: axis[vop] @ part.frames / math.sqrt(self.base.frames)
                for part, axis in zip(self.parts, axes, strict=True)
                if vop < part.count
            }
            largest = max(float(np.abs(plane).max()) for plane in planes.values())
            room = math.log2(_HEADROOM * self.base.middle / max(largest, 1))
            gain_bits = math.floor(min(room, _MAX_GAIN_BITS, max(_COARSEST_SCALED_QP - qp, 0) / 6))
            picture = self._picture({part: plane * 2.0**gain_bits for part, plane in planes.items()})
            reference = references[vop : vop + 1]
            still = Still(Mode.NEIGHBOUR if reference else Mode.INTRA, vop)
            self.coded.append(self._code(still, picture, qp + 6 * gain_bits, reference))
        self.history[0] = tuple(coded.vop for coded in self.coded)

    def send_updates(self, subgroup: range) -> None:
        """Moves each VOP in turn towards the subgroup's frames, by the kind of update that costs least, or by none."""
        vops = list(self.history[max(self.history)])
        frames = slice(subgroup.start, subgroup.stop)
        forced = self.settings.update != "auto"
        price = 0 if forced else 8 * preview_lambda(self.base, self.qp)  # per byte
        factors = {}
        if self.settings.update != "additive":
            factors = {part: _best_factors(self._rows(part, vops), part.frames[frames]) for part in self.parts}
        error = self._error(vops, frames)
        for vop in range(len(vops)):
            if len(self.coded) == still_limit(self.base.frames):
                return
            best, best_cost = None, error
            for update in self._updates(vops, vop, subgroup, factors):
                new_error = self._error([*vops[:vop], update.vop, *vops[vop + 1 :]], frames)
                if (cost := new_error + price * update.still.size) < best_cost:
                    best, best_cost, error = update, cost, new_error
            if best:
                vops[vop] = best.vop
                self.coded.append(best)
                self.history[subgroup.start] = tuple(vops)

    def coefficients(self, part: ObjectPart) -> Floats:
        """(VOPs, frames): the RMS that each decoded VOP should add to each frame."""
        columns = []
        for (start, vops), end in zip(self.history.items(), [*self.history, self.base.frames][1:], strict=True):
            rows = normalised(self._rows(part, vops)) * math.sqrt(part.frames.shape[1])
            columns.append(fit(rows, part.frames[start:end]).coefficients)
        return np.hstack(columns)

    def _axes(self, part: ObjectPart, neighbour: ObjectPlanes | None) -> Floats:
        """A principal axis has no sign of its own. The neighbour's makes the two views' VOPs look alike."""
        axes = principal_axes(part.frames)[1][: part.count]
        guide = guide_of(neighbour).vops_for(part.label, part.component, self.base.frames)
        for vop, axis in enumerate(axes):
            agreement = axis @ guide[vop] if guide is not None and vop < len(guide) else axis[np.abs(axis).argmax()]
            axis *= -1 if agreement < 0 else 1
        return axes

    def _updates(
        self, vops: Sequence[Working], vop: int, subgroup: range, factors: dict[ObjectPart, Floats]
    ) -> Iterator[CodedStill]:
        rows = {part: self._rows(part, vops) for part in self.parts if vop < part.count}
        frames = slice(subgroup.start, subgroup.stop)
        fits = {part: fit(rows[part], part.frames[frames]).coefficients for part in rows}
        samples = sum(part.frames.shape[1] for part in rows)
        # How strongly an error in the VOP's picture shows in a frame of this subgroup.
        strength = sum(float(np.square(fits[part][vop]).mean()) * part.frames.shape[1] for part in rows) / samples
        if strength < 1e-6:
            return
        qp = self._shared_qp(len(subgroup)) - 3 * math.log2(strength)
        if self.settings.update != "multiplicative":
            targets = {}
            for part, coefficients in fits.items():
                errors = part.frames[frames] - coefficients.T @ rows[part]
                own = coefficients[vop]
                targets[part] = rows[part][vop] + own @ errors / (own @ own + 0.05 * strength * len(subgroup))
            yield self._code(Still(Mode.ADDITIVE, vop, subgroup.start), self._picture(targets), qp, [vops[vop]])
        if factors:
            energy = max(sum(float(np.square(each[vop]).sum()) for each in rows.values()) / samples, 1)
            levels = {}
            for part, each in rows.items():
                # The factors of small elements are large and noisy, but change little: bits would be lost on them.
                squares = np.square(each[vop])
                weight = squares / (squares + _FACTOR_SHRINKAGE * squares.mean() + 1e-9)
                levels[part] = factor_levels(factors[part][vop], self.base) * weight
            qp += 3 * math.log2((factor_range(self.base) / 2) ** 2 / energy)
            coded = self._code(Still(Mode.MULTIPLICATIVE, vop, subgroup.start), self._picture(levels), qp, ())
            yield coded._replace(vop=apply_factors(vops[vop], coded.vop, self.objects, self.base))

    def _shared_qp(self, frames: int) -> float:
        """A picture that many frames inherit from deserves a finer quantiser."""
        return self.qp - 1.5 * math.log2(frames)

    def _code(self, still: Still, picture: Working, qp: float, references: Sequence[Working]) -> CodedStill:
        def attempt(qp: int) -> CodedStill:
            payload, decoded = self.coder.encode(picture, qp, references)
            return CodedStill(Still(still.mode, still.vop, still.frame, qp, len(payload)), payload, decoded)

        first_qp = min(max(round(qp + self._qp_offsets.get(still.mode, 0)), 0), MAX_VOP_QP)
        if self.settings.vop_bpp is None:
            return attempt(first_qp)
        bpp = self.settings.vop_bpp * (_UPDATE_SHARE if still.mode.is_update else 1)
        coded = code_to_size(attempt, first_qp, bpp * picture[0].size / 8)
        self._qp_offsets[still.mode] = coded.still.qp - qp
        return coded

    def _picture(self, signed: dict[ObjectPart, Floats]) -> Working:
        planes = tuple(np.full(plane.shape, self.base.middle, np.int16) for plane in self.base.means)
        for part, values in signed.items():
            planes[part.component].ravel()[part.region] = np.rint(values + self.base.middle).clip(0, self.base.peak)
        return planes

    def _rows(self, part: ObjectPart, vops: Sequence[Working]) -> Floats:
        rows = np.array([vop[part.component].ravel()[part.region] for vop in vops[: part.count]], np.float32)
        return rows - self.base.middle

    def _error(self, vops: Sequence[Working], frames: slice) -> float:
        return sum(fit(self._rows(part, vops), part.frames[frames]).error for part in self.parts)


def _best_factors(vops: Floats, frames: Floats) -> Floats:
    """The rule does not converge on signed VOPs, so it stops when the fit no longer improves."""
    best, least = np.ones_like(vops), fit(vops, frames).error
    for factors in islice(factor_steps(vops, frames), _MAX_FACTOR_STEPS):
        error = fit(vops * factors, frames).error
        if error > 0.995 * least:
            break
        best, least = factors, error
    return best


def code_to_size(attempt: Callable[[int], CodedStill], qp: int, size: float) -> CodedStill:
    """The attempt nearest to `size` bytes, searching from `qp`.

    Six QP steps about halve a natural picture. But a late VOP is mostly noise, which falls from thousands of bytes to
    none within a few steps, so the search takes short strides until it has the answer between two attempts.
    """
    over = under = None
    while True:
        coded = attempt(qp)
        if abs(coded.still.size - size) <= _RATE_TOLERANCE * size:
            return coded
        over, under = (coded, under) if coded.still.size > size else (over, coded)
        low, high = over.still.qp + 1 if over else 0, under.still.qp - 1 if under else MAX_VOP_QP
        if low > high:
            return min(filter(None, (over, under)), key=lambda each: abs(each.still.size - size))
        if over and under:
            most, wanted, least = map(math.sqrt, (over.still.size, size, under.still.size))
            guess = over.still.qp + (under.still.qp - over.still.qp) * (most - wanted) / (most - least)
        else:
            guess = qp + min(max(6 * math.log2(max(coded.still.size, 1) / size), -_QP_STRIDE), _QP_STRIDE)
        qp = min(max(round(guess), low), high)
