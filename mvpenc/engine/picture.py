"""The block-based picture coder: one picture to bytes and back, up to and including deblocking."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from mvpenc import engine

if TYPE_CHECKING:
    from numpy.typing import NDArray

TREE_SIZE = 64
CELL_SIZE = 8
UNIT_SIZE = 4
MAX_QP = 69
MAX_REFERENCES = 8
MAX_SPLIT_DEPTH = 4
YIELD_MODELS, YIELD_FEATURES, YIELD_HIDDEN_UNITS = 11, 30, 32
SIGN_FEATURES, SIGN_HIDDEN_UNITS = 40, 32

Plane: TypeAlias = "NDArray[np.int16]"
Planes: TypeAlias = "tuple[Plane, ...]"  # C-contiguous, with values from 0 to the shape's peak
# (cell rows, cell columns, 6): two reference indices (-1 is none), then x, y and x, y in 1/16 sample.
MotionField: TypeAlias = "NDArray[np.int32]"
Vectors: TypeAlias = "NDArray[np.int32]"  # (cell rows, cell columns, 2): x and y in 1/16 sample
Contexts: TypeAlias = "NDArray[np.uint16]"  # the entropy coder's adaptive state

ENGINE_MODES = ("intra", "vector", "merge", "mmvd", "subblock_merge", "wedge", "lrma")
LRMA_FORMS = ("regularised", "paper", "matched_patches", "overlapping_patches", "single_patch")
BLOCK_FIELDS = np.dtype(
    [(name, np.int32) for name in ("x", "y", "width", "height", "mode", "lrma_form", "has_residual", "qp")]
    + [("bits", np.float32)]
    + [(name, np.int32) for name in ("ref0", "ref1", "mv0_x", "mv0_y", "mv1_x", "mv1_y")]
)


class Shape(NamedTuple):
    """The geometry of the pictures that the engine sees. Sides are multiples of 8."""

    width: int
    height: int
    planes: int = 1
    shift_x: int = 0  # log2 of chroma's subsampling
    shift_y: int = 0
    bit_depth: int = 10  # or 12

    @property
    def peak(self) -> int:
        return (1 << self.bit_depth) - 1

    @property
    def middle(self) -> int:
        return 1 << (self.bit_depth - 1)

    @property
    def components(self) -> int:
        """Luma is one, and chroma another."""
        return min(self.planes, 2)

    @property
    def cells(self) -> tuple[int, int]:
        return self.height // CELL_SIZE, self.width // CELL_SIZE

    @property
    def trees(self) -> int:
        return -(-self.height // TREE_SIZE) * -(-self.width // TREE_SIZE)

    def shifts(self, plane: int) -> tuple[int, int]:
        return (self.shift_x, self.shift_y) if plane else (0, 0)

    def empty(self) -> Planes:
        shifts = map(self.shifts, range(self.planes))
        return tuple(np.empty((self.height >> y, self.width >> x), np.int16) for x, y in shifts)


class Reference(NamedTuple):
    planes: Planes
    distance: int = 0  # frames from the current picture; 0 for another view or layer
    is_residual: bool = False  # a picture less its preview, around mid-grey


class Setup(NamedTuple):
    """What both directions know before a picture is coded."""

    shape: Shape
    tools: int
    qp: int
    contexts: Contexts
    split_depth: int = 2
    chroma_qp_offset: int = 0
    qp_group_log2: int = 0  # blocks of this size may have their own QP; 0 for one QP
    references: Sequence[Reference] = ()
    hints: Sequence[MotionField] = ()  # up to four
    preview: Planes | None = None  # what a residual reference is added to
    sign_network: NDArray[np.int16] | None = None  # see codec.picture.signs


@dataclass(frozen=True)
class Effort:
    """How hard the encoder searches."""

    merge_candidates: int
    inter_trials: int  # of the modes that SATD ranks best, how many are priced in full
    intra_trials: int
    searched_references: int  # how many get a search below whole samples
    type_trials: int  # bit k: try choice k of transform types
    transform_split_trials: int  # 0 to 3
    lrma_trials: int  # how many merge candidates LRMA is tried around
    patch_trials: int  # how many mixes of an intra block's patches are priced in full
    bi_rounds: int  # of refining a pair of vectors
    trial_margin: float  # a mode whose SATD cost is over this many times the best's is not priced
    skip_search_below: float  # bits per unit of a block's side under which a skipped block is taken at once
    least_yield: float  # log2 of the bits that a split must be expected to save for each sample that it searches
    least_stage_yield: float  # the same for a stage of a block's search
    rough_lambda: float = 1.3  # the price of a bit against SATD, over the root of lambda
    level_lambda: float = 1.2  # the price of a level's bits, over lambda: a level also makes its neighbours dearer
    # A merge candidate is taken at once, for a block of any size, if no 16x16 samples have more error than these bits.
    quick_skip_below: float = 0
    largest_searched: int = TREE_SIZE  # a square with a longer side is split, unless it is skipped at once
    motion_care: int = 2  # 1 searches only near the vectors that are known, and 0 also refines them less
    least_coded_error: float = 0  # bits per sample of a prediction's error, under which no level is tried


class Search(NamedTuple):
    """What only the encoder knows."""

    source: Planes
    effort: Effort
    yield_models: NDArray[np.float32]  # see codec.planning.yield_models
    lagrangian: float  # squared error per bit
    chroma_weight: float = 1.0
    qp_offsets: NDArray[np.float32] | None = None  # per cell, if the setup has QP groups
    guides: Sequence[Vectors | None] = ()  # rough motion towards each reference
    yield_log: list[bytes] | None = None  # gets each split and stage tried: features, stage, bits saved, work
    sign_log: list[bytes] | None = None  # gets each sign: its features, and whether it was the expected one


class Wanted(NamedTuple):
    """What later loop filters will read, beside the deblocked picture."""

    unfiltered_planes: int = 3  # the first so many
    learned_input: bool = True  # the prediction, the units and unfiltered luma


EVERYTHING = Wanted()


class Result(NamedTuple):
    """Planes of `unfiltered` that were not wanted are the deblocked ones; other arrays that were not are empty."""

    deblocked: Planes
    unfiltered: Planes
    motion: MotionField
    contexts: Contexts
    predicted_luma: Plane
    # (rows, columns, 4) for each 4x4 of luma: QP, whether it is intra, a bit for each plane with levels, and log2 of
    # its transform block's area.
    units: NDArray[np.uint8]


class ContextGroup(NamedTuple):
    """Where one named set of contexts lies in the entropy coder's state."""

    name: str
    models: NDArray[np.int32]  # the first of each probability's three numbers
    weights: NDArray[np.int32]  # of its mixers


def context_order() -> list[ContextGroup]:
    """The format's order, which is only ever appended to."""
    return [
        ContextGroup(name, np.frombuffer(models, np.int32), np.frombuffer(weights, np.int32))
        for name, models, weights in engine.native.context_order()
    ]


def sixth_power(exponent: int) -> int:
    """1024 * 2 ** (exponent / 6), rounded as the quantiser's steps are."""
    return int(engine.native.sixth_power(exponent))


def blank_contexts() -> Contexts:
    """Every probability at one half, with nothing learnt."""
    return np.frombuffer(engine.native.blank_contexts(), np.uint16)


def carried_motion(field: MotionField, spans: Sequence[int], offset: int, targets: Sequence[int]) -> MotionField:
    """A picture's motion, whose references lie at `spans`, as a hint for the picture `offset` frames from it.

    The hint points into that picture's first one or two references, which lie at `targets`.
    """
    hint = np.empty(field.shape, np.int32)
    engine.native.carry_motion(field, field.shape[1], len(field), spans, offset, targets, hint)
    return hint


def _room_for(setup: Setup, wanted: Wanted) -> Result:
    shape = setup.shape
    deblocked, rows = shape.empty(), shape.height if wanted.learned_input else 0
    kept = max(wanted.unfiltered_planes, wanted.learned_input)
    return Result(
        deblocked,
        (*map(np.empty_like, deblocked[:kept]), *deblocked[kept:]),
        np.empty((*shape.cells, 6), np.int32),
        setup.contexts.copy(),
        np.empty((rows, shape.width), np.int16),
        np.empty((rows // UNIT_SIZE, shape.width // UNIT_SIZE, 4), np.uint8),
    )


def encode(setup: Setup, search: Search, wanted: Wanted = EVERYTHING) -> tuple[bytes, Result]:
    result = _room_for(setup, wanted)
    return engine.native.encode_picture(setup, search, result), result


def decode(setup: Setup, payload: bytes, wanted: Wanted = EVERYTHING) -> Result:
    result = _room_for(setup, wanted)
    engine.native.decode_picture(setup, payload, result, False)
    return result


def list_blocks(setup: Setup, payload: bytes) -> NDArray[Any]:
    """A row for each block. `mode` indexes ENGINE_MODES, and `lrma_form` LRMA_FORMS or is -1."""
    result = _room_for(setup, Wanted(0, learned_input=False))
    return np.frombuffer(engine.native.decode_picture(setup, payload, result, True), BLOCK_FIELDS)
