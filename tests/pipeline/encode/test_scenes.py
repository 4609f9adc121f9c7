import json
from dataclasses import replace

import numpy as np
import pytest

import mvpenc
from mvpenc.clip import Clip, Episode, Format, Track, View
from mvpenc.pipeline.encode.scenes import gop_spans
from tests.fixed_rigs import HEIGHT, WIDTH, backdrop, decoded, encoded, psnr, scenes_of, shot
from tests.small_captures import run


def report(path, *flags):
    return json.loads(run("inspect", path, "--json", *flags).stdout)


def interrupting(after):
    done = []

    def progress(frames):
        done.append(frames)
        if sum(done) > after:
            raise KeyboardInterrupt

    return progress


def y4m(pictures):
    frames = b"".join(b"FRAME\n" + picture.tobytes() for picture in pictures)
    return f"YUV4MPEG2 W{WIDTH} H{HEIGHT} F25:1 Cmono\n".encode() + frames


def test_a_fixed_camera_sends_its_background_once_however_short_its_gops(tmp_path):
    source = shot(72)
    paths = {
        name: encoded(tmp_path / f"{name}.mvp", source, **settings)
        for name, settings in {"long": {"gop": 72}, "short": {"gop": 9}, "apart": {"gop": 9, "vops": 0}}.items()
    }
    long, short, apart = (path.stat().st_size for path in paths.values())
    assert scenes_of(paths["short"]) == [0] * 8 and scenes_of(paths["apart"]) == [None] * 8
    assert short < 1.4 * long and short < apart / 2
    assert psnr(source, decoded(paths["short"])) > psnr(source, decoded(paths["long"])) - 1


def test_a_moving_camera_is_coded_as_if_there_were_no_scenes(tmp_path):
    source = shot(66, pan=4)
    paths = [encoded(tmp_path / f"{len(off)}.mvp", source, gop=33, disable=off) for off in ((), ("scenes",))]
    assert scenes_of(paths[0]) == [None, None] and np.array_equal(*map(decoded, paths))


def test_a_new_scene_starts_where_the_camera_is_moved_for_good(tmp_path):
    source = np.concatenate([shot(96, seed) for seed in (1, 2)])
    assert scenes_of(encoded(tmp_path / "a.mvp", source, gop=32, preset="live")) == [0, 0, 0, 1, 1, 1]


def test_a_state_that_recurs_gets_a_vop_of_its_own(tmp_path):
    source = shot(256)
    for start in range(32, 256, 64):
        source[start : start + 32, :, 64:] = backdrop(5)[:, 64:]
    found = report(encoded(tmp_path / "a.mvp", source, gop=16, preset="live"), "--pictures", "--no-modes")
    (scene,) = found["scenes"]
    keys = [row for row in found["pictures"] if row["scene"] is None and row["references"][0].startswith("scene")]
    assert scene["vops"] >= 2 and len({row["references"][0] for row in keys}) >= 2
    assert np.median([row["size"] for row in keys]) < scene["bytes"] / 30


def test_a_scene_outlasts_the_frames_that_it_was_drawn_from(tmp_path):
    assert set(scenes_of(encoded(tmp_path / "a.mvp", shot(400)[:, :32, :48], gop=32, preset="live"))) == {0}


def test_a_pipe_gets_a_scene_from_what_it_has_seen_and_a_new_one_after_a_cut(tmp_path):
    source, path = np.concatenate([shot(64, seed) for seed in (1, 2)]), tmp_path / "a.mvp"
    run("encode", "-", "-o", path, "--gop", 32, "--preset", "live", stdin=y4m(source))
    assert scenes_of(path) == [0, 0, 1, 1] and psnr(source, decoded(path)) > 33
    piped = run("decode", "-", "-o", "-", stdin=path.read_bytes()).stdout_bytes
    assert piped.endswith(decoded(path)[-1].tobytes())


@pytest.mark.parametrize("seekable", [False, True])
def test_a_recording_shares_one_scene(tmp_path, seekable):
    source = shot(40)
    with mvpenc.Writer(tmp_path / "a.mvp", mvpenc.Settings("live", gop=10, seekable=seekable)) as writer:
        for picture in source:
            writer.add({"a": picture})
    assert scenes_of(tmp_path / "a.mvp") == [0] * 4 and psnr(source, decoded(tmp_path / "a.mvp")) > 33


@pytest.mark.parametrize(
    "settings", [{}, {"bitrate": 12_000}, {"seekable": True}, {"seekable": True, "bitrate": 18_000}]
)
def test_the_bytes_depend_neither_on_the_threads_nor_on_an_interruption(tmp_path, settings):
    capture = tmp_path / "a.y4m"
    capture.write_bytes(y4m(np.concatenate([shot(64, seed) for seed in (1, 2)])))
    chosen = mvpenc.Settings("live", gop=16, **settings)
    mvpenc.encode(capture, tmp_path / "one.mvp", chosen, jobs=1)
    mvpenc.encode(capture, tmp_path / "many.mvp", chosen, jobs=4)
    with pytest.raises(KeyboardInterrupt):
        mvpenc.encode(capture, tmp_path / "cut.mvp", chosen, jobs=1, progress=interrupting(after=90))
    summary = mvpenc.encode(capture, tmp_path / "cut.mvp", chosen, resume=True)
    assert len({(tmp_path / f"{name}.mvp").read_bytes() for name in ("one", "many", "cut")}) == 1
    assert len(set(scenes_of(tmp_path / "one.mvp"))) == 2
    assert summary.streams[0].layer_bytes == tuple(report(tmp_path / "one.mvp")["streams"][0]["layer_bytes"])
    if chosen.bitrate:
        assert summary.bitrate == pytest.approx(chosen.bitrate, rel=0.05)


def test_inspect_accounts_for_a_scene_once_and_points_at_its_bytes(tmp_path):
    path = encoded(tmp_path / "a.mvp", {"a": shot(24), "b": shot(24, 1)}, gop=8)
    found = report(path, "--packets", "--pictures", "--verify")
    (scene,) = found["scenes"]
    assert (scene["first_frame"], scene["frames"], scene["gops"], scene["copies"]) == (0, 24, 3, 1)
    assert sum(row["size"] for row in found["packets"]) + found["container_bytes"] == found["bytes"]
    shared = [row for row in found["packets"] + found["pictures"] if row["scene"] == 0]
    assert shared and all(0 < row["offset"] - scene["offset"] <= scene["bytes"] - row["size"] for row in shared)
    assert f"{scene['bytes']:,} bytes, for 3 GOPs" in run("inspect", path).stdout
    run("inspect", path, "--vops", tmp_path / "v.png", "--timeline", tmp_path / "t.png", "--frame", 20)


def test_layer_1_is_a_thumbnail_of_the_scene(tmp_path):
    source = shot(8).repeat(6, axis=1).repeat(6, axis=2)
    thumbnail = decoded(encoded(tmp_path / "a.mvp", source, gop=4, preset="live"), layers=1)[0]
    assert np.corrcoef(thumbnail.ravel(), source[3].ravel())[0, 1] > 0.85


@pytest.mark.parametrize("seekable", [False, True])
@pytest.mark.parametrize("layers", [1, 2, 3])
def test_an_extract_takes_its_scene_along(tmp_path, seekable, layers):
    path = encoded(tmp_path / "a.mvp", {"a": shot(30), "b": shot(30, 1)}, gop=10, seekable=seekable, inter_view=False)
    run("extract", path, "-o", tmp_path / "b.mvp", "--views", "b", "--start", 20, "--layers", layers)
    assert np.array_equal(decoded(tmp_path / "b.mvp"), decoded(path, 1, layers=layers)[20:])
    assert report(tmp_path / "b.mvp")["scenes"][0]["bytes"] < 0.6 * report(path)["scenes"][0]["bytes"]
    with mvpenc.open(tmp_path / "b.mvp") as stream:
        assert np.array_equal(stream.picture(0, 3)[0], decoded(path, 1, layers=layers)[23])


def test_exact_streams_have_no_scene_to_lose(tmp_path):
    assert scenes_of(encoded(tmp_path / "a.mvp", shot(8), gop=4, lossless=True)) == [None, None]


def test_seekable_is_refused_where_there_can_be_no_scene():
    with pytest.raises(mvpenc.InputError, match="seekable needs scenes"):
        mvpenc.Settings(seekable=True, vops=0)


def test_no_gop_spans_two_episodes():
    clip = Clip((View("a", Track(Format(8, 8))),), 25)
    clip = replace(clip, takes=(Episode("x", 0, 12), Episode("y", 12, 13)))
    assert [len(span) for span in gop_spans(clip, 10, evenly=False)] == [10, 2, 10, 3]
    assert [len(span) for span in gop_spans(clip, 10, evenly=True)] == [6, 6, 7, 6]


def test_one_fixed_camera_among_moving_ones_gets_its_scene(tmp_path):
    views = {"stand": shot(96), "left": shot(96, 1, pan=4), "right": shot(96, 2, pan=5)}
    shared, apart = (
        encoded(tmp_path / f"{len(off)}.mvp", views, gop=32, preset="live", disable=off) for off in ((), ("scenes",))
    )
    assert scenes_of(shared) == [0, 0, 0]
    assert report(shared)["streams"][0]["bytes"] < 0.8 * report(apart)["streams"][0]["bytes"]


def test_episodes_share_a_scene_resume_and_show_in_a_dataset(tmp_path):
    for number, frames in enumerate((40, 30, 35)):
        (folder := tmp_path / "takes" / f"episode_{number}").mkdir(parents=True)
        (folder / "top.y4m").write_bytes(y4m(shot(frames)))
    settings, path = mvpenc.Settings("live", gop=32), tmp_path / "a.mvp"
    mvpenc.encode(tmp_path / "takes", path, settings)
    assert [row["frames"] for row in report(path, "--gops")["gops"]] == [32, 8, 30, 32, 3]
    assert set(scenes_of(path)) == {0}
    with pytest.raises(KeyboardInterrupt):
        mvpenc.encode(tmp_path / "takes", tmp_path / "b.mvp", settings, jobs=1, progress=interrupting(after=75))
    mvpenc.encode(tmp_path / "takes", tmp_path / "b.mvp", settings, resume=True)
    assert (tmp_path / "b.mvp").read_bytes() == path.read_bytes()
    with mvpenc.Dataset(path) as data:
        assert [episode[1:] for episode in data.episodes] == [(0, 40), (40, 30), (70, 35)]
        assert [data[72][key].item() for key in ("episode", "frame", "time")] == pytest.approx([2, 2, 0.08])
