"""`mvpenc decode`."""

import time

import click

from mvpenc.cli import options
from mvpenc.cli.progress import say, set_aside_lines, watching
from mvpenc.plain_text import counted, frame_span, printable


@click.command("decode", short_help="Decode a stream to the files that it was made from.")
@click.argument("path", metavar="IN.mvp")
@click.option("-o", "--output", required=True, metavar="DIR", help="The folder to write, or - for one view as Y4M.")
@options.layers_option
@click.option("--vops", type=click.IntRange(0), metavar="N", help="With --layers 2, use only the first N VOPs.")
@options.part_options
@options.depth_option
@click.option(
    "--format",
    "file_format",
    type=click.Choice(["yuv", "y4m", "png", "mp4", "mkv"]),
    help="Write this type of file.  [default: the input's own]",
)
@click.option("--salvage", is_flag=True, help="Recover every sound GOP of a damaged stream, and list what is missing.")
@options.max_memory_option
@options.jobs_option
@options.quiet_option
@options.verbose_option
def command(
    path: str,
    output: str,
    layers: int,
    vops: int | None,
    views: tuple[str, ...] | None,
    episodes: tuple[int, int] | None,
    start: int,
    frames: int | None,
    depth: bool,
    file_format: str | None,
    salvage: bool,
    max_memory: int,
    jobs: int,
    quiet: bool,
    verbose: bool,
) -> None:
    """Decode a stream to the names, formats and sizes that it was made from. IN.mvp may be - for standard input.

    \b
    Example:
      mvpenc decode capture.mvp -o decoded/
      mvpenc decode capture.mvp -o preview/ --layers 2 --views v0 --format png
    """
    if vops is not None and layers != 2:
        raise click.UsageError("--vops needs --layers 2.")
    started = time.perf_counter()

    from mvpenc.pipeline.read.decoding import decode_stream, salvage_stream
    from mvpenc.pipeline.read.parts import Part, episode_frames
    from mvpenc.pipeline.read.stream import Stream

    with Stream(path, layers=layers, vops=vops, jobs=jobs, max_memory=max_memory, damaged=salvage) as stream:
        start, frames = episode_frames(stream.clip, episodes, start, frames)
        total = frames or (stream.clip.frames and stream.clip.frames - start)
        run = salvage_stream if salvage else decode_stream
        with watching("Decoding", total, quiet=quiet, verbose=verbose) as watcher:
            summary = run(stream, output, Part(views, start, frames, depth), file_format, watcher)
    for line in (*summary.damage, *(() if quiet else summary.notes), *set_aside_lines(summary.set_aside)):
        say(line)
    for gap in summary.missing:
        is_blank = gap.start < start + summary.frames and not stream.clip.has_clocks
        say(f"Missing: {frame_span(gap)}, {'written blank' if is_blank else 'left out'}.")
    if not quiet:
        size = f"{counted(len(summary.views), 'view')}, {counted(summary.frames, 'frame')}"
        click.echo(printable(f"{output}: {size} in {time.perf_counter() - started:.1f} s"), err=output == "-")
