"""The Wiener loop filter as the stream describes it, and its use on a decoded picture."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mvpenc.codec.gop.bits import Bits
from mvpenc.engine import wiener
from mvpenc.engine.picture import TREE_SIZE, Plane, Result, Shape
from mvpenc.engine.wiener import CLASSES, FEATURES, WienerInput
from mvpenc.errors import StreamError

if TYPE_CHECKING:
    from numpy.typing import NDArray

MAX_COEFFICIENT = 255
MAX_INHERITED = 4  # filter sets that a picture can choose among


class FilterSet(NamedTuple):
    """One plane's filters."""

    coefficients: tuple[tuple[int, ...], ...] = ((0,) * FEATURES,)
    classes: tuple[int, ...] = (0,) * CLASSES  # the filter of each class
    coarseness: int = 0  # coefficients are in units of 2 ** coarseness / 128

    def table(self) -> NDArray[np.int16]:
        return np.array(self.coefficients, np.int16)[list(self.classes)] << self.coarseness


class PlaneFilter(NamedTuple):
    """What a picture's header says about one filtered plane."""

    new: FilterSet | None = None
    inherited: int = 0  # which of the sets on offer, if there is no new one
    trees: tuple[bool, ...] = ()  # which coding trees are filtered; empty for all

    def enabled(self, shape: Shape) -> NDArray[np.bool_]:
        return np.array(self.trees or (True,) * shape.trees)


def filter_syntax(bits: Bits, plane: int, trees: int, given: PlaneFilter | None) -> PlaneFilter | None:
    if not bits.flag(given is not None):
        return None
    given = given or PlaneFilter()
    new, inherited = None, 0
    if bits.flag(given.new is not None):
        new = filter_set_syntax(bits, plane, given.new or FilterSet())
    else:
        inherited = bits.choice(MAX_INHERITED, given.inherited)
    flags = given.trees or (True,) * trees
    return PlaneFilter(new, inherited, tuple(map(bits.flag, flags)) if bits.flag(bool(given.trees)) else ())


def filter_set_syntax(bits: Bits, plane: int, given: FilterSet) -> FilterSet:
    coarseness = bits.fixed(2, given.coarseness)
    count = 1 + (bits.unsigned(len(given.coefficients) - 1, limit=CLASSES - 1) if plane == 0 else 0)
    classes = tuple(bits.choice(count, each) for each in given.classes)
    filters = given.coefficients if len(given.coefficients) == count else given.coefficients * count
    coefficients = tuple(tuple(bits.signed(each, limit=MAX_COEFFICIENT) for each in taps) for taps in filters)
    return FilterSet(coefficients, classes, coarseness)


def filter_inputs(result: Result, shape: Shape, qp: int, planes: int) -> list[WienerInput]:
    """For the first `planes` planes."""
    # Differences well over the quantiser's step are edges, which the filter should not smear.
    clip = min(max((4 + qp % 8 // 2) << (qp // 8 + 1), 16), 1023) << (shape.bit_depth - 10)
    luma = at_chroma_size(result.deblocked[0], shape) if min(planes, shape.planes) > 1 else None
    return [
        WienerInput(
            deblocked,
            unfiltered,
            luma if plane else None,
            shape.bit_depth,
            clip,
            *(TREE_SIZE >> shift for shift in shape.shifts(plane)),
        )
        for plane, (deblocked, unfiltered) in enumerate(zip(result.deblocked[:planes], result.unfiltered, strict=False))
    ]


def chosen_set(choice: PlaneFilter, on_offer: Sequence[FilterSet]) -> FilterSet:
    if choice.new is None and choice.inherited >= len(on_offer):
        raise StreamError("a picture inherits a loop filter that no earlier picture has")
    return choice.new or on_offer[choice.inherited]


def filtered(plane: WienerInput, shape: Shape, choice: PlaneFilter | None, on_offer: Sequence[FilterSet]) -> Plane:
    if choice is None:
        return plane.deblocked
    return wiener.apply(plane, choice.enabled(shape), chosen_set(choice, on_offer).table())


def at_chroma_size(luma: Plane, shape: Shape) -> Plane:
    if shape.shift_y:
        luma = (luma[::2] + luma[1::2] + 1) >> 1
    if shape.shift_x:
        pairs = luma.view(np.int32)  # two samples at a time is much quicker than striding
        luma = (((pairs & 0xFFFF) + (pairs >> 16) + 1) >> 1).astype(np.int16)
    return luma
