"""Side records between GOPs, and after the last."""

import json
import random
import subprocess

import pytest

import mvpenc
from mvpenc.container import header
from mvpenc.container.writer import StreamWriter
from mvpenc.pipeline.record.tape import SideShelf
from tests.captures import decoded, shade
from tests.media.made_files import tree
from tests.small_captures import COMMAND, flip_byte, refusal, run

# One before each of three GOPs, and one before the end record.
SIDE = {"calib.txt": b"f 20", "imu.bin": random.Random(0).randbytes(1_200_000), "empty": b"", "logs/end.txt": b"done"}


@pytest.fixture
def path(tmp_path):
    plain, path = tmp_path / "plain.mvp", tmp_path / "late.mvp"
    with mvpenc.Writer(plain, mvpenc.Settings(preset="live", gop=2)) as recording:
        for number in range(6):
            recording.add({"a": shade(number)})
    with mvpenc.open(plain) as stream, path.open("wb") as file:
        writer, shelf = StreamWriter(file, stream.reader.header), SideShelf()
        for (name, data), record in zip(SIDE.items(), [*stream.reader.records(), None], strict=True):
            shelf.add(name, data)
            with shelf.waiting.pop() as records:
                writer.write_side_records(records)
            if record:
                writer.write(stream.reader.load(record), record.stamps)
        writer.finish()
    return path


def places(path):
    """Of the five side records, and of the GOPs."""
    with mvpenc.open(path) as stream:
        return stream.reader.late_side_records(), list(stream.reader.records())


def salvaged(path):
    """The side files, and the numbers of the pictures."""
    files = tree(decoded(path, salvage=True))
    pictures = sorted(int(name[-10:-4]) for name in files if name.endswith(".png"))
    return {name: data for name, data in files.items() if not name.endswith(".png")}, pictures


def test_they_come_back_from_a_file_a_pipe_and_an_extract(path, tmp_path):
    with mvpenc.open(path) as stream:
        assert {name: stream.side_file(name) for name in stream.side_files()} == SIDE
    report = json.loads(run("inspect", path, "--json").stdout)
    assert {each["name"]: each["bytes"] for each in report["side_files"]} == {n: len(d) for n, d in SIDE.items()}
    assert (report["side_bytes"], report["damage"]) == (sum(extent.size for extent in places(path)[0]), [])
    run("extract", "-", "-o", tmp_path / "cut.mvp", "--start", 2, "--frames", 2, stdin=path.read_bytes())
    run("decode", path, "-o", tmp_path / "first", "--frames", 1)
    for folder in (decoded(path), decoded(tmp_path / "cut.mvp"), tmp_path / "first"):
        assert tree(folder).items() >= SIDE.items()


def test_a_real_pipe_gives_what_the_file_gives(path, tmp_path):
    def piped(*arguments):
        return subprocess.run([*COMMAND, *arguments], input=path.read_bytes(), capture_output=True)

    assert piped("decode", "-", "-o", tmp_path / "piped").returncode == 0
    assert tree(tmp_path / "piped") == tree(decoded(path))
    assert piped("decode", "-", "-o", "-").stdout.count(b"FRAME\n") == 6
    assert b"no frame 6" in piped("extract", "-", "-o", tmp_path / "cut.mvp", "--start", "2", "--frames", "5").stderr


@pytest.mark.parametrize(
    ("record", "lost"), list(enumerate(["calib.txt", "imu.bin", "imu.bin", "empty", "logs/end.txt"]))
)
@pytest.mark.parametrize("harm", ["mark", "listing", "contents", "cut"])
def test_damage_to_one_is_refused_and_salvage_loses_only_its_file(path, record, lost, harm):
    offset, size = places(path)[0][record]
    if harm == "cut":
        data = path.read_bytes()
        path.write_bytes(data[: offset + size - 6] + data[offset + size :])
    else:
        flip_byte(path, offset + {"mark": 0, "listing": 8, "contents": size - 5}[harm])
    assert "damaged" in refusal("decode", path, "-o", path.parent / "out")
    assert salvaged(path) == ({name: data for name, data in SIDE.items() if name != lost}, list(range(6)))


@pytest.mark.parametrize("gop", range(3))
def test_they_outlive_a_damaged_gop_beside_them(path, gop):
    flip_byte(path, places(path)[1][gop].offset + 4)
    assert salvaged(path) == (SIDE, [frame for frame in range(6) if frame // 2 != gop])


@pytest.mark.parametrize("record", [0, 3, 4])
def test_one_that_is_taken_out_whole_is_missed(path, record):
    (offset, size), data = places(path)[0][record], path.read_bytes()
    path.write_bytes(data[:offset] + data[offset + size :])
    assert "damaged" in refusal("decode", path, "-o", path.parent / "out")


def test_a_stream_that_ends_within_one_keeps_all_before(path):
    path.write_bytes(path.read_bytes()[: places(path)[0][2].offset + 999])
    assert salvaged(path) == ({"calib.txt": SIDE["calib.txt"]}, [0, 1])


def test_a_reader_without_the_feature_asks_for_a_newer_version(path, monkeypatch):
    monkeypatch.setattr(header, "KNOWN_FEATURES", header.KNOWN_FEATURES - header.Feature.LATE_SIDE_FILES)
    assert "needs a newer mvpenc" in refusal("decode", path, "-o", path.parent / "out")
