"""Measures what each coding tool is worth, by switching it off.

\b
python benchmarks/tools.py [CLIP...] --tool lrma --tool affine --options='--preset slow'

The default is every tool, on the synthetic sample. Texture is coded without depth, on one thread.
"""

from collections.abc import Sequence
from pathlib import Path

import click
from harness.coding_runs import Trial, clips_argument, cpu_ratios, decode_cpu, encode, flags_option, named_clips, points
from harness.markdown_tables import markdown_table, with_mean
from harness.processes import scratch_folder

from mvpenc.cli.progress import say
from mvpenc.codec.gop.tools import TOOL_NAMES
from mvpenc.quality.bd_rate import bd_rate


def trial(clip: Path, *flags: object) -> Trial:
    with scratch_folder() as scratch:
        encoded = encode(clip, scratch / "clip.mvp", "--no-depth", *flags)
        return Trial(encoded.point, encoded.cpu, decode_cpu(scratch / "clip.mvp", scratch / "decoded"))


@click.command(help=__doc__)
@clips_argument
@click.option("--tool", "tools", type=click.Choice(TOOL_NAMES), multiple=True, default=TOOL_NAMES, help="Repeatable.")
@click.option("--qp", "qps", type=int, multiple=True, default=(25, 32, 39), show_default=True, help="Two or more.")
@flags_option
def main(clips: Sequence[Path], tools: Sequence[str], qps: Sequence[int], flags: list[str]) -> None:
    if len(set(qps)) < 2:
        raise click.UsageError("A curve needs --qp at least twice.")
    rows = []
    with scratch_folder() as scratch:
        paths = named_clips(clips, scratch)

        def curves(*more: str) -> dict[str, list[Trial]]:
            return {name: [trial(path, "--qp", qp, *flags, *more) for qp in qps] for name, path in paths.items()}

        usual = curves()
        for tool in tools:
            without = curves("--disable", tool)
            rates = {name: bd_rate(points(usual[name]), points(without[name])) for name in paths}
            rows.append([tool, *with_mean(rates, "{:+.2f}%"), *cpu_ratios(usual, without)])
            say("  ".join(rows[-1]))
    click.echo("BD-rate and CPU time with each tool, against without it. A tool that the preset leaves off shows 0.\n")
    click.echo(markdown_table(["Tool", *paths, "Mean", "Encode CPU", "Decode CPU"], rows))


if __name__ == "__main__":
    main()
