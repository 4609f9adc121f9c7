"""`mvpenc encode`."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from mvpenc import values
from mvpenc.cli import options
from mvpenc.cli.progress import watching
from mvpenc.codec.gop.tools import TOOL_ALIASES, TOOL_SUMMARIES
from mvpenc.errors import InputError
from mvpenc.pipeline.encode.config import SETTING_KEYS, Config, Key, make_settings, read_config
from mvpenc.pipeline.encode.summary import EncodeSummary, TrackSummary
from mvpenc.plain_text import bit_rate_text, counted, printable, table


def _setting_option(name: str, key: Key) -> Any:
    flag = name.replace("_", "-")
    if key.parse is values.switch:
        return click.option(f"--{flag}/--no-{flag}", default=None, help=key.help)
    kind = options.Parsed(key.metavar, key.parse)
    return click.option(f"--{flag}", type=kind, multiple=key.parse is values.names, help=key.help)


def _list_tools(context: click.Context, _: click.Parameter, is_asked: bool) -> None:
    if is_asked:
        aliases = {name: f" (or {alias})" for alias, name in TOOL_ALIASES.items()}
        rows = [(name + aliases.get(name, ""), summary) for name, summary in TOOL_SUMMARIES.items()]
        click.echo("\n".join(table(rows, "<<")))
        context.exit()


@click.command("encode", short_help="Encode views and their depth into a .mvp stream.")
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@click.option("-o", "--output", metavar="OUT.mvp", help="The stream to write, or - for standard output.")
@click.option("--config", type=options.PATH, metavar="FILE.toml", help="Settings from a file. Flags beat it.")
@options.stacked(*(_setting_option(name, key) for name, key in SETTING_KEYS.items()))
@click.option(
    "--list-tools",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_list_tools,
    help="Say in a line what each coding tool does, and stop.",
)
@options.input_options
@options.jobs_option
@click.option("--scheduler", metavar="ADDRESS", help="Spread GOPs over the workers of this Dask scheduler.")
@click.option("--resume", is_flag=True, help="Continue an interrupted run from its last whole GOP.")
@click.option("--dry-run", is_flag=True, help="Print what was found, and stop.")
@options.json_option
@options.quiet_option
@options.verbose_option
def command(
    inputs: tuple[str, ...],
    output: str | None,
    config: Path | None,
    reading: dict[str, Any],
    jobs: int,
    scheduler: str | None,
    resume: bool,
    dry_run: bool,
    as_json: bool,
    quiet: bool,
    verbose: bool,
    **flags: Any,
) -> None:
    """Encode views and their depth into a .mvp stream.

    INPUT is a folder of views, one file or folder for each view, a TOML list of views, or - for Y4M on standard input.

    \b
    Example:
      mvpenc encode capture/ -o capture.mvp --qp 27
      mvpenc encode left.mp4 right.mp4 -o pair.mvp --bitrate 2M
    """
    if output is None and not dry_run:
        raise click.UsageError("Missing option '-o' / '--output'.")
    given = _given_settings(flags)
    stored = read_config(config) if config else Config({}, {})
    settings = make_settings(stored.settings, given)

    from mvpenc.media.assembly import open_source
    from mvpenc.media.discovery.options import InputOptions
    from mvpenc.media.output.atomic import refuse_overwrite
    from mvpenc.media.summary import describe_keeping
    from mvpenc.pipeline.encode.encoding import encode_source, plan_encoding
    from mvpenc.pipeline.encode.keeping import plan_keeping

    def show(lines: Iterable[str]) -> None:
        click.echo("\n".join(map(printable, lines)), err=output == "-")

    if config and output:
        refuse_overwrite([Path(output)], [config])
    with open_source(inputs, InputOptions(**stored.reading | reading)) as source:
        clip = source.clip
        found: dict[str, Any] = {"views": [view.name for view in clip.views], "frames": clip.frames}
        found |= {"input": list(source.notes), "episodes": [episode._asdict() for episode in clip.episodes]}
        if not as_json and (dry_run or not quiet):
            show(source.notes)
        if dry_run or output is None:
            _, length = plan_encoding(clip, settings)
            account = plan_keeping(source, settings, output)
            names = [each.file.name for each in account.belongings]
            if as_json:
                kept = {"side_files": names, "not_kept": [entry._asdict() for entry in account.not_kept]}
                click.echo(json.dumps(found | {"fps": str(clip.fps), "gop": length} | kept, indent=1))
            elif lines := describe_keeping(names, account.not_kept):
                show(lines)
            return
        with watching("Encoding", clip.frames, quiet=quiet, verbose=verbose) as watcher:
            summary = encode_source(
                source, output, settings, jobs=jobs, resume=resume, scheduler=scheduler, watcher=watcher
            )
    if as_json:
        show(json.dumps({"output": output} | found | summary.as_json(), indent=1).splitlines())
    elif not quiet:
        show([*_summary_lines(output, summary), *describe_keeping(summary.side_files, summary.not_kept)])


def _given_settings(flags: dict[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in flags.items() if value is not None}
    for name in ("enable", "disable"):
        given[name] = [tool for group in given[name] for tool in group]
    try:
        make_settings(given)
    except InputError as error:
        raise click.UsageError(str(error)) from None
    return given


def _summary_lines(output: str, summary: EncodeSummary) -> list[str]:
    heading = ("view", "kind", "bytes", "PSNR in dB, mean over frames")
    rows = [(track.view, track.kind, track.bytes, _quality(track)) for track in summary.streams]
    size = f"{counted(summary.bytes, 'byte')}, {bit_rate_text(summary.bitrate)}"
    total = f"{output}: {size}, {counted(summary.frames, 'frame')} in {summary.seconds:.1f} s"
    return ["", *table([heading, *rows], "<<><"), total]


def _quality(track: TrackSummary) -> str:
    if math.isinf(track.psnr["all"]):
        return "inf (lossless)"
    if track.kind == "depth":
        return f"{track.psnr['all']:.2f}, largest error {track.max_error:g}"
    return "  ".join(f"{plane.upper()} {db:.2f}" for plane, db in track.psnr.items() if plane != "all")
