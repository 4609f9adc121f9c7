"""A payload to a deblocked picture, as `mvpenc.engine.picture.decode` does it."""

import numpy as np

from mvpenc.engine.picture import Result
from tests.engine.twin.arithmetic import log2
from tests.engine.twin.deblock import deblock
from tests.engine.twin.picture import Picture, Rect
from tests.engine.twin.predict.compensation import Compensator
from tests.engine.twin.predict.inter import predict_inter
from tests.engine.twin.predict.intra import predict_intra, probable_directions
from tests.engine.twin.residual import residual_of
from tests.engine.twin.signs import read_signs
from tests.engine.twin.syntax import Parser


def decode(setup, payload):
    """The result, and the picture with its blocks and the names of the paths that decoding took."""
    picture = Picture(setup)
    parser, compensator = Parser(picture, payload), Compensator(picture)
    for x, y in Rect(0, 0, setup.shape.width, setup.shape.height).squares(64):
        for rect in parser.leaves(Rect(x, y, 64, 64)):
            _reconstruct(parser, compensator, parser.block(rect))
    unfiltered = tuple(plane.copy() for plane in picture.planes)
    if picture.uses("DEBLOCK"):
        deblock(picture)
    planes, motion = tuple(picture.planes), _motion_field(picture)
    return Result(planes, unfiltered, motion, parser.contexts(), picture.predicted_luma, _units(picture)), picture


def _reconstruct(parser, compensator, block):
    picture = parser.picture
    picture.seen.add(f"mode {block.mode}")
    if block.mode != "intra":
        predictions, motions = predict_inter(compensator, block)
        picture.motions.update({(x >> 3, y >> 3): motion for (x, y), motion in motions.items()})
        for plane, prediction in enumerate(predictions):
            picture.planes[plane][picture.in_plane(plane, block.rect).slices] = prediction
    for transform in block.luma + block.chroma:
        samples = picture.planes[transform.plane][transform.rect.slices]
        prediction = predict_intra(picture, block, transform) if block.mode == "intra" else samples
        if transform.plane == 0:
            picture.predicted_luma[transform.rect.slices] = prediction
        if transform.coded:
            read_signs(parser, block, transform, prediction)
        samples[:] = (prediction + residual_of(picture, block, transform)).clip(0, picture.peak)
        transform.decoded = True
    if block.patches and not block.blended:
        first = probable_directions(picture, block.rect)[0][0]
        block.luma[0].direction = first if first > 1 else 0
    picture.blocks.update({(x >> 3, y >> 3): block for x, y in block.rect.squares(8)})


def _motion_field(picture):
    field = np.full((*picture.shape.cells, 6), (-1, -1, 0, 0, 0, 0))
    for (column, row), motion in picture.motions.items():
        for slot, vector in enumerate(motion):
            field[row, column, slot] = vector.reference
            field[row, column, 2 + 2 * slot : 4 + 2 * slot] = vector.at(8 * column + 4, 8 * row + 4)
    return field


def _units(picture):
    units = np.zeros((picture.shape.height // 4, picture.shape.width // 4, 4), int)
    for (column, row), transform in picture.transforms.items():
        block = picture.block_at(4 * column, 4 * row)
        coded = sum(each.coded << each.plane for each in (transform, *block.chroma))
        units[row, column] = block.qp, block.mode == "intra", coded, log2(transform.rect.area)
    return units
