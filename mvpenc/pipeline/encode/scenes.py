"""Which scene each GOP of a source gets, and the frames that a new one is made from."""

from __future__ import annotations

import copy
from bisect import bisect
from collections.abc import Iterator, Mapping, Sequence

from mvpenc.clip import Clip, Picture, TrackId
from mvpenc.codec.planning.planner import max_error_of
from mvpenc.codec.planning.settings import Settings
from mvpenc.codec.scene.director import Director, Script
from mvpenc.codec.scene.encoder import SceneDraft, frames_to_read
from mvpenc.container.limits import MAX_FRAMES
from mvpenc.media.source import Source
from mvpenc.pipeline.encode.gop_job import FrameSource, GopInput


def gop_spans(clip: Clip, length: int, *, evenly: bool) -> Iterator[range]:
    """No GOP spans two episodes. `evenly` cuts each into equal GOPs, since a short last one costs more."""
    for _, first, frames in clip.episodes:
        end, step = first + (frames or MAX_FRAMES), length
        if evenly and frames and clip.takes:
            step = -(-frames // -(-frames // length))
        yield from (range(start, min(start + step, end)) for start in range(first, end, step))


def may_have_scenes(clip: Clip, settings: Settings, length: int) -> bool:
    """Where every track is exact, a scene would serve only the preview, and its loss would cost the rest."""
    is_long = clip.frames is None or clip.frames > length or len(clip.takes) > 1
    is_lossy = any(max_error_of(described, track.kind, settings) is None for track, described in clip.tracks())
    return settings.seekable or (settings.allows_scenes and is_long and is_lossy)


class Scout:
    """Reads for the director, and for each new scene.

    Both read through sources of their own, so that each video decoder only ever moves forwards.
    """

    def __init__(self, source: FrameSource, settings: Settings, length: int) -> None:
        clip = source.clip
        self._source, self._settings, self._length = source, settings, length
        self._director = Director(clip, settings) if may_have_scenes(clip, settings, length) else None
        self._ends = clip.frames and [span.stop for span in gop_spans(clip, length, evenly=settings.gop is None)]
        self._copies: dict[str, FrameSource] = {}

    def script_for(self, gop: range, given: GopInput | None = None) -> Script | None:
        """For each GOP in turn. `given` saves reading its frames again, and a pipe needs it."""
        if not self._director:
            return None
        later: Sequence[int] | None = None if len(gop) == self._length else ()
        if self._ends:
            later = self._ends[bisect(self._ends, gop.stop) :]
        return self._director.script_for(gop, later, lambda frame: self._instant("director", frame, gop, given))

    def draft(self, script: Script, gop: range, given: GopInput | None = None) -> SceneDraft:
        clip = self._source.clip
        numbers = frames_to_read(clip, script)
        instants = [self._instant("scene", frame, gop, given) for frame in numbers]
        frames = {track: [instant[track] for instant in instants] for track, _ in clip.tracks()}
        return SceneDraft(clip, script, numbers, frames, self._settings)

    def close(self) -> None:
        for source in self._copies.values():
            if isinstance(source, Source):
                source.close()

    def _instant(self, reader: str, frame: int, gop: range, given: GopInput | None) -> Mapping[TrackId, Picture]:
        at = frame - gop.start
        # What stands in for a gap depends on where reading began, and a cluster has no GOP in hand.
        if given and frame in gop and not (self._ends and any(own[at] is None for own in given.stamps.values())):
            return {track: pictures[at] for track, pictures in given.frames.items()}
        if reader not in self._copies:
            self._copies[reader] = copy.deepcopy(self._source) if isinstance(self._source, Source) else self._source
        return {track: pictures[0] for track, pictures in self._copies[reader].read(frame, 1).items()}
