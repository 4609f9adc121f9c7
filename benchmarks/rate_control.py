"""Measures how close --bitrate lands over a tenfold range of rates, and what it costs against constant QP.

\b
python benchmarks/rate_control.py [CLIP...] --options='--preset fast'

The default is the synthetic sample. Sizes count the whole stream, depth included; PSNR is that of texture.
"""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import click
import numpy as np
from harness.coding_runs import clips_argument, encode, flags_option, named_clips
from harness.markdown_tables import figure, markdown_table
from harness.processes import scratch_folder

from mvpenc.cli.progress import say
from mvpenc.plain_text import bit_rate_text
from mvpenc.quality.bd_rate import psnr_at

SPAN = 10  # the highest rate over the lowest
HEADROOM = 0.85  # the highest rate over that of --top-qp, so that an overshoot stays on the constant-QP curve
QP_STEP, HIGHEST_QP = 5, 63


def measure(clip: Path, stream: Path, top_qp: int, rates: int, flags: Sequence[str]) -> Iterator[list[str]]:
    top = encode(clip, stream, "--qp", top_qp, *flags)
    curve, times, qp = [top.point], [top.cpu], top_qp
    for step in range(rates):
        bitrate = round(HEADROOM * 8 * top.point.size / top.duration / SPAN ** (step / (rates - 1)))
        controlled = encode(clip, stream, "--bitrate", bitrate, *flags)
        size, psnr = controlled.point
        while curve[-1].size > size and qp < HIGHEST_QP:
            qp = min(qp + QP_STEP, HIGHEST_QP)
            constant = encode(clip, stream, "--qp", qp, *flags)
            curve.append(constant.point)
            times.append(constant.cpu)
        miss = 8 * size / controlled.duration / bitrate - 1
        change = figure(psnr - psnr_at(curve, size), "{:+.2f}")
        ratio = controlled.cpu / np.interp(math.log(size), [math.log(each.size) for each in curve[::-1]], times[::-1])
        yield [bit_rate_text(bitrate), f"{miss:+.1%}", f"{psnr:.2f}", change, f"{controlled.cpu:.1f}", f"{ratio:.2f}"]


@click.command(help=__doc__)
@clips_argument
@click.option("--top-qp", default=22, show_default=True, help="The highest rate is a little below this QP's.")
@click.option("--rates", type=click.IntRange(2), default=3, show_default=True, help="How many rates to try.")
@flags_option
def main(clips: Sequence[Path], top_qp: int, rates: int, flags: list[str]) -> None:
    rows = []
    with scratch_folder() as scratch:
        for name, path in named_clips(clips, scratch).items():
            for cells in measure(path, scratch / "clip.mvp", top_qp, rates, flags):
                rows.append([name, *cells])
                say("  ".join(rows[-1]))
    heading = ["Clip", "Target", "Miss", "PSNR", "dB against constant QP", "CPU s", "CPU against constant QP"]
    click.echo(markdown_table(heading, rows))


if __name__ == "__main__":
    main()
