"""Rectangles, blocks, and what is known of a picture while it is decoded."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mvpenc.codec.gop.tools import Tool
from tests.engine.twin.arithmetic import clamp

# Each split's parts as x, y, width and height, in quarters.
PARTS = {
    "none": [(0, 0, 4, 4)],
    "four": [(0, 0, 2, 2), (2, 0, 2, 2), (0, 2, 2, 2), (2, 2, 2, 2)],
    "two rows": [(0, 0, 4, 2), (0, 2, 4, 2)],
    "two columns": [(0, 0, 2, 4), (2, 0, 2, 4)],
    "three rows": [(0, 0, 4, 1), (0, 1, 4, 2), (0, 3, 4, 1)],
    "three columns": [(0, 0, 1, 4), (1, 0, 2, 4), (3, 0, 1, 4)],
}


class Rect(NamedTuple):
    x: int
    y: int
    w: int
    h: int

    @property
    def area(self):
        return self.w * self.h

    @property
    def centre(self):
        return self.x + self.w // 2, self.y + self.h // 2

    @property
    def slices(self):
        return np.s_[self.y : self.y + self.h, self.x : self.x + self.w]

    def parts(self, split):
        x, y, w, h = self
        return [Rect(x + i * w // 4, y + j * h // 4, m * w // 4, n * h // 4) for i, j, m, n in PARTS[split]]

    def squares(self, side):
        return [(x, y) for y in range(self.y, self.y + self.h, side) for x in range(self.x, self.x + self.w, side)]


@dataclass
class TransformBlock:
    plane: int
    rect: Rect  # in the plane's samples
    direction: int = 0
    coded: bool = False
    levels: list = field(default_factory=list)  # (x, y, level), from the last to the first
    type_choice: int = 0
    decoded: bool = False


@dataclass
class Block:
    rect: Rect
    mode: str = "merge"
    skipped: bool = False
    has_residual: bool = True
    guided: bool = False
    qp: int = 0
    luma: list = field(default_factory=list)  # transform blocks
    chroma: list = field(default_factory=list)
    chroma_mode: int = 0
    patches: str | None = None
    blended: bool = False
    wedge_steps: tuple = ()  # of a flat wedge
    candidate: int = 0
    second_candidate: int = 0
    wedge_shape: int = 0
    hint: int = 0
    mmvd_offset: int = 0
    weighting: int = 0
    affine: bool = False
    precision: int = 0
    differences: list = field(default_factory=list)  # for each vector: reference, predictor, steps, warp


class Picture:
    def __init__(self, setup):
        self.setup, self.shape, self.references = setup, setup.shape, setup.references
        self.peak, self.excess = setup.shape.peak, setup.shape.bit_depth - 10
        self.planes = [np.zeros(plane.shape, int) for plane in setup.shape.empty()]
        self.predicted_luma = np.zeros_like(self.planes[0])
        self.blocks, self.motions, self.transforms = {}, {}, {}
        self.seen = set()  # names of the paths that decoding took

    def uses(self, tool):
        return bool(self.setup.tools & Tool[tool])

    def in_plane(self, plane, rect):
        across, down = self.shape.shifts(plane)
        return Rect(rect.x >> across, rect.y >> down, rect.w >> across, rect.h >> down)

    def plane_qp(self, plane, qp):
        return clamp(qp + (self.setup.chroma_qp_offset if plane else 0), 0, 69)

    def block_at(self, x, y):
        return self.blocks.get((x >> 3, y >> 3))

    def transform_at(self, x, y):
        return self.transforms.get((x >> 2, y >> 2))

    def is_decoded(self, x, y):
        transform = self.transform_at(x, y)
        return bool(transform and transform.decoded)

    def motion_at(self, x, y):
        """Empty unless an inter block has been decoded there."""
        return self.motions.get((x >> 3, y >> 3), ())

    def place(self, transform):
        self.transforms.update({(x >> 2, y >> 2): transform for x, y in transform.rect.squares(4)})
