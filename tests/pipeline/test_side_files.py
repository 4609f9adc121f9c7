"""Whatever else a capture holds is kept or named, and decoding destroys nothing."""

import io
import json
import os
import random
from dataclasses import replace

import av
import numpy as np
import pytest

import mvpenc
from mvpenc.container import limits
from mvpenc.container.side_files import SideFile, write_side_records
from mvpenc.container.writer import StreamWriter
from mvpenc.media import side_files
from mvpenc.media.output.ownership import is_ours, mark
from tests.captures import EXACT, FAST, decoded, encoded, film, sequence, shade, sound_in
from tests.media.made_files import ffmpeg, load, miv_cameras, put, tree
from tests.small_captures import flip_byte, refusal, run

SIDE = {
    "calib.xml": b"<a/>",
    "empty.txt": b"",
    "poses/0.txt": b"1 0 0",
    "imu.bin": random.Random(0).randbytes(2_500_000),
}


@pytest.fixture
def capture(tmp_path):
    sequence(tmp_path / "in", "cam/{:03}.png", range(4))
    for name, data in SIDE.items():
        put(tmp_path / "in" / name, data)
    return tmp_path / "in"


def filmed(path, codec="aac", *flags):
    path.parent.mkdir(exist_ok=True)
    inputs = ("-f", "lavfi", "-i", "testsrc2=s=32x32:r=30:d=0.4", "-f", "lavfi", "-i", "sine=d=0.4")
    ffmpeg(*inputs, "-c:a", codec, *flags, path)
    return path


def test_side_files_come_back_as_they_were_from_a_file_a_pipe_and_an_extract(capture, tmp_path):
    path = encoded(capture, replace(FAST, gop=2))
    with mvpenc.open(path) as stream:
        assert {name: stream.side_file(name) for name in stream.side_files()} == SIDE
    listed = json.loads(run("inspect", path, "--json").stdout)["side_files"]
    assert {each["name"]: each["bytes"] for each in listed} == {name: len(data) for name, data in SIDE.items()}
    run("extract", "-", "-o", tmp_path / "cut.mvp", "--start", 2, stdin=path.read_bytes())
    run("decode", "-", "-o", tmp_path / "piped", stdin=path.read_bytes())
    for folder in (decoded(path), decoded(tmp_path / "cut.mvp"), tmp_path / "piped"):
        assert tree(folder).items() >= SIDE.items()


def test_what_is_not_kept_is_named_with_the_reason(capture, tmp_path, monkeypatch):
    monkeypatch.setattr(side_files, "LARGEST_USUAL", 1 << 20)
    put(capture / "masks/000.png", shade(0))
    for name in (".secret", ".DS_Store", "Thumbs.db"):
        put(capture / name, "x")
    os.mkfifo(capture / "pipe")

    def not_kept(*flags):
        summary = json.loads(
            run("encode", capture, "-o", tmp_path / "a.mvp", "--preset", "fast", "--json", *flags).stdout
        )
        return {each["what"].partition(" and")[0]: each["why"] for each in summary["not_kept"]}

    always = {".secret", "pipe"}
    assert not_kept().keys() == always | {"imu.bin", "masks/000.png"}
    assert not_kept("--side-files", "all").keys() == not_kept("--lossless").keys() == always
    assert not_kept("--side-files", "none").keys() == always | SIDE.keys() | {"masks/000.png"}
    assert not_kept("--lossless", "--frames", 3)["cam/000.png"] == "--start or --frames"
    assert "Not kept: imu.bin" in run("encode", capture, "-o", tmp_path / "a.mvp", "--preset", "fast").stdout


def test_a_stream_written_into_its_capture_does_not_keep_itself(capture):
    for _ in range(2):
        summary = mvpenc.encode(capture, capture / "a.mvp", EXACT)
        assert (set(summary.side_files), summary.not_kept) == (SIDE.keys(), ())
    assert mvpenc.verify(capture, capture / "a.mvp").ok


@pytest.mark.parametrize(
    ("name", "codec"), [("a.mov", "aac"), ("a.mov", "pcm_s16le"), ("a.mkv", "flac"), ("a.ts", "mp2")]
)
def test_sound_is_kept_and_goes_back_into_matroska_in_step(tmp_path, name, codec):
    original = filmed(tmp_path / "in" / name, codec)
    path = encoded(tmp_path / "in")
    with av.open(str(original)) as container:
        first_picture = next(container.decode(video=0)).time
    packets, start = sound_in(original)
    back, back_start = sound_in(decoded(path, format="mkv") / "a.mkv")
    assert b"".join(back) == b"".join(packets)
    assert back_start == pytest.approx(start - first_picture, abs=0.002)
    assert mvpenc.psnr(tmp_path / "in", decoded(path)).frames == 12


def test_the_sound_of_a_part_starts_with_its_pictures(tmp_path):
    filmed(tmp_path / "in/a.mkv", "pcm_s16le")
    path = encoded(tmp_path / "in", replace(FAST, gop=6))
    whole, _ = sound_in(tmp_path / "in/a.mkv")
    part, start = sound_in(decoded(path, format="mkv", start=6) / "a.mkv")
    assert -0.03 < start <= 0 and part == whole[8:]  # 1,024 samples of 44,100 a second in each packet
    run("extract", path, "-o", tmp_path / "cut.mvp", "--start", 6)
    assert sound_in(decoded(tmp_path / "cut.mvp", format="mkv") / "a.mkv")[0] == whole[4:]  # with a lead-in


def test_a_timecode_is_kept_and_both_are_named_without_side_files(tmp_path):
    filmed(tmp_path / "in/a.mov", "aac", "-timecode", "10:00:00:03")
    with av.open(str(decoded(encoded(tmp_path / "in"), format="mkv") / "a.mkv")) as container:
        assert container.metadata["TIMECODE"] == "10:00:00:03"
    named = " ".join(
        each.what
        for each in mvpenc.encode(tmp_path / "in", tmp_path / "b.mvp", replace(FAST, side_files="none")).not_kept
    )
    assert "sound of a.mov" in named and "timecode" in named


def test_attachments_and_data_tracks_come_back_as_files(tmp_path):
    film(
        tmp_path / "plain.mkv",
        range(3),
        prepare=lambda each: each.add_attachment("calibration.json", "text/plain", b"{}"),
    )
    put(tmp_path / "imu.srt", "1\n00:00:00,010 --> 00:00:00,020\nax=1\n\n2\n00:00:00,050 --> 00:00:00,060\nax=22\n")
    (tmp_path / "in").mkdir()
    ffmpeg(
        "-i",
        tmp_path / "plain.mkv",
        "-i",
        tmp_path / "imu.srt",
        "-map",
        "0:v",
        "-map",
        1,
        "-map",
        "0:t",
        "-c",
        "copy",
        tmp_path / "in/a.mkv",
    )
    files = tree(decoded(encoded(tmp_path / "in")))
    assert (files["a.mkv.track1.bin"], files["a.mkv.track2.calibration.json"]) == (b"ax=1ax=22", b"{}")
    packets = json.loads(files["a.mkv.metadata.json"])["tracks"]["1"]["packets"]
    assert [(packet["time"], packet["bytes"]) for packet in packets] == [(10, 4), (50, 5)]


def test_a_camera_file_comes_back_as_it_was_and_is_not_mistaken_for_the_streams(tmp_path):
    sequence(tmp_path / "in", "v0/{:03}.png", range(2))
    text = put(tmp_path / "in/cameras.json", miv_cameras(["v0"], (16, 16))).read_bytes()
    assert {name for name in tree(decoded(encoded(tmp_path / "in"))) if "json" in name} == {"cameras.json"}
    folder = decoded(encoded(tmp_path / "in", depth_range=(2, 9)))
    assert tree(folder)["cameras.json"] == text
    assert load(folder)[0].views[0].cameras[0].depth_range == (2, 9)


def test_a_decoded_view_list_does_not_hide_the_decoded_files(tmp_path):
    film(tmp_path / "in/x.mkv", range(2))
    put(tmp_path / "in/views.toml", '[[view]]\nname = "front"\ntexture = "x.mkv"')
    folder = decoded(encoded(tmp_path / "in"))
    assert mvpenc.psnr(tmp_path / "in", folder).track("front").frames == 2


def with_side_files(path, files):
    """The same stream, with whatever side files a forger likes."""
    records, output = io.BytesIO(), io.BytesIO()
    write_side_records(((SideFile(name), [data]) for name, data in files), records)
    with mvpenc.open(path) as stream:
        header = stream.reader.header._replace(side_bytes=records.tell())
        writer = StreamWriter(output, header, side_records=io.BytesIO(records.getvalue()))
        for record in stream.reader.records():
            writer.write(stream.reader.load(record))
    writer.finish()
    return put(path.with_name("forged.mvp"), output.getvalue())


@pytest.mark.parametrize("name", ["../out.txt", "/tmp/out.txt", "a/../../b", "", "a\0b"])
def test_a_side_file_outside_the_folder_is_refused(capture, tmp_path, name):
    forged = with_side_files(encoded(capture), [(name, b"x")])
    assert "outside the output folder" in refusal("decode", forged, "-o", tmp_path / "deep/out")
    assert not (tmp_path / "deep").exists()


def test_side_files_are_plain_and_visible_and_replace_no_picture(capture, tmp_path):
    names = [".bashrc", ".git/hooks/pre-commit", "..\\up", "cam/000.png", "cam", "A", "a", "\x1b[2J", "x." + "y" * 300]
    folder = decoded(with_side_files(encoded(capture), [(name, b"#!/bin/sh") for name in names]))
    files = [path for path in folder.rglob("*") if not path.is_dir()]
    assert len(files) == len(names) + 4 and len({str(path).casefold() for path in files}) == len(files)
    for path in files:
        assert not path.is_symlink() and not path.stat().st_mode & 0o111
        assert all(part.isprintable() and part[0] != "." for part in path.relative_to(folder).parts)


def test_a_link_in_the_output_folder_is_not_written_through(capture, tmp_path):
    path, victim = encoded(capture), put(tmp_path / "victim.txt", "mine")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/calib.xml").symlink_to(victim)
    mvpenc.decode(path, tmp_path / "out")
    assert victim.read_text() == "mine" and not (tmp_path / "out/calib.xml").is_symlink()


def test_side_files_past_the_limit_are_named_when_encoding_and_refused_when_decoding(capture, tmp_path, monkeypatch):
    path = encoded(capture)
    monkeypatch.setattr(limits, "MAX_SIDE_FILE_BYTES", 2_000_000)
    assert [each.what for each in mvpenc.encode(capture, tmp_path / "b.mvp", FAST).not_kept] == ["imu.bin"]
    assert "past the limit of 2,000,000" in refusal("decode", path, "-o", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("offset", "lost"), [(1_500_000, {"imu.bin"}), (100, {"calib.xml", "empty.txt", "imu.bin"})])
def test_salvage_loses_only_the_side_files_of_a_damaged_record(capture, tmp_path, offset, lost):
    path = encoded(capture)
    flip_byte(path, offset)
    assert "side file" in refusal("decode", path, "-o", tmp_path / "out")
    summary = mvpenc.decode(path, tmp_path / "out", salvage=True)
    assert summary.damage and not summary.missing
    assert tree(tmp_path / "out").keys() == tree(capture).keys() - lost


def test_decoding_into_the_capture_sets_the_originals_aside(capture):
    before, path = tree(capture), encoded(capture)
    said = run("decode", path, "-o", capture, "-q").stderr
    assert str(capture / ".mvpenc-originals") in said
    assert tree(capture / ".mvpenc-originals") == {name: data for name, data in before.items() if name.endswith(".png")}
    assert not is_ours(capture / "calib.xml")  # it was the same, and is still the original


def test_only_unchanged_files_of_mvpencs_own_are_replaced(capture, tmp_path):
    mark(probe := put(tmp_path / "probe", "x"))
    if not is_ours(probe):
        pytest.skip("this file system has no extended attributes")
    path = encoded(capture)
    mvpenc.decode(path, tmp_path / "out", layers=1)
    assert mvpenc.decode(path, tmp_path / "out").set_aside == ()
    put(tmp_path / "out/calib.xml", "edited")
    assert [each.read_text() for each in mvpenc.decode(path, tmp_path / "out").set_aside] == ["edited"]
    put(tmp_path / "one.y4m", "an original")
    assert [each.read_text() for each in mvpenc.decode(path, tmp_path / "one.y4m").set_aside] == ["an original"]


@pytest.mark.parametrize("name", ["cam/000.png", "cam/003.png", "cam/004.png", "calib.xml"])
def test_an_input_that_changes_during_encoding_is_an_error(capture, tmp_path, name):
    def change(_frames):
        put(capture / name, shade(9) if name.endswith(".png") else "later")

    with pytest.raises(mvpenc.InputError, match=f"{name}: the input changed"):
        mvpenc.encode(capture, tmp_path / "a.mvp", replace(FAST, gop=2), progress=change, jobs=1)
    assert not list(tmp_path.glob("*a.mvp*"))


@pytest.mark.parametrize("place", ["in", "in/images"])
def test_cameras_in_an_array_are_read_and_kept(tmp_path, place):
    sequence(tmp_path / "in", "images/{:04}.png", range(3))
    rows = [[*np.c_[[[0, 1, 0], [1, 0, 0], [0, 0, -1]], [x, 0, 0], [16, 16, 20]].ravel(), 1, 9] for x in range(3)]
    np.save(tmp_path / "in/poses_bounds.npy", np.array(rows, float))
    summary = mvpenc.encode(tmp_path / place, tmp_path / "a.mvp", FAST)
    assert summary.side_files == ("poses_bounds.npy",) and not summary.not_kept
    with mvpenc.open(tmp_path / "a.mvp") as stream:
        assert [camera.position[0] for camera in stream.clip.views[0].cameras] == [0, 1, 2]
