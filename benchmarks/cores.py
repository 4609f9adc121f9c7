"""Encodes and decodes a capture on one thread, and replays the tasks of both on more cores than the machine has.

\b
python benchmarks/cores.py [CLIP] --preset fast --cores 2 --cores 16 --gops 1 --gops 16

The default is four synthetic views of 1280x720, without depth. The capture's GOPs are repeated to make up --gops.

The replay has each task's measured CPU time, reading and writing, and the real schedule with its memory limits. It
leaves out the GIL, which the Python between the engine's calls holds; shared caches and memory bandwidth; waiting for
the disk; the schedule's own time; and start-up. So it is an upper bound. `scale.py jobs` times real threads.
"""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command has it, and so that a thread's time is all of a task's

import click
from harness.markdown_tables import markdown_table
from harness.processes import run_mvpenc, scratch_folder
from harness.task_recording import RecordedGop, recording
from harness.task_replay import Replay

import mvpenc
from mvpenc.codec.gop.schedule import Limits
from mvpenc.codec.planning.presets import gop_length
from mvpenc.codec.planning.settings import PRESETS
from mvpenc.codec.rate.ledger import unsettled
from mvpenc.pipeline.encode import encoding
from mvpenc.pipeline.read import overlapping
from mvpenc.pipeline.running.budget import decoding_limits, encoding_limits
from mvpenc.pipeline.running.machine import DEFAULT_MAX_MEMORY

HEADING = ["Step", "GOPs", "Cores", "CPU s", "Speed-up", "Threads", "Most GOPs at once", "Most MB counted"]


def synthetic_capture(folder: Path) -> Path:
    run_mvpenc("sample", folder, "--size", "1280x720", "--views", 4, "--frames", 65)
    for file in (*folder.glob("*depth*"), *folder.glob("*.json")):
        file.unlink()
    return folder


def replays(
    recorded: Sequence[RecordedGop], limits: Callable[[int], Limits], lengths: Sequence[int], cores: Sequence[int]
) -> Iterator[list[object]]:
    for length in lengths:
        gops = list(islice(cycle(recorded), length))
        if math.isfinite(recorded[0].most_ahead):
            gops = [replace(gop, most_ahead=unsettled(number)) for number, gop in enumerate(gops)]
        alone = sum(gop.seconds for gop in gops)
        for count in cores:
            seconds, most_gops, most_bytes = Replay(gops, limits(count), count).run()
            memory = f"{most_bytes / 1e6:,.0f}"
            yield [length, count, f"{alone:.1f}", f"{alone / seconds:.2f}", limits(count).threads, most_gops, memory]


@click.command(help=__doc__)
@click.argument("capture", metavar="[CLIP]", required=False, type=click.Path(exists=True, path_type=Path))
@click.option("--preset", type=click.Choice(PRESETS), default="medium", show_default=True)
@click.option("--cores", type=click.IntRange(2), multiple=True, default=(2, 16), show_default=True)
@click.option("--gops", type=click.IntRange(1), multiple=True, default=(1, 4, 28), show_default=True)
@click.option("--bitrate", type=click.IntRange(1), help="In bits per second, instead of the default QP.")
@click.option("--max-memory", default=DEFAULT_MAX_MEMORY >> 30, show_default=True, help="For decoding, in GiB.")
def main(
    capture: Path | None, preset: str, cores: Sequence[int], gops: Sequence[int], bitrate: int | None, max_memory: int
) -> None:
    settings = mvpenc.Settings(preset, bitrate=bitrate)
    with scratch_folder() as scratch:
        stream = scratch / "clip.mvp"
        with recording(encoding) as encoded:
            mvpenc.encode(capture or synthetic_capture(scratch / "clip"), stream, settings, jobs=1)
        with recording(overlapping) as decoded:
            mvpenc.decode(stream, scratch / "decoded", jobs=1)
        with mvpenc.open(stream) as opened:
            clip = opened.clip
    steps = {
        "encode": (encoded, lambda jobs: encoding_limits(clip, gop_length(clip, settings), jobs)),
        "decode": (decoded, lambda jobs: decoding_limits(clip, decoded[0].demand, jobs, max_memory << 30)),
    }
    rows = [[step, *cells] for step, given in steps.items() for cells in replays(*given, gops, cores)]
    click.echo(markdown_table(HEADING, rows))


if __name__ == "__main__":
    main()
