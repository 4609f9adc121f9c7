"""The encoder's source as working pictures, made when they are needed so that a GOP is held only once."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import NamedTuple, overload

from mvpenc.clip import Picture, Track, TrackId
from mvpenc.codec.exact import masks
from mvpenc.codec.gop.structure import SCENE_LAYER, PictureId
from mvpenc.codec.gop.working import Converter
from mvpenc.codec.planning.lookahead.motion import Pyramid, pyramid_of
from mvpenc.engine.picture import Plane, Planes, Shape


class WorkingSource(Sequence[Planes]):
    """One track's frames. `luma` gives a frame with at least its first plane."""

    def __init__(
        self, shape: Shape, length: int, whole: Callable[[int], Planes], luma: Callable[[int], Planes] | None = None
    ) -> None:
        self.shape = shape
        self._length = length
        self._convert = lru_cache(maxsize=1)(whole)
        self._luma = luma or whole

    def __len__(self) -> int:
        return self._length

    @overload
    def __getitem__(self, frame: int) -> Planes: ...

    @overload
    def __getitem__(self, frame: slice) -> Sequence[Planes]: ...

    def __getitem__(self, frame: int | slice) -> Planes | Sequence[Planes]:
        if isinstance(frame, slice):
            return [self._convert(each) for each in range(self._length)[frame]]
        return self._convert(range(self._length)[frame])

    def luma(self, frame: int) -> Plane:
        return self._luma(frame)[0]

    def pyramid(self, frame: int, halvings: int = 0) -> Pyramid:
        """Less its first `halvings` levels, which it must have."""
        return pyramid_of(self.luma(frame))[halvings:]


class Sources(NamedTuple):
    """All that a GOP's pictures are compared with."""

    frames: Mapping[TrackId, WorkingSource]
    vops: Mapping[TrackId, WorkingSource]  # of its scene, as decoded

    def of(self, picture: PictureId) -> WorkingSource:
        return (self.vops if picture.layer == SCENE_LAYER else self.frames)[picture.track]


def working_source(pictures: Sequence[Picture], track: Track, converter: Converter) -> WorkingSource:
    invalid = masks.invalid_values(track)

    def convert(frame: int, planes: int = 3) -> Planes:
        picture = converter.to_codes(pictures[frame][:planes])
        if invalid:
            fill = masks.levelled if converter.plan.exact else masks.filled
            picture = (fill(picture[0], invalid),)
        return converter.to_working(picture)

    luma = partial(convert, planes=3 if track.format.layout == "rgb" else 1)
    return WorkingSource(converter.shape, len(pictures), convert, luma)
