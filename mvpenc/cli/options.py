"""Options that several subcommands share, as decorators, and the types of their values."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from mvpenc import values
from mvpenc.pipeline.running.machine import DEFAULT_MAX_MEMORY, usable_cores

Command = TypeVar("Command", bound=Callable[..., Any])


class Parsed(click.ParamType[Any]):
    """A value read by a function that raises ValueError."""

    def __init__(self, name: str, parse: Callable[[str], object]) -> None:
        self.name = name
        self._parse = parse

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return self.name

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except ValueError as error:
            self.fail(str(error), param, ctx)


SIZE = Parsed("WxH", values.size)
FRAME_RATE = Parsed("RATE", values.frame_rate)
NAMES = Parsed("A,B", values.names)
DEPTH_RANGE = Parsed("NEAR,FAR", values.depth_range)
PATH = click.Path(path_type=Path)


def stacked(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    """One decorator for several options, which --help lists in this order."""
    return lambda command: functools.reduce(lambda inner, outer: outer(inner), reversed(decorators), command)


quiet_option = click.option("-q", "--quiet", is_flag=True, help="Print only errors and what was asked for.")
verbose_option = click.option("-v", "--verbose", is_flag=True, help="Print more detail.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
jobs_option = click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1, 1024),
    default=usable_cores,
    metavar="N",
    help="Threads. The result is the same for any number.  [default: the usable cores]",
)
max_memory_option = click.option(
    "--max-memory",
    type=Parsed("SIZE", values.byte_count),
    default=DEFAULT_MAX_MEMORY,
    help=f"Refuse a GOP that may take more memory than this.  [default: {DEFAULT_MAX_MEMORY >> 30}G]",
)
layers_option = click.option(
    "--layers",
    type=click.IntRange(1, 3),
    default=3,
    metavar="1|2|3",
    help="1: block means. 2: object planes, a preview. 3: full quality.  [default: 3]",
)
depth_option = click.option("--depth/--no-depth", default=True, help="Take or leave depth.  [default: take it]")

# Gives `views`, `episodes`, `start` and `frames`.
part_options = stacked(
    click.option("--views", type=NAMES, help="Only these views, by name."),
    click.option(
        "--episodes",
        type=Parsed("A-B", values.episodes),
        help="Only these episodes, counted from 0, both included. --start and --frames count within them.",
    ),
    click.option("--start", type=click.IntRange(0), default=0, metavar="N", help="First frame, counted from 0."),
    click.option("--frames", type=click.IntRange(1), metavar="N", help="Number of frames.  [default: to the end]"),
)

_input_flags = stacked(
    click.option("--size", type=SIZE, help="Picture size of raw files whose names do not give it."),
    click.option("--pix-fmt", metavar="F", help="Pixel format of raw files, as ffmpeg names it: yuv420p10le."),
    click.option("--fps", type=FRAME_RATE, help="Frame rate: 25, 29.97 or 30000/1001."),
    click.option("--cameras", type=PATH, metavar="FILE", help="File or folder of calibration or poses."),
    click.option("--depth-range", type=DEPTH_RANGE, help="Nearest and farthest depth, where the cameras have none."),
    click.option(
        "--depth-coding", type=click.Choice(["inverse", "linear", "disparity"]), help="What depth values mean."
    ),
    click.option("--stereo", type=click.Choice(["side-by-side", "top-bottom"]), help="Each picture holds two views."),
    click.option("--numbers", type=click.Choice(["views", "frames"]), help="What the number in image names counts."),
    click.option(
        "--pairing", type=click.Choice(["time", "order"]), help="How tracks' pictures are paired.  [default: time]"
    ),
    click.option("--takes", type=click.Choice(["episodes", "views"]), help="What a folder's several recordings are."),
)
_part_flags = stacked(
    click.option("--depth/--no-depth", default=None, help="Read or ignore depth.  [default: read it]"), part_options
)


def input_options(command: Callable[..., None]) -> Callable[..., None]:
    """Like `reading_options`, with the flags that choose a part of the input."""
    return reading_options(_part_flags(command))


def reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags that say how to read input.

    The command gets `reading`: the flags that were given, as keyword arguments for `InputOptions`.
    """

    @functools.wraps(command)
    def gather(**arguments: Any) -> None:
        flags = {name: arguments.pop(name, None) for name in values.READING_KEYS}
        command(reading={name: value for name, value in flags.items() if value is not None}, **arguments)

    return _input_flags(gather)
