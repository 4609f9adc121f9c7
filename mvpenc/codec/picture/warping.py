"""View synthesis between working pictures."""

from __future__ import annotations

from typing import Any, NamedTuple

from numpy.typing import NDArray

from mvpenc.clip import View
from mvpenc.codec.gop.working import Converter
from mvpenc.engine.picture import Planes, Vectors
from mvpenc.geometry.warp import warp_view


class TrackView(NamedTuple):
    view: View
    converter: Converter


def warped(
    source: TrackView, target: TrackView, frame: int, depth: NDArray[Any], texture: Planes | None
) -> tuple[Planes, Vectors]:
    """The source's texture, or without that its depth, as the target would see it; and each cell's disparity."""
    planes = source.converter.crop(texture) if texture else None
    seen = warp_view(source.view, target.view, frame, depth, planes, target.converter.shape.peak)
    if texture:
        return target.converter.pad(seen.texture), seen.disparity
    assert seen.depth is not None
    return target.converter.to_working((seen.depth,)), seen.disparity
