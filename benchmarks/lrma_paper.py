"""Repeat the experiments of Huang and Hsiao's weighted LRMA paper (figures 9 to 17) on a clip's luma.

CLIP is anything that `mvpenc encode` reads; its first view is used. The default is the synthetic sample. The tables go
to standard output and to tables.md, beside one plot each.

python benchmarks/lrma_paper.py suzie_176x144_yuv420p.yuv -o lrma-suzie
"""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import click
import numpy as np
from harness.processes import run
from imageio_ffmpeg import get_ffmpeg_exe
from matplotlib.figure import Figure
from numpy.typing import NDArray

from mvpenc.codec.residuals import lrma
from mvpenc.engine.lrma_weights import Gram, low_rank_weights
from mvpenc.errors import InputError, MvpError
from mvpenc.media.assembly import open_source
from mvpenc.media.formats.colour import convert
from mvpenc.sample.source import SampleSource

QPS = (22, 27, 32, 37)
CANDIDATES = 8
SEARCH_RANGE = 15
REPEATS = (1, 2, 4, 8, 16)
TEMPLATE_RATIOS = (0.25, 0.5, 1.0, 1.5, 2.0, 3.0)  # template width over block size; the paper's choice is 1.5
MARGIN = 24  # room for the widest template
GINI_GROUPS = 5
METHODS = ("Generic", "Weighted", "Weighted, engine", "Regularised")

Luma = NDArray[np.uint8]  # (frames, rows, columns)


@dataclass(frozen=True)
class Table:
    """The first column is the plot's x axis, and the next `plotted` are its lines."""

    name: str
    title: str
    unit: str
    columns: Sequence[str]
    rows: Sequence[Sequence[float]]
    plotted: int | None = None

    def markdown(self) -> str:
        cells = [[f"{row[0]:.4g}", *(f"{value:.3f}" for value in row[1:])] for row in self.rows]
        lines = [f"| {' | '.join(line)} |" for line in (self.columns, ["---"] * len(self.columns), *cells)]
        return "\n".join([f"## {self.title}", "", f"{self.unit}.", "", *lines, ""])

    def plot(self, folder: Path) -> None:
        figure = Figure(figsize=(6.4, 4.2), layout="constrained")
        axes = figure.subplots()
        x, *lines = np.transpose(self.rows)
        for label, line, marker in zip(self.columns[1:], lines[: self.plotted], "os^xd", strict=False):
            axes.plot(x, line, marker=marker, label=label)
        axes.set(title=self.title, xlabel=self.columns[0], ylabel=self.unit)
        axes.grid(alpha=0.3)
        axes.legend()
        figure.savefig(folder / f"{self.name}.png", dpi=110)


@dataclass(frozen=True)
class Trial:
    """One block, to be predicted from the decoded frame before it and from its decoded template."""

    region: lrma.Region
    truth: lrma.Floats
    current: NDArray[np.uint8]
    reference: NDArray[np.uint8]

    def candidates(self) -> lrma.Candidates:
        return lrma.find_candidates(self.current, [self.reference], self.region, CANDIDATES, SEARCH_RANGE)

    def mad(self, prediction: lrma.Floats) -> float:
        return float(np.abs(np.clip(np.rint(prediction), 0, 255) - self.truth).mean())

    def block_matching_mad(self) -> float:
        bare = replace(self.region, template_width=0)
        blocks = bare.columns(bare.windows(self.reference, SEARCH_RANGE))[1]
        return float(np.abs(blocks - self.truth[:, None]).mean(axis=0).min())


def read_luma(clip: Path | None, frames: int) -> Luma:
    source = open_source([clip]) if clip else SampleSource(views=1, frames=frames)
    track_id, track = next(source.clip.tracks())
    pictures = source.read(0, frames, [track_id])[track_id]
    gray = replace(track.format, layout="gray", bit_depth=8)
    if len(pictures) < 2 or min(gray.width, gray.height) < MARGIN + 8:
        raise InputError(f"{clip}: the experiments need at least 2 frames of {MARGIN + 8}x{MARGIN + 8} samples.")
    return np.array([convert(picture, track.format, gray)[0] for picture in pictures])


def through_h264(luma: Luma, qp: int) -> Luma:
    """The frames after x264 at a fixed QP, with one reference and no B-pictures."""
    with tempfile.TemporaryDirectory() as folder:
        raw, coded = Path(folder, "luma.raw"), Path(folder, "luma.264")
        luma.tofile(raw)
        source = ["-f", "rawvideo", "-pix_fmt", "gray", "-s", f"{luma.shape[2]}x{luma.shape[1]}", "-i", str(raw)]
        options = ["-c:v", "libx264", "-qp", str(qp), "-bf", "0", "-refs", "1", "-i_qfactor", "1", "-threads", "1"]
        run(get_ffmpeg_exe(), *source, *options, coded)
        run(get_ffmpeg_exe(), "-y", "-i", coded, "-vf", "extractplanes=y", "-f", "rawvideo", raw)
        return np.fromfile(raw, np.uint8).reshape(luma.shape)


def trials(luma: Luma, decoded: Luma, count: int, size: int = 8, template_width: int = 12) -> Iterator[Trial]:
    """`count` places of the 8x8 grid, drawn from all frames but the first. They are the same on every call."""
    grid = (len(luma) - 1, (luma.shape[1] - MARGIN) // 8, (luma.shape[2] - MARGIN) // 8)
    places = np.random.default_rng(0).permutation(np.prod(grid))[:count]
    for before, row, column in zip(*np.unravel_index(places, grid), strict=True):
        region = lrma.Region(MARGIN + 8 * row, MARGIN + 8 * column, size, template_width)
        truth = region.columns(region.windows(luma[before + 1], 0))[1][:, 0]
        yield Trial(region, truth, decoded[before + 1], decoded[before])


def repetition(blocks: Sequence[Trial]) -> Table:
    distances = np.zeros((len(REPEATS), CANDIDATES))
    for trial in blocks:
        candidates = trial.candidates()
        for row, repeats in zip(distances, REPEATS, strict=True):
            prediction = lrma.predict_generic(candidates.repeated(np.array([repeats] + [1] * (CANDIDATES - 1))))
            row += np.linalg.norm(candidates.blocks - prediction[:, None], axis=0) / len(blocks)
    rows = [(repeats, row[0], row[1:].mean()) for repeats, row in zip(REPEATS, distances, strict=True)]
    columns = ("Copies of the first candidate", "To that candidate", "To the others")
    return Table("repetition", "Column repetition (fig. 9)", "Euclidean distance of the prediction", columns, rows)


def template_size(luma: Luma, decoded: Luma, count: int) -> Table:
    def mad(size: int, ratio: float) -> float:
        blocks = trials(luma, decoded, count, size, round(size * ratio))
        return float(np.mean([trial.mad(lrma.predict_generic(trial.candidates())) for trial in blocks]))

    rows = [((1 + ratio) ** 2 - 1, mad(4, ratio), mad(8, ratio)) for ratio in TEMPLATE_RATIOS]
    columns = ("Template samples per block sample", "4x4", "8x8")
    return Table("template-size", "Template size (fig. 10)", "MAD of generic LRMA", columns, rows)


def concentration(blocks: Sequence[Trial]) -> Table:
    points = []
    for trial in blocks:
        candidates = trial.candidates()
        prediction = lrma.predict_generic(candidates)
        singular_values = np.linalg.svd(candidates.matrix(prediction), compute_uv=False)
        points.append((lrma.gini_index(singular_values), trial.mad(prediction), trial.block_matching_mad()))
    rows = [group.mean(axis=0) for group in np.array_split(np.array(sorted(points)), min(GINI_GROUPS, len(points)))]
    columns = ("Gini index of the singular values", "Generic LRMA", "Block matching")
    return Table("gini", "Concentration (fig. 11)", "MAD, in equal groups of blocks", columns, rows)


def method_errors(trial: Trial) -> list[float]:
    """The MAD of block matching, that of each of METHODS, and the engine's mean distance from IALM."""
    candidates = trial.candidates()
    weighted = lrma.predict_weighted(candidates)
    engine = candidates.blocks @ low_rank_weights(Gram.of(candidates.target, candidates.templates, candidates.blocks))
    predictions = (lrma.predict_generic(candidates), weighted, engine, lrma.predict_regularised(candidates))
    return [trial.block_matching_mad(), *map(trial.mad, predictions), np.abs(engine - weighted).mean()]


def methods_by_qp(blocks_by_qp: dict[int, list[Trial]]) -> list[Table]:
    switched, alone, shares, gaps = [], [], [], []
    for qp, blocks in blocks_by_qp.items():
        errors = np.array([method_errors(trial) for trial in blocks])
        matching, methods = errors[:, :1], errors[:, 1:-1]
        better = np.minimum(methods, matching)  # eq. 10 with lambda = 0
        gain = better[:, 0] - better[:, 1]
        switched.append((qp, matching.mean(), *better.mean(axis=0), gain.std() / np.sqrt(len(gain))))
        alone.append((qp, matching.mean(), *methods.mean(axis=0)))
        shares.append((qp, *(methods < matching).mean(axis=0)))
        gaps.append((qp, errors[:, -1].mean(), errors[:, -1].max()))
    columns = ("QP", "Block matching", *METHODS)
    with_error = (*columns, "Standard error of generic less weighted")
    return [
        Table("mad", "Switching with block matching (figs. 12 to 14)", "MAD", with_error, switched, len(columns) - 1),
        Table("share", "Blocks that choose the template (figs. 15 to 17)", "Share", ("QP", *METHODS), shares),
        Table("alone", "Each method on every block", "MAD", columns, alone),
        Table("engine", "The engine against IALM", "Mean absolute difference", ("QP", "Mean", "Worst block"), gaps),
    ]


@click.command(help=__doc__)
@click.argument("clip", required=False, type=click.Path(exists=True, path_type=Path))
@click.option(
    "-o", "--output", type=click.Path(file_okay=False, path_type=Path), default="build/lrma-paper", show_default=True
)
@click.option("--frames", type=click.IntRange(2), default=10, show_default=True)
@click.option("--blocks", type=click.IntRange(8), default=400, show_default=True, help="Blocks for each QP.")
def main(clip: Path | None, output: Path, frames: int, blocks: int) -> None:
    try:
        luma = read_luma(clip, frames)
        decoded = {qp: through_h264(luma, qp) for qp in QPS}
    except MvpError as error:
        raise click.ClickException(str(error)) from error
    blocks_by_qp = {qp: list(trials(luma, decoded[qp], blocks)) for qp in QPS}
    finest = min(QPS)
    tables = [
        repetition(blocks_by_qp[finest][: blocks // 8]),
        template_size(luma, decoded[finest], blocks // 2),
        concentration(blocks_by_qp[finest]),
        *methods_by_qp(blocks_by_qp),
    ]
    text = "\n".join(table.markdown() for table in tables)
    output.mkdir(parents=True, exist_ok=True)
    (output / "tables.md").write_text(text)
    for table in tables:
        table.plot(output)
    click.echo(text)


if __name__ == "__main__":
    main()
