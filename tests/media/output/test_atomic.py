import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from mvpenc.errors import InputError
from mvpenc.media.output.atomic import atomic_file, atomic_folder
from tests.media.made_files import put, tree


def test_a_file_is_replaced_only_on_success(tmp_path):
    path = put(tmp_path / "a.csv", "old")
    with pytest.raises(OSError, match=r"a\.csv") as caught, atomic_file(path) as temporary:
        temporary.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert caught.value.filename == str(path)
    assert tree(tmp_path) == {"a.csv": b"old"}
    with atomic_file(path) as temporary:
        temporary.write_text("new")
    assert tree(tmp_path) == {"a.csv": b"new"}


@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
def test_an_input_is_protected_under_any_of_its_names(tmp_path, link):
    source = put(tmp_path / "input", "data")
    link(tmp_path / "alias", source)
    with pytest.raises(InputError, match="overwrite an input"), atomic_file(tmp_path / "alias", [source]):
        pass


def test_a_named_pipe_is_written_in_place(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with atomic_file(tmp_path / "pipe") as path:
        assert path.is_fifo()
    assert (tmp_path / "pipe").is_fifo()


def test_unrelated_files_in_an_output_folder_stay(tmp_path):
    for name in ("out/notes.txt", "out/v/0.png", "out/v/mine.png"):
        put(tmp_path / name, "old")
    with atomic_folder(tmp_path / "out") as staging:
        put(staging / "v/0.png", "new")
    assert tree(tmp_path) == {"out/notes.txt": b"old", "out/v/0.png": b"new", "out/v/mine.png": b"old"}


def test_a_failure_while_files_move_puts_the_earlier_ones_back(tmp_path, monkeypatch):
    for name in "ab":
        put(tmp_path / "out" / name, "old")
    move = Path.replace

    def failing(origin, destination):
        if origin.name == "b" and origin.read_text() == "new":
            raise OSError(errno.ENOSPC, "No space left on device")
        return move(origin, destination)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises(OSError, match="No space"), atomic_folder(tmp_path / "out") as staging:
        for name in "ab":
            put(staging / name, "new")
    assert tree(tmp_path) == {"out/a": b"old", "out/b": b"old"}


def test_a_link_in_the_output_folder_does_not_lead_files_out_of_it(tmp_path):
    for name in ("out", "elsewhere"):
        (tmp_path / name).mkdir()
    (tmp_path / "out/v").symlink_to(tmp_path / "elsewhere")
    with pytest.raises(InputError, match="leads out"), atomic_folder(tmp_path / "out") as staging:
        put(staging / "v/0.png", "new")
    assert not tree(tmp_path)


def test_a_kill_leaves_the_earlier_output_and_its_time_as_they_were(tmp_path):
    put(tmp_path / "out/a", "old")
    os.utime(tmp_path / "out", (1, 1))
    script = (
        "import os, sys; from mvpenc.media.output.atomic import atomic_folder\n"
        "with atomic_folder(sys.argv[1]) as staging: (staging / 'a').write_text('new'); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", script, tmp_path / "out"]).returncode == -signal.SIGKILL
    assert tree(tmp_path / "out") == {"a": b"old"}
    assert (tmp_path / "out").stat().st_mtime == 1
    assert [path.name for path in tmp_path.iterdir() if not path.name.startswith(".")] == ["out"]
