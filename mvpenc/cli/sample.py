"""`mvpenc sample`: write the synthetic clip."""

from __future__ import annotations

from pathlib import Path

import click

from mvpenc.cli.options import PATH, SIZE, jobs_option, quiet_option
from mvpenc.cli.progress import progress_bar, say, set_aside_lines
from mvpenc.container.limits import MAX_SIDE, MAX_VIEWS
from mvpenc.plain_text import counted


@click.command("sample")
@click.argument("folder", type=PATH, metavar="DIR")
@click.option("--views", type=click.IntRange(1, MAX_VIEWS), default=3, show_default=True, metavar="N", help="Cameras.")
@click.option("--frames", type=click.IntRange(1), default=17, show_default=True, metavar="N", help="Frames, at 25 fps.")
@click.option("--size", type=SIZE, default="480x270", show_default=True, help="Picture size.")
@jobs_option
@quiet_option
def command(folder: Path, views: int, frames: int, size: tuple[int, int], jobs: int, quiet: bool) -> None:
    """Write a synthetic clip with exact depth and cameras.

    \b
    Example:
      mvpenc sample room/ --views 5 --frames 33 --size 640x360
    """
    if max(size) > MAX_SIDE:
        raise click.BadParameter(f"a side can have at most {MAX_SIDE} samples.", param_hint="--size")

    from mvpenc.media.output.sink import open_sink
    from mvpenc.sample.source import SampleSource

    source = SampleSource(views, frames, size, jobs=jobs)
    with open_sink(source.clip, folder) as sink, progress_bar("Drawing", frames, quiet=quiet) as advance:
        for frame in range(frames):
            sink.write(source.read(frame, 1))
            advance(1)
    for line in set_aside_lines(sink.set_aside):
        say(line)
    if not quiet:
        say(f"{folder}: {counted(views, 'view')} with depth, {counted(frames, 'frame')} of {size[0]}x{size[1]}.")
