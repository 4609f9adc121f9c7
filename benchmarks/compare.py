"""Runs mvpenc beside x264, x265 and VVenC, and writes BD-rates, CPU time ratios and rate-distortion plots.

\b
python benchmarks/compare.py [CLIP...] --preset fast --preset medium -o results/compare

A CLIP is a folder or file that mvpenc encode reads; the default is the synthetic sample. Every codec gets the same
texture, as raw 8-bit 4:2:0, with one random-access point and one thread. The peers code each view alone.
"""

import json
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import click
import numpy as np
from coding_runs import (
    QPS,
    Trial,
    clips_argument,
    cpu_ratios,
    decode_cpu,
    encode,
    flags_option,
    named_clips,
    points,
    weighted_psnr,
)
from imageio_ffmpeg import get_ffmpeg_exe
from markdown_tables import markdown_table, with_mean
from matplotlib.figure import Figure
from processes import run, scratch_folder

from mvpenc.cli.options import PATH
from mvpenc.cli.progress import say
from mvpenc.clip import Format, Picture
from mvpenc.codec.planning.settings import PRESETS
from mvpenc.errors import MvpError
from mvpenc.media.assembly import open_source
from mvpenc.media.discovery.options import InputOptions
from mvpenc.media.formats import colour
from mvpenc.media.formats.pixel_formats import planar
from mvpenc.media.output.names import safe_part
from mvpenc.quality.bd_rate import RatePoint, bd_rate
from mvpenc.quality.psnr import TrackErrors


class Peer(NamedTuple):
    flags: str  # for ffmpeg, with {} for the quality
    qualities: tuple[int, ...]
    muxer: str
    bit_depth: int = 8


CRFS = (20, 25, 30, 35, 40)
_X264 = "-c:v libx264 -preset medium -tune psnr -crf {} -x264-params keyint=infinite:scenecut=0"
_X265 = "-tune psnr -crf {} -x265-params keyint=-1:scenecut=0:info=0:pools=none:frame-threads=1"
PEERS = {
    # The filter drops x264's message of its own settings.
    "x264-medium": Peer(f"{_X264} -bsf:v filter_units=remove_types=6", CRFS, "h264"),
    "x265-medium": Peer(f"-c:v libx265 -preset medium {_X265}", CRFS, "hevc"),
    "x265-veryslow": Peer(f"-c:v libx265 -preset veryslow {_X265}", CRFS, "hevc"),
    "vvenc-medium": Peer("-c:v libvvenc -preset medium -qpa 0 -period 3600 -qp {}", QPS, "vvc", 10),
}
SIZE_ANCHOR, TIME_ANCHOR = "x265-veryslow", "x265-medium"

Results = dict[str, dict[str, list[Trial]]]  # by codec, then by clip


@dataclass(frozen=True)
class RawClip:
    """What every codec is given."""

    folder: Path
    views: dict[str, Format]  # by file name
    frames: int
    fps: Fraction

    def psnr(self, decoded: Path, bit_depth: int = 8) -> float:
        """Of the files of the same names in another folder: the mean over views and frames."""
        views = []
        for name, picture_format in self.views.items():
            errors, grey = TrackErrors(picture_format), True
            pairs = (
                _pictures(self.folder / name, picture_format, 8),
                _pictures(decoded / name, picture_format, bit_depth),
            )
            for original, picture in zip(*pairs, strict=True):
                errors.add(original, picture)
                grey = grey and all((plane == 128).all() for plane in original[1:])
            views.append(weighted_psnr({plane: errors.mean_psnr(plane) for plane in ("y" if grey else "yuv")}))
        return fmean(views)


def _pictures(path: Path, picture_format: Format, bit_depth: int) -> Iterable[Picture]:
    """Deeper samples are rounded to 8 bits here, because ffmpeg would dither them."""
    shift, shapes = bit_depth - 8, picture_format.plane_shapes
    starts = np.cumsum([math.prod(shape) for shape in shapes[:-1]])
    for frame in np.memmap(path, "<u2" if shift else "u1", "r").reshape(-1, picture_format.samples):
        samples = np.minimum((frame + (1 << shift >> 1)) >> shift, 255).astype(np.uint8)
        yield tuple(plane.reshape(shape) for plane, shape in zip(np.split(samples, starts), shapes, strict=True))


def write_raw(path: Path, folder: Path, most_frames: int) -> RawClip:
    """Odd sizes lose a row or column, since the peers take only even ones."""
    folder.mkdir()
    views = {}
    with open_source([path], InputOptions(depth=False)) as source:
        frames = min(source.clip.frames or most_frames, most_frames)
        for track_id, track in source.clip.tracks():
            own = track.format
            whole = Format(own.width, own.height, full_range=own.full_range and own.layout != "rgb", matrix=own.matrix)
            even = Format(own.width & ~1, own.height & ~1)
            name = f"v{track_id.view}_texture_{even.width}x{even.height}_yuv420p.yuv"
            views[name] = even
            with (folder / name).open("wb") as file:
                for picture in source.read(0, frames, [track_id])[track_id]:
                    for plane, (rows, columns) in zip(
                        colour.convert(picture, own, whole), even.plane_shapes, strict=True
                    ):
                        file.write(plane[:rows, :columns].tobytes())
        return RawClip(folder, views, frames, source.clip.fps)


def mvpenc_trials(flags: Sequence[str], clip: RawClip) -> Iterable[Trial]:
    for qp in QPS:
        with scratch_folder() as scratch:
            stream, decoded = scratch / "clip.mvp", scratch / "decoded"
            encoded = encode(clip.folder, stream, "--qp", qp, "--fps", clip.fps, "--gop", clip.frames, *flags)
            decoding = decode_cpu(stream, decoded)
            yield Trial(RatePoint(encoded.point.size, clip.psnr(decoded)), encoded.cpu, decoding)


def peer_trials(peer: Peer, clip: RawClip) -> Iterable[Trial]:
    ffmpeg = partial(run, get_ffmpeg_exe(), "-y", "-threads", 1)
    pixels = ("-pix_fmt", planar("420", peer.bit_depth).name)
    for quality in peer.qualities:
        size, encoding, decoding = 0, 0.0, 0.0
        with scratch_folder() as scratch:
            stream = scratch / "view"
            for name, view in clip.views.items():
                raw = ("-f", "rawvideo", "-s", f"{view.width}x{view.height}", "-r", clip.fps, "-i", clip.folder / name)
                coding = peer.flags.format(quality).split()
                encoding += ffmpeg(*raw, "-threads", 1, *pixels, *coding, "-f", peer.muxer, stream).cpu
                decoding += ffmpeg("-f", peer.muxer, "-i", stream, "-fps_mode", "passthrough", scratch / name).cpu
                size += stream.stat().st_size
            yield Trial(RatePoint(size, clip.psnr(scratch, peer.bit_depth)), encoding, decoding)


def results_table(results: Results) -> str:
    anchor = results[SIZE_ANCHOR]
    rows = []
    for codec, by_clip in results.items():
        rates = {clip: bd_rate(points(trials), points(anchor[clip])) for clip, trials in by_clip.items()}
        rows.append([codec, *with_mean(rates, "{:+.1f}%"), *cpu_ratios(by_clip, results[TIME_ANCHOR])])
    caption = f"BD-rate against {SIZE_ANCHOR}, and CPU time as a multiple of {TIME_ANCHOR}'s. Lower is better.\n\n"
    return caption + markdown_table(["Codec", *anchor, "Mean", "Encode CPU", "Decode CPU"], rows)


def plot(results: Results, name: str, clip: RawClip, path: Path) -> None:
    figure = Figure(figsize=(7, 4.8), layout="constrained")
    axes = figure.subplots()
    for codec, by_clip in results.items():
        sizes, psnrs = zip(*points(by_clip[name]), strict=True)
        rates = [float(size * 8 * clip.fps / clip.frames / 1000) for size in sizes]
        axes.semilogx(rates, psnrs, ".--" if codec in PEERS else "o-", label=codec, linewidth=1.3, markersize=4)
    axes.set(title=name, xlabel="kbit/s, all views", ylabel="PSNR (dB)")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(lambda rate, _: f"{rate:g}" if f"{rate:e}"[0] in "25" else "")
    axes.grid(alpha=0.3, which="both")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=120)


def available_peers() -> dict[str, Peer]:
    encoders = run(get_ffmpeg_exe(), "-encoders").output.split()
    peers = {name: peer for name, peer in PEERS.items() if peer.flags.split()[1] in encoders}
    if SIZE_ANCHOR not in peers:
        raise click.ClickException(f"{get_ffmpeg_exe()} has no x265, which the other codecs are measured against.")
    for name in PEERS.keys() - peers.keys():
        say(f"{name} is left out: this ffmpeg lacks it.")
    return peers


@click.command(help=__doc__)
@clips_argument
@click.option("--preset", "presets", type=click.Choice(PRESETS), multiple=True, default=["medium"], help="Repeatable.")
@click.option("--frames", type=click.IntRange(1, 65), default=33, show_default=True, help="At most, of each clip.")
@flags_option
@click.option("-o", "--output", type=PATH, default="results/compare", show_default=True)
def main(clips: Sequence[Path], presets: Sequence[str], frames: int, flags: list[str], output: Path) -> None:
    codecs: dict[str, Callable[[RawClip], Iterable[Trial]]] = {
        **{name: partial(peer_trials, peer) for name, peer in available_peers().items()},
        **{f"mvpenc-{preset}": partial(mvpenc_trials, ["--preset", preset, *flags]) for preset in presets},
    }
    results: Results = {codec: {} for codec in codecs}
    output.mkdir(parents=True, exist_ok=True)
    with scratch_folder() as scratch:
        for number, (name, path) in enumerate(named_clips(clips, scratch).items()):
            try:
                clip = write_raw(path, scratch / str(number), frames)
            except MvpError as error:
                raise click.ClickException(str(error)) from None
            for codec, trials in codecs.items():
                say(f"{name}: {codec}")
                results[codec][name] = list(trials(clip))
            plot(results, name, clip, output / f"{safe_part(name)}.png")
    measured = [
        {"codec": codec, "clip": name, "bytes": size, "psnr": psnr, "encode_cpu": encoding, "decode_cpu": decoding}
        for codec, by_clip in results.items()
        for name, trials in by_clip.items()
        for (size, psnr), encoding, decoding in trials
    ]
    (output / "points.json").write_text(json.dumps(measured, indent=1))
    text = results_table(results)
    (output / "table.md").write_text(text, encoding="utf-8")
    click.echo(f"{text}\nThe table, its points and the plots are in {output}.")


if __name__ == "__main__":
    main()
