"""What a plan means for a clip: each track's working shape, and the pictures of each packet."""

from __future__ import annotations

from collections.abc import Iterator

from mvpenc.clip import Clip, TrackId
from mvpenc.codec.gop.plan import GopPlan
from mvpenc.codec.gop.structure import PictureSpec, pictures_of
from mvpenc.codec.gop.working import Converter, whole_cells
from mvpenc.engine.picture import Shape
from mvpenc.errors import StreamError


def thumbnail_shape(shape: Shape, block: int) -> Shape:
    """A sample for each block. Chroma keeps its subsampling, so its blocks cover more of the scene."""
    return shape._replace(width=whole_cells(-(-shape.width // block)), height=whole_cells(-(-shape.height // block)))


class GopLayout:
    def __init__(self, clip: Clip, plan: GopPlan, first_frame: int = 0) -> None:
        self.clip = clip
        self.plan = plan
        self.first_frame = first_frame
        self.converters = {track: Converter(clip.track(track).format, each) for track, each in plan.tracks.items()}
        self.specs = pictures_of(plan)
        self.packets: dict[tuple[TrackId, int], list[PictureSpec]] = {
            (track, layer): [] for track in plan.tracks for layer in (1, 2, 3)
        }
        for spec in self.specs.values():
            self.packets[spec.id.track, spec.id.layer].append(spec)
        for track, each in plan.tracks.items():
            for parent in each.parents:
                if self.shape(TrackId(parent, track.kind)) != self.shape(track):
                    raise StreamError("a view is predicted from one of another format")

    def shape(self, track: TrackId, layer: int = 3) -> Shape:
        shape = self.converters[track].shape
        return thumbnail_shape(shape, self.plan.mean_block) if layer == 1 else shape

    def pictures_in(self, layer: int) -> Iterator[PictureSpec]:
        """A layer's block-coded pictures, each after all that it depends on."""
        return (spec for spec in self.specs.values() if spec.id.layer == layer)

    def frame_order(self) -> list[int]:
        """Asking for frames in coding order lets go of references soonest."""
        return list(dict.fromkeys([*(spec.id.frame for spec in self.pictures_in(3)), *range(self.plan.frames)]))
