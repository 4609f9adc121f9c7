import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import mvpenc
from mvpenc.codec import decoder
from tests.small_captures import files_in, luma, write_capture

LOSSLESS = mvpenc.Settings(lossless=True, gop=4)


@pytest.fixture
def stream_path(tmp_path):
    mvpenc.encode_arrays({"left": luma(0, 10), "right": luma(1, 10)}, tmp_path / "x.mvp", LOSSLESS)
    return tmp_path / "x.mvp"


def test_every_public_name_resolves():
    assert all(getattr(mvpenc, name).__name__ == name for name in mvpenc.__all__)


def test_a_folder_encodes_decodes_and_compares(tmp_path):
    capture, done = write_capture(tmp_path / "in"), []
    summary = mvpenc.encode(capture, tmp_path / "x.mvp", LOSSLESS, progress=done.append)
    assert (summary.frames, summary.gops, summary.bytes) == (6, 2, (tmp_path / "x.mvp").stat().st_size)
    assert sum(done) == pytest.approx(6)
    assert mvpenc.decode(tmp_path / "x.mvp", tmp_path / "out").frames == 6
    assert files_in(tmp_path / "out") == files_in(capture)
    assert mvpenc.psnr(capture, tmp_path / "x.mvp").track("v1").mean_psnr() == math.inf


def test_rgb_yuv_and_sensor_depth_arrays_come_back(tmp_path):
    generator = np.random.default_rng(0)
    rgb = generator.integers(0, 256, (2, 9, 11, 3), np.uint8)
    yuv = [tuple(generator.integers(0, 256, shape, np.uint8) for shape in [(9, 11), (5, 6), (5, 6)]) for _ in range(2)]
    depth = generator.integers(0, 4000, (2, 9, 11), np.uint16)
    camera = mvpenc.Camera((50.0, 50.0), (5.5, 4.5))
    mvpenc.encode_arrays(
        {"a": rgb, "b": yuv}, tmp_path / "x.mvp", LOSSLESS, depth={"a": depth}, cameras={"a": camera}, fps=29.97
    )
    with mvpenc.open(tmp_path / "x.mvp") as stream:
        assert (stream.clip.fps, stream.clip.views[0].cameras) == (Fraction(30000, 1001), (camera,))
        assert np.array_equal(np.dstack(stream.picture("a", 1)), rgb[1])
        assert np.array_equal(stream.picture("a", 0, "depth")[0], depth[0])
        assert all(map(np.array_equal, stream.picture("b", 1), yuv[1]))
    mvpenc.decode(tmp_path / "x.mvp", tmp_path / "out")
    assert any((tmp_path / "out").iterdir())


@pytest.mark.parametrize(
    ("texture", "bit_depth", "cause"),
    [
        ({"a": luma(0, 2), "b": luma(1, 3)}, None, "a texture 2, b texture 3"),
        ({"a": luma(0, 2) / 255}, 8, "float64"),
        ({"a": luma(0, 2).astype(np.uint16)}, None, "Give its bit_depth"),
        ({"a": luma(0, 2).astype(np.uint16) * 16}, 10, "10 bits end at 1023"),
        ({"a": luma(0, 2)[0]}, None, "must be frames of"),
        ({"a": [luma(0, 1)[0], luma(0, 1)[0, 1:]]}, None, "Frame 1 of a"),
        ({}, None, "no views"),
    ],
)
def test_unusable_arrays_are_refused_with_the_cause(tmp_path, texture, bit_depth, cause):
    with pytest.raises(mvpenc.InputError, match=cause):
        mvpenc.encode_arrays(texture, tmp_path / "x.mvp", bit_depth=bit_depth)


def test_frames_can_be_read_in_any_order_and_changed_freely(stream_path):
    with mvpenc.open(stream_path) as stream:
        for frame in (9, 0, 5, 5, 6, 3, 9):
            (plane,) = stream.picture("right", frame)
            assert np.array_equal(plane, luma(1, 10)[frame])
            plane[:] = 0
        assert [len(pictures) for pictures in stream.read(3, 99).values()] == [7, 7]
        for view, frame, kind in [
            ("right", 10, "texture"),
            ("right", -1, "texture"),
            ("x", 0, "texture"),
            (0, 0, "depth"),
        ]:
            with pytest.raises(mvpenc.InputError):
                stream.picture(view, frame, kind)


def test_reading_frame_by_frame_decodes_each_gop_at_most_twice(stream_path, monkeypatch):
    asked, stages = [], decoder.decoding_stages
    monkeypatch.setattr(
        decoder, "decoding_stages", lambda *a: asked.append((a[0].first_frame, a[2].frames)) or stages(*a)
    )
    with mvpenc.open(stream_path) as stream:
        for frame in range(4, 8):
            stream.read(frame, 1)
    assert asked == [(4, range(1)), (4, None)]


def test_the_documented_example_runs(tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text()
    write_capture(tmp_path / "capture", frames=4, depth=True)
    monkeypatch.chdir(tmp_path)
    exec(page.split("```python")[1].split("```")[0], {})
    encoded, _, measured = capsys.readouterr().out.splitlines()
    assert encoded.split()[0] == str((tmp_path / "capture.mvp").stat().st_size) and 25 < float(measured) < 60
