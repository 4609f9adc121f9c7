"""Takes become the episodes of one stream, and come back as they were."""

import io
import json
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from PIL import Image

import mvpenc
from mvpenc.container.header import Header, pack_header, unpack_header
from mvpenc.errors import InputError
from mvpenc.media import side_files
from mvpenc.media.assembly import open_source
from tests.captures import EXACT, FAST, decoded, encoded, film, number_of, sequence, shade, sound_in, times_in
from tests.media.made_files import ffmpeg, load, miv_cameras, put, tree, video
from tests.small_captures import flip_byte, run

KEYS = ("observation.images.top", "observation.images.wrist")
LENGTHS = (4, 3, 5)


def mp4(path, numbers):
    path.parent.mkdir(parents=True, exist_ok=True)
    frames = np.stack([np.append(shade(number), np.full(128, 128, "u1")) for number in numbers])
    video(path, frames, "yuv420p", "16x16", "-c:v", "libx264", "-g", "2", "-crf", "5", rate="10")


def info(folder, dtype="video"):
    features = {key: {"dtype": dtype} for key in KEYS} | {"action": {"dtype": "float32"}}
    put(folder / "meta/info.json", json.dumps({"fps": 10, "total_episodes": 25, "features": features}))


@pytest.fixture(scope="module")
def second(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lerobot") / "in"
    info(folder)
    for number, (first, frames) in enumerate(zip((0, 4, 7), LENGTHS, strict=True)):
        put(folder / f"data/chunk-00{number // 2}/episode_00000{number}.parquet", b"PAR1%d" % number)
        for key in KEYS:
            mp4(folder / f"videos/chunk-00{number // 2}/{key}/episode_00000{number}.mp4", range(first, first + frames))
    return folder, encoded(folder, mvpenc.Settings(preset="fast", lossless=True, gop=4))


def numbers_in(path, view=0):
    with mvpenc.open(path) as stream:
        return [number_of(stream.picture(view, frame)) for frame in range(stream.clip.frames)]


def test_a_lerobot_set_comes_back_under_its_own_names(second):
    folder, path = second
    facts = json.loads(run("inspect", path, "--json").stdout)
    assert facts["views"] == ["top", "wrist"]
    assert facts["episodes"][1:] == [
        {"name": "episode_000001", "first_frame": 4, "frames": 3},
        {"name": "episode_000002", "first_frame": 7, "frames": 5},
    ]
    back = decoded(path)
    assert tree(back).keys() == tree(folder).keys()
    assert all(data == tree(folder)[name] for name, data in tree(back).items() if not name.endswith(".mp4"))
    assert times_in(back / f"videos/chunk-000/{KEYS[0]}/episode_000001.mp4") == pytest.approx([0, 0.1, 0.2])
    assert mvpenc.psnr(folder, back).worst().errors.max_error == 0
    assert tree(decoded(path, format="mp4")).keys() == tree(folder).keys()


@pytest.mark.parametrize("form", ["png", "yuv", "y4m", "mkv"])
def test_other_formats_keep_episodes_apart(second, form):
    clip = load(decoded(second[1], format=form))[0]
    assert (len(clip.views), tuple(episode.frames for episode in clip.episodes)) == (2, LENGTHS)


def test_every_command_takes_some_episodes(second, tmp_path):
    folder, path = second
    part = tmp_path / "part.mvp"
    summary = json.loads(run("encode", folder, "-o", part, "--episodes", "1-2", "--preset", "fast", "--json").stdout)
    assert summary["not_kept"] == [{"what": "the episode episode_000000", "why": "--episodes"}]
    assert numbers_in(part) == list(range(4, 12))
    assert mvpenc.psnr(folder, part).frames == 8
    assert json.loads(run("psnr", folder, part, "--episodes", 2, "--json").stdout)["frames"] == 5
    assert (
        mvpenc.psnr(folder, path, mvpenc.InputOptions(episodes=(1, 2), start=2, frames=3)).worst().errors.max_error == 0
    )
    faults = [each.what.split()[0] for each in mvpenc.verify(folder, part).findings if each.is_fault]
    assert faults == [f"videos/chunk-000/{key}/episode_000000.mp4" for key in KEYS]
    run("decode", path, "-o", tmp_path / "one", "--episodes", 1)
    assert {name[-10:] for name in tree(tmp_path / "one") if "videos" in name} == {"000001.mp4"}
    assert mvpenc.psnr(folder, tmp_path / "one").worst().errors.max_error == 0
    run("extract", path, "-o", tmp_path / "first.mvp", "--episodes", 0)
    assert numbers_in(tmp_path / "first.mvp") == [0, 1, 2, 3]
    for wrong in (lambda: decoded(path, episodes=(1, 3)), lambda: load(folder, episodes=3)):
        with pytest.raises(InputError, match="no episode 3: the episodes are 0 to 2"):
            wrong()


def test_start_and_frames_cut_across_episodes(second):
    clip, _, samples = load(second[0], start=5, frames=4)
    assert clip.episodes == (("episode_000001", 0, 2), ("episode_000002", 2, 2))
    assert [number_of([frame[:256]]) for frame in samples["wrist", "texture"]] == [5, 6, 7, 8]
    with pytest.raises(InputError, match="only 12 frames"):
        load(second[0], start=12)


def test_version_3_videos_are_cut_by_the_table_of_episodes(tmp_path):
    folder, columns = tmp_path / "in", {"episode_index": [0, 1, 2, 3]}
    info(folder)
    for key, files, starts in zip(KEYS, ([0, 0, 0, 1], [0, 0, 1, 2]), ([0, 0.4, 0.7, 0], [0, 0.4, 0, 0]), strict=True):
        stated = {"chunk_index": [0] * 4, "file_index": files, "from_timestamp": np.float32(starts)}
        columns |= {f"videos/{key}/{name}": values for name, values in stated.items()}
    (folder / "meta/episodes/chunk-000").mkdir(parents=True)
    pq.write_table(pa.table(columns), folder / "meta/episodes/chunk-000/file-000.parquet")
    for key, file, numbers in ((KEYS[0], 0, range(12)), (KEYS[1], 0, range(7)), (KEYS[1], 1, range(7, 12))):
        mp4(folder / f"videos/{key}/chunk-000/file-00{file}.mp4", numbers)
    path = encoded(folder, EXACT)
    assert numbers_in(path, 0) == numbers_in(path, 1) == list(range(12))
    back = decoded(path)
    assert tree(back).keys() == tree(folder).keys()
    assert tuple(episode.frames for episode in load(back)[0].episodes) == LENGTHS
    assert load(decoded(path, episodes=1))[0].episodes == (("episode_000001", 0, 3),)
    mvpenc.encode(folder, tmp_path / "encoded.mvp", FAST, options=mvpenc.InputOptions(episodes=1))
    mvpenc.encode(folder, tmp_path / "whole.mvp", mvpenc.Settings(preset="fast", gop=1))
    run("extract", tmp_path / "whole.mvp", "-o", tmp_path / "extracted.mvp", "--episodes", 1)
    for part in ("encoded.mvp", "extracted.mvp"):
        assert load(decoded(tmp_path / part))[0].episodes == (("episode_000001", 0, 3),)
    assert number_of([load(folder, episodes=2)[2]["top", "texture"][0][:256]]) == 7


def test_pictures_in_tables_are_read_and_the_other_columns_kept(tmp_path):
    def cell(number):
        file = io.BytesIO()
        Image.fromarray(shade(number, 16, 16, 3)).save(file, "png")
        return {"bytes": file.getvalue(), "path": f"{number}.png"}

    info(tmp_path / "in", "image")
    (tmp_path / "in/data/chunk-000").mkdir(parents=True)
    columns = {key: list(map(cell, range(7))) for key in KEYS} | {
        "episode_index": [0] * 4 + [1] * 3,
        "action": range(7),
    }
    pq.write_table(pa.table(columns), tmp_path / "in/data/chunk-000/file-000.parquet", row_group_size=3)
    path = encoded(tmp_path / "in")
    assert numbers_in(path, "wrist") == list(range(7))
    with mvpenc.open(path) as stream:
        assert (stream.clip.fps, stream.clip.episodes[1]) == (10, ("episode_000001", 4, 3))
    back = decoded(path)
    rest = pq.read_table(back / "data/chunk-000/file-000.parquet.rest.parquet").to_pylist()
    assert rest[5] == {key: {"path": "5.png"} for key in KEYS} | {"episode_index": 1, "action": 5}
    assert mvpenc.psnr(tmp_path / "in", back).frames == 7


@pytest.mark.parametrize(
    ("pattern", "takes"),
    [
        ("{take}/{view}.mkv", ("take1", "take2", "take10")),
        ("{view}/{take}.mkv", ("trial_1", "trial_2", "trial_10")),
        ("{take}_{view}.mkv", ("ep1", "ep2", "ep3")),
        ("day/{take}/videos/{view}.mkv", ("jump", "sit", "walk")),
        ("{take}/{view}/{{:04}}.png", ("seq-01", "seq-02", "seq-03")),
        ("{take}/{view}_{{}}.png", ("2024-05-01_10-00-00", "2024-05-01_10-07-31", "2024-05-02_09-00-00")),
    ],
)
def test_folders_of_takes_are_episodes(tmp_path, pattern, takes):
    for take, frames in zip(takes, LENGTHS, strict=True):
        for view in ("cam0", "cam1"):
            name = pattern.format(take=take, view=view)
            if name.endswith(".png"):
                sequence(tmp_path / "in", name, range(frames))
            else:
                film(tmp_path / "in" / name, range(frames))
    path = encoded(tmp_path / "in")
    with mvpenc.open(path) as stream:
        assert [view.name for view in stream.clip.views] == ["cam0", "cam1"]
        assert stream.clip.episodes == tuple(zip(takes, (0, 4, 7), LENGTHS, strict=True))
    assert tree(decoded(path)).keys() == tree(tmp_path / "in").keys()
    assert len(load(tmp_path / "in", takes="views", pairing="order")[0].views) > 2 or pattern.endswith(".png")


@pytest.mark.parametrize(
    "names",
    [
        ("front/left", "front/right", "rear/left", "rear/right"),
        ("rig1/cam0", "rig1/cam1", "rig2/cam0", "rig2/cam1"),
        ("a/video", "b/video"),
        ("clip1", "clip2"),
        ("take1/cam0", "take2/cam1"),
    ],
)
def test_other_folders_stay_views_unless_they_are_called_episodes(tmp_path, names):
    for name in names:
        film(tmp_path / f"{name}.mkv", range(2))
    clip = load(tmp_path)[0]
    assert (len(clip.views), clip.takes) == (len(names), ())
    assert len(load(tmp_path, takes="episodes")[0].takes) == 2


def test_takes_keep_their_own_times_gaps_and_rates(tmp_path):
    film(tmp_path / "in/take1/left.mkv", range(3))
    film(tmp_path / "in/take1/right.mkv", range(3))
    film(tmp_path / "in/take2/left.mkv", [0, 1, 3, 4])
    film(tmp_path / "in/take2/right.mkv", range(1, 5))
    film(tmp_path / "in/take3/left.mkv", range(2), rate=10)
    path = encoded(tmp_path / "in", EXACT)
    with mvpenc.open(path) as stream:
        assert [episode.frames for episode in stream.clip.episodes] == [3, 5, 2]
        assert np.isnan(stream.times("right")).nonzero()[0].tolist() == [3, 8, 9]
    back = decoded(path)
    assert tree(back).keys() == tree(tmp_path / "in").keys()
    for name in tree(back):
        assert times_in(back / name) == pytest.approx(times_in(tmp_path / "in" / name), abs=0.0011)
    assert mvpenc.psnr(tmp_path / "in", back).worst().errors.max_error == 0


def test_each_take_has_its_own_cameras_and_sound(tmp_path):
    for number in (1, 2):
        for view in ("cam0", "cam1"):
            film(tmp_path / f"{view}.mkv", range(6))
            (tmp_path / f"in/take{number}").mkdir(parents=True, exist_ok=True)
            sound = "-f", "lavfi", "-i", f"sine={300 * number}:d=0.2", "-c:v", "copy", "-c:a", "flac"
            ffmpeg("-i", tmp_path / f"{view}.mkv", *sound, tmp_path / f"in/take{number}/{view}.mkv")
        put(
            tmp_path / f"in/take{number}/cameras.json", miv_cameras(["cam0", "cam1"], (16, 16), Focal=[number * 10] * 2)
        )
    path = encoded(tmp_path / "in")
    with mvpenc.open(path) as stream:
        assert [(each.first_frame, each.focal[0]) for each in stream.clip.views[1].cameras] == [(0, 10), (6, 20)]
    back = decoded(path)
    for name in ("take1/cam0.mkv", "take2/cam1.mkv"):
        assert sound_in(back / name) == sound_in(tmp_path / "in" / name)


def test_takes_of_unlike_sizes_are_views_unless_episodes_are_asked_for(tmp_path):
    for frame in range(2):
        put(tmp_path / f"take1/{frame}.png", shade(frame))
        put(tmp_path / f"take2/{frame}.png", shade(frame, 8, 8))
    clip, notes, _ = load(tmp_path)
    assert len(clip.views) == 2 and "read as views" in notes
    with pytest.raises(InputError, match=r"8x8.*take2.*16x16.*--episodes.*--takes views"):
        load(tmp_path, takes="episodes")
    assert load(tmp_path, episodes=1)[0].views[0].texture.format.width == 8


def test_file_names_cost_bytes_for_each_episode_and_not_for_each_frame(tmp_path):
    for take in ("walk", "jump"):
        for view in ("left", "right"):
            sequence(tmp_path / take / view, "{:06}.png", range(60))
    clip = load(tmp_path, fps=Fraction(30))[0]
    data = pack_header(Header(clip, FAST.preset))
    assert len(data) < 250 and unpack_header(data).clip == clip


def test_sequences_that_list_their_own_frames_are_episodes(tmp_path):
    for take, start in (("rgbd_desk", 1300000000), ("rgbd_room", 1300009000)):
        for kind, bits in (("rgb", 8), ("depth", 16)):
            times = [f"{start + frame / 10:.6f}" for frame in range(3)]
            sequence(tmp_path / "in" / take, f"{kind}/{{}}.png", times, bits)
            put(tmp_path / f"in/{take}/{kind}.txt", "".join(f"{time} {kind}/{time}.png\n" for time in times))
    path = encoded(tmp_path / "in")
    with mvpenc.open(path) as stream:
        assert (len(stream.clip.views), stream.clip.episodes) == (1, (("rgbd_desk", 0, 3), ("rgbd_room", 3, 3)))
    assert tree(decoded(path)).keys() == tree(tmp_path / "in").keys()


def test_a_data_sets_tables_are_kept_whatever_their_size(second, monkeypatch):
    monkeypatch.setattr(side_files, "LARGEST_USUAL", 2)
    with open_source(second[0]) as source:
        account = side_files.choose(side_files.take_account(source), "auto")
    assert (len(account.belongings), account.not_kept) == (4, [])


def test_packed_stereo_takes_are_packed_again(tmp_path):
    for take in ("take1", "take2"):
        film(tmp_path / f"in/{take}.mkv", range(3))
    path = encoded(tmp_path / "in", EXACT, stereo="side-by-side")
    assert numbers_in(path, "right") == [0, 1, 2] * 2
    assert tree(decoded(path)).keys() == {"take1.mkv", "take2.mkv"}


@pytest.mark.parametrize("seed", range(12))
def test_any_part_of_random_takes_has_the_pictures_of_the_whole(tmp_path, seed):
    random = np.random.default_rng(seed)
    for take in range(3):
        for view in ("left", "right")[: 2 - (take == seed % 5)]:
            numbers = np.flatnonzero(random.random(6) < 0.8).tolist() if seed % 2 else range(random.integers(2, 5))
            sequence(tmp_path / f"in/take{take}/{view}", "{:04}.png", numbers or [0])
    whole = encoded(tmp_path / "in", EXACT)
    assert tree(decoded(whole)).keys() == tree(tmp_path / "in").keys()
    start, frames = int(random.integers(4)), int(random.integers(1, 4))
    mvpenc.encode(
        tmp_path / "in", tmp_path / "part.mvp", EXACT, options=mvpenc.InputOptions(start=start, frames=frames)
    )
    assert tree(decoded(tmp_path / "part.mvp")) == tree(decoded(whole, start=start, frames=frames))


def test_salvage_keeps_the_sound_episodes_under_their_own_names(second, tmp_path):
    with mvpenc.open(second[1]) as stream:
        extent = max(next(iter(stream.reader.records(0))).packets.values(), key=lambda each: each.size)
    path = put(tmp_path / "damaged.mvp", second[1].read_bytes())
    flip_byte(path, extent.offset)
    back = decoded(path, salvage=True)
    assert tree(back).keys() == tree(second[0]).keys()
    worst = [mvpenc.psnr(second[0], back, mvpenc.InputOptions(episodes=each)).worst() for each in (0, (1, 2))]
    assert worst[0].errors.max_error > worst[1].errors.max_error == 0


@pytest.mark.parametrize("name", ["videos/chunk-000/{}/episode_000000.mp4", "videos/{}/chunk-000/file-000.mp4"])
def test_a_camera_that_the_metadata_leaves_out_is_coded_too(tmp_path, name):
    info(tmp_path / "in")
    for key in (*KEYS, "observation.images.side"):
        mp4(tmp_path / "in" / name.format(key), range(3))
    with mvpenc.open(encoded(tmp_path / "in")) as stream:
        assert [view.name for view in stream.clip.views] == ["top", "wrist", "side"]
