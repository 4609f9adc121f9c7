"""`mvpenc view`: a stream in the browser."""

from __future__ import annotations

import importlib.util
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from mvpenc.cli import options
from mvpenc.cli.progress import say
from mvpenc.errors import InputError

_SCENE_BYTES = 256 << 20  # of decoded scenes, which the stream keeps


@click.command("view", short_help="Watch and examine a stream in the browser.")
@click.argument("path", metavar="IN.mvp")
@click.option("--against", type=options.PATH, metavar="CAPTURE", help="Compare with this input, or another stream.")
@click.option("--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="[default: any free port]")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
@options.input_options
@options.max_memory_option
@options.jobs_option
@options.quiet_option
def command(
    path: str,
    against: Path | None,
    port: int,
    no_browser: bool,
    reading: dict[str, Any],
    max_memory: int,
    jobs: int,
    quiet: bool,
) -> None:
    """Watch a stream's views and depth, and examine its blocks, on a page that only this machine can open.

    The page's address is the first line of standard output. The flags for reading input apply to CAPTURE: give those
    that encode was given. Ctrl-C ends it.

    \b
    Example:
      mvpenc view capture.mvp
      mvpenc view capture.mvp --against capture/ --port 8000 --no-browser
    """
    if not against and (given := [name for name, value in reading.items() if (name, value) != ("start", 0)]):
        raise click.UsageError(f"--{given[0].replace('_', '-')} says how to read a capture, and goes with --against.")
    if str(against) == "-":
        raise click.UsageError("--against needs a folder or a file, because it is read in any order.")
    if not all(map(importlib.util.find_spec, ("starlette", "uvicorn"))):
        raise InputError("The viewer needs Starlette and uvicorn. Install them with: pip install 'mvpenc[view]'")

    import threading
    import webbrowser

    from mvpenc.pipeline.read.cache import Cache
    from mvpenc.pipeline.read.stream import Stream
    from mvpenc.viewer.showing import Showing

    with ExitStack() as stack:
        stream = Stream(path, jobs=jobs, max_memory=max_memory, damaged=True, cache=Cache(_SCENE_BYTES))
        showing = Showing(stack.enter_context(stream), stack)
        showing.decode_first()
        from mvpenc.viewer.server import Server  # slow, so it loads while the first frame is decoded

        if against:
            showing.compare_with(against, reading)
        server = Server(showing, port)
        click.echo(server.address)
        if not quiet:
            for line in (*map(str, showing.contents.damage), *(showing.against.notes if showing.against else ())):
                say(line)
            say("Press Ctrl-C to end the viewer.")
        if not no_browser:  # a browser in the terminal would not return
            threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
        server.run()
