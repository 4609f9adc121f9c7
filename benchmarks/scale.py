"""Measures how memory and time grow with the work, on the synthetic sample with depth.

\b
python benchmarks/scale.py [PART...] --preset fast

\b
workload  peak memory for 8 views of 1024x768, 130 frames in two GOPs
frames    memory and time for ten times the frames
views     time per view, from 4 to 32 views
seek      reading the last frame of a file, and of one ten times as long
jobs      the speed-up from a second thread, for one view in six GOPs

The default is every part. --size, --views, --frames, --gop and --jobs replace a part's own.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import click
from harness.markdown_tables import markdown_table
from harness.processes import Run, run_mvpenc, scratch_folder

from mvpenc.cli.options import SIZE
from mvpenc.codec.planning.settings import PRESETS

SEEK_REPEATS = 5


@dataclass(frozen=True)
class Job:
    scratch: Path
    preset: str
    size: tuple[int, int] = (320, 180)
    views: int = 2
    frames: int = 17
    gop: int | None = None
    jobs: int | None = 1


class RoundTrip(NamedTuple):
    stream: Path
    encode: Run
    decode: Run


@cache
def round_trip(job: Job) -> RoundTrip:
    stream = job.scratch / f"{round_trip.cache_info().currsize}.mvp"
    threads = ["--jobs", job.jobs] if job.jobs else []
    gop = ["--gop", job.gop] if job.gop else []
    with scratch_folder() as folder:
        size = "x".join(map(str, job.size))
        run_mvpenc("sample", folder / "clip", "--size", size, "--views", job.views, "--frames", job.frames)
        encode = run_mvpenc("encode", folder / "clip", "-o", stream, "--preset", job.preset, *gop, *threads)
        return RoundTrip(stream, encode, run_mvpenc("decode", stream, "-o", folder / "decoded", *threads))


def megabytes(run: Run) -> str:
    return f"{run.peak_memory / 1e6:,.0f}"


def workload(job: Job) -> str:
    _, *runs = round_trip(job)
    rows = [
        [step, megabytes(run), f"{run.cpu:.1f}", f"{run.wall:.1f}"]
        for step, run in zip(("encode", "decode"), runs, strict=True)
    ]
    return markdown_table(["Step", "Peak MB", "CPU s", "Wall s"], rows)


def short_and_long(job: Job) -> tuple[Job, Job]:
    """One whole GOP, and ten. Memory follows the GOP's length, so a shorter clip would prove nothing."""
    return replace(job, gop=job.frames), replace(job, gop=job.frames, frames=10 * job.frames)


def more_frames(job: Job) -> str:
    short, long = map(round_trip, short_and_long(job))
    rows = []
    for step, few, many in ("encode", short.encode, long.encode), ("decode", short.decode, long.decode):
        rows.append([f"{step}, peak MB", megabytes(few), megabytes(many), f"{many.peak_memory / few.peak_memory:.2f}"])
        rows.append([f"{step}, CPU s", f"{few.cpu:.1f}", f"{many.cpu:.1f}", f"{many.cpu / few.cpu:.2f}"])
    return markdown_table(["Measure", f"{job.frames} frames", f"{10 * job.frames} frames", "Ratio"], rows)


def more_views(job: Job) -> str:
    rows = []
    for views in (job.views << doubling for doubling in range(4)):
        _, encode, decode = round_trip(replace(job, views=views))
        rows.append([views, f"{encode.cpu / views:.2f}", f"{decode.cpu / views:.3f}", megabytes(encode)])
    return markdown_table(["Views", "Encode CPU s per view", "Decode CPU s per view", "Encode peak MB"], rows)


def seek(job: Job) -> str:
    rows = []
    for each in short_and_long(job):
        last_frame = (round_trip(each).stream, "--views", "v0", "--start", each.frames - 1, "--jobs", 1)
        runs = [run_mvpenc("decode", *last_frame, "-o", job.scratch / "frame") for _ in range(SEEK_REPEATS)]
        best = min(runs, key=lambda run: run.cpu)
        rows.append([each.frames, f"{best.cpu:.2f}", megabytes(best)])
    return markdown_table(["Frames in the file", f"CPU s, least of {SEEK_REPEATS}", "Peak MB"], rows)


def second_thread(job: Job) -> str:
    one, two = (round_trip(replace(job, jobs=jobs)) for jobs in (1, 2))
    rows = [
        [step, f"{slow.wall:.2f}", f"{fast.wall:.2f}", f"{slow.wall / fast.wall:.2f}"]
        for step, slow, fast in (("encode", one.encode, two.encode), ("decode", one.decode, two.decode))
    ]
    if one.stream.read_bytes() != two.stream.read_bytes():
        raise click.ClickException("The streams from one thread and from two differ.")
    return markdown_table(["Step", "Wall s, --jobs 1", "Wall s, --jobs 2", "Speed-up"], rows)


# Each part, and how its job differs from the default one.
PARTS: dict[str, tuple[Callable[[Job], str], dict[str, object]]] = {
    "workload": (workload, {"size": (1024, 768), "views": 8, "frames": 130, "jobs": None}),
    "frames": (more_frames, {}),
    "views": (more_views, {"views": 4, "frames": 9}),
    "seek": (seek, {}),
    "jobs": (second_thread, {"size": (640, 360), "views": 1, "frames": 198, "gop": 33}),
}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--preset", type=click.Choice(PRESETS), default="medium", show_default=True)
@click.option("--size", type=SIZE)
@click.option("--views", type=click.IntRange(1), help="For the views part, the fewest.")
@click.option("--frames", type=click.IntRange(1), help="For the frames and seek parts, those of the shorter clip.")
@click.option("--gop", type=click.IntRange(1))
@click.option("--jobs", type=click.IntRange(1))
def main(parts: tuple[str, ...], preset: str, **sizes: object) -> None:
    given = {name: value for name, value in sizes.items() if value is not None}
    with scratch_folder() as scratch:
        for name in parts or PARTS:
            measure, own = PARTS[name]
            job = Job(scratch, preset, **own | given)
            click.echo(f"{name}: {job.views} views of {job.size[0]}x{job.size[1]}, {job.frames} frames, {preset}\n")
            click.echo(measure(job))


if __name__ == "__main__":
    main()
