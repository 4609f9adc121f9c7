"""The three hierarchies of one GOP as a graph of tasks, which the encoder and the decoder both run.

A subclass says how a picture, a track's planes and a track's exact part are coded. Everything that they are predicted
from, and every output picture, is made here, so the two directions cannot drift apart.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from mvpenc.clip import Clip, Picture, TrackId
from mvpenc.codec import masks
from mvpenc.codec.means import enlarged, thumbnail_shape
from mvpenc.codec.picture.coder import Heritage, Reconstruction, Surroundings, merged_filters
from mvpenc.codec.picture.contexts import initial_contexts, loosened
from mvpenc.codec.picture.relations import Decoded, Relations
from mvpenc.codec.plan import GopPlan
from mvpenc.codec.structure import Link, PictureId, PictureSpec, pictures_of
from mvpenc.codec.tasks import Task, Value, result_of, run_tasks
from mvpenc.codec.tools import Tool
from mvpenc.codec.working import Converter
from mvpenc.engine.picture import Planes, Reference, Shape
from mvpenc.errors import StreamError

if TYPE_CHECKING:
    from mvpenc.codec.mvp.model import Base
    from mvpenc.codec.mvp.planes import Planes as ObjectPlanes

Method = TypeVar("Method", bound=Callable[..., Task[Any]])


def once(method: Method) -> Method:
    """Makes a method return the same task for the same arguments."""

    @wraps(method)
    def remembering(self: Hierarchy, *arguments: object) -> Task[Any]:
        key = (method.__name__, *arguments)
        if key not in self.tasks:
            self.tasks[key] = method(self, *arguments)
        return self.tasks[key]

    return cast(Method, remembering)


class Layout:
    """What a plan means for a clip: each track's working shape, and every picture's references."""

    def __init__(self, clip: Clip, plan: GopPlan) -> None:
        self.clip = clip
        self.plan = plan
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


class Hierarchy(ABC):
    def __init__(self, layout: Layout, first_frame: int) -> None:
        self.layout = layout
        self.clip = layout.clip
        self.plan = layout.plan
        self.first_frame = first_frame
        self.tasks: dict[tuple[object, ...], Task[Any]] = {}
        self.pictures: dict[PictureId, Task[Decoded]] = {}

    @abstractmethod
    def code_picture(self, spec: PictureSpec, surroundings: Surroundings) -> Reconstruction: ...

    @abstractmethod
    def code_planes(
        self, track: TrackId, base: Base, master: ObjectPlanes | None, neighbour: ObjectPlanes | None
    ) -> ObjectPlanes: ...

    @abstractmethod
    def code_exact(self, track: TrackId) -> Sequence[Picture]:
        """The pictures of an exact track, or the masks of a masked one."""

    def preparations(self, spec: PictureSpec) -> Sequence[Task[Any]]:
        """Further tasks whose results `code_picture` reads."""
        return ()

    def build(self) -> None:
        """Makes the tasks of all pictures and planes. Going in coding order keeps the recursion shallow."""
        for spec in self.layout.specs.values():
            self.pictures[spec.id] = self._picture_task(spec)
        for track in self.plan.tracks:
            self.planes(track)

    def frame_order(self) -> list[int]:
        """Asking for frames in coding order lets go of references soonest."""
        coded = (picture.frame for picture in self.pictures if picture.layer == 3)
        return list(dict.fromkeys([*coded, *range(self.plan.frames)]))

    def run_tasks(self, goals: Sequence[Task[Value]], jobs: int) -> list[Value]:
        """Runs the graph, once. Its tasks refer back to this object, and would keep their pictures if they stayed."""
        try:
            return run_tasks(goals, jobs)
        finally:
            self.tasks.clear()
            self.pictures.clear()

    @once
    def means(self, track: TrackId) -> Task[Decoded]:
        thumbnail = self.pictures[PictureId(track, 1, 0)]
        shape = self.layout.shape(track)
        return Task(lambda: Decoded(enlarged(thumbnail.result.planes, shape, self.plan.mean_block)), [thumbnail])

    @once
    def planes(self, track: TrackId) -> Task[ObjectPlanes]:
        plan = self.plan
        means = self.means(track)
        anchors = {frame: self.pictures[PictureId(track, 2, frame)] for frame in plan.anchors if plan.aligned}
        parents = plan.tracks[track].parents
        relatives = [plan.master_of(track), TrackId(parents[0], track.kind) if parents else None]
        master, neighbour = (self.planes(each) if each else None for each in relatives)

        def work() -> ObjectPlanes:
            from mvpenc.codec.mvp.model import Base

            pictures = {frame: task.result.planes for frame, task in anchors.items()}
            base = Base(plan.frames, self.layout.shape(track).peak, means.result.planes, pictures, plan.subgroups)
            return self.code_planes(track, base, result_of(master), result_of(neighbour))

        return Task(work, [means, *anchors.values(), *filter(None, (master, neighbour))])

    @once
    def preview(self, track: TrackId, frame: int, vops: int | None) -> Task[Decoded]:
        planes = self.planes(track)
        return Task(lambda: Decoded(tuple(map(np.ascontiguousarray, planes.result.picture(frame, vops)))), [planes])

    @once
    def exact(self, track: TrackId) -> Task[Sequence[Picture]]:
        return Task(lambda: self.code_exact(track))

    @once
    def output(self, track: TrackId, frame: int, layers: int, vops: int | None) -> Task[Picture]:
        """A frame in its track's own format, from the first `layers` layers."""
        track_plan = self.plan.tracks[track]
        exact = self.exact(track) if layers == 3 and (track_plan.exact or track_plan.masked) else None
        if exact and track_plan.exact:
            return Task(lambda: exact.result[frame], [exact])
        if layers == 3:
            working = self.pictures[PictureId(track, 3, frame)]
        else:
            working = self.preview(track, frame, vops) if layers == 2 else self.means(track)
        return Task(
            lambda: self._converted(track, working.result.planes, exact.result[frame] if exact else None),
            filter(None, [working, exact]),
        )

    def _converted(self, track: TrackId, planes: Planes, mask: Picture | None) -> Picture:
        picture = self.layout.converters[track].from_working(planes)
        described = self.clip.track(track)
        if masks.invalid_values(described):
            return (masks.with_gaps(picture[0], mask[0] if mask else None, described),)
        return picture

    def _picture_task(self, spec: PictureSpec) -> Task[Decoded]:
        picture = spec.id
        track = picture.track
        coding = self.plan.codings[track.kind]
        shape = self.layout.shape(track, picture.layer)
        linked = [self._linked(link, track) for link in spec.links]
        heir_of = self.pictures[spec.heir_of] if spec.heir_of else None
        is_residual = [link.kind == "residual" for link in spec.links]
        preview = self.preview(track, picture.frame, None) if any(is_residual) else None
        texture = None
        if track.kind == "depth" and Tool.HINTS in coding.tools and picture.layer > 1:
            texture = self.pictures.get(picture._replace(track=TrackId(track.view, "texture")))

        def work() -> Decoded:
            decoded = [task.result for task in linked]
            distances = [
                link.picture.frame - picture.frame if link.kind in ("time", "residual") else 0 for link in spec.links
            ]
            references = list(map(Reference, (each.planes for each in decoded), distances, is_residual))
            inherited = (heir_of and heir_of.result.heritage) or Heritage(initial_contexts(track.kind, spec.family))
            filters = merged_filters(inherited.filters, *(each.heritage.filters for each in decoded if each.heritage))
            relations = Relations(spec, decoded, distances)
            hints = relations.hints(shape, result_of(texture)) if Tool.HINTS in coding.tools else []
            heritage = Heritage(loosened(inherited.contexts), filters)
            surroundings = Surroundings(
                shape, coding, heritage, references, hints, preview.result.planes if preview else None
            )
            planes, field, heritage = self.code_picture(spec, surroundings)
            return Decoded(planes, relations.known_motion(field), heritage)

        return Task(work, [*self.preparations(spec), *linked, *filter(None, (heir_of, preview, texture))])

    def _linked(self, link: Link, track: TrackId) -> Task[Decoded]:
        picture = link.picture
        match link.kind:
            case "means":
                return self.means(track)
            case "preview":
                return self.preview(track, picture.frame, None)
            case "residual":
                return self._residual(picture)
            case "warp":
                return self._warp(picture, track)
        return self.pictures[picture]

    @once
    def _residual(self, picture: PictureId) -> Task[Decoded]:
        full, preview = self.pictures[picture], self.preview(picture.track, picture.frame, None)
        shape = self.layout.shape(picture.track)

        def work() -> Decoded:
            pairs = zip(full.result.planes, preview.result.planes, strict=True)
            return Decoded(tuple(np.clip(plane - base + shape.middle, 0, shape.peak) for plane, base in pairs))

        return Task(work, [full, preview])

    def _warp(self, parent: PictureId, track: TrackId) -> Task[Decoded]:
        from mvpenc.codec.warping import TrackView, warped
        from mvpenc.geometry.warp import can_warp

        source, target = (
            TrackView(self.clip.views[each.view], self.layout.converters[each]) for each in (parent.track, track)
        )
        if not can_warp(source.view, target.view):
            raise StreamError("a view is predicted by warping, but the cameras or the depth for that are missing")
        depth_track = TrackId(parent.track.view, "depth")
        if parent.layer == 3:
            depth = self.output(depth_track, parent.frame, 3, None)
        else:
            anchor = self.pictures[parent._replace(track=depth_track)]
            depth = Task(lambda: self._converted(depth_track, anchor.result.planes, None), [anchor])
        texture = self.pictures[parent] if track.kind == "texture" else None

        def work() -> Decoded:
            planes = texture.result.planes if texture else None
            seen, disparity = warped(source, target, self.first_frame + parent.frame, depth.result[0], planes)
            return Decoded(seen, disparity=disparity)

        return Task(work, filter(None, (depth, texture)))
