import numpy as np
import pytest

import mvpenc
from mvpenc.container import header
from mvpenc.container.header import Feature
from mvpenc.errors import UnsupportedError
from mvpenc.pipeline.read.extraction import extract_stream
from mvpenc.pipeline.read.parts import Part
from tests.media.made_files import noise

GREY = noise(3, 12, 16)
DEPTH = GREY.astype("u2") * 40


def encoded(path, **settings):
    meaning = mvpenc.DepthMeaning("linear", 0.001, invalid=(0,))
    mvpenc.encode_arrays({"a": GREY}, path, mvpenc.Settings(**settings), depth={"a": DEPTH}, depth_meaning=meaning)
    return path


def is_marked(path):
    with mvpenc.open(path) as stream:
        return bool(stream.reader.header.features & Feature.QUICK_EXACT)


def test_only_a_live_stream_with_an_exact_track_is_marked(tmp_path):
    assert is_marked(encoded(tmp_path / "a.mvp", preset="live"))
    assert not is_marked(encoded(tmp_path / "b.mvp", preset="live", depth_qp=30))
    assert not is_marked(encoded(tmp_path / "c.mvp", preset="faster"))


def test_a_decoder_without_the_quick_coder_asks_for_a_newer_one(tmp_path, monkeypatch):
    path = encoded(tmp_path / "a.mvp", preset="live")
    monkeypatch.setattr(header, "KNOWN_FEATURES", header.KNOWN_FEATURES - Feature.QUICK_EXACT)
    with pytest.raises(UnsupportedError, match="newer"):
        mvpenc.open(path)


def test_an_extract_keeps_the_mark_and_the_depth(tmp_path):
    with mvpenc.open(encoded(tmp_path / "a.mvp", preset="live", gop=2)) as stream:
        extract_stream(stream, tmp_path / "b.mvp", Part(start=2))
    assert is_marked(tmp_path / "b.mvp")
    with mvpenc.open(tmp_path / "b.mvp") as stream:
        assert np.array_equal(stream.picture("a", 0, "depth")[0], DEPTH[2])
