"""docs/format/intra.md: prediction from the samples above and to the left."""

import numpy as np

from tests.engine.twin.arithmetic import clamp, log2, nearest, power, rounded, shifted
from tests.engine.twin.predict.patches import predict_from_patches

SLOPES = (0, 1, 2, 3, 4, 6, 8, 10, 12, 14, 16, 18, 20, 23, 26, 29, 32)
SLOPES += (35, 39, 45, 51, 57, 64, 73, 86, 102, 128, 171, 256, 341, 512)
COSINES = (4, 4, 3, 2, 0, -2, -3, -4, -4, -4, -3, -2, 0, 2, 3, 4)


def _sharp_taps(t):
    a, c, d = map(nearest, (-32 * t * (1 - t) ** 2, 32 * t * (1 + 4 * t - 3 * t * t), -32 * t * t * (1 - t)))
    return a, 64 - a - c - d, c, d


SHARP = np.array([_sharp_taps(phase / 32) for phase in range(32)])
SOFT = np.array([(16 - phase // 2, 32 - phase // 2, 16 + phase // 2, phase // 2) for phase in range(32)])


def probable_directions(picture, rect):
    x, y, w, h = rect
    transforms = [picture.transform_at(*at) for at in ((x - 1, y + h - 1), (x + w - 1, y - 1), (x - 1, y), (x, y - 1))]
    around = [transform.direction if transform else 0 for transform in transforms]
    angles = list(dict.fromkeys(direction for direction in around if direction > 1))
    turned = [2 + (angle - 2 + sign * steps) % 64 for steps in (1, 2) for angle in angles for sign in (-1, 1)]
    return list(dict.fromkeys([*angles, 1, *turned, 50, 18, 46, 54, 34, 66]))[:7], (around[0] > 1) + (around[1] > 1)


def _border(picture, plane, rect):
    """The sides above and to the left, each from the corner on."""
    x, y, w, h = rect
    samples, (across, down) = picture.planes[plane], picture.shape.shifts(plane)

    def run(points):
        values = []
        for i, j in points:
            if not picture.is_decoded(i << across, j << down):
                break
            values.append(samples[j, i])
        return values

    above, left = run((x + i, y - 1) for i in range(2 * w)), run((x - 1, y + j) for j in range(2 * h))
    corner = samples[y - 1, x - 1] if above and left else (above or left or [picture.shape.middle])[0]
    return [np.array([corner, *side]).take(range(160), mode="clip") for side in (above, left)]


def _smoothed(above, left):
    corner = shifted(left[1] + 2 * above[0] + above[1], 2)
    return [np.append(corner, shifted(side[:-2] + 2 * side[1:-1] + side[2:], 2)) for side in (above, left)]


def _fade(distance, reach):
    return 32 >> np.minimum(2 * distance >> reach, 6)


def predict_direction(picture, plane, rect, direction):
    w, h = rect.w, rect.h
    blends = picture.uses("SMOOTH_INTRA")
    smooths = blends and plane == 0 and rect.area > 32
    sides = _border(picture, plane, rect)
    picture.seen.add(f"direction {direction}")
    if direction < 2:
        return _planar_or_flat(*(_smoothed(*sides) if smooths and direction == 0 else sides), w, h, direction, blends)
    turned = direction < 34
    steepness = 18 - direction if turned else direction - 50
    if steepness > (16, 10, 6, 4, 2)[abs(log2(w) - log2(h))] and turned == (w > h):
        turned, steepness = not turned, 33 - steepness
        picture.seen.add("wide angle")
    slope = SLOPES[abs(steepness)] * (-1 if steepness < 0 else 1)
    soft = smooths and abs(steepness) > (24, 14, 2, 0, 0)[log2(rect.area) // 2 - 2]
    above, left = _smoothed(*sides) if soft and slope % 32 == 0 else sides
    taps = SOFT if soft and slope % 32 else SHARP
    if turned:
        return _angular(left, above, h, w, slope, taps, blends, picture.peak).T
    return _angular(above, left, w, h, slope, taps, blends, picture.peak)


def _planar_or_flat(above, left, w, h, direction, blends):
    y, x = np.ogrid[:h, :w]
    if direction == 0:
        down = (h - 1 - y) * above[x + 1] + (y + 1) * left[h + 1]
        across = (w - 1 - x) * left[y + 1] + (x + 1) * above[w + 1]
        value = shifted(down * w + across * h, log2(w * h) + 1)
    else:
        longer = [*above[1 : w + 1]] * (w >= h) + [*left[1 : h + 1]] * (h >= w)
        value = np.full((h, w), rounded(sum(longer), len(longer)))
    reach = log2(w * h) - 2 >> 2
    change = shifted(_fade(x, reach) * (left[y + 1] - value) + _fade(y, reach) * (above[x + 1] - value), 6)
    return value + blends * change


def _angular(main, side, w, h, slope, taps, blends, peak):
    y, x = np.ogrid[:h, :w]
    inverse = rounded(16384, abs(slope)) if slope else 0
    main = np.append(main, side[np.minimum(shifted(np.arange(64, 0, -1) * inverse, 9), h)])  # for negative indices
    position = (y + 1) * slope
    value = shifted(sum(taps[position & 31, k] * main[x + (position >> 5) + k] for k in range(4)), 6).clip(0, peak)
    reach = min(2, log2(h) - log2(3 * inverse - 2) + 8) if slope else log2(w * h) - 2 >> 2
    if not blends or slope < 0 or reach < 0:
        return value
    met = side.take(y + 1 + shifted((x + 1) * inverse, 9), mode="clip")
    return (value + shifted(_fade(x, reach) * (met - (value if slope else side[0])), 6)).clip(0, peak)


def _from_luma(picture, plane, rect):
    x, y, w, h = rect
    (across, down), full = picture.shape.shifts(plane), picture.planes[0]
    luma = shifted(sum(full[j :: 1 << down, i :: 1 << across] for j in (0, down) for i in (0, across)), 2)
    border = np.zeros(luma.shape, bool)
    border[max(y - 2, 0) : y, x : x + w] = border[y : y + h, max(x - 2, 0) : x] = True
    a, b, count = luma[border], picture.planes[plane][border], int(border.sum())
    if count == 0:
        return np.full((h, w), picture.shape.middle)
    variance = count * a @ a - a.sum() ** 2 + (16 << 2 * picture.excess) * count**2
    gain = clamp(rounded(1024 * (count * a @ b - a.sum() * b.sum()), variance), -4096, 4096)
    offset = rounded(1024 * b.sum() - gain * a.sum(), count)
    return shifted(gain * luma[rect.slices] + offset, 10).clip(0, picture.peak)


def wedge_line(shape, w, h):
    """side(x, y) = origin + per_column * x + per_row * y"""
    longest = max(w, h)
    per_column, per_row = 2 * COSINES[shape % 16] * longest // w, 2 * COSINES[(shape + 12) % 16] * longest // h
    offset = (shape // 16 + 1) * longest if shape < 48 else 0
    return (per_column * (1 - w) + per_row * (1 - h)) // 2 - offset, per_column, per_row


def _flat_wedge(picture, block):
    x, y, w, h = block.rect
    origin, per_column, per_row = wedge_line(block.wedge_shape, w, h)
    second = origin + per_column * np.arange(w) + per_row * np.arange(h)[:, None] > 0
    luma = picture.planes[0]
    border = [*zip(second[0], luma[y - 1, x : x + w], strict=True)] * (y > 0)
    border += [*zip(second[:, 0], luma[y : y + h, x - 1], strict=True)] * (x > 0)
    step = max(power(picture.setup.qp) >> 10, 4) << picture.excess
    values = []
    for side, steps in enumerate(block.wedge_steps):
        touching = [value for at, value in border if at == side] or [value for _, value in border]
        mean = rounded(sum(touching), len(touching)) if touching else picture.shape.middle
        values.append(clamp(mean + steps * step, 0, picture.peak))
    return np.where(second, values[1], values[0])


def predict_intra(picture, block, transform):
    if block.wedge_steps:
        picture.seen.add("flat wedge")
        return _flat_wedge(picture, block)
    if transform.plane == 0 and block.patches:
        mix = predict_from_patches(picture, block)
        picture.seen.add(f"blended {block.blended}")
        return (
            shifted(mix + predict_direction(picture, 0, transform.rect, transform.direction), 1)
            if block.blended
            else mix
        )
    if transform.plane == 0:
        return predict_direction(picture, 0, transform.rect, transform.direction)
    picture.seen.add(f"chroma mode {block.chroma_mode}")
    if block.chroma_mode == 1 and picture.uses("CHROMA_FROM_LUMA"):
        return _from_luma(picture, transform.plane, transform.rect)
    return predict_direction(
        picture, transform.plane, transform.rect, (block.luma[0].direction, 1, 0, 18, 50)[block.chroma_mode]
    )
