"""`mvpenc extract`."""

import click

from mvpenc.cli import options
from mvpenc.cli.progress import say
from mvpenc.plain_text import counted, frame_span, printable


@click.command("extract", short_help="Copy some layers, views or GOPs to a new stream.")
@click.argument("path", metavar="IN.mvp")
@click.option("-o", "--output", required=True, metavar="OUT.mvp", help="The stream to write, or - for standard output.")
@options.layers_option
@options.part_options
@options.depth_option
@click.option(
    "--side-files", type=click.Choice(["all", "none"]), default="all", help="Copy them or not.  [default: all]"
)
@options.quiet_option
def command(
    path: str,
    output: str,
    layers: int,
    views: tuple[str, ...] | None,
    episodes: tuple[int, int] | None,
    start: int,
    frames: int | None,
    depth: bool,
    side_files: str,
    quiet: bool,
) -> None:
    """Copy some layers, views or GOPs to a new stream, without re-encoding.

    --episodes, --start and --frames keep every GOP that holds one of those frames.

    \b
    Example:
      mvpenc extract capture.mvp -o preview.mvp --layers 2 --views v0
    """
    from mvpenc.pipeline.read.extraction import extract_stream
    from mvpenc.pipeline.read.parts import Part, episode_frames
    from mvpenc.pipeline.read.stream import Stream

    with Stream(path) as stream:
        start, frames = episode_frames(stream.clip, episodes, start, frames)
        summary = extract_stream(
            stream, output, Part(views, start, frames, depth), layers, side_files=side_files == "all"
        )
    if quiet:
        return
    if summary.references:
        say(f"Kept, but hidden, because the chosen views are predicted from them: {', '.join(summary.references)}.")
    if summary.frames.start != start or frames not in (None, len(summary.frames)):
        say(f"GOPs are copied whole, so the new stream holds {frame_span(summary.frames)}.")
    line = f"{output}: {counted(summary.bytes, 'byte')}, {counted(len(summary.frames), 'frame')}"
    click.echo(printable(line), err=output == "-")
