"""Which of the capture's frames each of the stream's pictures is compared with."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from mvpenc.clip import TrackId
from mvpenc.errors import MvpError
from mvpenc.inspection.contents import Contents
from mvpenc.pipeline.compare.comparison import paired_in_step
from mvpenc.pipeline.compare.matching import TrackPair
from mvpenc.pipeline.compare.sides import Side
from mvpenc.plain_text import counted

_UNPAIRED = -1


@dataclass(frozen=True)
class _Surveyed(Side):
    """Its length and times are those of the survey, which knows them of a damaged or an unfinished stream too."""

    contents: Contents = field(kw_only=True)

    @property
    def length(self) -> int:
        return self.limit or self.contents.frames

    def times(self, track: TrackId) -> dict[int, Fraction]:
        if not (clock := self.clip.track(track).clock):
            return {frame: Fraction(frame) for frame in range(self.length)}
        stamps = self.contents.stamps(self.contents.stream.coded_ids[track])
        return {frame: clock.seconds(stamp) * self.clip.fps for frame, stamp in stamps if frame < self.length}


class Pairing:
    """As `mvpenc psnr` pairs them. Where that would refuse, it takes the frames that both have, and notes why."""

    def __init__(self, capture: Side, contents: Contents, pairs: Sequence[TrackPair], notes: list[str]) -> None:
        stream, length = _Surveyed("The stream", contents.stream, contents=contents), capture.length or 0
        capture = replace(capture, name="the capture")
        self._shared = min(length, contents.frames)
        if length != contents.frames:
            notes.append(f"The capture has {counted(length, 'frame')}, and the stream has {contents.frames:,}.")
        is_timed = self._shared and (capture.clip.has_clocks or stream.clip.has_clocks)
        self._tables = {pair.test: self._table(capture, stream, pair, notes) for pair in pairs if is_timed}

    def frame_of(self, track: TrackId, frame: int) -> int | None:
        """The capture's, if the stream has a picture at `frame` and that has a partner."""
        if track not in self._tables:
            return frame if frame < self._shared else None
        found = int(self._tables[track][frame])
        return None if found == _UNPAIRED else found

    def _table(self, capture: Side, stream: _Surveyed, pair: TrackPair, notes: list[str]) -> NDArray[np.int32]:
        table = np.full(stream.length, _UNPAIRED, np.int32)
        for limit in dict.fromkeys([None, None if capture.length == stream.length else self._shared]):
            first, second = replace(capture, limit=limit or capture.limit), replace(stream, limit=limit)
            try:
                kept = paired_in_step(first, second, pair, notes).test_frames
            except MvpError:
                continue
            ours = [frame for frame in second.times(pair.test) if kept is None or frame in kept]
            theirs = _frames_with_pictures(first, pair.reference)
            table[ours[: len(theirs)]] = theirs[: len(ours)]
            return table
        name = stream.clip.views[pair.test.view].name
        notes.append(f"{name}'s {pair.test.kind} is compared only at the frames where both have a picture.")
        both = sorted(stream.times(pair.test).keys() & _frames_with_pictures(capture, pair.reference))
        table[both] = both
        return table


def _frames_with_pictures(side: Side, track: TrackId) -> list[int]:
    times = side.times(track)
    return list(range(side.length or 0) if times is None else times)
