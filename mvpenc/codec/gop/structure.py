"""Which pictures a GOP has, in what order, and what each is predicted from. It all follows from the plan."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Collection, Iterator
from typing import Literal, NamedTuple, TypeAlias

from mvpenc.clip import TrackId
from mvpenc.codec.gop.plan import GopPlan
from mvpenc.codec.gop.tools import Tool
from mvpenc.engine.picture import MAX_REFERENCES

# Pictures whose decisions are too unlike for one to learn from the other.
Family: TypeAlias = Literal["intra", "inter", "overlay"]

# Pictures of a level have like statistics. B pictures between neighbouring frames are level 1, those two frames from
# their references level 2, and so on.
OVERLAY, ANCHOR, KEY, MEANS = 0, 8, 9, 10
SCENE_LAYER = 0  # of a link to the scene, whose frame is the number of a VOP


class PictureId(NamedTuple):
    track: TrackId
    layer: int
    frame: int


class Link(NamedTuple):
    """One reference.

    time: this track's picture.  view: a parent's picture.  warp: that, as this view's camera would see it.
    means, preview: layer 1 or 2 at full size.  residual: this track's picture less its preview.
    scene: one of this track's VOPs in the scene.
    """

    kind: Literal["time", "view", "warp", "means", "preview", "residual", "scene"]
    picture: PictureId

    @property
    def label(self) -> str:
        if self.kind in ("view", "warp"):
            return f"{self.kind}{self.picture.track.view}"
        if self.kind == "time":
            return f"{'vop' if self.picture.layer == 2 else 't'}{self.picture.frame}"
        return f"{self.kind}{self.picture.frame}" if self.kind in ("residual", "scene") else self.kind


class PictureSpec(NamedTuple):
    id: PictureId
    level: int
    links: tuple[Link, ...]  # those in time come first, and are the same for every track
    family: Family
    contexts_from: PictureId | None


class _Slot(NamedTuple):
    """A picture of any track."""

    layer: int
    frame: int
    level: int
    near: tuple[int, ...] = ()  # frames that it refers to
    far: tuple[int, ...] = ()


def pictures_of(plan: GopPlan, frames: Collection[int] | None = None) -> dict[PictureId, PictureSpec]:
    """Every block-coded picture of the GOP, each after all that it depends on. Of a star, those that `frames` need."""
    specs: dict[PictureId, PictureSpec] = {}
    latest: dict[tuple[TrackId, int], PictureId] = {}
    for slot in _star_slots(plan, frames) if plan.form == "star" else _slots(plan):
        for track, track_plan in plan.tracks.items():
            if track_plan.exact and slot.layer == 3:
                continue
            picture = PictureId(track, slot.layer, slot.frame)
            links = tuple(_links(plan, picture, slot))[:MAX_REFERENCES]
            is_predicted = any(link.kind != "means" for link in links)
            family: Family = "overlay" if slot.level == OVERLAY else "inter" if is_predicted else "intra"
            relatives = [link.picture for kind in ("view", "time") for link in links if link.kind == kind]
            alike = next((each for each in relatives if specs[each].family == family), None)
            specs[picture] = PictureSpec(picture, slot.level, links, family, latest.get((track, slot.level), alike))
            if plan.form == "tree":
                latest[track, slot.level] = picture
    return specs


def final_picture(plan: GopPlan, track: TrackId, frame: int) -> PictureId:
    """The one that is shown. A star has no overlays."""
    return PictureId(track, 2 if plan.form == "star" and frame in plan.anchors else 3, frame)


def _star_slots(plan: GopPlan, frames: Collection[int] | None) -> Iterator[_Slot]:
    anchors, wanted = plan.anchors, range(plan.frames) if frames is None else sorted(frames)
    between = {frame: anchors[bisect(anchors, frame) - 1 :][:2] for frame in wanted if frame not in anchors}
    needed = set(wanted).union(*between.values())
    yield from (_Slot(2, frame, ANCHOR) for frame in anchors if frame in needed)
    yield from (_Slot(3, frame, 1, near) for frame, near in between.items())


def _slots(plan: GopPlan) -> Iterator[_Slot]:
    anchor_layer = 2 if plan.aligned else 3
    if not plan.scene_vops:
        yield _Slot(1, 0, MEANS)
    yield _Slot(anchor_layer, plan.key, KEY)
    if plan.form == "scene":
        yield from (_Slot(2, vop, ANCHOR, (0,)) for vop in range(1, plan.frames))
        return
    anchors, key = plan.anchors, plan.anchors.index(plan.key)
    for index in (*range(key + 1, len(anchors)), *range(key - 1, -1, -1)):
        inwards = 1 if index < key else -1
        second = index + 2 * inwards
        is_coded = second >= key if index > key else second < len(anchors)
        far = (anchors[second],) if is_coded else ()
        yield _Slot(anchor_layer, anchors[index], ANCHOR, (anchors[index + inwards],), far)
    for index in range(len(anchors) - 1):
        yield from _between(anchors[index::-1][:2], anchors[index + 1 :][:2])
    if plan.aligned:
        yield from (_Slot(3, frame, OVERLAY, (frame,)) for frame in anchors)


def _between(past: tuple[int, ...], future: tuple[int, ...]) -> Iterator[_Slot]:
    """Hierarchical B pictures between past[0] and future[0]. Both list coded frames, nearest first."""
    gap = future[0] - past[0]
    if gap < 2:
        return
    frame = past[0] + gap // 2
    yield _Slot(3, frame, (gap - 1).bit_length(), (past[0], future[0]), past[1:2] + future[1:2])
    yield from _between(past, (frame, future[0]))
    yield from _between((frame, past[0]), future)


def _links(plan: GopPlan, picture: PictureId, slot: _Slot) -> Iterator[Link]:
    track = picture.track
    tools, track_plan = plan.codings[track.kind].tools, plan.tracks[track]

    def at(frame: int) -> PictureId:
        return PictureId(track, 2 if plan.aligned and frame in plan.anchors else 3, frame)

    scene = [Link("scene", PictureId(track, SCENE_LAYER, vop)) for vop in plan.scene_vops]
    if plan.form == "star":
        tools &= ~(Tool.PREVIEW | Tool.PAPER_RESIDUAL)
    if not slot.near:
        yield from scene
    for frame in slot.near + (slot.far if Tool.FAR_REFERENCES in tools else ()):
        yield Link("time", at(frame))
    if slot.layer == 3 and Tool.PREVIEW in tools:
        yield Link("preview", picture)
    if slot.layer == 3 and Tool.PAPER_RESIDUAL in tools and slot.near:
        yield Link("residual", at(slot.near[0]))
    if slot.level != OVERLAY:
        for parent in track_plan.parents:
            source = TrackId(parent, track.kind)
            if plan.tracks[source].exact and slot.layer == 3:
                continue
            yield Link("view", picture._replace(track=source))
            if track_plan.warps and slot.level != MEANS:
                yield Link("warp", picture._replace(track=source))
    if slot.near and slot.level >= max(plan.scene_level, 1):
        yield from scene[-1:]
    if slot.level == KEY and plan.stands_alone:
        yield Link("means", PictureId(track, 1, 0))
