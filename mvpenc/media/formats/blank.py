"""The picture that stands where there is none."""

import numpy as np

from mvpenc.clip import Kind, Picture, Track


def blank_picture(track: Track, kind: Kind) -> Picture:
    """Mid grey and opaque; for depth, "no reading" where there is such a value, or else 0."""
    own, invalid = track.format, track.meaning.invalid if track.meaning else ()
    value = {"texture": (own.peak + 1) // 2, "depth": min(invalid, default=0), "alpha": own.peak}[kind]
    return tuple(np.full(shape, value, own.dtype) for shape in own.plane_shapes)
