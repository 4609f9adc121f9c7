"""Runs mvpenc's presets beside x264, x265, SVT-AV1 and VVenC, and draws size against CPU time.

\b
python benchmarks/compare.py [CLIP...]                       # every codec
python benchmarks/compare.py [CLIP...] --codec mvpenc-live   # one again, merged with the rest
python benchmarks/compare.py --redraw                        # none

A CLIP is a folder or file that mvpenc encode reads; the default is the synthetic sample. Every codec gets the same
texture, as raw 8-bit 4:2:0, and one thread. The peers code each view alone. The measurements are kept in the output
folder, and the tables and pictures show all that it holds.
"""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean

import click
from harness.charts import draw_curves, draw_size_against_time
from harness.coding_runs import clips_argument, flags_option, named_clips
from harness.contenders import CONTENDERS, GOP, TIME_ANCHOR, Ours, Peer, ffmpeg_encoders
from harness.markdown_tables import markdown_table, with_mean
from harness.measurements import Codec, Measurements, Standing
from harness.processes import scratch_folder
from harness.raw_clips import write_raw

from mvpenc.cli.options import PATH
from mvpenc.cli.progress import say
from mvpenc.codec.planning.settings import PRESETS
from mvpenc.errors import MvpError
from mvpenc.media.output.names import safe_part
from mvpenc.plain_text import counted, shortened
from mvpenc.quality.bd_rate import LEAST_OVERLAP

_NAMES = click.Choice(list(CONTENDERS))


def choose(names: Sequence[str], anchors: set[str], flags: Sequence[str]) -> dict[Codec, Peer | Ours]:
    """The anchors come first, so that an interrupted run can be reported."""
    encoders, chosen = ffmpeg_encoders(), {}
    for name in dict.fromkeys([*sorted(anchors), *names]):
        contender = CONTENDERS[name]
        if isinstance(contender, Peer) and contender.encoder not in encoders:
            if name in anchors:
                raise click.ClickException(f"This ffmpeg lacks {name}, the anchor. Set IMAGEIO_FFMPEG_EXE to another.")
            say(f"{name} is left out: this ffmpeg lacks it.")
            continue
        versions = [contender] if name in anchors or isinstance(contender, Peer) else []
        if isinstance(contender, Ours) and name in names:
            versions.append(contender._replace(flags=flags))
        chosen |= {Codec(each.family, each.preset): each for each in versions}
    return chosen


def measure(
    measurements: Measurements,
    paths: Sequence[Path],
    frames: int,
    chosen: Mapping[Codec, Peer | Ours],
    once: set[Codec],
) -> None:
    """Those in `once` are skipped where they have been measured before."""
    with scratch_folder() as samples:
        for name, path in named_clips(paths, samples).items():
            with scratch_folder() as scratch:
                try:
                    clip = write_raw(path, scratch / "clip", frames)
                except MvpError as error:
                    raise click.ClickException(str(error)) from None
                measurements.admit(name, clip)
                for codec, contender in chosen.items():
                    if codec not in once or (codec, name) not in measurements.trials:
                        say(f"{name}: {codec.name}")
                        measurements.record(codec, name, contender.trials(clip))


def tables(standings: Mapping[Codec, Mapping[str, Standing]], clips: Sequence[str], size_anchor: str) -> str:
    parts = {
        "bd_rate": (f"BD-rate against {size_anchor}", "{:+.1f}%"),
        "encode_cpu": (f"CPU time to encode, as a multiple of {TIME_ANCHOR}'s", "{:.2f}"),
        "decode_cpu": (f"CPU time to decode, as a multiple of ffmpeg's on {TIME_ANCHOR}'s stream", "{:.2f}"),
    }
    texts = []
    for field, (caption, form) in parts.items():
        rows = [
            [codec.name, *with_mean({clip: getattr(each, field) for clip, each in by_clip.items()}, form)]
            for codec, by_clip in standings.items()
        ]
        texts.append(f"{caption}. Lower is better.\n\n{markdown_table(['Codec', *clips, 'Mean'], rows)}")
    return "\n".join(texts)


def report(measurements: Measurements, size_anchor: str, output: Path) -> None:
    clips = list(measurements.clips)
    standings = {
        codec: {clip: measurements.standing(codec, clip, size_anchor) for clip in clips}
        for codec in measurements.codecs
    }
    text = tables(standings, clips, size_anchor)
    (output / "table.md").write_text(text, encoding="utf-8")
    click.echo(text)
    (output / "clips").mkdir(exist_ok=True)
    for clip in clips:
        draw_curves(measurements, clip, output / "clips" / f"{safe_part(clip)}.png")
    means = {}
    for codec, by_clip in standings.items():
        if lacking := [clip for clip, each in by_clip.items() if math.isnan(each.bd_rate)]:
            say(
                f"{codec.name} is not in the picture: on {lacking[0]}, it or {size_anchor} was not measured, or they "
                f"share under {LEAST_OVERLAP:g} dB."
            )
        else:
            means[codec] = Standing(*map(fmean, zip(*by_clip.values(), strict=True)))
    if not means:
        raise click.ClickException(f"There is nothing to draw. Measure {size_anchor} on every clip.")
    caption = f"BD-rate and time on one thread, as means over {counted(len(clips), 'clip')}: {shortened(clips)}"
    draw_size_against_time(means, size_anchor, caption, output / "size_against_time.png")
    click.echo(f"The tables, the pictures and their measurements are in {output}.")


@click.command(help=__doc__)
@clips_argument
@click.option("--codec", "names", type=_NAMES, multiple=True, help="Measure only this one. Repeatable.")
@click.option("--preset", "presets", type=click.Choice(PRESETS), multiple=True, help="Short for --codec mvpenc-PRESET.")
@click.option("--missing", is_flag=True, help="Skip what has been measured before.")
@click.option("--redraw", is_flag=True, help="Measure nothing.")
@click.option("--against", type=_NAMES, default=TIME_ANCHOR, show_default=True, metavar="CODEC", help="For BD-rates.")
@click.option("--frames", type=click.IntRange(1), default=GOP, show_default=True, help="At most, of each clip.")
@flags_option
@click.option("-o", "--output", type=PATH, default="results/compare", show_default=True)
def main(
    clips: Sequence[Path],
    names: Sequence[str],
    presets: Sequence[str],
    missing: bool,
    redraw: bool,
    against: str,
    frames: int,
    flags: list[str],
    output: Path,
) -> None:
    measurements = Measurements(output / "measurements.json")
    if not redraw:
        wanted = [*names, *(f"mvpenc-{preset}" for preset in presets)] or list(CONTENDERS)
        chosen = choose(wanted, {against, TIME_ANCHOR}, flags)
        output.mkdir(parents=True, exist_ok=True)
        once = {codec for codec in chosen if missing or codec.name.split()[0] not in wanted}
        measure(measurements, clips, frames, chosen, once)
    elif not measurements.trials:
        raise click.ClickException(f"{measurements.path} has no measurements yet. Leave out --redraw.")
    report(measurements, against, output)


if __name__ == "__main__":
    main()
