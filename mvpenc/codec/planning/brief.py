"""The encoder's brief for one GOP: what each picture should look like, and what it may cost."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

from mvpenc.clip import Frames, TrackId
from mvpenc.codec.gop.layout import GopLayout
from mvpenc.codec.gop.structure import ANCHOR, KEY, MEANS, OVERLAY, PictureId, PictureSpec
from mvpenc.codec.gop.tasks import Stages, Task
from mvpenc.codec.picture.coder import Filtering
from mvpenc.codec.picture.packets import Aim
from mvpenc.codec.planning.lookahead.importance import Outlook, guides_for, look_ahead
from mvpenc.codec.planning.lookahead.sources import Sources, WorkingSource, working_source
from mvpenc.codec.planning.lookahead.temporal_filter import dominant_component
from mvpenc.codec.planning.presets import Preset, preset_for
from mvpenc.codec.planning.quantisers import (
    PictureQp,
    base_qp,
    between_whole_qps,
    chroma_weight_of,
    lagrangian_of,
    leaf_qp,
    picture_qp,
    quantiser_step,
    whole_qp,
)
from mvpenc.codec.planning.settings import Settings
from mvpenc.codec.planning.yield_models import yield_models
from mvpenc.engine.lookahead import CellValues
from mvpenc.engine.picture import Planes, Search

_B_FILTER_REACH, _B_FILTER_STRENGTH = 2, 0.5  # few frames inherit from a B picture, so it is filtered less
_OVERLAY_FILTER_LEVEL = 3  # overlays are few, so they get Wiener filters as B pictures of this level do
_COARSE_QP = 42  # of an exact track's VOPs, which only serve as a preview
_THUMBNAIL_QPS, _THUMBNAIL_QP_OFFSET = (32, 42), 5
_FEW_FRAMES = 9


def make_brief(
    layout: GopLayout, sources: Sources, settings: Settings, inherited: Mapping[PictureId, CellValues] | None = None
) -> Stages[Brief]:
    """Runs the look-ahead. `inherited` is for a scene: the importance of its VOPs to its GOPs."""
    steps = steps_of(layout, settings)
    outlook = yield from look_ahead(layout, sources, steps, outlook_side(layout, settings), inherited)
    return Brief(layout, settings, sources, _presets(layout, settings), steps, outlook)


def outlook_side(layout: GopLayout, settings: Settings) -> float:
    """A few frames are looked at whole: that takes little time, and other views' fine detail then shows."""
    is_short = layout.plan.stands_alone and layout.plan.frames < _FEW_FRAMES
    return math.inf if is_short else preset_for(settings, "texture").outlook_side


def working_sources(layout: GopLayout, frames: Frames) -> dict[TrackId, WorkingSource]:
    return {
        track: working_source(frames[track], layout.clip.track(track), converter)
        for track, converter in layout.converters.items()
    }


def _presets(layout: GopLayout, settings: Settings) -> dict[TrackId, Preset]:
    tracks = layout.plan.tracks
    return {track: preset_for(settings, track.kind, is_preview=each.exact) for track, each in tracks.items()}


def steps_of(layout: GopLayout, settings: Settings) -> dict[TrackId, float]:
    return {
        track: quantiser_step(leaf_qp(settings, track.kind, layout.plan), layout.shape(track).peak)
        for track in layout.plan.tracks
    }


@dataclass(frozen=True)
class Brief:
    layout: GopLayout
    settings: Settings
    compared: Sources
    presets: Mapping[TrackId, Preset]
    steps: Mapping[TrackId, float]  # of the quantiser, for a cell that nothing inherits from
    outlook: Outlook
    steer: Callable[[PictureId], Task[float]] | None = None  # what takes the place of the settings' QP in a picture

    @property
    def sources(self) -> Mapping[TrackId, WorkingSource]:
        return self.compared.frames

    def steered(self, qp: float, steer: Callable[[PictureId], Task[float]]) -> Brief:
        """For pictures at about `qp`. This brief stays whole, to be steered again."""
        settings, outlook = replace(self.settings, qp=qp), self.outlook._replace(motion=dict(self.outlook.motion))
        presets, steps = _presets(self.layout, settings), steps_of(self.layout, settings)
        return replace(self, settings=settings, presets=presets, steps=steps, outlook=outlook, steer=steer)

    def aim(self, spec: PictureSpec, target: Callable[[], Planes] | None = None) -> Task[Aim | None]:
        """Without a `target`, the picture should look like its frame. None is for an overlay that is to be a copy."""
        if spec.level == OVERLAY and not self.presets[spec.id.track].tries_overlays:
            return Task(lambda: None)
        source = Task(target or partial(self._frame, spec))  # the temporal filter need not wait for the QP
        steered = self.steer(spec.id) if self.steer else None

        def work() -> Aim | None:
            qp, offsets = self.qp_of(spec, steered.result if steered else self.settings.qp)
            if steered and spec.level == KEY and offsets is None and self._may_vary(spec):
                qp, offsets = between_whole_qps(qp, self.layout.shape(spec.id.track).cells)
            guides = guides_for(spec, self.outlook.take_motion(spec.id, self.layout.shape(spec.id.track)))
            search = self.search(spec.id.track, source.result, qp)._replace(qp_offsets=offsets, guides=guides)
            return Aim(whole_qp(qp), search, self._filtering(spec))

        return Task(work, filter(None, [steered, source]))

    def search(self, track: TrackId, source: Planes, qp: float) -> Search:
        chroma_weight = chroma_weight_of(self.layout.plan.codings[track.kind].chroma_qp_offset)
        lagrangian = lagrangian_of(qp, self.layout.shape(track))
        preset = self.presets[track]
        return Search(source, preset.effort, yield_models(motion_first=preset.motion_first), lagrangian, chroma_weight)

    def _uses(self, tool: str) -> bool:
        return tool not in self.settings.disable

    def _is_preview(self, spec: PictureSpec) -> bool:
        return self.layout.plan.tracks[spec.id.track].exact

    def _may_vary(self, spec: PictureSpec) -> bool:
        return self._uses("block_qp") and not self._is_preview(spec)

    def _frame(self, spec: PictureSpec) -> Planes:
        """The frame, or the part of it that the frames predicted from it share."""
        track, _, frame = spec.id
        reach, strength = self.presets[track].filter_reach, 1.0
        if spec.level < ANCHOR:
            reach, strength = min(reach, (1 << spec.level >> 1) - 1, _B_FILTER_REACH), _B_FILTER_STRENGTH
        if (
            reach <= 0
            or self.layout.plan.form == "scene"
            or spec.level < self.presets[track].denoised_level
            or self._is_preview(spec)
            or not self._uses("temporal_filter")
        ):
            return self.sources[track][frame]
        return dominant_component(self.sources[track], frame, reach, self.steps[track], strength)

    def qp_of(self, spec: PictureSpec, qp: float) -> PictureQp:
        """`qp` is on the user's scale."""
        kind, plan, settings = spec.id.track.kind, self.layout.plan, replace(self.settings, qp=qp)
        leaf = leaf_qp(settings, kind, plan)
        if spec.level == MEANS:
            # Unaligned VOPs model what the means leave, so those must be good. Otherwise they are only a thumbnail.
            base = base_qp(settings, kind)
            thumbnail = min(max(base + _THUMBNAIL_QP_OFFSET, _THUMBNAIL_QPS[0]), _THUMBNAIL_QPS[1])
            return PictureQp(thumbnail if settings.align else base)
        if self._is_preview(spec):
            return PictureQp(_COARSE_QP)
        if spec.level == OVERLAY:
            return PictureQp(leaf)
        if not self._uses("importance"):
            return PictureQp(leaf - 1.5 * min(spec.level - 1, 6))
        group_log2 = plan.codings[kind].qp_group_log2 if self._uses("block_qp") else None
        importance = self.outlook.importance_of(spec.id, self.layout.shape(spec.id.track))
        return picture_qp(kind, leaf, importance, group_log2)

    def _filtering(self, spec: PictureSpec) -> Filtering:
        if spec.level == MEANS or self._is_preview(spec):
            return Filtering(learned=False, wiener_planes=0)
        preset = self.presets[spec.id.track]
        luma_level, chroma_level = preset.filtered_levels
        level = _OVERLAY_FILTER_LEVEL if spec.level == OVERLAY else spec.level
        planes = 3 if level >= chroma_level else int(level >= luma_level)
        return Filtering(
            spec.level >= preset.learned_level, planes, preset.wiener_sampling if spec.level < ANCHOR else 1
        )
