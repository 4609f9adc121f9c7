"""Codes one picture, given all that it is predicted from. Both directions end in the same reconstruction."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain, zip_longest
from typing import NamedTuple

from mvpenc.codec.picture.header import CodedPicture
from mvpenc.codec.picture.loop_filter import MAX_INHERITED, FilterSet, PlaneFilter, chosen_set, filter_inputs, filtered
from mvpenc.codec.plan import Coding
from mvpenc.codec.tools import Tool
from mvpenc.engine import picture as engine
from mvpenc.engine.picture import Contexts, MotionField, Planes, Reference, Result, Search, Setup, Shape
from mvpenc.engine.wiener import WienerInput

FilterSets = tuple[tuple[FilterSet, ...], ...]  # by plane, latest first


class Heritage(NamedTuple):
    """What a picture passes on besides its samples."""

    contexts: Contexts
    filters: FilterSets = ((), (), ())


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
        )


class Reconstruction(NamedTuple):
    planes: Planes
    motion: MotionField
    heritage: Heritage


def encode_picture(
    surroundings: Surroundings, qp: int, search: Search, filtered_planes: int = 3
) -> tuple[CodedPicture, Reconstruction]:
    """A loop filter is designed for the first `filtered_planes` planes."""
    from mvpenc.codec.picture.filter_design import design_filter

    has_block_qps = search.qp_offsets is not None
    payload, result = engine.encode(surroundings.setup(qp, has_block_qps), search)
    shape = surroundings.shape
    planes = min(filtered_planes, shape.planes) if Tool.WIENER in surroundings.coding.tools else 0
    inputs = filter_inputs(result, shape, qp, planes)
    filters: list[PlaneFilter | None] = [None] * shape.planes
    for plane in range(planes):
        lagrangian = search.lagrangian / (search.chroma_weight if plane else 1)
        filters[plane] = design_filter(
            inputs[plane], shape, search.source[plane], surroundings.heritage.filters[plane], lagrangian
        )
    return CodedPicture(qp, has_block_qps, tuple(filters), payload), _finish(surroundings, result, inputs, filters)


def decode_picture(surroundings: Surroundings, coded: CodedPicture) -> Reconstruction:
    result = engine.decode(surroundings.setup(coded.qp, coded.has_block_qps), coded.payload)
    inputs = filter_inputs(result, surroundings.shape, coded.qp, 3 if any(coded.filters[1:]) else 1)
    return _finish(surroundings, result, inputs, coded.filters)


def merged_filters(*lists: FilterSets) -> FilterSets:
    """Each plane's sets from all the lists, without repeats: every list's first, then every list's second."""
    ranked = (chain.from_iterable(zip_longest(*plane)) for plane in zip(*lists, strict=True))
    return tuple(tuple(dict.fromkeys(filter(None, sets)))[:MAX_INHERITED] for sets in ranked)


def _finish(
    surroundings: Surroundings, result: Result, inputs: Sequence[WienerInput], filters: Sequence[PlaneFilter | None]
) -> Reconstruction:
    planes, passed_on = list(result.deblocked), list(surroundings.heritage.filters)
    for plane, choice in enumerate(filters):
        if choice is not None:
            planes[plane] = filtered(inputs[plane], surroundings.shape, choice, passed_on[plane])
            passed_on[plane] = (chosen_set(choice, passed_on[plane]), *passed_on[plane])
    return Reconstruction(tuple(planes), result.motion, Heritage(result.contexts, merged_filters(tuple(passed_on))))
