import json
import os
import random
import shutil
from dataclasses import replace

import numpy as np
import pytest

import mvpenc
from tests.captures import EXACT, FAST, decoded, encoded, film, sequence, shade
from tests.media.made_files import ffmpeg, noise, put, tree, video
from tests.small_captures import flip_byte, refusal, run, write_capture


@pytest.fixture
def capture(tmp_path):
    sequence(tmp_path / "in", "color/{:03}.png", range(4))
    sequence(tmp_path / "in", "depth/{:03}.png", range(4), bits=16)
    put(tmp_path / "in/notes.txt", "take 3")
    return tmp_path / "in"


def statuses(capture, path, *flags, status=0):
    report = json.loads(run("verify", capture, path, "--json", *flags, status=status).stdout)
    assert report["ok"] == (status == 0)
    return {each["what"]: each["status"] for each in report["findings"]}


def test_every_file_and_track_is_accounted_for(capture, tmp_path):
    path = encoded(capture, replace(FAST, qp=40))
    assert statuses(capture, path) == {
        "color/000.png": "lossy",
        "depth/000.png": "same samples",
        "notes.txt": "identical",
    }
    assert " dB" in run("verify", capture, path).stdout
    raw = write_capture(tmp_path / "raw", 1)
    assert set(statuses(raw, encoded(raw, EXACT)).values()) == {"identical"}


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("color/004.png", shade(4), "not kept"),
        ("later.txt", "x", "not kept"),
        (".hidden", "x", "not kept"),
        ("notes.txt", "take 4", "wrong"),
        ("depth/002.png", shade(2, bits=16) + np.eye(16, dtype="u2"), "should be exact"),
        ("color/001.png", shade(11), "not the picture that was encoded"),
    ],
)
def test_a_fault_exits_with_1_and_names_the_file(capture, name, content, cause):
    path = encoded(capture)
    put(capture / name, content)
    line = refusal("verify", capture, path)
    assert name in line and cause in line


def test_depth_past_its_allowed_error_is_a_fault(capture):
    path = encoded(capture, replace(FAST, depth_max_error=300))
    put(capture / "depth/001.png", shade(1, bits=16) + 700)
    assert "within 300" in refusal("verify", capture, path)


def test_a_damaged_stream_never_passes(capture):
    path = encoded(capture, replace(FAST, gop=2))
    for offset in range(5, path.stat().st_size, 41):
        flip_byte(path, offset)
        assert "damaged" in refusal("verify", capture, path)
        flip_byte(path, offset)


def test_other_times_or_tags_in_a_video_are_not_kept(tmp_path):
    film(tmp_path / "in/a.mkv", range(4))
    path = encoded(tmp_path / "in", EXACT)
    shutil.move(tmp_path / "in/a.mkv", tmp_path / "b.mkv")
    for flags, cause in [(("-aspect", "2"), "aspect"), (("-bsf:v", "setts=ts=PTS+100*gte(N\\,3)"), "times")]:
        ffmpeg("-i", tmp_path / "b.mkv", "-c", "copy", *flags, tmp_path / "in/a.mkv")
        assert cause in refusal("verify", tmp_path / "in", path)


def random_capture(folder, chance):
    """Gives the names of the files that must come back byte for byte, and the samples of the pictures that must."""
    frames, is_stamped, pictures = chance.randint(2, 6), chance.random() < 0.5, {}
    exact = {
        f"{chance.choice(['', 'meta/'])}side{index}.{chance.choice(['txt', 'json', 'wav'])}"
        for index in range(chance.randint(0, 3))
    }
    for name in sorted(exact):
        put(folder / name, chance.randbytes(chance.choice([0, 5, 3000])))

    def present():
        step = chance.choice([1, 1, 2])
        kept = [frame for frame in range(chance.choice([0, 0, 1]), frames + 2, step) if chance.random() < 0.85]
        return kept if len(kept) > 1 else [0, 1]

    def add_sequence(prefix, suffix, shape, bits, dtype=None, scale=1):
        for frame in present():
            number = f"{1600000000 + frame / 30 + chance.uniform(0, 0.002):.6f}" if is_stamped else f"{frame:04}"
            name = f"{prefix}/{number}{suffix}"
            samples = rough(*shape, bits=bits)
            pictures[name] = (samples / scale).astype(dtype) if dtype else samples
            put(folder / name, pictures[name])

    def rough(*shape, bits=8):
        return noise(*shape, bits=bits, seed=chance.getrandbits(30))

    for view in range(chance.randint(1, 3)):
        rows, columns = chance.randint(5, 12), chance.randint(5, 12)
        kind = chance.choice(["png", "alpha", "deep", "video", "tracks", "sound"])
        folder.mkdir(exist_ok=True)
        if kind in ("png", "alpha", "deep"):
            shape = (rows, columns, 4 if kind == "alpha" else 3)
            add_sequence(f"cam{view}/color", ".npy" if kind == "deep" else ".png", shape, 16 if kind == "deep" else 8)
        elif kind == "sound":
            tag = chance.choice(["setsar=2", "setfield=tff", "setparams=color_primaries=bt2020:range=pc"])
            flags = ("-f", "lavfi", "-i", "sine=d=0.1", "-vf", tag, "-c:v", "ffv1", "-c:a", "flac")
            video(folder / f"cam{view}.mkv", rough(frames, 8 * 6 * 3), "yuv444p", "8x6", *flags, rate="30")
        else:
            tracks = [("COLOR", "gray"), ("DEPTH", "gray16le"), ("IR", "gray16le")][: 3 if kind == "tracks" else 1]
            film(folder / f"cam{view}.mkv", present(), chance.choice([15, 30, 60]), tracks=tracks)
        if kind != "tracks" and (dtype := chance.choice([None, "u2", "f2", "f4", "f8", "i4"])):
            scale = 7 if dtype[0] == "f" else chance.choice([1] * 5 + [1 / 999])  # past 16 bits, which is refused
            add_sequence(f"cam{view}/depth", ".npy", (rows, columns), 12, dtype, scale)
    return exact | {name for name in pictures if name.endswith(".npy")}, pictures


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("seed", range(int(os.environ.get("MVPENC_EXAMPLES", 30))))
def test_any_capture_comes_back_whole_or_is_refused_and_any_loss_is_found(tmp_path, seed):
    from PIL import Image

    chance, capture, path = random.Random(seed), tmp_path / "in", tmp_path / "a.mvp"
    exact, pictures = random_capture(capture, chance)
    try:
        summary = mvpenc.encode(capture, path, replace(EXACT, gop=chance.choice([None, 2, 3])), jobs=1)
    except mvpenc.InputError as error:
        assert "beyond 0 to 65535" in str(error)
        assert any(each.max() > 65535 for each in pictures.values() if each.dtype == "i4")
        return
    assert summary.not_kept == ()
    assert {each.status for each in mvpenc.verify(capture, path).findings} <= {"identical", "same samples"}
    folder = decoded(path)
    before, after = tree(capture), tree(folder)
    assert all(after[name] == before[name] for name in exact)
    assert all(np.array_equal(Image.open(folder / name), pictures[name]) for name in pictures.keys() - exact)
    assert all(track.errors.max_error == 0 for track in mvpenc.psnr(capture, folder).streams)

    with mvpenc.open(path) as stream:
        views = [view.name for view in stream.clip.views]
        less = [("--layers", 2)] + [("--side-files", "none")] * bool(stream.side_files())
        less += [("--views", ",".join(views[1:]))] * (len(views) > 1) + [("--frames", 1)] * (summary.gops > 1)
        less += [("--no-depth",)] * any(view.depth for view in stream.clip.views)
    for flags in less:
        run("extract", path, "-o", tmp_path / "less.mvp", *flags)
        assert not mvpenc.verify(capture, tmp_path / "less.mvp", jobs=1).ok, flags

    more = {"new.csv": b"1,2", "masks/0.png": shade(1)}
    if pictures:
        last = chance.choice(sorted(pictures))
        more[f"{last.rpartition('/')[0]}/{'1600000001.000000' if '16000' in last else '0040'}{last[-4:]}"] = pictures[
            last
        ]
    for name, content in more.items():
        put(capture / name, content)
        assert not mvpenc.verify(capture, path, jobs=1).ok, name
        (capture / name).unlink()
