"""Code one view's depth without loss by mvpenc, PNG, FFV1 and JPEG XL, and compare bytes and CPU time.

The depth is first written out alone as PNG files. Every command reads those, on one thread, and is timed as a whole
process. The commands take turns, and each one's least time counts.

python benchmarks/sensor_depth.py capture/
"""

import resource
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import click
import imageio.v3 as iio
import imageio_ffmpeg
import numpy as np

import mvpenc
from mvpenc.clip import Picture
from mvpenc.errors import MvpError
from mvpenc.media.assembly import open_source
from mvpenc.media.discovery.options import InputOptions
from mvpenc.media.source import Source
from mvpenc.pipeline.read.stream import Stream

PATTERN = "frame-%06d.depth.png"
PEERS = {
    "PNG": ("%06d.png", ["-c:v", "png", "-pred", "mixed"]),
    "FFV1": ("depth.nut", ["-c:v", "ffv1", "-level", "3", "-coder", "1", "-context", "1"]),
    "JPEG XL, effort 7": ("%06d.jxl", ["-c:v", "libjxl", "-distance", "0", "-effort", "7"]),
}


def first_depth(source: Source | Stream) -> Sequence[Picture]:
    track = next((track for track, _ in source.clip.tracks() if track.kind == "depth"), None)
    if track is None or source.clip.frames is None:
        raise click.ClickException("the input has no depth files")
    return source.read(0, source.clip.frames, [track])[track]


def commands(frames: Path, outputs: Path) -> dict[str, list[str]]:
    """Each command writes into the folder under `outputs` that has its name."""
    stream = outputs / "mvpenc" / "depth.mvp"
    encode = [sys.executable, "-m", "mvpenc", "encode", str(frames), "-o", str(stream)]
    ffmpeg = [imageio_ffmpeg.get_ffmpeg_exe(), "-nostdin", "-v", "error", "-y", "-threads", "1"]
    return {"mvpenc": [*encode, "--depth-max-error", "0", "--jobs", "1", "--quiet"]} | {
        name: [*ffmpeg, "-i", str(frames / PATTERN), *options, "-threads", "1", str(outputs / name / file)]
        for name, (file, options) in PEERS.items()
    }


def cpu_seconds(name: str, command: list[str]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if result.returncode:
        raise click.ClickException(f"{name} failed: {result.stderr.strip()}")
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, path_type=Path))
@click.option("--frames", type=click.IntRange(1), help="Only the first N frames.")
@click.option("--repeats", type=click.IntRange(1), default=3, show_default=True)
def main(folder: Path, frames: int | None, repeats: int) -> None:
    try:
        with open_source([folder], InputOptions(frames=frames)) as source:
            pictures = first_depth(source)
    except MvpError as error:
        raise click.ClickException(str(error)) from error
    with tempfile.TemporaryDirectory() as temporary:
        work = Path(temporary)
        runs = commands(work / "frames", work)
        for name in ("frames", *runs):
            (work / name).mkdir()
        for number, (plane,) in enumerate(pictures):
            iio.imwrite(work / "frames" / (PATTERN % number), plane, plugin="pillow")
        rounds = [[cpu_seconds(name, command) for name, command in runs.items()] for _ in range(repeats)]
        with mvpenc.open(work / "mvpenc" / "depth.mvp") as stream:
            if not np.array_equal(first_depth(stream), pictures):
                raise click.ClickException("mvpenc's stream does not decode to the input")
        click.echo("| Coder | Bytes | Bits per sample | CPU seconds |\n|---|---|---|---|")
        for name, seconds in zip(runs, np.min(rounds, axis=0), strict=True):
            size = sum(path.stat().st_size for path in (work / name).iterdir())
            click.echo(f"| {name} | {size:,} | {8 * size / np.size(pictures):.3f} | {seconds:.2f} |")


if __name__ == "__main__":
    main()
