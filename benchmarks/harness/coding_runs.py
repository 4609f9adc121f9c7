"""The clips that a benchmark runs on, and one measured encode of a clip."""

import json
import math
import shlex
from collections.abc import Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import click

from harness.processes import run_mvpenc
from mvpenc.cli.options import Parsed
from mvpenc.quality.bd_rate import RatePoint

QPS = (22, 27, 32, 37, 42)

clips_argument = click.argument("clips", nargs=-1, type=click.Path(exists=True, path_type=Path))
flags_option = click.option(
    "--options", "flags", type=Parsed("FLAGS", shlex.split), default="", help="More flags for mvpenc encode."
)


class Trial(NamedTuple):
    point: RatePoint
    encode_cpu: float
    decode_cpu: float


class Encoded(NamedTuple):
    point: RatePoint  # bytes of the whole stream, and the PSNR of its texture
    duration: float  # of the clip, in seconds
    cpu: float


def named_clips(paths: Sequence[Path], scratch: Path) -> dict[str, Path]:
    """The synthetic sample, if there are no others."""
    if not paths:
        run_mvpenc("sample", scratch / "sample")
        return {"sample": scratch / "sample"}
    by_name = {path.resolve().name: path for path in paths}
    return by_name if len(by_name) == len(paths) else {str(path): path for path in paths}


def weighted_psnr(planes: Mapping[str, float]) -> float:
    """(6Y + U + V) / 8, or Y alone where there is no chroma to lose. RGB has its planes pooled."""
    if "y" not in planes:
        return planes["all"]
    chroma = planes.get("u", math.inf) + planes.get("v", math.inf)
    return planes["y"] if math.isinf(chroma) else (6 * planes["y"] + chroma) / 8


def encode(clip: Path, stream: Path, *flags: object) -> Encoded:
    """On one thread. The PSNR is the encoder's, whose pictures the decoder is bound to match."""
    done = run_mvpenc("encode", clip, "-o", stream, "--json", "--jobs", 1, *flags)
    summary = json.loads(done.output)
    views = [
        weighted_psnr({plane: math.inf if db is None else db for plane, db in track["psnr"].items()})
        for track in summary["streams"]
        if track["kind"] == "texture"
    ]
    if not views:
        raise click.ClickException(f"{clip} has no texture to measure.")
    point = RatePoint(stream.stat().st_size, fmean(views))
    return Encoded(point, float(summary["frames"] / Fraction(summary["fps"])), done.cpu)


def decode_cpu(stream: Path, folder: Path) -> float:
    return run_mvpenc("decode", stream, "-o", folder, "--jobs", 1).cpu


def points(trials: Sequence[Trial]) -> list[RatePoint]:
    return [trial.point for trial in trials]


def cpu_ratio(field: str, test: Sequence[Trial], base: Sequence[Trial]) -> float:
    ours, theirs = (fmean(getattr(trial, field) for trial in side) for side in (test, base))
    return ours / theirs


def cpu_ratios(test: Mapping[str, Sequence[Trial]], base: Mapping[str, Sequence[Trial]]) -> list[str]:
    """Cells for encoding and decoding: the mean over clips of the ratio of mean CPU times."""
    ratios = ([cpu_ratio(field, test[clip], base[clip]) for clip in test] for field in ("encode_cpu", "decode_cpu"))
    return [f"{fmean(each):.2f}" for each in ratios]
