"""The side information of a track's planes, as docs/format/planes.md lays it out. One routine reads and writes it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from mvpenc.codec.gop.bits import BitReader, Bits, BitWriter
from mvpenc.codec.gop.limits import MAX_OBJECTS
from mvpenc.codec.planes.mvp.core import COEFFICIENT_LIMIT, Table
from mvpenc.codec.planes.mvp.model import ONE_OBJECT, Base, Integers, ObjectMap
from mvpenc.codec.planes.mvp.still_list import Still, place_stills, stills_syntax
from mvpenc.codec.planes.mvp.weights import knots
from mvpenc.errors import StreamError

MAX_GRID = 256
MAX_STEP_SHIFT = 15
_MAX_LEVELS = 9  # enough to reach every frame of the longest GOP
_MAX_ORDER = 20


@dataclass(frozen=True)
class Guide:
    """A track's decoded coefficients, from which other views estimate theirs."""

    details: Sequence[Integers] = ()  # of the anchors' weights, per object: (2, knots)
    vops: Sequence[Sequence[Integers]] = ()  # per object and component: (VOPs, frames)

    def details_for(self, label: int, columns: int) -> Integers | None:
        return _usable(self.details[label], columns) if label < len(self.details) else None

    def vops_for(self, label: int, component: int, columns: int) -> Integers | None:
        if label >= len(self.vops):
            return None
        components = self.vops[label]
        return _usable(components[component if component < len(components) else 0], columns)


def _usable(coefficients: Integers, columns: int) -> Integers | None:
    return coefficients if coefficients.shape[1] == columns and coefficients.any() else None


@dataclass
class PlanesHeader:
    stills: list[Still] = field(default_factory=list)
    objects: ObjectMap = ONE_OBJECT
    weight_levels: int = 0
    weight_shift: int = 0  # log2 of the quantiser step
    weight_tables: dict[int, Table] = field(default_factory=dict)  # by object
    vop_shift: int = 0
    vop_counts: dict[int, int] = field(default_factory=dict)  # by object
    vop_tables: dict[tuple[int, int], Table] = field(default_factory=dict)  # by object and component


def write_header(header: PlanesHeader, base: Base, master: Guide) -> bytes:
    bits = BitWriter()
    _header(bits, header, base, master)
    data = bits.finish()
    return data if any(data) else b""


def read_header(data: bytes, base: Base, master: Guide) -> PlanesHeader:
    if not data:
        return PlanesHeader()
    bits = BitReader(data)
    header = _header(bits, PlanesHeader(), base, master)
    if bits.size + sum(still.size for still in header.stills) != len(data):
        raise StreamError("layer 2's parts do not add up to its size")
    header.stills = place_stills(header.stills, len(data))
    return header


def table_bits(table: Table, *, differences: bool) -> int:
    """What a table costs, less its flags."""
    total = 0 if table.core is None else _cheapest_order(table.core)[1]
    if table.values is not None:
        total += _cheapest_order(_differences(table.values) if differences else table.values)[1]
    return total


def _header(bits: Bits, given: PlanesHeader, base: Base, master: Guide) -> PlanesHeader:
    header = PlanesHeader(stills_syntax(bits, given.stills, base.frames), _objects(bits, given.objects))
    labels = range(header.objects.count)
    if base.anchors:
        header.weight_levels = bits.unsigned(given.weight_levels, limit=_MAX_LEVELS)
    if header.weight_levels:
        header.weight_shift = 3 + bits.fixed(2, given.weight_shift - 3)
        columns = len(knots(base, header.weight_levels))
        for label in labels:
            table = given.weight_tables.get(label, Table((2, columns)))
            header.weight_tables[label] = _table(bits, table, master.details_for(label, columns), differences=False)
    if header.stills:
        header.vop_shift = bits.fixed(4, given.vop_shift)
        first_vops = sum(not still.mode.is_update for still in header.stills)
        for label in labels:
            count = header.vop_counts[label] = bits.choice(first_vops + 1, given.vop_counts.get(label, 0))
            for component in range(len(base.means)):
                table = given.vop_tables.get((label, component), Table((count, base.frames)))
                guide = master.vops_for(label, component, base.frames)
                header.vop_tables[label, component] = _table(bits, table, guide, differences=True)
    return header


def _objects(bits: Bits, given: ObjectMap) -> ObjectMap:
    count = 1 + bits.unsigned(given.count - 1, limit=MAX_OBJECTS - 1)
    if count == 1:
        return ONE_OBJECT
    rows, columns = (1 + bits.unsigned(side - 1, 4, limit=MAX_GRID - 1) for side in given.labels.shape)
    runs = ((label, len(list(run))) for label, run in groupby(given.labels.ravel().tolist()))
    labels = np.empty(rows * columns, np.uint8)
    filled = 0
    while filled < labels.size:
        label, length = next(runs, (0, 1))
        label = bits.choice(count, label)
        length = 1 + bits.unsigned(length - 1, 2, limit=labels.size - filled - 1)
        labels[filled : filled + length] = label
        filled += length
    return ObjectMap(count, labels.reshape(rows, columns))


def _table(bits: Bits, given: Table, master: Integers | None, *, differences: bool) -> Table:
    core = values = None
    if bits.flag(given.core is not None):
        if master is None:
            raise StreamError("layer 2 is estimated from coefficients that the master view does not have")
        core = _matrix(bits, np.zeros((len(master), given.shape[0]), np.int64) if given.core is None else given.core)
    if bits.flag(given.values is not None):
        values = np.zeros(given.shape, np.int64) if given.values is None else given.values
        values = _matrix(bits, _differences(values)).cumsum(axis=1) if differences else _matrix(bits, values)
    return Table(given.shape, core, values)


def _differences(values: Integers) -> Integers:
    return np.diff(values, axis=1, prepend=0)


def _matrix(bits: Bits, given: Integers) -> Integers:
    order = bits.unsigned(_cheapest_order(given)[0], limit=_MAX_ORDER)
    values = [bits.signed(value, order, limit=2 * COEFFICIENT_LIMIT) for value in given.ravel().tolist()]
    return np.array(values, np.int64).reshape(given.shape)


def _cheapest_order(values: Integers) -> tuple[int, int]:
    """The Exp-Golomb order that codes `values` in the fewest bits, and those bits."""
    orders = np.arange(_MAX_ORDER + 1)
    widths = np.frexp(np.abs(values).ravel() + (1 << orders)[:, None])[1]
    lengths = 2 * widths.sum(axis=1) - values.size * (orders + 1) + 2 * np.frexp(orders + 1)[1] - 1
    return int(lengths.argmin()), int(lengths.min() + np.count_nonzero(values))
