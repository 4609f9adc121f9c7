import csv
import json
from collections import Counter
from dataclasses import replace

import imageio.v3 as imageio
import pytest

import mvpenc
from tests.coded_streams import read_all, reader_of, written
from tests.small_captures import HEIGHT, WIDTH, flip_byte, luma, refusal, run, write_capture
from tests.streams.make import FOLDER

FORMS = ("regularised", "paper", "matched_patches", "overlapping_patches", "single_patch")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    flags = ["--gop", 5, "--vops", 3, "--objects", 1, "--no-align"]
    run("encode", write_capture(folder / "in", 2, 10, depth=True), "-o", folder / "x.mvp", *flags)
    return (folder / "x.mvp").read_bytes()


@pytest.fixture
def stream(original, tmp_path):
    (tmp_path / "x.mvp").write_bytes(original)
    return tmp_path / "x.mvp"


def report(stream, *flags, status=0):
    return json.loads(run("inspect", stream, "--json", *flags, status=status).stdout)


def test_the_summary_fits_a_screen(stream):
    lines = run("inspect", stream).stdout.splitlines()
    assert len(lines) <= 24 and max(map(len, lines[1:])) <= 100
    assert "2 views, 10 frames at 25 fps, 2 GOPs" in lines


def test_the_json_accounts_for_every_byte_and_sample(stream):
    found = report(stream, "--gops", "--packets", "--pictures")
    assert (found["views"], found["frames"], found["damage"]) == (["v0", "v1"], 10, [])
    assert sum(track["bytes"] for track in found["streams"]) + found["container_bytes"] == stream.stat().st_size
    for track in found["streams"]:
        own = [
            packet for packet in found["packets"] if (packet["view"], packet["kind"]) == (track["view"], track["kind"])
        ]
        assert track["layer_bytes"] == [sum(p["size"] for p in own if p["layer"] == layer) for layer in (1, 2, 3)]
        assert "lrma" in track["modes"] and sum(track["modes"].values()) == pytest.approx(1)
    for picture in found["pictures"]:
        (packet,) = [
            p for p in found["packets"] if all(p[key] == picture[key] for key in ("gop", "view", "kind", "layer"))
        ]
        assert packet["offset"] <= picture["offset"] <= packet["offset"] + packet["size"] - picture["size"]
    assert {picture["gop"] for picture in found["pictures"]} == {gop["gop"] for gop in found["gops"]} == {0, 1}


@pytest.mark.parametrize(
    ("name", "kind", "parts", "whole"),
    [
        ("anchors_with_further_vops", "texture", (10, 6, 0, 1, 0), 144),
        ("yuv420_three_views_with_depth", "depth", (12, 18, 3, 0, 1), 432),
        ("yuv420_no_tools", "texture", (0, 0, 0, 0, 0), 1),
        ("lossless_rgb", "texture", (0, 0, 0, 0, 0), 1),
    ],
)
def test_the_forms_of_lrma_share_out_its_samples(name, kind, parts, whole):
    tracks = {(track["view"], track["kind"]): track for track in report(FOLDER / f"{name}.mvp")["streams"]}
    assert tracks["v1", kind]["lrma_forms"] == pytest.approx(
        {form: part / whole for form, part in zip(FORMS, parts, strict=True)}
    )
    for track in tracks.values():
        assert sum(track["lrma_forms"].values()) == pytest.approx(track["modes"]["lrma"])


def test_the_forms_of_lrma_come_and_go_with_the_modes():
    path = FOLDER / "anchors_with_further_vops.mvp"
    lines = [line.split() for line in run("inspect", path, "--modes").stdout.splitlines()]
    assert lines[-3] == ["view", "kind", *FORMS]
    assert lines[-1] == ["v1", "texture", "6.94%", "4.17%", "0.00%", "0.69%", "0.00%"]
    assert "regularised" not in run("inspect", path).stdout
    assert "lrma_forms" not in report(path, "--no-modes")["streams"][0]


def test_the_blocks_of_a_picture_tile_it(stream):
    text = run(
        "inspect", stream, "--blocks", "-", "--view", "v1", "--kind", "texture", "--frame", 7, "--layer", 3
    ).stdout
    area = Counter()
    for row in csv.DictReader(text.splitlines()):
        width, height = min(int(row["width"]), WIDTH - int(row["x"])), min(int(row["height"]), HEIGHT - int(row["y"]))
        area[row["view"], row["frame"], row["layer"]] += width * height
    assert area == {("v1", "7", "3"): WIDTH * HEIGHT}


@pytest.mark.parametrize(
    "flags",
    [
        *(["--show", style, "--overlay"] for style in ("partition", "modes", "vectors", "bits")),
        ["--vops"],
        ["--core"],
        ["--timeline"],
    ],
)
def test_each_picture_is_drawn(stream, tmp_path, flags):
    run("inspect", stream, "--frame", 2, *flags, tmp_path / "p.png")
    assert (imageio.imread(tmp_path / "p.png")[..., :3] < 250).any(axis=2).mean() > 0.05


def test_a_damaged_stream_shows_what_is_sound_and_where_the_damage_begins(stream):
    offset = report(stream, "--gops", "--no-modes")["gops"][0]["offset"]
    flip_byte(stream, offset + 30)
    found = report(stream, "--gops", status=1)
    assert [gop["gop"] for gop in found["gops"]] == [1] and found["missing"] == [{"first_frame": 0, "frames": 5}]
    assert f"Damage: GOP 0 at offset {offset}" in run("inspect", stream, status=1).stdout


def test_verifying_finds_wrong_pictures_behind_right_checksums(stream, original):
    first, second = read_all(original)
    swapped = replace(second, packets={packet: data[::-1] for packet, data in second.packets.items()})
    stream.write_bytes(written(reader_of(original).header.clip, [first, swapped]))
    run("inspect", stream)
    assert "GOP 1 is damaged" in refusal("inspect", stream, "--verify")


def test_names_stay_plain_text_on_a_terminal_and_in_csv(tmp_path):
    mvpenc.encode_arrays({"=1+1\x1b[2J\n$x^$": luma(0, 2)}, tmp_path / "x.mvp")
    text = run("inspect", tmp_path / "x.mvp", "--packets", "--timeline", tmp_path / "t.png").stdout
    assert r"=1+1\x1b[2J\n$x^$" in text
    rows = list(csv.DictReader(run("inspect", tmp_path / "x.mvp", "--blocks", "-").stdout.splitlines()))
    assert rows[0]["view"] == r"'=1+1\x1b[2J\n$x^$"
