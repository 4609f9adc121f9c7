"""`mvpenc verify`."""

from __future__ import annotations

import json
from collections import Counter
from typing import TYPE_CHECKING, Any

import click

from mvpenc.cli import options
from mvpenc.cli.progress import progress_bar
from mvpenc.errors import MvpError
from mvpenc.plain_text import counted, table

if TYPE_CHECKING:
    from mvpenc.pipeline.compare.verification import Finding

_MOST_ROWS = 20  # of one status, without --verbose


@click.command("verify", short_help="Check that a stream holds all of a capture.")
@click.argument("capture")
@click.argument("path", metavar="IN.mvp")
@options.reading_options
@options.jobs_option
@options.max_memory_option
@options.json_option
@options.quiet_option
@options.verbose_option
def command(
    capture: str,
    path: str,
    reading: dict[str, Any],
    jobs: int,
    max_memory: int,
    as_json: bool,
    quiet: bool,
    verbose: bool,
) -> None:
    """Decode all of a stream, and account for every file and track of CAPTURE.

    The exit status is 1 if anything is not kept, or if what should be exact is not.

    \b
    Example:
      mvpenc verify capture/ capture.mvp && rm -r capture/
    """
    from mvpenc.media.discovery.options import InputOptions
    from mvpenc.pipeline.compare.verification import verify

    result = verify(
        capture,
        path,
        InputOptions(**reading),
        jobs=jobs,
        max_memory=max_memory,
        progress=lambda total: progress_bar("Verifying", total, quiet=quiet),
    )
    if as_json:
        click.echo(json.dumps(result.as_json(), indent=1))
    elif not quiet:
        click.echo("\n".join(_lines(result.findings, verbose)))
    if faults := [finding for finding in result.findings if finding.is_fault]:
        others = (
            f" There {'is' if len(faults) == 2 else 'are'} {counted(len(faults) - 1, 'more fault')}."
            if faults[1:]
            else ""
        )
        raise MvpError(
            f"{faults[0].what}: {faults[0].status}: {faults[0].detail.rstrip('.')}.{others} Keep the capture."
        )
    if not (as_json or quiet):
        is_lossy = any(finding.status == "lossy" for finding in result.findings)
        click.echo(f"Everything is kept, {'with the losses above' if is_lossy else 'without loss'}.")


def _lines(findings: tuple[Finding, ...], verbose: bool) -> list[str]:
    seen, rows = Counter[str](), []
    for finding in sorted(findings, key=lambda finding: finding.is_fault):
        seen[finding.status] += 1
        if verbose or seen[finding.status] <= _MOST_ROWS:
            more = f" and {finding.files - 1:,} more" if finding.files > 1 else ""
            rows.append((finding.status, finding.what + more, finding.detail))
    hidden = {status: count - _MOST_ROWS for status, count in seen.items() if count > _MOST_ROWS and not verbose}
    return table([*rows, *((status, f"{count:,} others", "-v lists them") for status, count in hidden.items())], "<<<")
