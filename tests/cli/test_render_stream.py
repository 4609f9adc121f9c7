import numpy as np

from tests.small_captures import run


def test_a_stream_renders_like_its_decoded_folder_and_near_its_source(tmp_path):
    run("sample", tmp_path / "room", "--frames", 3, "--size", "64x36")
    run("encode", tmp_path / "room", "-o", tmp_path / "room.mvp", "--preset", "fast", "--qp", 16, "--gop", 2)
    run("decode", tmp_path / "room.mvp", "-o", tmp_path / "decoded")
    videos = {}
    for name in ("room", "room.mvp", "decoded"):
        run("render", tmp_path / name, "-o", tmp_path / f"{name}.yuv", "--between", "v0", "v1")
        videos[name] = np.fromfile(tmp_path / f"{name}.yuv", np.uint8).astype(int)
    assert len(videos["room.mvp"]) == 3 * 64 * 36 * 3 // 2
    assert np.array_equal(videos["room.mvp"], videos["decoded"])
    assert np.abs(videos["room.mvp"] - videos["room"]).mean() < 2
