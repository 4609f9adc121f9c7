"""docs/format/filters.md: the learned filter."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tests.engine.twin.arithmetic import power, shifted


def run_layers(values, weights):
    """Values are (rows, columns, channel), and weights (layer, output, input, row, column)."""
    for layer, each in enumerate(weights.astype(int), start=1):
        sums = np.einsum("yxirc,oirc->yxo", sliding_window_view(values.astype(int), (3, 3), (0, 1)), each)
        values = shifted(sums, 11).clip(-8191 if layer == len(weights) else 0, 8191)
    return values[..., :8]


def restored(result, shape, is_chroma, chroma_qp_offset, weights):
    deblocked = [plane.astype(int) for plane in result.deblocked]
    luma, (across, down) = deblocked[0], shape.shifts(is_chroma)
    if is_chroma:
        luma = shifted(luma[::2] + luma[1::2], 1) if down else luma
        planes = *deblocked[1:], shifted(luma[:, ::2] + luma[:, 1::2], 1) if across else luma
    else:
        planes = luma, result.unfiltered[0] - luma, result.predicted_luma - luma
    spare = 12 - shape.bit_depth
    channels = [plane[y::2, x::2] << spare for plane in planes for y in (0, 1) for x in (0, 1)]
    rows, columns = (2 * np.arange(count) for count in channels[0].shape)
    units = result.units[(rows << down >> 2)[:, None], columns << across >> 2].astype(int)
    qp, is_intra, coded, log2_area = np.moveaxis(units, -1, 0)
    step = np.vectorize(power)((qp + is_chroma * chroma_qp_offset).clip(0, 69) + 8) >> 10
    has_levels = coded > 1 if is_chroma else coded & 1
    channels += [step, step * is_intra, step * has_levels, ((step >> 1) * (log2_area - 7)).clip(-8191, 8191)]
    changes = run_layers(np.pad(np.dstack(channels), ((5, 5), (5, 5), (0, 0)), "edge"), weights)
    outputs = deblocked[1:] if is_chroma else deblocked[:1]
    for channel in range(4 * len(outputs)):
        change = changes[..., channel]
        outputs[channel // 4][channel // 2 % 2 :: 2, channel % 2 :: 2] += shifted(change, spare) if spare else change
    return [plane.clip(0, shape.peak) for plane in outputs]
