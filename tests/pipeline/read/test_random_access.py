import gzip
import io
import multiprocessing
import pickle
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import mvpenc
from mvpenc.codec.exact import track as exact
from mvpenc.codec.picture import packets
from mvpenc.codec.residuals import layer
from tests.coded_streams import Pipe
from tests.fixed_rigs import HEIGHT, WIDTH, decoded, encoded, shot

FRAMES = 50
DEPTH = (shot(FRAMES, 3).astype(np.uint16) * 9 + 400) * (shot(FRAMES, 4) > 60).astype(np.uint16)
inherited = []  # by forked workers


@pytest.fixture(scope="module", params=[True, False], ids=["seekable", "usual"])
def path(request, tmp_path_factory):
    views = {"a": shot(FRAMES), "b": np.roll(shot(FRAMES), 3, axis=2)}
    return encoded(tmp_path_factory.mktemp("s") / "a.mvp", views, {"a": DEPTH}, gop=25, seekable=request.param)


@pytest.fixture(scope="module")
def seekable(tmp_path_factory):
    views = {"a": shot(FRAMES), "b": np.roll(shot(FRAMES), 3, axis=2)}
    return encoded(tmp_path_factory.mktemp("s") / "a.mvp", views, {"a": DEPTH}, gop=25, seekable=True)


class Counting(io.BytesIO):
    def __init__(self, data):
        super().__init__(data)
        self.touched = set()

    def read(self, count=-1):
        self.touched.update(range(self.tell(), self.tell() + count))
        return super().read(count)


def read_inherited(frame):
    return inherited[0].picture("b", frame)[0]


@pytest.mark.parametrize("kind", ["texture", "depth"])
def test_a_seekable_frame_decodes_at_most_three_pictures_beyond_its_scene(seekable, monkeypatch, kind):
    counts, decode, decode_run = [], packets.PacketReader.decode, exact.decode_pictures

    def noting(reader, spec, surroundings):
        counts[-1] += reader.layout.plan.form != "scene"
        return decode(reader, spec, surroundings)

    def noting_run(data, frames, *others):
        counts[-1] += frames
        return decode_run(data, frames, *others)

    expected = decoded(seekable, 1) if kind == "texture" else DEPTH
    counts.append(0)
    monkeypatch.setattr(packets.PacketReader, "decode", noting)
    monkeypatch.setattr(layer, "decode_pictures", noting_run)
    for frame in range(FRAMES):
        counts.append(0)
        with mvpenc.open(seekable) as stream:
            assert np.array_equal(stream.picture(int(kind == "texture"), frame, kind)[0], expected[frame])
    assert max(counts) == 3 and min(counts[1:]) == 1


def test_of_a_seekable_gop_only_those_pictures_bytes_are_read(seekable):
    file = Counting(seekable.read_bytes())
    with mvpenc.open(file) as stream:
        stream.picture("b", 37)
        touched, record = set(file.touched), next(stream.reader.records(37))
    read = {piece for piece, (offset, size) in record.packets.items() if touched & set(range(offset, offset + size))}
    assert read == {(1, "texture", 2, 1), (1, "texture", 2, 2), (1, "texture", 3, 10), (1, "texture", 3)}


def test_threads_share_one_stream(path):
    expected, frames = decoded(path, 1), random.Random(0).choices(range(FRAMES), k=120)
    with mvpenc.open(path, jobs=1, cache_bytes=200_000) as stream, ThreadPoolExecutor(6) as pool:
        assert np.array_equal(list(pool.map(lambda frame: stream.picture("b", frame)[0], frames)), expected[frames])


def test_forked_workers_share_one_stream(path):
    expected, frames = decoded(path, 1), random.Random(0).choices(range(FRAMES), k=60)
    with mvpenc.open(path, cache_bytes=0) as stream:
        stream.picture("a", 3)
        inherited[:] = [stream]
        with multiprocessing.get_context("fork").Pool(3) as pool:
            assert np.array_equal(pool.map(read_inherited, frames, chunksize=1), expected[frames])


def test_a_pickled_stream_reads_the_same_from_any_folder(path, tmp_path, monkeypatch):
    monkeypatch.chdir(path.parent)
    within = io.BytesIO(b"front" + path.read_bytes())
    within.seek(5)
    with path.open("rb") as file:
        pickles = []
        for origin in (path.name, within, file):
            with mvpenc.open(origin, layers=2) as stream:
                stream.picture(0, 40)
                pickles.append(pickle.dumps(stream))
        assert not file.closed
    monkeypatch.chdir(tmp_path)
    for pickled in pickles:
        with pickle.loads(pickled) as copy:
            assert np.array_equal(copy.picture(0, 30)[0], decoded(path, layers=2)[30])


def test_a_file_object_is_read_through_its_own_methods(path, tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(path.read_bytes()))
    with gzip.open(tmp_path / "a.gz") as file, mvpenc.open(file) as stream:
        assert np.array_equal(stream.picture(0, 30)[0], decoded(path)[30])
    with pytest.raises(mvpenc.InputError, match="binary file object"):
        mvpenc.open(io.StringIO())
    with mvpenc.open(Pipe(path.read_bytes())) as stream, pytest.raises(mvpenc.InputError, match="pipe"):
        pickle.dumps(stream)


def test_rgb_obeys_the_tags_and_keeps_the_bit_depth(tmp_path):
    red = tuple(np.full(shape, value, np.uint8) for shape, value in (((4, 6), 81), ((2, 3), 90), ((2, 3), 240)))
    deep = np.random.default_rng(0).integers(0, 1024, (1, 4, 6, 3)).astype(np.uint16)
    lossless = mvpenc.Settings(lossless=True)
    mvpenc.encode_arrays({"a": [red]}, tmp_path / "yuv.mvp", lossless)
    mvpenc.encode_arrays({"a": deep}, tmp_path / "rgb.mvp", lossless, bit_depth=10)
    with mvpenc.open(tmp_path / "yuv.mvp") as yuv, mvpenc.open(tmp_path / "rgb.mvp") as rgb:
        assert yuv.rgb("a", 0).shape == (4, 6, 3) and abs(yuv.rgb("a", 0).astype(int) - (255, 0, 0)).max() <= 1
        assert np.array_equal(rgb.rgb("a", 0), deep[0]) and rgb.rgb("a", 0).dtype == np.uint16


@pytest.mark.parametrize(
    ("values", "meaning", "expected"),
    [
        (np.uint16([0, 1500, 65535]), mvpenc.DepthMeaning("linear", 0.001, invalid=(0, 65535)), [np.nan, 1.5, np.nan]),
        (np.float32([0, 2.25, np.inf]), None, [np.nan, 2.25, np.nan]),
        (np.uint8([0, 85, 255]), None, [8, 4, 2]),
    ],
)
def test_distances_are_metres_with_nan_for_no_reading(tmp_path, values, meaning, expected):
    cameras = {"a": mvpenc.Camera((5, 5), (1.5, 0.5), depth_range=(2, 8))}
    depth, lossless = {"a": values[None, None]}, mvpenc.Settings(lossless=True)
    mvpenc.encode_arrays({}, tmp_path / "a.mvp", lossless, depth=depth, cameras=cameras, depth_meaning=meaning)
    with mvpenc.open(tmp_path / "a.mvp") as stream:
        found = stream.distances("a", 0)
    assert found.dtype == np.float32 and np.allclose(found, [expected], equal_nan=True)


def test_depth_without_a_range_gives_no_distances_but_its_values(tmp_path):
    mvpenc.encode_arrays({}, tmp_path / "a.mvp", depth={"a": np.zeros((1, 8, 8), np.uint8)})
    with mvpenc.open(tmp_path / "a.mvp") as stream, pytest.raises(mvpenc.InputError, match="no distances"):
        stream.distances("a", 0)
    assert "a.depth_values" in mvpenc.Dataset(tmp_path / "a.mvp")[0]


def test_a_dataset_runs_over_its_streams_within_its_cache(path, seekable):
    with mvpenc.Dataset([path, seekable], cache_bytes=150_000) as data, mvpenc.open(seekable) as stream:
        assert len(data) == 2 * FRAMES and [episode.first_frame for episode in data.episodes] == [0, FRAMES]
        for index in random.Random(0).sample(range(len(data)), 20):
            assert np.array_equal(np.isnan(data[index]["a.depth"]), DEPTH[index % FRAMES] == 0)
            assert 0 < data._cache.size <= 150_000
        item = pickle.loads(pickle.dumps(data))[-FRAMES + 7]
        assert item.keys() == {"a.rgb", "a.depth", "b.rgb", "stream", "episode", "frame", "time"}
        assert item["b.rgb"].shape == (HEIGHT, WIDTH, 3) and np.array_equal(item["b.rgb"], stream.rgb("b", 7))
        assert [item[name].item() for name in ("stream", "episode", "frame", "time")] == [1, 1, 7, 7 / 25]
        with pytest.raises(IndexError):
            data[len(data)]
    assert "a.rgb" not in mvpenc.Dataset(path, views=["b"])[0]


def test_a_dataset_does_not_import_torch(seekable):
    code = "import sys, mvpenc; sys.modules['torch'] = None; print(len(mvpenc.Dataset(sys.argv[1])[3]))"
    assert subprocess.check_output([sys.executable, "-c", code, seekable], text=True) == "7\n"
