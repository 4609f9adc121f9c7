"""Codes one picture, given all that it is predicted from. Both directions end in the same reconstruction."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np

from mvpenc.codec.gop.plan import Coding
from mvpenc.codec.gop.structure import OVERLAY
from mvpenc.codec.gop.tools import Tool
from mvpenc.codec.picture.header import CodedPicture, write_pictures
from mvpenc.codec.picture.learned_filter import PLANES_OF, restored
from mvpenc.codec.picture.loop_filter import MAX_INHERITED, FilterSet, PlaneFilter, chosen_set, filter_inputs, filtered
from mvpenc.codec.picture.signs import sign_network
from mvpenc.engine import picture as engine
from mvpenc.engine.picture import Contexts, MotionField, Plane, Planes, Reference, Result, Search, Setup, Shape, Wanted

FilterSets = tuple[tuple[FilterSet, ...], ...]  # by plane, latest first

_OVERLAY_MARGIN = 1.2  # a whole stream trades error for bits at about this many times lambda


class Heritage(NamedTuple):
    """What a picture passes on besides its samples."""

    contexts: Contexts
    filters: FilterSets = ((), (), ())

    @property
    def nbytes(self) -> int:
        return self.contexts.nbytes


class Surroundings(NamedTuple):
    """All that a picture is predicted from."""

    shape: Shape
    coding: Coding
    heritage: Heritage
    references: Sequence[Reference] = ()
    hints: Sequence[MotionField] = ()
    preview: Planes | None = None

    def setup(self, qp: int, has_block_qps: bool) -> Setup:
        coding = self.coding
        return Setup(
            self.shape,
            coding.tools,
            qp,
            self.heritage.contexts,
            coding.split_depth,
            coding.chroma_qp_offset,
            coding.qp_group_log2 if has_block_qps else 0,
            self.references,
            self.hints,
            self.preview,
            sign_network(),
        )


class Reconstruction(NamedTuple):
    planes: Planes
    motion: MotionField
    heritage: Heritage


class Filtering(NamedTuple):
    """Which loop filters the encoder tries."""

    learned: bool = True
    wiener_planes: int = 3  # the first so many
    sampling: int = 1  # a Wiener filter is designed from one tree in so many


def encode_picture(
    surroundings: Surroundings, qp: int, search: Search, filtering: Filtering
) -> tuple[CodedPicture, Reconstruction]:
    from mvpenc.codec.picture.filter_design import design_filter, is_worth_restoring

    has_block_qps = search.qp_offsets is not None
    shape, coding = surroundings.shape, surroundings.coding
    planes = min(filtering.wiener_planes, shape.planes) if Tool.WIENER in coding.tools else 0
    wanted = Wanted(planes, filtering.learned and Tool.LEARNED_FILTER in coding.tools)
    payload, result = engine.encode(surroundings.setup(qp, has_block_qps), search, wanted)
    restorations = {}
    for component in range(shape.components if wanted.learned_input else 0):
        after = restored(result, shape, component, coding.chroma_qp_offset)
        if is_worth_restoring(result.deblocked[PLANES_OF[component]], after, search, component):
            restorations[component] = after
    result = _with_restorations(result, restorations)
    filters: list[PlaneFilter | None] = [None] * shape.planes
    finished = list(result.deblocked)
    for plane, given in enumerate(filter_inputs(result, shape, qp, planes)):
        lagrangian = search.lagrangian / (search.chroma_weight if plane else 1)
        if design := design_filter(
            given, shape, search.source[plane], surroundings.heritage.filters[plane], lagrangian, filtering.sampling
        ):
            filters[plane], finished[plane] = design
    chosen = tuple(component in restorations for component in range(shape.components))
    coded = CodedPicture(qp, has_block_qps, chosen, tuple(filters), payload)
    return coded, _finish(surroundings, result, finished, filters)


def encode_overlay(
    surroundings: Surroundings, qp: int, search: Search, filtering: Filtering
) -> tuple[CodedPicture, Reconstruction]:
    """A copy of the anchor, unless a picture on top of it earns its bytes."""
    from mvpenc.codec.picture.filter_design import bits_saved

    coded, reconstruction = encode_picture(surroundings, qp, search, filtering)
    shape, anchor = surroundings.shape, surroundings.references[0].planes
    saved = sum(
        bits_saved(anchor[planes], reconstruction.planes[planes], search, component)
        for component, planes in enumerate(PLANES_OF[: shape.components])
    )
    if saved > 8 * _OVERLAY_MARGIN * len(write_pictures([coded], [OVERLAY], shape, surroundings.coding)):
        return coded, reconstruction
    return copy_anchor(surroundings)


def copy_anchor(surroundings: Surroundings) -> tuple[CodedPicture, Reconstruction]:
    copy = CodedPicture(is_copy=True)
    return copy, decode_picture(surroundings, copy)


def decode_picture(surroundings: Surroundings, coded: CodedPicture) -> Reconstruction:
    if coded.is_copy:
        no_motion = np.full((*surroundings.shape.cells, 6), -1, np.int32)
        return Reconstruction(surroundings.references[0].planes, no_motion, surroundings.heritage)
    planes = 3 if any(coded.filters[1:]) else int(any(coded.filters))
    wanted = Wanted(planes, any(coded.restored))
    result = engine.decode(surroundings.setup(coded.qp, coded.has_block_qps), coded.payload, wanted)
    shape, offset = surroundings.shape, surroundings.coding.chroma_qp_offset
    chosen = (component for component, is_chosen in enumerate(coded.restored) if is_chosen)
    result = _with_restorations(result, {component: restored(result, shape, component, offset) for component in chosen})
    finished = list(result.deblocked)
    for plane, given in enumerate(filter_inputs(result, shape, coded.qp, planes)):
        finished[plane] = filtered(given, shape, coded.filters[plane], surroundings.heritage.filters[plane])
    return _finish(surroundings, result, finished, coded.filters)


def merged_filters(*lists: FilterSets) -> FilterSets:
    """Each plane's sets from all the lists, without repeats: every list's first, then every list's second."""
    ranked = (chain.from_iterable(zip_longest(*plane)) for plane in zip(*lists, strict=True))
    return tuple(tuple(dict.fromkeys(filter(None, sets)))[:MAX_INHERITED] for sets in ranked)


def _with_restorations(result: Result, restorations: Mapping[int, Planes]) -> Result:
    """Each plane moves on a stage, so that the Wiener filter can weaken or strengthen the last one."""
    latest, earlier = list(result.deblocked), list(result.unfiltered)
    for component, planes in restorations.items():
        earlier[PLANES_OF[component]], latest[PLANES_OF[component]] = result.deblocked[PLANES_OF[component]], planes
    return result._replace(deblocked=tuple(latest), unfiltered=tuple(earlier))


def _finish(
    surroundings: Surroundings, result: Result, planes: Sequence[Plane], filters: Sequence[PlaneFilter | None]
) -> Reconstruction:
    passed_on = list(surroundings.heritage.filters)
    for plane, choice in enumerate(filters):
        if choice is not None:
            passed_on[plane] = (chosen_set(choice, passed_on[plane]), *passed_on[plane])
    return Reconstruction(tuple(planes), result.motion, Heritage(result.contexts, merged_filters(tuple(passed_on))))
