"""Layer 3 as tasks, for both directions, and the frames that the layers give."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mvpenc.clip import Picture, TrackId
from mvpenc.codec.exact.track import decode_pictures, mask_track
from mvpenc.codec.gop.layout import GopLayout
from mvpenc.codec.gop.runs import Stow
from mvpenc.codec.gop.structure import PictureId, final_picture
from mvpenc.codec.gop.tasks import Task
from mvpenc.codec.picture.derived import in_own_format, warp_task
from mvpenc.codec.picture.graph import Derivations, JobMaker
from mvpenc.codec.picture.packets import PacketReader
from mvpenc.codec.picture.relations import Decoded
from mvpenc.codec.planes.layer import PlanesLayer
from mvpenc.container.packets import PacketId, PieceId


class ExactRun(NamedTuple):
    piece: PieceId
    frames: range
    pictures: Task[Sequence[Picture]]


# The pictures of each exact track, and the masks of each masked one.
ExactParts: TypeAlias = Mapping[TrackId, Sequence[ExactRun]]


@dataclass(frozen=True)
class ResidualsLayer:
    planes: PlanesLayer
    exact: ExactParts
    _frames: dict[tuple[TrackId, int], Task[Picture]] = field(default_factory=dict)

    def output(self, track: TrackId, frame: int, layers: int = 3, vops: int | None = None) -> Task[Picture]:
        """A frame in its track's own format, from the first `layers` layers."""
        means = self.planes.means
        if layers < 3:
            working = self.planes.preview(track, frame, vops) if layers == 2 else means.full_size[track]
            return in_own_format(means.pictures.layout, track, working)
        if means.pictures.layout.plan.tracks[track].exact:
            return self._final(track, frame)  # not shared, or a warp's would be held until the hash has read it
        return self._frames.setdefault((track, frame), self._final(track, frame))

    def readers(self) -> Iterator[tuple[PieceId, Task[Any]]]:
        """Every task that makes or reads something of a packet."""
        pictures = self.planes.means.pictures
        yield from ((pictures.layout.piece_of(picture), task) for picture, task in pictures.tasks.items())
        yield from ((PacketId(*track, 2), task) for track, task in self.planes.tracks.items())
        yield from ((run.piece, run.pictures) for runs in self.exact.values() for run in runs)

    def _final(self, track: TrackId, frame: int) -> Task[Picture]:
        pictures, exact = self.planes.means.pictures, None
        layout = pictures.layout
        if runs := self.exact[track]:
            _, frames, run = runs[frame // len(runs[0].frames)]
            exact = Task(lambda: run.result[frame - frames.start], [run])
        if exact and layout.plan.tracks[track].exact:
            return exact
        return in_own_format(layout, track, pictures.tasks[final_picture(layout.plan, track, frame)], exact)


def decode_residuals(planes: PlanesLayer, packets: PacketReader, stow: Stow | None = None) -> ResidualsLayer:
    layout = packets.layout

    def code_exact(track: TrackId, piece: PieceId, frames: range) -> Sequence[Picture]:
        described = layout.clip.track(track)
        coded = described if layout.plan.tracks[track].exact else mask_track(described)
        return decode_pictures(packets.packet(piece).rest, len(frames), coded, stow)

    return residuals_layer(planes, packets.job, exact_parts(layout, code_exact))


def exact_parts(layout: GopLayout, code: Callable[[TrackId, PieceId, range], Sequence[Picture]]) -> ExactParts:
    return {
        track: [ExactRun(*run, Task(partial(code, track, *run))) for run in layout.exact_runs(track).items()]
        for track in layout.plan.tracks
    }


def exact_tasks(exact: ExactParts) -> list[Task[Sequence[Picture]]]:
    return [run.pictures for runs in exact.values() for run in runs]


def residuals_layer(planes: PlanesLayer, job_of: JobMaker, exact: ExactParts) -> ResidualsLayer:
    pictures = planes.means.pictures
    layer = ResidualsLayer(planes, exact)

    def warped_frame(parent: PictureId, track: TrackId) -> Task[Decoded]:
        return warp_task(pictures, parent, track, lambda depth: layer.output(depth, parent.frame))

    derivations: Derivations = {
        **planes.means.derivations,
        "preview": lambda picture, track: planes.preview(track, picture.frame),
        "residual": cache(lambda picture, _: _less_preview(planes, picture)),
        "warp": warped_frame,
    }
    pictures.add_layer(3, job_of, derivations)
    return layer


def _less_preview(planes: PlanesLayer, picture: PictureId) -> Task[Decoded]:
    """The MVP paper's residual, around mid-grey."""
    full, preview = planes.means.pictures.tasks[picture], planes.preview(picture.track, picture.frame)
    shape = planes.means.pictures.layout.shape(picture.track)

    def work() -> Decoded:
        pairs = zip(full.result.planes, preview.result.planes, strict=True)
        return Decoded(tuple(np.clip(plane - base + shape.middle, 0, shape.peak) for plane, base in pairs))

    return Task(work, [full, preview])
