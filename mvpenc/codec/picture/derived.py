"""Tasks that make one picture from others: in its track's own format, or as another camera would see it."""

from __future__ import annotations

from collections.abc import Callable

from mvpenc.clip import Picture, TrackId
from mvpenc.codec.exact import masks
from mvpenc.codec.gop.layout import GopLayout
from mvpenc.codec.gop.structure import PictureId
from mvpenc.codec.gop.tasks import Task
from mvpenc.codec.picture.graph import PictureGraph
from mvpenc.codec.picture.relations import Decoded
from mvpenc.errors import StreamError


def in_own_format(
    layout: GopLayout, track: TrackId, working: Task[Decoded], mask: Task[Picture] | None = None
) -> Task[Picture]:
    """`mask` says which depth samples have no reading."""

    def work() -> Picture:
        picture = layout.converters[track].from_working(working.result.planes)
        described = layout.clip.track(track)
        if masks.invalid_values(described):
            picture = (masks.with_gaps(picture[0], mask.result[0] if mask else None, described),)
        return layout.converters[track].from_codes(picture)

    return Task(work, filter(None, [working, mask]))


def warp_task(
    pictures: PictureGraph, parent: PictureId, track: TrackId, depth_of: Callable[[TrackId], Task[Picture]]
) -> Task[Decoded]:
    """The parent's picture as `track` would see it. `depth_of` gives a depth track's picture that goes with it."""
    # Most streams have no warp, and the geometry is slow to import.
    from mvpenc.codec.picture.warping import TrackView, warped
    from mvpenc.geometry.warp import can_warp

    layout = pictures.layout
    source, target = (
        TrackView(layout.clip.views[each.view], layout.converters[each]) for each in (parent.track, track)
    )
    if not can_warp(source.view, target.view):
        raise StreamError("a view is predicted by warping, but the cameras or the depth for that are missing")
    depth = depth_of(TrackId(parent.track.view, "depth"))
    texture = pictures.tasks[parent] if track.kind == "texture" else None

    def work() -> Decoded:
        planes = texture.result.planes if texture else None
        seen, disparity = warped(source, target, layout.first_frame + parent.frame, depth.result[0], planes)
        return Decoded(seen, disparity=disparity)

    return Task(work, filter(None, (depth, texture)))
