"""The encoder's cheap decisions, taken on a few thousand luma samples of each frame: weights, and VOP counts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from mvpenc.codec.gop.limits import MAX_VOPS
from mvpenc.codec.planes.mvp.core import Table, estimated_tables, true_table
from mvpenc.codec.planes.mvp.model import Base, Floats, Integers, ObjectMap, Working
from mvpenc.codec.planes.mvp.syntax import Guide, PlanesHeader, table_bits
from mvpenc.codec.planes.mvp.weights import WEIGHT_ONE, bent_weights, knot_shapes, nearest_anchors, straight_weights
from mvpenc.codec.planning.quantisers import coding_noise, quantiser_step

_STRIP = 8  # samples side by side, which stand for a block
_STRIPS = 256
_GOLDEN_RATIO = (5**0.5 - 1) / 2  # spreads the strips evenly, in step with no pattern of the picture

# The weights improve the preview but hardly the final pictures, so they get few bits, and each must show.
_WEIGHT_BITS_PER_FRAME = 3
_DECIBELS_PER_BIT = 0.15  # the least gain in the preview's PSNR for one more bit per frame
_WEIGHT_CHOICES = ((1, 5), (2, 5), (3, 4))  # levels of knots, and log2 of the step in 1/256

_PREVIEW_DISCOUNT = 16  # an error in the preview counts this much less than one in a final picture
_TYPICAL_VOP_BPP = 0.25  # the paper's figure
_TRUSTED_SAVING = 0.5  # the estimate searches no motion, so it understates what layer 3 can do without a VOP
_COEFFICIENT_BITS = 24  # per VOP and frame, for three components


def preview_lambda(base: Base, qp: float) -> float:
    """Squared error of the preview that is worth one bit. HEVC's lambda is about 0.09 of the squared step."""
    return _PREVIEW_DISCOUNT * 0.09 * quantiser_step(qp, base.peak) ** 2


@dataclass(frozen=True)
class ObjectSurvey:
    """Some of one object's luma samples, less the means. Each array is (frames, samples)."""

    frames: Floats
    anchors: Floats  # (2, frames, samples): the two nearest; zero where the GOP has none
    area: float  # how many samples of the picture each stands for

    def remainder(self, weights: Integers) -> Floats:
        scaled = (weights / WEIGHT_ONE).astype(np.float32)[:, :, None]
        remainder: Floats = self.frames - scaled[0] * self.anchors[0] - scaled[1] * self.anchors[1]
        return remainder


def take_surveys(source: Sequence[Working], base: Base, objects: ObjectMap) -> list[ObjectSurvey]:
    """One survey for each object."""
    height, width = shape = base.means[0].shape
    strips = np.arange(min(_STRIPS * objects.count, height * width // _STRIP))
    rows = strips * height // len(strips)
    columns = (strips * _GOLDEN_RATIO % 1 * (width // _STRIP)).astype(np.int64)
    labels = objects.labels_at(rows, columns * _STRIP, shape)
    places = rows * (width // _STRIP) + columns
    anchor_frames = sorted(base.anchors)
    pictures = chain([base.means], source, (base.anchors[frame] for frame in anchor_frames))
    sampled = np.array([picture[0].reshape(-1, _STRIP).take(places, axis=0) for picture in pictures])
    surveys = []
    for label in range(objects.count):
        samples = sampled.compress(labels == label, axis=1).reshape(len(sampled), -1)
        frames, anchors = np.split((samples[1:] - samples[0]).astype(np.float32), [base.frames])
        if base.anchors:
            anchors = anchors[np.searchsorted(anchor_frames, nearest_anchors(base))]
        else:
            anchors = np.zeros((2, *frames.shape), np.float32)
        surveys.append(ObjectSurvey(frames, anchors, height * width / (len(strips) * _STRIP)))
    return surveys


class _WeightFit:
    """An object's squared error in each frame, as a quadratic form in the two weights."""

    def __init__(self, survey: ObjectSurvey) -> None:
        rows = np.stack([*survey.anchors, survey.frames], axis=1)
        self._gram = (rows @ rows.transpose(0, 2, 1)).astype(np.float64)  # (frames, 3, 3)

    def error(self, weights: Integers) -> float:
        mix = np.full((3, weights.shape[1]), -1.0)
        mix[:2] = weights / WEIGHT_ONE
        return max(float(np.einsum("it,tij,jt->", mix, self._gram, mix)), 0)

    def best_details(self, straight: Integers, shapes: Integers) -> Floats:
        gram, triangles = self._gram[:, :2, :2], shapes / WEIGHT_ONE
        slope = self._gram[:, :2, 2].T * WEIGHT_ONE - np.einsum("tij,jt->it", gram, straight)
        normal = np.einsum("kt,tij,lt->ikjl", triangles, gram, triangles).reshape(2 * len(shapes), -1)
        ridge = 1e-3 * normal.diagonal() + 1  # like anchors leave the split between their weights open
        details: Floats = np.linalg.solve(normal + np.diag(ridge), (slope @ triangles.T).ravel()).reshape(2, -1)
        return details


def choose_weights(
    surveys: Sequence[ObjectSurvey], base: Base, qp: float, objects: ObjectMap, master: Guide
) -> tuple[PlanesHeader, list[Integers]]:
    """A header with the anchors' weights, and the weights (2, frames) that it gives each object."""
    if not base.anchors:
        return PlanesHeader(objects=objects), [np.zeros((2, base.frames), np.int64)] * objects.count
    fits = [_WeightFit(survey) for survey in surveys]
    straight = straight_weights(base)
    samples = sum(survey.frames.size for survey in surveys)

    def cost(label: int, weights: Integers, bits: int) -> float:
        size = surveys[label].frames.size
        decibels = 10 * math.log10(fits[label].error(weights) / max(size, 1) + coding_noise(qp, base.peak))
        return decibels * size / samples + _DECIBELS_PER_BIT * bits / base.frames

    best = PlanesHeader(objects=objects), [straight] * objects.count
    straight_costs = [cost(label, straight, 0) for label in range(objects.count)]
    best_cost = sum(straight_costs)
    for levels, shift in _WEIGHT_CHOICES:
        shapes = knot_shapes(base, levels)
        guides = [master.details_for(label, len(shapes)) for label in range(objects.count)]
        if not len(shapes) or (any(each.any() for each in master.details) and all(each is None for each in guides)):
            continue  # a core needs the master's knots
        header, weights = PlanesHeader(objects=objects, weight_levels=levels, weight_shift=shift), []
        total = _DECIBELS_PER_BIT * 8 / base.frames  # the header's first byte
        for label, guide in enumerate(guides):
            options = [(straight_costs[label], Table((2, len(shapes))), straight)]
            wanted, step = fits[label].best_details(straight, shapes), 1 << shift
            for table in [true_table(wanted, step)] if guide is None else estimated_tables(wanted, step, guide):
                if (bits := table_bits(table, differences=False)) <= _WEIGHT_BITS_PER_FRAME * base.frames:
                    result = bent_weights(straight, table.coefficients(step, guide), shapes)
                    options.append((cost(label, result, bits), table, result))
            least, header.weight_tables[label], result = min(options, key=lambda option: option[0])
            weights.append(result)
            total += least
        if total < best_cost:
            best, best_cost = (header, weights), total
        elif levels > 1:
            break
    return best


def principal_axes(frames: Floats) -> tuple[Floats, Floats]:
    """Eq. 1, 2 and 9 from the small Gram matrix: the eigenvalues, falling, and their unit rows of coefficients."""
    eigenvalues, axes = np.linalg.eigh((frames @ frames.T).astype(np.float64))
    return eigenvalues[::-1].clip(0), axes.T[::-1].astype(np.float32)


def vops_for_preview(remainder: Floats, base: Base, qp: float, bpp: float | None) -> int:
    """How many VOPs lower the preview's squared error by more than their bits are worth."""
    price = preview_lambda(base, qp) * (bpp or _TYPICAL_VOP_BPP) * remainder.shape[1]
    return int(np.count_nonzero(principal_axes(remainder)[0][:MAX_VOPS] > price))


def vops_for_final_pictures(survey: ObjectSurvey, remainder: Floats, base: Base, qp: float) -> int:
    """How many VOPs save layer 3 more bits than they cost.

    Each strip of a frame is charged the Gaussian rate of its best prediction: the preview, the frame before, the frame
    after, or the mean of those two. So a VOP earns only by what neighbouring frames cannot give, such as flicker.
    """
    if base.frames < 3 or not remainder.size:
        return 0
    noise = coding_noise(qp, base.peak)

    def energy(errors: Floats) -> Floats:
        strips = errors.reshape(len(errors), -1, _STRIP)
        energies: Floats = np.einsum("tij,tij->ti", strips, strips) / _STRIP
        return energies

    def bits(energies: Floats) -> float:
        return float(np.log2(np.maximum(energies / noise, 1)).sum()) * _STRIP / 2 * survey.area

    steps = np.diff(survey.frames, axis=0)
    step_energy = energy(steps)
    rival = np.minimum(np.vstack([step_energy[:1], step_energy]), np.vstack([step_energy, step_energy[-1:]]))
    rival[1:-1] = np.minimum(rival[1:-1], energy(np.diff(steps, axis=0)) / 4)
    before = bits(np.minimum(energy(remainder), rival))
    best, best_gain, spent = 0, 0.0, 0.0
    for count, axis in enumerate(principal_axes(remainder)[1][:MAX_VOPS], start=1):
        vop = axis @ remainder
        spent += bits(energy(vop[None])) + _COEFFICIENT_BITS * base.frames
        if count > best + 2 or spent > _TRUSTED_SAVING * before:
            break
        remainder = remainder - np.outer(axis, vop)
        gain = _TRUSTED_SAVING * (before - bits(np.minimum(energy(remainder), rival))) - spent
        if gain > best_gain:
            best, best_gain = count, gain
    return best
