"""What a plan means for a clip: each track's working shape, and the pictures of each packet."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Collection, Iterator

from mvpenc.clip import Clip, TrackId
from mvpenc.codec.gop.plan import GopPlan
from mvpenc.codec.gop.structure import PictureId, PictureSpec, pictures_of
from mvpenc.codec.gop.working import Converter, whole_cells
from mvpenc.container.packets import PacketId, PartId, PieceId
from mvpenc.engine.picture import Shape
from mvpenc.errors import StreamError

STAR_EXACT_RUN = 3  # frames that the exact coder codes together, in a star


def thumbnail_shape(shape: Shape, block: int) -> Shape:
    """A sample for each block. Chroma keeps its subsampling, so its blocks cover more of the scene."""
    return shape._replace(width=whole_cells(-(-shape.width // block)), height=whole_cells(-(-shape.height // block)))


class GopLayout:
    """With `frames`, a star is laid out only as far as their final pictures need."""

    def __init__(self, clip: Clip, plan: GopPlan, first_frame: int = 0, frames: Collection[int] | None = None) -> None:
        self.clip = clip
        self.plan = plan
        self.first_frame = first_frame
        self.converters = {track: Converter(clip.track(track).format, each) for track, each in plan.tracks.items()}
        self.is_partial = plan.form == "star" and frames is not None
        self.specs = pictures_of(plan, frames)
        self.packets: dict[PieceId, list[PictureSpec]] = {
            PacketId(*track, layer): [] for track in plan.tracks for layer in (1, 2, 3)
        }
        for spec in self.specs.values():
            self.packets.setdefault(self.piece_of(spec.id), []).append(spec)
        for track, each in plan.tracks.items():
            for parent in each.parents:
                if self.shape(TrackId(parent, track.kind)) != self.shape(track):
                    raise StreamError("a view is predicted from one of another format")

    def shape(self, track: TrackId, layer: int = 3) -> Shape:
        shape = self.converters[track].shape
        return thumbnail_shape(shape, self.plan.mean_block) if layer == 1 else shape

    def piece_of(self, picture: PictureId) -> PieceId:
        """In a star, each picture is a part of its packet."""
        if self.plan.form != "star":
            return PacketId(*picture.track, picture.layer)
        anchors = bisect_left(self.plan.anchors, picture.frame)
        return PartId(*picture.track, picture.layer, anchors if picture.layer == 2 else picture.frame - anchors)

    def exact_runs(self, track: TrackId) -> dict[PieceId, range]:
        """The frames whose exact pictures, or masks, are coded together."""
        plan, own = self.plan, self.plan.tracks[track]
        if not (own.exact or own.masked) or plan.form == "scene":
            return {}
        frames = range(plan.frames)
        if plan.form == "tree":
            return {PacketId(*track, 3): frames}
        starts = enumerate(frames[::STAR_EXACT_RUN], 0 if own.exact else plan.frames - len(plan.anchors))
        return {PartId(*track, 3, part): frames[start : start + STAR_EXACT_RUN] for part, start in starts}

    def pictures_in(self, layer: int) -> Iterator[PictureSpec]:
        """A layer's block-coded pictures, each after all that it depends on."""
        return (spec for spec in self.specs.values() if spec.id.layer == layer)
