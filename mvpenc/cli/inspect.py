"""`mvpenc inspect`."""

from __future__ import annotations

import importlib.util
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mvpenc.cli import options
from mvpenc.cli.progress import progress_bar
from mvpenc.clip import Kind
from mvpenc.errors import InputError
from mvpenc.plain_text import printable

if TYPE_CHECKING:
    from mvpenc.inspection.contents import Contents, Focus

_LISTINGS = {
    "gops": "List the GOPs.",
    "packets": "List the packets.",
    "pictures": "List the coded pictures: offset, size, type, QP and references.",
}
_FIGURES = {
    "overlay": "Draw a frame with its blocks; see --show.",
    "vops": "Draw the object planes of a GOP.",
    "core": "Draw the core tensor of a GOP.",
    "timeline": "Draw bytes over time, by layer and by view.",
}


@click.command("inspect", short_help="Show what a stream holds, and check it.")
@click.argument("path", metavar="IN.mvp")
@options.json_option
@click.option("--verify", is_flag=True, help="Also decode every GOP, and check its pictures against their hashes.")
@click.option(
    "--modes/--no-modes",
    default=None,
    help="Decode, to find the share of samples of each prediction mode, and of each form of LRMA.  "
    "[default: only with --json]",
)
@options.stacked(*(click.option(f"--{name}", is_flag=True, help=text) for name, text in _LISTINGS.items()))
@click.option("--blocks", metavar="FILE.csv", help="Write a row for each block, or to standard output for -.")
@options.stacked(
    *(click.option(f"--{name}", type=options.PATH, metavar="FILE.png", help=text) for name, text in _FIGURES.items())
)
@click.option(
    "--show",
    type=click.Choice(["partition", "modes", "vectors", "bits"]),
    default="modes",
    show_default=True,
    help="What --overlay draws.",
)
@click.option("--view", metavar="NAME", help="List or draw only this view.  [default: list all, draw the first]")
@click.option("--kind", type=click.Choice(["texture", "depth", "alpha"]), help="Likewise for one kind of track.")
@click.option("--frame", type=click.IntRange(0), metavar="N", help="Likewise for a frame, or the GOP that holds it.")
@click.option("--layer", type=click.IntRange(1, 3), metavar="1|2|3", help="Likewise for a layer.")
@options.max_memory_option
@options.jobs_option
@options.quiet_option
@options.verbose_option
def command(
    path: str,
    as_json: bool,
    verify: bool,
    modes: bool | None,
    blocks: str | None,
    show: str,
    view: str | None,
    kind: Kind | None,
    frame: int | None,
    layer: int | None,
    max_memory: int,
    jobs: int,
    quiet: bool,
    verbose: bool,
    **asked: Any,
) -> None:
    """Show what a stream holds. Every byte is checked; a damaged stream shows what is sound, and exits with 1.

    \b
    Example:
      mvpenc inspect capture.mvp
      mvpenc inspect capture.mvp --pictures --view v0 --json
      mvpenc inspect capture.mvp --overlay modes.png --frame 8
    """
    figures = {name: asked[name] for name in _FIGURES if asked[name]}
    if blocks == "-" and (as_json or any(asked[name] for name in _LISTINGS)):
        raise click.UsageError("--blocks - takes standard output for itself. Name a file for it.")
    if figures and not importlib.util.find_spec("matplotlib"):
        raise InputError("Pictures need matplotlib. Install it with: pip install 'mvpenc[plot]'")

    from mvpenc.inspection import listings, overview
    from mvpenc.inspection.contents import Contents
    from mvpenc.pipeline.read.stream import Stream

    with Stream(path, jobs=jobs, max_memory=max_memory, damaged=True) as stream:
        contents = Contents(stream)
        focus = contents.focus(view, kind, frame, layer)
        count_modes = as_json if modes is None else modes
        with progress_bar(
            "Decoding", contents.frames * (verify + count_modes), quiet=quiet or not (verify or count_modes)
        ) as advance:
            if verify:
                contents.verify(advance)
            shares = listings.mode_shares(contents, advance) if count_modes else None
        makers = {"gops": listings.gop_rows, "packets": listings.packet_rows, "pictures": listings.picture_rows}
        rows = {name: make(contents, focus) for name, make in makers.items() if asked[name]}
        if blocks:
            _write_blocks(contents, focus, blocks)
        if figures:
            _draw(contents, focus, figures, show)

    if as_json:
        verified = {"verified": not contents.damage} if verify else {}
        click.echo(json.dumps(overview.overview_json(contents, shares) | verified | rows, indent=1))
    elif blocks != "-":
        sections = [overview.listing_lines(listing) for listing in rows.values()]
        if not quiet:
            sections.insert(0, overview.overview_lines(contents, shares, verbose=verbose))
            if verify and not contents.damage:
                sections.append(["Verified: every checksum and every decoded picture is right."])
        if sections:
            click.echo("\n\n".join("\n".join(map(printable, lines)) for lines in sections))
    if contents.damage:
        raise contents.damage[0]


def _write_blocks(contents: Contents, focus: Focus, path: str) -> None:
    from mvpenc.inspection.listings import write_blocks
    from mvpenc.media.output.atomic import atomic_file

    if path == "-":
        write_blocks(contents, focus, sys.stdout)
        return
    with atomic_file(path, contents.stream.paths) as temporary, temporary.open("w", encoding="utf-8") as file:
        write_blocks(contents, focus, file)


def _draw(contents: Contents, focus: Focus, paths: dict[str, Path], style: str) -> None:
    from mvpenc.inspection import figures, overlay
    from mvpenc.media.output.atomic import atomic_file

    track, frame = next(track for track in contents.shown if focus.has_track(*track)), focus.frame or 0
    makers = {
        "overlay": lambda: overlay.overlay_figure(contents, track, frame, focus.layer, style),
        "vops": lambda: figures.vop_figure(contents, track, frame),
        "core": lambda: figures.core_figure(contents, focus),
        "timeline": lambda: figures.timeline_figure(contents, focus),
    }
    for path, figure in [(path, makers[name]()) for name, path in paths.items()]:
        with atomic_file(path, contents.stream.paths) as temporary:
            file_type = path.suffix[1:] if path.suffix in (".svg", ".pdf") else "png"
            figure.savefig(temporary, format=file_type, bbox_inches="tight")
