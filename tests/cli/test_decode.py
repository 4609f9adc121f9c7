"""decode and extract, which choose the same parts of a stream."""

import json
import subprocess
import sys

import numpy as np
import pytest

from mvpenc.clip import Clip, Format, Track, View
from mvpenc.container.packets import CodedGop
from tests.coded_streams import reader_of, written
from tests.small_captures import FRAME_BYTES, file_name, files_in, flip_byte, refusal, run, write_capture


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A stream of three views with depth in three GOPs, and its decoded files."""
    folder = tmp_path_factory.mktemp("original")
    run("encode", write_capture(folder / "in", 3, 9, depth=True), "-o", folder / "x.mvp", "--gop", 3)
    run("decode", folder / "x.mvp", "-o", folder / "out")
    assert files_in(folder / "out").keys() == files_in(folder / "in").keys()
    return (folder / "x.mvp").read_bytes(), files_in(folder / "out")


@pytest.fixture
def stream(original, tmp_path):
    (tmp_path / "x.mvp").write_bytes(original[0])
    return tmp_path / "x.mvp"


@pytest.fixture
def full(original):
    return original[1]


def decoded(stream, name, *flags):
    run("decode", stream, "-o", stream.parent / name, *flags)
    return files_in(stream.parent / name)


def frames_of(files, start, stop):
    return {name: data[start * FRAME_BYTES : stop * FRAME_BYTES] for name, data in files.items()}


def records_of(stream):
    return list(reader_of(stream.read_bytes()).records())


def test_part_of_a_stream_equals_that_part_of_the_whole(stream, full):
    part = decoded(stream, "out", "--views", "v2", "--start", 2, "--frames", 5, "--no-depth", "--jobs", 2)
    assert part == frames_of({file_name(2): full[file_name(2)]}, 2, 7)


def test_gops_that_are_not_asked_for_are_not_read(stream, full):
    flip_byte(stream, records_of(stream)[0].offset)
    assert decoded(stream, "out", "--start", 6) == frames_of(full, 6, 9)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [(["--views", "v7"], "v0, v1, v2"), (["--start", 9], "frames 0 to 8"), (["--frames", 10], "no frame 9")],
)
@pytest.mark.parametrize("command", ["decode", "extract"])
def test_a_part_that_is_not_there_is_refused(stream, tmp_path, command, flags, cause):
    assert cause in refusal(command, stream, "-o", tmp_path / "out", *flags)
    assert not (tmp_path / "out").exists()


def test_damage_found_late_leaves_no_output(stream, tmp_path):
    last = records_of(stream)[2]
    flip_byte(stream, -1)
    assert "the index after GOP 2" in refusal("decode", stream, "-o", tmp_path / "out")
    flip_byte(stream, last.end - 9)
    assert f"GOP 2 is damaged at offset {last.offset}" in refusal("decode", stream, "-o", tmp_path / "out")
    assert list(tmp_path.iterdir()) == [stream]


def test_salvage_keeps_sound_frames_in_their_places_and_lists_the_rest(stream, full, tmp_path):
    first, _, last = records_of(stream)
    flip_byte(stream, first.offset + 20)
    stream.write_bytes(stream.read_bytes()[: last.offset + 30])
    lines = run("decode", stream, "-o", tmp_path / "out", "--salvage", "-q").stderr.splitlines()
    assert lines[-2:] == ["Missing: frames 0 to 2, written blank.", "Missing: frames 6 to 8, left out."]
    saved = files_in(tmp_path / "out")
    assert frames_of(saved, 3, 9) == frames_of(full, 3, 6)
    assert set(saved[file_name(0)][: 3 * FRAME_BYTES]) == {128}


def test_a_tiny_stream_that_declares_huge_content_is_refused(stream, tmp_path):
    plan = records_of(stream)[0].plan
    huge = Track(Format(16384, 16384, "gray"))
    clip = Clip(tuple(View(f"v{index}", huge, huge) for index in range(3)), 3)
    stream.write_bytes(written(clip, [CodedGop(3, plan, {})]))
    assert "--max-memory" in refusal("decode", stream, "-o", tmp_path / "out")
    assert "--max-memory" in refusal("inspect", stream, "--json")


def test_decoding_raw_views_loads_no_heavy_library(stream, tmp_path):
    script = "import sys; from mvpenc.cli import group; group(standalone_mode=False); print(*sys.modules)"
    command = [sys.executable, "-c", script, "decode", stream, "-o", tmp_path / "out"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert {"scipy", "imageio", "imageio_ffmpeg", "tqdm", "matplotlib", "dask"}.isdisjoint(loaded) and "numpy" in loaded


def test_extracting_everything_copies_the_stream(stream, tmp_path):
    run("extract", stream, "-o", tmp_path / "y.mvp")
    assert (tmp_path / "y.mvp").read_bytes() == stream.read_bytes()
    assert "overwrite an input" in refusal("extract", stream, "-o", stream)


@pytest.mark.parametrize(
    "flags",
    [
        ["--layers", 1],
        ["--layers", 2],
        ["--views", "v0"],
        ["--views", "v2"],
        ["--no-depth"],
        ["--start", 3, "--frames", 3],
    ],
)
def test_an_extract_decodes_like_that_part_of_its_original(stream, tmp_path, flags):
    run("extract", stream, "-o", tmp_path / "y.mvp", *flags)
    assert decoded(tmp_path / "y.mvp", "extract") == decoded(stream, "part", *flags)
    assert (tmp_path / "y.mvp").stat().st_size <= stream.stat().st_size + 8


def test_an_extract_shows_only_its_views_and_can_be_cut_again(stream, full, tmp_path):
    run("extract", stream, "-o", tmp_path / "y.mvp", "--views", "v0,v2")
    note = run("extract", tmp_path / "y.mvp", "-o", tmp_path / "z.mvp", "--views", "v2", "--start", 7).stderr
    assert "frames 6 to 8" in note
    report = json.loads(run("inspect", tmp_path / "z.mvp", "--json").stdout)
    assert (report["views"], report["frames"]) == (["v2"], 3)
    whole = json.loads(run("inspect", stream, "--json").stdout)
    own, originals = (each["bytes"] - sum(scene["bytes"] for scene in each["scenes"]) for each in (report, whole))
    assert own < originals / 2
    expected = {name: data for name, data in full.items() if name.startswith("v2")}
    assert decoded(tmp_path / "z.mvp", "out") == frames_of(expected, 6, 9)


@pytest.mark.parametrize(("frames", "has_spare"), [(4, False), (16, True)])
def test_a_stream_of_several_gops_and_20_kb_survives_any_bit_of_its_header(tmp_path, frames, has_spare):
    capture, path = tmp_path / "a_48x32_gray.yuv", tmp_path / "a.mvp"
    capture.write_bytes(np.random.default_rng(0).bytes(48 * 32 * frames))
    run("encode", capture, "-o", path, "--lossless", "--gop", 2, "--preset", "fast")
    data = path.read_bytes()
    opening = data[: data.index(b"\xd3G")]
    assert (len(data) >= 20_000, data.count(opening) == 2) == (has_spare, has_spare)
    for offset in range(0, len(opening), 7) if has_spare else ():
        flip_byte(path, offset)
        run("decode", path, "-o", tmp_path / "out", "--salvage")
        assert (tmp_path / "out" / capture.name).read_bytes() == capture.read_bytes()
        flip_byte(path, offset)
