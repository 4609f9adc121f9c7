"""Step II for one track's GOP: weigh the anchors, send further VOPs and their updates, then the coefficients."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from mvpenc.codec.gop.tools import Tool
from mvpenc.codec.planes.mvp.core import Table, estimated_tables, true_table
from mvpenc.codec.planes.mvp.model import ONE_OBJECT, Base, Floats, Integers, ObjectMap, StillCoder, Working
from mvpenc.codec.planes.mvp.planes import COEFFICIENT_BITS, History, ObjectPlanes, guide_of
from mvpenc.codec.planes.mvp.still_list import place_stills
from mvpenc.codec.planes.mvp.survey import (
    ObjectSurvey,
    choose_weights,
    preview_lambda,
    take_surveys,
    vops_for_final_pictures,
    vops_for_preview,
)
from mvpenc.codec.planes.mvp.syntax import MAX_STEP_SHIFT, Guide, PlanesHeader, table_bits, write_header
from mvpenc.codec.planes.mvp.vops import VopEncoder, split_parts
from mvpenc.codec.planning.presets import preset_for
from mvpenc.codec.planning.quantisers import quantiser_step
from mvpenc.codec.planning.settings import Settings

_COEFFICIENT_STEP = 1 / 32  # of the pictures' quantiser step: a coefficient's error spreads over a whole object


def encode_object_planes(
    source: Sequence[Working],
    base: Base,
    settings: Settings,
    qp: float,
    coder: StillCoder,
    *,
    objects: ObjectMap | None,
    master: ObjectPlanes | None,
    neighbour: ObjectPlanes | None,
) -> tuple[bytes, ObjectPlanes]:
    """A track's layer 2 bytes, which are empty if it has nothing to add to `base`, and the planes they decode to.

    `master` has the coefficients from which this view's are estimated; it is None for the master view itself.
    `neighbour` is a coded view of the same format, whose first VOPs predict this one's.
    """
    history: History = {0: ()}
    if settings.vops == 0:
        return b"", ObjectPlanes(base, PlanesHeader(), history, master)
    objects = objects or ONE_OBJECT
    guide = guide_of(master) if settings.coefficients == "estimated" else Guide()
    surveys = take_surveys(source, base, objects)
    header, weights = choose_weights(surveys, base, qp, objects, guide)
    counts = [_vop_count(survey, each, base, settings, qp) for survey, each in zip(surveys, weights, strict=True)]

    payloads = []
    if any(counts) and (parts := split_parts(source, ObjectPlanes(base, header, history, master), counts)):
        encoder = VopEncoder(parts, base, objects, settings, qp, coder)
        encoder.send_first(neighbour)
        for subgroup in base.subgroups[1:]:
            encoder.send_updates(subgroup)
        _add_coefficients(header, encoder, guide)
        history, header.stills = encoder.history, [coded.still for coded in encoder.coded]
        payloads = [coded.payload for coded in encoder.coded]

    data = write_header(header, base, guide_of(master)) + b"".join(payloads)
    header.stills = place_stills(header.stills, len(data))
    return data, ObjectPlanes(base, header, history, master)


def _vop_count(survey: ObjectSurvey, weights: Integers, base: Base, settings: Settings, qp: float) -> int:
    """How many unaligned VOPs an object gets."""
    if settings.vops is not None:
        return min(settings.vops - bool(base.anchors), base.frames)
    if not base.anchors:
        return max(vops_for_preview(survey.frames, base, qp, settings.vop_bpp), 1)
    if not preset_for(settings, "texture").tools & (Tool.PREVIEW | Tool.PAPER_RESIDUAL):
        return 0  # layer 3 never sees the preview, so no VOP can save it a bit
    return vops_for_final_pictures(survey, survey.remainder(weights), base, qp)


def _add_coefficients(header: PlanesHeader, encoder: VopEncoder, master: Guide) -> None:
    """Steps II-ii and II-iii."""
    base = encoder.base
    finest = min(encoder.qp, 30) if encoder.settings.vop_bpp else encoder.qp  # a set rate leaves the quality open
    step = quantiser_step(finest, base.peak) * _COEFFICIENT_STEP * 2**COEFFICIENT_BITS
    header.vop_shift = min(max(round(math.log2(step)), 0), MAX_STEP_SHIFT)
    for label in range(header.objects.count):
        count = header.vop_counts[label] = next((part.count for part in encoder.parts if part.label == label), 0)
        header.vop_tables |= {(label, component): Table((count, base.frames)) for component in range(len(base.means))}
    for part in encoder.parts:
        wanted = encoder.coefficients(part) * 2**COEFFICIENT_BITS
        guide = master.vops_for(part.label, part.component, base.frames)
        # Without anchors the scheme is the paper's, which never corrects eq. 14.
        bit_price = preview_lambda(base, encoder.qp) * 4**COEFFICIENT_BITS / part.frames.shape[1]
        header.vop_tables[part.label, part.component] = _choose_table(
            wanted, 1 << header.vop_shift, guide, bit_price if base.anchors else None
        )


def _choose_table(wanted: Floats, step: int, master: Integers | None, bit_price: float | None) -> Table:
    """`bit_price` is the squared error of coefficients that is worth a bit, or None to take eq. 14 as it comes."""
    if master is None:
        return true_table(wanted, step)
    estimate, corrected = estimated_tables(wanted, step, master)
    if bit_price is None:
        return estimate

    def cost(table: Table) -> float:
        error = float(np.square(wanted - table.coefficients(step, master)).sum())
        return error + bit_price * table_bits(table, differences=True)

    return min(estimate, corrected, true_table(wanted, step), key=cost)
