"""The decoder's scenes and stars against the plain twin."""

import numpy as np
import pytest

import mvpenc
from mvpenc.clip import Format, TrackId
from mvpenc.codec.decoder import front_of
from mvpenc.codec.gop.plan import TrackPlan
from mvpenc.codec.gop.working import Converter
from mvpenc.codec.picture.relations import Decoded
from mvpenc.codec.scene.layer import refitted
from tests.engine.twin import scene as twin
from tests.streams.make import FOLDER


@pytest.mark.parametrize("frame", [0, 2, 4, 10, 11])
def test_a_seekable_frame_is_what_the_twin_makes_of_its_three_pictures(frame):
    track = TrackId(1, "texture")
    with mvpenc.open(FOLDER / "seekable_with_exact_depth.mvp") as stream:
        record, frames = next(stream.spans(frame, 1))
        gop = stream.reader.load(record)
        front = front_of(stream.clip, record.first_frame, gop)
        converter = front.layout().converters[track]
        working = twin.star_frame(gop, front.plan, front.scene.layout.plan, track, converter.shape, frames[0])
        samples = ((plane + 2 >> 2).clip(0, 255) for plane in converter.crop(working))
        assert all(map(np.array_equal, samples, stream.picture(1, frame)))


def test_a_vop_takes_another_span_as_the_twin_says():
    source, target = (Converter(Format(16, 8, "gray", 16), TrackPlan(span=span)) for span in ((500, 9000), (900, 7001)))
    plane = np.random.default_rng(0).integers(0, 4096, (8, 16)).astype(np.int16)
    (found,) = refitted(Decoded((plane,)), source, target).planes
    assert np.array_equal(found, twin.refitted(plane, 4095, (500, 9000), (900, 7001)))
