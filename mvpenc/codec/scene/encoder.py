"""From a script and its frames to a coded scene: its VOPs, what its GOPs will inherit from each cell, its packets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mvpenc.clip import Clip, Frames, TrackId
from mvpenc.codec.gop.layout import GopLayout
from mvpenc.codec.gop.structure import Link, PictureId
from mvpenc.codec.gop.tasks import Stages, Task, after, results_of
from mvpenc.codec.means.encoder import encode_means
from mvpenc.codec.picture.packets import PacketWriter
from mvpenc.codec.planes.layer import add_anchors
from mvpenc.codec.planning.brief import make_brief, outlook_side, steps_of, working_sources
from mvpenc.codec.planning.lookahead.importance import bequest_of, halved_step, halvings_for
from mvpenc.codec.planning.lookahead.motion import pyramid_of
from mvpenc.codec.planning.lookahead.sources import Sources, WorkingSource
from mvpenc.codec.planning.lookahead.temporal_filter import aligned_mean, weight_at
from mvpenc.codec.planning.planner import plan_scene
from mvpenc.codec.planning.presets import preset_for
from mvpenc.codec.planning.settings import Settings
from mvpenc.codec.scene.director import Script
from mvpenc.codec.scene.likeness import median
from mvpenc.container.packets import CodedGop
from mvpenc.engine.lookahead import CellValues
from mvpenc.engine.picture import Planes

_NEIGHBOURS = (1, -1, 8, -8, 2, -2)  # of a VOP's frame, in the order of their use
_SAMPLE_BYTES, _LEAST_SAMPLES = 250_000_000, 7
_HEIR_IMPORTANCE = 16  # of a usual anchor
_INHERITANCE = 1.2  # frames inherit a little more through the pictures between than they would directly
_STAR_INHERITANCE = 0.6  # and a smaller scene is quicker to open
_WEIGHT = 2  # of a sample in a VOP, over that of a neighbour in an anchor: it stands for many frames


class SceneDraft(NamedTuple):
    clip: Clip
    script: Script
    numbers: Sequence[int]  # of the frames
    frames: Frames
    settings: Settings


def frames_to_read(clip: Clip, script: Script) -> list[int]:
    """In rising order, and as many as fit a bounded memory."""
    frame_bytes = sum(each.format.picture_bytes for _, each in clip.tracks())
    most = max(_SAMPLE_BYTES // frame_bytes, _LEAST_SAMPLES)
    own = [vop for vop in script.vops if vop is not None]
    spread = script.samples[:: -(-len(script.samples) // (most * 2 // 3))]
    near = (frame + step for step in _NEIGHBOURS for frame in own if frame + step in script.frames)
    return sorted(list(dict.fromkeys([*own, *spread, *near]))[:most])


def scene_stages(draft: SceneDraft) -> Stages[CodedGop]:
    clip, script, numbers, frames, settings = draft
    first = script.vops[0]
    key = len(numbers) // 2 if first is None else numbers.index(first)
    layout = GopLayout(clip, plan_scene(clip, frames, key, len(script.vops), settings))
    samples, steps = working_sources(layout, frames), steps_of(layout, settings)
    pictures = [spec.id for spec in layout.pictures_in(2)]
    vops = yield from results_of(
        {each: Task(partial(_vop, draft, each, samples[each.track], steps[each.track])) for each in pictures}
    )
    sources = {
        track: WorkingSource(source.shape, len(own), own.__getitem__)
        for track, source in samples.items()
        for own in [[vops[each] for each in pictures if each.track == track]]
    }
    side = outlook_side(layout, settings)
    bequests = yield from results_of(
        {
            track: Task(partial(_inherited, draft, track, samples[track], sources[track], steps[track], side))
            for track, each in layout.plan.tracks.items()
            if not each.exact
        }
    )
    inherited = {picture: values for each in bequests.values() for picture, values in each.items()}
    brief = yield from make_brief(layout, Sources(sources, {}), settings, inherited)

    packets = PacketWriter(layout, lambda share: None)
    means = encode_means(brief, packets)
    add_anchors(means, lambda spec: packets.job(spec, brief.aim(spec)))
    yield list(map(after, means.pictures.tasks.values()))
    return packets.finish({})


def at_qp(draft: SceneDraft, qp: float) -> SceneDraft:
    return draft._replace(settings=replace(draft.settings, qp=qp))


def _vop(draft: SceneDraft, picture: PictureId, source: WorkingSource, step: float) -> Planes:
    """A frame, or the median, rid of what the other frames do not share."""
    frame, numbers = draft.script.vops[picture.frame], draft.numbers
    spread = [index for index, number in enumerate(numbers) if number in draft.script.samples]
    if frame is None:
        own = tuple(map(median, zip(*(source[index] for index in spread), strict=True)))
        others: dict[int, float] = dict.fromkeys(spread, _WEIGHT)
    else:
        own = source[numbers.index(frame)]
        others = {
            index: weight_at(number - frame) * (_WEIGHT if index in spread else 1)
            for index, number in enumerate(numbers)
            if number != frame
        }
    if not preset_for(draft.settings, picture.track.kind).filter_reach or "temporal_filter" in draft.settings.disable:
        return own
    return aligned_mean(source, own, others, step)


def _inherited(
    draft: SceneDraft, track: TrackId, samples: WorkingSource, vops: WorkingSource, step: float, least_side: float
) -> Mapping[PictureId, CellValues]:
    """Each sample stands for the frames that are nearer to it than to any other."""
    script, numbers = draft.script, np.array(draft.numbers)
    borders = [script.frames.start, *((numbers[1:] + numbers[:-1] + 1) / 2), script.frames.stop]
    inheritance = _STAR_INHERITANCE if draft.settings.seekable else _INHERITANCE
    shares = np.diff(borders) * (inheritance * script.expected / len(script.frames) / _HEIR_IMPORTANCE)
    halvings = halvings_for(samples.shape, least_side)
    links = {Link("time", PictureId(track, 2, vop)): pyramid_of(vops.luma(vop))[halvings:] for vop in range(len(vops))}
    totals: dict[PictureId, CellValues] = {}
    for index, share in enumerate(shares):
        current = samples.pyramid(index, halvings)
        bequest = bequest_of(current, links, _HEIR_IMPORTANCE, samples.shape, halved_step(step, halvings))
        for picture, values in bequest.items():
            totals[picture] = totals.get(picture, 0) + np.float32(share) * values
    return totals
