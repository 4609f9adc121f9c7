"""The encoder's choice of loop filters. A Wiener filter is least squares per class, with like classes merged."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvpenc.codec.picture.learned_filter import PLANES_OF
from mvpenc.codec.picture.loop_filter import MAX_COEFFICIENT, FilterSet, PlaneFilter
from mvpenc.engine import wiener
from mvpenc.engine.lookahead import block_errors
from mvpenc.engine.picture import CELL_SIZE, TREE_SIZE, Plane, Planes, Search, Shape
from mvpenc.engine.wiener import CLASSES, FEATURES, UNIT, WienerInput

Statistics = NDArray[np.float64]  # (..., FEATURES + 1, FEATURES + 1)

_TYPICAL_FILTER_BITS = 50
_CHOICE_BITS = 4
_SAMPLE_BITS = 1 / 3000  # what filtering a sample must save to be worth the decoder's time
_LEARNED_SAMPLE_BITS = 1 / 400  # the same for the learned filter
_LEAST_SAMPLED_TREES = 24
_RIDGE_BITS = 100  # per squared coefficient


class Design(NamedTuple):
    choice: PlaneFilter
    filtered: Plane  # as the decoder will have it


def bits_saved(before: Planes, after: Planes, search: Search, component: int) -> float:
    """What the fall in a component's error is worth."""
    rows, columns = (side // CELL_SIZE for side in search.source[0].shape)
    cell = before[0].shape[1] // columns, before[0].shape[0] // rows
    savings = sum(
        block_errors(old, source, *cell) - block_errors(new, source, *cell)
        for old, new, source in zip(before, after, search.source[PLANES_OF[component]], strict=True)
    )
    importance = 1 if search.qp_offsets is None else np.exp2(-search.qp_offsets / 3)
    return float(np.sum(savings * importance)) * (search.chroma_weight if component else 1) / search.lagrangian


def is_worth_restoring(before: Planes, after: Planes, search: Search, component: int) -> bool:
    return bits_saved(before, after, search, component) > _LEARNED_SAMPLE_BITS * before[0].size


def design_filter(
    plane: WienerInput, shape: Shape, source: Plane, on_offer: Sequence[FilterSet], lagrangian: float, sampling: int = 1
) -> Design | None:
    """The cheapest of a new set, an inherited one and no filter, by squared error + lagrangian * bits.

    The statistics come from one tree in `sampling`.
    """
    everywhere = np.ones(shape.trees, bool)
    sample = _sampled_trees(shape, sampling)
    statistics = wiener.statistics(plane, sample, source) * (shape.trees / sample.sum())
    options = [
        (_error_change(statistics, each.table() / UNIT), 0.0, PlaneFilter(inherited=index), each)
        for index, each in enumerate(on_offer)
    ]
    if new := _new_set(statistics if plane.luma is None else statistics[:1], lagrangian):
        filters, bits = new
        options.append((_error_change(statistics, filters.table() / UNIT), bits, PlaneFilter(filters), filters))
    if not options:
        return None
    change, bits, choice, filters = min(options, key=lambda option: option[0] + lagrangian * option[1])
    if change + lagrangian * bits > 0:
        return None

    def tree_errors(picture: Plane) -> NDArray[np.float32]:
        return block_errors(picture, source, plane.tree_width, plane.tree_height).ravel()

    filtered = wiener.apply(plane, everywhere, filters.table())
    changes = tree_errors(filtered) - tree_errors(plane.deblocked)
    changes += lagrangian * _SAMPLE_BITS * source.size / shape.trees
    whole, picked = float(changes.sum()), float(changes[changes < 0].sum()) + lagrangian * shape.trees
    if min(whole, picked) + lagrangian * (bits + _CHOICE_BITS) >= 0:
        return None
    if whole <= picked:
        return Design(choice, filtered)
    _undo_trees(filtered, plane, changes >= 0)
    return Design(choice._replace(trees=tuple((changes < 0).tolist())), filtered)


def _sampled_trees(shape: Shape, sampling: int) -> NDArray[np.bool_]:
    """Diagonals, which cross every row and column."""
    rows, columns = np.divmod(np.arange(shape.trees), -(-shape.width // TREE_SIZE))
    return np.asarray((rows + columns) % min(sampling, -(-shape.trees // _LEAST_SAMPLED_TREES)) == 0)


def _undo_trees(filtered: Plane, plane: WienerInput, unwanted: NDArray[np.bool_]) -> None:
    """The filter reads none of its own output, so the other trees are as if these had never been filtered."""
    width, height = plane.tree_width, plane.tree_height
    for row, column in np.argwhere(unwanted.reshape(-(-len(filtered) // height), -1)).tolist():
        tree = np.s_[row * height : (row + 1) * height, column * width : (column + 1) * width]
        filtered[tree] = plane.deblocked[tree]


def _error_change(statistics: Statistics, filters: NDArray[np.floating]) -> float:
    products, targets = statistics[:, :FEATURES, :FEATURES], statistics[:, :FEATURES, FEATURES]
    return float((((products @ filters[..., None])[..., 0] - 2 * targets) * filters).sum())


def _solved(statistics: Statistics, lagrangian: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The best filters, and the squared error that each saves. The ridge stands for the cost of large coefficients."""
    targets = statistics[..., :FEATURES, FEATURES]
    ridge = (lagrangian * _RIDGE_BITS + 1) * np.eye(FEATURES)
    filters = np.linalg.solve(statistics[..., :FEATURES, :FEATURES] + ridge, targets[..., None])[..., 0].astype(
        np.float64
    )
    return filters, (filters * targets).sum(axis=-1)


def _new_set(statistics: Statistics, lagrangian: float) -> tuple[FilterSet, float] | None:
    """The best new set and its bits, unless it is sure not to pay."""
    if _solved(statistics, lagrangian)[1].sum() < lagrangian * _TYPICAL_FILTER_BITS / 2:
        return None
    classes = _grouped(statistics, lagrangian)
    count = int(classes.max()) + 1
    merged = np.stack([statistics[classes == group].sum(axis=0) for group in range(count)])
    costs, integers, bits = _quantised(merged, lagrangian)
    coarseness = int(costs.argmin())
    coefficients = tuple(map(tuple, integers[coarseness].tolist()))
    filters = FilterSet(coefficients, tuple(np.resize(classes, CLASSES).tolist()), coarseness)
    return filters, float(bits[coarseness]) + 3 + CLASSES * (count - 1).bit_length()


def _grouped(statistics: Statistics, lagrangian: float) -> NDArray[np.intp]:
    """Each class's group. Groups are added one at a time, around the class that the others serve worst."""
    products, targets = statistics[:, :FEATURES, :FEATURES], statistics[:, :FEATURES, FEATURES]
    own_savings = _solved(statistics, lagrangian)[1]
    groups = best = np.zeros(len(statistics), np.intp)
    lowest, count = np.inf, 1
    while True:
        for _ in range(2 if count > 1 else 1):
            members = (groups == np.arange(count)[:, None]).astype(float)
            filters = _solved(np.tensordot(members, statistics, 1), lagrangian)[0]
            savings = 2 * targets @ filters.T - ((products @ filters.T) * filters.T).sum(axis=1)  # (class, group)
            groups = savings.argmax(axis=1)
        served = savings.max(axis=1)
        cost = lagrangian * (count * _TYPICAL_FILTER_BITS + CLASSES * (count - 1).bit_length()) - served.sum()
        if cost < lowest:
            lowest, best = cost, groups.copy()
        if count == len(statistics) or cost > lowest + lagrangian * _TYPICAL_FILTER_BITS:
            return np.unique(best, return_inverse=True)[1]
        groups[(own_savings - served).argmax()] = count
        count += 1


def _quantised(
    statistics: Statistics, lagrangian: float
) -> tuple[NDArray[np.float64], NDArray[np.int64], NDArray[np.float64]]:
    """For each coarseness: the cost, the filters as whole numbers, and their bits.

    Rounding errors add up along correlated features, so each coefficient is then moved while that lowers the cost.
    """
    products, targets = statistics[:, :FEATURES, :FEATURES], statistics[:, :FEATURES, FEATURES]
    steps = (2.0 ** np.arange(4) / UNIT)[:, None, None]
    integers = np.clip(np.rint(_solved(statistics, lagrangian)[0] / steps), -MAX_COEFFICIENT + 32, MAX_COEFFICIENT - 32)
    curvatures = np.diagonal(products, axis1=1, axis2=2) * steps**2

    def bits_of(values: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(2 * np.floor(np.log2(np.abs(values) + 1)) + 1 + (values != 0))

    for _ in range(24):
        slopes = 2 * steps * ((products @ (integers * steps)[..., None])[..., 0] - targets)
        bits = bits_of(integers)
        changes = np.concatenate(
            [curvatures + move * slopes + lagrangian * (bits_of(integers + move) - bits) for move in (1, -1)], axis=-1
        )
        pays = changes.min(axis=-1) < 0
        if not pays.any():
            break
        moves = changes.argmin(axis=-1)[pays]
        integers[(*np.nonzero(pays), moves % FEATURES)] += np.where(moves < FEATURES, 1, -1)
    bits = bits_of(integers).sum(axis=(1, 2))
    errors = np.array([_error_change(statistics, filters) for filters in integers * steps])
    return errors + lagrangian * bits, integers.astype(np.int64), bits
