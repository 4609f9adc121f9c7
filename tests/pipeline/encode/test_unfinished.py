import errno
import os

import pytest

import mvpenc
from mvpenc.container.writer import StreamWriter
from mvpenc.pipeline.encode import gop_job
from tests.captures import sequence
from tests.media.made_files import put
from tests.small_captures import file_name, flip_byte, write_capture

SETTINGS = mvpenc.Settings(gop=2, preset="fast")


@pytest.fixture
def capture(tmp_path):
    return write_capture(tmp_path / "in")


def encode_failing(capture, output, monkeypatch, error, at_frame=4, settings=SETTINGS):
    write = StreamWriter.write

    def failing(writer, *arguments):
        if writer.frames == at_frame:
            raise error
        write(writer, *arguments)

    with monkeypatch.context() as patch, pytest.raises(type(error)):
        patch.setattr(StreamWriter, "write", failing)
        mvpenc.encode(capture, output, settings)


@pytest.mark.parametrize(("torn", "first_frames"), [(None, [4]), ("partial", [2, 4]), ("journal", [2, 4])])
def test_resuming_codes_only_the_rest_to_the_same_bytes(capture, tmp_path, monkeypatch, torn, first_frames):
    whole = mvpenc.encode(capture, tmp_path / "whole.mvp", SETTINGS)
    encode_failing(capture, tmp_path / "x.mvp", monkeypatch, KeyboardInterrupt())
    assert not (tmp_path / "x.mvp").exists()
    if torn:
        path = tmp_path / f".x.mvp.{torn}"
        os.truncate(path, path.stat().st_size - 3)
    coded, stages = [], gop_job.encoding_stages
    monkeypatch.setattr(gop_job, "encoding_stages", lambda *a: coded.append(a[0].first_frame) or stages(*a))
    resumed = mvpenc.encode(capture, tmp_path / "x.mvp", SETTINGS, resume=True)
    assert sorted(coded) == first_frames
    assert (tmp_path / "x.mvp").read_bytes() == (tmp_path / "whole.mvp").read_bytes()
    assert resumed.streams == whole.streams
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "whole.mvp", "x.mvp"]


def test_resuming_at_a_bit_rate_gives_the_same_bytes(tmp_path, monkeypatch):
    capture, settings = write_capture(tmp_path / "in", frames=14), mvpenc.Settings("live", bitrate=60_000, gop=2)
    mvpenc.encode(capture, tmp_path / "whole.mvp", settings)
    encode_failing(capture, tmp_path / "x.mvp", monkeypatch, KeyboardInterrupt(), 8, settings)
    mvpenc.encode(capture, tmp_path / "x.mvp", settings, resume=True)
    assert (tmp_path / "x.mvp").read_bytes() == (tmp_path / "whole.mvp").read_bytes()


def test_resuming_refuses_other_settings_or_input_and_loses_nothing(capture, tmp_path, monkeypatch):
    output, source = tmp_path / "x.mvp", capture / file_name(1)
    encode_failing(capture, output, monkeypatch, KeyboardInterrupt())
    partial, status = (tmp_path / ".x.mvp.partial").read_bytes(), source.stat()
    with pytest.raises(mvpenc.InputError, match="the setting qp has changed"):
        mvpenc.encode(capture, output, mvpenc.Settings(gop=2, preset="fast", qp=31), resume=True)
    with pytest.raises(mvpenc.InputError, match="length have changed"):
        mvpenc.encode(capture, output, SETTINGS, options=mvpenc.InputOptions(frames=5), resume=True)
    flip_byte(source, 5)
    os.utime(source, ns=(status.st_atime_ns, status.st_mtime_ns + 10**9))
    with pytest.raises(mvpenc.InputError, match=f"{source.name} has changed"):
        mvpenc.encode(capture, output, SETTINGS, resume=True)
    os.utime(source, ns=(status.st_atime_ns, status.st_mtime_ns))
    with pytest.raises(mvpenc.InputError, match="frames 0 to 1 have changed"):
        mvpenc.encode(capture, output, SETTINGS, resume=True)
    assert (tmp_path / ".x.mvp.partial").read_bytes() == partial


def test_a_full_disk_names_the_output_and_leaves_the_earlier_one(capture, tmp_path, monkeypatch):
    (tmp_path / "x.mvp").write_bytes(b"earlier")
    error = OSError(errno.ENOSPC, "No space left on device")
    encode_failing(capture, tmp_path / "x.mvp", monkeypatch, error)
    assert error.filename == str(tmp_path / "x.mvp")
    assert (tmp_path / "x.mvp").read_bytes() == b"earlier"


@pytest.mark.parametrize(("error", "at_frame"), [(mvpenc.InputError("late"), 4), (KeyboardInterrupt(), 0)])
def test_a_run_that_cannot_be_resumed_leaves_nothing(capture, tmp_path, monkeypatch, error, at_frame):
    encode_failing(capture, tmp_path / "new" / "x.mvp", monkeypatch, error, at_frame)
    assert list(tmp_path.iterdir()) == [capture]


def test_a_second_writer_of_the_same_stream_is_refused(capture, tmp_path):
    refusals = []

    def intrude(_frames):
        with pytest.raises(mvpenc.InputError, match="another mvpenc") as caught:
            mvpenc.encode(capture, tmp_path / "x.mvp", SETTINGS)
        refusals.append(caught.value)

    summary = mvpenc.encode(capture, tmp_path / "x.mvp", SETTINGS, progress=intrude)
    assert refusals and (tmp_path / "x.mvp").stat().st_size == summary.bytes


def test_times_and_side_files_survive_resuming_and_a_changed_side_file_refuses_it(tmp_path, monkeypatch):
    sequence(tmp_path / "in", "a/{:03}.png", [0, 1, 2, 5, 6, 9])
    sequence(tmp_path / "in", "b/{:03}.png", [0, 1, 6])
    put(tmp_path / "in/notes.txt", "take 3")
    mvpenc.encode(tmp_path / "in", tmp_path / "whole.mvp", SETTINGS)
    for name in ("x.mvp", "y.mvp"):
        encode_failing(tmp_path / "in", tmp_path / name, monkeypatch, KeyboardInterrupt())
    mvpenc.encode(tmp_path / "in", tmp_path / "x.mvp", SETTINGS, resume=True)
    assert (tmp_path / "x.mvp").read_bytes() == (tmp_path / "whole.mvp").read_bytes()
    put(tmp_path / "in/notes.txt", "take 4")
    with pytest.raises(mvpenc.InputError, match=r"notes\.txt has changed"):
        mvpenc.encode(tmp_path / "in", tmp_path / "y.mvp", SETTINGS, resume=True)
