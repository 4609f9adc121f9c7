"""The encoder's source as working pictures, made when they are needed so that a GOP is held only once."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import overload

from mvpenc.clip import Picture, Track
from mvpenc.codec.exact import masks
from mvpenc.codec.gop.working import Converter
from mvpenc.codec.planning.lookahead.motion import Pyramid, pyramid_of
from mvpenc.engine.picture import Plane, Planes


class WorkingSource(Sequence[Planes]):
    """One track's frames."""

    def __init__(self, pictures: Sequence[Picture], track: Track, converter: Converter) -> None:
        invalid = masks.invalid_values(track)
        self.shape = converter.shape

        def convert(frame: int, planes: int = 3) -> Planes:
            picture = converter.to_codes(pictures[frame][:planes])
            if invalid:
                fill = masks.levelled if converter.plan.exact else masks.filled
                picture = (fill(picture[0], invalid),)
            return converter.to_working(picture)

        self._length = len(pictures)
        self._convert = lru_cache(maxsize=1)(convert)
        self._luma = partial(convert, planes=3 if track.format.layout == "rgb" else 1)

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
