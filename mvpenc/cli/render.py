"""`mvpenc render`: the view from a camera that was never there."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from mvpenc.cli.options import PATH, input_options, jobs_option, quiet_option
from mvpenc.cli.progress import progress_bar, say, set_aside_lines
from mvpenc.errors import InputError
from mvpenc.plain_text import counted

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Sequence

    from mvpenc.clip import Format, Picture, Tags
    from mvpenc.media.source import Source
    from mvpenc.pipeline.read.stream import Stream

SHORTEST_SWEEP = 50  # pictures
SLOWED_SWEEP_FPS = Fraction(25)
_MICROSECOND = Fraction(1, 10**6)
_STREAM_FLAGS = {"views", "start", "frames", "fps"}


class _Video(NamedTuple):
    format: Format
    frames: int | None
    fps: Fraction
    tags: Tags
    times: Sequence[Fraction] | None = None  # of each picture, if they are not evenly spaced


@click.command("render")
@click.argument("inputs", nargs=-1, required=True, type=PATH, metavar="INPUT...")
@click.option("-o", "--output", required=True, type=PATH, help="A .yuv, .y4m, .mp4 or .png file, a folder, or -.")
@click.option("--between", nargs=2, metavar="A B", help="The two views that the new camera lies between.")
@click.option("--at", type=click.FloatRange(-2, 3), metavar="T", help="Its place: 0 is A, 1 is B.  [default: 0.5]")
@click.option("--sweep", is_flag=True, help="Move the camera from A to B, or along the whole rig.")
@click.option(
    "--steps",
    type=click.IntRange(2),
    metavar="N",
    help=f"Pictures in a sweep.  [default: one per frame, and at least {SHORTEST_SWEEP}]",
)
@click.option(
    "--format", "file_type", type=click.Choice(["yuv", "y4m", "png", "mp4", "mkv"]), help="For a folder or -."
)
@input_options
@jobs_option
@quiet_option
def command(
    inputs: tuple[Path, ...],
    output: Path,
    between: tuple[str, str] | None,
    at: float | None,
    sweep: bool,
    steps: int | None,
    file_type: str | None,
    reading: dict[str, Any],
    jobs: int,
    quiet: bool,
) -> None:
    """Render a new viewpoint from views with depth and cameras.

    INPUT is a .mvp stream, or anything that encode reads.

    \b
    Example:
      mvpenc render capture.mvp -o middle.y4m --between v0 v1 --at 0.5
      mvpenc render capture/ -o sweep.mp4 --sweep
    """
    if not between and not sweep:
        raise click.UsageError("Give --between A B, or --sweep.")
    if at is not None and (sweep or math.isnan(at)):
        raise click.UsageError("--at takes a number for a camera that stands still, and cannot go with --sweep.")
    if steps and not sweep:
        raise click.UsageError("--steps goes with --sweep.")

    from mvpenc.geometry.rendering import Renderer

    source, left = _open(inputs, reading, jobs)
    with source:
        renderer = Renderer(source.clip, between, left.get("views"))
        start, count = left.get("start", 0), _frame_count(source.clip.frames, left)
        fps = reading.get("fps", source.clip.fps)
        total = count
        if not sweep:
            frames = itertools.islice(itertools.count(start), count)
            shots = (renderer.shot(frame, 0.5 if at is None else at) for frame in frames)
        elif count is None:
            raise InputError("A sweep needs the number of frames, which a pipe does not tell. Give --frames.")
        else:
            total = length = steps or max(count, SHORTEST_SWEEP)
            shots = (renderer.shot(start + step * count // length, step / (length - 1)) for step in range(length))
            if length > count:
                fps = reading.get("fps", max(fps, SLOWED_SWEEP_FPS))
        with progress_bar("Rendering", total, quiet=quiet) as advance:
            pictures = renderer.render(shots, source.read, jobs)
            times = None if sweep or "fps" in reading else _times(source, start, count)
            video = _Video(renderer.format, total, fps, renderer.tags, times)
            written = _write(pictures, video, output, file_type, source.paths, advance)
    if not quiet:
        size = f"{renderer.format.width}x{renderer.format.height}"
        route = f"from {renderer.route[0].name} to" if sweep else f"between {renderer.route[0].name} and"
        say(f"{output}: {counted(written, 'frame')} of {size}, {route} {renderer.route[-1].name}.")


def _open(inputs: Sequence[Path], reading: dict[str, Any], jobs: int) -> tuple[Source | Stream, dict[str, Any]]:
    """The input, and the flags that it has not applied itself."""
    first = inputs[0]
    if len(inputs) == 1 and (
        str(first) == "-" or (first.exists() and not first.is_dir() and first.suffix.lower() != ".toml")
    ):
        if unfit := sorted(reading.keys() - _STREAM_FLAGS):
            raise click.UsageError(f"--{unfit[0].replace('_', '-')} is for source files; a stream describes itself.")
        from mvpenc.pipeline.read.stream import Stream

        return Stream(first, jobs=jobs), reading
    from mvpenc.media.assembly import open_source
    from mvpenc.media.discovery.options import InputOptions

    return open_source(inputs, InputOptions(**reading)), {}


def _times(source: Source | Stream, start: int, count: int | None) -> list[Fraction] | None:
    from mvpenc.pipeline.read.parts import frame_seconds
    from mvpenc.pipeline.read.stream import Stream

    clip = source.clip
    if not clip.has_clocks or count is None or not source.paths:
        return None
    stamps = (
        {track: source.every_stamp(track) for track, _ in clip.tracks()}
        if isinstance(source, Stream)
        else source.stamps(0, start + count)
    )
    times = [
        frame_seconds(clip, frame, {track: own[frame] for track, own in stamps.items()}) or Fraction(0)
        for frame in range(start, start + count)
    ]
    return [time - times[0] for time in times]


def _frame_count(length: int | None, flags: dict[str, Any]) -> int | None:
    start: int = flags.get("start", 0)
    wanted: int | None = flags.get("frames")
    if length is None:
        return wanted
    if start >= length:
        raise InputError(f"--start is {start}, but the last frame is {length - 1}.")
    return min(length - start, wanted or length)


def _write(
    pictures: Iterable[Picture],
    video: _Video,
    output: Path,
    file_type: str | None,
    protect: Sequence[Path],
    advance: Callable[[float], None],
) -> int:
    from mvpenc.clip import Clip, Clock, Storage, Track, TrackId, View
    from mvpenc.media.formats.colour import convert, in_layout
    from mvpenc.media.output.sink import open_sink

    track = Track(video.format, tags=video.tags, clock=Clock(_MICROSECOND) if video.times else None)
    if output.suffix.lower() == ".png" and not output.is_dir():
        if video.frames != 1 or file_type not in (None, "png"):
            raise InputError(f"{output} holds one PNG picture. Give --frames 1, or name a folder and --format png.")
        still = video.format if video.format.layout == "gray" else in_layout(video.format, "rgb")
        pictures = (convert(picture, video.format, still, video.tags.chroma_siting) for picture in pictures)
        track, output = replace(track, format=still, storage=Storage("png", (output.name,))), output.parent
    written = 0
    with open_sink(Clip((View("render", track),), video.frames, video.fps), output, file_type, protect=protect) as sink:
        for picture in pictures:
            stamps = {TrackId(0, "texture"): [round(video.times[written] / _MICROSECOND)]} if video.times else None
            sink.write({TrackId(0, "texture"): [picture]}, stamps)
            advance(1)
            written += 1
    for line in set_aside_lines(sink.set_aside):
        say(line)
    return written
