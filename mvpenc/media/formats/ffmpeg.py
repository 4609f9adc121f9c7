"""Runs the ffmpeg that imageio-ffmpeg bundles. It often exits with 0 after a failure, so its messages decide."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from mvpenc.errors import InputError

_FAILURE = re.compile(r"\[(?:error|fatal|panic)\] *(.+)")


def file_argument(path: Path) -> str:
    """A path in a form that ffmpeg cannot take for an option or a URL."""
    return f"file:{path.absolute()}"


def input_arguments(path: Path) -> list[str]:
    """Reads the first video stream as it is stored: each coded frame once, unrotated, at its own timestamp."""
    source = ["-protocol_whitelist", "file", "-noautorotate", "-copyts", "-i", file_argument(path)]
    return [*source, "-map", "0:V:0", "-fps_mode", "passthrough", "-strict", "-1"]


class Ffmpeg:
    """One run. `subject` is the file that its errors name, and `action` is "read" or "write"."""

    def __init__(self, arguments: Sequence[str], subject: Path, action: str = "read") -> None:
        import subprocess
        import tempfile

        import imageio_ffmpeg  # type: ignore[import-untyped,unused-ignore]

        try:
            program = imageio_ffmpeg.get_ffmpeg_exe()
        except RuntimeError as error:
            raise InputError(f"{subject}: this needs ffmpeg, which is missing. Set IMAGEIO_FFMPEG_EXE.") from error
        self._failure = f"{subject}: ffmpeg cannot {action} this file"
        # Opened to append, so that reading it while ffmpeg runs cannot move the place where ffmpeg writes.
        self._folder = tempfile.TemporaryDirectory(prefix="mvpenc-")
        self._log = (Path(self._folder.name) / "log").open("a+b")
        self._process = subprocess.Popen(
            [program, "-nostdin", "-hide_banner", "-nostats", "-loglevel", "level+info", *arguments],
            stdin=subprocess.PIPE if action == "write" else subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=self._log,
        )

    def read(self, size: int = -1) -> bytes:
        assert self._process.stdout
        return self._process.stdout.read(size)

    def write(self, data: bytes) -> None:
        assert self._process.stdin
        try:
            self._process.stdin.write(data)
        except BrokenPipeError:
            self.finish()
            raise InputError(f"{self._failure}: it stopped early.") from None

    def check(self) -> str:
        """The messages so far. Raises InputError if any of them reports a failure."""
        self._log.seek(0)
        messages = self._log.read().decode(errors="replace")
        if "Reconfiguring filter graph because video parameters changed" in messages:  # ffmpeg would rescale
            raise InputError(f"{self._failure}: the picture size or format changes within the video.")
        if failure := _FAILURE.search(messages):
            raise InputError(f"{self._failure}: {failure[1].strip().rstrip('.')}.")
        return messages

    def finish(self) -> str:
        """Waits for the end, and gives the messages."""
        try:
            if self._process.stdin:
                with suppress(BrokenPipeError):
                    self._process.stdin.close()
            status = self._process.wait()
            messages = self.check()
        finally:
            self.stop()
        if status:
            raise InputError(f"{self._failure}: it ended with status {status}.")
        return messages

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        for file in (self._process.stdin, self._process.stdout, self._log):
            if file:
                with suppress(OSError):
                    file.close()
        self._folder.cleanup()


def run(arguments: Sequence[str], subject: Path) -> tuple[bytes, str]:
    """The output and the messages of a short run."""
    process = Ffmpeg(arguments, subject)
    try:
        return process.read(), process.finish()
    finally:
        process.stop()
