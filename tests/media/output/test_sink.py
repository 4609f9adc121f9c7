from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mvpenc.clip import Camera, Clip, DepthMeaning, Format, Storage, Track, TrackId, View
from mvpenc.errors import InputError
from mvpenc.media.assembly import open_source
from mvpenc.media.output.names import NameBook
from mvpenc.media.output.sink import open_sink
from mvpenc.pipeline.compare.comparison import psnr
from tests.media.made_files import copy_through, load, miv_cameras, noise, put, tree, y4m, yuv420


def ramps(clip):
    """Smooth pictures that survive a change of colour format."""

    def plane(shape, picture_format, frame):
        values = 100 + frame + np.add.outer(np.arange(shape[0]), np.arange(shape[1]))
        return (values << picture_format.bit_depth - 8).astype(picture_format.dtype)

    return {
        track_id: [
            tuple(plane(shape, track.format, frame) for shape in track.format.plane_shapes)
            for frame in range(clip.frames)
        ]
        for track_id, track in clip.tracks()
    }


def write(clip, destination, file_format=None, **keywords):
    with open_sink(clip, destination, file_format, **keywords) as sink:
        sink.write(ramps(clip))


@pytest.mark.parametrize("file_format", ["yuv", "y4m", "png", "mp4"])
@pytest.mark.parametrize(
    "texture", [Format(16, 8), Format(15, 7, "rgb", 8, True), Format(15, 7, "422", 10), Format(16, 8, "gray")]
)
def test_every_format_reads_back_as_the_same_views_with_exact_depth(tmp_path, file_format, texture):
    depth = Track(Format(15, 7, "gray", 8 if texture.layout == "420" else 16), meaning=DepthMeaning())
    clip = Clip((View("left", Track(texture), depth), View("right", Track(texture))), 2)
    write(clip, tmp_path / "own")
    write(clip, tmp_path / "out", file_format)
    result = psnr(tmp_path / "own", tmp_path / "out")
    assert [(track.view, track.kind) for track in result.streams] == [
        ("left", "texture"),
        ("left", "depth"),
        ("right", "texture"),
    ]
    assert result.track("left", "depth").max_error == 0
    assert result.track("right").pooled_psnr() > 40


def test_a_clip_made_from_arrays_gets_names_that_say_its_format(tmp_path):
    depth = Track(Format(8, 6, "gray", 16), meaning=DepthMeaning("linear", 0.001, invalid=(0, 65535)))
    write(Clip((View("v0", Track(Format(8, 6)), depth),), 1), tmp_path)
    assert set(tree(tmp_path)) == {"v0_texture_8x6_yuv420p.yuv", "v0_depth_8x6_gray16le.yuv"}
    assert load(tmp_path)[0].views[0].depth.meaning == depth.meaning


def test_a_folder_with_cameras_reads_back_as_the_same_clip(tmp_path):
    for view in ("v0", "v1"):
        put(tmp_path / f"in/{view}_texture_8x6_yuv420p.yuv", yuv420(3))
        put(tmp_path / f"in/{view}_depth_8x6_yuv420p.yuv", yuv420(3, chroma=128))
    put(tmp_path / "in/rig.json", miv_cameras(["v0", "v1"], HasInvalidDepth=True))
    assert copy_through(tmp_path / "in", tmp_path / "out") == load(tmp_path / "out")[0]


def test_a_subset_keeps_its_own_names_and_cameras(tmp_path):
    for name in (f"{view}/{frame}.png" for view in "ab" for frame in range(5, 9)):
        put(tmp_path / "in" / name, noise(6, 8))
    source = open_source(tmp_path / "in")
    cameras = tuple(Camera((10 + frame, 10), (4, 3), first_frame=frame) for frame in range(4))
    clip = replace(source.clip, views=tuple(replace(view, cameras=cameras) for view in source.clip.views))
    with open_sink(clip, tmp_path / "out", first_frame=1) as sink:
        sink.write(source.read(1, 2, [TrackId(1, "texture")]))
    assert set(tree(tmp_path / "out")) == {"b/6.png", "b/7.png", "cameras.json"}
    (view,) = load(tmp_path / "out")[0].views
    assert [(camera.first_frame, camera.focal[0]) for camera in view.cameras] == [(0, 11), (1, 12)]


def test_one_view_goes_to_standard_output_or_one_file_as_y4m(tmp_path, capfdbinary):
    for view in "ab":
        put(tmp_path / f"in/{view}_8x6.yuv", yuv420(3))
    copy_through(tmp_path / "in", "-", views=["b"])
    copy_through(tmp_path / "in", tmp_path / "b.y4m", views=["b"])
    assert capfdbinary.readouterr().out == (tmp_path / "b.y4m").read_bytes() == y4m(yuv420(3))
    with pytest.raises(InputError, match="--views a"):
        copy_through(tmp_path / "in", "-")


def test_an_input_is_never_overwritten(tmp_path):
    path = put(tmp_path / "a.y4m", y4m(yuv420(2), frame_line=b"FRAME Ip\n"))
    before = tree(tmp_path)
    for destination in (tmp_path, path):
        with pytest.raises(InputError, match="overwrite an input"):
            copy_through(path, destination)
    assert tree(tmp_path) == before


@pytest.mark.parametrize("file_format", ["png", "mp4"])
def test_an_interrupted_sink_leaves_nothing(tmp_path, file_format):
    clip = Clip((View("a", Track(Format(8, 6))),), 2)
    with pytest.raises(KeyboardInterrupt), open_sink(clip, tmp_path / "new/out", file_format) as sink:
        sink.write(ramps(clip))
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


def test_stored_names_stay_inside_the_folder_and_never_collide(tmp_path):
    names = [
        "../a.y4m",
        f"{tmp_path}/b.y4m",
        "A.y4m",
        "a.y4m/c.y4m",
        "..\\d\x1b[2J\n.y4m",
        ".git/config",
        "cameras.json",
    ]
    views = tuple(View(f"v{i}", Track(Format(8, 6), Storage("y4m", (name,)))) for i, name in enumerate(names))
    write(Clip(views, 1), tmp_path / "out")
    written = tree(tmp_path)
    assert len({name.casefold() for name in written}) == len(names)
    assert all(name.startswith("out/") and name.isprintable() and name.endswith(".y4m") for name in written)
    assert not any("/." in name for name in written)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.lists(
        st.text("aA./\\\0 -2é", max_size=8) | st.sampled_from(["a" * 300, "é" * 200, "a" * 300 + "/b"]), max_size=8
    )
)
def test_any_names_become_distinct_paths_that_a_file_system_takes(names):
    book = NameBook("cameras.json")
    paths = [book.claim(name, "png") for name in names]
    assert len({str(path).casefold() for path in paths}) == len(paths)
    assert not any(first in second.parents for first in paths for second in paths)
    assert all(part[0] not in "./" and len(part.encode()) <= 255 for path in paths for part in path.parts)


@pytest.mark.parametrize(
    "storage",
    [
        Storage("exe", ("a.exe",)),
        Storage("y4m", ()),
        Storage("bmp", ("a.bmp",)),
        Storage("pfm", ("a.pfm",), "object"),
        Storage("yuv", ("a_8x6_gray10le.yuv",), "rgb24"),
        Storage("png", ("000.png",), "-vf", (("channels", "99"), ("half", "left"))),
        Storage("y4m", ("a.y4m",), "", (("tags", "W999 Cmono10\nFRAME"),)),
    ],
)
def test_storage_that_does_not_fit_the_track_still_gives_its_pictures(tmp_path, storage):
    clip = Clip((View("a", Track(Format(8, 6, "gray", 10), storage)),), 2)
    write(clip, tmp_path)
    (samples,) = load(tmp_path)[2].values()
    assert samples[:, 0].tolist() == [400, 404]
