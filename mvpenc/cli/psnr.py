"""`mvpenc psnr`."""

from __future__ import annotations

import json
import math
import sys
from pathlib import Path
from typing import Any

import click

from mvpenc.cli import options
from mvpenc.cli.progress import progress_bar, say
from mvpenc.errors import MvpError


@click.command("psnr")
@click.argument("reference")
@click.argument("test")
@click.option(
    "--min",
    "minimum",
    type=float,
    metavar="DB",
    help="Exit with status 1 if any view's pooled luma PSNR is lower. RGB counts as a whole.",
)
@click.option("--csv", "csv_path", metavar="FILE", help="Write each frame's PSNR as CSV; - is standard output.")
@click.option("--plot", type=options.PATH, metavar="FILE", help="Plot PSNR by frame, as .png, .svg or .pdf.")
@options.input_options
@click.option("--test-start", type=click.IntRange(0), metavar="N", help="First frame of TEST.  [default: --start]")
@options.layers_option
@options.jobs_option
@options.max_memory_option
@options.json_option
@options.quiet_option
@options.verbose_option
def command(
    reference: str,
    test: str,
    minimum: float | None,
    csv_path: str | None,
    plot: Path | None,
    reading: dict[str, Any],
    as_json: bool,
    quiet: bool,
    verbose: bool,
    **decoding: Any,
) -> None:
    """Measure TEST against REFERENCE.

    Each is a folder, a file, a view list, a .mvp stream, or - for standard input. Two poolings are printed: the mean
    of each frame's dB, as in HM, and the dB of the mean squared error, as in ffmpeg.

    \b
    Example:
      mvpenc psnr capture/ decoded/
      mvpenc psnr capture/ capture.mvp --min 38 --csv frames.csv
    """
    if as_json and csv_path == "-":
        raise click.UsageError("--json and --csv - cannot both go to standard output.")
    if minimum is not None and math.isnan(minimum):
        raise click.UsageError("--min must be a number, or inf to demand identical pictures.")

    from mvpenc.media.discovery.options import InputOptions
    from mvpenc.media.output.atomic import atomic_file
    from mvpenc.pipeline.compare import psnr_reports
    from mvpenc.pipeline.compare.comparison import psnr

    if plot:
        psnr_reports.check_can_plot(plot)
    settings = InputOptions(**reading)
    result = psnr(
        reference, test, settings, progress=lambda total: progress_bar("Comparing", total, quiet=quiet), **decoding
    )
    for line in (*(result.found if verbose else ()), *(() if quiet else result.notes)):
        say(line)
    if csv_path == "-":
        psnr_reports.write_csv(result, sys.stdout, settings.start)
    elif csv_path:
        with atomic_file(csv_path, result.paths) as path, path.open("w", encoding="utf-8", newline="") as file:
            psnr_reports.write_csv(result, file, settings.start)
    if plot:
        with atomic_file(plot, result.paths) as path:
            psnr_reports.write_plot(result, path, settings.start)
    if as_json:
        click.echo(json.dumps(result.as_json(), indent=2))
    elif csv_path != "-" and not (quiet and (minimum is not None or csv_path or plot)):
        click.echo("\n".join(psnr_reports.table(result)))

    worst = result.worst()
    lowest = worst.errors.pooled_psnr(worst.main_plane)
    if minimum is not None and lowest < minimum:
        raise MvpError(f"{worst.view}: its {worst.kind} has {lowest:.3f} dB, which is below --min {minimum:g}.")
