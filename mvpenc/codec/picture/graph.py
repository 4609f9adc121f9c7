"""A GOP's block-coded pictures as a graph of tasks, which the encoder and the decoder both run.

A `PictureJob` makes or reads one picture's bytes. All that it is predicted from is gathered here, so the two directions
cannot disagree about a reference. No task refers back to the graph: a cycle would keep a finished GOP in memory.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol, TypeAlias

from mvpenc.clip import TrackId
from mvpenc.codec.gop.layout import GopLayout
from mvpenc.codec.gop.structure import ANCHOR, Link, PictureId, PictureSpec
from mvpenc.codec.gop.tasks import Task, result_of
from mvpenc.codec.gop.tools import Tool
from mvpenc.codec.picture.coder import Heritage, Reconstruction, Surroundings, merged_filters
from mvpenc.codec.picture.contexts import initial_contexts, loosened
from mvpenc.codec.picture.relations import Decoded, Relations
from mvpenc.engine.picture import Reference


class PictureJob(NamedTuple):
    code: Callable[[Surroundings], Reconstruction]
    needs: tuple[Task[Any], ...] = ()


JobMaker: TypeAlias = Callable[[PictureSpec], PictureJob]
# What makes each kind of link that is no coded picture, from the link's picture and the track that refers to it.
Derivations: TypeAlias = Mapping[str, Callable[[PictureId, TrackId], Task[Decoded]]]


class Memo(Protocol):
    """Keeps anchors from one decoding to the next. It may forget any."""

    def get(self, picture: PictureId, /) -> Decoded | None: ...

    def __setitem__(self, picture: PictureId, decoded: Decoded, /) -> None: ...


class PictureGraph:
    def __init__(self, layout: GopLayout, memo: Memo | None = None) -> None:
        self.layout = layout
        self._memo = memo
        self.tasks: dict[PictureId, Task[Decoded]] = {}

    def add_layer(self, layer: int, job_of: JobMaker, derivations: Derivations) -> None:
        for spec in self.layout.pictures_in(layer):
            self.tasks[spec.id] = self._task(spec, job_of(spec), derivations)

    def _task(self, spec: PictureSpec, job: PictureJob, derivations: Derivations) -> Task[Decoded]:
        picture = spec.id
        track, memo = picture.track, self._memo if spec.level >= ANCHOR else None
        if memo is not None and (known := memo.get(picture)):
            return Task(lambda: known)
        coding = self.layout.plan.codings[track.kind]
        shape = self.layout.shape(track, picture.layer)

        def task_of(link: Link) -> Task[Decoded]:
            is_coded = link.kind in ("time", "view")
            return self.tasks[link.picture] if is_coded else derivations[link.kind](link.picture, track)

        linked = list(map(task_of, spec.links))
        elder = self.tasks[spec.contexts_from] if spec.contexts_from else None
        is_residual = [link.kind == "residual" for link in spec.links]
        preview = task_of(Link("preview", picture)) if any(is_residual) else None
        texture = None
        if (
            track.kind == "depth"
            and Tool.HINTS in coding.tools
            and picture.layer > 1
            and self.layout.plan.form != "star"
        ):
            texture = self.tasks.get(picture._replace(track=TrackId(track.view, "texture")))

        def work() -> Decoded:
            decoded = [task.result for task in linked]
            distances = [
                link.picture.frame - picture.frame if link.kind in ("time", "residual") else 0 for link in spec.links
            ]
            references = list(map(Reference, (each.planes for each in decoded), distances, is_residual))
            inherited = (elder and elder.result.heritage) or Heritage(initial_contexts(track.kind, spec.family))
            filters = merged_filters(inherited.filters, *(each.heritage.filters for each in decoded if each.heritage))
            relations = Relations(spec, decoded, distances)
            hints = relations.hints(shape, result_of(texture)) if Tool.HINTS in coding.tools else []
            heritage = Heritage(loosened(inherited.contexts), filters)
            surroundings = Surroundings(
                shape, coding, heritage, references, hints, preview.result.planes if preview else None
            )
            planes, field, heritage = job.code(surroundings)
            done = Decoded(planes, relations.known_motion(field), heritage)
            if memo is not None:
                memo[picture] = done
            return done

        return Task(work, [*job.needs, *linked, *filter(None, (elder, preview, texture))])
