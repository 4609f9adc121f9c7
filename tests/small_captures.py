"""Small generated input folders, and ways to run the command on them."""

import sys

import numpy as np
from click.testing import CliRunner

from mvpenc.cli import group

WIDTH, HEIGHT = 48, 32
FRAME_BYTES = WIDTH * HEIGHT * 3 // 2
COMMAND = [sys.executable, "-m", "mvpenc"]


def luma(view, frames):
    """A textured scene that pans by a sample each frame, and by three from view to view."""
    rows, columns = np.mgrid[:HEIGHT, : WIDTH + frames + 12]
    grain = np.random.default_rng(0).integers(0, 30, (HEIGHT, 1024))[:, : columns.shape[1]]
    scene = (110 + 50 * np.sin(columns / 4) + 40 * np.cos(rows / 3) + grain).astype(np.uint8)
    return np.stack([scene[:, frame + 3 * view :][:, :WIDTH] for frame in range(frames)])


def file_name(view, kind="texture"):
    return f"v{view}_{kind}_{WIDTH}x{HEIGHT}_yuv420p.yuv"


def write_capture(folder, views=2, frames=6, depth=False):
    folder.mkdir(parents=True)
    chroma = np.full((frames, WIDTH * HEIGHT // 2), 128, np.uint8)
    for view in range(views):
        planes = {"texture": luma(view, frames)}
        if depth:
            planes["depth"] = planes["texture"] // 128 * 90 + 40
        for kind, plane in planes.items():
            np.hstack([plane.reshape(frames, -1), chroma]).tofile(folder / file_name(view, kind))
    return folder


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix == ".yuv"}


def run(*arguments, status=0, stdin=None):
    result = CliRunner().invoke(group, list(map(str, arguments)), input=stdin, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def refusal(*arguments):
    """The one line that the command fails with."""
    (line,) = run(*arguments, "-q", status=1).stderr.splitlines()
    return line


def flip_byte(path, offset):
    data = bytearray(path.read_bytes())
    data[offset] ^= 0x10
    path.write_bytes(data)
