"""The encoder's plan for one GOP: its anchors, how each track is coded, and which views predict which."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from mvpenc.clip import KINDS, Clip, Frames, Kind, Picture, Track, TrackId
from mvpenc.codec.exact import masks
from mvpenc.codec.gop.floats import is_reading, range_of
from mvpenc.codec.gop.limits import MAX_GOP
from mvpenc.codec.gop.plan import MAX_MEAN_BLOCK, Coding, Form, GopPlan, TrackPlan
from mvpenc.codec.gop.runs import mapped
from mvpenc.codec.gop.working import Converter
from mvpenc.codec.planning.lookahead.motion import estimate_motion, matched_in_brightness, pyramid_of
from mvpenc.codec.planning.lookahead.sources import WorkingSource, working_source
from mvpenc.codec.planning.lookahead.view_order import Sketch, ViewOrder, order_views
from mvpenc.codec.planning.presets import preset_for
from mvpenc.codec.planning.quantisers import base_qp, chroma_qp_offset, quantiser_step
from mvpenc.codec.planning.settings import Settings
from mvpenc.engine.lookahead import block_errors, compensate
from mvpenc.errors import InputError

_SUBGROUP = 16
_PREVIEW_SUBGROUP = 64  # where all is quickly exact, anchors only make a preview, and each costs several exact pictures
_QP_GROUP_LOG2 = {"texture": 4, "depth": 5, "alpha": 5}
_STAR_SUBGROUP = 8
# Samples along the longer side of layer 1, unless the block size is set. A person can recognise the largest.
_LEAST_THUMBNAIL, _THUMBNAIL = 12, 80
_BLOCK_FRAMES = 520  # its blocks' side times the frames that share it, at least: a short clip cannot afford the largest
_USEFUL_WARP = 0.3  # the share of cells in which a warp must rival block matching


class Casting(NamedTuple):
    """How a GOP uses its scene."""

    key: int
    vops: tuple[int, ...]
    level: int


def plan_gop(
    clip: Clip, first_frame: int, frames: Frames, settings: Settings, casting: Casting | None = None
) -> tuple[GopPlan, list[str]]:
    """The plan, and notes for the user on what it leaves off."""
    count = len(next(iter(frames.values())))
    # In the middle, the first VOP is drawn from frames on both sides, and is nearest to all that inherit from it.
    key = casting.key if casting else (count - 1) // 2 if settings.align else 0
    if not casting:
        return _plan(clip, first_frame, frames, settings, key, count if settings.align else 0)
    form: Form = "tree"
    if settings.seekable:
        form, key = "star", 0
        settings = replace(settings, inter_view=False)
    plan, notes = _plan(clip, first_frame, frames, settings, key, MAX_GOP)
    return replace(plan, form=form, scene_vops=casting.vops, scene_level=casting.level), notes


def plan_scene(clip: Clip, samples: Frames, key: int, vops: int, settings: Settings) -> GopPlan:
    """From frames sampled across its run. A scene has no frame of its own, so only cameras that stay are warped."""
    is_fixed = all(len(view.cameras) <= 1 and len(view.depth_cameras) <= 1 for view in clip.views)
    inter_view = settings.inter_view and not settings.seekable  # or one view's frame would wait for others' VOPs
    settings = replace(settings, vsp=settings.vsp and is_fixed, inter_view=inter_view)
    plan, _ = _plan(clip, 0, samples, settings, key, MAX_GOP)
    return replace(plan, form="scene", frames=vops, key=0, subgroup=1)


def _plan(
    clip: Clip, first_frame: int, frames: Frames, settings: Settings, key: int, served: int
) -> tuple[GopPlan, list[str]]:
    """`served` is how many frames share layer 1."""
    count = len(next(iter(frames.values())))
    subgroup = subgroup_of(clip, settings)
    tracks = {track: track_plan(described, track.kind, frames[track], settings) for track, described in clip.tracks()}
    sources = {
        track: working_source(frames[track], clip.track(track), Converter(clip.track(track).format, each))
        for track, each in tracks.items()
    }
    order, parents = _view_order(clip, sources, key, settings)
    ordered = {}
    for track in (TrackId(view, kind) for view in order for kind in KINDS if (view, kind) in tracks):
        alike = (each for each in parents[track.view] if _can_predict(TrackId(each, track.kind), track, sources))
        ordered[track] = tracks[track]._replace(parents=tuple(alike))
    notes = [
        f"{clip.views[track.view].name}: some depth is too far for --depth-qp to keep, so all of it is coded exactly."
        for track, each in tracks.items()
        if each.exact and max_error_of(clip.track(track), track.kind, settings) is None
    ]
    if settings.vsp and any(each.parents for each in ordered.values()):
        notes += _add_warps(clip, first_frame + key, {track: frames[track][key] for track in tracks}, ordered, settings)
    mean_block = settings.mean_block or _mean_block(clip, served)
    codings = {track.kind: _coding(clip, track, settings) for track in reversed(ordered)}
    aligned = settings.align and settings.vops != 0
    return GopPlan(count, key, subgroup, aligned, mean_block, order, settings.inter_view, codings, ordered), notes


def subgroup_of(clip: Clip, settings: Settings) -> int:
    """Frames from one anchor to the next."""
    if settings.subgroup or settings.seekable:
        return settings.subgroup or _STAR_SUBGROUP
    all_quick = all(is_quickly_exact(described, track.kind, settings) for track, described in clip.tracks())
    return _PREVIEW_SUBGROUP if all_quick else _SUBGROUP


def _mean_block(clip: Clip, frames: int) -> int:
    longest = max(max(track.format.width, track.format.height) for _, track in clip.tracks())
    affordable = _BLOCK_FRAMES / frames if frames else math.inf
    block = min(max(affordable, longest / _THUMBNAIL), longest / _LEAST_THUMBNAIL)
    return min(max(math.ceil(block), 8), MAX_MEAN_BLOCK)


def max_error_of(track: Track, kind: Kind, settings: Settings) -> float | None:
    """How far the exact coder may move a sample, or None where the block coder is used."""
    if kind == "depth" and settings.depth_max_error is not None:
        return settings.depth_max_error
    if kind == "depth" and settings.depth_qp is not None:
        return None
    is_measured = track.meaning is not None and track.meaning.coding == "linear" and track.format.bit_depth > 8
    return 0 if settings.lossless or is_measured or track.format.floating or kind == "alpha" else None


def is_quickly_exact(track: Track, kind: Kind, settings: Settings) -> bool:
    """Whether the quick exact coder is used. The header says so before any picture is seen."""
    return settings.preset == "live" and max_error_of(track, kind, settings) is not None


def _coding(clip: Clip, track: TrackId, settings: Settings) -> Coding:
    preset = preset_for(settings, track.kind)
    offset = chroma_qp_offset(clip.track(track).format)
    return Coding(
        preset.tools, round(base_qp(settings, track.kind)), offset, preset.split_depth, _QP_GROUP_LOG2[track.kind]
    )


def track_plan(track: Track, kind: Kind, pictures: Sequence[Picture], settings: Settings) -> TrackPlan:
    format, invalid = track.format, masks.invalid_values(track)
    exact = max_error_of(track, kind, settings) is not None
    if format.floating:
        values, has_far = range_of(mapped(itemgetter(0), pictures))
        exact |= has_far  # the block coder would bring the far readings in
        masked = not exact and not all(is_reading(picture[0]).all() for picture in pictures)
        return TrackPlan(exact=exact, masked=masked, readings=values)
    middle = 1 << (format.bit_depth - 1)
    grey = format.layout not in ("gray", "rgb") and all(
        (plane == middle).all() for picture in pictures for plane in picture[1:]
    )
    masked = not exact and bool(invalid) and any(masks.is_invalid(picture[0], invalid).any() for picture in pictures)
    span = None
    if format.layout == "gray" and format.bit_depth > 12:  # more than the engine has, and seldom all in use
        step = 8 if exact else 1  # a preview may clip a few values
        planes = (picture[0][::step, ::step] for picture in pictures)
        readings = (plane[~masks.is_invalid(plane, invalid)] for plane in planes)
        ends = [int(end) for each in readings if each.size for end in (each.min(), each.max())]
        low, high = min(ends, default=0), max(ends, default=0)
        span = (low, high) if high > low else (min(low, format.peak - 1), min(low + 1, format.peak))
    return TrackPlan(exact=exact, grey=grey, masked=masked, span=span)


def _view_order(clip: Clip, sources: dict[TrackId, WorkingSource], key: int, settings: Settings) -> ViewOrder:
    names = [view.name for view in clip.views]
    if settings.master is not None and settings.master not in names:
        raise InputError(f"the master view {settings.master!r} is not one of the views: {', '.join(names)}.")
    master = None if settings.master is None else names.index(settings.master)
    sketches = {}
    for index, view in enumerate(clip.views if settings.inter_view and len(names) > 1 else ()):
        source = sources[TrackId(index, "texture" if view.texture else "depth")]
        sketches[index] = Sketch(source.shape, source.pyramid(key))
    return order_views(clip.views, sketches, master)


def _can_predict(parent: TrackId, track: TrackId, sources: dict[TrackId, WorkingSource]) -> bool:
    return parent in sources and sources[parent].shape == sources[track].shape


def _add_warps(
    clip: Clip, frame: int, pictures: dict[TrackId, Picture], tracks: dict[TrackId, TrackPlan], settings: Settings
) -> list[str]:
    """Switches view-synthesis prediction on for the tracks that it predicts well."""
    if not any(view.depth for view in clip.views):
        return []
    if not any(view.cameras for view in clip.views):
        return ["there are no cameras, so view-synthesis prediction is off. Give them with --cameras."]
    from mvpenc.geometry.warp import can_warp

    possible = [
        track
        for track, each in tracks.items()
        if each.parents and all(can_warp(clip.views[parent], clip.views[track.view]) for parent in each.parents)
    ]
    for track in possible:
        is_blocks = not (tracks[track].exact or clip.track(track).format.floating)
        views = [clip.views[view] for view in (track.view, *tracks[track].parents)]
        is_slow = settings.preset == "live" and any(camera.distortion for view in views for camera in view.cameras)
        if is_blocks and not is_slow and _warp_share(clip, frame, pictures, tracks, track, settings) >= _USEFUL_WARP:
            tracks[track] = tracks[track]._replace(warps=True)
    return (
        []
        if possible
        else ["view-synthesis prediction is off: it needs perspective cameras and a depth range (--depth-range)."]
    )


def _warp_share(
    clip: Clip,
    frame: int,
    pictures: dict[TrackId, Picture],
    tracks: dict[TrackId, TrackPlan],
    track: TrackId,
    settings: Settings,
) -> float:
    """The share of cells in which the warped first parent predicts about as well as a searched vector."""
    from mvpenc.codec.picture.warping import TrackView, warped

    parent = TrackId(tracks[track].parents[0], track.kind)
    source, target = (
        TrackView(clip.views[each.view], Converter(clip.track(each).format, tracks[each])) for each in (parent, track)
    )
    shape = target.converter.shape
    own, other = target.converter.to_working(pictures[track]), source.converter.to_working(pictures[parent])
    depth = pictures[TrackId(parent.view, "depth")][0]
    seen, _ = warped(source, target, frame, depth, other if track.kind == "texture" else None)
    step = quantiser_step(base_qp(settings, track.kind), shape.peak)
    current = pyramid_of(own[0])
    reference = matched_in_brightness(pyramid_of(other[0]), current, shape.peak)
    matched = block_errors(own[0], compensate(reference[0], estimate_motion(current, reference, shape, step), shape))
    synthesised = block_errors(own[0], matched_in_brightness(pyramid_of(seen[0]), current, shape.peak)[0])
    return float(np.mean(synthesised <= 1.1 * matched))
