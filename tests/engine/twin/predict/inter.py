"""docs/format/inter.md: whole blocks, in each mode."""

import numpy as np

from mvpenc.engine.lrma_weights import Gram
from tests.engine.twin.arithmetic import clamp, nearest, power, rounded, shifted
from tests.engine.twin.picture import Rect
from tests.engine.twin.predict.compensation import FLOW, PLAIN, SEARCH
from tests.engine.twin.predict.intra import wedge_line
from tests.engine.twin.predict.lrma_weights import twin_low_rank_weights, twin_regularised_weights
from tests.engine.twin.predict.motion import hint_at, merge_candidates, predictors, sent_motion, with_mmvd_offset


def predict_inter(compensator, block):
    """The prediction of each plane, and the motion that each cell keeps."""
    picture, rect, refined = compensator.picture, block.rect, compensator.refined
    planes, merges = range(picture.shape.planes), merge_candidates(picture, rect)
    if block.mode == "vector":
        own = refined(sent_motion(picture, block), FLOW)
    elif block.mode == "mmvd":
        own = refined(with_mmvd_offset(picture, rect, merges[block.candidate], block.mmvd_offset), FLOW)
    else:
        own = refined(merges[0 if block.mode == "subblock_merge" else block.candidate], SEARCH)
    if block.mode == "wedge":
        return _wedge(compensator, block, own, refined(merges[block.second_candidate], SEARCH))

    def motion_at(x, y):
        hinted = block.mode == "subblock_merge" and hint_at(picture, block.hint, x, y)
        return refined(hinted, FLOW) if hinted else own

    kept = {at: motion_at(*at)[0] for at in rect.squares(8)}
    if block.mode == "lrma" or block.guided:
        picture.seen.add("guided" if block.guided else f"weighting {block.weighting}")
        return _mix(compensator, block, own, merges), kept
    return [compensator.field(motion_at, plane, rect) for plane in planes], kept


def _wedge(compensator, block, first, second):
    picture, rect = compensator.picture, block.rect
    origin, per_column, per_row = wedge_line(block.wedge_shape, rect.w, rect.h)
    side = origin + per_column * np.arange(rect.w) + per_row * np.arange(rect.h)[:, None]
    fade = (3 if rect.area >= 1024 else 2) if picture.uses("SOFT_WEDGE") else 1
    picture.seen.add(f"wedge fade {fade}")
    reach = fade * max(abs(per_column), abs(per_row))
    share = (side.clip(-reach, reach) + reach) * (16383 // reach)
    planes = []
    for plane in range(picture.shape.planes):
        across, down = picture.shape.shifts(plane)
        a, b = (compensator.block(motion, plane, rect) for motion in (first, second))
        planes.append(a + shifted((b - a) * share[:: 1 << down, :: 1 << across], 15))
    kept = {(x, y): (second if side[y - rect.y + 4, x - rect.x + 4] > 0 else first)[0] for x, y in rect.squares(8)}
    return planes, kept


def _template(rect, samples_of):
    """The template less its mean, and the mean."""
    x, y, w, h = rect
    above = samples_of(Rect(x, y - 8, w, 8))[4:].ravel() if y else []
    left = samples_of(Rect(x - 8, y, 8, h))[:, 4:].ravel() if x else []
    samples = np.append(above, left).astype(int)
    mean = rounded(int(samples.sum()), len(samples))
    return samples - mean, mean


def _mix_offers(picture, rect, own, merges):
    """The candidates that are always kept, and those that compete."""
    motion = own[0]
    kept = list(dict.fromkeys([own, *(((vector,), PLAIN) for vector in motion)]))
    steps = (8, 0), (-8, 0), (0, 8), (0, -8)
    offers = [tuple(vector.moved(*step, rect.centre) for vector in motion) for step in steps]
    offers += [(vector,) for merge in merges[:4] for vector in merge]
    used = {vector.reference for offer in offers for vector in offer}
    offers += [
        predictors(picture, rect, each, motion)[:1] for each in range(len(picture.references)) if each not in used
    ]
    return kept, [(offer, PLAIN) for offer in dict.fromkeys(offers) if (offer, PLAIN) not in kept]


def _mix(compensator, block, own, merges):
    picture, rect = compensator.picture, block.rect
    target, target_mean = _template(rect, lambda area: picture.planes[0][area.slices])
    size = len(target)
    kept, others = _mix_offers(picture, rect, own, merges)
    found = {each: _template(rect, lambda area, each=each: compensator.block(each, 0, area)) for each in kept + others}
    others.sort(key=lambda each: np.abs(found[each][0] - target).sum() + size // 8 * abs(found[each][1] - target_mean))
    chosen = (kept + others)[:7]
    templates, means = (np.array(part) for part in zip(*map(found.get, chosen), strict=True))
    blocks = [
        np.array([compensator.block(each, plane, rect) for each in chosen]) for plane in range(len(picture.planes))
    ]

    centred = blocks[0].reshape(len(chosen), -1) - means[:, None]
    products = templates @ templates.T, centred @ centred.T, templates @ target, target @ target
    gram = Gram(*(each.astype(float) for each in products))
    if block.weighting:
        real_weights = twin_low_rank_weights(gram)
    else:
        step = (power(picture.setup.qp) << picture.excess) / 406
        for i in range(1, len(chosen)):
            gram.templates[i, i] += (size * 0.03 + 2) * step * step
        real_weights = twin_regularised_weights(gram, 0.04, size * 0.001 * step * step)
    weights = np.array([nearest(clamp(weight, -2, 2) * 1024) for weight in real_weights])
    whole = np.append(1024 - weights[1:].sum(), weights[1:])
    offset = (whole - weights) @ means + (1024 * target_mean - whole @ means >> 3) * 5
    sums = [np.tensordot(weights, blocks[0], 1) + offset, *(np.tensordot(whole, each, 1) for each in blocks[1:])]
    return [shifted(each, 10).clip(0, picture.peak) for each in sums]
