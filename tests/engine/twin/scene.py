"""A frame of a seekable GOP from its scene, as docs/format/scene.md gives it: a VOP, two anchors, and the picture."""

import numpy as np

from mvpenc.codec.gop.structure import ANCHOR, KEY
from mvpenc.codec.picture.contexts import initial_contexts, loosened
from mvpenc.codec.picture.header import read_pictures
from mvpenc.engine.picture import Reference, Setup
from tests.engine.twin.decoder import decode


def refitted(plane, peak, span, to_span):
    """A grey VOP for a GOP with another span."""
    values = span[0] + (plane.astype(np.int64) * (span[1] - span[0]) + peak // 2) // peak
    low, high = to_span
    return ((np.clip(values - low, 0, high - low) * peak + (high - low) // 2) // (high - low)).astype(np.int16)


def star_frame(gop, plan, scene_plan, track, shape, frame):
    """The working picture, for a scene of one VOP, and tools that leave out hints, signs and the later filters."""

    def picture(data, level, coding, contexts, references):
        (coded,), _ = read_pictures(data, [level], shape, coding)
        groups = coding.qp_group_log2 if coded.has_block_qps else 0
        setup = Setup(
            shape, coding.tools, coded.qp, loosened(contexts), coding.split_depth, coding.chroma_qp_offset, groups
        )
        return decode(setup._replace(references=references), coded.payload)[0]

    kind, coding = track.kind, plan.codings[track.kind]
    vop = picture(gop.scene.packets[*track, 2], KEY, scene_plan.codings[kind], initial_contexts(kind), []).deblocked
    spans = scene_plan.tracks[track].span, plan.tracks[track].span
    scene = Reference(vop if spans[0] == spans[1] else (refitted(vop[0], shape.peak, *spans),))
    anchors = sorted({*range(plan.key % plan.subgroup, plan.frames, plan.subgroup), 0, plan.frames - 1})

    def anchor(at):
        return picture(
            gop.packets[*track, 2, anchors.index(at)], ANCHOR, coding, initial_contexts(kind, "inter"), [scene]
        )

    if frame in anchors:
        return anchor(frame).deblocked
    before = [each for each in anchors if each < frame]
    near = {at: anchor(at) for at in anchors[len(before) - 1 :][:2]}
    references = [Reference(each.deblocked, at - frame) for at, each in near.items()]
    references += [scene] * (plan.scene_level <= 1)
    return picture(
        gop.packets[*track, 3, frame - len(before)], 1, coding, near[before[-1]].contexts, references
    ).deblocked
