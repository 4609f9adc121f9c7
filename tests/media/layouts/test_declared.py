"""What a folder declares beats a guess, and no stray file causes a refusal."""

import json

import numpy as np
import pytest

import mvpenc
from mvpenc.errors import InputError
from tests.captures import FAST, decoded, encoded, film, number_of, sequence, shade
from tests.media.made_files import load, noise, put, tree


def shown(samples, kind="texture"):
    (frames,) = (own for (_, each), own in samples.items() if each == kind)
    return [number_of([frame], 16 if kind == "depth" else 8) for frame in frames]


@pytest.mark.parametrize("line", ["{} {}\n", "{}\t./{}\r\n", '"{}";"{}"\n'])
def test_lists_give_the_frames_their_order_and_their_times(tmp_path, line):
    folder, names = tmp_path / "in", ("zebra", "an apple", "mango")
    for kind, subfolder, suffix, bits in (("rgb", "a", "jpg", 8), ("depth", "b", "png", 16)):
        sequence(folder, f"{subfolder}/{{}}.{suffix}", names, bits)
        rows = zip(("10.00", "10.10", "10.25", "10.30"), (*names, "absent"), strict=True)
        put(
            folder / f"{kind}.txt",
            "# time file\n" + "".join(line.format(t, f"{subfolder}/{n}.{suffix}") for t, n in rows),
        )
    put(folder / "a/sheet_1.jpg", noise(30, 30))
    _, notes, samples = load(folder)
    assert shown(samples) == shown(samples, "depth") == [0, 1, 2]
    assert "1 picture that the folder lacks" in notes
    summary = mvpenc.encode(folder, tmp_path / "a.mvp", FAST)
    assert [entry.what for entry in summary.not_kept] == ["a/sheet_1.jpg"]
    with mvpenc.open(tmp_path / "a.mvp") as stream:
        assert stream.times(0, "depth") == pytest.approx([0, 0.1, 0.25])
    assert mvpenc.psnr(folder, decoded(tmp_path / "a.mvp")).frames == 3


@pytest.mark.parametrize("order", [1, -1])
def test_associations_pair_pictures_whatever_their_times(tmp_path, order):
    colours, depths = ([f"{1300000000 + delay + n / 10:.6f}" for n in range(4)] for delay in (0, 0.08))
    sequence(tmp_path / "in", "rgb/{}.png", colours)
    sequence(tmp_path / "in", "depth/{}.png", depths, 16)
    assert load(tmp_path / "in")[0].frames == 5
    rows = (
        " ".join([f"{one} rgb/{one}.png", f"{other} depth/{other}.png"][::order])
        for one, other in zip(colours, depths, strict=True)
    )
    put(tmp_path / "in/associations.txt", "\n".join(rows))
    samples = load(tmp_path / "in")[2]
    assert shown(samples) == shown(samples, "depth") == [0, 1, 2, 3]
    with mvpenc.open(encoded(tmp_path / "in")) as stream:
        assert stream.times(0, "depth")[0] == pytest.approx(0.08)


def test_a_camera_file_names_the_frames_among_scaled_copies(tmp_path):
    names = ("door", "hall", "sofa")
    sequence(tmp_path, "images/{}.png", names)
    sequence(tmp_path, "lidar/{}.png", names, 16)
    for name in names:
        put(tmp_path / f"images_2/{name}.png", noise(8, 8))
    frames = [
        {
            "file_path": f"./images/{name}",
            "depth_file_path": f"lidar/{name}.png",
            "transform_matrix": np.eye(4).tolist(),
        }
        for name in ("sofa", "absent", "door", "hall")
    ]
    put(tmp_path / "transforms.json", json.dumps({"camera_angle_x": 0.7, "frames": frames}))
    _, notes, samples = load(tmp_path)
    assert shown(samples) == shown(samples, "depth") == [0, 1, 2]
    assert "Ignored 3 files" in notes


STRAYS = {
    "poses.npy": np.zeros((3, 4, 4)),
    "times.npy": np.arange(3.0),
    "scene.npy": np.ones((64, 17)),
    "people.npy": np.ones((300, 25, 3), "f4"),
    "settings.npy": np.array([{"a": 1}]),
    "rgb/intrinsics.npy": np.eye(3),
    "depth/K.npy": np.eye(3),
    "pose/0.npy": np.eye(4),
    "broken.npz": b"PK",
    "broken.h5": b"\x89HDF",
    "broken.exr": b"v/1",
    "meta/info.json": "[]",
    "transforms.json": "{",
    "rgb.txt": "notes",
    "cover.jpg": b"no picture",
    "rgb/overview.png": noise(40, 30, 3),
}


@pytest.mark.parametrize("name", STRAYS)
def test_a_stray_file_changes_nothing_and_is_kept_or_named(tmp_path, name):
    sequence(tmp_path / "in", "rgb/{:04}.png", range(3))
    sequence(tmp_path / "in", "depth/{:04}.png", range(3), 16)
    put(tmp_path / "in" / name, STRAYS[name])
    samples = load(tmp_path / "in")[2]
    assert shown(samples) == shown(samples, "depth") == [0, 1, 2]
    summary = mvpenc.encode(tmp_path / "in", tmp_path / "a.mvp", FAST)
    assert [*summary.side_files, *(entry.what for entry in summary.not_kept)] == [name]


def test_a_damaged_frame_is_no_stray(tmp_path):
    sequence(tmp_path, "rgb/{}.png", range(2))
    put(tmp_path / "range/0.npy", shade(0) / 2)
    put(tmp_path / "range/1.npy", tree(tmp_path)["range/0.npy"][:200])
    with pytest.raises(InputError, match=r"1\.npy"):
        load(tmp_path)


def test_twins_are_refused_with_both_readings(tmp_path):
    paths = [film(tmp_path / name, range(2)) for name in ("top.mkv", "top.nut")]
    with pytest.raises(InputError, match=r"two views, name both.*copies, name only one"):
        load(tmp_path)
    assert len(load(paths)[0].views) == 2
