"""PSNR, gathered a picture at a time, in both of the poolings that are in common use.

"Mean" is the mean of each frame's dB, as HM and libvmaf report it. "Pooled" is the dB of the mean squared error over
all frames, as ffmpeg reports it. Identical pictures give infinity.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvpenc.clip import Clip, Format, Frames, Picture, Stamps, TrackId
from mvpenc.engine.eight_bit import byte_errors

ALL_PLANES = "all"


def plane_names(picture_format: Format) -> tuple[str, ...]:
    return tuple({"gray": "y", "rgb": "rgb"}.get(picture_format.layout, "yuv"))


def decibels(squared_error: int, samples: int, peak: int) -> float:
    return 10 * math.log10(peak * peak * samples / squared_error) if squared_error else math.inf


@dataclass
class TrackErrors:
    """The differences between two versions of one track.

    A `plane` is one of `planes`, or "all" for every plane together, each weighted by its size.
    """

    format: Format
    invalid: tuple[int, ...] = ()  # depth values that mean "no reading"
    squared_errors: list[tuple[int, ...]] = field(default_factory=list)  # by frame, then by plane
    max_error: float = 0  # over the samples that are valid on both sides
    changed_invalid: int = 0  # samples that differ and are invalid on either side

    @property
    def planes(self) -> tuple[str, ...]:
        return plane_names(self.format)

    @property
    def frames(self) -> int:
        return len(self.squared_errors)

    def add(self, reference: Picture, test: Picture) -> None:
        if all(expected is actual for expected, actual in zip(reference, test, strict=True)):
            self.squared_errors.append((0,) * len(reference))  # a lossless coder hands back its source
            return
        if self.format.floating:
            self._add_floats(reference[0], test[0])
            return
        sums = []
        for expected, actual in zip(reference, test, strict=True):
            if expected.dtype == actual.dtype == np.uint8 and not self.invalid:
                squared, largest = byte_errors(expected, actual)
                sums.append(squared)
                self.max_error = max(self.max_error, largest)
                continue
            difference = np.maximum(expected, actual) - np.minimum(expected, actual)
            sums.append(int(np.square(difference, dtype=np.uint32).sum(dtype=np.uint64)))
            if self.invalid:
                missing = np.isin(expected, self.invalid) | np.isin(actual, self.invalid)
                self.changed_invalid += int(np.count_nonzero(difference[missing]))
                difference[missing] = 0
            self.max_error = max(self.max_error, int(difference.max()))
        self.squared_errors.append(tuple(sums))

    @np.errstate(all="ignore")
    def _add_floats(self, expected: NDArray[Any], actual: NDArray[Any]) -> None:
        """The peak is the range of the picture's readings. Any change at all, as of a NaN's bits, counts."""
        actual = actual.astype(expected.dtype, copy=False)
        changed = expected.view(f"u{expected.itemsize}") != actual.view(f"u{expected.itemsize}")
        valid = np.isfinite(expected) & np.isfinite(actual) & (expected != 0) & (actual != 0)
        readings = expected[valid].astype(np.float64)
        differences = np.abs(readings - actual[valid])
        span = float(np.ptp(readings) or abs(readings[0])) if readings.size else 1.0
        invalid = int(np.count_nonzero(changed & ~valid))
        shares = float(np.nan_to_num(np.square(differences / span), nan=1).clip(0, 1).sum()) + invalid
        self.squared_errors.append((max(round(shares * self.format.peak**2), int(changed.any())),))
        self.changed_invalid += invalid
        self.max_error = max(self.max_error, float(differences.max(initial=0)))

    def extend(self, later: TrackErrors) -> None:
        """Appends frames that were measured apart, as by another worker."""
        self.squared_errors += later.squared_errors
        self.max_error = max(self.max_error, later.max_error)
        self.changed_invalid += later.changed_invalid

    def frame_psnr(self, plane: str = ALL_PLANES) -> list[float]:
        errors, samples = self._errors(plane)
        return [decibels(error, samples, self.format.peak) for error in errors]

    def mean_psnr(self, plane: str = ALL_PLANES) -> float:
        """The mean of each frame's dB.

        It is infinite only if every frame is identical. Otherwise an identical frame counts as the best that a changed
        one can be, with one sample off by one, so that it cannot hide the errors in the others.
        """
        errors, samples = self._errors(plane)
        if not any(errors):
            return math.inf
        return math.fsum(decibels(max(error, 1), samples, self.format.peak) for error in errors) / len(errors)

    def pooled_psnr(self, plane: str = ALL_PLANES) -> float:
        """The dB of the mean squared error."""
        errors, samples = self._errors(plane)
        return decibels(sum(errors), samples * len(errors), self.format.peak)

    def _errors(self, plane: str) -> tuple[Sequence[int], int]:
        """Each frame's squared error, and the number of samples that it sums."""
        if plane == ALL_PLANES:
            return [sum(frame) for frame in self.squared_errors], self.format.samples
        index = self.planes.index(plane)
        return [frame[index] for frame in self.squared_errors], math.prod(self.format.plane_shapes[index])


class PsnrAccumulator:
    """The errors of every track of a clip. Add runs of frames in order, then read `tracks`."""

    def __init__(self, clip: Clip) -> None:
        self.tracks = {
            track_id: TrackErrors(track.format, track.meaning.invalid if track.meaning else ())
            for track_id, track in clip.tracks()
        }

    def __getitem__(self, track_id: TrackId) -> TrackErrors:
        return self.tracks[track_id]

    def add(self, reference: Frames, test: Frames, stamps: Stamps | None = None) -> None:
        """Measures the tracks that `test` has, less the pictures that only stand in for gaps."""
        for track_id, pictures in test.items():
            own = (stamps or {}).get(track_id)
            for frame, (expected, actual) in enumerate(zip(reference[track_id], pictures, strict=True)):
                if own is None or own[frame] is not None:
                    self.tracks[track_id].add(expected, actual)

    def extend(self, later: PsnrAccumulator) -> None:
        for track_id, errors in later.tracks.items():
            self.tracks[track_id].extend(errors)
