"""What an encoding came to."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from mvpenc.clip import Kind, NotKept


@dataclass(frozen=True)
class TrackSummary:
    view: str
    kind: Kind
    bytes: int
    layer_bytes: tuple[int, ...]
    psnr: dict[str, float]  # by plane, and "all": the mean of each frame's dB; infinite where nothing changed
    max_error: float


@dataclass(frozen=True)
class EncodeSummary:
    bytes: int  # of the whole stream
    frames: int
    fps: Fraction
    gops: int
    seconds: float
    streams: tuple[TrackSummary, ...]
    notes: tuple[str, ...]
    not_kept: tuple[NotKept, ...] = ()
    side_files: tuple[str, ...] = ()

    @property
    def bitrate(self) -> float:
        """Bits per second."""
        return float(8 * self.bytes * self.fps / self.frames)

    def as_json(self) -> dict[str, Any]:
        streams = [
            vars(track) | {"psnr": {plane: db if math.isfinite(db) else None for plane, db in track.psnr.items()}}
            for track in self.streams
        ]
        views = list(dict.fromkeys(track.view for track in self.streams))
        lists = {"views": views, "streams": streams, "not_kept": [entry._asdict() for entry in self.not_kept]}
        return vars(self) | {"fps": str(self.fps), "bitrate": self.bitrate} | lists
